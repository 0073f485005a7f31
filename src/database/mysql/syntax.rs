//! Where MySQL's SQL differs from the standard's in quotes, comments and parameters.

/// The same statement, written so that a reader of standard SQL finds the ends of its strings and
/// comments where the server does.
pub(crate) fn standardise(sql: &str) -> String {
    let piece = |piece: &str| match piece.as_bytes() {
        [b'#', ..] | [b'-', b'-', ..] => "\n".to_owned(),
        [quote @ (b'\'' | b'"'), ..] => {
            let (mut text, mut characters) = (String::new(), piece.chars());
            while let Some(character) = characters.next() {
                match (character == '\\').then(|| characters.next()).flatten() {
                    Some(escaped) if escaped == char::from(*quote) => text.extend([escaped; 2]),
                    escaped => text.extend([character].into_iter().chain(escaped)),
                }
            }
            text
        }
        _ => piece.to_owned(),
    };
    pieces(sql).map(piece).fold(String::new(), |text, piece| {
        // Two minus signs start a comment only if a space follows.
        let gap = if text.ends_with('-') && piece.starts_with('-') { " " } else { "" };
        text + gap + &piece
    })
}

/// The statement with a `?` for each `$1`, `$2` and so on, and which value each takes, from 0.
pub(super) fn positional(sql: &str) -> (String, Vec<usize>) {
    let (mut text, mut order) = (String::new(), Vec::new());
    for piece in pieces(sql) {
        let index = piece.strip_prefix('$').and_then(|it| it.parse::<usize>().ok()?.checked_sub(1));
        text.push_str(if index.is_some() { "?" } else { piece });
        order.extend(index);
    }
    (text, order)
}

/// Rewrites `= $1` or `= lower($1)` to `IN ($1, $2, …)`. This is safe only if the test is one of
/// the ANDed conditions of the outermost WHERE, and no clause combines or limits rows.
pub(super) fn for_many(sql: &str, count: usize) -> Option<String> {
    const TOGETHER: [&str; 7] =
        ["limit", "fetch", "group", "having", "union", "except", "intersect"];
    const UNCLEAR: [&str; 5] = ["or", "xor", "|", "between", "case"];
    let is_any = |word: &str, all: &[&str]| all.iter().any(|it| it.eq_ignore_ascii_case(word));
    // Each word, where it starts, and whether it is outside all parentheses.
    let (mut words, mut start, mut depth) = (Vec::new(), 0, 0);
    for piece in pieces(sql) {
        depth += i32::from(piece == "(") - i32::from(piece == ")");
        words.extend((!piece.trim().is_empty()).then_some((piece, start, depth == 0)));
        start += piece.len();
    }
    let word = |at: usize| words.get(at).map_or(";", |(word, ..)| *word);
    let outer = |from: usize, all: &[&str]| {
        (from..words.len()).find(|at| words[*at].2 && is_any(word(*at), all))
    };
    let conditions = outer(0, &["where"])?;
    let marker = (conditions..words.len()).find(|at| word(*at) == "$1")?;
    let in_call = marker > conditions + 3 && word(marker - 1) == "(" && word(marker + 1) == ")";
    let (sign, last) = if in_call { (marker - 3, marker + 1) } else { (marker - 1, marker) };
    let condition =
        (conditions..sign).rfind(|at| words[*at].2 && is_any(word(*at), &["where", "and"]))?;
    let is_plain = word(sign) == "="
        && words[sign].2
        && !(condition..sign).any(|at| is_any(word(at), &["not", "!", "<", ">", "=", ":"]))
        && is_any(word(last + 1), &["and", "order", ";"])
        && words.iter().filter(|(word, ..)| *word == "$1").count() == 1
        && !words.iter().any(|(word, ..)| is_any(word, &["over", "@"]) || word.starts_with("/*"))
        && outer(0, &TOGETHER).or(outer(conditions, &UNCLEAR)).is_none();
    is_plain.then(|| {
        let end = words[last].1 + word(last).len();
        let each = |number| sql[words[sign + 1].1..end].replace("$1", &format!("${number}"));
        let all: Vec<_> = (1..=count).map(each).collect();
        format!("{} IN ({}){}", &sql[..words[sign].1], all.join(", "), &sql[end..])
    })
}

/// A table's or a column's name, for a statement.
pub(super) fn quote(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}

/// Text in a form that needs no escapes, for the catalog, where preparing would cost a round trip.
pub(super) fn literal(text: &str) -> String {
    format!("_utf8mb4 X'{}'", text.bytes().map(|byte| format!("{byte:02x}")).collect::<String>())
}

/// Splits a statement into quoted strings, comments, parameters, words and punctuation.
fn pieces(mut rest: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let first = rest.chars().next()?;
        let through = |skip: usize, end: &str| {
            rest[skip..].find(end).map_or(rest.len(), |at| skip + at + end.len())
        };
        let in_word = |it: char| it.is_alphanumeric() || it == '_';
        let length = match rest.as_bytes() {
            [b'#', ..] | [b'-', b'-'] | [b'-', b'-', ..=b' ', ..] => through(1, "\n"),
            [b'/', b'*', ..] => through(2, "*/"),
            [b'`', ..] => through(1, "`"),
            [b'\'' | b'"', ..] => {
                let mut is_escaped = false;
                let end = rest[1..].find(|character| {
                    let ends = character == first && !is_escaped;
                    is_escaped = character == '\\' && !is_escaped;
                    ends
                });
                end.map_or(rest.len(), |at| at + 2)
            }
            [b'-', b'>', ..] => 2,
            [b'$', ..] => rest.len() - rest[1..].trim_start_matches(in_word).len(),
            _ if in_word(first) => rest.len() - rest.trim_start_matches(in_word).len(),
            _ => first.len_utf8(),
        };
        let piece;
        (piece, rest) = rest.split_at(length);
        Some(piece)
    })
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
                "SELECT 'it''s :username' WHERE n = ?",
                1,
            ),
            (r"SELECT '\\' WHERE n = :username", r"SELECT '\\' WHERE n = ?", 1),
            (r#"SELECT "\"$1", '$1$' WHERE n = ?"#, r#"SELECT """$1", '$1$' WHERE n = ?"#, 1),
            ("SELECT a # it's\nWHERE n = :username -- :x", "SELECT a \nWHERE n = ? \n", 1),
            (
                "SELECT j->>'$.a', 1e-1--1 IN (:username, :username)",
                "SELECT j->>'$.a', 1e-1- -1 IN (?, ?)",
                2,
            ),
        ] {
            let bound = pwhash_backend::site::bind_query(&standardise(sql), '$').expect(sql);
            assert_eq!(positional(&bound), (sent.to_owned(), vec![0; count]));
        }
        assert_eq!(positional("SET p = $2 WHERE n = $1").1, [1, 0]);
    }
}
