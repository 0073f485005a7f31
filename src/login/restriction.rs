//! A record's limits on where and when its user may log in. A limit that we cannot check refuses.

use std::fmt;
use std::net::IpAddr;

use pwhash_settings::rules::Rule;
use pwhash_settings::{SecondFactor, Settings};
use pwhash_store::mark::{Mark, is_same_name};
use pwhash_store::{Record, unix_time};

/// Whether the setting `waive` has the name of this restriction or field.
pub fn is_waived(settings: &Settings, name: &str) -> bool {
    settings.keys.waive.iter().any(|waived| is_same_name(waived, name))
}

fn marks(settings: &Settings, record: &Record) -> impl Iterator<Item = Mark> {
    Mark::all_of(record).filter(|mark| !is_waived(settings, mark.name()))
}

/// Whether the user is disabled in Apache's way. In any other store, a `!` locks only the password.
pub fn has_apaches_lock(settings: &Settings, record: &Record) -> bool {
    settings.keys.app.as_deref() == Some("htpasswd") && record.password.expose().starts_with('!')
}

pub fn is_disabled(settings: &Settings, record: &Record) -> bool {
    record.disabled || has_apaches_lock(settings, record)
}

/// Whether the store refuses the user at any time and from anywhere, by password and by key.
pub fn is_shut_out(settings: &Settings, record: &Record) -> bool {
    is_disabled(settings, record) || marks(settings, record).any(|it| matches!(it, Mark::Lock(_)))
}

/// Whether the user has a second factor that we cannot check. Another program's field for a factor
/// counts as mapped once the user has a seed of ours, since a login then needs the code.
pub fn has_second_factor(settings: &Settings, record: &Record) -> bool {
    record.second_factor
        || record.totp.expose().is_empty()
            && marks(settings, record).any(|it| matches!(it, Mark::Factor(_)))
}

/// What keeps a user's right password from being accepted. Their SSH keys still work.
pub enum Bar {
    /// The user has a second factor that we cannot check.
    OtherFactor,
    /// This rule in the application's settings.
    Rule(Rule),
    /// Such a rule may hold. With the reason why that is not known.
    Doubt(Rule, String),
    /// With the reason why there is no reading of those settings.
    NoReading(String),
}

impl Bar {
    pub fn of(settings: &Settings, record: &Record) -> Option<Self> {
        let Settings { keys, rules, source, .. } = settings;
        let asks = keys.second_factor == SecondFactor::Require;
        let by = |rule| Self::by(settings, rule);
        if let Some(cause) = &source.rules_lost {
            Some(Self::NoReading(cause.clone()))
        } else if rules.holds(Rule::PasswordsOff, keys) {
            Some(by(Rule::PasswordsOff))
        } else if asks && has_second_factor(settings, record) {
            Some(Self::OtherFactor)
        } else {
            let lacks_one = asks && record.totp.expose().is_empty();
            (lacks_one && rules.requires_a_factor(keys, &record.groups))
                .then(|| by(Rule::SecondFactorRequired))
        }
    }

    /// The same for application passwords, which no rule about second factors or passwords concerns.
    pub fn of_app_passwords(settings: &Settings) -> Option<Self> {
        let (rule, lost) = (Rule::AppPasswordsOff, settings.source.rules_lost.clone());
        let is_off = settings.rules.holds(rule, &settings.keys);
        lost.map(Self::NoReading).or_else(|| is_off.then(|| Self::by(settings, rule)))
    }

    fn by(settings: &Settings, rule: Rule) -> Self {
        match settings.rules.doubt(rule, &settings.keys) {
            Some(cause) => Self::Doubt(rule, cause.to_owned()),
            None => Self::Rule(rule),
        }
    }
}

impl fmt::Display for Bar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OtherFactor => f.write_str(
                "the user has a second factor that pam_pwhash cannot check; if another module checks it, set second_factor=ignore",
            ),
            Self::Rule(Rule::SecondFactorRequired) => f.write_str(
                "the application requires a second factor, and the user has not set up one-time codes there (second_factor_required)",
            ),
            Self::Rule(Rule::AppPasswordsOff) => f.write_str(
                "the application takes no application passwords now (app_passwords_off)",
            ),
            Self::Rule(rule) => {
                write!(f, "the application has password logins turned off ({})", rule.name())
            }
            Self::Doubt(rule, cause) => {
                write!(f, "the application's rule {} may hold: {cause}", rule.name())
            }
            Self::NoReading(cause) => write!(f, "the application's rules are not known: {cause}"),
        }
    }
}

/// The record with `disabled` and `second_factor` in place of the other ways to say so, for a copy.
pub fn in_our_fields(settings: &Settings, mut record: Record) -> Record {
    let is_barred = Bar::of(settings, &record).is_some();
    (record.disabled, record.second_factor) =
        (is_shut_out(settings, &record), is_barred || has_second_factor(settings, &record));
    record.restrictions.retain(|name| Mark::named(name).is_none());
    record
}

/// Why the record's restrictions refuse a login from this remote `host`, if they do.
pub(crate) fn refusal(settings: &Settings, record: &Record, host: Option<&str>) -> Option<String> {
    record.restrictions.iter().find_map(|restriction| {
        let (name, value) = restriction.split_once('=').unwrap_or((restriction, ""));
        let mut networks = each_has(value, host);
        let cause = match name {
            _ if is_waived(settings, name) => return None,
            "allow_nets" | "allow_real_nets" if networks.any(|it| it == Some(true)) => return None,
            "deny_nets" if networks.all(|it| it == Some(false)) => return None,
            "allow_nets" | "allow_real_nets" | "deny_nets" => "does not allow this remote host",
            "delay_until" if has_passed(value) => return None,
            "delay_until" => "has not passed yet",
            _ => match Mark::named(name) {
                Some(Mark::Factor(_)) => return None,
                Some(Mark::Lock(_)) => "is set",
                None => "cannot be enforced by pam_pwhash",
            },
        };
        Some(format!("the record's {name} {cause}; to ignore it, add it to the setting `waive`"))
    })
}

/// For each of these `networks` between commas, whether the remote `host` is in it, if that is known.
pub(crate) fn each_has(networks: &str, host: Option<&str>) -> impl Iterator<Item = Option<bool>> {
    let address = host.and_then(|host| host.parse().ok()).map(|it: IpAddr| it.to_canonical());
    networks.split(',').map(move |network| match network {
        "local" => host.map(str::is_empty),
        _ => contains(network, address?),
    })
}

/// `None` if `network` is neither an address nor one with a prefix length.
fn contains(network: &str, address: IpAddr) -> Option<bool> {
    let bits = |address| match address {
        IpAddr::V4(v4) => (u128::from(v4.to_bits()), 32),
        IpAddr::V6(v6) => (v6.to_bits(), 128),
    };
    let (base, prefix) = network.split_once('/').unzip();
    let ((base, width), (ours, our_width)) =
        (bits(base.unwrap_or(network).parse().ok()?), bits(address));
    let host_bits = u32::checked_sub(width, prefix.map_or(Ok(width), str::parse).ok()?)?;
    Some(width == our_width && (base ^ ours).checked_shr(host_bits).unwrap_or(0) == 0)
}

/// Seconds since 1970. Dovecot allows `+` and a random delay after them.
fn has_passed(time: &str) -> bool {
    let (time, delay) = time.split_once('+').unwrap_or((time, "0"));
    delay.parse::<u32>().is_ok() && time.parse().is_ok_and(|time: u64| time <= unix_time())
}
