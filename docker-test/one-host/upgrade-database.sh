# shellcheck shell=bash
# An upgrade of a machine that the last release set up for Gitea on PostgreSQL, while its daemons keep running.
# shellcheck source=docker-test/daemons.sh
. /test/daemons.sh
# shellcheck source=docker-test/apps/gitea.sh
. /test/apps/gitea.sh

prepare_machine /test/released.deb
prints "the last release is installed" '^pwhash 0.2.0$' pwhash --version
create_database postgresql
quietly sql 'CREATE ROLE reports LOGIN'
set_up_gitea ann bob cy Dana reports mal
register eve
add_member boss ops@acme ann
quietly init --group dev@acme --set accounts.groups.ops@acme=sudo --set serve.verifiers=www-data --set serve.sync_seconds=1
echo 'cy ALL=(ALL) NOPASSWD: ALL' > /etc/sudoers.d/cy
use_stacks nginx
start_service
start_nginx
# The package reloads Debian's nginx. It knows nothing of this second one.
sed s/:80/:81/ /etc/nginx/sites-enabled/default > /etc/nginx/other-site
sed 's,/run/nginx.pid,/run/other.pid,; s,sites-enabled/\*,other-site,' /etc/nginx/nginx.conf > /etc/nginx/other.conf
nginx -c /etc/nginx/other.conf
get_other() { curl -sSf --user "$1" http://127.0.0.1:81/; }
printf '#!/bin/sh\n' > /usr/sbin/policy-rc.d
for server in get get_other; do prints "before: nginx admits ann ($server)" '^welcome$' $server ann:ann-secret; done
prints "before: she is root" '^root$' sudo_as ann
open_session ann
accounts > /root/before

prints "the upgrade names the daemons to restart" 'Restart .*pwhash serve' dpkg -i /test/libpam-pwhash.deb
holds "its sync binds the accounts" logged 'account changed; change="bound to the identity [0-9]+:[0-9]+" user=cy$'
holds "the names, uids and groups are as they were" diff /root/before <(accounts)
for name in bob cy Dana reports mal; do prints "the running sshd admits $name" "\($name\)" ssh_as $name id; done
prints "ann is still root" '^root$' sudo_as ann
prints "also in her open session" '^root$' in_session ann 'sudo -S -p "" id -un <<< ann-secret'
prints "nginx admits ann through the old service" '^welcome$' get ann:ann-secret
prints "also the one that was not reloaded" '^welcome$' get_other ann:ann-secret

delete_user cy
rename mal cy
rename_organisation boss acme acme-inc
create_organisation eve acme dev ops
for team in dev ops; do add_member eve $team@acme eve; done
holds "the old service, which goes by names, publishes nothing more" logged 'index is stale: .*does not support the file.s version'
takes_nothing() {
    denied "$1: a member who takes a former user's name does not become root" "$another_person" sudo_as cy mal-secret
    denied "$1: nor does the founder of a new acme" 'Invalid user eve ' sudo_as eve
    prints "$1: the renamed organisation's team is still root" '^root$' sudo_as ann
}
takes_nothing "with the old service"
restart_service
holds "the new service syncs, with the old GRANT" logged 'change="removed from the store.* user=cy$'
takes_nothing "with the new service"
prints "nginx admits ann through the new service, with no restart by hand" '^welcome$' get ann:ann-secret
denied "and refuses the name that was taken" 'is not the person whom this name belongs to' get cy:mal-secret
denied "the one that still has the old module fails closed" 'the service is configured for another store' get_other ann:ann-secret

# The rules in Gitea's settings, which the last release did not read.
cure=$(pwhash check | grep -oP 'run .\Kpwhash init [\w/.]+' || true)
prints "check names the one command" "^pwhash init $app_ini\$" echo "$cure"
holds "which works" sh -c "$cure --yes"
holds "and keeps the database account" grep -F "$store" /etc/pwhash/pwhash.toml
prints "bob still logs in" '\(bob\)' ssh_as bob id
stop_gitea
start_gitea '[security]' 'TWO_FACTOR_AUTH = enforced'
quietly pwhash sync
denied "until Gitea enforces a second factor" 'requires a second factor.* user=bob$' ssh_as bob id
