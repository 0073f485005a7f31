//! A stack's own settings that can refuse a login, on their way to the service.
//!
//! The service reads only the machine's settings, and then takes the stricter of each pair of values.
//! The module itself applies `local_users` and `nullok`, and asks nothing if `allowed_groups` differs.

use std::path::PathBuf;

use pwhash_settings::{AppRules, LoginName, SecondFactor, Settings};
use pwhash_store::Location;
use serde::{Deserialize, Serialize};

#[derive(Default)]
pub struct Terms {
    /// The store that the module was told to use; empty for the machine's own.
    pub(crate) store: String,
    /// Empty for the machine's own, since the service may be of a release with newer presets.
    pub(crate) query: String,
    pub(crate) second_factor: Option<SecondFactor>,
    pub(crate) own: OwnKeys,
}

/// `None` leaves a setting as the machine has it. The service hangs up on a key that it does not know.
#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct OwnKeys {
    app: Option<String>,
    table_prefix: Option<String>,
    realm: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    app_config: Option<PathBuf>,
    #[serde(skip_serializing_if = "Option::is_none")]
    app_rules: Option<AppRules>,
    #[serde(skip_serializing_if = "Option::is_none")]
    app_store: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    login_names: Option<Vec<LoginName>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    app_passwords: Option<bool>,
    guess_limit: Option<u32>,
    min_length: Option<u16>,
    stock_passwords: Option<Vec<String>>,
    waive: Option<Vec<String>>,
    unprefixed: Option<String>,
    legacy_crypt: Option<bool>,
    rehash: Option<bool>,
    most_memory: Option<u64>,
    most_seconds: Option<u32>,
    cache_seconds: Option<u32>,
    offline_hours: Option<u32>,
}

impl Terms {
    pub(crate) fn of(settings: &Settings) -> Self {
        let (source, keys) = (&settings.source, &settings.keys);
        let knows_machines = !source.is_file_denied;
        let is_machines =
            if knows_machines { settings.is_machines_store() } else { !settings.names_its_store() };
        let query = settings.options.query.clone().filter(|_| !(is_machines && knows_machines));
        Self {
            store: if is_machines { String::new() } else { settings.store.to_string() },
            query: query.unwrap_or_default(),
            second_factor: (knows_machines || source.is_own("second_factor"))
                .then_some(keys.second_factor),
            own: OwnKeys::of(settings),
        }
    }

    /// Whether the stack names nothing but the store of the service's `settings`. This compares text,
    /// because the service follows no path that a client names.
    pub fn suit(&self, settings: &Settings) -> bool {
        let (own, keys) = (&self.own, &settings.keys);
        let is_same_query = self.query == settings.options.query.as_deref().unwrap_or_default();
        let is_same_store = match self.store.as_str() {
            "" => settings.is_machines_store() && (is_same_query || self.query.is_empty()),
            store => {
                Location::new(store).to_string() == settings.store.to_string() && is_same_query
            }
        };
        let pairs = [
            (&own.app, &keys.app),
            (&own.table_prefix, &keys.table_prefix),
            (&own.realm, &keys.realm),
        ];
        let has_same_rules = own.app_rules.as_ref().is_none_or(|own| *own == keys.app_rules)
            && (own.app_config.is_none() || own.app_config == keys.app_config)
            && (own.app_store.is_none() || own.app_store == app_store_of(settings));
        is_same_store
            && has_same_rules
            && pairs.iter().all(|(own, machines)| own.is_none() || own == machines)
    }

    /// Gives the machine's `settings` the stack's `second_factor`, `login_names` and `app_passwords`,
    /// and makes the rest at least as strict as the stack's. Only root may also relax the limit on
    /// guesses, or a web server that was broken into could turn it off.
    pub fn apply(&self, settings: &mut Settings, is_root: bool) {
        let own = &self.own;
        own.login_names.iter().for_each(|names| settings.set_login_names(names));
        own.app_passwords.into_iter().for_each(|are_taken| settings.set_app_passwords(are_taken));
        let Settings { keys, conventions, .. } = settings;
        keys.second_factor = self.second_factor.unwrap_or(keys.second_factor);
        if let Some(limit) = own.guess_limit
            && (is_root || keys.guess_limit == 0 || (1..keys.guess_limit).contains(&limit))
        {
            keys.guess_limit = limit;
        }
        keys.min_length = keys.min_length.max(own.min_length.unwrap_or(0));
        keys.stock_passwords.extend(own.stock_passwords.iter().flatten().cloned());
        keys.waive.retain(|name| own.waive.as_ref().is_none_or(|own| own.contains(name)));
        if own.unprefixed.as_ref().is_some_and(|own| Some(own) != keys.unprefixed.as_ref()) {
            // The word is one that it knows.
            let _ = conventions.set_unprefixed("refuse");
        }
        lower(&mut conventions.parser.legacy_crypt, own.legacy_crypt);
        lower(&mut conventions.parser.limits.memory, own.most_memory);
        lower(&mut conventions.parser.limits.seconds, own.most_seconds);
        lower(&mut keys.rehash, own.rehash);
        lower(&mut keys.serve.cache_seconds, own.cache_seconds);
        lower(&mut keys.serve.offline_hours, own.offline_hours);
    }
}

impl OwnKeys {
    fn of(settings: &Settings) -> Self {
        let (keys, parser) = (&settings.keys, &settings.conventions.parser);
        let is_own = |key| settings.source.is_own(key);
        Self {
            app: keys.app.clone().filter(|_| is_own("app")),
            table_prefix: keys.table_prefix.clone().filter(|_| is_own("table_prefix")),
            realm: keys.realm.clone().filter(|_| is_own("realm")),
            app_config: keys.app_config.clone().filter(|_| is_own("app_config")),
            app_rules: Some(keys.app_rules.clone())
                .filter(|own| is_own("app_rules") && *own != AppRules::default()),
            app_store: app_store_of(settings).filter(|_| is_own("app_store")),
            login_names: is_own("login_names").then(|| keys.login_names.clone()),
            app_passwords: is_own("app_passwords").then_some(keys.app_passwords),
            guess_limit: is_own("guess_limit").then_some(keys.guess_limit),
            min_length: is_own("min_length").then_some(keys.min_length),
            stock_passwords: is_own("stock_passwords").then(|| keys.stock_passwords.clone()),
            waive: is_own("waive").then(|| keys.waive.clone()),
            unprefixed: is_own("unprefixed")
                .then(|| keys.unprefixed.clone().unwrap_or_else(|| "refuse".into())),
            legacy_crypt: is_own("legacy_crypt").then_some(parser.legacy_crypt),
            rehash: is_own("rehash").then_some(keys.rehash),
            most_memory: is_own("limits.memory").then_some(parser.limits.memory),
            most_seconds: is_own("limits.seconds").then_some(parser.limits.seconds),
            cache_seconds: is_own("serve.cache_seconds").then_some(keys.serve.cache_seconds),
            offline_hours: is_own("serve.offline_hours").then_some(keys.serve.offline_hours),
        }
    }
}

/// Without its password.
fn app_store_of(settings: &Settings) -> Option<String> {
    settings.keys.app_store().map(|store| store.to_string())
}

fn lower<T: Ord + Copy>(value: &mut T, most: Option<T>) {
    *value = most.map_or(*value, |most| most.min(*value));
}
