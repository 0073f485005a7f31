//! Faults in the machine: each ends in its verdict, with the host alive and the store whole.

use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use pwhash_tests::{Driver, Host, Login, Order, Outcome};
use serde_json::json;

const STORES: [&str; 4] =
    ["/etc/s/users.db", "/etc/s/users.json", "/etc/s/users.yml", "/etc/s/users"];

/// ann has [`PASSWORD`] in each of [`STORES`].
fn host_with_stores() -> Host {
    let host = Host::new();
    host.configure(CHEAP_HASH);
    host.sh(&format!("mkdir /etc/s; for store in {}; do pwhash --store $store user add ann --hash '{MD5_CRYPT}'; done", STORES.join(" "))).ok();
    host
}

#[test]
fn any_allocation_may_fail_alone_or_with_all_after_it() {
    let host = host_with_stores();
    let mut driver = host.driver();
    for store in STORES {
        host.pwhash(&["--store", store, "user", "add", "root", "--hash", MD5_CRYPT], "").ok();
        for (name, password, verdict) in [
            ("ann", PASSWORD, SUCCESS),
            ("ann", "guess", AUTH_ERR),
            ("root", PASSWORD, USER_UNKNOWN),
        ] {
            for all_after in [false, true] {
                let login = Login::auth(&format!("store={store}"), name, password);
                let codes: Vec<i32> = driver.order(&Order::Starve { login, all_after });
                // libpam's own allocations fail too: then we get no password, or it overrules us.
                let allowed = [verdict, AUTH_ERR, AUTHINFO_UNAVAIL, SYSTEM_ERR, BUF_ERR];
                assert!(codes.contains(&verdict) && codes.len() > 1, "{store} {name}: {codes:?}");
                assert!(
                    codes.iter().all(|code| allowed.contains(code)),
                    "{store} {name}: {codes:?}"
                );
            }
        }
    }
}

#[test]
fn no_failed_allocation_lets_a_disabled_users_key_in() {
    let host = Host::with_users("", json!([{ "username": "ann", "password": SHA1 }]));
    host.pwhash(&["sync"], "").ok();
    host.set_users(json!([{ "username": "ann", "password": SHA1, "disabled": true }]));
    let mut driver = host.driver();
    for all_after in [false, true] {
        let login = Login::account("", "ann");
        let codes: Vec<i32> = driver.order(&Order::Starve { login, all_after });
        let allowed = [ACCT_EXPIRED, AUTHINFO_UNAVAIL, PERM_DENIED, SYSTEM_ERR, BUF_ERR];
        assert!(codes.contains(&ACCT_EXPIRED) && codes.len() > 1, "{codes:?}");
        assert!(codes.iter().all(|code| allowed.contains(code)), "{codes:?}");
    }
}

#[test]
fn a_write_that_runs_out_of_memory_leaves_the_store_whole() {
    let host = host_with_stores();
    let mut driver = host.driver();
    for store in STORES {
        let arguments = format!("store={store}");
        let codes: Vec<i32> = driver.order(&Order::Starve {
            login: Login::passwd(&arguments, "ann", &["new", "new"]),
            all_after: true,
        });
        assert!(codes.contains(&SUCCESS) && codes.len() > 1, "{store}: {codes:?}");
        driver.run(Login::auth(&arguments, "ann", "new")).expect(SUCCESS, "");
    }
}

#[test]
fn a_store_too_large_for_the_hosts_memory_is_unavailable() {
    let host = Host::new();
    host.sh("cd /etc; truncate -s 900M big.json big.yml big; truncate -s 1025M huge.json").ok();
    let mut driver = host.driver();
    driver
        .run(Login::auth("store=/etc/huge.json", "ann", PASSWORD))
        .expect(AUTHINFO_UNAVAIL, "1 GiB");
    driver.order::<()>(&Order::Limit { resource: libc::RLIMIT_AS, value: 200 << 20 });
    for store in ["big.json", "big.yml", "big"] {
        driver
            .run(Login::auth(&format!("store=/etc/{store}"), "ann", PASSWORD))
            .expect(AUTHINFO_UNAVAIL, store);
    }
}

#[test]
fn the_longest_list_of_groups_fits_in_the_modules_reserve() {
    let groups = |count| (0..count).map(|number| format!("g{number}")).collect::<Vec<_>>();
    let host = Host::new();
    let mut driver = host.driver();
    for (count, verdict) in [(1024, SUCCESS), (1025, AUTH_ERR), (5000, AUTH_ERR)] {
        for groups in [json!(groups(count)), json!(groups(count).join(","))] {
            // YAML reads JSON too.
            let users = json!({ "users": { "ann": { "password": SHA1, "groups": groups } } });
            for store in ["/etc/users.json", "/etc/users.yml"] {
                host.write(store, users.to_string());
                let login = Login::auth(&format!("store={store}"), "ann", PASSWORD);
                let cause = if verdict == SUCCESS { "" } else { "more than 1,024 names" };
                driver.run(login).expect(verdict, cause);
            }
        }
    }
    host.write(
        "/etc/users.json",
        json!([{ "username": "ann", "password": SHA1, "groups": groups(1024) }]).to_string(),
    );
    let login = Login::auth("store=/etc/users.json", "ann", PASSWORD);
    let codes: Vec<i32> = driver.order(&Order::Starve { login, all_after: true });
    assert!(codes.contains(&SUCCESS) && codes.len() > 1, "{codes:?}");
}

