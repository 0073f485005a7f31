//! The owner's hashes: the right passwords are taken, and new hashes look like its own.

use pwhash_tests::Login;
use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use serde_json::Value;

use super::*;

const NEW: &str = "Staple-7 battery?";

#[test]
fn the_odd_values_and_files_of_authelia_radiator_and_wordpress_are_read() {
    for (case, password) in [
        ("authelia-bcrypt-cost.yml", PW),
        ("radiator-json5.json", PW),
        ("wordpress-quote.passwd", "it's-pw"),
    ] {
        let host = host_with_case(case, "");
        let name = host.pwhash(&["user", "list"], "").ok().split(' ').next().unwrap().to_owned();
        host.auth("", &name, password).expect(SUCCESS, "");
        host.auth("", &name, "guess").expect(AUTH_ERR, "wrong password");
    }
    let host = Host::with_users(
        "",
        vec![user("ann", include_str!("../../cases/authelia-argon2-k.txt").trim())].into(),
    );
    host.auth("", "ann", PW).expect(SUCCESS, "");
}

#[test]
fn a_pepper_and_the_unmarked_formats_of_aspnet_and_mysql_need_their_setting() {
    let rows = include_str!("../../vectors/conventions.jsonl")
        .lines()
        .map(|row| row.parse::<Value>().unwrap());
    let (host, mut tried) = (Host::new(), Vec::new());
    for row in rows {
        let text = |key: &str| row[key].as_str().unwrap_or_default();
        let setting = match text("scheme") {
            scheme if scheme.ends_with("-pepper") => "pepper_file=/etc/pepper",
            scheme if scheme.starts_with("aspnet") => "unprefixed=aspnet",
            scheme if scheme.starts_with("mysql") => "unprefixed=mysql",
            _ => continue,
        };
        host.write("/etc/pepper", format!("{}\n", text("pepper")));
        host.write("/etc/users", format!("ann:{}\n", text("hash")));
        host.auth("store=/etc/users", "ann", text("password")).expect(AUTH_ERR, "");
        host.auth(&format!("store=/etc/users {setting}"), "ann", text("password"))
            .expect(SUCCESS, "");
        host.auth(&format!("store=/etc/users {setting}"), "ann", "guess").expect(AUTH_ERR, "wrong");
        tried.push(setting);
    }
    tried.sort_unstable();
    tried.dedup();
    assert_eq!(tried.len(), 3, "{tried:?}");
}

#[test]
fn a_new_hash_has_the_pepper_too_and_a_missing_pepper_is_a_fault() {
    let host = Host::with_users(
        &format!("pepper_file = '/etc/pepper'\n{CHEAP_HASH}"),
        vec![user("ann", SHA1)].into(),
    );
    host.auth("", "ann", PASSWORD).expect(SERVICE_ERR, "pepper_file /etc/pepper");
    host.write("/etc/pepper", "spice\n");
    host.login(Login::passwd("", "ann", &[NEW, NEW])).expect(SUCCESS, "");
    host.auth("", "ann", NEW).expect(SUCCESS, "");
    host.auth(&format!("config=/dev/null store={STORE}"), "ann", format!("{NEW}spice"))
        .expect(SUCCESS, "");
}

#[test]
fn outside_our_own_schema_a_new_hash_keeps_the_scheme_and_marker_of_the_old() {
    for (old, marker) in [
        (BCRYPT.to_owned(), "$2b$"),
        (BCRYPT.replace("$2b$", "$2a$"), "$2a$"),
        (SHA512_CRYPT.to_owned(), "$6$"),
    ] {
        let (host, _database) = host_with_tables(
            &format!("CREATE TABLE users AS SELECT 'ann' AS username, '{old}' AS password"),
            "",
        );
        host.write("/etc/users", format!("ann:{old}\n"));
        host.write("/etc/pwhash/users.yml", format!("users:\n  ann:\n    password: '{old}'\n"));
        host.pwhash(&["--store", "/etc/own.db", "user", "add", "ann", "--hash", &old], "").ok();
        for (store, marker) in [
            ("site.db", marker),
            ("users", marker),
            ("pwhash/users.yml", marker),
            ("own.db", "$argon2id$"),
        ] {
            let pwhash = |words: &[&str], input| {
                host.pwhash(&[&["--store", &format!("/etc/{store}")], words].concat(), input).ok()
            };
            host.login(Login::passwd(&format!("store=/etc/{store}"), "ann", &[NEW, NEW]))
                .expect(SUCCESS, "");
            pwhash(&["user", "add", "bob"], "other\n");
            let users: Value = pwhash(&["export"], "").parse().unwrap();
            for user in users["users"].as_array().unwrap() {
                assert!(user["password"].as_str().unwrap().starts_with(marker), "{store}: {user}");
            }
            host.auth(&format!("store=/etc/{store}"), "ann", NEW).expect(SUCCESS, "");
        }
    }
}

#[test]
fn there_a_rehash_raises_only_the_cost_unless_the_settings_name_a_scheme() {
    let (host, database) = host_with_tables(
        &format!("CREATE TABLE users AS SELECT 'ann' AS username, '{BCRYPT}' AS password"),
        "rehash = true",
    );
    let stored = || {
        database.query_row("SELECT password FROM users", [], |row| row.get::<_, String>(0)).unwrap()
    };
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "; rehashed");
    let raised = stored();
    assert!(raised.starts_with("$2b$1"), "{raised}");
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
    assert_eq!(stored(), raised);
    host.auth("hash.scheme=argon2id", "ann", PASSWORD).expect(SUCCESS, "; rehashed");
    assert!(stored().starts_with("$argon2id$"));
}

#[test]
fn in_a_flat_file_too_a_rehash_keeps_the_marker() {
    let host = Host::new();
    host.write("/etc/users", format!("ann:{}\n", BCRYPT.replace("$2b$", "$2a$")));
    host.auth("store=/etc/users rehash", "ann", PASSWORD).expect(SUCCESS, "; rehashed");
    assert!(host.read("/etc/users").starts_with("ann:$2a$12$"));
    host.auth("store=/etc/users", "ann", PASSWORD).expect(SUCCESS, "");
}

#[test]
fn a_new_password_is_hashed_as_wordpress_would() {
    let host = host_with_case("wordpress-quote.passwd", "");
    host.pwhash(&["user", "passwd", "ann"], "it's new \n").ok();
    let text = host.read("/etc/wordpress-quote.passwd");
    let stored = text.split_once("ann:").unwrap().1.trim();
    assert!(stored.starts_with("$wp$2y$"), "{stored}");
    // These have the same trimmed form, which a hash of the typed one would not match.
    for typed in ["it's new ", "it's new"] {
        host.auth("", "ann", typed).expect(SUCCESS, "");
    }
    // And this is that form, with its backslash.
    host.auth("", "ann", r"it\'s new").expect(SUCCESS, "");
}
