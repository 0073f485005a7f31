//! Passwords, TLS, standbys, and servers that stall.

use std::fs::{self, Permissions};
use std::io::{self, Read};
use std::net::{Shutdown, TcpListener};
use std::os::unix::{fs::PermissionsExt, net::UnixStream};
use std::{thread, time::Instant};

use pwhash_tests::code::SUCCESS;
use pwhash_tests::fixtures::{PASSWORD, SHA512_CRYPT};
use pwhash_tests::{Host, run};

use super::*;

const ANN: &str = "CREATE TABLE users AS SELECT 'ann' AS username, '$ann' AS password";

fn over_tcp(server: &Server) -> String {
    format!("postgresql://pwhash:{}@{}:{}/postgres", Server::PASSWORD, server.address, server.port)
}

/// A port that leads to the shared server, until each connection has brought `bytes` from it.
fn stalling_after(bytes: u64) -> u16 {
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
    thread::spawn(move || listener.incoming().flatten().for_each(relay));
    port
}

#[test]
fn the_deadline_holds_wherever_a_server_stalls() {
    let url = database(ANN);
    thread::scope(|scope| {
        // Before the greeting, inside it, and among the statements that follow.
        for bytes in [0, 1, 200, 600, 800] {
            let url = format!("{url}&host=127.0.0.1&port={}", stalling_after(bytes));
            scope.spawn(move || {
                let mut store = pwhash_database::open(
                    &url,
                    &Options { timeout: Duration::from_millis(400), ..Options::default() },
                )
                .unwrap();
                let start = Instant::now();
                let removal = [Change::Remove("ann".into())];
                for error in [store.find("ann").unwrap_err(), store.apply(&removal).unwrap_err()] {
                    assert!(error.to_string().contains("no answer in time"), "{error}");
                    assert!(bytes > 0 || error.kind() == ErrorKind::Unreachable);
                }
                assert!(start.elapsed() < Duration::from_secs(15));
            });
        }
    });
    assert_eq!(psql(&url, "SELECT count(*) FROM users"), "1");
}

#[test]
fn a_server_that_is_slow_or_full_is_no_outage() {
    let url = database(&format!(
        "{ANN}; INSERT INTO users SELECT n, '$other' FROM generate_series(1, 5000) n;
        CREATE ROLE crowded LOGIN CONNECTION LIMIT 0"
    ));
    refused(open(&format!("{url}&user=crowded")).find("ann"), ErrorKind::Unavailable, "too many");
    let query =
        "SELECT username, password FROM users, pg_sleep(CASE :username WHEN 'slow' THEN 60 END)
        WHERE username = 'ann'";
    let slow = site(query, None, None);
    let beside_a_dead_one = format!("{url}&host={},/nowhere", SHARED.folder.display());
    thread::scope(|scope| {
        for url in [&url, &beside_a_dead_one] {
            scope.spawn(|| {
                let mut store = open_for(2, url, &slow);
                refused(store.find("slow"), ErrorKind::Unavailable, "time");
            });
        }
        let url = format!("{url}&host=127.0.0.1&port={}", stalling_after(20_000));
        let mut store = open_for(3, &url, &Options::default());
        refused(store.scan(&mut drop), ErrorKind::Unavailable, "no answer in time");
        assert_eq!(record(&mut *store, "ann"), user("ann", "$ann"));
    });
}

#[test]
fn a_server_that_stalls_is_passed_over_for_the_next() {
    let url = database(ANN);
    let (folder, port) = (SHARED.folder.display(), SHARED.port);
    let url = format!("{url}&host=127.0.0.1,{folder}&port={},{port}", stalling_after(0));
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
    refused(find("wrong-secret", 0o600), ErrorKind::Credentials, "password authentication failed");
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
        ErrorKind::AccountRefused,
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
    refused(store.find("ann"), ErrorKind::Unreachable, &primary.port.to_string());
    standby.control("start");
    assert!(record(&mut *store, "ann").disabled);
    standby.control("promote");
    store.apply(&[add("bob", "$bob")]).unwrap();
    assert_eq!(record(&mut *strict, "bob"), user("bob", "$bob"));
}

#[test]
fn prefer_and_allow_fall_back_as_psql_does() {
    let server = Server::start("");
    let options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=db \
        -keyout data/server.key -out data/server.crt";
    run(server.command("openssl").args(options.split(' ')), "").ok();
    let query = "SELECT :username::text AS username, ssl::text AS password FROM pg_stat_ssl WHERE pid = pg_backend_pid()";
    // In the last, the two ends have no version of TLS in common.
    let too_old = "ssl_min_protocol_version = TLSv1\nssl_max_protocol_version = TLSv1";
    for (rule, settings) in [("host", ""), ("hostssl", ""), ("hostnossl", ""), ("host", too_old)] {
        fs::write(server.folder.join("data/pg_hba.conf"), format!("{rule} all all all md5"))
            .unwrap();
        server.configure(&format!("ssl = on\n{settings}"));
        server.control("restart");
        for mode in ["prefer", "allow"] {
            let url = format!("{}?sslmode={mode}", over_tcp(&server));
            let ours = record(&mut *open_with(&url, &site(query, None, None)), "ann").password;
            let theirs =
                psql(&url, "SELECT ssl::text FROM pg_stat_ssl WHERE pid = pg_backend_pid()");
            assert_eq!(ours.expose(), theirs, "{rule} {mode} {settings}");
        }
    }
    let strict = open(&format!("{}?sslmode=require", over_tcp(&server))).find("ann");
    refused(strict, ErrorKind::Unavailable, "handshake failed");
}

