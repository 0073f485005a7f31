//! One NSS source of users or of groups: is it set up, is it down, and what does it say?

use std::os::unix::net::UnixStream;
use std::{fs, io};

use pwhash_backend::IdKind;

use super::cache::Known;
use super::library::{Account, Library, Query};

/// A query that any working source answers, if only with "not found".
const PROBE: Query = Query::Name("pwhash-probe");
/// These read their own files, and are often listed although those files do not exist.
const FILE_SOURCES: [&str; 6] = ["altfiles", "cache", "db", "extrausers", "systemd", "usrfiles"];
/// These hold a few accounts, with ids of 16 bits.
const SMALL_SOURCES: [&str; 2] = ["compat", "systemd"];

const SSSD: &str = "sss";
const SSSD_SOCKET: &str = "/var/lib/sss/pipes/nss";

pub(super) struct Source {
    pub(super) name: String,
    pub(super) kind: IdKind,
    /// `None` after its first failure, because each further query could wait for a full timeout.
    library: Option<Library>,
    pub(super) known: Known,
    /// Whether it has answered every query of this run.
    pub(super) has_answered_all: bool,
}

/// The source answered neither "found" nor "not found".
pub(super) struct Failure;

impl Source {
    /// `None` for a source that is not set up. One that has answered before counts as down instead.
    pub(super) fn open(name: &str, kind: IdKind, known: Option<Known>) -> Option<Self> {
        let library = Library::load(name, kind);
        let probed = library.as_ref().map(|library| ask(name, library, PROBE));
        let is_set_up = match &probed {
            None => false,
            Some(Ok(_)) => true,
            Some(Err(_)) if name == SSSD => is_sssd_configured(),
            Some(Err(error)) => {
                !(FILE_SOURCES.contains(&name) && error.kind() == io::ErrorKind::NotFound)
            }
        };
        let known = known.or_else(|| is_set_up.then(Known::default))?;
        let library = library.filter(|_| matches!(probed, Some(Ok(_))));
        let has_answered_all = library.is_some();
        Some(Self { name: name.to_owned(), kind, library, known, has_answered_all })
    }

    /// A source that is never asked, and so fails every query.
    pub(super) fn unasked(name: String, kind: IdKind, known: Known) -> Self {
        Self { name, kind, library: None, known, has_answered_all: false }
    }

    pub(super) fn is_down(&self) -> bool {
        self.library.is_none()
    }

    pub(super) fn is_small(&self) -> bool {
        SMALL_SOURCES.contains(&self.name.as_str())
    }

    /// While sssd cannot reach its server, it answers "not found" for anything not in its cache.
    pub(super) fn may_deny_falsely(&self) -> bool {
        self.name == SSSD
    }

    pub(super) fn find(&mut self, query: Query) -> Result<Option<Account>, Failure> {
        let library = self.library.as_ref().ok_or(Failure)?;
        let mut is_up = true;
        // A second try distinguishes a query that always fails from a brief outage.
        for _ in 0..2 {
            if let Ok(answer) = ask(&self.name, library, query) {
                return Ok(answer);
            }
            is_up = ask(&self.name, library, PROBE).is_ok();
            if !is_up {
                break;
            }
        }
        // nslcd hangs up on a name outside its `validnames`, and so can never serve it.
        if is_up && matches!(query, Query::Name(name) if !is_commonplace(name)) {
            return Ok(None);
        }
        self.has_answered_all = false;
        if !is_up {
            self.library = None;
        }
        Err(Failure)
    }
}

fn ask(source: &str, library: &Library, query: Query) -> io::Result<Option<Account>> {
    let answer = library.find(query)?;
    // Some distributions build sssd's library to answer "not found" while sssd is stopped.
    if answer.is_none() && source == SSSD {
        UnixStream::connect(SSSD_SOCKET)?;
    }
    Ok(answer)
}

fn is_sssd_configured() -> bool {
    fs::exists("/etc/sssd/sssd.conf").unwrap_or(true)
        || fs::read_dir("/etc/sssd/conf.d").is_ok_and(|mut files| files.next().is_some())
}

fn is_commonplace(name: &str) -> bool {
    name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'.' | b'_' | b'-'))
}
