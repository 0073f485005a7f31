//! Serves one call on a file store, with privileges chosen from the file's current owner and mode.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use nix::unistd::AccessFlags;
use pwhash_backend::sqlite::{self, HEARTBEAT};
use pwhash_backend::{edit, file};
use pwhash_store::path::{Access, StorePath};
use pwhash_store::policy::{self, Attempt};
use pwhash_store::reader::Reader;
use pwhash_store::source::steadily;
use pwhash_store::sqlite::SIDE_FILES;
use pwhash_store::worker::message::{Call, Reply};
use pwhash_store::{Change, Entry, Error, ErrorKind, Format, Options, Wanted};

use crate::client::{Client, Order};
use crate::confine::{Confined, check_change, confine, may_need_our_recovery};
use crate::process;
use crate::rights::Rights;

pub(crate) fn serve(
    client: &Client,
    path: &Path,
    options: &Options,
    order: Order,
) -> Result<(), Error> {
    let Order { call, changes, wanted, .. } = order;
    let access = if matches!(call, Call::Apply { .. }) { Access::Write } else { Access::Read };
    let mut reader = Reader::new(StorePath::find(path, access)?, options)?;
    let tick = || client.send(&Reply::Tick);
    match (call, reader.format) {
        (Call::Apply { patience }, Format::Sqlite) => {
            edit::sqlite::create(&mut reader.path, options, &changes, patience)?;
            check_change(&reader.path)?;
            let _confined = confine(&mut reader.path, access, patience)?;
            edit::sqlite::apply(&reader.path, options, &changes, patience, &tick)
                .map_err(|error| with_remark(error, &reader.path))
        }
        (Call::Apply { patience }, _) => change_text(reader, options, &changes, patience, &tick),
        (call, Format::Sqlite) => {
            let _confined = prepare_to_read(&mut reader)?;
            // A read that meets a new write-ahead log succeeds at once if we keep that log.
            steadily(|| read_database(client, &reader, call.clone(), &wanted))
                .map_err(|error| with_remark(error, &reader.path))
        }
        (Call::UnsupportedFields(record), format) => {
            client.send(&Reply::Fields(edit::unsupported_fields(format, &record)));
            Ok(())
        }
        (Call::IsOwnSchema, _) => Ok(()),
        // For a caller that a user could stop. Like that caller, we stay root.
        (Call::Find(name), _) => reader.find(&name).map(|lookup| client.send_lookup(lookup)),
        (Call::Search(search, key), _) => {
            file::search(&reader, search, &key).map(|rows| client.send_named(rows))
        }
        // Text is listed in place, so the file has been swapped since the client looked at it.
        _ => Err(Error::at(
            ErrorKind::Conflict,
            path,
            "the file was replaced during the operation; try again",
        )),
    }
}

/// SQLite does not tell why it could not write the database or a file beside it, so this asks the
/// kernel again. By now the database is in the working directory.
fn with_remark(error: Error, path: &StorePath) -> Error {
    if error.kind() != ErrorKind::Denied || path.open().is_err() {
        return error;
    }
    let file = |ending: &str| PathBuf::from(OsString::from_iter([&*path.name, ending.as_ref()]));
    let remark = |file: PathBuf| {
        let asked = if file.try_exists().unwrap_or(true) { &file } else { Path::new(".") };
        let denial = nix::unistd::access(asked, AccessFlags::W_OK).err()?;
        Some(policy::remark(&denial.into(), Attempt::Write(&file))).filter(|it| !it.is_empty())
    };
    let remark = [""].into_iter().chain(SIDE_FILES).map(file).find_map(remark);
    Error::new(error.kind(), format!("{error}{}", remark.unwrap_or_default()))
}

fn read_database(
    client: &Client,
    reader: &Reader,
    call: Call,
    wanted: &[Wanted],
) -> Result<(), Error> {
    match call {
        Call::Find(name) => client.send_lookup(file::find(reader, &name)?),
        Call::Search(search, key) => client.send_named(file::search(reader, search, &key)?),
        Call::Scan => send_many(client, |visit| file::scan(reader, visit))?,
        Call::Select => {
            client.send_extent(send_many(client, |visit| sqlite::select(reader, wanted, visit))?)
        }
        Call::UnsupportedFields(record) => {
            client.send(&Reply::Fields(edit::sqlite::unsupported_fields(reader, &record)?));
        }
        Call::Unread => client.send(&Reply::Unread(file::unread(reader)?.counts().clone())),
        Call::IsOwnSchema if reader.is_own_schema()? => client.send(&Reply::OwnSchema),
        Call::IsOwnSchema => {}
        // A file has neither a revision nor a table of ids.
        Call::Apply { .. } | Call::Revision | Call::SharedIds { .. } | Call::RenameId { .. } => {}
    }
    Ok(())
}

type Visit<'a> = &'a mut dyn FnMut(Entry);

/// Sends the entries only once the lock is released, since a client that is suspended would block
/// us. The signs of life until then are too few to fill the socket.
fn send_many<T>(client: &Client, read: impl FnOnce(Visit) -> Result<T, Error>) -> Result<T, Error> {
    let (mut entries, mut told) = (Vec::new(), Instant::now());
    let outcome = read(&mut |entry| {
        entries.push(entry);
        if told.elapsed() > HEARTBEAT {
            client.send(&Reply::Tick);
            told = Instant::now();
        }
    })?;
    entries.into_iter().for_each(|entry| client.send_entry(entry));
    Ok(outcome)
}

/// Nothing is written, unless a writer has crashed in a database of our own.
fn prepare_to_read(Reader { path, options, .. }: &mut Reader) -> Result<Option<Confined>, Error> {
    if path.file.is_none() {
        return Ok(None);
    }
    let recovers = may_need_our_recovery(path);
    let access = if recovers { Access::Write } else { Access::Read };
    let confined = confine(path, access, options.timeout)?;
    // A caller that may not write can still read, unless the journal is a crashed writer's.
    match recovers.then(|| edit::sqlite::roll_back(path, options.timeout)) {
        Some(Err(error)) if error.kind() == ErrorKind::Busy => Err(error),
        _ => Ok(Some(confined)),
    }
}

/// If the file's owner could create the replacement, we become that owner. Otherwise only root can
/// create it, so we stay root and an unprivileged child does the parsing.
fn change_text(
    Reader { mut path, format, .. }: Reader,
    options: &Options,
    changes: &[Change],
    patience: Duration,
    tick: &dyn Fn(),
) -> Result<(), Error> {
    let (rights, given) = (Rights::for_text(&path)?, path.given.clone());
    let stays_root = rights.is_a_change() && !rights.can_replace(&path);
    if !stays_root {
        rights.assume()?;
    }
    edit::rewrite(&mut path, changes, options.flock, patience, |text| {
        let edit = || edit::edit(&given, format, text, changes, tick);
        if !stays_root {
            return edit();
        }
        let edited = process::in_child(|| rights.assume().and_then(|()| edit()));
        edited.map_err(|error| Error::io(&given, "edit it", error))?
    })
}
