//! Shares one deadline among several tries.

use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use crate::connection::Outcome;
use crate::failure::Failure;

/// How long a server or an address may take to answer before the next is tried in parallel.
pub(super) const HEAD_START: Duration = Duration::from_millis(250);

pub(super) fn left(deadline: Instant) -> Outcome<Duration> {
    let left = deadline.saturating_duration_since(Instant::now());
    if left.is_zero() { Err(Failure::Late) } else { Ok(left) }
}

/// When the first of `parts` equal parts of the remaining time ends.
pub(super) fn share(deadline: Instant, parts: usize) -> Instant {
    let left = deadline.saturating_duration_since(Instant::now());
    deadline - (left - left / parts as u32)
}

/// Runs `job` in a thread that can be abandoned. The calling program's limit on tasks may allow
/// none: then the job runs here, and must end by itself at the `fallback` deadline.
pub(super) fn aside<F>(deadline: Instant, fallback: Instant, job: F)
where
    F: FnOnce(Instant) + Send + 'static,
{
    // A thread that does not start drops its closure, so the job is handed over afterwards.
    let (sender, receiver) = mpsc::channel::<F>();
    drop(thread::Builder::new().spawn(move || receiver.recv().map(|job| job(deadline))));
    if let Err(mpsc::SendError(job)) = sender.send(job) {
        job(fallback);
    }
}
