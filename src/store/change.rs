//! One change to a store.

use serde::{Deserialize, Serialize};

use crate::Record;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[allow(clippy::large_enum_variant, reason = "a batch is nearly always of one kind")]
pub enum Change {
    Add(Record),
    /// Writes only the fields that differ, and only if the stored record still equals `old`.
    Replace {
        old: Record,
        new: Record,
    },
    /// Removes every record of this name, damaged or not.
    Remove(String),
}

impl Change {
    /// The name under which the store has the user, or will have a new one.
    pub fn name(&self) -> &str {
        match self {
            Change::Add(record) | Change::Replace { old: record, .. } => &record.username,
            Change::Remove(name) => name,
        }
    }
}
