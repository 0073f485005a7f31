//! Changing a JSON or YAML text in place: only the values that differ are touched.

mod add;
mod spell;
mod write;

use std::borrow::Cow;
use std::ops::Range;

use self::add::Pattern;
use self::write::{Appender, push_members, push_value, push_word, remove, vacate};
use crate::edit::plan::{Fate, Plan};
use crate::edit::splicer::Splicer;
use pwhash_store::document::{Body, Item, Key, Layout, Position, Users, Walk};
use pwhash_store::raw::Flaw;
use pwhash_store::{Field, Format, Record, Value};

struct Editor<'d, 't> {
    splicer: &'d mut Splicer<'t>,
    format: Format,
    is_fusionauth: bool,
    /// How many of the users so far stay in the file.
    kept: usize,
}

/// Authelia refuses a whole file in which one user has no `displayname`.
pub(crate) fn settle_yaml(old: Option<&Record>, new: &Record) -> Record {
    let mut new = new.clone();
    if new.displayname.as_deref().is_none_or(str::is_empty)
        && old.is_none_or(|old| old.displayname.is_some())
    {
        new.displayname = Some(new.username.clone());
    }
    new
}

pub(crate) fn edit(
    walk: Walk,
    format: Format,
    splicer: &mut Splicer,
    plan: &Plan,
) -> Result<(), Flaw> {
    let is_fusionauth = spell::names_a_scheme(splicer.uncommented);
    let text = splicer.old;
    let mut editor = Editor { splicer, format, is_fusionauth, kept: 0 };
    let mut pattern = None;
    let users = walk(text, &mut |item| {
        pattern.get_or_insert_with(|| Pattern::of(&item, editor.splicer));
        editor.carry_out(&item, plan);
    })?;
    let kept = editor.kept;
    match users {
        // A bare `users:` would look like a truncated file.
        Some(Users { frame, under_key }) if plan.added().next().is_none() => match frame.style {
            Layout::Block if kept == 0 && under_key => {
                splicer.insert(frame.lead, if frame.is_list { " []" } else { " {}" })
            }
            Layout::Block if kept == 0 => splicer.push("[]"),
            _ => {}
        },
        users => {
            let mut pattern = pattern.unwrap_or_default();
            pattern.is_fusionauth |= is_fusionauth;
            add::add(splicer, users, &pattern, plan, format)
        }
    }
    Ok(())
}

/// The span of the key `name`, with its quotes. A wrong guess is caught when the edit is read back.
fn key_of(text: &str, start: usize, name: &str) -> Range<usize> {
    let mut chars = text[start..].char_indices();
    let Some((_, quote @ ('"' | '\''))) = chars.next() else {
        return start..start + if text[start..].starts_with(name) { name.len() } else { 0 };
    };
    let closes = |(at, c): &(usize, char)| {
        *c == quote && text[start + at + 1..].trim_ascii_start().starts_with(':')
    };
    start..chars.find(closes).map_or(start, |(at, _)| start + at + 1)
}

impl Editor<'_, '_> {
    fn carry_out(&mut self, item: &Item, plan: &Plan) {
        self.kept += 1;
        if plan.stored.is_empty()
            || item.name.is_some_and(|name| plan.fate(name) == Fate::Untouched)
        {
            return;
        }
        let reading = item.read(&mut |_| ());
        let name = match &reading {
            Ok(record) => Some(record.username.as_str()),
            Err(fault) => fault.name.as_deref(),
        };
        match name.map_or(Fate::Untouched, |name| plan.fate(name)) {
            Fate::Removed => {
                remove(self.splicer, item.among, item.span.clone());
                self.kept -= 1;
            }
            Fate::Replaced(new) => {
                if let (Ok(old), Ok(body)) = (&reading, (item.body)(&mut |_| ())) {
                    self.change(item, &body, old, new);
                }
            }
            Fate::Untouched => {}
        }
    }

    fn change(&mut self, item: &Item, body: &Body, old: &Record, new: &Record) {
        let mut fields = Field::differing(old, new);
        if let (Some(name), [Field::Username]) = (item.name, &fields[..]) {
            self.splicer.cut(key_of(self.splicer.old, item.span.start, name));
            push_word(self.splicer, &new.username, self.format);
            fields.retain(|_| body.has(Key::Own(Field::Username)));
        }
        // The address may be serving as the name.
        if fields.contains(&Field::Email)
            && item.name.is_none()
            && !body.has(Key::Own(Field::Username))
        {
            fields.push(Field::Username);
        }
        // FusionAuth treats a hash without a scheme as a plain-text password, so one is added. A
        // record without `active` gets none, because a scheme would make it count as disabled.
        let gains_scheme = spell::states_active(body)
            && (self.is_fusionauth || spell::is_fusionauth_hash(&new.password));
        let spell = |field| {
            let theirs = body.is_fusionauth() || (field == Field::Password && gains_scheme);
            spell::spell(field, new, theirs, &|key| body.has(key))
        };
        let mut values: Vec<_> = fields.into_iter().flat_map(spell).collect();
        values.retain(|(key, value)| {
            body.get(*key).map_or(*value != Value::Null, |member| member.value != *value)
        });
        // Removing a key would let a merged one show through.
        let merges =
            self.format == Format::Yaml && self.splicer.old[body.frame.span.clone()].contains("<<");
        for member in &body.members {
            let (Some(position), Some(index)) =
                (&member.position, values.iter().position(|(key, _)| *key == member.key))
            else {
                continue;
            };
            let on_own_line = body.frame.style == Layout::Flow
                || self.splicer.indent_of(position.start).is_some();
            match (values.remove(index).1, &member.value) {
                (Value::Null, _) if on_own_line && !merges => {
                    remove(self.splicer, body.frame.style, position.start..position.value.span.end)
                }
                (Value::List(new), Value::List(old)) if !position.items.is_empty() => {
                    self.change_list(position, old, &new)
                }
                (value, _) => {
                    vacate(self.splicer, &position.value);
                    push_value(self.splicer, &value, self.format);
                }
            }
        }
        if values.is_empty() {
            return;
        }
        if matches!(body.frame.style, Layout::Flow | Layout::Block) {
            let appender = Appender::to(self.splicer, &body.frame);
            return push_members(self.splicer, &appender, &values, self.format);
        }
        vacate(self.splicer, &body.frame);
        self.splicer.push("{");
        if body.frame.style == Layout::Alias {
            self.splicer.push(&format!("<<: {}", &self.splicer.old[body.frame.span.clone()]));
        }
        push_members(self.splicer, &Appender::inline(), &values, self.format);
        self.splicer.push("}");
    }

    /// Item by item, so that the comments between them stay.
    fn change_list(&mut self, position: &Position, old: &[Cow<str>], new: &[Cow<str>]) {
        let mut new = new.iter().peekable();
        for (name, span) in old.iter().zip(&position.items) {
            if new.next_if_eq(&name).is_none() {
                remove(self.splicer, Layout::Block, span.clone());
            }
        }
        let appender = Appender::to(self.splicer, &position.value);
        for name in new {
            appender.add(self.splicer, |splicer| {
                splicer.push("- ");
                push_word(splicer, name, Format::Yaml);
            });
        }
    }
}