#[test]
fn a_panic_is_caught_silently_and_locks_out_only_our_own_users() {
    let host = Host::with_users("", json!([user("ann", SHA1), user("lou", SHA1)]));
    host.pwhash(&["sync"], "").ok();
    let mut driver =
        Driver::start(&host, host.command("/run/built/pam-driver").env("RUST_BACKTRACE", "1"));
    driver.order::<()>(&Order::BreakClock);
    driver.run(Login::auth("", "ann", PASSWORD)).expect(SERVICE_ERR, "a panic");
    driver.run(Login::account("", "ann")).expect(SERVICE_ERR, "a panic");
    driver.run(Login::account("", "lou")).expect(IGNORE, "a panic");
}

#[test]
fn with_no_descriptor_left_nobody_gets_in() {
    let host = host_with_stores();
    let mut driver = host.driver();
    for store in STORES {
        for (password, verdict) in [(PASSWORD, SUCCESS), ("guess", AUTH_ERR)] {
            let login = Login::auth(&format!("store={store}"), "ann", password);
            let codes = [0, 1, 2, 3].map(|spare| {
                driver
                    .order::<Outcome>(&Order::WithDescriptors { login: login.clone(), spare })
                    .code
            });
            // A libpam that cannot open its audit socket puts SYSTEM_ERR in place of our code.
            assert!(
                matches!(codes[0], AUTHINFO_UNAVAIL | SERVICE_ERR | SYSTEM_ERR),
                "{store}: {codes:?}"
            );
            assert!(
                codes[1..]
                    .iter()
                    .all(|code| [AUTHINFO_UNAVAIL, SYSTEM_ERR, verdict].contains(code))
                    && codes[3] == verdict,
                "{store}: {codes:?}"
            );
        }
    }
}

#[test]
fn on_a_full_or_read_only_disk_logins_go_on_and_changes_fail() {
    let full = "cp -a /etc/s /run/s; mount -t tmpfs -o size=256k none /etc/s; cp -a /run/s/. /etc/s; cat /dev/zero > /etc/s/fill 2> /dev/null || true";
    let read_only = "mount --bind /etc/s /etc/s; mount -o remount,bind,ro /etc/s";
    for fault in [full, read_only] {
        let host = host_with_stores();
        let mut driver = Driver::start(
            &host,
            host.command("sh").args(["-ec", &format!("{fault}; exec pam-driver")]),
        );
        for store in STORES {
            let arguments = format!("store={store} rehash hash.memory=19456 hash.iterations=2");
            driver
                .run(Login::passwd(&arguments, "ann", &["new", "new"]))
                .expect(AUTHTOK_ERR, store);
            driver.run(Login::auth(&arguments, "ann", PASSWORD)).expect(SUCCESS, "not rehashed");
            driver.run(Login::auth(&arguments, "ann", PASSWORD)).expect(SUCCESS, "md5-crypt");
        }
    }
}

#[test]
fn the_hosts_limit_on_file_sizes_neither_ends_it_nor_cuts_a_write_short() {
    let host = host_with_stores();
    for store in STORES {
        let (mut driver, login) =
            (host.driver(), Login::passwd(&format!("store={store}"), "ann", &["new", "new"]));
        driver
            .run(Login { answers: Vec::new(), ..login.clone() })
            .expect(AUTHTOK_ERR, "no password");
        driver.order::<()>(&Order::Limit { resource: libc::RLIMIT_FSIZE, value: 20 });
        let pid = driver.pid();
        let signals = || {
            let status = std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
            let masks = status.lines().filter(|line| {
                ["SigPnd", "SigBlk", "SigIgn", "SigCgt"].iter().any(|mask| line.starts_with(mask))
            });
            masks.collect::<String>()
        };
        let hosts_own = signals();
        driver.run(login).expect(SUCCESS, "");
        assert_eq!(signals(), hosts_own);
        host.auth(&format!("store={store}"), "ann", "new").expect(SUCCESS, "");
    }
}

#[test]
fn without_syslog_the_verdicts_stand() {
    let host = host_with_stores();
    std::fs::remove_file(host.path("/dev/log")).unwrap();
    assert_eq!(
        [PASSWORD, "guess"].map(|password| host.auth("store=/etc/s/users", "ann", password).code),
        [SUCCESS, AUTH_ERR]
    );
    host.pwhash(&["--store", "/etc/s/users", "user", "remove", "ann"], "").ok();
}

