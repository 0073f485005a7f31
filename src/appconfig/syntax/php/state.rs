//! What is known at one point of a PHP file.

use std::collections::BTreeSet;
use std::mem;

use super::effects::Effect;
use crate::values::{Node, Table};

pub(super) const EXTENSIONS: &str = "wfLoadExtension";

#[derive(Clone, Default)]
pub(super) struct State {
    /// By their names with the `$`, beside [`EXTENSIONS`].
    pub(super) variables: Table,
    /// Also the classes. Neither can be changed once it is there.
    pub(super) constants: Table,
    /// The paths of the files that have been read, each with `true`.
    pub(super) included: Table,
    /// Why no way leads here.
    pub(super) stop: Option<String>,
    /// Whether the application has taken its settings, so that the rest comes too late.
    pub(super) has_started: bool,
}

/// One step into an array.
pub(super) enum Key {
    Named(String),
    /// `[]`
    Next,
    Unknown(String),
}

impl State {
    pub(super) fn weight(&self) -> usize {
        self.variables.weight() + self.constants.weight() + self.included.weight()
    }

    pub(super) fn goes_on(&self) -> bool {
        self.stop.is_none() && !self.has_started
    }

    /// What holds after one of two ways, each with its result. A way that stops the application
    /// does not count, because the settings matter only where it runs.
    pub(super) fn either(one: (Self, Node), other: (Self, Node), cause: &str) -> (Self, Node) {
        let ((a, result_a), (b, result_b)) = match (one, other) {
            ((Self { stop: Some(_), .. }, _), way) | (way, (Self { stop: Some(_), .. }, _)) => {
                return way;
            }
            both => both,
        };
        let state = Self {
            variables: either_table(a.variables, b.variables, cause),
            constants: either_table(a.constants, b.constants, cause),
            included: either_table(a.included, b.included, cause),
            stop: None,
            has_started: a.has_started && b.has_started,
        };
        (state, either_node(Some(result_a), Some(result_b), cause))
    }

    /// The first definition wins.
    pub(super) fn define(&mut self, name: &str, node: Node) {
        let doubt = self.constants.doubt.clone().map(Node::Unknown);
        self.constants.entries.entry(name.to_owned()).or_insert(doubt.unwrap_or(node));
    }

    pub(super) fn suffer(&mut self, effect: &Effect, cause: &str) {
        match effect {
            Effect::Write(path) => blur(&mut self.variables, path, cause),
            Effect::Define(name) => self.define(name, Node::Unknown(cause.to_owned())),
            Effect::Anything => {
                self.variables.doubt_all(cause);
                self.constants.doubt = Some(cause.to_owned());
            }
            Effect::Return => {}
        }
    }

    pub(super) fn add_to(mut self, values: &mut Table) {
        if let Some(cause) = &self.stop {
            self.variables.doubt_all(cause);
            self.constants.doubt_all(cause);
        }
        if let Some(cause) = &self.variables.doubt {
            let earlier = mem::take(&mut values.entries).into_iter();
            let (variables, constants) = earlier.partition(|(name, _)| name.starts_with('$'));
            values.entries = variables;
            values.doubt_all(cause);
            values.entries.extend(constants);
        }
        for (name, node) in self.constants.entries {
            values.entries.entry(name).or_insert(node);
        }
        for (name, node) in self.variables.entries {
            match (values.entries.get_mut(&name), node) {
                (Some(Node::Table(earlier)), Node::Table(later)) => merge(earlier, later),
                (Some(Node::Table(earlier)), Node::Unknown(cause)) => earlier.doubt_all(&cause),
                (Some(Node::Table(_)), _) => {}
                (Some(Node::Unknown(cause)), Node::Table(later)) => {
                    let mut earlier = Table { doubt: Some(cause.clone()), ..Table::default() };
                    merge(&mut earlier, later);
                    values.set(&name, Node::Table(earlier));
                }
                (None, Node::Table(later))
                    if values.doubt.is_some() && self.variables.doubt.is_none() =>
                {
                    values.set(&name, Node::Table(Table { doubt: values.doubt.clone(), ..later }));
                }
                (_, node) => values.set(&name, node),
            }
        }
    }
}

