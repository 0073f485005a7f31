//! Every hash in a store, as `audit` and `wrap` see them.

use pwhash_core::{Conventions, Error, Hash};
use pwhash_store::{Record, Secret};
use serde::Serialize;

use crate::Backend;

pub enum Found {
    Hash(Box<Held>),
    /// A locked password field that contains no hash.
    Locked,
    Damaged(Problem),
}

pub struct Held {
    pub record: Record,
    pub hash: Hash,
    /// The `!` prefix that `passwd -l` adds. A locked hash can still be cracked if it is stolen.
    pub lock: String,
}

#[derive(Serialize)]
pub struct Problem {
    pub user: Option<String>,
    pub cause: String,
}

impl std::fmt::Display for Problem {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let user = self.user.as_deref().unwrap_or("(no name)");
        f.write_str(&pwhash_store::escape(&format!("{user}: {}", self.cause)))
    }
}

pub fn scan(
    conventions: &Conventions,
    store: &mut dyn Backend,
    mut visit: impl FnMut(Found),
) -> Result<(), pwhash_store::Error> {
    store.scan(&mut |entry| {
        visit(match entry {
            Ok(record) => read(conventions, record),
            Err(damaged) => {
                Found::Damaged(Problem { cause: damaged.to_string(), user: damaged.username })
            }
        });
    })
}

fn read(conventions: &Conventions, record: Record) -> Found {
    let stored = record.password.expose();
    let unlocked = stored.trim_start_matches('!');
    let lock = "!".repeat(stored.len() - unlocked.len());
    match conventions.parse(unlocked, Some(&record.username)) {
        // Text after a `!` may be a comment, so it is never treated as a plain-text password.
        Ok(hash)
            if !lock.is_empty() && hash.format() == "unprefixed" && hash.plain_text().is_some() =>
        {
            Found::Locked
        }
        Ok(hash) => Found::Hash(Box::new(Held { record, hash, lock })),
        Err(error) if error == Error::Locked || !lock.is_empty() => Found::Locked,
        Err(error) => {
            Found::Damaged(Problem { user: Some(record.username), cause: error.to_string() })
        }
    }
}

/// Visits the stored hash of every user.
pub fn hashes<B: Backend + ?Sized>(
    store: &mut B,
    visit: &mut dyn FnMut(&Secret),
) -> Result<(), pwhash_store::Error> {
    store.scan(&mut |entry| entry.iter().for_each(|record| visit(&record.password)))
}
