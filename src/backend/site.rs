//! Checks the custom SQL in the settings, and binds its parameters.

mod null;

use std::ops::Range;

use pwhash_store::identity::Search;
use pwhash_store::{Error, ErrorKind, Options};

use self::null::refusing_null;

/// The custom `query`, with `:username` or a lone `?` as parameter 1. `marker` is `?` or `$`.
pub fn bind_query(sql: &str, marker: char) -> Result<String, Error> {
    check_reads("query", sql)?;
    bind("query", &refusing_null(sql), marker, &[":username"])
}

/// The custom SQL for `search`, with its one parameter as parameter 1.
pub fn bind_search(search: Search, sql: &str, marker: char) -> Result<String, Error> {
    check_reads(search.setting(), sql)?;
    bind(search.setting(), sql, marker, &[search.parameter()])
}

/// The custom `member_query`, which needs `:name` and may use any of `others`. Also returns the
/// parameters that it uses, in the order of their numbers.
pub fn bind_members(
    sql: &str,
    marker: char,
    others: &[&'static str],
) -> Result<(String, Vec<&'static str>), Error> {
    check_reads("member_query", sql)?;
    let tokens = tokens(sql);
    let is_used = |name: &&str| tokens.iter().any(|token| sql[token.clone()] == **name);
    let used = Vec::from_iter([":name"].into_iter().chain(others.iter().copied().filter(is_used)));
    Ok((bind("member_query", sql, marker, &used)?, used))
}

/// Whether `sql` has this name, with or without quotes.
pub(crate) fn has_word(sql: &str, name: &str) -> bool {
    tokens(sql)
        .into_iter()
        .any(|token| sql[token].trim_matches(['"', '`']).eq_ignore_ascii_case(name))
}

/// For a `query` whose names cannot be traced to a table.
pub fn no_list() -> Error {
    let cause =
        "pwhash cannot list the users from `query` alone; set `list` to a SELECT of every name";
    Error::new(ErrorKind::Unsupported, cause)
}

/// `sql`, made safe to use as a subquery. A closing comment must not swallow what follows.
pub fn as_subquery(sql: &str) -> String {
    let tokens = tokens(sql);
    let last = tokens.iter().rfind(|token| &sql[(*token).clone()] != ";");
    sql[..last.map_or(0, |token| token.end)].to_owned()
}

/// Puts the PAM service's name in the place of `:service`.
pub fn bind_service(options: &mut Options) {
    let Options { query, list, update, member_query, service, .. } = options;
    for sql in [query, list, update, member_query].into_iter().flatten() {
        *sql = with_service(sql, service);
    }
}

/// Whether `sql` asks for the time, so that its rows can change with no write.
pub fn uses_the_clock(sql: &str) -> bool {
    const CLOCKS: &str = "age clock_timestamp curdate current_date current_time current_timestamp \
        curtime localtime localtimestamp now statement_timestamp sysdate timeofday today \
        transaction_timestamp unix_timestamp unixepoch utc_date utc_time utc_timestamp";
    let mut words = sql.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    words.any(|word| CLOCKS.split_whitespace().any(|clock| clock.eq_ignore_ascii_case(word)))
}

/// `sql` with the PAM service's name for `:service`. Only plain characters of it are kept, so it
/// can stand in quotes in every dialect.
fn with_service(sql: &str, service: &str) -> String {
    let service = service.replace(|c: char| !c.is_ascii_alphanumeric() && !"._-".contains(c), "_");
    let mut bound = sql.to_owned();
    for token in tokens(sql).into_iter().rev().filter(|token| &sql[token.clone()] == ":service") {
        bound.replace_range(token, &format!("'{service}'"));
    }
    bound
}

/// A first check, made before the database sees the statement: some act as soon as they are
/// prepared. The database must still be told to refuse writes.
pub fn check_reads(setting: &str, sql: &str) -> Result<(), Error> {
    let first = tokens(sql).into_iter().map(|token| &sql[token]).find(|token| *token != "(");
    if first.is_some_and(|word| is_any(word, &["select", "with", "values"])) {
        return Ok(());
    }
    Err(bad(setting, "must be a SELECT"))
}

fn bad(setting: &str, cause: &str) -> Error {
    Error::new(ErrorKind::BadQuery, format!("the setting `{setting}` {cause}"))
}

/// Numbers the parameters in `names`, all of which the statement must use.
pub fn bind(setting: &str, sql: &str, marker: char, names: &[&str]) -> Result<String, Error> {
    let mut parameters = tokens(sql);
    parameters.retain(|token| is_parameter(&sql[token.clone()]));
    // If the statement uses `:username`, a `?` is a PostgreSQL operator.
    if parameters.iter().any(|token| &sql[token.clone()] == ":username") {
        parameters.retain(|token| marker == '?' || &sql[token.clone()] != "?");
    }
    let (mut bound, mut copied, mut seen) = (String::new(), 0, Vec::new());
    let wanted = || {
        bad(
            setting,
            &format!("must use {}, outside quotes, and no other parameter", names.join(" and ")),
        )
    };
    for token in parameters {
        let name = match &sql[token.clone()] {
            "?" if !seen.contains(&":username") => ":username",
            name => name,
        };
        let number = names.iter().position(|known| *known == name).ok_or_else(wanted)? + 1;
        seen.push(name);
        bound += &format!("{}{marker}{number}", &sql[copied..token.start]);
        copied = token.end;
    }
    if names.iter().any(|name| !seen.contains(name)) {
        return Err(wanted());
    }
    Ok(bound + &sql[copied..])
}

/// Adds a `username` column to a bound `query` that lacks one, using the column that the name is
/// compared to. Without it, we could not detect a row that matched only by collation or pattern.
pub fn with_username(sql: &str) -> Result<String, Error> {
    let tokens = tokens(sql);
    let word = |index: usize| tokens.get(index).map_or("", |token| &sql[token.clone()]);
    let is_name =
        |index| word(index).starts_with(|c: char| c.is_alphabetic() || "_\"`".contains(c));
    let starts_test = |index| is_any(word(index), &["where", "and", "or", "on", "having"]);
    let column = |parameter: usize| {
        // At most a function's name and bracket lie between, as in `= lower(:username)`.
        let operator = (parameter.saturating_sub(3)..parameter)
            .rfind(|at| is_any(word(*at), &["=", "is", "like", "ilike", "glob"]))
            .filter(|at| at + 1 == parameter || word(parameter - 1) == "(")?;
        let mut last = (0..operator).rfind(|at| !is_any(word(*at), &[")", "="]))?;
        if is_any(word(last.checked_sub(1)?), &["collate", "::"]) {
            last = last.checked_sub(2)?;
        }
        let mut first = Some(last).filter(|at| is_name(*at))?;
        while word(first.checked_sub(1)?) == "." {
            first = first.checked_sub(2)?;
        }
        // Part of an expression is not the name.
        let is_call = |at: usize| word(at) == "(" || (is_name(at) && word(at + 1) == "(");
        let before = (0..first).rfind(|at| starts_test(*at) || !is_call(*at))?;
        starts_test(before).then(|| &sql[tokens[first].start..tokens[last].end])
    };
    let rewrite = || {
        let mut columns =
            (0..tokens.len()).filter(|at| is_any(word(*at), &["?1", "$1"])).map(column);
        let column = columns.next()??;
        if columns.flatten().any(|other| other != column) {
            return None;
        }
        let mut depth = 0;
        let from = (0..tokens.len()).find(|at| {
            depth += i32::from(word(*at) == "(") - i32::from(word(*at) == ")");
            depth == 0 && is_any(word(*at), &["from"])
        })?;
        let (head, tail) = sql.split_at(tokens[from].start);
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

fn is_any(token: &str, words: &[&str]) -> bool {
    words.iter().any(|word| word.eq_ignore_ascii_case(token))
}

fn is_parameter(token: &str) -> bool {
    match token.as_bytes() {
        [b'?', ..] | [b'$', b'0'..=b'9', ..] => true,
        [b':', next, ..] => next.is_ascii_alphabetic(),
        _ => false,
    }
}

/// Words, parameters, quoted text and punctuation, without whitespace and comments.
fn tokens(sql: &str) -> Vec<Range<usize>> {
    let (mut tokens, mut start) = (Vec::new(), 0);
    while let Some(first) = sql[start..].chars().next() {
        let rest = &sql[start..];
        let through = |skip: usize, end: &str| {
            rest[skip..].find(end).map_or(rest.len(), |at| skip + at + end.len())
        };
        let in_word = |c: char| c.is_alphanumeric() || c == '_';
        let (length, counts) = match first {
            '-' if rest.starts_with("--") => (through(2, "\n"), false),
            '/' if rest.starts_with("/*") => (through(2, "*/"), false),
            '\'' | '"' | '`' => (through(1, &rest[..1]), true),
            ':' if rest.starts_with("::") => (2, true),
            _ if in_word(first) || ":?$".contains(first) => {
                let tail = &rest[first.len_utf8()..];
                (rest.len() - tail.trim_start_matches(in_word).len(), true)
            }
            _ => (first.len_utf8(), !first.is_whitespace()),
        };
        if counts {
            tokens.push(start..start + length);
        }
        start += length;
    }
    tokens
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bind_update(sql: &str, marker: char) -> Result<String, Error> {
        bind("update", sql, marker, &[":username", ":password"])
    }

    #[test]
    fn parameters_are_numbered_but_not_in_quotes_comments_or_casts() {
        let sql =
            "SELECT ':username?', a::text /* ? */ FROM t WHERE j ? 'k' AND n = :username -- :x";
        assert_eq!(bind_query(sql, '$').unwrap(), sql.replace("= :username", "= $1"));
        let update = bind_update("UPDATE t SET p = :password WHERE n = ?", '?');
        assert_eq!(update.unwrap(), "UPDATE t SET p = ?2 WHERE n = ?1");
    }

    #[test]
    fn the_services_name_stays_text() {
        let sql = with_service("SELECT ':service', :service, :services", "a'\\ b");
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
            assert!(bind_query(&format!("SELECT password FROM t {tail}"), '?').is_err(), "{tail}");
        }
        assert!(bind_update("UPDATE t SET p = :password", '?').is_err());
        assert!(bind_update("UPDATE t SET p = ? WHERE n = ?", '?').is_err());
    }

    #[test]
    fn the_compared_column_is_added_as_the_username() {
        for (test, column) in [
            ("u.\"log in\" LIKE ?1", "u.\"log in\""),
            ("lower(n) == lower(?1)", "n"),
            ("live AND n COLLATE NOCASE = ?1", "n"),
            ("live AND (n = ?1 OR lower(trim(n)) = ?1)", "n"),
        ] {
            let sql =
                with_username(&format!("SELECT (SELECT p FROM q) AS password FROM u WHERE {test}"));
            let wanted = format!(
                "SELECT (SELECT p FROM q) AS password , {column} AS username FROM u WHERE {test}"
            );
            assert_eq!(sql.unwrap(), wanted);
        }
        for test in
            ["?1 = n", "live = 1 AND ?1 = n", "n || '@' || realm = ?1", "mail = ?1 OR n = ?1"]
        {
            let sql = format!("SELECT password FROM u WHERE {test}");
            assert!(with_username(&sql).is_err(), "{test}");
        }
    }
}
