//! The protocol between the worker and its client. No message has a field for a user's password.
//!
//! A message is its length in four bytes, big-endian, and then that much JSON. The worker starts
//! with [`Reply::Ready`] and the client with [`Request::Open`]. Each call is then answered by any
//! number of replies, of which the last is [`Reply::Done`] or [`Reply::Failed`]. A client that starts
//! with [`Request::UseCode`], [`Request::ReadAppConfig`] or [`Request::Run`] instead gets one reply.

use std::collections::BTreeMap;
use std::io::{self, Read, Write};
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::code::Attempt;
use crate::identity::{Named, Search};
use crate::{Change, Entry, Error, Field, Location, Options, Record, Secret, Wanted};

pub const VERSION: u32 = 1;
pub const LONGEST_MESSAGE: usize = 1 << 20;

/// `user` or `group`, its name and its id.
pub type IdRow = (String, String, u32);

#[derive(Serialize, Deserialize)]
pub enum Request {
    Open {
        version: u32,
        store: Location,
        options: Box<Options>,
    },
    UseCode {
        version: u32,
        attempt: Attempt,
    },
    /// The order and its reply are JSON that only `pwhash-appconfig` reads, so that the module
    /// has no code for them.
    ReadAppConfig {
        version: u32,
        order: String,
    },
    /// An administrator's statements for a database server. Only `init` sends it.
    Run {
        version: u32,
        url: String,
        timeout: Duration,
        statements: Vec<Secret>,
    },
    /// These three are items, which the call that follows them works on.
    Change(Box<Change>),
    Id(IdRow),
    Wanted(Wanted),
    Call(Call),
}

/// The methods of [`Store`](crate::Store), or of `pwhash-backend`'s trait.
#[derive(Clone, Serialize, Deserialize)]
pub enum Call {
    Find(String),
    Search(Search, String),
    Scan,
    Select,
    Apply { patience: Duration },
    UnsupportedFields(Box<Record>),
    IsOwnSchema,
    Unread,
    Revision,
    SharedIds { seen: usize },
    RenameId { old: String, new: String },
}

#[derive(Serialize, Deserialize)]
pub enum Reply {
    /// The version that the worker speaks.
    Ready(u32),
    Entry(Box<Entry>),
    Decoy(Secret),
    Named(Named),
    /// The sample in a selection was all the store's users.
    Whole,
    /// One more change has been processed, or a long reading goes on.
    Tick,
    Fields(Vec<Field>),
    OwnSchema,
    /// The keys that no field takes, and how many records have each.
    Unread(BTreeMap<String, u64>),
    Revision(String),
    /// The store keeps ids. Each follows as [`Reply::Id`].
    KeepsIds,
    Id(IdRow),
    Code {
        is_accepted: bool,
    },
    AppConfig(Secret),
    Done,
    Failed(Error),
}

pub fn send(to: &mut dyn Write, message: &impl Serialize) -> io::Result<()> {
    let json = Zeroizing::new(serde_json::to_vec(message)?);
    if json.len() > LONGEST_MESSAGE {
        return Err(io::Error::new(io::ErrorKind::InvalidInput, "a record is larger than 1 MiB"));
    }
    to.write_all(&(json.len() as u32).to_be_bytes())?;
    to.write_all(&json)
}

pub fn receive<T: DeserializeOwned>(from: &mut dyn Read) -> io::Result<T> {
    let mut length = [0; 4];
    from.read_exact(&mut length)?;
    let (length, mut json) = (u32::from_be_bytes(length) as usize, Zeroizing::new(Vec::new()));
    if length > LONGEST_MESSAGE {
        return Err(nonsense());
    }
    json.try_reserve_exact(length)?;
    json.resize(length, 0);
    from.read_exact(&mut json)?;
    // The parser's own words could quote a hash.
    serde_json::from_slice(&json).map_err(|_| nonsense())
}

pub(crate) fn nonsense() -> io::Error {
    io::Error::other("it sent an invalid reply")
}
