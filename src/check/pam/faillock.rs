//! Reads pam_faillock's options and its records of failed logins.

use std::collections::BTreeMap;
use std::fs::{self, OpenOptions};
use std::io::{self, Read};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use nix::unistd::User;

use super::stack::Line;
use crate::advice::counted;
use crate::sshd::Account;

const CONFIGS: [&str; 2] = ["/etc/security/faillock.conf", "/usr/etc/security/faillock.conf"];
const DEFAULT_DIRECTORY: &str = "/var/run/faillock";
/// A record has 54 bytes of no use to us, two of flags, and eight of the time, in native order.
const RECORD_BYTES: usize = 64;
const VALID: u16 = 1;
/// The user owns the file, and could make it huge.
const MOST_BYTES: u64 = 1 << 20;

/// The options of one pam_faillock line, over those of its configuration file.
pub(crate) struct Faillock(BTreeMap<String, String>);

pub(crate) struct Lock {
    failures: usize,
    /// `None` if it lasts until it is reset.
    seconds_left: Option<u64>,
}

impl Faillock {
    pub(crate) fn of(line: &Line) -> Self {
        let paths = line.value("conf").map_or(CONFIGS.to_vec(), |path| vec![path]);
        let text = paths.iter().find_map(|path| fs::read(path).ok()).unwrap_or_default();
        let text = String::from_utf8_lossy(&text);
        let lines = text.lines().map(|line| line.split('#').next().unwrap_or_default().trim());
        let options = lines.chain(line.arguments.iter().map(String::as_str)).filter_map(|option| {
            let is_separator = |c: char| c == '=' || c.is_whitespace();
            let (key, value) = option.split_once(is_separator).unwrap_or((option, ""));
            let value = value.trim_start_matches(is_separator);
            (key != "dir" || value.starts_with('/')).then(|| (key.to_owned(), value.to_owned()))
        });
        Self(options.collect())
    }

    pub(crate) fn directory(&self) -> &str {
        self.0.get("dir").map_or(DEFAULT_DIRECTORY, String::as_str)
    }

    /// The directory may not exist yet, but its parent does, and /var/run is a link to /run.
    pub(crate) fn real_directory(&self) -> PathBuf {
        let path = Path::new(self.directory());
        let by_parent = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
        path.canonicalize().ok().or_else(by_parent).unwrap_or_else(|| path.into())
    }

    fn number(&self, key: &str) -> Option<u64> {
        self.0.get(key).and_then(|it| if it == "never" { Some(0) } else { it.parse().ok() })
    }

    /// Whether this line would refuse `name` now.
    pub(crate) fn lock(&self, name: &str) -> io::Result<Option<Lock>> {
        // pam_faillock ignores a name that has no account.
        let Some(user) = User::from_name(name).ok().flatten() else { return Ok(None) };
        let is_admin = user.uid.is_root()
            || self.0.get("admin_group").is_some_and(|it| Account::of(&user).groups.contains(it));
        if is_admin && !self.0.contains_key("even_deny_root")
            || self.0.contains_key("local_users_only") && !is_in("/etc/passwd", name)?
        {
            return Ok(None);
        }
        let times = failure_times(&Path::new(self.directory()).join(name))?;
        let latest = times.iter().copied().max().unwrap_or(0);
        let interval = self.number("fail_interval").unwrap_or(900);
        let failures = times.iter().filter(|time| latest - **time < interval).count();
        let limit = self.number("deny").unwrap_or(3);
        let duration = self.number("root_unlock_time").filter(|_| is_admin);
        let duration = duration.or(self.number("unlock_time")).unwrap_or(600);
        let seconds_left = latest.saturating_add(duration).checked_sub(pwhash_store::unix_time());
        let is_locked =
            limit > 0 && failures as u64 >= limit && (duration == 0 || seconds_left.is_some());
        Ok(is_locked
            .then(|| Lock { failures, seconds_left: seconds_left.filter(|_| duration > 0) }))
    }
}

impl Lock {
    pub(crate) fn describe(&self, name: &str) -> String {
        let end = self.seconds_left.map_or("until it is reset".to_owned(), |seconds| {
            format!("for another {}", counted(seconds.div_ceil(60).max(1) as usize, "minute"))
        });
        let failures = counted(self.failures, "failed login");
        format!("pam_faillock has locked {name} out after {failures}, {end}")
    }
}

pub(crate) fn is_in(file: &str, name: &str) -> io::Result<bool> {
    let passwd = fs::read(file)?;
    Ok(String::from_utf8_lossy(&passwd).lines().any(|line| line.split(':').next() == Some(name)))
}

fn failure_times(path: &Path) -> io::Result<Vec<u64>> {
    let mut bytes = Vec::new();
    match OpenOptions::new().read(true).custom_flags(nix::libc::O_NONBLOCK).open(path) {
        Ok(file) => drop(file.take(MOST_BYTES).read_to_end(&mut bytes)?),
        Err(error) if error.kind() == io::ErrorKind::NotFound => {}
        Err(error) => return Err(error),
    }
    let time = |record: &[u8]| {
        let (rest, time) = record.split_last_chunk()?;
        (u16::from_ne_bytes(*rest.last_chunk()?) & VALID != 0).then(|| u64::from_ne_bytes(*time))
    };
    Ok(bytes.chunks_exact(RECORD_BYTES).filter_map(time).collect())
}
