//! Opening a database safely, and saying what went wrong.
//!
//! Closing any descriptor of a file drops all the process's POSIX locks on it, those of other
//! threads too. So wherever it can be avoided, only SQLite opens the file.

use std::fmt;
use std::fs::Metadata;
use std::io::{self, Read};
use std::ops::Deref;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::{Duration, Instant};

use rusqlite::config::DbConfig;
use rusqlite::limits::Limit;
use rusqlite::{Connection, ErrorCode, OpenFlags, ffi};
use rustix::fs::OFlags;

use crate::path::StorePath;
use crate::{Error, ErrorKind, source, wait};

/// "pwha", which marks a database as ours. Other programs use `user_version` differently.
pub const APPLICATION_ID: i32 = 0x7077_6861;
pub const VERSION: usize = 2;
/// The suffixes of the files that SQLite keeps beside a database, and reads as part of it.
pub const SIDE_FILES: [&str; 3] = ["-journal", "-wal", "-shm"];
const LARGEST_VALUE: i32 = 16 << 20;
/// A busy writer leaves its lock free only for moments. SQLite's own pauses grow to 100 ms, and miss them.
const PAUSE: Duration = Duration::from_micros(500);
/// A journal that looks abandoned so many times in a row is abandoned.
const LOOKS: u32 = 20;

pub struct Database {
    connection: Connection,
    pub(super) place: String,
    patience: Duration,
}

impl Deref for Database {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        &self.connection
    }
}

impl Database {
    /// Runs `work` on one snapshot. It cannot write, roll back or checkpoint.
    pub fn read<T>(
        path: &StorePath,
        patience: Duration,
        time: Duration,
        work: impl FnOnce(&Database) -> Result<T, SqliteError>,
    ) -> Result<T, Error> {
        let before = path.metadata()?;
        if before.len() == 0 {
            return Err(Error::empty(&path.given));
        }
        // To read a WAL database that nobody has open, SQLite would make two files beside it.
        let unlocked = has_no_log(path) && is_in_wal_mode(path);
        let parameters = match unlocked {
            true => "mode=ro&immutable=1",
            // We would write back a stale copy of another machine's index of the log.
            false if is_remote(path) => "mode=ro&readonly_shm=1",
            false => "mode=ro",
        };
        let run = || {
            let database = Database::open(path, parameters, patience, time)?;
            database.execute_batch("PRAGMA query_only = ON")?;
            database.take_snapshot()?;
            database.version()?;
            work(&database)
        };
        let result = run().map_err(|error| error.explain(path));
        if unlocked && !source::unchanged(&before, &path.metadata()?) {
            return Err(Error::at(ErrorKind::Conflict, &path.given, source::CHANGING));
        }
        result
    }

    /// Within [`Self::read`], lets go of the snapshot if there is one, and takes the newest.
    pub fn take_snapshot(&self) -> Result<(), SqliteError> {
        self.execute_batch(if self.is_autocommit() { "BEGIN" } else { "COMMIT; BEGIN" })?;
        let (start, mut looks) = (Instant::now(), 0);
        loop {
            let Err(error) = self.query_row("PRAGMA schema_version", [], |_| Ok(())) else {
                return Ok(());
            };
            looks += 1;
            let may_pass = match error.sqlite_extended_error_code() {
                // SQLite also says this if a writer removes its journal just as we look at it.
                Some(ffi::SQLITE_READONLY_ROLLBACK) => looks < LOOKS,
                // A writer is setting up an index of the log that we may not write.
                Some(ffi::SQLITE_READONLY_RECOVERY | ffi::SQLITE_READONLY_CANTINIT) => {
                    start.elapsed() < self.patience
                }
                _ => false,
            };
            if !may_pass {
                return Err(error.into());
            }
            std::thread::sleep(PAUSE);
        }
    }

