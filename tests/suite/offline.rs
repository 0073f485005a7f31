//! `[serve] offline_hours`, behind a relay that passes, stalls or refuses connections.
//! docker-test stops, stalls and cuts off the servers themselves.

mod allowed;
mod disk;
mod outages;
mod refreshes;
mod relay;
mod site;

use std::os::unix::fs::MetadataExt;
use std::thread;

use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use pwhash_tests::postgres::psql;
use pwhash_tests::{Host, Login, MODULE, mysql, postgres, run};

use self::relay::{Relay, State};
use self::site::Site;
use crate::idle::eventually;

const COPY: &str = "/var/lib/pwhash/offline";
const KEY: &str =
    "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIAABAgMEBQYHCAkKCwwNDg8QERITFBUWFxgZGhscHR4f";
const FROM_COPY: &str = "from the offline copy";

fn copied(host: &Host, sql: &str) -> Option<i64> {
    let flags = rusqlite::OpenFlags::SQLITE_OPEN_READ_WRITE;
    let database = rusqlite::Connection::open_with_flags(host.path(COPY), flags).ok()?;
    database.query_row(sql, [], |row| row.get(0)).ok()
}

/// Waits for a line of the service's. A login takes the lines before it.
fn await_log(host: &Host, words: &str) {
    eventually(&format!("the log says {words}"), || host.take_log().contains(words));
}

fn is_online(host: &Host) -> bool {
    let outcome = host.auth("", "ann", PASSWORD);
    outcome.code == SUCCESS && !outcome.log.contains(FROM_COPY)
}

fn an_outage_is_survived(scheme: &str, server: (String, u16), database: &str, sql: &dyn Fn(&str)) {
    let (host, relay) = (Host::new(), Relay::to(server));
    let port = relay.port;
    let configure = |password: &str, serve: &str| {
        let url =
            format!("{scheme}://pwhash:{password}@127.0.0.1:{port}/{database}?sslmode=disable");
        host.configure(&format!("store = '{url}'\ntimeout = 3\n{CHEAP_HASH}[serve]\n{serve}"));
    };
    let password =
        if scheme == "mysql" { mysql::Server::PASSWORD } else { postgres::Server::PASSWORD };
    configure(password, "offline_hours = 2\nsync_seconds = 1");
    sql(&format!(
        "CREATE TABLE users (username varchar(64), password text, disabled bool DEFAULT false, ssh_keys text);
        INSERT INTO users (username, password, ssh_keys) VALUES ('ann', '{SHA1}', '{KEY}'), ('early', '{SHA1}', '{KEY}'),
            ('late', '{SHA1}', NULL), ('gone', '{SHA1}', NULL), ('changed', '{SHA1}', NULL)"
    ));
    host.pwhash(&["sync"], "").ok();
    let mut service = host.serve();
    eventually("the copy is filled", || copied(&host, "SELECT count(*) FROM records") == Some(5));
    assert_eq!(host.path(COPY).metadata().unwrap().mode() & 0o777, 0o600);
    sql("UPDATE users SET disabled = true WHERE username = 'early'");
    let disabled = r#"SELECT count(*) FROM records WHERE entry LIKE '%"disabled":true%'"#;
    eventually("a refresh has seen that", || copied(&host, disabled) == Some(1));

    // No refresh comes between these and the outage.
    configure(password, "offline_hours = 2\nsync_seconds = 3600");
    drop(service);
    let last = copied(&host, "SELECT confirmed FROM views");
    service = host.serve();
    eventually("the first refresh is over", || copied(&host, "SELECT confirmed FROM views") > last);
    sql(
        "UPDATE users SET disabled = true WHERE username = 'late'; DELETE FROM users WHERE username = 'gone'",
    );
    for name in ["late", "gone"] {
        host.auth("", name, PASSWORD).expect(AUTH_ERR, "");
    }
    host.login(Login::passwd("", "changed", &["second", "second"])).expect(SUCCESS, "");

    for outage in [State::Stalling, State::Refusing] {
        relay.set(outage);
        host.auth("", "ann", PASSWORD).expect(SUCCESS, FROM_COPY);
        assert!(host.path("/run/pwhash/outage").exists());
        // The service is killed.
        drop(service);
        service = host.serve();
        host.account("", "ann").expect(SUCCESS, FROM_COPY);
        host.auth("", "ann", "guess").expect(AUTH_ERR, FROM_COPY);
        host.auth("", "nemo", PASSWORD).expect(USER_UNKNOWN, FROM_COPY);
        host.auth("", "changed", "second").expect(SUCCESS, FROM_COPY);
        for name in ["early", "late", "gone", "changed"] {
            host.auth("", name, PASSWORD).expect(AUTH_ERR, FROM_COPY);
        }
        assert_eq!(
            ["ann", "early"].map(|name| host.pwhash(&["keys", name], "").ok()),
            [format!("{KEY}\n"), String::new()]
        );
        host.login(Login::passwd("", "ann", &["second", "second"])).expect(AUTHTOK_ERR, "");
        assert!(
            host.pwhash(&["check"], "").stdout.contains("logins now come from the offline copy")
        );
        relay.set(State::Passing);
        eventually("the server is asked again", || is_online(&host));
    }

    configure("wrong", "offline_hours = 2\nsync_seconds = 3600");
    host.auth("", "ann", PASSWORD).expect(AUTHINFO_UNAVAIL, "");

    configure(password, "offline_hours = 2\nsync_seconds = 3600");
    relay.set(State::Refusing);
    host.auth("", "ann", PASSWORD).expect(SUCCESS, FROM_COPY);
    drop(service);
    let _service = host.serve();
    copied(&host, "UPDATE views SET confirmed = confirmed - 2 * 3600e6 RETURNING 1").unwrap();
    host.auth("", "ann", PASSWORD).expect(AUTHINFO_UNAVAIL, "older than offline_hours");
    configure(password, "");
    await_log(&host, "the offline copy was deleted; cause=\"offline_hours is 0");
    assert!(!host.path(COPY).exists());
}

