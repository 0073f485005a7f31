//! Least privilege: who reads and writes a store, and what its owner can make them do.

mod busy;
mod faults;
mod paths;
mod rights;
mod side_files;

use std::fs;
use std::time::{Duration, Instant};

use pwhash_tests::fixtures::*;
use pwhash_tests::{Driver, Host, LOU, Order, Ran};

const NOBODY: u32 = 65_534;
/// What has not happened by then never will.
const LONG: Duration = Duration::from_secs(20);
const APP: &str = "/var/lib/app";
const DB: &str = "/var/lib/app/users.db";

/// A host whose own store is `store`, with `ann` in it, after `script` has run in [`APP`].
fn host_with(store: &str, script: &str) -> Host {
    let host = Host::new();
    host.configure(&format!("store = \"{store}\"\n{CHEAP_HASH}"));
    host.pwhash(&["user", "add", "ann", "--hash", SHA1], "").ok();
    host.sh(&format!("mkdir -p {APP}; cd {APP}; {script}")).ok();
    host
}

/// The application www-data owns the database and its directory.
fn applications_host() -> Host {
    host_with(DB, "chown -R www-data:www-data .")
}

/// Ways in which the application www-data may write its database. lou deploys it.
const WRITABLE: [&str; 7] = [
    "chown -R lou:www-data .; chmod 2770 .; chmod 660 users.db",
    "chown -R lou:www-data .; chmod 2770 .; chmod 660 users.db; sed -i '/^www-data/s/$/lou/' /etc/group",
    "chown -R lou:www-data .; chmod 775 .; chmod 664 users.db",
    "chown -R root:www-data .; chmod 770 .; chmod 660 users.db",
    "chown -R www-data:www-data .; chmod 700 .",
    "chown root:www-data .; chmod 1770 .; chown www-data:www-data users.db",
    "chown -R lou:lou .; chmod -R go= .; setfacl -m u:www-data:rwx .; setfacl -m u:www-data:rw users.db",
];

/// Makes [`DB`] another program's database, with `ann` in it, and this host's store.
fn install_application(host: &Host, journal_mode: &str, layout: &str) {
    host.configure(&format!("store = \"{DB}\"\n{CHEAP_HASH}"));
    let sql = format!(
        "PRAGMA synchronous = OFF; PRAGMA journal_mode = {journal_mode}; CREATE TABLE posts (text);
        CREATE TABLE users (username UNIQUE, password); INSERT INTO users VALUES ('ann', '{SHA1}')"
    );
    host.sh(&format!("mkdir -p {APP}; cd {APP}; sqlite3 users.db \"{sql}\"; {layout}")).ok();
}

fn as_application(host: &Host, sql: &str) -> Ran {
    let mut sqlite = host.command_as(pwhash_tests::WWW_DATA, "sqlite3");
    pwhash_tests::run(sqlite.args(["-bail", DB]), sql)
}

/// As `su` and `passwd` run for a user: really them, effectively root.
fn setuid(host: &Host) -> Driver<'_> {
    let mut driver = host.driver();
    driver.order::<()>(&Order::SetUids { real: LOU, effective: 0 });
    driver
}

/// Keeps every reader and writer of [`DB`] waiting until it is dropped.
fn lock_database(host: &Host) -> rusqlite::Connection {
    let connection = rusqlite::Connection::open(host.path(DB)).unwrap();
    connection.execute_batch("BEGIN EXCLUSIVE").unwrap();
    connection
}

/// The rest of a line of /proc/PID/status; empty if the process has gone.
fn status(pid: u32, key: &str) -> String {
    let text = fs::read_to_string(format!("/proc/{pid}/status")).unwrap_or_default();
    let value = text.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(':'));
    value.unwrap_or_default().split_whitespace().collect::<Vec<_>>().join(" ")
}

fn children(parent: u32) -> Vec<u32> {
    let pids = fs::read_dir("/proc").unwrap().flatten();
    let pids = pids.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    pids.filter(|pid| status(*pid, "PPid") == parent.to_string()).collect()
}

/// The worker below `host`, once all of its uids are `uid`.
#[track_caller]
fn worker_of(host: u32, uid: u32) -> u32 {
    let end = Instant::now() + LONG;
    loop {
        let below = children(host).into_iter().flat_map(|pid| [vec![pid], children(pid)].concat());
        let mut workers = below.filter(|pid| status(*pid, "Name").starts_with("pwhash-worker"));
        if let Some(pid) =
            workers.find(|pid| status(*pid, "Uid") == format!("{uid} {uid} {uid} {uid}"))
        {
            return pid;
        }
        assert!(Instant::now() < end, "no worker runs as {uid}");
        std::thread::sleep(Duration::from_millis(5));
    }
}