#[test]
fn a_store_replaced_mid_read_is_read_as_the_old_one_or_the_new() {
    let host = host_with_stores();
    for store in STORES {
        host.sh(&format!("cp {store} /run/a; pwhash --store {store} user add bob --hash '{SHA1}'; cp {store} /run/b")).ok();
        let swap = format!(
            "while :; do for file in a b; do cp /run/$file /etc/s/next; mv /etc/s/next {store}; done; done 2> /dev/null"
        );
        let _swapper = pwhash_tests::Running(
            host.command("sh")
                .args(["-c", &swap.replace("next", &format!("next{}", store.len()))])
                .spawn()
                .unwrap(),
        );
        let login = Login::auth(&format!("store={store}"), "ann", PASSWORD);
        assert_eq!(
            host.driver().order::<Vec<i32>>(&Order::Repeat { login, threads: 2, times_each: 150 }),
            [SUCCESS],
            "{store}"
        );
    }
}

#[test]
fn a_hail_of_signals_changes_no_verdict() {
    let host = host_with_stores();
    host.configure(&format!("store = '/etc/s/users.db'\n{CHEAP_HASH}"));
    host.pwhash(&["user", "add", "lou", "--hash", ARGON2ID], "").ok();
    let _service = host.serve();
    let [mut root, mut lou] = [0, pwhash_tests::LOU].map(|uid| host.driver_as(uid));
    for driver in [&mut root, &mut lou] {
        driver.order::<()>(&Order::Hail);
        driver.run(Login::auth("", "lou", PASSWORD)).expect(SUCCESS, "");
    }
    for store in STORES.iter().cycle().take(40) {
        root.run(Login::passwd(&format!("store={store}"), "ann", &["new", "new"]))
            .expect(SUCCESS, "");
        root.run(Login::auth(&format!("store={store}"), "ann", "new")).expect(SUCCESS, "");
    }
}

#[test]
fn the_service_dying_mid_request_leaves_the_login_unavailable() {
    let host = Host::with_users("", json!([user("lou", &ARGON2ID.replace("t=3", "t=100"))]));
    let (service, mut lou) = (host.serve(), host.driver_as(pwhash_tests::LOU));
    lou.send(&Order::Login(Login::auth("", "lou", PASSWORD)));
    host.sh("until [ -e /run/pwhash/budget-1000 ]; do sleep 0.01; done").ok();
    drop(service);
    assert_eq!(lou.reply::<Outcome>().code, AUTHINFO_UNAVAIL);
}

#[test]
fn valgrind_finds_nothing_in_either_library() {
    let host = host_with_stores();
    host.configure(&format!("store = '/etc/s/users.db'\n{CHEAP_HASH}"));
    host.sh("pwhash user set ann --groups dev; pwhash sync").ok();
    // To valgrind, the stack of a thread that has ended is no longer there to be wiped.
    host.write(
        "/etc/wipe.supp",
        "{\nwipe\nMemcheck:Addr8\nfun:memset\nfun:explicit_bzero\nfun:*pwhash_kernels*\n}\n",
    );
    let valgrind = [
        "--suppressions=/etc/wipe.supp",
        "-q",
        "--error-exitcode=9",
        "--leak-check=full",
        "--show-leak-kinds=definite",
        "--errors-for-leak-kinds=definite",
        "--vgdb=no",
    ];
    for program in ["id ann", "getent passwd", "getent group", "getent shadow ann"] {
        assert!(
            host.sh(&format!("valgrind {} {program}", valgrind.join(" "))).ok().contains("ann")
        );
    }
    let mut driver =
        Driver::start(&host, host.command("valgrind").args(valgrind).arg("/run/built/pam-driver"));
    for store in STORES {
        let arguments = format!("store={store}");
        driver.run(Login::auth(&arguments, "nemo", PASSWORD)).expect(USER_UNKNOWN, "");
        driver.run(Login::passwd(&arguments, "ann", &["new", "new"])).expect(SUCCESS, "");
        driver.run(Login::auth(&arguments, "ann", "new")).expect(SUCCESS, "");
        driver.run(Login::account(&arguments, "ann")).expect(SUCCESS, "");
    }
    // With this handler, the worker needs a keeper.
    driver.order::<()>(&Order::Sigchld("reap".into()));
    driver.run(Login::passwd("", "ann", &["newer", "newer"])).expect(SUCCESS, "");
    let threaded = ARGON2ID.replace("m=65536,t=3", "m=8192,t=1");
    host.set_users(json!([user("ann", &threaded)]));
    driver.run(Login::auth(&format!("store={STORE}"), "ann", "guess")).expect(AUTH_ERR, "wrong");
    let mut seen = std::collections::HashSet::new();
    for vector in pwhash_tests::Vector::all()
        .into_iter()
        .filter(|vector| seen.insert(vector.scheme.clone()) && vector.record.is_none())
    {
        if [
            "argon2id",
            "scrypt",
            "yescrypt",
            "bcrypt-2b",
            "sha256crypt",
            "sha512crypt",
            "pbkdf2-sha1",
            "pbkdf2-sha256",
            "pbkdf2-sha512",
        ]
        .contains(&vector.scheme.as_str())
        {
            host.set_users(json!([user("ann", &vector.stored())]));
            driver
                .run(Login::auth(&format!("store={STORE}"), "ann", &vector.password))
                .expect(SUCCESS, "");
        }
    }
}
