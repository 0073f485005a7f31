//! What the running processes show about who calls PAM.

use std::fs;
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use nix::unistd::User;
use pwhash_login::local::{is_local, lowest_id};

/// A session's process calls PAM as root, and then becomes the user.
const ROOT_FIRST: [&str; 4] = ["vsftpd", "proftpd", "pure-ftpd", "(sd-pam)"];
const NO_LOGIN: &str = "4294967295";

static ALL: LazyLock<Vec<Process>> = LazyLock::new(|| {
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    entries.filter_map(|entry| Process::read(entry.file_name().to_str()?.parse().ok()?)).collect()
});

pub(crate) struct Process {
    pid: u32,
    pub(crate) name: String,
    /// The file names of its program and of its first argument, which may be a script.
    words: Vec<String>,
    /// Its effective uid, or 0 if it can become root again.
    uid: u32,
}

impl Process {
    /// `None` if it has ended, or has other PAM stacks than ours, as in a container.
    fn read(pid: u32) -> Option<Self> {
        let text =
            |file| Some(String::from_utf8_lossy(&fs::read(path(pid, file)).ok()?).into_owned());
        let (status, command) = (text("status")?, text("cmdline")?);
        let field = |name| status.lines().find_map(|line| line.strip_prefix(name)).map(str::trim);
        let words = command.split('\0').take(2).filter_map(|it| it.rsplit('/').next());
        let uids = Vec::from_iter(field("Uid:")?.split('\t'));
        let process = Self {
            pid,
            name: field("Name:")?.to_owned(),
            words: words.map(str::to_owned).collect(),
            uid: if uids.contains(&"0") { 0 } else { uids.get(1)?.parse().ok()? },
        };
        (!command.is_empty() && process.sees("/etc/pam.d".as_ref())).then_some(process)
    }

    /// Whether it has this file where we have it. Inside a container root may not look, and then it counts as so.
    pub(crate) fn sees(&self, file: &Path) -> bool {
        let id = |path: &Path| fs::metadata(path).map(|it| (it.dev(), it.ino()));
        let Ok(file) = file.canonicalize() else { return true };
        match id(&path(self.pid, &format!("root{}", file.display()))) {
            Ok(theirs) => id(&file).is_ok_and(|ours| ours == theirs),
            Err(error) => error.kind() == ErrorKind::PermissionDenied,
        }
    }

    /// The module stays loaded once it has been called.
    fn has_called_us(&self) -> bool {
        let maps = fs::read(path(self.pid, "maps")).unwrap_or_default();
        String::from_utf8_lossy(&maps).contains("pam_pwhash.so")
    }

    /// Its account, if that is a daemon's. A person's screen locker may ask about that person anyway,
    /// and must not be advised as a verifier.
    fn daemons_account(&self) -> Option<User> {
        let user = User::from_uid(self.uid.into()).ok()??;
        let is_daemon = self.uid < lowest_id("UID_MIN").ok()?
            || fs::read_to_string(path(self.pid, "loginuid")).is_ok_and(|it| it == NO_LOGIN);
        (self.uid != 0 && is_daemon && is_local(user.name.as_bytes())).then_some(user)
    }
}

fn path(pid: u32, file: &str) -> PathBuf {
    format!("/proc/{pid}/{file}").into()
}

/// The processes that are called as this PAM service is.
pub(crate) fn named(service: &str) -> impl Iterator<Item = &'static Process> {
    ALL.iter().filter(move |it| it.name == service || it.words.iter().any(|word| word == service))
}

/// Their account, unless one of them is root and may call PAM for the others.
pub(super) fn owner_of(service: &str) -> Option<User> {
    let has_root = named(service).any(|process| process.uid == 0);
    named(service).filter(|_| !has_root).find_map(Process::daemons_account)
}

/// The daemons that have called the module without being root, whatever their PAM service is.
pub(crate) fn unprivileged_callers() -> impl Iterator<Item = (&'static Process, User)> {
    // A child that has dropped its rights still has what its parent had loaded.
    let is_inherited = |child: &Process| {
        ALL.iter().any(|it| it.uid == 0 && it.name == child.name && it.has_called_us())
    };
    let callers = ALL.iter().filter(|it| it.uid != 0 && !ROOT_FIRST.contains(&&*it.name));
    let callers = callers.filter(move |it| it.has_called_us() && !is_inherited(it));
    callers.filter_map(|process| Some((process, process.daemons_account()?)))
}
