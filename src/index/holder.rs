//! Whom a Linux name belongs to. Logins read this, and NSS does not.

use crate::entry::{Entry, take_any_text};
use crate::error::Error;
use crate::format::{Part, take_number};

/// Under `[accounts.groups]`, the group that every user is in.
pub const EVERYONE: &str = "*";

/// What the last sync knew about the person who has a name.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Holder {
    /// The Linux name.
    pub name: String,
    pub state: State,
    /// The person's name in the store.
    pub stored: String,
    /// The application and realm that the person is from.
    pub scope: String,
    pub identity: Option<String>,
    /// The supplementary groups that the store gives them.
    pub grants: Vec<Grant>,
    /// The gids that it gave them once, and that a session which is still open may have.
    pub lost: Vec<u32>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum State {
    #[default]
    Present = 0,
    /// The store no longer has the person. The name and the uid stay theirs.
    Removed = 1,
    /// The name belongs to nobody, and only root can give it to someone.
    Reserved = 2,
}

impl State {
    pub const ALL: [Self; 3] = [Self::Present, Self::Removed, Self::Reserved];
}

/// A gid, and the group of the store that gives it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Grant {
    pub gid: u32,
    pub group: String,
}

impl Entry for Holder {
    const PART: Part = Part::People;

    fn name_and_id(&self) -> (&str, u32) {
        (&self.name, 0)
    }

    fn decode(name: String, _: u32, mut rest: &[u8]) -> Result<Self, Error> {
        let rest = &mut rest;
        let state = *State::ALL.get(take_number(rest)? as usize).ok_or(Error::Damaged)?;
        let (gids, lost) = (take_numbers(rest)?, take_numbers(rest)?);
        let mut text = || take_any_text(rest);
        let (stored, scope, identity) = (text()?, text()?, text()?);
        let mut grants = Vec::new();
        grants.try_reserve_exact(gids.len())?;
        for gid in gids {
            grants.push(Grant { gid, group: text()? });
        }
        let stored = if stored.is_empty() { name.clone() } else { stored };
        let identity = (!identity.is_empty()).then_some(identity);
        Ok(Self { name, state, stored, scope, identity, grants, lost })
    }
}

/// A count, and then that many numbers.
fn take_numbers(bytes: &mut &[u8]) -> Result<Vec<u32>, Error> {
    let (count, mut numbers) = (take_number(bytes)? as usize, Vec::new());
    numbers.try_reserve_exact(count.min(bytes.len() / 4))?;
    for _ in 0..count {
        numbers.push(take_number(bytes)?);
    }
    Ok(numbers)
}
