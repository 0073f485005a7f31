//! The application's database, where its users are in a file. It has their second factors and their
//! bans, which are added to each record that is read, and taken out of each that is written.

use crate::error::Result;
use crate::mark::Mark;
use crate::{Change, Damaged, Entry, Error, ErrorKind, Field, Location, Options, Record};

/// With a value, a login refuses it as a restriction, but it does not disable the account. Any
/// stranger can cause a ban, which must neither end the user's sessions nor change the account index.
const BAN: &str = "banned=app_store";

/// Its `query` gives one row for any name, with `totp`, `second_factor` and `banned`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AppStore {
    pub store: Location,
    pub options: Options,
}

impl AppStore {
    /// Adds what this database `told` about the name of the user's `own` entry.
    pub fn merge(&self, own: Entry, told: Option<Entry>) -> Entry {
        let mut record = own?;
        let no_row = || {
            let cause = "`app_store` cannot be asked about this name; rename the user";
            Damaged::new(Some(record.username.clone()), &self.store, cause)
        };
        let told = told.ok_or_else(no_row)??;
        if Mark::all_of(&told).any(|mark| mark == Mark::Lock("banned")) {
            record.restrictions.push(BAN.into());
        }
        record.second_factor |= told.second_factor;
        if Field::Totp.is_set(&told) {
            record.totp = told.totp;
        }
        Ok(record)
    }

    /// Callers take a missing store for one that has no users yet, which is not so for this one.
    pub fn fault(error: Error) -> Error {
        let kind = match error.kind() {
            ErrorKind::Missing => ErrorKind::Unavailable,
            kind => kind,
        };
        Error::new(kind, format!("app_store: {error}"))
    }
}

/// The `change` as the users' own file must see it. `find` reads that file alone.
pub(crate) fn unmerge(
    change: &Change,
    file: &Location,
    find: impl FnOnce(&str) -> Result<Option<Entry>>,
) -> Result<Change> {
    let refusal = || {
        let cause = "the application keeps the one-time codes; set them up or remove them there";
        Error::new(ErrorKind::Unsupported, format!("{file}: user {:?}: {cause}", change.name()))
    };
    let (old, new) = match change {
        Change::Add(new) if Field::Totp.is_set(new) => return Err(refusal()),
        Change::Add(_) | Change::Remove(_) => return Ok(change.clone()),
        Change::Replace { old, new } => (old, new),
    };
    let may_be_merged =
        Field::Totp.is_set(old) || old.second_factor || !old.restrictions.is_empty();
    let found = if may_be_merged { find(&old.username)? } else { None };
    // If the record has gone or is damaged, the worker says so.
    let own = found.as_ref().and_then(|entry| entry.as_ref().ok()).unwrap_or(old);
    let as_in_the_file = |record: &Record| Record {
        totp: own.totp.clone(),
        second_factor: own.second_factor,
        restrictions: own.restrictions.clone(),
        ..record.clone()
    };
    let mut written = as_in_the_file(new);
    if new.second_factor != old.second_factor {
        written.second_factor = new.second_factor;
    }
    if new.totp != old.totp {
        // Only a seed that the file has from before may be removed.
        if Field::Totp.is_set(new) || old.totp != own.totp {
            return Err(refusal());
        }
        written.totp = new.totp.clone();
    }
    Ok(Change::Replace { old: as_in_the_file(old), new: written })
}
