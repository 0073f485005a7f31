//! Edge cases of the code that decides a login, which the other tests leave unchecked.

use std::fs;
use std::os::unix::fs::{MetadataExt, symlink};

use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use pwhash_tests::{Host, LOU, Login};
use serde_json::json;

/// Needs 1 MiB, so it takes a share of the memory budget.
fn host_with_a_budgeted_hash() -> Host {
    let host = Host::new();
    let hash = CHEAP_HASH.replace("memory = 64", "memory = 1024");
    host.configure(&format!("store = '{STORE}'\n{hash}"));
    host.pwhash(&["user", "add", "ann"], format!("{PASSWORD}\n")).ok();
    host.chmod(STORE, 0o644);
    host
}

#[test]
fn a_link_in_place_of_a_users_budget_file_is_not_followed() {
    let host = host_with_a_budgeted_hash();
    let budget = host.path(&format!("/run/lock/pwhash-{LOU}.budget"));
    let log_in = || host.driver_as(LOU).run(Login::auth("", "ann", PASSWORD)).expect(SUCCESS, "");
    log_in();
    assert_eq!(budget.metadata().unwrap().uid(), LOU);

    // A directory that is not sticky, so that the kernel's protected_symlinks does not decide.
    host.chmod("/run/lock", 0o777);
    fs::remove_file(&budget).unwrap();
    symlink("planted", &budget).unwrap();
    log_in();
    assert!(!host.path("/run/lock/planted").exists());
}

#[test]
fn the_first_login_after_boot_makes_a_run_directory_that_everyone_can_enter() {
    let host = host_with_a_budgeted_hash();
    host.sh("rm -rf /run/pwhash").ok();
    let mut strict = host.command("sh");
    strict.args(["-c", "umask 077; exec /run/built/pam-driver"]);
    let mut driver = pwhash_tests::Driver::start(&host, &mut strict);
    driver.run(Login::auth("", "ann", PASSWORD)).expect(SUCCESS, "");
    assert_eq!(host.sh("stat -c %a /run/pwhash /run/pwhash/budget-0").ok(), "755\n600\n");
}

#[test]
fn used_codes_are_remembered_for_two_days_and_then_removed() {
    let ann = json!({ "username": "ann", "password": SHA1, "totp": SEED });
    let host = Host::with_users("", json!([ann]));
    let codes = "/var/lib/pwhash/codes";
    host.sh(&format!(
        "mkdir -p {codes}; cd {codes}; touch -d '47 hours ago' young; touch -d '49 hours ago' old"
    ))
    .ok();
    host.auth("", "ann", with_code(&format!("--totp -b {SEED}"), 0)).expect(SUCCESS, "");
    let exists = |name| host.path(codes).join(name).exists();
    assert_eq!([exists("young"), exists("old")], [true, false]);
}

#[test]
fn a_delay_that_cannot_be_read_refuses_the_login() {
    let host = Host::new();
    host.configure("store = '/etc/users'");
    for (delay, code) in [
        ("1+30", SUCCESS),
        ("1+soon", AUTH_ERR),
        ("soon+30", AUTH_ERR),
        ("99999999999+30", AUTH_ERR),
    ] {
        host.write("/etc/users", format!("ann:{SHA1}::::::delay_until={delay}\n"));
        assert_eq!(host.auth("", "ann", PASSWORD).code, code, "{delay}");
    }
}

#[test]
fn an_empty_password_is_not_taken_for_sshds_filler() {
    let host = Host::with_users("", json!([user("ann", SHA1)]));
    let log = host.auth("", "ann", "").expect(AUTH_ERR, "empty password").log;
    assert!(!log.contains("sshd"), "{log}");
}

#[test]
fn two_wrong_codes_cost_no_wait() {
    let ann = json!({ "username": "ann", "password": SHA1, "totp": SEED });
    let host = Host::with_users("", json!([ann]));
    let answer = |steps| with_code(&format!("--totp -b {SEED}"), steps);
    for steps in [10, 11] {
        host.auth("", "ann", answer(steps)).expect(AUTH_ERR, "");
    }
    host.auth("", "ann", answer(0)).expect(SUCCESS, "");
}

/// The budget file shows that a hash was computed, with no need to measure time.
#[test]
fn an_unknown_name_computes_a_hash() {
    let host = host_with_a_budgeted_hash();
    host.sh("rm -rf /run/pwhash").ok();
    host.auth("", "nemo", PASSWORD).expect(USER_UNKNOWN, "");
    assert!(host.path("/run/pwhash/budget-0").exists());
}
