//! The keys of a user as a record: our own names, and those of FusionAuth's import file.

use zeroize::Zeroizing;

use super::Body;
use crate::raw::{BadRecord, Reading, tidy};
use crate::{Day, Field, Record, Secret, Value};

pub const FUSIONAUTH: &str = "{fusionauth}";
/// The `encryptionScheme` of a hash that FusionAuth has no name for. With none at all, FusionAuth
/// would take the hash for the password.
pub const OUR_SCHEME: &str = "pwhash";
pub const MILLISECONDS_A_DAY: i64 = 86_400_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Key {
    Own(Field),
    Scheme,
    Factor,
    Salt,
    Expiry,
    ChangeRequired,
    FullName,
    TwoFactor,
    Id,
}

impl Key {
    const FOREIGN: [Key; 8] = [
        Key::Scheme,
        Key::Factor,
        Key::Salt,
        Key::Expiry,
        Key::ChangeRequired,
        Key::FullName,
        Key::TwoFactor,
        Key::Id,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Key::Own(field) => field.name(),
            Key::Scheme => "encryptionScheme",
            Key::Factor => "factor",
            Key::Salt => "salt",
            Key::Expiry => "expiry",
            Key::ChangeRequired => "passwordChangeRequired",
            Key::FullName => "fullName",
            Key::TwoFactor => "twoFactor",
            Key::Id => "id",
        }
    }

    /// Ignores blanks around the name, or `"disabled ": true` would leave a user enabled.
    pub fn named(name: &str) -> Option<Key> {
        let name = name.trim();
        let foreign = || Key::FOREIGN.into_iter().find(|key| key.name().eq_ignore_ascii_case(name));
        Field::named(name).map(Key::Own).or_else(foreign)
    }
}

pub(super) fn name(value: &Value) -> Result<String, String> {
    let mut record = Record::default();
    Field::Username.set(&mut record, value)?;
    Some(record.username)
        .filter(|name| !name.is_empty())
        .ok_or_else(|| "the record has no `username`".into())
}

impl Body<'_> {
    /// The key's value, unless it is missing or null.
    pub fn value(&self, key: Key) -> Option<&Value<'_>> {
        self.get(key).map(|member| &member.value).filter(|value| **value != Value::Null)
    }

    pub fn is_fusionauth(&self) -> bool {
        self.value(Key::Scheme).is_some()
    }
}

/// `key` is the record's own, in a map by name.
pub(super) fn record(key: Option<&str>, body: &Body) -> Reading {
    let username = match key {
        Some(key) => name(&Value::Text(key.into())),
        None => own_name(body),
    };
    let username = username.map_err(|cause| BadRecord { name: None, cause })?;
    let mut record = Record { username, ..Record::default() };
    match fill(&mut record, body) {
        Ok(()) => Ok(record),
        Err(cause) => Err(BadRecord { name: Some(record.username), cause }),
    }
}

/// A record that gives two names has none: other parsers go by the last, and ours by the first.
fn own_name(body: &Body) -> Result<String, String> {
    for key in [Key::Own(Field::Username), Key::Own(Field::Email)] {
        let first = body.get(key).map_or(&Value::Null, |member| &member.value);
        if body.members.iter().any(|member| member.key == key && member.value != *first) {
            return Err(given_twice(key));
        }
        if ![Value::Null, Value::Text("".into())].contains(first) {
            return name(first);
        }
    }
    name(&Value::Null)
}

fn given_twice(key: Key) -> String {
    format!("`{}` is given twice; remove one", key.name())
}

fn fill(record: &mut Record, body: &Body) -> Result<(), String> {
    for (index, member) in body.members.iter().enumerate() {
        if body.members[..index].iter().any(|earlier| earlier.key == member.key) {
            return Err(given_twice(member.key));
        }
        match (member.key, &member.value) {
            (Key::Own(Field::Username), _) => {}
            // YAML's `|` and `>` end a value with a line break.
            (Key::Own(Field::Password), Value::Text(hash)) if hash.ends_with('\n') => {
                Field::Password.set(record, &Value::Text(tidy(hash).into()))?;
            }
            (Key::Own(field), value) => field.set(record, value)?,
            _ => {}
        }
    }
    body.marks.put_on(record);
    let blame = |key: Key| move |cause| format!("`{}` is {cause}", key.name());
    let flag = |key| body.value(key).map(Value::flag).transpose().map_err(blame(key));
    for field in Field::OPPOSITES {
        body.get(Key::Own(field)).map(|member| field.set(record, &member.value)).transpose()?;
    }
    record.disabled |= body.is_fusionauth() && !body.has(Key::Own(Field::Active));
    record.must_change |= flag(Key::ChangeRequired)? == Some(true);
    record.second_factor |= flag(Key::TwoFactor).unwrap_or(Some(true)) == Some(true);
    if let Some(expiry) = body.value(Key::Expiry) {
        let instant = expiry.number().map_err(blame(Key::Expiry))?;
        let day = instant
            .map(|instant| Day(instant.div_euclid(MILLISECONDS_A_DAY).clamp(0, Day::LAST.0)));
        record.expires = day.into_iter().chain(record.expires).min();
    }
    if let (None, Some(name)) = (&record.displayname, body.value(Key::FullName)) {
        Field::Displayname.set(record, name)?;
    }
    // In any other file, `id` may be just a row's number.
    if let (None, Some(id), true) = (&record.identity, body.value(Key::Id), body.is_fusionauth()) {
        Field::Identity.set(record, id)?;
    }
    let text = |key| body.value(key).unwrap_or(&Value::Null).exact().map_err(blame(key));
    if body.is_fusionauth()
        && text(Key::Scheme)? != OUR_SCHEME
        && !record.password.expose().is_empty()
    {
        let (scheme, factor, salt) = (text(Key::Scheme)?, text(Key::Factor)?, text(Key::Salt)?);
        let parts = [FUSIONAUTH, &scheme, "$", &factor, "$", &salt, "$", record.password.expose()];
        record.password = Secret::new(&Zeroizing::new(parts.concat()));
    }
    Ok(())
}
