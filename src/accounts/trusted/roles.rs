//! The roles of the database servers on this machine. Over a Unix socket, such a server lets a
//! process log in as the role that has its user's name.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use nix::unistd::{User, geteuid};
use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use pwhash_backend::sql::Dialect;
use pwhash_backend::{POSTGRES, PROGRAM};
use pwhash_settings::Settings;
use pwhash_store::url::Url;
use pwhash_store::{Error, ErrorKind, Location, Options};

const POSTGRES_ROLES: &str = "SELECT rolname FROM pg_roles";
const MYSQL_ROLES: &str = "SELECT user FROM mysql.user";
/// The flag of a listening socket in /proc/net/unix.
const LISTENING: &str = "00010000";

/// The roles that the store's own connection can see, and those that root can ask a server for.
pub(super) fn on_this_machine(settings: &Settings) -> Result<Vec<String>, Error> {
    let mut roles = of_store(settings)?;
    let options = Options { timeout: settings.options.timeout, ..Options::default() };
    let ask =
        |url, caller, sql| pwhash_backend::names(&Location::Server(url), &options, caller, sql);
    for socket in listening().iter().filter(|_| geteuid().is_root()).map(Path::new) {
        let name = socket.file_name().unwrap_or_default().to_string_lossy();
        let answer = match name.strip_prefix(".s.PGSQL.") {
            Some(port) if port.parse::<u16>().is_ok() && belongs_to(socket, "postgres") => {
                let directory = encoded(socket.parent().unwrap_or(socket));
                let url = format!(
                    "postgresql://postgres@/postgres?host={directory}&port={port}&requirepeer=postgres"
                );
                ask(url, POSTGRES, POSTGRES_ROLES)
            }
            None if name.ends_with(".sock")
                && !name.contains("mysqlx")
                && belongs_to(socket, "mysql") =>
            {
                let url =
                    format!("mysql://root@/mysql?socket={}&requirepeer=mysql", encoded(socket));
                ask(url, PROGRAM, MYSQL_ROLES)
            }
            _ => continue,
        };
        match answer {
            Ok(names) => roles.extend(names),
            // A server that does not know even its administrator by the uid asks everyone for a password.
            Err(error)
                if matches!(error.kind(), ErrorKind::Credentials | ErrorKind::AccountRefused) => {}
            Err(error) => return Err(error),
        }
    }
    Ok(roles)
}

/// If the store's server is on this machine: our own role, and on PostgreSQL all the others.
fn of_store(settings: &Settings) -> Result<Vec<String>, Error> {
    let Location::Server(url) = &settings.store else { return Ok(Vec::new()) };
    let Some(url) = Url::split(url).ok().filter(is_local) else { return Ok(Vec::new()) };
    match Dialect::of(&settings.store) {
        Dialect::Postgres => {
            pwhash_backend::names(&settings.store, &settings.options, PROGRAM, POSTGRES_ROLES)
        }
        Dialect::Mysql | Dialect::Sqlite => Ok(url.user.map(str::to_owned).into_iter().collect()),
    }
}

fn is_local(url: &Url) -> bool {
    let is_here = |host: &str| {
        ["", "localhost", "::1"].contains(&host)
            || ["/", "%2F", "%2f", "127."].iter().any(|it| host.starts_with(it))
    };
    match url.parameters.split('&').find_map(|it| it.strip_prefix("host=")) {
        Some(hosts) => hosts.split(',').any(is_here),
        None => url.addresses().any(|(host, _)| is_here(host)),
    }
}

/// The paths of the Unix sockets on which something listens.
fn listening() -> BTreeSet<String> {
    let table = fs::read("/proc/net/unix").unwrap_or_default();
    let path = |line: &str| {
        let is_listening = line.split_whitespace().nth(3) == Some(LISTENING);
        Some(line[line.find(" /").filter(|_| is_listening)? + 1..].to_owned())
    };
    String::from_utf8_lossy(&table).lines().filter_map(path).collect()
}

/// Any user can make a socket with such a name, but not one that the server's account owns. The link
/// count rules out a hard link to another of that account's sockets. The path may lead elsewhere by the
/// time we connect, so `requirepeer` checks the connection itself.
fn belongs_to(socket: &Path, account: &str) -> bool {
    let owner = User::from_name(account).ok().flatten().map(|user| user.uid.as_raw());
    fs::symlink_metadata(socket).is_ok_and(|it| Some(it.uid()) == owner && it.nlink() == 1)
}

fn encoded(path: &Path) -> String {
    percent_encode(path.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC).to_string()
}
