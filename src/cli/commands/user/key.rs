//! `pwhash user key`: the SSH keys in a record.

use std::fs::File;
use std::io::{self, Read};

use anyhow::{Context as _, Result, ensure};
use pwhash_accounts::{AuthorizedKey, declined};
use pwhash_store::escape;
use serde_json::json;

use super::users::Users;
use crate::output;

const LONGEST_INPUT: u64 = 1 << 20;

#[derive(clap::Subcommand)]
pub(crate) enum Action {
    /// Add the public keys in a file; a key that the user already has gets the new options and comment
    Add(Keys),
    /// Remove the keys in a file, or the key with a given fingerprint
    Remove(Keys),
    /// List a user's keys, each with its fingerprint
    List {
        /// The user's name
        name: String,
    },
}

#[derive(clap::Args)]
pub(crate) struct Keys {
    /// The user's name
    name: String,
    /// A .pub or authorized_keys file; for `remove`, also SHA256:FINGERPRINT [default: standard input]
    #[arg(value_hint = clap::ValueHint::FilePath)]
    file: Option<String>,
}

pub(super) fn run(users: &mut Users, action: Action) -> Result<()> {
    match action {
        Action::Add(Keys { name, file }) => add(users, &name, &read(file.as_deref())?),
        Action::Remove(Keys { name, file }) => match file {
            Some(fingerprint) if fingerprint.starts_with("SHA256:") => {
                remove(users, &name, &[fingerprint])
            }
            file => remove(users, &name, &read(file.as_deref())?),
        },
        Action::List { name } => list(users, &name),
    }
}

fn add(users: &mut Users, name: &str, lines: &[String]) -> Result<()> {
    for (line, number) in lines.iter().zip(1..) {
        AuthorizedKey::parse(line).with_context(|| format!("nothing was changed: key {number}"))?;
    }
    users.replace(name, "changed", |_, mut record| {
        for line in lines {
            match record.ssh_keys.iter_mut().find(|held| identity(held) == identity(line)) {
                Some(held) => held.clone_from(line),
                None => record.ssh_keys.push(line.clone()),
            }
        }
        Ok(record)
    })
}

fn remove(users: &mut Users, name: &str, lines: &[String]) -> Result<()> {
    let unwanted = Vec::from_iter(lines.iter().map(|line| identity(line)));
    ensure!(
        users.get(name)?.ssh_keys.iter().any(|held| unwanted.contains(&identity(held))),
        declined(format!(
            "`{name}` has no such key; `pwhash user key list NAME` shows the user's keys"
        ))
    );
    users.replace(name, "changed", |_, mut record| {
        record.ssh_keys.retain(|held| !unwanted.contains(&identity(held)));
        Ok(record)
    })
}

fn list(users: &mut Users, name: &str) -> Result<()> {
    let record = users.get(name)?;
    let keys = record.ssh_keys.iter().map(|entry| (entry, AuthorizedKey::parse(entry)));
    if users.context.json {
        let shown = keys.map(|(entry, key)| {
            let fingerprint = key.as_ref().ok().map(AuthorizedKey::fingerprint);
            json!({ "key": entry, "fingerprint": fingerprint, "problem": key.err().map(|it| it.to_string()) })
        });
        return output::print_json(&Vec::from_iter(shown));
    }
    for (entry, key) in keys {
        let label =
            key.map_or_else(|error| format!("(not used: {error})"), |key| key.fingerprint());
        say!("{}", escape(&format!("{label} {entry}")));
    }
    Ok(())
}

/// The fingerprint, or the entry itself if it is invalid, so that it can be removed too.
fn identity(entry: &str) -> String {
    AuthorizedKey::parse(entry).map_or_else(|_| entry.to_owned(), |key| key.fingerprint())
}

/// The lines that are neither blank nor comments.
fn read(path: Option<&str>) -> Result<Vec<String>> {
    let (place, mut text) = (path.unwrap_or("standard input"), String::new());
    let input: io::Result<Box<dyn Read>> = match path.filter(|path| *path != "-") {
        Some(path) => File::open(path).map(|file| Box::new(file) as _),
        None => Ok(Box::new(io::stdin())),
    };
    input
        .and_then(|input| input.take(LONGEST_INPUT).read_to_string(&mut text))
        .context(place.to_owned())?;
    ensure!(
        (text.len() as u64) < LONGEST_INPUT,
        "{place} is too large for a list of keys (the limit is 1 MiB)"
    );
    ensure!(
        !text.contains("PRIVATE KEY-----"),
        "{place} contains a private key; give the matching .pub file instead"
    );
    let lines =
        text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
    let lines = Vec::from_iter(lines.map(|line| line.replace('\t', " ")));
    ensure!(!lines.is_empty(), "{place} contains no key");
    Ok(lines)
}
