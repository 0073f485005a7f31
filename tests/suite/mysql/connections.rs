//! TLS, replicas, and servers that stop or stall.

use std::time::Duration;

use pwhash_tests::run;

use super::*;
use crate::postgres::addresses::{dead_addresses_stop_nothing, table};

const ANN: &str =
    "CREATE DATABASE d; CREATE TABLE d.users SELECT 'ann' AS username, '$ann' AS password";

#[test]
fn certificates_are_checked_and_presented_as_the_url_asks() {
    let server = Server::start();
    server.sql("mysql", &format!("{ANN}; CREATE USER strict, private"));
    server.sql("mysql", "GRANT SELECT ON d.* TO strict REQUIRE X509");
    server.sql("mysql", "GRANT SELECT ON d.* TO private REQUIRE SSL");
    let Server { address, port, directory, .. } = &server;
    let directory = directory.display();
    let find = |user: &str, parameters: &str| {
        open(&format!("mariadb://{user}@{address}:{port}/d?{parameters}")).find("ann")
    };
    let pwhash = &format!("pwhash:{}", Server::PASSWORD);
    assert!(find(pwhash, "").unwrap().entry.is_some());
    refused(find("pwhash:wrong-secret", ""), ErrorKind::Credentials, "Access denied");
    refused(find(pwhash, "sslmode=require"), ErrorKind::Unavailable, "does not support TLS");

    let options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=db \
        -addext subjectAltName=DNS:db.example -keyout key -out pem";
    run(server.command("openssl").args(options.split(' ')), "").ok();
    server.stop();
    server.run(&format!(
        "--ssl-cert={directory}/pem --ssl-key={directory}/key --ssl-ca={directory}/pem"
    ));
    let trusted = format!("sslrootcert={directory}/pem&sslmode=verify-ca");
    for parameters in ["", "sslmode=allow", "sslmode=require", &trusted] {
        assert!(find("private", parameters).unwrap().entry.is_some(), "{parameters}");
    }
    refused(find("private", "sslmode=disable"), ErrorKind::Credentials, "Access denied");
    refused(find(pwhash, "sslmode=verify-full"), ErrorKind::Unavailable, "verify failed");
    refused(
        find(pwhash, &format!("sslrootcert={directory}/pem")),
        ErrorKind::Unavailable,
        "mismatch",
    );
    refused(find("strict", &trusted), ErrorKind::Credentials, "Access denied");
    let ours = format!("{trusted}&sslcert={directory}/pem&sslkey={directory}/key");
    assert!(find("strict", &ours).unwrap().entry.is_some());
}

#[test]
fn reads_go_on_through_a_replica_and_all_recovers_unaided() {
    let (primary, replica) = (Server::start(), Server::start());
    primary.sql("mysql", ANN);
    replica.sql("mysql", &format!("{}; SET GLOBAL read_only = 1", ANN.replace("$ann", "$old")));
    let both = format!("{}&host={},{}", primary.url("d"), replica.socket(), primary.socket());
    let hash =
        |store: &mut dyn pwhash_backend::Backend| record(store, "ann").password.expose().to_owned();
    let mut store = open(&both);
    assert_eq!(hash(&mut *store), "$ann");

    // Our own reads leave the revision alone, once InnoDB has tidied up after the last write.
    let mut revision = || {
        everyone(&mut *store);
        store.revision().unwrap().unwrap()
    };
    let before = (0..1000).find_map(|_| Some(revision()).filter(|it| *it == revision())).unwrap();
    primary.sql("d", "UPDATE users SET password = '$new'");
    assert_ne!(revision(), before);

    primary.while_stalled(|| {
        let brief = Options { timeout: Duration::from_millis(400), ..Options::default() };
        let mut alone = pwhash_database::open(&primary.url("d"), &brief).unwrap();
        refused(alone.find("ann"), ErrorKind::Unreachable, "no answer in time");
        let mut hasty = open(&format!("{both}&connect_timeout=2"));
        assert_eq!(hash(&mut *hasty), "$old");
    });
    primary.stop();
    assert_eq!(hash(&mut *store), "$old");
    refused(store.apply(&[add("bob", "$b")]), ErrorKind::Unavailable, "needs the primary");
    replica.sql("mysql", "SET GLOBAL read_only = 0");
    store.apply(&[add("bob", "$b")]).unwrap();
}

#[test]
fn each_address_of_a_host_has_its_own_time() {
    dead_addresses_stop_nothing(&Database::new(&table()).url, &SHARED.socket());
}

#[test]
fn a_server_that_is_slow_or_full_is_no_outage() {
    let database = Database::new(&table());
    let query = "SELECT * FROM users WHERE username = :username";
    let slow = site(query, None, Some("SELECT username FROM users WHERE NOT SLEEP(10)"));
    let mut store = open_for(3, &database.url, &slow);
    refused(store.scan(&mut drop), ErrorKind::Unavailable, "no answer in time");
    record(&mut *store, "ann");

    let url = database.url_with("SELECT ON users");
    database.sql(&format!("ALTER USER {}_account WITH MAX_USER_CONNECTIONS 1", database.name));
    let mut holder = open(&url);
    record(&mut *holder, "ann");
    refused(open(&url).find("ann"), ErrorKind::Unavailable, "max_user_connections");
}
