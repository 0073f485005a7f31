//! From Joomla's installation/sql. The MD5 and phpass hashes were made with Python's hashlib.

use super::*;

static PRESET: Preset = Preset {
    app: "joomla",
    realm: None,
    tables: r#"
        CREATE TABLE k7x_users (id int PRIMARY KEY, name varchar(255) NOT NULL DEFAULT '', username varchar(150) NOT NULL UNIQUE,
            email varchar(100) NOT NULL DEFAULT '', password varchar(100) NOT NULL, block smallint NOT NULL DEFAULT 0,
            "registerDate" {datetime} NOT NULL, activation varchar(100) NOT NULL DEFAULT '', "otpKey" varchar(1000) NOT NULL DEFAULT '',
            "requireReset" smallint DEFAULT 0, "authProvider" varchar(100) NOT NULL DEFAULT '');
        CREATE TABLE k7x_usergroups (id int PRIMARY KEY, parent_id bigint, lft bigint, rgt bigint, title varchar(100), UNIQUE (parent_id, title));
        CREATE TABLE k7x_user_usergroup_map (user_id bigint, group_id bigint, PRIMARY KEY (user_id, group_id));
        CREATE TABLE k7x_user_mfa (user_id bigint, method varchar(100));
        CREATE TABLE k7x_assets (name varchar(50) UNIQUE, rules varchar(5120));
        CREATE TABLE k7x_extensions (type varchar(20), element varchar(100), folder varchar(100), enabled smallint, params text);
        INSERT INTO k7x_usergroups VALUES (1, 0, 1, 22, 'Public'), (2, 1, 2, 13, 'Registered'), (3, 2, 3, 6, 'Author'), (4, 3, 4, 5, 'Editor'),
            (10, 2, 7, 8, 'Editor'), (11, 2, 9, 10, 'Banned'), (14, 2, 11, 12, 'Careful'), (6, 1, 14, 17, 'Manager'),
            (7, 6, 15, 16, 'Administrator'), (8, 1, 18, 19, 'Super Users'), (9, 1, 20, 21, 'Guest');
        INSERT INTO k7x_assets VALUES ('com_users', '{"core.admin":{"9":1}}'),
            ('root.1', '{"core.login.site":{"2":1,"11":0,"-20":0},"core.login.admin":{"6":1},"core.login.api":[],"core.admin":{"8":1}}');
        INSERT INTO k7x_extensions VALUES ('plugin', 'joomla', 'authentication', 1, ''), ('plugin', 'joomla', 'user', 1, '{}'),
            ('component', 'com_users', '', 1, '{"new_usertype":"2","forceMFAUserGroups":["14"],"neverMFAUserGroups":["3"]}')"#,
    add: r#"INSERT INTO k7x_users (id, username, password, "registerDate") VALUES ({id}, '{name}', '{bcrypt}', '{year}-02-03 16:05:06');
        INSERT INTO k7x_user_usergroup_map VALUES ({id}, 2)"#,
    users: &[
        ("ann", Admitted, ""),
        (
            "bob",
            Admitted,
            r#"INSERT INTO k7x_user_usergroup_map VALUES ({id}, 4); UPDATE k7x_users SET "authProvider" = 'Joomla' WHERE id = {id}"#,
        ),
        (
            "namesake",
            Admitted,
            "UPDATE k7x_user_usergroup_map SET group_id = 10 WHERE user_id = {id}",
        ),
        (
            "backend",
            Admitted,
            "UPDATE k7x_user_usergroup_map SET group_id = 7 WHERE user_id = {id}",
        ),
        ("super", Admitted, "INSERT INTO k7x_user_usergroup_map VALUES ({id}, 8), ({id}, 11)"),
        ("guest", Disabled, "UPDATE k7x_user_usergroup_map SET group_id = 9 WHERE user_id = {id}"),
        ("denied", Disabled, "INSERT INTO k7x_user_usergroup_map VALUES ({id}, 11)"),
        ("groupless", Disabled, "DELETE FROM k7x_user_usergroup_map WHERE user_id = {id}"),
        (
            "unactivated",
            Disabled,
            "UPDATE k7x_users SET block = 1, activation = 'c0ffee' WHERE id = {id}",
        ),
        ("forgetful", Admitted, "UPDATE k7x_users SET activation = '{bcrypt}' WHERE id = {id}"),
        ("reset", MustChange, r#"UPDATE k7x_users SET "requireReset" = 1 WHERE id = {id}"#),
        ("ldap", LeftOut, r#"UPDATE k7x_users SET "authProvider" = 'LDAP' WHERE id = {id}"#),
        (
            "enrolled",
            SecondFactor,
            "INSERT INTO k7x_user_mfa VALUES ({id}, 'backupcodes'), ({id}, 'totp')",
        ),
        ("unenrolled", Admitted, "INSERT INTO k7x_user_mfa VALUES ({id}, 'backupcodes')"),
        (
            "unmigrated",
            SecondFactor,
            r#"UPDATE k7x_users SET "otpKey" = 'totp:sealed' WHERE id = {id}"#,
        ),
        ("forced", SecondFactor, "INSERT INTO k7x_user_usergroup_map VALUES ({id}, 14)"),
        (
            "salted",
            Admitted,
            "UPDATE k7x_users SET password = '8f07a0b1988a2952380a98c54e710de7:4fGb9AeUQm3xT8vLp0ZrW5nY2cKd7HsJ' WHERE id = {id}",
        ),
        (
            "unsalted",
            Admitted,
            "UPDATE k7x_users SET password = '3cb4e732631f47e6eb961f34554b7cde' WHERE id = {id}",
        ),
        (
            "phpass",
            Admitted,
            "UPDATE k7x_users SET password = '$P$52cKd7HsJLRImlMHtazmFiohFT2exb1' WHERE id = {id}",
        ),
        ("twentieth", Disabled, ""),
        (
            "foreign",
            NoPassword,
            "UPDATE k7x_users SET password = '{SHA}L55TUjtiq8FBorTWAZ0jy6g129A=' WHERE id = {id}",
        ),
        (
            "capitals",
            NoPassword,
            "UPDATE k7x_users SET password = '3CB4E732631F47E6EB961F34554B7CDE' WHERE id = {id}",
        ),
    ],
    names: ("k7x_users", "username"),
    identity: Some("1:20010203160506"),
    groups: &[
        ("bob", &["author", "editor", "public", "registered"]),
        ("namesake", &["editor@10", "public", "registered"]),
        ("super", &["banned", "public", "registered", "super-users"]),
    ],
    group_identities: &[
        ("author", "3"),
        ("banned", "11"),
        ("editor", "4"),
        ("editor@10", "10"),
        ("public", "1"),
        ("registered", "2"),
        ("super-users", "8"),
    ],
    rules: &[
        ("k7x_users", "block"),
        ("k7x_user_mfa", "method"),
        ("k7x_assets", "rules"),
        ("k7x_extensions", "params"),
    ],
    changes_passwords: false,
};

fn the_sites_settings_hold(product: Product) {
    let site = Site::tried(&PRESET, product);
    let set = |params: &str| {
        site.database.run(&format!(
            "UPDATE k7x_extensions SET params = '{params}' WHERE element = 'com_users'"
        ));
    };
    set(r#"{"forceMFAUserGroups":[8,3]}"#);
    site.expect("bob", SecondFactor);
    site.expect("ann", Admitted);
    set("");
    site.expect("forced", Admitted);

    let case = include_str!("../../cases/joomla-md5.sql");
    let hash = case.split('\'').nth(3).unwrap();
    site.database.run(&format!("UPDATE k7x_users SET password = '{hash}' WHERE username = 'bob'"));
    site.host.auth("", "bob", "Ferry-7-lamp").expect(SUCCESS, "");

    site.database.run("UPDATE k7x_extensions SET enabled = 0 WHERE folder = 'authentication'");
    site.expect("ann", NoPassword);
}

#[test]
fn on_postgresql() {
    the_sites_settings_hold(Postgres);
}

#[test]
fn on_mysql() {
    the_sites_settings_hold(Mysql);
}

const CONFIGURATION: &str = "/var/lib/joomla/configuration.php";
const CONFIGURATION_PHP: &str = r#"<?php
class JConfig {
	public $offline = false;
	public $offline_message = 'This site is down for maintenance.<br>It\'s back soon.';
	public $sitename = 'Ferry Club';
	public $list_limit = 20;
	public $dbtype = 'mysqli';
	public $host = 'localhost:{socket}';
	public $user = '{name}_site';
	public $password = 'it\'s $ecret';
	public $db = '{name}';
	public $dbprefix = 'k7x_';
	public $dbencryption = 0;
	public $log_categories = array('a' => 1);
}"#;

#[test]
fn init_starts_from_the_sites_directory() {
    let Site { host, database, .. } = Site::new(&PRESET, Mysql);
    let (name, store) = (database.rows("SELECT DATABASE()"), database.readers_url());
    let name = name.trim();
    database.run(&format!(
        "CREATE USER {name}_site IDENTIFIED BY 'it''s $ecret'; GRANT ALL ON {name}.* TO {name}_site"
    ));
    let php = CONFIGURATION_PHP.replace("{name}", name);
    let php = php.replace("{socket}", &crate::mysql::SHARED.socket());
    std::fs::remove_file(host.path("/etc/pwhash/pwhash.toml")).unwrap();
    host.write(CONFIGURATION, &php);
    host.sh("chown -R www-data:www-data /var/lib/joomla").ok();

    let init = ["init", "/var/lib/joomla", "--group", "author"];
    let plan = host.pwhash(&[&init[..], &["--dry-run", "--json"]].concat(), "").ok();
    let plan: Value = serde_json::from_str(&plan).unwrap();
    assert_eq!((&plan["app"], &plan["table_prefix"]), (&json!("joomla"), &json!("k7x_")));
    assert_eq!(plan["admitted"], json!(["bob"]));

    // Other tests share this server, so no account is made on it.
    let more = ["--store", &store, "--yes", "--set", "serve.sync_seconds=0"];
    host.pwhash(&[&init[..], &more].concat(), "").ok();
    host.auth("", "bob", PASSWORD).expect(SUCCESS, "");
    host.write(CONFIGURATION, php.replace("$offline = false", "$offline = true"));
    host.pwhash(&["sync"], "");
    host.auth("", "bob", PASSWORD).expect(AUTH_ERR, "passwords_off");
    host.auth("waive=passwords_off", "bob", PASSWORD).expect(SUCCESS, "");
}
