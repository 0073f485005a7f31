//! YAML's structure, as a flat list of nodes. Each user's are dropped once it has been visited.
//!
//! What is outside the language that user files use (`?` keys, anchors on keys, a second
//! document) is refused with its line, never guessed at.

use std::collections::HashMap;
use std::ops::Range;

use super::cursor::{Cursor, Margin};
use super::scalar::Quoting;
use super::tree::{Kind, Node, Tree};
use crate::document::{DEEPEST, Layout, NO_USERS, TOO_DEEP, USERS_TWICE, Users};
use crate::encoding::NO_MEMORY;
use crate::raw::Flaw;

const UNEXPECTED: &str =
    "unexpected text; check the indentation, and put values with punctuation in quotes";

/// A child of the collection of users.
pub(super) struct User {
    pub(super) key: Option<usize>,
    pub(super) value: usize,
    pub(super) span: Range<usize>,
    pub(super) among: Layout,
}

type Parsed<T> = Result<T, Flaw>;
type Visit<'v, 't> = &'v mut dyn FnMut(&Tree<'t>, &User) -> Parsed<()>;

/// What a node is to us.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Root,
    Users,
    Other,
}

/// What comes before a node.
#[derive(Clone, Copy, PartialEq, Eq)]
enum After {
    Key,
    Dash,
}

struct Parser<'v, 't> {
    cursor: Cursor<'t>,
    tree: Tree<'t>,
    anchors: HashMap<&'t str, usize>,
    /// The nodes before this one may be the target of an alias, so they stay.
    anchored: usize,
    depth: usize,
    users: Option<Node>,
    visit: Visit<'v, 't>,
}

/// Visits each user, and gives back the collection of them. `None` is for a text with no content.
pub(super) fn parse<'t>(text: &'t str, visit: Visit<'_, 't>) -> Parsed<Option<Users>> {
    let bytes = text.as_bytes();
    if let Some(at) = memchr::memchr2_iter(0, b'\r', bytes)
        .find(|at| bytes[*at] == 0 || !matches!(bytes.get(at + 1), None | Some(b'\n' | b'\r')))
    {
        return Err(Flaw::at(
            at,
            "a zero byte or a lone carriage return; save it as UTF-8, with LF or CRLF line endings",
        ));
    }
    let mut parser = Parser {
        cursor: Cursor::new(text),
        tree: Tree::new(text),
        anchors: HashMap::new(),
        anchored: 0,
        depth: 0,
        users: None,
        visit,
    };
    parser.cursor.skip_gap();
    while parser.cursor.byte(0) == b'%' {
        parser.cursor.skip_line();
        parser.cursor.skip_gap();
    }
    if parser.cursor.is_at_marker("---") {
        parser.cursor.at += 3;
    }
    let root = parser.node(Some(0), After::Dash, Role::Root)?;
    let Parser { mut cursor, tree, users, .. } = parser;
    cursor.skip_gap();
    while cursor.is_at_end() && cursor.byte(0) != 0 {
        cursor.at += 3;
        cursor.skip_gap();
    }
    if cursor.byte(0) != 0 {
        return Err(cursor.flaw(UNEXPECTED));
    }
    match (tree[root].kind, users) {
        (Kind::Null, _) if tree[root].span.is_empty() => Ok(None),
        (Kind::List(_), _) => Ok(Some(Users { frame: tree[root].frame(), under_key: false })),
        (root, Some(users)) if matches!(users.kind, Kind::Map(_) | Kind::List(_) | Kind::Null) => {
            Ok(Some(Users { frame: users.frame(), under_key: root == Kind::Map(Layout::Block) }))
        }
        _ => Err(Flaw::whole(NO_USERS)),
    }
}

impl Parser<'_, '_> {
    fn refuse<T>(&self, cause: &str) -> Parsed<T> {
        Err(self.cursor.flaw(cause))
    }

