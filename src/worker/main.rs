//! The worker: reads and writes a store for the module, the command or the service, with no more
//! rights than whoever could write that store. Its standard input is a socket to its client.
//!
//! It starts with its client's rights, gets hold of what it will need, and gives those rights up
//! before it parses a byte. `files.rs` and `server.rs` do that for the two kinds of store.

mod client;
mod files;
mod process;
mod rights;
mod server;
mod vfs;

use std::io;
use std::process::ExitCode;

use pwhash_store::Location;

use crate::client::Client;

fn main() -> ExitCode {
    // The only way to report a failure is the socket, and this is a failure of the socket.
    serve().map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn serve() -> io::Result<()> {
    let (client, store, mut options) = Client::greet(process::set_up()?)?;
    pwhash_listing::site::bind_service(&mut options);
    match store {
        Location::File(path) => files::serve(&client, &path, &options),
        Location::Server(url) => server::serve(client, &url, &options),
    }
}
