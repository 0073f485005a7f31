//! The file of tallies: a hash table of a fixed size, which no flood of names can enlarge.
//! docs/file-formats.md describes it.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use nix::libc::off_t;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::unistd::geteuid;
use pwhash_store::policy::{Attempt, explained};
use pwhash_store::wait;
use sha2::{Digest, Sha256};

use super::shared;
use super::tally::Tally;
use crate::locks;

/// Root's table. A program that runs as another user and reads the store itself has its own.
pub const PATH: &str = "/var/lib/pwhash/guesses";
const ENDING: &str = ".guesses";
/// /run is in memory, so a copy of the table says nothing of any password.
const MARK_KEY: &str = "/run/pwhash/guesses.key";

const MAGIC: &[u8; 16] = b"pwhash-guesses 1";
const TAG_BYTES: usize = 16;
const SLOT_BYTES: usize = 1024;
/// A tally may be in any slot of one row. The first row's place holds the header.
const ROW_BYTES: usize = 8 * SLOT_BYTES;
const OTHER_NAMES_ROWS: u64 = 63;
const USERS_ROWS: u64 = 1984;
const FILE_BYTES: u64 = (1 + OTHER_NAMES_ROWS + USERS_ROWS) * ROW_BYTES as u64;

/// A user can suspend their su at any point. So we go on without a lock that is held for this long,
/// and read again if we have held it for a part of that ourselves.
const PATIENCE: Duration = Duration::from_millis(500);
const FRESH: Duration = Duration::from_millis(20);
const MOST_READS: usize = 4;

/// Names that cannot log in have rows of their own, so that they never push a user's tally out.
#[derive(Clone, Copy)]
pub(super) enum Part {
    OtherNames,
    Users,
}

pub(super) struct Table {
    path: PathBuf,
    owner: u32,
    file: File,
    key: [u8; 16],
}

impl Table {
    /// The table of the user whom this process runs as.
    pub(super) fn open() -> io::Result<Self> {
        Self::of(geteuid().as_raw(), PATH, ENDING)
    }