fn merge(earlier: &mut Table, later: Table) {
    if let Some(cause) = &later.doubt {
        earlier.doubt_all(cause);
    }
    for (key, node) in later.entries {
        match node {
            Node::Table(Table { unsure: Some(cause), .. }) => {
                earlier.set(&key, Node::Unknown(cause))
            }
            node => earlier.set(&key, node),
        }
    }
}

fn either_table(mut a: Table, mut b: Table, cause: &str) -> Table {
    let keys = BTreeSet::from_iter(a.entries.keys().chain(b.entries.keys()).cloned());
    let take = |table: &mut Table, key: &String| {
        table.entries.remove(key).or_else(|| table.doubt.clone().map(Node::Unknown))
    };
    let entries = keys.into_iter().map(|key| {
        let node = either_node(take(&mut a, &key), take(&mut b, &key), cause);
        (key, node)
    });
    Table { entries: entries.collect(), doubt: a.doubt.or(b.doubt), unsure: a.unsure.or(b.unsure) }
}

fn either_node(a: Option<Node>, b: Option<Node>, cause: &str) -> Node {
    match (a, b) {
        (Some(Node::Table(a)), Some(Node::Table(b))) => Node::Table(either_table(a, b, cause)),
        (Some(Node::Table(table)), None) | (None, Some(Node::Table(table))) => {
            let missing = Table { unsure: Some(cause.to_owned()), ..Table::default() };
            Node::Table(either_table(table, missing, cause))
        }
        (Some(a), Some(b)) if a == b => a,
        (Some(Node::Unknown(cause)), _) | (_, Some(Node::Unknown(cause))) => Node::Unknown(cause),
        _ => Node::Unknown(cause.to_owned()),
    }
}

/// After code that may or may not have assigned to the place that `path` leads to.
fn blur(table: &mut Table, path: &[String], cause: &str) {
    let Some((key, rest)) = path.split_first() else { return };
    let missing =
        Table { doubt: table.doubt.clone(), unsure: Some(cause.to_owned()), ..Table::default() };
    match table.entries.entry(key.clone()).or_insert(Node::Table(missing)) {
        Node::Table(inner) if !rest.is_empty() => blur(inner, rest, cause),
        node => *node = Node::Unknown(cause.to_owned()),
    }
}

/// Assigns `node` to the place that `path` leads to, and makes the arrays on the way.
pub(super) fn put(table: &mut Table, path: &[Key], node: Node) {
    let Some((key, rest)) = path.split_first() else { return };
    table.unsure = None;
    let key = match key {
        Key::Named(key) => key.clone(),
        Key::Unknown(cause) => return table.doubt_all(cause),
        // Its number is not known, but it replaces nothing.
        Key::Next if table.doubt.is_some() => return,
        Key::Next => match last_number(table) {
            Some((_, Node::Unknown(cause) | Node::Table(Table { unsure: Some(cause), .. }))) => {
                table.doubt = Some(cause.clone());
                return;
            }
            Some((last, _)) => (i128::from(last) + 1).to_string(),
            None => "0".to_owned(),
        },
    };
    if rest.is_empty() {
        // What is in doubt may be a text, of which a number names one letter.
        let doubt = table.doubt.clone().filter(|_| number_in(&key).is_some());
        return table.set(&key, doubt.map_or(node, Node::Unknown));
    }
    let mut inner = match table.entries.remove(&key) {
        Some(Node::Table(inner)) => inner,
        Some(Node::Unknown(cause)) => Table { doubt: Some(cause), ..Table::default() },
        Some(_) => Table::default(),
        None => Table { doubt: table.doubt.clone(), ..Table::default() },
    };
    put(&mut inner, rest, node);
    table.set(&key, Node::Table(inner));
}

fn last_number(table: &Table) -> Option<(i64, &Node)> {
    let numbered = table.entries.iter().filter_map(|(key, node)| Some((number_in(key)?, node)));
    numbered.max_by_key(|(number, _)| *number)
}

/// The number, if PHP would take this key for one.
pub(super) fn number_in(key: &str) -> Option<i64> {
    let digits = key.strip_prefix('-').unwrap_or(key);
    key.parse().ok().filter(|_| key == "0" || !digits.starts_with(['0', '+']))
}
