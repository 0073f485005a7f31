//! The custom SQL from the settings.

use pwhash_backend::site;
use pwhash_store::identity::Search;
use pwhash_store::{Error, Options};

/// The parameters of its statements are numbered: `$1` is the name, and `$2` the hash.
pub(crate) struct Site {
    pub(super) query: Option<String>,
    /// The same, to be run for each row of `pwhash_names`.
    pub(super) lateral: Option<String>,
    pub(super) update: Option<String>,
    /// Safe to use as a subquery.
    pub(super) list: Option<String>,
    pub(super) name_query: Option<String>,
    pub(super) group_query: Option<String>,
    /// Its parameters are not numbered yet.
    pub(super) member_query: Option<String>,
    pub(super) is_selective: bool,
    pub(super) keeps_ids: bool,
}

impl Site {
    /// `standardise` gives a statement the quotes and comments of standard SQL.
    pub(crate) fn new(options: &Options, standardise: fn(&str) -> String) -> Result<Site, Error> {
        let [query, update, list] = [&options.query, &options.update, &options.list]
            .map(|text| text.as_deref().map(standardise));
        list.iter().try_for_each(|list| site::check_reads("list", list))?;
        // SQL never contains a NUL byte, so this marker is unambiguous.
        let marked = query.as_ref().map(|query| site::bind_query(query, '\0')).transpose()?;
        let lateral = |sql: String| {
            sql.trim_end().trim_end_matches(';').replace("\x001", "pwhash_names.name::text")
        };
        let bind = |search| {
            options.sql_for(search).map(|sql| site::bind_search(search, &standardise(sql), '$'))
        };
        Ok(Site {
            name_query: bind(Search::UserById).transpose()?,
            group_query: bind(Search::GroupByName).transpose()?,
            lateral: marked.map(lateral),
            query: query.map(|query| site::bind_query(&query, '$')).transpose()?,
            update: update
                .map(|update| pwhash_backend::edit::sql::bind_update(&update, '$'))
                .transpose()?,
            // On a line of its own, or a closing comment would swallow what follows.
            list: list.map(|list| format!("{}\n", list.trim_end().trim_end_matches(';'))),
            member_query: options.member_query.as_deref().map(standardise),
            is_selective: options.is_selective,
            keeps_ids: options.keeps_ids,
        })
    }
}
