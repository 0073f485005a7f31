//! The worker for database servers. Only this program links the drivers and OpenSSL.

use std::process::ExitCode;

fn main() -> ExitCode {
    let served = pwhash_worker::serve_a_database(pwhash_database::open, pwhash_database::run);
    served.map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
