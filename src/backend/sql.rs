//! Checks the custom SQL in the settings, and rewrites it for its database.
//!
//! What a user types is always a numbered parameter: `?1` in SQLite, and `$1` on a server.

pub mod advice;
mod null;
mod parts;
mod tokens;

use pwhash_store::identity::Search;
use pwhash_store::sql::Columns;
use pwhash_store::{Error, ErrorKind, Field, Options};

pub use self::parts::Parts;
pub use self::tokens::{Dialect, Edit, Tokens};

/// The custom `query`, with `:username` or a lone `?` as parameter 1.
pub fn query(options: &Options, dialect: Dialect) -> Result<Option<String>, Error> {
    let Some(sql) = &options.query else { return Ok(None) };
    let mut rewrite = Rewrite::of_select("query", sql, dialect)?;
    rewrite.edits.extend(null::refusing_null(&rewrite.tokens));
    rewrite.name_service(options).bind(&[":username"]).map(Some)
}

/// The custom `update`, with the name as parameter 1 and `:password` as parameter 2.
pub fn update(options: &Options, dialect: Dialect) -> Result<Option<String>, Error> {
    let Some(sql) = &options.update else { return Ok(None) };
    let rewrite = Rewrite::new("update", sql, dialect)?;
    rewrite.name_service(options).bind(&[":username", ":password"]).map(Some)
}

/// The custom `list`, made safe to use as a subquery.
pub fn list(options: &Options, dialect: Dialect) -> Result<Option<String>, Error> {
    let Some(sql) = &options.list else { return Ok(None) };
    let mut rewrite = Rewrite::of_select("list", sql, dialect)?.name_service(options);
    rewrite.edits.push(rewrite.tokens.closing());
    Ok(Some(rewrite.tokens.edited(rewrite.edits)))
}

/// The custom SQL for `search`, with its one parameter as parameter 1.
pub fn search(
    options: &Options,
    search: Search,
    dialect: Dialect,
) -> Result<Option<String>, Error> {
    let Some(sql) = options.sql_for(search) else { return Ok(None) };
    Rewrite::of_select(search.setting(), sql, dialect)?.bind(&[search.parameter()]).map(Some)
}

/// A server's search for a spelling where the settings have no SQL for it. `rows` selects a name and then
/// the text to compare, or only a name.
pub fn plain_search(search: Search, rows: &str, dialect: Dialect) -> String {
    let (columns, text) = match search {
        Search::UserByEmail => ("name, address", "address"),
        _ => ("name", "name"),
    };
    let test = match dialect {
        Dialect::Mysql => format!("LOWER(CONVERT({text} USING utf8mb4)) = $1"),
        _ => format!(r#"lower(CAST({text} AS text) COLLATE "default") = $1"#),
    };
    format!("WITH listed ({columns}) AS ({rows}) SELECT name FROM listed WHERE {test}")
}

/// The `rows` of [`plain_search`] in a table `users` with these `columns`. `None` if it has no addresses.
pub fn rows_of_users(search: Search, columns: &Columns) -> Option<String> {
    match search {
        Search::UserByEmail => {
            columns.position(Field::Email).map(|_| "SELECT username, email FROM users".into())
        }
        _ => Some("SELECT username FROM users".into()),
    }
}

/// Custom SQL that need not use all its parameters.
pub struct Bound {
    pub sql: String,
    /// Those that it uses, in the order of their numbers.
    pub parameters: Vec<&'static str>,
}

impl Bound {
    fn of(rewrite: Rewrite, needed: &'static str, others: &[&'static str]) -> Result<Self, Error> {
        let is_used = |name: &&&str| rewrite.tokens.words().any(|it| it == **name);
        let parameters =
            Vec::from_iter([&needed].into_iter().chain(others.iter().filter(is_used)).copied());
        Ok(Self { sql: rewrite.bind(&parameters)?, parameters })
    }
}

