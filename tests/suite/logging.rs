//! What reaches syslog, and what never does.

use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use pwhash_tests::{Host, Login};
use serde_json::json;

#[test]
fn each_verdict_is_one_authpriv_line_in_pam_unixs_shape() {
    let host = Host::with_users("", json!([user("ann", SHA1)]));
    let who = "logname= uid=0 euid=0 tty= ruser= rhost=192.0.2.7  user=ann\n";
    for (outcome, priority, text) in [
        (
            host.auth("", "ann", PASSWORD),
            "<86>",
            "(test:auth): authentication success; cause=\"right password (sha1)\"",
        ),
        (
            host.auth("", "ann", "guess"),
            "<85>",
            "(test:auth): authentication failure; cause=\"wrong password\"",
        ),
        (
            host.account("", "ann"),
            "<86>",
            "(test:account): account accepted; cause=\"account in good standing\"",
        ),
        (host.auth("store=/etc/none", "ann", "guess"), "<83>", "\""),
    ] {
        let line = outcome.log;
        assert!(
            line.starts_with(priority)
                && line.ends_with(&format!("{text} {who}"))
                && line.lines().count() == 1,
            "{line}"
        );
    }
}

#[test]
fn a_name_cannot_forge_a_field_or_a_line() {
    let host = Host::with_users("", json!([user("ann", SHA1)]));
    let log =
        host.auth("", "x rhost=203.0.113.9\n<86>%s%n\x1b[2J", "guess").expect(USER_UNKNOWN, "").log;
    assert!(
        log.ends_with("rhost=192.0.2.7  user=x\\x20rhost\\x3d203.0.113.9\\x0a<86>%s%n\\x1b[2J\n"),
        "{log}"
    );
    assert_eq!((log.matches("rhost=").count(), log.lines().count()), (1, 1));
}

#[test]
fn no_password_or_hash_is_logged_even_with_debug() {
    let cut = &SHA512_CRYPT[..60];
    let users = json!([
        user("ann", SHA512_CRYPT),
        user("cut", cut),
        user("bare", "hunter2"),
        user("odd", "{hunter2}hunter2")
    ]);
    let host = Host::with_users("debug = true\nrehash = true\n[hash]\nprofile = 'owasp'", users);
    let mut log = String::new();
    for name in ["ann", "cut", "bare", "odd", "nemo"] {
        log += &(host.auth("", name, "hunter2").log + &host.auth("", name, PASSWORD).log);
    }
    log += &host.login(Login::passwd("", "ann", &["hunter2", "hunter2"])).expect(SUCCESS, "").log;
    log += &host.auth("store=postgresql://pam:hunter2@/users?host=/run/none", "ann", PASSWORD).log;
    assert!(log.contains("<87>") && log.contains("rehashed"), "{log}");
    for secret in ["hunter2", PASSWORD, "saltsalt", &cut[12..24], "$argon2id$"] {
        assert!(!log.contains(secret), "{secret} is in {log}");
    }
}

#[test]
fn sshds_filler_for_a_user_it_refuses_earns_a_hint() {
    let host = Host::with_users("", json!([user("ann", SHA1)]));
    host.auth("", "ann", b"\x08\n\r\x7fINCORRECT\x08\n")
        .expect(AUTH_ERR, "sshd withheld the password");
    for password in ["INCORRECT", ""] {
        assert!(!host.auth("", "ann", password).log.contains("sshd"));
    }
}
