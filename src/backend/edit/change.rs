//! The checks that every store applies to a change.

use pwhash_store::{Change, Entry, Error, ErrorKind, Field, MOST_NAMES, Record, Secret, Value};

const LONGEST_NAME: usize = 256;
const LONGEST_TEXT: usize = 4096;
const LONE_RENAME: &str = "a rename cannot be combined with other changes";

/// Checks that the change is valid and fits `current`, the entry that the store has for its name.
pub fn check(change: &Change, place: &str, current: Option<&Entry>) -> Result<(), Error> {
    let refuse = |kind, cause: &str| Err(refusal(change, kind, place, cause));
    match (change, current) {
        (Change::Add(_), Some(_)) => refuse(ErrorKind::Exists, "the name is taken"),
        (Change::Replace { .. } | Change::Remove(_), None) => {
            refuse(ErrorKind::NoSuchUser, "no such user")
        }
        (Change::Replace { old, .. }, Some(current)) if current.as_ref() != Ok(old) => {
            refuse(ErrorKind::Conflict, "the record was changed by another process; try again")
        }
        _ => fault(change).map_or(Ok(()), |cause| refuse(ErrorKind::Unsupported, &cause)),
    }
}

/// The record before a change, if there was one, and after it.
pub fn records(change: &Change) -> Option<(Option<&Record>, &Record)> {
    match change {
        Change::Add(new) => Some((None, new)),
        Change::Replace { old, new } => Some((Some(old), new)),
        Change::Remove(_) => None,
    }
}

/// The record's new name, if the change renames it.
pub fn new_name(change: &Change) -> Option<&str> {
    let Change::Replace { old, new } = change else { return None };
    (old.username != new.username).then_some(&new.username)
}

/// Checks a rename: it must be the only one of `changes`, and the new name must have no `entry`.
pub fn check_renaming(changes: &[Change], place: &str, entry: Option<&Entry>) -> Result<(), Error> {
    let (kind, cause) = match (changes, entry) {
        ([_], None) | ([], _) => return Ok(()),
        ([_], Some(_)) => (ErrorKind::Exists, "the new name is taken"),
        _ => (ErrorKind::Unsupported, LONE_RENAME),
    };
    Err(refusal(&changes[0], kind, place, cause))
}

/// Why this change is invalid in any store.
pub fn fault(change: &Change) -> Option<String> {
    let (record, fields) = match change {
        Change::Add(record) => (record, Field::ALL.to_vec()),
        Change::Replace { old, new }
            if new_name(change).is_some() && Field::differing(old, new).len() > 1 =>
        {
            return Some(LONE_RENAME.into());
        }
        Change::Replace { old, new } => (new, Field::differing(old, new)),
        Change::Remove(_) => return None,
    };
    fields
        .into_iter()
        .find_map(|field| Some(format!("`{}` {}", field.name(), value_fault(field, record)?)))
}

pub(crate) fn refusal(change: &Change, kind: ErrorKind, place: &str, cause: &str) -> Error {
    Error::new(kind, format!("{place}: user {:?}: {cause}", change.name()))
}

/// Why a value would not read back as itself, or would break a line of passwd(5) or of a log.
fn value_fault(field: Field, record: &Record) -> Option<&'static str> {
    let name_fault = |name: &str| {
        if name.is_empty() || name.len() > LONGEST_NAME {
            Some("takes names of 1 to 256 bytes")
        } else if name.contains(|c: char| c.is_control() || c == ':') {
            Some("must not contain a control character or a colon")
        } else {
            (name.trim() != name).then_some("must not start or end with whitespace")
        }
    };
    let are_lines = |entries: Vec<&str>| {
        let is_line =
            |it: &&str| it.trim() == *it && !it.starts_with('[') && !it.contains(char::is_control);
        entries.iter().all(is_line) && field.set(&mut Record::default(), &field.get(record)).is_ok()
    };
    match (field, field.get(record)) {
        (Field::Username, _) => name_fault(&record.username),
        (Field::SshKeys, _) => (!are_lines(record.ssh_keys.iter().map(String::as_str).collect()))
            .then_some("must have one key per line, and at most 64 KiB in total"),
        (Field::AppPasswords, _) => {
            (!are_lines(record.app_passwords.iter().map(Secret::expose).collect()))
                .then_some("must have one hash per line, and at most 64 KiB in total")
        }
        (_, Value::List(names)) if names.len() > MOST_NAMES => {
            Some("must have at most 1,024 names")
        }
        (_, Value::List(names)) => names.iter().find_map(|name| {
            let splits = name.contains(',') || name.starts_with('[');
            name_fault(name)
                .or(splits
                    .then_some("must not have a name that contains a comma or starts with `[`"))
        }),
        (_, Value::Text(text)) if text.len() > LONGEST_TEXT => {
            Some("must not be longer than 4096 bytes")
        }
        (Field::Password, Value::Text(text)) => {
            text.contains('\0').then_some("must not contain a NUL byte")
        }
        (_, Value::Text(text)) if text.contains(char::is_control) => {
            Some("must not contain a control character")
        }
        (_, Value::Text(text)) if text.trim() != text => {
            Some("must not start or end with whitespace")
        }
        (_, value) => field.set(&mut Record::default(), &value).err().map(|_| "is out of range"),
    }
}

/// Formats the names as "`a`, `b`" for a message.
pub(crate) fn listed(fields: &[Field]) -> String {
    let names: Vec<_> = fields.iter().map(|field| format!("`{}`", field.name())).collect();
    names.join(", ")
}
