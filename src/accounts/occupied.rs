//! The names and ids that belong to this machine's other accounts.
//!
//! The files in /etc are read whole. Other NSS sources often cannot be listed, so they are asked
//! one name or id at a time: always about what the index does not hold yet, and about the rest
//! only while that stays cheap.

use std::cell::Cell;
use std::collections::{HashMap, HashSet};
use std::io;
use std::ops::{ControlFlow, Range};

use nix::errno::Errno;
use nix::unistd::{Group, User};
use pwhash_index::{Index, Key};
use pwhash_store::IdKind;

use crate::nsswitch;
use pwhash_login::local::{ALLOTTED, NOBODY, each_line, is_ours, lowest_id, name_and_id, settled};

/// A user takes two to four, and each can take a millisecond.
const CHEAP_QUESTIONS: u32 = 10_000;

/// The NSS sources besides the files and us.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Others {
    None,
    /// They hold a few accounts, with ids of 16 bits.
    Small,
    Directory,
}

pub(crate) struct Occupied<'a> {
    users: Files,
    groups: Files,
    others: Others,
    published: Option<&'a Index>,
    /// Whether to ask again about what the index holds.
    recheck: bool,
    questions: Cell<u32>,
}

#[derive(Default)]
struct Files {
    id_by_name: HashMap<String, u32>,
    lower_case_names: HashSet<String>,
    ids: HashSet<u32>,
    /// In order of start, each stretched to the highest end so far.
    subordinate: Vec<Range<u64>>,
    lowest: u32,
}

impl<'a> Occupied<'a> {
    pub(crate) fn read(published: Option<&'a Index>, recheck: bool) -> io::Result<Self> {
        let mut groups = Files::read("/etc/group", "/etc/subgid", "GID_MIN")?;
        // A local user's primary gid is taken even if no group names it.
        each_line::<()>("/etc/passwd", |line| {
            groups.ids.extend(line.split(':').nth(3).and_then(|gid| gid.parse::<u32>().ok()));
            ControlFlow::Continue(())
        })?;
        let sources = [nsswitch::line("passwd")?, nsswitch::line("group")?];
        let others = sources.iter().flatten().flatten().map(|word| match word.as_str() {
            "files" | "pwhash" => Others::None,
            action if action.starts_with('[') => Others::None,
            "systemd" | "compat" => Others::Small,
            _ => Others::Directory,
        });
        Ok(Self {
            users: Files::read("/etc/passwd", "/etc/subuid", "UID_MIN")?,
            groups,
            others: others.max().unwrap_or(Others::None),
            published,
            recheck,
            questions: Cell::new(0),
        })
    }

    pub(crate) fn has_name(&self, kind: IdKind, name: &str) -> io::Result<bool> {
        let key = Key::Name(name.as_bytes());
        Ok(self.files(kind).id_by_name.contains_key(name)
            || self.worth_asking(kind, key) && self.ask(kind, key)?)
    }

    pub(crate) fn has_id(&self, kind: IdKind, id: u32) -> io::Result<bool> {
        let key = Key::Id(id);
        Ok(self.files(kind).ids.contains(&id)
            || self.worth_asking(kind, key) && self.ask(kind, key)?)
    }

    /// sudo matches names whatever their case, so `Root` would get the rules for `root`.
    pub(crate) fn has_name_in_any_case(&self, kind: IdKind, name: &str) -> io::Result<bool> {
        let lower = name.to_lowercase();
        if self.files(kind).lower_case_names.contains(&lower) {
            return Ok(true);
        }
        Ok(self.worth_asking(kind, Key::Name(name.as_bytes()))
            && (self.ask(kind, Key::Name(name.as_bytes()))?
                || lower != name && self.ask(kind, Key::Name(lower.as_bytes()))?))
    }

    /// The gid of a local group that the administrator has named.
    pub(crate) fn gid_of(&self, name: &str) -> io::Result<Option<u32>> {
        if let Some(gid) = self.groups.id_by_name.get(name) {
            return Ok(Some(*gid));
        }
        let group = settled(Group::from_name(name))?;
        Ok(group.filter(|group| !self.is_our_group(group)).map(|group| group.gid.as_raw()))
    }

