//! The stores through their public interface. The module and the command meet them in tests/suite.

mod edits;
mod flat;
mod hostile;
mod json;
mod sqlite;
mod yaml;

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use crate::Backend;
use pwhash_store::{Change, Entry, Error, Options, Record, name_of};

use crate::conformance;

/// A store's file, alone in a directory.
struct Scratch {
    path: PathBuf,
    options: Options,
    folder: tempfile::TempDir,
}

impl Scratch {
    fn missing(name: &str) -> Scratch {
        let folder = tempfile::tempdir().unwrap();
        Scratch { path: folder.path().join(name), options: Options::default(), folder }
    }

    fn with(name: &str, content: impl AsRef<[u8]>) -> Scratch {
        let scratch = Scratch::missing(name);
        fs::write(&scratch.path, content).unwrap();
        // A reader waits for a file that was written just now.
        fs::File::open(&scratch.path).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
        fs::set_permissions(&scratch.path, fs::Permissions::from_mode(0o640)).unwrap();
        scratch
    }

    fn json(content: impl AsRef<[u8]>) -> Scratch {
        Scratch::with("users.json", content)
    }

    fn yaml(content: impl AsRef<[u8]>) -> Scratch {
        Scratch::with("users.yml", content)
    }

    fn store(&self) -> Box<dyn Backend> {
        Box::new(crate::edit::InProcess::new(&self.path, &self.options))
    }

    fn text(&self) -> String {
        fs::read_to_string(&self.path).unwrap()
    }

    fn scan(&self) -> Result<Vec<Entry>, Error> {
        let mut entries = Vec::new();
        self.store().scan(&mut |entry| entries.push(entry)).map(|()| entries)
    }

    /// A look-up and a scan go different ways, and must agree.
    #[track_caller]
    fn entry(&self, name: &str) -> Option<Entry> {
        let found = self.store().find(name).unwrap().entry;
        assert_eq!(
            self.scan().unwrap().into_iter().find(|entry| name_of(entry) == Some(name)),
            found
        );
        found
    }

    #[track_caller]
    fn get(&self, name: &str) -> Record {
        self.entry(name).expect(name).unwrap()
    }

    #[track_caller]
    fn assert_damaged(&self, name: &str, cause: &str) {
        let message = self.entry(name).expect(name).expect_err(name).to_string();
        assert!(message.contains(cause), "{message}");
    }

    #[track_caller]
    fn assert_unavailable(&self, cause: &str) {
        let error = self.store().find("ann").unwrap_err();
        assert!(
            error.kind() == pwhash_store::ErrorKind::Unavailable
                && error.to_string().contains(cause),
            "{error}"
        );
    }

    fn edit(&self, name: &str, edit: impl FnOnce(&mut Record)) -> Result<(), Error> {
        let old = self.get(name);
        let mut new = old.clone();
        edit(&mut new);
        self.store().apply(&[Change::Replace { old, new }])
    }

    /// The message of an edit that must fail.
    fn refusal(&self, name: &str, edit: impl FnOnce(&mut Record)) -> String {
        self.edit(name, edit).unwrap_err().to_string()
    }

    fn add(&self, record: Record) {
        self.store().apply(&[Change::Add(record)]).unwrap();
    }

    fn remove(&self, name: &str) -> Result<(), Error> {
        self.store().apply(&[Change::Remove(name.into())])
    }
}

fn conforms(name: &str, start: Option<&str>) {
    let mut scratches = Vec::new();
    conformance::run(&mut || {
        scratches
            .push(start.map_or_else(|| Scratch::missing(name), |text| Scratch::with(name, text)));
        scratches.last().unwrap().store()
    });
    for scratch in scratches {
        assert_eq!(
            fs::read_dir(scratch.folder.path()).unwrap().count(),
            1,
            "something was left beside {name}"
        );
        let mode = fs::metadata(&scratch.path).unwrap().permissions().mode() & 0o777;
        assert_eq!(mode, if start.is_some() { 0o640 } else { 0o600 });
    }
}

#[test]
fn a_flat_file_conforms() {
    conforms("users", None);
    conforms("users", Some("# Staff\r\n"));
}

#[test]
fn json_conforms_in_each_shape() {
    for start in [None, Some("[]"), Some("{\"users\": {}, \"more\": 1}")] {
        conforms("users.json", start);
    }
}

#[test]
fn yaml_conforms_in_each_shape() {
    for start in [None, Some("---\nusers: # Staff\nmore: 1\n...\n"), Some("{users: {}}")] {
        conforms("users.yml", start);
    }
}

#[test]
fn sqlite_conforms() {
    conforms("users.db", None);
}

#[test]
fn the_content_tells_the_format_where_the_name_does_not() {
    for name in ["users.json", "users.yml", "users.passwd", "users.db"] {
        let made = Scratch::missing(name);
        made.add(conformance::user("ann"));
        assert_eq!(
            Scratch::with("secret", fs::read(&made.path).unwrap()).get("ann"),
            made.get("ann")
        );
    }
}
