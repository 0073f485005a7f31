//! A stored value whose marker has been recognised: what each reader is given.

use super::custom::SiteScheme;
use super::layout;
use crate::algorithms::Function;
use crate::base::{Bytes, Encoding, Flaw};
use crate::hash::Hash;

/// The settings on which the meaning of a marked value depends.
#[derive(Clone, Copy, Default)]
pub(crate) struct Options<'a> {
    pub(crate) legacy_crypt: bool,
    pub(crate) schemes: &'a [SiteScheme],
}

impl<'a> Options<'a> {
    pub(crate) fn scheme(self, name: &str) -> Option<&'a SiteScheme> {
        self.schemes.iter().find(|scheme| scheme.name.eq_ignore_ascii_case(name))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Marked<'a> {
    /// The marker as written in the table of formats.
    pub(super) marker: &'static str,
    pub(super) whole: &'a str,
    /// The end of `whole` that follows the marker.
    pub(super) body: &'a str,
    /// What a suffix of the tag says, as in Dovecot's `{SHA256.HEX}`.
    pub(super) encoding: Option<Encoding>,
    pub(super) options: Options<'a>,
}

impl<'a> Marked<'a> {
    pub(super) fn prefix(self) -> &'a str {
        &self.whole[..self.whole.len() - self.body.len()]
    }

    /// Reads the body, and notes that a successor is written in the same way.
    pub(super) fn read(self, layout: &str, function: Function) -> Result<Hash, Flaw> {
        Ok(layout::read(layout, self.body, function)?.spelt(self.prefix(), layout))
    }

    /// The body's bytes, in the encoding that the tag's suffix names or else in the `usual` one.
    pub(super) fn bytes(self, usual: Encoding) -> Result<Bytes, Flaw> {
        self.encoding.unwrap_or(usual).read(self.body)
    }

    /// Restarts the body after the first `last`, for a marker that reaches into the inner hash.
    pub(super) fn after(self, last: char) -> Self {
        Self { body: self.whole.split_once(last).map_or(self.body, |(_, rest)| rest), ..self }
    }

    /// The hash that is the body, which must start with one of `markers`.
    pub(super) fn inner(self, markers: &[&'static str]) -> Result<Self, Flaw> {
        let strip = |&marker| Some(Self { marker, body: self.body.strip_prefix(marker)?, ..self });
        let found = markers.iter().find_map(strip);
        found.ok_or("what follows the prefix is not a hash of the kind that it names")
    }

    /// Whether nothing stands before the marker.
    pub(super) fn is_outermost(self) -> bool {
        self.prefix() == self.marker
    }

    /// Steps over the version in one of our own formats.
    pub(super) fn version_1(self) -> Result<Self, Flaw> {
        Ok(Self { body: version_1(self.body)?, ..self })
    }
}

pub(super) fn version_1(body: &str) -> Result<&str, Flaw> {
    body.strip_prefix("v=1$").ok_or("its version is not 1; a newer pwhash may have written it")
}
