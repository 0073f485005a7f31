//! Allocates ids. An id comes from a hash of the name, so separate machines choose the same id
//! unless two names collide. The ledger then records it permanently.

mod ledger;
mod range;

use std::collections::HashSet;

use pwhash_index::stable_hash;
use pwhash_listing::{Allocation, IdKind, Listing};

pub(crate) use self::ledger::Ledger;
pub use self::range::{IdRange, MappedIds};
use crate::local::LocalAccounts;
use crate::published::Published;
use crate::refusal::{Ground, Unanswered};
use crate::report::{Error, Report, Warning};

/// How many candidate ids are derived from one name.
const ATTEMPTS: u32 = 4096;
/// A range of up to this size is then searched from end to end.
const SEARCHED: u32 = 1 << 20;
/// How often to retry because another machine allocated ids while we chose ours.
const ROUNDS: u32 = 8;

pub(crate) struct Request<'a> {
    /// The names that need an id.
    pub(crate) wanted: Vec<(IdKind, &'a str)>,
    pub(crate) range: IdRange,
    /// The old and the new name of a rename that is not saved yet.
    pub(crate) renaming: Option<(&'a str, &'a str)>,
    /// Does a record or a setting use this id explicitly?
    pub(crate) is_claimed: &'a dyn Fn(u32) -> bool,
    pub(crate) local: &'a LocalAccounts<'a>,
    pub(crate) published: &'a Published,
    /// Whether to record new ids. The caller then holds the lock.
    pub(crate) keep: bool,
    /// Whether the store may change an id that this machine has used. Someone must see the warning.
    pub(crate) may_overrule: bool,
}

/// The ledger, with an id for every wanted name that can have one.
pub(crate) fn allocate(
    request: Request,
    store: &mut dyn Listing,
    report: &mut Report,
) -> Result<Ledger, Error> {
    let mut own = Ledger::read()?;
    if let Some(rows) = store.shared_ids(0, &[])? {
        return allocate_shared(&request, store, rows, &own, report);
    }
    if !fill(&mut own, &request).is_empty() && request.keep {
        own.write()?;
    }
    Ok(own)
}

/// The store's ids take precedence, and our ledger becomes a copy of them. Ids that only our ledger
/// has are added to the store. New ids are chosen outside the store's lock, because choosing can
/// query NSS.
fn allocate_shared(
    request: &Request,
    store: &mut dyn Listing,
    mut rows: Vec<Allocation>,
    own: &Ledger,
    report: &mut Report,
) -> Result<Ledger, Error> {
    for _ in 0..ROUNDS {
        let (mut shared, seen) = (Ledger::default(), rows.len());
        for Allocation { kind, name, id } in rows {
            let is_ours =
                IdRange::WIDE.contains(id) || request.range.contains(id) || own.has_id(id);
            let row = match is_ours {
                true => shared.insert(kind, &name, id),
                false => Err("the id is outside the allowed range"),
            };
            row.map_err(|cause| {
                let kind = kind.word();
                Error::new(format!(
                    "the store's table of ids has a bad row for {kind} {name} ({id}): {cause}; fix that row, or set `ids` under [accounts] to the range that the other machines use"
                ))
            })?;
        }
        let mut new = Vec::new();
        for (kind, name, id) in own.rows() {
            add(&mut shared, &mut new, kind, name, id);
        }
        new.append(&mut fill(&mut shared, request));

        if new.is_empty() || !request.keep {
            note_overruled(request, own, &shared, report)?;
            if request.keep && shared != *own {
                shared.write()?;
            }
            return Ok(shared);
        }
        rows = store.shared_ids(seen, &new)?.unwrap_or_default();
    }
    Err(Error::new("other machines keep changing the store's table of ids; try again"))
}

fn note_overruled(
    request: &Request,
    own: &Ledger,
    shared: &Ledger,
    report: &mut Report,
) -> Result<(), Error> {
    for (kind, name, id) in
        own.rows().filter(|&(kind, name, id)| shared.id_of(kind, name) != Some(id))
    {
        if is_renamed(request, own, shared, (kind, name, id)) {
            continue;
        }
        let problem =
            format!("had the id {id} on this machine, but the store's table of ids overrides it");
        if !request.may_overrule {
            let kind = kind.word();
            return Err(Error::new(format!("{kind} {name} {problem}; run `pwhash sync`")));
        }
        report.warnings.push(Warning {
            kind: kind.word(),
            name: Some(name.to_owned()),
            problem: format!("{} {name} {problem}", kind.word()),
            cure: format!("use chown to give the files owned by {id} to the new id"),
            ground: Ground::Rule,
        });
    }
    Ok(())
}

