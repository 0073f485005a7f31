//! Which optional parts of the SQL a server has, and lets our account read.

use std::collections::BTreeSet;

use pwhash_backend::sql::{Dialect, Parts};
use pwhash_store::{Error, Options};

use super::custom::Custom;
use crate::connection::{Connection, Outcome, Purpose, Request};
use crate::failure::Failure;

/// The settings' SQL, before its parts are resolved.
pub(crate) struct Template {
    options: Options,
    parts: Parts,
    /// With every part on.
    pub(super) whole: Custom,
}

impl Template {
    pub(crate) fn new(options: &Options, dialect: Dialect) -> Result<Template, Error> {
        let parts = Parts::of(options)?;
        let mut whole = Custom::new(&parts.resolve(options, &BTreeSet::new())?, dialect)?;
        whole.probes = parts.probes().map(|(_, probe)| probe.to_owned()).collect();
        Ok(Template { options: options.clone(), parts, whole })
    }

    pub(super) fn has_parts(&self) -> bool {
        !self.parts.is_empty()
    }

    /// Runs a job that only looks, at first with every part on. The job sends the probes with its
    /// first request, so that a database that has every part costs no further round trip.
    pub(super) fn hoping<T>(
        &self,
        connection: &mut dyn Connection,
        mut job: impl FnMut(&mut dyn Connection, &Custom) -> Outcome<T>,
    ) -> Outcome<T> {
        match job(connection, &self.whole) {
            Err(failure) if self.has_parts() && failure.is_absence() => {
                let custom = self.probe_each(connection, Purpose::Look)?;
                job(connection, &custom)
            }
            outcome => outcome,
        }
    }

    /// The SQL for this database. It must be the first use of a transaction that has this `purpose`.
    pub(super) fn settle(
        &self,
        connection: &mut dyn Connection,
        purpose: Purpose,
    ) -> Outcome<Custom> {
        let probes = Vec::from_iter(self.whole.probes());
        match self.has_parts().then(|| connection.ask_all(&probes)) {
            Some(Err(failure)) if failure.is_absence() => self.probe_each(connection, purpose),
            Some(Err(failure)) => Err(failure),
            _ => Ok(Custom { probes: Vec::new(), ..self.whole.clone() }),
        }
    }

    /// Follows a failure. Each one spoils PostgreSQL's transaction, so another is begun.
    fn probe_each(&self, connection: &mut dyn Connection, purpose: Purpose) -> Outcome<Custom> {
        let begin_again = |connection: &mut dyn Connection| -> Result<(), Failure> {
            connection.roll_back()?;
            connection.begin(purpose);
            Ok(())
        };
        begin_again(connection)?;
        let mut off = BTreeSet::new();
        for (name, probe) in self.parts.probes() {
            match connection.ask_all(&[Request::new(probe, &[])]) {
                Err(failure) if failure.is_absence() => {
                    off.insert(name.to_owned());
                    begin_again(connection)?;
                }
                outcome => drop(outcome?),
            }
        }
        let custom = Custom::new(&self.parts.resolve(&self.options, &off)?, self.whole.dialect)?;
        Ok(Custom { off, ..custom })
    }
}
