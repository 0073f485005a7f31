//! New users at the end of a JSON or YAML collection, laid out as the first one is.

use super::spell;
use super::write::{Appender, push_member, push_members, push_word, vacate};
use crate::edit::draft::Draft;
use crate::edit::plan::Plan;
use pwhash_store::document::{Item, Layout, Users};
use pwhash_store::{Field, Value};

/// How the file's first user is written. New ones follow it.
#[derive(Default)]
pub(super) struct Pattern {
    pub(super) is_fusionauth: bool,
    states_active: bool,
    /// What starts the lines of its keys, if they have their own.
    indent: Option<String>,
}

impl Pattern {
    pub(super) fn of(item: &Item, draft: &Draft) -> Pattern {
        let Ok(body) = (item.body)(&mut |_| ()) else {
            return Pattern::default();
        };
        let last = body.frame.last.as_ref().filter(|_| body.frame.style == item.among);
        let indent = last.and_then(|last| draft.indent_of(last.start)).map(str::to_owned);
        Pattern {
            is_fusionauth: body.is_fusionauth(),
            states_active: spell::states_active(&body),
            indent,
        }
    }
}

pub(super) fn add(
    draft: &mut Draft,
    users: Option<Users>,
    pattern: &Pattern,
    plan: &Plan,
    is_yaml: bool,
) {
    let opening = Opening::of(draft, users, is_yaml);
    let outer = opening.appender.indent.clone();
    let deeper = |step: &str| format!("{}{step}", outer.as_deref().unwrap_or_default());
    let inner = match (opening.is_block, opening.is_list) {
        (true, true) => Appender::block(deeper("  ").len()),
        (true, false) => {
            Appender::block(pattern.indent.clone().unwrap_or_else(|| deeper("  ")).len())
        }
        (false, _) => Appender::flow(pattern.indent.clone()),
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
        opening.appender.add(draft, |draft| {
            let mut rest = &values[..];
            if !opening.is_list {
                push_word(draft, &record.username, is_yaml);
                draft.push(if opening.is_block { ":" } else { ": " });
            } else if let (true, [first, others @ ..]) = (opening.is_block, rest) {
                draft.push("- ");
                push_member(draft, first, is_yaml);
                rest = others;
            }
            draft.push(if opening.is_block { "" } else { "{" });
            push_members(draft, &inner, rest, is_yaml);
            if !opening.is_block {
                if inner.indent.is_some() {
                    draft.start_line();
                    draft.push(&deeper(""));
                }
                draft.push("}");
            }
        });
    }
    if opening.is_block && plan.added().next().is_none() {
        draft.push(" {}");
        draft.start_line();
    }
    draft.push(&opening.closing.replace('\n', draft.newline));
}

/// A collection of users made ready for more, and what must follow them.
struct Opening {
    appender: Appender,
    is_block: bool,
    is_list: bool,
    closing: String,
}

impl Opening {
    fn of(draft: &mut Draft, users: Option<Users>, is_yaml: bool) -> Opening {
        let block = |appender, is_list| Opening {
            appender,
            is_block: true,
            is_list,
            closing: String::new(),
        };
        let flow =
            |appender, is_list, closing| Opening { appender, is_block: false, is_list, closing };
        let Some(Users { frame: users, under_key }) = users else {
            draft.copy_to(draft.old.len());
            draft.start_line();
            if is_yaml {
                draft.push("users:");
                return block(Appender::block(2), false);
            }
            draft.push(&format!("{{{}  \"users\": [", draft.newline));
            return flow(Appender::flow(Some("    ".into())), true, "\n  ]\n}\n".into());
        };
        let line = &draft.old[draft.line_start(users.lead)..users.lead];
        let margin = &line[..line.len() - line.trim_ascii_start().len()];
        if users.style == Layout::Block {
            block(Appender::to(draft, &users), users.is_list)
        } else if users.last.is_some() {
            flow(Appender::to(draft, &users), users.is_list, String::new())
        } else if under_key {
            // Authelia takes only a map, whichever brackets stood for "none".
            draft.cut(users.lead..users.span.end);
            draft.copy_to(draft.next_line(users.span.end));
            block(Appender::block(margin.len() + 2), false)
        } else if users.style == Layout::Null {
            vacate(draft, &users);
            draft.push("{");
            flow(Appender::inline(), false, "}".into())
        } else {
            // Between the brackets there is only whitespace, or comments that must stay.
            let inside = users.span.start + 1..users.span.end - 1;
            draft.cut(inside.start + draft.old[inside.clone()].trim_ascii_end().len()..inside.end);
            flow(Appender::flow(Some(format!("{margin}  "))), users.is_list, format!("\n{margin}"))
        }
    }
}
