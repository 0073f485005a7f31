//! Reading a text file that its owner may be rewriting.

#[allow(unsafe_code, reason = "no crate wraps the fcntl commands for leases")]
mod lease;
mod rest;

use std::fs::{File, Metadata};
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::Duration;

use zeroize::Zeroizing;

use crate::encoding::{NO_MEMORY, Text};
use crate::path::StorePath;
use crate::{Error, ErrorKind, wait};

pub const LARGEST_TEXT: u64 = 1 << 30;
pub(crate) const CHANGING: &str = "it changed while it was read; try again";

/// Whether two looks at a file show the same file with the same content.
pub fn unchanged(a: &Metadata, b: &Metadata) -> bool {
    let stamp = |m: &Metadata| (m.dev(), m.ino(), m.len(), m.mtime(), m.mtime_nsec());
    stamp(a) == stamp(b)
}

/// An open text file. It is read and never mapped: a mapped file that its owner truncates would
/// kill the calling program with SIGBUS.
pub struct Source<'a> {
    pub(crate) path: &'a Path,
    pub file: File,
    pub metadata: Metadata,
}

impl<'a> Source<'a> {
    /// Waits until nobody is writing the file. With `flock`, also waits that long for a shared lock.
    pub(crate) fn open(found: &'a StorePath, flock: Option<Duration>) -> Result<Self, Error> {
        let (file, metadata) = rest::wait(found, || Self::open_now(found, flock))?;
        Ok(Source { path: &found.given, file, metadata })
    }

    fn open_now(found: &StorePath, flock: Option<Duration>) -> Result<(File, Metadata), Error> {
        let path = &found.given;
        let (file, mut metadata) = found.open()?;
        if let Some(patience) = flock {
            wait::for_lock(path, patience, || wait::taken(file.try_lock_shared()))?;
            metadata = file.metadata().map_err(|error| Error::io(path, "read it", error))?;
        }
        if metadata.len() > LARGEST_TEXT {
            return Err(Error::unavailable(
                path,
                "larger than 1 GiB; keep so many users in SQLite",
            ));
        }
        Ok((file, metadata))
    }

    /// Fails if the file was written to since it was opened: half of a file may well parse.
    pub(crate) fn check_steady(&self) -> Result<(), Error> {
        match self.file.metadata() {
            Ok(now) if unchanged(&self.metadata, &now) => Ok(()),
            _ => Err(Error::at(ErrorKind::Conflict, self.path, CHANGING)),
        }
    }

    /// Up to `most` bytes from the start, if nobody has written the file since it was opened.
    pub(crate) fn bytes(&self, most: u64) -> Result<Zeroizing<Vec<u8>>, Error> {
        let length = self.metadata.len().min(most);
        let mut bytes = Zeroizing::new(Vec::new());
        let room = bytes.try_reserve_exact(length as usize);
        room.map_err(|_| Error::unavailable(self.path, NO_MEMORY))?;
        let read = (&self.file).take(length).read_to_end(&mut bytes);
        read.map_err(|error| Error::io(self.path, "read it", error))?;
        self.check_steady()?;
        Ok(bytes)
    }

    /// The whole file. If it was written meanwhile, the error is one that [`steadily`] tries again.
    pub fn read(found: &'a StorePath, flock: Option<Duration>) -> Result<(Self, Text), Error> {
        let source = Source::open(found, flock)?;
        let bytes = source.bytes(LARGEST_TEXT)?;
        let text = Text::decode(bytes).map_err(|cause| Error::unavailable(source.path, cause))?;
        Ok((source, text))
    }
}

/// Repeats a `read` for as long as the file changes under it, up to a limit.
pub fn steadily<T>(mut read: impl FnMut() -> Result<T, Error>) -> Result<T, Error> {
    for _ in 0..10 {
        match read() {
            Err(error) if error.kind() == ErrorKind::Conflict => {
                std::thread::sleep(Duration::from_millis(10))
            }
            result => return result,
        }
    }
    read()
}
