//! What the administrator's own SQL mentions, and which columns of its tables it leaves out.

use std::collections::BTreeSet;

use pwhash_settings::Settings;
use pwhash_store::mark::Mark;
use pwhash_store::{Error, Field};

use crate::catalogue;
use crate::sql::{self, Dialect};

/// The beginnings of words that programs use for a limit on logins.
const STEMS: &str = "activ allow approv archiv banned block confirm deactiv delet denied deny \
    disabl enabl expir forbid frozen inactiv lock nologin revok suspen terminat twofactor verif";
/// Such words that are too short or too common to recognise by their beginning.
const WORDS: &str = "2fa ban closed factor mfa otp removed state status totp until valid";

/// The names in one or more statements. What stands in a string or a comment is none.
pub struct Sql(Vec<Name>);

struct Name {
    /// In lower case, and with its qualifiers first, as in `u.name` or `u.*`.
    parts: Vec<String>,
    is_in_parentheses: bool,
}

impl Name {
    fn is(&self, name: &str) -> bool {
        self.parts.last().is_some_and(|last| last == name)
    }
}

impl Sql {
    /// `text` comes from `setting`.
    pub fn new(setting: &str, text: &str, dialect: Dialect) -> Result<Self, Error> {
        let tokens = sql::tokens(setting, text, dialect)?;
        let (mut names, mut before) = (Vec::<Name>::new(), "");
        for (at, (token, depth)) in tokens.words().zip(tokens.depths()).enumerate() {
            let part = tokens.name(at).to_lowercase();
            let is_name = match token {
                // Any other star multiplies.
                "*" => {
                    ["select", "distinct"].iter().any(|it| it.eq_ignore_ascii_case(before))
                        || tokens.is(at + 1, &["from"])
                }
                _ => token.starts_with(|c: char| c.is_alphanumeric() || "_\"`[".contains(c)),
            };
            match names.last_mut() {
                Some(name) if before == "." => name.parts.push(part),
                _ if is_name => {
                    names.push(Name { parts: vec![part], is_in_parentheses: depth > 0 })
                }
                _ => {}
            }
            before = token;
        }
        Ok(Self(names))
    }

    /// The part before the first WHERE.
    pub fn without_conditions(self) -> Self {
        Self(self.0.into_iter().take_while(|name| name.parts != ["where"]).collect())
    }

    pub fn mentions(&self, name: &str) -> usize {
        let name = name.to_lowercase();
        self.0.iter().flat_map(|it| &it.parts).filter(|part| **part == name).count()
    }

    /// Whether it returns all columns of some table. A star in a subquery need not.
    pub fn has_star(&self) -> bool {
        self.0.iter().any(|name| !name.is_in_parentheses && name.is("*"))
    }

    /// Whether it names this column of this table, or returns it by a star and a login reads it.
    fn uses(&self, table: &str, column: &str) -> bool {
        let table = table.to_lowercase();
        let (mut aliases, mut is_outermost) = (vec![&table], false);
        for (at, name) in self.0.iter().enumerate().filter(|(_, name)| name.is(&table)) {
            is_outermost |= !name.is_in_parentheses;
            let next = self.0[at + 1..].iter().find(|it| !it.is("as"));
            aliases.extend(next.filter(|it| it.parts.len() == 1).map(|it| &it.parts[0]));
        }
        let is_of_table = |name: &Name, own: &str| {
            name.is(own) && name.parts.iter().nth_back(1).is_none_or(|it| aliases.contains(&it))
        };
        let is_starred = self.0.iter().any(|it| !it.is_in_parentheses && is_of_table(it, "*"));
        self.0.iter().any(|name| is_of_table(name, &column.to_lowercase()))
            || is_starred && is_outermost && is_read(column)
    }

    /// The columns of its tables that have no effect on logins because it does not name them.
    pub fn left_out(&self, settings: &Settings) -> Result<BTreeSet<String>, Error> {
        let mut columns = BTreeSet::new();
        for table in catalogue::tables(settings)?.into_iter().filter(|it| self.mentions(it) > 0) {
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
        Some(query) if settings.options.preset_of("query").is_none() => {
            Sql::new("query", query, Dialect::of(&settings.store))?.left_out(settings)?
        }
        _ => BTreeSet::new(),
    };
    columns.retain(|name| may_restrict(name));
    Ok(columns)
}

#[cfg(test)]
mod tests {
    use super::{Dialect, Sql};

    #[test]
    fn a_lock_counts_only_if_the_query_names_or_returns_that_of_its_own_table() {
        for (query, is_used) in [
            ("SELECT * FROM users WHERE name = ?", true),
            ("SELECT u.*, 1 FROM site.`Users` AS u JOIN profiles p ON p.id = u.id", true),
            ("SELECT name FROM users WHERE NOT \"users\".\"Locked\"", true),
            ("SELECT name FROM users u WHERE (NOT locked)", true),
            ("SELECT u.name, p.* FROM users u JOIN profiles p ON p.id = u.id", false),
            ("SELECT name, 'locked' FROM users -- but not locked", false),
            ("SELECT name, 2 * uid FROM users", false),
            ("SELECT * FROM (SELECT name FROM users) x", false),
            ("SELECT name, (SELECT count(*) FROM teams t WHERE NOT t.locked) FROM users u", false),
        ] {
            let sql = Sql::new("query", query, Dialect::Sqlite).unwrap();
            assert_eq!(sql.uses("users", "locked"), is_used, "{query}");
        }
    }
}
