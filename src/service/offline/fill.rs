//! Brings the copy into line with a listing of the server's users, or with the allowed groups.

use std::collections::BTreeMap;
use std::path::Path;

use pwhash_accounts::log::{self, Severity};
use pwhash_accounts::relevant::{self, Contents};
use pwhash_backend::Backend;
use pwhash_settings::Settings;
use pwhash_store::{Error, ErrorKind, name_of};

use super::admission::Admission;
use super::copy::{self, Copy, Json, PATH};
use super::heard::Listener;
use super::next_copy::{self, Lock, NextCopy};
use super::outdated;

type Users = BTreeMap<String, Json>;

/// Replaces the view of the service in `settings` with those of the server's users that it may hold.
pub(super) fn fill(
    settings: &Settings,
    lock: &Lock,
    admission: &Admission,
    server: &mut dyn Backend,
) -> Result<(), Error> {
    let service = settings.options.service.as_str();
    let (listener, asked, mut kept) = (Listener::start(service), copy::now(), Vec::new());
    let wanted =
        settings.options.is_selective.then(|| relevant::members(settings, &admission.pins));
    let contents = relevant::read_and_probe(server, wanted.as_deref(), &mut |entry| {
        kept.extend(admission.keep(settings, entry));
    })?;
    for name in &admission.locals {
        kept.extend(server.find(name)?.entry.and_then(|entry| admission.keep(settings, entry)));
    }
    let named = kept.into_iter().filter_map(|entry| Some((name_of(&entry)?.to_owned(), entry)));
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
        if contents == Contents::Empty && copy.age().is_ok() && old.values().any(is_record) {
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
        let next = if copy.is_ok() { NextCopy::of_copy(lock) } else { NextCopy::empty(lock) }?;
        next.add_view(settings)?;
        for name in stale.iter().filter(|name| !users.contains_key(**name)) {
            next.put((service, name), None, asked)?;
        }
        for (name, json) in users.iter().filter(|(name, json)| old.get(*name) != Some(json)) {
            next.put((service, name), Some(json), asked)?;
        }
        next.complete(service, asked)?;
        next.publish(|rename| listener.end(&users, rename))
    };
    let was_there = Path::new(PATH).exists();
    let outcome = write();
    match (&outcome, &copy) {
        (Ok(()), Err(cause)) if was_there => next_copy::log_deletion(&cause.to_string()),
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
    let (Some(_), Ok(copy)) = (settings.allowed_groups(), Copy::open_sound(settings)) else {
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
    let next = NextCopy::of_copy(lock)?;
    for (service, name, json) in &changes {
        next.put((service, name), json.as_deref().map(String::as_str), copy::now())?;
    }
    next.publish(|rename| rename())?;
    let line = "records were deleted from the offline copy; cause=\"outside allowed_groups\"";
    log::send(Severity::LOG_NOTICE, [format!("{line} count={}", changes.len())]);
    Ok(())
}