    /// It waits `patience` for a lock, and its statements may run for `time` in all.
    pub fn open(
        path: &StorePath,
        parameters: &str,
        patience: Duration,
        time: Duration,
    ) -> Result<Database, SqliteError> {
        let mut connection = connect(&path.real, parameters)?;
        let mut waiting_since = Instant::now();
        connection.busy_handler(Some(move |earlier_tries| {
            if earlier_tries == 0 {
                waiting_since = Instant::now();
            }
            std::thread::sleep(PAUSE);
            waiting_since.elapsed() < patience
        }))?;
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DEFENSIVE, true)?;
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_TRUSTED_SCHEMA, false)?;
        connection.set_limit(Limit::SQLITE_LIMIT_LENGTH, LARGEST_VALUE)?;
        connection.set_limit(Limit::SQLITE_LIMIT_ATTACHED, 0)?;
        let deadline = Instant::now() + time;
        connection.progress_handler(1000, Some(move || Instant::now() > deadline))?;
        // A temporary file would put hashes wherever the caller's TMPDIR points.
        connection.execute_batch("PRAGMA temp_store = MEMORY")?;
        Ok(Database { connection, place: path.given.display().to_string(), patience })
    }

    /// Our schema's version, or `None` for another program's database. A newer version is an error,
    /// because it may refuse users by a column that this release would not read.
    pub fn version(&self) -> Result<Option<usize>, SqliteError> {
        let pragma = |sql| self.query_row(sql, [], |row| row.get::<_, i32>(0));
        if pragma("PRAGMA application_id")? != APPLICATION_ID {
            return Ok(None);
        }
        match usize::try_from(pragma("PRAGMA user_version")?) {
            Ok(version @ ..=VERSION) => Ok(Some(version)),
            _ => Err(self.error(
                ErrorKind::Unavailable,
                "a newer pwhash created this database; upgrade pwhash",
            )),
        }
    }

    pub fn is_blank(&self) -> Result<bool, SqliteError> {
        Ok(!self.prepare("SELECT 1 FROM sqlite_schema")?.exists([])?)
    }

    pub fn error(&self, kind: ErrorKind, cause: impl fmt::Display) -> SqliteError {
        SqliteError::Ours(Error::new(kind, format!("{}: {cause}", self.place)))
    }

    /// If SQLite has rejected a statement, that counts as this `kind` of error, with this advice.
    pub fn blame(&self, error: rusqlite::Error, kind: ErrorKind, cure: &str) -> SqliteError {
        let (None | Some(ErrorCode::Unknown | ErrorCode::ConstraintViolation)) =
            error.sqlite_error_code()
        else {
            return error.into();
        };
        let cause = match error {
            // Left to itself, this kind would repeat the whole statement.
            rusqlite::Error::SqlInputError { msg, .. } => msg,
            error => error.to_string(),
        };
        self.error(kind, format_args!("{cause}; {cure}"))
    }
}

/// Opens for writing where that is allowed, unless `parameters` say otherwise, and never creates.
pub(super) fn connect(path: &Path, parameters: &str) -> rusqlite::Result<Connection> {
    // With a directory in front, `:memory:` is a name like any other.
    let path = Path::new(".").join(path);
    let escaped: String =
        path.as_os_str().as_bytes().iter().map(|byte| format!("%{byte:02x}")).collect();
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE
        | OpenFlags::SQLITE_OPEN_NO_MUTEX
        | OpenFlags::SQLITE_OPEN_URI;
    Connection::open_with_flags(format!("file:{escaped}?{parameters}"), flags)
        .inspect(super::unused::turn_off)
}

/// The metadata of one of the [`SIDE_FILES`], if it is there.
pub fn beside(path: &StorePath, ending: &str) -> Option<Metadata> {
    path.open_beside(ending, OFlags::PATH).ok()?.metadata().ok()
}

/// Whether SQLite may read this file in the calling program. In WAL mode it takes the worker's lock
/// to keep the log from coming and going. Even a reader writes to the index of a write-ahead log, and
/// rolls a journal back.
pub(crate) fn is_trusted(path: &StorePath) -> bool {
    let needs_writes = has_journal(path) || beside(path, "-wal").is_some();
    !needs_writes && may_parse(path) && !is_in_wal_mode(path)
}

/// Root never parses another user's file.
fn may_parse(path: &StorePath) -> bool {
    !nix::unistd::geteuid().is_root() || path.is_written_by_root_alone()
}

/// Whether it is on NFS, SMB, Ceph, AFS or 9P, where the machines do not share a file's mapped pages.
pub fn is_remote(path: &StorePath) -> bool {
    const KINDS: [u32; 7] =
        [0x6969, 0xff53_4d42, 0xfe53_4d42, 0x00c3_6400, 0x5346_414f, 0x6b41_4653, 0x0102_1997];
    rustix::fs::fstatfs(&path.directory).is_ok_and(|it| KINDS.contains(&(it.f_type as u32)))
}

