//! How many connections to a database server one machine holds, and for how long.

use std::fs::{self, File};
use std::io::Write;
use std::process::{Command, Stdio};

use nix::fcntl::{FcntlArg, fcntl};
use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use pwhash_tests::postgres::psql;
use pwhash_tests::{Driver, Host, LOU, Login, Order, Outcome, PWHASH, Running};

use crate::idle::eventually;
use crate::postgres::SHARED;

/// A database of its own, and a host that uses it.
struct Site {
    host: Host,
    url: String,
}

impl Site {
    fn new(database: &str) -> Self {
        psql(&SHARED.url(), &format!("CREATE DATABASE {database}"));
        let url = SHARED.url().replace("/postgres?", &format!("/{database}?"));
        let users = format!("('ann', '{SHA1}'), ('bob', '{ARGON2ID}')");
        psql(&url, &format!("CREATE TABLE users (username, password) AS VALUES {users}"));
        let site = Self { host: Host::new(), url };
        site.configure("timeout = 60");
        site.host.pwhash(&["sync"], "").ok();
        site
    }

    fn configure(&self, settings: &str) {
        self.host.configure(&format!("store = '{}'\n{settings}", self.url));
    }

    fn count(&self, rows: &str) -> usize {
        psql(&self.url, &format!("SELECT count(*) FROM {rows}")).parse().unwrap()
    }

    fn connections(&self, condition: &str) -> usize {
        let others = "datname = current_database() AND application_name <> 'psql'";
        let clients = "backend_type = 'client backend'";
        self.count(&format!("pg_stat_activity WHERE {others} AND {clients} AND {condition}"))
    }

    fn await_lookups(&self, count: usize) {
        eventually("the lookups wait", || self.connections("wait_event_type = 'Lock'") >= count);
    }

    /// Keeps every lookup waiting until the result is dropped.
    fn stall(&self) -> Running {
        let mut psql = Command::new("psql");
        psql.args(["-Xq", &self.url]).stdin(Stdio::piped());
        let mut psql = Running(psql.spawn().unwrap());
        psql.0.stdin.as_mut().unwrap().write_all(b"BEGIN; LOCK users;\n").unwrap();
        let lock = "pg_locks JOIN pg_database ON oid = database WHERE datname = current_database() \
            AND mode = 'AccessExclusiveLock' AND granted";
        eventually("the table is locked", || self.count(lock) > 0);
        psql
    }

    fn start_logins(&self, count: usize) -> Vec<Driver<'_>> {
        let mut drivers = Vec::from_iter((0..count).map(|_| self.host.driver()));
        let login = Order::Login(Login::auth("", "ann", PASSWORD));
        drivers.iter_mut().for_each(|driver| driver.send(&login));
        drivers
    }
}

fn all_get_in(drivers: Vec<Driver>) {
    drivers.into_iter().for_each(|mut it| assert_eq!(it.reply::<Outcome>().code, SUCCESS));
}

fn range(l_start: i64, l_len: i64) -> libc::flock {
    libc::flock { l_type: libc::F_WRLCK as _, l_whence: 0, l_start, l_len, l_pid: 0 }
}

#[test]
fn no_connection_is_held_by_a_hash_or_by_the_wait_for_its_memory() {
    let site = Site::new("hashing");
    let host = &site.host;
    host.auth("", "bob", PASSWORD).expect(SUCCESS, "");
    let budget = File::options().write(true).open(host.path("/run/pwhash/budget-0")).unwrap();
    fcntl(&budget, FcntlArg::F_OFD_SETLK(&range(0, 1 << 40))).unwrap();
    let holds_none = || {
        // Whoever waits for memory holds a lock past the end of the budget.
        eventually("it waits for memory", || {
            let mut rest = range(1 << 40, 0);
            fcntl(&budget, FcntlArg::F_OFD_GETLK(&mut rest)).unwrap();
            rest.l_type != libc::F_UNLCK as i16
        });
        eventually("its connection is closed", || site.connections("true") == 0);
        assert_eq!(host.take_log(), "", "it has stopped waiting");
    };
    for login in [
        Login::auth("", "bob", "guess"),
        Login::auth("rehash hash.scheme=argon2id", "ann", PASSWORD),
        Login::passwd("hash.scheme=argon2id", "ann", &["new", "new"]),
    ] {
        let mut driver = host.driver();
        driver.send(&Order::Login(login));
        holds_none();
        driver.kill();
    }
    let mut command = host.command(PWHASH);
    let mut command = Running(command.args(["auth", "bob"]).stdin(Stdio::piped()).spawn().unwrap());
    command.0.stdin.take().unwrap().write_all(b"guess\n").unwrap();
    holds_none();
}

