//! Chooses the uid and gid range for a machine that has none yet.

use std::collections::HashSet;
use std::path::Path;

use anyhow::Result;
use pwhash_accounts::{INDEX, IdRange, LEDGER, MappedIds};
use pwhash_listing::Listing;

use super::draft::Draft;
use super::snapshot::Snapshot;

/// Small ids keep /var/log/lastlog small, but in a small range, two hosts that allocate
/// ids separately are more likely to give one user different ids.
/// Hosts that share a table of ids must agree on the range, so they keep the default.
pub(super) fn choose(draft: &mut Draft, users: &mut Snapshot) -> Result<()> {
    let is_new =
        draft.is_the_machines() && ![LEDGER, INDEX].iter().any(|it| Path::new(it).exists());
    let settings = draft.settings()?;
    // An application's users get no account unless they are in an allowed group.
    let published = Vec::from_iter(
        users.entries.iter().flatten().filter(|it| settings.app.is_none() || settings.admits(it)),
    );
    let groups: HashSet<_> = published.iter().flat_map(|record| &record.groups).collect();
    let leaves_room = published.len() + groups.len() <= IdRange::SMALL.size() as usize / 2;
    if is_new
        && leaves_room
        && draft.text("accounts.ids").is_none()
        && MappedIds::read().covers(IdRange::SMALL)
        && users.shared_ids(0, &[])?.is_none()
    {
        draft.set("accounts.ids", IdRange::SMALL.to_string())?;
    }
    Ok(())
}
