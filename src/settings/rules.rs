//! The rules in an application's own settings file. A sync reads that file and keeps a [`Reading`]
//! of it. This says what follows from a reading and from the administrator's answers.

pub mod kept;

use pwhash_store::Secret;
use pwhash_store::mark::is_same_name;
use serde::{Deserialize, Serialize};

use crate::keys::Keys;

/// All that an application's settings file can decide here.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Rule {
    SecondFactorRequired,
    PasswordsOff,
    AppPasswordsOff,
    PasswordsExpire,
    SecondFactorsOffered,
    VerifiedEmailRequired,
    LockoutAttempts,
    Pepper,
    TotpKey,
    Unprefixed,
}

impl Rule {
    /// In `[app_rules]`, in `waive` and in the presets.
    pub fn name(self) -> &'static str {
        match self {
            Self::SecondFactorRequired => "second_factor_required",
            Self::PasswordsOff => "passwords_off",
            Self::AppPasswordsOff => "app_passwords_off",
            Self::PasswordsExpire => "passwords_expire",
            Self::SecondFactorsOffered => "second_factors_offered",
            Self::VerifiedEmailRequired => "verified_email_required",
            Self::LockoutAttempts => "lockout_attempts",
            Self::Pepper => "pepper",
            Self::TotpKey => "totp_key",
            Self::Unprefixed => "unprefixed",
        }
    }

    /// The rule about application passwords also counts as waived where none are taken.
    pub fn is_waived(self, keys: &Keys) -> bool {
        keys.waive.iter().any(|waived| is_same_name(waived, self.name()))
            || self == Self::AppPasswordsOff && !keys.app_passwords
    }

    /// Whether it either holds or does not. Any other rule has a value.
    pub fn is_a_flag(self) -> bool {
        !matches!(self, Self::LockoutAttempts | Self::Pepper | Self::TotpKey | Self::Unprefixed)
    }

    /// What `[app_rules]` says about a flag.
    fn answer(self, keys: &Keys) -> Option<bool> {
        let answers = &keys.app_rules;
        match self {
            Self::SecondFactorRequired => answers.second_factor_required,
            Self::PasswordsOff => answers.passwords_off,
            Self::AppPasswordsOff => answers.app_passwords_off,
            Self::PasswordsExpire => answers.passwords_expire,
            Self::SecondFactorsOffered => answers.second_factors_offered,
            Self::VerifiedEmailRequired => answers.verified_email_required,
            Self::LockoutAttempts | Self::Pepper | Self::TotpKey | Self::Unprefixed => None,
        }
    }

    /// By `waive`, or by an option of `app`.
    fn is_lifted(self, keys: &Keys) -> bool {
        let is_on = |option| keys.app.iter().flat_map(|app| app.split('+')).any(|it| it == option);
        self.is_waived(keys)
            || IN_QUERIES.iter().any(|(rule, option)| *rule == self && is_on(*option))
    }

    /// Whether our own settings stand in for the application's.
    pub fn is_answered(self, keys: &Keys) -> bool {
        self.is_lifted(keys)
            || match self {
                Self::LockoutAttempts => keys.app_rules.lockout_attempts.is_some(),
                Self::Pepper => keys.pepper_file.is_some(),
                Self::TotpKey => keys.totp_key_file.is_some(),
                Self::Unprefixed => keys.unprefixed.is_some(),
                _ => self.answer(keys).is_some(),
            }
    }
}

/// The rules that a preset's query enforces, each with the option that lifts it.
const IN_QUERIES: [(Rule, &str); 3] = [
    (Rule::PasswordsExpire, "no_expiry"),
    (Rule::SecondFactorsOffered, "no_factors"),
    (Rule::VerifiedEmailRequired, "unverified"),
];

/// What the file says about one rule.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Told {
    No,
    Yes(Scope),
    Text(Secret),
    /// With the cause, which quotes no value.
    Unknown(String),
    /// For a flag, if the whole file cannot be read. No answer stands in for what it said before.
    Unreadable(String),
}

