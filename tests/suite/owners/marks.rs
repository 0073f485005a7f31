//! Other programs' fields for a lock or a second factor, and Apache's `!`.

use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use pwhash_tests::postgres::{Server, psql};
use pwhash_tests::{Login, WWW_DATA};
use serde_json::{Value, json};

use super::*;
use crate::idle::eventually;
use crate::{mysql, postgres};

/// The password in the cases that these tests use.
const FERRY: &str = "Ferry-7-lamp";

#[track_caller]
fn assert_locked(host: &Host, name: &str, password: &str, field: &str) {
    host.auth("", name, password).expect(AUTH_ERR, field);
    host.account("", name).expect(PERM_DENIED, field);
}

#[track_caller]
fn assert_needs_factor(host: &Host, name: &str, password: &str) {
    host.auth("", name, password).expect(AUTH_ERR, "has a second factor");
    host.auth("second_factor=ignore", name, password).expect(SUCCESS, "");
    host.account("", name).expect(SUCCESS, "");
}

fn json_of(host: &Host, words: &str) -> Value {
    serde_json::from_str(&host.sh(&format!("pwhash {words} --json")).ok()).unwrap()
}

/// Whether pam_unix, and sshd without PAM, take the account for disabled.
fn is_disabled_in_nss(host: &Host, name: &str) -> bool {
    host.sh(&format!("getent shadow {name} | cut -d: -f8")).ok() == "1\n"
}

#[test]
fn lock_columns_refuse_until_they_are_waived() {
    let (host, _database) = host_with_tables(include_str!("../../cases/lock-columns.sql"), "");
    host.auth("", "ann", FERRY).expect(SUCCESS, "");
    assert_locked(&host, "bob", FERRY, "locked is set");
    assert_locked(&host, "cy", FERRY, "banned is set");
    host.auth("waive=Is_Locked", "bob", FERRY).expect(SUCCESS, "");
    host.auth("waive=Is_Locked", "cy", FERRY).expect(AUTH_ERR, "banned");

    host.pwhash(&["sync"], "").ok();
    assert_eq!(["ann", "bob"].map(|name| is_disabled_in_nss(&host, name)), [false, true]);
    host.configure(
        "store = '/etc/site.db'\nquery = 'SELECT * FROM users WHERE username = :username'",
    );
    assert_locked(&host, "bob", FERRY, "locked is set");
}

#[test]
fn laravels_users_get_one_verdict_from_the_module_the_service_and_the_commands() {
    let settings = "[serve]\nverifiers = ['www-data']";
    let (host, _database) = host_with_tables(include_str!("../../cases/laravel.sql"), settings);
    host.chmod("/etc/site.db", 0o600);
    assert_locked(&host, "bob", FERRY, "deleted_at");
    assert_needs_factor(&host, "cy", FERRY);
    let _service = host.serve();
    let mut driver = host.driver_as(WWW_DATA);
    let codes = ["ann", "bob", "cy"].map(|name| driver.run(Login::auth("", name, FERRY)).code);
    assert_eq!(codes, [SUCCESS, AUTH_ERR, AUTH_ERR]);

    let (access, list) = (json_of(&host, "access"), json_of(&host, "user list"));
    assert_eq!(
        [0, 1, 2].map(|at| &access[at]["reason"]),
        [&Value::Null, &json!("restricted"), &json!("second_factor")]
    );
    assert_eq!([0, 1, 2].map(|at| &list[at]["state"]), ["active", "refused", "refused"]);
    assert_eq!(json_of(&host, "user show cy")["second_factor"], true);
    let told = host.sh("pwhash check bob || pwhash check cy || pwhash user show cy").ok();
    assert!(told.contains("bob: the record's deleted_at is set"), "{told}");
    assert!(told.contains("cy cannot log in by password"), "{told}");
    assert!(!told.contains("encrypted-blob") && !told.contains("`deleted_at`, in"), "{told}");
}

#[test]
fn mattermosts_table_admits_only_whom_mattermost_would_by_password() {
    let (host, database) = host_with_tables(include_str!("../../cases/mattermost.sql"), "");
    for name in ["ann", "bob"] {
        host.auth("", name, FERRY).expect(SUCCESS, "");
        host.auth("", name, "guess").expect(AUTH_ERR, "wrong password");
    }
    assert_locked(&host, "cy", FERRY, "delete_at");
    assert_needs_factor(&host, "di", FERRY);

    database.execute_batch("UPDATE users SET mfaactive = false").unwrap();
    assert_needs_factor(&host, "di", FERRY);
    host.auth("waive=mfa_secret", "di", FERRY).expect(SUCCESS, "");

    database.execute_batch("UPDATE users SET password = '$new$x' WHERE id = 'a'").unwrap();
    for words in [&["check"][..], &["check", "ann"]] {
        let told = host.pwhash(words, "").stdout;
        assert!(told.contains("in the application") && !told.contains("user passwd"), "{told}");
    }
}

