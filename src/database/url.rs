//! Parses a database URL. The syntax is libpq's, for MySQL too.
//!
//! No error here quotes a value, since a mistyped password can end up in any part.

mod methods;

use std::{fmt, net::IpAddr, path::PathBuf, time::Duration};

use percent_encoding::percent_decode_str;
use pwhash_store::url::{POSTGRES_SOCKETS, mysql_socket};
use zeroize::Zeroizing;

use self::methods::Methods;
use crate::tls::{Mode, Policy};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Product {
    Postgres,
    /// MariaDB too.
    Mysql,
}

impl fmt::Display for Product {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Product::Postgres => "PostgreSQL",
            Product::Mysql => "MySQL",
        })
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ChannelBinding {
    Disable,
    Prefer,
    Require,
}

pub(crate) struct Url {
    pub(crate) product: Product,
    /// Never empty.
    pub(crate) servers: Vec<Server>,
    pub(crate) user: Option<String>,
    pub(crate) password: Zeroizing<String>,
    pub(crate) database: Option<String>,
    pub(crate) tls: Policy,
    /// Whether reads may go to a standby.
    pub(crate) allows_standbys: bool,
    pub(crate) connect_timeout: Option<Duration>,
    /// The account that runs the server, if that is on this machine.
    pub(crate) requirepeer: Option<String>,
    /// This and the next three are for PostgreSQL alone.
    pub(crate) channel_binding: ChannelBinding,
    pub(crate) require_auth: Methods,
    pub(crate) options: Option<String>,
    pub(crate) application_name: String,
}

pub(crate) enum Server {
    Unix(PathBuf),
    Tcp { host: String, port: u16 },
}

impl fmt::Display for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Server::Unix(path) => path.display().fmt(f),
            Server::Tcp { host, port } if host.contains(':') => write!(f, "[{host}]:{port}"),
            Server::Tcp { host, port } => write!(f, "{host}:{port}"),
        }
    }
}

impl Url {
    pub(crate) fn parse(text: &str) -> Result<Url, String> {
        let parts = pwhash_store::url::Url::split(text)?;
        let product = match parts.scheme {
            "postgresql" | "postgres" => Product::Postgres,
            "mysql" | "mariadb" => Product::Mysql,
            _ => return Err("it must start with postgresql://, mysql:// or mariadb://".into()),
        };
        let (hosts, ports): (Vec<_>, Vec<_>) = parts.addresses().unzip();
        let (mut hosts, mut ports) = (decode(&hosts.join(","))?, ports.join(","));
        let mut url = Url {
            product,
            servers: Vec::new(),
            user: None,
            password: Zeroizing::new(decode(parts.password)?),
            database: None,
            tls: Policy::default(),
            allows_standbys: true,
            connect_timeout: None,
            requirepeer: None,
            channel_binding: ChannelBinding::Prefer,
            require_auth: Methods::default(),
            options: None,
            application_name: "pwhash".into(),
        };
        for (key, value) in [("user", parts.user), ("dbname", parts.database)] {
            url.set(key, decode(value.unwrap_or_default())?)?;
        }
        for parameter in parts.parameters.split('&').filter(|text| !text.is_empty()) {
            let (key, value) =
                (parameter.split_once('=')).ok_or("a parameter is not in the form key=value")?;
            let value = decode(value)?;
            match key {
                "host" => hosts = value,
                "port" => ports = value,
                "socket" if product == Product::Mysql && value.starts_with('/') => hosts = value,
                "socket" if product == Product::Mysql => {
                    return Err("socket must be an absolute path".into());
                }
                _ => url.set(key, value)?,
            }
        }
        if product == Product::Mysql && url.database.is_none() {
            return Err("it must name a database, as in mysql://user@host/database".into());
        }
        url.servers = servers(product, &hosts, &ports)?;
        url.tls.check()?;
        Ok(url)
    }

