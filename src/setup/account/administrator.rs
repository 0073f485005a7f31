//! Root as the administrator of a database server on this machine, which knows it by its uid.
//! Nothing here reads an application's table, whose owner could have it run code.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use anyhow::Result;
use nix::unistd::{User, geteuid};
use pwhash_backend::sql::Dialect;
use pwhash_backend::{PROGRAM, names};
use pwhash_store::worker::statements::{self, as_uid};
use pwhash_store::{Location, Options, Secret};

use super::Borrowed;
use crate::address::{Address, Place, is_loopback};

/// The flag of a listening socket in /proc/net/unix.
const LISTENING: &str = "00010000";
const STICKY: u32 = 0o1000;

/// Each gives a row only to an administrator of a server that takes writes.
const POSTGRES_PORT: &str = "SELECT current_setting('port') FROM pg_roles
    WHERE rolname = current_user AND rolsuper AND NOT pg_is_in_recovery()";
const MYSQL_PORT: &str = "SELECT CONCAT(@@port) FROM information_schema.user_privileges
    WHERE privilege_type = 'CREATE USER' AND is_grantable = 'YES' AND NOT @@read_only
    AND replace(grantee, '''', '') = CURRENT_USER()";
/// Each tells one server from any other.
const POSTGRES_MARK: &str =
    "SELECT concat(current_setting('port'), ' ', extract(epoch FROM pg_postmaster_start_time()))";
const MYSQL_MARK: &str = "SELECT CONCAT_WS(' ', @@port, @@hostname, @@datadir, @@socket)";

pub(super) struct Administrator {
    /// The database, by the server's socket.
    pub(super) address: Address,
    /// The uid that runs the server.
    owner: u32,
    options: Options,
}

impl Administrator {
    /// `None` unless the server of `address` is on this machine, and lets root administer it.
    pub(super) fn of(address: &Address, options: &Options) -> Option<Self> {
        let is_postgres = address.dialect == Dialect::Postgres;
        let owner =
            User::from_name(if is_postgres { "postgres" } else { "mysql" }).ok()??.uid.as_raw();
        if !geteuid().is_root() || !address.is_local() {
            return None;
        }
        let sockets = match address.socket() {
            Some(socket) => BTreeSet::from([socket.canonicalize().ok()?]),
            None => listening(address),
        };
        sockets.into_iter().filter(|socket| is_the_servers(socket, owner)).find_map(|socket| {
            let path = if is_postgres { socket.parent()? } else { &socket };
            let place = Place::Socket(path.into());
            let administrator = Self {
                address: Address { place, schema: None, parameters: Vec::new(), ..address.clone() },
                owner,
                options: Options { timeout: options.timeout, ..Options::default() },
            };
            let port = administrator
                .ask(if is_postgres { POSTGRES_PORT } else { MYSQL_PORT })
                .ok()?
                .pop()?;
            (address.socket().is_some() || port == address.port.to_string())
                .then_some(administrator)
        })
    }

    fn is_postgres(&self) -> bool {
        self.address.dialect == Dialect::Postgres
    }

    /// `address`, where only the server's own account may answer. A database's owner chooses its
    /// search path, and could otherwise put functions of their own before PostgreSQL's.
    pub(super) fn guard(&self, address: &Address) -> Address {
        let mut address = address.clone();
        address.parameters.push(format!("requirepeer={}", self.owner));
        address.schema = self.is_postgres().then(|| "pg_catalog".into());
        address
    }

    fn url(&self) -> String {
        let address = self.guard(&self.address);
        if self.is_postgres() {
            as_uid(&address.url("postgres"), self.owner)
        } else {
            address.url("root")
        }
    }

    pub(super) fn ask(&self, sql: &str) -> Result<Vec<String>> {
        Ok(names(&Location::Server(self.url()), &self.options, PROGRAM, sql)?)
    }

    pub(super) fn run(&self, statements: Vec<Secret>) -> Result<()> {
        Ok(statements::run(&self.url(), &self.options, statements)?)
    }

    /// Whether the application's account reaches this very server.
    pub(super) fn serves(&self, borrowed: &Borrowed) -> bool {
        let sql = if self.is_postgres() { POSTGRES_MARK } else { MYSQL_MARK };
        let url = borrowed.url(&self.guard(&borrowed.address));
        let theirs = names(&Location::Server(url.expose().into()), &self.options, PROGRAM, sql);
        borrowed.address.is_local()
            && theirs.is_ok_and(|theirs| self.ask(sql).is_ok_and(|ours| ours == theirs))
    }

    /// The names of all accounts, on whatever host.
    pub(super) fn accounts(&self) -> Result<Vec<String>> {
        self.ask(match self.is_postgres() {
            true => "SELECT rolname FROM pg_roles",
            false => "SELECT user FROM mysql.user WHERE user <> ''",
        })
    }

    /// Where a new account may be able to log in with a password, the likeliest first. On
    /// PostgreSQL's socket, the usual pg_hba.conf goes by the uid instead.
    pub(super) fn routes(&self, theirs: &Address) -> Result<Vec<Address>> {
        let socket = Address { schema: theirs.schema.clone(), ..self.address.clone() };
        if !self.is_postgres() {
            return Ok(vec![socket]);
        }
        if theirs.socket().is_none() {
            return Ok(vec![theirs.clone(), socket]);
        }
        let listed = self.ask("SELECT nullif(current_setting('listen_addresses'), '')")?.concat();
        let host = listed.split(',').map(str::trim).find_map(|host| match host {
            "*" | "0.0.0.0" | "::" => Some("localhost"),
            _ => is_loopback(host).then_some(host),
        });
        let by_tcp = host.map(|host| Address { place: Place::Host(host.into()), ..socket.clone() });
        Ok(by_tcp.into_iter().chain([socket]).collect())
    }
}

/// The sockets that could be those of the server at a local port.
fn listening(address: &Address) -> BTreeSet<PathBuf> {
    let table = fs::read("/proc/net/unix").unwrap_or_default();
    let fits = |path: &&str| match address.dialect {
        Dialect::Postgres => path.ends_with(&format!("/.s.PGSQL.{}", address.port)),
        _ => !path.contains("mysqlx") && !path.contains(".s.PGSQL."),
    };
    let path = |line: &str| {
        let is_listening = line.split_whitespace().nth(3) == Some(LISTENING);
        let path = Some(&line[line.find(" /").filter(|_| is_listening)? + 1..]).filter(fits)?;
        Path::new(path).canonicalize().ok()
    };
    String::from_utf8_lossy(&table).lines().filter_map(path).collect()
}

/// Whether the server's account made this socket, and nobody else can make the path lead elsewhere.
fn is_the_servers(socket: &Path, owner: u32) -> bool {
    let is_fixed = |directory: &Path| {
        directory.symlink_metadata().is_ok_and(|it| {
            // A group that may write the server's own directory is the server's.
            let others = if it.uid() == owner { 0o002 } else { 0o022 };
            let is_closed = it.mode() & others == 0 || it.mode() & STICKY != 0;
            it.is_dir() && [0, owner].contains(&it.uid()) && is_closed
        })
    };
    let is_own =
        |it: fs::Metadata| it.file_type().is_socket() && it.uid() == owner && it.nlink() == 1;
    socket.symlink_metadata().is_ok_and(is_own) && socket.ancestors().skip(1).all(is_fixed)
}
