//! Why the settings cannot be used.

use std::fmt;
use std::path::PathBuf;

use pwhash_store::url::without_urls;

/// What a caller can do about a [`SettingsError`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reason {
    /// This process may not read one of the files.
    Denied,
    /// The file has this `key`, in a table that takes only the `known` ones.
    UnknownKey {
        key: String,
        known: Vec<&'static str>,
    },
    /// The file has a key or a table twice.
    RepeatedKey,
    /// The keys of `[hash]` describe no hash that we can make.
    Hash,
    Other,
}

/// A setting that cannot be used. It may quote a misplaced value, but never a URL.
#[derive(Clone, Debug, thiserror::Error)]
pub struct SettingsError {
    pub reason: Reason,
    /// The file and the line, if it lies in one.
    pub place: Option<(PathBuf, usize)>,
    /// The message without its place.
    pub cause: String,
}

impl SettingsError {
    pub(crate) fn new(cause: impl fmt::Display) -> Self {
        Self { reason: Reason::Other, place: None, cause: without_urls(&cause.to_string()) }
    }

    pub(crate) fn with(self, reason: Reason) -> Self {
        Self { reason, ..self }
    }

    pub(crate) fn at(self, place: (PathBuf, usize)) -> Self {
        Self { place: Some(place), ..self }
    }
}

impl fmt::Display for SettingsError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.place {
            Some((file, line)) => write!(f, "{}:{line}: {}", file.display(), self.cause),
            None => f.write_str(&self.cause),
        }
    }
}
