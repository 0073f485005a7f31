//! Finds entries with `pread`. mmap would be no faster for one lookup, and would kill the calling
//! program with SIGBUS if the file were truncated.

use std::fs::File;
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::Path;

use crate::entry::{Entry, Group, Membership, User, take_text};
use crate::error::Error;
use crate::format::{HEADER, Header, Key, RECORD_HEAD, SLOT, checksum, slot_and_tag, take_number};
use crate::holder::Holder;

/// Where the NSS library looks.
pub const PATH: &str = "/var/lib/pwhash/accounts";
/// Bytes asked for at once: nearly always a whole record, or a whole run of slots.
const WINDOW: usize = 256;
/// As the `room` for an entry, it sets no limit.
pub const ANY_LENGTH: usize = usize::MAX;

/// An open index. It goes on showing the same accounts when the file is replaced.
pub struct Index {
    file: File,
    pub(crate) header: Header,
}

/// The user with this name in the machine's index.
pub fn account(name: &[u8]) -> Result<Option<User>, Error> {
    Index::open(PATH)?.map_or(Ok(None), |index| index.user(Key::Name(name)))
}

impl Index {
    /// `None` where nothing has been published.
    pub fn open(path: impl AsRef<Path>) -> Result<Option<Self>, Error> {
        // A FIFO or a terminal at the index's path must not block or affect the caller.
        let flags = libc::O_NONBLOCK | libc::O_NOCTTY;
        let file = match File::options().read(true).custom_flags(flags).open(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            file => file?,
        };
        let metadata = file.metadata()?;
        if metadata.mode() & 0o002 != 0 {
            return Err(Error::WorldWritable);
        }
        let mut bytes = [0; HEADER];
        file.read_exact_at(&mut bytes, 0)?;
        let header = Header::decode(&bytes, metadata.len())?;
        Ok(Some(Self { file, header }))
    }

    pub fn user(&self, key: Key) -> Result<Option<User>, Error> {
        self.find(key, ANY_LENGTH)
    }

    pub fn holder(&self, name: &str) -> Result<Option<Holder>, Error> {
        self.find(Key::Name(name.as_bytes()), ANY_LENGTH)
    }

    /// A group whose text is longer than `room` is [`Error::TooLarge`] and is not read: glibc
    /// asks many times over while it doubles its buffer.
    pub fn group(&self, key: Key, room: usize) -> Result<Option<Group>, Error> {
        self.find(key, room)
    }

    pub fn membership(&self, name: &[u8]) -> Result<Option<Membership>, Error> {
        self.find(Key::Name(name), ANY_LENGTH)
    }

    fn find<E: Entry>(&self, key: Key, room: usize) -> Result<Option<E>, Error> {
        let slots = self.header.slots();
        let (mut slot, wanted) = slot_and_tag(key.hash(E::PART), slots);
        let mut unseen = slots;
        let mut window = [0; WINDOW];
        while unseen > 0 {
            let count = (WINDOW / SLOT).min(slots - slot).min(unseen);
            let run = &mut window[..count * SLOT];
            let start = u64::from(self.header.table()) + (slot * SLOT) as u64;
            self.file.read_exact_at(run, start)?;
            let mut run = &*run;
            while !run.is_empty() {
                let (tag, offset) = (take_number(&mut run)?, take_number(&mut run)?);
                if offset == 0 {
                    return Ok(None);
                }
                if tag != wanted || !self.header.records(E::PART).contains(&offset) {
                    continue;
                }
                let (entry, _) = self.read::<E>(offset, room)?;
                let (name, id) = entry.name_and_id();
                if [Key::Name(name.as_bytes()), Key::Id(id)].contains(&key) {
                    return Ok(Some(entry));
                }
            }
            slot = (slot + count) % slots;
            unseen -= count;
        }
        // The writer always leaves a slot free.
        Err(Error::Damaged)
    }

    /// The entry at `offset`, and where its record ends.
    pub(crate) fn read<E: Entry>(&self, offset: u32, room: usize) -> Result<(E, u32), Error> {
        let left = self.header.records(E::PART).end.saturating_sub(offset) as usize;
        let mut window = [0; WINDOW];
        let window = &mut window[..left.min(WINDOW)];
        self.file.read_exact_at(window, offset.into())?;

        let mut head = &*window;
        let sum = take_number(&mut head)?;
        let body = take_number(&mut head)? as usize;
        let id = take_number(&mut head)?;
        if body > left - RECORD_HEAD {
            return Err(Error::Damaged);
        }
        if body > room {
            return Err(Error::TooLarge);
        }

        let length = RECORD_HEAD + body;
        let mut long = Vec::new();
        let record = match window.get(..length) {
            Some(record) => record,
            None => {
                long.try_reserve_exact(length)?;
                long.resize(length, 0);
                self.file.read_exact_at(&mut long, offset.into())?;
                &long
            }
        };
        if checksum(&record[4..]) != sum {
            return Err(Error::Damaged);
        }
        let mut rest = &record[RECORD_HEAD..];
        let name = take_text(&mut rest)?;
        Ok((E::decode(name, id, rest)?, offset + length as u32))
    }
}
