//! A store's revision moves when its users do, and the service reads them only then.

use std::time::{Duration, Instant, SystemTime};

use nix::sys::inotify::{AddWatchFlags, InitFlags, Inotify};
use pwhash_store::Options;
use pwhash_tests::fixtures::*;
use pwhash_tests::postgres::psql;
use pwhash_tests::{Host, mysql, postgres};
use serde_json::json;

pub(crate) fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let end = Instant::now() + Duration::from_secs(90);
    while !holds() {
        assert!(Instant::now() < end, "it never came about that {what}");
        std::thread::sleep(Duration::from_millis(100));
    }
}

#[test]
fn an_unchanged_file_is_not_read_again() {
    let host = Host::with_users(
        "[serve]\nsync_seconds = 1",
        json!([user("ann", SHA1), user("bob", SHA1)]),
    );
    host.pwhash(&["sync"], "").ok();
    for path in [STORE, "/etc/passwd", "/etc/group", "/etc/login.defs", "/etc/nsswitch.conf"] {
        let file = std::fs::File::open(host.path(path)).unwrap();
        file.set_modified(SystemTime::now() - Duration::from_secs(60)).unwrap();
    }
    let watch = |path| {
        let events = Inotify::init(InitFlags::IN_NONBLOCK | InitFlags::IN_CLOEXEC).unwrap();
        events.add_watch(&host.path(path), AddWatchFlags::IN_ACCESS).unwrap();
        move || events.read_events().is_ok()
    };
    let (store_was_read, settings_were_read) = (watch(STORE), watch("/etc/pwhash/pwhash.toml"));
    let _service = host.serve();
    let wait_for_rounds = || (0..5).for_each(|_| eventually("a round begins", &settings_were_read));
    eventually("the store is read", &store_was_read);
    wait_for_rounds();
    store_was_read();
    wait_for_rounds();
    assert!(!store_was_read());

    let has_account = |name| host.sh(&format!("getent -s pwhash passwd {name}")).code == 0;
    host.sh("echo bob:x:1002:1002::/:/bin/sh >> /etc/passwd").ok();
    eventually("the local bob counts", || !has_account("bob"));
    host.set_users(json!([user("cy", SHA1)]));
    eventually("cy is published", || has_account("cy"));
}

fn the_revision_follows_the_users_alone(url: &str, run: &dyn Fn(&str)) {
    run("CREATE TABLE users (username varchar(64), password text, email text);
        INSERT INTO users VALUES ('ann', '$a', NULL), ('bob', '$b', NULL);
        CREATE TABLE bans (name varchar(64)); CREATE TABLE posts (body text)");
    let query = "SELECT u.*, EXISTS (SELECT 1 FROM bans WHERE name = u.username) AS disabled
        FROM users u WHERE username = :username -- of one user";
    for query in [None, Some(query.to_owned())] {
        let mut changes = vec![
            "UPDATE users SET password = concat(password, 'x') WHERE username = 'ann'",
            "UPDATE users SET email = CASE WHEN email IS NULL THEN '' END",
            "INSERT INTO users VALUES ('cy', '$c', NULL), ('cy', '$c', NULL)",
            "DELETE FROM users WHERE username = 'cy'",
        ];
        changes.extend(query.is_some().then_some("INSERT INTO bans VALUES ('bob')"));
        let options = Options { query, timeout: Duration::from_secs(60), ..Options::default() };
        let mut store = pwhash_database::open(url, &options).unwrap();
        for change in changes {
            let before = store.revision().unwrap().unwrap();
            run("INSERT INTO posts VALUES ('news')");
            assert_eq!(store.revision().unwrap().unwrap(), before);
            run(change);
            assert_ne!(store.revision().unwrap().unwrap(), before, "{change}");
        }
    }
}

#[test]
fn a_busy_application_does_not_move_the_revision_on_postgresql() {
    let server = postgres::Server::start("");
    the_revision_follows_the_users_alone(&server.url(), &|sql| drop(psql(&server.url(), sql)));
}

#[test]
fn a_busy_application_does_not_move_the_revision_on_mariadb() {
    let server = mysql::Server::start();
    server.sql("mysql", "CREATE DATABASE d");
    the_revision_follows_the_users_alone(&server.url("d"), &|sql| drop(server.sql("d", sql)));
}
