//! `NOT active AS disabled` is NULL where `active` is, and a NULL `disabled` would let the user in.
//!
//! Only a test that says "not active" is changed. Any other NULL, such as that of a CASE or of a
//! subquery, may be the query's way of saying that the user is not disabled.

use std::ops::Range;

use pwhash_store::{Field, Value};

use super::tokens::{Edit, Tokens};

/// What may stand between SELECT and its first column, besides MySQL's `SQL_` words.
const MODIFIERS: &[&str] = &["all", "distinct", "distinctrow", "high_priority", "straight_join"];
const AFTER_COLUMNS: &[&str] =
    &["from", "where", "group", "order", "limit", "union", "intersect", "except", ";"];
/// A name that follows one of these is an operand, and no alias.
const OPERATORS: &[&str] = &["not", "and", "or", "xor", "is", "from", "like", "ilike", "between"];

/// The edits that make each such test in a `disabled` column give true instead of NULL.
pub(super) fn refusing_null(tokens: &Tokens) -> Vec<Edit> {
    let mut edits = Vec::new();
    for test in tokens.disabled_columns().into_iter().flat_map(|column| tokens.negations(column)) {
        let (start, end) = (tokens.spans[test.start].start, tokens.spans[test.end - 1].end);
        edits.push((start..start, " COALESCE(".into()));
        edits.push((end..end, ", '1')".into()));
    }
    edits
}

/// All ranges here are of tokens.
impl Tokens<'_> {
    /// The top-level tokens of `range`, outside brackets and CASE, up to an unmatched `)`.
    fn outer(&self, range: Range<usize>) -> Vec<usize> {
        let (mut outer, mut open) = (Vec::new(), Vec::new());
        for at in range {
            // A column may be called `end`.
            if open.last().is_some_and(|close| self.is(at, &[*close])) {
                open.pop();
            } else if self.is(at, &[")"]) {
                break;
            }
            if open.is_empty() {
                outer.push(at);
            }
            let pairs = [("(", ")"), ("[", "]"), ("case", "end")];
            open.extend(pairs.iter().find(|pair| self.is(at, &[pair.0])).map(|pair| pair.1));
        }
        outer
    }

    /// The columns of the SELECT at `select`, with their aliases.
    fn columns(&self, select: usize) -> Vec<Range<usize>> {
        let mut outer = &self.outer(select + 1..self.spans.len())[..];
        loop {
            outer = match outer {
                [on, _, _, rest @ ..] if self.is(*on, &["on"]) => rest,
                [first, rest @ ..] if self.is(*first, MODIFIERS) => rest,
                [first, rest @ ..] if self.word(*first).to_lowercase().starts_with("sql_") => rest,
                _ => break,
            };
        }
        let ends = |at: &usize| self.is(*at, AFTER_COLUMNS) && !self.is(at - 1, &["distinct", "."]);
        let list = outer.split(ends).next().unwrap_or_default();
        let range = |column: &[usize]| Some(*column.first()?..column.last()? + 1);
        list.split(|at| self.is(*at, &[","])).filter_map(range).collect()
    }

    /// A column's expression, and its alias.
    fn split_alias(&self, column: Range<usize>) -> (Range<usize>, Option<&str>) {
        let (start, last) = (column.start, column.end - 1);
        let is_operand = |at| {
            self.word(at).ends_with(|c: char| c.is_alphanumeric() || "_)]'\"`".contains(c))
                && !self.is(at, OPERATORS)
        };
        if column.len() > 2 && self.is(last - 1, &["as"]) {
            (start..last - 1, Some(self.name(last).trim_matches('\'')))
        } else if column.len() > 1 && is_operand(last - 1) && self.is_name(last) {
            (start..last, Some(self.name(last)))
        } else {
            (column, None)
        }
    }

    fn is_name(&self, at: usize) -> bool {
        self.name(at).starts_with(char::is_alphabetic)
    }

    /// The expressions that give `disabled`. A UNION's later branches need not repeat the alias.
    fn disabled_columns(&self) -> Vec<Range<usize>> {
        let mut found = Vec::new();
        // For each SELECT so far: its depth, and where among its columns `disabled` is.
        let mut earlier: Vec<(i32, Option<usize>)> = Vec::new();
        for (at, depth) in self.depths().enumerate().filter(|(at, _)| self.is(*at, &["select"])) {
            let columns = self.columns(at);
            let has_star = columns.iter().any(|column| self.is(column.end - 1, &["*"]));
            let columns: Vec<_> = columns.into_iter().map(|it| self.split_alias(it)).collect();
            let named = (columns.iter()).position(|(_, alias)| {
                alias.is_some_and(|alias| alias.eq_ignore_ascii_case("disabled"))
            });
            let before = (0..at).rfind(|at| !self.is(*at, &["(", "all", "distinct"]));
            let inherited = (earlier.iter().rfind(|select| select.0 == depth))
                .filter(|_| !has_star && before.is_some_and(|at| self.is(at, &["union"])))
                .and_then(|select| select.1)
                // What looks like another alias with no AS may be the end of the expression.
                .filter(|place| {
                    let is_clear = |(it, alias): &(Range<usize>, Option<&str>)| {
                        alias.is_none() || self.is(it.end, &["as"])
                    };
                    columns.get(*place).is_some_and(is_clear)
                });
            let place = inherited.or(named);
            found.extend(place.map(|place| columns[place].0.clone()));
            earlier.push((depth, place.filter(|_| !has_star)));
        }
        found
    }

    /// The tests in `expression` that say "not active". Each side of an AND or an OR is judged
    /// alone, so that in `NOT active OR banned` a NULL `banned` still admits.
    fn negations(&self, expression: Range<usize>) -> Vec<Range<usize>> {
        let (Range { start, end }, outer) = (expression.clone(), self.outer(expression.clone()));
        let mut in_between = false;
        for &at in &outer {
            if self.is(at, &["or"]) || self.is(at, &["and"]) && !in_between {
                return [self.negations(start..at), self.negations(at + 1..end)].concat();
            }
            if self.is(at, &["between", "and"]) {
                in_between = self.is(at, &["between"]);
            }
        }
        let is_cast = |rest: &[usize]| matches!(rest, [sign, _] if self.is(*sign, &["::"]));
        match outer[..] {
            [] => Vec::new(),
            [first, ..] if self.is(first, &["not", "!"]) => vec![expression],
            [open, close, ref rest @ ..]
                if self.is(open, &["("]) && (rest.is_empty() || is_cast(rest)) =>
            {
                let is_subquery = self.is(open + 1, &["select", "with"]);
                if is_subquery { Vec::new() } else { self.negations(open + 1..close) }
            }
            [cast, open, close] if self.is(cast, &["cast"]) => {
                let end = self.outer(open + 1..close).into_iter().find(|at| self.is(*at, &["as"]));
                end.map_or_else(Vec::new, |end| self.negations(open + 1..end))
            }
            _ => Vec::from_iter(self.tests_for_inactive(&expression, &outer).then_some(expression)),
        }
    }

    /// Whether this is a plain comparison that holds where `active` or its like is false.
    fn tests_for_inactive(&self, test: &Range<usize>, outer: &[usize]) -> bool {
        let is_sign = |at: &usize| self.is(*at, &["=", "<", ">", "!", "not", "in"]);
        let signs: Vec<_> = outer.iter().copied().filter(is_sign).collect();
        let (Some(first), Some(last)) = (signs.first(), signs.last()) else { return false };
        let has_opposite = |side: &Range<usize>| {
            let mut fields = side.clone().filter_map(|at| Field::named(self.name(at)));
            fields.any(|field| Field::OPPOSITES.contains(&field))
        };
        let (left, right) = (test.start..*first, last + 1..test.end);
        let (value, is_on_left) = match (has_opposite(&left), has_opposite(&right)) {
            _ if test.clone().any(|at| self.is(at, &["case", "select"])) => return false,
            (true, false) => (right, true),
            (false, true) => (left, false),
            _ => return false,
        };
        let has = |flag| value.clone().any(|at| flag_of(self.word(at)) == Some(flag));
        match String::from_iter((*first..=*last).map(|at| self.word(at))).to_lowercase().as_str() {
            "=" | "==" | "in" => !has(true),
            "<>" | "!=" | "notin" => !has(false),
            "<" | "<=" => is_on_left,
            ">" | ">=" => !is_on_left,
            _ => false,
        }
    }
}

