//! Who could log in with the new settings, who would be refused, and why.

use std::collections::{BTreeMap, HashMap};

use anyhow::Result;
use pwhash_accounts::Alteration;
use pwhash_protocol::{Code, Question};
use pwhash_settings::{SecondFactor, Settings};
use pwhash_store::{Day, Record};
use serde::Serialize;

use super::snapshot::Snapshot;

#[derive(Serialize)]
pub(super) struct Preview {
    pub(super) admitted: Vec<String>,
    pub(super) refused: Vec<Refused>,
    /// What would change for users who already have an account.
    pub(super) altered: Vec<Alteration>,
    /// The store's groups, and how many members each has.
    pub(super) groups: BTreeMap<String, usize>,
    /// The warnings that `sync` would give, except those about users who get no account.
    #[serde(skip)]
    pub(super) warnings: Vec<String>,
}

#[derive(Serialize)]
pub(super) struct Refused {
    pub(super) user: Option<String>,
    pub(super) reason: Reason,
    /// The specific cause, if the reason is not enough.
    pub(super) detail: Option<String>,
}

/// A user is counted under the first reason that applies.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Reason {
    Damaged,
    Disabled,
    Expired,
    OutsideGroups,
    NoAccount,
    Restricted,
    SecondFactor,
    NoUsableHash,
}

impl Reason {
    pub(super) fn words(self) -> &'static str {
        match self {
            Self::Damaged => "damaged record",
            Self::Disabled => "disabled",
            Self::Expired => "expired",
            Self::OutsideGroups => "not in an allowed group",
            Self::NoAccount => "cannot be given an account",
            Self::Restricted => "restricted by the store or the settings",
            Self::SecondFactor => "needs an unsupported second factor",
            Self::NoUsableHash => "no usable password hash",
        }
    }
}

impl Preview {
    /// Without `has_accounts`, no accounts are published, so nobody is refused for lack of one.
    pub(super) fn of(settings: &Settings, mut users: Snapshot, has_accounts: bool) -> Result<Self> {
        let users = &mut users;
        let (mut left_out, mut warnings, mut altered) = (HashMap::new(), Vec::new(), Vec::new());
        if has_accounts {
            let options = pwhash_accounts::Options {
                dry_run: true,
                allow_empty: true,
                compare: true,
                without: Vec::new(),
            };
            let report = pwhash_accounts::sync(settings, users, &options)?;
            altered = report.altered;
            for warning in report.warnings {
                let text = warning.to_string();
                let start = |name| format!("user {name} is left out: ");
                match warning
                    .name
                    .and_then(|name| Some((text.strip_prefix(&start(name.clone()))?, name)))
                {
                    _ if warning.kind == "record" => {}
                    Some((cause, name)) => drop(left_out.insert(name, cause.to_owned())),
                    None => warnings.push(text),
                }
            }
        }

        let named = pwhash_accounts::AccountsTable::of(settings)?.users;
        let (mut admitted, mut refused) = (Vec::new(), Vec::new());
        for at in 0..users.entries.len() {
            match users.entries[at].clone() {
                Ok(record) => {
                    let left_out = left_out.remove(&record.username);
                    let may_be_local = !has_accounts || named.contains_key(&record.username);
                    match refusal(settings, users, &record, left_out, may_be_local) {
                        Some((reason, detail)) => {
                            refused.push(Refused { user: Some(record.username), reason, detail });
                        }
                        None => admitted.push(record.username),
                    }
                }
                Err(damaged) => {
                    let detail = Some(damaged.to_string());
                    refused.push(Refused {
                        user: damaged.username,
                        reason: Reason::Damaged,
                        detail,
                    });
                }
            }
        }
        refused.sort_by_key(|it| it.reason);
        Ok(Self { admitted, refused, altered, groups: users.groups(), warnings })
    }
}

/// Why the right password would not log this user in.
fn refusal(
    settings: &Settings,
    users: &mut Snapshot,
    record: &Record,
    left_out: Option<String>,
    may_be_local: bool,
) -> Option<(Reason, Option<String>)> {
    if record.disabled {
        Some((Reason::Disabled, None))
    } else if record.expires.is_some_and(|day| Day::today() >= day) {
        Some((Reason::Expired, None))
    } else if !settings.admits(record) {
        Some((Reason::OutsideGroups, None))
    } else if left_out.is_some() {
        Some((Reason::NoAccount, left_out))
    } else if let Some(cause) = restriction(settings, users, record, may_be_local) {
        Some((Reason::Restricted, Some(cause)))
    } else if record.second_factor && settings.second_factor == SecondFactor::Require {
        Some((Reason::SecondFactor, None))
    } else {
        settings.parse(record).err().map(|error| (Reason::NoUsableHash, Some(error.to_string())))
    }
}

/// Why the PAM account stage would refuse this user. That stage looks the name up in NSS, so it is
/// skipped for a user who has no restrictions and will get an account.
fn restriction(
    settings: &Settings,
    users: &mut Snapshot,
    record: &Record,
    may_be_local: bool,
) -> Option<String> {
    if record.restrictions.is_empty()
        && record.max_days.is_none()
        && !record.must_change
        && !may_be_local
    {
        return None;
    }
    let verdict = pwhash_login::decide(
        settings,
        (pwhash_listing::PROGRAM, pwhash_login::AFRESH),
        users,
        &record.username,
        &Question::Account,
    );
    (!matches!(verdict.code, Code::Success | Code::NewAuthtokReqd)).then_some(verdict.cause)
}
