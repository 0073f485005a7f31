# shellcheck shell=bash
# A Django project renames, deletes and creates users and groups. Each account stays with its person.
# shellcheck source=docker-test/apps/django.sh
. /test/apps/django.sh

prepare_machine
create_database sqlite
# change CODE, with a few more words for the project's models
change() {
    migrate_and "
def user(name): return User.objects.get(username=name)
def group(name): return Group.objects.get_or_create(name=name)[0]
def add(name, *groups, password=None): User.objects.create_user(name, password=password or name + '-secret').groups.set(map(group, groups))
def rename(it, field, name): setattr(it, field, name); it.save()
$1"
}
change "
for name in 'bob', 'cy', 'dee', 'mal', 'Dana', 'John Doe': add(name, 'dev')
add('ann', 'dev', 'ops')
add('spaced', 'dev', 'ops ', 'ops\u00a0', ' ops', 'x,ops')
add('outsider', 'dev ', 'dev\u00a0')"
options=(--group dev --set accounts.groups.ops=sudo)
init_without_service "${options[@]}"

prints "Dana has the account dana" '\(dana\)' ssh_password dana Dana-secret
prints "John Doe has john.doe" '\(john\.doe\)' ssh_password john.doe 'John Doe-secret'
denied "and no other spelling" 'Invalid user Dana ' ssh_password Dana Dana-secret
prints "a member of ops is root" '^root$' sudo_as ann
refused "a member of groups whose names only look like it is not" "$no_sudo" sudo_as spaced
denied "nor do names that look like dev let anyone in" 'Invalid user outsider ' ssh_as outsider id

echo 'cy ALL=(ALL) NOPASSWD: ALL' > /etc/sudoers.d/cy
write_notes bob
bob=$(id -u bob)
change "
rename(user('bob'), 'username', 'Bob')
user('cy').delete()
rename(user('mal'), 'username', 'cy')
user('dee').delete()
add('dee', 'dev', password='other-secret')
rename(group('ops'), 'name', 'operations')
user('spaced').groups.add(group('ops'))
user('Dana').groups.set([group('dev ')])"
stay_apart() {
    prints "$1: a renamed user has his account and files" "^$bob bob-wrote-this$" read_notes bob
    denied "$1: a member who takes a former user's name does not become root" "$another_person" sudo_as cy mal-secret
    refused "$1: nor in his own account" "$no_sudo" sudo_as mal
    denied "$1: a new person with a former user's name does not get her account" "$another_person" ssh_password dee other-secret
    prints "$1: the renamed group's member is still root" '^root$' sudo_as ann
    refused "$1: a member of the new ops is not" "$no_sudo" sudo_as spaced
    denied "$1: dev with a blank after it does not keep a user in" "$outside_groups" ssh_password dana Dana-secret
}
stay_apart "before a sync"
quietly pwhash sync
stay_apart "after a sync"

# This project has no USE_TZ, so SQLite holds local times, and PostgreSQL will hold them in UTC.
accounts > /root/before
django dumpdata auth.User auth.Group > /srv/site/dump.json
create_database postgresql
migrate_and "call_command('loaddata', '/srv/site/dump.json')"
rm $sqlite_file
grant_as_printed django
init_without_service "${options[@]}"
holds "moved to PostgreSQL: the names, uids and groups are as they were" diff /root/before <(accounts)
stay_apart "moved to PostgreSQL"

holds "root retires the former dee" pwhash user retire dee
prints "and the new one logs in" '\(dee\)' ssh_password dee other-secret
holds "root adopts the new ops" pwhash group adopt ops
prints "whose member is then root" '^root$' sudo_as spaced
