//! The values that are more than text, a number or a flag. Each is checked as it is read.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Which local accounts may log in with a password from the store.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LocalUsers {
    None,
    Ordinary,
    All,
    /// The setting is absent: `Ordinary` if only root can write the store, and else `None`.
    #[default]
    #[serde(skip)]
    ByWriters,
}

/// What to do with a user for whom the store's owner requires a second factor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum SecondFactor {
    #[default]
    Require,
    Ignore,
}

/// How a user gives a one-time code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum CodePrompt {
    /// At the end of the password.
    #[default]
    Joined,
    Separate,
}

/// One entry of `login_names`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LoginName {
    AnyCase,
    Email,
}

/// What the store's owner does to a password before it hashes it.
#[derive(Clone, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Convention {
    WordPress,
}

/// `[accounts] name`: the Linux name of a new account.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
pub enum NamePattern {
    #[default]
    #[serde(rename = "{name}")]
    Name,
    #[serde(rename = "{lower}")]
    Lower,
    #[serde(rename = "{email}")]
    Email,
    #[serde(rename = "{local}")]
    Local,
}

/// `[accounts] ids`: where new ids come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct IdRange {
    pub first: u32,
    pub last: u32,
}

impl IdRange {
    /// Lower ids are system ids, whatever login.defs says.
    pub const LOWEST: u32 = 1000;
    /// systemd and useradd leave it free, and it is so large that separate machines nearly always agree.
    pub const WIDE: Self = Self { first: 1_879_048_192, last: 2_147_352_575 };
    /// It fits a container, and keeps /var/log/lastlog small.
    pub const SMALL: Self = Self { first: 40_000, last: 49_999 };

    pub fn contains(self, id: u32) -> bool {
        (self.first..=self.last).contains(&id)
    }

    pub fn size(self) -> u32 {
        self.last - self.first + 1
    }

    /// How many of its ids, from the first on, can mirror an application's integer ids.
    pub fn mirrored(self) -> u32 {
        self.size() / 4 * 3
    }

    /// The uid that mirrors this id of an application. `007` and `+7` are other ids than `7`.
    pub fn mirror(self, id: &str) -> Option<u32> {
        let number = id.parse().ok().filter(|number: &u32| number.to_string() == id)?;
        (number < self.mirrored()).then(|| self.first + number)
    }
}

impl TryFrom<String> for IdRange {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let ends = text.split_once('-').and_then(|(a, b)| a.parse().ok().zip(b.parse().ok()));
        match ends {
            // Some programs take an id with the top bit set for a negative number.
            Some((first, last))
                if Self::LOWEST <= first && first <= last && last <= i32::MAX as u32 =>
            {
                Ok(Self { first, last })
            }
            _ => Err("expected a range such as \"40000-49999\", between 1000 and 2147483647"),
        }
    }
}

impl fmt::Display for IdRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.first, self.last)
    }
}

/// One entry of `[accounts.groups]`: what a group of the store is on this machine.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(untagged, expecting = "expected a local group's name, or a gid below 4294967295")]
pub enum GroupMap {
    Local(String),
    Gid(Id),
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "u32")]
pub struct Id(pub u32);

impl TryFrom<u32> for Id {
    type Error = &'static str;

    fn try_from(id: u32) -> Result<Self, Self::Error> {
        match id {
            // To setresuid this means "no change", so the session would stay root's.
            u32::MAX => Err("4294967295 is not a valid id"),
            id => Ok(Self(id)),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "Id")]
pub struct SharedUid(pub u32);

impl TryFrom<Id> for SharedUid {
    type Error = &'static str;

    fn try_from(Id(uid): Id) -> Result<Self, Self::Error> {
        (uid != 0).then_some(Self(uid)).ok_or("a uid of 0 would make every user root")
    }
}

/// An absolute path in which `{name}` stands for the user's name.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Template(String);

impl Template {
    pub fn fill(&self, name: &str) -> String {
        self.0.replace("{name}", name)
    }

    /// The directory that contains every name's path. `None` if all names share one path.
    pub fn base(&self) -> Option<&str> {
        let (before, _) = self.0.split_once("{name}")?;
        Some(&before[..=before.rfind('/')?])
    }
}

impl TryFrom<String> for Template {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        if !is_plain_path(&text) {
            Err("expected an absolute path with no colon or control character")
        } else if text.replace("{name}", "").contains(['{', '}', '%']) {
            Err("the only placeholder is {name}")
        } else {
            Ok(Self(text))
        }
    }
}

/// An absolute path with no placeholder.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Directory(pub String);

impl TryFrom<String> for Directory {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let is_sound = is_plain_path(&text) && !text.contains(['{', '}']);
        is_sound
            .then_some(Self(text))
            .ok_or("expected an absolute path with no colon or placeholder")
    }
}

/// Is this valid as the home or the shell in a passwd entry?
pub fn is_plain_path(path: &str) -> bool {
    path.starts_with('/')
        && path.len() < 4096
        && !path.contains(|c| c == ':' || char::is_control(c))
}

#[derive(Clone, Debug, Deserialize)]
#[serde(untagged, expecting = "expected a number of KiB, or a size such as \"64MiB\"")]
pub(crate) enum Size {
    Kib(u32),
    WithUnit(String),
}

/// Reads `256MiB`, `2 GiB`, `512M` and the like. Zero is refused.
pub fn parse_size(text: &str) -> Option<u64> {
    let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit())?);
    let shift = match unit.trim_start() {
        "KiB" | "K" => 10,
        "MiB" | "M" => 20,
        "GiB" | "G" => 30,
        "TiB" | "T" => 40,
        _ => return None,
    };
    number.parse::<u64>().ok()?.checked_mul(1 << shift).filter(|bytes| *bytes > 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_size_needs_its_unit() {
        let sizes =
            ["3KiB", "256MiB", "2 G", "1TiB", "256", "0MiB", "MiB", "1MB", "99999999999TiB"]
                .map(parse_size);
        assert_eq!(
            sizes,
            [
                Some(3072),
                Some(268435456),
                Some(2147483648),
                Some(1099511627776),
                None,
                None,
                None,
                None,
                None
            ]
        );
    }
}
