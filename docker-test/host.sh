# shellcheck shell=bash
# What the scenarios do inside a container.
# shellcheck source=docker-test/checks.sh
. /test/checks.sh

export DEBIAN_FRONTEND=noninteractive
stacks=/usr/share/doc/libpam-pwhash/pam.d
authelia=/etc/authelia/users_database.yml
# For `pwhash init`, since that file is all there is of Authelia.
# shellcheck disable=SC2034 # the scenarios use it
no_rules=waive=enrolments,second_factor_required,passwords_off

has_authselect() { command -v authselect > /dev/null; }
# On Debian, rpm knows of no other package.
install_rpm() {
    local unchecked=()
    [ ! -e /etc/debian_version ] || unchecked=(--nodeps)
    rpm --upgrade --replacepkgs --nosignature "${unchecked[@]}" /test/pam_pwhash.rpm
}
# shellcheck disable=SC2120 # the package is optional
install_package() {
    if has_authselect; then
        quietly install_rpm
        quietly /usr/libexec/pwhash/authselect add
    else
        quietly dpkg -i "${1-/test/libpam-pwhash.deb}"
    fi
}
use_stacks() { for stack; do cp "$stacks/$stack" /etc/pam.d; done; }

# By rename, so that a running service never reads half of them.
settings() { printf '%s\n' "$@" > /etc/pwhash/new && mv /etc/pwhash/new /etc/pwhash/pwhash.toml; }

start_syslog() {
    sed -i /imklog/d /etc/rsyslog.conf
    rsyslogd
    await test -S /dev/log
}

logged() { eventually grep -E -- "$1" /var/log/auth.log || { tail -n 8 /var/log/auth.log && false; }; }

# Local accounts: root and lou, each with the password NAME-secret.
add_local_users() {
    useradd --create-home --shell /bin/bash lou
    printf '%s\n' root:root-secret lou:lou-secret | chpasswd
}

# Eve stands for the users of a directory such as sssd: another NSS source, without a line in /etc/passwd.
add_directory_user() {
    grep -q extrausers /etc/nsswitch.conf || sed -i -E 's/^(passwd|group|shadow):.*/& extrausers/' /etc/nsswitch.conf
    echo 'eve:x:5000:5000::/:/bin/sh' > /var/lib/extrausers/passwd
    echo 'eve:x:5000:' > /var/lib/extrausers/group
    echo "eve:$(openssl passwd -6 eve-secret):19000:0:99999:7:::" > /var/lib/extrausers/shadow
}

# The store: ann and bob, each with the password NAME-secret and a hash that is not ours.
add_authelia_users() {
    mkdir -p "${authelia%/*}"
    install -m 600 /dev/stdin $authelia <<END
# Kept by Authelia.
users:
  ann:
    disabled: false
    displayname: "Ann"
    password: "$(openssl passwd -6 ann-secret)"
    email: ann@example.com
    groups:
      - dev
  bob:
    disabled: false
    displayname: "Bob"
    password: "$(openssl passwd -6 bob-secret)"
    groups: []
END
    settings "store = \"$authelia\""
}

