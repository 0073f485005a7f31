//! The auth stage: is this the user's password? Every way through costs one hash.

use std::time::Duration;

use pwhash_core::{Comparison, Hash, Password};
use pwhash_store::{Change, Entry, Lookup, Record, Secret, Store};

use super::account;
use crate::budget;
use crate::case::Case;
use crate::new_hash::{Method, method_for, new_hash};
use pwhash_protocol::{Code, Verdict};
use pwhash_settings::{SecondFactor, Settings};

/// How long a login waits for a lock in order to rehash. The next login can try again.
const REHASH_PATIENCE: Duration = Duration::from_millis(500);

pub(crate) fn decide(
    case: &Case,
    store: &mut dyn Store,
    password: &Password,
    allow_empty: bool,
) -> Result<Verdict, pwhash_store::Error> {
    let lookup = store.find(case.name)?;
    let sample = lookup.decoys.clone();
    let (record, hash) = match prove(case, store, lookup, password, allow_empty) {
        Ok(proved) => proved,
        Err(refusal) => return Ok(refusal),
    };
    let note = match rehash(case.settings, store, record, &hash, password, &sample) {
        Ok(false) => String::new(),
        Ok(true) => "; rehashed".to_owned(),
        Err(cause) => format!("; not rehashed: {cause}"),
    };
    Ok(Code::Success.because(format!("right password ({}){note}", hash.name())))
}

/// The one place where a password is accepted: `Ok` means that it matched the user's own hash.
pub(crate) fn prove(
    case: &Case,
    store: &mut dyn Store,
    lookup: Lookup,
    password: &Password,
    allow_empty: bool,
) -> Result<(Record, Hash), Verdict> {
    let settings = case.settings;
    let (record, hash) = match candidate(case, store, lookup.entry) {
        Ok(candidate) => candidate,
        Err(refusal) => {
            spend_decoy(settings, &lookup.decoys, password)?;
            return Err(refusal);
        }
    };
    // An empty password is hashed like any other: a name whose time varied would be a real one.
    let empty_refused = password.as_bytes().is_empty() && !(settings.nullok && allow_empty);
    match compare(settings, &hash, password)? {
        _ if empty_refused => Err(Code::AuthErr.because("empty password")),
        Comparison::Match => Ok((record, hash)),
        Comparison::Mismatch => Err(Code::AuthErr.because("wrong password")),
    }
}

/// The record and its hash, if any password could log this user in.
fn candidate(
    case: &Case,
    store: &mut dyn Store,
    entry: Option<Entry>,
) -> Result<(Record, Hash), Verdict> {
    let refuse = |why: Verdict| match why.code {
        Code::UserUnknown => why,
        _ => Code::AuthErr.because(why.cause),
    };
    let record = account::record(case, entry).map_err(refuse)?;
    let standing = account::standing(case, &record);
    if !matches!(standing.code, Code::Success | Code::NewAuthtokReqd) {
        return Err(refuse(standing));
    }
    let has_more = record.second_factor || !record.totp.expose().is_empty();
    if has_more && case.settings.second_factor == SecondFactor::Require {
        return Err(Code::AuthErr.because(
            "the user has a second factor that we cannot check; if another module does, set second_factor=ignore",
        ));
    }
    let hash = case.settings.parse(&record).map_err(|error| {
        // Finding the line takes time, which must not set a locked user apart.
        match (!record.password.is_locked()).then(|| store.place(case.name)).flatten() {
            Some(place) => Code::AuthErr.because(format!("{place}: {error}")),
            None => Code::AuthErr.because(error),
        }
    })?;
    Ok((record, hash))
}

fn compare(settings: &Settings, hash: &Hash, password: &Password) -> Result<Comparison, Verdict> {
    let _share = budget::take(settings, hash.memory())?;
    hash.verify(password).map_err(|error| match error {
        pwhash_core::Error::NoMemory => Code::AuthinfoUnavail.because(error),
        _ => Code::AuthErr.because(error),
    })
}

/// Takes as long as a real user's wrong password, and fails as that would when memory is short.
fn spend_decoy(settings: &Settings, decoys: &[Secret], password: &Password) -> Result<(), Verdict> {
    let spent = match decoys
        .iter()
        .find_map(|decoy| settings.conventions.parse(decoy.expose(), Some("")).ok())
    {
        Some(decoy) => {
            compare(settings, &decoy, password).map(|result| _ = std::hint::black_box(result))
        }
        None => new_hash(settings, password, &Method::Styled(Default::default())).map(drop),
    };
    spent.or_else(|verdict| if verdict.code.is_fault() { Err(verdict) } else { Ok(()) })
}

/// Replaces a weak hash, if `rehash` asks for that. Returns whether it did.
fn rehash(
    settings: &Settings,
    store: &mut dyn Store,
    old: Record,
    hash: &Hash,
    password: &Password,
    sample: &[Secret],
) -> Result<bool, String> {
    // After a match that ignored part of the password, we do not know what the user's really is.
    let is_wanted = settings.rehash && !settings.is_read_only();
    if !is_wanted || !hash.reads_whole(password) || !hash.needs_rehash(&settings.recipe) {
        return Ok(false);
    }
    let method =
        method_for(settings, store, Some(&old), sample, true).map_err(|error| error.to_string())?;
    if !method.improves(settings, hash) {
        return Ok(false);
    }
    let password = new_hash(settings, password, &method).map_err(|verdict| verdict.cause)?;
    let new = Record { password, ..old.clone() };
    store.set_patience(REHASH_PATIENCE);
    store.apply(&[Change::Replace { old, new }]).map_err(|error| error.to_string())?;
    Ok(true)
}