    /// Every table that exists and that this process may use.
    pub(super) fn all() -> io::Result<Vec<Self>> {
        let others = shared::all(ENDING).filter_map(|(path, uid)| Self::at(path, uid, false).ok());
        let roots = match Self::at(PATH.into(), 0, false) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            table => Some(table?),
        };
        Ok(roots.into_iter().chain(others).collect())
    }

    /// The number that stands for a hash, or for what a hash computed for a wrong password.
    pub(super) fn mark(&self, whose: &[String], secret: &[u8]) -> io::Result<u32> {
        Ok(Self::of(self.owner, MARK_KEY, ".guesses.key")?.number(whose, secret))
    }

    fn of(uid: u32, of_root: &str, ending: &str) -> io::Result<Self> {
        match uid {
            0 => Self::at(of_root.into(), 0, true).or_else(|_| {
                // A failure shows when the file is opened.
                let _ = Path::new(of_root).parent().map(pwhash_store::make_public_directory);
                Self::at(of_root.into(), 0, true)
            }),
            uid => Self::at(shared::of(uid, ending)?, uid, uid == geteuid().as_raw()),
        }
    }

    fn at(path: PathBuf, uid: u32, create: bool) -> io::Result<Self> {
        let file = locks::open_own(&path, uid, create).map_err(|error| named(&path, error))?;
        let mut table = Self { path, owner: uid, file, key: [0; 16] };
        table.key = match table.read_key()? {
            Some(key) => key,
            None if create => {
                table.locked(0, || table.read_key()?.map_or_else(|| table.start(), Ok))?
            }
            None => return Err(io::ErrorKind::NotFound.into()),
        };
        Ok(table)
    }

    /// `None` for a file that is new or damaged.
    fn read_key(&self) -> io::Result<Option<[u8; 16]>> {
        let mut header = [[0; 16]; 2];
        self.read_at(header.as_flattened_mut(), 0)?;
        Ok((header[0] == *MAGIC).then_some(header[1]))
    }

    /// Under a new key, whatever else the file holds is nobody's.
    fn start(&self) -> io::Result<[u8; 16]> {
        let mut key = [0; 16];
        getrandom::fill(&mut key).map_err(|error| io::Error::other(error.to_string()))?;
        self.write_at(&[*MAGIC, key].concat(), 0).map(|()| key)
    }

    /// The number that stands for `text` in this tally. It is never 0, which marks a free place.
    pub(super) fn number(&self, whose: &[String], text: impl AsRef<[u8]>) -> u32 {
        let [a, b, c, d, ..] = self.digest(whose, text.as_ref());
        u32::from_le_bytes([a, b, c, d]).max(1)
    }

    pub(super) fn read(&self, part: Part, whose: &[String]) -> io::Result<Tally> {
        let (row, tag) = self.place(part, whose);
        Ok(self.find(row, &tag)?.1)
    }

    /// Runs `change` on a tally, perhaps more than once, and saves the last result if it differs.
    pub(super) fn update<T>(
        &self,
        part: Part,
        whose: &[String],
        change: impl Fn(&mut Tally) -> T,
    ) -> io::Result<T> {
        let (row, tag) = self.place(part, whose);
        self.locked(row, || {
            let mut reads = 1..MOST_READS;
            loop {
                let start = Instant::now();
                let (slot, old) = self.find(row, &tag)?;
                let mut new = old;
                let outcome = change(&mut new);
                let bytes = (new != old).then(|| encode(&tag, new));
                if start.elapsed() < FRESH || reads.next().is_none() {
                    return bytes.map_or(Ok(()), |it| self.write_at(&it, slot)).map(|()| outcome);
                }
            }
        })
    }

    /// The offset of the tally with this tag, or of the one that must make room for it.
    fn find(&self, row: u64, tag: &[u8; TAG_BYTES]) -> io::Result<(u64, Tally)> {
        let mut bytes = [0; ROW_BYTES];
        self.read_at(&mut bytes, row)?;
        let slots = || (row..).step_by(SLOT_BYTES).zip(bytes.chunks_exact(SLOT_BYTES));
        Ok(match slots().find(|(_, slot)| slot.starts_with(tag)) {
            Some((offset, slot)) => (offset, decode(slot)),
            None => {
                let least = slots().min_by_key(|(_, slot)| decode(slot).worth());
                (least.map_or(row, |(offset, _)| offset), Tally::default())
            }
        })
    }

    fn place(&self, part: Part, whose: &[String]) -> (u64, [u8; TAG_BYTES]) {
        let digest = self.digest(whose, &[]);
        let [.., a, b, c, d] = digest;
        let number = u64::from(u32::from_le_bytes([a, b, c, d]));
        let row = match part {
            Part::OtherNames => 1 + number % OTHER_NAMES_ROWS,
            Part::Users => 1 + OTHER_NAMES_ROWS + number % USERS_ROWS,
        };
        (row * ROW_BYTES as u64, std::array::from_fn(|at| digest[at]))
    }

    fn digest(&self, whose: &[String], last: &[u8]) -> [u8; 32] {
        let parts = whose.iter().map(String::as_bytes).chain([last]);
        let add = |digest: Sha256, part: &[u8]| {
            digest.chain_update((part.len() as u32).to_le_bytes()).chain_update(part)
        };
        parts.fold(Sha256::new_with_prefix(self.key), add).finalize().into()
    }

    fn locked<T>(&self, offset: u64, work: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
        let attempt = || Ok(locks::lock(&self.file, offset as off_t, 1)?.then_some(()));
        // Another user must not hold up root's commands.
        let patience = if self.owner == geteuid().as_raw() { PATIENCE } else { Duration::ZERO };
        wait::poll(patience, attempt).map_err(|error| named(&self.path, error))?;
        let outcome = work();
        locks::unlock(&self.file, 0)?;
        outcome
    }

    /// What lies past the end of the file stays zero.
    fn read_at(&self, bytes: &mut [u8], offset: u64) -> io::Result<()> {
        self.file.read_at(bytes, offset).map(drop).map_err(|error| named(&self.path, error))
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        with_room(|| self.file.write_all_at(bytes, offset))
            .map_err(|error| named(&self.path, error))
    }
}

/// A user chooses the `ulimit -f` of their su, and a write beyond it would kill the program.
pub(super) fn with_room(write: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
    let (soft, hard) = getrlimit(Resource::RLIMIT_FSIZE)?;
    if soft >= FILE_BYTES as _ {
        return write();
    }
    setrlimit(Resource::RLIMIT_FSIZE, FILE_BYTES as _, hard.max(FILE_BYTES as _))?;
    let outcome = write();
    setrlimit(Resource::RLIMIT_FSIZE, soft, hard)?;
    outcome
}

fn encode(tag: &[u8], mut tally: Tally) -> Vec<u8> {
    tag.iter().copied().chain(tally.words().flat_map(|word| word.to_le_bytes())).collect()
}

fn decode(slot: &[u8]) -> Tally {
    let (mut tally, mut words) = (Tally::default(), slot[TAG_BYTES..].as_chunks().0.iter());
    tally.words().for_each(|word| *word = words.next().map_or(0, |it| u32::from_le_bytes(*it)));
    tally
}

fn named(path: &Path, error: io::Error) -> io::Error {
    let cause = explained(&error, Attempt::Write(path));
    io::Error::new(error.kind(), format!("{}: {cause}", path.display()))
}
