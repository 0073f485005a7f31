//! What reaches syslog, and what never does.

use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use pwhash_tests::{Call, Host, Login};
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
fn a_user_whom_another_module_may_accept_is_not_logged_as_a_failure() {
    let host = Host::with_users("", json!([user("ann", SHA1), user("may", SHA1)]));
    for (arguments, name, code, outcome) in [
        ("", "lou", USER_UNKNOWN, "skipped"),
        ("local_users=none", "lou", USER_UNKNOWN, "skipped"),
        ("store=/etc/none", "lou", AUTHINFO_UNAVAIL, "skipped"),
        ("nulok", "lou", SERVICE_ERR, "skipped"),
        ("quiet", "nemo", USER_UNKNOWN, "skipped"),
        ("", "nemo", USER_UNKNOWN, "failure"),
        ("store=/etc/none", "ann", AUTHINFO_UNAVAIL, "failure"),
        ("quiet", "ann", AUTH_ERR, "failure"),
        // A local account that is also in the store.
        ("quiet", "may", AUTH_ERR, "failure"),
    ] {
        host.auth(arguments, name, "guess").expect(code, &format!("authentication {outcome};"));
    }
}

#[test]
fn two_stores_in_one_stack_prompt_once_and_log_at_most_one_failure() {
    let host = Host::with_users("", json!([user("ann", SHA1)]));
    host.write("/etc/other", format!("bob:{SHA1}\n"));
    let stack = "auth [success=done user_unknown=ignore default=die] pam_pwhash.so store=/etc/other quiet\n\
                 auth required pam_pwhash.so";
    for (name, password, code, failures) in [
        ("ann", PASSWORD, SUCCESS, 0),
        ("bob", PASSWORD, SUCCESS, 0),
        ("ann", "guess", AUTH_ERR, 1),
        ("bob", "guess", AUTH_ERR, 1),
        ("nemo", "guess", USER_UNKNOWN, 1),
    ] {
        let outcome = host.login(Login::auth("", name, password).stack(stack)).expect(code, "");
        assert_eq!(outcome.prompts.len(), 1);
        assert_eq!(outcome.log.matches("authentication failure").count(), failures, "{outcome:?}");
    }
}

#[test]
fn after_an_unanswered_prompt_no_later_module_prompts() {
    let host = Host::with_users("", json!([user("ann", SHA1)]));
    let stack = "auth sufficient pam_pwhash.so\nauth required pam_unix.so";
    for name in ["ann", "lou", "nemo"] {
        let outcome = host.login(Login::new(Call::Authenticate, "", name, &[]).stack(stack));
        assert!(outcome.code != SUCCESS && outcome.prompts.len() == 1, "{outcome:?}");
    }
}

#[test]
fn where_we_did_not_prompt_a_later_module_still_does() {
    let host = Host::with_users("", json!([user("ann", SHA1)]));
    host.write("/etc/shadow", format!("lou:{SHA512_CRYPT}:::::::\n"));
    for arguments in ["use_first_pass", "use_first_pass misspelt"] {
        let stack = format!("auth sufficient pam_pwhash.so {arguments}\nauth required pam_unix.so");
        let outcome = host.login(Login::auth("", "lou", PASSWORD).stack(&stack));
        assert!(outcome.code == SUCCESS && outcome.prompts.len() == 1, "{outcome:?}");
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
