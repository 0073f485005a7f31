# shellcheck shell=bash
# What an administrator of Gitea does in good faith locks nobody out, and moves no name, uid or group.
# shellcheck source=docker-test/apps/gitea.sh
. /test/apps/gitea.sh

prepare_machine
create_database sqlite
set_up_gitea ann bob cy
add_member boss ops@acme ann
options=(--group dev@acme --set accounts.groups.ops@acme=sudo)
init_without_service "${options[@]}"
rename bob robert
quietly pwhash sync
accounts > /root/before

nothing_moved() {
    holds "$1: the names, uids and groups are as they were" diff /root/before <(accounts | grep -v '(dee)')
    prints "$1: ann is root" '^root$' sudo_as ann
    for name in bob cy; do prints "$1: $name logs in" "\($name\)" ssh_as $name id; done
}

init_without_service "${options[@]}"
nothing_moved "init run again"
rm /etc/pwhash/pwhash.toml
init_without_service "${options[@]}"
nothing_moved "init run again without the settings"

sql '.backup /srv/app/back-up'
delete_user cy
rename robert:bob-secret rob
hire dee
dee=$(api dee GET user | jq .id)
prints "after the back-up, cy is deleted" '^cy: removed from the store' pwhash sync
stop_gitea
sql '.restore /srv/app/back-up'
start_gitea
prints "restored, before a sync: a user who was renamed meanwhile logs in" '\(bob\)' ssh_as bob id
prints "sync says that he is back" '^cy: in the store again' pwhash sync
nothing_moved "restored"

# The identity has the creation time in whole seconds.
sleep 1
hire dee:other-secret
prints "Gitea gives a lost user's id and name to another person" "^$dee$" jq .id <(api dee:other-secret GET user)
denied "who does not get that account" "$another_person" ssh_password dee other-secret

quietly gitea dump --database postgres --type tar --skip-repository --file /srv/gitea/dump.tar
stop_gitea
create_database postgresql
tar -xOf /srv/gitea/dump.tar gitea-db.sql | quietly postgres psql -h /srv/db app -v ON_ERROR_STOP=1 -c 'SET ROLE app' -f -
rm $sqlite_file
start_gitea
quietly is_called ann
grant_as_printed gitea
init_without_service "${options[@]}"
nothing_moved "moved to PostgreSQL"
denied "moved to PostgreSQL: a namesake is still refused" "$another_person" ssh_password dee other-secret
