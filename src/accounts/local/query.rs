//! A query to an NSS source.

use pwhash_index::Key;

#[derive(Clone, Copy)]
pub(super) enum Query<'a> {
    Name(&'a str),
    Id(u32),
}

impl<'a> Query<'a> {
    pub(super) fn key(self) -> Key<'a> {
        match self {
            Self::Name(name) => Key::Name(name.as_bytes()),
            Self::Id(id) => Key::Id(id),
        }
    }
}
