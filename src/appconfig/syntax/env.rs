//! Files of `KEY=value`. A variable in a value is one that the file has set before, or else unknown.
//!
//! The crates for these files take variables from our own environment, and follow one dialect.

use zeroize::Zeroizing;

use super::source::{MOST_BYTES, Source};
use crate::values::{Node, Table};

const BLANKS: [char; 2] = [' ', '\t'];
const AMBIGUOUS: &str = "has a form that Compose and the shell read differently";
const OUTSIDE: &str = "uses a variable that the file does not settle";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    /// What Compose, systemd and the shell agree on.
    Common,
    Laravel,
}

pub(super) fn read(source: &Source, dialect: Dialect) -> Result<Table, String> {
    let mut reader =
        Reader { dialect, rest: source.text, table: Table::default(), room: MOST_BYTES };
    let mut doubt = None;
    loop {
        reader.rest = reader.rest.trim_start();
        let line = source.line_at(source.text.len() - reader.rest.len());
        if reader.rest.is_empty() {
            break;
        } else if reader.rest.starts_with('#') {
            reader.line();
            continue;
        }
        let name = reader.name();
        if let Some(rest) = reader.rest.strip_prefix('=').filter(|_| !name.is_empty()) {
            reader.rest = rest;
            let node = match reader.value() {
                None => return Err(source.says(line, "has a quote that is never closed")),
                Some(Ok(text)) => source.value(line, &text),
                Some(Err(what)) => source.unknown(line, what),
            };
            reader.table.set(name, node);
            if dialect == Dialect::Laravel
                && confuses_laravel(&rest[..rest.len() - reader.rest.len()])
            {
                doubt.get_or_insert_with(|| source.says(line, "has a quote that Laravel misreads"));
            }
        } else if is_comment(reader.line()) && !name.is_empty() {
            reader.table.set(name, source.unknown(line, "leaves it to the environment"));
        } else {
            // A shell would run it, and it may decide which of the other lines count.
            doubt.get_or_insert_with(|| source.says(line, "is not KEY=VALUE"));
        }
    }
    let mut table = reader.table;
    if dialect == Dialect::Laravel {
        table.entries.values_mut().for_each(read_laravels_words);
    }
    if let Some(cause) = doubt {
        table.doubt_all(&cause);
    }
    Ok(table)
}

/// As its function `env` does, even with a value that was in quotes.
fn read_laravels_words(node: &mut Node) {
    let Node::Text(text) = node else { return };
    let text = text.expose();
    let inside =
        |quote| text.strip_prefix(quote)?.strip_suffix(quote).filter(|it| !it.contains('\n'));
    *node = match Zeroizing::new(text.to_ascii_lowercase()).as_str() {
        "true" | "(true)" => Node::Flag(true),
        "false" | "(false)" => Node::Flag(false),
        "empty" | "(empty)" => Node::text(""),
        "null" | "(null)" => Node::Null,
        _ => Node::text(inside('"').or_else(|| inside('\'')).unwrap_or(text)),
    };
}

/// It joins the lines of a value before it parses any, and goes by `="` and the quotes after it.
fn confuses_laravel(written: &str) -> bool {
    let first = written.split(['#', '\n', '\r']).next().unwrap_or_default();
    first == "\""
        || first.contains("=\"") && first.matches('"').count() % 2 == 1
        || written.split_once("\n\"").is_some_and(|(_, after)| !after.is_empty())
}

fn is_comment(rest: &str) -> bool {
    rest.trim_start().chars().next().is_none_or(|first| first == '#')
}

fn is_in_name(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || letter == '_'
}

/// An error says why the value is unknown.
type Known = Result<Zeroizing<String>, &'static str>;

struct Reader<'a> {
    dialect: Dialect,
    rest: &'a str,
    table: Table,
    room: usize,
}

