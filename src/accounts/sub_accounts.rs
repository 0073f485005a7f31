//! A hosting panel gives all of a customer's accounts one uid. The main account has that uid by the
//! ordinary rules, and NSS names the uid after it. A sub-account only borrows it.
//!
//! Only a preset with `sub_accounts` has them. There a user's first group has the name of their main
//! account in the store, and is that account's own group here.

use pwhash_settings::Settings;
use pwhash_settings::apps::{APPS, name_of};
use serde::Deserialize;

use crate::refusal::{Claim, Refusal, change_or_map, shell_word};
use crate::store_users::Person;

#[derive(Deserialize)]
struct Preset {
    #[serde(default)]
    sub_accounts: bool,
}

pub(crate) fn are_allowed(settings: &Settings) -> bool {
    let app = settings.keys.app.as_deref().map(name_of);
    let preset = APPS.iter().find(|(name, _)| Some(*name) == app);
    preset.is_some_and(|(_, text)| toml::from_str(text).is_ok_and(|it: Preset| it.sub_accounts))
}

impl Person {
    /// A former user is none, so nobody can borrow their uid.
    pub(crate) fn is_main_account(&self) -> bool {
        self.customer.as_ref() == Some(&self.binding.stored)
    }

    /// For a sub-account, the name of its main account in the store.
    pub(crate) fn main_account(&self) -> Option<&str> {
        self.customer.as_deref().filter(|_| !self.is_main_account())
    }
}

/// May `person` have the `uid` that their record names? `main` is their main account and its uid,
/// if it is published.
pub(crate) fn borrow(
    person: &Person,
    uid: u32,
    main: Option<(&Person, u32)>,
) -> Result<(), Refusal> {
    let (main, lent) = main.ok_or_else(|| without_main_account(person))?;
    if main.is_blocked {
        // Otherwise a new sub-account would get round the block.
        return Err(Refusal::by_rule(
            format!("its main account {} is blocked", main.name),
            format!("to allow both, run `pwhash user unblock {}`", shell_word(&main.name)),
        ));
    }
    if uid != lent {
        let cause = format!("its uid {uid} is not that of its main account {}", main.name);
        return Err(Refusal::taken(Claim::Uid, cause, change_or_map(&person.name, "uid")));
    }
    Ok(())
}

pub(crate) fn without_main_account(person: &Person) -> Refusal {
    let name = person.main_account().unwrap_or_default();
    Refusal::by_rule(
        format!("its main account {name} is left out, or is a former user's"),
        format!("run `pwhash check {}` to see why", shell_word(name)),
    )
}