#[test]
fn a_channel_is_bound_to_a_certificate_that_is_signed_with_rsa_pss() {
    let server = Server::start("");
    psql(&server.url(), ANN);
    server.configure("ssl = on");
    let openssl = |options: &str| run(server.command("openssl").args(options.split(' ')), "").ok();
    openssl("genpkey -algorithm RSA -out data/server.key");
    // SHA-1 is the default, for which the parameters name no hash.
    for hash in ["sha256", "sha384", "sha1"] {
        openssl(&format!(
            "req -x509 -key data/server.key -subj /CN=db -{hash} -sigopt rsa_padding_mode:pss -out data/server.crt"
        ));
        server.control("restart");
        let url = format!("{}?channel_binding=require", over_tcp(&server));
        assert_eq!(record(&mut *open(&url), "ann"), user("ann", "$ann"), "{hash}");
    }
}

#[test]
fn require_auth_allows_only_the_methods_that_it_lists() {
    let server = Server::start("");
    let password = Server::PASSWORD;
    psql(
        &server.url(),
        &format!(
            r#"{ANN}; CREATE ROLE "scram-sha-256" SUPERUSER LOGIN PASSWORD '{password}';
            CREATE ROLE trust SUPERUSER LOGIN; SET password_encryption = md5;
            CREATE ROLE md5 SUPERUSER LOGIN PASSWORD '{password}';
            CREATE ROLE password SUPERUSER LOGIN PASSWORD '{password}'"#
        ),
    );
    let roles = ["scram-sha-256", "md5", "password", "trust"];
    let rules = roles.map(|role| format!("host all {role} all {role}\n")).concat();
    fs::write(server.folder.join("data/pg_hba.conf"), rules).unwrap();
    server.control("restart");
    for (list, allowed) in [
        ("", "scram-sha-256 md5 password trust"),
        ("scram-sha-256", "scram-sha-256"),
        ("md5,gss,password", "md5 password"),
        ("none", "trust"),
        ("scram-sha-256,none", "scram-sha-256 trust"),
        ("!password,!md5", "scram-sha-256 trust"),
        ("!none", "scram-sha-256 md5 password"),
    ] {
        for role in roles {
            let url = format!("{}?user={role}&require_auth={list}", over_tcp(&server));
            match allowed.contains(role) {
                true => assert_eq!(record(&mut *open(&url), "ann"), user("ann", "$ann")),
                // Had the wrong password been sent, the server would have objected to it.
                false => refused(
                    open(&format!("{url}&password=wrong-secret")).find("ann"),
                    ErrorKind::Unavailable,
                    "require_auth does not allow",
                ),
            }
        }
    }
}

#[test]
fn each_way_of_asking_for_a_password_works_and_none_passes_for_channel_binding() {
    let server = Server::start("password_encryption = md5");
    psql(&server.url(), &format!("{ANN}; ALTER ROLE pwhash PASSWORD '{}'", Server::PASSWORD));
    for method in ["md5", "password"] {
        fs::write(server.folder.join("data/pg_hba.conf"), format!("host all all all {method}"))
            .unwrap();
        server.control("restart");
        let find = |parameters| open(&format!("{}?{parameters}", over_tcp(&server))).find("ann");
        assert!(find("").unwrap().entry.is_some());
        refused(find("password=wrong-secret"), ErrorKind::Credentials, "authentication failed");
        refused(find("password="), ErrorKind::Credentials, "password_file");
        refused(find("channel_binding=require"), ErrorKind::Unavailable, "channel binding");
    }
}

#[test]
fn a_full_queue_does_not_hold_up_the_next_server() {
    use nix::sys::socket::{Backlog, listen};

    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join(format!(".s.PGSQL.{}", SHARED.port));
    let listener = std::os::unix::net::UnixListener::bind(&path).unwrap();
    listen(&listener, Backlog::new(0).unwrap()).unwrap();
    let _waiting = UnixStream::connect(&path).unwrap();
    let url = format!("{}&host={}", database(ANN), directory.path().display());
    let find = |url: &str, seconds| {
        let options = Options { timeout: Duration::from_secs(seconds), ..Options::default() };
        pwhash_database::open(url, &options).unwrap().find("ann")
    };
    refused(find(&url, 1), ErrorKind::Unreachable, "no answer in time");
    assert!(find(&format!("{url},{}", SHARED.folder.display()), 10).unwrap().entry.is_some());
}

#[test]
fn peer_authentication_as_root_outlives_a_restart_of_the_server() {
    let server = Server::start("");
    psql(
        &server.url(),
        &format!("{}; CREATE ROLE root SUPERUSER LOGIN", ANN.replace("$ann", SHA512_CRYPT)),
    );
    fs::write(server.folder.join("data/pg_hba.conf"), "local all all peer").unwrap();
    let host = Host::new();
    let store = format!("store = '{}'\ntimeout = 60", server.url().replace("pwhash@", ""));
    host.configure(&format!("{store}\n[serve]\nalways = true\nsync_seconds = 0"));
    let _service = host.serve();
    for _ in 0..2 {
        server.control("restart");
        host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
    }
}
