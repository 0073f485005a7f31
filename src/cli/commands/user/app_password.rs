//! `pwhash user app-password`: the application passwords in a record.

use anyhow::{Result, ensure};
use itertools::Itertools;
use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};
use pwhash_accounts::declined;
use pwhash_core::{Costs, Password, Recipe, Scheme, Style};
use pwhash_login::app_passwords::review;
use pwhash_store::app_password::{AppPassword, MOST};
use pwhash_store::{Field, Record, Secret, escape};
use serde::Serialize;
use serde_json::json;
use zeroize::Zeroizing;

use super::users::Users;
use crate::output;

/// Of letters and digits, which is 142 bits. Nobody can guess that, so its hash may be a quick one.
const LENGTH: usize = 24;
const ROUNDS: u32 = 1000;
const LONGEST_LABEL: usize = 64;
/// A blank ends the label in an entry.
const ENCODED: &AsciiSet = &CONTROLS.add(b' ').add(b'%');

#[derive(clap::Subcommand)]
pub(crate) enum Action {
    /// Make a random password, and print it once
    Add(Labelled),
    /// Revoke one; the label may be left out if the user has only that one
    Remove(Labelled),
    /// List the labels, and say which passwords do not work
    List {
        /// The user's name
        name: String,
    },
}

#[derive(clap::Args)]
pub(crate) struct Labelled {
    /// The user's name
    name: String,
    /// What the password is for, such as "phone" [default for `add`: a number]
    label: Option<String>,
}

#[derive(Serialize)]
struct Listed<'a> {
    label: String,
    allow_nets: Option<&'a str>,
    problem: Option<String>,
}

pub(super) fn run(users: &mut Users, action: Action) -> Result<()> {
    match action {
        Action::Add(Labelled { name, label }) => add(users, &name, label),
        Action::Remove(Labelled { name, label }) => remove(users, &name, label),
        Action::List { name } => list(users, &name),
    }
}

fn add(users: &mut Users, name: &str, label: Option<String>) -> Result<()> {
    let record = users.get(name)?;
    let taken = labels(&record);
    let free = || (1..).map(|number: u32| number.to_string()).find(|it| !taken.contains(it));
    let label = label.or_else(free).unwrap_or_default();
    ensure!(
        (1..=LONGEST_LABEL).contains(&label.len())
            && !label.contains(char::is_control)
            && !label.starts_with('#'),
        "a label has 1 to {LONGEST_LABEL} bytes and no control character, and does not start with #"
    );
    let password = Password::random(LENGTH)?;
    let costs = Costs { iterations: Some(ROUNDS), ..Costs::default() };
    let recipe = Recipe::new(Scheme::Pbkdf2Sha256).with(&costs)?;
    let hash = users.settings.conventions.hash(&recipe, &password, Style::Pwhash)?;
    let entry = format!("label={} {}", utf8_percent_encode(&label, ENCODED), *hash);
    let entry = Secret::new(&Zeroizing::new(entry));

    let with_one = Record { app_passwords: vec![entry.clone()], ..record };
    ensure!(
        users.settings.options.query.is_some()
            || !users.store.unsupported_fields(&with_one)?.contains(&Field::AppPasswords),
        "{} has no place for `app_passwords`; add such a column, or move the users into SQLite with `pwhash import`",
        users.settings.store
    );
    users.replace(name, None, |_, mut record| {
        ensure!(
            !labels(&record).contains(&label),
            declined(format!("`{name}` already has one with the label `{label}`; remove it first"))
        );
        ensure!(
            record.app_passwords.len() < MOST,
            declined(format!("`{name}` has {MOST} application passwords; remove one first"))
        );
        record.app_passwords.push(entry.clone());
        Ok(record)
    })?;
    let password = str::from_utf8(password.as_bytes())?;
    users.context.print(&json!({ "user": name, "label": label, "password": password }), || {
        say!("{password}");
        output::inform(format!(
            "{name}: added `{label}`. It cannot be shown again, and works only in stacks with `app_passwords`."
        ));
    })
}

fn remove(users: &mut Users, name: &str, label: Option<String>) -> Result<()> {
    users.replace(name, "changed", |_, mut record| {
        let labels = labels(&record);
        let has = match labels.iter().map(|it| format!("`{it}`")).join(", ") {
            all if all.is_empty() => format!("`{name}` has no application password"),
            all => format!("give one of the labels that `{name}` has: {all}"),
        };
        let label = label.as_ref().or(labels.iter().exactly_one().ok());
        let label = label.filter(|it| labels.contains(it)).ok_or_else(|| declined(has))?;
        let mut each = labels.iter();
        record.app_passwords.retain(|_| each.next() != Some(label));
        Ok(record)
    })
}

fn list(users: &mut Users, name: &str) -> Result<()> {
    let record = users.get(name)?;
    let reviewed = Vec::from_iter(review(users.settings, &record)).into_iter().rev();
    let listed = Vec::from_iter(labels(&record).into_iter().zip(reviewed).map(|(label, it)| {
        Listed { label, allow_nets: it.entry.networks, problem: it.hashes.err() }
    }));
    users.context.print(&listed, || {
        for Listed { label, allow_nets, problem } in &listed {
            let from = allow_nets.map(|networks| format!(" (only from {networks})"));
            let remark = problem.as_ref().map(|it| format!(" (does not work: {it})")).or(from);
            say!("{}", escape(&format!("{label}{}", remark.unwrap_or_default())));
        }
    })
}

/// An entry with no label goes by its place in the list, as in `#2`.
fn labels(record: &Record) -> Vec<String> {
    let label = |(entry, place): (&Secret, usize)| match AppPassword::of(entry).label {
        Some(label) => percent_decode_str(label).decode_utf8_lossy().into_owned(),
        None => format!("#{place}"),
    };
    record.app_passwords.iter().zip(1..).map(label).collect()
}
