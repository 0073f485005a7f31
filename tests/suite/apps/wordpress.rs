//! From WordPress's wp-admin/includes/schema.php. docker-test also runs WordPress.

use super::*;

pub(super) static PRESET: Preset = Preset {
    app: "wordpress",
    realm: None,
    tables: "
        CREATE TABLE wp_users (ID bigint unsigned PRIMARY KEY, user_login varchar(60), user_pass varchar(255),
            user_email varchar(100) DEFAULT '', user_registered datetime NOT NULL DEFAULT '0000-00-00 00:00:00',
            user_activation_key varchar(255) DEFAULT '', user_status int DEFAULT 0, display_name varchar(250) DEFAULT '');
        CREATE TABLE wp_usermeta (umeta_id bigint unsigned AUTO_INCREMENT PRIMARY KEY, user_id bigint unsigned,
            meta_key varchar(255), meta_value longtext)",
    add: r#"INSERT INTO wp_users (ID, user_login, user_pass, user_registered) VALUES ({id}, '{name}', '{bcrypt}', '{year}-02-03 16:05:06');
        INSERT INTO wp_usermeta VALUES (NULL, {id}, 'wp_capabilities', 'a:1:{s:6:"editor";b:1;}')"#,
    users: &[
        ("ann", Admitted, ""),
        ("bob", Admitted, "UPDATE wp_users SET user_registered = DEFAULT WHERE ID = {id}"),
        ("roleless", Disabled, "UPDATE wp_usermeta SET meta_value = 'a:0:{}' WHERE user_id = {id}"),
        ("spam", Disabled, "UPDATE wp_users SET user_status = 1 WHERE ID = {id}"),
    ],
    names: ("wp_users", "user_login"),
    identity: Some("1:20010203160506"),
    groups: &[("ann", &["editor"])],
    group_identities: &[],
    rules: &[("wp_users", "user_status"), ("wp_users", "user_registered")],
    changes_passwords: true,
};

#[test]
fn on_mysql() {
    let site = Site::tried(&PRESET, Mysql);
    assert_eq!(site.shown("bob")["identity"], "2");

    // Names that look like the text around them, or that JSON has to escape.
    let odd =
        ["adminis:1:", ";b:1;editor", ";b:0;", "a:1:{", "}", "s:6:", r"back\", "tab\t", " büro "];
    for (granted, denied) in [("b:1", "b:0"), ("i:1", "i:0"), (r#"s:1:"1""#, r#"s:1:"0""#)] {
        // Which of every three roles are granted.
        for pattern in [0b111, 0b001, 0b010, 0b100, 0b000] {
            let (mut map, mut expected) = (String::new(), Vec::new());
            for (at, role) in odd.into_iter().enumerate() {
                let is_granted = pattern & (1 << (at % 3)) != 0;
                let value = if is_granted { granted } else { denied };
                map += &format!(r#"s:{}:"{role}";{value};"#, role.len());
                expected.extend(is_granted.then_some(role));
            }
            let map = format!("a:{}:{{{}}}", odd.len(), map.replace('\\', r"\\"));
            site.database
                .run(&format!("UPDATE wp_usermeta SET meta_value = '{map}' WHERE user_id = 2"));
            let groups = site.shown("bob")["groups"].take();
            assert_eq!(groups.as_array().cloned().unwrap_or_default(), expected, "{map}");
            let verdict = if expected.is_empty() { ACCT_EXPIRED } else { SUCCESS };
            site.host.account("", "bob").expect(verdict, "");
        }
    }

    // The columns of a multisite.
    site.database.run("ALTER TABLE wp_users ADD spam bool DEFAULT 1, ADD deleted bool DEFAULT 0");
    site.host.auth("", "ann", PASSWORD).expect(AUTHINFO_UNAVAIL, "init --dry-run");
    site.regrant("wordpress");
    site.expect("ann", Disabled);
    site.database.run("UPDATE wp_users SET spam = 0");
    site.passwd_needs_only_the_second_grant();
    site.expect_denied("wp_users", "user_activation_key");
}
