//! Logins on a [`Host`]. They run in `pam-driver`, a process in the role of sshd: it takes one
//! [`Order`] a line and answers with one line.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::code::{IGNORE, STAND_IN_FOR_IGNORE};
use crate::{Call, Host, MODULE, Transaction};

/// One call to libpam, between a `pam_start` and a `pam_end` of its own.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Login {
    /// The text of the service's file in pam.d.
    pub stack: String,
    pub call: Call,
    pub flags: i32,
    pub user: Vec<u8>,
    pub answers: Vec<Vec<u8>>,
    pub remote_host: String,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Outcome {
    pub code: i32,
    /// PAM's user after the call.
    pub user: String,
    pub prompts: Vec<String>,
    pub messages: Vec<String>,
    /// The microseconds that libpam would have slept.
    pub delay: u32,
    /// What syslog received meanwhile, one message a line, each after its `<priority>`.
    pub log: String,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Order {
    /// Answered with an [`Outcome`].
    Login(Login),
    /// Answered with the codes that came back, each once.
    Repeat { login: Login, threads: usize, times_each: usize },
    /// Answered with a [`Census`].
    Census,
    /// Sets the uids as in a setuid program. Answered, like the next four, with `null`.
    SetUids { real: u32, effective: u32 },
    /// Lowers a soft limit; `resource` is one of libc's `RLIMIT_*`.
    Limit { resource: u32, value: u64 },
    /// From now on, a handled signal that restarts no call arrives every 200 microseconds.
    Hail,
    /// From now on, reading the clock fails, at which Rust panics.
    BreakClock,
    /// From now on, the clock gains a second each time it is read.
    HurryClock,
    /// From now on, the time of day is off by so many seconds. Answered with `null`.
    ShiftClock(i64),
    /// Runs the login again and again: the first allocation in it fails, then the second, and so on.
    /// Answered with the codes that came back, each once.
    Starve { login: Login, all_after: bool },
    /// A login that finds only so many descriptors free. Answered with an [`Outcome`].
    WithDescriptors { login: Login, spare: usize },
    /// From now on SIGCHLD has its `default` action, is under `ignore` or `block`, or makes a handler
    /// `reap` every child, while orphans come to us as they do to init. Answered with `null`.
    Sigchld(String),
    /// A login in a thread that has been asked to end. Answered with an [`Outcome`].
    Cancelled(Login),
    /// Writes to each page of a heap of so many MiB, which stays. Answered with the number of page
    /// faults that this took.
    Touch(usize),
    /// See [`Order::discreet`].
    Discreet(Login),
}

impl Order {
    /// A login whose answers the driver holds only inverted, until it gives and wipes each.
    pub fn discreet(mut login: Login) -> Self {
        login.invert_answers();
        Self::Discreet(login)
    }
}

/// What a process holds.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Census {
    pub descriptors: usize,
    pub threads: usize,
    /// How often the handler of [`Order::Sigchld`] has run.
    pub child_signals: usize,
    /// Bytes that `malloc` has given out.
    pub heap: usize,
    /// Bytes of address space.
    pub mapped: usize,
}

impl Login {
    /// A stack of our module alone, with `arguments`, that returns the module's own code.
    pub fn new(call: Call, arguments: &str, user: impl AsRef<[u8]>, answers: &[&[u8]]) -> Self {
        let stack = [("auth", "auth cred"), ("account", "acct"), ("password", "prechauthtok chauthtok")].map(|(stage, words)| {
            let stand_in: Vec<_> = words.split(' ').map(|word| format!("{word}=no_module_data")).collect();
            format!(
                "{stage} [success=done ignore=ignore default=die] {MODULE} {arguments}\n{stage} required pam_debug.so {}\n",
                stand_in.join(" ")
            )
        });
        Self {
            stack: stack.concat(),
            call,
            flags: 0,
            user: user.as_ref().to_vec(),
            answers: answers.iter().map(|answer| answer.to_vec()).collect(),
            remote_host: "192.0.2.7".into(),
        }
    }

    pub fn auth(arguments: &str, user: impl AsRef<[u8]>, password: impl AsRef<[u8]>) -> Self {
        Self::new(Call::Authenticate, arguments, user, &[password.as_ref()])
    }

    pub fn account(arguments: &str, user: impl AsRef<[u8]>) -> Self {
        Self::new(Call::Account, arguments, user, &[])
    }

