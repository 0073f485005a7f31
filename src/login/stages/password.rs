//! The password stage: checks whether we can change a user's password, and changes it.

use pwhash_core::Password;
use pwhash_settings::Settings;
use pwhash_store::{Change, Day, Record, Secret, Store};

use super::{account, auth};
use crate::case::Case;
use crate::new_hash::{Occasion, method_by_sample, new_hash, with_password};
use crate::people;
use pwhash_protocol::{Code, Credentials, Verdict};

pub(crate) fn may(case: &Case, record: Result<Record, Verdict>, only_expired: bool) -> Verdict {
    match record {
        Ok(record)
            if only_expired && account::ageing(&record, Day::today()).code == Code::Success =>
        {
            Code::Ignore.because("the password has not expired")
        }
        Ok(_) if case.settings.is_read_only() => {
            let app = case.settings.keys.app.as_deref().unwrap_or_default();
            Code::AuthtokErr.because(format!("it belongs to {app}, so change it there"))
        }
        Ok(_) => Code::Success.because("in the store"),
        Err(refusal) => refusal,
    }
}

pub(crate) fn decide(
    case: &Case,
    store: &mut dyn Store,
    given: Option<&Credentials>,
    new_password: &Password,
) -> Result<Verdict, pwhash_store::Error> {
    let settings = case.settings;
    let lookup = people::find(case, store)?;
    let sample = lookup.decoys.clone();
    let found = match given {
        Some(given) => auth::prove(case, store, lookup, given, None)?
            .map(|proof| (proof.record, Some(proof.password))),
        None => lookup.record.map(|record| (record, None)),
    };
    let (old, old_password) = match found {
        Ok(found) => found,
        Err(refusal) => return Ok(refusal),
    };
    if new_password.as_bytes().is_empty() {
        return Ok(Code::AuthtokErr.because("the new password is empty"));
    }
    if old_password.as_ref() == Some(new_password) {
        return Ok(Code::AuthtokErr.because("the new password is the same as the old one"));
    }
    if settings.is_stock(new_password) {
        return Ok(Code::AuthtokErr.because("the new password is an application's stock password"));
    }
    if old_password.is_some() && length(settings, new_password) < settings.keys.min_length.into() {
        let least = settings.keys.min_length;
        return Ok(Code::AuthtokErr
            .because(format!("the new password is shorter than {least} characters")));
    }
    let method = method_by_sample(settings, store, &old, Occasion::NewPassword, &sample)?;
    store.disconnect();
    let new = match new_hash(settings, case.requester, new_password, &method) {
        // Some programs know that a user is disabled only by the `!`, so keep it.
        Ok(hash)
            if crate::restriction::is_disabled(settings, &old)
                && old.password.is_locked()
                && settings.style.is_some() =>
        {
            with_password(store, &old, Secret::new(&["!", hash.expose()].concat()))?
        }
        Ok(hash) => with_password(store, &old, hash)?,
        Err(refusal) => return Ok(Code::AuthtokErr.because(refusal.cause)),
    };
    // Under its write lock the store checks that the record is still the one that the old password
    // was checked against. So we never undo a reset or a disabling that happened meanwhile.
    store.apply(&[Change::Replace { old, new }])?;
    Ok(Code::Success.because("new hash stored"))
}

/// In characters of UTF-8. WordPress drops the blanks around a password, so they do not count there.
fn length(settings: &Settings, password: &Password) -> usize {
    let bytes = password.as_bytes();
    let bytes = if settings.conventions.wordpress { bytes.trim_ascii() } else { bytes };
    bytes.utf8_chunks().map(|it| it.valid().chars().count() + it.invalid().len()).sum()
}
