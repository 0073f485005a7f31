//! The ids that a database server keeps for all machines.

use pwhash_store::worker::message::IdRow;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum IdKind {
    User,
    Group,
}

impl IdKind {
    /// The word used in the ledger and the database.
    pub fn word(self) -> &'static str {
        match self {
            Self::User => "user",
            Self::Group => "group",
        }
    }

    pub fn from_word(word: &str) -> Option<Self> {
        [Self::User, Self::Group].into_iter().find(|kind| kind.word() == word)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Allocation {
    pub kind: IdKind,
    pub name: String,
    pub id: u32,
}

impl Allocation {
    /// The form used in the worker's messages.
    pub fn to_row(&self) -> IdRow {
        (self.kind.word().into(), self.name.clone(), self.id)
    }

    pub fn from_row((kind, name, id): IdRow) -> Option<Self> {
        Some(Self { kind: IdKind::from_word(&kind)?, name, id })
    }
}
