//! Reads /etc/nsswitch.conf.

use std::{fmt, io};

use pwhash_login::local::each_line;

pub const PATH: &str = "/etc/nsswitch.conf";

/// The sources of `database`, in order. `None` if the file has no line for it. If it has several,
/// the last counts, as in glibc.
pub fn sources(database: &str) -> io::Result<Option<Vec<Source>>> {
    let mut found = None;
    each_line(PATH, |line| {
        // glibc 2.33 and later see no comment in the middle of a line, and ask each word after a `#`.
        let is_separator = |c: char| c == ':' || c.is_whitespace();
        if let Some((name, rest)) = line.split_once(is_separator)
            && name == database
        {
            found = Some(grouped(words(rest.trim_start_matches(is_separator))));
        }
    })?;
    Ok(found)
}

/// One source on a line, with the bracketed actions that follow it.
pub struct Source {
    pub name: String,
    actions: Vec<String>,
}

impl Source {
    pub fn new(name: &str) -> Self {
        Self { name: name.to_owned(), actions: Vec::new() }
    }

    /// Whether glibc asks no further source once this one has given `status`, such as `notfound`.
    pub fn stops_at(&self, status: &str) -> bool {
        let text = self.actions.join(" ").to_ascii_lowercase();
        let words = text.split(|c: char| "[]=".contains(c) || c.is_whitespace());
        let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
        let applies = |rule: &&[&str]| match rule[0].strip_prefix('!') {
            Some(other) => other != status,
            None => rule[0] == status,
        };
        words.chunks_exact(2).rfind(applies).map_or(status == "success", |rule| rule[1] == "return")
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)?;
        self.actions.iter().try_for_each(|action| write!(f, " {action}"))
    }
}

fn grouped(words: Vec<String>) -> Vec<Source> {
    let mut sources: Vec<Source> = Vec::new();
    for word in words {
        match sources.last_mut() {
            Some(source) if word.starts_with('[') => source.actions.push(word),
            _ => sources.push(Source::new(&word)),
        }
    }
    sources
}

fn words(mut rest: &str) -> Vec<String> {
    let mut words = Vec::new();
    loop {
        rest = rest.trim_start();
        let end = match rest.chars().next() {
            None => return words,
            Some('[') => rest.find(']').map(|at| at + 1),
            Some(_) => rest.find(|c: char| c == '[' || c.is_whitespace()),
        };
        let (word, after) = rest.split_at(end.unwrap_or(rest.len()));
        words.push(word.to_owned());
        rest = after;
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_action_is_one_word_however_it_is_spaced() {
        let words = super::words(" files[ NOTFOUND = return ]pwhash  [open");
        assert_eq!(words, ["files", "[ NOTFOUND = return ]", "pwhash", "[open"]);
    }

    #[test]
    fn a_source_ends_the_search_as_its_last_fitting_action_says() {
        let line =
            "a b [!UNAVAIL=return] c [ success = Continue ] d [!NOTFOUND=return SUCCESS=merge]";
        let stops = |it: &super::Source| [it.stops_at("success"), it.stops_at("notfound")];
        let found: Vec<_> = super::grouped(super::words(line)).iter().map(stops).collect();
        assert_eq!(found, [[true, false], [true, true], [false, false], [false, false]]);
    }
}
