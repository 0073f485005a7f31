//! What starting the worker costs the calling program, in memory and in tasks.

use std::fs;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use pwhash_tests::postgres::{Server, psql};
use pwhash_tests::{Census, Driver, Host, Login, Order, Outcome};

use crate::idle::eventually;
use crate::postgres::SHARED;

const DB: &str = "/var/lib/app/users.db";
/// With a `query`, every caller needs the worker.
const BY_WORKER: &str = "timeout=60 [query=SELECT * FROM users WHERE username = :username]";

/// The store is www-data's, and anyone may read it.
fn host_with(hash: &str) -> Host {
    let host = Host::new();
    host.configure(&format!("store = '{DB}'\n{CHEAP_HASH}"));
    host.pwhash(&["user", "add", "ann", "--hash", hash], "").ok();
    host.sh("chown -R www-data: /var/lib/app; chmod -R a+rX /var/lib/app").ok();
    host
}

/// The kernel counts tasks by uid, across all hosts. So each `test` has a uid of its own.
fn with_tasks(host: &Host, test: u32, tasks: u32) -> Driver<'_> {
    let mut command = host.command_as(20_000 + std::process::id() % 4000 * 10 + test, "prlimit");
    Driver::start(host, command.args([&format!("--nproc={tasks}"), "/run/built/pam-driver"]))
}

/// The rest of a line of /proc/PID/status; empty if the process has gone.
fn status(pid: u32, key: &str) -> String {
    let text = fs::read_to_string(format!("/proc/{pid}/status")).unwrap_or_default();
    text.lines().find_map(|line| line.strip_prefix(key)).unwrap_or_default().trim().to_owned()
}

fn child_of(parent: u32) -> Option<u32> {
    let pids = fs::read_dir("/proc").unwrap().flatten();
    let mut pids = pids.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    pids.find(|pid| status(*pid, "PPid:") == parent.to_string())
}

/// With a handler for SIGCHLD, a program needs a keeper.
fn with_handler(mut driver: Driver) -> Driver {
    driver.order::<()>(&Order::Sigchld("reap".into()));
    driver
}

#[test]
fn the_heap_of_the_calling_program_is_not_copied() {
    let host = host_with(SHA1);
    for mut driver in [host.driver(), with_handler(host.driver())] {
        let pages: i64 = driver.order(&Order::Touch(32));
        driver.run(Login::auth("", "ann", PASSWORD)).expect(SUCCESS, "");
        // After a fork, the first write to each page is a fault again.
        let faults: i64 = driver.order(&Order::Touch(32));
        assert!(faults < pages / 10, "{faults} faults in {pages} pages");
    }
}

#[test]
fn the_worker_dies_with_the_calling_program_even_if_its_keeper_is_killed_too() {
    let host = host_with(SHA1);
    let database = rusqlite::Connection::open(host.path(DB)).unwrap();
    database.execute_batch("BEGIN EXCLUSIVE").unwrap();
    for (has_keeper, kills_keeper) in [(false, false), (true, false), (true, true)] {
        let mut driver = if has_keeper { with_handler(host.driver()) } else { host.driver() };
        driver.send(&Order::Login(Login::auth("timeout=300", "ann", PASSWORD)));
        let parent = || if has_keeper { child_of(driver.pid()) } else { Some(driver.pid()) };
        let worker = || parent().and_then(child_of);
        eventually("the worker has changed its uid", || {
            worker().is_some_and(|worker| status(worker, "Uid:").starts_with("33\t"))
        });
        let (parent, worker) = (parent().unwrap(), worker().unwrap());
        if kills_keeper {
            // The kernel kills all who share the memory of a program that has used too much.
            kill(Pid::from_raw(parent.cast_signed()), Signal::SIGKILL).unwrap();
        }
        driver.kill();
        eventually("the worker is dead", || !status(worker, "State:").starts_with(['R', 'S', 'D']));
    }
}

#[test]
fn a_program_that_reads_its_signals_from_a_descriptor_gets_no_sigchld() {
    let host = host_with(SHA1);
    let mut driver = host.driver();
    driver.order::<()>(&Order::Sigchld("block".into()));
    driver.send(&Order::Login(Login::auth("timeout=60", "ann", PASSWORD)));
    assert_eq!(driver.reply::<Outcome>().code, SUCCESS);
    assert_eq!(status(driver.pid(), "ShdPnd:").trim_matches('0'), "");
    assert_eq!(
        u64::from_str_radix(&status(driver.pid(), "SigBlk:"), 16),
        Ok(1 << (libc::SIGCHLD - 1))
    );
}

