//! `pwhash user show` and `list`. Neither prints a hash: that is what `export` is for.

use anyhow::Result;
use pwhash_index::User;
use pwhash_listing::{FieldExt, Listing};
use pwhash_settings::Settings;
use pwhash_store::escape;
use pwhash_store::{Damaged, Day, Field, Record};
use serde::Serialize;
use serde_json::Value;

use super::account;
use crate::context::Context;
use crate::{Answer, output};

#[derive(Default, Serialize)]
struct Shown {
    username: String,
    /// `active`, `disabled`, `expired`, `locked` or `damaged`.
    state: &'static str,
    scheme: Option<String>,
    problem: Option<String>,
    displayname: Option<String>,
    email: Option<String>,
    groups: Vec<String>,
    uid: Option<u32>,
    gid: Option<u32>,
    home: Option<String>,
    shell: Option<String>,
    disabled: bool,
    expires: Option<String>,
    password_changed: Option<String>,
    max_days: Option<u32>,
    inactive_days: Option<u32>,
    must_change: bool,
    second_factor: bool,
    /// Whether the user has a seed, and not the seed.
    totp: bool,
    /// The number of keys.
    ssh_keys: usize,
    restrictions: Vec<String>,
    /// Only for a single user, and only if they are in the account index.
    #[serde(skip_serializing_if = "Option::is_none")]
    account: Option<Account>,
}

/// The values in effect on this machine, which may differ from the record's.
#[derive(Serialize)]
struct Account {
    uid: u32,
    gid: u32,
    home: String,
    shell: String,
}

impl Shown {
    fn new(settings: &Settings, record: Record) -> Self {
        let hash = Some(settings.parse(&record))
            .filter(|hash| !matches!(hash, Err(pwhash_core::Error::Locked)));
        Self {
            state: match &hash {
                _ if record.disabled => "disabled",
                _ if record.expires.is_some_and(|day| Day::today() >= day) => "expired",
                None => "locked",
                Some(Err(_)) => "damaged",
                Some(Ok(_)) => "active",
            },
            scheme: hash.iter().flatten().next().map(|hash| hash.name().to_owned()),
            problem: hash.and_then(Result::err).map(|error| error.to_string()),
            second_factor: record.second_factor,
            totp: Field::Totp.is_set(&record),
            ssh_keys: record.ssh_keys.len(),
            account: None,
            username: record.username,
            displayname: record.displayname,
            email: record.email,
            groups: record.groups,
            uid: record.uid,
            gid: record.gid,
            home: record.home,
            shell: record.shell,
            disabled: record.disabled,
            expires: record.expires.map(|day| day.to_string()),
            password_changed: record.password_changed.map(|day| day.to_string()),
            max_days: record.max_days,
            inactive_days: record.inactive_days,
            must_change: record.must_change,
            restrictions: record.restrictions,
        }
    }

    fn damaged(damaged: Damaged) -> Self {
        let problem = Some(damaged.to_string());
        Self {
            username: damaged.username.unwrap_or_default(),
            state: "damaged",
            problem,
            ..Self::default()
        }
    }
}

pub(super) fn one(context: &Context, settings: &Settings, record: &Record) -> Result<Answer> {
    let account = account::in_force(settings, &record.username)
        .map(|User { uid, gid, home, shell, .. }| Account { uid, gid, home, shell });
    let in_force = account.as_ref().map(|Account { uid, gid, home, shell }| {
        format!("uid={uid} gid={gid} home={home} shell={shell}")
    });
    let shown = Shown { account, ..Shown::new(settings, record.clone()) };
    if context.json {
        output::print_json(&shown)?;
        return Ok(Answer::Yes);
    }
    let shown = serde_json::to_value(shown)?;
    for key in Field::ALL.map(Field::name).into_iter().chain([
        "restrictions",
        "scheme",
        "state",
        "problem",
    ]) {
        let text = match &shown[key] {
            Value::Null | Value::Bool(false) => String::new(),
            Value::Number(_) if key == "ssh_keys" && record.ssh_keys.is_empty() => String::new(),
            Value::String(text) => text.clone(),
            Value::Array(names) => {
                // A restriction's own value may hold commas.
                let separator = if key == "restrictions" { " " } else { "," };
                names.iter().filter_map(Value::as_str).collect::<Vec<_>>().join(separator)
            }
            other => other.to_string(),
        };
        if !text.is_empty() {
            say!("{:18}{}", format!("{key}:"), escape(&text));
        }
    }
    if let Some(in_force) = in_force {
        say!("{:18}{}", "account:", escape(&in_force));
    }
    Ok(Answer::Yes)
}

pub(super) fn all(
    context: &Context,
    settings: &Settings,
    store: &mut dyn Listing,
) -> Result<Answer> {
    let mut users = Vec::new();
    store.scan(&mut |entry| {
        users.push(entry.map_or_else(Shown::damaged, |record| Shown::new(settings, record)))
    })?;
    users.sort_by(|a, b| a.username.cmp(&b.username));
    if context.json {
        output::print_json(&users)?;
        return Ok(Answer::Yes);
    }
    let width = users.iter().map(|user| user.username.chars().count()).max().unwrap_or(0).min(32);
    for user in &users {
        let name = escape(&user.username);
        if !name.is_empty() {
            let limits = user.restrictions.iter().filter_map(|limit| limit.split('=').next());
            let limits = Vec::from_iter(
                limits
                    .chain(user.second_factor.then_some("second_factor"))
                    .chain(user.totp.then_some("totp")),
            );
            let scheme = user.scheme.as_deref().unwrap_or("-");
            let gap = if limits.is_empty() { "" } else { "  " };
            say!("{name:width$}  {:8}  {scheme}{gap}{}", user.state, escape(&limits.join(",")));
        }
        if let Some(problem) = &user.problem {
            note!("pwhash: warning: `{name}`: {}", escape(problem));
        }
    }
    Ok(Answer::Yes)
}
