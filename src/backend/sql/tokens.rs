//! Splits a statement into tokens where its database does.

use std::any::TypeId;
use std::ops::Range;

use pwhash_settings::apps::database_of;
use pwhash_store::Location;
use sqlparser::dialect::PostgreSqlDialect;
use sqlparser::tokenizer::{Location as Place, Token, Tokenizer};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dialect {
    Sqlite,
    Postgres,
    /// Also MariaDB, with the `sql_mode` that we set.
    Mysql,
}

impl Dialect {
    pub fn of(store: &Location) -> Self {
        match database_of(store) {
            "sqlite" => Self::Sqlite,
            "postgresql" => Self::Postgres,
            _ => Self::Mysql,
        }
    }

    /// A table's or a column's name, for a statement.
    pub fn quote(self, name: &str) -> String {
        let mark = if self == Self::Mysql { "`" } else { "\"" };
        format!("{mark}{}{mark}", name.replace(mark, &mark.repeat(2)))
    }
}

/// The crate's own dialects would link its whole parser into the worker, and they give wrong places
/// for what stands in MySQL's `/*! */`. Here that is a comment, which only the server reads.
impl sqlparser::dialect::Dialect for Dialect {
    /// In PostgreSQL, a carriage return also ends a comment. The crate tells that by the type.
    fn dialect(&self) -> TypeId {
        match self {
            Self::Postgres => TypeId::of::<PostgreSqlDialect>(),
            _ => TypeId::of::<Self>(),
        }
    }

    fn is_identifier_start(&self, c: char) -> bool {
        c.is_ascii_alphabetic() || c == '_' || !c.is_ascii() || c == '$' && *self == Self::Mysql
    }

    fn is_identifier_part(&self, c: char) -> bool {
        self.is_identifier_start(c) || c.is_ascii_digit() || c == '$'
    }

    fn is_delimited_identifier_start(&self, c: char) -> bool {
        match self {
            Self::Sqlite => "\"`[".contains(c),
            Self::Postgres => c == '"',
            Self::Mysql => c == '`',
        }
    }

    /// A name such as `2fa` is one token.
    fn supports_numeric_prefix(&self) -> bool {
        true
    }

    fn supports_string_literal_backslash_escape(&self) -> bool {
        *self == Self::Mysql
    }

    fn supports_hash_comment(&self) -> bool {
        *self == Self::Mysql
    }

    fn requires_single_line_comment_whitespace(&self) -> bool {
        *self == Self::Mysql
    }

    fn supports_string_escape_constant(&self) -> bool {
        *self == Self::Postgres
    }

    fn supports_nested_comments(&self) -> bool {
        *self == Self::Postgres
    }

    fn supports_dollar_placeholder(&self) -> bool {
        *self == Self::Sqlite
    }

    fn supports_unterminated_block_comments(&self) -> bool {
        *self == Self::Sqlite
    }
}

/// A statement's words, parameters, quoted text and signs, without its whitespace and comments.
/// Each character of an operator is a token, but `::` is one.
pub struct Tokens<'a> {
    pub sql: &'a str,
    /// Where each token is in `sql`.
    pub spans: Vec<Range<usize>>,
    /// Whether MySQL may run the text of one of its comments.
    pub has_executable_comment: bool,
}

/// A part of a statement, and what takes its place.
pub type Edit = (Range<usize>, String);

impl<'a> Tokens<'a> {
    /// The error says what is wrong and where, and quotes nothing.
    pub fn new(sql: &'a str, dialect: Dialect) -> Result<Self, String> {
        let masked = masked(sql, dialect);
        let all = Tokenizer::new(&dialect, &masked).with_unescape(false).tokenize_with_location();
        let mut tokens = Tokens { sql, spans: Vec::new(), has_executable_comment: false };
        let (mut rest, mut here) = (sql.chars(), Place::new(1, 1));
        for token in all.map_err(|error| error.to_string())? {
            let start = sql.len() - rest.as_str().len();
            while here < token.span.end {
                here = match rest.next() {
                    Some('\n') | None => Place::new(here.line + 1, 1),
                    Some(_) => Place::new(here.line, here.column + 1),
                };
            }
            let span = start..sql.len() - rest.as_str().len();
            match (token.token, tokens.spans.last_mut()) {
                (Token::Whitespace(_), _) => {
                    let is_executable =
                        ["/*!", "/*M!"].iter().any(|it| sql[start..].starts_with(it));
                    tokens.has_executable_comment |= is_executable && dialect == Dialect::Mysql;
                }
                // A parameter's name belongs to its colon.
                (Token::Word(word), Some(last))
                    if word.quote_style.is_none() && &sql[last.start..start] == ":" =>
                {
                    last.end = span.end;
                }
                _ => tokens.spans.push(span),
            }
        }
        Ok(tokens)
    }

