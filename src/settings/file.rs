//! The settings file.

use std::fs::OpenOptions;
use std::io::{self, ErrorKind, Read};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;

use pwhash_store::Location;
use pwhash_store::policy::{Attempt, explained, remark};
use toml_parser::lexer::TokenKind;
use zeroize::Zeroizing;

use crate::error::{Reason, SettingsError};
use crate::keys::Keys;
use crate::row::Kind;
use crate::table::{Accounts, Table, expand_aliases, keys_of, set, text, text_at};

pub const DEFAULT_CONFIG: &str = "/etc/pwhash/pwhash.toml";

/// Wiped when dropped, because the file may hold a database password.
type Bytes = Zeroizing<Vec<u8>>;

const MAX_FILE_BYTES: u64 = 1 << 20;
/// For brackets, and for the dots in one key. No setting needs more than four of either.
const MAX_DEPTH: usize = 6;

/// The file's content. Unless the file was `named`, it may be missing, or unreadable. For
/// that, the inner error has what a message should say about the security policy, if anything.
pub(crate) fn read(path: &Path, named: bool) -> Result<Result<Bytes, String>, SettingsError> {
    match read_bytes(path) {
        Ok(bytes) => Ok(Ok(bytes)),
        Err(error) if !named && error.kind() == ErrorKind::NotFound => Ok(Ok(Bytes::default())),
        Err(error) if !named && error.kind() == ErrorKind::PermissionDenied => {
            Ok(Err(remark(&error, Attempt::Read(path))))
        }
        Err(error) => {
            let is_denied = error.kind() == ErrorKind::PermissionDenied;
            let reason = if is_denied { Reason::Denied } else { Reason::Other };
            let cause = explained(&error, Attempt::Read(path));
            Err(SettingsError::new(format!("{}: {cause}", path.display())).with(reason))
        }
    }
}

pub(crate) fn read_bytes(path: &Path) -> io::Result<Bytes> {
    // Without O_NONBLOCK, opening a FIFO would block the login forever.
    let file = OpenOptions::new().read(true).custom_flags(nix::libc::O_NONBLOCK).open(path)?;
    let metadata = file.metadata()?;
    let mut bytes = Zeroizing::new(Vec::new());
    if path == Path::new("/dev/null") {
        return Ok(bytes);
    }
    if !metadata.is_file() || metadata.len() > MAX_FILE_BYTES {
        return Err(io::Error::other("it must be a regular file of at most 1 MiB"));
    }
    if metadata.mode() & 0o002 != 0 {
        return Err(io::Error::other("anyone may write to this file: run `chmod o-w` on it"));
    }
    bytes.try_reserve_exact(metadata.len() as usize + 1)?;
    file.take(MAX_FILE_BYTES).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Relative paths start at the file's directory.
pub(crate) fn parse<'a>(
    path: &Path,
    bytes: &'a [u8],
    accounts: Accounts,
) -> Result<Table<'a>, SettingsError> {
    let at = |offset: usize, cause: &str| {
        let line = bytes.get(..offset).unwrap_or_default().split(|byte| *byte == b'\n').count();
        SettingsError::new(cause).at((path.to_owned(), line))
    };
    // TOML is UTF-8, with or without a byte-order mark.
    if let Some(offset) = bytes.iter().position(|byte| *byte == 0) {
        return Err(at(offset, "this line has zero bytes, as in UTF-16; save the file as UTF-8"));
    }
    let source = str::from_utf8(bytes).map_err(|error| {
        at(error.valid_up_to(), "this line is not UTF-8; save the file as UTF-8")
    })?;
    if let Some(offset) = too_deep(source) {
        return Err(at(offset, "this is nested too deeply; check the brackets and quotes"));
    }
    // The parser's own rendering would quote the line, and with it a password.
    let offset = |error: &toml::de::Error| error.span().map_or(0, |span| span.start);
    let parsed = Table::parse(source).map_err(|error| {
        // The parser's errors have no kinds.
        let is_repeated = error.message().starts_with("duplicate key");
        let reason = if is_repeated { Reason::RepeatedKey } else { Reason::Other };
        at(offset(&error), error.message()).with(reason)
    });
    let mut table = parsed?.into_inner();
    // Check before the arguments are merged in, so that an error can name the file and line.
    if let Err(error) = keys_of(&table, accounts) {
        let reason = unknown_key(&table, Keys::KIND, offset(&error)).unwrap_or(Reason::Other);
        return Err(at(offset(&error), error.message()).with(reason));
    }
    expand_aliases(&mut table);
    let paths = Keys::KIND.rows().iter().filter(|row| matches!(row.kind, Kind::Path));
    for key in paths.map(|row| row.key) {
        if let Some(value) = text_at(&table, key).filter(|value| !value.is_empty())
            && let Location::File(file) = Location::new(value)
            && let Some(directory) = path.parent()
        {
            set(&mut table, key, text(&directory.join(file).to_string_lossy()));
        }
    }
    Ok(table)
}

/// The key at `offset`, if its table has no row for it.
fn unknown_key(table: &Table, kind: Kind, offset: usize) -> Option<Reason> {
    table.iter().find_map(|(key, value)| match kind.of(key.get_ref()) {
        Some(inner) => unknown_key(value.get_ref().as_table()?, inner, offset),
        None => (key.span().start == offset).then(|| Reason::UnknownKey {
            key: key.to_string(),
            known: kind.rows().iter().map(|row| row.key).collect(),
        }),
    })
}

/// Where `text` passes [`MAX_DEPTH`]. The parser's own limits on brackets and on dots multiply, to
/// more than a thread's stack holds.
fn too_deep(text: &str) -> Option<usize> {
    let (mut closers, mut dots) = (Vec::new(), 0);
    let mut tokens = toml_parser::Source::new(text).lex();
    let token = tokens.find(|token| {
        match token.kind() {
            TokenKind::LeftSquareBracket => closers.push(TokenKind::RightSquareBracket),
            TokenKind::LeftCurlyBracket => closers.push(TokenKind::RightCurlyBracket),
            TokenKind::Dot => dots += 1,
            TokenKind::Equals | TokenKind::Comma | TokenKind::Newline => dots = 0,
            kind => drop(closers.pop_if(|closer| *closer == kind)),
        }
        closers.len().max(dots) > MAX_DEPTH
    })?;
    Some(token.span().start())
}
