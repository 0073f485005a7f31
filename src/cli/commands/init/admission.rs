//! Which of the store's users may log in. There is no default, because an application may let anyone register.

use anyhow::{Result, ensure};
use pwhash_store::escape;
use pwhash_store::url::looks_like_url;
use toml_edit::Value;

use super::apps::App;
use super::draft::Draft;
use super::report::shortened;
use super::snapshot::Snapshot;
use crate::prompt;

const KEY: &str = "accounts.allowed_groups";
const MOST_GROUPS_OFFERED: usize = 20;

/// Sets `allowed_groups` in the draft, from the options or by asking on the terminal.
pub(super) fn choose(
    draft: &mut Draft,
    users: &Snapshot,
    app: Option<&App>,
    groups: &[String],
    everyone: bool,
) -> Result<()> {
    let groups = match groups {
        _ if everyone => None,
        [_, ..] => Some(groups.to_vec()),
        // Only root can add users to the default store.
        [] if draft.has_default_store() && users.entries.is_empty() => return Ok(()),
        [] => ask(users, app)?,
    };
    match groups {
        Some(groups) => {
            ensure!(groups.iter().all(|group| !group.is_empty()), "a group name is empty");
            // A URL given here by mistake must not put its password into the settings.
            ensure!(
                !groups.iter().any(|it| looks_like_url(it)),
                "--group takes a group name, not a URL"
            );
            draft.set(KEY, Value::from_iter(groups))?;
        }
        None => draft.remove(KEY),
    }
    Ok(())
}

/// Returns `None` for everyone.
fn ask(users: &Snapshot, app: Option<&App>) -> Result<Option<Vec<String>>> {
    let (groups, mut facts) = (users.groups(), Vec::new());
    if let Some(app) = app.filter(|app| app.open_registration) {
        facts.push(format!("{} may let anyone register an account.", app.title));
    }
    let mut largest = Vec::from_iter(&groups);
    largest.sort_by_key(|(_, members)| std::cmp::Reverse(**members));
    let mut offered: Vec<_> = (largest.iter().take(MOST_GROUPS_OFFERED))
        .map(|(name, members)| format!("{} ({members})", shortened(name)))
        .collect();
    if let more @ 1.. = groups.len() - offered.len() {
        offered.push(format!("and {more} more"));
    }
    facts.push(match &offered[..] {
        [] => "The store has no groups.".into(),
        _ => format!("Groups in the store (number of members): {}.", offered.join(", ")),
    });
    ensure!(
        prompt::can_ask(),
        "choose who may log in with --group GROUP or --everyone. {}",
        facts.join(" ")
    );

    facts.iter().for_each(|fact| note!("{}", escape(fact)));
    // A group may be named "everyone", but "*" is never a valid group name.
    loop {
        let answer =
            prompt::ask("Who may log in? Enter groups separated by commas, or * for everyone:")?;
        ensure!(!answer.is_empty(), "no group was entered, so nothing was changed");
        let named: Vec<_> = answer.split(',').map(|name| name.trim().to_owned()).collect();
        match named.iter().find(|name| !groups.contains_key(*name)) {
            _ if answer == "*" => return Ok(None),
            Some(unknown) => note!("The store has no group {}.", escape(unknown)),
            None => return Ok(Some(named)),
        }
    }
}
