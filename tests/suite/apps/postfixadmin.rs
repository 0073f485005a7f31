//! From PostfixAdmin's public/upgrade.php. docker-test also runs it, on SQLite and MySQL.

use super::*;

pub(super) static PRESET: Preset = Preset {
    app: "postfixadmin",
    realm: None,
    tables: "
        [mysql] ALTER DATABASE COLLATE latin1_general_ci;
        CREATE TABLE domain (domain varchar(255) PRIMARY KEY, active bool NOT NULL, password_expiry integer DEFAULT 0);
        CREATE TABLE mailbox (username varchar(255) PRIMARY KEY, password varchar(255) NOT NULL, name varchar(255) DEFAULT '',
            domain varchar(255), active bool NOT NULL DEFAULT true, password_expiry {datetime} DEFAULT '2000-01-01',
            created {datetime} DEFAULT '2000-01-01');
        [postgresql] ALTER TABLE mailbox ALTER password_expiry TYPE timestamptz, ALTER created TYPE timestamptz;
        CREATE TABLE config (name varchar(20), value varchar(20));
        CREATE TABLE vacation (email varchar(255));
        INSERT INTO domain VALUES ('a.org', true, 0), ('b.org', false, 0), ('c.org', true, 30)",
    add: "INSERT INTO mailbox (username, password, domain, created) VALUES ('{name}', '{bcrypt}', substr('{name}', length('{name}') - 4),
        [sqlite] '{year}-02-03 16:05:06'
        [postgresql] '{year}-02-03 18:05:06.9999+02'
        [mysql] '{year}-02-03 16:05:06'
        )",
    users: &[
        ("ann@a.org", Admitted, ""),
        ("off@a.org", Disabled, "UPDATE mailbox SET active = false WHERE username = '{name}'"),
        ("ann@b.org", Disabled, ""),
        ("expired@c.org", MustChange, ""),
        ("timely@c.org", Admitted, "UPDATE mailbox SET password_expiry = '2999-01-01' WHERE username = '{name}'"),
    ],
    names: ("mailbox", "username"),
    identity: Some("ann@a.org:20010203160506"),
    groups: &[("ann@a.org", &["a.org"])],
    group_identities: &[],
    rules: &[("mailbox", "active"), ("domain", "active"), ("domain", "password_expiry")],
    changes_passwords: false,
};

#[test]
fn on_sqlite() {
    let site = Site::tried(&PRESET, Sqlite);
    let (host, file) = (&site.host, "/etc/postfixadmin/config.inc.php");
    host.write(
        file,
        "<?php $CONF['database_tables'] = array(); $CONF['password_expiration'] = 'YES';
        if (file_exists(__DIR__ . '/config.local.php')) { require_once(__DIR__ . '/config.local.php'); }",
    );
    host.configure(&format!("app_config = '{file}'\n{}", host.read("/etc/pwhash/pwhash.toml")));
    for (local, verdict) in [("", MustChange), ("$CONF['password_expiration'] = 'NO';", Admitted)] {
        host.write("/etc/postfixadmin/config.local.php", format!("<?php {local}"));
        host.pwhash(&["sync"], "").ok();
        site.expect("expired@c.org", verdict);
    }
}

/// MySQL hides the tables that are not granted, so there `init` needs `--app`.
#[test]
fn on_mysql() {
    let site = Site::new(&PRESET, Mysql);
    site.spellings_are_taken();
    site.groups_are_carried();
    site.the_grant_is_exact();
    options_and_version_4_work(&site);
    Site::new(&PRESET, Mysql).an_account_stays_with_its_person();
}

#[test]
fn on_postgresql() {
    options_and_version_4_work(&Site::tried(&PRESET, Postgres));
}

fn options_and_version_4_work(site: &Site) {
    site.use_app("postfixadmin+no_expiry");
    site.expect("expired@c.org", Admitted);
    site.expect("off@a.org", Disabled);
    let services = "imap smtp submission";
    assert_eq!(site.admitting("ann@a.org", services).join(" "), services);
    // What version 4 adds.
    site.database.run(
        "ALTER TABLE mailbox ADD smtp_active bool NOT NULL DEFAULT true, ADD totp_secret varchar(255);
        CREATE TABLE mailbox_app_password (id integer, username varchar(255), password_hash varchar(255));
        UPDATE mailbox SET totp_secret = 'GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ' WHERE username = 'timely@c.org'",
    );
    site.host.auth("", "timely@c.org", PASSWORD).expect(AUTHINFO_UNAVAIL, "denied");
    site.regrant("postfixadmin+no_expiry");
    site.expect("timely@c.org", OneTimeCode("--totp"));
    assert_eq!(site.admitting("ann@a.org", services).join(" "), services);
    site.database.run("UPDATE mailbox SET smtp_active = false");
    assert_eq!(site.admitting("ann@a.org", services), ["imap"]);
}
