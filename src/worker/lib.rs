//! The worker: reads and writes a store for the module, the command or the service, with no more
//! rights than whoever could write that store. Its standard input is a socket to its client.
//!
//! It starts with its client's privileges, opens what it will need, and drops them before it parses
//! any data. `files.rs` and `server.rs` do that for the two kinds of store.
//!
//! It is two programs, so that a file's worker need not load OpenSSL, which would double its cost.
//! Every client starts the first, which hands a database server over to the second.

mod app_config;
mod client;
mod confine;
mod errands;
mod files;
mod porter;
mod process;
mod rights;
mod server;
mod vfs;

use std::fs::File;
use std::io::{self, Seek};
use std::os::fd::AsFd;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use pwhash_store::policy::{Attempt, explained};
use pwhash_store::worker::message::{self, Reply, Request, VERSION};
use pwhash_store::{Error, ErrorKind, Location};
use rustix::fs::{MemfdFlags, memfd_create};

use crate::client::Client;
pub use crate::server::{Open, Run};

/// The first program.
pub fn serve_a_file() -> io::Result<()> {
    let mut socket = process::set_up()?;
    client::greet(&mut socket)?;
    // This reads no further than the one message, since what follows may be for the second program.
    let (store, options) = match message::receive(&mut socket)? {
        Request::Open { version: VERSION, store, options } => (store, options),
        Request::UseCode { version: VERSION, attempt } => {
            // Only root can record a used code, so the worker stays root.
            let outcome = pwhash_totp::try_code(&attempt);
            let reply =
                outcome.map_or_else(Reply::Failed, |is_accepted| Reply::Code { is_accepted });
            return message::send(&mut socket, &reply);
        }
        Request::ReadAppConfig { version: VERSION, order } => {
            let reply = app_config::read(&order).map_or_else(Reply::Failed, Reply::AppConfig);
            return message::send(&mut socket, &reply);
        }
        request @ Request::Run { version: VERSION, .. } => {
            return Err(hand_over(&database_program()?, &request)?);
        }
        _ => return Err(io::ErrorKind::InvalidData.into()),
    };
    let client = Client::new(socket, &options)?;
    if let Location::File(path) = &store {
        client.finish(files::serve(&client, path, &options, client.next_order()?));
        return Ok(());
    }
    let program = database_program()?;
    let error =
        hand_over(&program, &Request::Open { version: VERSION, store: store.clone(), options })?;
    let error = explained(&error, Attempt::Run(&program));
    let cause = format!("{store}: cannot start {}: {error}", program.display());
    client.next_order()?;
    client.finish(Err(Error::new(ErrorKind::NoWorker, cause)));
    Ok(())
}

/// The second program. Its standard output is a file with the client's first message.
pub fn serve_a_database(open: Open, run: Run) -> io::Result<()> {
    let mut socket = process::set_up()?;
    let mut first = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    let request = message::receive(&mut first)?;
    first.set_len(0)?;
    match request {
        Request::Open { version: VERSION, store: Location::Server(url), options } => {
            server::serve(Client::new(socket, &options)?, open, &url, &options)
        }
        Request::Run { version: VERSION, url, timeout, statements } => {
            let outcome = server::run(run, &url, timeout, &statements);
            message::send(&mut socket, &outcome.map_or_else(Reply::Failed, |()| Reply::Done))
        }
        _ => Err(io::ErrorKind::InvalidData.into()),
    }
}

fn database_program() -> io::Result<PathBuf> {
    Ok(std::env::current_exe()?.with_file_name("pwhash-worker-db"))
}

/// Returns only if `program` cannot be run, and then with the cause.
fn hand_over(program: &Path, request: &Request) -> io::Result<io::Error> {
    let mut first = File::from(memfd_create("pwhash", MemfdFlags::CLOEXEC)?);
    message::send(&mut first, request)?;
    first.rewind()?;
    Ok(Command::new(program).stdout(first).exec())
}
