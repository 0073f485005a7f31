//! The users of a JSON or YAML text as records.

use zeroize::Zeroizing;

use super::{Body, FUSIONAUTH, Item, Key, Layout, MILLISECONDS_A_DAY, OUR_SCHEME, Walk};
use crate::raw::{BadRecord, Content, Flaw, OnUnread, RawRecord, Reading, trim_hash};
use crate::{Day, Field, Record, Secret, Value};

impl Item<'_> {
    pub fn read(&self, unread: OnUnread) -> Reading {
        match (self.body)(unread) {
            Ok(body) => {
                if body.has(Key::Id) && !body.is_fusionauth() {
                    unread(Key::Id.name());
                }
                record(self.name, &body)
            }
            Err(cause) => Err(BadRecord {
                name: self.name.and_then(|name| self::name(&Value::Text(name.into())).ok()),
                cause: cause.into(),
            }),
        }
    }
}

pub(crate) fn records(
    walk: Walk,
    text: &str,
    visit: &mut dyn FnMut(RawRecord),
) -> Result<Content, Flaw> {
    let users = walk(text, &mut |item| {
        visit(RawRecord {
            start: item.span.start,
            text: &text[item.span.clone()],
            name: item.name,
            read: &|unread| item.read(unread),
        });
    })?;
    // A YAML file cut short after `users:` parses, and must not pass for one without users.
    Ok(match users {
        Some(users) if users.frame.style != Layout::Null => Content::Users,
        _ => Content::Nothing,
    })
}

fn name(value: &Value) -> Result<String, String> {
    let mut record = Record::default();
    Field::Username.set(&mut record, value)?;
    Some(record.username)
        .filter(|name| !name.is_empty())
        .ok_or_else(|| "the record has no `username`".into())
}

/// `key` is the record's own, in a map by name.
fn record(key: Option<&str>, body: &Body) -> Reading {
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
                Field::Password.set(record, &Value::Text(trim_hash(hash).into()))?;
            }
            (Key::Own(field), value) => field.set(record, value)?,
            _ => {}
        }
    }
    body.marks.put_on(record);
    let blame = |key: Key| move |cause| format!("`{}` is {cause}", key.name());
    let flag = |key| body.value(key).map(Value::flag).transpose().map_err(blame(key));
    for field in Field::OPPOSITES {
        if let Some(member) = body.get(Key::Own(field)) {
            field.set(record, &member.value)?;
        }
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
    if record.displayname.is_none()
        && let Some(name) = body.value(Key::FullName)
    {
        Field::Displayname.set(record, name)?;
    }
    // In any other file, `id` may be just a row's number.
    if record.identity.is_none()
        && body.is_fusionauth()
        && let Some(id) = body.value(Key::Id)
    {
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
