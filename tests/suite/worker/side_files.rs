//! What a lookup and a change do with SQLite's side files, and with those that a crash has left.

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use pwhash_tests::code::*;
use pwhash_tests::{Login, Outcome, PWHASH, WWW_DATA, run};

use super::*;

const NEW: &str = "Staple-7 battery?";
/// With so small a cache, the transaction reaches the database's file before it is committed.
const UNFINISHED: &str = "PRAGMA cache_size = 1; BEGIN; UPDATE users SET password = '!';
    CREATE TABLE spill AS SELECT randomblob(200000);";

fn application(journal_mode: &str, layout: &str) -> Host {
    let host = Host::new();
    install_application(&host, journal_mode, layout);
    host
}

fn crash_after(host: &Host, uid: u32, sql: &str) {
    let input = format!("{sql}\n.shell kill -9 $PPID\n");
    assert_eq!(run(host.command_as(uid, "sqlite3").args(["-bail", DB]), input).code, -1);
}

/// The names and contents of the files. Every reader marks its place in the log's index.
fn contents(host: &Host) -> String {
    host.sh(&format!("cd {APP}; ls -A; sha1sum $(ls -A | grep -v -e -shm)")).ok()
}

#[test]
fn a_lookup_leaves_a_crashed_applications_journal_to_the_application() {
    for layout in WRITABLE {
        let host = application("DELETE", layout);
        crash_after(&host, WWW_DATA, UNFINISHED);
        let before = contents(&host);
        host.auth("", "ann", PASSWORD).expect(AUTHINFO_UNAVAIL, "crashed while writing it");
        host.pwhash(&["sync"], "").fails(2, "crashed while writing it");
        assert_eq!(contents(&host), before, "{layout}");
        as_application(&host, ".tables").ok();
        host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
    }
}

#[test]
fn a_lookup_recovers_a_database_of_our_own() {
    for layout in ["true", "chown -R www-data:www-data .", "chown www-data .", WRITABLE[0]] {
        let host = host_with(DB, layout);
        crash_after(&host, 0, UNFINISHED);
        assert!(contents(&host).contains("-journal"));
        host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
        assert!(!contents(&host).contains("-journal"), "{layout}");
    }
}

#[test]
fn a_lookup_makes_no_log_and_reads_a_crashed_applications_without_a_checkpoint() {
    for layout in WRITABLE {
        let host = application("WAL", layout);
        for code in [SUCCESS, AUTH_ERR] {
            let before = contents(&host);
            host.auth("", "ann", PASSWORD).expect(code, "");
            assert_eq!(contents(&host), before, "{layout}");
            crash_after(&host, WWW_DATA, "UPDATE users SET password = '!';");
        }
        // A backup may lack the index.
        host.sh(&format!("rm {DB}-shm")).ok();
        host.auth("", "ann", PASSWORD).expect(AUTH_ERR, "");
        as_application(&host, "INSERT INTO posts VALUES (1)").ok();
    }
}

#[test]
fn a_change_leaves_no_file_behind() {
    for (layout, mode) in WRITABLE.into_iter().flat_map(|it| [(it, "DELETE"), (it, "WAL")]) {
        let host = application(mode, layout);
        host.pwhash(&["user", "add", "bob", "--hash", SHA1], "").ok();
        assert_eq!(host.sh(&format!("ls -A {APP}")).ok(), "users.db\n", "{layout}, {mode}");
    }
}

#[test]
fn the_application_can_use_the_journal_of_a_change_that_was_killed() {
    for layout in WRITABLE {
        let host = application("DELETE", layout);
        // With a reader at work, the worker writes its journal and then waits to commit.
        let reader = rusqlite::Connection::open(host.path(DB)).unwrap();
        reader.execute_batch("BEGIN; SELECT * FROM users").unwrap();
        let mut driver = host.driver();
        driver.send(&Order::Login(Login::passwd("", "ann", &[NEW, NEW])));
        let (journal, end) = (host.path(&format!("{DB}-journal")), Instant::now() + LONG);
        while !journal.metadata().is_ok_and(|it| it.len() > 0) {
            assert!(Instant::now() < end, "{layout}: no journal appears");
            std::thread::sleep(Duration::from_millis(2));
        }
        let uid = if layout.contains("www-data:www-data") { WWW_DATA } else { NOBODY };
        let worker = worker_of(driver.pid(), uid);
        kill(Pid::from_raw(worker.cast_signed()), Signal::SIGKILL).unwrap();
        assert_eq!(driver.reply::<Outcome>().code, AUTHTOK_ERR);
        drop(reader);
        as_application(&host, "INSERT INTO posts VALUES (1)").ok();
        assert!(!journal.exists(), "{layout}");
    }
}

