//! Reads the copy: an SQLite file that only root can open. Reading takes no lock and writes nothing,
//! since the [next copy](super::next_copy) replaces the file as a whole.
//!
//! A `query` with `:service` gives each PAM service its own records, so there is one view of the
//! users for each service that has asked. Times are microseconds since 1970.

use std::fs;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use pwhash_settings::Settings;
use pwhash_store::identity::{Named, Search};
use pwhash_store::{Entry, Error, ErrorKind, Location, Lookup, Secret, decoy};
use rusqlite::config::DbConfig;
use rusqlite::types::FromSql;
use rusqlite::{Connection, OpenFlags, OptionalExtension, Params};
use zeroize::Zeroizing;

pub const PATH: &str = "/var/lib/pwhash/offline";
const VERSION: i32 = 1;
/// `entry` is JSON, and `asked` is when the server was asked for it. A row with no entry is a gap,
/// which calls for the view to be filled again.
pub(super) const SCHEMA: &str = "
CREATE TABLE views (service TEXT PRIMARY KEY, source TEXT NOT NULL, confirmed INTEGER);
CREATE TABLE records (service TEXT, name TEXT, entry TEXT, asked INTEGER NOT NULL, UNIQUE (service, name));
CREATE INDEX gaps ON records (service) WHERE entry IS NULL;
PRAGMA user_version = 1";
/// Any caller of the service can name a PAM service, and each costs a reading of all users.
const MOST_VIEWS: i64 = 16;

pub fn is_wanted(settings: &Settings) -> bool {
    settings.keys.serve.offline_hours > 0 && may_have_copy(settings)
}

pub(super) fn may_have_copy(settings: &Settings) -> bool {
    settings.is_machines_store() && matches!(settings.store, Location::Server(_))
}

pub(super) type Json = Zeroizing<String>;

pub(super) struct Copy<'a> {
    settings: &'a Settings,
    database: Connection,
}

impl<'a> Copy<'a> {
    /// The error is of the kind `Missing` if the file could never answer under these settings.
    pub(super) fn open(settings: &'a Settings) -> Result<Self, Error> {
        let missing = |cause| Err(Error::new(ErrorKind::Missing, cause));
        if fs::exists(PATH).is_ok_and(|exists| !exists) {
            return missing("there is no offline copy yet");
        }
        let copy = Self { settings, database: connect().map_err(failed)? };
        let foreign = "SELECT EXISTS (SELECT 1 FROM views WHERE source <> ?1)";
        match copy.value("PRAGMA user_version", [])? {
            Some(VERSION) if copy.value(foreign, [source(settings)])? == Some(false) => Ok(copy),
            Some(VERSION) => missing("the offline copy was made for another store or query"),
            Some(0) => missing("the offline copy is an empty file"),
            _ => missing("a newer version of pwhash wrote the offline copy; upgrade"),
        }
    }

    /// As [`Copy::open`], but reads the whole file in search of damage.
    pub(super) fn open_sound(settings: &'a Settings) -> Result<Self, Error> {
        let copy = Self::open(settings)?;
        match copy.value::<String>("PRAGMA quick_check(1)", [])?.as_deref() {
            Some("ok") => Ok(copy),
            _ => Err(Error::unavailable(PATH.as_ref(), "the file is damaged")),
        }
    }

    fn value<T: FromSql>(&self, sql: &str, values: impl Params) -> Result<Option<T>, Error> {
        let row = self.database.query_row(sql, values, |row| row.get(0)).optional();
        row.map(Option::flatten).map_err(failed)
    }

    fn service(&self) -> &str {
        &self.settings.options.service
    }

    /// When the server last confirmed this view. `None` until it has been filled.
    pub(super) fn confirmed(&self) -> Result<Option<i64>, Error> {
        self.value("SELECT confirmed FROM views WHERE service = ?1", [self.service()])
    }

    /// Whether this service has no view, and there is room for one.
    pub(super) fn lacks_view(&self) -> Result<bool, Error> {
        let sql = "SELECT total(service = ?1) = 0 AND count(*) < ?2 FROM views";
        Ok(self.value(sql, (self.service(), MOST_VIEWS))? == Some(true))
    }

    pub(super) fn has_gaps(&self) -> Result<bool, Error> {
        let sql = "SELECT EXISTS (SELECT 1 FROM records WHERE service = ?1 AND entry IS NULL)";
        Ok(self.value(sql, [self.service()])? == Some(true))
    }

    pub(super) fn services(&self) -> Result<Vec<String>, Error> {
        let mut statement = self.database.prepare("SELECT service FROM views").map_err(failed)?;
        statement.query_map([], |row| row.get(0)).and_then(Iterator::collect).map_err(failed)
    }

