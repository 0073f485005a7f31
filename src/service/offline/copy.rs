//! The copy: an SQLite file that only root can open.
//!
//! A `query` with `:service` gives each PAM service its own records, so there is one view of the
//! users for each service that has asked. Times are microseconds since 1970.

use std::fs::{self, OpenOptions};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use pwhash_settings::Settings;
use pwhash_store::sqlite::SIDE_FILES;
use pwhash_store::{Entry, Error, ErrorKind, Lookup, Secret, decoy, sql};
use rusqlite::{Connection, OpenFlags, OptionalExtension, TransactionBehavior, params};
use zeroize::Zeroizing;

pub const PATH: &str = "/var/lib/pwhash/offline";
const VERSION: i32 = 1;
/// `entry` is JSON, or NULL for a user whom the server no longer has. `asked` is when it was asked.
/// Any row with no entry is a gap, which calls for the view to be filled again.
const SCHEMA: &str = "
CREATE TABLE views (service TEXT PRIMARY KEY, source TEXT NOT NULL, confirmed INTEGER);
CREATE TABLE records (service TEXT, name TEXT, entry TEXT, asked INTEGER NOT NULL, UNIQUE (service, name));
CREATE INDEX gaps ON records (service) WHERE entry IS NULL;
PRAGMA user_version = 1";
/// Any caller of the service can name a PAM service, and each costs a reading of all users.
const MOST_VIEWS: i64 = 16;
const PUT: &str = "INSERT INTO records VALUES (?1, ?2, ?3, ?4)
    ON CONFLICT DO UPDATE SET entry = ?3, asked = ?4 WHERE asked <= ?4";

pub(super) struct Copy<'a> {
    settings: &'a Settings,
    database: Connection,
}

impl<'a> Copy<'a> {
    pub(super) fn open(settings: &'a Settings) -> Result<Self, Error> {
        if !Path::new(PATH).exists() {
            return Err(Error::new(ErrorKind::Missing, "there is no offline copy yet"));
        }
        let copy = Self::connect(settings).map_err(failed)?;
        match copy
            .database
            .query_row("PRAGMA user_version", [], |row| row.get(0))
            .map_err(failed)?
        {
            VERSION => Ok(copy),
            0 => Err(Error::new(ErrorKind::Missing, "there is no offline copy yet")),
            _ => Err(Error::unavailable(
                PATH.as_ref(),
                "a newer version of pwhash wrote it; upgrade",
            )),
        }
    }

    /// Starts afresh where there is none that we can read, or it is that of another store.
    pub(super) fn open_or_make(settings: &'a Settings) -> Result<Self, Error> {
        let is_ours = |copy: &Self| {
            let foreign = "SELECT count(*) FROM views WHERE source <> ?1";
            copy.database.query_row(foreign, [source(settings)], |row| row.get(0)) == Ok(0)
        };
        if let Some(copy) = Self::open(settings).ok().filter(is_ours) {
            return Ok(copy);
        }
        discard();
        let file = pwhash_listing::make_directory_for(PATH)
            .and_then(|()| OpenOptions::new().write(true).create_new(true).mode(0o600).open(PATH));
        file.map_err(|error| Error::io(PATH.as_ref(), "make it", error))?;
        let copy = Self::connect(settings).map_err(failed)?;
        let all = format!("PRAGMA journal_mode = WAL; BEGIN; {SCHEMA}; COMMIT");
        copy.database.execute_batch(&all).and_then(|()| copy.add_view()).map_err(failed)?;
        Ok(copy)
    }

