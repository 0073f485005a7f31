//! One entry of a directory, and its values as text, numbers and times.

use pwhash_store::Day;
use zeroize::Zeroizing;

use super::dn::Dn;
use crate::standing::SECONDS_A_DAY;

pub(super) struct Attribute {
    pub(super) name: String,
    /// `None` for a value that is in another file, or whose base64 is damaged.
    pub(super) value: Option<Zeroizing<Vec<u8>>>,
}

impl Attribute {
    pub(super) fn text(&self) -> Option<&str> {
        str::from_utf8(self.value.as_ref()?).ok()
    }
}

#[derive(Default)]
pub(super) struct Entry {
    pub(super) line: usize,
    pub(super) dn: Dn,
    pub(super) attributes: Vec<Attribute>,
}

impl Entry {
    pub(super) fn all(&self, name: &str) -> impl Iterator<Item = &Attribute> {
        self.attributes.iter().filter(move |attribute| attribute.name.eq_ignore_ascii_case(name))
    }

    pub(super) fn texts(&self, name: &str) -> impl Iterator<Item = &str> {
        self.all(name).filter_map(Attribute::text)
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.all(name).next().is_some()
    }

    /// `names` are separated by spaces.
    pub(super) fn has_any(&self, names: &str) -> bool {
        names.split_ascii_whitespace().any(|name| self.has(name))
    }

    pub(super) fn is_a(&self, class: &str) -> bool {
        self.texts("objectClass").any(|value| value.trim().eq_ignore_ascii_case(class))
    }

    pub(super) fn first(&self, name: &str) -> Result<Option<&str>, String> {
        let text = self.all(name).next().map(Attribute::text);
        text.map(|text| text.ok_or_else(|| format!("`{name}` is not UTF-8 text in this file")))
            .transpose()
    }

    /// An attribute that decides logins: it must have at most one value, and `read` must accept it.
    pub(super) fn single<T>(
        &self,
        name: &str,
        expected: &str,
        read: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>, String> {
        if self.all(name).count() > 1 {
            return Err(format!("it has several values of `{name}`; keep one"));
        }
        let read = |text: &str| read(text.trim()).ok_or_else(|| format!("`{name}` is {expected}"));
        self.first(name)?.map(read).transpose()
    }

    pub(super) fn flag(&self, name: &str) -> Result<Option<bool>, String> {
        self.single(name, "neither true nor false; write one of the two", |text| {
            match text.to_ascii_lowercase().as_str() {
                "true" | "t" | "yes" | "y" | "on" | "1" => Some(true),
                "false" | "f" | "no" | "n" | "off" | "0" => Some(false),
                _ => None,
            }
        })
    }

    pub(super) fn is_true(&self, name: &str) -> Result<bool, String> {
        Ok(self.flag(name)? == Some(true))
    }

    pub(super) fn number(&self, name: &str) -> Result<Option<i64>, String> {
        self.single(name, "not a whole number", |text| text.parse().ok())
    }

    /// A number for which 0 and less mean "none".
    pub(super) fn positive(&self, name: &str) -> Result<Option<i64>, String> {
        Ok(self.number(name)?.filter(|number| *number > 0))
    }

    /// In seconds since 1970.
    pub(super) fn time(&self, name: &str) -> Result<Option<i64>, String> {
        self.single(name, "not a time such as 20310131120000Z", generalized_time)
    }
}

/// RFC 4517: a date and an hour, then optional minutes, seconds and fraction, then the zone.
fn generalized_time(text: &str) -> Option<i64> {
    let (local, zone) = text.split_at(text.find(['Z', '+', '-'])?);
    let (date, clock) = local.split(['.', ',']).next()?.split_at_checked(8)?;
    let day = format!("{}-{}-{}", date.get(..4)?, date.get(4..6)?, date.get(6..)?);
    let offset = match zone.split_at(1) {
        ("Z", "") => 0,
        ("+", offset) => seconds(offset)?,
        ("-", offset) => -seconds(offset)?,
        _ => return None,
    };
    Some(day.parse::<Day>().ok()?.0 * SECONDS_A_DAY + seconds(clock)? - offset)
}

/// Reads `HH`, `HHMM` or `HHMMSS`.
fn seconds(clock: &str) -> Option<i64> {
    if !matches!(clock.len(), 2 | 4 | 6) || !clock.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let units = clock.as_bytes().chunks(2).zip([(23, 3600), (59, 60), (60, 1)]);
    units
        .map(|(pair, (most, unit))| {
            let count = i64::from((pair[0] - b'0') * 10 + (pair[1] - b'0'));
            (count <= most).then_some(count * unit)
        })
        .sum()
}
