//! YAML, as Authelia's users_database.yml has it.
//!
//! A general YAML crate copies every scalar, cannot fail an allocation and gives no exact places
//! to edit at, so `parser` reads the language in place. An alias stays a reference and is never
//! expanded. This file turns the parser's nodes into records.

mod cursor;
mod parser;
mod scalar;
mod tree;

use std::borrow::Cow;
use std::cell::Cell;

use zeroize::Zeroize;

use self::tree::{Kind, Tree};
use crate::Value;
use crate::document::{Body, DEEPEST, Item, Key, Layout, Member, NOT_A_MAP, Position, Users};
use crate::mark::Mark;
use crate::raw::{Flaw, OnUnread};
use crate::value::{Cause, LONGEST_VALUE, MOST_NAMES};

/// The nodes and bytes that one record may go through, aliases followed.
const RECORD_WORK: usize = 1 << 20;
/// A node takes about as long to go through as this many bytes.
const NODE_WORK: usize = 8;
const TOO_MUCH: &str = "its aliases and merges expand to too many values; use fewer of them";

pub(crate) fn walk(text: &str, visit: &mut dyn FnMut(Item)) -> Result<Option<Users>, Flaw> {
    // Many small records that each merge a large one would otherwise take quadratic time.
    let work = Cell::new(text.len().saturating_mul(64).saturating_add(16 * RECORD_WORK));
    parser::parse(text, &mut |tree, user| {
        let name = user.key.map(|key| tree.text_of(key).unwrap_or_default());
        if user.key.is_some_and(|key| tree.is_merge(key)) {
            return Err(Flaw::at(
                user.span.start,
                "a merge cannot bring in whole users; name each one",
            ));
        }
        let body = |unread: OnUnread| {
            let allowed = work.get().min(RECORD_WORK);
            let mut reader = RecordReader { tree, work: allowed, unread };
            let body = reader.body(user.value);
            work.set(work.get() - (allowed - reader.work));
            body
        };
        visit(Item {
            name: name.as_deref(),
            span: user.span.clone(),
            among: user.among,
            body: &body,
        });
        if work.get() == 0 { Err(Flaw::at(user.span.start, TOO_MUCH)) } else { Ok(()) }
    })
}

struct RecordReader<'r, 't> {
    tree: &'r Tree<'t>,
    work: usize,
    unread: OnUnread<'r>,
}

impl<'t> RecordReader<'_, 't> {
    fn spend(&mut self, bytes: usize) -> Result<(), Cause> {
        self.work = self.work.saturating_sub(bytes.min(LONGEST_VALUE) + NODE_WORK);
        if self.work == 0 { Err(TOO_MUCH) } else { Ok(()) }
    }

    fn text(&mut self, node: usize) -> Result<Option<Cow<'t, str>>, Cause> {
        let node = self.tree.resolve(node);
        self.spend(self.tree[node].span.len())?;
        Ok(self.tree.text_of(node))
    }

    fn body(&mut self, node: usize) -> Result<Body<'t>, Cause> {
        let mut body = Body::new(self.tree[node].frame());
        let map = self.tree.resolve(node);
        if self.tree[map].kind != Kind::Null {
            self.members(map, &mut body, usize::from(map != node))?;
        }
        Ok(body)
    }

    /// A map's own keys beat those that it merges, and an earlier merge beats a later one.
    fn members(&mut self, map: usize, body: &mut Body<'t>, depth: usize) -> Result<(), Cause> {
        let tree = self.tree;
        match tree[map].kind {
            Kind::Map(_) if depth < DEEPEST => {}
            Kind::Map(_) => return Err(TOO_MUCH),
            _ => return Err(NOT_A_MAP),
        }
        let earlier: Vec<Key> = body.members.iter().map(|member| member.key).collect();
        let earlier_marks = body.marks.keys().len();
        for (key, value) in tree.pairs(map) {
            let name = self.text(key)?.unwrap_or_default();
            match Key::named(&name) {
                Some(known) if earlier.contains(&known) => {}
                Some(known) => {
                    let position = (depth == 0).then(|| self.position(key, value));
                    let value = self.value(value)?;
                    body.push(Member { key: known, value, position });
                }
                None if tree.is_merge(key) => {}
                None if body.marks.keys()[..earlier_marks].contains(&name) => {}
                None => match Mark::named(&name) {
                    Some(mark) => self.mark(name, mark, value, body)?,
                    None => (self.unread)(&name),
                },
            }
        }
        for (_, merged) in tree.pairs(map).filter(|(key, _)| tree.is_merge(*key)) {
            let merged = tree.resolve(merged);
            if let Kind::List(_) = tree[merged].kind {
                for each in tree.children(merged) {
                    self.spend(0)?;
                    self.members(tree.resolve(each), body, depth + 1)?;
                }
            } else {
                self.members(merged, body, depth + 1)?;
            }
        }
        Ok(())
    }

    fn mark(
        &mut self,
        key: Cow<'t, str>,
        mark: Mark,
        node: usize,
        body: &mut Body<'t>,
    ) -> Result<(), Cause> {
        let tree = self.tree;
        let node = self.tree.resolve(node);
        let mut value = match tree[node].kind {
            Kind::Map(_) | Kind::List(_) => Value::Flag(tree.children(node).next().is_some()),
            _ => self.value(node)?,
        };
        body.marks.add(key, mark, &value);
        if let Value::Text(Cow::Owned(secret)) = &mut value {
            secret.zeroize();
        }
        Ok(())
    }

    fn position(&self, key: usize, value: usize) -> Position {
        let tree = self.tree;
        let is_dashed = tree[value].kind == Kind::List(Layout::Block)
            && tree[value].span.len() <= LONGEST_VALUE;
        let items = tree
            .children(value)
            .take(if is_dashed { MOST_NAMES } else { 0 })
            .map(|item| tree[item].lead - 1..tree[item].span.end);
        Position { start: tree[key].span.start, value: tree[value].frame(), items: items.collect() }
    }

    fn value(&mut self, node: usize) -> Result<Value<'t>, Cause> {
        let tree = self.tree;
        let node = self.tree.resolve(node);
        Ok(match tree[node].kind {
            Kind::Null => Value::Null,
            Kind::List(_) if tree[node].span.len() <= LONGEST_VALUE => {
                let names: Result<Option<Vec<_>>, _> =
                    tree.children(node).take(MOST_NAMES + 1).map(|name| self.text(name)).collect();
                names?.map_or(Value::Other, Value::List)
            }
            _ => self.text(node)?.map_or(Value::Other, Value::Text),
        })
    }
}
