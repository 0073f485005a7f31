//! Starting the worker as an ordinary child.

use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::{env, io};

use nix::unistd::User;

use super::program;

/// The environment variables that the worker inherits.
const INHERITED: [&str; 4] = ["LD_LIBRARY_PATH", "OPENSSL_CONF", "SSL_CERT_DIR", "SSL_CERT_FILE"];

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
