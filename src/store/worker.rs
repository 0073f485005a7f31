//! The worker's client. The worker may have been compromised by the data that it parsed, so every
//! wait has a deadline and every reply is validated.

mod launch;
pub mod message;
pub mod statements;

use std::fmt::Display;
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::{Duration, Instant};

pub use self::launch::{Launch, PROGRAM, as_child, as_postgres, program};
use self::message::{Call, Reply, Request, VERSION, nonsense, receive, send};
use crate::code::Attempt;
use crate::error::Result;
use crate::identity::Named;
use crate::{Channel, Entry, Error, ErrorKind, Field, Options, Record, Secret, policy};

/// For the worker to see that we have hung up, and to say goodbye to a database server.
const GOODBYE: Duration = Duration::from_millis(100);
/// Lets the worker's own account of a time-out arrive before we give up on the worker.
pub(crate) const SLACK: Duration = Duration::from_millis(400);
/// The longest pause before another try for a task.
const LONGEST_PAUSE_MICROSECONDS: u32 = 20_000;

pub(crate) type Take<'a> = &'a mut dyn FnMut(Reply) -> Option<()>;

/// The right to run a worker, held until it is dropped.
pub type Turn = Box<dyn Send>;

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
    /// Starts a worker and sends it the `opening` message. An error begins with `subject`.
    pub(crate) fn start(
        launch: Launch,
        turn: Turn,
        timeout: Duration,
        subject: &dyn Display,
        opening: &Request,
    ) -> Result<Self> {
        let start = || {
            let (ours, theirs) = UnixStream::pair()?;
            let channel = BufReader::new(Channel::new(ours, timeout));
            let mut worker = Worker { _process: launch(theirs)?, _turn: turn, channel };
            let Reply::Ready(VERSION) = receive(&mut worker.channel)? else {
                return Err(nonsense());
            };
            send(worker.channel.get_mut(), opening)?;
            Ok(worker)
        };
        start().map_err(|error| {
            let is_crowded = error.kind() == io::ErrorKind::WouldBlock;
            let kind = if is_crowded { ErrorKind::NoTask } else { ErrorKind::NoWorker };
            let cause = policy::explained(&error, policy::Attempt::Run(PROGRAM.as_ref()));
            Error::new(kind, format!("{subject}: cannot start {PROGRAM}: {cause}"))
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

/// Has a worker judge a one-time code. A code that it accepts is used up.
pub fn use_code(
    attempt: Attempt,
    launch: Launch,
    take_turn: impl Fn() -> Turn,
) -> Result<bool, Error> {
    let (subject, timeout) = ("the one-time code", Options::default().timeout);
    let opening = Request::UseCode { version: VERSION, attempt };
    when_a_task_is_free(timeout, || {
        let mut worker = Worker::start(launch, take_turn(), timeout, &subject, &opening)?;
        worker.channel.get_mut().allow(timeout + SLACK);
        let failure = match receive(&mut worker.channel) {
            Ok(Reply::Code { is_accepted }) => return Ok(is_accepted),
            Ok(Reply::Failed(error)) => return Err(error),
            Ok(_) => nonsense(),
            Err(error) => error,
        };
        Err(Error::new(ErrorKind::Unavailable, format!("{subject}: the worker failed: {failure}")))
    })
}

/// Has a worker read the application's settings file at `path`, as `order` says.
pub fn read_app_config(path: &Path, order: String) -> Result<Secret> {
    let (subject, timeout) = (path.display(), Options::default().timeout);
    let opening = Request::ReadAppConfig { version: VERSION, order };
    when_a_task_is_free(timeout, || {
        let mut worker = Worker::start(as_child, Box::new(()), timeout, &subject, &opening)?;
        worker.channel.get_mut().allow(timeout);
        match receive(&mut worker.channel) {
            Ok(Reply::AppConfig(answer)) => Ok(answer),
            Ok(Reply::Failed(error)) => Err(error),
            _ => Err(Error::unavailable(path, "it takes too much time or memory to read")),
        }
    })
}

/// Repeats `work` while there is no task to be had. It holds none meanwhile, so that other logins
/// can finish.
pub(crate) fn when_a_task_is_free<T>(
    timeout: Duration,
    mut work: impl FnMut() -> Result<T>,
) -> Result<T> {
    let start = Instant::now();
    loop {
        let error = match work() {
            Err(error) if error.kind() == ErrorKind::NoTask => error,
            outcome => return outcome,
        };
        let waited = start.elapsed();
        if waited > timeout {
            let cause = format!(
                "{error}; the calling program may start no more processes, so raise its TasksMax or LimitNPROC"
            );
            return Err(Error::new(ErrorKind::NoWorker, cause));
        }
        // The clock's last digits vary the pause, or two logins could collide again and again.
        let pause = waited.subsec_nanos() % LONGEST_PAUSE_MICROSECONDS;
        std::thread::sleep(Duration::from_micros(pause.into()));
    }
}

/// Validates an `entry` from the worker. `None` if no store reader could have produced it.
pub fn checked(entry: Entry) -> Option<Entry> {
    let Ok(told) = entry else {
        return Some(entry);
    };
    let mut record = Record::default();
    let fields = Field::ALL.into_iter().chain([Field::Identity]);
    for field in fields.filter(|field| *field != Field::AppPasswords) {
        field.set(&mut record, &field.get(&told)).ok()?;
    }
    let identities = &told.group_identities;
    if identities.len() > told.groups.len() || !identities.iter().all(Named::is_valid) {
        return None;
    }
    // These stay as they came. A line break in a key would make two of it, and a group's name
    // would lose its blanks.
    (record.restrictions, record.ssh_keys) = (told.restrictions, told.ssh_keys);
    record.app_passwords = told.app_passwords;
    (record.groups, record.group_identities) = (told.groups, told.group_identities);
    (!record.username.is_empty()).then_some(Ok(record))
}
