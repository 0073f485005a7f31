//! Hides the templates in a YAML file from the parser: Ruby's `<% %>` and Go's `{{ }}`.

use zeroize::Zeroizing;

/// Stands for what a template would print.
pub(super) const MARK: char = '\u{e000}';

pub(super) struct Masked {
    /// Its lines keep their numbers.
    pub(super) text: Zeroizing<String>,
    /// Where the first statement is that can add or remove lines.
    pub(super) statement: Option<usize>,
}

enum Kind {
    Comment,
    Output,
    /// With how many blocks it opens, or less than none if it closes one.
    Statement(isize),
}

impl Masked {
    /// With `hides_lines`, a template that has a line to itself is taken to print whole keys.
    pub(super) fn new(whole: &str, hides_lines: bool) -> Self {
        let mut text = Zeroizing::new(String::with_capacity(whole.len()));
        let (mut rest, mut statement) = (whole, None);
        // Those that are open on this line, and where the first of them starts.
        let (mut blocks, mut opened) = (0, None);
        let mut is_line_blank = true;
        let mut finder = Finder::default();
        while let Some(letter) = rest.chars().next() {
            let offset = whole.len() - rest.len();
            let Some(template) = finder.template(whole, offset) else {
                if letter == '\n' {
                    statement = statement.or(opened.take().filter(|_| blocks != 0));
                    blocks = 0;
                }
                is_line_blank = letter == '\n' || is_line_blank && letter.is_whitespace();
                text.push(letter);
                rest = &rest[letter.len_utf8()..];
                continue;
            };
            let after = || rest[template.len()..].trim_start_matches([' ', '\t', '\r']);
            let is_alone = is_line_blank && after().chars().next().is_none_or(|it| it == '\n');
            match kind(template) {
                Kind::Comment => {}
                Kind::Output if hides_lines && is_alone => statement = statement.or(Some(offset)),
                Kind::Statement(_) if is_line_blank => statement = statement.or(Some(offset)),
                Kind::Statement(count) => {
                    (blocks, opened) = (blocks + count, opened.or(Some(offset)));
                    text.push(MARK);
                }
                Kind::Output => {
                    is_line_blank = false;
                    text.push(MARK);
                }
            }
            text.extend(template.matches('\n'));
            rest = &rest[template.len()..];
        }
        Self { text, statement }
    }
}

/// For each language, the offset before which no template can start, because none would end.
#[derive(Default)]
struct Finder {
    ruby: usize,
    go: usize,
}

impl Finder {
    /// The template that starts at `offset`.
    fn template<'a>(&mut self, whole: &'a str, offset: usize) -> Option<&'a str> {
        let rest = &whole[offset..];
        let (from, end, is_one_line) = match rest.get(..2)? {
            "<%" => (&mut self.ruby, b"%>", false),
            // Braces in a password are likelier than a Go template of several lines.
            "{{" => (&mut self.go, b"}}", true),
            _ => return None,
        };
        if offset < *from {
            return None;
        }
        let mut pairs = rest.as_bytes()[2..].windows(2);
        match pairs.position(|it| it == end || is_one_line && it[0] == b'\n') {
            Some(at) if rest.as_bytes()[2 + at] != b'\n' => return Some(&rest[..at + 4]),
            at => *from = at.map_or(whole.len(), |at| offset + at),
        }
        None
    }
}

fn kind(template: &str) -> Kind {
    let code = template[2..template.len() - 2].trim_matches('-').trim();
    let is_ruby = template.starts_with('<');
    let is_word = |it: char| it.is_ascii_alphanumeric() || it == '_';
    match code.split(|it| !is_word(it)).next().unwrap_or_default() {
        _ if template.starts_with("<%#") || !is_ruby && code.starts_with("/*") => Kind::Comment,
        _ if template.starts_with("<%=") => Kind::Output,
        "end" => Kind::Statement(-1),
        "else" | "elsif" | "when" => Kind::Statement(0),
        "if" | "range" | "with" | "define" | "block" => Kind::Statement(1),
        _ if is_ruby => Kind::Statement(1),
        _ if code.starts_with('$') && code.contains(":=") => Kind::Comment,
        _ => Kind::Output,
    }
}
