//! Logins take turns at the worker, so that a crowd of them uses up neither the connections of a
//! database server nor the tasks of the calling program.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use pwhash_protocol::Requester;
use pwhash_settings::Settings;
use pwhash_store::{Caller, Error, ErrorKind, Location, Opened};

use crate::shares::Share;

/// For one store, across all the logins that do not go through the service.
const CONNECTIONS: u64 = 4;
/// A program with few tasks runs one worker for so many of them. It needs the rest to fork.
const TASKS_A_WORKER: u64 = 8;
/// After this, a login tries its luck with the tasks that are left.
const TASK_PATIENCE: Duration = Duration::from_secs(1);

/// The store of `settings`, for one login.
pub fn open(settings: &Settings, caller: Caller, requester: &Requester) -> Opened {
    let (store, timeout) =
        (settings.server().unwrap_or(&settings.store).clone(), settings.options.timeout);
    let uid = requester.on_behalf_of;
    let mut opened = Opened::new(&settings.store, &settings.options, caller);
    opened.take_turn =
        Box::new(move || Ok(Box::new((connection(&store, uid, timeout)?, tasks(uid)))));
    opened
}

fn connection(store: &Location, on_behalf_of: u32, timeout: Duration) -> Result<Share, Error> {
    let Location::Server(_) = store else {
        return Ok(Share::default());
    };
    // A server that hangs must not hold up the logins of another. The text has no password.
    let mut digest = DefaultHasher::new();
    store.to_string().hash(&mut digest);
    let what = format!("connections-{:016x}", digest.finish());
    Share::take(&what, on_behalf_of, (1, CONNECTIONS), timeout).ok_or_else(|| {
        let cause = format!(
            "{store}: other logins used all {CONNECTIONS} of this machine's connections until the timeout"
        );
        Error::new(ErrorKind::NoTurn, cause)
    })
}

pub(crate) fn tasks(on_behalf_of: u32) -> Option<Share> {
    let workers = (pwhash_kernels::allowance::few_tasks()? / TASKS_A_WORKER).max(1);
    Share::take("workers", on_behalf_of, (1, workers), TASK_PATIENCE)
}
