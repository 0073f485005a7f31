//! WordPress keeps a user's application passwords in one array, as PHP serialises it. The user chooses
//! their names, which may imitate an entry, so only the lengths say where a text ends.

use super::MOST;
use crate::Secret;

/// The last values of the key `password`. `None` for a broken array, in which WordPress finds none either.
pub(super) fn hashes(mut rest: &str) -> Option<Vec<Secret>> {
    let (mut hashes, mut key) = (Vec::new(), Some(""));
    while !rest.is_empty() {
        if let Some(after) = rest.strip_prefix('}') {
            rest = after;
            continue;
        }
        let text;
        (text, rest) = item(rest)?;
        match key.take() {
            None => key = Some(text),
            Some("password") => hashes.push(Secret::new(text)),
            Some(_) => {}
        }
    }
    Some(hashes.split_off(hashes.len().saturating_sub(MOST)))
}

/// The next string, and what follows it. Any other value, and the start of an array, is an empty one.
fn item(text: &str) -> Option<(&str, &str)> {
    let Some(string) = text.strip_prefix("s:") else {
        return Some(("", text.split_once([';', '{'])?.1));
    };
    let (length, rest) = string.split_once(":\"")?;
    let (string, rest) = rest.split_at_checked(length.parse().ok()?)?;
    Some((string, rest.strip_prefix("\";")?))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn array(names: &[&str]) -> String {
        let entry = |(at, name): (usize, &&str)| {
            let name = format!(r#"s:4:"name";s:{}:"{name}";"#, name.len());
            format!(
                r#"i:{at};a:4:{{{name}s:8:"password";s:4:"{at:04}";s:7:"created";i:1;s:7:"last_ip";N;}}"#
            )
        };
        format!("a:{}:{{{}}}", names.len(), String::from_iter(names.iter().enumerate().map(entry)))
    }

    #[test]
    fn no_name_passes_for_a_hash() {
        let names = ["password", r#"";s:8:"password";s:4:"evil";"#, "zo\u{eb};}{"];
        assert_eq!(hashes(&array(&names)).unwrap(), ["0000", "0001", "0002"].map(Secret::new));
    }

    #[test]
    fn only_the_last_are_kept_and_none_of_a_broken_array() {
        let many = hashes(&array(&["x"; 150])).unwrap();
        assert_eq!((many.len(), many[0].expose()), (MOST, "0050"));
        assert_eq!(hashes(&array(&["x", "ab"]).replace("ab", "a")), None);
    }
}
