//! LDIF, as `slapcat`, `db2ldif` and `ldapsearch` write it: each entry with a `uid` is a user.

mod dn;
mod ds389;
mod entry;
mod filter;
mod groups;
mod ppolicy;
mod roles;
mod syntax;
mod windows;

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use pwhash_core::Parser;
use pwhash_store::{Damaged, Day, Field, Record, Value};

use self::entry::Entry;
use self::syntax::each_entry;
pub use self::syntax::is_ldif;
use crate::sink::{Sink, tagged};
use crate::standing::{Standing, Waiver};

/// Where several attributes fill one field, the last that is there wins.
const FIELDS: [(&str, Field); 12] = [
    ("uid", Field::Username),
    ("userPassword", Field::Password),
    ("gecos", Field::Displayname),
    ("cn", Field::Displayname),
    ("displayName", Field::Displayname),
    ("mail", Field::Email),
    ("uidNumber", Field::Uid),
    ("gidNumber", Field::Gid),
    ("homeDirectory", Field::Home),
    ("loginShell", Field::Shell),
    ("shadowMax", Field::MaxDays),
    ("shadowInactive", Field::InactiveDays),
];
/// The others that are read here.
const ATTRIBUTES: &str = "dn changetype objectClass memberOf shadowLastChange shadowExpire";
/// A server keeps some of these for every entry, and shows them only when asked, like the locks.
const OPERATIONAL: &str = "structuralObjectClass entryUUID entryCSN entryDN nsUniqueId \
    creatorsName createTimestamp modifiersName modifyTimestamp";
const LOCKS: &str = "pwdAccountLockedTime nsAccountLock accountUnlockTime";

/// What the other entries of the file say about its users.
#[derive(Default)]
struct Directory {
    groups: groups::Groups,
    policies: ppolicy::Policies,
    ds389: ds389::Rules,
    domains: Vec<Entry>,
    /// Whether any entry has an attribute that a plain search leaves out.
    shows_locks: bool,
}

impl Directory {
    fn note(&mut self, entry: Entry) {
        self.shows_locks |= entry.has_any(OPERATIONAL) || entry.has_any(LOCKS);
        self.groups.note(&entry);
        self.policies.note(&entry);
        if windows::is_domain(&entry) {
            self.domains.push(entry);
        } else {
            self.ds389.note(entry);
        }
    }
}

pub fn read(
    place: &str,
    text: &str,
    default_policy: Option<&str>,
    waived: &[Waiver],
    sink: &mut dyn Sink,
) -> Result<()> {
    // Groups and policies may come after their users, so the file is read twice.
    let mut directory = Directory::default();
    each_entry(place, text, |entry| {
        if why_gone(&entry).is_none() {
            directory.note(entry);
        }
    })?;
    if let Some(choice) = default_policy {
        let is_known = directory.policies.set_default(choice);
        ensure!(
            is_known,
            "{place}: `--default-policy` does not match any pwdPolicy entry in this file; give the DN of one, or `none`"
        );
    }
    each_entry(place, text, |entry| {
        let name = entry.texts("uid").next().map(str::to_owned);
        if !entry.has("uid") {
            if entry.has("userPassword") {
                sink.leave("userPassword without a uid");
            }
        } else if let Some(cause) = why_gone(&entry) {
            sink.skip(name, cause);
        } else {
            let damaged = |cause| Damaged::new(name, format!("{place}:{}", entry.line), cause);
            let user = user(&entry, &directory, waived, sink).map_err(damaged);
            sink.take_foreign(user);
        }
    })
}

/// Some exports hold entries that no search finds.
fn why_gone(entry: &Entry) -> Option<&'static str> {
    if entry.is_a("nsTombstone") || entry.flag("isDeleted").is_ok_and(|flag| flag == Some(true)) {
        Some("the entry has been deleted")
    } else if entry.has("nsds5ReplConflict") {
        Some("the entry is left over from a replication conflict")
    } else {
        None
    }
}

