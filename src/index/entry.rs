//! An entry, and the body of its record: its name, then its other fields. A text ends in a NUL.

use crate::Error;
use crate::format::{Part, has_separator, take_number};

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

/// The text that follows the shell of a user who [shares a home](User::shares_home).
pub const SHARED: &str = "shared";

/// What one part of the index holds.
pub trait Entry: Sized {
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

/// A text that may stand in a line of passwd or group.
pub fn take_text(bytes: &mut &[u8]) -> Result<String, Error> {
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
