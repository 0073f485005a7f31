//! Who could log in with the new settings, who would be refused, and why.

use std::collections::BTreeMap;

use anyhow::Result;
use pwhash_accounts::relevant::is_member;
use pwhash_accounts::snapshot::Snapshot;
use pwhash_accounts::{Alteration, Ground, Warning};
use pwhash_backend::Extent;
use pwhash_check::access::{self, Refusal, Row, When};
use pwhash_settings::Settings;
use pwhash_settings::values::GroupMap;
use serde::Serialize;

use crate::settings_draft::SettingsDraft;

#[derive(Default, Serialize)]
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
    /// The local group that each of those gives, where it gives one.
    #[serde(skip)]
    pub local_groups: BTreeMap<String, String>,
    /// The warnings that `sync` would give, except those about users who get no account.
    #[serde(skip)]
    pub(crate) warnings: Vec<String>,
    /// The members of the allowed groups, where only a selection was read.
    #[serde(skip)]
    pub(crate) members: Option<Vec<String>>,
    /// The warnings about users who only lack root's yes to their name.
    #[serde(skip)]
    pub(crate) held: Vec<Warning>,
    #[serde(skip)]
    pub(crate) has_identities: bool,
    /// Whether the store has users, and none of them could log in from anywhere.
    #[serde(skip)]
    pub admits_nobody: bool,
}

#[derive(Serialize)]
pub struct Refused {
    pub user: Option<String>,
    #[serde(flatten)]
    pub why: Refusal,
}

impl Preview {
    /// Only the machine's settings publish accounts, so with others nobody is refused for lack of one.
    pub(crate) fn of(
        settings: &Settings,
        users: &mut Snapshot,
        draft: &SettingsDraft,
    ) -> Result<Self> {
        let options = draft.sync_options();
        let when = When::AfterInit { has_accounts: draft.is_the_machines(), options };
        let (mut rows, report) = access::survey(settings, users, when)?;
        // Former users were refused before, too.
        rows.truncate(users.entries.len());
        let records = || users.entries.iter().flatten();
        let members = records().filter(|record| is_member(settings, &report.forecast.pins, record));
        let is_selection = users.extent == Extent::Part;
        let mut preview = Self {
            members: is_selection.then(|| members.map(|it| it.username.clone()).collect()),
            has_more_refused: is_selection,
            has_identities: records().any(|record| record.identity.is_some()),
            admits_nobody: !rows.is_empty() && !rows.iter().any(Row::may_log_in),
            altered: report.forecast.altered,
            ..Self::default()
        };
        rows.into_iter().for_each(|row| preview.add(settings, row));
        preview.refused.sort_by_key(|it| it.why.reason);
        for warning in report.warnings {
            if warning.kind != "record" && warning.cause_of_no_account.is_none() {
                preview.warnings.push(warning.to_string());
            } else if warning.ground == Ground::Trusted {
                preview.held.push(warning);
            }
        }
        Ok(preview)
    }

    fn add(&mut self, settings: &Settings, row: Row) {
        row.groups.iter().for_each(|group| *self.groups.entry(group.clone()).or_default() += 1);
        let name = row.login_name().map(str::to_owned);
        self.key_only.extend(name.clone().filter(|_| row.is_by_key_only()));
        if let Some(why) = row.refusal {
            return self.refused.push(Refused { user: row.stored, why });
        }
        for group in row.groups {
            let Some(map) = settings.keys.accounts.groups.get(&group) else { continue };
            if let GroupMap::Local(local) = map {
                self.local_groups.insert(group.clone(), local.clone());
            }
            self.mapped.entry(group).or_default().extend(name.clone());
        }
        self.admitted.extend(name);
    }
}