/// The custom `member_query`. It needs `:name`, and may use any of `others`.
pub fn members(
    options: &Options,
    dialect: Dialect,
    others: &[&'static str],
) -> Result<Bound, Error> {
    let sql = options.member_query.as_deref().unwrap_or_default();
    Bound::of(
        Rewrite::of_select("member_query", sql, dialect)?.name_service(options),
        ":name",
        others,
    )
}

/// As [`search`] for SQLite, where it may also use `:first` and `:last`.
pub(crate) fn ranged_search(options: &Options, search: Search) -> Result<Option<Bound>, Error> {
    let Some(sql) = options.sql_for(search) else { return Ok(None) };
    let rewrite = Rewrite::of_select(search.setting(), sql, Dialect::Sqlite)?;
    Bound::of(rewrite, search.parameter(), &[":first", ":last"]).map(Some)
}

/// The tokens of the SQL that comes from `setting`.
pub fn tokens<'a>(setting: &str, sql: &'a str, dialect: Dialect) -> Result<Tokens<'a>, Error> {
    Tokens::new(sql, dialect).map_err(|cause| {
        bad(setting, &format!("has a quote or a comment that does not end: {cause}"))
    })
}

/// For a `query` whose names cannot be traced to a table.
pub fn no_list() -> Error {
    let cause =
        "pwhash cannot list the users from `query` alone; set `list` to a SELECT of every name";
    Error::new(ErrorKind::Unsupported, cause)
}

/// Whether `query` or `list` asks for the time, so that the users can change with no write. This
/// goes by words and not by tokens, because the word may stand in a string: `datetime('now')`.
pub fn uses_the_clock(options: &Options) -> bool {
    const CLOCKS: &str = "age clock_timestamp curdate current_date current_time current_timestamp \
        curtime localtime localtimestamp now statement_timestamp sysdate timeofday today \
        transaction_timestamp unix_timestamp unixepoch utc_date utc_time utc_timestamp";
    let statements = options.query.iter().chain(&options.list);
    statements
        .flat_map(|sql| sql.split(|c: char| !c.is_ascii_alphanumeric() && c != '_'))
        .any(|word| CLOCKS.split_whitespace().any(|clock| clock.eq_ignore_ascii_case(word)))
}

/// Adds a `username` column to a bound `query` that lacks one, using the column that the name is
/// compared to. Without it, we could not detect a row that matched only by collation or pattern.
pub fn with_username(sql: &str, dialect: Dialect) -> Result<String, Error> {
    let tokens = tokens("query", sql, dialect)?;
    let word = |at| tokens.word(at);
    let is_name =
        |index| word(index).starts_with(|c: char| c.is_alphabetic() || "_\"`[".contains(c));
    let starts_test = |index| tokens.is(index, &["where", "and", "or", "on", "having"]);
    let column = |parameter: usize| {
        // At most a function's name and bracket lie between, as in `= lower(:username)`.
        let operator = (parameter.saturating_sub(3)..parameter)
            .rfind(|at| tokens.is(*at, &["=", "is", "like", "ilike", "glob"]))
            .filter(|at| at + 1 == parameter || word(parameter - 1) == "(")?;
        let mut last = (0..operator).rfind(|at| !tokens.is(*at, &[")", "="]))?;
        if tokens.is(last.checked_sub(1)?, &["collate", "::"]) {
            last = last.checked_sub(2)?;
        }
        let mut first = Some(last).filter(|at| is_name(*at))?;
        while word(first.checked_sub(1)?) == "." {
            first = first.checked_sub(2)?;
        }
        // Part of an expression is not the name.
        let is_call = |at: usize| word(at) == "(" || (is_name(at) && word(at + 1) == "(");
        let before = (0..first).rfind(|at| starts_test(*at) || !is_call(*at))?;
        starts_test(before).then(|| &sql[tokens.spans[first].start..tokens.spans[last].end])
    };
    let rewrite = || {
        let mut columns =
            (0..tokens.spans.len()).filter(|at| tokens.is(*at, &["?1", "$1"])).map(column);
        let column = columns.next()??;
        if columns.flatten().any(|other| other != column) {
            return None;
        }
        let from =
            tokens.depths().enumerate().position(|(at, it)| it == 0 && tokens.is(at, &["from"]))?;
        let (head, tail) = sql.split_at(tokens.spans[from].start);
        Some(format!("{head}, {column} AS username {tail}"))
    };
    rewrite().ok_or_else(no_username)
}

