//! Reads /etc/nsswitch.conf.

use std::io;
use std::ops::ControlFlow;

use pwhash_login::local::each_line;

pub const PATH: &str = "/etc/nsswitch.conf";

/// The sources of `database` and the bracketed actions between them, in order. `None` where the
/// file has no line for it; of several lines the last counts, as in glibc.
pub fn line(database: &str) -> io::Result<Option<Vec<String>>> {
    let mut found = None;
    each_line::<()>(PATH, |line| {
        let line = line.split('#').next().unwrap_or_default();
        if let Some((name, rest)) = line.split_once(':')
            && name.trim() == database
        {
            found = Some(words(rest));
        }
        ControlFlow::Continue(())
    })?;
    Ok(found)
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
}
