//! From Keycloak's JPA entities. On MySQL the names are in upper case, a flag is a bit in older
//! installations, and some columns have a character set of their own.

use super::*;

static PRESET: Preset = Preset {
    app: "keycloak",
    realm: Some("staff"),
    tables: r#"
        CREATE TABLE REALM (ID varchar(36) PRIMARY KEY, NAME varchar(255), ENABLED bool, VERIFY_EMAIL bool,
            PASSWORD_POLICY varchar(2550), BROWSER_FLOW varchar(36));
        CREATE TABLE USER_ENTITY (ID varchar(36) PRIMARY KEY, REALM_ID varchar(255), USERNAME varchar(255), EMAIL varchar(255),
            FIRST_NAME varchar(255), LAST_NAME varchar(255), ENABLED bool, EMAIL_VERIFIED bool,
            FEDERATION_LINK varchar(255), SERVICE_ACCOUNT_CLIENT_LINK varchar(255), CREATED_TIMESTAMP bigint);
        CREATE TABLE CREDENTIAL (USER_ID varchar(36), TYPE varchar(255), CREATED_DATE bigint, SECRET_DATA text, CREDENTIAL_DATA text,
            ID varchar(36), PRIORITY integer);
        CREATE TABLE USER_REQUIRED_ACTION (USER_ID varchar(36), REQUIRED_ACTION varchar(255));
        CREATE TABLE KEYCLOAK_GROUP (ID varchar(36) PRIMARY KEY, NAME varchar(255), PARENT_GROUP varchar(36), REALM_ID varchar(36));
        CREATE TABLE USER_GROUP_MEMBERSHIP (GROUP_ID varchar(36), USER_ID varchar(36));
        CREATE TABLE AUTHENTICATION_EXECUTION (FLOW_ID varchar(36), AUTHENTICATOR varchar(36), AUTH_FLOW_ID varchar(36), REQUIREMENT integer);
        CREATE TABLE LOGIN_FAILURE (REALM_ID varchar(36), USER_ID varchar(255), FAILED_LOGIN_NOT_BEFORE bigint);
        [mysql] ALTER TABLE USER_ENTITY MODIFY ENABLED bit(1), MODIFY EMAIL_VERIFIED bit(1), MODIFY USERNAME varchar(255) CHARSET utf8mb3,
        [mysql]     MODIFY FIRST_NAME varchar(255) CHARSET utf8mb3, MODIFY LAST_NAME varchar(255) CHARSET utf8mb3;
        [mysql] ALTER TABLE KEYCLOAK_GROUP MODIFY NAME varchar(255) CHARSET utf8mb3;
        INSERT INTO REALM VALUES ('r1', 'staff', true, true, NULL, 'browser'), ('r2', 'master', true, false, NULL, 'strict');
        INSERT INTO KEYCLOAK_GROUP VALUES ('g1', 'it', ' ', 'r1'), ('g2', 'ops', 'g1', 'r1'), ('g3', 'night', 'g2', 'r1'),
            ('g11', 'ops', ' ', 'r1'), ('g4', 'it', ' ', 'r2'),
            ('g5', 'it+ops', ' ', 'r1'), ('g6', 'ops+night', 'g1', 'r1'), ('g7', 'night', 'g5', 'r1');
        INSERT INTO AUTHENTICATION_EXECUTION VALUES ('browser', 'auth-cookie', NULL, 2), ('browser', 'auth-spnego', NULL, 3),
            ('browser', 'identity-provider-redirector', NULL, 2), ('browser', NULL, 'forms', 2),
            ('forms', 'auth-username-password-form', NULL, 0), ('forms', NULL, 'otp', 1), ('forms', 'webauthn-authenticator', NULL, 3),
            ('otp', 'conditional-user-configured', NULL, 0), ('otp', 'conditional-credential', NULL, 0), ('otp', 'auth-otp-form', NULL, 2),
            ('browser', NULL, 'org', 2), ('org', NULL, 'member', 1), ('member', 'conditional-user-configured', NULL, 0),
            ('member', 'organization', NULL, 2), ('strict', 'auth-otp-form', NULL, 0);
        INSERT INTO USER_ENTITY (ID, REALM_ID, USERNAME, ENABLED, EMAIL_VERIFIED) VALUES ('namesake', 'r2', 'ann', false, true)"#,
    add: r#"INSERT INTO USER_ENTITY (ID, REALM_ID, USERNAME, ENABLED, EMAIL_VERIFIED, CREATED_TIMESTAMP)
        VALUES ('{guid}', 'r1', '{name}', true, true, 1700000000123);
        INSERT INTO CREDENTIAL (USER_ID, TYPE, CREATED_DATE, SECRET_DATA, CREDENTIAL_DATA) VALUES ('{guid}', 'password', ({now} - 40 * 86400) * 1000.0 + 123,
        '{"value":"N0y/1+R2q/QRyEyiM14K5gRCjC1kDe8FSWgSJqY09SBbkyj2mno4iImFiFVKBAK+5xK/b5xYNClOrEb+2pQGzg==","salt":"EBESExQVFhcYGRobHB0eHw==","additionalParameters":{}}',
        '{"hashIterations":1000,"algorithm":"pbkdf2-sha512","additionalParameters":{}}')"#,
    users: &[
        ("ann", Admitted, "INSERT INTO USER_GROUP_MEMBERSHIP VALUES ('g3', '{guid}')"),
        ("bob", Admitted, "INSERT INTO USER_GROUP_MEMBERSHIP VALUES ('g11', '{guid}')"),
        (
            "poser",
            Admitted,
            "INSERT INTO USER_GROUP_MEMBERSHIP VALUES ('g6', '{guid}'), ('g7', '{guid}')",
        ),
        // The salt and the key of `fixtures::ARGON2ID`.
        (
            "argon",
            Admitted,
            r#"UPDATE CREDENTIAL SET
            SECRET_DATA = '{"value":"LeZbD3UAKvUcACx9il4XPtXtFiDX3/ScRE4eQjOYNyM=","salt":"c2FsdHNhbHRzYWx0c2FsdA=="}',
            CREDENTIAL_DATA = '{"hashIterations":3,"algorithm":"argon2","additionalParameters":
            {"hashLength":["32"],"memory":["65536"],"type":["id"],"version":["1.3"],"parallelism":["4"]}}' WHERE USER_ID = '{guid}'"#,
        ),
        (
            "history",
            Admitted,
            "INSERT INTO CREDENTIAL (USER_ID, TYPE) VALUES ('{guid}', 'password-history'), ('{guid}', 'webauthn-passwordless')",
        ),
        ("off", Disabled, "UPDATE USER_ENTITY SET ENABLED = false WHERE ID = '{guid}'"),
        (
            "unverified",
            Disabled,
            "UPDATE USER_ENTITY SET EMAIL_VERIFIED = false WHERE ID = '{guid}'",
        ),
        (
            "terms",
            Disabled,
            "INSERT INTO USER_REQUIRED_ACTION VALUES ('{guid}', 'TERMS_AND_CONDITIONS')",
        ),
        (
            "fresh",
            MustChange,
            "INSERT INTO USER_REQUIRED_ACTION VALUES ('{guid}', 'UPDATE_PASSWORD')",
        ),
        (
            "enrolling",
            SecondFactor,
            "INSERT INTO USER_REQUIRED_ACTION VALUES ('{guid}', 'CONFIGURE_TOTP')",
        ),
        (
            "totp",
            OneTimeCode("--totp"),
            r#"INSERT INTO CREDENTIAL VALUES ('{guid}', 'otp', 0, '{"value":"12345678901234567890"}',
            '{"subType":"totp","digits":6,"counter":0,"period":30,"algorithm":"HmacSHA1"}', 'c{id}', 20)"#,
        ),
        (
            "imported",
            OneTimeCode("--totp=sha256 -d 8"),
            r#"INSERT INTO CREDENTIAL VALUES ('{guid}', 'otp', 0, '{"value":"GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ"}',
            '{"subType":"totp","digits":8,"period":30,"algorithm":"HmacSHA256","secretEncoding":"BASE32"}', 'c{id}', 20)"#,
        ),
        (
            "hotp",
            SecondFactor,
            r#"INSERT INTO CREDENTIAL VALUES ('{guid}', 'otp', 0, '{"value":"12345678901234567890"}',
            '{"subType":"hotp","digits":6,"counter":3,"period":30,"algorithm":"HmacSHA1"}', 'c{id}', 20)"#,
        ),
        (
            "key",
            SecondFactor,
            "INSERT INTO CREDENTIAL (USER_ID, TYPE) VALUES ('{guid}', 'webauthn')",
        ),
        ("locked", NoPassword, "INSERT INTO LOGIN_FAILURE VALUES ('r1', '{guid}', {now} + 3600)"),
        ("released", Admitted, "INSERT INTO LOGIN_FAILURE VALUES ('r1', '{guid}', {now} - 5)"),
        ("blank", NoPassword, "DELETE FROM CREDENTIAL WHERE USER_ID = '{guid}'"),
        ("foreign", LeftOut, "UPDATE USER_ENTITY SET REALM_ID = 'r2' WHERE ID = '{guid}'"),
        ("ldap", LeftOut, "UPDATE USER_ENTITY SET FEDERATION_LINK = 'l1' WHERE ID = '{guid}'"),
        (
            "robot",
            LeftOut,
            "UPDATE USER_ENTITY SET SERVICE_ACCOUNT_CLIENT_LINK = 'c1' WHERE ID = '{guid}'",
        ),
    ],
    names: ("USER_ENTITY", "USERNAME"),
    identity: Some("00000000-0000-4000-8000-000000000001:1700000000123"),
    groups: &[
        ("ann", &["it", "it+ops", "it+ops+night"]),
        ("poser", &["it"]),
        ("bob", &["ops"]),
        ("history", &[]),
    ],
    group_identities: &[("it", "g1"), ("it+ops", "g2"), ("it+ops+night", "g3"), ("ops", "g11")],
    rules: &[
        ("USER_ENTITY", "ENABLED"),
        ("REALM", "VERIFY_EMAIL"),
        ("USER_REQUIRED_ACTION", "REQUIRED_ACTION"),
        ("AUTHENTICATION_EXECUTION", "REQUIREMENT"),
    ],
    changes_passwords: false,
};