    fn connect(settings: &'a Settings) -> rusqlite::Result<Self> {
        let database = Connection::open_with_flags(PATH, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        database.busy_timeout(settings.options.timeout)?;
        database.execute_batch("PRAGMA secure_delete = ON; PRAGMA temp_store = MEMORY")?;
        Ok(Self { settings, database })
    }

    fn service(&self) -> &str {
        &self.settings.options.service
    }

    fn add_view(&self) -> rusqlite::Result<()> {
        let sql = "INSERT OR IGNORE INTO views SELECT ?1, ?2, NULL WHERE (SELECT count(*) FROM views) < ?3";
        self.database
            .execute(sql, params![self.service(), source(self.settings), MOST_VIEWS])
            .map(drop)
    }

    /// The outer `None` is for a service that has no view, and the inner for one that is yet to be filled.
    fn confirmed(&self) -> rusqlite::Result<Option<Option<i64>>> {
        let sql = "SELECT confirmed FROM views WHERE service = ?1 AND source = ?2";
        self.database
            .query_row(sql, [self.service(), &source(self.settings)], |row| row.get(0))
            .optional()
    }

    pub(super) fn services(&self) -> Result<Vec<String>, Error> {
        let all = || {
            self.database
                .prepare("SELECT service FROM views")?
                .query_map([], |row| row.get(0))?
                .collect()
        };
        let all: rusqlite::Result<_> = all();
        all.map_err(failed)
    }

    /// The time since the server last confirmed this view. An error if it may not answer.
    pub(super) fn age(&self) -> Result<Duration, Error> {
        let refuse = |cause: &str| Err(Error::new(ErrorKind::Unavailable, cause));
        let Some(confirmed) = self.confirmed().map_err(failed)?.flatten() else {
            return refuse("the offline copy has not been filled for this store and service");
        };
        let limit = Duration::from_secs(u64::from(self.settings.serve.offline_hours) * 3600);
        match now()
            .checked_sub(confirmed)
            .and_then(|age| age.try_into().ok())
            .map(Duration::from_micros)
        {
            Some(age) if age < limit => Ok(age),
            Some(_) => refuse("the offline copy is older than offline_hours"),
            None => refuse("the offline copy is from the future; check the clock"),
        }
    }

    pub(super) fn find(&self, name: &str) -> Result<Lookup, Error> {
        let entry = self.stored(name).map_err(failed)?.map(|json| parse(&json)).transpose()?;
        let rows = "SELECT coalesce(max(rowid), 0) FROM records";
        let rows: i64 = self.database.query_row(rows, [], |row| row.get(0)).map_err(failed)?;
        let places = self.hash_after(0)?.map(|key| decoy::places(&key, name, rows.unsigned_abs()));
        let decoys = places
            .into_iter()
            .flatten()
            .filter_map(|place| self.hash_after(place as i64).transpose());
        Ok(Lookup { entry, decoys: decoys.collect::<Result<_, _>>()? })
    }

    /// The next real hash, of any view.
    fn hash_after(&self, row: i64) -> Result<Option<Secret>, Error> {
        let sql = "SELECT entry FROM records WHERE rowid > ?1 AND entry NOT NULL LIMIT 256";
        let mut statement = self.database.prepare(sql).map_err(failed)?;
        for json in statement
            .query_map([row], |row| row.get(0).map(Zeroizing::<String>::new))
            .map_err(failed)?
        {
            match parse(&json.map_err(failed)?)? {
                Ok(record) if record.password.suits_as_decoy() => return Ok(Some(record.password)),
                _ => {}
            }
        }
        Ok(None)
    }

    fn stored(&self, name: &str) -> rusqlite::Result<Option<Zeroizing<String>>> {
        let sql = "SELECT entry FROM records WHERE service = ?1 AND name = ?2";
        let json =
            self.database.query_row(sql, [self.service(), name], |row| row.get(0)).optional()?;
        Ok(Option::flatten(json).map(Zeroizing::new))
    }

    /// Takes what the server has said of one name. A change reaches the name's other views as a
    /// removal, until their next refresh: a password that was changed for one is changed for all.
    pub(super) fn learn(&self, name: &str, entry: Option<&Entry>, asked: i64) -> Result<(), Error> {
        let json = entry.map(to_json).transpose()?;
        let learn = || {
            if self.confirmed()?.is_none() {
                return self.add_view();
            }
            let old = self.stored(name)?;
            if old != json {
                let transaction = self.database.unchecked_transaction()?;
                let others = "UPDATE records SET entry = NULL, asked = ?2
                    WHERE service IN (SELECT service FROM views) AND name = ?1 AND asked <= ?2";
                if old.is_some() {
                    transaction.execute(others, params![name, asked])?;
                }
                transaction.execute(PUT, params![self.service(), name, json.as_deref(), asked])?;
                // The server may go back to what it had, and its revision would then show no change.
                let gap = "INSERT INTO records VALUES (?1, NULL, NULL, ?2)";
                transaction.execute(gap, params![self.service(), now()])?;
                transaction.commit()?;
            }
            Ok(())
        };
        learn().map_err(failed)
    }

    /// Replaces the view with all that the server had when it was `asked`, but for what it has said since.
    pub(super) fn fill(&mut self, entries: &[Entry], asked: i64) -> Result<(), Error> {
        let service = self.settings.options.service.as_str();
        let transaction = self
            .database
            .transaction_with_behavior(TransactionBehavior::Immediate)
            .map_err(failed)?;
        // After the clock was set back, no later answer would ever count as newer.
        transaction.execute("DELETE FROM records WHERE asked > ?1", [now()]).map_err(failed)?;
        let mut put = transaction.prepare(PUT).map_err(failed)?;
        for (name, entry) in entries.iter().filter_map(|entry| Some((sql::name_of(entry)?, entry)))
        {
            put.execute(params![service, name, *to_json(entry)?, asked]).map_err(failed)?;
        }
        drop(put);
        for sql in [
            "DELETE FROM records WHERE service = ?1 AND asked < ?2",
            "UPDATE views SET confirmed = ?2 WHERE service = ?1",
        ] {
            transaction.execute(sql, params![service, asked]).map_err(failed)?;
        }
        transaction.commit().map_err(failed)
    }

    /// Notes that the server's users were unchanged when it was `asked`, and returns whether this view
    /// is whole. It writes only once a minute.
    pub(super) fn confirm(&self, asked: i64) -> Result<bool, Error> {
        let confirm = || {
            let gaps = "SELECT EXISTS (SELECT 1 FROM records WHERE service = ?1 AND entry IS NULL)";
            let Some(confirmed) = self.confirmed()?.flatten() else { return Ok(false) };
            if asked.abs_diff(confirmed) > 60_000_000 {
                let sql = "UPDATE views SET confirmed = ?2 WHERE service = ?1";
                self.database.execute(sql, params![self.service(), asked])?;
            }
            self.database
                .query_row(gaps, [self.service()], |row| row.get(0))
                .map(|has_gaps: bool| !has_gaps)
        };
        confirm().map_err(failed)
    }
}

/// A file that cannot be removed cannot be written either, and so grows too old to answer.
pub(super) fn discard() {
    for ending in [""].into_iter().chain(SIDE_FILES) {
        let _ = fs::remove_file(format!("{PATH}{ending}"));
    }
}

pub(super) fn now() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |time| time.as_micros() as i64)
}

/// What decides which users there are. It holds no password.
fn source(settings: &Settings) -> String {
    let [query, list] = [&settings.options.query, &settings.options.list]
        .map(|sql| sql.as_deref().unwrap_or_default());
    format!("{}\n{query}\n{list}", settings.store)
}

fn to_json(entry: &Entry) -> Result<Zeroizing<String>, Error> {
    serde_json::to_string(entry).map(Zeroizing::new).map_err(|_| damaged())
}

fn parse(json: &str) -> Result<Entry, Error> {
    serde_json::from_str(json).map_err(|_| damaged())
}

fn damaged() -> Error {
    Error::unavailable(PATH.as_ref(), "a record is damaged")
}

fn failed(error: rusqlite::Error) -> Error {
    Error::unavailable(PATH.as_ref(), error)
}
