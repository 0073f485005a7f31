//! Where the users are: in the store that the command line names, or in the one that an
//! application's settings file leads to.
//!
//! `search` finds such a `file`, `fields` and `connection` read what it says, and `target` follows
//! it. The file is the application's, so `writers` limits what it may lead to.

mod connection;
mod fields;
mod file;
mod search;
mod target;
mod writers;

use std::path::Path;

use anyhow::{Result, bail, ensure};
use itertools::Itertools;
use pwhash_appconfig::Field;
use pwhash_backend::app::App;
use pwhash_backend::sql::Dialect;
use pwhash_check::advice::quoted;
use pwhash_settings::apps::name_of;
use pwhash_store::Location;

pub(crate) use self::fields::Login;
use self::file::AppFile;
use self::target::Target;
pub(crate) use self::target::{Slot, address_of};
pub(crate) use self::writers::Writers;
use crate::account::{Borrowed, NAME};
use crate::address::is_same_file;
use crate::command_line::CommandLine;
use crate::dialogue::Dialogue;
use crate::settings_draft::SettingsDraft;

const NAMES: [(Field, &str); 2] = [(Field::TablePrefix, "table_prefix"), (Field::Realm, "realm")];

#[derive(Default)]
pub(crate) struct Source {
    /// The value for `app`, if it is known before the store is opened.
    pub(crate) app: Option<String>,
    /// The application's own database account, with which one for logins can be made.
    pub(crate) borrowed: Option<Borrowed>,
    /// Whether the settings have an account for that database already.
    pub(crate) has_account: bool,
    /// Whether the command line names a store, and no settings file.
    is_store_alone: bool,
}

impl Source {
    /// Puts the store and the values of `--set` into the draft.
    pub(crate) fn choose(
        draft: &mut SettingsDraft,
        given: &CommandLine,
        dialogue: &dyn Dialogue,
    ) -> Result<Self> {
        let is_the_store =
            |path: &str| draft.location("store").is_some_and(|it| it.is_same(&Location::new(path)));
        let path = given.path.filter(|path| !is_the_store(path));
        let mut file =
            path.map(|path| search::at(path, given.app, dialogue)).transpose()?.flatten();
        let is_at_path = file.is_some();
        let stores = given.path.filter(|_| !is_at_path).into_iter().chain(given.store);
        let Ok(store) = stores.chain(given.values_of("store")).at_most_one() else {
            bail!(
                "the store is given more than once; give it only once, as in `pwhash init STORE`"
            );
        };
        match (given.values_of("app_config").last(), store) {
            (Some(_), _) if is_at_path => {
                bail!("the application's settings are given twice; leave out --set app_config")
            }
            (Some(path), Some(_)) if !path.is_empty() => file = search::named(path, given.app)?,
            (None, None) if !is_at_path && dialogue.can_ask() && !given.yes && draft.is_blank() => {
                let (found, unread) = search::on_this_machine(&search::profiles(given.app)?, None);
                for error in unread {
                    dialogue.explain(&format!("pwhash: warning: this is not offered: {error:#}"));
                }
                if !found.is_empty() {
                    let other = given.app.is_none().then_some("A new, empty store");
                    file = search::choose(found, other, dialogue)?;
                }
            }
            _ => {}
        }
        let Some(mut file) = file else {
            draft.begin(store, given.arguments)?;
            let app = given.app.map(str::to_owned);
            return Ok(Self { app, is_store_alone: store.is_some(), ..Self::default() });
        };
        Self::follow(draft, &mut file, store, given, dialogue)
    }

    fn follow(
        draft: &mut SettingsDraft,
        file: &mut AppFile,
        store: Option<&str>,
        given: &CommandLine,
        dialogue: &dyn Dialogue,
    ) -> Result<Self> {
        let (mut source, is_bound) = (Self::default(), is_bound(draft, file, given));
        let slot = file.slot_of_store();
        let target = source.settle(draft, file, slot, store, is_bound, dialogue)?;
        let arguments = Vec::from_iter(
            given.arguments.iter().filter(|it| !it.starts_with("app_store=")).cloned(),
        );
        draft.begin(target.as_deref(), &arguments)?;
        let named = given.values_of("app_store").last();
        if slot == Slot::UsersFile
            && (file.fields.has(Field::Kind) || named.is_some())
            && named != Some("")
        {
            let target = source.settle(draft, file, Slot::AppStore, named, is_bound, dialogue)?;
            target.map(|it| draft.set_app_store(&it)).transpose()?;
        } else if let Some(named) = named {
            draft.set_app_store(named)?;
        }
        let kept = draft.text("app").filter(|app| name_of(app) == file.profile.app);
        source.app = given.app.or(kept).or(Some(file.profile.app)).map(str::to_owned);
        adopt(draft, file, given, is_bound)?;
        if let Some(borrowed) = source.borrowed.as_mut().filter(|_| !source.has_account) {
            ensure!(
                given.values_of("password_file").next().is_none(),
                "`password_file` is for an account that you have made; name that account with {}URL",
                borrowed.slot.option()
            );
            borrowed.stand_in(draft)?;
        }
        Ok(source)
    }

