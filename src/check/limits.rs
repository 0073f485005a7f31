//! The restrictions that a record carries, and which of them a login can meet.

use std::net::IpAddr;

use pwhash_login::restriction::is_waived;
use pwhash_settings::Settings;
use pwhash_store::Record;

/// The name and value of each restriction that is not waived.
pub(crate) fn in_force<'a>(
    settings: &'a Settings,
    record: &'a Record,
) -> impl Iterator<Item = (&'a str, &'a str)> {
    let all = record.restrictions.iter().map(|it| it.split_once('=').unwrap_or((it, "")));
    all.filter(|(name, _)| !is_waived(settings, name))
}

/// Whether a restriction, as a record has it, lets in logins from some addresses.
pub(crate) fn depends_on_the_host(restriction: &str) -> bool {
    let is_met = |(name, value): (&str, &str)| name.ends_with("_nets") && can_enforce(name, value);
    restriction.split_once('=').is_some_and(is_met)
}

/// Whether some login can meet the restriction. Host names are never looked up.
pub(crate) fn can_enforce(name: &str, value: &str) -> bool {
    let first = |text, separator| str::split(text, separator).next().unwrap_or_default();
    let mut networks =
        value.split(',').map(|it| it == "local" || first(it, '/').parse::<IpAddr>().is_ok());
    match name {
        "allow_nets" | "allow_real_nets" => networks.any(|is_known| is_known),
        "deny_nets" => networks.all(|is_known| is_known),
        "delay_until" => first(value, '+').parse::<u64>().is_ok(),
        _ => false,
    }
}
