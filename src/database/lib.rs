//! Stores in PostgreSQL, MySQL and MariaDB. This is network code, so only the worker links it.
//!
//! `store` does a store's jobs on any [`connection::Connection`], `connect` picks a server and
//! reaches it, and `postgres` and `mysql` each speak one protocol and one dialect of SQL.

#![forbid(unsafe_code)]

mod connect;
mod connection;
mod failure;
mod mysql;
mod postgres;
mod store;
mod tls;
mod url;
mod wire;

use pwhash_backend::Backend;
use pwhash_backend::sql::Dialect;
use pwhash_store::{Error, ErrorKind, Options, Secret};

use crate::connect::{Cluster, LogIn};
use crate::connection::Purpose;
use crate::store::{Database, Template};
use crate::url::{Product, Url};

/// Does everything that needs the caller's privileges, so that the caller can then drop them. It
/// reads the password, the TLS files and the default user name, and connects each Unix socket. It
/// reads nothing from a server, and only a bad setting is an error here.
///
/// Each call on the store ends within `timeout`. A call that covers many users has that long for
/// each batch. A call that needs the dropped privileges fails with [`ErrorKind::Reconnect`].
pub fn open(url: &str, options: &Options) -> Result<Box<dyn Backend + Send>, Error> {
    let (url, dialect, log_in) = parse(url)?;
    let template = Template::new(options, dialect)?;
    Ok(Box::new(Database::new(Cluster::new(url, log_in, options), template)))
}

/// Runs an administrator's `statements` in one transaction. `give_up_rights` is called at the
/// point where [`open`] would return.
pub fn run(
    url: &str,
    options: &Options,
    statements: &[Secret],
    give_up_rights: &dyn Fn() -> Result<(), Error>,
) -> Result<(), Error> {
    let (url, _, log_in) = parse(url)?;
    let mut cluster = Cluster::new(url, log_in, options);
    give_up_rights()?;
    cluster.transaction(Purpose::Write, |connection| {
        statements.iter().try_for_each(|sql| connection.ask(sql.expose(), &[]).map(drop))
    })
}

fn parse(url: &str) -> Result<(Url, Dialect, LogIn), Error> {
    let url = Url::parse(url)
        .map_err(|cause| Error::new(ErrorKind::Unavailable, format!("the store's URL: {cause}")))?;
    Ok(match url.product {
        Product::Postgres => (url, Dialect::Postgres, postgres::log_in),
        Product::Mysql => (url, Dialect::Mysql, mysql::log_in),
    })
}
