# shellcheck shell=bash
# What the scenarios about an application's people do on the machine, through the real sshd and sudo.
# shellcheck source=docker-test/applications.sh
. /test/applications.sh

# prepare_machine [PACKAGE]: as prepare_host, with sshd and with no delay after a refusal
# shellcheck disable=SC2120 # the package is optional
prepare_machine() {
    prepare_host "$@"
    sed -i -E '/^auth/s/pam_(pwhash|unix)\.so.*/& nodelay/' /etc/pam.d/common-auth
    start_sshd
}

# grant_as_printed APP: the account reader gets only the rights that the installed init asks for
grant_as_printed() {
    [ "$database" != sqlite ] || return 0
    quietly sql "$(pwhash init "$store" --app "$1" --everyone --dry-run --set password_file=/etc/pwhash/db.password 2>&1 |
        sed -n '/^Also run each/q; /^  GRANT SELECT/p')"
}

# init OPTION...: sets the machine up for the application's database
init() {
    local password=(--set password_file=/etc/pwhash/db.password)
    [ "$database" != sqlite ] || password=()
    pwhash init "$store" "${password[@]}" --yes "$@"
}

# The same, but the service is not started, so the scenario decides when a sync happens.
init_without_service() { quietly init --set serve.sync_seconds=0 "$@"; }

# with_log COMMAND...: also prints the lines that were logged meanwhile
with_log() {
    local status=0 before mark=mark-$SRANDOM
    before=$(wc -l < /var/log/auth.log)
    "$@" || status=$?
    logger -p auth.notice "$mark"
    until grep -q "$mark" /var/log/auth.log; do sleep 0.05; done
    tail -n "+$((before + 1))" /var/log/auth.log
    return $status
}

# denied CLAIM REASON COMMAND...: sshd and sudo tell the user no reason, so this looks in the log too
denied() { refused "$1" "$2" with_log "${@:3}"; }

# The reasons that several scenarios look for.
# shellcheck disable=SC2034
{
    another_person='pam_pwhash\(sshd:.*is not the person whom this name belongs to'
    disabled='pam_unix\(sshd:account\): account .* has expired'
    outside_groups='pam_pwhash\(sshd:.*in none of the allowed groups'
    no_sudo='is not in the sudoers file'
}

# ssh_as NAME COMMAND, with the password NAME-secret
ssh_as() { ssh_password "$1" "$1-secret" "$2"; }

# `write_notes NAME` leaves a file in the user's home. `read_notes NAME` prints the user's uid and that file.
write_notes() { quietly ssh_as "$1" "echo $1-wrote-this > notes"; }
read_notes() { ssh_as "$1" '{ id -u && cat notes; } | xargs'; }

# sudo_as NAME [PASSWORD]: logs in, and prints "root" if sudo lets the user be that
sudo_as() { ssh_password "$1" "${2-$1-secret}" "sudo -S -p '' id -un <<< '${2-$1-secret}'"; }

# open_session NAME logs in once. Each `in_session NAME COMMAND` then runs without a new login.
open_session() { ssh -fNM -S "/run/session-$1" -i /root/key "$1@127.0.0.1" &> /dev/null; }
in_session() { ssh -S "/run/session-$1" -o ProxyCommand=false "$1@127.0.0.1" "$2"; }

# The accounts that NSS gets from us, and the groups that each is in.
accounts() { getent -s pwhash passwd | cut -d: -f1 | sort | xargs -n1 id; }

# waits CLAIM NAME REASON: the user cannot log in and has no account, and `pwhash access` says why
waits() { prints "$1" "^refused: cannot be given an account: .*$3" why_no_account "$2"; }
why_no_account() { not ssh_as "$1" id && not getent passwd "$1" && pwhash access | sed -nE "s/^- +$1 +- +- +//p"; }
