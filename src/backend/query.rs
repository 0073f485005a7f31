//! What the administrator's own SQL mentions, and which columns of its tables it leaves out.

use std::collections::BTreeSet;

use pwhash_settings::Settings;
use pwhash_store::mark::Mark;
use pwhash_store::{Error, Field};
use zeroize::Zeroizing;

use crate::app::App;
use crate::catalogue;

/// The beginnings of words that programs use for a limit on logins.
const STEMS: &str = "activ allow approv archiv banned block confirm deactiv delet denied deny \
    disabl enabl expir forbid frozen inactiv lock nologin revok suspen terminat twofactor verif";
/// Such words that are too short or too common to recognise by their beginning.
const WORDS: &str = "2fa ban closed factor mfa otp removed state status totp until valid";

/// One or more statements, in lower case.
pub struct Sql(String);

impl Sql {
    pub fn new(text: &str) -> Self {
        Self(text.to_lowercase())
    }

    pub fn mentions(&self, name: &str) -> usize {
        let (name, is_letter) = (name.to_lowercase(), |c: char| c.is_alphanumeric() || c == '_');
        match name.chars().all(is_letter) {
            true => self.0.split(|c| !is_letter(c)).filter(|word| *word == name).count(),
            false => self.0.matches(&name).count(),
        }
    }

    /// Its words, each with its qualifier as in `u.name` or `u.*`, and whether it is in parentheses.
    fn words(&self) -> Vec<(String, bool)> {
        let (text, mut depth) = (self.0.replace(['"', '`'], ""), 0);
        let pieces = text.split_inclusive(|c: char| !c.is_alphanumeric() && !"_.*".contains(c));
        let words = pieces.map(|piece| {
            let is_inner = depth > 0;
            depth += i32::from(piece.ends_with('(')) - i32::from(piece.ends_with(')'));
            let word = piece.trim_end_matches(|c: char| !c.is_alphanumeric() && !"_*".contains(c));
            (word.to_owned(), is_inner)
        });
        let mut words = Vec::from_iter(words.filter(|(word, _)| !word.is_empty()));
        for at in 1..words.len().saturating_sub(1) {
            let is_product =
                !["select", "distinct"].contains(&&*words[at - 1].0) && words[at + 1].0 != "from";
            if words[at].0 == "*" && is_product {
                words[at].0.clear();
            }
        }
        words
    }

    /// Whether it returns all columns of some table. A star in a subquery need not.
    pub fn has_star(&self) -> bool {
        self.words().iter().any(|(word, is_inner)| !is_inner && word.ends_with('*'))
    }

    /// Whether it names this column of this table, or returns it by a star and a login reads it.
    fn uses(&self, table: &str, column: &str) -> bool {
        let (words, table) = (self.words(), table.to_lowercase());
        let (mut names, mut is_outermost) = (vec![&*table], false);
        for (at, (word, is_inner)) in words.iter().enumerate() {
            if word.rsplit('.').next() == Some(&table) {
                is_outermost |= !is_inner;
                names.extend(words[at + 1..].iter().map(|(it, _)| &**it).find(|it| *it != "as"));
            }
        }
        let is_of_table = |word: &str, own: &str| {
            let mut parts = word.rsplit('.');
            parts.next() == Some(own) && parts.next().is_none_or(|it| names.contains(&it))
        };
        let is_plain = column.chars().all(|c| c.is_alphanumeric() || c == '_');
        let is_starred = words.iter().any(|(word, is_inner)| !is_inner && is_of_table(word, "*"));
        words.iter().any(|(word, _)| is_of_table(word, &column.to_lowercase()))
            || !is_plain && self.mentions(column) > 0
            || is_starred && is_outermost && is_read(column)
    }

    fn tables(&self, settings: &Settings) -> Result<Vec<String>, Error> {
        Ok(catalogue::tables(settings)?.into_iter().filter(|it| self.mentions(it) > 0).collect())
    }

    /// The columns of its tables that have no effect on logins because it does not name them.
    pub fn left_out(&self, settings: &Settings) -> Result<BTreeSet<String>, Error> {
        let mut columns = BTreeSet::new();
        for table in self.tables(settings)? {
            let all = catalogue::columns(settings, &table)?;
            columns.extend(all.into_iter().filter(|column| !self.uses(&table, column)));
        }
        Ok(columns)
    }
}

/// Whether a login reads a column of this name.
pub fn is_read(column: &str) -> bool {
    Field::named(column).is_some() || Mark::named(column).is_some()
}

pub fn looks_like_a_restriction(key: &str) -> bool {
    let mut words = String::new();
    for (letter, before) in key.chars().zip(" ".chars().chain(key.chars())) {
        if letter.is_ascii_uppercase() && before.is_ascii_lowercase() {
            words.push(' ');
        }
        words.push(letter.to_ascii_lowercase());
    }
    // PostgreSQL folds `isLocked` to `islocked`.
    let glued = |word| ["is", "account", "user"].map(|start| str::strip_prefix(word, start));
    let words = words.split([' ', '.', '_', '-']);
    words.flat_map(|word| glued(word).into_iter().flatten().chain([word])).any(|word| {
        STEMS.split_whitespace().any(|stem| word.starts_with(stem))
            || WORDS.split_whitespace().any(|known| word == known)
    })
}

pub fn may_restrict(column: &str) -> bool {
    Mark::named(column).is_some() || looks_like_a_restriction(column)
}

/// The columns that `query` leaves out, and that may restrict logins. A preset's query has none.
pub fn lost_restrictions(settings: &Settings) -> Result<BTreeSet<String>, Error> {
    let mut columns = match &settings.options.query {
        Some(query) if !is_presets(settings)? => Sql::new(query).left_out(settings)?,
        _ => BTreeSet::new(),
    };
    columns.retain(|name| may_restrict(name));
    Ok(columns)
}

fn is_presets(settings: &Settings) -> Result<bool, Error> {
    let app = settings.app.as_deref().map(App::named).transpose()?;
    let text = Zeroizing::new(std::fs::read_to_string(&settings.file).unwrap_or_default());
    let overrides = || text.parse::<toml::Table>().is_ok_and(|file| file.contains_key("query"));
    Ok(app.is_some_and(|app| app.has_tables()) && !overrides())
}

#[cfg(test)]
mod tests {
    use super::Sql;

    #[test]
    fn a_lock_counts_only_if_the_query_names_or_returns_that_of_its_own_table() {
        for (query, is_used) in [
            ("SELECT * FROM users WHERE name = ?", true),
            ("SELECT u.*, 1 FROM site.`Users` AS u JOIN profiles p ON p.id = u.id", true),
            ("SELECT name FROM users WHERE NOT \"users\".\"Locked\"", true),
            ("SELECT name FROM users u WHERE (NOT locked)", true),
            ("SELECT u.name, p.* FROM users u JOIN profiles p ON p.id = u.id", false),
            ("SELECT name, 2 * uid FROM users", false),
            ("SELECT * FROM (SELECT name FROM users) x", false),
            ("SELECT name, (SELECT count(*) FROM teams t WHERE NOT t.locked) FROM users u", false),
        ] {
            assert_eq!(Sql::new(query).uses("users", "locked"), is_used, "{query}");
        }
    }
}
