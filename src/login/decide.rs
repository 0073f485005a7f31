//! Turns a question into a verdict: finds out whose name it is, asks the store or the service, and
//! maps a failure of the store to the right code for the stage.

use pwhash_protocol::{Code, Question, Request, Requester, Verdict};
use pwhash_settings::{LocalUsers, Settings};
use pwhash_store::{Caller, Error, ErrorKind, Record, Store};

use crate::case::{AFRESH, Case, Recall};
use crate::local::{Origin, origin};
use crate::people::{self, grants};
use crate::spelling::{self, Meaning};
use crate::stages::{account, auth, password};
use crate::turns;

/// The longest name that a store is asked for.
const MAX_NAME_BYTES: usize = 256;
const NOT_ROOTS: &str = "this is a local account, and others than root can write the store; to let it speak for local accounts, set local_users";

/// The module's entry point. Reads the store if it is allowed to, and otherwise asks the service.
pub fn decide_or_ask(settings: &Settings, caller: Caller, request: &Request) -> Verdict {
    let Request { question, requester, .. } = request;
    if caller.is_stoppable
        && matches!(question, Question::Account)
        && let Some(refusal) = grants::outdated_in_session(requester.on_behalf_of)
    {
        return refusal;
    }
    // Local accounts are handled first, so that they never wait for a store or on the service.
    let case = match screen(settings, caller, request) {
        Ok(case) => case,
        Err(verdict) => return verdict,
    };
    let obstacle = match settings.needs_service() {
        Some(reason) => reason,
        None => {
            let mut store = turns::open(settings, caller, requester);
            match answer_any_spelling(&case, &mut store) {
                Ok(verdict) => return verdict,
                Err(error) if matches!(error.kind(), ErrorKind::Denied | ErrorKind::NoWorker) => {
                    error.to_string()
                }
                Err(error) => return store_failed(&case, &error),
            }
        }
    };
    match pwhash_protocol::ask(settings, request) {
        // The service goes by its own `local_users`.
        Ok(verdict) if case.is_excluded && verdict.code != Code::PermDenied => {
            excluded(question, account::EXCLUDED)
        }
        Ok(verdict) => match verdict.user.as_deref().map(|name| case_of(&case, name)) {
            Some(Err(refusal)) => refusal,
            _ => verdict,
        },
        Err(error) => {
            let fault = Code::AuthinfoUnavail.because(format!("{obstacle}; {error}"));
            at_stage(question, Some(&case.origin), fault)
        }
    }
}

/// Decides from a store that the caller has opened.
pub fn decide(
    settings: &Settings,
    caller: Caller,
    recall: Recall,
    store: &mut dyn Store,
    request: &Request,
) -> Verdict {
    match screen(settings, caller, request) {
        Ok(case) => {
            let case = Case { recall, ..case };
            answer_any_spelling(&case, store).unwrap_or_else(|error| store_failed(&case, &error))
        }
        Err(verdict) => verdict,
    }
}

/// The record of the person who has this name, if the account stage lets them log in.
pub fn admit(
    settings: &Settings,
    caller: Caller,
    store: &mut dyn Store,
    name: &str,
) -> Result<Record, Verdict> {
    let request = Request::for_account(name);
    let case = screen(settings, caller, &request)?;
    let found = case.obstacle.clone().map_or_else(|| people::find(&case, store), Err);
    let found = found.map_err(|error| store_failed(&case, &error))?;
    let verdict = account::decide(&case, &found.record);
    match verdict.code {
        Code::Success | Code::NewAuthtokReqd => found.record,
        _ => Err(verdict),
    }
}

/// The verdict for a `fault` that occurred before the store was opened, such as a bad setting.
pub fn failed(name: &[u8], question: &Question, fault: Verdict) -> Verdict {
    let origin = str::from_utf8(name).map_or(Ok(Origin::Unknown), origin);
    at_stage(question, origin.ok().as_ref(), fault)
}

fn screen<'a>(
    settings: &'a Settings,
    caller: Caller,
    Request { name, question, requester }: &'a Request,
) -> Result<Case<'a>, Verdict> {
    screen_name(settings, caller, name, question, requester)
}

/// The same question about another name.
fn case_of<'a>(case: &Case<'a>, name: &'a str) -> Result<Case<'a>, Verdict> {
    let Case { settings, caller, recall, question, requester, .. } = *case;
    Ok(Case { recall, ..screen_name(settings, caller, name.as_bytes(), question, requester)? })
}

