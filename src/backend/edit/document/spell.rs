//! Maps a record's fields to keys: our own, and those of FusionAuth's import file.

use pwhash_store::document::{Body, FUSIONAUTH, Key, MILLISECONDS_A_DAY, OUR_SCHEME};
use pwhash_store::{Field, Record, Secret, Value};

pub(super) fn states_active(body: &Body) -> bool {
    body.value(Key::Own(Field::Active)).is_some()
}

/// Whether a JSON text has the key `encryptionScheme`, in a record or above them all.
pub(super) fn names_a_scheme(text: &str) -> bool {
    let mut after_each = text.split("\"encryptionScheme\"").skip(1);
    after_each.any(|rest| rest.trim_ascii_start().starts_with(':'))
}

pub(super) fn is_fusionauth_hash(hash: &Secret) -> bool {
    hash.expose().starts_with(FUSIONAUTH)
}

/// The keys and values to write for `field` of `record`. A null value removes its key. `has` tells
/// which keys exist already, and each of those is updated.
pub(super) fn spell<'a>(
    field: Field,
    record: &'a Record,
    is_fusionauth: bool,
    has: &dyn Fn(Key) -> bool,
) -> Vec<(Key, Value<'a>)> {
    let own = Key::Own(field);
    let value = match field.get(record) {
        Value::Text(_) if field == Field::SshKeys => {
            Value::List(record.ssh_keys.iter().map(Into::into).collect())
        }
        Value::Text(_) if field == Field::AppPasswords => {
            Value::List(record.app_passwords.iter().map(|it| it.expose().into()).collect())
        }
        value => value,
    };
    let mut keys = match field {
        Field::Password if is_fusionauth => return split(record.password.expose()).into(),
        Field::Disabled => {
            Field::OPPOSITES.map(|field| (Key::Own(field), field.get(record))).into()
        }
        Field::MustChange => vec![(Key::ChangeRequired, value.clone())],
        Field::Displayname => vec![(Key::FullName, value.clone())],
        Field::Expires => {
            let instant = record.expires.map(|day| day.0.saturating_mul(MILLISECONDS_A_DAY));
            vec![(Key::Expiry, instant.map_or(Value::Null, Value::Number))]
        }
        _ => Vec::new(),
    };
    let theirs = keys.first().map(|(key, _)| *key).filter(|_| is_fusionauth);
    keys.push((own, value));
    let found = keys.iter().any(|(key, _)| has(*key));
    let wanted = theirs.or((!found).then_some(own));
    // A key is not added if its absence means the same. A missing `active` means false.
    keys.retain(|(key, value)| {
        has(*key)
            || (Some(*key) == wanted
                && (*value != Value::Flag(false) || *key == Key::Own(Field::Active)))
    });
    keys
}

fn split(hash: &str) -> [(Key, Value<'_>); 4] {
    let parts = || {
        let (scheme, rest) = hash.strip_prefix(FUSIONAUTH)?.split_once('$')?;
        let (factor, rest) = rest.split_once('$')?;
        let (salt, key) = rest.rsplit_once('$')?;
        let factor = match factor.parse::<i64>() {
            Ok(number) if number.to_string() == factor => Value::Number(number),
            _ if factor.is_empty() => Value::Null,
            _ => Value::Text(factor.into()),
        };
        Some((scheme, factor, Value::Text(salt.into()), key))
    };
    let (scheme, factor, salt, key) =
        parts().unwrap_or((OUR_SCHEME, Value::Null, Value::Null, hash));
    [
        (Key::Own(Field::Password), Value::Text(key.into())),
        (Key::Salt, salt),
        (Key::Factor, factor),
        (Key::Scheme, Value::Text(scheme.into())),
    ]
}
