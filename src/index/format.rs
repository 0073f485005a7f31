//! Version 1 of the file. Every number is a little-endian `u32`.
//!
//! ```text
//! header   "pwhashix", version, the five bounds below, checksum of all that
//! people       records of who has each name, in no order that matters
//! users        records in order of uid
//! groups       records in order of gid
//! memberships  records in no order that matters
//! table    slots of (tag, offset of a record), probed linearly; offset 0 is a free slot
//!
//! record   checksum of the rest, length of the body, id, body (see entry.rs)
//! ```
//!
//! The bounds are where each of the last four parts starts, and where the file ends. The people
//! may be missing, and a reader that does not know them never meets them. Each record has its own
//! checksum, so a lookup notices a flipped bit in a uid without reading the whole file.

use std::ops::Range;

use crate::error::Error;

pub const MAGIC: &[u8; 8] = b"pwhashix";
pub const VERSION: u32 = 1;
pub const HEADER: usize = 36;
pub const RECORD_HEAD: usize = 12;
pub const SLOT: usize = 8;
/// The text that follows the shell of a user who shares a home.
pub const SHARED: &str = "shared";

/// The parts of the file that hold records, in their order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    People = 0,
    Users = 1,
    Groups = 2,
    Memberships = 3,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Key<'a> {
    Name(&'a [u8]),
    Id(u32),
}

impl Key<'_> {
    pub fn hash(self, part: Part) -> u64 {
        let seed = match part {
            Part::Users => 0,
            Part::Groups => 2,
            Part::Memberships => 4,
            Part::People => 6,
        };
        match self {
            Key::Name(name) => stable_hash(seed, name),
            Key::Id(id) => stable_hash(seed + 1, &id.to_le_bytes()),
        }
    }
}

/// FNV-1a with SplitMix64's finisher. Stored files depend on it, so it can never change.
/// It spreads and detects accidents; it does not resist a forger.
pub fn stable_hash(seed: u32, bytes: &[u8]) -> u64 {
    let step = |state: u64, byte: &u8| (state ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3);
    let seed = seed.to_le_bytes();
    let mut hash = seed.iter().chain(bytes).fold(0xcbf2_9ce4_8422_2325, step);
    hash = (hash ^ (hash >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    hash = (hash ^ (hash >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    hash ^ (hash >> 31)
}

pub fn checksum(bytes: &[u8]) -> u32 {
    stable_hash(u32::MAX, bytes) as u32
}

/// The first slot to probe for a key's hash, and the tag that its slot bears.
pub fn slot_and_tag(hash: u64, slots: usize) -> (usize, u32) {
    ((((hash >> 32) * slots as u64) >> 32) as usize, hash as u32)
}

/// Programs print entries as passwd lines and parse them again, so these would forge fields.
pub fn has_separator(text: &str) -> bool {
    text.bytes().any(|byte| matches!(byte, 0 | b':' | b'\n'))
}

pub(crate) fn take_number(bytes: &mut &[u8]) -> Result<u32, Error> {
    let (number, rest) = bytes.split_first_chunk().ok_or(Error::Damaged)?;
    *bytes = rest;
    Ok(u32::from_le_bytes(*number))
}

pub(crate) struct Header {
    bounds: [u32; 5],
}

impl Header {
    pub(crate) fn records(&self, part: Part) -> Range<u32> {
        let before = (part as usize).checked_sub(1);
        before.map_or(HEADER as u32, |before| self.bounds[before])..self.bounds[part as usize]
    }

    pub(crate) fn table(&self) -> u32 {
        self.bounds[3]
    }

    pub(crate) fn slots(&self) -> usize {
        (self.bounds[4] - self.table()) as usize / SLOT
    }

    pub(crate) fn decode(bytes: &[u8; HEADER], file_length: u64) -> Result<Self, Error> {
        let mut rest = bytes.strip_prefix(MAGIC).ok_or(Error::Damaged)?;
        match take_number(&mut rest)? {
            VERSION => {}
            other => return Err(Error::Version(other)),
        }
        let mut bounds = [0; 5];
        for bound in &mut bounds {
            *bound = take_number(&mut rest)?;
        }
        let sound = take_number(&mut rest)? == checksum(&bytes[..HEADER - 4])
            && bounds.is_sorted()
            && bounds[0] as usize >= HEADER
            && u64::from(bounds[4]) == file_length;
        sound.then_some(Self { bounds }).ok_or(Error::Damaged)
    }
}
