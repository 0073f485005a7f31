//! Owners and modes.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use pwhash_accounts::{INDEX, LEDGER, SOURCES, STATE_DIRECTORY};

use super::findings::{Findings, quoted};

pub(super) fn check_store(path: &Path, findings: &mut Findings) {
    let Ok(path) = path.canonicalize() else {
        return;
    };
    if fs::metadata(&path).is_ok_and(|file| file.mode() & 0o004 != 0)
        && path.ancestors().skip(1).all(lets_anyone_in)
    {
        let message = format!("anyone may read the hashes in {}", path.display());
        findings.warning("files", message, format!("chmod o-rwx {}", quoted(path.display())));
    }
    check_folders(&path, findings);
}

pub(super) fn check_index(findings: &mut Findings) {
    for directory in
        Path::new(STATE_DIRECTORY).ancestors().filter(|directory| !lets_anyone_in(directory))
    {
        let message =
            format!("users cannot reach the account index through {}", directory.display());
        findings.problem("files", message, format!("chmod o+x {}", directory.display()));
    }
    for path in [STATE_DIRECTORY, INDEX, LEDGER, SOURCES] {
        let is_shared = |it: fs::Metadata| {
            it.uid() != 0 || it.mode() & if it.gid() == 0 { 0o002 } else { 0o022 } != 0
        };
        if fs::metadata(path).is_ok_and(is_shared) {
            let message =
                format!("{path} is not root's alone, and whoever may write it can hand out ids");
            findings.problem("files", message, format!("chown root:root {path}; chmod o-w {path}"));
        }
    }
    check_folders(Path::new(INDEX), findings);
}

pub(super) fn check_folders(file: &Path, findings: &mut Findings) {
    // The sticky bit keeps others from replacing what is not theirs.
    let is_open =
        |directory: &&Path| fs::metadata(directory).is_ok_and(|it| it.mode() & 0o1002 == 0o002);
    for directory in file.ancestors().skip(1).filter(is_open) {
        let message = format!("anyone may replace what is in {}", directory.display());
        findings.problem("files", message, format!("chmod o-w {}", quoted(directory.display())));
    }
}

fn lets_anyone_in(directory: &Path) -> bool {
    !fs::metadata(directory).is_ok_and(|it| it.mode() & 0o001 == 0)
}
