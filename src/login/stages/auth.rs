//! The auth stage: is this the user's password? Every path computes exactly one hash.

use std::time::Duration;

use pwhash_core::{Comparison, Hash, Password};
use pwhash_store::code::{Attempt, CODES, digits_of};
use pwhash_store::worker::message::{Call, Reply};
use pwhash_store::{Change, Error, Location, Opened, Options, Record, Secret, Store};

use super::account;
use crate::budget;
use crate::case::{AFRESH, Case};
use crate::new_hash::{Method, method_for, new_hash};
use crate::people::{self, Found};
use pwhash_protocol::{Code, Question, Verdict};
use pwhash_settings::{SecondFactor, Settings};

/// How long a login waits for a lock in order to rehash. The next login can try again.
const REHASH_PATIENCE: Duration = Duration::from_millis(500);

/// The user's record and hash, and the password without its one-time code.
type Proof = (Record, Hash, Password);

pub(crate) fn decide(
    case: &Case,
    store: &mut dyn Store,
    answer: &Password,
) -> Result<Verdict, Error> {
    let lookup = people::find(case, store)?;
    let sample = lookup.decoys.clone();
    let (record, hash, password) = match prove(case, store, lookup, answer)? {
        Ok(proof) => proof,
        Err(refusal) => return Ok(refusal),
    };
    let note = match rehash(case.settings, store, record, &hash, &password, &sample) {
        Ok(false) => String::new(),
        Ok(true) => "; rehashed".to_owned(),
        Err(cause) => format!("; not rehashed: {cause}"),
    };
    Ok(Code::Success.because(format!("right password ({}){note}", hash.name())))
}

/// The one place where a password is accepted. A [`Proof`] means that it matched the user's own
/// hash, and that it was followed by a one-time code if the user has those.
pub(crate) fn prove(
    case: &Case,
    store: &mut dyn Store,
    lookup: Found,
    answer: &Password,
) -> Result<Result<Proof, Verdict>, Error> {
    let settings = case.settings;
    let (record, hash) = match candidate(case, store, lookup.record) {
        Ok(candidate) => candidate,
        Err(refusal) => return Ok(spend_decoy(case, &lookup.decoys, answer).and(Err(refusal))),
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
    // A cached answer is faster, which would reveal a right password even with a wrong code.
    let recall = if has_code { AFRESH } else { case.recall };
    let check = || Ok(matches(settings, &hash, &password)? && !empty_refused);
    let is_right = match recall(&record.password, &password, &check) {
        Ok(is_right) => is_right && !empty_refused,
        Err(fault) => return Ok(Err(fault)),
    };
    let cause = match is_right {
        _ if has_code && !(serves(case, &record, is_right.then_some(code))? && is_right) => {
            "wrong password or one-time code"
        }
        true => return Ok(Ok((record, hash, password))),
        false if empty_refused => "empty password",
        false => "wrong password",
    };
    Ok(Err(Code::AuthErr.because(cause)))
}

/// The worker is asked even with no code to try, so the time does not reveal which was wrong.
fn serves(case: &Case, record: &Record, code: Option<&[u8]>) -> Result<bool, Error> {
    let code = code.map(|code| Secret::new(&String::from_utf8_lossy(code)));
    let is_for_change = matches!(case.question, Question::Change { .. });
    let attempt = Attempt { seed: record.totp.clone(), code, is_for_change };
    let mut worker = Opened::new(&Location::new(CODES), &Options::default(), case.caller);
    worker.says(Call::TryCode(attempt), |reply| matches!(reply, Reply::CodeServes))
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
    if record.second_factor && case.settings.second_factor == SecondFactor::Require {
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

fn matches(settings: &Settings, hash: &Hash, password: &Password) -> Result<bool, Verdict> {
    let _share = budget::take(settings, hash.memory())?;
    hash.verify(password).map(|it| it == Comparison::Match).map_err(|error| match error {
        pwhash_core::Error::NoMemory => Code::AuthinfoUnavail.because(error),
        _ => Code::AuthErr.because(error),
    })
}

/// Takes as long as a real user's wrong password, and fails the same way if memory runs out.
fn spend_decoy(case: &Case, decoys: &[Secret], password: &Password) -> Result<(), Verdict> {
    let settings = case.settings;
    let parse = |decoy: &Secret| settings.conventions.parse(decoy.expose(), Some("")).ok();
    let spend = || match decoys.iter().find_map(parse) {
        Some(decoy) => matches(settings, &decoy, password).map(|it| _ = std::hint::black_box(it)),
        None => new_hash(settings, password, &Method::Styled(Default::default())).map(drop),
    };
    let spent = (case.recall)(&Secret::default(), password, &|| spend().map(|()| false));
    spent.err().filter(|verdict| verdict.code.is_fault()).map_or(Ok(()), Err)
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
    let improves = match &method {
        Method::Like(successor) => successor.improves(hash),
        Method::Styled(style) | Method::AfterPhpass(style) => {
            hash.needs_rehash(&settings.recipe.within(*style))
        }
    };
    if !improves {
        return Ok(false);
    }
    let password = new_hash(settings, password, &method).map_err(|verdict| verdict.cause)?;
    let new = Record { password, ..old.clone() };
    store.set_patience(REHASH_PATIENCE);
    store.apply(&[Change::Replace { old, new }]).map_err(|error| error.to_string())?;
    Ok(true)
}
