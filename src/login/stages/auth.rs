//! The auth stage: is this the user's password? Every path computes exactly one hash.

use std::cell::Cell;
use std::time::Duration;

use pwhash_core::{Comparison, Hash, Password};
use pwhash_store::code::{Attempt, digits_of};
use pwhash_store::{Change, Error, Record, Secret, Store, worker};

use super::account;
use crate::budget;
use crate::case::{AFRESH, Case};
use crate::guesses::{Guard, Key, Ruling};
use crate::new_hash::{Method, method_for, new_hash};
use crate::people::{self, Found};
use crate::turns;
use pwhash_protocol::{Code, Question, Verdict};
use pwhash_settings::{SecondFactor, Settings};

/// How long a login waits for a lock in order to rehash. The next login can try again.
const REHASH_PATIENCE: Duration = Duration::from_millis(500);

pub(crate) struct Proof {
    pub(crate) record: Record,
    hash: Hash,
    /// Without its one-time code.
    pub(crate) password: Password,
    /// What to add to the verdict's cause.
    remark: String,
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
    let note = match rehash(case.settings, store, record, &hash, &password, &sample) {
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
    let settings = case.settings;
    let (record, hash) = match candidate(case, store, lookup.record) {
        Ok(candidate) => candidate,
        Err(refusal) => return Ok(Err(refuse_anyone(case, &lookup.decoys, answer, refusal))),
    };
    let has_code =
        settings.second_factor == SecondFactor::Require && !record.totp.expose().is_empty();
    let (bytes, digits) = (answer.as_bytes(), if has_code { digits_of(&record.totp) } else { 0 });
    let (password, code) = bytes.split_at(bytes.len().saturating_sub(digits));
    let password = Password::new(password).unwrap_or_else(|_| answer.clone());
    // An empty password is hashed like any other, so the time taken does not reveal who exists.
    let empty_refused = password.as_bytes().is_empty()
        && (!settings.keys.nullok
            || matches!(case.question, Question::Authenticate { allow_empty: false, .. }));
    let guard = Guard::of_user(settings, case.name, &record);
    // A cached answer is faster, which would reveal a right password even if the login is refused.
    let may_cache = settings.serve.cache_seconds > 0 && !has_code && guard.is_calm();
    let recall = if may_cache { case.recall } else { AFRESH };
    let (key, is_stock) = (Cell::new(Key::default()), Cell::new(false));
    let check = || {
        let (is_match, computed) = matches(settings, &hash, &password)?;
        key.set(computed);
        is_stock.set(is_match && settings.is_stock(&password));
        Ok(is_match && !empty_refused && !is_stock.get())
    };
    let is_right = match recall(&record.password, &password, &check) {
        Ok(is_right) => is_right && !empty_refused && !settings.is_stock(&password),
        Err(fault) => return Ok(Err(fault)),
    };
    let is_right = match has_code {
        true => use_code(case, &record, (guard.is_open() && is_right).then_some(code))? && is_right,
        false => is_right,
    };
    let key = key.take();
    let ruling = guard.settle((!is_right).then_some(&key));
    let remark = ruling.remark();
    let cause = match (ruling, is_right) {
        (Ruling::Refused(cause), _) => return Ok(Err(Code::AuthErr.because(cause))),
        (_, true) => return Ok(Ok(Proof { record, hash, password, remark })),
        _ if has_code => "wrong password or one-time code",
        _ if is_stock.get() => "this is the application's stock password; set another one",
        _ if empty_refused => "empty password",
        _ => "wrong password",
    };
    Ok(Err(Code::AuthErr.because(format!("{cause}{remark}"))))
}

/// For a name that no password logs in. It costs a hash, and counts, like a user's wrong password.
fn refuse_anyone(case: &Case, decoys: &[Secret], answer: &Password, refusal: Verdict) -> Verdict {
    let key = match spend_decoy(case, decoys, answer) {
        Ok(_) if refusal.code.is_fault() => return refusal,
        Ok(key) => key,
        Err(fault) => return fault,
    };
    // The code stays, since a stack passes an unknown name on to its other modules.
    let remark = Guard::of_name(case.settings, case.name).settle(Some(&key)).remark();
    Verdict { cause: refusal.cause + &remark, ..refusal }
}

/// The worker is asked even with no code to try, so the time does not reveal which was wrong.
fn use_code(case: &Case, record: &Record, code: Option<&[u8]>) -> Result<bool, Error> {
    let code = code.map(|code| Secret::new(&String::from_utf8_lossy(code)));
    let is_for_change = matches!(case.question, Question::Change { .. });
    let attempt = Attempt { seed: record.totp.clone(), code, is_for_change };
    let take_turn = || Box::new(turns::tasks(case.settings.on_behalf_of)) as worker::Turn;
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
    if case.settings.second_factor == SecondFactor::Require
        && crate::restriction::has_second_factor(case.settings, &record)
    {
        return Err(Code::AuthErr.because(
            "the user has a second factor that pam_pwhash cannot check; if another module checks it, set second_factor=ignore",
        ));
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

fn matches(settings: &Settings, hash: &Hash, password: &Password) -> Result<(bool, Key), Verdict> {
    let _share = budget::take(settings, hash.memory())?;
    let outcome = hash.verify_with_key(password).map(|(it, key)| (it == Comparison::Match, key));
    outcome.map_err(|error| match error {
        pwhash_core::Error::NoMemory => Code::AuthinfoUnavail.because(error),
        _ => Code::AuthErr.because(error),
    })
}

/// Takes as long as a real user's wrong password, and fails the same way if memory runs out.
fn spend_decoy(case: &Case, decoys: &[Secret], password: &Password) -> Result<Key, Verdict> {
    let (settings, key) = (case.settings, Cell::new(Key::default()));
    let parse = |decoy: &Secret| settings.conventions.parse(decoy.expose(), Some("")).ok();
    let spend = || match decoys.iter().find_map(parse) {
        Some(decoy) => matches(settings, &decoy, password).map(|(_, computed)| key.set(computed)),
        None => new_hash(settings, password, &Method::Styled(Default::default())).map(drop),
    };
    let spent = (case.recall)(&Secret::default(), password, &|| spend().map(|()| false));
    spent.err().filter(|verdict| verdict.code.is_fault()).map_or(Ok(key.take()), Err)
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
    // After a match that ignored part of the password, we do not know the user's real password.
    let is_wanted = settings.keys.rehash && !settings.is_read_only();
    if !is_wanted || !hash.reads_whole(password) || !hash.needs_rehash(&settings.recipe) {
        return Ok(false);
    }
    let method =
        method_for(settings, store, Some(&old), sample, true).map_err(|error| error.to_string())?;
    if !method.improves(hash, &settings.recipe) {
        return Ok(false);
    }
    store.let_go();
    let password = new_hash(settings, password, &method).map_err(|verdict| verdict.cause)?;
    let new = Record { password, ..old.clone() };
    store.set_patience(REHASH_PATIENCE);
    store.apply(&[Change::Replace { old, new }]).map_err(|error| error.to_string())?;
    Ok(true)
}
