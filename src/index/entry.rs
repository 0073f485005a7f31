//! An entry, and the body of its record: its name, then its other fields. A text ends in a NUL.

use crate::error::Error;
use crate::format::{Part, SHARED, has_separator, take_number};

/// One line of passwd and of shadow.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct User {
    pub name: String,
    pub uid: u32,
    pub gid: u32,
    pub disabled: bool,
    /// The day, counted from 1970, on which the account stops working. Day 0 is stored as day 1.
    pub expires: Option<u32>,
    pub gecos: String,
    pub home: String,
    pub shell: String,
    /// Whether `home` is meant for other uids too.
    pub shares_home: bool,
}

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

/// What one part of the index holds.
pub(crate) trait Entry: Sized {
    const PART: Part;
    fn name_and_id(&self) -> (&str, u32);
    fn decode(name: String, id: u32, rest: &[u8]) -> Result<Self, Error>;
}

impl Entry for User {
    const PART: Part = Part::Users;

    fn name_and_id(&self) -> (&str, u32) {
        (&self.name, self.uid)
    }

    fn decode(name: String, uid: u32, mut rest: &[u8]) -> Result<Self, Error> {
        Ok(Self {
            name,
            uid,
            gid: take_number(&mut rest)?,
            disabled: take_number(&mut rest)? != 0,
            expires: Some(take_number(&mut rest)?).filter(|day| *day != 0),
            gecos: take_text(&mut rest)?,
            home: take_text(&mut rest)?,
            shell: take_text(&mut rest)?,
            shares_home: rest.starts_with(SHARED.as_bytes()),
        })
    }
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

/// A text that may stand in a line of passwd or group.
pub(crate) fn take_text(bytes: &mut &[u8]) -> Result<String, Error> {
    Some(take_any_text(bytes)?).filter(|text| !has_separator(text)).ok_or(Error::Damaged)
}

pub(crate) fn take_any_text(bytes: &mut &[u8]) -> Result<String, Error> {
    let text = std::ffi::CStr::from_bytes_until_nul(bytes).map_err(|_| Error::Damaged)?;
    let text = text.to_str().map_err(|_| Error::Damaged)?;
    *bytes = bytes.get(text.len() + 1..).ok_or(Error::Damaged)?;
    let mut owned = String::new();
    owned.try_reserve_exact(text.len())?;
    owned.push_str(text);
    Ok(owned)
}
