//! libpq's connection URLs.
//!
//! The driver's own parser knows no verifying `sslmode` and hides the hosts that we must choose
//! among. No error here quotes a value, since a mistyped password can end up in any part.

use std::{fmt, net::IpAddr, path::PathBuf, time::Duration};

use percent_encoding::percent_decode_str;
use tokio_postgres::{Config, config::ChannelBinding};

use crate::postgres::tls::{Mode, Tls};

const PORT: u16 = 5432;
const SOCKET_FOLDER: &str = "/var/run/postgresql";

pub(crate) struct Url {
    /// Never empty.
    pub(crate) servers: Vec<Server>,
    /// User, password, database and the like.
    pub(crate) login: Config,
    pub(crate) tls: Tls,
    /// Whether reads may go to a standby.
    pub(crate) standbys: bool,
    pub(crate) connect_timeout: Option<Duration>,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Server {
    /// A name, an address, or the folder of a Unix socket.
    pub(crate) host: String,
    pub(crate) port: u16,
}

impl Server {
    pub(crate) fn socket(&self) -> Option<PathBuf> {
        let path = || format!("{}/.s.PGSQL.{}", self.host, self.port).into();
        self.host.starts_with('/').then(path)
    }

    pub(crate) fn is_loopback(&self) -> bool {
        self.host == "localhost" || self.host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    }
}

impl fmt::Display for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.socket() {
            Some(path) => write!(f, "{}", path.display()),
            None if self.host.contains(':') => write!(f, "[{}]:{}", self.host, self.port),
            None => write!(f, "{}:{}", self.host, self.port),
        }
    }
}

impl Url {
    pub(crate) fn parse(text: &str) -> Result<Url, String> {
        let rest = (text.strip_prefix("postgresql://"))
            .or_else(|| text.strip_prefix("postgres://"))
            .ok_or("it must start with postgresql://")?;
        let (authority, rest) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
        if rest.contains('@') {
            return Err("write @, / and ? inside a value as %40, %2F and %3F".into());
        }
        let (path, parameters) = rest.split_once('?').unwrap_or((rest, ""));
        let (credentials, addresses) = authority.rsplit_once('@').unwrap_or(("", authority));
        let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
        let (hosts, ports): (Vec<_>, Vec<_>) = addresses.split(',').map(host_and_port).unzip();
        let (mut hosts, mut ports) = (decode(&hosts.join(","))?, decode(&ports.join(","))?);

        let mut url = Url {
            servers: Vec::new(),
            login: Config::new(),
            tls: Tls::default(),
            standbys: true,
            connect_timeout: None,
        };
        url.login.application_name("pwhash");
        let database = path.strip_prefix('/').unwrap_or(path);
        for (key, value) in [("user", user), ("password", password), ("dbname", database)] {
            if !value.is_empty() {
                url.set(key, decode(value)?)?;
            }
        }
        for parameter in parameters.split('&').filter(|text| !text.is_empty()) {
            let (key, value) = (parameter.split_once('=')).ok_or("a parameter has no =value")?;
            match key {
                "host" => hosts = decode(value)?,
                "port" => ports = decode(value)?,
                _ => url.set(key, decode(value)?)?,
            }
        }
        url.servers = servers(&hosts, &ports)?;
        url.tls.check()?;
        Ok(url)
    }