/// Whether the write-ahead log is missing, or is empty and has no index. An error proves neither.
fn has_no_log(path: &StorePath) -> bool {
    let is_missing = |ending| {
        let error = path.open_beside(ending, OFlags::PATH).err();
        error.is_some_and(|error| error.kind() == io::ErrorKind::NotFound)
    };
    is_missing("-wal") || beside(path, "-wal").is_some_and(|it| it.len() == 0) && is_missing("-shm")
}

fn is_in_wal_mode(path: &StorePath) -> bool {
    probe(path) == Some(ErrorCode::CannotOpen)
}

/// Whether a writer is at work, or has crashed and left changes that must be rolled back.
pub fn has_journal(path: &StorePath) -> bool {
    beside(path, "-journal").is_some_and(|journal| journal.len() > 0)
}

/// Has SQLite read the header with no lock. WAL mode needs locks, so it shows as `CannotOpen`.
fn probe(path: &StorePath) -> Option<ErrorCode> {
    let connection = connect(&path.real, "mode=ro&nolock=1").ok()?;
    connection.query_row("PRAGMA schema_version", [], |_| Ok(())).err()?.sqlite_error_code()
}

/// Whether this is an SQLite database, even a locked or damaged one.
pub(crate) fn is_database(path: &StorePath) -> Result<bool, Error> {
    const SMALLEST_PAGE: u64 = 512;
    Ok(match path.metadata()?.len() {
        length if length == 0 || !length.is_multiple_of(SMALLEST_PAGE) => false,
        _ if may_parse(path) => probe(path) != Some(ErrorCode::NotADatabase),
        _ => {
            let mut magic = [0; 16];
            path.open()?.0.read_exact(&mut magic).is_ok() && magic == *b"SQLite format 3\0"
        }
    })
}

pub const READ_ONLY: &str =
    "it is read-only; check the mount, and the owner and mode of the file and its directory";
const SIDE_FILE: &str = "cannot open or make the journal beside it; \
    check the mount, its free space, and the owners and modes of the directory and its files";
const CRASHED: &str = "a program crashed while writing it, and left a journal that a lookup does \
    not roll back; do not delete the journal, but start the application, or have the file's \
    owner run `sqlite3 FILE .tables`";

#[derive(Debug, thiserror::Error)]
#[error("SQLite failed")]
pub enum SqliteError {
    Ours(#[from] Error),
    Sqlite(#[from] rusqlite::Error),
}

impl SqliteError {
    pub fn explain(self, found: &StorePath) -> Error {
        let path = &found.given;
        let error = match self {
            SqliteError::Ours(error) => return error,
            SqliteError::Sqlite(error) => error,
        };
        match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => wait::busy(path),
            Some(ErrorCode::ReadOnly) => why_read_only(&error, found),
            Some(ErrorCode::OperationInterrupted) => Error::unavailable(
                path,
                "a statement ran too long; index the user name column, or raise `timeout`",
            ),
            Some(ErrorCode::DiskFull) => Error::io(path, "write it", io::ErrorKind::StorageFull),
            Some(ErrorCode::NotADatabase) => {
                Error::unavailable(path, "not an SQLite database; set `format`")
            }
            Some(ErrorCode::CannotOpen) => match found.open() {
                Err(error) => error,
                Ok(_) => Error::at(ErrorKind::Denied, path, SIDE_FILE),
            },
            _ => Error::unavailable(path, error),
        }
    }
}

/// SQLite has one word for all of these.
fn why_read_only(error: &rusqlite::Error, path: &StorePath) -> Error {
    let is_hidden = || {
        let journal = path.open_beside("-journal", OFlags::RDONLY | OFlags::NONBLOCK);
        journal.is_err_and(|error| error.kind() != io::ErrorKind::NotFound)
    };
    let (kind, cause) = match error.sqlite_extended_error_code() {
        Some(ffi::SQLITE_READONLY) => (ErrorKind::Denied, READ_ONLY),
        Some(ffi::SQLITE_READONLY_DBMOVED) => (ErrorKind::Conflict, source::CHANGING),
        // The service has the rights to recover a database of our own.
        Some(ffi::SQLITE_READONLY_ROLLBACK) if !is_hidden() => (ErrorKind::Denied, CRASHED),
        _ => (ErrorKind::Denied, SIDE_FILE),
    };
    Error::at(kind, &path.given, cause)
}
