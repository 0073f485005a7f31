//! Groups that the store no longer grants. NSS gives a user the groups of the last sync, and an open
//! session keeps those that it started with. The module can take neither away, so it refuses.
//!
//! To sync and then admit would not do: sshd and sudo have used the groups before they ask PAM.

use std::ffi::CString;

use nix::unistd::{Gid, User, getgrouplist, getgroups};
use pwhash_index::holder::{EVERYONE, Grant};
use pwhash_index::{Holder, Index, Key};
use pwhash_protocol::{Code, Verdict};

/// Refuses a user to whom NSS would give more than their `groups` in the store do.
pub(crate) fn outdated(holder: &Holder, groups: &[String]) -> Option<Verdict> {
    let holds = |grant: &&Grant| grant.group == EVERYONE || groups.contains(&grant.group);
    let is_granted = |gid| holder.grants.iter().filter(holds).any(|it| it.gid == gid);
    let Grant { group, .. } = holder.grants.iter().find(|it| !is_granted(it.gid))?;
    Some(Code::PermDenied.because(format!(
        "the store no longer gives the user the group {group}, but the account index does; logins work again after the next `pwhash sync`"
    )))
}

/// Refuses a program such as sudo, if the user who `started` it has a group that they have since lost.
pub(crate) fn outdated_in_session(started_by: u32) -> Option<Verdict> {
    let index = Index::open(pwhash_index::PATH).ok()??;
    // The settings may give groups to a local account too.
    let (name, primary) = match index.user(Key::Id(started_by)).ok()? {
        Some(user) => (user.name, Gid::from_raw(user.gid)),
        None => User::from_uid(started_by.into()).ok()?.map(|user| (user.name, user.gid))?,
    };
    let lost = index.holder(&name).ok()??.lost;
    let mut kept = getgroups().unwrap_or_default();
    kept.retain(|gid| lost.contains(&gid.as_raw()));
    if kept.is_empty() {
        return None;
    }
    // /etc/group may give the user the same group.
    let current = CString::new(&*name).ok().and_then(|it| getgrouplist(&it, primary).ok());
    let current: Vec<Gid> = current.unwrap_or_default();
    let gid = kept.into_iter().find(|gid| !current.contains(gid))?;
    Some(Code::PermDenied.because(format!(
        "this session has the group {gid}, which the store no longer gives {name}; log out and in again"
    )))
}