#[test]
fn a_shared_database_in_a_sticky_directory_is_read_but_not_changed() {
    let host = application("DELETE", "chown -R root:www-data .; chmod 1770 .; chmod 660 users.db");
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
    host.pwhash(&["user", "remove", "ann"], "").fails(2, "sticky directory");
}

#[test]
fn an_application_that_may_not_write_its_directory_keeps_its_journal() {
    let host = application("DELETE", "touch users.db-journal; chown www-data:www-data users.db*");
    host.login(Login::passwd("", "ann", &[NEW, NEW])).expect(SUCCESS, "");
    as_application(&host, "PRAGMA journal_mode = TRUNCATE; INSERT INTO posts VALUES (1)").ok();
}

#[test]
fn a_user_makes_no_side_file_that_the_application_could_not_use() {
    let host = application("WAL", "chown -R www-data:sudo .; chmod 770 .; chmod 660 users.db");
    let as_lou = |words: &str| {
        host.sh(&format!("setpriv --reuid lou --regid lou --init-groups {PWHASH} user {words}"))
    };
    as_lou("show ann").ok();
    as_lou("remove ann").fails(2, "cannot open or make the journal");
    assert_eq!(host.sh(&format!("ls -A {APP}")).ok(), "users.db\n");
    host.sh("sed -i '/^sudo/s/$/,www-data/' /etc/group").ok();
    as_lou("remove ann").ok();
}

#[test]
fn another_accounts_file_under_a_side_files_name_is_not_written() {
    for plant in ["install -m 600 -o may /etc/hosts", "ln /var/lib/secret"] {
        let host = application("DELETE", WRITABLE[0]);
        // To SQLite, a journal that starts with a zero is a finished one, and is used again.
        let secret =
            "printf '\\0secret' > /etc/hosts; install -m 600 -o lou /etc/hosts /var/lib/secret";
        host.sh(&format!("{secret}; {plant} {DB}-journal")).ok();
        host.pwhash(&["user", "remove", "ann"], "").fails(2, "cannot open or make the journal");
        assert_eq!(host.read(&format!("{DB}-journal")), "\0secret");
    }
}

#[test]
fn on_a_network_file_system_a_log_is_read_but_never_written() {
    let as_on_nfs = "strace -f -o /dev/null -e trace=fstatfs -e inject=fstatfs:poke_exit=@arg2=6969000000000000";
    let user = |host: &Host, words| host.sh(&format!("{as_on_nfs} pwhash user {words}"));
    let host = application("WAL", "chown -R www-data:www-data .");
    crash_after(&host, WWW_DATA, "UPDATE users SET username = 'amy';");
    // A reader that may write the index would rebuild it.
    host.write(&format!("{DB}-shm"), "");
    user(&host, "show amy").ok();
    user(&host, "remove amy").fails(2, "network file system");
    assert_eq!(host.read(&format!("{DB}-shm")), "");
    user(&application("DELETE", "true"), "remove ann").ok();
}

#[test]
fn a_lookup_is_tried_again_if_there_is_no_room_for_the_porter() {
    let host = application("DELETE", WRITABLE[0]);
    let fail = "/usr/bin/strace -o /run/failed -e trace=clone -e inject=clone:error=EAGAIN";
    let script =
        format!("#!/bin/sh\n[ -e /run/failed ] || exec {fail} /run/real\nexec /run/real\n");
    host.write("/run/once", script);
    let start = "cp /run/built/pwhash-worker /run/real; chmod 755 /run/once
        mount --bind /run/once /run/built/pwhash-worker; exec pwhash user list";
    assert!(host.sh(start).ok().contains("ann"));
    assert!(host.read("/run/failed").contains("EAGAIN"));
}
