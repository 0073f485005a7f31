//! An account is a person, not a name. This finds the record of the person whom a Linux name
//! belongs to, whatever they are called in the store now, and never that of a namesake.

pub mod blocks;
pub(crate) mod grants;
pub mod pins;
mod rows;

use pwhash_index::holder::State;
use pwhash_index::{Holder, Index};
use pwhash_protocol::{Code, Verdict};
use pwhash_store::identity::{self, Search};
use pwhash_store::policy::{Attempt, explained};
use pwhash_store::{Entry, Error, Lookup, Record, Secret, Store};

use self::blocks::Who;
use crate::case::Case;
use crate::local::Origin;

/// The user's record or the reason why there is no usable one, and the lookup's decoys.
pub(crate) struct Found {
    pub(crate) record: Result<Record, Verdict>,
    pub(crate) decoys: Vec<Secret>,
}

/// Who has this Linux name. With a damaged index NSS has no accounts, so nobody does.
pub fn holder(name: &str) -> Result<Option<Holder>, Error> {
    let find = |index: Index| index.holder(name);
    let path = pwhash_index::PATH.as_ref();
    match Index::open(pwhash_index::PATH).map(|index| index.map_or(Ok(None), find)) {
        Ok(Ok(holder)) => Ok(holder),
        Ok(Err(error)) => Err(Error::unavailable(path, error)),
        Err(pwhash_index::Error::Io(error)) => {
            Err(Error::unavailable(path, explained(&error, Attempt::Read(path))))
        }
        Err(_) => Ok(None),
    }
}

/// The Linux name of this person's account. Nearly always it is the name in `who`.
pub fn account_name(who: &Who) -> Option<String> {
    let index = Index::open(pwhash_index::PATH).ok()??;
    let is_theirs = |it: &Holder| match &who.identity {
        Some(_) => (&it.identity, &it.scope) == (&who.identity, &who.scope),
        None => it.stored == who.stored && it.state == State::Present,
    };
    let mut holders = index.holder(&who.name).ok()?.into_iter().chain(index.holders());
    holders.find(is_theirs).map(|holder| holder.name)
}

/// Disconnects afterwards, since a hash or a wait may follow.
pub(crate) fn find(case: &Case, store: &mut dyn Store) -> Result<Found, Error> {
    let Some(holder) = &case.holder else {
        let Lookup { entry, decoys } = store.find(case.name)?;
        store.disconnect();
        return Ok(Found { record: usable(case, entry), decoys });
    };
    let scope = case.settings.scope();
    let Lookup { entry, decoys } = follow(holder, &scope, store)?;
    store.disconnect();
    let record = match entry {
        Some(Ok(record)) if !is_holder(holder, &scope, &record) => {
            Err(Code::PermDenied.because(format!(
                "the store's {} is not the person whom this name belongs to; `pwhash check {}` says what to do",
                record.username, case.name
            )))
        }
        entry => usable(case, entry),
    };
    Ok(Found { record, decoys })
}

/// The holder's record. If the store has none, it is whatever has the name that they had there.
pub fn follow(holder: &Holder, scope: &str, store: &mut dyn Store) -> Result<Lookup, Error> {
    let is_theirs =
        |entry: &Option<Entry>| matches!(entry, Some(Ok(it)) if is_holder(holder, scope, it));
    let lookup = store.find(&holder.stored)?;
    // An id with no creation time may have been used again. Only a sync can tell, by the hash.
    let dated = holder.identity.as_ref().filter(|it| identity::is_dated(it));
    if let Some(dated) = dated.filter(|_| holder.scope == scope && !is_theirs(&lookup.entry)) {
        for renamed in store.search(Search::UserById, identity::id_of(dated))? {
            let entry = store.find(&renamed.name)?.entry;
            if is_theirs(&entry) {
                return Ok(Lookup { entry, ..lookup });
            }
        }
    }
    Ok(lookup)
}

/// Whether a `record` that [`follow`] found is the holder's.
pub fn is_holder(holder: &Holder, scope: &str, record: &Record) -> bool {
    let is_present = holder.state == State::Present;
    match (&holder.identity, &record.identity) {
        (Some(bound), Some(found)) => {
            bound == found && holder.scope == scope && (is_present || identity::is_dated(bound))
        }
        (Some(_), None) => false,
        // The next sync binds the account to this identity.
        (None, Some(_)) => is_present && holder.scope == scope,
        (None, None) => is_present,
    }
}

fn usable(case: &Case, entry: Option<Entry>) -> Result<Record, Verdict> {
    match entry {
        Some(Ok(record)) => Ok(record),
        Some(Err(damaged)) => Err(Code::PermDenied.because(damaged)),
        // NSS still knows the name. Stacks ignore USER_UNKNOWN, so the user's SSH key would work.
        None if case.settings.has_machines_people() && case.origin == Origin::Indexed => {
            Err(Code::PermDenied.because("removed from the store, but still in the account index"))
        }
        None => Err(Code::UserUnknown.because("not in the store")),
    }
}
