//! The owner's rules hold: we admit nobody whom it refuses, and write nothing that it cannot read.

mod hashes;
mod marks;
mod recognised;
mod reports;
mod restrictions;
mod writes;

use pwhash_tests::Host;

/// The password in the files of tests/cases, unless a test says otherwise.
const PW: &str = "pw-test-1";

/// A host whose own store is a copy of this file of tests/cases, in /etc.
fn host_with_case(name: &str, settings: &str) -> Host {
    let host = Host::new();
    let case = format!("{}/cases/{name}", env!("CARGO_MANIFEST_DIR"));
    host.write(&format!("/etc/{name}"), std::fs::read(case).unwrap());
    host.configure(&format!("store = \"/etc/{name}\"\n{settings}"));
    host
}

/// A host whose own store is an SQLite database that `sql` makes.
fn host_with_tables(sql: &str, settings: &str) -> (Host, rusqlite::Connection) {
    let host = Host::new();
    host.configure(&format!("store = \"/etc/site.db\"\n{settings}"));
    let database = rusqlite::Connection::open(host.path("/etc/site.db")).unwrap();
    database.execute_batch(sql).unwrap();
    (host, database)
}
