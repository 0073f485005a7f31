//! What a settings file says, in the same form for every syntax.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use pwhash_store::{Secret, Text};

/// The files as their reader may see them. Every path is absolute, and an error names its file.
pub trait Files {
    /// `None` if there is no such file.
    fn read(&mut self, path: &Path) -> Result<Option<Text>, String>;

    /// In any order. A missing directory is empty.
    fn list(&mut self, directory: &Path) -> Result<Vec<PathBuf>, String>;
}

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// A flag is `true` or `false`, and a number is its digits.
    Text(Secret),
    List(Vec<String>),
    /// Only running the application would tell. With the cause, which quotes no value.
    Unknown(String),
}

/// A key inside a section, a map or an array follows its parent's key and a dot. A null is absent.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Values {
    pub(crate) table: Table,
    /// The table's keys are then in lower case.
    pub(crate) ignores_case: bool,
}

impl Values {
    /// A key inside an unknown value is unknown too, unless it was set afterwards.
    pub fn get(&self, key: &str) -> Option<Value> {
        let key = &self.spelling(key);
        match self.table.find(key) {
            Some(node) => node.value(),
            None => self.table.doubt_about(key).map(|cause| Value::Unknown(cause.to_owned())),
        }
    }

    /// Whether the file itself sets this key, or one inside it.
    pub fn has(&self, key: &str) -> bool {
        self.table.has(&self.spelling(key))
    }

    /// The outermost keys.
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.table.entries.keys().map(String::as_str)
    }

    /// Every key that has a value, at any depth.
    pub fn all(&self) -> BTreeMap<String, Value> {
        let mut all = BTreeMap::new();
        self.table.flatten("", &mut all);
        all
    }

    fn spelling(&self, key: &str) -> String {
        if self.ignores_case { key.to_lowercase() } else { key.to_owned() }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Node {
    Null,
    Flag(bool),
    Number(i64),
    Text(Secret),
    Table(Table),
    Unknown(String),
}

impl Node {
    pub(crate) fn text(text: &str) -> Self {
        Self::Text(Secret::new(text))
    }

    /// About how many bytes a copy takes.
    pub(crate) fn weight(&self) -> usize {
        64 + match self {
            Self::Null | Self::Flag(_) | Self::Number(_) => 0,
            Self::Text(text) => text.expose().len(),
            Self::Table(table) => table.weight(),
            Self::Unknown(cause) => cause.len(),
        }
    }

    pub(crate) fn depth(&self) -> usize {
        let Self::Table(table) = self else { return 0 };
        1 + table.entries.values().map(Self::depth).max().unwrap_or(0)
    }

    fn value(&self) -> Option<Value> {
        match self {
            Self::Null => None,
            Self::Flag(flag) => Some(Value::Text(Secret::new(&flag.to_string()))),
            Self::Number(number) => Some(Value::Text(Secret::new(&number.to_string()))),
            Self::Text(text) => Some(Value::Text(text.clone())),
            Self::Table(table) => table.list(),
            Self::Unknown(cause) => Some(Value::Unknown(cause.clone())),
        }
    }
}

/// A map, or a list with numbers as its keys. A key may have dots of its own.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Table {
    pub(crate) entries: BTreeMap<String, Node>,
    /// Why any key that is not in `entries` may have been set all the same.
    pub(crate) doubt: Option<String>,
    /// Why the table itself may not be there.
    pub(crate) unsure: Option<String>,
}

impl Table {
    pub(crate) fn of_list(items: impl IntoIterator<Item = Node>) -> Self {
        let entries = items.into_iter().enumerate().map(|(at, item)| (at.to_string(), item));
        Self { entries: entries.collect(), ..Self::default() }
    }

    pub(crate) fn set(&mut self, key: &str, node: Node) {
        self.entries.insert(key.to_owned(), node);
    }

    /// Lays `later` over this table. Maps are merged at every depth, and lists are replaced.
    pub(crate) fn merge(&mut self, later: Table) {
        if let Some(cause) = &later.doubt {
            self.doubt_all(cause);
        }
        for (key, node) in later.entries {
            match (self.entries.get_mut(&key), node) {
                (Some(Node::Table(old)), Node::Table(new)) if !new.is_list() => old.merge(new),
                (_, node) => self.set(&key, node),
            }
        }
    }

    /// After something that could have changed any key, such as a file that cannot be read. The
    /// keys stay, because they still show whose file this is.
    pub(crate) fn doubt_all(&mut self, cause: &str) {
        for node in self.entries.values_mut() {
            match node {
                Node::Table(table) => table.doubt_all(cause),
                _ => *node = Node::Unknown(cause.to_owned()),
            }
        }
        self.doubt = Some(cause.to_owned());
    }

    pub(crate) fn weight(&self) -> usize {
        self.entries.iter().map(|(key, node)| key.len() + node.weight()).sum()
    }

    pub(crate) fn is_list(&self) -> bool {
        self.entries.keys().all(|key| key.parse::<u64>().is_ok())
    }

    fn list(&self) -> Option<Value> {
        if let Some(cause) = self.doubt.as_ref().or(self.unsure.as_ref()) {
            return Some(Value::Unknown(cause.clone()));
        }
        let numbered = self.entries.iter().map(|(key, node)| Some((key.parse().ok()?, node)));
        let mut items = Vec::new();
        for node in numbered.collect::<Option<BTreeMap<u64, _>>>()?.into_values() {
            match node.value()? {
                Value::Text(text) => items.push(text.expose().to_owned()),
                Value::List(_) => return None,
                unknown @ Value::Unknown(_) => return Some(unknown),
            }
        }
        Some(Value::List(items))
    }

    /// The entries that `key` may be inside, each with the rest of the key.
    fn parents<'a, 'k>(&'a self, key: &'k str) -> impl Iterator<Item = (&'a Node, &'k str)> {
        let dots = key.rmatch_indices('.');
        dots.filter_map(|(at, _)| Some((self.entries.get(&key[..at])?, &key[at + 1..])))
    }

    fn find(&self, key: &str) -> Option<&Node> {
        self.entries.get(key).or_else(|| {
            self.parents(key).find_map(|parent| match parent {
                (Node::Table(table), rest) => table.find(rest),
                _ => None,
            })
        })
    }

    fn doubt_about(&self, key: &str) -> Option<&str> {
        if self.parents(key).next().is_none() {
            return self.doubt.as_deref();
        }
        self.parents(key).find_map(|parent| match parent {
            (Node::Table(table), rest) => table.doubt_about(rest),
            (Node::Unknown(cause), _) => Some(cause.as_str()),
            _ => self.doubt.as_deref(),
        })
    }

    fn has(&self, key: &str) -> bool {
        let start = format!("{key}.");
        let inside = self.entries.range(start.clone()..);
        let inside = inside.take_while(|(key, _)| key.starts_with(&start)).map(|(_, node)| node);
        inside.chain(self.entries.get(key)).any(|node| *node != Node::Null)
            || self
                .parents(key)
                .any(|it| matches!(it, (Node::Table(table), rest) if table.has(rest)))
    }

    fn flatten(&self, start: &str, all: &mut BTreeMap<String, Value>) {
        for (key, node) in &self.entries {
            all.extend(node.value().map(|value| (format!("{start}{key}"), value)));
            if let Node::Table(table) = node {
                table.flatten(&format!("{start}{key}."), all);
            }
        }
    }
}
