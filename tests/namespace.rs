//! The mount namespace in which a scratch directory stands for the machine.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use nix::mount::{MsFlags, mount};
use nix::sched::{CloneFlags, unshare};
use nix::unistd::{setgid, setgroups, setuid};

/// What the scratch directory replaces.
const OWN: [&str; 4] = ["etc", "var/lib", "run", "dev"];
/// What it takes from the real machine, where that has it.
const BORROWED: [&str; 9] = [
    "etc/alternatives",
    "etc/ssl",
    "dev/null",
    "dev/zero",
    "dev/full",
    "dev/random",
    "dev/urandom",
    "dev/tty",
    "dev/pts",
];

/// Lays out `root`, and returns the bind mounts to make, in order.
pub(crate) fn lay_out(root: &Path, built: &Path) -> Vec<(PathBuf, PathBuf)> {
    for (directory, mode) in [
        ("", 0o755),
        ("etc", 0o755),
        ("var/lib", 0o755),
        ("run", 0o755),
        ("run/built", 0o755),
        ("run/lib", 0o755),
        ("run/lock", 0o1777),
        ("dev", 0o755),
        ("dev/shm", 0o1777),
    ] {
        fs::create_dir_all(root.join(directory)).unwrap();
        fs::set_permissions(root.join(directory), fs::Permissions::from_mode(mode)).unwrap();
    }
    for (link, target) in [
        ("run/lib/libnss_pwhash.so.2", "../built/libnss_pwhash.so"),
        ("run/lib/pam_pwhash.so", "../built/libpam_pwhash.so"),
        ("dev/ptmx", "pts/ptmx"),
        ("dev/fd", "/proc/self/fd"),
        ("dev/stdin", "fd/0"),
        ("dev/stdout", "fd/1"),
        ("dev/stderr", "fd/2"),
    ] {
        symlink(target, root.join(link)).unwrap();
    }
    let mut binds = vec![(built.to_owned(), root.join("run/built"))];
    for name in BORROWED {
        let (real, ours) = (Path::new("/").join(name), root.join(name));
        if let Ok(metadata) = real.metadata() {
            if metadata.is_dir() { fs::create_dir(&ours) } else { fs::write(&ours, "") }.unwrap();
            binds.push((real, ours));
        }
    }
    binds.extend(OWN.map(|name| (root.join(name), Path::new("/").join(name))));
    binds
}

/// Makes `command` start in a new namespace with these mounts, as `uid`.
pub(crate) fn enter(command: &mut Command, binds: Vec<(PathBuf, PathBuf)>, uid: u32) {
    let none = None::<&str>;
    let set_up = move || {
        unshare(CloneFlags::CLONE_NEWNS)?;
        mount(none, "/", none, MsFlags::MS_REC | MsFlags::MS_PRIVATE, none)?;
        for (source, target) in &binds {
            mount(Some(source), target, none, MsFlags::MS_REC | MsFlags::MS_BIND, none)?;
        }
        nix::unistd::chdir("/run")?;
        if uid != 0 {
            setgroups(&[])?;
            setgid(uid.into())?;
            setuid(uid.into())?;
        }
        Ok(())
    };
    // SAFETY: between fork and exec this only makes system calls.
    unsafe { command.pre_exec(set_up) };
}
