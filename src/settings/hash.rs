//! What the tables `[hash]`, `[limits]` and `[schemes.NAME]` mean for pwhash-core.
//!
//! An error names the key, and the caller adds the table.

use std::str::FromStr;

use pwhash_core::{
    Costs, Encoding, Error, Limits, Profile, Recipe, Scheme, SiteFunction, SiteScheme, Style,
};

use crate::keys::{HashTable, LimitsTable, SchemeTable};
use crate::values::{Size, parse_size};

impl HashTable {
    /// The profile's costs or the scheme's defaults, with the table's own costs over them.
    pub(crate) fn recipe(&self) -> Result<Recipe, String> {
        let cause = |error: Error| error.to_string();
        let scheme = word("scheme", &self.scheme)?;
        let base = match word::<Profile>("profile", &self.profile)? {
            Some(profile) => profile.recipe(scheme).map_err(cause)?,
            None => Recipe::new(scheme.unwrap_or_default()),
        };
        let memory = match &self.memory {
            None => None,
            Some(Size::Kib(kib)) => Some(*kib),
            Some(Size::WithUnit(text)) => {
                let kib = parse_size(text).and_then(|bytes| u32::try_from(bytes >> 10).ok());
                Some(kib.ok_or(format!("`memory`: {BAD_SIZE}"))?)
            }
        };
        let Self { iterations, parallelism, block_size, key_length, salt_length, .. } = *self;
        let costs = Costs { iterations, memory, parallelism, block_size, key_length, salt_length };
        base.with(&costs).map_err(cause)
    }

    /// Whether the table decides what a new hash looks like, whatever the store has so far.
    pub fn names_a_format(&self) -> bool {
        self.scheme.is_some() || self.profile.is_some() || self.style.is_some()
    }

    /// The style, if the table sets one. Naming a scheme that nobody else reads sets ours.
    pub(crate) fn style(&self) -> Result<Option<Style>, String> {
        let scheme = word::<Scheme>("scheme", &self.scheme)?;
        match (word::<Style>("style", &self.style)?, scheme) {
            (Some(style), Some(scheme)) if !style.spells(scheme) => Err(format!(
                "the style {style} has no format for {scheme}; change `style` or `scheme`"
            )),
            (None, Some(scheme)) if !Style::default().spells(scheme) => Ok(Some(Style::Pwhash)),
            (style, _) => Ok(style),
        }
    }
}

impl LimitsTable {
    /// The default limits, overridden by the table.
    pub(crate) fn limits(&self) -> Result<Limits, String> {
        let mut limits = Limits::default();
        if let Some(text) = &self.memory {
            limits.memory = parse_size(text).ok_or(format!("`memory`: {BAD_SIZE}"))?;
        }
        limits.seconds = self.seconds.unwrap_or(limits.seconds);
        if limits.seconds == 0 {
            return Err("`seconds` must be at least 1".into());
        }
        Ok(limits)
    }
}

impl SchemeTable {
    /// The scheme that the table `[schemes.name]` describes.
    pub(crate) fn scheme(&self, name: &str) -> Result<SiteScheme, String> {
        let function = match (&self.function, &self.formula) {
            (Some(function), None) => (function.parse())
                .map_err(|error| format!("`function`: {error}, alone or after hmac- or pbkdf2-"))?,
            (None, Some(formula)) => SiteFunction::from_formula(formula)
                .map_err(|error| format!("`formula`: {error}"))?,
            _ => return Err("set either `function` or `formula`".into()),
        };
        let mut scheme = SiteScheme::new(name, function);
        if self.formula.is_some() {
            scheme.hash_encoding = Encoding::Hex;
        }
        scheme.iterations = self.iterations.unwrap_or(scheme.iterations);
        scheme.order = word("order", &self.order)?.unwrap_or(scheme.order);
        scheme.repeat = word("repeat", &self.repeat)?.unwrap_or(scheme.repeat);
        scheme.salt_encoding =
            word("salt_encoding", &self.salt_encoding)?.unwrap_or(scheme.salt_encoding);
        scheme.hash_encoding =
            word("hash_encoding", &self.hash_encoding)?.unwrap_or(scheme.hash_encoding);
        scheme.check().map_err(|error| error.to_string())?;
        Ok(scheme)
    }
}

fn word<T: FromStr<Err = Error>>(key: &str, text: &Option<String>) -> Result<Option<T>, String> {
    let parsed = text.as_deref().map(str::parse).transpose();
    parsed.map_err(|error| format!("`{key}`: {error}"))
}

const BAD_SIZE: &str = "expected a size in KiB, MiB or GiB, such as \"64MiB\"";