/// The users for whom a rule holds. The default is everyone.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Scope {
    pub groups: Vec<String>,
    /// It counts only if `groups` is empty.
    pub except: Vec<String>,
    /// Why it may hold for other users too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub doubt: Option<String>,
}

impl Scope {
    fn has(&self, groups: &[String]) -> bool {
        let is_in = |listed: &[String]| groups.iter().any(|group| listed.contains(group));
        if self.groups.is_empty() { !is_in(&self.except) } else { is_in(&self.groups) }
    }
}

/// A row for each rule that the application has.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Reading(pub Vec<(Rule, Told)>);

impl Reading {
    pub fn of(&self, rule: Rule) -> Option<&Told> {
        self.0.iter().find(|(own, _)| *own == rule).map(|(_, told)| told)
    }

    /// Why neither the file nor the administrator says whether `rule` holds.
    pub fn doubt(&self, rule: Rule, keys: &Keys) -> Option<&str> {
        match self.of(rule) {
            Some(Told::Unknown(cause) | Told::Yes(Scope { doubt: Some(cause), .. })) => {
                Some(cause.as_str()).filter(|_| !rule.is_answered(keys))
            }
            Some(Told::Unreadable(cause)) if !rule.is_lifted(keys) => Some(cause),
            _ => None,
        }
    }

    /// Whether a user in these `groups` of the store must have a second factor. Here and below, an
    /// answer never lifts what the file demands, and a rule that nobody knows about holds.
    pub fn requires_a_factor(&self, keys: &Keys, groups: &[String]) -> bool {
        let (rule, answers) = (Rule::SecondFactorRequired, &keys.app_rules);
        let answered = Scope { groups: answers.second_factor_groups.clone(), ..Scope::default() };
        !rule.is_waived(keys)
            && (matches!(self.of(rule), Some(Told::Yes(scope)) if scope.has(groups))
                || answers.second_factor_required == Some(true) && answered.has(groups)
                || self.doubt(rule, keys).is_some())
    }

    /// For a flag that is about all users.
    pub fn holds(&self, rule: Rule, keys: &Keys) -> bool {
        !rule.is_waived(keys)
            && (matches!(self.of(rule), Some(Told::Yes(_)))
                || rule.answer(keys) == Some(true)
                || self.doubt(rule, keys).is_some())
    }

    /// The options of the query that are switched on, because their rules are known not to hold.
    pub(crate) fn options(&self, keys: &Keys) -> impl Iterator<Item = &'static str> {
        IN_QUERIES
            .into_iter()
            .filter(|(rule, _)| self.is_off(*rule, keys))
            .map(|(_, option)| option)
    }

    fn is_off(&self, rule: Rule, keys: &Keys) -> bool {
        let answer = rule.answer(keys);
        rule.is_waived(keys)
            || match self.of(rule) {
                Some(Told::No) => answer != Some(true),
                Some(Told::Yes(_) | Told::Text(_) | Told::Unreadable(_)) => false,
                Some(Told::Unknown(_)) | None => answer == Some(false),
            }
    }

    /// The wrong passwords in the application after which it locks a user out, where 0 is never.
    /// `None` leaves that to the preset.
    pub(crate) fn lockout_attempts(&self, keys: &Keys) -> Option<u32> {
        const STRICTEST: u32 = 1;
        let rule = Rule::LockoutAttempts;
        let told = self.of(rule).map(|told| match told {
            Told::No => 0,
            Told::Text(number) => number.expose().parse().unwrap_or(STRICTEST),
            Told::Yes(_) | Told::Unknown(_) | Told::Unreadable(_) => STRICTEST,
        });
        rule.is_waived(keys).then_some(0).or(keys.app_rules.lockout_attempts).or(told)
    }

    /// The file's value for a `rule` that has one, unless it is empty or we have our own.
    pub(crate) fn text(&self, rule: Rule, keys: &Keys) -> Option<&Secret> {
        match self.of(rule) {
            Some(Told::Text(text)) if !rule.is_answered(keys) => Some(text),
            _ => None,
        }
        .filter(|text| !text.expose().is_empty())
    }
}