/// What a literal would mean as a record's flag.
fn flag_of(literal: &str) -> Option<bool> {
    let mut record = pwhash_store::Record::default();
    Field::Disabled.set(&mut record, &Value::Text(literal.trim_matches('\'').into())).ok()?;
    Some(record.disabled)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each test that must refuse a NULL stands between `«` and `»`.
    fn check(marked: &str) {
        let expected = marked.replace('«', " COALESCE(").replace('»', ", '1')");
        let sql = marked.replace(['«', '»'], "");
        let tokens = Tokens::new(&sql, crate::sql::Dialect::Postgres).unwrap();
        assert_eq!(tokens.edited(refusing_null(&tokens)), expected);
    }

    #[test]
    fn only_an_opposite_of_disabled_refuses_when_it_is_null() {
        for test in [
            "«NOT live»",
            "«!live»",
            "((«NOT live»))::int",
            "CAST(«NOT live» AS int)",
            "«NOT n BETWEEN 1 AND 2» OR banned",
            "(«u.\"active\" = 0» OR until > now())",
            "«coalesce(a, is_active) <> 1»",
            "«1 > enabled»",
            "«active NOT IN ('y')»",
            "banned",
            "ban.active",
            "ban.active = true",
            "ban.active > 0",
            "nullif(active = 0, false)",
            "CASE WHEN a OR NOT active AND b THEN 1 END",
            "(SELECT 1 FROM bans WHERE a AND NOT b AND active = 0)",
        ] {
            for alias in ["AS disabled", "disabled", "\"disabled\"", "as 'Disabled'"] {
                check(&format!("SELECT active, {test} {alias} FROM u"));
                check(&format!("SELECT DISTINCT ON (a, b) {test} {alias}, NOT c FROM u"));
                check(&format!("SELECT a, {test} {alias} FROM u UNION ALL SELECT NOT a, {test}"));
            }
        }
    }

    #[test]
    fn disabled_as_an_operand_or_in_a_broken_statement_is_left_alone() {
        for sql in [
            "SELECT NOT disabled, NOT u.disabled, NOT a AND disabled, NOT a = disabled FROM u",
            "SELECT a FROM u ORDER BY a, NOT disabled",
            "SELECT (NOT a AS disabled",
            "SELECT () disabled, OR AS disabled",
            "SELECT",
        ] {
            check(sql);
        }
    }
}
