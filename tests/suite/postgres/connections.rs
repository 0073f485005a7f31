//! Passwords, TLS, standbys, and servers that stall.

use std::fs::{self, Permissions};
use std::io::{self, Read};
use std::net::{Shutdown, TcpListener};
use std::os::unix::{fs::PermissionsExt, net::UnixStream};
use std::{thread, time::Instant};

use pwhash_tests::run;

use super::*;

const ANN: &str = "CREATE TABLE users AS SELECT 'ann' AS username, '$ann' AS password";

fn over_tcp(server: &Server) -> String {
    format!("postgresql://pwhash:{}@{}:{}/postgres", Server::PASSWORD, server.address, server.port)
}

/// A port that leads to the shared server, until each connection has brought `bytes` from it.
fn stalling_after(bytes: u64, connections: usize) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    let socket = SHARED.folder.join(format!(".s.PGSQL.{}", SHARED.port));
    let relay = move |client: std::net::TcpStream| {
        let server = UnixStream::connect(&socket).unwrap();
        client.set_nodelay(true).unwrap();
        let (answers, mut back) = (server.try_clone().unwrap(), client.try_clone().unwrap());
        thread::spawn(move || io::copy(&mut answers.take(bytes), &mut back));
        thread::spawn(move || {
            (io::copy(&mut &client, &mut &server), server.shutdown(Shutdown::Both))
        });
    };
    thread::spawn(move || listener.incoming().take(connections).flatten().for_each(relay));
    port
}

#[test]
fn the_deadline_holds_wherever_a_server_stalls() {
    let url = database(ANN);
    thread::scope(|scope| {
        // Before the greeting, inside it, and among the statements that follow.
        for bytes in [0, 1, 200, 600, 800] {
            let url = format!("{url}&host=127.0.0.1&port={}", stalling_after(bytes, 4));
            scope.spawn(move || {
                let mut store = pwhash_database::open(
                    &url,
                    &Options { timeout: Duration::from_millis(400), ..Options::default() },
                )
                .unwrap();
                let start = Instant::now();
                refused(store.find("ann"), ErrorKind::Unavailable, "no answer in time");
                refused(
                    store.apply(&[Change::Remove("ann".into())]),
                    ErrorKind::Unavailable,
                    "no answer in time",
                );
                assert!(start.elapsed() < Duration::from_secs(15));
            });
        }
    });
    assert_eq!(psql(&url, "SELECT count(*) FROM users"), "1");
}

#[test]
fn a_server_that_stalls_is_passed_over_for_the_next() {
    let url = database(ANN);
    let (folder, port) = (SHARED.folder.display(), SHARED.port);
    let url = format!("{url}&host=127.0.0.1,{folder}&port={},{port}", stalling_after(0, 1));
    assert_eq!(record(&mut *open(&url), "ann"), user("ann", "$ann"));
}

#[test]
fn the_password_comes_from_a_file_that_others_cannot_read() {
    let url = format!("{}&host={}", database(ANN), SHARED.address);
    let file = tempfile::NamedTempFile::new().unwrap();
    let find = |password: &str, mode| {
        fs::write(&file, password).unwrap();
        fs::set_permissions(&file, Permissions::from_mode(mode)).unwrap();
        pwhash_database::open(
            &url,
            &Options {
                timeout: PATIENT,
                password_file: Some(file.path().into()),
                ..Options::default()
            },
        )
        .unwrap()
        .find("ann")
    };
    assert!(find(&format!("{}\r\n", Server::PASSWORD), 0o600).unwrap().entry.is_some());
    refused(find(Server::PASSWORD, 0o644), ErrorKind::Unavailable, "chmod 600");
    refused(find("wrong-secret", 0o600), ErrorKind::Unavailable, "password authentication failed");
    refused(find("\n", 0o600), ErrorKind::Unavailable, "first line");
}

#[test]
fn certificates_are_checked_and_presented_as_the_url_asks() {
    let server = Server::start("");
    psql(&server.url(), ANN);
    let find = |parameters: &str| open(&format!("{}?{parameters}", over_tcp(&server))).find("ann");
    refused(find("sslmode=require"), ErrorKind::Unavailable, "does not support TLS");

    let certify = |file: &str, name: &str| {
        let options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=db";
        let options =
            format!("{options} -addext subjectAltName={name} -keyout {file}.key -out {file}.pem");
        run(server.command("openssl").args(options.split(' ')), "").ok();
        format!("sslrootcert={}/{file}.pem", server.folder.display())
    };
    let present = |file: &str| {
        server.configure(&format!(
            "ssl = on\nssl_cert_file = '../{file}.pem'\nssl_key_file = '../{file}.key'"
        ));
        server.control("restart");
    };
    let (ours, other) =
        (certify("ours", &format!("IP:{}", server.address)), certify("other", "DNS:other.example"));
    present("ours");
    assert!(find(&format!("{ours}&channel_binding=require")).unwrap().entry.is_some());
    refused(find("sslmode=verify-full"), ErrorKind::Unavailable, "certificate verify failed");
    refused(find(&other), ErrorKind::Unavailable, "certificate verify failed");
    refused(find("sslrootcert=/nowhere"), ErrorKind::Unavailable, "/nowhere");
    let rule = "hostssl all all all scram-sha-256 clientcert=verify-ca";
    fs::write(server.folder.join("data/pg_hba.conf"), rule).unwrap();
    server.configure("ssl_ca_file = '../ours.pem'");
    present("other");
    let client = format!("sslcert={0}/ours.pem&sslkey={0}/ours.key", server.folder.display());
    refused(find(&other), ErrorKind::Unavailable, "mismatch");
    refused(
        find(&format!("{other}&sslmode=verify-ca")),
        ErrorKind::Unavailable,
        "client certificate",
    );
    assert!(find(&format!("{other}&sslmode=verify-ca&{client}")).unwrap().entry.is_some());
}

#[test]
fn reads_go_on_through_a_standby_and_all_recovers_unaided() {
    let primary = Server::start("");
    open(&primary.url()).apply(&[add("ann", "$ann")]).unwrap();
    let standby = primary.standby();
    let both = format!(
        "{}&host={},{}&port={},{}",
        primary.url(),
        standby.folder.display(),
        primary.folder.display(),
        standby.port,
        primary.port
    );
    let (mut store, mut strict) =
        (open(&both), open(&format!("{both}&target_session_attrs=primary")));

    // The standby is named first, but it may not know yet of the newest change.
    psql(&standby.url(), "SELECT pg_wal_replay_pause()");
    psql(&primary.url(), "UPDATE users SET disabled = true");
    assert!(record(&mut *store, "ann").disabled);
    psql(&standby.url(), "SELECT pg_wal_replay_resume()");
    standby.catch_up(&primary);

    primary.control("stop");
    assert!(record(&mut *store, "ann").disabled);
    assert_eq!(everyone(&mut *store).len(), 1);
    assert_eq!(store.shared_ids(0, &[]).unwrap(), Some(Vec::new()));
    refused(store.apply(&[add("bob", "$secret")]), ErrorKind::Unavailable, "needs the primary");
    refused(strict.find("ann"), ErrorKind::Unavailable, "needs the primary");

    standby.control("stop");
    refused(store.find("ann"), ErrorKind::Unavailable, &primary.port.to_string());
    standby.control("start");
    assert!(record(&mut *store, "ann").disabled);
    standby.control("promote");
    store.apply(&[add("bob", "$bob")]).unwrap();
    assert_eq!(record(&mut *strict, "bob"), user("bob", "$bob"));
}
