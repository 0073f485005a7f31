//! A store as the programs use it: all that a login can do with one, and also every user of it, its
//! revision and its table of ids. None of this is linked into the module.

#![forbid(unsafe_code)]

mod launch;
mod sqlite;
mod text;

use std::io::Write;
use std::time::Duration;

use pwhash_store::reader::Reader;
use pwhash_store::source::steadily;
use pwhash_store::worker::checked;
use pwhash_store::worker::message::{Call, Reply, Request, send};
use pwhash_store::{
    Allotment, Caller, Change, Entry, Error, Field, Format, Location, Lookup, Opened, Options,
    Record, Store, Unread,
};

/// The command or the service.
pub const PROGRAM: Caller = Caller { launch: launch::as_child, is_stoppable: false };

/// Touches nothing yet, so a store that is missing opens too.
pub fn open(store: &Location, options: &Options, caller: Caller) -> Box<dyn Store + Send> {
    Box::new(Listed(Opened::new(store, options, caller)))
}

/// [`Store::scan`] of a file, in this very process.
pub fn scan(reader: &Reader, visit: &mut dyn FnMut(Entry)) -> Result<(), Error> {
    match reader.format {
        Format::Sqlite => sqlite::scan(reader, visit),
        _ => steadily(|| reader.with_page(|page| text::scan(&page, visit))),
    }
}

/// [`Store::unread`] of a file, in this very process.
pub fn unread(reader: &Reader) -> Result<Unread, Error> {
    match reader.format {
        Format::Sqlite => sqlite::unread(reader),
        _ => steadily(|| reader.with_page(|page| text::unread(&page))),
    }
}

struct Listed(Opened);

impl Store for Listed {
    fn find(&mut self, name: &str) -> Result<Lookup, Error> {
        self.0.find(name)
    }

    fn apply(&mut self, changes: &[Change]) -> Result<(), Error> {
        self.0.apply(changes)
    }

    fn unsupported_fields(&mut self, record: &Record) -> Result<Vec<Field>, Error> {
        self.0.unsupported_fields(record)
    }

    fn is_own_schema(&mut self) -> Result<bool, Error> {
        self.0.is_own_schema()
    }

    fn place(&mut self, name: &str) -> Option<String> {
        self.0.place(name)
    }

    fn watch(&mut self, tick: Box<dyn Fn() + Send>) {
        self.0.watch(tick);
    }

    fn set_patience(&mut self, patience: Duration) {
        self.0.set_patience(patience);
    }

    fn scan(&mut self, visit: &mut dyn FnMut(Entry)) -> Result<(), Error> {
        if let Some(reader) = self.0.in_place()? {
            return scan(&reader, visit);
        }
        self.0.ask(Call::Scan, &mut |reply| match reply {
            Reply::Entry(entry) => checked(*entry).map(&mut *visit),
            _ => None,
        })
    }

    fn unread(&mut self) -> Result<Unread, Error> {
        if let Some(reader) = self.0.in_place()? {
            return unread(&reader);
        }
        let mut fields = None;
        self.0.ask(Call::Unread, &mut |reply| match reply {
            Reply::Unread(told) => fields.replace(told).is_none().then_some(()),
            _ => None,
        })?;
        Ok(fields.unwrap_or_default())
    }

    fn revision(&mut self) -> Result<Option<String>, Error> {
        let mut revision = None;
        if let Location::Server(_) = self.0.store {
            self.0.ask(Call::Revision, &mut |reply| match reply {
                Reply::Revision(told) => revision.replace(told).is_none().then_some(()),
                _ => None,
            })?;
        }
        Ok(revision)
    }

    fn shared_ids(
        &mut self,
        seen: usize,
        new: &[Allotment],
    ) -> Result<Option<Vec<Allotment>>, Error> {
        let mut ids: Option<Vec<_>> = None;
        let items =
            |to: &mut dyn Write| new.iter().try_for_each(|id| send(to, &Request::Id(id.clone())));
        if let Location::Server(_) = self.0.store {
            self.0.ask_with(
                Call::SharedIds { seen },
                new.len(),
                &items,
                &mut |reply| match reply {
                    Reply::KeepsIds => ids.replace(Vec::new()).is_none().then_some(()),
                    Reply::Id(id) => ids.as_mut().map(|ids| ids.push(id)),
                    _ => None,
                },
            )?;
        }
        Ok(ids)
    }
}