fn user<'a>(
    entry: &Entry,
    directory: &Directory,
    waived: &'a [Waiver],
    sink: &mut dyn Sink,
) -> Result<Standing<'a>, String> {
    let mut record = Record::default();
    for (name, field) in FIELDS {
        match (entry.all(name).count(), field) {
            (2.., Field::Username | Field::Password) => {
                return Err(format!("it has several values of `{name}`; keep one"));
            }
            (2.., _) => sink.leave(&format!("further values of {name}")),
            _ => {}
        }
        if let Some(value) = entry.first(name)? {
            field.set(&mut record, &Value::Text(value.into()))?;
        }
    }
    let groups = directory.groups.of(&record.username, entry);
    Field::Groups.set(&mut record, &Value::List(groups.into_iter().map(Into::into).collect()))?;

    let mut standing = Standing::new(record, waived);
    mark_password(&mut standing);
    restrict_by_shadow(entry, &mut standing)?;
    windows::restrict(entry, &directory.domains, &mut standing)?;
    directory.ds389.restrict(entry, &mut standing)?;
    directory.policies.restrict(entry, directory.ds389.governs(entry), &mut standing)?;
    // Active Directory shows its locks in every search.
    if !entry.has_any(OPERATIONAL) && !entry.has("userAccountControl") {
        let doubt = "the entry has no operational attributes, so it may be locked (a search without `'*' +` hides locks); export with `slapcat`, or with `ldapsearch ... '*' +`";
        if !directory.shows_locks && !standing.is_waived(Waiver::HiddenLocks) {
            return Err(format!("{doubt}, or add `--waive hidden-locks`"));
        }
        standing.warn(doubt);
    }

    let read =
        [ATTRIBUTES, OPERATIONAL, ppolicy::ATTRIBUTES, ds389::ATTRIBUTES, windows::ATTRIBUTES];
    let is_read = |name: &str| {
        let others = read.iter().flat_map(|names| names.split_ascii_whitespace());
        FIELDS.iter().map(|(known, _)| *known).chain(others).any(|k| k.eq_ignore_ascii_case(name))
    };
    let names: BTreeSet<&str> = entry.attributes.iter().map(|it| it.name.as_str()).collect();
    names.into_iter().filter(|name| !is_read(name)).for_each(|name| sink.leave(name));
    Ok(standing)
}

/// To a directory, a value with no `{TAG}` is the password itself, whatever it starts with.
fn mark_password(standing: &mut Standing) {
    let value = standing.record.password.expose();
    let has_tag = |value: &str| value.starts_with('{') && value.find('}') > Some(1);
    let is_hash = |value| Parser::default().parse(value).is_ok();
    let behind_lock = value.trim_start_matches(['!', '*']);
    if value.is_empty() || has_tag(value) {
        return;
    }
    if is_hash(value) {
        standing.disable(
            "`userPassword` is a hash with no tag such as {CRYPT}, so the directory refuses the user's password",
        );
    } else if behind_lock.is_empty()
        || matches!(value, "*LK*" | "*NP*")
        || has_tag(behind_lock)
        || is_hash(behind_lock)
    {
        // Anyone could guess such a password, or read it in an older copy of the directory.
        standing.warn("`userPassword` is imported as a locked password, although the directory treats it as a plain-text password");
    } else {
        standing.record.password = tagged("{PLAIN}", value);
    }
}

/// Expiry and ageing as in RFC 2307.
fn restrict_by_shadow(entry: &Entry, standing: &mut Standing) -> Result<(), String> {
    let day = |name| {
        let read = |text: &str| text.parse().ok().filter(|day| *day >= -1).map(Day);
        entry.single(name, "not a number of days", read).map(|day| day.filter(|day| day.0 != -1))
    };
    match day("shadowLastChange")? {
        Some(Day(0)) => standing.record.must_change = true,
        changed => standing.record.password_changed = changed,
    }
    match day("shadowExpire")? {
        Some(Day(1)) => standing.disable("disabled (`shadowExpire` is 1)"),
        expires => standing.record.expires = expires,
    }
    Ok(())
}
