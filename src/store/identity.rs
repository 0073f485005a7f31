//! What a user or a group is known by for good, whatever it is called: `ID`, or `ID:CREATED`.

use serde::{Deserialize, Serialize};

use crate::Value;
use crate::value::Cause;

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
}

impl Search {
    /// An answer has no more rows than this.
    pub const MOST_ROWS: usize = 16;

    pub fn setting(self) -> &'static str {
        match self {
            Self::UserById => "name_query",
            Self::GroupByName => "group_query",
        }
    }

    pub fn parameter(self) -> &'static str {
        match self {
            Self::UserById => ":id",
            Self::GroupByName => ":name",
        }
    }
}
