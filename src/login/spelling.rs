//! `login_names`: which one name a typed name stands for. The login then goes on as if that name had
//! been typed, so no spelling gets round a rule or has guesses of its own.

use pwhash_settings::{LoginName, Settings};
use pwhash_store::identity::Search;
use pwhash_store::{Entry, Error, Store, name_of};

use crate::local::is_local;
use crate::people::{self, blocks::Who};

#[derive(Debug, PartialEq)]
pub enum Meaning {
    /// It is someone's name, letter for letter. With the name of their account, if they have one.
    Exact(String),
    /// It is another spelling of this name.
    Spelling(String),
    Several,
    Nobody,
}

/// A name wins over any spelling, and a name in another letter case over any address. So an address,
/// which users choose for themselves, takes nothing from anybody.
pub fn meaning(settings: &Settings, store: &mut dyn Store, typed: &str) -> Result<Meaning, Error> {
    if is_taken_here(settings, typed)? {
        return Ok(Meaning::Exact(typed.into()));
    }
    if let Some(entry) = store.find(typed)?.entry {
        return Ok(Meaning::Exact(one_name(settings, &entry)));
    }
    let lower = typed.to_lowercase();
    let (by_case, by_email) = ways(settings, typed);
    if !by_case && !by_email {
        return Ok(Meaning::Nobody);
    }
    let Some(named) = entries(store, Search::UserByCase, &lower)? else {
        return Ok(Meaning::Several);
    };
    let mut names = Vec::from_iter(named.iter().map(|entry| one_name(settings, entry)));
    names.extend(is_taken_here(settings, &lower)?.then(|| lower.clone()));
    if by_email && (names.is_empty() || !by_case) {
        let Some(found) = entries(store, Search::UserByEmail, &lower)? else {
            return Ok(Meaning::Several);
        };
        // Where the names are addresses, a preset has no search for those.
        let has_it =
            |it: &&Entry| it.as_ref().is_ok_and(|it| Search::UserByEmail.finds(&lower, it));
        let owners = found.iter().chain(named.iter().filter(has_it));
        let mut owners = Vec::from_iter(owners.map(|entry| one_name(settings, entry)));
        owners.dedup();
        match owners.first() {
            Some(name) if names.is_empty() && has_a_double(settings, store, name)? => {
                return Ok(Meaning::Several);
            }
            Some(name) if names.is_empty() && owners.len() == 1 && !is_fit_to_hand_back(name) => {
                return Ok(Meaning::Nobody);
            }
            _ if names.is_empty() => names = owners,
            _ if owners.iter().any(|owner| names.contains(owner)) => {}
            _ => return Ok(Meaning::Nobody),
        }
    }
    names.dedup();
    Ok(match (names.pop(), names.is_empty()) {
        (None, _) => Meaning::Nobody,
        (Some(name), true) => Meaning::Spelling(name),
        (Some(_), false) => Meaning::Several,
    })
}

/// Asks what [`meaning`] asks about an unknown name. A search may read all users, so a wrong
/// password that skipped it would show that its name exists.
pub(crate) fn search_in_vain(settings: &Settings, store: &mut dyn Store, typed: &str) {
    let (by_case, by_email) = ways(settings, typed);
    let searches = [(Search::UserByCase, by_case || by_email), (Search::UserByEmail, by_email)];
    for (search, _) in searches.into_iter().filter(|(_, is_made)| *is_made) {
        // The verdict stands, whatever the answer is.
        let _ = store.search(search, &typed.to_lowercase());
    }
    store.disconnect();
}

/// Whether `typed` may be a name in another case, and whether it may be an address. Some programs
/// go on with the name as it was typed, so an address has nothing that would be a path or markup there.
fn ways(settings: &Settings, typed: &str) -> (bool, bool) {
    let takes = |way| settings.keys.login_names.contains(&way);
    let is_address = typed.contains('@') && is_plain(typed);
    (takes(LoginName::AnyCase), takes(LoginName::Email) && is_address)
}

/// Whether the name is neither a path, an option nor markup.
fn is_plain(name: &str) -> bool {
    !name.starts_with(['.', '-'])
        && name.chars().all(|c| c.is_alphanumeric() || "@.-_+'".contains(c))
}

/// A program checks the name that was typed, and may trim the one that it gets back or make a path of it.
fn is_fit_to_hand_back(name: &str) -> bool {
    name.trim() == name && is_plain(&name.replace(|c: char| c == ' ' || !c.is_ascii(), "_"))
}

/// Whether the name is a local account's, or is or was one of ours.
fn is_taken_here(settings: &Settings, name: &str) -> Result<bool, Error> {
    Ok(is_local(name.as_bytes())
        || settings.has_machines_people() && people::holder(name)?.is_some())
}

/// Whether this name has capitals, and is someone else's without them. A program that lowers names
/// would take the one for the other.
fn has_a_double(settings: &Settings, store: &mut dyn Store, name: &str) -> Result<bool, Error> {
    let lower = name.to_lowercase();
    Ok(lower != name && (is_taken_here(settings, &lower)? || store.find(&lower)?.entry.is_some()))
}

/// The users that a search finds. `None` if there may be more than it returns.
fn entries(store: &mut dyn Store, search: Search, key: &str) -> Result<Option<Vec<Entry>>, Error> {
    let rows = store.search(search, key)?;
    if rows.len() == Search::MOST_ROWS {
        return Ok(None);
    }
    let mut entries = Vec::new();
    // A collation may also overlook accents and blanks.
    for row in
        rows.iter().filter(|it| search != Search::UserByCase || it.name.to_lowercase() == key)
    {
        entries.extend(store.find(&row.name)?.entry);
    }
    Ok(Some(entries))
}

/// The name of the user's account, or else their name in the store.
fn one_name(settings: &Settings, entry: &Entry) -> String {
    let stored = name_of(entry).unwrap_or_default();
    let record = entry.as_ref().ok().filter(|_| settings.has_machines_people());
    let who = record.map(|record| Who::of(settings, &stored.to_lowercase(), record));
    who.and_then(|who| people::account_name(&who)).unwrap_or_else(|| stored.into())
}
