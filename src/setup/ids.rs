//! Chooses the uid and gid range for a machine that has none yet.

use std::collections::HashSet;
use std::path::Path;

use anyhow::Result;
use pwhash_accounts::snapshot::Snapshot;
use pwhash_accounts::{INDEX, LEDGER, MappedIds};
use pwhash_backend::Backend;
use pwhash_settings::values::IdRange;
use pwhash_store::{Location, identity};

use crate::settings_draft::SettingsDraft;

/// Small ids keep /var/log/lastlog small, and suit a store that is one machine's. Other hosts may
/// use a database server too, and the large range is the one in which they agree however the
/// application grows. Returns what to tell the administrator about that.
pub(crate) fn choose(draft: &mut SettingsDraft, users: &mut Snapshot) -> Result<Option<String>> {
    let is_new =
        draft.is_the_machines() && ![LEDGER, INDEX].iter().any(|it| Path::new(it).exists());
    if !is_new || draft.text("accounts.ids").is_some() {
        return Ok(None);
    }
    let (settings, mapped) = (draft.settings()?, MappedIds::read());
    if let Location::Server(_) = settings.store {
        let is_shared = users.shared_ids(0, &[])?.is_some();
        return Ok((!is_shared).then(|| for_several_hosts(users, mapped.default_range())));
    }
    // An application's users get no account unless they are in an allowed group.
    let published = Vec::from_iter(
        users
            .entries
            .iter()
            .flatten()
            .filter(|it| !settings.has_strangers() || settings.admits(&it.groups)),
    );
    let groups: HashSet<_> = published.iter().flat_map(|record| &record.groups).collect();
    let leaves_room = published.len() + groups.len() <= IdRange::SMALL.size() as usize / 2;
    if leaves_room && mapped.covers(IdRange::SMALL) {
        draft.set("accounts.ids", IdRange::SMALL.to_string())?;
    }
    Ok(None)
}

fn for_several_hosts(users: &Snapshot, range: IdRange) -> String {
    let mut ids =
        users.entries.iter().flatten().map(|it| it.identity.as_deref().map(identity::id_of));
    let which = match range {
        IdRange::WIDE => format!("the large range, {range}"),
        _ => format!("{range}, because this machine does not map the large range"),
    };
    match !users.entries.is_empty() && ids.all(|id| id.is_some_and(|id| range.mirror(id).is_some()))
    {
        true => format!(
            "Uids come from {which}. They follow the application's ids, so new hosts with this range agree on them. To join hosts that were set up with an earlier release, copy {LEDGER} from one of them first."
        ),
        false => format!(
            "Uids come from {which}. To make another host agree on them, copy {LEDGER} to it."
        ),
    }
}
