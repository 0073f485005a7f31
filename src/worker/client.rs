//! The worker's end of the socket.

use std::io::{self, BufReader, BufWriter, Write};
use std::os::unix::net::UnixStream;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use pwhash_backend::{Allocation, Extent};
use pwhash_store::identity::Named;
use pwhash_store::worker::message::{self, Call, Reply, Request, VERSION};
use pwhash_store::{Change, Damaged, Entry, Error, Lookup, Options, Wanted};
use pwhash_totp::Unsealer;

/// The worker exits if its client neither writes nor reads for this long. It can start another.
const IDLE: Duration = Duration::from_secs(60);
/// Replies are buffered for at most this long, since the client uses them as a heartbeat.
const GATHER: Duration = Duration::from_millis(50);

pub(crate) struct Client {
    requests: Mutex<BufReader<UnixStream>>,
    replies: Mutex<Replies>,
    seeds: Unsealer,
}

struct Replies {
    socket: BufWriter<UnixStream>,
    flushed: Instant,
}

/// A call, and the items that came before it.
pub(crate) struct Order {
    pub(crate) call: Call,
    pub(crate) changes: Vec<Change>,
    pub(crate) ids: Vec<Allocation>,
    pub(crate) wanted: Vec<Wanted>,
}

pub(crate) fn greet(socket: &mut UnixStream) -> io::Result<()> {
    socket.set_read_timeout(Some(IDLE))?;
    socket.set_write_timeout(Some(IDLE))?;
    let mut greeting = Vec::new();
    message::send(&mut greeting, &Reply::Ready(VERSION))?;
    socket.write_all(&greeting)
}

impl Client {
    pub(crate) fn new(socket: UnixStream, options: &Options) -> io::Result<Self> {
        let requests = BufReader::new(socket.try_clone()?);
        let replies = Replies { socket: BufWriter::new(socket), flushed: Instant::now() };
        let seeds = Unsealer::new(options.totp_key.clone());
        Ok(Self { requests: requests.into(), replies: replies.into(), seeds })
    }

    /// Takes the whole order before any work starts, so that no lock is held while the client talks.
    pub(crate) fn next_order(&self) -> io::Result<Order> {
        let (mut changes, mut ids, mut wanted) = (Vec::new(), Vec::new(), Vec::new());
        loop {
            match message::receive(&mut *lock(&self.requests))? {
                Request::Change(change) => changes.push(*change),
                Request::Id(row) => {
                    ids.push(Allocation::from_row(row).ok_or(io::ErrorKind::InvalidData)?)
                }
                Request::Wanted(part) => wanted.push(part),
                Request::Call(call) => return Ok(Order { call, changes, ids, wanted }),
                Request::Open { .. }
                | Request::UseCode { .. }
                | Request::ReadAppConfig { .. }
                | Request::Run { .. } => {
                    return Err(io::ErrorKind::InvalidData.into());
                }
            }
        }
    }

    /// Ends the process if the client has gone, which rolls back a change that it gave up on.
    pub(crate) fn send(&self, reply: &Reply) {
        let Replies { socket, flushed } = &mut *lock(&self.replies);
        let mut sent = match (message::send(socket, reply), reply) {
            (Err(error), Reply::Entry(entry)) if error.kind() == io::ErrorKind::InvalidInput => {
                message::send(socket, &Reply::Entry(too_large(entry, &error).into()))
            }
            (sent, _) => sent,
        };
        if matches!(reply, Reply::Done | Reply::Failed(_)) || flushed.elapsed() > GATHER {
            (sent, *flushed) = (sent.and_then(|()| socket.flush()), Instant::now());
        }
        if sent.is_err() {
            std::process::exit(1);
        }
    }

    /// Every record leaves the worker here, so no client meets an encrypted seed.
    pub(crate) fn send_entry(&self, mut entry: Entry) {
        if let Ok(record) = &mut entry {
            self.seeds.unseal(record);
        }
        self.send(&Reply::Entry(entry.into()));
    }

    pub(crate) fn send_lookup(&self, Lookup { entry, decoys }: Lookup) {
        entry.into_iter().for_each(|entry| self.send_entry(entry));
        decoys.into_iter().for_each(|decoy| self.send(&Reply::Decoy(decoy)));
    }

    pub(crate) fn send_extent(&self, extent: Extent) {
        if extent == Extent::Whole {
            self.send(&Reply::Whole);
        }
    }

    pub(crate) fn send_named(&self, rows: Vec<Named>) {
        rows.into_iter().for_each(|row| self.send(&Reply::Named(row)));
    }

    pub(crate) fn finish(&self, outcome: Result<(), Error>) {
        self.send(&outcome.map_or_else(Reply::Failed, |()| Reply::Done));
    }
}

/// An oversized record must fail only its own user.
fn too_large(entry: &Entry, error: &io::Error) -> Entry {
    let name = pwhash_store::name_of(entry).map(str::to_owned);
    Err(Damaged::new(name, "the store", error.to_string()))
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
