//! Through PgBouncer, whose pools have one connection to the server.

use std::fs;
use std::process::Stdio;
use std::{thread, time::Instant};

use pwhash_tests::code::*;
use pwhash_tests::fixtures::{CHEAP_HASH, PASSWORD, SHA512_CRYPT};
use pwhash_tests::{Host, Login, Running};

use super::addresses::table;
use super::*;
use crate::idle::eventually;

/// All that a session can keep from one transaction to the next. The first use of PL/pgSQL only makes
/// that language's defaults visible.
const STATE: &str = "SELECT pg_backend_pid(),
    (SELECT string_agg(name || '=' || setting, ' ' ORDER BY name) FROM pg_settings WHERE name NOT LIKE 'plpgsql.%'),
    (SELECT count(*) FROM pg_prepared_statements), (SELECT count(*) FROM pg_cursors),
    (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory')";

/// Each has its own connection, and its own memory of a failure. The last is in session mode.
const POOLS: [&str; 6] = ["postgres", "second", "third", "fourth", "fifth", "session"];

/// Gives the URL of the first pool, by the Unix socket.
fn start_pool(server: &Server, settings: &str) -> (Running, String) {
    let Server { folder, address, port, .. } = server;
    let (directory, password) = (folder.display(), Server::PASSWORD);
    let pools = POOLS.map(|name| format!("{name} = host={directory} port={port} dbname=postgres"));
    let settings = format!(
        "[databases]\n{} pool_mode=session\nlegacy = host={directory} port={port}
[pgbouncer]\npool_mode = transaction\ndefault_pool_size = 1\nunix_socket_dir = {directory}
listen_addr = {address}\nlisten_port = 6432\nauth_type = md5\nauth_file = users\n{settings}",
        pools.join("\n")
    );
    fs::write(folder.join("pool.ini"), settings).unwrap();
    fs::write(folder.join("users"), format!("\"pwhash\" \"{password}\"\n")).unwrap();
    let pool = server.command("/usr/sbin/pgbouncer").arg("pool.ini").stderr(Stdio::null()).spawn();
    let (pool, end) = (Running(pool.unwrap()), Instant::now() + PATIENT);
    while !server.folder.join(".s.PGSQL.6432").exists() {
        assert!(Instant::now() < end, "PgBouncer does not start");
        thread::sleep(Duration::from_millis(20));
    }
    (pool, format!("{}&port=6432&password={password}", server.url()))
}

#[test]
fn nothing_is_left_on_a_pooled_connection() {
    let server = Server::start("timezone = 'Asia/Tokyo'\ndatestyle = 'German'");
    let (_pool, url) = start_pool(&server, "");
    psql(&url, "CREATE TABLE orders (id int)");
    let before = psql(&url, STATE);
    let unharmed = |after: &str| {
        assert_eq!(
            psql(&url, &format!("INSERT INTO orders VALUES (1); {STATE}")),
            before,
            "{after}"
        );
    };

    let host = Host::new();
    host.configure(&format!("store = '{url}'\ntimeout = 60\n{CHEAP_HASH}"));
    for (line, input, code) in [
        ("user list", "", 2),
        ("user add ann --expires 2099-01-31", "first\n", 0),
        ("user add bob", "first\n", 0),
        ("user disable bob", "", 0),
        ("auth bob", "first\n", 1),
        ("sync", "", 0),
    ] {
        let ran = host.pwhash(&line.split(' ').collect::<Vec<_>>(), input);
        assert_eq!(ran.code, code, "{ran:?}");
        unharmed(line);
    }
    host.login(Login::passwd("", "ann", &["second one"; 2])).expect(SUCCESS, "");
    unharmed("passwd");
    host.auth("", "ann", "second one").expect(SUCCESS, "");
    unharmed("a login");

    // A kept connection, types that only the catalog explains, and failures inside a transaction.
    psql(
        &url,
        "CREATE TYPE team AS ENUM ('on call', 'dev'); ALTER TABLE users ADD teams team[] DEFAULT '{on call,dev}'",
    );
    let query =
        "SELECT username, password, expires, teams AS groups FROM users WHERE username = :username";
    let mut store = open_with(
        &url,
        &site(query, Some("UPDATE users SET uid = :password WHERE username = :username"), None),
    );
    for _ in 0..3 {
        let ann = record(&mut *store, "ann");
        assert_eq!(ann.groups, ["on call", "dev"]);
        assert_eq!(ann.expires, "2099-01-31".parse().ok());
        assert_eq!(record(&mut *store, "ann"), ann);
        unharmed("look-ups");
        assert_eq!(everyone(&mut *store).len(), 2);
        refused(
            store.apply(&[with_hash(&ann, "$secret")]),
            ErrorKind::BadQuery,
            "is not valid for its column",
        );
        unharmed("a scan and a failure");
    }

    // An optional part that is off fails the first try.
    let query = "-- needs bans: SELECT name FROM bans
        SELECT username, password FROM users WHERE username = :username
        -- ?bans AND username NOT IN (SELECT name FROM bans)";
    let mut store = open_with(&url, &site(query, None, None));
    assert_eq!(record(&mut *store, "ann").username, "ann");
    unharmed("a look-up without a part");
    psql(&url, "CREATE TABLE bans AS SELECT 'bob' AS name");
    assert_eq!(everyone(&mut *store).len(), 1);
    unharmed("a scan with a part");

    // Such a database is read without the server's check of the encoding.
    psql(&url, "CREATE DATABASE legacy TEMPLATE template0 ENCODING SQL_ASCII");
    let url = format!("{url}&dbname=legacy");
    psql(
        &url,
        r"CREATE TABLE users AS SELECT 'ann' AS username, '$ann' AS password, E'\xe9' AS email",
    );
    let (before, mut store) = (psql(&url, STATE), open(&url));
    assert_eq!(everyone(&mut *store), [Ok(record(&mut *store, "ann"))]);
    assert_eq!(psql(&url, STATE), before);
}

#[test]
fn a_server_that_is_down_behind_its_pooler_is_an_outage() {
    let server = Server::start("");
    psql(&server.url(), &table());
    let (_pool, url) = start_pool(&server, "client_login_timeout = 3");
    let tcp = |pool| format!("{url}&host={}&dbname={pool}", server.address);
    let brief = |url: &str| open_for(5, url, &Options::default());
    let host = Host::new();
    host.configure(&format!("store = '{}'\n[serve]\noffline_hours = 1", tcp("fourth")));
    let _service = host.serve();
    eventually("the copy is filled", || {
        let copy = fs::read(host.path("/var/lib/pwhash/offline")).unwrap_or_default();
        String::from_utf8_lossy(&copy).contains(SHA512_CRYPT)
    });
    let mut stores = vec![brief(&url), brief(&tcp("session"))];
    for store in &mut stores {
        record(&mut **store, "ann");
    }
    for (pool, more) in [("second", ""), ("third", "&target_session_attrs=primary")] {
        psql(&tcp(pool), "SELECT");
        stores.push(brief(&(tcp(pool) + more)));
    }

    server.control("stop");
    thread::scope(|scope| {
        for mut store in stores {
            scope.spawn(move || {
                // The first client is kept waiting, and the others are told.
                refused(store.find("ann"), ErrorKind::Unreachable, "login has been failing");
                refused(store.scan(&mut drop), ErrorKind::Unreachable, "login has been failing");
            });
        }
        // A pool that has never had a server cannot even greet.
        scope.spawn(|| {
            refused(open(&tcp("fifth")).find("ann"), ErrorKind::Unreachable, "server down")
        });
        host.auth("", "ann", PASSWORD).expect(SUCCESS, "from the offline copy");
    });
}

#[test]
fn a_pooler_that_refuses_us_or_is_full_is_no_outage() {
    let server = Server::start("");
    psql(&server.url(), &table());
    let (pool, url) = start_pool(&server, "query_wait_timeout = 3");
    let find = |parameters: &str| open(&format!("{url}&{parameters}")).find("ann");
    refused(find("password=wrong-secret"), ErrorKind::Credentials, "authentication failed");
    refused(find("user=nobody"), ErrorKind::Credentials, "authentication failed");
    refused(find("dbname=nothing"), ErrorKind::Unavailable, "no such database");

    let tcp = format!("{url}&host={}", server.address);
    let (strict, two) = (format!("{tcp}&target_session_attrs=primary"), format!("{tcp},/nowhere"));
    let mut waited = false;
    // A scan holds the pool's only connection while it visits.
    let mut wait = |_| {
        thread::scope(|scope| {
            for url in [&url, &tcp, &strict, &two] {
                scope.spawn(|| {
                    let mut store = open_for(2, url, &Options::default());
                    refused(store.find("ann"), ErrorKind::Unavailable, "no answer in time");
                });
            }
            refused(open(&strict).find("ann"), ErrorKind::Unavailable, "query_wait_timeout");
        });
        waited = true;
    };
    open(&url).scan(&mut wait).unwrap();
    assert!(waited);

    let mut reload = server.command("sh");
    reload.args([
        "-c",
        "sed -i 's/^query_wait_timeout.*/max_client_conn = 1/' pool.ini; kill -HUP $0",
    ]);
    let mut holder = open(&url);
    record(&mut *holder, "ann");
    pwhash_tests::run(reload.arg(pool.0.id().to_string()), "").ok();
    eventually("the pooler is full", || find("dbname=second").is_err());
    refused(find("dbname=second"), ErrorKind::Unavailable, "max_client_conn");
}
