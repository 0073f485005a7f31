//! What a user or a group is known by for good, whatever it is called: `ID`, or `ID:CREATED`.

use serde::{Deserialize, Serialize};

use crate::value::Cause;
use crate::{Record, Value};

const LONGEST: usize = 512;

/// The application's own id, without the creation time.
pub fn id_of(identity: &str) -> &str {
    identity.split_once(':').map_or(identity, |(id, _)| id)
}

/// Whether the identity has a creation time. Without one, the id may have been used again.
pub fn is_dated(identity: &str) -> bool {
    identity.split_once(':').is_some_and(|(_, created)| !created.is_empty())
}

/// `None` for a null or an empty text.
pub(crate) fn read(value: &Value) -> Result<Option<String>, Cause> {
    let text = value.exact()?;
    if text.len() > LONGEST || text.contains(char::is_control) {
        return Err("longer than 512 bytes, or has a control character");
    }
    Ok((!text.is_empty()).then(|| text.into_owned()))
}

/// A user or a group, under the name that it has in the store now.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Named {
    pub name: String,
    pub identity: Option<String>,
}

impl Named {
    /// From the first two columns of a row. `None` if they are not a name and an identity.
    pub fn of_row(name: &Value, identity: &Value) -> Option<Self> {
        Some(Self { name: name.exact().ok()?.into_owned(), identity: read(identity).ok()? })
    }

    /// Whether a reader could have produced it.
    pub(crate) fn is_valid(&self) -> bool {
        self.identity.iter().all(|it| matches!(read(&Value::Text(it.into())), Ok(Some(_))))
    }
}

/// A question about a name or an id, each with its own setting for the SQL.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Search {
    /// `name_query`: what is the user with this id called?
    UserById,
    /// `group_query`: which groups have this name?
    GroupByName,
    /// `case_query`: which users have this name in some letter case? It is given in lower case.
    UserByCase,
    /// `email_query`: which users have this address? It is given in lower case.
    UserByEmail,
}

impl Search {
    /// An answer has no more rows than this.
    pub const MOST_ROWS: usize = 16;

    pub fn setting(self) -> &'static str {
        match self {
            Self::UserById => "name_query",
            Self::GroupByName => "group_query",
            Self::UserByCase => "case_query",
            Self::UserByEmail => "email_query",
        }
    }

    pub fn parameter(self) -> &'static str {
        match self {
            Self::UserById => ":id",
            Self::GroupByName | Self::UserByCase => ":name",
            Self::UserByEmail => ":email",
        }
    }

    /// Whether it is for `login_names`. A store can answer those with no SQL in the settings.
    pub fn is_for_a_spelling(self) -> bool {
        matches!(self, Self::UserByCase | Self::UserByEmail)
    }

    /// Whether a search for a spelling finds this `record`.
    pub fn finds(self, key: &str, record: &Record) -> bool {
        let text = match self {
            Self::UserByCase => Some(&record.username),
            Self::UserByEmail => record.email.as_ref(),
            Self::UserById | Self::GroupByName => None,
        };
        text.is_some_and(|text| text.to_lowercase() == key)
    }
}
