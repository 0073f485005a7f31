//! The module as a guest in another's process.

use std::process::Command;

use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use pwhash_tests::{Census, Driver, Host, Login, Order, built, run};
use serde_json::json;

#[test]
fn only_the_entry_points_are_exported() {
    let symbols = run(
        Command::new("nm").args(["-D", "--defined-only", "-j"]).arg(built("libpam_pwhash.so")),
        "",
    )
    .ok();
    assert_eq!(
        symbols,
        "pam_sm_acct_mgmt\npam_sm_authenticate\npam_sm_chauthtok\npam_sm_close_session\npam_sm_open_session\npam_sm_setcred\n"
    );
}

#[test]
fn it_is_never_unloaded_and_needs_only_libpam_and_the_c_runtime() {
    let dynamic = run(Command::new("readelf").arg("-d").arg(built("libpam_pwhash.so")), "").ok();
    assert!(dynamic.contains("NODELETE"), "{dynamic}");
    let needed = dynamic.lines().filter(|line| line.contains("(NEEDED)"));
    let others: Vec<_> = needed
        .filter(|line| {
            !["[libpam.", "[libc.", "[libm.", "[libgcc_s.", "[ld-linux"]
                .iter()
                .any(|name| line.contains(name))
        })
        .collect();
    assert_eq!(others, [""; 0]);
}

/// Runs `times` logins after some to warm up, and asserts that they leave nothing behind.
#[track_caller]
fn leaves_nothing(driver: &mut Driver, login: &Login, code: i32, threads: usize, times: usize) {
    let mut census_after = |times: usize| {
        let order = Order::Repeat { login: login.clone(), threads, times_each: times / threads };
        assert_eq!(driver.order::<Vec<i32>>(&order), [code]);
        driver.order::<Census>(&Order::Census)
    };
    let (before, after) = (census_after(times / 10), census_after(times));
    assert_eq!((after.descriptors, after.threads), (before.descriptors, 1));
    // One allocation lost at each login would be 32 bytes or more.
    assert!(
        after.heap <= before.heap + 16 * times && after.mapped <= before.mapped + (4 << 20),
        "{before:?} became {after:?}"
    );
}

fn cycling_host() -> (Host, Login) {
    let host = Host::new();
    host.pwhash(&["user", "add", "ann", "--hash", SHA1], "").ok();
    (host, Login::auth("", "ann", PASSWORD).stack("auth required pam_pwhash.so"))
}

/// glibc would give each thread an arena, and those come and go with the scheduler's mood.
fn with_one_arena(host: &Host) -> Driver<'_> {
    Driver::start(
        host,
        host.command("/run/built/pam-driver")
            .env("MALLOC_ARENA_MAX", "1")
            .env("MALLOC_TOP_PAD_", "8388608"),
    )
}

#[test]
fn ten_thousand_cycles_leave_descriptors_threads_and_memory_flat() {
    let (host, login) = cycling_host();
    leaves_nothing(&mut with_one_arena(&host), &login, SUCCESS, 1, 10_000);
}

#[test]
fn so_do_ten_thousand_from_eight_threads() {
    let (host, login) = cycling_host();
    leaves_nothing(&mut with_one_arena(&host), &login, SUCCESS, 8, 10_000);
}

#[test]
fn so_do_failures_in_text_stores_with_a_threaded_hash() {
    // The least memory for which a second thread is started.
    let threaded = ARGON2ID.replace("m=65536,t=3", "m=8192,t=1");
    let host = Host::with_users("", json!([user("ann", &threaded)]));
    host.write("/etc/users.yml", format!("users:\n  ann:\n    password: '{SHA1}'\n"));
    host.write("/etc/users", format!("ann:{SHA1}\n"));
    let mut driver = with_one_arena(&host);
    for (arguments, code) in [
        ("", AUTH_ERR),
        ("store=/etc/users.yml", AUTH_ERR),
        ("store=/etc/users", AUTH_ERR),
        ("store=postgresql:///users?host=/run/none", AUTHINFO_UNAVAIL),
    ] {
        leaves_nothing(&mut driver, &Login::auth(arguments, "ann", "guess"), code, 1, 500);
    }
}

#[test]
fn the_default_hash_fits_under_vsftpds_address_space_limit() {
    let host = Host::with_users("", json!([user("ann", ARGON2ID)]));
    let mut driver = host.driver();
    driver.order::<()>(&Order::Limit { resource: libc::RLIMIT_AS, value: 200 << 20 });
    for _ in 0..3 {
        driver.run(Login::auth("", "ann", PASSWORD)).expect(SUCCESS, "");
    }
}