    /// The new value of a setting, or `None` to keep the present one. `named` is the administrator's.
    fn settle(
        &mut self,
        draft: &SettingsDraft,
        file: &mut AppFile,
        slot: Slot,
        named: Option<&str>,
        is_bound: bool,
        dialogue: &dyn Dialogue,
    ) -> Result<Option<String>> {
        let (present, settings) = (draft.location(slot.key()), draft.opening(slot.key()).ok());
        let is_present = present.as_ref().map(|it| file.names(slot, it, settings.as_ref()));
        let target = match (named, is_present, &present) {
            // As our messages show it, which is without the parameters that it needs.
            (Some(named), _, Some(present)) if named == present.to_string() => Target::Kept,
            (Some(named), _, Some(present)) if Location::new(named).is_same(present) => {
                Target::Given(named.into())
            }
            (Some(named), ..) => file.take(slot, named, dialogue)?,
            (None, Some(Some(true)), _) => Target::Kept,
            (None, Some(told), Some(present)) if is_bound => {
                let (path, option) = (file.path.display(), slot.option());
                ensure!(
                    told.is_none(),
                    "{path} does not name {present}, which is in use now, so nothing was changed; the application can change that file, so if it has really moved, name its new place with {option}URL-OR-PATH"
                );
                ensure!(
                    is_in_use(draft, file),
                    "{path} does not tell whether it is for {present}, which is in use now, so nothing was changed; if it is, add {option}{}",
                    quoted(present)
                );
                Target::Kept
            }
            (None, ..) => file.follow(slot, dialogue)?,
        };
        match (target, &present) {
            (Target::Given(store), _) => Ok(Some(store)),
            (Target::Kept, Some(Location::Server(url))) => {
                let borrowed =
                    file.borrow(slot, None).or_else(|| file.borrow(slot, address_of(url)));
                (self.borrowed, self.has_account) = (borrowed, true);
                Ok(None)
            }
            (Target::Kept, _) => Ok(None),
            (Target::Server(borrowed), _) => {
                self.has_account = matches!(&present, Some(Location::Server(url))
                    if target::is_at(&borrowed.address, url, settings.as_ref()) == Some(true));
                let url = borrowed.address.url(NAME);
                self.borrowed = Some(borrowed);
                Ok(Some(url).filter(|_| !self.has_account))
            }
        }
    }

    /// Where only a store was given, uses the one settings file on this machine that names it.
    pub(crate) fn add_settings_of(
        &self,
        draft: &mut SettingsDraft,
        app: &App,
        given: &CommandLine,
    ) -> Result<()> {
        // Settings that need no other change are left alone, so that running init again needs no --yes.
        let may_change = given.yes || draft.is_changed();
        if !self.is_store_alone || !may_change || draft.text("app_config").is_some() {
            return Ok(());
        }
        let (store, settings) = (draft.store.clone(), draft.opening("store")?);
        let path = if let Location::File(path) = &store { Some(path.as_path()) } else { None };
        let is_its = |file: &AppFile| {
            let agrees =
                |(field, key): &(Field, &str)| match (file.fields.text(*field), draft.text(key)) {
                    (Ok(Some(told)), Some(ours)) => told == ours,
                    _ => true,
                };
            // Any account could write a file that names a server, and so choose its rules.
            let is_proved = || match file.borrow(file.slot_of_store(), None) {
                Some(borrowed) => borrowed.can_read(draft, app),
                None => path.is_some(),
            };
            file.names(file.slot_of_store(), &store, Some(&settings)) == Some(true)
                && NAMES.iter().all(agrees)
                && is_proved()
        };
        let (found, _) = search::on_this_machine(&search::profiles(Some(app.name))?, path);
        let Ok(file) = found.into_iter().filter(is_its).exactly_one() else { return Ok(()) };
        draft.set("app_config", &*file.path.to_string_lossy())?;
        if file.slot_of_store() == Slot::UsersFile
            && draft.text("app_store").is_none()
            && file.fields.dialect().is_ok_and(|it| it == Dialect::Sqlite)
            && let Ok(database) = file.locate(Field::Path)
        {
            draft.set_app_store(&database.to_string_lossy())?;
        }
        Ok(())
    }
}

fn is_in_use(draft: &SettingsDraft, file: &AppFile) -> bool {
    draft.text("app_config").is_some_and(|old| is_same_file(old.as_ref(), &file.path))
}

/// Whether the file is taken to be about the present store: the settings came from it, or from one
/// that whoever has the directory could have put it in place of, or they still lack such a file.
fn is_bound(draft: &SettingsDraft, file: &AppFile, given: &CommandLine) -> bool {
    let is_same_app = draft.text("app").is_some_and(|app| name_of(app) == file.profile.app);
    let Some(old) = draft.text("app_config").map(Path::new) else { return is_same_app };
    let is_in = |directory: &Path| {
        let above = old.parent().and_then(|it| it.canonicalize().ok()).unwrap_or(old.to_owned());
        directory.is_dir()
            && (is_same_app || directory.canonicalize().is_ok_and(|it| above.starts_with(it)))
    };
    is_in_use(draft, file) || given.path.map(Path::new).is_some_and(is_in)
}

/// Saves the file's path, its table prefix and its realm. If `is_bound`, those may not change.
fn adopt(
    draft: &mut SettingsDraft,
    file: &AppFile,
    given: &CommandLine,
    is_bound: bool,
) -> Result<()> {
    draft.set("app_config", &*file.path.to_string_lossy())?;
    for (field, key) in NAMES.into_iter().filter(|(_, key)| given.values_of(key).next().is_none()) {
        // One that the file does not tell is found in the database.
        let Ok(Some(value)) = file.fields.text(field) else { continue };
        ensure!(
            !is_bound || draft.text(key).is_none_or(|old| old == value),
            "{} now has another {key}, so nothing was changed; if that is right, add --set {key}={}",
            file.path.display(),
            quoted(value)
        );
        draft.set(key, value)?;
    }
    Ok(())
}
