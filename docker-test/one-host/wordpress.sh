# shellcheck shell=bash
# From the package and one `pwhash init` to an SSH login for a user of a real WordPress on MariaDB.
# shellcheck source=docker-test/apps/wordpress.sh
. /test/apps/wordpress.sh

theirs() {
    curl -sSi --data-urlencode "log=$1" --data-urlencode "pwd=$2" http://127.0.0.1/wp-login.php |
        sed -n 's/^Set-Cookie: wordpress_logged_in.*/admitted/p; s/.*id="login_error".*/refused/p'
}

add_user ann editor ann-secret
add_user bob editor bob-secret
add_user cy editor "$quoted"
add_user stranger subscriber stranger-secret

# The README's two commands, on a machine whose sshd is running.
start_syslog
add_local_users
start_sshd
quietly apt-get install -y /test/libpam-pwhash.deb
readme='pwhash init /usr/share/wordpress --group editor'
transcript() { on_terminal "$readme" 'allow logins for 3 users.*N. ' y | tr -d '\r' > /root/screen && return "${PIPESTATUS[0]}"; }
holds "one init with one question sets the machine up" transcript
sed 's/^/#   /' /root/screen
prints "it recognises WordPress" '^Application: WordPress' cat /root/screen
# The command's own line and the next prompt are on the screen too.
holds "its output fits 24 lines of 80 columns" test "$(fold -w 80 /root/screen | wc -l)" -le 22
prints "it ends with a command to try" '^Try it: ssh ann@localhost$' tail -n 1 /root/screen
holds "it has reloaded sshd" logged 'sshd.*Received SIGHUP'
holds "WordPress's own password is saved nowhere" absent -r app-secret /etc/pwhash /var/lib/pwhash /root/screen
prints "a second run changes nothing" 'needs no change' sh -c "$readme"

printf '%s required pam_pwhash.so nodelay\n' auth account password > /etc/pam.d/app
sed 's/$/ second_factor=ignore/' /etc/pam.d/app > /etc/pam.d/one-factor
prints "an editor logs in over SSH" '\(ann\).*\(editor\)' ssh_password ann ann-secret
prints "and has a home" '^/home/ann$' ssh_password ann ann-secret pwd
prints "and so does one with quotes in the password" '\(cy\)' ssh_password cy "$quoted"
refused "a subscriber does not" 'Permission denied' ssh_password stranger stranger-secret
holds "and has no account" not getent passwd stranger
add_user di editor di-secret
holds "the service that init started gives an account to an editor who is added later" eventually getent passwd di
prints "and she logs in" '\(di\)' ssh_password di di-secret

both_admit "an ordinary user" ann ann-secret
both_admit "a password with quotes" cy "$quoted"
both_admit "a password with a blank after it" ann 'ann-secret '
both_refuse "a wrong password" ann guess
both_refuse "the password as WordPress escapes it" cy "it\\'s \\\"so\\\" secret"

refused "a read-only account changes no password" 'manipulation error' change_password ann second-secret
grant_update() { sql "$(pwhash init --group editor --dry-run --json | jq -r '.grant.write[]')"; }
grant_update
quietly change_password bob second-secret
both_admit "an ordinary user's new password" bob second-secret
both_refuse "that user's old password" bob bob-secret
sql "UPDATE wp_users SET user_activation_key = 'pending'"
prints "passwd" 'updated successfully' as ann on_terminal passwd \
    'current password: ' ann-secret 'new password: ' "new $quoted" 'retype.*: ' "new $quoted"
both_admit "the new password" ann "new $quoted"
both_refuse "the old password" ann ann-secret
prints "a pending reset is cancelled" '^0$' sql "SELECT length(user_activation_key) FROM wp_users WHERE user_login = 'ann'"
sql "UPDATE wp_users SET user_pass = md5('bob-secret') WHERE user_login = 'bob'"
we_admit "a password that was reset to a bare MD5" bob bob-secret

# shellcheck disable=SC2016 # the variables are PHP's
{
    with_user bob '$user->add_role("author"); $user->add_cap("administrator", false)'
    shows "each role is a group, unless it is denied" bob '.groups | sort == ["author", "editor"]'
    with_user stranger '$user->set_role("")'
    shows "a user with no role is disabled" stranger .disabled

    with_user bob 'update_user_meta($user->ID, "_two_factor_enabled_providers", ["Two_Factor_Email"])'
    we_refuse "a password alone from a user of Two Factor" bob bob-secret
    SERVICE=one-factor we_admit "that user where the stack waives it" bob bob-secret
    with_user bob 'update_user_meta($user->ID, "_two_factor_enabled_providers", ["Two_Factor_Totp"]);
        update_user_meta($user->ID, "_two_factor_totp_key", "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ")'
    we_refuse "a password alone from a user with its TOTP seed" bob bob-secret
    prints "that seed is read" GEZDGNBVGY3TQOJQ pwhash export
    rm -rf /var/lib/pwhash/codes
    we_admit "that user with the code" bob "bob-secret$(oathtool --totp -b GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ)"
    with_user bob 'update_user_meta($user->ID, "_two_factor_enabled_providers", [])'
    we_admit "a user who has turned it off" bob bob-secret
    with_user bob 'update_user_meta($user->ID, "wp_2fa_enabled_methods", "email")'
    we_refuse "a password alone from a user of WP 2FA" bob bob-secret

    wordpress 'foreach ($wpdb->tables("ms_global") as $name => $table) $wpdb->$name = $table;
        install_network(); populate_network(1, "127.0.0.1", "boss@example.com", "Network");'
    echo "define('MULTISITE', true); define('DOMAIN_CURRENT_SITE', '127.0.0.1'); define('PATH_CURRENT_SITE', '/');" >> $config
    prints "init makes another account for the columns of a multisite" 'Created the database account pwhash2' sh -c "$readme --yes"
    grant_update
    both_admit "a user of a multisite" cy "$quoted"
    with_user cy 'wp_update_user(["ID" => $user->ID, "spam" => "1"])'
}
both_refuse "a user who is marked as a spammer" cy "$quoted"
refused "and sshd refuses that user" 'Permission denied' ssh_password cy "$quoted"
quietly change_password cy second-secret
both_refuse "that user's new password" cy second-secret

sql 'ALTER TABLE wp_usermeta RENAME COLUMN meta_value TO content'
is_fault "another schema" ann "new $quoted" 'Unknown column.*meta_value'
sql 'ALTER TABLE wp_usermeta RENAME COLUMN content TO meta_value'

# A login that waited for ever would be ended by `timeout`, which gives no such message.
server=$(cat /run/mysqld/mysqld.pid)
kill -STOP "$server"
refused "with the server stalled, a login fails by the deadline" 'cannot retrieve authentication info' \
    timeout 15 pamtester app ann authenticate <<< "new $quoted"
# With this deadline, a local user who waited for the server would never get in.
sed -i '1i timeout = 3600' /etc/pwhash/pwhash.toml
prints "a local user does not wait for it" '\(lou\)' timeout 30 sshpass -p lou-secret ssh -o PreferredAuthentications=password lou@127.0.0.1 id
prints "nor does a look-up of an account" '^ann:' timeout 30 getent passwd ann
sed -i 1d /etc/pwhash/pwhash.toml
kill -CONT "$server"
prints "logins return with the server" '\(ann\)' ssh_password ann "new $quoted"
mariadb-admin shutdown
await not test -e /run/mysqld/mysqld.pid
refused "with the server stopped, a login fails" 'cannot retrieve authentication info' pam app ann "new $quoted"
prints "and a local user logs in" '\(lou\)' ssh_password lou lou-secret
