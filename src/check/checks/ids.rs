//! Do the published ids fit this machine?

use std::fs;

use pwhash_accounts::MappedIds;
use pwhash_index::Index;

use crate::advice::counted;
use crate::findings::Findings;

const LASTLOG: &str = "/var/log/lastlog";
/// The file has a slot of about this size for every uid up to the highest that has logged in.
const LASTLOG_SLOT: u64 = 292;
const HUGE: u64 = 1 << 30;

pub(crate) fn check(index: &Index, findings: &mut Findings) {
    let (mapped, mut unmapped, mut highest) = (MappedIds::read(), Vec::new(), 0);
    for user in index.users() {
        let id = [user.uid, user.gid].into_iter().find(|id| !mapped.contains(*id));
        unmapped.extend(id.map(|id| format!("user {} has the id {id}", user.name)));
        highest = highest.max(user.uid);
    }
    for group in index.groups() {
        let is_named =
            group.members.is_empty() && !unmapped.is_empty() || mapped.contains(group.gid);
        unmapped
            .extend((!is_named).then(|| format!("group {} has the id {}", group.name, group.gid)));
    }
    if let [first, more @ ..] = &unmapped[..] {
        let more = match more.len() {
            0 => String::new(),
            count => format!("; the same goes for {}", counted(count, "other")),
        };
        findings.problem(
            "ids",
            format!("{first}, which this container does not map, so logins fail{more}"),
            "map those ids in the container, or set other ids under [accounts.users] and [accounts.groups]. If no user owns any file yet, you can start again instead: remove `ids` from [accounts], delete /var/lib/pwhash/ids and /var/lib/pwhash/accounts, and run `pwhash sync`",
        );
    }
    if let Some(size) =
        fs::metadata(LASTLOG).ok().map(|file| file.len()).filter(|size| *size > HUGE)
        && u64::from(highest) * LASTLOG_SLOT > HUGE
    {
        findings.warning(
            "ids",
            format!("high uids have made {LASTLOG} a sparse file of {} GB, on which tar and grep seem to hang", size / 1_000_000_000),
            format!("exclude it from backups and searches; if you do not need the times of last logins, run `ln -sf /dev/null {LASTLOG}`"),
        );
    }
}
