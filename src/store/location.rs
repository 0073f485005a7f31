//! Where a store is.

use std::fmt;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::url::Url;

const SCHEMES: [&str; 4] = ["postgresql://", "postgres://", "mysql://", "mariadb://"];

/// The value of the `store` setting.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Location {
    File(PathBuf),
    /// A database server's URL, which may hold a password.
    Server(String),
}

impl Location {
    pub fn new(text: &str) -> Self {
        if SCHEMES.iter().any(|scheme| text.starts_with(scheme)) {
            Self::Server(text.to_owned())
        } else {
            Self::File(text.into())
        }
    }

    /// Whether both are one store, perhaps by way of a symlink.
    pub fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            _ if self == other => true,
            (Self::File(a), Self::File(b)) => {
                a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
            }
            (Self::Server(_), Self::Server(_)) => self.to_string() == other.to_string(),
            _ => false,
        }
    }

    /// Whether both may be one store. A server can have any number of names, and replicas.
    pub fn may_be_same(&self, other: &Self) -> bool {
        let database = |url: &str| {
            let url = Url::split(url).ok()?;
            let named = url.parameters.rsplit('&').find_map(|it| it.strip_prefix("dbname="));
            let name = named.or(url.database).filter(|name| !name.is_empty()).or(url.user)?;
            Some((url.scheme.starts_with("postgres"), name.to_owned()))
                .filter(|_| !name.contains('%'))
        };
        match (self, other) {
            // A name that is missing or percent-encoded could be any.
            (Self::Server(a), Self::Server(b)) => {
                database(a).zip(database(b)).is_none_or(|(a, b)| a == b)
            }
            _ => self.is_same(other),
        }
    }
}

/// Never shows a password.
impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => path.display().fmt(f),
            Self::Server(text) => match Url::split(text) {
                Ok(url) => url.fmt(f),
                Err(_) => write!(f, "{}://...", text.split(':').next().unwrap_or_default()),
            },
        }
    }
}

impl fmt::Debug for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_is_shown_without_its_password() {
        for (url, shown) in [
            ("postgresql://pam:secret@a,b/users", "postgresql://pam@a,b/users"),
            ("postgresql://pam:se@cret@a/users", "postgresql://pam@a/users"),
            ("postgresql://pam:se@c/r?et@a/users", "postgresql://..."),
            ("postgresql://pam:secret?x=y@a/users", "postgresql://..."),
            (
                "postgres://a/users?password=secret&port=7&user=u",
                "postgres://a/users?port=7&user=u",
            ),
            ("postgresql://pam:secret", "postgresql://..."),
            ("postgresql://[::1]:7,b:8/users", "postgresql://[::1]:7,b:8/users"),
            ("postgresql://a/users&password=secret", "postgresql://a/users&"),
            ("postgresql://a?user=u?password=secret", "postgresql://a?user=u?"),
            ("postgres:///users?%70assword=secret", "postgres:///users"),
        ] {
            assert_eq!(Location::new(url).to_string(), shown);
        }
    }
}
