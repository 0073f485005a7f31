//! Writes the copy. A change is made in a new file, which then takes the file's name, so neither a
//! crash nor a full disk leaves anything that a reader would have to repair.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::Duration;

use pwhash_accounts::log::{self, Severity};
use pwhash_login::make_run_dir;
use pwhash_settings::Settings;
use pwhash_store::sqlite::SIDE_FILES;
use pwhash_store::{Error, escape_cause, make_public_directory, wait};
use rusqlite::{Connection, OpenFlags, Params};

use super::copy::{self, PATH, SCHEMA, failed};

const NEXT: &str = "/var/lib/pwhash/offline.new";
const LOCK: &str = "/run/pwhash/offline.lock";

/// A writer holds this from before it asks the server until it has stored the answer. So an older
/// answer never replaces a newer one.
pub(super) struct Lock {
    _file: File,
}

pub(super) struct NextCopy<'a> {
    database: Connection,
    /// Closing a file drops SQLite's locks on it, so this comes after `database`.
    file: File,
    _lock: &'a Lock,
}

impl Lock {
    pub(super) fn take(patience: Duration) -> Result<Self, Error> {
        make_run_dir();
        let file = private().create(true).open(LOCK);
        let file = file.map_err(|error| Error::io(LOCK.as_ref(), "open it", error))?;
        wait::for_lock(LOCK.as_ref(), patience, || wait::taken(file.try_lock()))?;
        // A crash may have left one.
        let _ = remove(NEXT);
        Ok(Self { _file: file })
    }

    /// Notes that the server confirmed a view that is already filled. This alone is done in place:
    /// it overwrites one number with another as long, and so needs neither a journal nor free space.
    pub(super) fn confirm(&self, service: &str, asked: i64) -> Result<(), Error> {
        let sql = "UPDATE views SET confirmed = ?2 WHERE service = ?1 AND confirmed NOT NULL";
        connect(PATH).and_then(|it| it.execute(sql, (service, asked))).map(drop).map_err(failed)
    }
}

impl<'a> NextCopy<'a> {
    pub(super) fn empty(lock: &'a Lock) -> Result<Self, Error> {
        let next = Self::begin(lock, |_| Ok(()))?;
        next.database.execute_batch(SCHEMA).map_err(failed)?;
        Ok(next)
    }

    pub(super) fn of_copy(lock: &'a Lock) -> Result<Self, Error> {
        if copy::has_log() {
            // This moves the log into the file.
            connect(PATH).map_err(failed)?;
        }
        Self::begin(lock, |file| io::copy(&mut File::open(PATH)?, file).map(drop))
    }

    fn begin(lock: &'a Lock, start: impl Fn(&mut File) -> io::Result<()>) -> Result<Self, Error> {
        let begin = || {
            let file = make_public_directory(pwhash_accounts::STATE_DIRECTORY)
                .and_then(|()| private().create_new(true).open(NEXT))
                .and_then(|mut file| start(&mut file).map(|()| file))
                .map_err(unwritten)?;
            let database = connect(NEXT).map_err(failed)?;
            database.execute_batch("BEGIN").map_err(failed)?;
            Ok(Self { database, file, _lock: lock })
        };
        begin().inspect_err(|_| drop(remove(NEXT)))
    }

    fn run(&self, sql: &str, values: impl Params) -> Result<(), Error> {
        self.database.execute(sql, values).map(drop).map_err(failed)
    }

    pub(super) fn add_view(&self, settings: &Settings) -> Result<(), Error> {
        let sql = "INSERT OR IGNORE INTO views VALUES (?1, ?2, NULL)";
        self.run(sql, [&settings.options.service, &copy::source(settings)])
    }

    /// Stores a user's record in one view, or with `None` removes it.
    pub(super) fn put(
        &self,
        (service, name): (&str, &str),
        json: Option<&str>,
        asked: i64,
    ) -> Result<(), Error> {
        let put = "INSERT INTO records VALUES (?1, ?2, ?3, ?4)
            ON CONFLICT DO UPDATE SET entry = ?3, asked = ?4";
        match json {
            Some(json) => self.run(put, (service, name, json, asked)),
            None => {
                self.run("DELETE FROM records WHERE service = ?1 AND name = ?2", [service, name])
            }
        }
    }

    /// Calls for the view to be filled again, even if the server's revision shows no change.
    pub(super) fn add_gap(&self, service: &str) -> Result<(), Error> {
        self.run("INSERT INTO records VALUES (?1, NULL, NULL, ?2)", (service, copy::now()))
    }

    /// Notes that the view now has all that the server had when it was `asked`.
    pub(super) fn complete(&self, service: &str, asked: i64) -> Result<(), Error> {
        self.run("DELETE FROM records WHERE service = ?1 AND entry IS NULL", [service])?;
        self.run("UPDATE views SET confirmed = ?2 WHERE service = ?1", (service, asked))
    }

    /// Makes this file the copy. `rename` gets the step that does so, and must run it.
    pub(super) fn publish(
        self,
        rename: impl FnOnce(&dyn Fn() -> io::Result<()>) -> io::Result<()>,
    ) -> Result<(), Error> {
        self.database.execute_batch("COMMIT").map_err(failed)?;
        (self.file.sync_all())
            .and_then(|()| {
                rename(&|| remove_side_files(PATH).and_then(|()| fs::rename(NEXT, PATH)))
            })
            .and_then(|()| File::open(Path::new(PATH).with_file_name("."))?.sync_all())
            .map_err(unwritten)
    }
}

impl Drop for NextCopy<'_> {
    fn drop(&mut self) {
        let _ = remove(NEXT);
    }
}

/// Deletes the copy, if there is one, and logs why.
pub(super) fn discard(cause: &str) -> Result<(), Error> {
    let _ = remove(NEXT);
    if Path::new(PATH).exists() {
        remove(PATH).map_err(|error| Error::io(PATH.as_ref(), "delete it", error))?;
        log_deletion(cause);
    }
    Ok(())
}

pub(super) fn log_deletion(cause: &str) {
    let line = format!("the offline copy was deleted; cause=\"{}\"", escape_cause(cause));
    log::send(Severity::LOG_WARNING, [line]);
}

fn connect(path: &str) -> rusqlite::Result<Connection> {
    let database = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    database.execute_batch(
        "PRAGMA journal_mode = OFF; PRAGMA secure_delete = ON; PRAGMA temp_store = MEMORY",
    )?;
    Ok(database)
}

fn private() -> fs::OpenOptions {
    let mut options = File::options();
    options.write(true).mode(0o600);
    options
}

fn remove(path: &str) -> io::Result<()> {
    remove_if_there(path).and_then(|()| remove_side_files(path))
}

fn remove_side_files(path: &str) -> io::Result<()> {
    SIDE_FILES.iter().try_for_each(|ending| remove_if_there(&format!("{path}{ending}")))
}

fn remove_if_there(path: &str) -> io::Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        outcome => outcome,
    }
}

fn unwritten(error: io::Error) -> Error {
    Error::unavailable(PATH.as_ref(), format_args!("cannot write it: {error}"))
}
