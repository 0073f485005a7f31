//! Methods on fields and changes that the programs need and the PAM module does not.

use pwhash_store::{Change, Field, Record, Value};

pub trait FieldExt {
    /// Whether `record` has more than the default here.
    fn is_set(&self, record: &Record) -> bool;
}

impl FieldExt for Field {
    fn is_set(&self, record: &Record) -> bool {
        !matches!(self.get(record), Value::Null | Value::Flag(false))
    }
}

pub trait ChangeExt {
    /// The name under which the store has the user, or will have a new one.
    fn name(&self) -> &str;
}

impl ChangeExt for Change {
    fn name(&self) -> &str {
        match self {
            Change::Add(record) | Change::Replace { old: record, .. } => &record.username,
            Change::Remove(name) => name,
        }
    }
}
