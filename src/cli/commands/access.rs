//! `pwhash access`: who can log in to this machine, how, and with which groups.

use std::collections::HashMap;

use anyhow::Result;
use itertools::Itertools;
use nix::unistd::Group;
use pwhash_accounts::snapshot::Snapshot;
use pwhash_check::access::{self, Refusal, Row, When};
use pwhash_login::local::each_line;
use pwhash_store::escape;
use serde_json::json;

use crate::context::Context;
use crate::{output, table};

/// Show who can log in to this machine, how, and with which groups
///
/// There is one row for each person in the store, and for each former user who still has an account.
/// A row has the Linux name, the name in the store, the uid, the groups on this machine, and either
/// the ways to log in or the reason for the refusal. A group that [accounts.groups] maps is shown
/// under its local name, such as sudo.
#[derive(clap::Args)]
pub(crate) struct Args {}

pub(crate) fn run(context: &Context, Args {}: Args) -> Result<()> {
    let mut settings = context.settings()?;
    access::follow_stacks(&mut settings);
    let mut users = Snapshot::of(&settings, None)?;
    let (mut rows, _) = access::survey(&settings, &mut users, When::Now)?;
    rows.sort_by(|a, b| {
        (a.refusal.is_some(), a.login_name()).cmp(&(b.refusal.is_some(), b.login_name()))
    });
    let (mut names, local) = (HashMap::new(), local_memberships()?);
    let mut groups_of = |row: &Row| -> Vec<String> {
        let name_of = |gid: u32| {
            Group::from_gid(gid.into()).ok().flatten().map_or(gid.to_string(), |it| it.name)
        };
        let given =
            row.gids.iter().map(|gid| names.entry(*gid).or_insert_with(|| name_of(*gid)).clone());
        let local = row.name.iter().flat_map(|name| local.get(name)).flatten().cloned();
        given.chain(local).sorted().dedup().collect()
    };
    if context.json {
        let shown = rows.iter().map(|row| {
            json!({
                "name": row.name,
                "store_name": row.stored,
                "uid": row.uid,
                "groups": groups_of(row),
                "store_groups": row.groups,
                "admitted": row.refusal.is_none(),
                "logins": row.ways,
                "reason": row.refusal.as_ref().map(|it| it.reason),
                "detail": row.refusal.as_ref().and_then(|it| it.detail.as_ref()),
            })
        });
        return output::print_json(&Vec::from_iter(shown));
    }
    let cells = rows.iter().map(|row| {
        let uid = row.uid.map(|uid| uid.to_string());
        let cells = [
            row.name.clone(),
            row.stored.clone(),
            uid,
            Some(groups_of(row).join(",")),
            Some(login(row)),
        ];
        cells.map(|cell| {
            cell.filter(|text| !text.is_empty()).map_or("-".into(), |text| escape(&text))
        })
    });
    for line in table::lines(["NAME", "IN THE STORE", "UID", "GROUPS", "LOGIN"], &[2], cells) {
        say!("{line}");
    }
    Ok(())
}

fn login(row: &Row) -> String {
    match &row.refusal {
        None => row.ways.iter().map(|way| way.words()).join(", "),
        Some(Refusal { reason, detail: None }) => format!("refused: {}", reason.words()),
        Some(Refusal { reason, detail: Some(detail) }) => {
            format!("refused: {}: {detail}", reason.words())
        }
    }
}

/// The groups that /etc/group gives each name, whatever the store says.
fn local_memberships() -> Result<HashMap<String, Vec<String>>> {
    let mut groups = HashMap::<String, Vec<String>>::new();
    each_line("/etc/group", |line| {
        if let [group, _, _, members] = Vec::from_iter(line.split(':'))[..] {
            members
                .split(',')
                .for_each(|name| groups.entry(name.trim().into()).or_default().push(group.into()));
        }
    })?;
    Ok(groups)
}
