# shellcheck shell=bash
# Shutting out a user of Gitea from this machine alone, and what an auditor is told.
# shellcheck source=docker-test/apps/gitea.sh
. /test/apps/gitea.sh

prepare_machine
create_database sqlite
set_up_gitea ann bob cy dee
register eve
add_member boss ops@acme ann
ssh-keygen -q -t ed25519 -N '' -f /root/own
quietly api ann POST user/keys "{\"title\": \"own\", \"key\": \"$(< /root/own.pub)\"}"
quietly init --group dev@acme --set accounts.groups.ops@acme=sudo --set serve.sync_seconds=1
kill -HUP "$(< /run/sshd.pid)"

prints "ann logs in with the key that she gave Gitea" '\(ann\)' \
    eventually ssh -i /root/own -o PreferredAuthentications=publickey ann@127.0.0.1 id
prints "access shows her uid, her mapped group and both ways in" \
    "^ann +ann +$(id -u ann) +dev@acme,sudo +password, SSH key$" pwhash access
prints "and why a stranger cannot log in" '^- +eve +- +- +refused: not in an allowed group$' pwhash access
prints "user list says the same" '^eve +refused ' pwhash user list
refused "and so does check" 'none of the allowed groups' pwhash check eve
holds "the log has a line for each new account" logged "account changed; change=\"account added with the uid $(id -u bob)\" user=bob$"
holds "and for each membership" logged 'account changed; change="joined the group ops@acme \(gid 27\)" group=ops@acme user=ann$'

for name in ann bob cy dee; do open_session $name; done
blocked='pam_pwhash\(sshd:auth\).*blocked on this machine'
holds "root blocks bob" pwhash user block bob
denied "who is refused by password" "$blocked" ssh_as bob id
denied "and by key" "$disabled" ssh_key bob
prints "his session stays open" '\(bob\)' in_session bob id
holds "the log says who blocked him" logged 'user blocked; uid=0 user=bob$'
rename bob robert
holds "the service logs his rename" logged 'change="now called robert in the store" user=bob$'
denied "which does not lift the block" "$blocked" ssh_as bob id
prints "access has both names and the block" '^bob +robert .*refused: blocked on this machine' pwhash access
prints "--end-sessions ends his session" '^bob: sessions ended$' pwhash user block bob --end-sessions
holds "and leaves him no process" eventually not pgrep -U bob
holds "root unblocks him" pwhash user unblock bob
prints "and he logs in" '\(bob\)' ssh_as bob id

remove_member boss dev@acme cy
holds "the service disables a user who leaves the allowed team" logged 'change="disabled" user=cy$'
prints "by default his session stays open" '\(cy\)' in_session cy id
sed -i '/^\[accounts\]/a end_sessions = true' /etc/pwhash/pwhash.toml
holds "end_sessions ends it" logged 'change="sessions ended" user=cy$'
prints "and leaves the others' open" '\(dee\)' in_session dee id
delete_user dee
holds "until one of them is deleted" logged 'change="sessions ended" user=dee$'
holds "neither has a process left" eventually not pgrep -U cy,dee
prints "ann's session goes on" '\(ann\)' in_session ann id
prints "access still lists the former user" "^dee .* $(id -u dee) .*refused: removed from the store" pwhash access
holds "its users are those whom sshd admits" diff <(pwhash access --json | jq -r '.[] | select(.admitted).name') \
    <(for name in ann bob boss cy dee eve; do ssh_as $name 'id -un' 2> /dev/null || true; done)
