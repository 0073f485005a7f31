//! The custom SQL from the settings.

use std::collections::BTreeSet;

use pwhash_backend::sql::{self, Dialect, advice};
use pwhash_store::identity::Search;
use pwhash_store::{Error, ErrorKind, Options};

use crate::connection::{Answer, Connection, Outcome, Request};
use crate::failure::Failure;

/// The parameters of its statements are numbered: `$1` is the name, and `$2` the hash.
#[derive(Clone)]
pub(crate) struct Custom {
    pub(super) options: Options,
    pub(super) dialect: Dialect,
    pub(super) query: Option<String>,
    pub(super) update: Option<String>,
    /// Safe to use as a subquery.
    pub(super) list: Option<String>,
    pub(super) name_query: Option<String>,
    pub(super) group_query: Option<String>,
    /// The optional parts that are off.
    pub(super) off: BTreeSet<String>,
    /// The probes of the parts that are only hoped to be on.
    pub(super) probes: Vec<String>,
}

impl Custom {
    pub(crate) fn new(options: &Options, dialect: Dialect) -> Result<Custom, Error> {
        Ok(Custom {
            options: options.clone(),
            dialect,
            list: sql::list(options, dialect)?,
            query: sql::query(options, dialect)?,
            name_query: sql::search(options, Search::UserById, dialect)?,
            group_query: sql::search(options, Search::GroupByName, dialect)?,
            update: sql::update(options, dialect)?,
            off: BTreeSet::new(),
            probes: Vec::new(),
        })
    }

    /// Says what to do if the server has rejected the statement in `setting`.
    pub(super) fn blame(&self, setting: &str, kind: ErrorKind, failure: Failure) -> Failure {
        let denial = advice::for_denial(&self.options, setting).filter(|_| failure.is_denial());
        failure.advise(kind, &denial.unwrap_or_else(|| advice::for_misfit(&self.options, setting)))
    }

    pub(super) fn blame_query(&self, failure: Failure) -> Failure {
        const GRANT: &str = "grant this account SELECT on what `query` reads; with `app`, `pwhash init --dry-run` prints the statements";
        match (failure.is_denial(), self.options.preset_of("query")) {
            (true, None) => failure.advise(ErrorKind::Unavailable, GRANT),
            (true, Some(_)) => self.blame("query", ErrorKind::Unavailable, failure),
            (false, _) => self.blame("query", ErrorKind::BadQuery, failure),
        }
    }

    /// PostgreSQL may deny a preset's `query` only once it is asked for a real name.
    pub(super) fn blame_late_denial(&self, failure: Failure) -> Failure {
        let is_presets = self.options.preset_of("query").is_some();
        if is_presets && failure.is_denial() { self.blame_query(failure) } else { failure }
    }

    pub(super) fn blame_update(&self, failure: Failure) -> Failure {
        const GRANT: &str = "change it in the application, or grant this account UPDATE on the table that `update` writes";
        match (failure.is_denial(), self.options.preset_of("update")) {
            (true, None) => failure.advise(ErrorKind::Unsupported, GRANT),
            (true, Some(_)) => self.blame("update", ErrorKind::Unsupported, failure),
            (false, _) => self.blame("update", ErrorKind::BadQuery, failure),
        }
    }

    /// Where a record is, for a message.
    pub(super) fn place(&self) -> &'static str {
        match (&self.query, self.options.preset_of("query")) {
            (None, _) => "the table users",
            (Some(_), None) => "the result of `query`",
            (Some(_), Some(_)) => "the application's database",
        }
    }

    /// What must succeed for this SQL to be the right one.
    fn probes(&self) -> impl Iterator<Item = Request<'_>> {
        self.probes.iter().map(|probe| Request::new(probe, &[]))
    }

    /// Sends the probes and `request` in one round trip. If a part may be off, the failure is
    /// passed on as it is. Any other goes through `blame`.
    pub(super) fn ask(
        &self,
        connection: &mut dyn Connection,
        request: Request,
        blame: impl FnOnce(Failure) -> Failure,
    ) -> Outcome<Answer> {
        match connection.ask_all(&Vec::from_iter(self.probes().chain([request]))) {
            Ok(mut answers) => Ok(answers.pop().unwrap_or_default()),
            Err(failure) if failure.absence().is_some() && !self.probes.is_empty() => Err(failure),
            Err(failure) => Err(blame(failure)),
        }
    }
}
