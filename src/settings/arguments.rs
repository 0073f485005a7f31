//! The module's arguments, and the command's `--set`.

use pwhash_store::Location;
use pwhash_store::url::without_urls;

use crate::table::{Keys, SettingsError, Table, Value, expand_aliases, merge, set, text, unplaced};

/// Reads `key=value` and bare words; `hash.style=ldap` names a key inside a table. Also returns
/// warnings: beside `pwdfile` an unknown argument is allowed, as pam_pwdfile ignores it.
pub(crate) fn read<'a>(arguments: &[&'a str]) -> Result<(Table<'a>, Vec<String>), SettingsError> {
    let lenient = arguments.iter().any(|a| *a == "pwdfile" || a.starts_with("pwdfile="));
    let (mut table, mut warnings) = (Table::new(), Vec::new());
    let mut words = arguments.iter().copied();
    while let Some(word) = words.next() {
        let (key, value) = match word.split_once('=') {
            // libpam reads these itself, and takes any value for true.
            Some((key @ ("use_first_pass" | "use_authtok"), value))
                if typed(key, value).as_bool() != Some(true) =>
            {
                return Err(SettingsError(format!("the argument `{key}` takes no value")));
            }
            Some((key, value)) => (key, typed(key, value)),
            None if word == "pwdfile" => (word, text(words.next().unwrap_or_default())),
            None if word == "noflock" => ("flock", Value::Boolean(false)),
            None => (word, Value::Boolean(true)),
        };
        if is_known(key.split('.').next().unwrap_or_default()) {
            merge(&mut table, nested(key, value));
            continue;
        }
        // If `store=` was left out before a URL, the URL's password must not reach the log.
        let problem = without_urls(&format!("unknown argument `{}`", Location::new(key)));
        if !lenient {
            return Err(SettingsError(format!("{problem}: see `man pam_pwhash`")));
        }
        warnings.push(format!("{problem} is ignored"));
    }
    expand_aliases(&mut table);
    Ok((table, warnings))
}

fn is_known(key: &str) -> bool {
    key == "config"
        || !Keys::of(&nested(key, Value::Boolean(true)))
            .is_err_and(|error| error.message().starts_with("unknown field"))
}

/// An argument has no quotes to tell text from a number or a flag.
fn typed<'a>(key: &str, value: &'a str) -> Value<'a> {
    // TOML does not allow leading zeros in a number.
    let digits = Some(value.trim_start_matches('0')).filter(|it| !it.is_empty()).unwrap_or("0");
    let number = || Some(value.parse::<i64>().ok().and(Value::parse(digits).ok())?.into_inner());
    match (key, value) {
        ("config" | "store" | "pwdfile" | "authtok_type" | "realm" | "table_prefix", _) => {
            text(value)
        }
        ("stock_passwords", "") => Value::Array(Default::default()),
        (
            "accounts.allowed_groups"
            | "accounts.homes"
            | "serve.verifiers"
            | "stock_passwords"
            | "waive",
            _,
        ) => Value::Array(value.split(',').map(text).map(unplaced).collect()),
        (_, "true" | "yes" | "on") => Value::Boolean(true),
        (_, "false" | "no" | "off") => Value::Boolean(false),
        _ => number().unwrap_or_else(|| text(value)),
    }
}

/// A table with only this value in it. The name of a user, group or scheme may have dots itself.
fn nested<'a>(key: &str, value: Value<'a>) -> Table<'a> {
    let (table, rest) = key.split_once('.').unzip();
    let named =
        |rest| str::rsplit_once(rest, '.').map_or(vec![rest], |(name, key)| vec![name, key]);
    let inner = match (table, rest.and_then(|rest| rest.split_once('.'))) {
        (Some("accounts"), Some(("users", rest))) => [vec!["users"], named(rest)].concat(),
        (Some("schemes"), _) => named(rest.unwrap_or_default()),
        (_, Some((inner, name))) => vec![inner, name],
        (_, None) => Vec::from_iter(rest),
    };
    let within = |key: &str, value| {
        let mut table = Table::new();
        set(&mut table, key.trim_matches('"'), value);
        table
    };
    let value = inner.into_iter().rfold(value, |value, key| Value::Table(within(key, value)));
    within(table.unwrap_or(key), value)
}
