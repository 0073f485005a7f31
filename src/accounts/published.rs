//! The current index, which says who holds each name, id and home.

use pwhash_getent::{Cursor, Getent};
use pwhash_index::{Index, Key, User};
use pwhash_listing::IdKind;

use crate::INDEX;
use crate::report::Alteration;

/// Added to the name of a user's own group if another group has that name. No store can use `~`.
pub(crate) const OWN_GROUP_SUFFIX: &str = "~user";
/// Room for a group with the longest name and no members.
const OWN_GROUP_BYTES: usize = 512;

/// A missing or damaged index counts as empty.
pub(crate) struct Published(Option<Index>);

/// What a published user holds.
pub(crate) struct Holdings {
    pub(crate) uid: u32,
    pub(crate) gid: u32,
    pub(crate) home: Box<str>,
    pub(crate) own_group: Option<OwnGroup>,
}

/// How a user's own group is named.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum OwnGroup {
    Plain,
    Suffixed,
}

impl Published {
    pub(crate) fn open() -> Self {
        Self(Index::open(INDEX).ok().flatten())
    }

    pub(crate) fn has_users(&self) -> bool {
        self.0.as_ref().is_some_and(|index| !matches!(index.next_user(Cursor::default()), Ok(None)))
    }

    pub(crate) fn has(&self, kind: IdKind, key: Key) -> bool {
        match kind {
            IdKind::User => self.user(key).is_some(),
            // With no room, a group is found but its members are not read.
            IdKind::Group => (self.0.as_ref()).is_some_and(|index| {
                matches!(index.group(key, 0), Err(pwhash_index::Error::TooLarge))
            }),
        }
    }

    pub(crate) fn holdings(&self, name: &str) -> Option<Holdings> {
        let User { uid, gid, home, .. } = self.user(Key::Name(name.as_bytes()))?;
        let group = self.0.as_ref()?.group(Key::Id(gid), OWN_GROUP_BYTES).ok().flatten();
        let group = group.filter(|group| group.members.is_empty());
        let own_group = group.and_then(|group| match group.name.strip_prefix(name)? {
            "" => Some(OwnGroup::Plain),
            OWN_GROUP_SUFFIX => Some(OwnGroup::Suffixed),
            _ => None,
        });
        Some(Holdings { uid, gid, home: home.into(), own_group })
    }

    /// How `new` differs from the published account of that name, if there is one.
    pub(crate) fn alterations(&self, new: &User) -> Vec<Alteration> {
        let Some(old) = self.user(Key::Name(new.name.as_bytes())) else { return Vec::new() };
        [("home", old.home, &new.home), ("shell", old.shell, &new.shell)]
            .into_iter()
            .filter(|(_, old, value)| old != *value)
            .map(|(field, old, value)| Alteration {
                user: new.name.clone(),
                field,
                old,
                new: value.clone(),
            })
            .collect()
    }

    /// Is there a group of this name that is not a user's own?
    pub(crate) fn has_shared_group(&self, name: &str) -> bool {
        self.has(IdKind::Group, Key::Name(name.as_bytes()))
            && self.holdings(name).is_none_or(|user| user.own_group != Some(OwnGroup::Plain))
    }

    /// The uid of a user, or the gid of a group that is not a user's own.
    pub(crate) fn id_of(&self, kind: IdKind, name: &str) -> Option<u32> {
        let key = Key::Name(name.as_bytes());
        match kind {
            IdKind::User => Some(self.user(key)?.uid),
            IdKind::Group if !self.has_shared_group(name) => None,
            IdKind::Group => Some(self.0.as_ref()?.group(key, usize::MAX).ok()??.gid),
        }
    }

    fn user(&self, key: Key) -> Option<User> {
        self.0.as_ref()?.user(key).ok()?
    }
}
