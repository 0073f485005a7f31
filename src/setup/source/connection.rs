//! Splits the one text in which an application may name its database: a URL, JDBC's or SQLAlchemy's
//! kind of URL, the DSN of Go's MySQL driver, or libpq's `key=value`. No error quotes the text.

use percent_encoding::percent_decode_str;
use pwhash_appconfig::Field;
use pwhash_store::Secret;
use pwhash_store::url::Url;
use zeroize::Zeroizing;

type Parts = Vec<(Field, Secret)>;

const UNKNOWN_FORM: &str = "its connection string has a form that pwhash does not read";

/// Parameters that name a file, that weaken TLS or that only the application's driver knows are left out.
pub(crate) fn split(text: &str) -> Result<Parts, &'static str> {
    let text = text.trim().trim_start_matches("jdbc:");
    let is_word =
        |word: &str| word.bytes().all(|it| it.is_ascii_alphanumeric() || b"_+".contains(&it));
    let dsn = text.strip_prefix("mysql://").unwrap_or(text);
    let mut parts = match text.split_once(':') {
        _ if text.split_once('=').is_some_and(|(key, _)| is_word(key.trim_end())) => {
            of_libpq(text)?
        }
        Some((kind, path)) if kind.starts_with("sqlite") && !path.contains('@') => {
            of_sqlite(kind, path)
        }
        _ if dsn.contains("tcp(") || dsn.contains("unix(") => of_go(dsn)?,
        Some((scheme, rest)) if is_word(scheme) && rest.starts_with("//") => of_url(text)?,
        _ if text.contains("@/") => of_go(text)?,
        _ => return Err(UNKNOWN_FORM),
    };
    parts.retain(|(_, value)| !value.expose().is_empty());
    Ok(parts)
}

fn field_of(key: &str) -> Option<Field> {
    Some(match key.to_ascii_lowercase().as_str() {
        "host" => Field::Host,
        "port" => Field::Port,
        "socket" | "unix_socket" | "localsocket" => Field::Socket,
        "dbname" => Field::Name,
        "user" => Field::User,
        "password" => Field::Password,
        "search_path" | "currentschema" | "schema" => Field::Schema,
        _ => return None,
    })
}

fn decoded(text: &str) -> Secret {
    Secret::new(&Zeroizing::new(percent_decode_str(text).decode_utf8_lossy().into_owned()))
}

/// Of libpq's `options`, only the schema matters.
fn pair(key: &str, value: Secret) -> Option<(Field, Secret)> {
    if key == "options" {
        let (_, rest) = value.expose().split_once("search_path=")?;
        return Some((Field::Schema, Secret::new(rest.split(" -").next()?)));
    }
    Some((field_of(key)?, value))
}

fn parameters(query: &str) -> impl Iterator<Item = (Field, Secret)> {
    let pairs = query.split('&').filter_map(|it| it.split_once('='));
    pairs.filter_map(|(key, value)| pair(key, decoded(value)))
}

fn of_url(text: &str) -> Result<Parts, &'static str> {
    let url = Url::split(text).map_err(|_| UNKNOWN_FORM)?;
    let [(host, port)] = Vec::from_iter(url.addresses())[..] else {
        return Err("its connection string names several servers");
    };
    let kind = url.scheme.split('+').next().unwrap_or_default();
    let own = [
        (Field::Kind, kind),
        (Field::Host, host),
        (Field::Port, port),
        (Field::Name, url.database.unwrap_or_default()),
        (Field::User, url.user.unwrap_or_default()),
        (Field::Password, url.password),
    ];
    let own = own.map(|(field, text)| (field, decoded(text)));
    Ok(own.into_iter().chain(parameters(url.parameters)).collect())
}

/// Three slashes start a relative path for SQLAlchemy and an absolute one for others. A path that
/// is not on this machine is looked for near the settings, which covers both.
fn of_sqlite(kind: &str, path: &str) -> Parts {
    let path = path.strip_prefix("//").unwrap_or(path);
    let path = path.strip_prefix('/').filter(|it| it.starts_with('/')).unwrap_or(path);
    let path = path.split('?').next().unwrap_or_default();
    vec![(Field::Kind, Secret::new(kind)), (Field::Path, decoded(path))]
}

/// `user:password@tcp(host:port)/name?parameters`, in which the password is not encoded.
fn of_go(text: &str) -> Result<Parts, &'static str> {
    let (server, rest) = text.rsplit_once('/').ok_or(UNKNOWN_FORM)?;
    let (name, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (login, network) = server.rsplit_once('@').unwrap_or(("", server));
    let (user, password) = login.split_once(':').unwrap_or((login, ""));
    let host = match network.strip_suffix(')').and_then(|it| it.split_once('(')) {
        Some(("tcp" | "unix", host)) => host,
        None if network.is_empty() => "127.0.0.1",
        _ => return Err(UNKNOWN_FORM),
    };
    let own = [
        (Field::Kind, "mysql"),
        (Field::Host, host),
        (Field::Name, name),
        (Field::User, user),
        (Field::Password, password),
    ];
    let own = own.map(|(field, text)| (field, Secret::new(text)));
    Ok(own.into_iter().chain(parameters(query)).collect())
}

/// A value may be in single quotes, and a backslash keeps the character after it.
fn of_libpq(mut text: &str) -> Result<Parts, &'static str> {
    let mut parts = vec![(Field::Kind, Secret::new("postgresql"))];
    while !text.trim().is_empty() {
        let (key, rest) = text.split_once('=').ok_or(UNKNOWN_FORM)?;
        let rest = rest.trim_start();
        let is_quoted = rest.starts_with('\'');
        let mut characters = rest[usize::from(is_quoted)..].chars();
        let mut value = Zeroizing::new(String::with_capacity(rest.len()));
        loop {
            match characters.next() {
                None if is_quoted => return Err(UNKNOWN_FORM),
                None => break,
                Some('\\') => value.extend(characters.next()),
                Some('\'') if is_quoted => break,
                Some(blank) if blank.is_whitespace() && !is_quoted => break,
                Some(character) => value.push(character),
            }
        }
        parts.extend(pair(key.trim(), Secret::new(&value)));
        text = characters.as_str();
    }
    Ok(parts)
}