#[test]
fn postgresql_may_be_away() {
    let server = postgres::Server::start("");
    let address = (server.address.clone(), server.port);
    an_outage_is_survived("postgresql", address, "postgres", &|sql| drop(psql(&server.url(), sql)));
}

#[test]
fn mariadb_may_be_away() {
    let server = mysql::Server::start();
    server.sql("mysql", "CREATE DATABASE d");
    let address = (server.address.clone(), server.port);
    an_outage_is_survived("mysql", address, "d", &|sql| drop(server.sql("d", sql)));
}

#[test]
fn each_pam_service_keeps_its_own_verdict() {
    let (host, server) = (Host::new(), postgres::Server::start(""));
    psql(
        &server.url(),
        &format!("CREATE TABLE users AS SELECT 'ann' AS username, '{SHA1}' AS password"),
    );
    let query = "SELECT *, :service = 'ftp' AS disabled FROM users WHERE username = :username";
    host.configure(&format!("store = '{}'\nquery = \"{query}\"\ntimeout = 30\n[serve]\noffline_hours = 1\nsync_seconds = 1", server.url()));
    let admits = |service: &str| {
        host.write(
            &format!("/etc/pam.d/{service}"),
            format!("auth required {MODULE} nodelay\naccount required {MODULE}\n"),
        );
        run(host.command("pam-try").args(["/etc/pam.d", service, "ann"]), PASSWORD).code == 0
    };
    let _service = host.serve();
    eventually("both have a view", || {
        assert!(admits("imap") && !admits("ftp"));
        copied(&host, "SELECT count(confirmed) FROM views") == Some(3)
    });
    server.control("stop");
    assert_eq!(["imap", "ftp", "unseen"].map(admits), [true, false, false]);
}

