//! The PostgreSQL store, against servers that the tests start.

pub(crate) mod addresses;
mod commands;
mod connections;
pub(crate) mod encodings;
mod pooler;
mod site;
mod tables;

use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use pwhash_backend::Backend;
use pwhash_store::{Change, Entry, Error, ErrorKind, Options, Record, Secret};
use pwhash_tests::postgres::{Server, psql};

/// Long enough for any machine, where the deadline is not what is tested.
const PATIENT: Duration = Duration::from_secs(60);

pub(crate) static SHARED: LazyLock<Server> = LazyLock::new(|| Server::start(""));

/// The URL of a new schema on the shared server, after `sql` has run in it.
pub(crate) fn database(sql: &str) -> String {
    static SCHEMAS: AtomicUsize = AtomicUsize::new(0);
    let schema = format!("s{}", SCHEMAS.fetch_add(1, Ordering::Relaxed));
    let url = format!("{}&options=-csearch_path%3D{schema}", SHARED.url());
    psql(&url, &format!("CREATE SCHEMA {schema}; {sql}"));
    url
}

pub(crate) fn open(url: &str) -> Box<dyn Backend + Send> {
    open_with(url, &Options::default())
}

pub(crate) fn open_with(url: &str, options: &Options) -> Box<dyn Backend + Send> {
    pwhash_database::open(url, &Options { timeout: PATIENT, ..options.clone() }).unwrap()
}

/// With a `timeout` that is meant to run out.
pub(crate) fn open_for(seconds: u64, url: &str, options: &Options) -> Box<dyn Backend + Send> {
    let timeout = Duration::from_secs(seconds);
    pwhash_database::open(url, &Options { timeout, ..options.clone() }).unwrap()
}

pub(crate) fn site(query: &str, update: Option<&str>, list: Option<&str>) -> Options {
    Options {
        query: Some(query.into()),
        update: update.map(Into::into),
        list: list.map(Into::into),
        ..Options::default()
    }
}

pub(crate) fn user(name: &str, hash: &str) -> Record {
    Record { username: name.into(), password: Secret::new(hash), ..Record::default() }
}

pub(crate) fn add(name: &str, hash: &str) -> Change {
    Change::Add(user(name, hash))
}

pub(crate) fn with_hash(old: &Record, hash: &str) -> Change {
    Change::Replace { old: old.clone(), new: Record { password: Secret::new(hash), ..old.clone() } }
}

#[track_caller]
pub(crate) fn record(store: &mut dyn Backend, name: &str) -> Record {
    store.find(name).unwrap().entry.unwrap().unwrap()
}

pub(crate) fn everyone(store: &mut dyn Backend) -> Vec<Entry> {
    let mut entries = Vec::new();
    store.scan(&mut |entry| entries.push(entry)).unwrap();
    entries
}

/// Asserts the kind and the cause, and that no value with "secret" in it is quoted.
#[track_caller]
pub(crate) fn refused<T>(result: Result<T, Error>, kind: ErrorKind, cause: &str) {
    let error = result.err().expect("it was not refused");
    let text = error.to_string();
    assert!(error.kind() == kind && text.contains(cause) && !text.contains("secret"), "{error:?}");
}

/// Each expression gives `text` to the database, and must hide no parameter and show none.
pub(crate) fn assert_read_as_by_the_database(
    open: &dyn Fn(&Options) -> Box<dyn Backend + Send>,
    cases: &[(&str, &str)],
) {
    for (expression, text) in cases {
        let query = format!(
            "SELECT 'ann' AS username, {expression} AS password, NOT NULL AS disabled
            FROM (SELECT 1) one WHERE 'ftp' = :service AND 'ann' LIKE:username; -- it's :x"
        );
        let list = format!("SELECT 'ann', {expression} AS more; -- it's all");
        let mut store = open(&Options { service: "ftp".into(), ..site(&query, None, Some(&list)) });
        let wanted = Record { disabled: true, ..user("ann", text) };
        assert_eq!(everyone(&mut *store), [Ok(wanted)], "{expression}");
        assert!(store.find(r"\' OR 1 = 1 -- ").unwrap().entry.is_none(), "{expression}");
    }
}
