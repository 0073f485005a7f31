# shellcheck shell=bash
# A real WordPress on MariaDB, with the administrator boss.
# shellcheck source=docker-test/people.sh
. /test/people.sh

create_database mysql
config=/etc/wordpress/config-default.php
echo "<?php define('DB_NAME', 'app'); define('DB_USER', 'app'); define('DB_PASSWORD', 'app-secret');
    define('DISABLE_WP_CRON', true); define('WP_HTTP_BLOCK_EXTERNAL', true);" > $config
chgrp www-data $config
chmod 640 $config
as www-data php -S 127.0.0.1:80 -d opcache.enable_cli=1 -d opcache.revalidate_freq=0 -t /usr/share/wordpress &> /var/log/php.log &

# wordpress CODE [ARGUMENT]...
wordpress() {
    HTTP_HOST=127.0.0.1 quietly php -r "define('WP_INSTALLING', true); require '/usr/share/wordpress/wp-load.php';
        require ABSPATH . 'wp-admin/includes/upgrade.php'; $1" -- "${@:2}"
}
# add_user NAME ROLE PASSWORD, through the handler of the form "Add New User"
# shellcheck disable=SC2016 # the variables are PHP's
add_user() {
    wordpress '[, $name, $role, $password] = $argv; wp_set_current_user(1);
        $_POST = wp_slash(["user_login" => $name, "email" => uniqid() . "@example.com", "role" => $role, "pass1" => $password, "pass2" => $password]);
        $id = edit_user(); if (is_wp_error($id)) { echo $id->get_error_message(); exit(1); }' "$@"
}
# with_user NAME CODE, in which $user is that user
with_user() { wordpress "\$user = get_user_by('login', '$1'); $2;"; }

wordpress "wp_install('Site', 'boss', 'boss@example.com', false, '', 'boss-secret');"
