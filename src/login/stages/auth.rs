//! The auth stage: is this the user's password? Every path computes exactly one hash of a password,
//! after those of the user's application passwords if the stack takes them.

use std::cell::Cell;

use pwhash_core::{Hash, Password};
use pwhash_protocol::{Code, Credentials, Question, Verdict};
use pwhash_settings::{SecondFactor, Settings};
use pwhash_store::code::{Attempt, digits_of};
use pwhash_store::{Error, Record, Secret, Store, worker};

use super::account;
use super::app_login::{self, Trial};
use super::hashing::{Computed, compute, joined, recall_for, spend_decoy};
use super::rehash::rehash;
use crate::case::{AFRESH, Case, Recall};
use crate::guesses::{Guard, Key, Ruling};
use crate::people::{self, Found};
use crate::{restriction, turns};

pub(crate) struct Proof {
    pub(crate) record: Record,
    hash: Hash,
    /// Without its one-time code.
    pub(crate) password: Password,
    /// What to add to the verdict's cause.
    remark: String,
}

/// What the user's answer is worth, before the limit on guesses has its say.
#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    Right,
    /// With the cause for the log.
    Wrong(&'static str),
}

pub(crate) fn decide(
    case: &Case,
    store: &mut dyn Store,
    given: &Credentials,
) -> Result<Verdict, Error> {
    let lookup = people::find(case, store)?;
    let (tried, obstacle) = match app_login::decide(case, &lookup, &given.password) {
        Trial::Decided(verdict) => return Ok(verdict),
        Trial::NoMatch(key) => (Some(key), String::new()),
        Trial::Barred(bar) => (None, format!("; {bar}")),
        Trial::NoneToTry => (None, String::new()),
    };
    let sample = lookup.decoys.clone();
    let Proof { record, hash, password, remark } = match prove(case, store, lookup, given, tried)? {
        Ok(proof) => proof,
        Err(refusal) => return Ok(refusal.and(&obstacle)),
    };
    let note = match rehash(case, store, record, &hash, &password, &sample) {
        Ok(false) => String::new(),
        Ok(true) => "; rehashed".to_owned(),
        Err(cause) => format!("; not rehashed: {cause}"),
    };
    Ok(Code::Success.because(format!("right password ({}){note}{remark}", hash.name())))
}

/// The one place where a user's own password is accepted. A [`Proof`] means that it matched their
/// hash, and that it came with a one-time code if they have those.
///
/// The limit on guesses is applied after the hash. So a login that must wait looks like any wrong
/// password, and guesses that run at once are still counted one by one. If application passwords were
/// `tried`, that is what their hashes computed: a guess is a repeated one only if all hashes say so.
pub(crate) fn prove(
    case: &Case,
    store: &mut dyn Store,
    Found { record, decoys }: Found,
    given: &Credentials,
    tried: Option<Key>,
) -> Result<Result<Proof, Verdict>, Error> {
    let record = match in_good_standing(case, record) {
        Ok(record) => record,
        Err(refusal) => return Ok(Err(refuse(case, &decoys, given, refusal, None))),
    };
    let guard = Guard::of_user(case.settings, case.requester, case.name, &record);
    let hash = match usable_hash(case, store, &record) {
        Ok(hash) => hash,
        Err(refusal) => {
            return Ok(Err(refuse(case, &decoys, given, refusal, tried.map(|key| (guard, key)))));
        }
    };
    let (password, code) = split_off_code(case.settings, &record, given);

    let recall = if code.is_none() { recall_for(case, &guard) } else { AFRESH };
    let (mut outcome, key) = match check_password(case, recall, &record, &hash, &password) {
        Ok(checked) => checked,
        Err(fault) => return Ok(Err(fault)),
    };

    if let Some(code) = code {
        // Only a login that would otherwise succeed may use a code up. The worker is asked even with
        // no code to try, so that the time does not reveal which part was wrong.
        let is_worth_a_code = guard.is_open() && outcome == Outcome::Right;
        let is_accepted = use_code(case, &record, is_worth_a_code.then_some(code))?;
        if !(is_worth_a_code && is_accepted) {
            outcome = Outcome::Wrong("wrong password or one-time code");
        }
    }

    let key = joined(&key, &tried.unwrap_or_default());
    let ruling = guard.settle((outcome != Outcome::Right).then_some(&key));
    let remark = ruling.remark();
    Ok(match (ruling, outcome) {
        (Ruling::Refused(cause), _) => Err(Code::AuthErr.because(cause)),
        (_, Outcome::Wrong(cause)) => Err(Code::AuthErr.because(format!("{cause}{remark}"))),
        (_, Outcome::Right) => Ok(Proof { record, hash, password, remark }),
    })
}