    /// The text of a token, which is empty past the last.
    pub fn word(&self, at: usize) -> &'a str {
        self.spans.get(at).map_or("", |span| &self.sql[span.clone()])
    }

    pub fn words(&self) -> impl Iterator<Item = &'a str> {
        self.spans.iter().map(|span| &self.sql[span.clone()])
    }

    /// How many parentheses are open after each token.
    pub fn depths(&self) -> impl Iterator<Item = i32> {
        self.words().scan(0, |depth, word| {
            *depth += i32::from(word == "(") - i32::from(word == ")");
            Some(*depth)
        })
    }

    /// Whether a token is one of `words`, in any case.
    pub fn is(&self, at: usize, words: &[&str]) -> bool {
        words.iter().any(|word| word.eq_ignore_ascii_case(self.word(at)))
    }

    /// A token without the quotes of a name.
    pub fn name(&self, at: usize) -> &'a str {
        self.word(at).trim_matches(['"', '`', '[', ']'])
    }

    /// Whether the statement has this name, in any case, with or without quotes.
    pub fn has_name(&self, name: &str) -> bool {
        let name = name.to_lowercase();
        (0..self.spans.len()).any(|at| self.name(at).to_lowercase() == name)
    }

    /// The edits that put `text` in the place of each token that is exactly `word`.
    pub fn replacing(&self, word: &str, text: &str) -> Vec<Edit> {
        let spans = self.spans.iter().filter(|span| self.sql[(*span).clone()] == *word);
        spans.map(|span| (span.clone(), text.to_owned())).collect()
    }

    /// The edit that makes it safe to use as a subquery. A semicolon must not end the outer
    /// statement, and a last comment must not swallow what follows.
    pub fn closing(&self) -> Edit {
        let mut spans = self.spans.iter().rev();
        let semicolon = spans.clone().take_while(|span| &self.sql[(*span).clone()] == ";").last();
        if self.has_executable_comment {
            return (semicolon.map_or(self.sql.len(), |it| it.start)..self.sql.len(), "\n".into());
        }
        let last = spans.find(|span| &self.sql[(*span).clone()] != ";");
        (last.map_or(0, |span| span.end)..self.sql.len(), String::new())
    }

    /// The statement after `edits`, which must not overlap. All else stays as it was written.
    pub fn edited(&self, mut edits: Vec<Edit>) -> String {
        edits.sort_by_key(|(span, _)| (span.start, span.end));
        let (mut sql, mut copied) = (String::new(), 0);
        for (span, text) in edits {
            sql += &self.sql[copied..span.start];
            // `LIKE$1` would be one name.
            if text.starts_with('$') && sql.ends_with(char::is_alphanumeric) {
                sql.push(' ');
            }
            sql += &text;
            copied = span.end;
        }
        sql + &self.sql[copied..]
    }
}

/// What the crate gets in the place of `sql`. Each token keeps its place, and no character is left
/// that the crate reads differently from the databases.
fn masked(sql: &str, dialect: Dialect) -> String {
    let mut before = ' ';
    let mask = |c: char| match (std::mem::replace(&mut before, c), c) {
        // It would take the start of a comment or a parameter for part of an operator: `||/*`, `@?`.
        (_, '|' | '&' | '<' | '=' | '>' | '!' | '~' | '^' | '@') => ',',
        (_, '#') if dialect != Dialect::Mysql => ',',
        // It refuses `E'\xc3\xa9'` and `(row)._name`.
        ('\\', 'x' | 'u' | 'U' | '0'..='7') | ('.', '_') => 'z',
        _ => c,
    };
    // It needs a blank after MySQL's `--`, even at the end.
    sql.chars().map(mask).chain(['\n']).collect()
}
