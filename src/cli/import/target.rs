//! Where a transfer's users go.

use std::collections::HashMap;

use anyhow::Result;
use pwhash_backend::Listing;
use pwhash_settings::Settings;
use pwhash_store::Location;
use pwhash_store::{Change, Day, Entry, ErrorKind, Field, Format, Record, Value, sql};

use crate::commit::commit;
use crate::context::open_store;
use crate::output;

pub(super) struct Target {
    /// `None` for standard output.
    store: Option<Box<dyn Listing + Send>>,
    format: Format,
    /// The fields for which a database has no column. Asking about each record would be slow.
    absent: Vec<Field>,
}

impl Target {
    /// Also returns the users that the target already has.
    pub(super) fn open(settings: &Settings) -> Result<(Target, HashMap<String, Entry>)> {
        let format = match &settings.store {
            Location::File(path) => pwhash_store::format_of(path, &settings.options)?,
            Location::Server(_) => Format::Sqlite,
        };
        let mut store = open_store(settings);
        let mut existing = HashMap::new();
        let scanned = store.scan(&mut |entry| {
            existing.extend(sql::name_of(&entry).map(str::to_owned).zip(Some(entry)));
        });
        if let Err(error) = scanned
            && error.kind() != ErrorKind::Missing
        {
            return Err(error.into());
        }
        let absent = match format {
            Format::Sqlite => store.unsupported_fields(&full_record())?,
            _ => Vec::new(),
        };
        Ok((Target { store: Some(store), format, absent }, existing))
    }

    pub(super) fn output(format: Format) -> Target {
        Target { store: None, format, absent: Vec::new() }
    }

    pub(super) fn is_output(&self) -> bool {
        self.store.is_none()
    }

    pub(super) fn unsupported_fields(&self, record: &Record) -> Vec<Field> {
        let mut unsupported = pwhash_backend::edit::unsupported_fields(self.format, record);
        unsupported.extend(self.absent.iter().filter(|field| field.is_set(record)));
        unsupported
    }

    pub(super) fn write(&mut self, settings: &Settings, changes: &[Change]) -> Result<()> {
        let Some(store) = &mut self.store else {
            say!(
                "{}",
                pwhash_backend::edit::render(self.format, changes)?
                    .strip_suffix('\n')
                    .unwrap_or_default()
            );
            return Ok(());
        };
        if !changes.is_empty() {
            let bar = output::progress(changes.len() as u64, "writing");
            bar.enable_steady_tick(std::time::Duration::from_millis(100));
            let ticker = bar.clone();
            store.watch(Box::new(move || ticker.inc(1)));
            let written = commit(settings, &mut **store, changes, pwhash_accounts::Former::Unknown);
            bar.finish_and_clear();
            written?;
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
