//! Finding the worker's program, and starting it as an ordinary child.

use std::os::fd::OwnedFd;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::{env, fs, io};

use nix::unistd::User;

pub const PROGRAM: &str = "/usr/libexec/pwhash/worker";
/// The environment variables that the worker inherits.
const INHERITED: [&str; 4] = ["LD_LIBRARY_PATH", "OPENSSL_CONF", "SSL_CERT_DIR", "SSL_CERT_FILE"];

/// Starts a worker with this socket as its standard input. Dropping the result ends it.
pub type Launch = fn(UnixStream) -> io::Result<Box<dyn Send>>;

/// `pwhash-worker` beside the module or the command at `own`, as in a build directory, provided
/// that it has the same owner. Otherwise the installed one.
pub fn program(own: &Path) -> PathBuf {
    let beside = || {
        let own = own.canonicalize().ok()?;
        let worker = own.with_file_name("pwhash-worker");
        let owner = fs::symlink_metadata(&worker).ok()?.uid();
        (owner == own.metadata().ok()?.uid()).then_some(worker)
    };
    beside().unwrap_or_else(|| PROGRAM.into())
}

/// For programs that manage their own children. The PAM module starts its worker differently.
pub fn as_child(socket: UnixStream) -> io::Result<Box<dyn Send>> {
    Ok(Box::new(Running(command(socket).spawn()?)))
}

pub fn as_postgres(socket: UnixStream) -> io::Result<Box<dyn Send>> {
    let account = User::from_name("postgres")?.ok_or(io::ErrorKind::NotFound)?;
    let child = command(socket).uid(account.uid.as_raw()).gid(account.gid.as_raw()).spawn()?;
    Ok(Box::new(Running(child)))
}

fn command(socket: UnixStream) -> Command {
    let mut command = Command::new(program(&env::current_exe().unwrap_or_default()));
    command.env_clear().envs(INHERITED.iter().filter_map(|key| Some((key, env::var_os(key)?))));
    command.stdin(OwnedFd::from(socket)).stdout(Stdio::null()).stderr(Stdio::null());
    command
}

struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        // A worker that we may not kill must not hold us up.
        let _ = if self.0.kill().is_ok() { self.0.wait().map(Some) } else { self.0.try_wait() };
    }
}
