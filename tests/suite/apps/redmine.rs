//! From Redmine's db/migrate. docker-test also runs Redmine, on SQLite.

use super::*;

static PRESET: Preset = Preset {
    app: "redmine",
    realm: None,
    tables: "
        CREATE TABLE users (id integer PRIMARY KEY, login varchar(255) NOT NULL DEFAULT '', hashed_password varchar(40) NOT NULL DEFAULT '',
            firstname varchar(30) NOT NULL DEFAULT '', lastname varchar(255) NOT NULL DEFAULT '', admin boolean NOT NULL DEFAULT FALSE,
            status integer NOT NULL DEFAULT 1, auth_source_id integer, created_on {datetime}, type varchar(255), salt varchar(64),
            must_change_passwd boolean NOT NULL DEFAULT FALSE, passwd_changed_on {datetime}, twofa_scheme varchar(255),
            twofa_totp_key varchar(255), twofa_required boolean DEFAULT FALSE);
        CREATE TABLE groups_users (group_id integer NOT NULL, user_id integer NOT NULL, UNIQUE (group_id, user_id));
        CREATE TABLE email_addresses (user_id integer NOT NULL, address varchar(255) NOT NULL, is_default boolean NOT NULL);
        CREATE TABLE settings (id integer PRIMARY KEY, name varchar(255) NOT NULL, value text);
        INSERT INTO users (id, type, lastname, created_on, twofa_required) VALUES (101, 'Group', 'dev', '2020-01-02 03:04:05', FALSE),
            (102, 'Group', 'vault', '2020-01-02 03:04:05', TRUE), (103, 'Group', 'redmine-admin', '2020-01-02 03:04:05', FALSE),
            (104, 'GroupNonMember', 'Non member users', NULL, FALSE)",
    add: "INSERT INTO users (id, type, login, hashed_password, salt, created_on) VALUES ({id}, 'User', '{name}',
        'dd4212566f6d3617052d0c83dfff59e7d8518008', '5f0c2a9e7b1d4c3688aa10de42f7b9c1', '{year}-02-03 16:05:06')",
    users: &[
        (
            "ann",
            Admitted,
            "INSERT INTO groups_users VALUES (101, {id}), (103, {id});
            INSERT INTO email_addresses VALUES ({id}, 'a@old.example', FALSE), ({id}, 'ann@example.org', TRUE)",
        ),
        ("boss", Admitted, "UPDATE users SET admin = TRUE WHERE id = {id}"),
        ("registered", Disabled, "UPDATE users SET status = 2 WHERE id = {id}"),
        ("locked", Disabled, "UPDATE users SET status = 3 WHERE id = {id}"),
        ("anonymous", LeftOut, "UPDATE users SET type = 'AnonymousUser' WHERE id = {id}"),
        ("directory", LeftOut, "UPDATE users SET auth_source_id = 1 WHERE id = {id}"),
        ("blank", NoPassword, "UPDATE users SET hashed_password = '' WHERE id = {id}"),
        ("fresh", MustChange, "UPDATE users SET must_change_passwd = TRUE WHERE id = {id}"),
        (
            "coded",
            OneTimeCode("--totp"),
            "UPDATE users SET twofa_scheme = 'totp', twofa_totp_key = 'GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ' WHERE id = {id};
            INSERT INTO groups_users VALUES (102, {id})",
        ),
        ("pairing", Admitted, "UPDATE users SET twofa_totp_key = 'GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ' WHERE id = {id}"),
        (
            "ciphered",
            SecondFactor,
            "UPDATE users SET twofa_scheme = 'totp', twofa_totp_key = 'aes-256-cbc:AAAA--AAAA' WHERE id = {id}",
        ),
        ("seedless", SecondFactor, "UPDATE users SET twofa_scheme = 'totp' WHERE id = {id}"),
        (
            "texted",
            SecondFactor,
            "UPDATE users SET twofa_scheme = 'sms', twofa_totp_key = 'GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ' WHERE id = {id}",
        ),
        ("keeper", SecondFactor, "INSERT INTO groups_users VALUES (102, {id})"),
    ],
    names: ("users", "login"),
    identity: Some("1:20010203160506"),
    groups: &[("ann", &["dev"]), ("boss", &["redmine-admin"])],
    group_identities: &[("dev", "101:20200102030405"), ("redmine-admin", "redmine-admin")],
    rules: &[
        ("users", "status"),
        ("users", "auth_source_id"),
        ("users", "must_change_passwd"),
        ("users", "twofa_scheme"),
        ("users", "twofa_required"),
    ],
    changes_passwords: false,
};

