//! Allocates ids. An id is derived from the person's identity or name, so separate machines choose
//! the same one. The ledger then records it permanently.

use std::collections::HashSet;

use anyhow::{Result, anyhow, ensure};
use pwhash_backend::{Allocation, Backend, IdKind};
use pwhash_settings::values::IdRange;

use crate::ids::{Applicant, Ledger, SEARCHED, before_retiring, retired_name};
use crate::plan::Plan;
use crate::refusal::Unanswered;
use crate::report::{Report, Warning};

/// How often to retry because another machine allocated ids while we chose ours.
const ROUNDS: u32 = 8;

pub(crate) struct Demand<'a> {
    pub(crate) plan: &'a Plan<'a>,
    /// Whether to record new ids in the store's table. The caller then holds the lock.
    pub(crate) saves_new_ids: bool,
    /// Whether the store may change an id that this machine has used. Someone must see the warning.
    pub(crate) may_overrule: bool,
}

/// `own`, with an id for every wanted name that can have one.
///
/// If the store has a table of ids, its `rows` take precedence, and our ledger becomes a copy of them.
/// Ids that only our ledger has are added to the store. New ids are chosen outside the store's lock,
/// because choosing can query NSS.
pub(crate) fn allocate(
    demand: &Demand,
    mut own: Ledger,
    rows: Option<Vec<Allocation>>,
    store: &mut dyn Backend,
    report: &mut Report,
) -> Result<Ledger> {
    let Some(mut rows) = rows else {
        fill(&mut own, demand.plan);
        return Ok(own);
    };
    let range = demand.plan.rules.numbering.range;
    for _ in 0..ROUNDS {
        let (mut shared, seen) = (Ledger::default(), rows.len());
        keep_unretired(&mut rows, &own);
        for Allocation { kind, name, id } in rows {
            let is_ours = IdRange::WIDE.contains(id) || range.contains(id) || own.has_id(id);
            let row = match is_ours {
                true => shared.insert(kind, &name, id),
                false => Err("the id is outside the allowed range"),
            };
            row.map_err(|cause| {
                let kind = kind.word();
                anyhow!(
                    "the store's table of ids has a bad row for {kind} {name} ({id}): {cause}; fix that row, or set `ids` under [accounts] to the range that the other machines use"
                )
            })?;
        }
        let mut new = Vec::new();
        for (kind, name, id) in own.rows() {
            add(&mut shared, &mut new, kind, name, id);
        }
        new.append(&mut fill(&mut shared, demand.plan));

        if new.is_empty() || !demand.saves_new_ids {
            note_overruled(demand, &own, &shared, report)?;
            return Ok(shared);
        }
        rows = store.shared_ids(seen, &new)?.unwrap_or_default();
    }
    Err(anyhow!("other machines keep changing the store's table of ids; try again"))
}

/// Each machine has its own files to put away. So a user whom only another machine has retired keeps
/// the name here, and the id of whoever has it now is only reserved.
fn keep_unretired(rows: &mut [Allocation], own: &Ledger) {
    let is_unretired = |row: &&Allocation| {
        before_retiring(&row.name).is_some_and(|name| own.id_of(row.kind, name) == Some(row.id))
    };
    let kept = rows.iter().filter(is_unretired).filter_map(|row| before_retiring(&row.name));
    let kept: HashSet<String> = kept.map(str::to_owned).collect();
    for row in rows.iter_mut().filter(|row| row.kind == IdKind::User) {
        let name = before_retiring(&row.name).unwrap_or(&row.name);
        if kept.contains(name) {
            let is_ours = own.id_of(row.kind, name) == Some(row.id);
            row.name = if is_ours { name.to_owned() } else { retired_name(name, row.id) };
        }
    }
}

fn note_overruled(
    demand: &Demand,
    own: &Ledger,
    shared: &Ledger,
    report: &mut Report,
) -> Result<()> {
    for (kind, name, id) in own.rows() {
        if shared.id_of(kind, name) == Some(id) || before_retiring(name).is_some() {
            continue;
        }
        let kind = kind.word();
        let problem = format!(
            "{kind} {name} had the id {id} on this machine, but the store's table of ids overrides it"
        );
        ensure!(demand.may_overrule, "{problem}; run `pwhash sync`");
        let cure = format!("use chown to give the files owned by {id} to the new id");
        report.add(Warning::new(kind, Some(name.to_owned()), problem, cure));
    }
    Ok(())
}

/// Gives ids to the wanted names that have none, and returns the new rows.
fn fill(ledger: &mut Ledger, plan: &Plan) -> Vec<Allocation> {
    let (mut lacking, numbering) = (plan.wanted(), plan.rules.numbering);
    lacking.retain(|wanted| ledger.id_of(wanted.kind, wanted.name).is_none());
    // Who wins a collision must not depend on the store's order.
    lacking.sort_unstable();

    // If the ledger was lost, the index still knows the ids in use.
    let mut new = Vec::new();
    for &Applicant { kind, name, .. } in &lacking {
        let is_ours = |id: &u32| {
            IdRange::WIDE.contains(*id) || numbering.range.contains(*id) && !plan.claims(*id)
        };
        if let Some(id) = plan.rules.published.id_of(kind, name).filter(is_ours) {
            add(ledger, &mut new, kind, name, id);
        }
    }
    // Ids found to be taken are not looked up again for the next name.
    let mut taken = HashSet::new();
    for wanted @ Applicant { kind, name, .. } in lacking {
        if ledger.id_of(kind, name).is_some() {
            continue;
        }
        let untried = numbering.candidates(wanted).filter(|id| !ledger.has_id(*id));
        match first_free(untried, plan, &mut taken) {
            Ok(Some(id)) => add(ledger, &mut new, kind, name, id),
            Ok(None) if numbering.range.size() <= SEARCHED => break,
            Ok(None) | Err(_) => {}
        }
    }
    new
}

/// Skipping an id because a source is down would make this machine disagree with others, so that
/// ends the search.
fn first_free(
    ids: impl Iterator<Item = u32>,
    plan: &Plan,
    taken: &mut HashSet<u32>,
) -> Result<Option<u32>, Unanswered> {
    for id in ids {
        if plan.claims(id) || taken.contains(&id) {
            continue;
        }
        if plan.rules.local.is_free(id)? {
            return Ok(Some(id));
        }
        taken.insert(id);
    }
    Ok(None)
}

/// Adds the row, unless its name or id is taken or the id is not one of ours.
fn add(ledger: &mut Ledger, new: &mut Vec<Allocation>, kind: IdKind, name: &str, id: u32) {
    if ledger.insert(kind, name, id).is_ok() {
        new.push(Allocation { kind, name: name.to_owned(), id });
    }
}
