//! The worker's messages: whatever a worker says, its client gives only what it asked for, in a
//! shape that a reader could have given, and no request makes the worker's own parser panic.
//!
//! The input is one message a line. A first line that is empty leaves the rest as it is, unframed.

use std::cell::RefCell;
use std::io::{self, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;

use pwhash_backend::Backend;
use pwhash_store::worker::message::{LONGEST_MESSAGE, Request, receive};
use pwhash_store::{Caller, Change, Entry, Location, MOST_NAMES, Opened, Options, Record, Store};

use crate::meter;

thread_local! {
    static SAID: RefCell<Vec<u8>> = RefCell::default();
}

/// A worker that has said everything before it is asked.
fn launch(mut socket: UnixStream) -> io::Result<Box<dyn Send>> {
    SAID.with_borrow(|said| socket.write_all(said))?;
    socket.shutdown(Shutdown::Write)?;
    Ok(Box::new(socket))
}

pub(crate) fn check(input: &[u8]) {
    let frame = |line: &[u8]| [&(line.len() as u32).to_be_bytes(), line].concat();
    let said = match input {
        [b'\n', unframed @ ..] => unframed.to_vec(),
        _ => input.split(|byte| *byte == b'\n').flat_map(frame).collect(),
    };
    let mut requests = &said[..];
    while receive::<Request>(&mut requests).is_ok() {}
    SAID.set(said);

    let caller = Caller { launch, is_stoppable: false };
    let open = || Opened::new(&Location::new("postgresql://"), &Options::default(), caller);
    meter::within(2 * LONGEST_MESSAGE + 256 * input.len(), 0.5, || {
        if let Ok(found) = open().find("ann") {
            assert!(found.decoys.len() <= 4);
            assert!(found.entry.iter().all(|entry| pwhash_store::name_of(entry) == Some("ann")));
            found.entry.into_iter().for_each(examine);
        }
        let _ = open().scan(&mut examine);
        let _ = open().apply(&[Change::Remove("ann".into())]);
        let _ = open().unsupported_fields(&Record::default());
        let _ = (open().unread(), open().revision(), open().shared_ids(0, &[]));
    });
}

fn examine(entry: Entry) {
    let Ok(record) = entry else { return };
    assert!(!record.username.is_empty() && record.groups.len() <= MOST_NAMES);
    for day in [record.expires, record.password_changed].into_iter().flatten() {
        assert_eq!(day.to_string().parse(), Ok(day));
    }
}
