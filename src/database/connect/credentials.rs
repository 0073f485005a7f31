//! The credentials for logging in to a database server. Reading them may need root.

use std::io::{self, Read};
use std::{fs::File, os::unix::fs::MetadataExt, path::Path};

use nix::unistd::{User, geteuid};
use pwhash_store::policy::{Attempt, explained};
use pwhash_store::{Error, ErrorKind, Options};
use zeroize::Zeroizing;

use super::peer::Owners;
use crate::tls;
use crate::url::Url;

const LONGEST: usize = 4096;

pub(crate) struct Credentials {
    pub(crate) user: String,
    /// Empty if there is none.
    pub(crate) password: Zeroizing<Vec<u8>>,
    pub(crate) tls: tls::Files,
    /// Who may be given them on this machine.
    pub(super) owners: Owners,
    /// Whether they come from files, and so may differ when read again.
    pub(crate) are_from_files: bool,
}

impl Credentials {
    pub(crate) fn read(url: &Url, options: &Options) -> Result<Credentials, Error> {
        let password = match &options.password_file {
            Some(path) => read_password(path)?,
            None => Zeroizing::new(url.password.as_bytes().to_vec()),
        };
        let user = url.user.clone().map_or_else(own_name, Ok)?;
        let tls = url.tls.read_files();
        let are_from_files = options.password_file.is_some() || !tls.is_empty();
        let owners = Owners::read(url.requirepeer.as_deref())?;
        Ok(Credentials { user, password, tls, owners, are_from_files })
    }
}

fn own_name() -> Result<String, Error> {
    let uid = geteuid();
    let user = User::from_uid(uid).ok().flatten().ok_or_else(|| {
        let cause = format!("uid {uid} has no name; put a user in the store's URL");
        Error::new(ErrorKind::Unavailable, cause)
    });
    Ok(user?.name)
}

/// The file's first line.
fn read_password(path: &Path) -> Result<Zeroizing<Vec<u8>>, Error> {
    let refuse =
        |kind, cause: &str| Error::new(kind, format!("password_file {}: {cause}", path.display()));
    let unreadable = |error: io::Error| match error.kind() {
        io::ErrorKind::PermissionDenied => {
            refuse(ErrorKind::Denied, &explained(&error, Attempt::Read(path)))
        }
        _ => refuse(ErrorKind::Unavailable, &error.to_string()),
    };
    // Opening a pipe would wait for a writer, past any deadline.
    let status = path.metadata().map_err(unreadable)?;
    if !status.is_file() {
        return Err(refuse(ErrorKind::Unavailable, "it is not a regular file"));
    }
    if status.mode() & 0o027 != 0 {
        return Err(refuse(
            ErrorKind::Unavailable,
            "other users can read or change it; run chmod 600 on it",
        ));
    }
    // Allocate enough up front, because a reallocation would leave an unwiped copy.
    let mut text = Zeroizing::new(Vec::with_capacity(2 * LONGEST));
    let file = File::open(path).map_err(unreadable)?;
    (file.take(LONGEST as u64).read_to_end(&mut text)).map_err(unreadable)?;
    let line = text.iter().take_while(|byte| !b"\r\n".contains(byte)).count();
    if line == 0 || line == LONGEST {
        return Err(refuse(ErrorKind::Unavailable, "its first line must be the password"));
    }
    text.truncate(line);
    Ok(text)
}