/// For when the database refuses what [`with_username`] made.
pub fn no_username() -> Error {
    bad(
        "query",
        "must also select the stored name, `AS username`, so that it can be matched exactly",
    )
}

/// One setting's statement, and the edits so far.
struct Rewrite<'a> {
    setting: &'a str,
    dialect: Dialect,
    tokens: Tokens<'a>,
    edits: Vec<Edit>,
}

impl<'a> Rewrite<'a> {
    fn new(setting: &'a str, sql: &'a str, dialect: Dialect) -> Result<Self, Error> {
        Ok(Self { setting, dialect, tokens: tokens(setting, sql, dialect)?, edits: Vec::new() })
    }

    /// A first check, made before the database sees the statement: some act as soon as they are
    /// prepared. The database must still be told to refuse writes.
    fn of_select(setting: &'a str, sql: &'a str, dialect: Dialect) -> Result<Self, Error> {
        let rewrite = Self::new(setting, sql, dialect)?;
        let first = rewrite.tokens.words().take_while(|word| *word == "(").count();
        if !rewrite.tokens.is(first, &["select", "with", "values"]) {
            return Err(bad(setting, "must be a SELECT"));
        }
        Ok(rewrite)
    }

    /// Puts the PAM service's name in the place of `:service`. Only plain characters of it are
    /// kept, so it can stand in quotes in every dialect.
    fn name_service(mut self, options: &Options) -> Self {
        let is_odd = |c: char| !c.is_ascii_alphanumeric() && !"._-".contains(c);
        let text = format!("'{}'", options.service.replace(is_odd, "_"));
        self.edits.extend(self.tokens.replacing(":service", &text));
        self
    }

    /// Numbers the parameters in `names`, all of which the statement must use.
    fn bind(self, names: &[&str]) -> Result<String, Error> {
        let Self { setting, dialect, tokens, mut edits } = self;
        let wanted = || {
            let names = names.join(" and ");
            bad(setting, &format!("must use {names}, outside quotes, and no other parameter"))
        };
        let marker = if dialect == Dialect::Sqlite { '?' } else { '$' };
        // Beside `:username`, a `?` is an operator to PostgreSQL, and MySQL's session refuses it.
        let keeps_marks = dialect != Dialect::Sqlite && tokens.words().any(|it| it == ":username");
        let mut seen = Vec::new();
        for (word, span) in tokens.words().zip(&tokens.spans) {
            let name = match word {
                _ if !is_parameter(word) || edits.iter().any(|edit| edit.0 == *span) => continue,
                "?" if keeps_marks => continue,
                "?" if !seen.contains(&":username") => ":username",
                name => name,
            };
            let number = names.iter().position(|known| *known == name).ok_or_else(wanted)? + 1;
            seen.push(name);
            edits.push((span.clone(), format!("{marker}{number}")));
        }
        if names.iter().any(|name| !seen.contains(name)) {
            return Err(wanted());
        }
        Ok(tokens.edited(edits))
    }
}

fn bad(setting: &str, cause: &str) -> Error {
    Error::new(ErrorKind::BadQuery, format!("the setting `{setting}` {cause}"))
}