    /// Parses the node that follows, which may be empty, with its anchor and its tag.
    fn node(&mut self, margin: Margin, mut after: After, role: Role) -> Parsed<usize> {
        let mut anchor = None;
        let mut tag = None;
        let mut lead = self.cursor.at;
        let allows_list_at_margin = after == After::Key;
        let is_empty = loop {
            if margin.is_some() {
                self.cursor.skip_to_content()?
            } else {
                self.cursor.skip_gap()
            }
            let cursor = &mut self.cursor;
            let is_outside = match margin {
                // A key's list may have its dashes straight below the key.
                Some(margin) => {
                    let column =
                        cursor.column() + usize::from(allows_list_at_margin && cursor.is_at(b'-'));
                    cursor.starts_line() && column < margin
                }
                None => matches!(cursor.byte(0), b',' | b']' | b'}'),
            };
            match cursor.byte(0) {
                _ if is_outside || cursor.is_at_end() => break true,
                b'&' if anchor.is_none() => anchor = Some(&cursor.take_word(margin)[1..]),
                b'!' if tag.is_none() => tag = Some(cursor.take_word(margin)),
                _ => break false,
            }
            (lead, after) = (cursor.at, After::Key);
        };
        let start = if is_empty { lead } else { self.cursor.at };
        let index = self.tree.open(lead, start)?;
        if !is_empty {
            self.depth += 1;
            if self.depth > DEEPEST {
                return Err(Flaw::at(start, TOO_DEEP));
            }
            self.content(index, margin, after, role)?;
            self.depth -= 1;
        }
        self.tree.close(index, tag);
        if role == Role::Users {
            if self.users.replace(self.tree[index].clone()).is_some() {
                return Err(Flaw::at(lead, USERS_TWICE));
            }
            // Its children are gone, so an alias must not lead to them.
            self.tree[index].kind = Kind::Foreign;
        }
        if let Some(name) = anchor {
            self.anchors.try_reserve(1).map_err(|_| Flaw::whole(NO_MEMORY))?;
            // The last in the text counts, and that may be one inside this node.
            let target = self.anchors.entry(name).or_default();
            *target = index.max(*target);
            self.anchored = self.tree.nodes.len();
        }
        Ok(index)
    }

    fn content(&mut self, index: usize, margin: Margin, after: After, role: Role) -> Parsed<()> {
        let cursor = &mut self.cursor;
        let may_nest = margin.is_some() && (cursor.starts_line() || after == After::Dash);
        let kind = match (cursor.byte(0), margin) {
            _ if may_nest && cursor.is_at(b'-') => {
                return self.block(index, Kind::List(Layout::Block), role);
            }
            _ if may_nest && cursor.clone().skip_key() => {
                return self.block(index, Kind::Map(Layout::Block), role);
            }
            (b'{', Some(_)) if cursor.is_at_tagged_hash() => {
                cursor.skip_bare(margin);
                Kind::Scalar(Quoting::Bare)
            }
            (b'[' | b'{', _) => return self.flow(index, role),
            (b'*', _) => {
                let target = self.anchors.get(&cursor.take_word(margin)[1..]);
                let unknown = || {
                    cursor
                        .flaw("no anchor has this name; put a value that starts with `*` in quotes")
                };
                Kind::Alias(self.tree.resolve(*target.ok_or_else(unknown)?))
            }
            (quote @ (b'"' | b'\''), _) => {
                cursor.skip_quoted()?;
                Kind::Scalar(if quote == b'"' { Quoting::Double } else { Quoting::Single })
            }
            (b'|' | b'>', Some(margin)) => {
                cursor.skip_block_scalar(margin);
                Kind::Scalar(Quoting::Block)
            }
            _ if cursor.is_at_bare() => {
                cursor.skip_bare(margin);
                Kind::Scalar(Quoting::Bare)
            }
            _ => return Err(cursor.flaw(UNEXPECTED)),
        };
        self.tree[index].kind = kind;
        self.tree[index].span.end = self.cursor.at;
        Ok(())
    }

    fn block(&mut self, index: usize, kind: Kind, role: Role) -> Parsed<()> {
        let column = self.cursor.column();
        let is_list = matches!(kind, Kind::List(_));
        self.tree[index].kind = kind;
        loop {
            let start = self.cursor.at;
            let key = if is_list { None } else { Some(self.block_key()?) };
            self.cursor.at += 1;
            self.child(index, start, key, Some(column + 1), role)?;
            self.cursor.skip_to_content()?;
            let cursor = &self.cursor;
            if cursor.is_at_end() || (cursor.starts_line() && cursor.column() < column) {
                return Ok(());
            }
            if !cursor.starts_line() || cursor.column() > column {
                let is_label = cursor.text[..cursor.at].ends_with(" Digest") && cursor.is_at(b':');
                return Err(cursor.flaw(if is_label {
                    "the hash was pasted with the label `Digest: `; remove the label"
                } else {
                    UNEXPECTED
                }));
            }
            if is_list && !cursor.is_at(b'-') {
                return Ok(());
            }
        }
    }

