# shellcheck shell=bash
# From the README's init to the end of running.md, with the commands as they stand there.
# shellcheck source=docker-test/apps/gitea.sh
. /test/apps/gitea.sh

prepare_machine
let_lou_sudo
create_database sqlite
start_gitea
quietly gitea admin user create --admin --username boss --password boss-secret --email boss@example.com --must-change-password=false
create_organisation boss acme dev qa ops
hire ann bob
register eve

# from_readme START: its first command that starts so
from_readme() { grep -m1 -oP "^(\\$ )?\\K$1[^#]*" /test/README.md; }
# task HEADING N [PROMPT ANSWER]...
task() { type_in "$(code_block running.md "$1" "$2")" "${@:3}"; }
agree=('\[y/N\]' y)
shell_prompt='@[0-9a-f]+[^ ]*\$ '

prints "the README's init lets the team in" 'Try it: ssh ann@localhost' \
    type_in "$(from_readme 'sudo pwhash init')" "${agree[@]}" '\[y/n\]' y
prints "and its ssh gives ann a shell in her home" '^/home/ann$' \
    type_in "$(from_readme 'ssh ')" 'password:' ann-secret "$shell_prompt" 'echo && pwd && exit'
prints "access shows her" '^ann +ann +[0-9]+ +dev@acme +password$' type_in "$(code_block running.md 'Who has access' | sed -n 's/^\$ //p')"

hire cy
prints "cy joins, and logs in" '^uid=[0-9]+\(cy\)' task 'A person joins' 1 'password:' cy-secret "$shell_prompt" 'echo && id && exit'
quietly gitea admin user create --username dee --password dee-secret --email dee@example.com
add_member boss dev@acme dee
quietly pwhash sync
refused "check explains a person whom the administrator has just created" 'must change the password in its application' pwhash check dee
add_member boss qa@acme eve
holds "init takes a second team" task 'A person joins' 2 "${agree[@]}"
for name in eve ann; do prints "and $name logs in" "\($name\)" ssh_as $name id; done

add_member boss ops@acme cy
prints "init lists those who get sudo before it asks" 'ops@acme.*cy' task 'Giving them sudo' 1 "${agree[@]}"
prints "cy is root" '^root$' sudo_as cy
refused "ann is not" "$no_sudo" sudo_as ann
prints "the second team is still allowed" '\(eve\)' ssh_as eve id

# for_late_team N [PROMPT ANSWER]...
for_late_team() { type_in "$(code_block running.md 'Giving them sudo' "$1" | sed s/ops@/late@/)" "${@:2}"; }
prints "a team that is mapped before it exists is reported" 'counts for nothing' for_late_team 1 "${agree[@]}"
quietly api boss POST orgs/acme/teams '{"name": "late", "permission": "read", "units": ["repo.code"]}'
add_member boss late@acme ann
quietly pwhash sync
refused "and gives no sudo" "$no_sudo" sudo_as ann
holds "until it is adopted" for_late_team 2
prints "then ann is root too" '^root$' sudo_as ann
open_session ann
remove_member boss late@acme ann
denied "she loses that as soon as she leaves the team" 'pam_pwhash\(sudo:' in_session ann "sudo -S id <<< ann-secret"

write_notes cy
open_session cy
enrol cy
sudo_in_session() { in_session cy "sudo -kS -p '' id -un <<< '$1'"; }
code=$(code_of cy 0)
refused "with one-time codes, sudo refuses the password alone" 'incorrect password' sudo_in_session cy-secret
prints "and takes it with the code" '^root$' sudo_in_session "cy-secret$code"
refused "but only once" 'incorrect password' sudo_in_session "cy-secret$code"

old_uid=$(id -u cy)
holds "cy is blocked" task 'A person leaves' 1
holds "which ends his session" eventually not pgrep -U cy
denied "and stops his key" "$disabled" ssh_key cy
refused "he cannot be retired while Gitea has him" 'still in the store' task 'A person leaves' 2
delete_user cy
holds "but then he can" task 'A person leaves' 2
prints "his files are kept" '^cy-wrote-this$' cat "/home/.retired/cy.$old_uid/notes"
hire cy:other-secret
quietly pwhash sync
prints "the next cy has a new uid, an empty home and no sudo" '^new 0 cy dev@acme$' \
    ssh_password cy other-secret "test \$UID != $old_uid && echo new \$(ls | wc -l) \$(id -Gn)"

holds "check exits with 0" task Monitoring 1
check_status() { task Monitoring 1 || echo "status $?"; }
mv $sqlite_file{,.away}
prints "and with 1 if the store cannot be read" '^status 1$' check_status
mv $sqlite_file{.away,}

# Gitea knows neither of the block nor whose name ann is.
write_notes ann
anns_uid=$(id -u ann)
add_member boss ops@acme bob
quietly pwhash user block bob
rename ann annie
hire ann:other-secret
quietly pwhash sync
holds "a person who waits for a name does not change that status" task Monitoring 1
prints "but is among the warnings" '^warning: .*ann' task Monitoring 2
pwhash access > /root/access
holds "the back-up is made" task 'Back-up and restore' 1

restore=$(code_block running.md 'Back-up and restore' 2)
play=$(code_block running.md Ansible 2)
mkdir /srv/play
code_block running.md Ansible 1 > /srv/play/pwhash.yml
cp /test/libpam-pwhash.deb /srv/play
install -o lou -m 600 /root/key /srv/play/key
printf '%s\n' '[gitea]' '127.0.0.1 ansible_ssh_private_key_file=key ansible_pipelining=true' > /srv/play/inventory
run_playbook() { type_in "cd /srv/play; export LC_ALL=C.UTF-8 ANSIBLE_NOCOLOR=1; $play"; }

destroy() {
    kill "$(< /run/pwhash.pid)"
    await not pgrep -fx '/usr/bin/pwhash serve'
    quietly dpkg --purge libpam-pwhash
    rm -rf /etc/pwhash /var/lib/pwhash /home/{ann,bob,cy,eve,.retired}
    not getent passwd ann
}

destroy
prints "the playbook sets up a new machine" 'changed=3 .*failed=0' run_playbook
prints "and changes nothing the second time" 'changed=0 .*failed=0' run_playbook
prints "without the back-up, bob's block is gone" '\(bob\)' ssh_as bob id
prints "and the namesake is ann" '\(ann\)' ssh_password ann other-secret
prints "the playbook's mapping gives sudo" '^root$' sudo_as bob

destroy
holds "the back-up is restored" type_in "$restore"
holds "everyone has the access that they had" diff /root/access <(pwhash access)
prints "ann has her uid and her files" "^$anns_uid ann-wrote-this$" read_notes ann
refused "her namesake is refused" 'wrong password' pwhash auth ann <<< other-secret
denied "bob is blocked" "$disabled" ssh_key bob
holds "the service runs" pgrep -fx '/usr/bin/pwhash serve'
prints "sshd asks for the store's keys" '^authorizedkeyscommand .*pwhash keys' sshd -T
