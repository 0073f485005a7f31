# shellcheck shell=bash
# What the scenario does inside the virtual machine.
# shellcheck source=docker-test/host.sh
. /test/host.sh

audit_log=/var/log/audit/audit.log audit_start=1
key=/root/key

part() { echo "# $1, $SECONDS s"; }

# The audit log since the last call of forget_audit. A mark shows that auditd has written all of it.
audit() {
    local mark=mark-$RANDOM$RANDOM
    auditctl -m $mark
    await grep -q $mark $audit_log
    tail -n "+$audit_start" $audit_log
}
forget_audit() { audit_start=$(($(audit > /dev/null && wc -l < $audit_log) + 1)); }

# Those that name one of our labels, files or programs, or a home, and all of a program that calls PAM.
denials() {
    audit | grep -E '^type=(AVC|USER_AVC|SELINUX_ERR) ' | grep -E 'denied|SELINUX_ERR' |
        grep -E 'pwhash|mkhomedir|_home_|home_root_t|scontext=[^ ]*:(sshd|passwd|chkpwd|local_login|crond|httpd)_t' || true
}
no_denials() { ! denials | grep .; }

# Each program of ours that has started, and the domain in which it ran.
started() { audit | sed -nE 's/^type=SYSCALL .* success=yes .* exe="([^"]*)" subj=[^:]*:[^:]*:([^:]*):.*key="ours".*/\1 \2/p' | sort -u; }

# Ends a part of the scenario. Nothing may have been denied in it.
nothing_denied() {
    holds "nothing was denied $1" no_denials
    forget_audit
}

# labels PATH...: the type of each
labels() { stat -c %C "$@" | cut -d: -f3 | paste -sd' '; }
labelled_as_the_policy_says() { ! restorecon -Rnvi /etc/pwhash /var/lib/pwhash /run/pwhash /run/pwhash-sync /home | grep .; }
service_domain() { ps -o label= -p "$(systemctl show -P MainPID pwhash.service)"; }

# allowed DOMAIN TYPE PERMISSION: asks the kernel about a file
allowed() {
    local class=/sys/fs/selinux/class/file granted
    exec 3<> /sys/fs/selinux/access
    echo -n "system_u:system_r:$1:s0 system_u:object_r:$2:s0 $(< $class/index)" >&3
    read -r granted _ <<< "$(cat <&3)"
    if (("0x$granted" >> ($(< "$class/perms/$3") - 1) & 1)); then echo yes; else echo no; fi
}

# Makes the machine one on which `pwhash init` has never run.
start_again() {
    systemctl stop pwhash.service pwhash.socket pwhash-sync.path 'pwhash-sync@*.path' pwhash-sync.service
    rm -rf /etc/pwhash /var/lib/pwhash /home/{ann,bob,cy,gil,hal}
    systemctl start pwhash-sync.path
}

# gitea_settings LINE...: its app.ini, with these lines about the database
gitea_settings() {
    install -d -o git /etc/gitea
    printf '%s\n' '[security]' 'SECRET_KEY = the-key' '[database]' "$@" | install -o git -m 600 /dev/stdin /etc/gitea/app.ini
}

# The SQL that gives gil our key, and the SQL that puts hal in the team.
give_key() { echo "INSERT INTO public_key VALUES (1, '$(< $key.pub)', 1);"; }
hire_hal() { echo 'INSERT INTO team_user VALUES (2, 100, 1, 2);'; }

in_sqlite() { as git sqlite3 /var/lib/gitea/data/gitea.db; }
in_postgresql() { as postgres psql -q -v ON_ERROR_STOP=1 "$@"; }

web() { curl -sS -o /dev/null -w '%{http_code}' -u "$1" http://localhost/; }
