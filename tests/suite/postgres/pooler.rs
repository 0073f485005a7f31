//! Through PgBouncer in transaction mode, where we share one connection with an application.

use std::fs;
use std::process::Stdio;
use std::{thread, time::Instant};

use pwhash_tests::code::*;
use pwhash_tests::fixtures::CHEAP_HASH;
use pwhash_tests::{Host, Login, Running};

use super::*;

/// All that a session can keep from one transaction to the next.
const STATE: &str = "SELECT pg_backend_pid(),
    (SELECT string_agg(name || '=' || setting, ' ' ORDER BY name) FROM pg_settings),
    (SELECT count(*) FROM pg_prepared_statements), (SELECT count(*) FROM pg_cursors),
    (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory')";

/// Gives the pool's URL.
fn start_pool(server: &Server) -> (Running, String) {
    let (directory, port) = (server.folder.display(), server.port);
    let settings = format!(
        "[databases]\npostgres = host={directory} port={port}\n[pgbouncer]\npool_mode = transaction
default_pool_size = 1\nunix_socket_dir = {directory}\nlisten_port = 1\nauth_type = trust\nauth_file = users"
    );
    fs::write(server.folder.join("pool.ini"), settings).unwrap();
    fs::write(server.folder.join("users"), "\"pwhash\" \"\"\n").unwrap();
    let pool = server.command("/usr/sbin/pgbouncer").arg("pool.ini").stderr(Stdio::null()).spawn();
    let (pool, end) = (Running(pool.unwrap()), Instant::now() + PATIENT);
    while !server.folder.join(".s.PGSQL.1").exists() {
        assert!(Instant::now() < end, "PgBouncer does not start");
        thread::sleep(Duration::from_millis(20));
    }
    (pool, format!("{}&port=1", server.url()))
}

#[test]
fn nothing_is_left_on_a_pooled_connection() {
    let server = Server::start("timezone = 'Asia/Tokyo'\ndatestyle = 'German'");
    let (_pool, url) = start_pool(&server);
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
}
