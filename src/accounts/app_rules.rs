//! Reads the applications' own settings files again, and keeps their rules for logins.

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::Result;
use pwhash_appconfig::Profile;
use pwhash_settings::rules::Told;
use pwhash_settings::rules::kept::{Kept, KeptFile, PATH};
use pwhash_settings::{Settings, apps};
use pwhash_store::escape_cause;
use zeroize::Zeroizing;

use crate::log::{self, Severity};
use crate::write::file;
use crate::write::lock::Lock;

/// Reads the files that `in_use` name, and those that were read before and still exist: a stack in
/// any directory may depend on one. Returns a line for each rule that has changed.
pub fn refresh(in_use: &[Settings]) -> Result<Vec<String>> {
    let mut wanted = BTreeSet::from_iter(in_use.iter().filter_map(source));
    if wanted.is_empty() && !std::fs::exists(PATH).unwrap_or(false) {
        return Ok(Vec::new());
    }
    let _lock = Lock::take()?;
    // All that a damaged file held can be read again.
    let old = Kept::read().ok();
    let earlier = || old.iter().flat_map(|old| &old.files);
    wanted.extend(
        earlier().filter(|it| it.path.exists()).map(|it| (it.app.clone(), it.path.clone())),
    );
    let (mut new, mut changes) = (Kept::new(Vec::new()), Vec::new());
    for (app, path) in wanted {
        let Some(profile) = Profile::of(&app)? else { continue };
        let now = KeptFile { reading: profile.read_rules(&path), app, path };
        let before = earlier().find(|it| it.app == now.app && it.path == now.path);
        changes.extend(before.into_iter().flat_map(|before| differences(before, &now)));
        new.files.push(now);
    }
    if old.as_ref() != Some(&new) {
        file::replace_private(PATH, &Zeroizing::new(serde_json::to_vec(&new)?))?;
    }
    log::send(Severity::LOG_NOTICE, changes.iter().map(|line| escape_cause(line)));
    Ok(changes)
}

/// The application and its file, if that file can have a rule.
fn source(settings: &Settings) -> Option<(String, PathBuf)> {
    let app = settings.keys.app.as_deref().filter(|app| apps::has_rules(app))?;
    Some((apps::name_of(app).to_owned(), settings.keys.app_config.clone()?))
}

fn differences<'a>(before: &'a KeptFile, now: &'a KeptFile) -> impl Iterator<Item = String> {
    let changed =
        now.reading.0.iter().filter(|(rule, told)| before.reading.of(*rule) != Some(told));
    changed.map(|(rule, told)| {
        let state = match told {
            Told::No => "is now off".into(),
            Told::Yes(_) => "is now on".into(),
            Told::Text(_) => "has changed".into(),
            Told::Unknown(cause) | Told::Unreadable(cause) => {
                format!("is no longer known: {cause}")
            }
        };
        format!("{}: the rule {} {state}", now.path.display(), rule.name())
    })
}
