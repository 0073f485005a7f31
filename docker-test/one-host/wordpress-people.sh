# shellcheck shell=bash
# WordPress's users are deleted, added again and given other roles. Each account stays with its person.
# shellcheck disable=SC2016 # the variables are PHP's
# shellcheck source=docker-test/apps/wordpress.sh
. /test/apps/wordpress.sh

prepare_machine
for name in ann bob cy mal Dana 'John Doe' memcache; do add_user "$name" editor "$name-secret"; done
with_user ann '$user->add_role("administrator")'
with_user mal 'foreach (["administrator ", "administrator\u{a0}"] as $role) { add_role($role, $role); $user->add_role($role); }'
grant_as_printed wordpress
init_without_service --group editor --set accounts.groups.administrator=sudo

prints "Dana has the account dana" '\(dana\)' ssh_password dana Dana-secret
prints "John Doe has john.doe" '\(john\.doe\)' ssh_password john.doe 'John Doe-secret'
waits "the name of a package's account waits" memcache "distributions' packages create"
prints "an administrator is root" '^root$' sudo_as ann
refused "a user with roles whose names only look like that is not" "$no_sudo" sudo_as mal

sed 's/$/ app_passwords login_names=any_case,email/' /etc/pam.d/app > /etc/pam.d/dav
with_user bob 'wp_update_user(["ID" => $user->ID, "user_email" => "Bob.B@example.com"]);
    [$made] = WP_Application_Passwords::create_new_application_password($user->ID, ["name" => "zoë\";}"]);
    file_put_contents("/root/made", WP_Application_Passwords::chunk_password($made))'
theirs() {
    wordpress 'add_filter("application_password_is_api_request", "__return_true"); add_filter("wp_is_application_passwords_available", "__return_true");
        exit(wp_authenticate_application_password(null, $argv[1], $argv[2]) instanceof WP_User ? 0 : 1);' "$@" > /dev/null && echo admitted || echo refused
}
for name in bob BOB bob.b@example.com; do SERVICE=dav both_admit "an application password, for $name" $name "$(< /root/made)"; done
SERVICE=dav both_refuse "it for another user" cy "$(< /root/made)"
refused "it opens no shell" 'Permission denied' ssh_password bob "$(< /root/made)"
with_user bob 'WP_Application_Passwords::delete_all_application_passwords($user->ID)'
SERVICE=dav both_refuse "it once it is revoked" bob "$(< /root/made)"

echo 'cy ALL=(ALL) NOPASSWD: ALL' > /etc/sudoers.d/cy
write_notes bob
bob=$(id -u bob)
mariadb-dump app > /root/back-up.sql
add_user john.doe editor other-secret
for name in bob cy; do with_user $name 'wp_delete_user($user->ID)'; done
add_user bob editor other-secret
# WordPress has no page for this. Its plugins do it so.
with_user mal '$wpdb->update($wpdb->users, ["user_login" => "cy"], ["ID" => $user->ID])'
stay_apart() {
    denied "$1: a new person with a former user's name does not get his account" "$another_person" ssh_password bob other-secret
    denied "$1: a user who takes a name in sudoers does not become root" "$another_person" sudo_as cy mal-secret
    refused "$1: nor in his own account" "$no_sudo" sudo_as mal
    denied "$1: a user called john.doe does not get John Doe's account" 'pam_pwhash\(sshd:auth\): authentication failure' \
        ssh_password john.doe other-secret
    prints "$1: which is still John Doe's" '\(john\.doe\)' ssh_password john.doe 'John Doe-secret'
}
stay_apart "before a sync"
quietly pwhash sync
stay_apart "after a sync"

mariadb app < /root/back-up.sql
quietly pwhash sync
prints "after a restore, the deleted user has his account and files" "^$bob bob-wrote-this$" read_notes bob
prints "and the renamed one has his" '\(mal\)' ssh_as mal id

with_user ann '$user->remove_role("administrator")'
denied "a former administrator cannot log in with that group" 'no longer gives the user the group administrator' sudo_as ann
quietly pwhash sync
refused "and after a sync she is not root" "$no_sudo" sudo_as ann
