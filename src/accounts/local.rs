//! The names, ids and homes of this machine's other accounts: those in /etc, which are read
//! whole, and those of every other NSS source. All of them are called local.

mod cache;
mod files;
mod library;
mod others;
mod source;

use std::cell::RefCell;
use std::collections::HashSet;
use std::io;

use pwhash_backend::IdKind;
use pwhash_login::local::{NOBODY, each_line};
use pwhash_settings::AccountsTable;

use self::files::Files;
use self::library::Query;
pub(crate) use self::others::OtherSources;
use crate::published::Published;
use crate::refusal::Unanswered;
use crate::store_users::StoreUsers;

pub(crate) struct LocalAccounts<'a> {
    users: Files,
    groups: Files,
    /// The name and the home of each user in /etc/passwd.
    pub(crate) homes: Vec<(String, String)>,
    others: &'a RefCell<OtherSources>,
    published: &'a Published,
    /// The published users' primary gids, which need not have a group in the index.
    primary_gids: HashSet<u32>,
}

impl<'a> LocalAccounts<'a> {
    pub(crate) fn read(
        others: &'a RefCell<OtherSources>,
        published: &'a Published,
        store_users: &StoreUsers,
        table: &AccountsTable,
    ) -> io::Result<Self> {
        let mut groups = Files::read("/etc/group", "/etc/subgid", "GID_MIN")?;
        let mut homes = Vec::new();
        each_line("/etc/passwd", |line| {
            let fields: Vec<_> = line.split(':').collect();
            // A local user's primary gid is taken even if no group names it.
            groups.ids.extend(fields.get(3).and_then(|gid| gid.parse::<u32>().ok()));
            let home = fields.get(5).filter(|home| home.starts_with('/'));
            homes.extend(home.map(|home| (fields[0].to_owned(), (*home).to_owned())));
        })?;
        // No source was asked about a gid that the administrator gave.
        let is_mapped = |name: &str| table.users.get(name).is_some_and(|map| map.gid.is_some());
        let people = store_users.people.iter().filter(|person| !is_mapped(&person.name));
        let holdings = people.filter_map(|person| person.holds.as_ref());
        let without_group = holdings.filter(|holds| holds.own_group.is_none());
        Ok(Self {
            users: Files::read("/etc/passwd", "/etc/subuid", "UID_MIN")?,
            groups,
            homes,
            others,
            published,
            primary_gids: without_group.map(|holds| holds.gid).collect(),
        })
    }

    pub(crate) fn id_of(&self, kind: IdKind, name: &str) -> Result<Option<u32>, Unanswered> {
        match self.files(kind).id_by_name.get(name) {
            Some(id) => Ok(Some(*id)),
            None => self.ask(kind, Query::Name(name), Query::Name(name)),
        }
    }

    pub(crate) fn has_id(&self, kind: IdKind, id: u32) -> Result<bool, Unanswered> {
        Ok(self.files(kind).ids.contains(&id)
            || self.ask(kind, Query::Id(id), Query::Id(id))?.is_some())
    }

    /// sudo matches names whatever their case, so `Root` would get the rules for `root`.
    pub(crate) fn has_name_in_any_case(
        &self,
        kind: IdKind,
        name: &str,
    ) -> Result<bool, Unanswered> {
        let lower = name.to_lowercase();
        let has =
            |spelling| Ok(self.ask(kind, Query::Name(spelling), Query::Name(name))?.is_some());
        Ok(self.files(kind).lower_case_names.contains(&lower)
            || has(name)?
            || lower != name && has(&lower)?)
    }

    /// Is it the name of a user whose home is not in [`Self::homes`]?
    pub(crate) fn has_unlisted_user(
        &self,
        name: &str,
        has_passed: bool,
    ) -> Result<bool, Unanswered> {
        if self.users.id_by_name.contains_key(name) {
            return Ok(false);
        }
        let mut others = self.others.borrow_mut();
        Ok(others.find(IdKind::User, Query::Name(name), self.published, &|| has_passed)?.is_some())
    }

    /// Why a store may not use `id`, worded to follow "its uid 1234".
    pub(crate) fn objection(
        &self,
        kind: IdKind,
        id: u32,
    ) -> Result<Option<&'static str>, Unanswered> {
        let files = self.files(kind);
        let of_kind = |user, group| Some(if kind == IdKind::User { user } else { group });
        Ok(if id < files.lowest {
            of_kind("is below UID_MIN", "is below GID_MIN")
        } else if NOBODY.contains(&id) {
            Some("is reserved")
        } else if files.is_subordinate(id) {
            of_kind("is in a range of /etc/subuid", "is in a range of /etc/subgid")
        } else if self.has_id(kind, id)? {
            of_kind("belongs to a local account", "belongs to a local group")
        } else {
            None
        })
    }

    /// May `id` be handed out both as a uid and as a gid?
    pub(crate) fn is_free(&self, id: u32) -> Result<bool, Unanswered> {
        Ok(self.objection(IdKind::User, id)?.is_none()
            && self.objection(IdKind::Group, id)?.is_none())
    }

    fn files(&self, kind: IdKind) -> &Files {
        match kind {
            IdKind::User => &self.users,
            IdKind::Group => &self.groups,
        }
    }

    /// Asks the other sources about `query`, on behalf of `subject`, which may already be
    /// published.
    fn ask(&self, kind: IdKind, query: Query, subject: Query) -> Result<Option<u32>, Unanswered> {
        let has_passed = || {
            matches!((kind, subject), (IdKind::Group, Query::Id(gid)) if self.primary_gids.contains(&gid))
                || self.published.has(kind, subject.key())
        };
        self.others.borrow_mut().find(kind, query, self.published, &has_passed)
    }
}
