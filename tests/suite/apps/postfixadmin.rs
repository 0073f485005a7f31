//! From PostfixAdmin's public/upgrade.php. docker-test runs it on the other two databases.

use super::*;

static PRESET: Preset = Preset {
    app: "postfixadmin",
    realm: None,
    tables: "
        CREATE TABLE domain (domain varchar(255) PRIMARY KEY, active bool NOT NULL, password_expiry integer DEFAULT 0);
        CREATE TABLE mailbox (username varchar(255) PRIMARY KEY, password varchar(255) NOT NULL, name varchar(255) DEFAULT '',
            domain varchar(255), active bool NOT NULL DEFAULT true, password_expiry timestamptz DEFAULT '2000-01-01');
        CREATE TABLE config (name varchar(20), value varchar(20));
        CREATE TABLE vacation (email varchar(255));
        INSERT INTO domain VALUES ('a.org', true, 0), ('b.org', false, 0), ('c.org', true, 30)",
    add: "INSERT INTO mailbox (username, password, domain) VALUES ('{name}', '{bcrypt}', split_part('{name}', '@', 2))",
    users: &[
        ("ann@a.org", Admitted, ""),
        ("off@a.org", Disabled, "UPDATE mailbox SET active = false WHERE username = '{name}'"),
        ("ann@b.org", Disabled, ""),
        ("expired@c.org", MustChange, ""),
        ("timely@c.org", Admitted, "UPDATE mailbox SET password_expiry = now() + '1 day' WHERE username = '{name}'"),
    ],
    groups: &[("ann@a.org", &["a.org"])],
    rules: &[("mailbox", "active"), ("domain", "active"), ("domain", "password_expiry")],
    changes_passwords: false,
};

#[test]
fn on_postgresql() {
    let site = Site::tried(&PRESET, Postgres);
    assert!(site.plan["notes"].to_string().contains("postfixadmin+no_expiry"));
    site.use_app("postfixadmin+no_expiry");
    site.expect("expired@c.org", Admitted);
    site.expect("off@a.org", Disabled);
    let services = "imap smtp submission";
    assert_eq!(site.admitting("ann@a.org", services).join(" "), services);
    // The columns that version 4 adds.
    site.database.run(
        "ALTER TABLE mailbox ADD smtp_active bool NOT NULL DEFAULT true, ADD totp_secret varchar(255);
        UPDATE mailbox SET totp_secret = 'GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ' WHERE username = 'timely@c.org'",
    );
    site.expect("timely@c.org", OneTimeCode("--totp"));
    assert_eq!(site.admitting("ann@a.org", services).join(" "), services);
    site.database.run("UPDATE mailbox SET smtp_active = false");
    assert_eq!(site.admitting("ann@a.org", services), ["imap"]);
}
