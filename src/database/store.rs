//! A store's jobs on a database server: `users(username, password, …)`, or any schema through `query`.

mod custom;
mod decoys;
mod digest;
mod find;
mod ids;
mod parts;
mod scan;
mod write;

use std::time::{Duration, Instant};

use pwhash_backend::sql::{self, Dialect};
use pwhash_backend::{Allocation, Backend, Extent, Unread};
use pwhash_store::identity::{Named, Search};
use pwhash_store::{Change, Entry, Error, ErrorKind, Field, Lookup, Record, Store, Wanted};

use self::custom::Custom;
use self::decoys::Searcher;
use self::find::Finder;
pub(crate) use self::parts::Template;
use self::scan::Picking;
use crate::connect::Cluster;
use crate::connection::{Connection, Outcome, Purpose};

/// A view or a function may depend on the time, so a digest expires even without writes.
const DIGEST_LASTS: Duration = Duration::from_secs(15 * 60);

pub(crate) struct Database {
    cluster: Cluster,
    template: Template,
    /// What the last lookup learned of the tables.
    searcher: Option<Searcher>,
    tick: Box<dyn Fn() + Send>,
    digest: Option<Digest>,
}

/// The last checksum of the users.
struct Digest {
    /// The server's counters just before it.
    counters: Option<String>,
    made: Instant,
    /// `None` if the server could not make one, or not in time.
    sum: Option<String>,
}

impl Database {
    pub(crate) fn new(cluster: Cluster, template: Template) -> Database {
        Database { cluster, template, searcher: None, tick: Box::new(|| ()), digest: None }
    }

    fn look<T>(
        &mut self,
        mut job: impl FnMut(&mut dyn Connection, &Custom) -> Outcome<T>,
    ) -> Result<T, Error> {
        self.cluster.look(|connection, still_holds| {
            self.searcher.take_if(|_| !still_holds);
            self.template.look(connection, &mut job)
        })
    }

    /// Runs `job` with what the last lookup learned. If that no longer holds, as when an optional
    /// part has gone, the job fails and its second try starts afresh.
    fn with_searcher<T>(
        &mut self,
        mut job: impl FnMut(&mut dyn Connection, &Searcher) -> Outcome<T>,
    ) -> Result<T, Error> {
        self.cluster.look(|connection, still_holds| {
            self.searcher.take_if(|searcher| !still_holds || searcher.is_outdated());
            if let Some(searcher) = &self.searcher {
                return job(connection, searcher);
            }
            let searcher = self.template.look(connection, Searcher::new);
            searcher
                .and_then(|searcher| job(connection, self.searcher.insert(searcher)))
                .map_err(|failure| self.template.whole.blame_late_denial(failure))
        })
    }

    /// Runs `job` in one snapshot, with the optional parts that the database has now.
    fn read<T>(
        &mut self,
        job: impl FnOnce(&mut dyn Connection, &Custom) -> Outcome<T>,
    ) -> Result<T, Error> {
        self.cluster.transaction(Purpose::Scan, |connection| {
            let custom = self.template.settle(connection, Purpose::Scan)?;
            job(connection, &custom).map_err(|failure| custom.blame_late_denial(failure))
        })
    }

    fn checksum(&mut self) -> Option<String> {
        self.read(digest::of).ok()?
    }
}

impl Store for Database {
    fn find(&mut self, name: &str) -> Result<Lookup, Error> {
        self.with_searcher(|connection, searcher| searcher.look_up(connection, name))
    }

    fn search(&mut self, search: Search, key: &str) -> Result<Vec<Named>, Error> {
        self.look(|connection, custom| find::search(connection, custom, search, key))
    }

    fn is_own_schema(&mut self) -> Result<bool, Error> {
        self.look(|connection, custom| Ok(Finder::new(connection, custom)?.survey.is_ours))
    }

    fn apply(&mut self, changes: &[Change]) -> Result<(), Error> {
        if changes.is_empty() {
            return Ok(());
        }
        let purpose = if self.template.whole.query.is_some() {
            Purpose::WriteBesideQuery
        } else {
            Purpose::Write
        };
        self.cluster.transaction(purpose, |connection| {
            let custom = self.template.settle(connection, purpose)?;
            write::apply(connection, &custom, changes, &self.tick)
        })
    }

