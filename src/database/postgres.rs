//! PostgreSQL as a store: `users(username, password, …)`, or any schema through `query`.
//!
//! It has a network client in it, so only the command links it, never the two libraries.
//! `cluster` picks a server, `session` talks to it under a deadline, and `find`, `scan`, `write`
//! and `ids` are the store's four jobs.

mod cluster;
mod decoys;
mod fault;
mod find;
mod ids;
mod link;
mod password;
mod scan;
mod schema;
mod session;
mod tls;
mod url;
mod value;
mod write;

use std::path::PathBuf;
use std::time::Duration;

use pwhash_store::{
    Allotment, Change, Entry, Error, ErrorKind, Field, Lookup, Options, Record, Store, Unread, sql,
};

use self::cluster::{Cluster, Need};
use self::find::Finder;
use self::url::Url;

/// Connects at the first call, and again whenever it must. Each call ends within `timeout`; one
/// that goes over many users has that long for each batch of them.
pub fn open(url: &str, options: &Options) -> Result<Box<dyn Store + Send>, Error> {
    let url = Url::parse(url)
        .map_err(|cause| Error::new(ErrorKind::Unavailable, format!("the store's URL: {cause}")))?;
    options.list.iter().try_for_each(|list| sql::check_reads("list", list))?;
    let site = Site {
        query: options.query.as_deref().map(|query| sql::bind_query(query, '$')).transpose()?,
        update: options
            .update
            .as_deref()
            .map(|update| pwhash_edit::sql::bind_update(update, '$'))
            .transpose()?,
        list: options.list.clone(),
    };
    let access = Access { timeout: options.timeout, password_file: options.password_file.clone() };
    Ok(Box::new(Postgres { cluster: Cluster::new(url, access)?, site, tick: Box::new(|| ()) }))
}

struct Access {
    timeout: Duration,
    password_file: Option<PathBuf>,
}

/// The site's own statements, with their parameters numbered.
struct Site {
    query: Option<String>,
    update: Option<String>,
    list: Option<String>,
}

struct Postgres {
    cluster: Cluster,
    site: Site,
    tick: Box<dyn Fn() + Send>,
}

impl Store for Postgres {
    fn find(&mut self, name: &str) -> Result<Lookup, Error> {
        self.cluster.read(|session| Finder::of(session, &self.site)?.look_up(session, name))
    }

    fn scan(&mut self, visit: &mut dyn FnMut(Entry)) -> Result<(), Error> {
        self.cluster.transaction(Need::Any, |session| scan::all(session, &self.site, visit))
    }

    fn apply(&mut self, changes: &[Change]) -> Result<(), Error> {
        if changes.is_empty() {
            return Ok(());
        }
        self.cluster.transaction(Need::Primary, |session| {
            write::apply(session, &self.site, changes, &self.tick)
        })
    }

    fn unsupported_fields(&mut self, record: &Record) -> Result<Vec<Field>, Error> {
        match self.cluster.read(|session| Finder::of(session, &self.site)) {
            Ok(finder) => Ok(pwhash_edit::sql::unsupported_fields(&finder.columns, record)),
            // The table that we would make holds everything.
            Err(error) if error.kind() == ErrorKind::Missing => Ok(Vec::new()),
            Err(error) => Err(error),
        }
    }

    fn unread(&mut self) -> Result<Unread, Error> {
        match self.site.query {
            Some(_) => Ok(Unread::default()),
            None => self.cluster.transaction(Need::Any, scan::unread),
        }
    }

    fn watch(&mut self, tick: Box<dyn Fn() + Send>) {
        self.tick = tick;
    }

    /// Which transactions have ended, in the whole server: it needs no trigger on a site's tables.
    fn revision(&mut self) -> Result<Option<String>, Error> {
        let sql = "SELECT pg_current_snapshot()::text";
        let rows = self.cluster.read(|session| session.query(sql, &[]))?;
        Ok(rows.first().and_then(value::text).map(String::from))
    }

    fn shared_ids(
        &mut self,
        seen: usize,
        new: &[Allotment],
    ) -> Result<Option<Vec<Allotment>>, Error> {
        // Nearly always every name has its id, and then a standby or a read-only role will do.
        let known = self.cluster.transaction(Need::Any, ids::read)?;
        if new.is_empty() || known.len() != seen {
            return Ok(Some(known));
        }
        self.cluster.transaction(Need::Primary, |session| ids::extend(session, seen, new)).map(Some)
    }
}