    /// The `sslmode` that holds for one of the servers.
    pub(crate) fn tls_mode(&self, server: &Server) -> Mode {
        match server {
            Server::Unix(_) => Mode::Disable,
            Server::Tcp { host, .. } => self
                .tls
                .mode(host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())),
        }
    }

    fn set(&mut self, key: &str, value: String) -> Result<(), String> {
        let choices = |choices| Err(format!("{key} must be {choices}"));
        let postgres = self.product == Product::Postgres;
        match (key, value.as_str()) {
            ("user", _) => self.user = Some(value).filter(|user| !user.is_empty()),
            ("password", _) => *self.password = value,
            ("dbname", _) => self.database = Some(value).filter(|name| !name.is_empty()),
            ("requirepeer", _) => self.requirepeer = Some(value).filter(|name| !name.is_empty()),
            ("require_auth", list) if postgres => self.require_auth = Methods::parse(list)?,
            ("options", _) if postgres => self.options = Some(value),
            ("application_name", _) if postgres => self.application_name = value,

            ("sslmode", "disable") => self.tls.mode = Some(Mode::Disable),
            ("sslmode", "allow") => self.tls.mode = Some(Mode::Allow),
            ("sslmode", "prefer") => self.tls.mode = Some(Mode::Prefer),
            ("sslmode", "require") => self.tls.mode = Some(Mode::Require),
            ("sslmode", "verify-ca") => self.tls.mode = Some(Mode::VerifyCa),
            ("sslmode", "verify-full") => self.tls.mode = Some(Mode::VerifyFull),
            ("sslmode", _) => {
                return choices("verify-full, verify-ca, require, prefer, allow or disable");
            }
            ("sslrootcert", "system") => (self.tls.roots, self.tls.system_roots) = (None, true),
            ("sslrootcert", _) => self.tls.roots = Some(value.into()),
            ("sslcert", _) => self.tls.certificate = Some(value.into()),
            ("sslkey", _) => self.tls.key = Some(value.into()),

            ("channel_binding", choice) if postgres => {
                self.channel_binding = match choice {
                    "require" => ChannelBinding::Require,
                    "prefer" => ChannelBinding::Prefer,
                    "disable" => ChannelBinding::Disable,
                    _ => return choices("require, prefer or disable"),
                }
            }

            ("target_session_attrs", "any") => self.allows_standbys = true,
            ("target_session_attrs", "primary" | "read-write") => self.allows_standbys = false,
            ("target_session_attrs", _) => return choices("any, primary or read-write"),

            ("connect_timeout", _) => match value.parse::<u16>() {
                Ok(0) => self.connect_timeout = None,
                Ok(seconds) => self.connect_timeout = Some(Duration::from_secs(seconds.into())),
                Err(_) => return choices("a number of seconds"),
            },
            _ => return Err(format!("the parameter {key:?} is not supported; remove it")),
        }
        Ok(())
    }
}

/// Pairs two comma-separated lists. A single port serves every host.
fn servers(product: Product, hosts: &str, ports: &str) -> Result<Vec<Server>, &'static str> {
    let count = |list: &str| list.split(',').count();
    if count(ports) != 1 && count(ports) != count(hosts) {
        return Err("give one port, or one for each host");
    }
    let (usual_socket, usual_port) = match product {
        Product::Postgres => (POSTGRES_SOCKETS, 5432),
        Product::Mysql => (mysql_socket(), 3306),
    };
    let server = |(host, port): (&str, &str)| {
        let port = match port {
            "" => usual_port,
            _ => port.parse().map_err(|_| "a port must be a number up to 65535")?,
        };
        let host = if host.is_empty() { usual_socket } else { host };
        Ok(match product {
            _ if !host.starts_with('/') => Server::Tcp { host: host.into(), port },
            Product::Postgres => Server::Unix(format!("{host}/.s.PGSQL.{port}").into()),
            Product::Mysql => Server::Unix(host.into()),
        })
    };
    hosts.split(',').zip(ports.split(',').cycle()).map(server).collect()
}

fn decode(text: &str) -> Result<String, &'static str> {
    let decoded = percent_decode_str(text).decode_utf8().map_err(|_| "it is not UTF-8")?;
    // Both protocols end a name at a zero byte, and would read the rest as something else.
    if decoded.contains('\0') { Err("it must not contain a NUL byte") } else { Ok(decoded.into()) }
}

