//! A new database of any product, with an owner and a reader who has no rights yet.

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use pwhash_store::Options;
use pwhash_tests::postgres::psql;
use pwhash_tests::{Host, WWW_DATA};

use crate::{mysql, postgres};
use Product::*;

const FILE: &str = "/var/lib/site/site.db";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Product {
    Sqlite,
    Postgres,
    Mysql,
}

impl Product {
    /// The heading of its section in a preset.
    pub(super) fn section(self) -> &'static str {
        ["[sqlite]", "[postgresql]", "[mysql]"][self as usize]
    }
}

pub(super) struct Database {
    pub(super) product: Product,
    /// Of the database on a server, and of its reader.
    name: String,
    file: PathBuf,
}

impl Database {
    pub(super) fn new(product: Product, host: &Host) -> Self {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let name = format!("app{}", COUNT.fetch_add(1, Ordering::Relaxed));
        let file = host.path(FILE);
        match product {
            Sqlite => {
                // The application's own file, which the worker reads with the application's rights.
                host.write(FILE, "");
                host.chmod(FILE, 0o600);
                std::os::unix::fs::chown(&file, Some(WWW_DATA), Some(WWW_DATA)).unwrap();
            }
            Postgres => {
                let sql = format!("CREATE DATABASE {name}; CREATE ROLE {name} LOGIN");
                psql(&postgres::SHARED.url(), &sql);
            }
            Mysql => {
                // Not the connection's collation, as with most applications.
                let sql = format!(
                    "CREATE DATABASE {name} COLLATE utf8mb4_unicode_ci; CREATE USER {name}"
                );
                mysql::SHARED.sql("mysql", &sql);
            }
        }
        Self { product, name, file }
    }

    pub(super) fn owners_url(&self) -> String {
        match self.product {
            Sqlite => FILE.into(),
            Postgres => format!("{}&dbname={}", postgres::SHARED.url(), self.name),
            Mysql => mysql::SHARED.url(&self.name),
        }
    }

    pub(super) fn readers_url(&self) -> String {
        match self.product {
            Sqlite => FILE.into(),
            Postgres => self.owners_url().replace("//pwhash@", &format!("//{}@", self.name)),
            Mysql => format!("mysql://{0}@/{0}?socket={1}", self.name, mysql::SHARED.socket()),
        }
    }

    /// Fills in `{socket}`, `{port}` and `{reader}`, which is also the database's name.
    pub(super) fn fill(&self, text: &str) -> String {
        let url = self.readers_url();
        let value = |keys: &[&str]| {
            let mut pairs = url.split(['?', '&']).filter_map(|pair| pair.split_once('='));
            pairs.find(|(key, _)| keys.contains(key)).map_or("", |(_, value)| value)
        };
        text.replace("{socket}", value(&["socket", "host"]))
            .replace("{port}", value(&["port"]))
            .replace("{reader}", &self.name)
    }

    /// A GRANT to the owner, as one to the reader.
    pub(super) fn for_reader(&self, grant: &str) -> String {
        format!("{} TO {}", grant.rsplit_once(" TO ").unwrap().0, self.name)
    }

    /// As the owner, with names in double quotes. A line that starts with `[PRODUCT]` is only for
    /// that one, `{reader}` is that account, `{now}` is the seconds since 1970, and `{datetime}` is the type of a time with no zone.
    #[track_caller]
    pub(super) fn run(&self, sql: &str) {
        let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
        let mark = self.product.section();
        let lines = sql.lines().map(|line| line.trim_start().trim_start_matches(mark));
        let sql = Vec::from_iter(lines.filter(|line| !line.starts_with('['))).join("\n");
        let datetime = if self.product == Postgres { "timestamp" } else { "datetime" };
        let sql = sql.replace("{now}", &now.to_string()).replace("{datetime}", datetime);
        let sql = sql.replace("{reader}", &self.name);
        match self.product {
            Sqlite => {
                let connection = rusqlite::Connection::open(&self.file).unwrap();
                connection.execute_batch(&format!("PRAGMA synchronous = OFF; {sql}")).unwrap();
            }
            Postgres => drop(psql(&self.owners_url(), &sql)),
            Mysql => {
                drop(self.mysql(&format!("SET sql_mode = 'ANSI_QUOTES,STRICT_ALL_TABLES'; {sql}")))
            }
        }
    }

    /// Whether the database has all that a SELECT names.
    pub(super) fn can_run(&self, sql: &str) -> bool {
        if self.product == Sqlite {
            return rusqlite::Connection::open(&self.file).unwrap().prepare(sql).is_ok();
        }
        let list = Some(sql.to_owned());
        let query = Some("SELECT :username AS username, '' AS password".to_owned());
        let options = Options { query, list, ..Options::default() };
        postgres::open_with(&self.owners_url(), &options).scan(&mut drop).is_ok()
    }

    /// What a SELECT of text gives the owner: a line for each row, with `|` between the columns.
    #[track_caller]
    pub(super) fn rows(&self, sql: &str) -> String {
        match self.product {
            Sqlite => {
                let connection = rusqlite::Connection::open(&self.file).unwrap();
                let mut statement = connection.prepare(sql).unwrap();
                let columns = 0..statement.column_count();
                let rows = statement.query_map([], |row| {
                    let text = |at| row.get_unwrap::<_, Option<String>>(at).unwrap_or_default();
                    Ok(Vec::from_iter(columns.clone().map(text)).join("|"))
                });
                Vec::from_iter(rows.unwrap().map(Result::unwrap)).join("\n")
            }
            Postgres => psql(&self.owners_url(), sql),
            Mysql => self.mysql(sql),
        }
    }

    #[track_caller]
    pub(super) fn mysql(&self, sql: &str) -> String {
        mysql::SHARED.sql(&self.name, sql)
    }
}
