//! New users at the end of a JSON or YAML collection, laid out as the first one is.

use super::spell;
use super::write::{Appender, push_member, push_members, push_word, vacate};
use crate::edit::plan::Plan;
use crate::edit::splicer::Splicer;
use pwhash_store::document::{Item, Layout, Users};
use pwhash_store::{Field, Format, Value};

/// How the file's first user is written. New ones follow it.
#[derive(Default)]
pub(super) struct Pattern {
    pub(super) is_fusionauth: bool,
    states_active: bool,
    /// What starts the lines of its keys, if they have their own.
    indent: Option<String>,
}

impl Pattern {
    pub(super) fn of(item: &Item, splicer: &Splicer) -> Pattern {
        let Ok(body) = (item.body)(&mut |_| ()) else {
            return Pattern::default();
        };
        let last = body.frame.last.as_ref().filter(|_| body.frame.style == item.among);
        let indent = last.and_then(|last| splicer.indent_of(last.start)).map(str::to_owned);
        Pattern {
            is_fusionauth: body.is_fusionauth(),
            states_active: spell::states_active(&body),
            indent,
        }
    }
}

pub(super) fn add(
    splicer: &mut Splicer,
    users: Option<Users>,
    pattern: &Pattern,
    plan: &Plan,
    format: Format,
) {
    let opening = Opening::of(splicer, users, format);
    let is_block = opening.appender.is_block;
    let outer = opening.appender.indent.clone();
    let deeper = |step: &str| format!("{}{step}", outer.as_deref().unwrap_or_default());
    let inner = match &pattern.indent {
        indent if !is_block => Appender::flow(indent.clone()),
        Some(indent) if !opening.is_list => Appender::block(indent.len()),
        _ => Appender::block(deeper("  ").len()),
    };
    for record in plan.added() {
        let fields =
            Field::ALL.into_iter().filter(|field| opening.is_list || *field != Field::Username);
        let is_fusionauth = pattern.is_fusionauth
            || (pattern.states_active && spell::is_fusionauth_hash(&record.password));
        let mut values: Vec<_> = fields
            .flat_map(|field| spell::spell(field, record, is_fusionauth, &|_| false))
            .collect();
        values.retain(|(_, value)| *value != Value::Null);
        opening.appender.add(splicer, |splicer| {
            let mut rest = &values[..];
            if !opening.is_list {
                push_word(splicer, &record.username, format);
                splicer.push(if is_block { ":" } else { ": " });
            } else if is_block && let [first, others @ ..] = rest {
                splicer.push("- ");
                push_member(splicer, first, format);
                rest = others;
            }
            splicer.push(if is_block { "" } else { "{" });
            push_members(splicer, &inner, rest, format);
            if !is_block {
                if inner.indent.is_some() {
                    splicer.start_line();
                    splicer.push(&deeper(""));
                }
                splicer.push("}");
            }
        });
    }
    if is_block && plan.added().next().is_none() {
        splicer.push(" {}");
        splicer.start_line();
    }
    splicer.push(&opening.closing.replace('\n', splicer.newline));
}

/// A collection of users made ready for more, and what must follow them.
struct Opening {
    appender: Appender,
    is_list: bool,
    closing: String,
}

impl Opening {
    fn of(splicer: &mut Splicer, users: Option<Users>, format: Format) -> Opening {
        let Some(Users { frame: users, under_key }) = users else {
            splicer.copy_to(splicer.old.len());
            splicer.start_line();
            if format == Format::Yaml {
                splicer.push("users:");
                return Opening {
                    appender: Appender::block(2),
                    is_list: false,
                    closing: String::new(),
                };
            }
            splicer.push(&format!("{{{}  \"users\": [", splicer.newline));
            let appender = Appender::flow(Some("    ".into()));
            return Opening { appender, is_list: true, closing: "\n  ]\n}\n".into() };
        };
        let line = &splicer.old[splicer.line_start(users.lead)..users.lead];
        let margin = &line[..line.len() - line.trim_ascii_start().len()];
        if users.last.is_some() {
            let appender = Appender::to(splicer, &users);
            Opening { appender, is_list: users.is_list, closing: String::new() }
        } else if under_key {
            // Authelia takes only a map, whichever brackets stood for "none".
            splicer.cut(users.lead..users.span.end);
            splicer.copy_to(splicer.next_line(users.span.end));
            let appender = Appender::block(margin.len() + 2);
            Opening { appender, is_list: false, closing: String::new() }
        } else if users.style == Layout::Null {
            vacate(splicer, &users);
            splicer.push("{");
            Opening { appender: Appender::inline(), is_list: false, closing: "}".into() }
        } else {
            // Between the brackets there is only whitespace, or comments that must stay.
            let inside = users.span.start + 1..users.span.end - 1;
            splicer
                .cut(inside.start + splicer.old[inside.clone()].trim_ascii_end().len()..inside.end);
            let appender = Appender::flow(Some(format!("{margin}  ")));
            Opening { appender, is_list: users.is_list, closing: format!("\n{margin}") }
        }
    }
}
