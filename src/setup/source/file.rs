//! One application's settings file, and the files that it names.

use std::collections::BTreeSet;
use std::os::unix::fs::MetadataExt;
use std::path::{Component, Path, PathBuf};

use anyhow::{Result, ensure};
use pwhash_appconfig::{Field, Profile};
use pwhash_store::path::{Access, StorePath};

use super::fields::{Doubt, Fields};
use super::writers::Writers;

pub(crate) struct AppFile {
    pub(crate) profile: Profile,
    pub(crate) path: PathBuf,
    pub(crate) fields: Fields,
    pub(crate) writers: Writers,
}

impl AppFile {
    /// `None` if the file at the absolute `path` is not this application's.
    pub(crate) fn read(profile: &Profile, path: &Path) -> Result<Option<Self>> {
        // Links stay, because an application may be moved to a new release by changing one.
        let path = match (path.parent(), path.file_name()) {
            (Some(parent), Some(name))
                if path.components().any(|it| it == Component::ParentDir) =>
            {
                parent.canonicalize()?.join(name)
            }
            _ => path.components().collect(),
        };
        let answer = profile.examine(&path)?;
        if !answer.is_recognised {
            return Ok(None);
        }
        let (fields, writers) = (Fields::new(answer.database), Writers::of(&path, answer.reader)?);
        Ok(Some(Self { profile: profile.clone(), path, fields, writers }))
    }

    /// Where the file that `field` names is on this machine, with no link in the path.
    pub(crate) fn locate(&self, field: Field) -> Result<PathBuf, Doubt> {
        let named = self.fields.path(field)?;
        let mut found = self.nearby(&named);
        // This machine may happen to have another file at a container's path.
        if named.is_absolute()
            && let Ok(real) = named.canonicalize()
        {
            found.remove(&real);
            found.insert(named.clone());
        }
        let cause = match &Vec::from_iter(found)[..] {
            [] => format!("this machine has no file {}", named.display()),
            [only] => match self.ensure_usable(only) {
                Ok(real) => return Ok(real),
                Err(error) => error.to_string(),
            },
            [first, second, ..] => {
                format!("{} could be {} or {}", named.display(), first.display(), second.display())
            }
        };
        Err(Doubt { field, cause })
    }

    /// A container's volume has another path here, so only the end of `named` may hold.
    fn nearby(&self, named: &Path) -> BTreeSet<PathBuf> {
        let steps = Vec::from_iter(named.components().filter(|it| *it != Component::RootDir));
        let is_open = |it: &Path| it.metadata().is_ok_and(|it| it.mode() & 0o002 != 0);
        let mut found = BTreeSet::new();
        for above in self.path.ancestors().skip(1) {
            for skipped in 0..steps.len() {
                let path = above.join(PathBuf::from_iter(&steps[skipped..]));
                // Anyone could have put a file in a directory such as /tmp.
                if path.is_file()
                    && !path.ancestors().take_while(|it| it.starts_with(above)).any(is_open)
                {
                    found.extend(path.canonicalize());
                }
            }
        }
        found
    }

    fn ensure_usable(&self, path: &Path) -> Result<PathBuf> {
        let found = StorePath::find(path, Access::Read)?;
        ensure!(
            self.writers.can_use(&found.metadata()?),
            "it names {}, which is not open to everyone who can write those settings",
            path.display()
        );
        Ok(found.real)
    }
}