fn is_parameter(token: &str) -> bool {
    match token.as_bytes() {
        [b'?', ..] | [b'$', b'0'..=b'9', ..] => true,
        [b':', next, ..] => next.is_ascii_alphabetic(),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::Dialect::{Postgres, Sqlite};
    use super::*;

    fn bind_query(sql: &str, dialect: Dialect) -> Result<String, Error> {
        query(&Options { query: Some(sql.into()), ..Options::default() }, dialect)
            .map(Option::unwrap)
    }

    fn bind_update(sql: &str, dialect: Dialect) -> Result<String, Error> {
        update(&Options { update: Some(sql.into()), ..Options::default() }, dialect)
            .map(Option::unwrap)
    }

    #[test]
    fn parameters_are_numbered_but_not_in_quotes_comments_or_casts() {
        let sql =
            "SELECT ':username?', a::text /* ? */ FROM t WHERE j ? 'k' AND n = :username -- :x";
        assert_eq!(bind_query(sql, Postgres).unwrap(), sql.replace("= :username", "= $1"));
        let update = bind_update("UPDATE t SET p = :password WHERE n = ?", Sqlite);
        assert_eq!(update.unwrap(), "UPDATE t SET p = ?2 WHERE n = ?1");
    }

    #[test]
    fn quotes_and_comments_end_where_sqlite_ends_them() {
        let database = rusqlite::Connection::open_in_memory().unwrap();
        for (column, text) in [
            (r"'a\'", r"a\"),
            ("'é' AS [it's :x]", "é"),
            ("'a' AS `it's ``:x`", "a"),
            ("'a' ||/* /* it's */ 'b'", "ab"),
            ("'a' --it's\r:x\n", "a"),
        ] {
            let sql = format!("SELECT {column} ,:username, NOT NULL AS [disabled] /* it's");
            let sql = bind_query(&sql, Sqlite).unwrap();
            let row =
                database.query_row(&sql, ["'"], |row| <(String, String, String)>::try_from(row));
            assert_eq!(row.unwrap(), (text.into(), "'".into(), "1".into()));
        }
    }

    #[test]
    fn the_services_name_stays_text() {
        let sql = Some("SELECT ':service', :service, :services".into());
        let options = Options { list: sql, service: "a'\\ b".into(), ..Options::default() };
        let sql = list(&options, Sqlite).unwrap().unwrap();
        assert_eq!(sql, "SELECT ':service', 'a___b', :services");
    }

    #[test]
    fn a_statement_that_leaves_the_name_out_or_wants_more_is_refused() {
        for tail in [
            "",
            "WHERE n = ':username'",
            "WHERE n = ? OR m = ?",
            "WHERE n = :username AND p = :password",
        ] {
            assert!(
                bind_query(&format!("SELECT password FROM t {tail}"), Sqlite).is_err(),
                "{tail}"
            );
        }
        assert!(bind_update("UPDATE t SET p = :password", Sqlite).is_err());
        assert!(bind_update("UPDATE t SET p = ? WHERE n = ?", Sqlite).is_err());
    }

    #[test]
    fn the_compared_column_is_added_as_the_username() {
        for (test, column) in [
            ("u.\"log in\" LIKE ?1", "u.\"log in\""),
            ("lower(n) == lower(?1)", "n"),
            ("live AND n COLLATE NOCASE = ?1", "n"),
            ("live AND (n = ?1 OR lower(trim(n)) = ?1)", "n"),
        ] {
            let sql = with_username(
                &format!("SELECT (SELECT p FROM q) AS password FROM u WHERE {test}"),
                Sqlite,
            );
            let wanted = format!(
                "SELECT (SELECT p FROM q) AS password , {column} AS username FROM u WHERE {test}"
            );
            assert_eq!(sql.unwrap(), wanted);
        }
        for test in
            ["?1 = n", "live = 1 AND ?1 = n", "n || '@' || realm = ?1", "mail = ?1 OR n = ?1"]
        {
            let sql = format!("SELECT password FROM u WHERE {test}");
            assert!(with_username(&sql, Sqlite).is_err(), "{test}");
        }
    }
}
