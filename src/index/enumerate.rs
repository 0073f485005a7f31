//! Goes through all users, groups or holders: with an iterator while the index stays open, and with a
//! cursor where it is opened again for each entry.

use std::iter;

use crate::entry::{Entry, Group, User};
use crate::error::Error;
use crate::holder::Holder;
use crate::read::{ANY_LENGTH, Index};

/// The position in an enumeration, by default its start. It fits one atomic word, and stays valid
/// when the index is replaced: the enumeration continues with the next higher id. It holds the offset
/// and the id of the record that was listed last.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cursor(pub u64);

impl Index {
    /// In order of uid. Like the other iterators, it ends at an entry that cannot be read.
    pub fn users(&self) -> impl Iterator<Item = User> {
        self.entries()
    }

    /// In order of gid.
    pub fn groups(&self) -> impl Iterator<Item = Group> {
        self.entries()
    }

    pub fn holders(&self) -> impl Iterator<Item = Holder> {
        self.entries()
    }

    fn entries<E: Entry>(&self) -> impl Iterator<Item = E> {
        let mut unread = self.header.records(E::PART);
        iter::from_fn(move || {
            if unread.is_empty() {
                return None;
            }
            let (entry, end) = self.read(unread.start, ANY_LENGTH).ok()?;
            unread.start = end;
            Some(entry)
        })
    }

    /// The next user in order of uid, and the cursor for the one after.
    pub fn next_user(&self, cursor: Cursor) -> Result<Option<(User, Cursor)>, Error> {
        self.next(cursor, ANY_LENGTH)
    }

    /// The next group in order of gid, and the cursor for the one after.
    pub fn next_group(
        &self,
        cursor: Cursor,
        room: usize,
    ) -> Result<Option<(Group, Cursor)>, Error> {
        self.next(cursor, room)
    }

    fn next<E: Entry>(&self, cursor: Cursor, room: usize) -> Result<Option<(E, Cursor)>, Error> {
        let offset = self.resume::<E>(cursor)?;
        if offset == self.header.records(E::PART).end {
            return Ok(None);
        }
        let (entry, _) = self.read::<E>(offset, room)?;
        let cursor = Cursor(u64::from(offset) << 32 | u64::from(entry.name_and_id().1));
        Ok(Some((entry, cursor)))
    }

    /// The offset of the record that follows `cursor`.
    fn resume<E: Entry>(&self, cursor: Cursor) -> Result<u32, Error> {
        let records = self.header.records(E::PART);
        if cursor == Cursor::default() {
            return Ok(records.start);
        }
        let (last_offset, last_id) = ((cursor.0 >> 32) as u32, cursor.0 as u32);
        if let Ok((entry, end)) = self.read::<E>(last_offset, ANY_LENGTH)
            && entry.name_and_id().1 == last_id
        {
            return Ok(end);
        }
        // The index was replaced, and the record has moved or gone.
        let mut offset = records.start;
        while offset < records.end {
            let (entry, end) = self.read::<E>(offset, ANY_LENGTH)?;
            if entry.name_and_id().1 > last_id {
                break;
            }
            offset = end;
        }
        Ok(offset)
    }
}
