//! The worker's client. The worker may have been compromised by the data that it parsed, so every
//! wait has a deadline and every reply is validated.

pub mod child;
mod launch;
pub mod message;

use std::io::{self, BufReader, BufWriter, Read, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::time::Duration;

pub use self::launch::{Launch, PROGRAM, program};
use self::message::{Call, Reply, Request, VERSION, nonsense, receive, send};
use crate::error::Result;
use crate::identity::Named;
use crate::{Channel, Entry, Error, ErrorKind, Field, Location, Options, Record};

/// For the worker to see that we have hung up, and to say goodbye to a database server.
const GOODBYE: Duration = Duration::from_millis(100);

pub(crate) type Take<'a> = &'a mut dyn FnMut(Reply) -> Option<()>;

/// The right to run a worker, held until it is dropped.
pub(crate) type Turn = Box<dyn Send>;

pub(crate) struct Worker {
    channel: BufReader<Channel>,
    /// Dropped after the channel has been shut down.
    _process: Box<dyn Send>,
    /// Dropped after the process has ended.
    _turn: Turn,
}

/// One call, with its items and its deadline.
pub(crate) struct Job<'a> {
    pub(crate) call: Call,
    pub(crate) items: &'a dyn Fn(&mut dyn Write) -> io::Result<()>,
    /// Each reply resets it, except in a lookup. A change has no more replies than items.
    pub(crate) time: Duration,
}

impl Worker {
    pub(crate) fn start(
        launch: Launch,
        turn: Turn,
        store: &Location,
        options: &Options,
    ) -> Result<Self> {
        let start = || {
            let (ours, theirs) = UnixStream::pair()?;
            let channel = BufReader::new(Channel::new(ours, options.timeout));
            let mut worker = Worker { _process: launch(theirs)?, _turn: turn, channel };
            let Reply::Ready(VERSION..) = receive(&mut worker.channel)? else {
                return Err(nonsense());
            };
            let (store, options) = (store.clone(), options.clone());
            send(worker.channel.get_mut(), &Request::Open { version: VERSION, store, options })?;
            Ok(worker)
        };
        start().map_err(|error| {
            let is_crowded = error.kind() == io::ErrorKind::WouldBlock;
            let kind = if is_crowded { ErrorKind::NoTask } else { ErrorKind::NoWorker };
            Error::new(kind, format!("{store}: cannot start {PROGRAM}: {error}"))
        })
    }

    /// Gives each reply to `take`, which returns `None` for one that it did not ask for. The outer
    /// error is the worker's own failure, and the inner one the store's.
    pub(crate) fn run(&mut self, job: &Job, take: Take) -> io::Result<Result<()>> {
        self.channel.get_mut().allow(job.time);
        let mut requests = BufWriter::new(self.channel.get_mut());
        (job.items)(&mut requests)?;
        send(&mut requests, &Request::Call(job.call.clone()))?;
        requests.into_inner()?;
        loop {
            match receive(&mut self.channel)? {
                Reply::Done => return Ok(Ok(())),
                Reply::Failed(error) => return Ok(Err(error)),
                reply => take(reply).ok_or_else(nonsense)?,
            }
            if !matches!(job.call, Call::Find(_) | Call::Search(..)) {
                self.channel.get_mut().allow(job.time);
            }
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let channel = self.channel.get_mut();
        channel.shut_down(Shutdown::Write);
        channel.allow(GOODBYE);
        let _ = channel.read(&mut [0]);
        channel.shut_down(Shutdown::Both);
    }
}

/// Validates an `entry` from the worker. `None` if no store reader could have produced it.
pub fn checked(entry: Entry) -> Option<Entry> {
    let Ok(told) = entry else {
        return Some(entry);
    };
    let mut record = Record::default();
    let fields = Field::ALL.into_iter().chain([Field::Identity]);
    for field in fields {
        field.set(&mut record, &field.get(&told)).ok()?;
    }
    let identities = &told.group_identities;
    if identities.len() > told.groups.len() || !identities.iter().all(Named::is_valid) {
        return None;
    }
    // These stay as they came. A line break in a key would make two of it, and a group's name
    // would lose its blanks.
    (record.restrictions, record.ssh_keys) = (told.restrictions, told.ssh_keys);
    (record.groups, record.group_identities) = (told.groups, told.group_identities);
    (!record.username.is_empty()).then_some(Ok(record))
}
