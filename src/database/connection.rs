//! The interface between the store's jobs and a PostgreSQL or MySQL connection.

use std::sync::Arc;
use std::time::Duration;

use pwhash_store::encoding::is_stray;
use pwhash_store::{Change, Field, Secret, Value};

use crate::failure::Failure;
use crate::wire::Wire;

/// How many rows are transferred under one deadline, in jobs that cover many users.
pub(crate) const BATCH: usize = 2000;
/// How many rows to examine when looking for real hashes to use as decoys.
pub(crate) const REACH: usize = 256;

pub(crate) type Outcome<T> = Result<T, Failure>;
pub(crate) type Row = Vec<Value<'static>>;

/// A statement, in which `$1` stands for the first of the values.
pub(crate) struct Request<'a> {
    pub(crate) sql: &'a str,
    pub(crate) values: Vec<Value<'a>>,
}

impl<'a> Request<'a> {
    pub(crate) fn new(sql: &'a str, values: &[&'a str]) -> Request<'a> {
        Request { sql, values: values.iter().map(|text| Value::Text((*text).into())).collect() }
    }
}

#[derive(Default)]
pub(crate) struct Answer {
    pub(crate) columns: Arc<[Column]>,
    pub(crate) rows: Vec<Row>,
    /// How many rows a write has matched.
    pub(crate) changed: u64,
}

impl Answer {
    /// A column of the first row.
    pub(crate) fn first(&self, position: usize) -> Option<&Value<'static>> {
        self.rows.first()?.get(position)
    }
}

pub(crate) fn text<'a>(value: Option<&'a Value>) -> Option<&'a str> {
    match value {
        Some(Value::Text(text)) => Some(text),
        _ => None,
    }
}

/// A hash that can serve as a decoy, which one with a stray byte cannot.
pub(crate) fn decoy(value: Option<&Value>) -> Option<Secret> {
    text(value).filter(|hash| !hash.contains(is_stray)).map(Secret::new)
}

pub(crate) fn number(value: Option<&Value>) -> Option<i64> {
    match value {
        Some(Value::Number(number)) => Some(*number),
        _ => None,
    }
}

/// A number as a server prints it, if it has no fraction but zeros.
pub(crate) fn whole_number(text: &str) -> Option<Value<'static>> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    whole.parse().ok().filter(|_| fraction.bytes().all(|digit| digit == b'0')).map(Value::Number)
}

pub(crate) struct Column {
    pub(crate) name: String,
    /// The server's number for its type.
    pub(crate) type_id: u32,
    pub(crate) origin: Origin,
}

/// The table or view, and the column, that a result comes from.
pub(crate) enum Origin {
    Computed,
    Numbered { table: u32, column: i16 },
    Named { schema: String, table: String, column: String },
}

/// What a transaction is for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// A few short reads, which will come again.
    Look,
    /// Reading everything as it was at one moment.
    Scan,
    Write,
    /// We cannot lock the rows behind a custom `query`, so the server must detect conflicts.
    WriteBesideQuery,
}

impl Purpose {
    pub(crate) fn writes(self) -> bool {
        matches!(self, Purpose::Write | Purpose::WriteBesideQuery)
    }
}

/// The columns that a login's statement returns.
pub(crate) struct Shape<'a> {
    pub(crate) all: &'a [Column],
    pub(crate) username: &'a Column,
    pub(crate) password: &'a Column,
    /// Whether it reads the table `users` rather than running a custom `query`.
    pub(crate) is_users: bool,
}

/// What the server's catalog says about a [`Shape`].
pub(crate) struct Survey {
    /// SQL that gives the whole column from which the names come.
    pub(crate) names: Option<String>,
    /// `None` if the hashes are not a column of a table that we can sample.
    pub(crate) sampler: Option<Box<dyn Sampler>>,
    /// An ORDER BY in which the rows of one name in `users` come together.
    pub(crate) by_name: &'static str,
    /// Whether we made the table, and so will add the columns that it lacks.
    pub(crate) is_ours: bool,
    /// Whether a write to the hashes' table can be rolled back.
    pub(crate) has_transactions: bool,
}

/// Draws decoys from a table, at a cost that does not grow with it.
pub(crate) trait Sampler: Send {
    /// A request to send in the same round trip as the user's lookup.
    fn request<'a>(&'a self, name: &'a str) -> Option<Request<'a>>;

    fn pick(&self, name: &str, answer: Option<&Answer>) -> Vec<Secret>;
}

/// Writes run in this order, so that a unique value is released before another user takes it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Verb {
    Delete,
    Update,
    Insert,
}

