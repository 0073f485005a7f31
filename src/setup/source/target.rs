//! The store, or the database, that a settings file leads to. What it leaves open is asked.

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use pwhash_appconfig::Field;
use pwhash_backend::catalogue;
use pwhash_backend::sql::Dialect;
use pwhash_settings::Settings;
use pwhash_store::Location;
use pwhash_store::url::Url;

use super::fields::{Doubt, Fields};
use super::file::AppFile;
use crate::account::Borrowed;
use crate::address::{Address, Place, is_same_file, usual_place};
use crate::dialogue::Dialogue;

const MOST_QUESTIONS: usize = 12;

/// Which of our settings is to be filled.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Slot {
    /// `store`, with the users in the database.
    Database,
    /// `store`, with the users in a file of their own.
    UsersFile,
    /// `app_store`, beside such a file.
    AppStore,
}

impl Slot {
    pub(crate) fn key(self) -> &'static str {
        if self == Self::AppStore { "app_store" } else { "store" }
    }

    /// What goes before a value on the command line.
    pub(crate) fn option(self) -> &'static str {
        if self == Self::AppStore { "--set app_store=" } else { "--store " }
    }
}

pub(crate) enum Target {
    /// What the settings have already.
    Kept,
    /// A path, or a URL with an account for logins.
    Given(String),
    /// A database that has no account for logins yet.
    Server(Borrowed),
}

enum Named {
    File(PathBuf),
    Server(Address),
}

impl AppFile {
    pub(crate) fn slot_of_store(&self) -> Slot {
        if self.profile.has_a_users_file() { Slot::UsersFile } else { Slot::Database }
    }

    fn named(&self, slot: Slot) -> Result<Named, Doubt> {
        if slot == Slot::UsersFile {
            return self.locate(Field::UsersFile).map(Named::File);
        }
        if self.fields.dialect()? == Dialect::Sqlite {
            return self.locate(Field::Path).map(Named::File);
        }
        let mut address = self.fields.address()?;
        // To MySQL's own library, localhost means the socket.
        let is_default = address.place == Place::Host("localhost".into()) && address.port == 3306;
        let socket = Address { place: usual_place(address.dialect), ..address.clone() };
        if address.dialect == Dialect::Mysql && is_default && socket.obstacle().is_none() {
            address = socket;
        }
        match address.obstacle() {
            Some(cause) => Err(Doubt { field: Field::Host, cause }),
            None => Ok(Named::Server(address)),
        }
    }

    /// Whether it names `present`, which `settings` can open. `None` if it does not tell.
    pub(crate) fn names(
        &self,
        slot: Slot,
        present: &Location,
        settings: Option<&Settings>,
    ) -> Option<bool> {
        match (self.named(slot).ok()?, present) {
            (Named::File(named), Location::File(path)) => Some(is_same_file(&named, path)),
            (Named::Server(named), Location::Server(url)) => is_at(&named, url, settings),
            _ => Some(false),
        }
    }

    /// The application's account, if the file tells it.
    pub(crate) fn borrow(&self, slot: Slot, at: Option<Address>) -> Option<Borrowed> {
        let address = match at.map_or_else(|| self.named(slot), |it| Ok(Named::Server(it))) {
            Ok(Named::Server(address)) => address,
            _ => return None,
        };
        let login = self.fields.login().ok()?;
        Some(Borrowed::new(slot, address, &login, &self.writers))
    }

    /// Follows the file, and the administrator's answers where it gives none.
    pub(crate) fn follow(&mut self, slot: Slot, dialogue: &dyn Dialogue) -> Result<Target> {
        for _ in 0..MOST_QUESTIONS {
            let doubt = match self.named(slot) {
                Ok(Named::File(path)) => return Ok(Target::Given(path.to_string_lossy().into())),
                Ok(Named::Server(address)) => match self.fields.login() {
                    Ok(login) => {
                        return Ok(Target::Server(Borrowed::new(
                            slot,
                            address,
                            &login,
                            &self.writers,
                        )));
                    }
                    Err(doubt) => doubt,
                },
                Err(doubt) => doubt,
            };
            if let Some(store) = self.ask(slot, &doubt, dialogue)? {
                return self.take(slot, &store, dialogue);
            }
        }
        bail!("the answers do not lead to a store, so nothing was changed")
    }

