//! Opens an application's settings file, and each file that it names, with no more rights than
//! whoever could have written them.

use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Component, Path, PathBuf};

use nix::sys::resource::{Resource, setrlimit};
use nix::unistd::{fchdir, geteuid};
use pwhash_appconfig::{Files, Order};
use pwhash_store::path::{Access, StorePath};
use pwhash_store::source::{Source, steadily};
use pwhash_store::{Error, ErrorKind, Secret, Text};
use zeroize::Zeroizing;

use crate::rights::Rights;

const LARGEST_FILE: u64 = 1 << 20;
const MOST_FILES: usize = 200;
const MOST_MEMORY: u64 = 1 << 30;

pub(crate) fn read(order: &str) -> Result<Secret, Error> {
    let order = Order::parse(order)?;
    let found = StorePath::find(&order.path, Access::Read)?;
    let failed = |error: io::Error| Error::io(&order.path, "read it", error);
    let home = order.path.with_file_name("").canonicalize().map_err(failed)?;
    // The directories above may be closed to the writer, as those of a container's volume are.
    fchdir(&found.directory).map_err(|errno| failed(errno.into()))?;
    // A lower limit is as good.
    let _ = setrlimit(Resource::RLIMIT_AS, MOST_MEMORY, MOST_MEMORY);
    let (text, owner) = open_and_become_its_writer(&found)?;
    let mut files = AsWriter { first: found.real, text: Some(text), owner, count: 0 };
    order.carry_out(&files.first.clone(), &home, &mut files)
}

/// Also gives the file's owner.
fn open_and_become_its_writer(found: &StorePath) -> Result<(Text, u32), Error> {
    let metadata = found.metadata()?;
    ensure_small(&found.given, &metadata)?;
    // Half of a file would lack some of its rules, so this waits for a writer to finish.
    let (_, text) = steadily(|| Source::read(found, None))?;
    let rights = Rights::for_text(found)?;
    // Whoever laid the way to a file of root's has chosen that file, and so what it says.
    if rights.is_a_change() || found.is_roots_way { rights } else { Rights::none() }.assume()?;
    Ok((text, metadata.uid()))
}

fn ensure_small(path: &Path, metadata: &Metadata) -> Result<(), Error> {
    match metadata.is_file() && metadata.len() <= LARGEST_FILE {
        true => Ok(()),
        false => Err(Error::unavailable(path, "it must be a regular file of at most 1 MiB")),
    }
}

fn text_of(path: &Path, file: File, metadata: &Metadata) -> Result<Text, Error> {
    ensure_small(path, metadata)?;
    let mut bytes = Zeroizing::new(Vec::with_capacity(metadata.len() as usize + 1));
    let read = file.take(LARGEST_FILE).read_to_end(&mut bytes);
    read.map_err(|error| Error::io(path, "read it", error))?;
    Text::decode(bytes).map_err(|cause| Error::unavailable(path, cause))
}

struct AsWriter {
    /// The settings file, whose directory is the working directory.
    first: PathBuf,
    /// Its text, until that has been asked for.
    text: Option<Text>,
    /// Of the file that made us give up root's rights.
    owner: u32,
    count: usize,
}

impl AsWriter {
    /// The way to `path` from the working directory, unless they have only the root in common.
    fn nearby(&self, path: &Path) -> PathBuf {
        let above = self.first.ancestors().skip(1).take_while(|it| it.parent().is_some());
        let way = above.enumerate().find_map(|(steps, directory)| {
            let up = std::iter::repeat_n(Component::ParentDir, steps);
            Some(PathBuf::from_iter(up).join(".").join(path.strip_prefix(directory).ok()?))
        });
        way.unwrap_or_else(|| path.to_owned())
    }

    fn open(&mut self, path: &Path) -> Result<Text, Error> {
        if geteuid().is_root() {
            let text;
            (text, self.owner) = open_and_become_its_writer(&StorePath::find(path, Access::Read)?)?;
            return Ok(text);
        }
        let open = || -> io::Result<_> {
            let flags = libc::O_NONBLOCK | libc::O_NOCTTY;
            let file = File::options().read(true).custom_flags(flags).open(self.nearby(path))?;
            Ok((file.metadata()?, file))
        };
        let (metadata, file) = open().map_err(|error| Error::io(path, "read it", error))?;
        // That account could name files which only the present one may read.
        if ![0, self.owner, geteuid().as_raw()].contains(&metadata.uid())
            || metadata.mode() & 2 != 0
        {
            return Err(Error::unavailable(path, "another account can write it"));
        }
        text_of(path, file, &metadata)
    }
}

impl Files for AsWriter {
    fn read(&mut self, path: &Path) -> Result<Option<Text>, String> {
        if let Some(text) = self.text.take_if(|_| path == self.first) {
            return Ok(Some(text));
        }
        self.count += 1;
        if self.count > MOST_FILES {
            return Err(format!("{} names more than {MOST_FILES} files", self.first.display()));
        }
        let text = self.open(path).map(Some).or_else(|it| it.unless(ErrorKind::Missing, None));
        text.map_err(|error| error.to_string())
    }

    fn list(&mut self, directory: &Path) -> Result<Vec<PathBuf>, String> {
        let listed = std::fs::read_dir(self.nearby(directory)).and_then(|entries| {
            entries.map(|entry| Ok(directory.join(entry?.file_name()))).collect()
        });
        let listed = listed.map_err(|error| Error::io(directory, "list it", error));
        listed.or_else(|it| it.unless(ErrorKind::Missing, Vec::new())).map_err(|it| it.to_string())
    }
}
