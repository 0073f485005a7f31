//! A text store: `find` agrees with `scan`, and an edit does what was asked and no more, or nothing.
//!
//! The input is the file, then a line of `%%`, then a [script](crate::script).

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use pwhash_backend::Backend;
use pwhash_store::{Change, Entry, Error, Format, Options, Record};

use crate::oracle::Document;
use crate::{assert_discreet, halves, put, script};

/// How many of a store's names are looked up one by one.
const LOOKUPS: usize = 6;

/// What a scan gives.
#[derive(Clone, Default)]
pub(crate) struct Users {
    pub(crate) named: BTreeMap<String, Entry>,
    /// Damaged records whose name cannot be read.
    pub(crate) nameless: usize,
}

impl Users {
    fn of(store: &mut dyn Backend) -> Result<Self, Error> {
        let mut users = Self::default();
        store.scan(&mut |entry| {
            let name = match &entry {
                Ok(record) => Some(record.username.clone()),
                Err(damaged) => {
                    assert_discreet(damaged);
                    damaged.username.clone()
                }
            };
            match name {
                Some(name) => assert!(users.named.insert(name, entry).is_none(), "a name twice"),
                None => users.nameless += 1,
            }
        })?;
        Ok(users)
    }

    /// Does to the users what `change` must do to a file.
    fn undergo(&mut self, change: &Change, format: Format) {
        let old = self.named.remove(change.name());
        assert_eq!(old.is_none(), matches!(change, Change::Add(_)));
        let (Change::Add(new) | Change::Replace { new, .. }) = change else {
            return;
        };
        let mut new = new.clone();
        // Authelia demands a display name, and shadow's layout has one column for these two.
        if format == Format::Yaml && old.is_none_or(|old| old.unwrap().displayname.is_some()) {
            new.displayname.get_or_insert(new.username.clone());
        }
        if format == Format::Flat && new.must_change {
            new.password_changed = None;
        }
        self.named.insert(new.username.clone(), Ok(new));
    }

    /// All but the line numbers, which an edit moves.
    fn content(&self) -> (Vec<(&str, Option<&Record>)>, usize) {
        let named = self.named.iter();
        let records = named.map(|(name, entry)| (name.as_str(), entry.as_ref().ok()));
        (records.collect(), self.nameless)
    }
}

pub(crate) fn open(path: &Path, format: Format) -> Box<dyn Backend + Send> {
    let options = Options { format: Some(format), ..Options::default() };
    Box::new(pwhash_backend::edit::InProcess::new(path, &options))
}

pub(crate) fn check(format: Format, input: &[u8], folder: &Path) {
    let (file, script) = halves(input);
    let path = put(folder, "users", file);
    let _ = pwhash_store::format_of(&path, &Options::default());
    let store = &mut *open(&path, format);
    let before = Users::of(store).inspect_err(|error| assert_discreet(error));
    let mut theirs = None;
    match &before {
        Ok(users) => {
            look_up(store, users);
            store.unread().unwrap();
            theirs = Document::read(format, &path);
            theirs.iter().for_each(|theirs| theirs.agrees_with(users));
        }
        Err(_) => assert!(store.find("ann").is_err(), "only scan refuses the file"),
    }

    // An empty file cannot be read, and yet takes a first user.
    let before = before.unwrap_or_default();
    let own = String::from_utf8_lossy(script);
    for script in script::USUAL.into_iter().chain([&*own]) {
        let changes = script::changes(script, &before.content().0);
        if changes.is_empty() {
            continue;
        }
        let applied = store.apply(&changes);
        let written = fs::read(&path).unwrap();
        assert_eq!(fs::read_dir(folder).unwrap().count(), 1, "a file was left");
        if applied.is_err() {
            assert!(written == file, "a refused edit changed the file");
            continue;
        }
        let after = Users::of(store).expect("the edited file cannot be read");
        let mut wanted = before.clone();
        (changes.iter()).for_each(|change| wanted.undergo(change, format));
        assert_eq!(after.content(), wanted.content());
        if let Some(theirs) = &theirs {
            if let Some(edited) = Document::read(format, &path) {
                edited.agrees_with(&after);
                edited.keeps_the_rest_of(theirs, &changes);
            } else {
                let is_excused = format == Format::Yaml && Document::is_misindented(&path);
                assert!(is_excused, "only we can read the edited file");
            }
        }
        put(folder, "users", file);
    }
}

fn look_up(store: &mut dyn Backend, users: &Users) {
    let names = users.named.keys().take(LOOKUPS).cloned();
    let near_misses = (users.named.keys().take(1))
        .flat_map(|name| [name.to_uppercase(), name.chars().skip(1).collect()]);
    let is_sound = users.named.values().all(Result::is_ok);
    for name in names.chain(near_misses).chain(["ann".into()]) {
        let lookup = store.find(&name).expect("only find refuses the file");
        assert_eq!(lookup.entry.as_ref(), users.named.get(&name), "{name:?}");
        for decoy in lookup.decoys {
            let mut records = users.named.values().flatten();
            let is_real = records.any(|record| record.password == decoy);
            // A repeated name hides its records from a scan, and their hashes are real too.
            assert!(decoy.suits_as_decoy() && (is_real || !is_sound), "a false decoy");
        }
    }
}
