//! What `init` tells the administrator.

use std::path::PathBuf;

use pwhash_backend::app::App;
use pwhash_check::advice::counted;
use pwhash_settings::rules::{Rule, Told};
use pwhash_settings::{LocalUsers, Settings};
use serde::Serialize;

use crate::account::NewAccount;
use crate::app_rules::OpenRules;
use crate::columns::Columns;
use crate::grant::Grant;
use crate::install::Installed;
use crate::names::some_of;
use crate::preview::Preview;
use crate::settings_draft::SettingsDraft;

#[derive(Default, Serialize)]
pub struct Report {
    pub dry_run: bool,
    pub store: String,
    pub app: Option<String>,
    pub app_config: Option<PathBuf>,
    pub app_store: Option<String>,
    #[serde(skip)]
    pub title: Option<String>,
    pub table_prefix: Option<String>,
    pub realm: Option<String>,
    /// `None` allows everyone.
    pub allowed_groups: Option<Vec<String>>,
    #[serde(skip)]
    pub leaves_local_users: bool,
    #[serde(flatten)]
    pub preview: Preview,
    #[serde(flatten)]
    pub columns: Columns,
    /// Those of the application's rules that hold, in words.
    pub rules: Vec<String>,
    pub open_rules: OpenRules,
    pub warnings: Vec<String>,
    pub notes: Vec<String>,
    pub grant: Option<Grant>,
    pub new_account: Option<NewAccount>,
    pub settings_file: PathBuf,
    pub settings: String,
    pub installed: Option<Installed>,
    pub started_service: bool,
    pub makes_homes: bool,
    pub wrote_sshd_drop_in: bool,
    pub reloaded_sshd: bool,
    /// The findings of `pwhash check`, which the caller runs.
    pub check: Option<serde_json::Value>,
    pub next_steps: Vec<String>,
    pub try_command: Option<String>,
}

impl Report {
    pub(crate) fn new(
        draft: &SettingsDraft,
        settings: &Settings,
        app: Option<&App>,
        preview: Preview,
        grant: Option<Grant>,
        dry_run: bool,
    ) -> Self {
        Self {
            dry_run,
            store: draft.store.to_string(),
            app: settings.keys.app.clone(),
            app_config: settings.keys.app_config.clone(),
            app_store: draft.location("app_store").map(|it| it.to_string()),
            rules: rules(settings),
            title: app.map(|app| app.title.clone()),
            table_prefix: draft.text("table_prefix").map(str::to_owned),
            realm: draft.text("realm").map(str::to_owned),
            allowed_groups: settings.keys.accounts.allowed_groups.clone(),
            leaves_local_users: settings.keys.local_users == LocalUsers::None,
            warnings: warnings(draft, settings, app, &preview, grant.as_ref()),
            notes: app.map(|app| app.notes.clone()).unwrap_or_default(),
            next_steps: Vec::from_iter(first_step(draft, settings, &preview)),
            preview,
            grant,
            settings_file: draft.path.clone(),
            settings: draft.file(),
            ..Self::default()
        }
    }

    /// Whether the administrator should act on the GRANT.
    pub fn has_a_superuser(&self) -> bool {
        self.grant.as_ref().is_some_and(|grant| grant.superuser)
    }

    /// How many can log in, such as `3 users`.
    pub fn admitted(&self) -> String {
        counted(self.preview.admitted.len(), "user")
    }

    pub fn has_no_users(&self) -> bool {
        self.preview.admitted.is_empty() && self.preview.refused.is_empty()
    }
}

fn rules(Settings { rules, keys, .. }: &Settings) -> Vec<String> {
    let told = |rule: Rule| rules.of(rule).filter(|_| !rule.is_waived(keys));
    let mut words = Vec::new();
    let answered = &keys.app_rules.second_factor_groups;
    let (groups, except) = match told(Rule::SecondFactorRequired) {
        Some(Told::Yes(scope)) => (&scope.groups, &scope.except[..]),
        _ => (answered, &[][..]),
    };
    if rules.requires_a_factor(keys, groups)
        && rules.doubt(Rule::SecondFactorRequired, keys).is_none()
    {
        words.push(match (&groups[..], except) {
            ([], []) => "everyone needs a second factor".into(),
            ([], except) => format!("everyone outside {} needs a second factor", some_of(except)),
            (groups, _) => format!("members of {} need a second factor", some_of(groups)),
        });
    }
    if rules.holds(Rule::PasswordsOff, keys) && rules.doubt(Rule::PasswordsOff, keys).is_none() {
        words.push("password logins are off".into());
    }
    if matches!(told(Rule::PasswordsExpire), Some(Told::Yes(_)))
        || keys.app_rules.passwords_expire == Some(true)
    {
        words.push("passwords expire".into());
    }
    if matches!(told(Rule::LockoutAttempts), Some(Told::Text(count)) if count.expose() != "0") {
        words.push("its lockouts count".into());
    }
    if matches!(told(Rule::Pepper), Some(Told::Text(_))) {
        words.push("its pepper is used".into());
    }
    words
}

fn warnings(
    draft: &SettingsDraft,
    settings: &Settings,
    app: Option<&App>,
    preview: &Preview,
    grant: Option<&Grant>,
) -> Vec<String> {
    let (accounts, mut warnings) = (&settings.keys.accounts, draft.warnings.clone());
    if settings.keys.local_users != LocalUsers::None && !draft.has_default_store() {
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
    warnings
}

fn first_step(draft: &SettingsDraft, settings: &Settings, preview: &Preview) -> Option<String> {
    if !draft.is_the_machines() {
        return Some(format!(
            "Add config={} to the pam_pwhash.so lines of the PAM service that should use this store.",
            draft.path.display()
        ));
    }
    let group = settings.allowed_groups().into_iter().flatten().next();
    let option = group.map(|group| format!(" --groups {group}")).unwrap_or_default();
    (preview.admitted.is_empty() && preview.refused.is_empty() && settings.options.query.is_none())
        .then(|| format!("To add a user, run `sudo pwhash user add NAME{option}`."))
}
