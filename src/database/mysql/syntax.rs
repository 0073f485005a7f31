//! Writes statements as MySQL takes them.

use pwhash_backend::sql::{Dialect, Tokens};

use crate::connection::Outcome;
use crate::failure::{Failure, Objection};

/// The statement with a `?` for each `$1`, `$2` and so on, and which value each takes, from 0.
pub(super) fn positional(sql: &str) -> Outcome<(String, Vec<usize>)> {
    let tokens = Tokens::new(sql, Dialect::Mysql)
        .map_err(|cause| Failure::Server(Objection::Statement, cause))?;
    let index = |word: &str| word.strip_prefix('$')?.parse::<usize>().ok()?.checked_sub(1);
    let (edits, order) = (tokens.words().zip(&tokens.spans))
        .filter_map(|(word, span)| Some(((span.clone(), "?".to_owned()), index(word)?)))
        .unzip();
    Ok((tokens.edited(edits), order))
}

/// Rewrites `= $1` or `= lower($1)` to `IN ($1, $2, …)`. This is safe only if the test is one of
/// the ANDed conditions of the outermost WHERE, and no clause combines or limits rows.
pub(super) fn for_many(sql: &str, count: usize) -> Option<String> {
    const TOGETHER: [&str; 7] =
        ["limit", "fetch", "group", "having", "union", "except", "intersect"];
    const UNCLEAR: [&str; 5] = ["or", "xor", "|", "between", "case"];
    let tokens = Tokens::new(sql, Dialect::Mysql).ok()?;
    let (end, word) = (tokens.spans.len(), |at| tokens.word(at));
    // For each token, whether it is outside all parentheses.
    let is_outer = Vec::from_iter(tokens.depths().map(|depth| depth == 0));
    let outer = |from, all: &[&str]| (from..end).find(|at| is_outer[*at] && tokens.is(*at, all));
    let conditions = outer(0, &["where"])?;
    let marker = (conditions..end).find(|at| word(*at) == "$1")?;
    let in_call = marker > conditions + 3 && word(marker - 1) == "(" && word(marker + 1) == ")";
    let (sign, last) = if in_call { (marker - 3, marker + 1) } else { (marker - 1, marker) };
    let condition =
        (conditions..sign).rfind(|at| is_outer[*at] && tokens.is(*at, &["where", "and"]))?;
    let is_plain = word(sign) == "="
        && is_outer[sign]
        && !(condition..sign).any(|at| tokens.is(at, &["not", "!", "<", ">", "=", ":"]))
        && tokens.is(last + 1, &["and", "order", ";", ""])
        && tokens.words().filter(|word| *word == "$1").count() == 1
        && !(0..end).any(|at| tokens.is(at, &["over", "@"]))
        && !tokens.has_executable_comment
        && outer(0, &TOGETHER).or(outer(conditions, &UNCLEAR)).is_none();
    is_plain.then(|| {
        let operand = String::from_iter((sign + 1..=last).map(word));
        let all = Vec::from_iter((1..=count).map(|it| operand.replace("$1", &format!("${it}"))));
        let test = tokens.spans[sign].start..tokens.spans[last].end;
        tokens.edited(vec![(test, format!(" IN ({})", all.join(", ")))])
    })
}

/// Text in a form that needs no escapes, for the catalog, where preparing would cost a round trip.
pub(super) fn literal(text: &str) -> String {
    format!("_utf8mb4 X'{}'", data_encoding::HEXLOWER.encode(text.as_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_plain_comparison_is_made_for_many_names() {
        let many =
            |test: &str| for_many(&format!("SELECT (SELECT 1 LIMIT 1) FROM t WHERE {test}"), 2);
        assert!(many("n= $1;").unwrap().ends_with("WHERE n IN ($1, $2);"));
        let lowered = many("a = 1 AND t.n= lower($1) AND (b OR c)").unwrap();
        assert!(lowered.ends_with("t.n IN (lower($1), lower($2)) AND (b OR c)"));
        for test in [
            "n = $1 LIMIT 1",
            "n = $1 GROUP BY a",
            "n = $1 AND m = $1",
            "a OR n = $1",
            "NOT n = $1",
            "n != $1",
            "n LIKE $1",
            "n = $1 + 1",
            "id IN (SELECT id FROM u WHERE n = $1 AND a)",
        ] {
            assert_eq!(many(test), None, "{test}");
        }
    }

    #[test]
    fn parameters_are_found_where_the_server_would_find_them() {
        for (sql, sent, count) in [
            (
                r"SELECT 'it\'s :username' WHERE n = :username",
                r"SELECT 'it\'s :username' WHERE n = ?",
                1,
            ),
            (r"SELECT '\\' WHERE n = :username", r"SELECT '\\' WHERE n = ?", 1),
            (r#"SELECT "\"$1", '$1$' WHERE n = ?"#, r#"SELECT "\"$1", '$1$' WHERE n = ?"#, 1),
            ("SELECT a # it's\nWHERE n = :username -- :x", "SELECT a # it's\nWHERE n = ? -- :x", 1),
            (
                "SELECT j->>'$.a', 1e-1--1 IN (:username, :username)",
                "SELECT j->>'$.a', 1e-1--1 IN (?, ?)",
                2,
            ),
        ] {
            let options = pwhash_store::Options { query: Some(sql.into()), ..Default::default() };
            let bound = pwhash_backend::sql::query(&options, Dialect::Mysql).expect(sql).unwrap();
            assert_eq!(positional(&bound).ok(), Some((sent.to_owned(), vec![0; count])));
        }
        assert_eq!(positional("SET p = $2 WHERE n = $1").ok().unwrap().1, [1, 0]);
    }
}
