//! The few users who matter to this machine, among an application's many.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// How much longer than `timeout` the searches for members may take, since an application may have
/// no index for them.
pub const SEARCH_TIME: Duration = Duration::from_secs(60);

/// One part of a selection. It only says whom to look up: `query` still gives each record.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Wanted {
    Name(String),
    /// Whoever has this identity's id, under whatever name.
    Person(String),
    /// The members of any group that has this name or this id.
    Members {
        name: String,
        id: Option<String>,
    },
    /// Any so many users, as a sample.
    Some(usize),
    /// All users if there are no more than so many, and else none.
    AllOf(usize),
}
