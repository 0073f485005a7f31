//! The account stage: may this user log in today? A login by SSH key runs only this stage.

use pwhash_store::{Day, Entry, Record};

use crate::case::Case;
use crate::local::Origin;
use crate::restriction;
use pwhash_protocol::{Code, Verdict};

pub(crate) fn decide(case: &Case, entry: Option<Entry>) -> Verdict {
    match record(case, entry) {
        Ok(record) => standing(case, &record),
        Err(refusal)
            if matches!(case.origin, Origin::Local { .. }) && refusal.code == Code::UserUnknown =>
        {
            Code::Ignore.because("a local account that is not in the store")
        }
        Err(refusal) => refusal,
    }
}

/// The user's record, or the reason why there is no usable one.
pub(crate) fn record(case: &Case, entry: Option<Entry>) -> Result<Record, Verdict> {
    match entry {
        Some(Ok(record)) => Ok(record),
        Some(Err(damaged)) => Err(Code::PermDenied.because(damaged)),
        // NSS still knows the name. Stacks ignore USER_UNKNOWN, so the user's SSH key would work.
        None if case.settings.feeds_index && matches!(case.origin, Origin::Indexed) => {
            Err(Code::PermDenied.because("removed from the store, but still in the account index"))
        }
        None => Err(Code::UserUnknown.because("not in the store")),
    }
}

/// The account stage's verdict on a record.
pub(crate) fn standing(case: &Case, record: &Record) -> Verdict {
    let today = Day::today();
    if record.disabled {
        Code::AcctExpired.because("account disabled")
    } else if let Some(day) = record.expires.filter(|day| today >= *day) {
        Code::AcctExpired.because(format!("account expired on {day}"))
    } else if !case.settings.admits(record) {
        Code::PermDenied.because("the user is in none of the allowed groups")
    } else if let Some(cause) = restriction::refusal(case.settings, record) {
        Code::PermDenied.because(cause)
    } else if case.settings.is_read_only() && ageing(record, today).code == Code::NewAuthtokReqd {
        Code::AuthtokExpired.because("the user must change the password in its application")
    } else {
        ageing(record, today)
    }
}

/// The rules of pam_unix since Linux-PAM 1.6: a password is too old on its `max_days`th day.
pub(crate) fn ageing(record: &Record, today: Day) -> Verdict {
    let days_over = record
        .password_changed
        .zip(record.max_days)
        .map(|(changed, max)| today.0.saturating_sub(changed.0).saturating_sub(max.into()));
    match (days_over, record.inactive_days) {
        _ if record.must_change => Code::NewAuthtokReqd.because("password change required"),
        (Some(over), Some(inactive)) if over >= inactive.into() => {
            Code::AuthtokExpired.because("password too old by more than inactive_days")
        }
        (Some(0..), _) => Code::NewAuthtokReqd.because("password too old"),
        _ => Code::Success.because("account in good standing"),
    }
}
