//! The user names in the files that grant something to a name, whether or not it has an account.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::{fs, io};

use pwhash_login::local::each_line;

use crate::leftovers::CRONTABS;

const SUDOERS: [&str; 4] =
    ["/etc/sudoers", "/etc/sudoers-rs", "/usr/etc/sudoers", "/etc/doas.conf"];
/// Each has an account that a package will create, or has created.
const SYSUSERS: [&str; 2] = ["/usr/lib/sysusers.d", "/etc/sysusers.d"];
const SSHD: &str = "/etc/ssh/sshd_config";
/// A user can act as any of the ids that these give to their name.
const SUBORDINATE_IDS: [&str; 2] = ["/etc/subuid", "/etc/subgid"];

type Add<'a> = &'a mut dyn FnMut(&str, &str);

/// Gives `add` each word in sudoers and doas.conf, and the reason why it counts.
pub(super) fn in_sudoers(add: Add) -> io::Result<()> {
    let (mut seen, more) = (HashSet::new(), files_in("/etc/sudoers.d".as_ref())?);
    let mut paths = SUDOERS.map(PathBuf::from).into_iter().chain(more);
    paths.try_for_each(|path| sudoers(&path, &mut seen, add))
}

/// Gives `add` each name, and the reason why it counts.
pub(super) fn each(add: Add) -> io::Result<()> {
    in_sudoers(add)?;
    for (path, fields) in [("/etc/group", 3..4), ("/etc/gshadow", 2..4)] {
        fields_of(path.as_ref(), add, |line| {
            line.split(':')
                .take(fields.end)
                .skip(fields.start)
                .flat_map(|list| list.split(','))
                .collect()
        })?;
    }
    for path in [PathBuf::from("/etc/crontab")].into_iter().chain(files_in("/etc/cron.d".as_ref())?)
    {
        let place = |line: &str| if line.starts_with('@') { 1 } else { 5 };
        fields_of(&path, add, |line| {
            line.split_whitespace().nth(place(line)).into_iter().collect()
        })?;
    }
    sshd(SSHD.as_ref(), &mut HashSet::new(), add)?;
    for path in SUBORDINATE_IDS {
        fields_of(path.as_ref(), add, |line| line.split(':').take(1).collect())?;
    }
    for directory in CRONTABS {
        for path in files_in(directory.as_ref())? {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            add(&name, &format!("the crontab {} has that name", path.display()));
        }
    }
    for directory in SYSUSERS {
        for path in files_in(directory.as_ref())? {
            fields_of(&path, add, |line| line.split_whitespace().nth(1).into_iter().collect())?;
        }
    }
    Ok(())
}

/// Every word counts, so that no form of the syntax is missed. A user's own group has their name, so
/// `%ann` counts too.
fn sudoers(path: &Path, seen: &mut HashSet<PathBuf>, add: Add) -> io::Result<()> {
    let Some(bytes) = read_once(path, seen)? else { return Ok(()) };
    let reason = format!("{} mentions that name", path.display());
    for line in String::from_utf8_lossy(&bytes).lines().map(str::trim) {
        let (first, rest) = line.split_once([' ', '\t']).unwrap_or((line, ""));
        let included = || {
            let host =
                nix::sys::utsname::uname().map(|it| it.nodename().to_string_lossy().into_owned());
            let host = host.unwrap_or_default();
            let name = rest
                .trim()
                .trim_matches('"')
                .replace("%h", host.split('.').next().unwrap_or_default());
            path.with_file_name(name.replace("\\ ", " "))
        };
        match first {
            "@include" | "#include" => sudoers(&included(), seen, add)?,
            "@includedir" | "#includedir" => {
                files_in(&included())?.iter().try_for_each(|file| sudoers(file, seen, add))?;
            }
            _ => {
                let text = without_comment(line).replace('\\', "");
                let is_in_word = |c: char| c.is_alphanumeric() || "._-@+$/".contains(c);
                text.split(|c| !is_in_word(c)).for_each(|word| add(word, &reason));
            }
        }
    }
    Ok(())
}

/// The names after `Match User`. Every file in the directory of an `Include` with a wildcard counts.
fn sshd(path: &Path, seen: &mut HashSet<PathBuf>, add: Add) -> io::Result<()> {
    let Some(bytes) = read_once(path, seen)? else { return Ok(()) };
    let reason = format!("{} has a `Match User` for that name", path.display());
    for line in String::from_utf8_lossy(&bytes).lines() {
        let words = line.split([' ', '\t', '=', '"']).filter(|word| !word.is_empty());
        let words = Vec::from_iter(words.take_while(|word| !word.starts_with('#')));
        match words.split_first() {
            Some((first, rest)) if first.eq_ignore_ascii_case("match") => {
                for pair in rest.windows(2).filter(|pair| pair[0].eq_ignore_ascii_case("user")) {
                    pair[1].split(',').for_each(|name| add(name.trim_start_matches('!'), &reason));
                }
            }
            Some((first, patterns)) if first.eq_ignore_ascii_case("include") => {
                for pattern in patterns {
                    let path = Path::new("/etc/ssh").join(pattern);
                    let files = match path.parent().filter(|_| pattern.contains(['*', '?', '['])) {
                        Some(directory) => files_in(directory)?,
                        None => vec![path],
                    };
                    files.iter().try_for_each(|file| sshd(file, seen, add))?;
                }
            }
            _ => {}
        }
    }
    Ok(())
}

/// `None` for a file that has been `seen`, since files may include each other.
fn read_once(path: &Path, seen: &mut HashSet<PathBuf>) -> io::Result<Option<Vec<u8>>> {
    let is_new = seen.insert(path.canonicalize().unwrap_or_else(|_| path.to_owned()));
    if is_new { readable(path, fs::read(path)) } else { Ok(None) }
}

/// A `#` before a digit starts a uid, and one in quotes is text.
fn without_comment(line: &str) -> &str {
    let is_comment = |(at, _): &(usize, &str)| {
        !line[at + 1..].starts_with(|c: char| c.is_ascii_digit())
            && !line[..*at].contains(['"', '\\'])
    };
    line.match_indices('#').find(is_comment).map_or(line, |(at, _)| &line[..at])
}

fn fields_of(path: &Path, add: Add, names: impl Fn(&str) -> Vec<&str>) -> io::Result<()> {
    let reason = format!("{} mentions that name", path.display());
    let read = each_line(&path.to_string_lossy(), |line| {
        names(line).into_iter().for_each(|name| add(name.trim(), &reason));
    });
    readable(path, read).map(drop)
}

fn files_in(directory: &Path) -> io::Result<Vec<PathBuf>> {
    let entries = readable(directory, fs::read_dir(directory))?.into_iter().flatten();
    let paths: io::Result<Vec<_>> = entries.map(|entry| Ok(entry?.path())).collect();
    Ok(paths?.into_iter().filter(|path| path.is_file()).collect())
}

/// `None` for a missing file, and for one that only root can read: without root, this is a dry run.
fn readable<T>(path: &Path, read: io::Result<T>) -> io::Result<Option<T>> {
    match read {
        Ok(content) => Ok(Some(content)),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(error)
            if error.kind() == io::ErrorKind::PermissionDenied
                && !nix::unistd::geteuid().is_root() =>
        {
            Ok(None)
        }
        Err(error) => Err(io::Error::new(error.kind(), format!("{}: {error}", path.display()))),
    }
}
