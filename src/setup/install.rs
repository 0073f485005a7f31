//! Writes the password, the settings and the accounts. After a failure it undoes all of that.

use std::fs::{self, File, Metadata, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};
use nix::sys::signal::{SigSet, SigmaskHow, Signal};
use pwhash_accounts::{FINGERPRINT_KEY, INDEX, LEDGER, Options, SOURCES, STATE_DIRECTORY};
use pwhash_backend::open_store;
use pwhash_login::people::pins;
use pwhash_settings::rules::kept;
use pwhash_settings::{DEFAULT_STORE, Settings};
use pwhash_store::{Change, ErrorKind, Record, Secret, Store};
use serde::Serialize;
use zeroize::Zeroizing;

use crate::advised::advised;
use crate::settings_draft::{SettingsDraft, numbered};

const PRIVATE: u32 = 0o600;
/// Callers that are not root read the settings too, to learn that they must ask the service.
const PUBLIC: u32 = 0o644;

#[derive(Default, Serialize)]
pub struct Installed {
    pub made_store: bool,
    pub password_file: Option<PathBuf>,
    pub backup: Option<PathBuf>,
    pub wrote_settings: bool,
    /// How many users have accounts. `None` unless this is the default settings file.
    pub accounts: Option<usize>,
}

/// Delays signals until the changes of `work` are either complete or undone.
pub(crate) fn uninterrupted<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    let interrupts = SigSet::from_iter([Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP]);
    let mask = interrupts.thread_swap_mask(SigmaskHow::SIG_BLOCK)?;
    let outcome = work();
    mask.thread_set_mask()?;
    outcome
}

/// The accounts are published with `options`.
pub(crate) fn all_or_nothing(draft: &SettingsDraft, options: &Options) -> Result<Installed> {
    let mut journal = Journal::default();
    install(draft, options, &mut journal).map_err(|error| match journal.undo() {
        Ok(()) => error.context("nothing was changed"),
        Err(cause) => advised(
            error.context("the setup failed and could not be fully undone"),
            vec![format!("pwhash: {cause:#}")],
        ),
    })
}

fn install(draft: &SettingsDraft, options: &Options, journal: &mut Journal) -> Result<Installed> {
    let mut done = Installed::default();
    journal.make_directories(draft.path.parent().unwrap_or(Path::new("/")))?;
    if let Some((path, password)) = draft.password() {
        journal.write(
            path,
            &Zeroizing::new([password.as_bytes(), b"\n"].concat()),
            Some(PRIVATE),
        )?;
        done.password_file = Some(path.to_owned());
    }
    if draft.is_changed() {
        if let Some(old) = &draft.old {
            let first = PathBuf::from(format!("{}.bak", draft.path.display()));
            let free = numbered(&first).find(|path| path.symlink_metadata().is_err());
            let path = done.backup.insert(free.context(
                "cannot find an unused name for the backup of the settings; delete the old backups",
            )?);
            // The old settings may hold a password.
            journal.write(path, old.as_bytes(), Some(PRIVATE))?;
        }
        journal.write(&draft.path, draft.file().as_bytes(), None)?;
        done.wrote_settings = true;
    }

    // Load the settings from disk, as a login will.
    let load = || Settings::load(&[&format!("config={}", draft.path.display())]);
    let mut settings = load()?;
    if settings.follows_app_config() {
        journal.make_directories(Path::new(STATE_DIRECTORY))?;
        [kept::PATH, &format!("{LEDGER}.lock")].iter().for_each(|it| journal.expect(it.as_ref()));
        pwhash_accounts::app_rules::refresh(&[settings])?;
        settings = load()?;
    }
    let mut store = open_store(&settings);
    match store.find("pwhash init") {
        Err(error) if error.kind() == ErrorKind::Missing && draft.has_default_store() => {
            journal.make_directories(Path::new(STATE_DIRECTORY))?;
            journal.expect(Path::new(DEFAULT_STORE));
            // Adding the first user creates a store, so add one and remove it in the same transaction.
            let (username, password) = (String::from("pwhash-init"), Secret::new("!"));
            let first = Record { username: username.clone(), password, ..Record::default() };
            store.apply(&[Change::Add(first), Change::Remove(username)])?;
            done.made_store = true;
        }
        found => drop(found?),
    }
    if draft.is_the_machines() {
        journal.make_directories(Path::new(STATE_DIRECTORY))?;
        journal.had_index = Path::new(INDEX).exists();
        if !journal.had_index {
            let lock = format!("{LEDGER}.lock");
            [INDEX, LEDGER, SOURCES, FINGERPRINT_KEY, pins::PATH, &lock]
                .iter()
                .for_each(|path| journal.expect(path.as_ref()));
        }
        done.accounts = Some(pwhash_accounts::sync(&settings, &mut store, options)?.users);
    } else if nix::unistd::geteuid().is_root() {
        pwhash_accounts::manage::pin_groups(&settings, &mut store)?;
    }
    Ok(done)
}

