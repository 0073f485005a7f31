//! `pwhash user show` and `list`. Neither prints a hash: that is what `export` is for.

use anyhow::Result;
use itertools::Itertools;
use pwhash_accounts::snapshot::Snapshot;
use pwhash_accounts::whois::{account_name, holder_of};
use pwhash_check::access::{self, Reason, Row, When};
use pwhash_index::User;
use pwhash_login::people::blocks::Who;
use pwhash_login::restriction::{has_second_factor, is_disabled};
use pwhash_settings::Settings;
use pwhash_store::{Damaged, Entry, Field, Record, escape};
use serde::Serialize;
use serde_json::Value;

use super::account::in_force;
use super::users::Users;
use crate::context::Context;
use crate::output;

#[derive(Default, Serialize)]
struct Shown {
    username: String,
    identity: Option<String>,
    /// `active` if the user can log in. Otherwise `disabled`, `expired`, `locked`, `damaged`,
    /// `blocked` or `refused`.
    state: &'static str,
    /// Why the state is `refused`.
    refusal: Option<String>,
    /// Whether an active user has no password that works.
    key_only: bool,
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
    /// Their number. `list` reads an application's only if a stack takes them.
    app_passwords: usize,
    restrictions: Vec<String>,
    /// Only for a single user, and only if they are in the account index.
    #[serde(skip_serializing_if = "Option::is_none")]
    account: Option<Account>,
}

/// The values in effect on this machine, which may differ from the record's.
#[derive(Serialize)]
struct Account {
    name: String,
    uid: u32,
    gid: u32,
    home: String,
    shell: String,
}

impl Shown {
    /// `row` is what a login of this user comes to.
    fn new(settings: &Settings, record: Record, row: &Row) -> Self {
        let hash = Some(settings.parse(&record))
            .filter(|hash| !matches!(hash, Err(pwhash_core::Error::Locked)));
        let state = match row.refusal.as_ref().map(|it| it.reason) {
            None => "active",
            Some(Reason::Blocked) => "blocked",
            Some(Reason::Disabled) => "disabled",
            Some(Reason::Expired) => "expired",
            Some(Reason::NoUsableHash) if hash.is_none() => "locked",
            _ if hash.as_ref().is_some_and(Result::is_err) => "damaged",
            Some(_) => "refused",
        };
        let refusal = row.refusal.as_ref().filter(|_| state == "refused");
        Self {
            state,
            refusal: refusal
                .map(|it| it.detail.clone().unwrap_or_else(|| it.reason.words().into())),
            key_only: row.is_by_key_only(),
            identity: record.identity.clone(),
            scheme: hash.iter().flatten().next().map(|hash| hash.name().to_owned()),
            problem: hash.and_then(Result::err).map(|error| error.to_string()),
            second_factor: has_second_factor(settings, &record),
            disabled: is_disabled(settings, &record),
            totp: Field::Totp.is_set(&record),
            ssh_keys: record.ssh_keys.len(),
            app_passwords: record.app_passwords.len(),
            account: None,
            username: record.username,
            displayname: record.displayname,
            email: record.email,
            groups: record.groups,
            uid: record.uid,
            gid: record.gid,
            home: record.home,
            shell: record.shell,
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

pub(super) fn one(users: &mut Users, name: &str) -> Result<()> {
    let record = &users.get(name)?;
    let (context, settings) = (users.context, users.settings);
    let account = account_name(settings, &Who::of(settings, name, record));
    let is_unbound = || holder_of(settings, name).is_ok_and(|holder| holder.is_none());
    let account = account
        .or_else(|| is_unbound().then(|| name.to_owned()))
        .and_then(|name| in_force(settings, &name));
    let row = access::of_one(settings, users.store, name, record, account.as_ref())?;
    let account = account.map(|User { name, uid, gid, home, shell, .. }| Account {
        name,
        uid,
        gid,
        home,
        shell,
    });
    let in_force = account.as_ref().map(|Account { name, uid, gid, home, shell }| {
        let name = if *name == record.username { String::new() } else { format!("name={name} ") };
        format!("{name}uid={uid} gid={gid} home={home} shell={shell}")
    });
    let shown = Shown { account, ..Shown::new(settings, record.clone(), &row) };
    if context.json {
        return output::print_json(&shown);
    }
    let shown = serde_json::to_value(shown)?;
    for key in Field::ALL.map(Field::name).into_iter().chain([
        "identity",
        "restrictions",
        "scheme",
        "state",
        "refusal",
        "key_only",
        "problem",
    ]) {
        let text = match &shown[key] {
            Value::Null | Value::Bool(false) => String::new(),
            count if *count == 0 && Field::named(key).is_some_and(Field::has_lines) => {
                String::new()
            }
            Value::String(text) => text.clone(),
            Value::Array(names) => {
                // A restriction's own value may hold commas.
                let separator = if key == "restrictions" { " " } else { "," };
                names.iter().filter_map(Value::as_str).join(separator)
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
    Ok(())
}

pub(super) fn all(context: &Context, settings: &Settings) -> Result<()> {
    let mut snapshot = Snapshot::of(settings, None)?;
    let (rows, _) = access::survey(settings, &mut snapshot, When::Now)?;
    let shown = |(entry, row): (Entry, Row)| {
        entry.map_or_else(Shown::damaged, |record| Shown::new(settings, record, &row))
    };
    let mut users = Vec::from_iter(snapshot.entries.into_iter().zip(rows).map(shown));
    users.sort_by(|a, b| a.username.cmp(&b.username));
    if context.json {
        return output::print_json(&users);
    }
    let width = users.iter().map(|user| user.username.chars().count()).max().unwrap_or(0).min(32);
    for user in &users {
        let name = escape(&user.username);
        if !name.is_empty() {
            let limits = user.restrictions.iter().filter_map(|limit| limit.split('=').next());
            let limits = limits
                .chain(user.second_factor.then_some("second_factor"))
                .chain(user.totp.then_some("totp"))
                .chain(user.key_only.then_some("key_only"))
                .collect_vec();
            let scheme = user.scheme.as_deref().unwrap_or("-");
            let gap = if limits.is_empty() { "" } else { "  " };
            say!("{name:width$}  {:8}  {scheme}{gap}{}", user.state, escape(&limits.join(",")));
        }
        if let Some(problem) = &user.problem {
            output::warn(format!("`{}`: {problem}", user.username));
        }
    }
    Ok(())
}
