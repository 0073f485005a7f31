//! The hashes of a login: within the memory budget, as a decoy, or from the service's cache.

use std::cell::Cell;

use pwhash_core::{Comparison, Hash, Password};
use pwhash_protocol::{Code, Verdict};
use pwhash_store::Secret;

use crate::budget;
use crate::case::{AFRESH, Case, Recall};
use crate::guesses::{Guard, Key};
use crate::new_hash::{Method, new_hash};

/// A password that has been hashed like a stored one.
#[derive(Default)]
pub(super) struct Computed {
    pub(super) is_match: bool,
    pub(super) key: Key,
}

/// A cached answer is faster, which would reveal a right password even if the login is refused.
pub(super) fn recall_for<'a>(case: &Case<'a>, guard: &Guard) -> Recall<'a> {
    if case.settings.keys.serve.cache_seconds > 0 && guard.is_calm() { case.recall } else { AFRESH }
}

pub(super) fn joined(first: &Key, second: &Key) -> Key {
    [&first[..], second].concat().into()
}

pub(super) fn compute(case: &Case, hash: &Hash, password: &Password) -> Result<Computed, Verdict> {
    let _share = budget::take(case.settings, case.requester, hash.memory())?;
    let (comparison, key) = hash.verify_with_key(password).map_err(|error| match error {
        pwhash_core::Error::NoMemory => Code::AuthinfoUnavail.because(error),
        _ => Code::AuthErr.because(error),
    })?;
    Ok(Computed { is_match: comparison == Comparison::Match, key })
}

/// Takes as long as a real user's wrong password, and fails the same way if memory runs out.
pub(super) fn spend_decoy(
    case: &Case,
    decoys: &[Secret],
    password: &Password,
) -> Result<Key, Verdict> {
    let (settings, key) = (case.settings, Cell::new(Key::default()));
    let parse = |decoy: &Secret| settings.conventions.parse(decoy.expose(), Some("")).ok();
    let spend = || match decoys.iter().find_map(parse) {
        Some(decoy) => compute(case, &decoy, password).map(|computed| key.set(computed.key)),
        None => new_hash(settings, case.requester, password, &Method::Styled(Default::default()))
            .map(drop),
    };
    let spent = (case.recall)(&Secret::default(), password, &|| spend().map(|()| false));
    spent.err().filter(|verdict| verdict.code.is_fault()).map_or(Ok(key.take()), Err)
}