    fn unsupported_fields(&mut self, record: &Record) -> Result<Vec<Field>, Error> {
        let unsupported = |finder: &Finder| match finder.survey.is_ours {
            true => Vec::new(),
            false => pwhash_backend::edit::sql::unsupported_fields(&finder.fields, record),
        };
        // An import asks this of every record, so what is learned is kept.
        let outcome = self.with_searcher(|_, searcher| Ok(unsupported(&searcher.finder)));
        // The table that we would make holds everything.
        outcome.or_else(|error| error.unless(ErrorKind::Missing, Vec::new()))
    }

    /// A row has no line.
    fn place(&mut self, _: &str) -> Option<String> {
        None
    }

    /// The server's locks are waited for as `timeout` says.
    fn set_patience(&mut self, _: Duration) {}

    /// The worker's client disconnects by ending the worker.
    fn disconnect(&mut self) {}
}

impl Backend for Database {
    fn scan(&mut self, visit: &mut dyn FnMut(Entry)) -> Result<(), Error> {
        self.read(|it, custom| scan::all(it, custom, visit))
    }

    fn select(&mut self, wanted: &[Wanted], visit: &mut dyn FnMut(Entry)) -> Result<Extent, Error> {
        self.read(|it, custom| pwhash_backend::pick(&mut Picking::new(it, custom)?, wanted, visit))
    }

    fn unread(&mut self) -> Result<Unread, Error> {
        self.read(scan::unread)
    }

    fn watch(&mut self, tick: Box<dyn Fn() + Send>) {
        self.tick = tick;
    }

    fn revision(&mut self) -> Result<Option<String>, Error> {
        let (custom, counters) = self.cluster.look(|connection, still_holds| {
            self.searcher.take_if(|_| !still_holds);
            Ok((self.template.settle(connection, Purpose::Look)?, connection.revision()?))
        })?;
        // A new GRANT need not change the server's counters.
        let off = String::from_iter(custom.off.iter().map(|name| format!(" -{name}")));
        self.searcher.take_if(|searcher| searcher.off != custom.off);
        let counters = counters.map(|counters| counters + &off);
        let uses_the_clock = sql::uses_the_clock(&custom.options);
        // A checksum of all users would cost far more than to read the allowed ones again.
        if custom.options.is_selective {
            return Ok(counters.filter(|_| !uses_the_clock));
        }
        if uses_the_clock {
            // Such rows can change without a write, so the checksum must be recomputed. On MySQL it
            // covers only the tables, and would not change.
            if custom.dialect == Dialect::Mysql {
                return Ok(None);
            }
            return Ok(self.checksum());
        }
        let holds = |it: &Digest| {
            it.made.elapsed() < DIGEST_LASTS
                && (it.sum.is_none() || counters.is_some() && it.counters == counters)
        };
        let last = match self.digest.take().filter(holds) {
            Some(last) => last,
            None => {
                Digest { counters: counters.clone(), sum: self.checksum(), made: Instant::now() }
            }
        };
        Ok(self.digest.insert(last).sum.clone().map(|sum| sum + &off).or(counters))
    }

    fn rename_id(&mut self, old: &str, new: &str) -> Result<(), Error> {
        self.cluster
            .transaction(Purpose::Write, |it| ids::rename(it, &self.template.whole, old, new))
    }

    fn shared_ids(
        &mut self,
        seen: usize,
        new: &[Allocation],
    ) -> Result<Option<Vec<Allocation>>, Error> {
        if !self.template.whole.options.keeps_ids {
            return Ok(None);
        }
        // Nearly always every name has its id, and then a standby or a read-only role will do.
        // Another machine may be creating the table at this moment.
        let known =
            || self.cluster.transaction(Purpose::Scan, |it| ids::known(it, &self.template.whole));
        match pwhash_store::source::steadily(known)? {
            Some(known) if !new.is_empty() && known.len() == seen => {
                self.cluster.transaction(Purpose::Write, |it| ids::extend(it, seen, new)).map(Some)
            }
            known => Ok(known),
        }
    }
}