    /// Why a store may not hand out `id`, as the rest of a sentence about it.
    pub(crate) fn objection(&self, kind: IdKind, id: u32) -> io::Result<Option<&'static str>> {
        let files = self.files(kind);
        let of_kind = |user, group| Some(if kind == IdKind::User { user } else { group });
        Ok(if id < files.lowest {
            of_kind("is below UID_MIN", "is below GID_MIN")
        } else if NOBODY.contains(&id) {
            Some("is reserved")
        } else if files.is_subordinate(id) {
            of_kind("lies in a range of /etc/subuid", "lies in a range of /etc/subgid")
        } else if self.has_id(kind, id)? {
            of_kind("belongs to a local account", "belongs to a local group")
        } else {
            None
        })
    }

    fn files(&self, kind: IdKind) -> &Files {
        match kind {
            IdKind::User => &self.users,
            IdKind::Group => &self.groups,
        }
    }

    fn worth_asking(&self, kind: IdKind, key: Key) -> bool {
        let cheap = self.questions.get() < CHEAP_QUESTIONS;
        let could_have_it = match (self.others, key) {
            (Others::None, _) => false,
            (Others::Directory, _) | (Others::Small, Key::Id(..=0xffff)) => true,
            (Others::Small, Key::Id(id)) => cheap && !ALLOTTED.contains(&id),
            (Others::Small, Key::Name(_)) => cheap,
        };
        could_have_it && (self.recheck && cheap || !self.is_published(kind, key))
    }

    fn is_published(&self, kind: IdKind, key: Key) -> bool {
        self.published.is_some_and(|index| match kind {
            IdKind::User => matches!(index.user(key), Ok(Some(_))),
            // With no room, a group is found but its members are not read.
            IdKind::Group => matches!(index.group(key, 0), Err(pwhash_index::Error::TooLarge)),
        })
    }

    /// Does a source other than ours have it?
    fn ask(&self, kind: IdKind, key: Key) -> io::Result<bool> {
        self.questions.set(self.questions.get().saturating_add(1));
        let text = String::from_utf8_lossy;
        let is_foreign = |user: User| {
            let ours = self
                .published
                .and_then(|index| index.user(Key::Name(user.name.as_bytes())).ok()?);
            !ours.is_some_and(|ours| is_ours(&user, &ours))
        };
        let group = match (kind, key) {
            (IdKind::User, Key::Name(name)) => {
                return Ok(settled(User::from_name(&text(name)))?.is_some_and(is_foreign));
            }
            (IdKind::User, Key::Id(uid)) => {
                return Ok(settled(User::from_uid(uid.into()))?.is_some_and(is_foreign));
            }
            (IdKind::Group, Key::Name(name)) => Group::from_name(&text(name)),
            (IdKind::Group, Key::Id(gid)) => Group::from_gid(gid.into()),
        };
        match group {
            // It exists, with more members than the look-up has room for.
            Err(Errno::ERANGE) => Ok(!self.is_published(kind, key)),
            group => Ok(settled(group)?.is_some_and(|group| !self.is_our_group(&group))),
        }
    }

    fn is_our_group(&self, group: &Group) -> bool {
        let key = Key::Name(group.name.as_bytes());
        let ours = self.published.and_then(|index| index.group(key, usize::MAX).ok()?);
        group.passwd.as_bytes() == b"*" && ours.is_some_and(|ours| ours.gid == group.gid.as_raw())
    }
}

impl Files {
    fn read(accounts: &str, ranges: &str, lowest: &str) -> io::Result<Self> {
        let mut files = Self { lowest: lowest_id(lowest)?, ..Self::default() };
        each_line::<()>(accounts, |line| {
            if let Some((name, id)) = name_and_id(line) {
                files.id_by_name.entry(name.to_owned()).or_insert(id);
                files.lower_case_names.insert(name.to_lowercase());
                files.ids.insert(id);
            }
            ControlFlow::Continue(())
        })?;
        each_line::<()>(ranges, |line| {
            let mut numbers = line.split(':').skip(1).map(|number| number.trim().parse::<u64>());
            if let (Some(Ok(start)), Some(Ok(count))) = (numbers.next(), numbers.next()) {
                files.subordinate.push(start..start.saturating_add(count));
            }
            ControlFlow::Continue(())
        })?;
        files.subordinate.sort_unstable_by_key(|range| range.start);
        let mut highest = 0;
        for range in &mut files.subordinate {
            highest = range.end.max(highest);
            range.end = highest;
        }
        Ok(files)
    }

    fn is_subordinate(&self, id: u32) -> bool {
        let started = self.subordinate.partition_point(|range| range.start <= id.into());
        self.subordinate[..started].last().is_some_and(|range| range.contains(&id.into()))
    }
}
