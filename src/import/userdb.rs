//! The text that `db_load -T` makes pam_userdb's database from: a name, then its password, each on
//! a line.

use anyhow::{Context, Result, ensure};
use pwhash_core::Parser;
use pwhash_store::{Damaged, Field, Record, Secret, Value};
use zeroize::Zeroizing;

use crate::sink::{Sink, tagged};

#[derive(Clone, Copy, PartialEq)]
pub enum Passwords {
    Plain,
    /// As for pam_userdb's `crypt=crypt`.
    Hashed,
}

/// Whether every other line, from the first on, could be a name and not a `name:hash`.
pub fn is_likely(text: &str) -> bool {
    let first = text.lines().next().unwrap_or_default().trim();
    let is_name = |line: &str| !line.contains(':');
    !first.is_empty() && !first.starts_with('#') && text.lines().step_by(2).all(is_name)
}

pub fn read(place: &str, text: &str, passwords: Passwords, sink: &mut dyn Sink) -> Result<()> {
    ensure!(!text.trim().is_empty(), "{place}: the file is empty");
    let (mut lines, mut users) = ((1..).zip(text.lines()), Vec::new());
    while let Some((number, name)) = lines.next() {
        if name.trim().is_empty() && lines.clone().all(|(_, line)| line.trim().is_empty()) {
            break;
        }
        // After an extra or missing line, passwords would be read as names, and printed in the report.
        let password = lines.next().map(|(_, line)| line).filter(|_| !name.trim().is_empty());
        let password = password.with_context(|| {
            format!("{place}:{number}: names and passwords must alternate, with no blank line between them")
        })?;
        users.push((number, name, password));
    }
    for (number, name, password) in users {
        let mut record = Record::default();
        let read = [(Field::Username, name), (Field::Password, password)].into_iter().try_for_each(
            |(field, line)| {
                let text = unescape(line)
                    .ok_or("a backslash must be doubled or followed by two hex digits, and the result must be UTF-8")?;
                field.set(&mut record, &Value::Text(text.as_str().into()))
            },
        );
        let value = record.password.expose();
        ensure!(
            passwords == Passwords::Hashed || Parser::default().parse(value).is_err(),
            "{place}:{}: this is a hash, but would be imported as a plain-text password; use `--from userdb-crypt`",
            number + 1
        );
        record.password = match passwords {
            _ if value.is_empty() => Secret::default(),
            Passwords::Plain => tagged("{PLAIN}", value),
            Passwords::Hashed if value.starts_with(['$', '{', '!', '*']) => Secret::new(value),
            Passwords::Hashed => tagged("{CRYPT}", value),
        };
        sink.take(
            read.map(|()| record)
                .map_err(|cause| Damaged::new(None, format!("{place}:{number}"), cause)),
        );
    }
    Ok(())
}

fn unescape(line: &str) -> Option<Zeroizing<String>> {
    let (mut bytes, mut rest) = (Zeroizing::new(Vec::with_capacity(line.len())), line.as_bytes());
    let digit = |byte: &u8| char::from(*byte).to_digit(16).map(|digit| digit as u8);
    while !rest.is_empty() {
        let (byte, length) = match rest {
            [b'\\', b'\\', ..] => (b'\\', 2),
            [b'\\', after @ ..] => (digit(after.first()?)? << 4 | digit(after.get(1)?)?, 3),
            _ => (rest[0], 1),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
    Some(Zeroizing::new(std::str::from_utf8(&bytes).ok()?.to_owned()))
}
