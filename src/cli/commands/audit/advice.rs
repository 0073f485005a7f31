//! What can be done about a weak hash in this particular store.

use std::collections::HashMap;
use std::rc::Rc;

use anyhow::Result;
use pwhash_backend::open_store;
use pwhash_backend::owner::{Owner, Ownership};
use pwhash_check::advice::{command, quoted};
use pwhash_core::{Hash, Style};
use pwhash_login::Occasion;
use pwhash_settings::Settings;
use pwhash_store::{Location, Opened, Record};

use crate::commands::wrap::{can_change_passwords, gains};
use crate::context::Context;
use crate::costs;

/// The format, the scheme, the costs, and whether the user is locked out.
type Case = (String, String, Vec<(&'static str, u32)>, bool);

pub(super) struct Adviser<'a> {
    /// As a login has them.
    settings: &'a Settings,
    store: Opened,
    ownership: Ownership,
    owner: Option<Owner>,
    /// `pwhash`, with the options that `audit` was given.
    command: String,
    given: HashMap<Case, Rc<str>>,
}

impl<'a> Adviser<'a> {
    pub(super) fn new(context: &Context, settings: &'a Settings) -> Result<Self> {
        let (mut store, mut followed) = (open_store(settings), settings.clone());
        let ownership = Ownership::of(settings, &mut store)?;
        ownership.follow(&mut followed);
        let owner = ownership.owner(&followed);
        let options = context.settings.iter().map(|it| format!(" --set {}", quoted(it)));
        let command = command(settings) + &String::from_iter(options);
        Ok(Self { settings, store, ownership, owner, command, given: HashMap::new() })
    }

    pub(super) fn advise(&mut self, record: &Record, hash: &Hash, is_locked: bool) -> Rc<str> {
        let case = (hash.format().into(), hash.name().into(), hash.costs(), is_locked);
        if let Some(advice) = self.given.get(&case) {
            return advice.clone();
        }
        let advice = self.work_out(record, hash, is_locked).into();
        self.given.entry(case).or_insert(advice).clone()
    }

    fn work_out(&mut self, record: &Record, hash: &Hash, is_locked: bool) -> String {
        if !can_change_passwords(self.settings) {
            return "pwhash only reads this store, so first strengthen the application's own hash setting, or it makes such hashes again; then have these passwords changed in the application".into();
        }
        if matches!(self.ownership, Ownership::Disputed(_)) {
            return "set `style` under [hash] to that of the program that reads this store, or to \"pwhash\" if none does, and audit it again".into();
        }
        let rehash = (!is_locked && self.would_rehash(record, hash)).then_some(
            match self.settings.keys.rehash {
                true => "`rehash` replaces each of these at the user's next login",
                false => "set `rehash`, which replaces each of these at the user's next login",
            },
        );
        let (command, can_wrap) = (&self.command, gains(hash, &costs::argon2id(self.settings)));
        let otherwise = match rehash {
            Some(rehash) => rehash.to_owned(),
            None => format!("for each of them, run `{command} user passwd NAME`"),
        };
        let advice = match (&self.ownership, self.owner) {
            (Ownership::Ours, _) if can_wrap => format!("run `{command} wrap`"),
            // A plain-text password gets an ordinary hash, which the owner can read.
            _ if hash.plain_text().is_some() => {
                format!("run `{command} wrap --min-strength weak --yes`")
            }
            (_, None) if can_wrap => format!(
                "if no other program reads this store, run `{command} wrap --yes`; otherwise {otherwise}"
            ),
            _ => otherwise,
        };
        match self.settings.store {
            Location::File(_) => advice,
            Location::Server(_) => format!(
                "{advice}; if the database account may only read, first grant it the UPDATE that `{command} init --everyone --dry-run` prints"
            ),
        }
    }

    /// Whether a login with `rehash` would replace `hash`, and do no harm by it.
    fn would_rehash(&mut self, record: &Record, hash: &Hash) -> bool {
        let Settings { recipe, .. } = self.settings;
        // Django ends a user's sessions when the hash changes. DES ignores the end of most passwords.
        let is_djangos = matches!(hash.style(), Some(Style::Django | Style::DjangoArgon2));
        if is_djangos && self.owner.is_some()
            || hash.name() == "des-crypt"
            || !hash.needs_rehash(recipe)
        {
            return false;
        }
        pwhash_login::method_for(
            self.settings,
            &mut self.store,
            Some(record),
            Occasion::Rehash,
            |_, _| Ok(()),
        )
        .is_ok_and(|method| method.improves(hash, recipe))
    }
}
