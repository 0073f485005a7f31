//! The custom SQL from the settings.

use pwhash_backend::sql::{self, Dialect};
use pwhash_store::identity::Search;
use pwhash_store::{Error, Options};

/// The parameters of its statements are numbered: `$1` is the name, and `$2` the hash.
pub(crate) struct Custom {
    pub(super) options: Options,
    pub(super) dialect: Dialect,
    pub(super) query: Option<String>,
    pub(super) update: Option<String>,
    /// Safe to use as a subquery.
    pub(super) list: Option<String>,
    pub(super) name_query: Option<String>,
    pub(super) group_query: Option<String>,
}

impl Custom {
    pub(crate) fn new(options: &Options, dialect: Dialect) -> Result<Custom, Error> {
        Ok(Custom {
            options: options.clone(),
            dialect,
            list: sql::list(options, dialect)?,
            query: sql::query(options, dialect)?,
            name_query: sql::search(options, Search::UserById, dialect)?,
            group_query: sql::search(options, Search::GroupByName, dialect)?,
            update: sql::update(options, dialect)?,
        })
    }
}