#[test]
fn a_user_who_came_and_went_between_two_refreshes_or_whose_time_is_up_leaves_the_copy() {
    let (postgres, mysql) = (postgres::Server::start(""), mysql::Server::start());
    mysql.sql("mysql", "CREATE DATABASE d");
    type Run<'a> = &'a dyn Fn(&str);
    let servers: [(_, Run); 2] = [
        (postgres.url(), &|sql| drop(psql(&postgres.url(), sql))),
        (mysql.url("d"), &|sql| drop(mysql.sql("d", sql))),
    ];
    for (url, sql) in servers {
        let host = Host::new();
        let configure = |query: &str| {
            host.configure(&format!("store = '{url}'\n{query}\ntimeout = 30\n[serve]\noffline_hours = 1\nsync_seconds = 3"));
        };
        sql(&format!(
            "CREATE TABLE users (username varchar(64), password text, due timestamp NULL);
            INSERT INTO users VALUES ('ann', '{SHA1}', NULL)"
        ));
        configure("");
        let _service = host.serve();
        let rows = |filter: &str| copied(&host, &format!("SELECT count(*) FROM records {filter}"));
        eventually("the copy is filled", || rows("") == Some(1));
        sql(&format!("INSERT INTO users VALUES ('brief', '{SHA1}', NULL)"));
        host.auth("", "brief", PASSWORD).expect(SUCCESS, "");
        sql("DELETE FROM users WHERE username = 'brief'");
        eventually("that user has left it", || rows("") == Some(1));

        sql("UPDATE users SET due = now() + INTERVAL '8' SECOND");
        configure(
            "query = 'SELECT username, password, due > now() AS active FROM users WHERE username = :username'",
        );
        eventually("the time is up", || rows(r#"WHERE entry LIKE '%"disabled":true%'"#) == Some(1));
    }
}

#[test]
fn a_locked_table_is_no_outage() {
    let (host, server) = (Host::new(), mysql::Server::start());
    let table = format!("CREATE TABLE d.users SELECT 'ann' AS username, '{SHA1}' AS password");
    server.sql("mysql", &format!("CREATE DATABASE d; {table}"));
    let (password, address, port) = (mysql::Server::PASSWORD, &server.address, server.port);
    let url = format!("mysql://pwhash:{password}@{address}:{port}/d?sslmode=disable");
    host.configure(&format!("store = '{url}'\ntimeout = 2\n[serve]\noffline_hours = 1"));
    let _service = host.serve();
    eventually("the copy is filled", || copied(&host, "SELECT count(*) FROM records") == Some(1));
    let holder = || {
        server.sql("d", "SELECT id FROM information_schema.processlist WHERE info LIKE 'DO SLEEP%'")
    };
    thread::scope(|scope| {
        scope.spawn(|| server.client("d", "LOCK TABLES users WRITE; DO SLEEP(90)"));
        eventually("the table is locked", || !holder().is_empty());
        let outcome = host.auth("", "ann", PASSWORD);
        server.sql("d", &format!("KILL {}", holder()));
        outcome.expect(AUTHINFO_UNAVAIL, "");
    });
}

/// No server answers for this host's store.
fn host_with_the_sample(offline_hours: u32) -> Host {
    let (host, store) = (Host::new(), "postgresql:///site?host=/run/none");
    host.configure(&format!("store = '{store}'\n[serve]\noffline_hours = {offline_hours}"));
    host.write(COPY, include_bytes!("../samples/offline-v1"));
    host
}

#[test]
fn the_sample_of_version_1_answers() {
    let host = host_with_the_sample(4_000_000);
    let _service = host.serve();
    host.auth("", "ann", PASSWORD).expect(SUCCESS, FROM_COPY);
    host.auth("", "bob", PASSWORD).expect(AUTH_ERR, "account disabled");
    host.auth("", "cy", PASSWORD).expect(AUTH_ERR, "several rows");
    host.auth("", "gone", PASSWORD).expect(USER_UNKNOWN, "");
}

#[test]
fn the_log_and_check_give_the_age_of_the_copy() {
    let host = host_with_the_sample(24);
    let _service = host.serve();
    for (minutes, words) in [(100, "100 minutes old"), (190, "3 hours old")] {
        let time = format!("(unixepoch() - {minutes} * 60) * 1000000");
        copied(&host, &format!("UPDATE views SET confirmed = {time} RETURNING 1")).unwrap();
        host.auth("", "ann", PASSWORD).expect(SUCCESS, words);
        let found = host.pwhash(&["check"], "").stdout;
        assert!(found.contains(words), "{found}");
    }
}
