//! From the storage schemas of Drupal's module `user`, its flood, config and key-value back ends,
//! and the modules TFA and External Authentication. The phpass hashes were made with Python's hashlib.

use pwhash_tests::WWW_DATA;

use super::*;

static PRESET: Preset = Preset {
    app: "drupal",
    realm: None,
    tables: r#"
        CREATE TABLE users (uid int PRIMARY KEY, uuid varchar(128));
        CREATE TABLE users_field_data (uid int NOT NULL, langcode varchar(12) NOT NULL DEFAULT 'en',
            [sqlite] name varchar(60) COLLATE NOCASE NOT NULL, pass varchar(255) COLLATE NOCASE,
            [postgresql] name varchar(60) NOT NULL, pass varchar(255),
            [mysql] name varchar(60) COLLATE utf8mb4_general_ci NOT NULL, pass varchar(255),
            mail varchar(254), status smallint DEFAULT 1, created int NOT NULL, default_langcode smallint NOT NULL DEFAULT 1,
            PRIMARY KEY (uid, langcode), UNIQUE (name, langcode));
        CREATE TABLE user__roles (deleted smallint NOT NULL DEFAULT 0, entity_id int NOT NULL, delta int NOT NULL,
            roles_target_id varchar(255)
            [mysql] CHARACTER SET ascii
            NOT NULL, PRIMARY KEY (entity_id, deleted, delta));
        CREATE INDEX roles_target_id ON user__roles (roles_target_id);
        [sqlite] CREATE TABLE users_data (uid int, module varchar(50), name varchar(128), value blob, PRIMARY KEY (uid, module, name));
        [postgresql] CREATE TABLE users_data (uid int, module varchar(50), name varchar(128), value bytea, PRIMARY KEY (uid, module, name));
        [mysql] CREATE TABLE users_data (uid int, module varchar(50), name varchar(128), value longblob, PRIMARY KEY (uid, module, name)) CHARSET ascii;
        [sqlite] CREATE TABLE config (collection varchar(255), name varchar(255), data blob, PRIMARY KEY (collection, name));
        [postgresql] CREATE TABLE config (collection varchar(255), name varchar(255), data bytea, PRIMARY KEY (collection, name));
        [mysql] CREATE TABLE config (collection varchar(255), name varchar(255), data longblob, PRIMARY KEY (collection, name)) CHARSET ascii;
        [sqlite] CREATE TABLE key_value (collection varchar(128), name varchar(128), value blob, PRIMARY KEY (collection, name));
        [postgresql] CREATE TABLE key_value (collection varchar(128), name varchar(128), value bytea, PRIMARY KEY (collection, name));
        [mysql] CREATE TABLE key_value (collection varchar(128), name varchar(128), value longblob, PRIMARY KEY (collection, name)) CHARSET ascii;
        CREATE TABLE flood (event varchar(64), identifier varchar(128), expiration bigint)
        [mysql] CHARSET ascii
        ;
        CREATE TABLE authmap (uid int, provider varchar(128), PRIMARY KEY (uid, provider));
        INSERT INTO users_field_data (uid, name, status, created) VALUES (0, '', 0, 1);
        INSERT INTO key_value VALUES ('state', 'system.maintenance_mode', 'i:0;');
        INSERT INTO config VALUES
            ('', 'core.extension', 'a:1:{s:6:"module";a:3:{s:6:"phpass";i:0;s:3:"tfa";i:0;s:4:"user";i:0;}}'),
            ('', 'user.flood', 'a:3:{s:8:"uid_only";b:1;s:10:"user_limit";i:2;s:11:"user_window";i:21600;}'),
            ('', 'tfa.settings', 'a:3:{s:7:"enabled";b:1;s:14:"required_roles";a:4:{s:13:"authenticated";s:1:"0";s:6:"editor";s:1:"0";s:3:"ops";s:0:"";s:12:"chief_editor";s:12:"chief_editor";}s:12:"send_plugins";a:1:{i:0;s:3:"ops";}}'),
            ('language.de', 'tfa.settings', 'a:1:{s:14:"required_roles";a:1:{i:0;s:6:"editor";}}'),
            ('', 'user.role.authenticated', 'a:2:{s:8:"is_admin";b:0;s:11:"permissions";a:1:{i:0;s:14:"access content";}}'),
            ('', 'user.role.administrator', 'a:2:{s:8:"is_admin";b:1;s:11:"permissions";a:0:{}}'),
            ('', 'user.role.ops', 'a:2:{s:8:"is_admin";b:0;s:11:"permissions";a:1:{i:0;s:31:"access site in maintenance mode";}}')"#,
    add: "INSERT INTO users_field_data (uid, name, pass, created) VALUES ({id}, '{name}', '{bcrypt}', 170000{year});
        INSERT INTO user__roles VALUES (0, {id}, 0, 'editor')",
    users: &[
        ("ann", Admitted, ""),
        ("bob", Admitted, "INSERT INTO user__roles VALUES (0, {id}, 1, 'ops'), (1, {id}, 0, 'chief_editor')"),
        ("boss", Admitted, "UPDATE user__roles SET roles_target_id = 'administrator' WHERE entity_id = {id}"),
        ("roleless", Admitted, "DELETE FROM user__roles WHERE entity_id = {id}"),
        (
            "translated",
            Admitted,
            "INSERT INTO users_field_data (uid, langcode, name, created, default_langcode) VALUES ({id}, 'de', '{name}', 1, 0)",
        ),
        (
            "blocked",
            Disabled,
            "UPDATE users_field_data SET status = 0 WHERE uid = {id};
            INSERT INTO users_field_data (uid, langcode, name, pass, created, default_langcode) VALUES ({id}, 'de', '{name}', '{bcrypt}', 1, 0)",
        ),
        ("unset", Disabled, "UPDATE users_field_data SET status = NULL WHERE uid = {id}"),
        ("invited", NoPassword, "UPDATE users_field_data SET pass = NULL WHERE uid = {id}"),
        (
            "sha512",
            Admitted,
            "UPDATE users_field_data SET pass = '$S$5Qm3xT8vLkg9YGsizc569DhjspkqAtTvcwwdAc.i7bu28jIqY20F' WHERE uid = {id}",
        ),
        (
            "upgraded",
            Admitted,
            "UPDATE users_field_data SET pass = 'U$S$5p0ZrW5nYjBT3RY4Q5orMdtpoUyzVztdXV33AjIBhNzljrbA1rB0' WHERE uid = {id}",
        ),
        ("foreign", NoPassword, "UPDATE users_field_data SET pass = '{SHA}L55TUjtiq8FBorTWAZ0jy6g129A=' WHERE uid = {id}"),
        (
            "flooded",
            NoPassword,
            "INSERT INTO flood VALUES ('user.failed_login_user', '{id}', {now} + 9000), ('user.failed_login_user', '{id}', {now} + 9000)",
        ),
        (
            "mistyped",
            Admitted,
            "INSERT INTO flood VALUES ('user.failed_login_user', '{id}', {now} + 9000), ('user.failed_login_user', '{id}', {now} - 9),
                ('user.password_request_user', '{id}', {now} + 9000)",
        ),
        (
            "pestered",
            Admitted,
            "INSERT INTO flood VALUES ('user.failed_login_user', '{id}-192.0.2.1', {now} + 9000), ('user.failed_login_user', '{id}-192.0.2.1', {now} + 9000)",
        ),
        (
            "enrolled",
            SecondFactor,
            r#"INSERT INTO users_data VALUES ({id}, 'tfa', 'tfa_user_settings',
                'a:2:{s:6:"status";i:1;s:4:"data";a:1:{s:7:"plugins";a:1:{s:8:"tfa_totp";s:8:"tfa_totp";}}}')"#,
        ),
        (
            "skipper",
            Admitted,
            r#"INSERT INTO users_data VALUES ({id}, 'tfa', 'tfa_user_settings', 'a:2:{s:6:"status";i:1;s:4:"data";a:1:{s:7:"plugins";a:0:{}}}')"#,
        ),
        ("chief", SecondFactor, "INSERT INTO user__roles VALUES (0, {id}, 1, 'chief_editor')"),
        ("saml", LeftOut, "INSERT INTO authmap VALUES ({id}, 'samlauth')"),
    ],
    names: ("users_field_data", "name"),
    identity: Some("1:1700002001"),
    groups: &[("ann", &["editor"]), ("bob", &["editor", "ops"]), ("roleless", &[])],
    group_identities: &[],
    rules: &[("users_field_data", "status"), ("users_data", "module"), ("config", "data"), ("key_value", "value")],
    changes_passwords: false,
};

