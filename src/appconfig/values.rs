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
    known: BTreeMap<String, Value>,
    /// Why any key that is not in `known` may have been set all the same.
    doubt: Option<String>,
}

impl Values {
    /// A key inside an unknown value is unknown too, unless it was set afterwards.
    pub fn get(&self, key: &str) -> Option<Value> {
        let parents = key.rmatch_indices('.').filter_map(|(at, _)| self.known.get(&key[..at]));
        let mut unknown = parents.filter(|parent| matches!(parent, Value::Unknown(_)));
        let own = self.known.get(key).or_else(|| unknown.next()).cloned();
        own.or_else(|| self.doubt.clone().map(Value::Unknown))
    }

    /// Whether the file itself sets this key, or one inside it.
    pub fn has(&self, key: &str) -> bool {
        self.known.contains_key(key) || self.inside(key).next().is_some()
    }

    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.known.keys().map(String::as_str)
    }

    /// Replaces the key's value, with all that was inside it.
    pub(crate) fn set(&mut self, key: &str, value: Value) {
        self.remove(key);
        self.known.insert(key.to_owned(), value);
    }

    pub(crate) fn remove(&mut self, key: &str) {
        for inner in Vec::from_iter(self.inside(key).cloned()) {
            self.known.remove(&inner);
        }
        self.known.remove(key);
    }

    /// After something that could have changed any key, such as a file that cannot be read.
    pub(crate) fn doubt_all(&mut self, cause: &str) {
        self.known.values_mut().for_each(|value| *value = Value::Unknown(cause.to_owned()));
        self.doubt = Some(cause.to_owned());
    }

    fn inside(&self, key: &str) -> impl Iterator<Item = &String> {
        let start = format!("{key}.");
        let keys = self.known.range(start.clone()..).map(|(key, _)| key);
        keys.take_while(move |key| key.starts_with(&start))
    }
}
