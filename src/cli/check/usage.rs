//! The stores that logins really use. A line in a PAM stack can name another store than the
//! settings file does, or read the same store in another way.

use std::path::Path;

use pwhash_settings::apps::name_of;
use pwhash_settings::{DEFAULT_CONFIG, Settings};
use pwhash_store::Location;

use super::Machine;
use super::findings::quoted;
use super::stack::{Line, Stage};
use super::store::Census;

/// One store, as some services read it.
pub(super) struct Usage<'a> {
    pub(super) settings: Settings,
    /// The first auth line with these settings. The settings file alone has none.
    pub(super) line: Option<&'a Line>,
    pub(super) services: Vec<&'a str>,
    /// What the store holds, once it has been read.
    pub(super) census: Option<Census>,
}

/// `given` are the settings of the command itself.
pub(super) fn all<'a>(machine: &Machine<'a>, given: Option<&Settings>) -> Vec<Usage<'a>> {
    let mut usages: Vec<Usage> = Vec::new();
    for service in machine.ours().into_iter().filter(|_| machine.is_own_store) {
        for line in machine.services.calls(service, Stage::Auth, "pwhash") {
            let Ok(mut settings) = line.settings().cloned() else { continue };
            if machine.name.or(machine.only).is_some() {
                settings.set_service(service);
            }
            match usages.iter_mut().find(|it| decide_alike(&it.settings, &settings)) {
                Some(usage) => usage.services.push(service),
                None => {
                    let (line, services) = (Some(line), vec![service]);
                    usages.push(Usage { settings, line, services, census: None });
                }
            }
        }
    }
    let is_wanted = |given: &&Settings| {
        let is_set_up = match &given.store {
            Location::File(path) => path.exists() || given.store_named,
            Location::Server(_) => true,
        };
        let is_covered = usages.iter().any(|it| it.settings.feeds_index);
        usages.is_empty() || (is_set_up || machine.has_index) && !is_covered
    };
    if let Some(settings) = given.filter(is_wanted).cloned() {
        usages.insert(0, Usage { settings, line: None, services: Vec::new(), census: None });
    }
    usages
}

/// Whether both look a user up in the same place, and compare a password in the same way.
pub(super) fn read_alike(a: &Settings, b: &Settings) -> bool {
    let [ours, theirs] = [a, b].map(|it| &it.conventions);
    a.store.is_same(&b.store)
        && a.options == b.options
        && ours.parser.unprefixed == theirs.parser.unprefixed
        && ours.parser.legacy_crypt == theirs.parser.legacy_crypt
        && ours.wordpress == theirs.wordpress
        && ours.pepper == theirs.pepper
}

fn decide_alike(a: &Settings, b: &Settings) -> bool {
    read_alike(a, b)
        && (a.local_users, a.second_factor) == (b.local_users, b.second_factor)
        && (&a.allowed_groups, &a.waive, &a.file) == (&b.allowed_groups, &b.waive, &b.file)
        && (a.serve.always, a.serve.offline_hours) == (b.serve.always, b.serve.offline_hours)
}

/// How advice calls `pwhash` so that it works on this store.
pub(crate) fn command(settings: &Settings) -> String {
    let mut command = "pwhash".to_owned();
    if settings.file != Path::new(DEFAULT_CONFIG) {
        command += &format!(" --config {}", quoted(settings.file.display()));
    }
    if !settings.feeds_index {
        command += &format!(" --store {}", quoted(&settings.store));
    }
    command
}

/// Advice to change a user's record. `pwhash user` cannot edit what it reads through `query`, so
/// there the advice is to do `task` in the application.
pub(super) fn change_user(settings: &Settings, task: &str, arguments: &str) -> String {
    match (&settings.options.query, &settings.app) {
        (None, _) => format!("to {task}, run `{} user {arguments}`", command(settings)),
        (Some(_), Some(app)) => format!("{task} in {}", app.split('+').next().unwrap_or(app)),
        (Some(_), None) => format!("{task} in the application that owns the database"),
    }
}

/// Advice for a hash that no login can use. Another program may well read it, so in that program's
/// store it is not for us to overwrite.
pub(super) fn usable_hash(settings: &Settings, is_foreign: bool, name: &str) -> String {
    if !is_foreign {
        return new_password(settings, name);
    }
    let owner = settings.app.as_deref().map_or("the application that owns the store", name_of);
    format!(
        "set a new password in {owner}; if the old one works there, describe its format with `unprefixed` or [schemes] instead"
    )
}

pub(super) fn new_password(settings: &Settings, name: &str) -> String {
    let arguments = format!("passwd {}", quoted(name));
    match settings.options.update {
        Some(_) => format!("to set a new password, run `{} user {arguments}`", command(settings)),
        None => change_user(settings, "set a new password", &arguments),
    }
}
