//! Turns what a settings file says about its database into a path, or an address and an account.

use std::path::{Path, PathBuf};

use pwhash_appconfig::{Database, Field};
use pwhash_backend::sql::Dialect;
use pwhash_store::Secret;

use super::connection;
use crate::address::{Address, Place, is_loopback, usual_place, usual_port};

/// The value that is needed next, and why the file does not give it.
#[derive(Debug)]
pub(crate) struct Doubt {
    pub(crate) field: Field,
    pub(crate) cause: String,
}

type Known<T> = Result<T, Doubt>;

/// The application's own account on its database server.
#[derive(Clone)]
pub(crate) struct Login {
    pub(crate) user: String,
    /// Empty if it has none.
    pub(crate) password: Secret,
}

/// What `url` says has been spread over the other fields.
#[derive(Clone)]
pub(crate) struct Fields(Database);

fn doubt<T>(field: Field, cause: impl Into<String>) -> Known<T> {
    Err(Doubt { field, cause: cause.into() })
}

impl Fields {
    pub(crate) fn new(database: Database) -> Self {
        let mut fields = Self(database);
        if let Some(Ok(url)) = fields.0.get(&Field::Url).cloned() {
            fields.set(Field::Url, url.expose());
        }
        fields
    }

    pub(crate) fn of_url(url: &str) -> Self {
        Self::new(Database::from([(Field::Url, Ok(Secret::new(url)))]))
    }

    /// Also for the administrator's answer to a [`Doubt`].
    pub(crate) fn set(&mut self, field: Field, text: &str) {
        if matches!(field, Field::Url | Field::Host) {
            self.0.retain(|it, _| !matches!(it, Field::Url | Field::Host | Field::Socket));
        }
        let parts = match field {
            Field::Url => connection::split(text),
            _ => Ok(vec![(field, Secret::new(text))]),
        };
        match parts {
            Ok(parts) => {
                self.0.retain(|it, _| field != Field::Url || *it != Field::Port);
                self.0.extend(parts.into_iter().map(|(field, value)| (field, Ok(value))));
            }
            Err(cause) => drop(self.0.insert(Field::Url, Err(cause.into()))),
        }
    }

    pub(crate) fn has(&self, field: Field) -> bool {
        self.0.contains_key(&field)
    }

    pub(crate) fn text(&self, field: Field) -> Known<Option<&str>> {
        match self.0.get(&field) {
            None => Ok(None),
            Some(Ok(value)) => Ok(Some(value.expose())),
            Some(Err(cause)) => doubt(field, cause),
        }
    }

    fn needed(&self, field: Field, what: &str) -> Known<&str> {
        self.text(field)?.map_or_else(|| doubt(field, format!("it names no {what}")), Ok)
    }

    pub(crate) fn dialect(&self) -> Known<Dialect> {
        self.text(Field::Url)?;
        let kind = self.needed(Field::Kind, "kind of database")?.to_lowercase();
        // A preset may have a key follow the word, so that the word counts only if that key is set.
        let kind = kind.split(' ').next().unwrap_or_default();
        let is_any = |words: &[&str]| words.iter().any(|word| kind.contains(word));
        if is_any(&["sqlite"]) {
            Ok(Dialect::Sqlite)
        } else if is_any(&["mysql", "maria", "trilogy"]) {
            Ok(Dialect::Mysql)
        } else if is_any(&["postg", "pgsql", "psycopg"]) {
            Ok(Dialect::Postgres)
        } else {
            doubt(Field::Kind, "its database is not SQLite, PostgreSQL, MySQL or MariaDB")
        }
    }

    /// Of `Field::UsersFile`, or of `Field::Path`, which many applications call the database's name.
    pub(crate) fn path(&self, field: Field) -> Known<PathBuf> {
        let text = match self.text(field)? {
            Some(text) => text,
            None => match self.text(Field::Name) {
                Ok(Some(name)) if field == Field::Path => name,
                _ => return doubt(field, "it names no file"),
            },
        };
        let uri = text.strip_prefix("file:").and_then(|it| it.split('?').next());
        Ok(uri.unwrap_or(text).into())
    }

