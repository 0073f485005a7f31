//! Finds what was asked for in the index.

#![forbid(unsafe_code)]

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use pwhash_index::{Cursor, Error, Index, Key, User};

use crate::reply::{self, Buffer, Failure};

/// Makes a user's passwd or shadow entry.
type Fill<T> = fn(&User, &mut Buffer) -> Result<T, Failure>;

/// A missing index is "not found" rather than "unavailable". Otherwise, as the last source, we
/// would make `getpwnam_r` fail for every unknown name between installation and the first sync.
fn search<T>(look: impl FnOnce(&Index) -> Result<Option<T>, Error>) -> Result<Option<T>, Error> {
    Index::open(pwhash_index::PATH)?.map_or(Ok(None), |index| look(&index))
}

fn find<T>(look: impl FnOnce(&Index) -> Result<Option<T>, Error>) -> Result<T, Failure> {
    search(look)?.ok_or(Failure::NotFound)
}

pub(crate) fn user<T>(key: Key, buffer: &mut Buffer, fill: Fill<T>) -> Result<T, Failure> {
    fill(&find(|index| index.user(key))?, buffer)
}

pub(crate) fn group(key: Key, buffer: &mut Buffer) -> Result<libc::group, Failure> {
    reply::group(&find(|index| index.group(key, buffer.room()))?, buffer)
}

pub(crate) fn memberships(name: &[u8]) -> Result<Vec<u32>, Failure> {
    Ok(find(|index| index.membership(name))?.gids)
}

/// The position in a `getpwent`-style enumeration. glibc lets only one thread at a time advance it,
/// and it advances only once an entry has fitted the caller's buffer.
pub(crate) struct Enumeration(AtomicU64);

impl Enumeration {
    pub(crate) const fn new() -> Self {
        Self(AtomicU64::new(0))
    }

    pub(crate) fn rewind(&self) {
        self.move_to(Cursor::default());
    }

    pub(crate) fn next_user<T>(&self, buffer: &mut Buffer, fill: Fill<T>) -> Result<T, Failure> {
        let (user, after) = search(|index| index.next_user(self.cursor()))?.ok_or(Failure::End)?;
        fill(&user, buffer).inspect(|_| self.move_to(after))
    }

    pub(crate) fn next_group(&self, buffer: &mut Buffer) -> Result<libc::group, Failure> {
        let (group, after) =
            search(|index| index.next_group(self.cursor(), buffer.room()))?.ok_or(Failure::End)?;
        reply::group(&group, buffer).inspect(|_| self.move_to(after))
    }

    fn cursor(&self) -> Cursor {
        Cursor(self.0.load(Relaxed))
    }

    fn move_to(&self, cursor: Cursor) {
        self.0.store(cursor.0, Relaxed);
    }
}
