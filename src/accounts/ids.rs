//! Allots ids. A name's id comes from a hash of the name, so hosts that never meet agree unless
//! two names collide; the ledger then keeps it for ever.

mod ledger;

use pwhash_index::stable_hash;
use pwhash_listing::{Allotment, IdKind, Listing};
use pwhash_login::local::ALLOTTED;

pub(crate) use self::ledger::Ledger;
use crate::local::LocalAccounts;
use crate::published::Published;
use crate::refusal::{Ground, Unanswered};
use crate::report::{Error, Report, Warning};

/// Ids tried for one name. They run out only where subordinate ranges cover nearly all of ours.
const ATTEMPTS: u32 = 4096;
/// Times that we start again because another host allotted ids while we chose ours.
const ROUNDS: u32 = 8;

pub(crate) struct Request<'a> {
    /// The names that need an id.
    pub(crate) wanted: Vec<(IdKind, &'a str)>,
    /// Does a record or a setting spell this id out?
    pub(crate) is_claimed: &'a dyn Fn(u32) -> bool,
    pub(crate) local: &'a LocalAccounts<'a>,
    pub(crate) published: &'a Published,
    /// Whether to record new ids. The caller then holds the lock.
    pub(crate) keep: bool,
    /// Whether the store may change an id that this machine has used. Someone must see the warning.
    pub(crate) may_overrule: bool,
}

/// The ledger, with an id for every wanted name that can have one.
pub(crate) fn allot(
    request: Request,
    store: &mut dyn Listing,
    report: &mut Report,
) -> Result<Ledger, Error> {
    let mut own = Ledger::read()?;
    if let Some(rows) = store.shared_ids(0, &[])? {
        return allot_shared(&request, store, rows, &own, report);
    }
    if !fill(&mut own, &request).is_empty() && request.keep {
        own.write()?;
    }
    Ok(own)
}

/// The store's ids rule, and our own ledger becomes a copy of them. Ids from before a move to the
/// store are carried into it. They are chosen outside its lock, as that can ask NSS.
fn allot_shared(
    request: &Request,
    store: &mut dyn Listing,
    mut rows: Vec<Allotment>,
    own: &Ledger,
    report: &mut Report,
) -> Result<Ledger, Error> {
    for _ in 0..ROUNDS {
        let (mut shared, seen) = (Ledger::default(), rows.len());
        for Allotment { kind, name, id } in rows {
            shared.insert(kind, &name, id).map_err(|cause| {
                let kind = kind.word();
                Error::new(format!(
                    "the store's table of ids, at {kind} {name} ({id}): {cause}; fix that row"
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
    Err(Error::new("other hosts keep changing the store's table of ids; try again"))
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
        let problem =
            format!("had the id {id} on this machine, which the store's table of ids overrules");
        if !request.may_overrule {
            let kind = kind.word();
            return Err(Error::new(format!("{kind} {name} {problem}; run `pwhash sync`")));
        }
        report.warnings.push(Warning {
            kind: kind.word(),
            name: Some(name.to_owned()),
            problem: format!("{} {name} {problem}", kind.word()),
            cure: format!("give the files that {id} owns to the new id"),
            ground: Ground::Rule,
        });
    }
    Ok(())
}

/// Gives ids to the wanted names that have none, and returns the new rows.
fn fill(ledger: &mut Ledger, request: &Request) -> Vec<Allotment> {
    let mut lacking = request.wanted.clone();
    lacking.retain(|&(kind, name)| ledger.id_of(kind, name).is_none());
    // Who wins a collision must not depend on the store's order.
    lacking.sort_unstable();

    // If the ledger was lost, the index still knows the ids in use.
    let mut new = Vec::new();
    for &(kind, name) in &lacking {
        if let Some(id) = request.published.id_of(kind, name) {
            add(ledger, &mut new, kind, name, id);
        }
    }
    for (kind, name) in lacking {
        for id in candidates(kind, name).filter(|id| !(request.is_claimed)(*id)) {
            if ledger.id_of(kind, name).is_some() {
                break;
            }
            match request.local.is_free(id) {
                Ok(true) => add(ledger, &mut new, kind, name, id),
                Ok(false) => {}
                // To pass the id over for that would make this host disagree with the others.
                Err(_) => break,
            }
        }
    }
    new
}

/// Adds the row, unless its name or id is taken or the id is not one of ours.
fn add(ledger: &mut Ledger, new: &mut Vec<Allotment>, kind: IdKind, name: &str, id: u32) {
    if ledger.insert(kind, name, id).is_ok() {
        new.push(Allotment { kind, name: name.to_owned(), id });
    }
}

/// Why a name that wanted an id has none, if that is only because a source does not answer.
pub(crate) fn obstacle(local: &LocalAccounts, kind: IdKind, name: &str) -> Option<Unanswered> {
    candidates(kind, name).find_map(|id| local.is_free(id).err())
}

/// Hosts of different releases must agree, so this can never change.
fn candidates(kind: IdKind, name: &str) -> impl Iterator<Item = u32> {
    let size = u64::from(ALLOTTED.end() - ALLOTTED.start()) + 1;
    (0..ATTEMPTS).map(move |attempt| {
        let seed = 2 * attempt + u32::from(kind == IdKind::Group);
        ALLOTTED.start() + (stable_hash(seed, name.as_bytes()) % size) as u32
    })
}