#[test]
fn logins_and_keys_share_four_connections_and_waiting_is_no_outage() {
    let site = Site::new("crowded");
    let stall = site.stall();
    let drivers = site.start_logins(10);
    site.await_lookups(4);
    let cause = "all 4 of this machine's connections";
    site.host.auth("timeout=1", "ann", PASSWORD).expect(AUTHINFO_UNAVAIL, cause);
    site.configure("timeout = 1\n[serve]\noffline_hours = 1");
    site.host.pwhash(&["keys", "ann"], "").fails(2, cause);
    assert!(!site.host.path("/run/pwhash/outage").exists());
    assert_eq!(site.connections("true"), 4);
    // Another server's logins do not wait for these.
    site.host
        .auth("store=postgresql:///users?host=/run/none", "ann", PASSWORD)
        .expect(AUTHINFO_UNAVAIL, "No such file");
    drop(stall);
    all_get_in(drivers);
}

#[test]
fn the_service_has_four_connections_and_waiting_is_no_outage() {
    let site = Site::new("served");
    site.configure("timeout = 60\n[serve]\nalways = true\noffline_hours = 1");
    let (_service, stall) = (site.host.serve(), site.stall());
    let drivers = site.start_logins(10);
    site.await_lookups(4);
    // The service makes a thread for each request, which then reads the settings.
    std::thread::sleep(std::time::Duration::from_millis(500));
    site.configure("timeout = 1\n[serve]\nalways = true\noffline_hours = 1");
    site.host
        .auth("", "ann", PASSWORD)
        .expect(AUTHINFO_UNAVAIL, "all 4 of the service's connections");
    assert!(!site.host.path("/run/pwhash/outage").exists());
    assert_eq!(site.connections("true"), 4);
    site.configure("timeout = 60\n[serve]\nalways = true\noffline_hours = 1");
    drop(stall);
    all_get_in(drivers);
}

#[test]
fn a_user_who_stops_their_su_holds_none_of_the_machines_connections() {
    let site = Site::new("suspended");
    let (host, stall) = (&site.host, site.stall());
    let su = |_| {
        let mut su = host.command("setpriv");
        let mut su = Driver::start(host, su.args([&format!("--ruid={LOU}"), "pam-driver"]));
        su.send(&Order::Login(Login::auth("", "ann", PASSWORD)));
        su
    };
    let mut stopped = Vec::from_iter((0..5).map(su));
    site.await_lookups(4);
    for su in &stopped {
        let pid = nix::unistd::Pid::from_raw(su.pid().cast_signed());
        nix::sys::signal::kill(pid, nix::sys::signal::SIGSTOP).unwrap();
    }
    drop(stall);
    host.auth("timeout=5", "ann", PASSWORD).expect(SUCCESS, "");
    stopped.iter_mut().for_each(Driver::kill);
    let open = "for file in /run/pwhash/connections-*; do cat $file && exit; done";
    pwhash_tests::run(host.command_as(LOU, "sh").args(["-c", open]), "").fails(1, "denied");
}

#[test]
fn where_run_is_unusable_a_login_connects_at_once() {
    let Site { host, .. } = Site::new("unlimited");
    let read_only = "mount -o remount,bind,ro /run; exec pam-driver";
    Driver::start(&host, host.command("sh").args(["-ec", read_only]))
        .run(Login::auth("", "ann", PASSWORD))
        .expect(SUCCESS, "");
    let _ = fs::remove_dir_all(host.path("/run/pwhash"));
    host.write("/run/pwhash", "not a directory");
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
}
