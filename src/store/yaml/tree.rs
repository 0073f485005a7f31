//! YAML nodes in one list, each followed by its descendants.

use std::borrow::Cow;
use std::ops::{Index, IndexMut, Range};

use super::scalar::{self, Quoting};
use crate::document::{Frame, Layout};
use crate::encoding::NO_MEMORY;
use crate::raw::Flaw;
use crate::value::LONGEST_VALUE;

/// How many nodes are held at once: one user's, and those of all that have an anchor.
const MOST_NODES: usize = 1 << 20;
const TOO_MANY: &str =
    "one record, or all the anchors together, hold over a million values; make them smaller";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Null,
    Scalar(Quoting),
    /// Its children are keys and values in turn.
    Map(Layout),
    List(Layout),
    /// Leads to a node that is no alias itself.
    Alias(usize),
    /// It has a tag that we do not know.
    Foreign,
}

#[derive(Clone)]
pub(super) struct Node {
    pub(super) kind: Kind,
    pub(super) lead: usize,
    pub(super) span: Range<usize>,
    /// Its last child, from the key or dash on.
    pub(super) last: Range<usize>,
    /// The index that follows its descendants.
    next: usize,
}

impl Node {
    pub(super) fn frame(&self) -> Frame {
        let style = match self.kind {
            Kind::Map(style) | Kind::List(style) => style,
            Kind::Null => Layout::Null,
            Kind::Alias(_) => Layout::Alias,
            Kind::Scalar(_) | Kind::Foreign => Layout::Scalar,
        };
        let is_list = matches!(self.kind, Kind::List(_));
        let last = Some(self.last.clone()).filter(|last| !last.is_empty());
        Frame { style, is_list, lead: self.lead, span: self.span.clone(), last }
    }
}

pub(super) struct Tree<'t> {
    text: &'t str,
    pub(super) nodes: Vec<Node>,
}

impl Index<usize> for Tree<'_> {
    type Output = Node;

    fn index(&self, index: usize) -> &Node {
        &self.nodes[index]
    }
}

impl IndexMut<usize> for Tree<'_> {
    fn index_mut(&mut self, index: usize) -> &mut Node {
        &mut self.nodes[index]
    }
}

impl<'t> Tree<'t> {
    pub(super) fn new(text: &'t str) -> Tree<'t> {
        Tree { text, nodes: Vec::new() }
    }

    /// Starts a node, as an empty one.
    pub(super) fn open(&mut self, lead: usize, start: usize) -> Result<usize, Flaw> {
        let index = self.nodes.len();
        if index == MOST_NODES {
            return Err(Flaw::at(start, TOO_MANY));
        }
        self.nodes.try_reserve(1).map_err(|_| Flaw::whole(NO_MEMORY))?;
        self.nodes.push(Node {
            kind: Kind::Null,
            lead,
            span: start..start,
            last: 0..0,
            next: index + 1,
        });
        Ok(index)
    }

    pub(super) fn close(&mut self, index: usize, tag: Option<&str>) {
        let next = self.nodes.len();
        let text = self.text;
        let node = &mut self[index];
        node.next = next;
        let is_null = node.kind == Kind::Scalar(Quoting::Bare)
            && matches!(&text[node.span.clone()], "~" | "null" | "Null" | "NULL");
        match tag {
            None | Some("!!null") if is_null => node.kind = Kind::Null,
            None | Some("!" | "!!str" | "!!int" | "!!bool" | "!!timestamp" | "!!map" | "!!seq") => {
            }
            Some(_) => node.kind = Kind::Foreign,
        }
    }

    pub(super) fn resolve(&self, index: usize) -> usize {
        match self[index].kind {
            Kind::Alias(target) => target,
            _ => index,
        }
    }

    pub(super) fn children(&self, index: usize) -> impl Iterator<Item = usize> {
        let within = move |child: usize| (child < self[index].next).then_some(child);
        std::iter::successors(within(index + 1), move |child| within(self[*child].next))
    }

    pub(super) fn pairs(&self, map: usize) -> impl Iterator<Item = (usize, usize)> {
        let mut children = self.children(map);
        std::iter::from_fn(move || children.next().zip(children.next()))
    }

    pub(super) fn is_merge(&self, key: usize) -> bool {
        self[key].kind == Kind::Scalar(Quoting::Bare) && &self.text[self[key].span.clone()] == "<<"
    }

    /// A scalar as it is written, so that `007`, `no` and `null` are names like any other.
    pub(super) fn text_of(&self, index: usize) -> Option<Cow<'t, str>> {
        let node = &self[self.resolve(index)];
        let raw = Some(&self.text[node.span.clone()]).filter(|raw| raw.len() <= LONGEST_VALUE)?;
        match node.kind {
            Kind::Scalar(quoting) => scalar::text(quoting, raw),
            Kind::Null => Some(raw.into()),
            _ => None,
        }
    }
}
