//! What `init` asks of a database server besides a store's calls: to connect as a given account of
//! this machine, and to run an administrator's statements.

use super::message::{Reply, Request, VERSION, receive};
use super::{SLACK, Worker, as_child, when_a_task_is_free};
use crate::error::Result;
use crate::{Error, ErrorKind, Location, Options, Secret};

const AS_UID: &str = "as_uid=";

/// `url` with a last parameter that makes root's worker become `uid` before it connects. Over a
/// Unix socket, a server may know its clients by that alone.
pub fn as_uid(url: &str, uid: u32) -> String {
    format!("{url}{}{AS_UID}{uid}", if url.contains('?') { '&' } else { '?' })
}

/// Undoes [`as_uid`].
pub fn take_uid(url: &str) -> (&str, Option<u32>) {
    let split = |(rest, last): (_, &str)| Some((rest, last.strip_prefix(AS_UID)?.parse().ok()?));
    url.rsplit_once(['?', '&']).and_then(split).map_or((url, None), |(rest, uid)| (rest, Some(uid)))
}

/// Has a worker run `statements` in one transaction, as far as the server has them for these.
pub fn run(url: &str, options: &Options, statements: Vec<Secret>) -> Result<()> {
    let (subject, timeout) = (Location::Server(url.into()), options.timeout);
    let opening = Request::Run { version: VERSION, url: url.into(), timeout, statements };
    when_a_task_is_free(timeout, || {
        let mut worker = Worker::start(as_child, Box::new(()), timeout, &subject, &opening)?;
        worker.channel.get_mut().allow(timeout + SLACK);
        match receive(&mut worker.channel) {
            Ok(Reply::Done) => Ok(()),
            Ok(Reply::Failed(error)) => Err(error),
            _ => Err(Error::new(ErrorKind::Unavailable, format!("{subject}: the worker failed"))),
        }
    })
}
