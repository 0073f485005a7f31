# shellcheck shell=bash
# A service whose users have no accounts admits one of Gitea's teams, and no other that takes its name.
# shellcheck source=docker-test/daemons.sh
. /test/daemons.sh
# shellcheck source=docker-test/apps/gitea.sh
. /test/apps/gitea.sh

prepare_host
create_database sqlite
set_up_gitea ann
register eve
own=/etc/pwhash/vsftpd.toml
quietly init --config $own --group dev@acme
printf "%s required pam_pwhash.so nodelay config=$own\n" auth account > /etc/pam.d/vsftpd
start_vsftpd delay_failed_login=0
outside='pam_pwhash\(vsftpd:.*in none of the allowed groups.* user=eve$'

prints "vsftpd serves a member of the team" '^welcome$' ftp ann:ann-secret
holds "who has no account" not getent passwd ann
denied "and refuses a stranger" "$outside" ftp eve:eve-secret

rename_organisation boss acme acme-inc
create_organisation eve acme dev
add_member eve dev@acme eve
denied "also when she has made a team of the same name" "$outside" ftp eve:eve-secret
prints "the renamed organisation's team is still served" '^welcome$' ftp ann:ann-secret
holds "root adopts the new team" pwhash --config $own group adopt dev@acme
prints "which is then served" '^welcome$' ftp eve:eve-secret
denied "in place of the old one" "${outside/eve/ann}" ftp ann:ann-secret
