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
        // Two minus signs with no blank after them are no comment.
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

/// A table's or a column's name, for a statement.
pub(super) fn quote(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}

/// Text in a form that needs no escapes, for the catalog, where preparing would cost a round trip.
pub(super) fn literal(text: &str) -> String {
    format!("_utf8mb4 X'{}'", text.bytes().map(|byte| format!("{byte:02x}")).collect::<String>())
}

/// Cuts a statement into quoted texts, comments, parameters, words and single signs.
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
            let bound = pwhash_store::sql::bind_query(&standardise(sql), '$').expect(sql);
            assert_eq!(positional(&bound), (sent.to_owned(), vec![0; count]));
        }
        assert_eq!(positional("SET p = $2 WHERE n = $1").1, [1, 0]);
    }
}
