//! One user of a realm, and what makes Keycloak refuse them.

use pwhash_store::{Field, Record, Value};
use serde_json::Value as Json;

use super::credential::password;
use super::flow::Obstacle;
use super::object::{flag, list};
use super::realm::Realm;
use crate::sink::Sink;
use crate::standing::{Ageing, Standing, Waiver, day_of};

/// Keys that are read, or that only Keycloak itself has a use for.
const ACCOUNTED_FOR: &str = "username enabled email emailVerified firstName lastName groups \
    credentials requiredActions totp federationLink id createdTimestamp notBefore \
    disableableCredentialTypes";

pub(super) fn read<'a>(
    user: &Json,
    realm: &Realm,
    waived: &'a [Waiver],
    sink: &mut dyn Sink,
) -> Result<Standing<'a>, String> {
    let text = |key| user[key].as_str().unwrap_or_default();
    let paths = list(&user["groups"], "groups")?.iter().filter_map(Json::as_str);
    let groups = paths.map(|path| path.trim_start_matches('/').into());
    let mut record = Record::default();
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
    let mut standing = Standing::new(record, waived);
    restrict_by_account(user, realm, &mut standing)?;
    restrict_by_actions(user, realm, &mut standing)?;
    read_credentials(user, realm, &mut standing, sink)?;
    for (key, value) in user.as_object().into_iter().flatten() {
        if !ACCOUNTED_FOR.split_ascii_whitespace().any(|known| known == key) && !is_blank(value) {
            sink.leave(key);
        }
    }
    Ok(standing)
}

fn is_blank(value: &Json) -> bool {
    match value {
        Json::Null => true,
        Json::String(text) => text.trim().is_empty(),
        Json::Array(items) => items.iter().all(is_blank),
        Json::Object(map) => map.is_empty(),
        _ => false,
    }
}

fn is_true(object: &Json, key: &str) -> Result<bool, String> {
    Ok(flag(&object[key], key)? == Some(true))
}

fn restrict_by_account(user: &Json, realm: &Realm, standing: &mut Standing) -> Result<(), String> {
    match realm.enabled {
        Some(true) => {}
        Some(false) => standing.disable("the realm is disabled"),
        None => standing.warn(
            "the file lacks the realm's settings, which may refuse the user; export with `--users realm_file`, or keep the realm's file beside this one",
        ),
    }
    if !is_true(user, "enabled")? {
        let is_locked_out = user["attributes"]["disabledReason"][0] == "permanentLockout";
        standing.disable(if is_locked_out { "permanently locked out" } else { "not `enabled`" });
    }
    if realm.locks_out {
        standing.warn("an export does not show who is temporarily locked out");
    }
    if !is_blank(&user["federationLink"]) {
        standing.disable(
            "another directory decides this user's logins (`federationLink`); import from that one",
        );
    }
    if realm.verifies_email && !is_true(user, "emailVerified")? {
        standing.disable("the email address is not verified");
    }
    match realm.obstacle {
        None => {}
        Some(Obstacle::Factor) => {
            standing.require_second_factor("the realm requires a second factor from everyone")
        }
        Some(Obstacle::Other) => standing.cannot_enforce(
            Waiver::Flow,
            "the realm's browser flow has a step or a condition that only Keycloak can evaluate",
        ),
    }
    Ok(())
}

fn restrict_by_actions(user: &Json, realm: &Realm, standing: &mut Standing) -> Result<(), String> {
    for action in list(&user["requiredActions"], "requiredActions")? {
        match action.as_str().ok_or("`requiredActions` is not a list of names")? {
            "UPDATE_PASSWORD" => standing.record.must_change = true,
            "CONFIGURE_TOTP" | "CONFIGURE_RECOVERY_AUTHN_CODES" | "webauthn-register" => {
                standing.require_second_factor("the user must enrol a second factor");
            }
            action if realm.ignored_actions.iter().any(|ignored| ignored == action) => {}
            "VERIFY_EMAIL" => standing.disable("the email address is not verified"),
            action @ ("UPDATE_PROFILE"
            | "VERIFY_PROFILE"
            | "UPDATE_EMAIL"
            | "TERMS_AND_CONDITIONS"
            | "terms_and_conditions"
            | "update_user_locale") => {
                standing
                    .cannot_enforce(Waiver::Actions, &format!("the action {action} is pending"));
            }
            // An extension's action may be the enrolment of a factor, so no waiver covers it.
            _ => standing.disable("an action in `requiredActions` is pending"),
        }
    }
    let is_lacking = |name: &String| is_blank(&user[name]) && is_blank(&user["attributes"][name]);
    if realm.required_attributes.iter().any(is_lacking) {
        standing.cannot_enforce(Waiver::Actions, "the profile lacks a required attribute");
    }
    Ok(())
}

fn read_credentials(
    user: &Json,
    realm: &Realm,
    standing: &mut Standing,
    sink: &mut dyn Sink,
) -> Result<(), String> {
    let mut has_factor = is_true(user, "totp")?;
    for credential in list(&user["credentials"], "credentials")? {
        match credential["type"].as_str().unwrap_or("password") {
            "password" if standing.record.password.expose().is_empty() => {
                standing.record.password = password(credential)?;
                standing.record.must_change |= is_true(credential, "temporary")?;
                if let Some(max_days) = realm.max_days {
                    age(credential, max_days, standing);
                }
            }
            "password" => return Err("the user has two passwords".into()),
            other => {
                // These are old passwords, or alternatives to the password.
                has_factor |=
                    !matches!(other, "password-history" | "webauthn-passwordless" | "kerberos");
                sink.leave(&format!("{other} credential"));
            }
        }
    }
    if has_factor {
        standing.require_second_factor("the user has enrolled a second factor");
    }
    Ok(())
}

fn age(credential: &Json, max_days: u32, standing: &mut Standing) {
    let changed = credential["createdDate"].as_i64().map(|millis| day_of(millis / 1000));
    // Keycloak treats a password of unknown age as expired.
    standing.record.must_change |= changed.is_none();
    standing.age(Ageing { changed, max_days, inactive_days: None });
}