/// Whether another machine has renamed this user: the old name has neither a row nor a record, and
/// its id now belongs to a name that is new here.
fn is_renamed(request: &Request, own: &Ledger, shared: &Ledger, row: (IdKind, &str, u32)) -> bool {
    let (kind, name, id) = row;
    let has_taken_over = |(its_kind, new, its_id)| {
        (its_kind, its_id) == (IdKind::User, id) && own.id_of(kind, new).is_none()
    };
    kind == IdKind::User
        && shared.id_of(kind, name).is_none()
        && !request.wanted.contains(&(kind, name))
        && request.published.id_of(kind, name) == Some(id)
        && shared.rows().any(has_taken_over)
}

/// Gives ids to the wanted names that have none, and returns the new rows.
fn fill(ledger: &mut Ledger, request: &Request) -> Vec<Allocation> {
    if let Some((old, new)) =
        request.renaming.filter(|(_, new)| ledger.id_of(IdKind::User, new).is_none())
    {
        ledger.rename_user(old, new);
    }
    let mut lacking = request.wanted.clone();
    lacking.retain(|&(kind, name)| ledger.id_of(kind, name).is_none());
    // Who wins a collision must not depend on the store's order.
    lacking.sort_unstable();

    // If the ledger was lost, the index still knows the ids in use.
    let mut new = Vec::new();
    for &(kind, name) in &lacking {
        let is_ours = |id: &u32| {
            IdRange::WIDE.contains(*id) || request.range.contains(*id) && !(request.is_claimed)(*id)
        };
        if let Some(id) = request.published.id_of(kind, name).filter(is_ours) {
            add(ledger, &mut new, kind, name, id);
        }
    }
    // Ids found to be taken are not looked up again for the next name.
    let mut taken = HashSet::new();
    for (kind, name) in lacking {
        if ledger.id_of(kind, name).is_some() {
            continue;
        }
        let mut untried = candidates(request.range, kind, name).filter(|id| !ledger.has_id(*id));
        let found = untried.find_map(|id| match (request.is_claimed)(id) || taken.contains(&id) {
            true => None,
            // Skipping an id because a source is down would make this machine disagree with others.
            false => match request.local.is_free(id) {
                Ok(false) => {
                    taken.insert(id);
                    None
                }
                answer => Some(answer.map(|_| id)),
            },
        });
        match found {
            Some(Ok(id)) => add(ledger, &mut new, kind, name, id),
            None if request.range.size() <= SEARCHED => break,
            Some(Err(_)) | None => {}
        }
    }
    new
}

/// Adds the row, unless its name or id is taken or the id is not one of ours.
fn add(ledger: &mut Ledger, new: &mut Vec<Allocation>, kind: IdKind, name: &str, id: u32) {
    if ledger.insert(kind, name, id).is_ok() {
        new.push(Allocation { kind, name: name.to_owned(), id });
    }
}

/// Why a name that wanted an id has none, if that is only because a source does not answer.
pub(crate) fn obstacle(
    local: &LocalAccounts,
    ledger: &Ledger,
    range: IdRange,
    kind: IdKind,
    name: &str,
) -> Option<Unanswered> {
    let untried = candidates(range, kind, name).filter(|id| !ledger.has_id(*id));
    untried.take(ATTEMPTS as usize).find_map(|id| local.is_free(id).err())
}

/// Machines that run different releases must agree, so this must never change.
fn candidates(range: IdRange, kind: IdKind, name: &str) -> impl Iterator<Item = u32> {
    let derived = (0..ATTEMPTS).map(move |attempt| {
        let seed = 2 * attempt + u32::from(kind == IdKind::Group);
        range.first + (stable_hash(seed, name.as_bytes()) % u64::from(range.size())) as u32
    });
    derived.chain((range.first..=range.last).take(if range.size() <= SEARCHED {
        usize::MAX
    } else {
        0
    }))
}
