//! What the administrator's own SQL mentions, and which columns of its tables it leaves out.

use std::collections::BTreeSet;

use anyhow::Result;
use pwhash_login::restriction::is_waived;
use pwhash_settings::Settings;
use pwhash_store::Field;
use pwhash_store::mark::Mark;
use zeroize::Zeroizing;

use crate::apps::App;
use crate::catalogue;
use crate::check::looks_like_a_restriction;

/// One or more statements, in lower case.
pub(crate) struct Sql(String);

impl Sql {
    pub(crate) fn new(text: &str) -> Self {
        Self(text.to_lowercase())
    }

    pub(crate) fn mentions(&self, name: &str) -> usize {
        let (name, is_letter) = (name.to_lowercase(), |c: char| c.is_alphanumeric() || c == '_');
        match name.chars().all(is_letter) {
            true => self.0.split(|c| !is_letter(c)).filter(|word| *word == name).count(),
            false => self.0.matches(&name).count(),
        }
    }

    /// Whether it returns all columns of a table. A star in a subquery need not.
    pub(crate) fn has_star(&self) -> bool {
        self.0.match_indices('*').any(|(at, _)| {
            let before = self.0[..at].trim_end();
            before.matches('(').count() == before.matches(')').count()
                && ["select", "distinct", ",", "."].iter().any(|end| before.ends_with(end))
        })
    }

    pub(crate) fn tables(&self, settings: &Settings) -> Result<Vec<String>> {
        Ok(catalogue::tables(settings)?.into_iter().filter(|it| self.mentions(it) > 0).collect())
    }

    /// The columns of its tables that have no effect on logins because it does not name them.
    pub(crate) fn left_out(&self, settings: &Settings) -> Result<BTreeSet<String>> {
        let mut columns = BTreeSet::new();
        for table in self.tables(settings)? {
            columns.extend(catalogue::columns(settings, &table)?);
        }
        columns.retain(|name| self.mentions(name) == 0 && !(self.has_star() && is_read(name)));
        Ok(columns)
    }
}

/// Whether a login reads a column of this name.
pub(crate) fn is_read(column: &str) -> bool {
    Field::named(column).is_some() || Mark::named(column).is_some()
}

pub(crate) fn may_restrict(column: &str) -> bool {
    Mark::named(column).is_some() || looks_like_a_restriction(column)
}

/// The columns that `query` leaves out, that may restrict logins and are not waived. A preset's
/// query has none.
pub(crate) fn lost_restrictions(settings: &Settings) -> Result<BTreeSet<String>> {
    let mut columns = match &settings.options.query {
        Some(query) if !is_presets(settings)? => Sql::new(query).left_out(settings)?,
        _ => BTreeSet::new(),
    };
    columns.retain(|name| may_restrict(name) && !is_waived(settings, name));
    Ok(columns)
}

fn is_presets(settings: &Settings) -> Result<bool> {
    let app = settings.app.as_deref().map(App::named).transpose()?;
    let text = Zeroizing::new(std::fs::read_to_string(&settings.file).unwrap_or_default());
    let overrides = || text.parse::<toml::Table>().is_ok_and(|file| file.contains_key("query"));
    Ok(app.is_some_and(|app| app.has_tables()) && !overrides())
}
