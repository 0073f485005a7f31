//! Tells nscd to forget users and groups, as `nscd --invalidate` does.

use std::io::{self, ErrorKind, Read, Write};
use std::time::Duration;

use pwhash_store::Channel;

const SOCKET: &str = "/var/run/nscd/socket";
const VERSION: u32 = 2;
const INVALIDATE: u32 = 10;
const PATIENCE: Duration = Duration::from_secs(2);

/// Succeeds where no nscd runs.
pub(crate) fn invalidate() -> io::Result<()> {
    match ["passwd\0", "group\0"].into_iter().try_for_each(request) {
        Err(error)
            if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::ConnectionRefused) =>
        {
            Ok(())
        }
        result => result,
    }
}

fn request(database: &str) -> io::Result<()> {
    let mut stream = Channel::connect(SOCKET, PATIENCE)?;

    let mut message = [VERSION, INVALIDATE, database.len() as u32].map(u32::to_ne_bytes).concat();
    message.extend(database.as_bytes());
    stream.write_all(&message)?;

    // The answer is an errno. Caches that only mimic nscd hang up instead.
    let mut answer = [0; 4];
    match stream.read_exact(&mut answer) {
        Err(error) if error.kind() != ErrorKind::UnexpectedEof => return Err(error),
        _ => {}
    }
    match i32::from_ne_bytes(answer) {
        0 => Ok(()),
        number => Err(io::Error::from_raw_os_error(number)),
    }
}
