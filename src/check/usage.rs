//! The stores that logins really use. A line in a PAM stack can name another store than the
//! settings file does, or read the same store in another way.

use pwhash_settings::Settings;
use pwhash_store::{Location, Options};

use crate::machine::Machine;
use crate::pam::stack::{Line, Stage};

/// One store, as some services read it.
pub(crate) struct Usage<'a> {
    pub(crate) settings: Settings,
    /// The first auth line with these settings. The settings file alone has none.
    pub(crate) line: Option<&'a Line>,
    pub(crate) services: Vec<&'a str>,
    /// What the store holds, once it has been read.
    pub(crate) census: Option<Census>,
}

/// What other checks need to know about a store's users.
#[derive(Default)]
pub(crate) struct Census {
    pub(crate) users: usize,
    pub(crate) has_accounts: bool,
    /// The members of the allowed groups, where only a selection was read.
    pub(crate) members: Option<Vec<String>>,
}

/// `given` are the settings of the command itself.
pub(crate) fn all<'a>(machine: &Machine<'a>, given: Option<&Settings>) -> Vec<Usage<'a>> {
    let mut usages: Vec<Usage> = Vec::new();
    for service in machine.ours().into_iter().filter(|_| machine.is_own_store) {
        for line in machine.services.calls(service, Stage::Auth, "pwhash") {
            let Ok(mut settings) = line.settings().cloned() else { continue };
            settings.inherit_for(service);
            if machine.name.or(machine.only).is_some() {
                settings.bind_service(service);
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
            Location::File(path) => path.exists() || given.names_its_store(),
            Location::Server(_) => true,
        };
        let is_covered = usages.iter().any(|it| it.settings.is_machines_store());
        usages.is_empty() || (is_set_up || machine.has_index) && !is_covered
    };
    if let Some(settings) = given.filter(is_wanted).cloned() {
        usages.insert(0, Usage { settings, line: None, services: Vec::new(), census: None });
    }
    usages
}

/// Whether both look a user up in the same place, and compare a password in the same way.
pub(crate) fn read_alike(a: &Settings, b: &Settings) -> bool {
    let [ours, theirs] = [a, b].map(|it| &it.conventions);
    a.store.is_same(&b.store)
        && a.options == Options { extras: a.options.extras, ..b.options.clone() }
        && ours.parser.unprefixed == theirs.parser.unprefixed
        && ours.parser.legacy_crypt == theirs.parser.legacy_crypt
        && ours.wordpress == theirs.wordpress
        && ours.pepper == theirs.pepper
}

fn decide_alike(a: &Settings, b: &Settings) -> bool {
    read_alike(a, b)
        && (a.keys.local_users, a.keys.second_factor) == (b.keys.local_users, b.keys.second_factor)
        && (a.allowed_groups(), &a.keys.waive, &a.source.file)
            == (b.allowed_groups(), &b.keys.waive, &b.source.file)
        && (&a.keys.login_names, a.keys.app_passwords)
            == (&b.keys.login_names, b.keys.app_passwords)
        && (&a.rules, &a.keys.app_rules) == (&b.rules, &b.keys.app_rules)
        && (a.keys.serve.always, a.keys.serve.offline_hours)
            == (b.keys.serve.always, b.keys.serve.offline_hours)
}
