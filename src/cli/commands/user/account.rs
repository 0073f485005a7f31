//! A user's account in the index, and what a change to it leaves behind on this machine.

use std::path::Path;

use pwhash_check::advice::quoted;
use pwhash_index::User;
use pwhash_settings::Settings;

use crate::output::inform;

/// `None` also for a store that is not the machine's.
pub(super) fn in_force(settings: &Settings, name: &str) -> Option<User> {
    pwhash_index::account(name.as_bytes()).ok()?.filter(|_| settings.is_machines_store())
}

/// No files are moved or deleted, so tell the administrator which ones remain.
pub(super) fn tell_what_is_left(old: &User, new: Option<&User>) {
    let spools = pwhash_accounts::spools(&old.name);
    let (uid, has_home) = (old.uid, Path::new(&old.home).exists());
    match new {
        Some(new) if new.uid == uid => {
            if has_home && new.home != old.home {
                let [from, to] = [&old.home, &new.home].map(quoted);
                inform(format!(
                    "The home directory is now {to}, but the files are still in {from}. To move them, run: mv -T {from} {to}"
                ));
            }
            for (what, path) in spools.iter().filter(|_| new.name != old.name) {
                inform(format!("The {what} {} still has the old name.", path.display()));
            }
        }
        _ => {
            if has_home {
                inform(format!("The home directory {} is left in place.", old.home));
            }
            for (what, path) in &spools {
                inform(format!("The {what} {} is left in place.", path.display()));
            }
            if new.is_none() {
                inform(format!(
                    "The name and the uid stay reserved. To put the user's files away and free the name, run: pwhash user retire {}",
                    quoted(&old.name)
                ));
            }
            // Others may share the uid, and then its files are not this user's alone.
            if nix::unistd::User::from_uid(uid.into())
                .is_ok_and(|it| it.is_some_and(|it| it.name != old.name))
            {
                return;
            }
            let search = format!("find / -xdev -uid {uid}");
            inform(match new {
                Some(new) => format!(
                    "Files still belong to the old uid {uid}. To change the owner of those on the root file system, run: {search} -exec chown -h {} {{}} +",
                    new.uid
                ),
                None => format!(
                    "Files still belong to uid {uid}. To list those on the root file system, run: {search}"
                ),
            });
        }
    }
}
