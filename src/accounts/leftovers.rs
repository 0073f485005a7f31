//! The files that a former user leaves under their name, and putting them where only root can read them.

use std::fs::{self, DirBuilder};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, anyhow, bail, ensure};
use pwhash_index::{Key, User};
use pwhash_settings::AccountsTable;

use crate::error::{declined, reworded};
use crate::homes::{Move, Unmovable, plan_move};
use crate::published::Published;
use crate::sessions::is_shared_uid;

/// Where cron keeps a file under each user's name.
pub(crate) const CRONTABS: [&str; 3] =
    ["/var/spool/cron/crontabs", "/var/spool/cron/tabs", "/var/spool/cron"];
const MAILBOXES: [&str; 2] = ["/var/mail", "/var/spool/mail"];
/// For crontabs and mailboxes.
const RETIRED: &str = "/var/lib/pwhash/retired";
/// For homes, beside them, so that nothing has to be copied. No home may have a name with a dot in front.
const RETIRED_HOMES: &str = ".retired";

/// The crontab and the mailbox of this name, each with the word for it.
pub fn spools(name: &str) -> Vec<(&'static str, PathBuf)> {
    let crontabs = CRONTABS.iter().map(|it| Path::new(it).join(name)).filter(|path| path.is_file());
    let mailboxes = MAILBOXES.iter().filter_map(|it| Some(fs::canonicalize(it).ok()?.join(name)));
    let mailboxes =
        mailboxes.filter(|path| path.symlink_metadata().is_ok()).map(|path| ("mailbox", path));
    let mut spools = Vec::from_iter(crontabs.map(|path| ("crontab", path)).chain(mailboxes));
    // One of the two directories is often a link to the other.
    spools.dedup();
    spools
}

/// What the name has, or had.
pub(crate) struct Leftovers {
    name: String,
    uid: Option<u32>,
    /// Its home, unless there is none, or all users share it.
    home: Option<PathBuf>,
    spools: Vec<(&'static str, PathBuf)>,
}

impl Leftovers {
    /// Without an `account`, the home is the default one.
    pub(crate) fn of(
        name: &str,
        account: Option<&User>,
        uid: Option<u32>,
        table: &AccountsTable,
    ) -> Self {
        let is_for_all = table.home.as_ref().is_some_and(|home| home.base().is_none());
        let default = table.default_home(name);
        let mapped =
            table.users.get(name).and_then(|map| map.home.as_ref()).map(|home| home.fill(name));
        let home =
            account.map(|user| user.home.clone()).or(mapped).unwrap_or_else(|| default.clone());
        let home = Some(PathBuf::from(&home))
            .filter(|path| path.symlink_metadata().is_ok() && !(is_for_all && home == default));
        Self {
            name: name.to_owned(),
            uid: account.map(|user| user.uid).or(uid),
            home,
            spools: spools(name),
        }
    }

    /// Such as `the home /home/ann`, for each of them.
    pub(crate) fn in_words(&self) -> Vec<String> {
        self.all().map(|(what, path)| format!("the {what} {}", path.display())).collect()
    }

    fn all(&self) -> impl Iterator<Item = (&str, &PathBuf)> {
        let spools = self.spools.iter().map(|(what, path)| (*what, path));
        self.home.iter().map(|home| ("home", home)).chain(spools)
    }

    /// Fails if one of them belongs to an account that has another name now, as after a rename.
    pub(crate) fn ensure_abandoned(
        &self,
        table: &AccountsTable,
        published: &Published,
    ) -> Result<()> {
        for (what, path) in self.all() {
            let uid = path.symlink_metadata().ok().map(|it| it.uid());
            let uid =
                uid.filter(|uid| Some(*uid) != self.uid && !is_shared_uid(table, published, *uid));
            let owner = uid.and_then(|uid| published.user(Key::Id(uid)));
            if let Some(owner) = owner.filter(|owner| Path::new(&owner.home) != path) {
                return Err(declined(format!(
                    "the {what} {} belongs to the account {}; move it away first",
                    path.display(),
                    owner.name
                )));
            }
        }
        Ok(())
    }

    /// Moves them, and says in a sentence what became of each.
    pub(crate) fn put_away(
        &self,
        table: &AccountsTable,
        published: &Published,
    ) -> Result<Vec<String>> {
        let label = self.uid.map_or(self.name.clone(), |uid| format!("{}.{uid}", self.name));
        let mut told = Vec::new();
        if let Some(home) = &self.home {
            let place = home.display();
            told.push(match plan_move(home, &self.name, self.uid, table, published) {
                Ok(Move { home, base }) => {
                    let to = free_place(&base.join(RETIRED_HOMES), &label)?;
                    fs::rename(home, &to).map_err(|error| failed(format!("cannot move {place}"), error))?;
                    format!("Moved the home {place} to {}.", to.display())
                }
                Err(Unmovable::Shared(cause)) => format!("Left the home {place} in place, because {cause}."),
                Err(Unmovable::Unsafe(cause)) => {
                    bail!("cannot safely move the home {place}, because {cause}; move it yourself, and try again");
                }
            });
        }
        for (what, path) in &self.spools {
            let to = free_place(RETIRED.as_ref(), &format!("{label}.{what}"))?;
            // The spool may be on another file system.
            let moved = Command::new("mv").args(["-T", "--"]).args([path, &to]).output();
            let moved = moved.and_then(|ran| match ran.status.success() {
                true => Ok(()),
                false => {
                    Err(io::Error::other(String::from_utf8_lossy(&ran.stderr).trim().to_owned()))
                }
            });
            moved.map_err(|error| failed(format!("cannot move {}", path.display()), error))?;
            told.push(format!("Moved the {what} {} to {}.", path.display(), to.display()));
        }
        Ok(told)
    }
}

/// A path for `label` in `directory` that nothing has yet. Only root can enter that directory.
fn free_place(directory: &Path, label: &str) -> Result<PathBuf> {
    let place = directory.display();
    match DirBuilder::new().mode(0o700).create(directory) {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => {
            return Err(failed(format!("cannot create {place}"), error));
        }
        _ => {}
    }
    let is_private = |it: fs::Metadata| it.is_dir() && it.uid() == 0 && it.mode() & 0o077 == 0;
    ensure!(
        directory.symlink_metadata().is_ok_and(is_private),
        "{place} must be a directory of root's with mode 0700"
    );
    let names =
        [label.to_owned()].into_iter().chain((2..).map(|number: u32| format!("{label}.{number}")));
    let mut paths = names.map(|name| directory.join(name));
    paths.find(|path| path.symlink_metadata().is_err()).ok_or_else(|| anyhow!("{place} is full"))
}

fn failed(doing: String, error: io::Error) -> anyhow::Error {
    reworded(&error, format!("{doing}: {error}; the name is not free yet"))
}
