//! Who is in which group. A group names its members by `uid` or by DN, or they name it.

use std::collections::{BTreeSet, HashMap};

use super::dn::{Dn, leaf_as_written};
use super::entry::Entry;

#[derive(Default)]
pub(super) struct Groups {
    by_name: HashMap<String, BTreeSet<String>>,
    by_dn: HashMap<Dn, BTreeSet<String>>,
}

impl Groups {
    pub(super) fn note(&mut self, entry: &Entry) {
        let Ok(Some(group)) = entry.first("cn") else {
            return;
        };
        for name in entry.texts("memberUid") {
            self.by_name.entry(name.to_owned()).or_default().insert(group.to_owned());
        }
        for dn in entry.texts("member").chain(entry.texts("uniqueMember")) {
            self.by_dn.entry(Dn::new(dn)).or_default().insert(group.to_owned());
        }
    }

    pub(super) fn of(&self, name: &str, user: &Entry) -> BTreeSet<String> {
        let listed = self.by_name.get(name).into_iter().chain(self.by_dn.get(&user.dn));
        let claimed = user.texts("memberOf").filter_map(leaf_as_written);
        listed.flatten().cloned().chain(claimed).collect()
    }
}
