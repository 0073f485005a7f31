//! Tells a denial by SELinux or AppArmor from one by a file's owner and mode.
//!
//! The kernel gives both the same error. So the policy is blamed only if owner and mode allow what
//! was tried, and this process is confined.

use std::fs::{self, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use nix::unistd::{getegid, geteuid, getgroups};

/// Holds 1 while SELinux is enforcing.
pub const ENFORCE: &str = "/sys/fs/selinux/enforce";

const READ: u32 = 4;
const WRITE: u32 = 2;
const SEARCH: u32 = 1;
const CAP_DAC_OVERRIDE: u64 = 1 << 1;
const CAP_SETGID: u64 = 1 << 6;
const CAP_SETUID: u64 = 1 << 7;

/// What was tried.
#[derive(Clone, Copy)]
pub enum Attempt<'a> {
    Read(&'a Path),
    /// To change or make the file, or one beside it.
    Write(&'a Path),
    Run(&'a Path),
    /// To connect to a Unix socket.
    Connect(&'a Path),
    /// Something that no owner or mode can forbid, such as a TCP connection.
    Other,
}

/// The words to put after `error`, which are none unless the policy is its likely cause.
pub fn remark(error: &io::Error, attempt: Attempt) -> String {
    blame(error.raw_os_error() == Some(libc::EACCES) && mode_allows(attempt))
}

/// The same for a refused change of the uid or the groups.
pub fn remark_on_a_change_of_ids() -> String {
    blame(holds(CAP_SETGID | CAP_SETUID))
}

fn blame(is_suspect: bool) -> String {
    let Some((system, subject)) = is_suspect.then(confinement).flatten() else {
        return String::new();
    };
    format!("; {system} probably denied this to {subject}, so run `pwhash check`")
}

/// `error` with its [`remark`].
pub fn explained(error: &io::Error, attempt: Attempt) -> String {
    format!("{error}{}", remark(error, attempt))
}

/// Whether this process is root's, and confined all the same.
pub(crate) fn confines_root() -> bool {
    geteuid().is_root() && confinement().is_some()
}

/// What confines this process, and as what.
fn confinement() -> Option<(&'static str, String)> {
    let label =
        |path| Some(fs::read_to_string(path).ok()?.trim_end_matches(['\0', '\n']).to_owned());
    let label =
        label("/proc/self/attr/apparmor/current").or_else(|| label("/proc/self/attr/current"));
    let label = label.unwrap_or_default();
    if let Some(profile) = label.strip_suffix(" (enforce)") {
        return Some(("AppArmor", format!("the profile {profile}")));
    }
    let is_enforcing = match fs::read(ENFORCE) {
        Ok(state) => state.starts_with(b"1"),
        // Anyone may read it, unless an enforcing policy says otherwise.
        Err(error) => error.kind() == io::ErrorKind::PermissionDenied,
    };
    match label.split(':').nth(2) {
        _ if !is_enforcing => None,
        Some(domain) if domain.starts_with("unconfined_") => None,
        Some(domain) => Some(("SELinux", format!("the domain {domain}"))),
        None => label.is_empty().then(|| ("SELinux", "this process".into())),
    }
}

fn mode_allows(attempt: Attempt) -> bool {
    let (path, of_file, of_directory) = match attempt {
        Attempt::Read(path) => (path, READ, SEARCH),
        Attempt::Write(path) => (path, READ | WRITE, WRITE | SEARCH),
        Attempt::Connect(path) => (path, WRITE, SEARCH),
        // Not even root may run a file that has no such bit.
        Attempt::Run(path) if fs::metadata(path).is_ok_and(|it| it.mode() & 0o111 == 0) => {
            return false;
        }
        Attempt::Run(path) => (path, SEARCH, SEARCH),
        Attempt::Other => return true,
    };
    let mut needs = [of_file, of_directory].into_iter();
    let allows = |step: &Path| {
        let bits = needs.next().unwrap_or(SEARCH);
        let step = if step.as_os_str().is_empty() { Path::new(".") } else { step };
        match fs::metadata(step) {
            Ok(it) => has(&it, bits),
            // A link may lead through a directory that is closed to us.
            Err(_) if step.is_symlink() => false,
            // The policy may hide it. If a mode does, that is the mode of a later step.
            Err(_) => true,
        }
    };
    holds(CAP_DAC_OVERRIDE) || path.ancestors().all(allows)
}

fn has(it: &Metadata, bits: u32) -> bool {
    let gid = it.gid().into();
    let shift = match it.uid() == geteuid().as_raw() {
        true => 6,
        false if getegid() == gid || getgroups().is_ok_and(|all| all.contains(&gid)) => 3,
        false => 0,
    };
    it.mode() >> shift & bits == bits
}

/// Root holds every capability that its unit has not taken away.
fn holds(capabilities: u64) -> bool {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let held = status.lines().find_map(|line| line.strip_prefix("CapEff:\t"));
    let held = held.and_then(|mask| u64::from_str_radix(mask, 16).ok());
    held.map_or(geteuid().is_root(), |mask| mask & capabilities == capabilities)
}
