//! Safe writes to stores in files, and what every store demands of a change.

#![forbid(unsafe_code)]

pub mod change {
    use pwhash_store::{Change, Entry, Error};

    pub fn check(change: &Change, place: &str, current: Option<&Entry>) -> Result<(), Error> {
        change.check(place, current)
    }

    pub fn fault(change: &Change) -> Option<String> {
        change.fault()
    }
}

pub mod sql {
    use pwhash_store::sql::Columns;
    pub use pwhash_store::sql::{bind_update, check_updated, check_written, fields_to_write};
    use pwhash_store::{Field, Record};

    pub fn unsupported_fields(columns: &Columns, record: &Record) -> Vec<Field> {
        columns.unsupported_fields(record)
    }
}

pub fn unsupported_fields(
    format: pwhash_store::Format,
    record: &pwhash_store::Record,
) -> Vec<pwhash_store::Field> {
    format.unsupported_fields(record)
}

pub fn render(
    format: pwhash_store::Format,
    changes: &[pwhash_store::Change],
) -> Result<String, pwhash_store::Error> {
    format.render(changes).map(|text| text.to_string())
}
