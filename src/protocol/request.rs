//! The input of a decision.

use pwhash_core::Password;

/// One question about one user name. The module, the command and the service all decide from this.
pub struct Request {
    /// As it was typed, so it may be no valid name.
    pub name: Vec<u8>,
    pub question: Question,
    pub requester: Requester,
}

impl Request {
    /// The command's question whether this user may log in.
    pub fn for_account(name: &str) -> Self {
        Self { name: name.into(), question: Question::Account, requester: Requester::default() }
    }
}

/// Who asks. The default is the administrator's command.
#[derive(Clone, Default)]
pub struct Requester {
    /// The PAM service; empty for the command.
    pub service: String,
    /// PAM's remote host, which is empty for a local login; `None` where it is not known.
    pub remote_host: Option<String>,
    /// The user for whom root works: who started su or sudo, or the service's client.
    pub on_behalf_of: u32,
    /// Whether an ordinary user, and not a daemon, runs the program that names `remote_host`.
    pub is_a_user: bool,
}

/// What a user gives to prove who they are.
#[derive(Clone)]
pub struct Credentials {
    /// Without a separate `code`, the one-time code is at its end.
    pub password: Password,
    pub code: Option<Password>,
}

impl Credentials {
    /// From the answers to one or two prompts. A program that has only one answer, such as sshd with
    /// its method `password`, gives it at both.
    pub fn new(password: Password, second: Option<Password>) -> Self {
        Self { code: second.filter(|second| *second != password), password }
    }
}

/// What is asked about a name.
pub enum Question {
    /// Is this the password? An empty one is tried only if `nullok` and the calling program allow it.
    Authenticate { given: Credentials, allow_empty: bool },
    /// May the user log in now, by password or by key?
    Account,
    /// Can we change this user's password? With `only_expired`, only if it has expired.
    MayChange { only_expired: bool },
    /// Set the password. Only an administrator's request may come without the old one.
    Change { old: Option<Credentials>, new: Password },
}
