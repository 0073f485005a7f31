//! `memory_budget`, across processes.

use std::fs::{self, File};
use std::time::Duration;

use nix::fcntl::{FcntlArg, fcntl};
use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use pwhash_tests::{Driver, Host, LOU, Login, Order, Outcome};
use serde_json::json;

const ROOTS_BUDGET: &str = "/run/pwhash/budget-0";

/// Whether the process has a 64 MiB hash in its address space; idle, it has far less.
fn is_hashing(driver: &Driver) -> bool {
    let statm = fs::read_to_string(format!("/proc/{}/statm", driver.pid())).unwrap();
    statm.split(' ').next().unwrap().parse::<u64>().unwrap() * 4096 > 64 << 20
}

fn signal(driver: &Driver, signal: nix::sys::signal::Signal) {
    nix::sys::signal::kill(nix::unistd::Pid::from_raw(driver.pid() as i32), signal).unwrap();
}

#[test]
fn forty_logins_of_64_mib_under_256_run_four_at_a_time_and_all_get_their_verdict() {
    let host = Host::with_users("memory_budget = '256MiB'", json!([user("ann", ARGON2ID)]));
    let cases =
        [("ann", PASSWORD, SUCCESS), ("ann", "guess", AUTH_ERR), ("nemo", PASSWORD, USER_UNKNOWN)];
    let mut drivers: Vec<_> = (0..40).map(|_| host.driver()).collect();
    for (driver, (name, password, _)) in drivers.iter_mut().zip(cases.iter().cycle()) {
        driver.send(&Order::Login(Login::auth("", name, password)));
    }
    let (mut most, mut verdicts) = (0, 0);
    while verdicts < drivers.len() {
        // Those seen in both of two passes were all hashing at the moment between the passes.
        let hashing: Vec<_> = drivers.iter().filter(|driver| is_hashing(driver)).collect();
        most = most.max(hashing.into_iter().filter(|driver| is_hashing(driver)).count());
        verdicts += host.take_log().lines().count();
        std::thread::sleep(Duration::from_millis(5));
    }
    assert!((2..=4).contains(&most), "{most} at once");
    for (driver, (.., code)) in drivers.iter_mut().zip(cases.iter().cycle()) {
        assert_eq!(driver.reply::<Outcome>().code, *code);
    }
}

/// Stops the process while it holds a share.
fn stopped(mut holder: Driver) -> Driver {
    holder.send(&Order::Login(Login::auth("", "slow", "guess")));
    while !is_hashing(&holder) {
        std::thread::sleep(Duration::from_millis(1));
    }
    signal(&holder, nix::sys::signal::SIGSTOP);
    holder
}

fn host_for_one_hash() -> Host {
    let slow = ARGON2ID.replace("t=3", "t=100");
    let host = Host::with_users(
        "memory_budget = '1MiB'",
        json!([user("ann", ARGON2ID), user("slow", &slow), user("cheap", SHA1)]),
    );
    host.chmod(STORE, 0o644);
    host
}

#[test]
fn a_hash_larger_than_the_budget_runs_alone_and_a_killed_holder_frees_its_share() {
    let host = host_for_one_hash();
    let mut holder = stopped(host.driver());
    let mut waiter = host.driver();
    waiter.send(&Order::Login(Login::auth("", "ann", PASSWORD)));
    host.auth("", "cheap", PASSWORD).expect(SUCCESS, "");
    std::thread::sleep(Duration::from_millis(500));
    assert!(!is_hashing(&waiter) && host.take_log().is_empty());
    holder.kill();
    assert_eq!(waiter.reply::<Outcome>().code, SUCCESS);
}

#[test]
fn the_wait_ends_after_thirty_seconds() {
    let host = host_for_one_hash();
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
    let file = File::options().write(true).open(host.path(ROOTS_BUDGET)).unwrap();
    let all = libc::flock {
        l_type: libc::F_WRLCK as _,
        l_whence: 0,
        l_start: 0,
        l_len: 1 << 20,
        l_pid: 0,
    };
    fcntl(&file, FcntlArg::F_OFD_SETLK(&all)).unwrap();
    let mut driver = host.driver();
    driver.order::<()>(&Order::HurryClock);
    driver.run(Login::auth("", "ann", PASSWORD)).expect(AUTHINFO_UNAVAIL, "memory_budget for 30 s");
}

#[test]
fn an_unprivileged_user_cannot_take_roots_budget() {
    let host = host_for_one_hash();
    let mut su = host.command("setpriv");
    su.args([&format!("--ruid={LOU}"), "/run/built/pam-driver"]);
    for holder in [host.driver_as(LOU), Driver::start(&host, &mut su)] {
        let mut holder = stopped(holder);
        host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
        holder.kill();
    }
    assert!(host.path(&format!("/run/pwhash/budget-{LOU}")).exists());
    pwhash_tests::run(host.command_as(LOU, "cat").arg(ROOTS_BUDGET), "")
        .fails(1, "Permission denied");
}

#[test]
fn where_run_is_unusable_a_login_goes_unbudgeted() {
    let host = host_for_one_hash();
    host.write("/run/pwhash", "not a directory");
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
}
