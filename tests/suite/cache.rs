//! `[serve] cache_seconds`. The service's own tests count hashes, and the benchmark times them.

use pwhash_tests::Host;
use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use serde_json::json;

const BUDGET: &str = "/run/pwhash/budget-0";

/// A hash with a large memory leaves the budget's file behind.
fn hashes(host: &Host, name: &str, password: &str, code: i32) -> bool {
    host.auth("", name, password).expect(code, "");
    std::fs::remove_file(host.path(BUDGET)).is_ok()
}

#[test]
fn a_right_password_is_hashed_once_and_the_record_still_decides() {
    let host = Host::with_users(
        "[serve]\nalways = true\ncache_seconds = 600",
        json!([user("ann", ARGON2ID)]),
    );
    let service = host.serve();
    assert!(hashes(&host, "ann", PASSWORD, SUCCESS));
    assert!(!hashes(&host, "ann", PASSWORD, SUCCESS));
    // The decoy of an unknown name is ann's hash, and has this password.
    for (name, password, code) in
        [("ann", "guess", AUTH_ERR), ("nemo", PASSWORD, USER_UNKNOWN)].repeat(2)
    {
        assert!(hashes(&host, name, password, code), "{name}");
    }
    for (field, value) in [
        ("disabled", json!(true)),
        ("expires", json!(day(0))),
        ("totp", json!(SEED)),
        ("password", json!(ARGON2ID.replace("$LeZ", "$MeZ"))),
    ] {
        let mut ann = user("ann", ARGON2ID);
        ann[field] = value;
        host.set_users(json!([ann]));
        assert!(hashes(&host, "ann", PASSWORD, AUTH_ERR), "{field}");
        assert!(hashes(&host, "ann", &format!("{PASSWORD}000000"), AUTH_ERR), "{field}");
    }
    host.set_users(json!([user("ann", ARGON2ID)]));
    assert!(!hashes(&host, "ann", PASSWORD, SUCCESS));
    drop(service);
    let _service = host.serve();
    assert!(hashes(&host, "ann", PASSWORD, SUCCESS));
}

#[test]
fn nothing_is_remembered_by_default() {
    let host = Host::with_users("[serve]\nalways = true", json!([user("ann", ARGON2ID)]));
    let _service = host.serve();
    assert!(hashes(&host, "ann", PASSWORD, SUCCESS) && hashes(&host, "ann", PASSWORD, SUCCESS));
}
