//! What `init` tells the administrator. The text is brief for any number of users; JSON has them all.

use std::path::PathBuf;

use pwhash_accounts::AccountsTable;
use pwhash_settings::{LocalUsers, Settings};
use pwhash_store::{Location, escape};
use serde::Serialize;

use super::apps::App;
use super::draft::Draft;
use super::grant::Grant;
use super::install::Installed;
use super::preview::Preview;
use crate::table::users;

const MOST_NAMES: usize = 8;
const MOST_DETAILS: usize = 3;
const MOST_WARNINGS: usize = 10;
const LONGEST_NAME: usize = 64;

/// One line of the result, in which a store's text cannot command the terminal.
macro_rules! tell {
    ($($text:tt)*) => { say!("{}", escape(&format!($($text)*))) };
}

#[derive(Serialize)]
pub(super) struct Report {
    dry_run: bool,
    store: String,
    app: Option<String>,
    #[serde(skip)]
    title: Option<String>,
    table_prefix: Option<String>,
    realm: Option<String>,
    /// `None` admits everyone.
    allowed_groups: Option<Vec<String>>,
    #[serde(flatten)]
    preview: Preview,
    warnings: Vec<String>,
    notes: Vec<String>,
    grant: Option<Grant>,
    settings_file: PathBuf,
    settings: String,
    pub(super) installed: Option<Installed>,
    pub(super) makes_homes: bool,
    pub(super) wrote_sshd_drop_in: bool,
    pub(super) check: Option<serde_json::Value>,
    pub(super) next_steps: Vec<String>,
}

impl Report {
    pub(super) fn new(
        draft: &Draft,
        settings: &Settings,
        app: Option<&App>,
        preview: Preview,
        grant: Option<Grant>,
        dry_run: bool,
    ) -> anyhow::Result<Self> {
        Ok(Self {
            dry_run,
            store: draft.store.to_string(),
            app: settings.app.clone(),
            title: app.map(|app| app.title.clone()),
            table_prefix: draft.text("table_prefix").map(str::to_owned),
            realm: draft.text("realm").map(str::to_owned),
            allowed_groups: settings.allowed_groups.clone(),
            warnings: warnings(draft, settings, app, &preview, grant.as_ref())?,
            notes: app.map(|app| app.notes.clone()).unwrap_or_default(),
            next_steps: next_steps(draft, settings, &preview),
            preview,
            grant,
            settings_file: draft.path.clone(),
            settings: draft.file(),
            installed: None,
            makes_homes: false,
            wrote_sshd_drop_in: false,
            check: None,
        })
    }

    /// As `3 users`.
    pub(super) fn admitted(&self) -> String {
        users(self.preview.admitted.len())
    }

    pub(super) fn has_no_users(&self) -> bool {
        self.preview.admitted.is_empty() && self.preview.refused.is_empty()
    }

    pub(super) fn show_plan(&self) {
        let details = [("table_prefix", &self.table_prefix), ("realm", &self.realm)];
        let details = (details.iter())
            .filter_map(|(key, value)| Some(format!(", with {key} \"{}\"", value.as_ref()?)));
        tell!("Store: {}", self.store);
        tell!(
            "Application: {}{}",
            self.title.as_deref().unwrap_or("none"),
            String::from_iter(details)
        );
        match &self.allowed_groups {
            Some(groups) => tell!("Open to: the members of {}", groups.join(", ")),
            None => say!("Open to: everyone in the store"),
        }
        self.show_users();
        if !self.notes.is_empty() {
            say!("\nGood to know:");
            self.notes.iter().for_each(|note| tell!("  - {note}"));
        }
        if let Some(grant) = &self.grant {
            say!("\n{}", grant.lines().join("\n"));
        }
        say!("");
        for warning in self.warnings.iter().take(MOST_WARNINGS) {
            note!("pwhash: warning: {}", escape(warning));
        }
        if let more @ 1.. = self.warnings.len().saturating_sub(MOST_WARNINGS) {
            note!("pwhash: warning: and {more} more, which --json lists");
        }
        if self.dry_run {
            tell!("Nothing was changed. {} would be:", self.settings_file.display());
            self.settings.lines().for_each(|line| tell!("{}", format!("  {line}").trim_end()));
        }
    }

    fn show_users(&self) {
        let Preview { admitted, refused, .. } = &self.preview;
        match &admitted[..] {
            [] if self.has_no_users() => say!("\nThe store has no users yet."),
            [] => say!("\nNobody would be admitted."),
            _ => say!("\n{} would be admitted: {}", self.admitted(), escape(&some_of(admitted))),
        }
        if !refused.is_empty() {
            say!("{} would not:", users(refused.len()));
        }
        for alike in refused.chunk_by(|a, b| a.reason == b.reason) {
            let names =
                Vec::from_iter(alike.iter().map(|it| it.user.as_deref().unwrap_or("(no name)")));
            tell!("  {} ({}): {}", alike[0].reason.words(), alike.len(), some_of(&names));
            let mut shown = Vec::new();
            for (name, detail) in
                names.iter().zip(alike).filter_map(|(name, it)| Some((name, it.detail.as_ref()?)))
            {
                if shown.len() < MOST_DETAILS && !shown.contains(&detail) {
                    tell!("      {}: {detail}", shortened(name));
                    shown.push(detail);
                }
            }
        }
    }