    /// Notes the answer in the fields, unless it is a whole store.
    fn ask(
        &mut self,
        slot: Slot,
        doubt: &Doubt,
        dialogue: &dyn Dialogue,
    ) -> Result<Option<String>> {
        let (title, Doubt { field, cause }) = (&self.profile.title, doubt);
        let fact = format!(
            "{} does not lead to the {} of {title}: {cause}",
            self.path.display(),
            if slot == Slot::UsersFile { "users" } else { "database" }
        );
        let (value, question) = match field {
            Field::Path | Field::UsersFile => ("PATH", "Where is that file on this machine?"),
            Field::Host | Field::Port | Field::Socket => {
                ("URL", "Where does this machine reach that server? Enter HOST:PORT or a socket:")
            }
            Field::Name => ("URL", "What is the database's name?"),
            Field::Schema => ("URL", "What is the schema's name? It is usually public."),
            Field::User => ("URL", "Which database account does the application use?"),
            Field::Password => ("URL", "The application's database password, which is not kept: "),
            _ => ("URL-OR-PATH", "What is the database's URL, or the path of its file?"),
        };
        ensure!(
            dialogue.can_ask(),
            "{fact}; add {}{value}, or run this on a terminal to be asked",
            slot.option()
        );
        dialogue.explain(&format!("{fact}."));
        if *field == Field::Password {
            let password = dialogue.ask_password(question)?;
            self.fields.set(*field, str::from_utf8(password.as_bytes())?);
            return Ok(None);
        }
        let answer = dialogue.ask(question)?;
        ensure!(!answer.is_empty(), "there was no answer, so nothing was changed");
        if value != "URL" || matches!(Location::new(&answer), Location::Server(_)) {
            return Ok(Some(answer));
        }
        if matches!(field, Field::Host | Field::Port | Field::Socket) {
            self.fields.set(Field::Port, "0");
            self.fields.set(Field::Host, &answer);
        } else {
            self.fields.set(*field, &answer);
        }
        Ok(None)
    }

    /// A `store` that the administrator names. A URL with no account, or with the application's own,
    /// only says where the database is.
    pub(crate) fn take(
        &mut self,
        slot: Slot,
        store: &str,
        dialogue: &dyn Dialogue,
    ) -> Result<Target> {
        let given = Fields::of_url(store);
        let has_no_account = address_of(store).is_some() && !given.has(Field::User);
        while let Some(doubt) = self.fields.login().err().filter(|_| has_no_account) {
            ensure!(
                dialogue.can_ask(),
                "{} does not give the application's database account: {}; run this on a terminal to be asked for it, or put an account for logins into the URL",
                self.path.display(),
                doubt.cause
            );
            ensure!(
                self.ask(slot, &doubt, dialogue)?.is_none(),
                "that is a URL and not an account's name"
            );
        }
        Ok(self.borrow_at(slot, store).map_or_else(|| Target::Given(store.into()), Target::Server))
    }

    fn borrow_at(&self, slot: Slot, store: &str) -> Option<Borrowed> {
        let mut address = address_of(store)?;
        if address.schema.is_none() && address.dialect == Dialect::Postgres {
            address.schema = self.fields.text(Field::Schema).ok()?.map(str::to_owned);
        }
        let (given, mut fields) = (Fields::of_url(store), self.fields.clone());
        if let Some(user) = given.text(Field::User).ok()? {
            fields.text(Field::User).ok()?.filter(|own| *own == user)?;
        }
        given
            .text(Field::Password)
            .ok()?
            .into_iter()
            .for_each(|it| fields.set(Field::Password, it));
        Some(Borrowed::new(slot, address, &fields.login().ok()?, &self.writers))
    }
}

/// Of a URL of ours, whose other parameters are kept. `None` for a path, or for several servers.
pub(crate) fn address_of(store: &str) -> Option<Address> {
    let Location::Server(_) = Location::new(store) else { return None };
    let mut address = Fields::of_url(store).address().ok()?;
    let mut own = vec!["host", "port", "socket", "dbname", "user", "password"];
    own.extend(address.schema.as_ref().map(|_| "options"));
    let is_other = |it: &&str| it.split_once('=').is_some_and(|(key, _)| !own.contains(&key));
    let parameters = Url::split(store).ok()?.parameters.split('&').filter(is_other);
    address.parameters = parameters.map(str::to_owned).collect();
    Some(address)
}

/// Whether `named` is the database at our `url`, which `settings` can open.
pub(crate) fn is_at(named: &Address, url: &str, settings: Option<&Settings>) -> Option<bool> {
    let present = address_of(url)?;
    let schema = present.schema.as_deref().unwrap_or("public");
    if named.name != present.name || named.schema.as_deref().is_some_and(|it| it != schema) {
        return Some(false);
    }
    named.has_the_server_of(&present).or_else(|| {
        let ask = |sql| catalogue::names(settings?, sql).ok().map(|it| it.concat());
        Some(match named.socket() {
            Some(socket) => is_same_file(&socket, ask("SELECT @@socket")?.as_ref()),
            None => ask("SELECT CONCAT(@@port)")? == named.port.to_string(),
        })
    })
}
