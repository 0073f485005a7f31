//! /usr/libexec/pwhash/worker, which every client starts.

use std::process::ExitCode;

fn main() -> ExitCode {
    // The only way to report a failure is the socket, and this is a failure of the socket.
    pwhash_worker::serve_a_file().map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
