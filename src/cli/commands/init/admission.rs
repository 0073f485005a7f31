//! Which of the store's users may log in. That is never assumed, as strangers may be among them.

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

/// Sets `allowed_groups` in the draft, as the options or the terminal say.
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
        // Only root will put anyone there.
        [] if draft.has_default_store() && users.entries.is_empty() => return Ok(()),
        [] => ask(users, app)?,
    };
    match groups {
        Some(groups) => {
            ensure!(groups.iter().all(|group| !group.is_empty()), "a group's name is empty");
            // A misplaced URL must not bring its password into the settings.
            ensure!(!groups.iter().any(|it| looks_like_url(it)), "--group takes a group's name");
            draft.set(KEY, Value::from_iter(groups))?;
        }
        None => draft.remove(KEY),
    }
    Ok(())
}

/// `None` stands for everyone.
fn ask(users: &Snapshot, app: Option<&App>) -> Result<Option<Vec<String>>> {
    let (groups, mut facts) = (users.groups(), Vec::new());
    if let Some(app) = app.filter(|app| app.open_registration) {
        facts.push(format!("{} may let strangers register.", app.title));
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
        _ => format!("The store's groups, with their numbers of members: {}.", offered.join(", ")),
    });
    ensure!(
        prompt::can_ask(),
        "say who may log in, with --group GROUP or --everyone. {}",
        facts.join(" ")
    );

    facts.iter().for_each(|fact| note!("{}", escape(fact)));
    // A store may have a group that is called everyone, but none of ours is called *.
    loop {
        let answer = prompt::ask("Who may log in? Name groups, with commas, or * for everyone:")?;
        ensure!(!answer.is_empty(), "nobody was named, so nothing was changed");
        let named: Vec<_> = answer.split(',').map(|name| name.trim().to_owned()).collect();
        match named.iter().find(|name| !groups.contains_key(*name)) {
            _ if answer == "*" => return Ok(None),
            Some(unknown) => note!("The store has no group {}.", escape(unknown)),
            None => return Ok(Some(named)),
        }
    }
}
