# shellcheck shell=bash
# Any user of Gitea can create organisations and teams. None of them gets what root gave another.
# shellcheck source=docker-test/apps/gitea.sh
. /test/apps/gitea.sh

prepare_machine
create_database postgresql
set_up_gitea ann bob cy dee mal
register eve
for name in ann bob cy dee; do add_member boss ops@acme $name; done

machine() { find /etc/{pwhash,pam.d,ssh} /var/lib/pwhash -type f -exec md5sum {} + | sort; }
machine > /root/before
refused "init allows no group in advance" 'the store has no group ops, and any user might create one' init --group ops
holds "and changes nothing" diff /root/before <(machine)

prints "init starts the service" 'Started the service' \
    init --group dev@acme --set accounts.groups.ops@acme=sudo --set accounts.groups.later@acme=adm --set serve.sync_seconds=1
hire fay
prints "which gives a new member an account" '\(fay\)' eventually ssh_as fay id
create_organisation mal own team
add_member mal team@own mal

echo '%sudo ALL=(ALL) NOPASSWD: /usr/bin/whoami' > /etc/sudoers.d/whoami
prints "a member of the team that maps to sudo is root" '^root$' sudo_as bob
open_session bob
prints "also in a session that stays open, with NOPASSWD" '^root$' in_session bob 'sudo -n whoami'
remove_member boss ops@acme bob
holds "the service logs that he has left the team" logged 'account changed; change="left the group ops@acme .* user=bob$'
refused "at a new login he is not root" "$no_sudo" sudo_as bob
prints "his open session still has the group" '\(sudo\)' in_session bob id
lost='pam_pwhash\(sudo:account\).*this session has the group 27'
denied "but sudo refuses him there" "$lost" in_session bob 'sudo -S id <<< bob-secret'
denied "with NOPASSWD too" "$lost" in_session bob 'sudo -n whoami'
prints "a group that the settings do not name is no group here" '^mal dev@acme$' id -Gn mal

start-stop-daemon --stop --retry 10 --pidfile /run/pwhash.pid
open_session cy
remove_member boss ops@acme cy
outdated='the store no longer gives the user the group ops@acme'
denied "with no sync, a user who has left the team cannot log in with its group" "sshd:auth.*$outdated" sudo_as cy
denied "nor by key" "sshd:account.*$outdated" ssh_key cy
denied "nor use sudo in an open session" "sudo:auth.*$outdated" in_session cy 'sudo -S id <<< cy-secret'
denied "with NOPASSWD too" "sudo:account.*$outdated" in_session cy 'sudo -n whoami'
prints "sync prints the change" '^cy: left the group ops@acme \(gid 27\)$' pwhash sync
refused "then he logs in, and is not root" "$no_sudo" sudo_as cy

rename_organisation boss acme acme-inc
create_organisation eve acme dev ops later
for team in dev ops later; do
    for name in eve mal; do add_member eve $team@acme $name; done
done
keep_their_meaning() {
    prints "$1: the renamed organisation's team is still root" '^root$' sudo_as ann
    refused "$1: a member who is in the new acme's ops is not" "$no_sudo" sudo_as mal
    denied "$1: and its founder cannot log in" 'Invalid user eve ' sudo_as eve
}
keep_their_meaning "before a sync"
prints "sync names the group that has taken the name" 'group ops@acme counts for nothing: it is not the group that had' pwhash sync
keep_their_meaning "after a sync"
prints "a mapped group that is created later gives nothing" '^mal dev@acme$' ssh_as mal 'id -Gn'
remove_member boss dev@acme-inc fay
add_member eve dev@acme fay
denied "the new team does not keep in a user who has left the allowed one" "$outside_groups" ssh_as fay id

holds "root adopts the new team" pwhash group adopt ops@acme
prints "whose member is then root" '^root$' sudo_as mal
refused "and the former team's is not" "$no_sudo" sudo_as ann