/// The password, and the one-time code if this user must give one. Unless that was asked for apart,
/// it is at the password's end.
fn split_off_code(
    settings: &Settings,
    record: &Record,
    Credentials { password, code }: &Credentials,
) -> (Password, Option<Secret>) {
    if settings.keys.second_factor == SecondFactor::Ignore || record.totp.expose().is_empty() {
        return (password.clone(), None);
    }
    let bytes = password.as_bytes();
    let (start, code) = match code {
        Some(code) => (bytes, code.as_bytes().trim_ascii()),
        None => bytes.split_at(bytes.len().saturating_sub(digits_of(&record.totp))),
    };
    let password = Password::new(start).unwrap_or_else(|_| password.clone());
    (password, Some(Secret::new(str::from_utf8(code).unwrap_or_default())))
}

/// Also gives what the hash computed, by which the limit on guesses knows a repeated password.
fn check_password(
    case: &Case,
    recall: Recall,
    record: &Record,
    hash: &Hash,
    password: &Password,
) -> Result<(Outcome, Key), Verdict> {
    let allows_empty = case.settings.keys.nullok
        && !matches!(case.question, Question::Authenticate { allow_empty: false, .. });
    let is_refused_as_empty = password.as_bytes().is_empty() && !allows_empty;
    let is_stock = case.settings.is_stock(password);

    // Even those two are hashed, so that the time does not reveal who exists. They are never cached.
    let computed = Cell::new(Computed::default());
    let is_match = recall(&record.password, password, &|| {
        let fresh = compute(case, hash, password)?;
        let is_usable = fresh.is_match && !is_refused_as_empty && !is_stock;
        computed.set(fresh);
        Ok(is_usable)
    })?;
    let computed = computed.take();
    let outcome = if is_stock && computed.is_match {
        Outcome::Wrong("this is the application's stock password; set another one")
    } else if is_refused_as_empty {
        Outcome::Wrong("empty password")
    } else if is_stock || !is_match {
        Outcome::Wrong("wrong password")
    } else {
        Outcome::Right
    };
    Ok((outcome, computed.key))
}

/// For a name whose own password does not log it in. It costs a hash, and counts, like a user's wrong
/// password. If application passwords were `tried`, it counts as that user's.
fn refuse(
    case: &Case,
    decoys: &[Secret],
    given: &Credentials,
    refusal: Verdict,
    tried: Option<(Guard, Key)>,
) -> Verdict {
    let key = match spend_decoy(case, decoys, &given.password) {
        Ok(_) if refusal.code.is_fault() => return refusal,
        Ok(key) => key,
        Err(fault) => return fault,
    };
    let ruling = match tried {
        Some((guard, more)) => guard.settle(Some(&joined(&key, &more))),
        None => Guard::of_name(case.settings, case.requester, case.name).settle(Some(&key)),
    };
    // The code stays, since a stack passes an unknown name on to its other modules.
    refusal.and(&ruling.remark())
}

/// Whether the worker accepts the `code`, which is then used up.
fn use_code(case: &Case, record: &Record, code: Option<Secret>) -> Result<bool, Error> {
    let is_for_change = matches!(case.question, Question::Change { .. });
    let attempt = Attempt { seed: record.totp.clone(), code, is_for_change };
    let take_turn = || Box::new(turns::tasks(case.requester.on_behalf_of)) as worker::Turn;
    worker::use_code(attempt, case.caller.launch, take_turn)
}

/// The record, if the account stage would let its user log in.
fn in_good_standing(case: &Case, record: Result<Record, Verdict>) -> Result<Record, Verdict> {
    let refuse = |why: Verdict| match why.code {
        Code::UserUnknown | Code::AuthinfoUnavail => why,
        _ => Code::AuthErr.because(why.cause),
    };
    let record = record.map_err(refuse)?;
    let standing = account::judge(case, &record);
    match standing.code {
        Code::Success | Code::NewAuthtokReqd => Ok(record),
        _ => Err(refuse(standing)),
    }
}

/// The user's hash, if their password could log them in.
fn usable_hash(case: &Case, store: &mut dyn Store, record: &Record) -> Result<Hash, Verdict> {
    if let Some(bar) = restriction::Bar::of(case.settings, record) {
        return Err(Code::AuthErr.because(bar));
    }
    case.settings.parse(record).map_err(|error| {
        // Finding the line takes time, which would reveal that a user is locked.
        match (!record.password.is_locked()).then(|| store.place(&record.username)).flatten() {
            Some(place) => Code::AuthErr.because(format!("{place}: {error}")),
            None => Code::AuthErr.because(error),
        }
    })
}
