//! Names from the store, made short enough for a message.

const MOST_NAMES: usize = 8;
const LONGEST_NAME: usize = 64;

/// The first few names, and how many more there are.
pub fn some_of(names: &[impl AsRef<str>]) -> String {
    let first = names.iter().take(MOST_NAMES).map(|name| shortened(name.as_ref()));
    let first = Vec::from_iter(first).join(", ");
    match names.len().saturating_sub(MOST_NAMES) {
        0 => first,
        more => format!("{first} and {more} more"),
    }
}

pub fn shortened(name: &str) -> String {
    match name.char_indices().nth(LONGEST_NAME) {
        Some((end, _)) => format!("{}...", &name[..end]),
        None => name.to_owned(),
    }
}
