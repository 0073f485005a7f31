//! The two kinds of entry that are about groups.

use crate::Error;
use crate::entry::{Entry, take_text};
use crate::format::{Part, take_number};

/// One line of /etc/group.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Group {
    pub name: String,
    pub gid: u32,
    /// Names with commas between them. One string, as a group can hold a million.
    pub members: String,
}

/// What initgroups adds for a user. The user and the groups may belong to other NSS sources.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Membership {
    pub name: String,
    pub gids: Vec<u32>,
}

impl Entry for Group {
    const PART: Part = Part::Groups;

    fn name_and_id(&self) -> (&str, u32) {
        (&self.name, self.gid)
    }

    fn decode(name: String, gid: u32, mut rest: &[u8]) -> Result<Self, Error> {
        let members = take_text(&mut rest)?;
        Ok(Self { name, gid, members })
    }
}

impl Entry for Membership {
    const PART: Part = Part::Memberships;

    fn name_and_id(&self) -> (&str, u32) {
        (&self.name, 0)
    }

    fn decode(name: String, _: u32, mut rest: &[u8]) -> Result<Self, Error> {
        let mut gids = Vec::new();
        gids.try_reserve_exact(rest.len() / 4)?;
        while !rest.is_empty() {
            gids.push(take_number(&mut rest)?);
        }
        Ok(Self { name, gids })
    }
}
