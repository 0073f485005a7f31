//! The owners and permissions of our files and directories.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use nix::unistd::User;
use pwhash_accounts::{INDEX, LEDGER, SOURCES, STATE_DIRECTORY};

use crate::advice::quoted;
use crate::findings::Findings;

/// `reader` is an account other than root that checks passwords against this store.
pub(crate) fn check_store(path: &Path, reader: Option<User>, findings: &mut Findings) {
    let Ok(path) = path.canonicalize() else {
        return;
    };
    if fs::metadata(&path).is_ok_and(|file| file.mode() & 0o004 != 0)
        && path.ancestors().skip(1).all(lets_anyone_in)
    {
        let message = format!("anyone can read the hashes in {}", path.display());
        let file = quoted(path.display());
        let fix = match reader {
            Some(User { name, gid, .. }) => format!(
                "if only its owner and {name} read it, run `chgrp {gid} {file} && chmod g+r,o-rwx {file}`"
            ),
            None => format!(
                "if every program that reads it runs as root, as its owner or in its group, run `chmod o-rwx {file}`"
            ),
        };
        findings.warning("files", message, fix);
    }
    check_directories(&path, findings);
}

pub(crate) fn check_index(findings: &mut Findings) {
    for directory in
        Path::new(STATE_DIRECTORY).ancestors().filter(|directory| !lets_anyone_in(directory))
    {
        let message =
            format!("users cannot reach the account index through {}", directory.display());
        findings.problem("files", message, format!("run `chmod o+x {}`", directory.display()));
    }
    for path in [STATE_DIRECTORY, INDEX, LEDGER, SOURCES] {
        let is_shared = |it: fs::Metadata| {
            it.uid() != 0 || it.mode() & if it.gid() == 0 { 0o002 } else { 0o022 } != 0
        };
        if fs::metadata(path).is_ok_and(is_shared) {
            let message = format!(
                "someone other than root can write to {path}, and so can give any user any uid"
            );
            findings.problem(
                "files",
                message,
                format!("run `chown root:root {path} && chmod o-w {path}`"),
            );
        }
    }
    check_directories(Path::new(INDEX), findings);
}

pub(crate) fn check_directories(file: &Path, findings: &mut Findings) {
    // The sticky bit keeps users from replacing files that are not theirs.
    let is_open =
        |directory: &&Path| fs::metadata(directory).is_ok_and(|it| it.mode() & 0o1002 == 0o002);
    for directory in file.ancestors().skip(1).filter(is_open) {
        let message = format!("anyone can replace the files in {}", directory.display());
        findings.problem(
            "files",
            message,
            format!("run `chmod o-w {}`", quoted(directory.display())),
        );
    }
}

fn lets_anyone_in(directory: &Path) -> bool {
    !fs::metadata(directory).is_ok_and(|it| it.mode() & 0o001 == 0)
}