/// One kind of write to the rows of `users` that have exactly these changes' names.
pub(crate) struct Write<'a> {
    pub(crate) verb: Verb,
    /// The first is the name's.
    pub(crate) columns: &'a [(Field, &'a Column)],
    pub(crate) changes: &'a [&'a Change],
}

/// Operations that only one writer, across all machines, may do at a time.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Lock {
    AddUsers = 1,
    AllocateIds = 2,
}

#[derive(PartialEq)]
pub(crate) enum IdsTable {
    Present,
    /// There is none that this account can see. The statement that would `create` it needs
    /// [`Lock::AllocateIds`], and comes before any other write.
    Absent {
        create: &'static str,
        may_create: bool,
    },
}

/// What a probe shows of the tables and columns that it names.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Found {
    Readable,
    Missing,
    /// MySQL also says this of a missing table or column.
    Forbidden,
}

/// How much of a transaction was rolled back.
pub(crate) enum Undone {
    All,
    /// It wrote to a table that has no transactions.
    Part,
}

pub(crate) trait Connection: Send {
    fn wire(&mut self) -> &mut Wire;

    /// Asks whether the server takes writes. No transaction may be open.
    fn is_primary(&mut self) -> Outcome<bool>;

    /// Begins a transaction. The statement is sent with the next request.
    fn begin(&mut self, purpose: Purpose);

    fn commit(&mut self) -> Outcome<()>;

    fn roll_back(&mut self) -> Outcome<Undone>;

    /// Sends all the requests before it waits, and gives one answer for each.
    fn ask_all(&mut self, requests: &[Request]) -> Outcome<Vec<Answer>>;

    /// Likewise for the last requests of a transaction that only reads, which may end with them.
    fn ask_last(&mut self, requests: &[Request]) -> Outcome<Vec<Answer>>;

    /// Only a shorthand for [`Self::ask_all`].
    fn ask(&mut self, sql: &str, values: &[&str]) -> Outcome<Answer> {
        Ok(self.ask_all(&[Request::new(sql, values)])?.pop().unwrap_or_default())
    }

    /// Those of the `names` that would fail a statement because the database's encoding lacks one of
    /// their characters. They are nobody's. A transaction must have begun.
    fn unencodable<'a>(&mut self, names: &[&'a str]) -> Outcome<Vec<&'a str>>;

    /// Runs statements that return no rows, in one round trip. A transaction must have begun.
    fn try_probes(&mut self, probes: &[&str]) -> Outcome<Vec<Found>>;

    /// Gives one request `more` time than usual, on the server too. A transaction must be open.
    fn ask_slowly(&mut self, request: Request, more: Duration) -> Outcome<Answer>;

    /// Hands `take` the rows of `sql`, with a new deadline for each [`BATCH`] of them.
    fn stream(&mut self, sql: &str, take: &mut dyn FnMut(Row)) -> Outcome<()>;

    /// A login's statement, made to give the rows of `count` names at once. `None` where that could
    /// change a row, or where the server plans a statement only once anyway.
    fn for_many(&self, statement: &str, count: usize) -> Option<String>;

    /// Fails on tables of ours that a newer release made: it may refuse users by a column that
    /// this one would not read.
    fn survey(&mut self, shape: &Shape) -> Outcome<Survey>;

    /// A cheap value that changes after any write.
    fn revision(&mut self) -> Outcome<Option<String>>;

    /// A checksum of all the `rows`, which are a table or a statement in parentheses.
    fn digest_of(&mut self, rows: &str) -> Outcome<Option<String>>;

    /// Held until the transaction ends.
    fn lock(&mut self, lock: Lock) -> Outcome<()>;

    /// Creates or upgrades our tables to at least `version` (see `pwhash_backend::edit::sql::version_for`).
    /// Needs [`Lock::AddUsers`], and must come before any other write.
    fn migrate(&mut self, version: usize) -> Outcome<()>;

    /// The rows of `users` that may have these names, each once, locked until the transaction ends.
    fn lock_users(&mut self, names: &[&str]) -> Outcome<Vec<Row>>;

    fn write_users(&mut self, write: &Write) -> Outcome<()>;

    fn ids_table(&mut self) -> Outcome<IdsTable>;
}

/// What a change leaves in a field.
pub(crate) fn new_value(change: &Change, field: Field) -> Value<'_> {
    match change {
        Change::Add(new) | Change::Replace { new, .. } => field.get(new),
        Change::Remove(name) if field == Field::Username => Value::Text(name.into()),
        Change::Remove(_) => Value::Null,
    }
}

/// The error for a database whose schema is newer than this release.
pub(crate) fn too_new() -> Failure {
    let cause = "a newer pwhash created this database; upgrade pwhash on this machine";
    Failure::refused(pwhash_store::ErrorKind::Unavailable, cause)
}