    /// Leaves the cursor at the colon.
    fn block_key(&mut self) -> Parsed<usize> {
        let start = self.cursor.at;
        let first = self.cursor.byte(0);
        if !self.cursor.skip_key() {
            return self.refuse("a key, a colon and a space must come here");
        }
        let key = self.tree.open(start, start)?;
        self.tree[key].span.end = self.cursor.at;
        self.tree[key].kind = Kind::Scalar(match first {
            b'"' => Quoting::Double,
            b'\'' => Quoting::Single,
            _ => Quoting::Bare,
        });
        self.cursor.skip_blanks();
        Ok(key)
    }

    fn flow(&mut self, index: usize, role: Role) -> Parsed<()> {
        let is_list = self.cursor.byte(0) == b'[';
        let (kind, close) = if is_list {
            (Kind::List(Layout::Flow), b']')
        } else {
            (Kind::Map(Layout::Flow), b'}')
        };
        self.tree[index].kind = kind;
        self.cursor.at += 1;
        self.cursor.skip_gap();
        while self.cursor.byte(0) != close {
            let start = self.cursor.at;
            if self.cursor.is_at_end() || matches!(self.cursor.byte(0), b',' | b']' | b'}') {
                return self.refuse("a bracket is never closed, or a comma is out of place");
            }
            let key = if is_list { None } else { Some(self.flow_key()?) };
            self.child(index, start, key, None, role)?;
            self.cursor.skip_gap();
            match self.cursor.byte(0) {
                b',' => self.cursor.at += 1,
                byte if byte == close => {}
                _ => {
                    return self.refuse("a comma or a closing bracket must come here");
                }
            }
            self.cursor.skip_gap();
        }
        self.cursor.at += 1;
        self.tree[index].span.end = self.cursor.at;
        Ok(())
    }

    /// Leaves the cursor past the colon. A key without one is refused: it is more likely a piece of
    /// a bare hash, or `disabled:true`, than a null.
    fn flow_key(&mut self) -> Parsed<usize> {
        // A tag or a `?` could hide `disabled` from us alone, and an alias would escape the budget.
        if matches!(self.cursor.byte(0), b'*' | b'&' | b'!' | b'?') {
            return self.refuse("a key must not start with `*`, `&`, `!` or `?`; put it in quotes");
        }
        let key = self.node(None, After::Key, Role::Other)?;
        self.cursor.skip_gap();
        if self.cursor.byte(0) != b':' {
            return self
                .refuse("a key needs a colon and a space; in brackets, put a hash in quotes");
        }
        self.cursor.at += 1;
        Ok(key)
    }

    /// Parses the value of one of `parent`'s children. If that is a user, visits and forgets it.
    fn child(
        &mut self,
        parent: usize,
        start: usize,
        key: Option<usize>,
        margin: Margin,
        role: Role,
    ) -> Parsed<()> {
        let is_users = role == Role::Root
            && key.is_some_and(|key| self.tree.text_of(key).as_deref() == Some("users"));
        let after = if key.is_some() { After::Key } else { After::Dash };
        let first = key.unwrap_or(self.tree.nodes.len());
        let value = self.node(margin, after, if is_users { Role::Users } else { Role::Other })?;
        let span = start..self.tree[value].span.end;
        self.tree[parent].span.end = span.end;
        self.tree[parent].last = span.clone();
        if role == Role::Users || (role == Role::Root && key.is_none()) {
            let among = if margin.is_some() { Layout::Block } else { Layout::Flow };
            (self.visit)(&self.tree, &User { key, value, span, among })?;
        }
        if role != Role::Other {
            self.tree.nodes.truncate(first.max(self.anchored));
        }
        Ok(())
    }
}
