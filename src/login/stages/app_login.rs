//! The auth stage in a stack with `app_passwords`: is this one of the user's application passwords?

use std::cell::Cell;

use pwhash_core::Password;
use pwhash_protocol::{Code, Verdict};
use pwhash_store::Record;

use super::account;
use super::hashing::{compute, joined, recall_for, spend_decoy};
use crate::app_passwords::{Offer, significant};
use crate::case::Case;
use crate::guesses::{Guard, Key, Ruling};
use crate::people::Found;
use crate::restriction::Bar;

/// Unless it is decided, the user's own password is tried next.
pub(super) enum Trial {
    Decided(Verdict),
    /// With what the hashes computed. The guess has not been counted yet.
    NoMatch(Key),
    Barred(Bar),
    NoneToTry,
}

pub(super) fn decide(case: &Case, lookup: &Found, typed: &Password) -> Trial {
    let Ok(record) = &lookup.record else { return Trial::NoneToTry };
    let may_log_in =
        || matches!(account::judge(case, record).code, Code::Success | Code::NewAuthtokReqd);
    match Offer::of(case, record) {
        Ok(Some(offer)) if may_log_in() => {
            try_each(case, lookup, record, &offer, typed).unwrap_or_else(Trial::Decided)
        }
        Ok(_) => Trial::NoneToTry,
        Err(bar) => Trial::Barred(bar),
    }
}

/// The one place where an application password is accepted. A right one costs all that a wrong one
/// does, or among many guesses at once it would be judged before the others have been counted.
fn try_each(
    case: &Case,
    lookup: &Found,
    record: &Record,
    offer: &Offer,
    typed: &Password,
) -> Result<Trial, Verdict> {
    let guard = Guard::of_user(case.settings, case.requester, case.name, record);
    let password = significant(case.settings, typed);
    let (keys, label) = (Cell::new(Key::default()), Cell::new(None));
    let is_match = recall_for(case, &guard)(&offer.all, &password, &|| {
        let mut is_match = false;
        for (hash, entry) in &offer.hashes {
            let computed = compute(case, hash, &password)?;
            keys.set(joined(&keys.take(), &computed.key));
            if computed.is_match && entry.may_have(password.as_bytes().len()) {
                is_match = true;
                label.set(entry.label);
            }
        }
        if is_match {
            let own = std::slice::from_ref(&record.password);
            spend_decoy(case, &[own, &lookup.decoys].concat(), typed)?;
        }
        Ok(is_match)
    })?;
    if !is_match {
        return Ok(Trial::NoMatch(keys.take()));
    }
    let label = label.take().map(|label| format!(" ({label})")).unwrap_or_default();
    Ok(Trial::Decided(match guard.settle(None) {
        Ruling::Refused(cause) => Code::AuthErr.because(cause),
        ruling => {
            Code::Success.because(format!("right application password{label}{}", ruling.remark()))
        }
    }))
}
