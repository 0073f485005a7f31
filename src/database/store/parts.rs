//! Which optional parts of the SQL a server has, and lets our account read.

use std::collections::BTreeSet;

use pwhash_backend::sql::{Dialect, Parts, advice};
use pwhash_store::{Error, Options};

use super::custom::Custom;
use crate::connection::{Connection, Found, Outcome, Purpose, Request};

/// The settings' SQL, before its parts are resolved.
pub(crate) struct Template {
    options: Options,
    parts: Parts,
    /// With every part on.
    pub(super) whole: Custom,
    /// Whether a database usually has every part. It does not if they belong to different releases.
    is_hopeful: bool,
}

impl Template {
    pub(crate) fn new(options: &Options, dialect: Dialect) -> Result<Template, Error> {
        let parts = Parts::of(options)?;
        let mut whole = Custom::new(&parts.resolve(options, &BTreeSet::new())?, dialect)?;
        whole.probes = parts.probes().map(|(_, probe)| probe.to_owned()).collect();
        let is_hopeful = parts.is_empty()
            || advice::preset_of(options, "query")
                .is_none_or(|app| parts.probes().all(|(name, _)| app.has_in_every_release(name)));
        Ok(Template { options: options.clone(), parts, whole, is_hopeful })
    }

    /// Runs a job that only looks. Where every part is usually on, it is first tried so. The job sends
    /// the probes with its first request, and then the parts cost no round trip.
    pub(super) fn look<T>(
        &self,
        connection: &mut dyn Connection,
        mut job: impl FnMut(&mut dyn Connection, &Custom) -> Outcome<T>,
    ) -> Outcome<T> {
        if self.is_hopeful {
            match job(connection, &self.whole) {
                Err(failure) if !self.parts.is_empty() && failure.absence().is_some() => {
                    begin_again(connection, Purpose::Look)?;
                }
                outcome => return outcome,
            }
        }
        let custom = self.settle(connection, Purpose::Look)?;
        job(connection, &custom)
    }

    /// The SQL for this database. It must be the first use of a transaction that has this `purpose`.
    pub(super) fn settle(
        &self,
        connection: &mut dyn Connection,
        purpose: Purpose,
    ) -> Outcome<Custom> {
        if self.parts.is_empty() {
            return Ok(self.whole.clone());
        }
        let (names, probes): (Vec<_>, Vec<_>) = self.parts.probes().unzip();
        let is_fatal = |(name, found): (&&str, &Found)| self.is_fatal(name, *found);
        let found = match connection.try_probes(&probes) {
            Ok(found) if !names.iter().zip(&found).any(is_fatal) => found,
            Err(failure) if !failure.is_rejection() => return Err(failure),
            _ => self.probe_each(connection, purpose)?,
        };
        let off = names.into_iter().zip(found).filter(|(_, found)| *found != Found::Readable);
        let off = off.map(|(name, _)| name.to_owned()).collect();
        let custom = Custom::new(&self.parts.resolve(&self.options, &off)?, self.whole.dialect)?;
        Ok(Custom { off, ..custom })
    }

    fn is_fatal(&self, name: &str, found: Found) -> bool {
        found == Found::Forbidden && self.parts.is_required(name)
    }

    /// The slow way, which gives a failure in the server's own words. It also serves an account that
    /// may not use PostgreSQL's procedural language.
    fn probe_each(&self, connection: &mut dyn Connection, purpose: Purpose) -> Outcome<Vec<Found>> {
        let mut all = Vec::new();
        begin_again(connection, purpose)?;
        for (name, probe) in self.parts.probes() {
            let Err(failure) = connection.ask_all(&[Request::new(probe, &[])]) else {
                all.push(Found::Readable);
                continue;
            };
            match failure.absence() {
                Some(found) if !self.is_fatal(name, found) => all.push(found),
                _ => return Err(self.whole.blame_query(failure)),
            }
            begin_again(connection, purpose)?;
        }
        Ok(all)
    }
}

/// A failure spoils PostgreSQL's transaction.
fn begin_again(connection: &mut dyn Connection, purpose: Purpose) -> Outcome<()> {
    connection.roll_back()?;
    connection.begin(purpose);
    Ok(())
}
