//! Pins the groups that only PAM stacks name, for services whose users need no accounts.

use anyhow::{Context as _, Result};
use pwhash_backend::open_store;
use pwhash_settings::Settings;

/// Only where ordinary users can create groups. Returns each group that counts for nothing, with the
/// settings that name it. A store is asked only about a group that has no pin yet.
pub fn pin(in_stacks: Vec<Settings>) -> Result<Vec<(String, Settings)>> {
    let (mut void, mut outcome) = (Vec::new(), Ok(()));
    // The machine's own settings come with the sync, if there are accounts.
    let has_index = std::path::Path::new(pwhash_index::PATH).exists();
    let is_left = |it: &Settings| {
        it.has_open_groups() && (it.has_own_groups() || !it.is_machines_store() || !has_index)
    };
    for settings in in_stacks.into_iter().filter(is_left) {
        match crate::manage::pin_groups(&settings, &mut open_store(&settings)) {
            Ok(groups) => void.extend(groups.into_iter().map(|group| (group, settings.clone()))),
            // One store that is down must not keep the others' groups from being pinned.
            Err(error) => outcome = Err(error),
        }
    }
    outcome.map(|()| void).context("cannot pin the groups that a PAM stack allows")
}
