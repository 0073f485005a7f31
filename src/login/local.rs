//! Finds out whether a name belongs to our account index, to another NSS source, or to neither.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader};

use nix::errno::Errno;
use nix::unistd;
use pwhash_settings::values::IdRange;
use pwhash_store::policy::{Attempt, explained};

/// The ids of `nobody`, and -1, at both widths that `uid_t` has had.
pub const NOBODY: [u32; 4] = [65_534, 65_535, u32::MAX - 1, u32::MAX];
/// What the other NSS sources told the last sync, which `pwhash-accounts` writes and describes.
pub const SOURCES: &str = "/var/lib/pwhash/sources";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    /// Another NSS source provides it. An ordinary account has a uid from UID_MIN up, and is
    /// neither root nor nobody.
    Local {
        ordinary: bool,
    },
    /// It is in our index, and no other source has it.
    Indexed,
    Unknown,
}

/// Whether an NSS source other than ours, such as /etc/passwd or LDAP, has this name.
pub fn is_local(name: &[u8]) -> bool {
    matches!(str::from_utf8(name).map(origin), Ok(Ok(Origin::Local { .. })))
}

/// An error means that the origin is unknown, and the caller fails closed.
pub(crate) fn origin(name: &str) -> io::Result<Origin> {
    let answer = settled(unistd::User::from_name(name));
    let indexed = pwhash_index::account(name.as_bytes());
    let foreign = match (&answer, &indexed) {
        (Ok(Some(user)), Ok(ours)) => !ours.as_ref().is_some_and(|ours| is_ours(user, ours)),
        // Our NSS library cannot read the index either, so only a cache could repeat our answer.
        (Ok(Some(user)), Err(_)) => !looks_allocated(user),
        _ => false,
    };
    let uid = match answer {
        Ok(Some(ref user)) if foreign => Some(user.uid.as_raw()),
        // Where nsswitch.conf lists us first, our answer hides the one in /etc/passwd. And glibc
        // says "not found" when it fails to read that file and then asks the next source.
        _ => uid_in_passwd(name)?,
    };
    let uid = match (uid, &answer) {
        (None, Ok(None)) => uid_in_silent_source(name)?,
        _ => uid,
    };
    if let Some(uid) = uid {
        let ordinary = uid != 0 && !NOBODY.contains(&uid) && uid >= lowest_id("UID_MIN")?;
        return Ok(Origin::Local { ordinary });
    }
    // Our NSS library has then failed too, with an error that names no file.
    if let Err(pwhash_index::Error::Io(error)) = &indexed {
        return Err(io::Error::other(unreadable(pwhash_index::PATH, error)));
    }
    answer?;
    match indexed {
        Ok(None) => Ok(Origin::Unknown),
        // A damaged index may have held the name. That is the stricter case, and the store decides.
        _ => Ok(Origin::Indexed),
    }
}

fn unreadable(path: &str, error: &io::Error) -> String {
    format!("{path}: {}", explained(error, Attempt::Read(path.as_ref())))
}

/// Is this answer from NSS one that our library gave for `ours`? An allocated uid proves it, even
/// if a cache has kept the other fields from before the last sync.
fn is_ours(user: &unistd::User, ours: &pwhash_index::User) -> bool {
    let same_fields = user.passwd.as_bytes() == b"x"
        && user.gid.as_raw() == ours.gid
        && user.gecos.as_bytes() == ours.gecos.as_bytes()
        && user.dir.as_os_str() == ours.home.as_str()
        && user.shell.as_os_str() == ours.shell.as_str();
    user.name == ours.name
        && user.uid.as_raw() == ours.uid
        && (same_fields || looks_allocated(user))
}

fn looks_allocated(user: &unistd::User) -> bool {
    IdRange::WIDE.contains(user.uid.as_raw()) && user.passwd.as_bytes() == b"x"
}

/// glibc reports "not found" as an error when the last source that it asked is not set up.
fn settled<T>(answer: nix::Result<Option<T>>) -> io::Result<Option<T>> {
    match answer {
        Err(Errno::ENOENT | Errno::ESRCH) => Ok(None),
        answer => Ok(answer?),
    }
}

fn uid_in_passwd(name: &str) -> io::Result<Option<u32>> {
    find_in_lines("/etc/passwd", |line| {
        name_and_id(line).and_then(|(found, uid)| (found == name).then_some(uid))
    })
}

/// glibc also says "not found" for the user of a directory that is down, and then only the last
/// sync knows who owns the name.
fn uid_in_silent_source(name: &str) -> io::Result<Option<u32>> {
    let found = find_in_lines(SOURCES, |line| match line.splitn(4, ' ').collect::<Vec<_>>()[..] {
        ["user", _, uid, user] if user == name => Some(uid.parse().ok()),
        ["waiting", user] if user == name => Some(None),
        _ => None,
    })?;
    let unsettled =
        || io::Error::other("an NSS source was down at the last sync; run `pwhash sync`");
    found.map(|uid| uid.ok_or_else(unsettled)).transpose()
}

/// The first and third fields of a line of passwd or group.
pub fn name_and_id(line: &str) -> Option<(&str, u32)> {
    let mut fields = line.split(':');
    Some((fields.next()?, fields.nth(1)?.trim().parse().ok()?))
}

/// Calls `visit` on each line that is not a comment. A missing file has no lines.
pub fn each_line(path: &str, mut visit: impl FnMut(&str)) -> io::Result<()> {
    let never = |line: &str| -> Option<()> {
        visit(line);
        None
    };
    find_in_lines(path, never).map(drop)
}

/// As [`each_line`], until `find` gives something.
pub fn find_in_lines<T>(
    path: &str,
    mut find: impl FnMut(&str) -> Option<T>,
) -> io::Result<Option<T>> {
    let named = |error: io::Error| io::Error::new(error.kind(), unreadable(path, &error));
    let file = match File::open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        file => file.map_err(named)?,
    };
    let (mut reader, mut bytes) = (BufReader::new(file), Vec::new());
    while reader.read_until(b'\n', &mut bytes).map_err(named)? > 0 {
        let line = String::from_utf8_lossy(bytes.trim_ascii());
        if !line.starts_with('#')
            && let Some(found) = find(&line)
        {
            return Ok(Some(found));
        }
        bytes.clear();
    }
    Ok(None)
}

/// UID_MIN or GID_MIN of login.defs, where the last line wins. Never 0.
pub fn lowest_id(key: &str) -> io::Result<u32> {
    let path = match fs::exists("/etc/login.defs") {
        Ok(false) => "/usr/etc/login.defs",
        _ => "/etc/login.defs",
    };
    let mut lowest = None;
    let read = each_line(path, |line| {
        let mut words = line.split_ascii_whitespace();
        if words.next() == Some(key) {
            lowest = words.next().and_then(|it| it.trim_matches('"').parse().ok());
        }
    });
    match read {
        // Hardened machines hide the file from users, whose screen lockers must still work.
        Err(error) if error.kind() != io::ErrorKind::PermissionDenied => Err(error),
        _ => Ok(lowest.unwrap_or(1000_u32).max(1)),
    }
}