fn on(product: Product) {
    let site = Site::tried(&PRESET, product);
    let store = site.database.readers_url();
    crate::init::installed()
        .pwhash(&["init", &store, "--everyone", "--dry-run"], "")
        .fails(2, "master, staff; choose one with --set realm=");

    site.with_old_grant(|| {
        site.expect("locked", Admitted);
        let advice = site.grant_findings();
        assert!(advice.contains("lockouts do not hold") && advice.contains("GRANT"), "{advice}");
        // MySQL hides whether the table exists.
        assert_eq!(advice.starts_with("warning"), product == Postgres, "{advice}");
    });
    flows_decide(&site);

    // A realm's import file need not give the time.
    site.database.run("UPDATE USER_ENTITY SET CREATED_TIMESTAMP = NULL WHERE USERNAME = 'bob'");
    assert_eq!(site.shown("bob")["identity"], "00000000-0000-4000-8000-000000000002");

    site.host.pwhash(&["sync"], "").ok();
    assert!(site.host.sh("id ann").ok().contains("(it+ops+night)"));

    // The passwords are 40 days old.
    for (realm, name, verdict) in [
        ("ENABLED = false", "ann", Disabled),
        ("ENABLED = true, VERIFY_EMAIL = false", "unverified", Admitted),
        (
            "PASSWORD_POLICY = 'length(8) and forceExpiredPasswordChange(30) and digits(90)'",
            "ann",
            MustChange,
        ),
        ("PASSWORD_POLICY = 'forceExpiredPasswordChange(50)'", "ann", Admitted),
    ] {
        site.database.run(&format!("UPDATE REALM SET {realm}"));
        site.expect(name, verdict);
    }

    // The code is now demanded of everyone.
    site.database
        .run("UPDATE AUTHENTICATION_EXECUTION SET REQUIREMENT = 0 WHERE AUTH_FLOW_ID = 'otp'");
    site.expect("ann", SecondFactor);
    site.expect("totp", OneTimeCode("--totp"));
    site.use_app("keycloak+any_flow");
    site.expect("ann", Admitted);
    site.expect("hotp", SecondFactor);
    site.expect("enrolling", SecondFactor);
}

