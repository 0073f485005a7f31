//! What `init` tells the administrator. The text lists only a few users; the JSON lists all.

use std::path::PathBuf;

use pwhash_accounts::{AccountsTable, Alteration};
use pwhash_settings::{LocalUsers, Settings};
use pwhash_store::escape;
use serde::Serialize;

use super::columns::Columns;
use super::draft::Draft;
use super::grant::Grant;
use super::install::Installed;
use super::preview::Preview;
use crate::apps::App;
use crate::table::users;

const MOST_NAMES: usize = 8;
const MOST_DETAILS: usize = 3;
const MOST_WARNINGS: usize = 10;
const LONGEST_NAME: usize = 64;

/// Prints one line of the result, with control characters from the store escaped.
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
    /// `None` allows everyone.
    allowed_groups: Option<Vec<String>>,
    #[serde(skip)]
    leaves_local_users: bool,
    #[serde(flatten)]
    preview: Preview,
    #[serde(flatten)]
    pub(super) columns: Columns,
    warnings: Vec<String>,
    pub(super) notes: Vec<String>,
    grant: Option<Grant>,
    settings_file: PathBuf,
    settings: String,
    pub(super) installed: Option<Installed>,
    pub(super) started_service: bool,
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
            leaves_local_users: settings.local_users == LocalUsers::None,
            warnings: warnings(draft, settings, app, &preview, grant.as_ref())?,
            notes: app.map(|app| app.notes.clone()).unwrap_or_default(),
            next_steps: next_steps(draft, settings, &preview),
            preview,
            columns: Columns::default(),
            grant,
            settings_file: draft.path.clone(),
            settings: draft.file(),
            installed: None,
            started_service: false,
            makes_homes: false,
            wrote_sshd_drop_in: false,
            check: None,
        })
    }

    /// How many can log in, such as `3 users`.
    pub(super) fn admitted(&self) -> String {
        users(self.preview.admitted.len())
    }

    pub(super) fn admits_nobody(&self) -> bool {
        self.preview.admits_nobody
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
            Some(groups) => tell!("Allowed to log in: members of {}", groups.join(", ")),
            None => say!("Allowed to log in: everyone in the store"),
        }
        if self.leaves_local_users {
            say!("Local users: not affected; they log in with their own passwords");
        }
        if !self.columns.ignored.is_empty() {
            let names = Vec::from_iter(self.columns.ignored.iter().map(String::as_str));
            tell!("Ignored columns: {}", names.join(", "));
        }
        self.show_users();
        self.show_alterations();
        if !self.notes.is_empty() {
            say!("\nNotes:");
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
            note!(
                "pwhash: warning: {more} more warnings are not shown; add --json to see them all"
            );
        }
        if self.dry_run && self.columns.are_decided() {
            tell!("Nothing was changed. {} would contain:", self.settings_file.display());
            self.settings.lines().for_each(|line| tell!("{}", format!("  {line}").trim_end()));
        }
    }

    fn show_users(&self) {
        let Preview { admitted, key_only, mapped, refused, .. } = &self.preview;
        match &admitted[..] {
            [] if self.has_no_users() => say!("\nThe store has no users yet."),
            [] => say!("\nNobody would be able to log in."),
            _ => say!(
                "\n{} would be able to log in: {}",
                self.admitted(),
                escape(&some_of(admitted))
            ),
        }
        if !key_only.is_empty() {
            tell!("  only with an SSH key ({}): {}", key_only.len(), some_of(key_only));
        }
        for (group, members) in mapped {
            tell!("  in the mapped group {group} ({}): {}", members.len(), members.join(", "));
        }
        if self.preview.has_more_refused {
            say!("All other users would be refused. Among those who were read, as a sample:");
        } else if !refused.is_empty() {
            say!("{} would be refused:", users(refused.len()));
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

    fn show_alterations(&self) {
        for (field, remark) in
            [("home", "home directory, and their files would not be moved"), ("shell", "shell")]
        {
            let altered =
                Vec::from_iter(self.preview.altered.iter().filter(|it| it.field == field));
            if !altered.is_empty() {
                say!("{} would get a different {remark}:", users(altered.len()));
            }
            // The line that counts the rest would take as much room as one more user.
            let shown = if altered.len() > MOST_DETAILS + 1 { MOST_DETAILS } else { altered.len() };
            for Alteration { user, old, new, .. } in &altered[..shown] {
                tell!("  {}: {new} instead of {old}", shortened(user));
            }
            if let more @ 1.. = altered.len() - shown {
                say!("  and {more} more, whom --json lists");
            }
        }
    }

    pub(super) fn show_result(&self) {
        let Some(done) = &self.installed else { return };
        let file = self.settings_file.display();
        if done.made_store {
            tell!("Created the store {}.", self.store);
        }
        if let Some(path) = &done.password_file {
            tell!("Saved the database password in {} (mode 0600).", path.display());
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
                    "Published the accounts of {}, of whom {admitted} can log in. The others keep their uids; `pwhash check NAME` says why they cannot.",
                    users(count)
                );
            }
            Some(count) => say!("Published the accounts of {}.", users(count)),
            None => say!("Published no accounts, because this is not the default settings file."),
        }
        if self.started_service {
            say!("Started the service, which keeps the accounts up to date.");
        }
        if self.makes_homes {
            say!("Each user gets a home directory at their first login.");
        }
        if self.wrote_sshd_drop_in {
            say!(
                "Wrote /etc/ssh/sshd_config.d/pwhash.conf, so that sshd accepts SSH keys from the store."
            );
        }
        say!("");
    }

    pub(super) fn show_next_steps(&self) {
        if !self.dry_run && !self.next_steps.is_empty() {
            say!("\nNext steps:");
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
        warnings.push("`local_users` is not \"none\", so a user in the store who has the same name as a local account can log in as that account".into());
    }
    if let (None, Some(app)) = (&accounts.allowed_groups, app.filter(|app| app.open_registration)) {
        warnings
            .push(format!("if {} lets anyone register an account, anyone can log in to this machine; use --group to limit who may log in", app.title));
    }
    let found = match &Vec::from_iter(preview.groups.keys())[..] {
        [] if preview.has_more_refused => "check its name".to_owned(),
        [] => "the store has no groups".to_owned(),
        groups if preview.has_more_refused => {
            format!("the store's groups include {}", some_of(groups))
        }
        groups => format!("the store's groups are {}", some_of(groups)),
    };
    for group in accounts.allowed_groups.iter().flatten() {
        if !preview.groups.contains_key(group) {
            warnings.push(format!("no user of the store is in the group {group}; {found}"));
        }
    }
    if grant.is_some_and(|grant| grant.superuser) {
        warnings.push("this database account is a superuser; create a separate account for logins, with only the privileges shown above".into());
    }
    if let (Some(app), Some(_)) = (app, draft.text("query")) {
        warnings.push(format!("the `query` in your settings overrides the built-in one for {}; remove it so that the application's own login rules apply", app.title));
    }
    if let Some(old) = draft.replaces.as_ref().filter(|_| draft.is_the_machines()) {
        let rule = match preview.has_identities {
            true => "each person whom the new store has too keeps their account",
            false => {
                "a user with the same name in the new store keeps the account only if the hash is the same too, and otherwise waits for `pwhash user adopt`"
            }
        };
        warnings.push(format!(
            "this store replaces {old}, whose other users will no longer be able to log in; {rule}"
        ));
    }
    for (table, is_empty) in
        [("users", accounts.users.is_empty()), ("groups", accounts.groups.is_empty())]
    {
        if draft.replaces.is_some() && !is_empty {
            warnings.push(format!(
                "[accounts.{table}] in the settings now applies to the {table} of the new store; check that they should have what it grants"
            ));
        }
    }
    warnings.extend(preview.warnings.iter().cloned());
    Ok(warnings)
}

fn next_steps(draft: &Draft, settings: &Settings, preview: &Preview) -> Vec<String> {
    let mut steps = Vec::new();
    if !draft.is_the_machines() {
        steps.push(format!("Add config={} to the pam_pwhash.so lines of the PAM service that should use this store.", draft.path.display()));
        return steps;
    }
    if preview.admitted.is_empty() && preview.refused.is_empty() && settings.options.query.is_none()
    {
        let group = settings.allowed_groups.iter().flatten().next();
        let option = group.map(|group| format!(" --groups {group}")).unwrap_or_default();
        steps.push(format!("To add a user, run `sudo pwhash user add NAME{option}`."));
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