/// What has been done so far, so that it can be undone.
#[derive(Default)]
struct Journal {
    steps: Vec<(PathBuf, Before)>,
    had_index: bool,
}

enum Before {
    NoDirectory,
    NoFile,
    File(Zeroizing<Vec<u8>>, Metadata),
}

impl Journal {
    fn make_directories(&mut self, path: &Path) -> Result<()> {
        let missing: Vec<_> = path.ancestors().take_while(|it| !it.exists()).collect();
        for directory in missing.into_iter().rev() {
            let failed = || format!("cannot create the directory {}", directory.display());
            fs::create_dir(directory).with_context(failed)?;
            self.steps.push((directory.to_owned(), Before::NoDirectory));
            fs::set_permissions(directory, Permissions::from_mode(0o755)).with_context(failed)?;
        }
        Ok(())
    }

    /// Records a file that other code is about to create, unless it already exists.
    fn expect(&mut self, path: &Path) {
        if path.symlink_metadata().is_err() {
            self.steps.push((path.to_owned(), Before::NoFile));
        }
    }

    /// With no `mode`, a file keeps its mode and owner, and a new one is world-readable.
    /// A symbolic link is followed, not replaced.
    fn write(&mut self, path: &Path, bytes: &[u8], mode: Option<u32>) -> Result<()> {
        let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let failed = || format!("cannot write {}", path.display());
        let before = match path.metadata() {
            Ok(status) => Before::File(fs::read(&path).with_context(failed)?.into(), status),
            Err(_) => Before::NoFile,
        };
        match (&before, mode) {
            (Before::File(_, status), None) => replace(&path, bytes, status.mode(), Some(status)),
            _ => replace(&path, bytes, mode.unwrap_or(PUBLIC), None),
        }
        .with_context(failed)?;
        self.steps.push((path, before));
        Ok(())
    }

    fn undo(&mut self) -> Result<()> {
        for (path, before) in self.steps.iter().rev() {
            let undone = match before {
                Before::NoDirectory => fs::remove_dir(path),
                Before::NoFile if path.symlink_metadata().is_err() => Ok(()),
                Before::NoFile => fs::remove_file(path),
                Before::File(bytes, status) => replace(path, bytes, status.mode(), Some(status)),
            };
            // Going on would remove the backup of settings that could not be put back.
            undone.with_context(|| format!("cannot restore {}", path.display()))?;
        }
        // The service or the path unit may have published the new store's users meanwhile. If the
        // old store cannot be read, those names are refused as removed from it.
        if self.had_index
            && let Ok(settings) = Settings::load(&[])
        {
            let _ = pwhash_accounts::refresh(&settings, &mut open_store(&settings));
        }
        Ok(())
    }
}

/// Replaces a file atomically, with the owner of `like`.
fn replace(path: &Path, bytes: &[u8], mode: u32, like: Option<&Metadata>) -> io::Result<()> {
    let directory = path.parent().unwrap_or(Path::new("/"));
    // Whatever the umask, nobody else may swap the file before it gets its name.
    let closed = Permissions::from_mode(0o700);
    let scratch = tempfile::Builder::new().permissions(closed).tempdir_in(directory)?;
    // SELinux labels a file by the name with which it is created, and our policy knows this one.
    let name = if mode == PRIVATE && like.is_none() { "secret.new" } else { "new" };
    let mut file = tempfile::Builder::new().prefix(name).rand_bytes(0).tempfile_in(&scratch)?;
    file.write_all(bytes)?;
    fchown(&file, like.map(Metadata::uid), like.map(Metadata::gid))?;
    file.as_file().set_permissions(Permissions::from_mode(mode & 0o777))?;
    file.as_file().sync_all()?;
    file.persist(path)?;
    // The file has been replaced, so a failure here must not be reported as a failed write.
    let _ = File::open(directory).and_then(|directory| directory.sync_all());
    Ok(())
}
