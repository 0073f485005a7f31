//! Where a transfer's users go.

use std::collections::HashMap;

use anyhow::Result;
use pwhash_accounts::{Former, commit};
use pwhash_backend::{Backend, open_store};
use pwhash_settings::Settings;
use pwhash_store::{
    Change, Day, Entry, ErrorKind, Field, Format, Opened, Record, Store, Value, name_of,
};

use crate::report::Report;

/// Called at each step of a long task, to show its progress.
pub(crate) type Tick = Box<dyn Fn() + Send>;

#[derive(Clone, Copy, PartialEq)]
pub enum Destination {
    /// The store that the settings name.
    Store,
    /// The users come back in [`Report::text`].
    Text(Format),
}

pub(crate) struct Target {
    /// `None` if the users are wanted as text.
    store: Option<Opened>,
    format: Format,
    /// The fields for which a database has no column. Asking about each record would be slow.
    absent: Vec<Field>,
    /// The users that it has already.
    pub(crate) existing: HashMap<String, Entry>,
}

impl Target {
    pub(crate) fn open(destination: Destination, settings: &Settings) -> Result<Target> {
        let mut existing = HashMap::new();
        if let Destination::Text(format) = destination {
            return Ok(Target { store: None, format, absent: Vec::new(), existing });
        }
        let format = settings.format()?;
        let mut store = open_store(settings);
        let scanned = store.scan(&mut |entry| {
            existing.extend(name_of(&entry).map(str::to_owned).zip(Some(entry)));
        });
        scanned.or_else(|error| error.unless(ErrorKind::Missing, ()))?;
        let absent = match format {
            Format::Sqlite => store.unsupported_fields(&full_record())?,
            _ => Vec::new(),
        };
        Ok(Target { store: Some(store), format, absent, existing })
    }

    pub(crate) fn unsupported_fields(&self, record: &Record) -> Vec<Field> {
        let mut unsupported = pwhash_backend::edit::unsupported_fields(self.format, record);
        unsupported.extend(self.absent.iter().filter(|field| field.is_set(record)));
        unsupported
    }

    pub(crate) fn write(
        &mut self,
        settings: &Settings,
        changes: &[Change],
        watch: impl FnOnce(usize) -> Tick,
        report: &mut Report,
    ) -> Result<()> {
        match &mut self.store {
            None => report.text = Some(pwhash_backend::edit::render(self.format, changes)?),
            Some(_) if changes.is_empty() => {}
            Some(store) => {
                store.watch(watch(changes.len()));
                report.after_writing = commit(settings, store, changes, Former::Unknown)?;
            }
        }
        Ok(())
    }
}

/// A record in which every field is set.
fn full_record() -> Record {
    let mut record =
        Record { expires: Some(Day(1)), password_changed: Some(Day(1)), ..Record::default() };
    for field in Field::ALL {
        // The two dates refuse this, and are set already.
        let _ = field.set(&mut record, &Value::Number(1));
    }
    record
}