    pub(crate) fn address(&self) -> Known<Address> {
        let dialect = self.dialect()?;
        let (place, port) = self.place(dialect)?;
        let mut address = Address {
            dialect,
            place,
            port: port.unwrap_or(usual_port(dialect)),
            name: self.needed(Field::Name, "database")?.to_owned(),
            schema: None,
            parameters: Vec::new(),
        };
        if dialect == Dialect::Postgres {
            let first = self.text(Field::Schema)?.and_then(|list| list.split(',').next());
            address.schema = first.map(|it| it.trim().trim_matches('"').to_owned());
        }
        Ok(address)
    }

    fn place(&self, dialect: Dialect) -> Known<(Place, Option<u16>)> {
        let (host, own_port, own_socket) = split_host(self.text(Field::Host)?.unwrap_or_default());
        let port = match own_port {
            Some(port) => Some(port),
            None => self.text(Field::Port)?.filter(|port| *port != "0"),
        };
        let Ok(mut port) = port.map(str::parse::<u16>).transpose() else {
            return doubt(Field::Host, "its port is not a number");
        };
        let socket = match own_socket {
            None if host.is_empty() || is_loopback(host) => self.text(Field::Socket)?,
            socket => socket,
        };
        let is_plain = |it: char| it.is_ascii_alphanumeric() || "._-:".contains(it);
        let place = match socket.map(Path::new) {
            // In our URL a comma would start another address.
            Some(path) if !path.is_absolute() || path.to_string_lossy().contains(',') => {
                return doubt(Field::Host, "its socket is not one absolute path");
            }
            Some(path) => {
                let name = path.file_name().unwrap_or_default().to_string_lossy();
                let own = name.strip_prefix(".s.PGSQL.").and_then(|port| port.parse().ok());
                port = own.or(port);
                Place::Socket(path.parent().filter(|_| own.is_some()).unwrap_or(path).into())
            }
            None if host.is_empty() => usual_place(dialect),
            None if host.chars().all(is_plain) => Place::Host(host.to_ascii_lowercase()),
            None => return doubt(Field::Host, "its host is not one name or address"),
        };
        Ok((place, port))
    }

    pub(crate) fn login(&self) -> Known<Login> {
        let user = self.needed(Field::User, "database account")?.to_owned();
        Ok(Login { user, password: Secret::new(self.text(Field::Password)?.unwrap_or_default()) })
    }
}

