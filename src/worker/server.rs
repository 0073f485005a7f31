//! A store on a database server. The worker keeps its connection from call to call.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use pwhash_backend::Backend;
use pwhash_store::worker::message::{Call, Reply};
use pwhash_store::worker::statements::take_uid;
use pwhash_store::{Error, Options, Secret};

use crate::client::{Client, Order};
use crate::rights::Rights;

pub type Open = fn(&str, &Options) -> Result<Box<dyn Backend + Send>, Error>;
pub type Run = fn(&str, &Options, &[Secret], &dyn Fn() -> Result<(), Error>) -> Result<(), Error>;

pub(crate) fn serve(client: Client, open: Open, url: &str, options: &Options) -> io::Result<()> {
    // Opening reads the password and keys and connects Unix sockets, but reads from no server.
    let store = become_its_client(url).and_then(|url| open(url, options));
    let mut store = Rights::none().assume().and(store);
    let client = Arc::new(client);
    loop {
        let order = client.next_order()?;
        client.finish(match &mut store {
            Ok(store) => carry_out(&client, store.as_mut(), order),
            Err(error) => Err(error.clone()),
        });
    }
}

pub(crate) fn run(
    run: Run,
    url: &str,
    timeout: Duration,
    statements: &[Secret],
) -> Result<(), Error> {
    let options = Options { timeout, ..Options::default() };
    run(become_its_client(url)?, &options, statements, &|| Rights::none().assume())
}

/// Becomes the account that the URL asks for, if any. Returns the rest of the URL.
fn become_its_client(url: &str) -> Result<&str, Error> {
    let (url, uid) = take_uid(url);
    uid.map_or(Ok(()), |uid| Rights::of_uid(uid).assume()).map(|()| url)
}

fn carry_out(client: &Arc<Client>, store: &mut dyn Backend, order: Order) -> Result<(), Error> {
    match order.call {
        Call::Find(name) => client.send_lookup(store.find(&name)?),
        Call::Search(search, key) => client.send_named(store.search(search, &key)?),
        Call::RenameId { old, new } => store.rename_id(&old, &new)?,
        Call::Scan => store.scan(&mut |entry| client.send_entry(entry))?,
        Call::Select => {
            client.send_extent(store.select(&order.wanted, &mut |entry| client.send_entry(entry))?)
        }
        Call::Apply { .. } => {
            let client = Arc::clone(client);
            store.watch(Box::new(move || client.send(&Reply::Tick)));
            store.apply(&order.changes)?;
        }
        Call::UnsupportedFields(record) => {
            client.send(&Reply::Fields(store.unsupported_fields(&record)?))
        }
        Call::IsOwnSchema if store.is_own_schema()? => client.send(&Reply::OwnSchema),
        Call::IsOwnSchema => {}
        Call::Unread => client.send(&Reply::Unread(store.unread()?.counts().clone())),
        Call::Revision => {
            store.revision()?.into_iter().for_each(|mark| client.send(&Reply::Revision(mark)))
        }
        Call::SharedIds { seen } => {
            if let Some(ids) = store.shared_ids(seen, &order.ids)? {
                client.send(&Reply::KeepsIds);
                ids.into_iter().for_each(|id| client.send(&Reply::Id(id.to_row())));
            }
        }
    }
    Ok(())
}
