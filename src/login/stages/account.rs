//! The account stage: may this user log in today? A login by SSH key runs only this stage.

use pwhash_protocol::{Code, Requester, Verdict};
use pwhash_settings::Settings;
use pwhash_store::{Day, Error, Record};

use crate::case::Case;
use crate::local::Origin;
use crate::people::blocks::{Blocks, Who};
use crate::people::grants;
use crate::people::pins::Pins;
use crate::restriction;

pub(crate) const EXCLUDED: &str = "this is a local account, and local_users excludes it";

pub(crate) fn decide(case: &Case, record: &Result<Record, Verdict>) -> Verdict {
    let is_local = matches!(case.origin, Origin::Local { .. });
    match record {
        Ok(record) if !case.is_excluded => judge(case, record),
        // A damaged record refuses a local account that the store speaks for.
        Err(refusal)
            if !is_local
                || !case.is_excluded
                    && case.holder.is_none()
                    && refusal.code != Code::UserUnknown =>
        {
            refusal.clone()
        }
        _ => local_account(case, record.as_ref().ok()),
    }
}

/// Other modules decide for a local account that the store does not speak for. But NSS must not give
/// it a group that the store has taken away.
fn local_account(case: &Case, record: Option<&Record>) -> Verdict {
    let cause =
        if case.is_excluded { EXCLUDED } else { "a local account that is not in the store" };
    let record = record.filter(|it| !restriction::is_shut_out(case.settings, it));
    let groups = match record.map(|it| person(case, it)) {
        Some(Ok(Person { groups, is_blocked: false })) if case.settings.admits(&groups) => groups,
        Some(Err(error)) => return Code::Ignore.because(error),
        _ => Vec::new(),
    };
    let holder = case.holder.as_ref().filter(|_| case.origin == Origin::Local { ordinary: true });
    let refusal = holder.and_then(|holder| grants::outdated(holder, &groups));
    refusal.unwrap_or_else(|| Code::Ignore.because(cause))
}

/// The account stage's verdict on a record, with what this machine knows about the person.
pub(crate) fn judge(case: &Case, record: &Record) -> Verdict {
    let Person { groups, is_blocked } = match person(case, record) {
        Ok(known) => known,
        Err(error) => return Code::AuthinfoUnavail.because(error),
    };
    let verdict = standing(case.settings, case.requester, record, &groups, is_blocked);
    // sudo overlooks an expired password, so an outdated group must refuse that user too.
    let may_pass = !matches!(verdict.code, Code::AcctExpired | Code::PermDenied);
    let holder = case.holder.as_ref().filter(|_| may_pass);
    holder.and_then(|holder| grants::outdated(holder, &groups)).unwrap_or(verdict)
}

/// What this machine knows about a record's person.
struct Person {
    /// Under their pinned names.
    groups: Vec<String>,
    is_blocked: bool,
}

fn person(case: &Case, record: &Record) -> Result<Person, Error> {
    let groups = match record.group_identities.is_empty() {
        true => record.groups.clone(),
        false => Pins::read(case.settings)?.groups_of(record),
    };
    let who = Who::of(case.settings, case.name, record);
    Ok(Person { groups, is_blocked: Blocks::read()?.has(&who) })
}

/// The verdict on a `record` whose user is in these `groups` here.
pub fn standing(
    settings: &Settings,
    requester: &Requester,
    record: &Record,
    groups: &[String],
    is_blocked: bool,
) -> Verdict {
    let today = Day::today();
    if is_blocked {
        Code::AcctExpired.because("blocked on this machine; `pwhash user unblock` ends that")
    } else if restriction::is_disabled(settings, record) {
        Code::AcctExpired.because("account disabled")
    } else if let Some(day) = record.expires.filter(|day| today >= *day) {
        Code::AcctExpired.because(format!("account expired on {day}"))
    } else if !settings.admits(groups) {
        Code::PermDenied.because("the user is in none of the allowed groups")
    } else if let Some(cause) =
        restriction::refusal(settings, record, requester.remote_host.as_deref())
    {
        Code::PermDenied.because(cause)
    } else if settings.is_read_only() && ageing(record, today).code == Code::NewAuthtokReqd {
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
