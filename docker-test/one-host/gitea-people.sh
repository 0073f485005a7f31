# shellcheck shell=bash
# Gitea's users rename themselves, leave and are replaced. Each account stays with its person.
# shellcheck source=docker-test/apps/gitea.sh
. /test/apps/gitea.sh

prepare_machine
create_database postgresql
set_up_gitea ann bob cy dee eli mal
init_without_service --group dev@acme
for name in ann bob dee eli; do write_notes $name; done

ann=$(id -u ann) bob=$(id -u bob)
rename ann anna
rename bob Bob
keep_their_accounts() {
    prints "$1: a renamed user has her account and files" "^$ann ann-wrote-this$" read_notes ann
    prints "$1: so has one who changed only the letter case" "^$bob bob-wrote-this$" read_notes bob
    denied "$1: the new name is no second account" 'Invalid user anna ' ssh_password anna ann-secret
    denied "$1: nor is the new spelling" 'Invalid user Bob ' ssh_password Bob bob-secret
}
keep_their_accounts "before a sync"
prints "sync reports the rename" '^ann: now called anna in the store$' pwhash sync
keep_their_accounts "after a sync"

hire ann:other-secret
denied "whoever takes the name that she left is not her" 'pam_pwhash\(sshd:auth\): authentication failure' ssh_password ann other-secret
prints "and sync leaves him out" "ann is left out: the account ann belongs to the store's user anna" pwhash sync
holds "root gives her account the new name" pwhash user rename ann anna
prints "she keeps her uid" "^uid=$ann\(anna\)" ssh_password anna ann-secret

echo 'cy ALL=(ALL) NOPASSWD: ALL' > /etc/sudoers.d/cy
prints "a line in sudoers makes cy root" '^root$' sudo_as cy
mal=$(id -u mal)
delete_user cy
denied "deleted, he is refused at once" 'removed from the store' ssh_key cy
rename mal cy
# gains_nothing WHEN REASON [REASON_FOR_A_KEY]
gains_nothing() {
    denied "$1: a member who takes his name does not become root" "$2" sudo_as cy mal-secret
    denied "$1: nor log in to his account by key" "${3-$2}" ssh_key cy
    prints "$1: the member has his own account" "^uid=$mal\(mal\)" ssh_as mal id
    refused "$1: and no sudo there" "$no_sudo" sudo_as mal
}
gains_nothing "before a sync" "$another_person"
quietly pwhash sync
gains_nothing "after a sync" "$another_person" "$disabled"
refused "adopt gives him no second account" 'already has the account mal' pwhash user adopt cy
holds "root retires the former user" pwhash user retire cy
gains_nothing "after that" 'Invalid user cy '
rename cy:mal-secret mal
hire cy
quietly pwhash sync
waits "a new user of that name waits while the line is there" cy '/etc/sudoers.d/cy mentions that name'

dee=$(id -u dee)
ssh-keygen -q -t ed25519 -N '' -f /root/old-key
old_key() { ssh -i /root/old-key -o PreferredAuthentications=publickey dee@127.0.0.1 id; }
quietly ssh_as dee "mkdir .ssh && echo '$(< /root/old-key.pub)' > .ssh/authorized_keys && crontab - <<< '@daily old-job'"
install -o dee -m 600 /dev/null /var/mail/dee
prints "dee logs in with a key in her ~/.ssh" '\(dee\)' old_key
delete_user dee
hire dee:other-secret
stay_apart() {
    denied "$1: a new person with her name does not get her account" "$another_person" ssh_password dee other-secret
    denied "$1: and her old key does not log in as the new person" "$2" old_key
}
stay_apart "before a sync" "$another_person"
prints "sync says what root can do" 'belongs to a former user.*user adopt dee.*user retire dee' pwhash sync
stay_apart "after a sync" "$disabled"
prints "her files keep their owner's name" '^dee$' stat -c %U /home/dee/notes
refused "retire leaves a present user alone" 'eli is still in the store' pwhash user retire eli
prints "retire moves the former user's home" "Moved the home /home/dee to /home/.retired/dee.$dee" pwhash user retire dee
holds "nothing is deleted" ls "/home/.retired/dee.$dee/notes" "/var/lib/pwhash/retired/dee.$dee".{crontab,mailbox}
prints "the new person logs in" '\(dee\)' ssh_password dee other-secret
holds "with another uid" test "$(id -u dee)" -ne "$dee"
refused "she has none of the old files" 'notes: No such file' ssh_password dee other-secret 'cat notes'
refused "and cannot reach them" 'notes: Permission denied' ssh_password dee other-secret "cat /home/.retired/dee.$dee/notes"
refused "she has no crontab" 'no crontab for dee' ssh_password dee other-secret 'crontab -l'
refused "and the old key is not hers" 'Permission denied \(publickey' old_key

eli=$(id -u eli)
delete_user eli
hire eli
denied "a user who registers again waits, even with the same password" "$another_person" ssh_as eli id
holds "root says that it is the same person" pwhash user adopt eli
prints "who then has his account and files" "^$eli eli-wrote-this$" read_notes eli
