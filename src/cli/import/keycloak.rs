//! A realm's file from Keycloak's `kc.sh export`. Each hash is spelt as one string.

use std::collections::BTreeMap;

use anyhow::{Result, bail};
use pwhash_store::{Damaged, Field, Record, Secret, Value};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value as Json;
use serde_json::value::RawValue;
use zeroize::Zeroizing;

use super::{Transfer, tagged};

/// Keys that are read, or that only Keycloak itself has a use for.
const ACCOUNTED_FOR: [&str; 14] = [
    "username",
    "enabled",
    "email",
    "firstName",
    "lastName",
    "groups",
    "credentials",
    "requiredActions",
    "id",
    "createdTimestamp",
    "emailVerified",
    "totp",
    "notBefore",
    "disableableCredentialTypes",
];

#[derive(Deserialize)]
struct Realm<'a> {
    #[serde(rename = "realm")]
    _name: IgnoredAny,
    #[serde(borrow, default)]
    users: Vec<&'a RawValue>,
}

/// An export of every realm is a list of them.
fn realms(text: &str) -> serde_json::Result<Vec<Realm<'_>>> {
    if text.trim_start().starts_with('[') {
        serde_json::from_str(text)
    } else {
        serde_json::from_str(text).map(|realm| vec![realm])
    }
}

pub(crate) fn is_realm(text: &str) -> bool {
    text.contains("\"realm\"") && realms(text).is_ok_and(|realms| !realms.is_empty())
}

pub(crate) fn read(place: &str, text: &str, transfer: &mut Transfer) -> Result<()> {
    let users = match realms(text).as_deref_mut() {
        Ok([realm]) if !realm.users.is_empty() => std::mem::take(&mut realm.users),
        Ok([_]) => bail!(
            "{place}: the realm has no users; make the export with `kc.sh export --users realm_file`, or name one of its users files"
        ),
        Ok(_) => bail!(
            "{place}: it holds several realms, whose names may clash; export one with `--realm`"
        ),
        // serde's own words could quote a secret.
        Err(error) => {
            bail!("{place}:{}: not the JSON of a realm, with `realm` and `users`", error.line())
        }
    };
    let (mut line, mut counted) = (1, 0);
    for raw in users.into_iter().map(RawValue::get) {
        let start = raw.as_ptr().addr() - text.as_ptr().addr();
        line += text[counted..start].matches('\n').count();
        counted = start;
        let user: BTreeMap<String, Json> = serde_json::from_str(raw).unwrap_or_default();
        if user.contains_key("serviceAccountClientId") {
            transfer.leave("service account");
            continue;
        }
        let name = user.get("username").and_then(Json::as_str).map(str::to_owned);
        let entry = record(&user, transfer)
            .map_err(|cause| Damaged::new(name, format!("{place}:{line}"), cause));
        transfer.take(entry);
    }
    Ok(())
}

fn record(user: &BTreeMap<String, Json>, transfer: &mut Transfer) -> Result<Record, String> {
    let text = |key| user.get(key).and_then(Json::as_str).unwrap_or_default();
    let list = |key| user.get(key).and_then(Json::as_array).into_iter().flatten();
    let mut record =
        Record { disabled: user.get("enabled") != Some(&Json::Bool(true)), ..Record::default() };
    let groups =
        list("groups").filter_map(Json::as_str).map(|path| path.trim_start_matches('/').into());
    for (field, value) in [
        (Field::Username, Value::Text(text("username").into())),
        (Field::Email, Value::Text(text("email").into())),
        (
            Field::Displayname,
            Value::Text(format!("{} {}", text("firstName"), text("lastName")).into()),
        ),
        (Field::Groups, Value::List(groups.collect())),
    ] {
        field.set(&mut record, &value)?;
    }
    if record.username.is_empty() {
        return Err("the user has no `username`".into());
    }
    for action in list("requiredActions").filter_map(Json::as_str) {
        match action {
            "UPDATE_PASSWORD" => record.must_change = true,
            _ => transfer.leave("requiredActions"),
        }
    }
    for credential in list("credentials") {
        match credential["type"].as_str().unwrap_or("password") {
            "password" if record.password.expose().is_empty() => {
                record.password = password(credential)?;
                record.must_change |= credential["temporary"] == true;
            }
            "password" => return Err("the user has two passwords".into()),
            other => transfer.leave(&format!("{other} credential")),
        }
    }
    let is_blank = |value: &Json| {
        value.is_null()
            || value.as_array().is_some_and(Vec::is_empty)
            || value.as_object().is_some_and(|map| map.is_empty())
    };
    for (key, _) in user
        .iter()
        .filter(|(key, value)| !ACCOUNTED_FOR.contains(&key.as_str()) && !is_blank(value))
    {
        transfer.leave(key);
    }
    Ok(record)
}

fn password(credential: &Json) -> Result<Secret, String> {
    const PARTIAL: &str =
        "the password lacks its hash, salt or costs; only `kc.sh export` writes them";
    let nested =
        |key| credential[key].as_str().and_then(|text| serde_json::from_str::<Json>(text).ok());
    let (secret, costs) = (nested("secretData"), nested("credentialData"));
    // Before Keycloak 8 the same values lay in the credential itself.
    let (key, salt, costs) = match (&secret, &costs, credential["value"].as_str()) {
        (Some(secret), Some(costs), _) => (&secret["value"], &secret["salt"], costs),
        (None, None, Some(plain)) if credential["hashedSaltedValue"].is_null() => {
            return Ok(tagged("{PLAIN}", plain));
        }
        _ => (&credential["hashedSaltedValue"], &credential["salt"], credential),
    };
    let unpadded = |value| Json::as_str(value).map(|text| text.trim_end_matches('='));
    let (key, algorithm) =
        (unpadded(key).ok_or(PARTIAL)?, costs["algorithm"].as_str().ok_or(PARTIAL)?);
    // The bcrypt extension keeps a whole crypt string.
    if algorithm == "bcrypt" && key.starts_with("$2") {
        return Ok(Secret::new(key));
    }
    let (salt, rounds) =
        (unpadded(salt).ok_or(PARTIAL)?, costs["hashIterations"].as_u64().ok_or(PARTIAL)?);
    let parameter = |name| costs["additionalParameters"][name][0].as_str().ok_or(PARTIAL);
    let start = match algorithm {
        "pbkdf2" => format!("{{PBKDF2-SHA1}}{rounds}"),
        "pbkdf2-sha256" | "pbkdf2-sha512" => {
            format!("${algorithm}$i={rounds},l={}", key.len() * 3 / 4)
        }
        "argon2" => {
            let version = if parameter("version")? == "1.0" { 16 } else { 19 };
            let (variant, memory, lanes) =
                (parameter("type")?, parameter("memory")?, parameter("parallelism")?);
            format!("$argon2{variant}$v={version}$m={memory},t={rounds},p={lanes}")
        }
        _ => return Err("its password's algorithm is none of Keycloak's own".into()),
    };
    Ok(Secret::new(&Zeroizing::new([&start, salt, key].join("$"))))
}
