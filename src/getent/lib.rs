//! What NSS and the programs ask of the account index beyond one user: groups, memberships and
//! listings. None of this is linked into the PAM module.

#![forbid(unsafe_code)]

mod cursor;
mod groups;

use pwhash_index::{ANY_LENGTH, Error, Holder, Index, Key, User};

pub use self::cursor::Cursor;
pub use self::groups::{Group, Membership};

pub trait Getent {
    /// A group whose text is longer than `room` is [`Error::TooLarge`] and is not read: glibc
    /// asks many times over while it doubles its buffer.
    fn group(&self, key: Key, room: usize) -> Result<Option<Group>, Error>;

    fn membership(&self, name: &[u8]) -> Result<Option<Membership>, Error>;

    /// The next user in order of uid, and the cursor for the one after.
    fn next_user(&self, cursor: Cursor) -> Result<Option<(User, Cursor)>, Error>;

    /// The next holder of a name, and the cursor for the one after.
    fn next_holder(&self, cursor: Cursor) -> Result<Option<(Holder, Cursor)>, Error>;

    /// The next group in order of gid, and the cursor for the one after.
    fn next_group(&self, cursor: Cursor, room: usize) -> Result<Option<(Group, Cursor)>, Error>;
}

impl Getent for Index {
    fn group(&self, key: Key, room: usize) -> Result<Option<Group>, Error> {
        self.find(key, room)
    }

    fn membership(&self, name: &[u8]) -> Result<Option<Membership>, Error> {
        self.find(Key::Name(name), ANY_LENGTH)
    }

    fn next_user(&self, cursor: Cursor) -> Result<Option<(User, Cursor)>, Error> {
        cursor::next(self, cursor, ANY_LENGTH)
    }

    fn next_holder(&self, cursor: Cursor) -> Result<Option<(Holder, Cursor)>, Error> {
        cursor::next(self, cursor, ANY_LENGTH)
    }

    fn next_group(&self, cursor: Cursor, room: usize) -> Result<Option<(Group, Cursor)>, Error> {
        cursor::next(self, cursor, room)
    }
}
