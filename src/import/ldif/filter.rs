//! Search filters (RFC 4515), as far as they can be evaluated without the directory's schema.

use super::entry::Entry;

const DEEPEST: usize = 32;

/// `None` if the filter cannot be evaluated: for a comparison other than `=`, an escape, or a damaged filter.
pub(super) fn matches(filter: &str, entry: &Entry) -> Option<bool> {
    let filter = filter.trim();
    if filter.starts_with('(') {
        evaluate(split(filter).filter(|(_, rest)| rest.is_empty())?.0, entry, 0)
    } else {
        evaluate(filter, entry, 0)
    }
}

/// What the first pair of brackets holds, and what follows it.
fn split(text: &str) -> Option<(&str, &str)> {
    let (inside, mut depth) = (text.strip_prefix('(')?, 1);
    let end = inside.find(|c| {
        depth += i64::from(c == '(') - i64::from(c == ')');
        depth == 0
    })?;
    Some((inside[..end].trim(), inside[end + 1..].trim_start()))
}

fn evaluate(filter: &str, entry: &Entry, depth: usize) -> Option<bool> {
    let Some(list) = filter.strip_prefix(['&', '|', '!']) else {
        return compare(filter, entry);
    };
    let (mut answers, mut rest) = (Vec::new(), list.trim_start());
    while !rest.is_empty() {
        let (inner, after) = split(rest).filter(|_| depth < DEEPEST)?;
        answers.push(evaluate(inner, entry, depth + 1));
        rest = after;
    }
    if filter.starts_with('!') {
        return answers.pop()?.map(|answer| !answer).filter(|_| answers.is_empty());
    }
    // One "no" settles an `&`, and one "yes" settles an `|`.
    let settling = filter.starts_with('|');
    if answers.contains(&Some(settling)) {
        Some(settling)
    } else {
        (!answers.contains(&None)).then_some(!settling)
    }
}

fn compare(item: &str, entry: &Entry) -> Option<bool> {
    let (name, pattern) = item.split_once('=')?;
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
    if !is_plain || !name.starts_with(char::is_alphabetic) || pattern.contains('\\') {
        return None;
    }
    if pattern == "*" {
        return Some(entry.has(name));
    }
    // Most matching rules ignore letter case, and those for names and numbers ignore spaces.
    let fold = |text: &str| text.replace(' ', "").to_lowercase();
    let pattern = fold(pattern);
    Some(entry.texts(name).any(|value| fits(&pattern, &fold(value)).is_some()))
}

/// Whether `value` is `pattern`, with any text in place of each `*`.
fn fits(pattern: &str, value: &str) -> Option<()> {
    let mut pieces = pattern.split('*');
    let rest = value.strip_prefix(pieces.next()?)?;
    let Some(last) = pieces.next_back() else {
        return rest.is_empty().then_some(());
    };
    let middle = rest.strip_suffix(last)?;
    pieces.try_fold(middle, |rest, piece| Some(rest.split_once(piece)?.1)).map(drop)
}
