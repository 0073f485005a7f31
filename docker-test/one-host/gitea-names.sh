# shellcheck shell=bash
# Gitea's users choose names that this machine trusts, or will. They wait until root says yes.
# shellcheck source=docker-test/apps/gitea.sh
. /test/apps/gitea.sh

prepare_machine
create_database postgresql
quietly sql 'CREATE ROLE gitea LOGIN; CREATE ROLE reports LOGIN'
role='a database role on this machine has that name'
sed -i 's/^adm:.*/&gone/' /etc/group
install -m 600 /dev/stdin /var/spool/cron/crontabs/nightly <<< '@daily old-job'
peer='psql -h /srv/db -d app -Atc "SELECT current_user"'

set_up_gitea ann Dana pwhash gitea reports memcache gone nightly
init_without_service --group dev@acme
prints "an ordinary name gets an account" '\(ann\)' ssh_as ann id
prints "one with a capital gets it in lower case" '\(dana\)' ssh_password dana Dana-secret
sed 's/$/ login_names=any_case,email/' /etc/pam.d/app > /etc/pam.d/mail
quietly api ann POST user/emails '{"emails": ["Ann.Lee@example.org"]}'
for name in ANN ann.lee@example.org; do SERVICE=mail we_admit "$name, where the stack takes spellings" $name ann-secret; done
for name in pwhash gitea reports; do waits "despite --yes, the name of the role $name waits" $name "$role"; done
waits "so does the name of a package's account" memcache "distributions' packages create"
waits "a name that /etc/group mentions" gone '/etc/group mentions that name'
waits "and one that has a crontab" nightly 'the crontab /var/spool/cron/crontabs/nightly'
refused "check says how root can agree" 'pwhash user adopt reports' pwhash check reports
quietly pwhash user adopt --all
denied "adopt --all is no yes to such a name" 'Invalid user reports ' ssh_as reports id
holds "the package can later create its own account" useradd --system memcache
denied "which the user's password does not open" 'pam_unix\(sshd:auth\): authentication failure.*user=memcache' ssh_as memcache id
holds "root says yes to one name" pwhash user adopt reports
prints "and that user is the role, by peer authentication" '^reports$' ssh_as reports "$peer"

# The same server keeps running, but the store is now another Gitea's SQLite file.
stop_gitea
rm -r /srv/gitea /etc/pwhash/pwhash.toml /var/lib/pwhash/* /home/{ann,dana,reports}
create_database sqlite
set_up_gitea ann copier reports
prints "init asks about each name of a role, although the store is not that server" 'allow logins for 2 users' \
    on_terminal "pwhash init $store --group dev@acme" "user copier .*$role.*N. " n "user reports .*$role.*N. " y \
    'allow logins for.*N. ' y
waits "after a no, the user waits" copier "$role"
prints "after a yes, the user logs in" '\(reports\)' ssh_as reports id
