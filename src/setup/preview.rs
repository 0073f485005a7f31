//! Who could log in with the new settings, who would be refused, and why.

use std::collections::BTreeMap;

use anyhow::Result;
use pwhash_accounts::Alteration;
use pwhash_accounts::relevant::is_member;
use pwhash_accounts::snapshot::Snapshot;
use pwhash_backend::Extent;
use pwhash_check::access::{self, Reason, Refusal, Row, When};
use pwhash_settings::Settings;
use serde::Serialize;

use crate::settings_draft::SettingsDraft;

#[derive(Serialize)]
pub struct Preview {
    /// The names with which they log in.
    pub admitted: Vec<String>,
    /// Those of them who have no password that works here.
    pub key_only: Vec<String>,
    pub refused: Vec<Refused>,
    /// Whether the store has more users outside the allowed groups, who were not read.
    pub has_more_refused: bool,
    /// What would change for users who already have an account.
    pub altered: Vec<Alteration>,
    /// The store's groups under their pinned names, and how many members each has.
    pub(crate) groups: BTreeMap<String, usize>,
    /// For each group under `[accounts.groups]`, those of its members who can log in.
    pub mapped: BTreeMap<String, Vec<String>>,
    /// The warnings that `sync` would give, except those about users who get no account.
    #[serde(skip)]
    pub(crate) warnings: Vec<String>,
    /// The members of the allowed groups, where only a selection was read.
    #[serde(skip)]
    pub(crate) members: Option<Vec<String>>,
    /// The users who only lack root's yes to their name.
    #[serde(skip)]
    pub(crate) held: Vec<TrustedName>,
    #[serde(skip)]
    pub(crate) has_identities: bool,
    /// Whether the store has users, and none of them could log in from anywhere.
    #[serde(skip)]
    pub admits_nobody: bool,
}

#[derive(Serialize)]
pub struct Refused {
    pub user: Option<String>,
    pub reason: Reason,
    /// The specific cause, if the reason is not enough.
    pub detail: Option<String>,
}

pub(crate) struct TrustedName {
    pub(crate) name: String,
    pub(crate) stored: String,
    pub(crate) cause: String,
}

impl Preview {
    /// Only the machine's settings publish accounts, so with others nobody is refused for lack of one.
    /// Root has said yes to the names of the `approved` users.
    pub(crate) fn of(
        settings: &Settings,
        users: &mut Snapshot,
        draft: &SettingsDraft,
        approved: &[String],
    ) -> Result<Self> {
        let when = When::AfterInit {
            has_accounts: draft.is_the_machines(),
            is_new_store: draft.replaces.is_some(),
            previous: draft.previous.clone(),
            approved: approved.to_vec(),
        };
        let (mut rows, report) = access::survey(settings, users, when)?;
        // Former users were refused before, too.
        rows.truncate(users.entries.len());
        let admits_nobody = !rows.is_empty() && !rows.iter().any(Row::may_log_in);
        let (mut admitted, mut key_only, mut refused, mut groups) =
            (Vec::new(), Vec::new(), Vec::new(), BTreeMap::new());
        let table = &settings.keys.accounts;
        let mut mapped = BTreeMap::<_, Vec<_>>::new();
        for row in rows {
            row.groups.iter().for_each(|group| *groups.entry(group.clone()).or_default() += 1);
            let name = row.login_name().map(str::to_owned);
            key_only.extend(name.clone().filter(|_| row.is_by_key_only()));
            match row.refusal {
                Some(Refusal { reason, detail }) => {
                    refused.push(Refused { user: row.stored, reason, detail })
                }
                None => {
                    for group in row.groups.into_iter().filter(|it| table.groups.contains_key(it)) {
                        mapped.entry(group).or_default().extend(name.clone());
                    }
                    admitted.extend(name);
                }
            }
        }
        refused.sort_by_key(|it| it.reason);
        let trusted = report.warnings.iter().filter(|warning| warning.is_for_a_trusted_name());
        let held = trusted.filter_map(|it| {
            Some(TrustedName {
                name: it.name.clone()?,
                stored: it.stored()?.to_owned(),
                cause: it.cause_of_no_account()?.to_owned(),
            })
        });
        let others = report
            .warnings
            .iter()
            .filter(|it| it.kind != "record" && it.cause_of_no_account().is_none());
        let (held, warnings) = (held.collect(), others.map(ToString::to_string).collect());
        let has_identities = users.entries.iter().flatten().any(|record| record.identity.is_some());
        let records = users.entries.iter().flatten();
        let members = records.filter(|record| is_member(settings, &report.forecast.pins, record));
        let members =
            (users.extent == Extent::Part).then(|| members.map(|it| it.username.clone()).collect());
        Ok(Self {
            members,
            admitted,
            key_only,
            refused,
            has_more_refused: users.extent == Extent::Part,
            altered: report.forecast.altered,
            groups,
            mapped,
            warnings,
            held,
            has_identities,
            admits_nobody,
        })
    }
}
