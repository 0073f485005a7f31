//! Another program's restrictions on one user, put into a record's fields, each with its reason.
//!
//! Restrictions only add up: none loosens an earlier one. A record counts in days, so a limit that
//! falls within a day takes effect when that day starts.

use pwhash_store::{Day, Record, unix_time};

pub(crate) const SECONDS_A_DAY: i64 = 86_400;
/// How shadow files say that a password never expires.
pub(crate) const NEVER: u32 = 99_999;

/// A kind of restriction that we cannot enforce, and that the administrator may waive.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Waiver {
    Inactivity,
    LogonLimits,
    Actions,
    Flow,
    HiddenLocks,
}

impl Waiver {
    pub const ALL: [Self; 5] =
        [Self::Inactivity, Self::LogonLimits, Self::Actions, Self::Flow, Self::HiddenLocks];

    pub fn name(self) -> &'static str {
        match self {
            Waiver::Inactivity => "inactivity",
            Waiver::LogonLimits => "logon-limits",
            Waiver::Actions => "actions",
            Waiver::Flow => "flow",
            Waiver::HiddenLocks => "hidden-locks",
        }
    }
}

/// When a password expires.
pub(crate) struct Ageing {
    /// Without it, the limit starts to count at the next change.
    pub(crate) changed: Option<Day>,
    pub(crate) max_days: u32,
    /// For how many days an expired password may still be changed at a login.
    pub(crate) inactive_days: Option<u32>,
}

pub struct Standing<'a> {
    pub record: Record,
    /// Why the user is disabled.
    pub reasons: Vec<String>,
    pub warnings: Vec<String>,
    /// Why the user needs a second factor.
    factors: Vec<String>,
    /// In seconds since 1970, like every time here.
    pub(crate) now: i64,
    waived: &'a [Waiver],
}

pub(crate) fn day_of(time: i64) -> Day {
    Day::of_second(time).clamp(Day(0), Day::LAST)
}

pub(crate) fn whole_days(seconds: i64) -> u32 {
    (seconds / SECONDS_A_DAY).clamp(0, NEVER.into()) as u32
}

impl<'a> Standing<'a> {
    pub(crate) fn new(record: Record, waived: &'a [Waiver]) -> Self {
        let (reasons, warnings, factors) = Default::default();
        Self { record, reasons, warnings, factors, now: unix_time() as i64, waived }
    }

    pub(crate) fn disable(&mut self, reason: impl Into<String>) {
        self.record.disabled = true;
        add_once(&mut self.reasons, reason.into());
    }

    pub(crate) fn warn(&mut self, warning: impl Into<String>) {
        add_once(&mut self.warnings, warning.into());
    }

    /// Disables the user for a restriction that we cannot enforce, unless it is waived.
    pub(crate) fn cannot_enforce(&mut self, waiver: Waiver, reason: &str) {
        if self.waived.contains(&waiver) {
            self.warn(format!("waived: {reason}"));
        } else {
            self.disable(format!(
                "{reason} (add `--waive {}` to let such users log in)",
                waiver.name()
            ));
        }
    }

    pub(crate) fn is_waived(&self, waiver: Waiver) -> bool {
        self.waived.contains(&waiver)
    }

    pub(crate) fn require_second_factor(&mut self, reason: &str) {
        self.record.second_factor = true;
        add_once(&mut self.factors, format!("a password alone is not enough: {reason}"));
    }

    /// For a target that cannot keep the flag.
    pub fn disable_for_second_factor(&mut self) {
        self.record.second_factor = false;
        std::mem::take(&mut self.factors).into_iter().for_each(|reason| self.disable(reason));
    }

    pub(crate) fn expire_at(&mut self, time: i64) {
        // In a flat file, the first two days mean "never" and "disabled".
        let day = day_of(time).max(Day(2));
        self.record.expires = Some(self.record.expires.map_or(day, |old| old.min(day)));
    }

    /// A lockout that ends at `end`, as the attribute `source` says.
    pub(crate) fn lock_until(&mut self, end: i64, source: &str) {
        if self.now < end {
            let day = day_of(end);
            self.disable(format!(
                "locked out until {day} (`{source}`); enable the user after that"
            ));
        }
    }

    /// The owner locks the user at `time`, unless they log in there first. We record no logins.
    pub(crate) fn idle_at(&mut self, time: i64, rule: &str) {
        if time < self.now {
            self.disable(format!("inactive for longer than `{rule}` allows"));
        } else if self.is_waived(Waiver::Inactivity) {
            self.warn(format!("waived: `{rule}` locks inactive accounts"));
        } else {
            self.expire_at(time);
            self.warn(format!(
                "logins here are not recorded, so the account expires when `{rule}` would lock it; import again before then, or add `--waive inactivity`"
            ));
        }
    }

    /// A record holds one rule, so keep the one that expires first, and the earliest final lockout.
    pub(crate) fn age(&mut self, rule: Ageing) {
        let record = &mut self.record;
        let old = due(record.password_changed, record.max_days);
        let new = due(rule.changed, Some(rule.max_days));
        let last = [(old, record.inactive_days), (new, rule.inactive_days)]
            .into_iter()
            .filter_map(|(due, inactive)| Some(due? + i64::from(inactive?)))
            .min();
        let rank = |due: Option<i64>, max_days| (due.unwrap_or(i64::MAX), max_days);
        if rank(new, rule.max_days) < rank(old, record.max_days.unwrap_or(NEVER)) {
            record.password_changed = rule.changed;
            record.max_days = Some(rule.max_days);
            record.inactive_days = rule.inactive_days;
        }
        if let Some((last, due)) = last.zip(old.into_iter().chain(new).min()) {
            record.inactive_days = u32::try_from(last - due).ok();
        }
    }

    /// For an owner that stores when a password expires, and gives each new one `max_days`.
    pub(crate) fn age_until(&mut self, time: i64, max_days: u32, inactive_days: Option<u32>) {
        // A change on day 0 would be read as "must change".
        let end = day_of(time).0.max(1);
        let max_days = i64::from(max_days.min(NEVER - 1)).min(end - 1);
        let changed = Some(Day(end - max_days));
        self.age(Ageing { changed, max_days: max_days as u32, inactive_days });
    }

    /// Adds warnings for second factors, and for the dates that have passed already.
    pub fn settle(&mut self) {
        let flagged =
            self.factors.iter().map(|reason| format!("`second_factor` is set, as {reason}"));
        self.warnings.extend(flagged);
        let (record, today) = (&mut self.record, day_of(self.now));
        let due = due(record.password_changed, record.max_days);
        let last = due.zip(record.inactive_days).map(|(due, days)| due + i64::from(days));
        let has_lapsed = last.is_some_and(|last| last <= today.0);
        // `must_change` would let the expired password log in once more.
        record.must_change &= !has_lapsed;
        if record.disabled {
            self.warnings.clear();
        } else if record.expires.is_some_and(|day| day <= today) {
            self.warn("the account has expired");
        } else if has_lapsed {
            self.warn("the password has expired, and only an administrator can set a new one");
        }
    }
}

/// The day on which a password expires.
fn due(changed: Option<Day>, max_days: Option<u32>) -> Option<i64> {
    Some(changed?.0.saturating_add(max_days.filter(|days| *days < NEVER)?.into()).min(Day::LAST.0))
}

fn add_once(list: &mut Vec<String>, item: String) {
    if !list.contains(&item) {
        list.push(item);
    }
}
