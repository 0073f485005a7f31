//! Splits a database URL into its parts. A mistyped password can end up in any of them, so this is
//! also the one place that decides which parts a message may show.

use std::fmt;
use std::path::Path;

/// The directory of PostgreSQL's socket, for a URL that has no host.
pub const POSTGRES_SOCKETS: &str = "/var/run/postgresql";

/// MySQL's socket, for a URL that has no host. Fedora and RHEL keep it in the data directory. On
/// other machines a socket there would be another server's, so it is no fallback.
pub fn mysql_socket() -> &'static str {
    let usual = "/run/mysqld/mysqld.sock";
    let is_red_hats = Path::new("/etc/redhat-release").exists() && !Path::new(usual).exists();
    if is_red_hats { "/var/lib/mysql/mysql.sock" } else { usual }
}

/// The parameters that tell one database from another. Only these are known to hold no secret.
const SHOWN: [&str; 7] = ["host=", "hostaddr=", "port=", "dbname=", "user=", "options=", "socket="];

/// `scheme://user:password@hosts/database?parameters`, each part still percent-encoded.
pub struct Url<'a> {
    pub scheme: &'a str,
    /// `None` if there is no `@`.
    pub user: Option<&'a str>,
    pub password: &'a str,
    /// Addresses with commas between them.
    pub hosts: &'a str,
    /// `None` if there is no `/`.
    pub database: Option<&'a str>,
    pub parameters: &'a str,
}

impl<'a> Url<'a> {
    /// The error quotes nothing of the text.
    pub fn split(text: &'a str) -> Result<Self, &'static str> {
        let (scheme, rest) = text.split_once("://").ok_or("it must start with a scheme and ://")?;
        let (authority, rest) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
        if rest.contains('@') {
            return Err("write @, / and ? inside a value as %40, %2F and %3F");
        }
        let (path, parameters) = rest.split_once('?').unwrap_or((rest, ""));
        let (login, hosts) = authority.rsplit_once('@').unzip();
        let (user, password) = login.map(|it| it.split_once(':').unwrap_or((it, ""))).unzip();
        let (hosts, password) = (hosts.unwrap_or(authority), password.unwrap_or_default());
        let url = Self { scheme, user, password, hosts, database: path.get(1..), parameters };
        if !url.addresses().all(|(_, port)| port.bytes().all(|byte| byte.is_ascii_digit())) {
            return Err("a port must be a number up to 65535");
        }
        Ok(url)
    }

    /// Each host and its port. Either may be empty.
    pub fn addresses(&self) -> impl Iterator<Item = (&'a str, &'a str)> {
        self.hosts.split(',').map(|address| {
            match address.strip_prefix('[').and_then(|ipv6| ipv6.split_once(']')) {
                Some((host, port)) => (host, port.strip_prefix(':').unwrap_or(port)),
                None => address.split_once(':').unwrap_or((address, "")),
            }
        })
    }
}

/// Leaves out the password, in both places where a URL takes one.
impl fmt::Display for Url<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let user = self.user.map(|user| format!("{user}@")).unwrap_or_default();
        let database = self.database.map(|name| format!("/{name}")).unwrap_or_default();
        let mut text = format!("{}://{user}{}{database}", self.scheme, self.hosts);
        let is_shown = |parameter: &&str| SHOWN.iter().any(|key| parameter.starts_with(key));
        for (index, parameter) in self.parameters.split('&').filter(is_shown).enumerate() {
            text.extend([if index == 0 { "?" } else { "&" }, parameter]);
        }
        // A wrong separator leaves the password in the part before it.
        f.write_str(text.split("password=").next().unwrap_or_default())
    }
}

/// Whether a path is more likely a misspelt URL or libpq's `key=value` form, with a password in it.
pub fn looks_like_url(path: &str) -> bool {
    let text = path.replace(char::is_whitespace, "");
    text.contains(":/")
        || text.contains("password=")
        || text.split_once(':').is_some_and(|(_, rest)| rest.contains('@'))
}

/// `message` with each URL in it cut down to its scheme.
pub fn without_urls(message: &str) -> String {
    let cut = |word: &str| match word.split_once("://") {
        Some((scheme, rest)) if !rest.is_empty() => {
            let url = rest.trim_end_matches(['"', '`', ']', ',', ':']);
            format!("{scheme}://...{}", &rest[url.len()..])
        }
        _ => word.to_owned(),
    };
    message.split(' ').map(cut).collect::<Vec<_>>().join(" ")
}