/// Six logins at once, with no more tasks to spare than one of them needs.
fn six_get_in(host: &Host, test: u32, arguments: &str) {
    for (has_keeper, tasks) in [(false, 7), (true, 8)] {
        let start = |_| with_tasks(host, test, tasks);
        let finish = |driver| if has_keeper { with_handler(driver) } else { driver };
        let mut drivers = Vec::from_iter((0..6).map(start));
        // None may log in before all have started.
        drivers.iter_mut().for_each(|driver| _ = driver.order::<Census>(&Order::Census));
        let mut drivers = Vec::from_iter(drivers.into_iter().map(finish));
        for _ in 0..2 {
            let login = Order::Login(Login::auth(arguments, "ann", PASSWORD));
            drivers.iter_mut().for_each(|driver| driver.send(&login));
            let codes = Vec::from_iter(drivers.iter_mut().map(|it| it.reply::<Outcome>().code));
            assert_eq!(codes, [SUCCESS; 6], "{}", host.take_log());
        }
    }
}

#[test]
fn six_logins_at_once_get_in_under_a_limit_on_tasks() {
    let host = host_with(SHA1);
    six_get_in(&host, 0, BY_WORKER);
    // Without a lock file they cannot take turns, and try again until there is room.
    host.sh("rm /run/lock/*; chmod 755 /run/lock").ok();
    six_get_in(&host, 0, BY_WORKER);
}

#[test]
fn a_change_is_tried_again_if_the_worker_cannot_fork() {
    let host = Host::new();
    host.write("/etc/users", format!("ann:{SHA1}\n"));
    // Only root can replace this file, so a child of the worker edits it with its owner's rights.
    host.sh("chown www-data /etc/users; cp /run/built/pwhash-worker /run/real").ok();
    let fail = "strace -o /run/failed -e trace=clone -e inject=clone:error=EAGAIN /run/real";
    host.write(
        "/run/once",
        format!("#!/bin/sh\n[ -e /run/failed ] || exec /usr/bin/{fail}\nexec /run/real\n"),
    );
    host.chmod("/run/once", 0o755);
    let start = "mount --bind /run/once /run/built/pwhash-worker; exec pam-driver";
    Driver::start(&host, host.command("sh").args(["-ec", start]))
        .run(Login::passwd("store=/etc/users timeout=60", "ann", &["new", "new"]))
        .expect(SUCCESS, "");
    assert!(host.read("/run/failed").contains("EAGAIN"));
    host.auth("store=/etc/users", "ann", "new").expect(SUCCESS, "");
}

#[test]
fn six_logins_at_once_reach_database_servers_with_host_names() {
    let (host, Server { address, port, .. }) = (Host::new(), &*SHARED);
    let table = format!("SELECT 'ann'::text AS username, '{SHA1}'::text AS password");
    psql(&SHARED.url(), &format!("CREATE SCHEMA tasks; CREATE TABLE tasks.users AS {table}"));
    host.write("/etc/hosts", format!("{address} one two\n"));
    for servers in [format!("one:{port}"), format!("one:{port},two:{port}")] {
        let url = format!("postgresql://pwhash:{}@{servers}/postgres", Server::PASSWORD);
        let arguments =
            format!("timeout=60 store={url}?sslmode=disable&options=-csearch_path%3Dtasks");
        six_get_in(&host, 1, &arguments);
    }
}

#[test]
fn a_login_that_never_gets_its_tasks_names_the_limit() {
    let host = host_with(SHA1);
    // There is room for neither the keeper nor the worker, or for the keeper alone.
    for tasks in [1, 2] {
        let login = Login::auth(&BY_WORKER.replace("=60", "=1"), "ann", PASSWORD);
        let mut driver = with_handler(with_tasks(&host, 2, tasks));
        driver.run(login).expect(AUTHINFO_UNAVAIL, "raise its TasksMax or LimitNPROC");
        assert_eq!(child_of(driver.pid()), None);
    }
}

#[test]
fn a_hash_leaves_a_program_with_few_tasks_all_of_them() {
    let host = host_with(ARGON2ID);
    let mut driver = with_tasks(&host, 3, 10);
    driver.send(&Order::Login(Login::auth("", "ann", PASSWORD)));
    while !host.take_log().contains("authentication") {
        assert_eq!(status(driver.pid(), "Threads:"), "1");
    }
    assert_eq!(driver.reply::<Outcome>().code, SUCCESS);
}