    fn set(&mut self, key: &str, value: String) -> Result<(), String> {
        let choices = |choices| Err(format!("{key} must be {choices}"));
        match (key, value.as_str()) {
            ("user", _) => _ = self.login.user(value),
            ("password", _) => _ = self.login.password(value),
            ("dbname", _) => _ = self.login.dbname(value),
            ("options", _) => _ = self.login.options(value),
            ("application_name", _) => _ = self.login.application_name(value),

            ("sslmode", "disable") => self.tls.mode = Some(Mode::Disable),
            ("sslmode", "allow" | "prefer") => self.tls.mode = Some(Mode::Prefer),
            ("sslmode", "require") => self.tls.mode = Some(Mode::Require),
            ("sslmode", "verify-ca") => self.tls.mode = Some(Mode::VerifyCa),
            ("sslmode", "verify-full") => self.tls.mode = Some(Mode::VerifyFull),
            ("sslmode", _) => return choices("verify-full, verify-ca, require, prefer or disable"),
            ("sslrootcert", "system") => (self.tls.roots, self.tls.system_roots) = (None, true),
            ("sslrootcert", _) => self.tls.roots = Some(value.into()),
            ("sslcert", _) => self.tls.certificate = Some(value.into()),
            ("sslkey", _) => self.tls.key = Some(value.into()),

            ("channel_binding", "require") => {
                _ = self.login.channel_binding(ChannelBinding::Require)
            }
            ("channel_binding", "prefer") => _ = self.login.channel_binding(ChannelBinding::Prefer),
            ("channel_binding", "disable") => {
                _ = self.login.channel_binding(ChannelBinding::Disable)
            }
            ("channel_binding", _) => return choices("require, prefer or disable"),

            ("target_session_attrs", "any") => self.standbys = true,
            ("target_session_attrs", "primary" | "read-write") => self.standbys = false,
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

fn host_and_port(address: &str) -> (&str, &str) {
    match address.strip_prefix('[').and_then(|v6| v6.split_once(']')) {
        Some((host, port)) => (host, port.strip_prefix(':').unwrap_or(port)),
        None => address.split_once(':').unwrap_or((address, "")),
    }
}

/// Pairs two comma-separated lists. A single port serves every host.
fn servers(hosts: &str, ports: &str) -> Result<Vec<Server>, &'static str> {
    let count = |list: &str| list.split(',').count();
    if count(ports) != 1 && count(ports) != count(hosts) {
        return Err("give one port, or one for each host");
    }
    let pairs = hosts.split(',').zip(ports.split(',').cycle());
    let server = |(host, port): (&str, &str)| {
        let port = match port {
            "" => PORT,
            _ => port.parse().map_err(|_| "a port must be a number up to 65535")?,
        };
        let host = if host.is_empty() { SOCKET_FOLDER } else { host }.into();
        Ok(Server { host, port })
    };
    pairs.map(server).collect()
}

fn decode(text: &str) -> Result<String, &'static str> {
    let decoded = percent_decode_str(text).decode_utf8();
    decoded.map(Into::into).map_err(|_| "it is not UTF-8")
}

#[cfg(test)]
mod tests {
    use super::Url;

    #[test]
    fn hosts_are_read_as_in_the_manual_of_libpq() {
        for (text, servers) in [
            ("postgresql://", "/var/run/postgresql/.s.PGSQL.5432"),
            ("postgres://ann@db/x", "db:5432"),
            ("postgresql://a:123,b,[::1]:456/x", "a:123 b:5432 [::1]:456"),
            ("postgresql:///x?host=a,b&port=5433", "a:5433 b:5433"),
            ("postgresql://%2Fsrv%2Fpg:7/x", "/srv/pg/.s.PGSQL.7"),
            ("postgresql:///x?host=/srv/pg", "/srv/pg/.s.PGSQL.5432"),
        ] {
            let url = Url::parse(text).expect(text);
            let found: Vec<_> = url.servers.iter().map(ToString::to_string).collect();
            assert_eq!(found.join(" "), servers);
        }
    }

    #[test]
    fn credentials_are_decoded() {
        let login = Url::parse("postgresql://a%20b:c%2F:@d@db/e%3F").unwrap().login;
        assert_eq!(login.get_user(), Some("a b"));
        assert_eq!(login.get_password(), Some(&b"c/:@d"[..]));
        assert_eq!(login.get_dbname(), Some("e?"));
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
            "host=db password=secret",
        ] {
            let error = Url::parse(text).err().expect(text);
            assert!(!error.contains("secret"), "{error}");
        }
    }
}
