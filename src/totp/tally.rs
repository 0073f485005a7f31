//! Records used codes in a directory that only root can open, with one small file per seed.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io::{self, Read};
use std::os::unix::fs::{DirBuilderExt, FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use pwhash_store::code::Attempt;
use pwhash_store::{Error, make_public_directory, unix_time, wait};

use crate::seed::Seed;
use crate::state::State;

const CODES: &str = "/var/lib/pwhash/codes";
const PATIENCE: Duration = Duration::from_secs(2);
/// After this long, every code and delay in a file has expired.
const KEPT: Duration = Duration::from_secs(2 * 86_400);

/// Whether the code is accepted. It is recorded on disk first, and a refusal takes the same write.
pub fn try_code(attempt: &Attempt) -> Result<bool, Error> {
    match Seed::parse(&attempt.seed) {
        Ok(seed) => update(&seed, |state| state.judge(&seed, attempt, unix_time())),
        Err(_) => Ok(false),
    }
}

/// Ends the wait that wrong codes have caused.
pub fn forget_failures(seed: &Seed) -> Result<(), Error> {
    update(seed, |state| (state.failures, state.wait_until) = (0, 0))
}

/// For how many more seconds every code of this seed is refused. 0 if we cannot read the file.
pub fn wait_left(seed: &Seed) -> u64 {
    let state = fs::read_to_string(path_of(seed)).ok().and_then(|text| State::parse(&text));
    let (mut state, now) = (state.unwrap_or_default(), unix_time());
    state.follow_clock(seed, now);
    state.wait_until.saturating_sub(now)
}

fn update<T>(seed: &Seed, change: impl FnOnce(&mut State) -> T) -> Result<T, Error> {
    let path = &path_of(seed);
    let failed = |error| Error::io(CODES.as_ref(), "record the one-time code", error);
    let directory = open_directory().map_err(failed)?;
    wait::for_lock(CODES.as_ref(), PATIENCE, || wait::taken(directory.try_lock()))?;
    let file = OpenOptions::new()
        .read(true)
        .write(true)
        .create(true)
        .truncate(false)
        .mode(0o600)
        .open(path);
    let (mut file, mut text) = (file.map_err(failed)?, String::new());
    file.read_to_string(&mut text).map_err(failed)?;
    let state = if text.is_empty() { Some(State::default()) } else { State::parse(&text) };
    let mut state =
        state.ok_or_else(|| Error::unavailable(path, "the file is damaged; delete it"))?;
    let outcome = change(&mut state);
    file.write_all_at(state.to_string().as_bytes(), 0).map_err(failed)?;
    file.sync_data().map_err(failed)?;
    if text.is_empty() {
        directory.sync_all().map_err(failed)?;
        sweep();
    }
    Ok(outcome)
}

fn open_directory() -> io::Result<File> {
    make_public_directory(pwhash_index::STATE_DIRECTORY)?;
    match DirBuilder::new().mode(0o700).create(CODES) {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
        _ => File::open(CODES),
    }
}

/// Removes old files, or whoever writes the store could fill the disk with new seeds. A file that
/// cannot be removed is tried again later.
fn sweep() {
    for entry in fs::read_dir(CODES).into_iter().flatten().flatten() {
        let age = || entry.metadata().ok()?.modified().ok()?.elapsed().ok();
        if age().is_some_and(|age| age > KEPT) {
            let _ = fs::remove_file(entry.path());
        }
    }
}

fn path_of(seed: &Seed) -> PathBuf {
    Path::new(CODES).join(seed.fingerprint())
}
