# shellcheck shell=bash
# The recipe of sftp.md on a machine that has SSH logins, and then its variant for one group.
# shellcheck source=docker-test/apps/gitea.sh
. /test/apps/gitea.sh

prepare_machine
let_lou_sudo
create_database sqlite
set_up_gitea ann
quietly api boss POST orgs/acme/teams '{"name": "customers", "permission": "read", "units": ["repo.code"]}'
register bob
add_member boss customers@acme bob
quietly pwhash init $app_ini --group dev@acme --yes
write_notes ann

# sftp_as NAME COMMAND...
sftp_as() { printf '%s\n' "${@:2}" | sshpass -p "$1-secret" sftp -o BatchMode=no -b - "$1@127.0.0.1"; }

prints "after the recipe, ann uploads" 'Uploading .* to /files/passwd' \
    type_in "$(code_block sftp.md 'On a machine')" 'password:' ann-secret 'sftp> ' 'put /etc/passwd' 'sftp> ' bye
refused "she cannot see the machine" 'not found' sftp_as ann 'get /etc/passwd /tmp/taken'
refused "she has no shell" 'sftp connections only' ssh_as ann id
holds "her earlier files stay in /home" test -s /home/ann/notes
prints "a local user keeps his shell" '\(lou\)' ssh_as lou id

holds "the variant for one group follows" type_in "$(code_block sftp.md 'Confining only one group')"
prints "ann has a shell again, and her upload" '^/srv/sftp/ann/files/passwd$' ssh_as ann 'ls ~/passwd'
prints "bob, who is in that group, uploads" '/files/passwd' sftp_as bob 'put /etc/passwd' 'ls /files'
refused "he cannot see the machine" 'not found' sftp_as bob 'get /etc/passwd /tmp/taken'
refused "he has no shell" 'sftp connections only' ssh_as bob id
for name in ann bob; do holds "check finds no problem for $name" pwhash check $name; done
