//! Turns a question into a verdict: finds out whose name it is, asks the store or the service, and
//! maps a failure of the store to the right code for the stage.

use pwhash_protocol::{Code, Question, Verdict};
use pwhash_settings::{LocalUsers, Settings};
use pwhash_store::{Caller, Error, ErrorKind, Opened, Store};

use crate::case::{AFRESH, Case, Recall};
use crate::local::{Origin, origin};
use crate::stages::{account, auth, password};

/// The longest name that a store is asked for.
const MAX_NAME_BYTES: usize = 256;

/// The module's entry point. Reads the store if it is allowed to, and otherwise asks the service.
pub fn decide_or_ask(
    settings: &Settings,
    caller: Caller,
    name: &[u8],
    question: &Question,
) -> Verdict {
    // Local accounts are handled first, so that they never wait for a store or on the service.
    let case = match screen(settings, caller, name, question) {
        Ok(case) => case,
        Err(verdict) => return verdict,
    };
    let obstacle = match settings.needs_service() {
        Some(reason) => reason,
        None => {
            let mut store = Opened::new(&settings.store, &settings.options, caller);
            match answer(&case, &mut store) {
                Ok(verdict) => return verdict,
                Err(error) if matches!(error.kind(), ErrorKind::Denied | ErrorKind::NoWorker) => {
                    error.to_string()
                }
                Err(error) => return store_failed(&case, &error),
            }
        }
    };
    pwhash_protocol::ask(settings, case.name, question).unwrap_or_else(|error| {
        let fault = Code::AuthinfoUnavail.because(format!("{obstacle}; {error}"));
        at_stage(question, Some(&case.origin), fault)
    })
}

/// Decides from a store that the caller has opened.
pub fn decide(
    settings: &Settings,
    (caller, recall): (Caller, Recall),
    store: &mut dyn Store,
    name: &str,
    question: &Question,
) -> Verdict {
    match screen(settings, caller, name.as_bytes(), question) {
        Ok(case) => {
            let case = Case { recall, ..case };
            answer(&case, store).unwrap_or_else(|error| store_failed(&case, &error))
        }
        Err(verdict) => verdict,
    }
}

/// The verdict for a `fault` that occurred before the store was opened, such as a bad setting.
pub fn failed(name: &[u8], question: &Question, fault: Verdict) -> Verdict {
    let origin = str::from_utf8(name).map_or(Ok(Origin::Unknown), origin);
    at_stage(question, origin.ok().as_ref(), fault)
}

/// Refuses invalid names and excluded local accounts without opening the store.
fn screen<'a>(
    settings: &'a Settings,
    caller: Caller,
    name: &'a [u8],
    question: &'a Question,
) -> Result<Case<'a>, Verdict> {
    let name = str::from_utf8(name)
        .ok()
        .filter(|name| (1..=MAX_NAME_BYTES).contains(&name.len()) && !name.contains('\0'))
        .ok_or_else(|| {
            Code::UserUnknown.because("the user name is empty, not UTF-8 or longer than 256 bytes")
        })?;
    let origin = origin(name).map_err(|error| {
        let cause = format!("cannot tell whether this is a local account: {error}");
        at_stage(question, None, Code::AuthinfoUnavail.because(cause))
    })?;
    let excluded = match (&origin, settings.local_users) {
        (Origin::Local { .. }, LocalUsers::None) => true,
        (Origin::Local { ordinary }, LocalUsers::Ordinary) => !ordinary,
        _ => false,
    };
    if excluded {
        let code =
            if matches!(question, Question::Account) { Code::Ignore } else { Code::UserUnknown };
        return Err(code.because("this is a local account, and local_users excludes it"));
    }
    Ok(Case { settings, caller, recall: AFRESH, name, question, origin })
}

fn answer(case: &Case, store: &mut dyn Store) -> Result<Verdict, Error> {
    match case.question {
        Question::Authenticate { password, .. } => auth::decide(case, store, password),
        Question::Account => Ok(account::decide(case, store.find(case.name)?.entry)),
        Question::MayChange { only_expired } => {
            Ok(password::may(case, store.find(case.name)?.entry, *only_expired))
        }
        Question::Change { old, new } => password::decide(case, store, old.as_ref(), new),
    }
}

fn store_failed(case: &Case, error: &Error) -> Verdict {
    let code = match (error.kind(), case.question) {
        (ErrorKind::BadQuery, _) => Code::ServiceErr,
        (ErrorKind::Busy, Question::Change { .. }) => Code::AuthtokLockBusy,
        _ => Code::AuthinfoUnavail,
    };
    at_stage(case.question, Some(&case.origin), code.because(error))
}

/// Maps a fault to the code that libpam expects from this stage.
fn at_stage(question: &Question, origin: Option<&Origin>, fault: Verdict) -> Verdict {
    let code = match (question, fault.code, origin) {
        // The account line runs for everyone, and a broken store must not lock out root.
        (Question::Account, _, Some(Origin::Local { .. } | Origin::Unknown)) => Code::Ignore,
        (Question::MayChange { .. }, Code::AuthinfoUnavail, _) => Code::TryAgain,
        (Question::Change { .. }, Code::AuthinfoUnavail, _) => Code::AuthtokErr,
        (_, code, _) => code,
    };
    Verdict { code, ..fault }
}
