//! A realm's file, or one of its users files, from Keycloak's `kc.sh export`.

mod credential;
mod flow;
mod object;
mod realm;
mod user;

use anyhow::{Result, anyhow, bail, ensure};
use pwhash_store::Damaged;
use serde_json::Value as Json;
use serde_json::value::RawValue;

use self::object::Object;
use self::realm::Realm;
use crate::sink::Sink;
use crate::standing::Waiver;

/// A file's name for messages, and its text.
#[derive(Clone, Copy)]
pub struct File<'a> {
    pub place: &'a str,
    pub text: &'a str,
}

/// An export of every realm is a list of them.
fn realms(text: &str) -> serde_json::Result<Vec<Object<'_>>> {
    if text.trim_start().starts_with('[') {
        serde_json::from_str(text)
    } else {
        serde_json::from_str(text).map(|realm| vec![realm])
    }
}

pub fn is_realm(text: &str) -> bool {
    // In a store that is keyed by name, `realm` could be a user.
    let is_named = |realm: &Object| realm.get("realm").is_ok_and(|name| name.is_string());
    text.contains("\"realm\"")
        && realms(text).is_ok_and(|realms| !realms.is_empty() && realms.iter().all(is_named))
}

fn only_realm(File { place, text }: File<'_>) -> Result<Object<'_>> {
    // serde's own message could quote a secret.
    let not_a_realm =
        |line| anyhow!("{place}:{line}: not the JSON of a realm, with `realm` and `users`");
    match <[_; 1]>::try_from(realms(text).map_err(|error| not_a_realm(error.line()))?) {
        Ok([realm]) if realm.all("realm").next().is_some() => Ok(realm),
        Ok(_) => Err(not_a_realm(1)),
        Err(_) => bail!(
            "{place}: it contains several realms, whose names may clash; export one with `--realm`"
        ),
    }
}

/// `settings` is the realm's own file, if `file` is one of its users files.
pub fn read(
    file: File,
    settings: Option<File>,
    waived: &[Waiver],
    sink: &mut dyn Sink,
) -> Result<()> {
    let File { place, text } = file;
    let object = only_realm(file)?;
    let apart = settings.map(only_realm).transpose()?;
    let settings_place = settings.unwrap_or(file).place;
    ensure!(
        apart.as_ref().is_none_or(|apart| apart.get("realm") == object.get("realm")),
        "{settings_place}: it belongs to a different realm than {place}"
    );
    let realm = Realm::read(apart.as_ref().unwrap_or(&object))
        .map_err(|cause| anyhow!("{settings_place}: {cause}"))?;
    let lists = |key| {
        let parse = |list| serde_json::from_str::<Option<Vec<&RawValue>>>(list);
        let lists = object.all(key).map(|list| parse(list).map(Option::unwrap_or_default));
        lists.collect::<Result<Vec<_>, _>>().map_err(|_| anyhow!("{place}: `{key}` is not a list"))
    };
    let mut earlier = lists("users")?;
    let users = earlier.pop().unwrap_or_default();
    ensure!(
        !users.is_empty(),
        "{place}: the realm has no users; make the export with `kc.sh export --users realm_file`, or name one of its users files"
    );
    let parse = |raw: &RawValue| serde_json::from_str::<Json>(raw.get()).unwrap_or_default();
    let name_of = |user: &Json| user["username"].as_str().map(str::to_owned);
    for raw in earlier.into_iter().flatten() {
        sink.skip(name_of(&parse(raw)), "Keycloak reads only the last list of `users`");
    }
    for raw in lists("federatedUsers")?.into_iter().flatten() {
        sink.skip(
            name_of(&parse(raw)),
            "this user is stored in an external directory (`federatedUsers`)",
        );
    }
    let (mut line, mut counted) = (1, 0);
    for raw in users {
        let start = raw.get().as_ptr().addr() - text.as_ptr().addr();
        line += text[counted..start].matches('\n').count();
        counted = start;
        let user = parse(raw);
        if !user["serviceAccountClientId"].is_null() || !user["serviceAccountClientLink"].is_null()
        {
            sink.leave("service account");
            continue;
        }
        let standing = user::read(&user, &realm, waived, sink)
            .map_err(|cause| Damaged::new(name_of(&user), format!("{place}:{line}"), cause));
        sink.take_foreign(standing);
    }
    Ok(())
}
