//! From mailcow's init_db.inc.php and functions.auth.inc.php.

use super::*;

pub(super) static PRESET: Preset = Preset {
    app: "mailcow",
    realm: None,
    tables: "
        CREATE TABLE domain (domain varchar(255) PRIMARY KEY, active tinyint(1) NOT NULL DEFAULT 1);
        CREATE TABLE mailbox (username varchar(255) PRIMARY KEY, password varchar(255) NOT NULL, name varchar(255),
            domain varchar(255) NOT NULL, attributes JSON, kind varchar(100) NOT NULL DEFAULT '',
            authsource enum('mailcow', 'keycloak', 'generic-oidc', 'ldap') DEFAULT 'mailcow', active tinyint(1) NOT NULL DEFAULT 1,
            created datetime(0) NOT NULL DEFAULT NOW(0));
        CREATE TABLE tfa (username varchar(255) NOT NULL, active tinyint(1) NOT NULL DEFAULT 0,
            authmech enum('yubi_otp', 'u2f', 'hotp', 'totp', 'webauthn'), secret varchar(255), id int AUTO_INCREMENT PRIMARY KEY);
        CREATE TABLE app_passwd (id int AUTO_INCREMENT PRIMARY KEY, mailbox varchar(255) NOT NULL, password varchar(255) NOT NULL,
            imap_access tinyint(1) DEFAULT 1, smtp_access tinyint(1) DEFAULT 1, dav_access tinyint(1) DEFAULT 1, eas_access tinyint(1) DEFAULT 1,
            pop3_access tinyint(1) DEFAULT 1, sieve_access tinyint(1) DEFAULT 1, active tinyint(1) DEFAULT 1, KEY (mailbox));
        INSERT INTO domain VALUES ('a.org', 1), ('b.org', 0)",
    add: r#"INSERT INTO mailbox (username, password, created, domain, attributes) VALUES ('{name}', '{BLF-CRYPT}{bcrypt}',
        '{year}-02-03 16:05:06', SUBSTRING_INDEX('{name}', '@', -1),
        '{"force_pw_update": "0", "force_tfa": "0", "imap_access": "1", "pop3_access": "1", "smtp_access": "1", "sieve_access": "1"}')"#,
    users: &[
        ("ann@a.org", Admitted, ""),
        ("bare@a.org", Admitted, "UPDATE mailbox SET attributes = '{}' WHERE username = '{name}'"),
        ("off@a.org", Disabled, "UPDATE mailbox SET active = 0 WHERE username = '{name}'"),
        ("receives@a.org", Disabled, "UPDATE mailbox SET active = 2 WHERE username = '{name}'"),
        ("ann@b.org", Disabled, ""),
        ("orphan@c.org", Disabled, ""),
        ("fresh@a.org", MustChange, "UPDATE mailbox SET attributes = JSON_SET(attributes, '$.force_pw_update', '1') WHERE username = '{name}'"),
        ("totp@a.org", OneTimeCode("--totp"), "INSERT INTO tfa VALUES ('{name}', 1, 'totp', 'GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ', NULL),
            ('{name}', 1, 'webauthn', NULL, NULL)"),
        ("key@a.org", SecondFactor, "INSERT INTO tfa VALUES ('{name}', 1, 'yubi_otp', 'GEZDGNBVGY3TQOJQ', NULL)"),
        // mailcow waives the factor for one login, which we could not count.
        ("once@a.org", SecondFactor, "INSERT INTO tfa VALUES ('{name}', 0, 'totp', 'GEZDGNBVGY3TQOJQ', NULL)"),
        ("forced@a.org", SecondFactor, "UPDATE mailbox SET attributes = JSON_SET(attributes, '$.force_tfa', '1') WHERE username = '{name}'"),
        ("untagged@a.org", NoPassword, "UPDATE mailbox SET password = '{bcrypt}' WHERE username = '{name}'"),
        ("yescrypt@a.org", NoPassword, "UPDATE mailbox SET password = '{CRYPT}$y$j75$/UTMx.tUat.DgulL.rcEf.$v9ipXNZUNT9Ud1nHGJ2YYYX09q.lzUbraoHjQN6Tdw0' WHERE username = '{name}'"),
        ("room@a.org", LeftOut, "UPDATE mailbox SET kind = 'location' WHERE username = '{name}'"),
        ("shared@a.org", LeftOut, "UPDATE mailbox SET attributes = JSON_SET(attributes, '$.shared', '1') WHERE username = '{name}'"),
        ("ldap@a.org", LeftOut, "UPDATE mailbox SET authsource = 'ldap' WHERE username = '{name}'"),
    ],
    names: ("mailbox", "username"),
    identity: Some("ann@a.org:20010203160506"),
    groups: &[("ann@a.org", &["a.org"])],
    group_identities: &[],
    rules: &[("mailbox", "active"), ("domain", "active"), ("tfa", "username")],
    changes_passwords: true,
};