#[cfg(test)]
mod tests {
    use super::{Mode, Url};

    #[test]
    fn hosts_are_read_as_in_the_manual_of_libpq() {
        for (text, servers) in [
            ("postgresql://", "/var/run/postgresql/.s.PGSQL.5432"),
            ("postgres://ann@db/x", "db:5432"),
            ("postgresql://a:123,b,[::1]:456/x", "a:123 b:5432 [::1]:456"),
            ("postgresql:///x?host=a,b&port=5433", "a:5433 b:5433"),
            ("postgresql://%2Fsrv%2Fpg:7/x", "/srv/pg/.s.PGSQL.7"),
            ("postgresql:///x?host=/srv/pg", "/srv/pg/.s.PGSQL.5432"),
            ("mysql:///x", super::mysql_socket()),
            ("mariadb://ann@a,b:7/x", "a:3306 b:7"),
            ("mysql://%2Fsrv%2Fa.sock,b/x", "/srv/a.sock b:3306"),
            ("mysql://localhost/x?socket=/srv/a.sock", "/srv/a.sock"),
        ] {
            let url = Url::parse(text).expect(text);
            let found: Vec<_> = url.servers.iter().map(ToString::to_string).collect();
            assert_eq!(found.join(" "), servers);
        }
    }

    #[test]
    fn credentials_are_decoded() {
        let url = Url::parse("postgresql://a%20b:c%2F:@d@db/e%3F").unwrap();
        assert_eq!(url.user.unwrap(), "a b");
        assert_eq!(*url.password, "c/:@d");
        assert_eq!(url.database.unwrap(), "e?");
    }

    #[test]
    fn a_bad_url_is_refused_without_quoting_its_password() {
        for text in [
            "postgresql://ann:secret/secret@db/x",
            "postgresql://ann:12?secret=1@db/x",
            "postgresql://ann:secret",
            "postgresql://ann:secret@db/x?sslmode=secret",
            "postgresql://ann:secret@db/x?sslmode=verify-ca",
            "postgresql://ann:secret@db/x?sslmode=require&sslrootcert=system",
            "postgresql://ann:secret@db/x?sslrootcert=system&sslmode=prefer",
            "postgresql://ann:secret@db/x?sslcert=/a",
            "postgresql://db/x?passwrd=secret",
            "postgresql://db/x?password=a&secret",
            "postgresql:///x?host=a,b,c&port=1,2",
            "postgresql://db/x?require_auth=secret",
            "postgresql://db/x?require_auth=md5,",
            "postgresql://db/x?require_auth=md5,!none",
            "postgresql://db/x?require_auth=!md5,none",
            "postgresql://db/x?require_auth=!none,!none",
            "mysql://db/x?require_auth=password",
            "host=db password=secret",
            "mysql://ann:secret@db",
            "mysql://ann:secret%00@db/x",
            "mysql://ann:secret@db/x?options=secret",
            "mysql://ann:secret@db/x?socket=secret",
        ] {
            let error = Url::parse(text).err().expect(text);
            assert!(!error.contains("secret"), "{error}");
        }
    }

    #[test]
    fn only_this_machine_is_trusted_without_a_certificate() {
        for (address, mode) in [
            ("db.example", Mode::VerifyFull),
            ("192.0.2.1", Mode::VerifyFull),
            ("localhost.example", Mode::VerifyFull),
            ("127.0.0.1.example", Mode::VerifyFull),
            ("localhost", Mode::Prefer),
            ("[::1]", Mode::Prefer),
            ("localhost?sslrootcert=/ca", Mode::VerifyFull),
            ("localhost?sslrootcert=system", Mode::VerifyFull),
            ("db.example?sslmode=require&sslrootcert=/ca", Mode::VerifyCa),
            ("db.example?sslmode=disable", Mode::Disable),
            ("?sslmode=verify-full", Mode::Disable),
        ] {
            let url = Url::parse(&format!("postgresql://{address}")).unwrap();
            assert_eq!(url.tls_mode(&url.servers[0]), mode, "{address}");
        }
    }
}
