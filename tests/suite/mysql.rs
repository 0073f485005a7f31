//! The MySQL store, against MariaDB servers that the tests start.

mod connections;
mod encodings;
mod logins;
mod plugins;
mod site;
mod tables;

use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use pwhash_store::{Change, ErrorKind, Options, Record};
use pwhash_tests::mysql::Server;

use crate::postgres::{
    add, everyone, open, open_for, open_with, record, refused, site, user, with_hash,
};

pub(crate) static SHARED: LazyLock<Server> = LazyLock::new(Server::start);

/// A database on the shared server.
pub(crate) struct Database {
    name: String,
    pub(crate) url: String,
}

impl Database {
    /// A new one, after `sql` has run in it.
    pub(crate) fn new(sql: &str) -> Database {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let name = format!("d{}", COUNT.fetch_add(1, Ordering::Relaxed));
        SHARED.sql("mysql", &format!("CREATE DATABASE {name} CHARSET utf8mb4; USE {name}; {sql}"));
        Database { url: SHARED.url(&name), name }
    }

    #[track_caller]
    fn sql(&self, sql: &str) -> String {
        SHARED.sql(&self.name, sql)
    }

    /// The URL for a new account that has only this privilege, as in `SELECT ON users`.
    fn url_with(&self, privilege: &str) -> String {
        let account = format!("{}_account", self.name);
        self.sql(&format!("CREATE USER IF NOT EXISTS {account}; GRANT {privilege} TO {account}"));
        format!("{}&user={account}&password=", self.url)
    }
}