/// Each change of the browser flow is undone before the next.
fn flows_decide(site: &Site) {
    let set =
        |to, test| format!("UPDATE AUTHENTICATION_EXECUTION SET REQUIREMENT = {to} WHERE {test}");
    let add = |rows| format!("INSERT INTO AUTHENTICATION_EXECUTION VALUES {rows}");
    site.database.run("CREATE TABLE stock AS SELECT * FROM AUTHENTICATION_EXECUTION");
    for (change, verdicts) in [
        (set(3, "AUTH_FLOW_ID = 'forms'"), &[("ann", NoPassword)][..]),
        (set(1, "AUTH_FLOW_ID = 'forms'"), &[("ann", NoPassword)]),
        (set(3, "AUTHENTICATOR = 'auth-username-password-form'"), &[("ann", NoPassword)]),
        // Keycloak ignores the alternatives beside it.
        (set(0, "AUTHENTICATOR = 'identity-provider-redirector'"), &[("ann", NoPassword)]),
        (add("('otp', 'email-code', NULL, 2)"), &[("ann", SecondFactor), ("totp", SecondFactor)]),
        (add("('otp', 'email-code', NULL, 3)"), &[("ann", Admitted)]),
        (add("('otp', NULL, 'more', 0), ('more', 'sms-code', NULL, 0)"), &[("ann", SecondFactor)]),
        (
            add("('otp', 'webauthn-authenticator-passwordless', NULL, 2)"),
            &[("ann", Admitted), ("history", SecondFactor)],
        ),
    ] {
        site.database.run(&change);
        verdicts.iter().for_each(|(name, verdict)| site.expect(name, *verdict));
        site.use_app("keycloak+any_flow");
        site.expect("ann", Admitted);
        site.expect("locked", NoPassword);
        site.use_app("keycloak");
        site.database.run(
            "DELETE FROM AUTHENTICATION_EXECUTION; INSERT INTO AUTHENTICATION_EXECUTION SELECT * FROM stock",
        );
    }
}

#[test]
fn before_lockouts_were_in_the_database() {
    for product in [Postgres, Mysql] {
        let site = Site::on_release(&PRESET, product, "DROP TABLE LOGIN_FAILURE");
        site.expect("ann", Admitted);
        site.expect("off", Disabled);
        assert!(!site.grant_findings().contains("warning"));

        // `init` itself reads the realms.
        site.database.run("REVOKE SELECT (NAME) ON REALM FROM {reader}");
        let words =
            ["init", &site.database.readers_url(), "--app", "keycloak", "--everyone", "--dry-run"];
        let said = crate::init::installed().pwhash(&words, "").fails(2, "GRANT SELECT").stderr;
        messages::assert_no_word_of_sql(&said);
    }
}

#[test]
fn on_postgresql() {
    on(Postgres);
}

#[test]
fn on_mysql() {
    on(Mysql);
}

#[test]
fn init_reads_keycloak_conf() {
    let text = "db=mariadb\ndb-username={reader}\ndb-url-database={reader}\ndb-url-host=localhost:{socket}\n";
    Site::new(&PRESET, Mysql).init_starts_from("conf/keycloak.conf", text);
}