/// A host, its port and its socket.
fn split_host(text: &str) -> (&str, Option<&str>, Option<&str>) {
    let schemes = ["tcp://", "tcp4://", "tcp6://", "unix://", "unix:"];
    let text = schemes.iter().find_map(|scheme| text.strip_prefix(scheme)).unwrap_or(text).trim();
    let is_port = |text: &str| !text.is_empty() && text.bytes().all(|it| it.is_ascii_digit());
    if text.starts_with('/') {
        let parts = text.rsplit_once(':').filter(|(_, port)| is_port(port));
        return parts.map_or(("", None, Some(text)), |(path, port)| ("", Some(port), Some(path)));
    }
    let (rest, socket) = match text.find(":/") {
        Some(at) => (&text[..at], Some(&text[at + 1..])),
        None => (text, None),
    };
    let (host, port) = match rest.strip_prefix('[').and_then(|it| it.split_once(']')) {
        Some((host, port)) => (host, port.strip_prefix(':').unwrap_or(port)),
        None => rest.split_once(':').filter(|(_, port)| !port.contains(':')).unwrap_or((rest, "")),
    };
    (host, Some(port).filter(|port| !port.is_empty()), socket)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fields(pairs: &[(Field, &str)]) -> Fields {
        Fields::new(pairs.iter().map(|(field, text)| (*field, Ok(Secret::new(text)))).collect())
    }

    #[test]
    fn each_form_of_a_host_is_read() {
        for (kind, host, url) in [
            ("mysqli", "", "mysql://u@/d"),
            ("mysql2", "DB.example:3307", "mysql://u@db.example:3307/d"),
            ("mariadb", "localhost:/srv/my.sock", "mysql://u@/d?socket=/srv/my.sock"),
            ("mysql", "localhost:3306:/srv/my.sock", "mysql://u@/d?socket=/srv/my.sock"),
            ("mysql", "unix:///srv/a b&c", "mysql://u@/d?socket=/srv/a%20b%26c"),
            ("mysql", "[::1]:7", "mysql://u@[::1]:7/d"),
            ("pgsql", "::1", "postgresql://u@[::1]/d"),
            ("postgres", "tcp://db:5432", "postgresql://u@db/d"),
            ("psycopg2", "/srv/pg:5433", "postgresql://u@/d?host=/srv/pg&port=5433"),
            (r"Drupal\pgsql\Driver", "/srv/pg/.s.PGSQL.7", "postgresql://u@/d?host=/srv/pg&port=7"),
        ] {
            let given = fields(&[(Field::Kind, kind), (Field::Host, host), (Field::Name, "d")]);
            assert_eq!(given.address().unwrap().url("u"), url);
        }
    }

    #[test]
    fn each_form_of_a_connection_string_is_read() {
        for (text, url, password) in [
            ("postgres://a:p%40@h:7/d?sslmode=disable&sslkey=/k", "postgresql://a@h:7/d", "p@"),
            (
                "jdbc:postgresql://h/d?user=a&password=p&currentSchema=s",
                "postgresql://a@h/d?options=-csearch_path%3Ds",
                "p",
            ),
            ("jdbc:mariadb://h:3306/d?user=a", "mysql://a@h/d", ""),
            ("mysql+pymysql://a:p@localhost/d?unix_socket=/s", "mysql://a@/d?socket=/s", "p"),
            (
                "a:p@/:%40=@tcp(h:7)/d?charset=utf8mb4,utf8&tls=skip-verify",
                "mysql://a@h:7/d",
                "p@/:%40=",
            ),
            ("mysql://a:p@unix(/srv/s)/d", "mysql://a@/d?socket=/srv/s", "p"),
            ("a:p@/d", "mysql://a@127.0.0.1/d", "p"),
            (r"host=h port = 7 user=a password='p \'q' dbname=d", "postgresql://a@h:7/d", "p 'q"),
        ] {
            let given = fields(&[(Field::Url, text), (Field::Host, "other"), (Field::Port, "9")]);
            let login = given.login().unwrap();
            assert_eq!(given.address().unwrap().url(&login.user), url);
            assert_eq!(login.password.expose(), password);
        }
        for text in ["sqlite:////data/main.db", "sqlite3:///data/main.db?cache=private"] {
            let given = Fields::of_url(text);
            assert_eq!(given.dialect().unwrap(), Dialect::Sqlite);
            assert_eq!(given.path(Field::Path).unwrap(), Path::new("/data/main.db"));
        }
    }

    #[test]
    fn a_value_adds_nothing_to_our_url() {
        let given =
            [(Field::Kind, "pgsql"), (Field::Name, "d?sslkey=/k"), (Field::Schema, "a -crole=b")];
        assert_eq!(
            fields(&given).address().unwrap().url("u@h"),
            "postgresql://u%40h@/d%3Fsslkey%3D%2Fk?options=-csearch_path%3D%22a%5C%20-crole%3Db%22"
        );
        for host in ["a,b", "a/d?x=", "a@b", "/a,/b", "a:secret"] {
            let given = fields(&[(Field::Kind, "mysql"), (Field::Host, host), (Field::Name, "d")]);
            assert!(!given.address().unwrap_err().cause.contains(host));
        }
        for text in ["secret", "postgres://a:secret@h,i/d", "password='secret", "jdbc:h2:secret"] {
            assert!(!Fields::of_url(text).address().unwrap_err().cause.contains("secret"));
        }
    }
}
