//! The current index, which says who holds each name, id and home.

use pwhash_backend::IdKind;
use pwhash_index::{ANY_LENGTH, Holder, Index, Key, PATH, User};

/// Added to the name of a user's own group if another group has that name. No store can use `~`.
pub(crate) const OWN_GROUP_SUFFIX: &str = "~user";
/// Room for a group with the longest name and no members.
const OWN_GROUP_BYTES: usize = 512;

/// A missing or damaged index counts as empty.
pub(crate) struct Published {
    index: Option<Index>,
    /// The name that has just been retired, and that holds nothing any more.
    pub(crate) retired: Option<String>,
    /// The old and the new name of each account that has just been renamed.
    pub(crate) renamed: Vec<(String, String)>,
}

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
        Self { index: Index::open(PATH).ok().flatten(), retired: None, renamed: Vec::new() }
    }

    pub(crate) fn exists(&self) -> bool {
        self.index.is_some()
    }

    /// Whether it is from before the index had people in it, and has accounts all the same.
    pub(crate) fn lacks_people(&self) -> bool {
        self.users().next().is_some_and(|user| self.holder(&user.name).is_none())
    }

    pub(crate) fn is_retired(&self, name: &str) -> bool {
        self.retired.as_deref() == Some(name)
    }

    /// The name under which the index has the account that is now called `name`.
    pub(crate) fn name_before<'a>(&'a self, name: &'a str) -> &'a str {
        self.renamed.iter().find(|(_, new)| new == name).map_or(name, |(old, _)| old)
    }

    pub(crate) fn is_renamed(&self, name: &str) -> bool {
        self.renamed.iter().any(|(old, _)| old == name)
    }

    /// In order of uid.
    pub(crate) fn users(&self) -> impl Iterator<Item = User> {
        self.index.iter().flat_map(Index::users)
    }

    pub(crate) fn users_with(&self, uid: u32) -> impl Iterator<Item = User> {
        self.users().skip_while(move |it| it.uid < uid).take_while(move |it| it.uid == uid)
    }

    /// The names of the groups that have members.
    pub(crate) fn shared_groups(&self) -> impl Iterator<Item = String> {
        let groups = self.index.iter().flat_map(Index::groups);
        groups.filter(|group| !group.members.is_empty()).map(|group| group.name)
    }

    pub(crate) fn holder(&self, name: &str) -> Option<Holder> {
        self.index.as_ref().filter(|_| !self.is_retired(name))?.holder(name).ok()?
    }

    /// The user's supplementary gids.
    pub(crate) fn gids(&self, name: &str) -> Vec<u32> {
        let membership = || self.index.as_ref()?.membership(name.as_bytes()).ok()?;
        membership().filter(|_| !self.is_retired(name)).unwrap_or_default().gids
    }

    pub(crate) fn group_name(&self, gid: u32) -> Option<String> {
        Some(self.index.as_ref()?.group(Key::Id(gid), ANY_LENGTH).ok()??.name)
    }

    pub(crate) fn has(&self, kind: IdKind, key: Key) -> bool {
        match kind {
            IdKind::User => self.user(key).is_some(),
            // With no room, a group is found but its members are not read.
            IdKind::Group => (self.index.as_ref()).is_some_and(|index| {
                matches!(index.group(key, 0), Err(pwhash_index::Error::TooLarge))
            }),
        }
    }

    pub(crate) fn holdings(&self, name: &str) -> Option<Holdings> {
        let User { uid, gid, home, .. } = self.user(Key::Name(name.as_bytes()))?;
        let group = self.index.as_ref()?.group(Key::Id(gid), OWN_GROUP_BYTES).ok().flatten();
        let group = group.filter(|group| group.members.is_empty());
        let own_group = group.and_then(|group| match group.name.strip_prefix(name)? {
            "" => Some(OwnGroup::Plain),
            OWN_GROUP_SUFFIX => Some(OwnGroup::Suffixed),
            _ => None,
        });
        Some(Holdings { uid, gid, home: home.into(), own_group })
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
            IdKind::Group => Some(self.index.as_ref()?.group(key, ANY_LENGTH).ok()??.gid),
        }
    }

    pub(crate) fn user(&self, key: Key) -> Option<User> {
        self.index.as_ref()?.user(key).ok()?.filter(|user| !self.is_retired(&user.name))
    }
}
