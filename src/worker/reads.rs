//! The calls that only read an SQLite file.

use std::time::Instant;

use pwhash_backend::file;
use pwhash_backend::sqlite::{self, HEARTBEAT};
use pwhash_store::reader::Reader;
use pwhash_store::wanted::Wanted;
use pwhash_store::worker::message::{Call, Reply};
use pwhash_store::{Entry, Error};

use crate::client::Client;

pub(crate) fn read_database(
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
            let select = |visit: Visit| sqlite::select(reader, wanted, visit);
            client.send_extent(send_many(client, select)?);
        }
        Call::UnsupportedFields(record) => {
            let fields = pwhash_backend::edit::sqlite::unsupported_fields(
                &reader.path,
                reader.options,
                &record,
            )?;
            client.send(&Reply::Fields(fields));
        }
        Call::Unread => client.send_unread(&file::unread(reader)?),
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
