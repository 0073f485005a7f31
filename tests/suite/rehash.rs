//! `rehash`: a weaker hash gives way at a successful login.

use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use pwhash_tests::{Host, LOU, Login};
use serde_json::json;

const MODEST: &str =
    "rehash = true\nunprefixed = 'crypt'\n[hash]\nmemory = 19456\niterations = 2\nparallelism = 1";

#[test]
fn a_weak_hash_is_replaced_once_and_nothing_else_changes() {
    let mut ann = json!({ "username": "ann", "password": MD5_CRYPT, "must_change": true, "password_changed": "2020-01-01", "desk": 7 });
    let host = Host::with_users(MODEST, json!([ann, user("bob", MD5_CRYPT)]));
    let before = host.read(STORE);
    host.auth("", "ann", "guess").expect(AUTH_ERR, "");
    host.auth("rehash=off", "ann", PASSWORD).expect(SUCCESS, "");
    assert_eq!(host.read(STORE), before);

    host.auth("", "ann", PASSWORD).expect(SUCCESS, "; rehashed");
    ann["password"] = host.record("ann")["password"].clone();
    assert!(
        ann["password"].as_str().unwrap().starts_with("$argon2id$v=19$m=19456,t=2,p=1$"),
        "{ann}"
    );
    assert_eq!([host.record("ann"), host.record("bob")], [ann.clone(), user("bob", MD5_CRYPT)]);

    host.auth("", "ann", PASSWORD).expect(SUCCESS, "right password (argon2id)\"");
    assert_eq!(host.record("ann"), ann);
}

#[test]
fn it_is_off_by_default() {
    let host = Host::with_users("", json!([user("ann", MD5_CRYPT)]));
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
    assert_eq!(host.record("ann"), user("ann", MD5_CRYPT));
}

#[test]
fn a_hash_is_never_weakened() {
    let host = Host::with_users(MODEST, json!([user("ann", ARGON2ID)]));
    // The second asks for more than ann has, but the best of its style is less.
    for arguments in ["", "hash.memory=131072 hash.iterations=4 hash.style=htpasswd"] {
        host.auth(arguments, "ann", PASSWORD).expect(SUCCESS, "");
        assert_eq!(host.record("ann"), user("ann", ARGON2ID));
    }
}

#[test]
fn a_match_that_ignored_part_of_the_password_is_not_followed() {
    let of_80_x = "$2b$04$abcdefghijklmnopqrstuubzadhGtS2zEF.gu0yd0opP6cVzb.e0i";
    let host = Host::with_users(MODEST, json!([user("des", DES_CRYPT), user("long", of_80_x)]));
    let before = host.read(STORE);
    host.auth("", "des", "correct anything").expect(SUCCESS, "");
    host.auth("", "des", "correct ").expect(SUCCESS, "");
    host.auth("", "long", "x".repeat(72) + "typo").expect(SUCCESS, "");
    host.auth("", "long", "x".repeat(72)).expect(SUCCESS, "");
    assert_eq!(host.read(STORE), before);
}

#[test]
fn the_new_hash_keeps_a_format_that_the_stores_owner_reads() {
    let host = Host::with_users(MODEST, json!([]));
    let radiators = format!("{{crypt-sha512}}{SHA512_CRYPT}");
    let ldaps = format!("{{CRYPT}}{MD5_CRYPT}");
    for (store, old, new) in [
        ("/etc/radiator.json", radiators.as_str(), "{argon2}$argon2id$"),
        ("/etc/authelia.yml", SHA512_CRYPT, "$argon2id$"),
        ("/etc/bcrypt.db", BCRYPT, "$argon2id$"),
        ("/etc/from-ldap.db", &ldaps, "{ARGON2}$argon2id$"),
        ("/etc/pwdfile", MD5_CRYPT, "$y$"),
        ("/etc/htpasswd", SHA1, "$2y$"),
    ] {
        host.pwhash(&["--store", store, "user", "add", "ann", "--hash", old], "").ok();
        host.auth(&format!("store={store} rehash"), "ann", PASSWORD).expect(SUCCESS, "; rehashed");
        host.sh(&format!("grep -qaF '{new}' {store} && ! grep -qaF '{old}' {store}")).ok();
        host.auth(&format!("store={store}"), "ann", PASSWORD).expect(SUCCESS, "");
    }
}

#[test]
fn a_failed_write_does_not_fail_the_login() {
    let host = Host::with_users(MODEST, json!([user("ann", MD5_CRYPT)]));
    host.chmod(STORE, 0o644);
    host.driver_as(LOU).run(Login::auth("", "ann", PASSWORD)).expect(SUCCESS, "not rehashed");
    assert_eq!(host.record("ann"), user("ann", MD5_CRYPT));
}

#[test]
fn a_sites_update_cannot_turn_a_rehash_into_a_change_of_password() {
    let host = Host::new();
    host.configure(&format!(
        "store = '/etc/site.db'
         update = 'UPDATE users SET password = :password, must_change = 0, password_changed = date() WHERE username = :username'
         {MODEST}"
    ));
    for (name, fields) in [
        ("told", "--must-change"),
        ("aged", "--password-changed 2020-01-01 --max-days 9"),
        ("free", ""),
    ] {
        let mut add = vec!["user", "add", name, "--hash", MD5_CRYPT];
        add.extend(fields.split_whitespace());
        host.pwhash(&add, "").ok();
    }
    host.auth("", "free", PASSWORD).expect(SUCCESS, "; rehashed");
    for name in ["told", "aged"] {
        host.auth("", name, PASSWORD).expect(SUCCESS, "not rehashed");
        host.account("", name).expect(NEW_AUTHTOK_REQD, "");
        host.login(Login::passwd("", name, &["new", "new"])).expect(SUCCESS, "");
        host.account("", name).expect(SUCCESS, "");
    }
}
