# shellcheck shell=bash
# One init from Gitea's own settings, after which its one-time codes and its rules hold here as they do there.
# shellcheck source=docker-test/apps/gitea.sh
. /test/apps/gitea.sh

# Each takes NAME PASSWORD [CODE]. Gitea lets a user who lacks a required factor sign in, but shows them no repository.
theirs() {
    sign_in "$1:$2" 2> /dev/null || true
    [ -z "${3-}" ] || submit user/two_factor "passcode=$3"
    if curl -sf -o /dev/null -b /root/cookies "$site/$1/notes"; then echo admitted; else echo refused; fi
}
ours() {
    local output
    output=$(ssh_password "$1" "$2${3-}" 2>&1) && echo admitted && return
    if [[ $output = *'Permission denied'* ]]; then echo refused; else echo "$output"; fi
}

restart_gitea() { stop_gitea && start_gitea "$@"; }

prepare_machine
create_database sqlite
set_up_gitea ann bob cy dee
add_member boss ops@acme bob
for name in ann cy dee; do quietly api $name POST user/repos '{"name": "notes", "private": true}'; done
holds "init needs only Gitea's directory" \
    pwhash init /etc/gitea --group dev@acme --yes --set accounts.groups.ops@acme=sudo --set serve.sync_seconds=0
both_admit "a password" ann ann-secret
both_refuse "a wrong password" ann guess

enrol ann bob cy
both_refuse "the password alone, once the user has one-time codes" ann ann-secret
code=$(code_of ann 1)
both_admit "the password with a code" ann ann-secret "$code"
both_refuse "that code again" ann ann-secret "$code"
both_refuse "a wrong code" ann ann-secret "$(code_of ann 10)"
both_refuse "a right code with a wrong password" cy guess "$(code_of cy 1)"
holds "the log has no seed and no key" absent -e "$(< /root/ann.seed)" -e the-key-of-this-gitea /var/log/auth.log

open_session bob
sudo_with() { in_session bob "sudo -kS -p '' id -un <<< '$1'"; }
denied "sudo refuses the password alone" 'pam_pwhash\(sudo:auth\).*one-time code' sudo_with bob-secret
prints "and takes it with a code" '^root$' sudo_with "bob-secret$(code_of bob 0)"
denied "but not with a wrong one" 'pam_pwhash\(sudo:auth\).*one-time code' sudo_with "bob-secret$(code_of bob 10)"

restart_gitea '[security]' 'TWO_FACTOR_AUTH = enforced'
we_admit "a user with no second factor until the next sync" dee dee-secret
prints "which sees that one is enforced" 'second_factor_required is now on' pwhash sync
both_refuse "that user" dee dee-secret
holds "and the log says why" logged 'requires a second factor.* user=dee$'
both_admit "a user who has codes" cy cy-secret "$(code_of cy 1)"

restart_gitea '[service]' 'ENABLE_PASSWORD_SIGNIN_FORM = false'
prints "a sync sees that the password form is off" 'passwords_off is now on' pwhash sync
both_refuse "a right password" dee dee-secret
holds "and the log says why" logged 'password logins turned off.* user=dee$'
prints "her SSH key still works" '\(dee\)' ssh_key dee

restart_gitea
quietly pwhash sync
both_admit "her password once both rules are gone" dee dee-secret
