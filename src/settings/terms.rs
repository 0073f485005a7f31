//! A stack's own settings that can refuse a login, on their way to the service.
//!
//! The service reads only the machine's settings, and then takes the stricter of each pair of values.
//! The module itself applies `local_users` and `nullok`, and asks nothing if `allowed_groups` differs.

use serde::{Deserialize, Serialize};

use crate::Settings;

/// `None` leaves a setting as the machine has it. The service hangs up on a term that it does not know.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Terms {
    /// The request has a field of its own for the value.
    #[serde(skip)]
    pub sets_second_factor: bool,
    app: Option<String>,
    table_prefix: Option<String>,
    realm: Option<String>,
    pub guess_limit: Option<u32>,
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
    pub(crate) fn of(settings: &Settings, is_own: impl Fn(&str) -> bool) -> Self {
        let (parser, serve) = (&settings.conventions.parser, &settings.serve);
        Self {
            sets_second_factor: is_own("second_factor"),
            app: settings.app.clone().filter(|_| is_own("app")),
            table_prefix: settings.keys.table_prefix.clone().filter(|_| is_own("table_prefix")),
            realm: settings.keys.realm.clone().filter(|_| is_own("realm")),
            guess_limit: is_own("guess_limit").then_some(settings.guess_limit),
            min_length: is_own("min_length").then_some(settings.min_length),
            stock_passwords: is_own("stock_passwords").then(|| settings.stock_passwords.clone()),
            waive: is_own("waive").then(|| settings.waive.clone()),
            unprefixed: is_own("unprefixed").then(|| unprefixed(settings).to_owned()),
            legacy_crypt: is_own("legacy_crypt").then_some(parser.legacy_crypt),
            rehash: is_own("rehash").then_some(settings.keys.rehash),
            most_memory: is_own("limits.memory").then_some(parser.limits.memory),
            most_seconds: is_own("limits.seconds").then_some(parser.limits.seconds),
            cache_seconds: is_own("serve.cache_seconds").then_some(serve.cache_seconds),
            offline_hours: is_own("serve.offline_hours").then_some(serve.offline_hours),
        }
    }

    /// Whether there is nothing to send.
    pub fn is_empty(&self) -> bool {
        *self == Self { sets_second_factor: self.sets_second_factor, ..Self::default() }
    }

    /// Whether the stack means the same application, and the same users of it, as `settings`.
    pub fn suit(&self, settings: &Settings) -> bool {
        let machines = [&settings.app, &settings.keys.table_prefix, &settings.keys.realm];
        let mut pairs = [&self.app, &self.table_prefix, &self.realm].into_iter().zip(machines);
        pairs.all(|(own, machines)| own.is_none() || own == machines)
    }

    /// Makes the machine's `settings` at least as strict as the stack's. Only root may also relax
    /// the limit on guesses, or a web server that was broken into could turn it off.
    pub fn tighten(&self, settings: &mut Settings, is_root: bool) {
        if let Some(limit) = self.guess_limit
            && (is_root || settings.guess_limit == 0 || (1..settings.guess_limit).contains(&limit))
        {
            settings.guess_limit = limit;
        }
        settings.min_length = settings.min_length.max(self.min_length.unwrap_or(0));
        settings.stock_passwords.extend(self.stock_passwords.iter().flatten().cloned());
        settings.waive.retain(|name| self.waive.as_ref().is_none_or(|own| own.contains(name)));
        if self.unprefixed.as_ref().is_some_and(|own| own != unprefixed(settings)) {
            // The word is one that it knows.
            let _ = settings.conventions.set_unprefixed(REFUSE);
        }
        let parser = &mut settings.conventions.parser;
        lower(&mut parser.legacy_crypt, self.legacy_crypt);
        lower(&mut parser.limits.memory, self.most_memory);
        lower(&mut parser.limits.seconds, self.most_seconds);
        lower(&mut settings.keys.rehash, self.rehash);
        lower(&mut settings.serve.cache_seconds, self.cache_seconds);
        lower(&mut settings.serve.offline_hours, self.offline_hours);
    }
}

const REFUSE: &str = "refuse";

fn unprefixed(settings: &Settings) -> &str {
    settings.keys.unprefixed.as_deref().unwrap_or(REFUSE)
}

fn lower<T: Ord + Copy>(value: &mut T, most: Option<T>) {
    *value = most.map_or(*value, |most| most.min(*value));
}
