//! Brings the copy into line with a listing of the server's users, or with the allowed groups.

use std::collections::BTreeMap;
use std::path::Path;

use pwhash_accounts::log::{self, Severity};
use pwhash_accounts::relevant;
use pwhash_backend::Listing;
use pwhash_settings::Settings;
use pwhash_store::wanted::Wanted;
use pwhash_store::{Entry, Error, ErrorKind, sql};

use super::admission::Admission;
use super::copy::{self, Copy, Json, PATH};
use super::draft::{self, Draft, Lock};
use super::heard::Listener;
use super::outdated;

type Users = BTreeMap<String, Json>;

/// Replaces the view of the service in `settings` with those of the server's users that it may hold.
pub(super) fn fill(
    settings: &Settings,
    (lock, admission): (&Lock, &Admission),
    server: &mut dyn Listing,
) -> Result<(), Error> {
    let service = settings.options.service.as_str();
    let (listener, asked, mut kept) = (Listener::start(service), copy::now(), Vec::new());
    let mut is_empty = true;
    let visit = &mut |entry: Entry| {
        is_empty &= entry.is_err();
        kept.extend(admission.keep(settings, entry));
    };
    match settings.options.is_selective {
        true => _ = server.select(&relevant::members(settings, &admission.pins), visit)?,
        false => server.scan(visit)?,
    }
    if is_empty && settings.options.is_selective {
        server
            .select(&[Wanted::Some(relevant::SAMPLE)], &mut |entry| is_empty &= entry.is_err())?;
    }
    for name in &admission.locals {
        kept.extend(server.find(name)?.entry.and_then(|entry| admission.keep(settings, entry)));
    }
    let named =
        kept.into_iter().filter_map(|entry| Some((sql::name_of(&entry)?.to_owned(), entry)));
    let users: Users = named
        .map(|(name, entry)| Ok((name, copy::to_json(&entry)?)))
        .collect::<Result<_, Error>>()?;

    let copy = Copy::open_sound(settings);
    let old = match &copy {
        Ok(copy) => Users::from_iter(copy.records(service)?),
        Err(_) => Users::new(),
    };
    if let Ok(copy) = &copy {
        // While the store has any user at all, those who are missing may have been removed.
        let is_record = |json: &Json| matches!(copy::parse(json), Ok(Ok(_)));
        if is_empty && copy.age().is_ok() && old.values().any(is_record) {
            let cause = "the store has none of its users, as during a restore, so it keeps them";
            return Err(Error::new(ErrorKind::Missing, cause));
        }
        if old == users && copy.confirmed()?.is_some() && !copy.has_gaps()? {
            return lock.confirm(service, asked);
        }
    }
    let stale = old.iter().filter(|(name, json)| users.get(*name) != Some(json));
    let stale = Vec::from_iter(stale.map(|(name, _)| name.as_str()));
    let write = || {
        let draft = if copy.is_ok() { Draft::of_copy(lock) } else { Draft::empty(lock) }?;
        draft.add_view(settings)?;
        for name in stale.iter().filter(|name| !users.contains_key(**name)) {
            draft.put((service, name), None, asked)?;
        }
        for (name, json) in users.iter().filter(|(name, json)| old.get(*name) != Some(json)) {
            draft.put((service, name), Some(json), asked)?;
        }
        draft.complete(service, asked)?;
        draft.publish(|rename| listener.end(&users, rename))
    };
    let was_there = Path::new(PATH).exists();
    let outcome = write();
    match (&outcome, &copy) {
        (Ok(()), Err(cause)) if was_there => draft::log_deletion(&cause.to_string()),
        (Err(_), Ok(_)) if !stale.is_empty() => outdated::mark(&stale),
        // The file may become readable again, with whatever it holds.
        (Err(_), Err(cause)) if cause.kind() != ErrorKind::Missing => {
            outdated::mark(&[outdated::EVERYONE]);
        }
        _ => {}
    }
    outcome
}

/// Removes the records that the copy may no longer hold. It needs no server.
pub(super) fn prune(settings: &Settings, lock: &Lock, admission: &Admission) -> Result<(), Error> {
    // A file that cannot be opened is replaced by the next fill.
    let (Some(_), Ok(copy)) = (&settings.allowed_groups, Copy::open_sound(settings)) else {
        return Ok(());
    };
    let mut changes = Vec::new();
    for service in copy.services()? {
        for (name, json) in copy.records(&service)? {
            let entry = copy::parse(&json).ok();
            let kept = entry.clone().and_then(|entry| admission.keep(settings, entry));
            if kept.is_none() || kept != entry {
                changes.push((
                    service.clone(),
                    name,
                    kept.as_ref().map(copy::to_json).transpose()?,
                ));
            }
        }
    }
    if changes.is_empty() {
        return Ok(());
    }
    let draft = Draft::of_copy(lock)?;
    for (service, name, json) in &changes {
        draft.put((service, name), json.as_deref().map(String::as_str), copy::now())?;
    }
    draft.publish(|rename| rename())?;
    let line = "records were deleted from the offline copy; cause=\"outside allowed_groups\"";
    log::send(Severity::LOG_NOTICE, [format!("{line} count={}", changes.len())]);
    Ok(())
}
