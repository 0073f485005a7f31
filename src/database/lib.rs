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
use pwhash_store::{Error, ErrorKind, Options};

use crate::connect::Cluster;
use crate::store::{Database, Template};
use crate::url::{Product, Url};

/// Does everything that needs the caller's privileges, so that the caller can then drop them. It
/// reads the password, the TLS files and the default user name, and connects each Unix socket. It
/// reads nothing from a server, and only a bad setting is an error here.
///
/// Each call on the store ends within `timeout`. A call that covers many users has that long for
/// each batch. A call that needs the dropped privileges fails with [`ErrorKind::Reconnect`].
pub fn open(url: &str, options: &Options) -> Result<Box<dyn Backend + Send>, Error> {
    let url = Url::parse(url)
        .map_err(|cause| Error::new(ErrorKind::Unavailable, format!("the store's URL: {cause}")))?;
    let (dialect, log_in) = match url.product {
        Product::Postgres => (Dialect::Postgres, postgres::log_in as _),
        Product::Mysql => (Dialect::Mysql, mysql::log_in as _),
    };
    let template = Template::new(options, dialect)?;
    Ok(Box::new(Database::new(Cluster::new(url, log_in, options), template)))
}