    pub fn passwd(arguments: &str, user: &str, answers: &[&str]) -> Self {
        Self::new(
            Call::Chauthtok,
            arguments,
            user,
            &answers.iter().map(|answer| answer.as_bytes()).collect::<Vec<_>>(),
        )
    }

    pub fn flags(self, flags: i32) -> Self {
        Self { flags, ..self }
    }

    pub fn at(self, remote_host: &str) -> Self {
        Self { remote_host: remote_host.into(), ..self }
    }

    /// Another stack, in which `pam_pwhash.so` stands for the built module.
    pub fn stack(self, stack: &str) -> Self {
        Self { stack: stack.replace("pam_pwhash.so", MODULE), ..self }
    }

    pub fn invert_answers(&mut self) {
        self.answers.iter_mut().flatten().for_each(|byte| *byte = !*byte);
    }

    /// Runs in this process. `confdir` must hold the stack under the name `test`. `around` gets the
    /// one call to make, and may set a fault before it and lift it after.
    pub fn perform(
        self,
        confdir: &Path,
        around: impl FnOnce(&mut dyn FnMut() -> i32) -> i32,
    ) -> Outcome {
        let mut transaction = Transaction::start(confdir, "test", &self.user, self.answers);
        transaction.set_remote_host(&self.remote_host);
        let code = around(&mut || transaction.call(self.call, self.flags));
        let talk = std::mem::take(transaction.talk());
        let mut outcome = Outcome {
            code,
            user: transaction.user(),
            prompts: talk.prompts,
            messages: talk.messages,
            delay: talk.delay,
            log: String::new(),
        };
        if code == STAND_IN_FOR_IGNORE {
            outcome.code = IGNORE;
            outcome.messages.retain(|message| !message.ends_with("=no_module_data"));
        }
        outcome
    }
}

impl Outcome {
    /// Asserts the code, and that the log holds `cause`.
    #[track_caller]
    pub fn expect(self, code: i32, cause: &str) -> Self {
        assert!(
            self.code == code && self.log.contains(cause),
            "expected code {code} and {cause:?} in the log: {self:#?}"
        );
        self
    }
}

/// A running `pam-driver`. When dropped it must exit with 0 and have printed nothing.
pub struct Driver<'a> {
    host: &'a Host,
    child: Option<Child>,
    replies: BufReader<ChildStdout>,
}

impl<'a> Driver<'a> {
    /// `command` runs /run/built/pam-driver on `host`, perhaps by way of another program.
    pub fn start(host: &'a Host, command: &mut Command) -> Self {
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        Self { host, replies: BufReader::new(child.stdout.take().unwrap()), child: Some(child) }
    }

    #[track_caller]
    pub fn run(&mut self, login: Login) -> Outcome {
        self.host.take_log();
        let outcome: Outcome = self.order(&Order::Login(login));
        Outcome { log: self.host.take_log(), ..outcome }
    }

    #[track_caller]
    pub fn order<Reply: DeserializeOwned>(&mut self, order: &Order) -> Reply {
        self.send(order);
        self.reply()
    }

    /// Gives an order and does not wait for its [`reply`](Self::reply).
    pub fn send(&mut self, order: &Order) {
        let input = self.child.as_mut().unwrap().stdin.as_mut().unwrap();
        input.write_all((serde_json::to_string(order).unwrap() + "\n").as_bytes()).unwrap();
    }

    #[track_caller]
    pub fn reply<Reply: DeserializeOwned>(&mut self) -> Reply {
        let mut line = String::new();
        if self.replies.read_line(&mut line).unwrap() == 0 {
            panic!("the host process died: {:?}", self.child.take().unwrap().wait_with_output());
        }
        serde_json::from_str(&line).unwrap_or_else(|_| panic!("the module printed: {line}"))
    }

    pub fn pid(&self) -> u32 {
        self.child.as_ref().unwrap().id()
    }

    /// Ends the process with SIGKILL.
    pub fn kill(&mut self) {
        if let Some(mut child) = self.child.take() {
            child.kill().unwrap();
            child.wait().unwrap();
        }
    }
}

impl Drop for Driver<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.kill();
        } else if let Some(child) = self.child.take() {
            let output = child.wait_with_output().unwrap();
            assert!(
                output.status.success() && output.stderr.is_empty(),
                "the host process ended badly: {output:?}"
            );
        }
    }
}