/// Refuses invalid names and excluded local accounts without opening the store.
fn screen_name<'a>(
    settings: &'a Settings,
    caller: Caller,
    name: &'a [u8],
    question: &'a Question,
    requester: &'a Requester,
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
    let (exclusion, obstacle) = match exclusion(settings, origin) {
        Ok(exclusion) => (exclusion, None),
        Err(error) => (None, Some(error)),
    };
    let is_excluded = exclusion.is_some();
    let excluded = |question| excluded(question, exclusion.unwrap_or(account::EXCLUDED));
    let is_account = matches!(question, Question::Account);
    if is_excluded && !(is_account && origin == Origin::Local { ordinary: true }) {
        return Err(excluded(question));
    }
    let holder = settings.has_machines_people().then(|| people::holder(name)).transpose();
    let holder = holder
        .map_err(|error| at_stage(question, Some(&origin), Code::AuthinfoUnavail.because(error)))?
        .flatten();
    if is_excluded && holder.as_ref().is_none_or(|holder| holder.grants.is_empty()) {
        return Err(excluded(question));
    }
    Ok(Case {
        settings,
        caller,
        recall: AFRESH,
        name,
        question,
        requester,
        origin,
        holder,
        is_excluded,
        obstacle,
    })
}

/// Why the store does not speak for this name, if it is a local account's.
fn exclusion(settings: &Settings, origin: Origin) -> Result<Option<&'static str>, Error> {
    let Origin::Local { ordinary } = origin else { return Ok(None) };
    Ok(match settings.keys.local_users {
        LocalUsers::All => None,
        LocalUsers::None => Some(account::EXCLUDED),
        _ if !ordinary => Some(account::EXCLUDED),
        LocalUsers::Ordinary => None,
        LocalUsers::ByWriters => (!settings.store.is_written_by_root_alone()?).then_some(NOT_ROOTS),
    })
}

fn excluded(question: &Question, cause: &str) -> Verdict {
    let code = if matches!(question, Question::Account) { Code::Ignore } else { Code::UserUnknown };
    code.because(cause)
}

/// Only a right password hands the one name back. At another stage, some other module may have let
/// in a user of its own who has this spelling.
fn answer_any_spelling(case: &Case, store: &mut dyn Store) -> Result<Verdict, Error> {
    if case.settings.keys.login_names.is_empty() || matches!(case.origin, Origin::Local { .. }) {
        return answer(case, store);
    }
    let (name, is_exact) = match spelling::meaning(case.settings, store, case.name)? {
        Meaning::Exact(name) => (name, true),
        Meaning::Spelling(name) => (name, false),
        Meaning::Several => {
            return Ok(answer(case, store)?.and("; the spelling fits several people"));
        }
        Meaning::Nobody => return answer(case, store),
    };
    let mut verdict = match case_of(case, &name) {
        Ok(meant) => answer(&meant, store)?,
        Err(refusal) if refusal.code.is_fault() || is_exact => refusal,
        Err(_) => return answer(case, store),
    };
    let is_login = matches!(case.question, Question::Authenticate { .. });
    if is_login && is_exact && verdict.code == Code::AuthErr {
        spelling::search_in_vain(case.settings, store, case.name);
    }
    if name != case.name {
        verdict = verdict.and(&format!("; {} stands for {name}", case.name));
        verdict.user = (is_login && verdict.code == Code::Success).then_some(name);
    }
    Ok(verdict)
}

fn answer(case: &Case, store: &mut dyn Store) -> Result<Verdict, Error> {
    case.obstacle.clone().map_or(Ok(()), Err)?;
    match case.question {
        Question::Authenticate { given, .. } => auth::decide(case, store, given),
        Question::Account => Ok(account::decide(case, &people::find(case, store)?.record)),
        Question::MayChange { only_expired } => {
            Ok(password::may(case, people::find(case, store)?.record, *only_expired))
        }
        Question::Change { old, new } => password::decide(case, store, old.as_ref(), new),
    }
}

fn store_failed(case: &Case, error: &Error) -> Verdict {
    let code = match (error.kind(), case.question) {
        (ErrorKind::BadQuery | ErrorKind::ColumnForbidden, _) => Code::ServiceErr,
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
        (_, code, _) => code,
    };
    Verdict { code, ..fault }
}
