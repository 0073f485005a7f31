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
    pub(super) fn new(whole: &str) -> Self {
        let mut text = Zeroizing::new(String::with_capacity(whole.len()));
        let (mut rest, mut statement) = (whole, None);
        // Those that are open on this line, and where the first of them starts.
        let (mut blocks, mut opened) = (0, None);
        let mut is_line_blank = true;
        let mut ends = [("<%", "%>"), ("{{", "}}")].map(Some);
        while let Some(letter) = rest.chars().next() {
            let offset = whole.len() - rest.len();
            let Some(template) = template(rest, &mut ends) else {
                if letter == '\n' {
                    statement = statement.or(opened.take().filter(|_| blocks != 0));
                    blocks = 0;
                }
                is_line_blank = letter == '\n' || is_line_blank && letter.is_whitespace();
                text.push(letter);
                rest = &rest[letter.len_utf8()..];
                continue;
            };
            match kind(template) {
                Kind::Comment => {}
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

/// The template that `rest` starts with. A pair whose end never comes is taken out of `ends`.
fn template<'a>(rest: &'a str, ends: &mut [Option<(&str, &str)>]) -> Option<&'a str> {
    let pair = ends.iter_mut().find(|it| it.is_some_and(|(start, _)| rest.starts_with(start)))?;
    let (start, end) = (*pair)?;
    // Braces in a password are likelier than a Go template of several lines.
    let stop = |at: &usize| start == "{{" && rest[*at..].starts_with(['\n', '{']) && *at > 2;
    let places = rest.char_indices().skip(2).map(|(at, _)| at);
    let Some(at) = places.into_iter().find(|at| rest[*at..].starts_with(end) || stop(at)) else {
        *pair = None;
        return None;
    };
    rest[at..].starts_with(end).then(|| &rest[..at + end.len()])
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
