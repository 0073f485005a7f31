//! From a stored value to a hash.

use crate::base::{Error, Flaw, LONGEST_VALUE};
use crate::formats::custom::SiteScheme;
use crate::formats::detect::detect;
use crate::formats::fusionauth;
use crate::formats::marked::Options;
use crate::formats::unmarked::{self, Unprefixed};
use crate::hash::Hash;
use crate::policy::Limits;

/// Reads stored values. The default takes every built-in format that has a marker.
#[derive(Clone, Debug, Default)]
pub struct Parser {
    /// Limits on memory and work.
    pub limits: Limits,
    /// What a value with no marker is.
    pub unprefixed: Unprefixed,
    /// Whether `$1$` may also be the byte-swapped md5crypt of old big-endian Linux systems.
    pub legacy_crypt: bool,
    /// The custom schemes.
    pub schemes: Vec<SiteScheme>,
}

impl Parser {
    /// Parses `stored` and checks it against the limits.
    ///
    /// The marker alone decides the format. A value that then fails to parse is an error and is
    /// never tried as anything else, least of all as plain text.
    pub fn parse(&self, stored: &str) -> Result<Hash, Error> {
        if stored.is_empty() || stored.starts_with(['!', '*']) {
            return Err(Error::Locked);
        }
        if stored.len() > LONGEST_VALUE {
            return Err(Error::Mangled("the hash is longer than 4096 bytes"));
        }
        let options = Options { legacy_crypt: self.legacy_crypt, schemes: &self.schemes };
        let tagged = stored.strip_prefix('{').and_then(|rest| rest.split_once('}'));
        let custom = tagged.and_then(|(name, body)| Some((options.scheme(name)?, body)));
        let (format, read) = match (detect(stored, options), custom) {
            (Some(found), _) if custom.is_none() || !found.yields() => {
                (found.format.name, found.read())
            }
            (_, Some((scheme, body))) => ("site", scheme.read(body)),
            _ => ("unprefixed", unmarked::read(stored, self.unprefixed, options)?),
        };
        self.admit(format, stored, read)
    }

    /// Turns what a reader made of `stored` into a hash within the limits, or an error.
    pub(crate) fn admit(
        &self,
        format: &'static str,
        stored: &str,
        read: Result<Hash, Flaw>,
    ) -> Result<Hash, Error> {
        let damaged = |flaw| unmarked::accident(stored).unwrap_or(Error::Damaged { format, flaw });
        let hash = read.map_err(damaged)?;
        self.limits.enforce(hash.memory(), hash.seconds())?;
        Ok(if hash.format.is_empty() { Hash { format, ..hash } } else { hash })
    }
}

impl SiteScheme {
    /// Fails if the name is taken or unusable, or if part of the description would be ignored.
    pub fn check(&self) -> Result<(), Error> {
        let tag = format!("{{{}}}", self.name);
        let is_taken = detect(&tag, Options::default()).is_some_and(|found| !found.yields())
            || fusionauth::built_in(&self.name).is_some();
        self.flaw(is_taken).map_err(Error::Parameters)
    }
}
