//! Where strangers can register in the application, root must say who gets an account.

use pwhash_settings::Settings;
use pwhash_settings::apps::{APPS, name_of};
use serde::Deserialize;

use crate::refusal::Refusal;

#[derive(Deserialize)]
struct Preset {
    #[serde(default)]
    open_registration: bool,
}

/// Whether new users wait, because the settings neither name groups nor say `everyone`.
pub(crate) fn is_undecided(settings: &Settings) -> bool {
    let is_open = |app: &str| {
        let text = APPS.iter().find(|(name, _)| *name == name_of(app)).map(|(_, text)| text);
        let preset = text.and_then(|text| toml::from_str::<Preset>(text).ok());
        preset.is_none_or(|preset| preset.open_registration)
    };
    settings.allowed_groups().is_none()
        && !settings.keys.accounts.everyone
        && settings.keys.app.as_deref().is_some_and(is_open)
}

pub(crate) fn refusal() -> Refusal {
    Refusal::by_rule(
        "the application may let anyone register, and the settings do not say who gets an account",
        "under [accounts], set `allowed_groups = [\"GROUP\"]`, or `everyone = true` if all its users may log in",
    )
}
