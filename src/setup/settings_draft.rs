//! The new settings file: the current one, with as few changes as possible.

mod document;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, anyhow, bail, ensure};
use pwhash_accounts::{Adoption, Options};
use pwhash_core::Password;
use pwhash_settings::apps::name_of;
use pwhash_settings::rules::Reading;
use pwhash_settings::{
    Argument, DEFAULT_CONFIG, DEFAULT_STORE, Given, Kind, Reason, Settings, store_keys,
};
use pwhash_store::url::looks_like_url;
use pwhash_store::{Location, Secret};
use toml_edit::{DocumentMut, Item, TableLike, Value};
use zeroize::Zeroizing;

use crate::url;

/// The application, the table prefix and the realm, which tell apart the sites in one store.
type Site = [Option<String>; 3];

pub(crate) struct SettingsDraft {
    pub(crate) path: PathBuf,
    /// The file's current text, which may hold a password.
    pub(crate) old: Option<Zeroizing<String>>,
    /// Never has a password in it.
    pub(crate) store: Location,
    /// The store that is in use now, if it is a different one.
    pub(crate) replaces: Option<Location>,
    /// The machine's settings for that store, if they can be loaded.
    previous: Option<Box<Settings>>,
    /// The users who may have a name that this machine trusts.
    pub(crate) approved: Vec<String>,
    /// What the application's own settings file says, once that has been read.
    pub(crate) reading: Option<Reading>,
    /// Side effects that the administrator should know about.
    pub(crate) warnings: Vec<String>,
    /// The keys of `[hash]` that were written for the previous store.
    leftover_hash: Vec<String>,
    /// The database password, until it is saved to a file.
    password: Option<Password>,
    /// A key, and the URL with the application's own account that stands in for its value.
    borrowed: Option<(&'static str, Secret)>,
    had_keys: bool,
    keeps_its_store: bool,
    /// The site in this very store for which the settings say who may log in.
    chosen_for: Option<Site>,
    document: DocumentMut,
}

impl SettingsDraft {
    /// The settings as they are. `config` is their file, unless it is the default one.
    pub(crate) fn new(config: Option<&str>) -> Result<Self> {
        let path = PathBuf::from(config.unwrap_or(DEFAULT_CONFIG));
        let (old, document) = document::read(&path)?;
        let (had_keys, store) = (!document.is_empty(), Location::new(DEFAULT_STORE));
        Ok(Self {
            path,
            old,
            store,
            replaces: None,
            previous: None,
            approved: Vec::new(),
            reading: None,
            warnings: Vec::new(),
            leftover_hash: Vec::new(),
            password: None,
            borrowed: None,
            had_keys,
            keeps_its_store: false,
            chosen_for: None,
            document,
        })
    }

    /// Takes the store, unless the present one stays, and the other values of `--set`.
    pub(crate) fn begin(&mut self, store: Option<&str>, arguments: &[String]) -> Result<()> {
        self.name_store(store)?;
        arguments
            .iter()
            .filter(|it| !it.starts_with("store="))
            .try_for_each(|it| self.set_argument(it))
    }

    /// Whether this machine has no store yet.
    pub(crate) fn is_blank(&self) -> bool {
        self.location("store").is_none() && !Path::new(DEFAULT_STORE).exists()
    }

    /// The value of `store` or `app_store`.
    pub(crate) fn location(&self, key: &str) -> Option<Location> {
        let text = self.text("pwdfile").filter(|_| key == "store").or(self.text(key));
        text.filter(|text| !text.is_empty()).map(|text| self.locate(text))
    }

    /// Gives `store` or `app_store` another URL for the same database, with no password in it.
    pub(crate) fn set_url(&mut self, key: &str, url: &str) -> Result<()> {
        if key == "store" {
            self.store = Location::Server(url.into());
        }
        self.set(key, url)
    }

    pub(crate) fn set_app_store(&mut self, text: &str) -> Result<()> {
        if let Location::Server(url) = Location::new(text) {
            let (bare, password) = url::take_password(&url)?;
            password.map(|it| self.use_password(it)).transpose()?;
            return self.set("app_store", bare);
        }
        ensure!(
            !looks_like_url(text),
            "`app_store` must be a path, or a postgresql://, mysql:// or mariadb:// URL"
        );
        self.set("app_store", if text.is_empty() { String::new() } else { absolute(text)? })
    }

