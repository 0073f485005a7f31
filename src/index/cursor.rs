//! Going through all users or all groups.

use crate::entry::Entry;
use crate::{ANY_LENGTH, Error, Group, Holder, Index, User};

/// The position in an enumeration, by default its start. It fits one atomic word, and stays valid
/// when the index is replaced: the enumeration continues with the next higher id.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cursor(pub u64);

impl Index {
    /// The next user in order of uid, and the cursor for the one after.
    pub fn next_user(&self, cursor: Cursor) -> Result<Option<(User, Cursor)>, Error> {
        next(self, cursor, ANY_LENGTH)
    }

    /// The next holder of a name, and the cursor for the one after.
    pub fn next_holder(&self, cursor: Cursor) -> Result<Option<(Holder, Cursor)>, Error> {
        next(self, cursor, ANY_LENGTH)
    }

    /// The next group in order of gid, and the cursor for the one after.
    pub fn next_group(
        &self,
        cursor: Cursor,
        room: usize,
    ) -> Result<Option<(Group, Cursor)>, Error> {
        next(self, cursor, room)
    }
}

impl Cursor {
    fn after(offset: u32, id: u32) -> Self {
        Self(u64::from(offset) << 32 | u64::from(id))
    }

    /// The offset and the id of the record listed last.
    fn last(self) -> Option<(u32, u32)> {
        (self.0 != 0).then_some(((self.0 >> 32) as u32, self.0 as u32))
    }
}

fn next<E: Entry>(
    index: &Index,
    cursor: Cursor,
    room: usize,
) -> Result<Option<(E, Cursor)>, Error> {
    let offset = resume::<E>(index, cursor)?;
    if offset == index.header.records(E::PART).end {
        return Ok(None);
    }
    let (entry, _) = index.read::<E>(offset, room)?;
    let cursor = Cursor::after(offset, entry.name_and_id().1);
    Ok(Some((entry, cursor)))
}

/// The offset of the record that follows `cursor`.
fn resume<E: Entry>(index: &Index, cursor: Cursor) -> Result<u32, Error> {
    let records = index.header.records(E::PART);
    let Some((offset, id)) = cursor.last() else {
        return Ok(records.start);
    };
    if let Ok((entry, end)) = index.read::<E>(offset, ANY_LENGTH)
        && entry.name_and_id().1 == id
    {
        return Ok(end);
    }
    // The index was replaced, and the record has moved or gone.
    let mut offset = records.start;
    while offset < records.end {
        match index.read::<E>(offset, ANY_LENGTH)? {
            (entry, _) if entry.name_and_id().1 > id => break,
            (_, end) => offset = end,
        }
    }
    Ok(offset)
}
