//! The login restrictions in Samba and Active Directory attributes.

use super::entry::Entry;
use crate::standing::{Ageing, Standing, Waiver, day_of, whole_days};

pub(super) const ATTRIBUTES: &str = "sambaAcctFlags sambaKickoffTime sambaLogonHours \
    sambaPwdLastSet sambaPwdMustChange sambaUserWorkstations accountExpires lockoutTime logonHours \
    msDS-User-Account-Control-Computed msDS-UserAccountDisabled \
    msDS-UserPasswordExpiryTimeComputed pwdLastSet userAccountControl userWorkstations";

/// Samba's time for "never".
const END_OF_TIME: i64 = i32::MAX as i64;
/// Active Directory counts in tenths of a microsecond, from 1601.
const TICKS_A_SECOND: i64 = 10_000_000;
const SECONDS_BEFORE_1970: i64 = 11_644_473_600;

// The bits of `userAccountControl`.
const DISABLED: i64 = 0x2;
const LOCKED_OUT: i64 = 0x10;
const TRUST_ACCOUNT: i64 = 0x800 | 0x1000 | 0x2000;
const PASSWORD_NEVER_EXPIRES: i64 = 0x1_0000;
const SMART_CARD: i64 = 0x4_0000;
const PASSWORD_EXPIRED: i64 = 0x80_0000;

/// Whether a domain keeps its limits in this entry.
pub(super) fn is_domain(entry: &Entry) -> bool {
    entry.has_any("sambaMaxPwdAge maxPwdAge lockoutDuration")
}

pub(super) fn restrict(
    user: &Entry,
    domains: &[Entry],
    standing: &mut Standing,
) -> Result<(), String> {
    restrict_by_samba(user, domains, standing)?;
    restrict_by_active_directory(user, domains, standing)?;
    // One bit stands for each hour of the week, in hex for Samba.
    let has_gaps = |name, is_full: fn(&u8) -> bool| {
        user.all(name).any(|hours| !hours.value.as_ref().is_some_and(|v| v.iter().all(is_full)))
    };
    if has_gaps("sambaLogonHours", |digit| digit.eq_ignore_ascii_case(&b'f'))
        || has_gaps("logonHours", |byte| *byte == 0xff)
    {
        standing.cannot_enforce(Waiver::LogonLimits, "may log in only at certain hours");
    }
    let lists = user.all("sambaUserWorkstations").chain(user.all("userWorkstations"));
    if lists.into_iter().any(|list| list.text() != Some("")) {
        standing.cannot_enforce(Waiver::LogonLimits, "may log in only from certain machines");
    }
    Ok(())
}

fn restrict_by_samba(
    user: &Entry,
    domains: &[Entry],
    standing: &mut Standing,
) -> Result<(), String> {
    let flags = user.single("sambaAcctFlags", "", |flags| Some(flags.to_ascii_uppercase()))?;
    let flags = flags.unwrap_or_default();
    for (letters, reason) in [
        (&['D'][..], "disabled (`sambaAcctFlags`)"),
        (&['L'], "locked out (`sambaAcctFlags`)"),
        (&['W', 'S', 'I'], "the account of a machine or a domain (`sambaAcctFlags`)"),
    ] {
        if flags.contains(letters) {
            standing.disable(reason);
        }
    }
    let time = |name| user.positive(name).map(|time| time.filter(|time| *time < END_OF_TIME));
    if let Some(end) = time("sambaKickoffTime")? {
        standing.expire_at(end);
    }
    standing.record.must_change |= user.number("sambaPwdLastSet")? == Some(0);
    if flags.contains('X') {
        return Ok(());
    }
    let changed = time("sambaPwdLastSet")?;
    if let Some(end) = time("sambaPwdMustChange")? {
        end_password(changed, end, standing);
    }
    for domain in domains.iter().filter(|_| changed.is_some()) {
        if let Some(max_age) = domain.positive("sambaMaxPwdAge")? {
            age_password(changed, max_age, standing);
        }
    }
    Ok(())
}

fn restrict_by_active_directory(
    user: &Entry,
    domains: &[Entry],
    standing: &mut Standing,
) -> Result<(), String> {
    let computed = user.number("msDS-User-Account-Control-Computed")?;
    let bits = user.number("userAccountControl")?.unwrap_or(0) | computed.unwrap_or(0);
    for (mask, reason) in [
        (DISABLED, "disabled (`userAccountControl`)"),
        (LOCKED_OUT, "locked out (`userAccountControl`)"),
        (TRUST_ACCOUNT, "the account of a machine or a domain (`userAccountControl`)"),
    ] {
        if bits & mask != 0 {
            standing.disable(reason);
        }
    }
    if user.is_true("msDS-UserAccountDisabled")? {
        standing.disable("disabled (`msDS-UserAccountDisabled`)");
    }
    if bits & SMART_CARD != 0 {
        standing.require_second_factor("`userAccountControl` requires a smart card");
    }
    let time = |name| {
        let ticks = user.positive(name)?.filter(|ticks| *ticks != i64::MAX);
        Ok::<_, String>(ticks.map(|ticks| ticks / TICKS_A_SECOND - SECONDS_BEFORE_1970))
    };
    // Durations are negative. 0 and the lowest number mean "for ever".
    let domain = domains.iter().find(|domain| user.dn.is_within(&domain.dn));
    let span = |name| {
        let ticks = domain.map(|domain| domain.number(name)).transpose()?.flatten();
        let ticks = ticks.filter(|ticks| (i64::MIN + 1..0).contains(ticks));
        Ok::<_, String>(ticks.map(|ticks| -ticks / TICKS_A_SECOND))
    };
    if let Some(end) = time("accountExpires")? {
        standing.expire_at(end);
    }
    // The time stays after the lockout ends. The computed bits, if exported, are reliable.
    if let Some(start) = time("lockoutTime")?.filter(|_| computed.is_none())
        && span("lockoutDuration")?.is_none_or(|span| standing.now < start + span)
    {
        standing.disable("locked out (`lockoutTime`)");
    }
    standing.record.must_change |=
        bits & PASSWORD_EXPIRED != 0 || user.number("pwdLastSet")? == Some(0);
    let changed = time("pwdLastSet")?;
    if let Some(end) = time("msDS-UserPasswordExpiryTimeComputed")? {
        end_password(changed, end, standing);
    } else if bits & PASSWORD_NEVER_EXPIRES == 0
        && let Some(max_age) = span("maxPwdAge")?.filter(|_| changed.is_some())
    {
        age_password(changed, max_age, standing);
    }
    Ok(())
}

/// Windows lets a user change an expired password at any time.
fn age_password(changed: Option<i64>, max_age: i64, standing: &mut Standing) {
    let (changed, max_days) = (changed.map(day_of), whole_days(max_age));
    standing.age(Ageing { changed, max_days, inactive_days: None });
}

fn end_password(changed: Option<i64>, end: i64, standing: &mut Standing) {
    match changed.filter(|changed| whole_days(end - changed) > 0) {
        Some(changed) => age_password(Some(changed), end - changed, standing),
        // The next password's lifetime is unknown, so require a single change.
        None => standing.record.must_change = true,
    }
}