impl<'a> Reader<'a> {
    /// Takes the rest of the line.
    fn line(&mut self) -> &'a str {
        let line;
        (line, self.rest) =
            self.rest.split_at(self.rest.find(['\n', '\r']).unwrap_or(self.rest.len()));
        line
    }

    fn name(&mut self) -> &'a str {
        let exported = self.rest.strip_prefix("export").filter(|rest| rest.starts_with(BLANKS));
        let start = exported.unwrap_or(self.rest).trim_start_matches(BLANKS);
        let rest = start.trim_start_matches(|it| is_in_name(it) || it == '.' || it == '-');
        self.rest = rest.trim_start_matches(BLANKS);
        &start[..start.len() - rest.len()]
    }

    /// `None` if a quote is never closed.
    fn value(&mut self) -> Option<Known> {
        let start = self.rest.trim_start_matches(BLANKS);
        let Some(quote) = start.chars().next().filter(|it| ['"', '\''].contains(it)) else {
            let line = self.line();
            return Some(self.unquoted(line));
        };
        let mut is_escaped = false;
        let (inside, rest) = start[1..].split_once(|it| {
            let ends = !is_escaped && it == quote;
            is_escaped = !is_escaped && it == '\\' && quote == '"';
            ends
        })?;
        self.rest = rest;
        let inside = Zeroizing::new(inside.replace("\r\n", "\n"));
        Some(match quote {
            _ if !is_comment(self.line()) => Err("has text after the closing quote"),
            '"' => self.expanded(&inside, true),
            _ if self.dialect == Dialect::Common && inside.ends_with('\\') => Err(AMBIGUOUS),
            _ => Ok(inside),
        })
    }

    fn unquoted(&mut self, line: &str) -> Known {
        let is_laravel = self.dialect == Dialect::Laravel;
        let mut marks = line.match_indices('#').map(|(at, _)| at);
        let end = marks.find(|at| is_laravel || line[..*at].ends_with(BLANKS));
        let text = line[..end.unwrap_or(line.len())].trim_matches(BLANKS);
        if is_laravel && text.contains(BLANKS) {
            return Err("has a blank outside quotes");
        } else if !is_laravel && text.contains(['\\', '"', '\'']) {
            return Err(AMBIGUOUS);
        }
        self.expanded(text, false)
    }

    fn expanded(&mut self, mut rest: &str, has_escapes: bool) -> Known {
        let is_laravel = self.dialect == Dialect::Laravel;
        let mut text = Zeroizing::new(String::with_capacity(rest.len()));
        while let Some(letter) = rest.chars().next() {
            rest = &rest[letter.len_utf8()..];
            match letter {
                '\\' if has_escapes => {
                    text.push(self.escape(rest.chars().next())?);
                    rest = &rest[1..];
                }
                '`' if !is_laravel => return Err(AMBIGUOUS),
                '$' if rest.starts_with('{') => {
                    let name;
                    (name, rest) = rest[1..].split_once('}').ok_or(OUTSIDE)?;
                    text.push_str(self.variable(name)?);
                }
                '$' if !is_laravel && !rest.is_empty() => {
                    let name;
                    (name, rest) =
                        rest.split_at(rest.find(|it| !is_in_name(it)).unwrap_or(rest.len()));
                    text.push_str(self.variable(name)?);
                }
                _ => text.push(letter),
            }
        }
        Ok(text)
    }

    fn escape(&self, letter: Option<char>) -> Result<char, &'static str> {
        match (letter, self.dialect) {
            (Some(letter @ ('"' | '\\' | '$')), _) => Ok(letter),
            (_, Dialect::Common) => Err(AMBIGUOUS),
            (Some('n'), _) => Ok('\n'),
            (Some('r'), _) => Ok('\r'),
            (Some('t'), _) => Ok('\t'),
            (Some('f'), _) => Ok('\x0c'),
            (Some('v'), _) => Ok('\x0b'),
            _ => Err("has a backslash that Laravel refuses"),
        }
    }

    /// `NAME`, or `NAME:-default` if the file gives NAME a value.
    fn variable(&mut self, inside: &str) -> Result<&str, &'static str> {
        let split = inside.split_once(":-").filter(|_| self.dialect == Dialect::Common);
        let (name, default) = split.unwrap_or((inside, ""));
        let Some(Node::Text(text)) = self.table.entries.get(name) else { return Err(OUTSIDE) };
        let is_plain_name = self.dialect == Dialect::Laravel || name.chars().all(is_in_name);
        if !is_plain_name || default.contains('$') || text.expose().is_empty() && split.is_some() {
            return Err(OUTSIDE);
        }
        self.room =
            self.room.checked_sub(text.expose().len()).ok_or("makes the settings too large")?;
        Ok(text.expose())
    }
}
