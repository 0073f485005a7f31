//! Names that pam_faillock has locked out, and stores that share its failure counts by accident.

use std::collections::BTreeMap;
use std::fs::{self, OpenOptions};
use std::io::{self, Read};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

use nix::unistd::User;

use super::Machine;
use super::dispatch::reads_another_store;
use super::edit::add_argument;
use super::findings::{Findings, Level, USE_SUDO, quoted};
use super::sshd::Account;
use super::stack::{Line, Stage};
use crate::commands::sync::counted;

const CONFIGS: [&str; 2] = ["/etc/security/faillock.conf", "/usr/etc/security/faillock.conf"];
const DEFAULT_DIRECTORY: &str = "/var/run/faillock";
/// A record has 54 bytes of no use to us, two of flags, and eight of the time, in native order.
const RECORD_BYTES: usize = 64;
const VALID: u16 = 1;
/// The user owns the file, and could make it huge.
const MOST_BYTES: u64 = 1 << 20;

/// The options of one pam_faillock line, over those of its configuration file.
pub(super) struct Faillock(BTreeMap<String, String>);

pub(super) struct Lock {
    failures: usize,
    /// `None` if it lasts until it is reset.
    seconds_left: Option<u64>,
}

impl Faillock {
    pub(super) fn of(line: &Line) -> Self {
        let named = line.arguments.iter().rev().find_map(|it| it.strip_prefix("conf="));
        let paths = named.map_or(CONFIGS.to_vec(), |path| vec![path]);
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

    fn directory(&self) -> &str {
        self.0.get("dir").map_or(DEFAULT_DIRECTORY, String::as_str)
    }

    /// The directory may not exist yet, but its parent does, and /var/run is a link to /run.
    fn real_directory(&self) -> PathBuf {
        let path = Path::new(self.directory());
        let by_parent = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
        path.canonicalize().ok().or_else(by_parent).unwrap_or_else(|| path.into())
    }

    fn number(&self, key: &str) -> Option<u64> {
        self.0.get(key).and_then(|it| if it == "never" { Some(0) } else { it.parse().ok() })
    }

    /// Whether this line would refuse `name` now.
    pub(super) fn lock(&self, name: &str) -> io::Result<Option<Lock>> {
        // pam_faillock ignores a name that has no account.
        let Some(user) = User::from_name(name).ok().flatten() else { return Ok(None) };
        let is_admin = user.uid.is_root()
            || self.0.get("admin_group").is_some_and(|it| Account::of(&user).groups.contains(it));
        if is_admin && !self.0.contains_key("even_deny_root")
            || self.0.contains_key("local_users_only") && !is_in_passwd(name)?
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
        let now = SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |it| it.as_secs());
        let seconds_left = latest.saturating_add(duration).checked_sub(now);
        let is_locked =
            limit > 0 && failures as u64 >= limit && (duration == 0 || seconds_left.is_some());
        Ok(is_locked
            .then(|| Lock { failures, seconds_left: seconds_left.filter(|_| duration > 0) }))
    }
}

impl Lock {
    pub(super) fn describe(&self, name: &str) -> String {
        let end = self.seconds_left.map_or("until it is reset".to_owned(), |seconds| {
            format!("for another {}", counted(seconds.div_ceil(60).max(1) as usize, "minute"))
        });
        let failures = counted(self.failures, "failed login");
        format!("pam_faillock has locked {name} out after {failures}, {end}")
    }
}

pub(super) fn is_in_passwd(name: &str) -> io::Result<bool> {
    is_in("/etc/passwd", name)
}

pub(super) fn is_in(file: &str, name: &str) -> io::Result<bool> {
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

pub(super) fn check(machine: &Machine, findings: &mut Findings) {
    for service in machine.ours() {
        let lines = machine.services.calls(service, Stage::Auth, "faillock");
        // An authfail line is reached only after a wrong password.
        if let Some(line) = lines.iter().find(|line| !line.has("authfail")) {
            let faillock = Faillock::of(line);
            check_locks(machine, &faillock, findings);
            check_sharing(machine, service, &faillock, findings);
        }
    }
}

fn check_locks(machine: &Machine, faillock: &Faillock, findings: &mut Findings) {
    let directory = faillock.directory();
    let (level, names) = match machine.name {
        Some(name) => (Level::Problem, vec![name.to_owned()]),
        None => {
            let entries = fs::read_dir(directory).into_iter().flatten().flatten();
            let mut names =
                Vec::from_iter(entries.filter_map(|it| it.file_name().into_string().ok()));
            names.sort();
            (Level::Warning, names)
        }
    };
    for name in &names {
        match faillock.lock(name) {
            Ok(None) => {}
            Ok(Some(lock)) => findings.add(
                level,
                "lockout",
                lock.describe(name),
                format!(
                    "to unlock the name, run `faillock --dir {} --user {} --reset`",
                    quoted(directory),
                    quoted(name)
                ),
            ),
            Err(error) => {
                let fix = match error.kind() {
                    io::ErrorKind::PermissionDenied => USE_SUDO,
                    _ => "move that file away; pam_faillock cannot use it either",
                };
                findings.unknown("lockout", format!("{directory}/{name}: {error}"), fix);
            }
        }
    }
}

/// Failures are counted by name, so one store's user can lock out another's namesake.
fn check_sharing(machine: &Machine, service: &str, faillock: &Faillock, findings: &mut Findings) {
    let services = machine.services;
    let calls = |service: &str, module: &str| services.calls(service, Stage::Auth, module);
    let ours = calls(service, "pwhash");
    let stores: Vec<_> = ours.iter().filter_map(|line| line.settings().ok()).collect();
    if stores.is_empty() || stores.iter().any(|it| it.feeds_index) || machine.is_login(service) {
        return;
    }
    let directory = faillock.real_directory();
    let shares = |other: &&str| {
        let is_other_store = |line: &&Line| stores.iter().all(|it| reads_another_store(line, it));
        *other != service
            && calls(other, "faillock")
                .iter()
                .any(|it| Faillock::of(it).real_directory() == directory)
            && (!calls(other, "unix").is_empty()
                || calls(other, "pwhash").iter().any(is_other_store))
    };
    let others: Vec<_> = services.names().filter(shares).collect();
    if others.is_empty() {
        return;
    }
    let lines = [Stage::Auth, Stage::Account].map(|it| services.calls(service, it, "faillock"));
    let (lines, argument) = (lines.concat(), format!("dir=/run/faillock-{service}"));
    let fix = if lines.iter().all(|line| Some(line.place.file.as_str()) == services.file(service)) {
        add_argument(lines.iter().map(|line| &line.place), &argument)
    } else {
        format!("give {service} pam_faillock.so lines of its own, with the argument `{argument}`")
    };
    let message = format!(
        "{service} has its own store but counts failed logins together with {}, so wrong passwords in one lock the same name out of the other",
        others.join(", ")
    );
    findings.warning("lockout", message, fix);
}
