//! What the readers of flat, JSON and YAML files give: records as they lie in the text.

use crate::Record;

pub(crate) const REPEATED: &str = "an earlier record has the same name; remove all but one";

/// A record as it lies in the text. Most are passed over, so reading one is a step of its own.
pub struct RawRecord<'a> {
    pub start: usize,
    pub text: &'a str,
    /// Its name, where that is known without reading it.
    pub name: Option<&'a str>,
    pub read: Lazy<'a, Reading>,
}

/// Parses a record when called, and tells its argument each key that no field takes.
pub type Lazy<'a, T> = &'a dyn Fn(OnUnread) -> T;
pub type OnUnread<'a> = &'a mut dyn FnMut(&str);

pub type Reading = Result<Record, BadRecord>;

/// What a whole text has turned out to hold.
pub enum Content {
    /// Any number of them, even none.
    Users,
    /// It does not even say "no users".
    Nothing,
}

/// What is wrong with one record.
pub struct BadRecord {
    pub name: Option<String>,
    pub cause: String,
}

/// What is wrong with a whole file, or with a change to it. The cause never quotes the text.
pub struct Flaw {
    pub at: Option<usize>,
    pub cause: String,
}

impl Flaw {
    pub fn at(at: usize, cause: impl Into<String>) -> Flaw {
        Flaw { at: Some(at), cause: cause.into() }
    }

    pub fn whole(cause: impl Into<String>) -> Flaw {
        Flaw { at: None, cause: cause.into() }
    }
}

/// A quick test for the records that may have this name. It parses nothing, and only rules some out.
pub(crate) fn may_be_named(name: &str) -> impl Fn(&RawRecord) -> bool {
    let finder = memchr::memmem::Finder::new(name);
    let may_fold = name.contains(char::is_whitespace);
    move |raw| match (raw.name, raw.text.as_bytes()) {
        (Some(own), _) => own == name,
        // An escape, an alias or a folded line could write the name in another way.
        (None, text) => {
            may_fold || finder.find(text).or(memchr::memchr3(b'\\', b'*', b'\'', text)).is_some()
        }
    }
}

/// Drops the blanks around a hash. Plain text keeps them, unless it has nothing else.
pub(crate) fn trim_hash(stored: &str) -> &str {
    const NAMED: [&str; 5] = ["U$", "argon2$", "bcrypt", "pbkdf2", "scrypt"];
    const PLAIN: [&str; 2] = ["{PLAIN}", "$plaintext$"];
    let bare = stored.trim_ascii();
    let starts =
        |start: &&str| bare.get(..start.len()).is_some_and(|own| own.eq_ignore_ascii_case(start));
    let dollars =
        (bare.starts_with('$') || NAMED.iter().any(starts)) && bare.matches('$').nth(1).is_some();
    let tagged = bare.starts_with('{') && bare.contains('}');
    if bare.is_empty() || ((dollars || tagged) && !PLAIN.iter().any(starts)) {
        bare
    } else {
        stored
    }
}
