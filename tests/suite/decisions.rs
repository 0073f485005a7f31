//! Edge cases of the code that decides a login, which the other tests leave unchecked.

use std::fs;
use std::os::unix::fs::{MetadataExt, symlink};

use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use pwhash_tests::{Driver, Host, LOU, Login, Order, WWW_DATA};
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
    let mut driver = Driver::start(&host, &mut strict);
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
fn a_restriction_that_cannot_be_read_refuses_the_login() {
    let host = Host::new();
    host.configure("store = '/etc/users'");
    for (restriction, code, cause) in [
        ("delay_until=1+30", SUCCESS, ""),
        ("delay_until=1+soon", AUTH_ERR, "has not passed yet"),
        ("delay_until=soon+30", AUTH_ERR, "has not passed yet"),
        ("delay_until=99999999999+30", AUTH_ERR, "has not passed yet"),
        ("allow_nets=192.0.2.0/99", AUTH_ERR, "does not allow this remote host"),
    ] {
        host.write("/etc/users", format!("ann:{SHA1}::::::{restriction}\n"));
        host.auth("", "ann", PASSWORD).expect(code, cause);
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

#[test]
fn a_hash_of_under_256_kib_takes_no_share_of_the_budget() {
    let host = Host::new();
    host.configure(&format!("store = '{STORE}'\n{CHEAP_HASH}"));
    host.pwhash(&["user", "add", "ann"], format!("{PASSWORD}\n")).ok();
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "argon2id");
    assert!(!host.path("/run/pwhash/budget-0").exists());
}

#[test]
fn passwd_says_nothing_to_a_user_of_another_module() {
    let host = Host::with_users("", json!([user("ann", SHA1)]));
    let outcome = host.login(Login::passwd("", "nemo", &[])).expect(USER_UNKNOWN, "");
    assert_eq!(outcome.messages, [""; 0]);
}

/// A host whose store, at `store`, holds ann.
fn host_with_store(store: &str) -> Host {
    let host = Host::new();
    host.configure(&format!("store = '{store}'"));
    host.pwhash(&["user", "add", "ann", "--hash", SHA1], "").ok();
    host
}

/// sudo's uids are all root's by then, but its user can still stop it while it holds a lock.
#[test]
fn sudo_leaves_roots_database_to_the_worker_and_sshd_reads_it_directly() {
    let host = host_with_store("/etc/pwhash/users.db");
    for (started_by, uses_worker) in [(LOU, true), (0, false)] {
        let mut traced = host.command("strace");
        traced.args(["-fqq", "-o/run/trace", "-etrace=execve,execveat", "setpriv"]);
        traced.args([&format!("--ruid={started_by}"), "/run/built/pam-driver"]);
        let mut driver = Driver::start(&host, &mut traced);
        driver.order::<()>(&Order::SetUids { real: 0, effective: 0 });
        driver.run(Login::auth("", "ann", PASSWORD)).expect(SUCCESS, "");
        drop(driver);
        let trace = host.read("/run/trace");
        assert_eq!(trace.contains("worker"), uses_worker, "{trace}");
    }
}

#[test]
fn a_text_store_is_replaced_as_its_owner_if_the_owner_could_do_that() {
    for (layout, as_owner) in [
        ("chown -R www-data:www-data .", true),
        ("chown www-data users.json; chgrp -R www-data .; chmod 775 .", true),
        ("chown www-data:www-data users.json", false),
    ] {
        let host = host_with_store("/var/lib/app/users.json");
        host.sh(&format!(
            "cd /var/lib/app; chmod 755 .; {layout}
            strace -fqq -o/run/trace -etrace=setresuid,/^rename pwhash user disable ann"
        ))
        .ok();
        let trace = host.read("/run/trace");
        let pid_of = |text: &str| {
            let line = trace.lines().rfind(|line| line.contains(text));
            line.and_then(|line| line.split(' ').next()).expect(&trace)
        };
        let (owner, writer) = (pid_of(&format!("setresuid({WWW_DATA},")), pid_of("\"users.json\""));
        assert_eq!(owner == writer, as_owner, "{layout}: {trace}");
    }
}