#[test]
fn a_flag_for_a_factor_is_mapped_once_the_user_has_our_seed_and_no_edit_spells_it_out() {
    let host = host_with_case("totp-flag.json", "app = 'radiator'");
    host.auth("", "ann", FERRY).expect(SUCCESS, "");
    assert_needs_factor(&host, "bob", FERRY);
    host.pwhash(&["user", "set", "bob", "--displayname", "Bob"], "").ok();
    assert!(!host.read("/etc/totp-flag.json").contains("second_factor"));
    assert_needs_factor(&host, "bob", FERRY);

    let bob = json!({ "username": "bob", "password": SHA1, "totp_enabled": true, "totp": SEED });
    let host = Host::with_users("", json!([bob]));
    host.auth("", "bob", PASSWORD).expect(AUTH_ERR, "one-time code");
    host.auth("", "bob", with_code(&format!("--totp -b {SEED}"), 0)).expect(SUCCESS, "");
}

#[test]
fn in_json_and_yaml_only_a_false_zero_or_empty_value_admits() {
    let host = Host::new();
    let unset = ["false", "null", "0", "0.00", r#""""#, r#""N""#, "[ ]", "{ }", r#""0000-00-00""#];
    let set = ["true", "-1", "0.5", r#""Y""#, r#""2026-06-01""#, "[0]", r#"{"by": "ann"}"#];
    let verdicts = unset.map(|it| (it, SUCCESS)).into_iter().chain(set.map(|it| (it, AUTH_ERR)));
    for (value, code) in verdicts {
        let ann = format!(r#""password": "{SHA1}", "banned": false, "isBanned": {value}"#);
        for store in ["/etc/users.json", "/etc/users.yml"] {
            host.write(store, format!(r#"{{"users": {{"ann": {{{ann}}}}}}}"#));
            let outcome = host.auth(&format!("store={store}"), "ann", PASSWORD);
            assert_eq!(outcome.code, code, "{store}: {value}");
        }
    }
}

#[test]
fn a_yaml_merge_brings_a_lock_and_no_edit_takes_one_away() {
    let host = Host::new();
    host.configure("store = '/etc/users.yml'");
    let text = format!(
        "gone: &gone {{password: '{SHA1}', locked: true}}
users:
  ann: {{<<: *gone, locked: false}}
  bob: {{<<: *gone, is_locked: false}}
  cy: {{password: '{SHA1}', disabled: &off true}}
  di: {{password: '{SHA1}', locked: *off}}\n"
    );
    host.write("/etc/users.yml", text);
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
    host.pwhash(&["user", "set", "bob", "--email", "bob@example.org"], "").ok();
    host.pwhash(&["user", "enable", "cy"], "").fails(2, "shared YAML anchor");
    for name in ["bob", "di"] {
        assert_locked(&host, name, PASSWORD, "locked is set");
    }
}

#[test]
fn a_column_of_any_type_is_judged_and_never_fails_the_store() {
    let both = [
        ("boolean", "false", "true"),
        ("float", "0.0", "0.5"),
        ("decimal(4, 2)", "0.00", "0.01"),
        ("char(1)", "'N'", "'Y'"),
        ("date", "NULL", "'2026-06-01'"),
    ];
    let of_sqlite = [("blob", "x''", "x'ff00'"), ("text", "'0000-00-00 00:00:00'", "'spam'")];
    let of_postgres = [
        ("bit(1)", "B'0'", "B'1'"),
        ("bytea", "''", r"'\xff'"),
        ("timestamptz", "NULL", "'infinity'"),
        ("uuid", "NULL", "gen_random_uuid()"),
        ("jsonb", "'{}'", "'[1]'"),
    ];
    let of_mysql = [
        ("bit(1)", "0", "1"),
        ("blob", "''", "x'ff'"),
        ("datetime", "'0000-00-00'", "'2026-06-01 10:00'"),
        ("bigint unsigned", "0", "18446744073709551615"),
    ];
    let (host, sqlite) = host_with_tables("", "");
    psql(&postgres::SHARED.url(), "CREATE DATABASE marks");
    mysql::SHARED.sql("mysql", "CREATE DATABASE marks");
    let url = format!("{}&dbname=marks", postgres::SHARED.url());
    let judge = |store: &str, types: &[(&str, &str, &str)], run: &dyn Fn(&str)| {
        for (kind, unset, set) in both.iter().chain(types) {
            run(&format!(
                "DROP TABLE IF EXISTS users;
                CREATE TABLE users (username varchar(9), password text, is_locked {kind});
                INSERT INTO users VALUES ('ann', '{SHA1}', {unset}), ('bob', '{SHA1}', {set})"
            ));
            let code = |name| host.auth(&format!("store={store}"), name, PASSWORD).code;
            assert_eq!(["ann", "bob"].map(code), [SUCCESS, AUTH_ERR], "{store}: {kind}");
        }
    };
    judge("/etc/site.db", &of_sqlite, &|sql| sqlite.execute_batch(sql).unwrap());
    judge(&url, &of_postgres, &|sql| drop(psql(&url, sql)));
    judge(&mysql::SHARED.url("marks"), &of_mysql, &|sql| drop(mysql::SHARED.sql("marks", sql)));
}

#[test]
fn a_copy_keeps_the_restriction_in_our_own_fields() {
    let (host, _database) = host_with_tables(include_str!("../../cases/laravel.sql"), "");
    host.sh("pwhash export /etc/copy.db; pwhash --store /etc/copy.json import /etc/site.db").ok();
    for store in ["store=/etc/copy.db", "store=/etc/copy.json"] {
        host.auth(store, "ann", FERRY).expect(SUCCESS, "");
        host.account(store, "bob").expect(ACCT_EXPIRED, "disabled");
        host.auth(store, "cy", FERRY).expect(AUTH_ERR, "has a second factor");
    }
    let flat = host.sh("pwhash export --to flat");
    assert!(flat.code == 1 && flat.stderr.contains("`second_factor`"), "{flat:?}");
    host.sh("pwhash --store /etc/all.db import /etc/site.db --set waive=deleted_at").ok();
    host.auth("store=/etc/all.db", "bob", FERRY).expect(SUCCESS, "");

    // Our own table is read by its own fields alone.
    let copy = rusqlite::Connection::open(host.path("/etc/copy.db")).unwrap();
    copy.execute_batch("ALTER TABLE users ADD locked DEFAULT 1").unwrap();
    host.auth("store=/etc/copy.db", "ann", FERRY).expect(SUCCESS, "");
}

#[test]
fn in_apaches_file_an_exclamation_mark_stops_keys_until_the_user_is_enabled() {
    let host = Host::new();
    host.configure("store = '/etc/htpasswd'\napp = 'htpasswd'");
    host.write("/etc/htpasswd", format!("ann:!{SHA1}\nkey:*\nnone:!\n"));
    host.pwhash(&["sync"], "").ok();
    let is_shut_out = |name| {
        let outcome = host.account("", name);
        let is_refused = outcome.code == ACCT_EXPIRED;
        assert_eq!(is_disabled_in_nss(&host, name), is_refused, "{outcome:?}");
        is_refused
    };
    assert_eq!(["ann", "key", "none"].map(is_shut_out), [true, false, true]);
    assert_eq!(json_of(&host, "user show ann")["state"], "disabled");
    host.pwhash(&["export", "/etc/copy.db"], "").ok();
    host.account("store=/etc/copy.db", "ann").expect(ACCT_EXPIRED, "disabled");

    let user = |words: &str| host.sh(&format!("pwhash user {words}"));
    user(&format!("passwd ann --hash '{BCRYPT}'")).ok();
    assert!(is_shut_out("ann"));
    host.write("/etc/newer", format!("ann:{SHA1}\n"));
    host.pwhash(&["import", "/etc/newer", "--replace"], "").ok();
    assert!(is_shut_out("ann") && host.read("/etc/htpasswd").contains(SHA1));
    host.login(Login::passwd("", "ann", &["first-of-two", "first-of-two"])).expect(SUCCESS, "");
    assert!(is_shut_out("ann"));
    user(&format!("passwd ann --hash '{BCRYPT}'")).ok();
    user("disable ann").ok();
    user("enable ann").ok();
    assert!(!is_shut_out("ann"));
    assert!(host.read("/etc/htpasswd").starts_with(&format!("ann:{BCRYPT}\n")));
    user("enable none").fails(2, "has no password");

    user("disable ann").ok();
    assert!(is_shut_out("ann"));
    host.sh("htpasswd -bB /etc/htpasswd ann second; pwhash sync").ok();
    assert!(!is_shut_out("ann"));
    host.auth("", "ann", "second").expect(SUCCESS, "");
}

#[test]
fn the_offline_copy_and_the_services_sync_follow_the_fields_and_their_waiver() {
    let (host, server) = (Host::new(), Server::start(""));
    psql(&server.url(), include_str!("../../cases/laravel.sql"));
    let configure = |waive: &str| {
        let serve = "[serve]\noffline_hours = 1\nsync_seconds = 1";
        host.configure(&format!("store = '{}'\nwaive = [{waive}]\n{serve}", server.url()));
    };
    configure("");
    host.pwhash(&["sync"], "").ok();
    let _service = host.serve();
    for (waive, is_disabled) in [("'deleted_at'", false), ("", true)] {
        configure(waive);
        eventually("the index follows", || is_disabled_in_nss(&host, "bob") == is_disabled);
    }
    eventually("the copy is filled", || host.pwhash(&["check"], "").stdout.contains("minutes old"));
    server.control("stop");
    host.auth("", "ann", FERRY).expect(SUCCESS, "from the offline copy");
    assert_locked(&host, "bob", FERRY, "deleted_at");
    assert_needs_factor(&host, "cy", FERRY);
}
