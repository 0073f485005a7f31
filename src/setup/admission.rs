//! Which of the store's users may log in. There is no default, because an application may let anyone register.

use anyhow::{Result, ensure};
use itertools::Itertools;
use pwhash_accounts::Warning;
use pwhash_accounts::relevant::SAMPLE;
use pwhash_accounts::snapshot::Snapshot;
use pwhash_backend::Extent;
use pwhash_backend::app::App;
use pwhash_login::people::pins::Pins;
use pwhash_store::url::looks_like_url;
use toml_edit::Value;

use crate::dialogue::Dialogue;
use crate::names::{shortened, some_of};
use crate::settings_draft::SettingsDraft;

const KEY: &str = "accounts.allowed_groups";
const EVERYONE: &str = "accounts.everyone";
const MOST_GROUPS_OFFERED: usize = 20;
/// Users can take such names on purpose. The rest wait for `user adopt`.
const MOST_NAMES_ASKED: usize = 20;

/// Sets `allowed_groups` in the draft, from the options or by asking on the terminal. With no
/// option, an earlier choice for the same store stays.
pub(crate) fn choose(
    draft: &mut SettingsDraft,
    users: &mut Snapshot,
    app: Option<&App>,
    groups: &[String],
    everyone: bool,
    dialogue: &dyn Dialogue,
) -> Result<()> {
    let groups = match groups {
        _ if everyone => None,
        [_, ..] => Some(groups.to_vec()),
        [] if draft.has_chosen_users() => return Ok(()),
        // Only root can add users to the default store.
        [] if draft.has_default_store() && users.entries.is_empty() => return Ok(()),
        [] => ask(users, app, dialogue)?,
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
            draft.remove(EVERYONE);
        }
        None => {
            draft.remove(KEY);
            // Settings that work without the key, and need no other change, are left alone.
            if draft.is_changed() || app.is_some_and(|app| app.open_registration) {
                draft.set(EVERYONE, true)?;
            }
        }
    }
    Ok(())
}

/// Where anyone can create a group, one that is allowed in advance would be whoever's comes first.
pub(crate) fn ensure_groups_exist(draft: &SettingsDraft, users: &mut Snapshot) -> Result<()> {
    let settings = draft.settings()?;
    let pins = if draft.is_the_machines() {
        pwhash_accounts::machine_pins(&settings)?
    } else {
        Pins::read(&settings)?
    };
    let members = users.groups();
    for group in
        settings.allowed_groups().into_iter().flatten().filter(|_| settings.has_open_groups())
    {
        let is_pinned = pins.get(group).is_some_and(|pin| pin.identity.is_some());
        let is_found =
            |users| pwhash_accounts::find_group(&settings, users, group).map(|it| it.is_some());
        ensure!(
            is_pinned || members.contains_key(group) || is_found(users)?,
            "nothing was changed, because the store has no group {group}, and any user might create one of that name; create it first. The groups that have members {}: {}",
            if users.extent == Extent::Whole { "are" } else { "include" },
            if members.is_empty() {
                "none".into()
            } else {
                some_of(&Vec::from_iter(members.keys()))
            }
        );
    }
    Ok(())
}

/// Asks about each user who would get a name that this machine trusts. Returns those who may have it.
pub(crate) fn approve(held: &[Warning], dialogue: &dyn Dialogue) -> Result<Vec<String>> {
    let mut approved = Vec::new();
    let held = held
        .iter()
        .filter_map(|it| Some((it.name.as_ref()?, it.stored()?, it.cause_of_no_account.as_ref()?)));
    for (name, stored, cause) in held.take(MOST_NAMES_ASKED) {
        let question = format!(
            "The store's user {stored} would get the account {name}, but {cause}. Give them that name?"
        );
        if dialogue.confirm(&question)? {
            approved.push(stored.to_owned());
        }
    }
    Ok(approved)
}

/// Returns `None` for everyone.
fn ask(
    users: &mut Snapshot,
    app: Option<&App>,
    dialogue: &dyn Dialogue,
) -> Result<Option<Vec<String>>> {
    let (groups, mut facts) = (users.groups(), Vec::new());
    if let Some(app) = app.filter(|app| app.open_registration) {
        facts.push(format!("{} may let anyone register an account.", app.title));
    }
    let largest = groups.iter().sorted_by_key(|(_, members)| std::cmp::Reverse(**members));
    let offered = largest.map(|(name, members)| format!("{} ({members})", shortened(name)));
    let mut offered = Vec::from_iter(offered.take(MOST_GROUPS_OFFERED));
    if let more @ 1.. = groups.len() - offered.len() {
        offered.push(format!("and {more} more"));
    }
    facts.push(match &offered[..] {
        _ if users.extent == Extent::Part => format!(
            "The store has many users. The groups of a sample of {SAMPLE} (number of members) are: {}.",
            if offered.is_empty() { "none".into() } else { offered.join(", ") }
        ),
        [] => "The store has no groups.".into(),
        _ => format!("Groups in the store (number of members): {}.", offered.join(", ")),
    });
    ensure!(
        dialogue.can_ask(),
        "choose who may log in with --group GROUP or --everyone. {}",
        facts.join(" ")
    );

    facts.iter().for_each(|fact| dialogue.explain(fact));
    // A group may be named "everyone", but "*" is never a valid group name.
    loop {
        let answer =
            dialogue.ask("Who may log in? Enter groups separated by commas, or * for everyone:")?;
        ensure!(!answer.is_empty(), "no group was entered, so nothing was changed");
        let named: Vec<_> = answer.split(',').map(|name| name.trim().to_owned()).collect();
        if answer == "*" {
            return Ok(None);
        }
        let mut unknown = Vec::new();
        for name in &named {
            unknown.extend((!users.has_member_of(name)?).then_some(name));
        }
        match unknown.first() {
            Some(unknown) => dialogue.explain(&format!("The store has no group {unknown}.")),
            None => return Ok(Some(named)),
        }
    }
}