fn set(site: &Site, name: &str, data: &str) {
    site.database.run(&format!(
        "UPDATE config SET data = '{data}' WHERE collection = '' AND name = '{name}'"
    ));
}

fn install(site: &Site, module: &str) {
    let length = module.len();
    set(
        site,
        "core.extension",
        &format!(r#"a:1:{{s:6:"module";a:1:{{s:{length}:"{module}";i:0;}}}}"#),
    );
}

fn the_sites_settings_hold(product: Product) {
    let site = Site::tried(&PRESET, product);
    let maintain =
        |value: &str| site.database.run(&format!("UPDATE key_value SET value = '{value}'"));
    for on in ["b:1;", "i:1;"] {
        maintain(on);
        site.expect("translated", NoPassword);
    }
    for exempt in ["ann", "bob", "boss"] {
        site.expect(exempt, Admitted);
    }
    maintain("b:0;");

    set(&site, "user.flood", r#"a:1:{s:10:"user_limit";i:10;}"#);
    site.expect("flooded", Admitted);

    set(&site, "tfa.settings", r#"a:1:{s:14:"required_roles";a:1:{i:0;s:13:"authenticated";}}"#);
    site.expect("roleless", SecondFactor);
    site.database.run("DELETE FROM config WHERE name = 'tfa.settings'");
    site.expect("chief", Admitted);

    site.database.run("DROP TABLE flood; DROP TABLE authmap");
    install(&site, "externalauth");
    site.expect("ann", Disabled);
    install(&site, "user");
    site.expect("ann", Admitted);
    site.expect("sha512", NoPassword);
    site.expect("upgraded", NoPassword);
    for module in ["email_tfa", "miniorange_2fa"] {
        install(&site, module);
        site.expect("ann", SecondFactor);
    }
}

#[test]
fn on_sqlite() {
    the_sites_settings_hold(Sqlite);
}

#[test]
fn on_postgresql() {
    the_sites_settings_hold(Postgres);
}

#[test]
fn on_mysql() {
    the_sites_settings_hold(Mysql);
}

const SETTINGS: &str = "/var/lib/drupal/web/sites/default/settings.php";
const SETTINGS_PHP: &str = r#"<?php

// phpcs:ignoreFile

/**
 * Database settings, such as:
 * $databases['default']['default'] = ['driver' => 'mysql'];
 */
$databases = [];
$settings['hash_salt'] = 'n0t-a-real_salt';
$settings['update_free_access'] = FALSE;
$settings['container_yamls'][] = $app_root . '/' . $site_path . '/services.yml';
$settings['file_scan_ignore_directories'] = [
  'node_modules',
  'bower_components',
];
# if (file_exists($app_root . '/' . $site_path . '/settings.local.php')) {
#   include $app_root . '/' . $site_path . '/settings.local.php';
# }
$databases['default']['default'] = array (
  'database' => 'sites/default/files/.ht.sqlite',
  'prefix' => '',
  'driver' => 'sqlite',
  'namespace' => 'Drupal\\sqlite\\Driver\\Database\\sqlite',
  'autoload' => 'core/modules/sqlite/src/Driver/Database/sqlite/',
);
"#;

#[test]
fn init_starts_from_the_sites_directory() {
    let Site { host, database, .. } = Site::new(&PRESET, Sqlite);
    // Only Drupal has this collation, so the table cannot be made with it here.
    database.run(
        "PRAGMA journal_mode = WAL; PRAGMA writable_schema = ON;
        UPDATE sqlite_schema SET sql = replace(sql, 'NOCASE', 'NOCASE_UTF8')",
    );
    std::fs::remove_file(host.path("/etc/pwhash/pwhash.toml")).unwrap();
    host.write(SETTINGS, SETTINGS_PHP);
    host.sh(&format!(
        "cd /var/lib/drupal/web/sites/default && mkdir files && mv {} files/.ht.sqlite && chown -R {WWW_DATA}:{WWW_DATA} .",
        database.owners_url()
    ))
    .ok();
    host.pwhash(
        &["init", "/var/lib/drupal", "--group", "editor", "--yes", "--set", "serve.sync_seconds=0"],
        "",
    )
    .ok();
    for name in ["bob", "mistyped"] {
        host.auth("", name, PASSWORD).expect(SUCCESS, "");
    }
    host.auth("", "BOB", PASSWORD).expect(USER_UNKNOWN, "");
    host.auth("", "roleless", PASSWORD).expect(AUTH_ERR, "none of the allowed groups");

    let add = |line: &str| {
        host.write(SETTINGS, format!("{SETTINGS_PHP}{line}\n"));
        host.pwhash(&["sync"], "");
    };
    add("$config['user.flood']['user_limit'] = 1;");
    host.auth("", "mistyped", PASSWORD).expect(AUTH_ERR, "locked");
    host.auth("", "bob", PASSWORD).expect(SUCCESS, "");
    add("$config['tfa.settings']['required_roles']['ops'] = 'ops';");
    host.auth("", "bob", PASSWORD).expect(AUTH_ERR, "second_factor_required");
}