    /// The name and record of each user in the view of `service`.
    pub(super) fn records(&self, service: &str) -> Result<Vec<(String, Json)>, Error> {
        let sql = "SELECT name, entry FROM records WHERE service = ?1 AND entry NOT NULL";
        let mut statement = self.database.prepare(sql).map_err(failed)?;
        let rows = statement.query_map([service], |row| Ok((row.get(0)?, Json::new(row.get(1)?))));
        rows.and_then(Iterator::collect).map_err(failed)
    }

    /// The time since the server last confirmed this view. An error if it may not answer.
    pub(super) fn age(&self) -> Result<Duration, Error> {
        let refuse = |cause: &str| Err(Error::new(ErrorKind::Unavailable, cause));
        let Some(confirmed) = self.confirmed()? else {
            return refuse("the offline copy has not been filled for this service");
        };
        let limit = Duration::from_secs(u64::from(self.settings.keys.serve.offline_hours) * 3600);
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
        let entry = self.stored(name)?.map(|json| parse(&json)).transpose()?;
        let rows: i64 = self.value("SELECT max(rowid) FROM records", [])?.unwrap_or(0);
        let places = self.hash_after(0)?.map(|key| decoy::places(&key, name, rows.unsigned_abs()));
        let decoys = places
            .into_iter()
            .flatten()
            .filter_map(|place| self.hash_after(place as i64).transpose());
        Ok(Lookup { entry, decoys: decoys.collect::<Result<_, _>>()? })
    }

    /// For a spelling. Of a user's addresses, the copy has only the one in the record.
    pub(super) fn search(&self, search: Search, key: &str) -> Result<Vec<Named>, Error> {
        let mut rows = Vec::new();
        for (name, json) in self.records(self.service())? {
            let is_found = match search {
                Search::UserByCase => name.to_lowercase() == key,
                _ => parse(&json)?.is_ok_and(|record| search.finds(key, &record)),
            };
            rows.extend(is_found.then_some(Named { name, identity: None }));
        }
        rows.truncate(Search::MOST_ROWS);
        Ok(rows)
    }

    /// The next real hash, of any view.
    fn hash_after(&self, row: i64) -> Result<Option<Secret>, Error> {
        let sql = "SELECT entry FROM records WHERE rowid > ?1 AND entry NOT NULL LIMIT 256";
        let mut statement = self.database.prepare(sql).map_err(failed)?;
        for json in statement.query_map([row], |row| row.get(0).map(Json::new)).map_err(failed)? {
            match parse(&json.map_err(failed)?)? {
                Ok(record) if record.password.suits_as_decoy() => return Ok(Some(record.password)),
                _ => {}
            }
        }
        Ok(None)
    }

    pub(super) fn stored(&self, name: &str) -> Result<Option<Json>, Error> {
        let sql = "SELECT entry FROM records WHERE service = ?1 AND name = ?2";
        Ok(self.value(sql, [self.service(), name])?.map(Json::new))
    }
}

fn connect() -> rusqlite::Result<Connection> {
    // Without locks and in exclusive mode, SQLite keeps a log's index in memory and not in a file.
    let way = if has_log() { "vfs=unix-none" } else { "immutable=1" };
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
    let database = Connection::open_with_flags(format!("file:{PATH}?{way}"), flags)?;
    database.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    database.execute_batch("PRAGMA locking_mode = EXCLUSIVE; PRAGMA temp_store = MEMORY")?;
    Ok(database)
}

/// Release 0.2.0 wrote through a write-ahead log. If it was killed, its last changes are only there.
pub(super) fn has_log() -> bool {
    fs::metadata(format!("{PATH}-wal")).is_ok_and(|log| log.len() > 0)
}

pub(super) fn now() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |time| time.as_micros() as i64)
}

/// What decides which users there are. It holds no password.
pub(super) fn source(settings: &Settings) -> String {
    let [query, list] = [&settings.options.query, &settings.options.list]
        .map(|sql| sql.as_deref().unwrap_or_default());
    format!("{}\n{query}\n{list}", settings.store)
}

pub(super) fn to_json(entry: &Entry) -> Result<Json, Error> {
    serde_json::to_string(entry).map(Json::new).map_err(|_| damaged())
}

pub(super) fn parse(json: &str) -> Result<Entry, Error> {
    serde_json::from_str(json).map_err(|_| damaged())
}

fn damaged() -> Error {
    Error::unavailable(PATH.as_ref(), "a record is damaged")
}

pub(super) fn failed(error: rusqlite::Error) -> Error {
    Error::unavailable(PATH.as_ref(), error)
}