    /// From now on, the draft's settings use this URL for that key. It is never saved.
    pub(crate) fn borrow(&mut self, stand_in: Option<(&'static str, Secret)>) {
        self.borrowed = stand_in;
    }

    pub(crate) fn is_borrowing(&self) -> bool {
        self.borrowed.is_some()
    }

    fn name_store(&mut self, named: Option<&str>) -> Result<()> {
        let present = self.location("store").unwrap_or(Location::new(DEFAULT_STORE));
        let store = match named.map(|text| (text, Location::new(text))) {
            None => present.clone(),
            Some((_, url @ Location::Server(_))) => url,
            Some((text, _)) if looks_like_url(text) => {
                bail!("the store must be a path, or a postgresql://, mysql:// or mariadb:// URL")
            }
            Some((path, _)) => Location::File(absolute(path).context("the store")?.into()),
        };
        let is_new = !store.is_same(&present);
        self.keeps_its_store = !is_new && self.text("app").is_some();
        let is_everyone = self.get("accounts.everyone").and_then(Item::as_bool) == Some(true);
        let has_chosen = is_everyone || self.get("accounts.allowed_groups").is_some();
        self.chosen_for = (has_chosen && !is_new).then(|| self.site());
        if is_new {
            store_keys().chain(["hash.style"]).for_each(|key| self.remove(key));
            self.leftover_hash = self.hash_keys();
            let is_in_use = !matches!(&present, Location::File(path) if !path.exists());
            self.replaces = is_in_use.then(|| present.clone());
            if is_in_use && self.is_the_machines() {
                self.previous = Settings::load(&[]).ok().map(Box::new);
            }
        }

        let mut password = None;
        self.store = match &store {
            Location::Server(text) => {
                let (bare, given) = url::take_password(text)?;
                password = match present {
                    Location::Server(text) if given.is_none() && !is_new => {
                        url::take_password(&text)?.1
                    }
                    _ => given,
                };
                self.set("store", &bare)?;
                Location::Server(bare)
            }
            Location::File(path) => {
                if is_new || !self.had_keys {
                    self.set("store", &*path.to_string_lossy())?;
                }
                store
            }
        };
        // Someone who can edit an application's users must not be able to log in as a local user.
        // `pwdfile` has its own default for `local_users`.
        if !self.has_default_store() && self.get("local_users").or(self.get("pwdfile")).is_none() {
            self.set("local_users", "none")?;
        }
        if let Some(password) = password {
            self.use_password(password)?;
        }
        Ok(())
    }

    /// Saves one `--set` value, with the type that it would have as a module argument.
    pub(crate) fn set_argument(&mut self, word: &str) -> Result<()> {
        ensure!(!looks_like_url(word.split('=').next().unwrap_or(word)), "--set takes KEY=VALUE");
        let Argument { path, kind, value, .. } = Argument::parse(word);
        let key = &*path.join(".");
        ensure!(
            !["config", "store", "pwdfile"].contains(&key),
            "init does not accept --set {key}; use `pwhash init STORE` for the store, and --config FILE for another settings file"
        );
        ensure!(
            key != "accounts.allowed_groups",
            "init does not accept --set {key}; give the groups as --group GROUP"
        );
        ensure!(
            self.password.is_none() || key != "password_file",
            "give the password in the URL or in `password_file`, but not in both"
        );
        if let ("app_store", Given::Text(text)) = (key, &value) {
            return self.set_app_store(text);
        }
        let value: Value = match (value, kind) {
            (Given::Text(path), Kind::Path) => absolute(path)?.into(),
            (Given::Text(text), _) => text.into(),
            (Given::Flag(flag), _) => flag.into(),
            (Given::Number(number), _) => number.into(),
            (Given::List(items), _) => items.into_iter().collect(),
        };
        self.leftover_hash.retain(|leftover| leftover != key);
        self.set(key, value)
    }

    /// Removes the previous store's `[hash]`: it overrides the preset's, and its costs may be for another scheme.
    pub(crate) fn set_app(&mut self, app: &str) -> Result<()> {
        let leftover = std::mem::take(&mut self.leftover_hash);
        if !leftover.is_empty() {
            leftover.iter().for_each(|key| self.remove(key));
            if self.hash_keys().is_empty() {
                self.remove("hash");
            }
            self.warnings.push(format!(
                "the previous store's [hash] settings are removed ({}), so that new hashes follow the preset {app}",
                leftover.join(", ")
            ));
        } else if self.text("app").is_none() && !self.hash_keys().is_empty() {
            self.warnings.push(format!(
                "your [hash] settings override those of the preset {app}; check that your costs are right for that application's hash scheme"
            ));
        }
        self.set("app", app)
    }

    fn hash_keys(&self) -> Vec<String> {
        let keys = self.get("hash").and_then(Item::as_table_like).into_iter();
        keys.flat_map(TableLike::iter).map(|(key, _)| format!("hash.{key}")).collect()
    }

    /// Chooses a file for the password next to the settings, never one that holds a different password.
    pub(crate) fn use_password(&mut self, password: Password) -> Result<()> {
        let line = Zeroizing::new([password.as_bytes(), b"\n"].concat());
        let suits = |path: &PathBuf| match fs::read(path).map(Zeroizing::new) {
            Ok(held) => Password::new(&held).ok() == Password::new(&line).ok(),
            Err(_) => path.symlink_metadata().is_err(),
        };
        let path = numbered(&self.path.with_file_name("db.password")).find(suits);
        self.password = Some(password);
        self.set("password_file", &*path.context("cannot find an unused name for the password file; delete the db.password.* files that you no longer need")?.to_string_lossy())
    }

    /// The password that still has to be saved, and its path.
    pub(crate) fn password(&self) -> Option<(&Path, &Password)> {
        self.text("password_file").map(Path::new).zip(self.password.as_ref())
    }

    /// The settings that a login would load from the draft.
    pub(crate) fn settings(&self) -> Result<Settings> {
        self.load(&self.document)
    }

    /// Enough settings to open the store. Settings with an `app` do not load before its realm is known.
    pub(crate) fn settings_without_app(&self) -> Result<Settings> {
        let mut trial = self.document.clone();
        trial.remove("app");
        trial.remove("hash");
        self.load(&trial)
    }

    fn load(&self, document: &DocumentMut) -> Result<Settings> {
        let text = Zeroizing::new(document.to_string());
        let mut settings = Settings::from_text(&self.path, &text, self.reading.clone()).map_err(
            |error| match (&error.reason, self.text("app")) {
                (Reason::Denied, _) => error.into(),
                (Reason::Hash, Some(app)) => anyhow!(
                    "the new settings are not valid together with the preset {app}: {}",
                    error.cause
                ),
                _ => anyhow!("the new settings are not valid: {}", error.cause),
            },
        )?;
        if let Some((key, url)) = self.stand_in() {
            let (store, options) = match &mut settings.options.app_store {
                Some(own) => (&mut own.store, &mut own.options),
                None if key == "store" => (&mut settings.store, &mut settings.options),
                None => return Ok(settings),
            };
            (*store, options.password_file) = (Location::Server(url.expose().into()), None);
        }
        Ok(settings)
    }

    /// The key of the database server, and a URL for it with a password that no file has yet.
    fn stand_in(&self) -> Option<(&'static str, Secret)> {
        let with_password = |key| match (self.location(key)?, &self.password) {
            (Location::Server(bare), Some(password)) => {
                let url = Zeroizing::new(url::with(&bare, "password", password.as_bytes()));
                Some((key, Secret::new(&url)))
            }
            _ => None,
        };
        self.borrowed.clone().or_else(|| ["store", "app_store"].into_iter().find_map(with_password))
    }

    /// Enough settings to look at the tables of `store` or `app_store`.
    pub(crate) fn opening(&self, key: &str) -> Result<Settings> {
        if let Some((_, url)) = self.stand_in().filter(|(own, _)| *own == key) {
            return self.on_server(url.expose());
        }
        let mut settings = self.settings_without_app()?;
        settings.store = self.location(key).unwrap_or(settings.store);
        Ok(settings)
    }

    /// The same for a `url` that has all that it takes to log in.
    pub(crate) fn on_server(&self, url: &str) -> Result<Settings> {
        let mut settings = self.settings_without_app()?;
        (settings.store, settings.options.password_file) = (Location::Server(url.into()), None);
        Ok(settings)
    }

    /// How the accounts are published.
    pub(crate) fn sync_options(&self) -> Options {
        Options {
            allow_empty: true,
            adoption: Adoption::Names(self.approved.clone()),
            is_new_store: self.replaces.is_some(),
            previous: self.previous.clone(),
            ..Options::default()
        }
    }

    pub(crate) fn is_the_machines(&self) -> bool {
        Location::File(self.path.clone()).is_same(&Location::new(DEFAULT_CONFIG))
    }

    pub(crate) fn has_default_store(&self) -> bool {
        self.store.is_same(&Location::new(DEFAULT_STORE))
    }

    /// Whether the settings already name this store.
    pub(crate) fn keeps_its_store(&self) -> bool {
        self.keeps_its_store
    }

    /// Whether the settings already say which of these very users may log in.
    pub(crate) fn has_chosen_users(&self) -> bool {
        self.chosen_for == Some(self.site())
    }

    fn site(&self) -> Site {
        [self.text("app").map(name_of), self.text("table_prefix"), self.text("realm")]
            .map(|it| it.map(str::to_owned))
    }

    /// Adds a name to `waive`.
    pub(crate) fn waive(&mut self, name: &str) -> Result<()> {
        let mut names = self.get("waive").and_then(Item::as_array).cloned().unwrap_or_default();
        names.push(name);
        self.set("waive", names)
    }

    pub(crate) fn is_changed(&self) -> bool {
        self.old.as_deref() != Some(&self.file())
    }

    /// Whether saving the draft changes existing settings.
    pub(crate) fn overwrites(&self) -> bool {
        self.had_keys && self.is_changed()
    }

    pub(crate) fn file(&self) -> String {
        self.document.to_string()
    }

    fn locate(&self, text: &str) -> Location {
        match (Location::new(text), self.path.parent()) {
            (Location::File(path), Some(directory)) => Location::File(directory.join(path)),
            (location, _) => location,
        }
    }
}

/// `path`, and then `path.1` and so on.
pub(crate) fn numbered(path: &Path) -> impl Iterator<Item = PathBuf> {
    let name = path.display().to_string();
    [path.to_owned()].into_iter().chain((1..10_000).map(move |n| format!("{name}.{n}").into()))
}

fn absolute(path: &str) -> Result<String> {
    let path = std::path::absolute(path)?;
    Ok(path.to_str().context("the working directory's name is not UTF-8")?.to_owned())
}