#[test]
fn on_mysql() {
    let site = Site::tried(&PRESET, Mysql);
    // mailcow's own seeds have 80 bits.
    site.database.run("UPDATE tfa SET active = 1 WHERE username = 'once@a.org'");
    site.host
        .auth("", "once@a.org", with_code("--totp -b GEZDGNBVGY3TQOJQ", 0))
        .expect(SUCCESS, "");
    site.database.run("REVOKE SELECT (secret) ON tfa FROM {reader}");
    site.expect("totp@a.org", SecondFactor);
    let advice = site.grant_findings();
    assert!(advice.starts_with("warning") && advice.contains("one-time codes"), "{advice}");
    site.database.run(advice.split_once("run: ").unwrap().1);
    assert_eq!(site.grant_findings(), "");

    let services = "sshd dovecot imap pop3 sieve smtp submission";
    assert_eq!(site.admitting("bare@a.org", services).join(" "), services);
    for (protocol, left) in [
        ("imap", "sshd pop3 sieve smtp submission"),
        ("pop3", "sshd imap sieve smtp submission"),
        ("sieve", "sshd imap pop3 smtp submission"),
        ("smtp", "sshd imap pop3 sieve"),
    ] {
        site.database.run(&format!(
            "UPDATE mailbox SET attributes = JSON_OBJECT('{protocol}_access', '0') WHERE username = 'bare@a.org'"
        ));
        assert_eq!(site.admitting("bare@a.org", services).join(" "), left);
    }

    let (name, new) = ("fresh@a.org", r#"it's "new""#);
    let passwd = || site.host.login(Login::passwd("hash.cost=4", name, &[new, new]));
    passwd().expect(AUTHTOK_ERR, "denied");
    site.grants("write").iter().for_each(|statement| site.database.run(statement));
    for scheme in ["hash.scheme=yescrypt", "hash.scheme=scrypt", "hash.style=crypt hash.cost=4"] {
        let login = site.host.login(Login::passwd(scheme, name, &[new, new]));
        login.expect(AUTHTOK_ERR, "mailcow cannot verify such a hash");
    }
    passwd().expect(SUCCESS, "");
    site.host.auth("", name, new).expect(SUCCESS, "");
    site.host.auth("", name, PASSWORD).expect(AUTH_ERR, "wrong password");
    site.host.account("", name).expect(SUCCESS, "");
    let changed = site.database.mysql(
        "SELECT username, LEFT(password, 13), JSON_VALUE(attributes, '$.imap_access') FROM mailbox
            WHERE JSON_EXISTS(attributes, '$.passwd_update')",
    );
    assert_eq!(changed, "fresh@a.org|{BLF-CRYPT}$2|1");
}

#[test]
fn before_identity_providers() {
    let site = Site::on_release(&PRESET, Mysql, "ALTER TABLE mailbox DROP authsource");
    site.expect("ann@a.org", Admitted);
    site.expect("off@a.org", Disabled);
    assert_eq!(site.grant_findings(), "");
    // After an upgrade, the old GRANT must not let in those whose password is now elsewhere.
    site.database.run("ALTER TABLE mailbox ADD authsource varchar(20) DEFAULT 'ldap'");
    site.host.auth("", "ann@a.org", PASSWORD).expect(AUTHINFO_UNAVAIL, "run the GRANT");
    site.regrant("mailcow");
    site.expect("ann@a.org", LeftOut);
}

#[test]
fn init_reads_mailcow_conf() {
    let text = "MAILCOW_HOSTNAME=mail.a.org\nDBNAME={reader}\nDBUSER={reader}\nSQL_PORT=localhost:{socket}\n";
    Site::new(&PRESET, Mysql).init_starts_from("mailcow.conf", text);
}
