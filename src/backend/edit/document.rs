//! Changing a JSON or YAML text in place: only the values that differ are touched.

mod add;
mod spell;
mod write;

use std::borrow::Cow;
use std::ops::Range;

use self::add::Pattern;
use self::write::{Appender, push_members, push_value, push_word, remove, vacate};
use crate::edit::draft::Draft;
use crate::edit::plan::Plan;
use pwhash_store::document::{Body, Item, Key, Layout, Site, Users, Walk};
use pwhash_store::raw::Flaw;
use pwhash_store::{Field, Format, Record, Value};

struct Editor<'d, 't> {
    draft: &'d mut Draft<'t>,
    is_yaml: bool,
    is_fusionauth: bool,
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

pub(crate) fn edit(walk: Walk, format: Format, draft: &mut Draft, plan: &Plan) -> Result<(), Flaw> {
    let is_yaml = format == Format::Yaml;
    let is_fusionauth = spell::names_a_scheme(draft.shape);
    let text = draft.old;
    let mut editor = Editor { draft, is_yaml, is_fusionauth };
    let (mut pattern, mut kept) = (None, 0usize);
    let users = walk(text, &mut |item| {
        pattern.get_or_insert_with(|| Pattern::of(&item, editor.draft));
        kept += usize::from(editor.carry_out(&item, plan));
    })?;
    match users {
        // A bare `users:` would look like a truncated file.
        Some(Users { frame, under_key }) if plan.added().next().is_none() => match frame.style {
            Layout::Block if kept == 0 && under_key => {
                draft.insert(frame.lead, if frame.is_list { " []" } else { " {}" })
            }
            Layout::Block if kept == 0 => draft.push("[]"),
            _ => {}
        },
        users => {
            let mut pattern = pattern.unwrap_or_default();
            pattern.is_fusionauth |= is_fusionauth;
            add::add(draft, users, &pattern, plan, is_yaml)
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
    /// Returns whether the user stays.
    fn carry_out(&mut self, item: &Item, plan: &Plan) -> bool {
        if !plan.touches_stored() || item.name.is_some_and(|name| plan.fate(name).is_none()) {
            return true;
        }
        let reading = item.read(&mut |_| ());
        let name = match &reading {
            Ok(record) => Some(record.username.as_str()),
            Err(fault) => fault.name.as_deref(),
        };
        match (name.and_then(|name| plan.fate(name)), &reading, (item.body)(&mut |_| ())) {
            (Some(None), ..) => {
                remove(self.draft, item.among, item.span.clone());
                return false;
            }
            (Some(Some(new)), Ok(old), Ok(body)) => self.change(item, &body, old, new),
            _ => {}
        }
        true
    }

    fn change(&mut self, item: &Item, body: &Body, old: &Record, new: &Record) {
        let mut fields = crate::differing(old, new);
        if let (Some(name), [Field::Username]) = (item.name, &fields[..]) {
            self.draft.cut(key_of(self.draft.old, item.span.start, name));
            push_word(self.draft, &new.username, self.is_yaml);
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
        let merges = self.is_yaml && self.draft.old[body.frame.span.clone()].contains("<<");
        for member in &body.members {
            let (Some(site), Some(index)) =
                (&member.site, values.iter().position(|(key, _)| *key == member.key))
            else {
                continue;
            };
            let on_own_line =
                body.frame.style == Layout::Flow || self.draft.indent_of(site.start).is_some();
            match (values.remove(index).1, &member.value) {
                (Value::Null, _) if on_own_line && !merges => {
                    remove(self.draft, body.frame.style, site.start..site.value.span.end)
                }
                (Value::List(new), Value::List(old)) if !site.items.is_empty() => {
                    self.change_list(site, old, &new)
                }
                (value, _) => {
                    vacate(self.draft, &site.value);
                    push_value(self.draft, &value, self.is_yaml);
                }
            }
        }
        if values.is_empty() {
            return;
        }
        if matches!(body.frame.style, Layout::Flow | Layout::Block) {
            let appender = Appender::to(self.draft, &body.frame);
            return self.push_members(&appender, &values);
        }
        vacate(self.draft, &body.frame);
        self.draft.push("{");
        if body.frame.style == Layout::Alias {
            self.draft.push(&format!("<<: {}", &self.draft.old[body.frame.span.clone()]));
        }
        self.push_members(&Appender::inline(), &values);
        self.draft.push("}");
    }

    /// Item by item, so that the comments between them stay.
    fn change_list(&mut self, site: &Site, old: &[Cow<str>], new: &[Cow<str>]) {
        let mut new = new.iter().peekable();
        for (name, span) in old.iter().zip(&site.items) {
            if new.next_if_eq(&name).is_none() {
                remove(self.draft, Layout::Block, span.clone());
            }
        }
        let appender = Appender::to(self.draft, &site.value);
        for name in new {
            appender.add(self.draft, |draft| {
                draft.push("- ");
                push_word(draft, name, true);
            });
        }
    }

    fn push_members(&mut self, appender: &Appender, values: &[(Key, Value)]) {
        push_members(self.draft, appender, values, self.is_yaml);
    }
}
