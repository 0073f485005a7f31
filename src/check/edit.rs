//! A change to a configuration file, which `check` can try out in memory and put into words.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::RangeInclusive;

use pwhash_store::url::without_urls;

/// Where a directive is. It spans several lines if they end in a backslash.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Place {
    pub(crate) file: String,
    pub(crate) lines: RangeInclusive<usize>,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.lines.start())
    }
}

#[derive(Clone, Copy)]
enum Position {
    InPlaceOf(usize),
    Before(usize),
    End,
}

/// Lines are commented out rather than deleted, and new ones go in one place, so the line numbers
/// in the advice stay right while it is followed.
#[derive(Clone)]
pub(crate) struct Edit {
    pub(crate) file: String,
    commented_out: Vec<usize>,
    added: Vec<String>,
    position: Position,
}

impl Edit {
    pub(crate) fn append(file: &str, added: Vec<String>) -> Self {
        Self { file: file.into(), commented_out: Vec::new(), added, position: Position::End }
    }

    pub(crate) fn insert(before: &Place, added: Vec<String>) -> Self {
        let position = Position::Before(*before.lines.start());
        Self { position, ..Self::append(&before.file, added) }
    }

    pub(crate) fn change(place: &Place, text: String) -> Self {
        Self {
            commented_out: place.lines.clone().skip(1).collect(),
            position: Position::InPlaceOf(*place.lines.start()),
            ..Self::append(&place.file, vec![text])
        }
    }

    pub(crate) fn comment_out(place: &Place) -> Self {
        Self::append(&place.file, Vec::new()).without([place])
    }

    /// Also comments out `places`, which are in the same file.
    pub(crate) fn without<'a>(mut self, places: impl IntoIterator<Item = &'a Place>) -> Self {
        self.commented_out.extend(places.into_iter().flat_map(|place| place.lines.clone()));
        self
    }

    pub(crate) fn apply(&self, text: &str) -> String {
        let added: String = self.added.iter().flat_map(|line| [line, "\n"]).collect();
        let mut edited = String::new();
        for (line, number) in text.lines().zip(1..) {
            let mark = if self.commented_out.contains(&number) { "#" } else { "" };
            match self.position {
                Position::InPlaceOf(at) if at == number => edited += &added,
                Position::Before(at) if at == number => edited.extend([&added, mark, line, "\n"]),
                _ => edited.extend([mark, line, "\n"]),
            }
        }
        if matches!(self.position, Position::End) {
            edited += &added;
        }
        edited
    }
}

impl fmt::Display for Edit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let numbers: Vec<_> = self.commented_out.iter().map(usize::to_string).collect();
        let shown: Vec<_> = self.added.iter().map(|line| without_urls(line)).collect();
        let text = format!("`{}`", shown.join("`, `"));
        let lines = |count| if count == 1 { "line" } else { "lines" };
        let mut steps = Vec::new();
        if !numbers.is_empty() {
            steps.push(format!("comment out {} {}", lines(numbers.len()), numbers.join(", ")));
        }
        let add = format!("add the {} {text}", lines(shown.len()));
        match self.position {
            _ if shown.is_empty() => {}
            Position::InPlaceOf(number) => steps.push(format!("change line {number} to {text}")),
            Position::Before(number) => steps.push(format!("{add} before line {number}")),
            Position::End => steps.push(format!("{add} at the end")),
        }
        write!(f, "in {}, {}", self.file, steps.join(" and "))?;
        if shown != self.added {
            write!(f, " (copy the whole URL from the old line; its password is not shown here)")?;
        }
        Ok(())
    }
}

/// Advice to give the PAM lines at `places` one more argument.
pub(crate) fn add_argument<'a>(places: impl Iterator<Item = &'a Place>, argument: &str) -> String {
    let mut files: BTreeMap<&str, BTreeSet<usize>> = BTreeMap::new();
    for place in places {
        files.entry(&place.file).or_default().insert(*place.lines.end());
    }
    let steps = files.into_iter().map(|(file, numbers)| {
        let lines = if numbers.len() == 1 { "line" } else { "lines" };
        let numbers = Vec::from_iter(numbers.iter().map(usize::to_string)).join(", ");
        format!("in {file}, add the argument `{argument}` to {lines} {numbers}")
    });
    steps.collect::<Vec<_>>().join("; ")
}
