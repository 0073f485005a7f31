//! The calls that only read an SQLite file.

use pwhash_store::Error;
use pwhash_store::reader::Reader;
use pwhash_store::worker::message::{Call, Reply};

use crate::client::Client;

pub(crate) fn read_database(client: &Client, reader: &Reader, call: Call) -> Result<(), Error> {
    match call {
        Call::Find(name) => client.send_lookup(pwhash_listing::find(reader, &name)?),
        Call::Search(search, key) => {
            client.send_named(pwhash_listing::search(reader, search, &key)?)
        }
        Call::Scan => {
            // Send nothing until the lock is released: a user can suspend their own `passwd`.
            let mut entries = Vec::new();
            pwhash_listing::scan(reader, &mut |entry| entries.push(entry))?;
            entries.into_iter().for_each(|entry| client.send_entry(entry));
        }
        Call::UnsupportedFields(record) => {
            let fields =
                pwhash_edit::sqlite::unsupported_fields(&reader.path, reader.options, &record)?;
            client.send(&Reply::Fields(fields));
        }
        Call::Unread => client.send_unread(&pwhash_listing::unread(reader)?),
        Call::IsOwnSchema if pwhash_listing::is_own_schema(reader)? => {
            client.send(&Reply::OwnSchema)
        }
        Call::IsOwnSchema => {}
        // A file has neither a revision nor a table of ids.
        Call::Apply { .. }
        | Call::Revision
        | Call::SharedIds { .. }
        | Call::RenameId { .. }
        | Call::TryCode(_) => {}
    }
    Ok(())
}
