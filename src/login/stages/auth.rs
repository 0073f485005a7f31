//! The auth stage: is this the user's password? Every path computes exactly one hash.

use std::cell::Cell;

use pwhash_core::{Comparison, Hash, Password};
use pwhash_protocol::{Code, Question, Verdict};
use pwhash_settings::{SecondFactor, Settings};
use pwhash_store::code::{Attempt, digits_of};
use pwhash_store::{Error, Record, Secret, Store, worker};

use super::account;
use super::rehash::rehash;
use crate::case::{AFRESH, Case, Recall};
use crate::guesses::{Guard, Key, Ruling};
use crate::new_hash::{Method, new_hash};
use crate::people::{self, Found};
use crate::{budget, restriction, turns};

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

/// A password that has been hashed like a stored one.
#[derive(Default)]
struct Computed {
    is_match: bool,
    key: Key,
}

pub(crate) fn decide(
    case: &Case,
    store: &mut dyn Store,
    answer: &Password,
) -> Result<Verdict, Error> {
    let lookup = people::find(case, store)?;
    let sample = lookup.decoys.clone();
    let Proof { record, hash, password, remark } = match prove(case, store, lookup, answer)? {
        Ok(proof) => proof,
        Err(refusal) => return Ok(refusal),
    };
    let note = match rehash(case, store, record, &hash, &password, &sample) {
        Ok(false) => String::new(),
        Ok(true) => "; rehashed".to_owned(),
        Err(cause) => format!("; not rehashed: {cause}"),
    };
    Ok(Code::Success.because(format!("right password ({}){note}{remark}", hash.name())))
}

/// The one place where a password is accepted. A [`Proof`] means that it matched the user's own
/// hash, and that it was followed by a one-time code if the user has those.
///
/// The limit on guesses is applied after the hash. So a login that must wait looks like any wrong
/// password, and guesses that run at once are still counted one by one.
pub(crate) fn prove(
    case: &Case,
    store: &mut dyn Store,
    lookup: Found,
    answer: &Password,
) -> Result<Result<Proof, Verdict>, Error> {
    let (record, hash) = match candidate(case, store, lookup.record) {
        Ok(candidate) => candidate,
        Err(refusal) => return Ok(Err(refuse_anyone(case, &lookup.decoys, answer, refusal))),
    };
    let (password, code) = split_off_code(case.settings, &record, answer);
    let guard = Guard::of_user(case.settings, case.requester, case.name, &record);

    // A cached answer is faster, which would reveal a right password even if the login is refused.
    let may_cache = case.settings.keys.serve.cache_seconds > 0 && code.is_none() && guard.is_calm();
    let recall = if may_cache { case.recall } else { AFRESH };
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

    let ruling = guard.settle((outcome != Outcome::Right).then_some(&key));
    let remark = ruling.remark();
    Ok(match (ruling, outcome) {
        (Ruling::Refused(cause), _) => Err(Code::AuthErr.because(cause)),
        (_, Outcome::Wrong(cause)) => Err(Code::AuthErr.because(format!("{cause}{remark}"))),
        (_, Outcome::Right) => Ok(Proof { record, hash, password, remark }),
    })
}

/// The password, and the one-time code at the end of the `answer` if this user must give one.
fn split_off_code(
    settings: &Settings,
    record: &Record,
    answer: &Password,
) -> (Password, Option<Secret>) {
    if settings.keys.second_factor == SecondFactor::Ignore || record.totp.expose().is_empty() {
        return (answer.clone(), None);
    }
    let bytes = answer.as_bytes();
    let (password, code) = bytes.split_at(bytes.len().saturating_sub(digits_of(&record.totp)));
    let password = Password::new(password).unwrap_or_else(|_| answer.clone());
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

/// For a name that no password logs in. It costs a hash, and counts, like a user's wrong password.
fn refuse_anyone(case: &Case, decoys: &[Secret], answer: &Password, refusal: Verdict) -> Verdict {
    let key = match spend_decoy(case, decoys, answer) {
        Ok(_) if refusal.code.is_fault() => return refusal,
        Ok(key) => key,
        Err(fault) => return fault,
    };
    // The code stays, since a stack passes an unknown name on to its other modules.
    let remark =
        Guard::of_name(case.settings, case.requester, case.name).settle(Some(&key)).remark();
    Verdict { cause: refusal.cause + &remark, ..refusal }
}

/// Whether the worker accepts the `code`, which is then used up.
fn use_code(case: &Case, record: &Record, code: Option<Secret>) -> Result<bool, Error> {
    let is_for_change = matches!(case.question, Question::Change { .. });
    let attempt = Attempt { seed: record.totp.clone(), code, is_for_change };
    let take_turn = || Box::new(turns::tasks(case.requester.on_behalf_of)) as worker::Turn;
    worker::use_code(attempt, case.caller.launch, take_turn)
}

/// The record and its hash, if any password could log this user in.
fn candidate(
    case: &Case,
    store: &mut dyn Store,
    record: Result<Record, Verdict>,
) -> Result<(Record, Hash), Verdict> {
    let refuse = |why: Verdict| match why.code {
        Code::UserUnknown | Code::AuthinfoUnavail => why,
        _ => Code::AuthErr.because(why.cause),
    };
    let record = record.map_err(refuse)?;
    let standing = account::judge(case, &record);
    if !matches!(standing.code, Code::Success | Code::NewAuthtokReqd) {
        return Err(refuse(standing));
    }
    if let Some(bar) = restriction::Bar::of(case.settings, &record) {
        return Err(Code::AuthErr.because(bar));
    }
    let hash = case.settings.parse(&record).map_err(|error| {
        // Finding the line takes time, which would reveal that a user is locked.
        match (!record.password.is_locked()).then(|| store.place(&record.username)).flatten() {
            Some(place) => Code::AuthErr.because(format!("{place}: {error}")),
            None => Code::AuthErr.because(error),
        }
    })?;
    Ok((record, hash))
}

fn compute(case: &Case, hash: &Hash, password: &Password) -> Result<Computed, Verdict> {
    let _share = budget::take(case.settings, case.requester, hash.memory())?;
    let (comparison, key) = hash.verify_with_key(password).map_err(|error| match error {
        pwhash_core::Error::NoMemory => Code::AuthinfoUnavail.because(error),
        _ => Code::AuthErr.because(error),
    })?;
    Ok(Computed { is_match: comparison == Comparison::Match, key })
}

/// Takes as long as a real user's wrong password, and fails the same way if memory runs out.
fn spend_decoy(case: &Case, decoys: &[Secret], password: &Password) -> Result<Key, Verdict> {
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