fn tried(product: Product) {
    let site = Site::tried(&PRESET, product);
    assert_eq!(site.shown("ann")["email"], "ann@example.org");

    // Each is a newer row, beside the older ones.
    let mut ids = 1..;
    let mut set = |name: &str, value: &str| {
        let id = ids.next().unwrap();
        site.database.run(&format!("INSERT INTO settings VALUES ({id}, '{name}', '{value}')"));
    };
    for (twofa, verdicts) in [
        ("2", [SecondFactor, SecondFactor, SecondFactor]),
        ("3", [Admitted, SecondFactor, SecondFactor]),
        ("1", [Admitted, Admitted, SecondFactor]),
        ("0", [Admitted, Admitted, Admitted]),
    ] {
        set("twofa", twofa);
        for (name, verdict) in ["ann", "boss", "keeper"].into_iter().zip(verdicts) {
            site.expect(name, verdict);
        }
        site.expect("coded", OneTimeCode("--totp"));
    }

    site.database.run(
        "[sqlite]UPDATE users SET passwd_changed_on = datetime('now', '-10 days') WHERE id = 1
        [postgresql]UPDATE users SET passwd_changed_on = now() - interval '10 days' WHERE id = 1
        [mysql]UPDATE users SET passwd_changed_on = NOW() - INTERVAL 10 DAY WHERE id = 1",
    );
    // boss has no date, which counts as 1970.
    for (days, of_ann, of_boss) in [
        ("30", Admitted, MustChange),
        ("7", MustChange, MustChange),
        ("0", Admitted, Admitted),
        ("", Admitted, Admitted),
    ] {
        set("password_max_age", days);
        site.expect("ann", of_ann);
        site.expect("boss", of_boss);
    }
}

#[test]
fn on_sqlite() {
    tried(Sqlite);
}

#[test]
fn on_postgresql() {
    tried(Postgres);
}

#[test]
fn on_mysql() {
    tried(Mysql);
}

/// As after an export from Redmine to a file.
#[test]
fn its_formula_works_in_any_store() {
    let host = Host::new();
    let stored = "{old}5f0c2a9e7b1d4c3688aa10de42f7b9c1$dd4212566f6d3617052d0c83dfff59e7d8518008";
    let configure =
        |table: &str| host.configure(&format!("store = '/etc/users'\n[schemes.old]\n{table}\n"));
    host.write("/etc/users", format!("ann:{stored}\nbob:{stored}\n"));
    host.chmod("/etc/users", 0o600);
    let formula = "formula = 'sha1(salt + hex(sha1(password)))'";
    for (table, cause) in [
        ("formula = 'sha1(salt)'", "[schemes.old]: `formula`: it does not use `password`"),
        (&format!("{formula}\nfunction = 'sha1'"), "set either `function` or `formula`"),
        ("order = 'salt-password'", "set either `function` or `formula`"),
        (&format!("{formula}\niterations = 2"), "a formula takes no `iterations`"),
    ] {
        configure(table);
        host.pwhash(&["identify", stored], "").fails(2, cause);
    }

    configure(formula);
    assert!(host.pwhash(&["identify", stored], "").stdout.contains("nested-sha1"));
    assert_eq!(host.pwhash(&["audit"], "").code, 1);
    host.auth("", "ann", "guess").expect(AUTH_ERR, "wrong password");
    host.auth("rehash", "ann", PASSWORD).expect(SUCCESS, "rehashed");
    host.pwhash(&["wrap", "--yes"], "").ok();
    // Neither new hash needs the table.
    host.configure("store = '/etc/users'\n");
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "argon2id");
    host.auth("", "bob", PASSWORD).expect(SUCCESS, "wrapped-nested-sha1");
    host.auth("", "bob", "guess").expect(AUTH_ERR, "wrong password");
}
