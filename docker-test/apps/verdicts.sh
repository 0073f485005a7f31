# shellcheck shell=bash
# Puts the same login to a running application and to sshd. The scenario defines
# `theirs NAME PASSWORD [CODE]`, which prints "admitted" or "refused".

# The account that `init` gives to a name in the application.
account_of() { tr 'A-Z ' 'a-z.' <<< "$1"; }

# in_both NAME [PASSWORD [CODE]], where the password is NAME-secret unless it is given
in_both() {
    local password=${2:-$1-secret} ours=admitted
    with_log ssh_password "$(account_of "$1")" "$password${3-}" true &> /run/attempt || ours=refused
    echo "theirs $(theirs "$1" "$password" "${3-}"), ours $ours: $(tr '\n' ' ' < /run/attempt)"
}

# all_admit CLAIM NAME..., and the other two CLAIM REASON NAME..., with the rest as for in_both
all_admit() { prints "both admit $1" '^theirs admitted, ours admitted' in_both "${@:2}"; }
all_refuse() { prints "both refuse $1" "^theirs refused, ours refused: .*($2)" in_both "${@:3}"; }
only_we_refuse() { prints "only we refuse $1" "^theirs admitted, ours refused: .*($2)" in_both "${@:3}"; }
