//! A database on a server, apart from any account.

use std::net::{IpAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use pwhash_backend::sql::Dialect;
use pwhash_store::url::{POSTGRES_SOCKETS, mysql_socket};

const IN_A_NAME: &AsciiSet = &NON_ALPHANUMERIC.remove(b'_').remove(b'-').remove(b'.');
const IN_A_PATH: &AsciiSet = &IN_A_NAME.remove(b'/');

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Address {
    pub(crate) dialect: Dialect,
    pub(crate) place: Place,
    pub(crate) port: u16,
    pub(crate) name: String,
    /// Only PostgreSQL has one.
    pub(crate) schema: Option<String>,
    /// Further parameters of our URL, each as `key=value`.
    pub(crate) parameters: Vec<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Place {
    /// MySQL's socket, or the directory of PostgreSQL's.
    Socket(PathBuf),
    Host(String),
}

pub(crate) fn usual_place(dialect: Dialect) -> Place {
    Place::Socket(
        if dialect == Dialect::Postgres { POSTGRES_SOCKETS } else { mysql_socket() }.into(),
    )
}

pub(crate) fn usual_port(dialect: Dialect) -> u16 {
    if dialect == Dialect::Postgres { 5432 } else { 3306 }
}

pub(crate) fn is_loopback(host: &str) -> bool {
    host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
}

impl Address {
    /// It has no password.
    pub(crate) fn url(&self, user: &str) -> String {
        let is_postgres = self.dialect == Dialect::Postgres;
        let port = Some(self.port).filter(|port| *port != usual_port(self.dialect));
        let (mut host, mut parameters) = (String::new(), Vec::new());
        match &self.place {
            Place::Host(name) => {
                host = if name.contains(':') { format!("[{name}]") } else { name.clone() };
                host.extend(port.map(|port| format!(":{port}")));
            }
            Place::Socket(path) => {
                let is_usual = matches!(usual_place(self.dialect), Place::Socket(usual) if is_same_file(&usual, path));
                if !is_usual {
                    let (key, path) =
                        (if is_postgres { "host" } else { "socket" }, path.to_string_lossy());
                    parameters.push(format!("{key}={}", utf8_percent_encode(&path, IN_A_PATH)));
                }
                parameters.extend(port.filter(|_| is_postgres).map(|port| format!("port={port}")));
            }
        }
        if let Some(schema) = &self.schema {
            let option = format!("-csearch_path={}", as_an_option(schema));
            parameters.push(format!("options={}", utf8_percent_encode(&option, IN_A_NAME)));
        }
        parameters.extend(self.parameters.iter().cloned());
        let scheme = if is_postgres { "postgresql" } else { "mysql" };
        let [user, name] = [user, &self.name].map(|it| utf8_percent_encode(it, IN_A_NAME));
        let mark = if parameters.is_empty() { "" } else { "?" };
        format!("{scheme}://{user}@{host}/{name}{mark}{}", parameters.join("&"))
    }

    /// The socket's own path.
    pub(crate) fn socket(&self) -> Option<PathBuf> {
        match &self.place {
            Place::Socket(path) if self.dialect == Dialect::Postgres => {
                Some(path.join(format!(".s.PGSQL.{}", self.port)))
            }
            Place::Socket(path) => Some(path.clone()),
            Place::Host(_) => None,
        }
    }

    pub(crate) fn is_local(&self) -> bool {
        match &self.place {
            Place::Socket(_) => true,
            Place::Host(host) => is_loopback(host),
        }
    }

    /// Why this machine cannot reach it, as with a name that only a container resolves.
    pub(crate) fn obstacle(&self) -> Option<String> {
        match (&self.place, self.socket()) {
            (Place::Host(host), _) if (host.as_str(), self.port).to_socket_addrs().is_err() => {
                Some(format!("this machine does not know the host {host}"))
            }
            (_, Some(socket)) if !socket.exists() => {
                Some(format!("this machine has no socket {}", socket.display()))
            }
            _ => None,
        }
    }

    /// Whether both lead to one server. `None` for MySQL's socket and a local port, which only the
    /// server can tell.
    pub(crate) fn has_the_server_of(&self, other: &Self) -> Option<bool> {
        let is_same_port = self.port == other.port;
        match (&self.place, &other.place) {
            _ if self.dialect != other.dialect => Some(false),
            (Place::Host(a), Place::Host(b)) => {
                let is_usual = |host: &str| ["localhost", "127.0.0.1", "::1"].contains(&host);
                Some(is_same_port && (a.eq_ignore_ascii_case(b) || is_usual(a) && is_usual(b)))
            }
            (Place::Socket(_), Place::Socket(_)) => {
                Some(is_same_file(&self.socket()?, &other.socket()?))
            }
            _ if !self.is_local() || !other.is_local() => Some(false),
            _ => (self.dialect == Dialect::Postgres).then_some(is_same_port),
        }
    }
}

pub(crate) fn is_same_file(a: &Path, b: &Path) -> bool {
    a == b || a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
}

/// The server splits `options` at blanks, and then reads the value as a list of SQL names.
fn as_an_option(schema: &str) -> String {
    if schema.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_')) {
        return schema.to_owned();
    }
    let escaped = |c: char| (c == '\\' || c.is_whitespace()).then_some('\\').into_iter().chain([c]);
    Dialect::Postgres.quote(schema).chars().flat_map(escaped).collect()
}