# postgres PROGRAM ARGUMENT...: one of the server's programs, which Debian keeps off the PATH
postgres() { as postgres /usr/lib/postgresql/*/bin/"$1" "${@:2}"; }
pg_ctl() { postgres pg_ctl -s -w -D /srv/db/data -l /srv/db/log "$@"; }

# The database pwhash, whose owner has the password db-secret, behind a certificate of its own making.
start_database() {
    install -d -o postgres /srv/db
    quietly as postgres openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -subj /CN=db \
        -addext subjectAltName=DNS:primary,DNS:standby,DNS:localhost -keyout /srv/db/key -out /srv/db/ca.pem
    quietly postgres initdb --no-sync -E UTF8 -A peer -D /srv/db/data
    printf '%s\n' "listen_addresses = '*'" "ssl = on" "ssl_cert_file = '/srv/db/ca.pem'" \
        "ssl_key_file = '/srv/db/key'" "unix_socket_directories = '/srv/db'" "fsync = off" >> /srv/db/data/postgresql.conf
    printf '%s\n' 'local all all peer' 'hostssl all,replication all samenet scram-sha-256' > /srv/db/data/pg_hba.conf
    pg_ctl start
    quietly postgres psql -h /srv/db -c "CREATE ROLE pwhash LOGIN PASSWORD 'db-secret'" \
        -c 'CREATE DATABASE pwhash OWNER pwhash' -c "CREATE ROLE copier LOGIN REPLICATION PASSWORD 'copy-secret'"
}

# use_database HOST,HOST... [SETTING]...
use_database() {
    install -m 600 /dev/stdin /etc/pwhash/db.password <<< db-secret
    settings "store = \"postgresql://pwhash@$1/pwhash?sslrootcert=/srv/db/ca.pem\"" \
        'password_file = "/etc/pwhash/db.password"' "${@:2}"
}

# The whole set-up of a host with real accounts.
set_up_accounts() {
    start_syslog
    add_local_users
    install_package
    add_authelia_users
    quietly pwhash sync
}

start_service() {
    setsid -f pwhash serve &> /var/log/pwhash.log
    await test -S /run/pwhash/socket
}

restart_service() {
    kill "$(pgrep -fx 'pwhash serve')"
    await not pgrep -fx 'pwhash serve'
    rm -f /run/pwhash/socket
    start_service
}

start_sshd() {
    printf '%s\n' 'KbdInteractiveAuthentication yes' 'PermitRootLogin yes' \
        'AuthorizedKeysFile /etc/ssh/everyone.pub .ssh/authorized_keys' > /etc/ssh/sshd_config.d/test.conf
    printf '%s\n' 'StrictHostKeyChecking no' 'UserKnownHostsFile /dev/null' \
        'NumberOfPasswordPrompts 1' > /etc/ssh/ssh_config.d/test.conf
    ssh-keygen -q -t ed25519 -N '' -f /root/key
    install -m 644 /root/key.pub /etc/ssh/everyone.pub
    mkdir -p /run/sshd
    # From OpenSSH 9.8, our wrong passwords would get the address blocked.
    if /usr/sbin/sshd -T | grep -q '^persourcepenalties'; then
        echo 'PerSourcePenalties no' >> /etc/ssh/sshd_config.d/test.conf
    fi
    /usr/sbin/sshd
    await ssh-keyscan -p "${SSH_PORT:-22}" 127.0.0.1
}

# ssh_by METHOD NAME PASSWORD [COMMAND], and ssh_key NAME
ssh_by() { sshpass -p "$3" ssh -o "PreferredAuthentications=$1" "$2@127.0.0.1" "${4:-id}"; }
ssh_password() { ssh_by password "$@"; }
ssh_key() { ssh -i /root/key -o PreferredAuthentications=publickey "$1@127.0.0.1" id; }

# pam SERVICE NAME PASSWORD, through the stages auth and account
pam() { pamtester -I "rhost=${RHOST:-192.0.2.7}" "$1" "$2" authenticate acct_mgmt <<< "$3"; }

# guess_ten_times SERVICE NAME: all at once, to sleep through libpam's delay only once
guess_ten_times() (
    for guess in {1..10}; do pam "$1" "$2" "guess-$guess" &> /dev/null & done
    wait
)

# as NAME COMMAND..., for programs and for the functions of this file
as() {
    setpriv --reuid "$1" --regid "$(id -g "$1")" --init-groups --reset-env \
        bash -c '. /test/host.sh; trap - ERR; "$@"' - "${@:2}"
}

# on_terminal 'COMMAND' [PROMPT ANSWER]...: answers each prompt in turn, and exits as the command does
on_terminal() { expect /test/terminal.exp "$@"; }

# prompts_until_ctrl_d 'COMMAND' NAME: runs it as NAME, presses Ctrl-D, and counts the password prompts
prompts_until_ctrl_d() { as "$2" on_terminal "$1" 'password: ' $'\4' | grep -ci 'password: '; }

# change_password NAME NEW: that user's own passwd, from NAME-secret
change_password() { printf '%s\n' "$1-secret" "$2" "$2" | as "$1" passwd; }

# recipe HEADING [SED]: runs the commands under that heading of the installed programs.md, after that edit.
# The programs are installed already, and without systemd a scenario starts them itself.
recipe() {
    local commands
    # shellcheck disable=SC2016 # the backticks are Markdown's
    commands=$(zcat "$stacks/../programs.md.gz" | sed -n "/^## $1/,/^## /p" | sed -n '/^```sh$/,/^```$/{/^```/!p}' | sed "${2-}")
    # A daemon would keep a pipe open.
    bash -ec "apt() { :; }; systemctl() { :; }; ${commands:?}" &> /root/recipe.log || { tail /root/recipe.log && false; }
}

# code_block PAGE HEADING [N]: the first or the Nth block of code under that heading of an installed page
code_block() {
    zcat "$stacks/../$1.gz" | sed -n "/^## $2/,/^## /p" |
        awk -v wanted="${3-1}" '/^```/ { inside = !inside; count += inside; next } inside && count == wanted' | grep .
}

# The local user lou becomes the administrator who follows the manual.
let_lou_sudo() { echo 'lou ALL=(ALL) NOPASSWD: ALL' > /etc/sudoers.d/lou; }

# type_in 'COMMANDS' [PROMPT ANSWER]...: lou runs them on a terminal, and stops at the first that fails
type_in() (
    set -o pipefail
    as lou on_terminal "set -e; ${1:?}" "${@:2}" | tr -d '\r'
)

# The default store, with accounts and the password NAME-secret for ann, who is in ops and has one-time codes, and for Dana.
set_up_ann_and_dana() {
    start_syslog
    add_local_users
    install_package
    jq -n --arg ann "$(openssl passwd -6 ann-secret)" --arg dana "$(openssl passwd -6 Dana-secret)" --arg seed $anns_seed '{users: [
        {username: "ann", password: $ann, email: "ann.lee@example.org", groups: ["ops"], totp: $seed},
        {username: "Dana", password: $dana, email: "dana@example.org"}]}' > /root/users.json
    quietly pwhash init --yes
    quietly pwhash import /root/users.json
}
anns_seed=GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ
# Her present code, which no longer counts as used.
anns_code() { rm -rf /var/lib/pwhash/codes && oathtool --totp -b $anns_seed; }
