//! Puts a change to a configuration file into words.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::RangeInclusive;

use crate::platform::edit_caveat;

/// Where a directive is. It spans several lines if they end in a backslash.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Place {
    pub(crate) file: String,
    pub(crate) lines: RangeInclusive<usize>,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.lines.start())
    }
}

pub(crate) fn in_file(file: &str, step: String) -> String {
    format!("in {file}, {step}{}", edit_caveat(file))
}

pub(crate) fn change(place: &Place, text: &str) -> String {
    in_file(&place.file, format!("change line {} to `{text}`", place.lines.start()))
}

/// A line is not deleted, so that the numbers in other advice stay right.
pub(crate) fn comment_out(place: &Place) -> String {
    in_file(&place.file, format!("comment out {}", numbered(place.lines.clone())))
}

pub(crate) fn insert(before: &Place, lines: &[&str]) -> String {
    in_file(&before.file, format!("{} before line {}", add(lines), before.lines.start()))
}

pub(crate) fn append(file: &str, lines: &[&str]) -> String {
    in_file(file, format!("{} at the end", add(lines)))
}

pub(crate) fn add(lines: &[&str]) -> String {
    let noun = if lines.len() == 1 { "line" } else { "lines" };
    format!("add the {noun} `{}`", lines.join("`, `"))
}

pub(crate) fn remove_argument(place: &Place, argument: &str) -> String {
    let lines = numbered(place.lines.clone());
    in_file(&place.file, format!("remove the argument `{argument}` from {lines}"))
}

/// Advice to give the PAM lines at `places` one more argument.
pub(crate) fn add_argument<'a>(places: impl Iterator<Item = &'a Place>, argument: &str) -> String {
    let mut files: BTreeMap<&str, BTreeSet<usize>> = BTreeMap::new();
    for place in places {
        files.entry(&place.file).or_default().insert(*place.lines.end());
    }
    let steps = files.into_iter().map(|(file, numbers)| {
        in_file(file, format!("add the argument `{argument}` to {}", numbered(numbers)))
    });
    steps.collect::<Vec<_>>().join("; ")
}

/// As `line 3` or `lines 3, 4`.
fn numbered(numbers: impl IntoIterator<Item = usize>) -> String {
    let numbers = Vec::from_iter(numbers.into_iter().map(|number| number.to_string()));
    format!("{} {}", if numbers.len() == 1 { "line" } else { "lines" }, numbers.join(", "))
}
