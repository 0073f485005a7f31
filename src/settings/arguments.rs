//! The module's arguments, and the command's `--set`.

use pwhash_store::Location;
use toml::Spanned;

use crate::error::SettingsError;
use crate::keys::Keys;
use crate::row::Kind;
use crate::table::{Table, Value, expand_aliases, merge, set, text, unplaced};

/// `key=value` or a bare key. `hash.style=ldap` names a key inside a table.
pub struct Argument<'a> {
    /// The tables that lead to the key, and the key.
    pub path: Vec<&'a str>,
    pub kind: Kind,
    pub value: Given<'a>,
    written: &'a str,
}

/// An argument's value, typed as its key's row says, since it has no quotes to tell text from a number.
#[derive(PartialEq)]
pub enum Given<'a> {
    Flag(bool),
    Number(i64),
    Text(&'a str),
    List(Vec<&'a str>),
}

impl<'a> Argument<'a> {
    /// An unknown key is taken too. Loading the settings then refuses it.
    pub fn parse(word: &'a str) -> Self {
        match word.split_once('=') {
            Some((key, value)) => Self::new(key, Some(value)),
            None if word == "noflock" => Self::new("flock", Some("false")),
            None => Self::new(word, None),
        }
    }

    fn new(key: &'a str, written: Option<&'a str>) -> Self {
        let (path, kind) = follow(key);
        let value = match (kind, written) {
            (_, None) => Given::Flag(true),
            (Kind::Text | Kind::Path, Some(text)) => Given::Text(text),
            (Kind::List, Some(items)) => {
                Given::List(items.split(',').filter(|item| !item.is_empty()).collect())
            }
            (_, Some("true" | "yes" | "on")) => Given::Flag(true),
            (_, Some("false" | "no" | "off")) => Given::Flag(false),
            (_, Some(text)) => text.parse().map_or(Given::Text(text), Given::Number),
        };
        Self { path, kind, value, written: written.unwrap_or_default() }
    }

    /// A table with only this value in it.
    fn into_table(self) -> Table<'a> {
        let mut value = match self.value {
            Given::Flag(flag) => Value::Boolean(flag),
            Given::Number(_) => integer(self.written),
            Given::Text(value) => text(value),
            Given::List(items) => Value::Array(items.into_iter().map(text).map(unplaced).collect()),
        };
        let mut table = Table::new();
        for key in self.path[1..].iter().rev() {
            set(&mut table, key, value);
            value = Value::Table(std::mem::take(&mut table));
        }
        set(&mut table, self.path[0], value);
        table
    }
}

/// Splits a dotted key, and finds its kind. The name of a user, group or scheme may have dots itself.
fn follow(mut key: &str) -> (Vec<&str>, Kind) {
    let (mut path, mut kind) = (Vec::new(), Keys::KIND);
    loop {
        let split = match kind {
            Kind::Table(_) => key.split_once('.'),
            Kind::Named(Kind::Table(_)) => key.rsplit_once('.'),
            _ => None,
        };
        let step = split.map_or(key, |(step, _)| step).trim_matches('"');
        path.push(step);
        kind = kind.of(step).unwrap_or(Kind::Plain);
        match split {
            Some((_, rest)) => key = rest,
            None => return (path, kind),
        }
    }
}

/// Only the parser makes one, and it allows no leading zeros.
fn integer(written: &str) -> Value<'_> {
    let digits = Some(written.trim_start_matches('0')).filter(|it| !it.is_empty()).unwrap_or("0");
    Value::parse(digits).map_or_else(|_| text(written), Spanned::into_inner)
}

#[derive(Default)]
pub(crate) struct Arguments<'a> {
    /// The settings file that `config` names.
    pub(crate) config: Option<&'a str>,
    pub(crate) table: Table<'a>,
    /// Beside `pwdfile` an unknown argument is only a warning, as pam_pwdfile ignores it.
    pub(crate) warnings: Vec<String>,
}

impl<'a> Arguments<'a> {
    pub(crate) fn read(words: &[&'a str]) -> Result<Self, SettingsError> {
        let is_lenient = words.iter().any(|it| *it == "pwdfile" || it.starts_with("pwdfile="));
        let (mut arguments, mut words) = (Self::default(), words.iter().copied());
        while let Some(word) = words.next() {
            let argument = match word {
                "pwdfile" => Argument::new(word, Some(words.next().unwrap_or_default())),
                _ => Argument::parse(word),
            };
            match argument.path[..] {
                ["config"] => {
                    let path = word.strip_prefix("config=");
                    arguments.config =
                        Some(path.ok_or(SettingsError::new("`config` needs a path"))?);
                }
                // libpam reads these itself, and takes any value for true.
                [key @ ("use_first_pass" | "use_authtok")]
                    if argument.value != Given::Flag(true) =>
                {
                    return Err(SettingsError::new(format!("the argument `{key}` takes no value")));
                }
                [key, ..] if Keys::KIND.of(key).is_some() => {
                    merge(&mut arguments.table, argument.into_table());
                }
                _ => {
                    // If `store=` was left out before a URL, the URL's password must not reach the log.
                    let key = Location::new(word.split_once('=').map_or(word, |(key, _)| key));
                    let problem = SettingsError::new(format!("unknown argument `{key}`"));
                    if !is_lenient {
                        return Err(SettingsError::new(format!("{problem}: see `man pam_pwhash`")));
                    }
                    arguments.warnings.push(format!("{problem} is ignored"));
                }
            }
        }
        expand_aliases(&mut arguments.table);
        Ok(arguments)
    }
}