    pub(super) fn show_result(&self) {
        let Some(done) = &self.installed else { return };
        let file = self.settings_file.display();
        if done.made_store {
            tell!("Made the store {}.", self.store);
        }
        if let Some(path) = &done.password_file {
            tell!(
                "Saved the database's password in {}, which only its owner may read.",
                path.display()
            );
        }
        match &done.backup {
            Some(backup) => tell!("Wrote {file}. The old settings are in {}.", backup.display()),
            None if done.wrote_settings => tell!("Wrote {file}."),
            None => tell!("{file} needs no change."),
        }
        let admitted = self.preview.admitted.len();
        match done.accounts {
            Some(count) if count > admitted => {
                say!(
                    "Published the accounts of {}, of whom {admitted} may log in by password.",
                    users(count)
                );
            }
            Some(count) => say!("Published the accounts of {}.", users(count)),
            None => say!("Published no accounts, since these are not the machine's settings."),
        }
        if self.makes_homes {
            say!("Each user gets a home directory at their first login.");
        }
        if self.wrote_sshd_drop_in {
            say!(
                "Wrote /etc/ssh/sshd_config.d/pwhash.conf, by which sshd takes SSH keys from the store."
            );
        }
        say!("");
    }

    pub(super) fn show_next_steps(&self) {
        if !self.dry_run && !self.next_steps.is_empty() {
            say!("\nNext:");
            self.next_steps.iter().for_each(|step| tell!("  - {step}"));
        }
    }
}

fn warnings(
    draft: &Draft,
    settings: &Settings,
    app: Option<&App>,
    preview: &Preview,
    grant: Option<&Grant>,
) -> anyhow::Result<Vec<String>> {
    let (accounts, mut warnings) = (AccountsTable::of(settings)?, draft.warnings.clone());
    if settings.local_users != LocalUsers::None && !draft.has_default_store() {
        warnings.push("`local_users` is not \"none\", so a user of the store who is named like a local account can log in as that account".into());
    }
    if let (None, Some(app)) = (&accounts.allowed_groups, app.filter(|app| app.open_registration)) {
        warnings
            .push(format!("if {} lets strangers register, they can log in here too", app.title));
    }
    let found = match &Vec::from_iter(preview.groups.keys())[..] {
        [] => "it has no groups".to_owned(),
        groups => format!("its groups are {}", some_of(groups)),
    };
    for group in accounts.allowed_groups.iter().flatten() {
        if !preview.groups.contains_key(group) {
            warnings.push(format!("no user of the store is in the group {group}; {found}"));
        }
    }
    if grant.is_some_and(|grant| grant.superuser) {
        warnings.push("this database account is a superuser; give logins one of their own, with only the rights that they need".into());
    }
    if let (Some(app), Some(_)) = (app, draft.text("query")) {
        warnings.push(format!("your own `query` takes the place of the one for {}; remove it from the settings to follow that application's rules", app.title));
    }
    if let Some(old) = draft.replaces.as_ref().filter(|_| draft.is_the_machines()) {
        warnings.push(format!("this store takes the place of {old}, whose users can then no longer log in; a user of the same name here gets their uid and their files"));
    }
    for (table, is_empty) in
        [("users", accounts.users.is_empty()), ("groups", accounts.groups.is_empty())]
    {
        if draft.replaces.is_some() && !is_empty {
            warnings.push(format!(
                "what [accounts.{table}] grants now goes to the {table} of this store"
            ));
        }
    }
    warnings.extend(preview.warnings.iter().cloned());
    Ok(warnings)
}

fn next_steps(draft: &Draft, settings: &Settings, preview: &Preview) -> Vec<String> {
    let mut steps = Vec::new();
    if !draft.is_the_machines() {
        steps.push(format!("Give the module the argument config={}.", draft.path.display()));
        return steps;
    }
    if preview.admitted.is_empty() && preview.refused.is_empty() && settings.options.query.is_none()
    {
        let group = settings.allowed_groups.iter().flatten().next();
        let option = group.map(|group| format!(" --groups {group}")).unwrap_or_default();
        steps.push(format!("To add a user, run `pwhash user add NAME{option}`."));
    }
    if let Location::Server(_) = settings.store {
        steps.push(
            "A user who is added later gets an account at the next `pwhash sync`. To have that done for you, run `systemctl enable --now pwhash.service`.".into(),
        );
    }
    steps
}

/// The first few names, and how many more there are.
pub(super) fn some_of(names: &[impl AsRef<str>]) -> String {
    let first = names.iter().take(MOST_NAMES).map(|name| shortened(name.as_ref()));
    let first = Vec::from_iter(first).join(", ");
    match names.len().saturating_sub(MOST_NAMES) {
        0 => first,
        more => format!("{first} and {more} more"),
    }
}

pub(super) fn shortened(name: &str) -> String {
    match name.char_indices().nth(LONGEST_NAME) {
        Some((end, _)) => format!("{}...", &name[..end]),
        None => name.to_owned(),
    }
}
