//! The application's own database account. It shows what the settings' writer could read anyway,
//! and it is never saved.

use anyhow::{Context as _, Result};
use pwhash_backend::app::App;
use pwhash_backend::catalogue;
use pwhash_backend::sql::Dialect;
use pwhash_settings::Settings;
use pwhash_store::worker::statements::as_uid;
use pwhash_store::{ErrorKind, Extras, Secret};
use zeroize::Zeroizing;

use super::{Tables, listed, readable};
use crate::address::{Address, Place, usual_place};
use crate::settings_draft::SettingsDraft;
use crate::source::{Login, Slot, Writers};
use crate::url;

#[derive(Clone)]
pub(crate) struct Borrowed {
    pub(crate) slot: Slot,
    pub(crate) address: Address,
    login: Login,
    /// We connect with this uid and not as root, whom a server may admit with any password.
    uid: u32,
}

impl Borrowed {
    pub(crate) fn new(slot: Slot, address: Address, login: &Login, writers: &Writers) -> Self {
        Self { slot, address, login: login.clone(), uid: writers.uid_for(&login.user) }
    }

    pub(super) fn url(&self, address: &Address) -> Secret {
        let password = self.login.password.expose().as_bytes();
        let url = Zeroizing::new(url::with(&address.url(&self.login.user), "password", password));
        Secret::new(&Zeroizing::new(as_uid(&url, self.uid)))
    }

    pub(super) fn settings(&self, draft: &SettingsDraft) -> Result<Settings> {
        draft.on_server(self.url(&self.address).expose())
    }

    /// Lets the draft read the database with this account, until it has one of its own.
    pub(crate) fn stand_in(&mut self, draft: &mut SettingsDraft) -> Result<()> {
        let mut outcome = catalogue::tables(&self.settings(draft)?);
        // Some drivers reach localhost by TCP, where the server may know another account.
        let is_usual = self.address.dialect == Dialect::Mysql
            && self.address.place == usual_place(Dialect::Mysql);
        if is_usual && outcome.as_ref().is_err_and(|it| it.kind() == ErrorKind::Credentials) {
            let by_tcp = Address { place: Place::Host("localhost".into()), ..self.address.clone() };
            if let Ok(tables) = catalogue::tables(&draft.on_server(self.url(&by_tcp).expose())?) {
                (self.address, outcome) = (by_tcp, Ok(tables));
            }
        }
        let tls = match self.address.is_local() {
            true => "",
            false => ", in which `sslrootcert` or `sslmode` can say how to trust the server",
        };
        outcome.with_context(|| {
            format!(
                "the application's own database account does not work from this machine, so nothing was changed; if the server has another address here, or you have an account for logins, add {}URL{tls}",
                self.slot.option()
            )
        })?;
        draft.borrow(Some((self.slot.key(), self.url(&self.address))));
        Ok(())
    }

    /// Whether it can read all that logins would.
    pub(crate) fn can_read(&self, draft: &SettingsDraft, app: &App) -> bool {
        self.settings(draft)
            .and_then(|it| ensure_readable(&it, None, &readable(&it, app, Extras::default())?))
            .is_ok()
    }
}

/// Reads no row.
pub(super) fn ensure_readable(
    settings: &Settings,
    schema: Option<&str>,
    tables: &Tables,
) -> Result<()> {
    let dialect = Dialect::of(&settings.store);
    let schema = schema.map(|it| format!("{}.", dialect.quote(it))).unwrap_or_default();
    for (table, columns) in tables {
        let list = listed(columns, dialect).unwrap_or("*".into());
        let rows = format!("SELECT {list} FROM {schema}{} LIMIT 0", dialect.quote(table));
        catalogue::names(settings, &format!("SELECT 'x' FROM ({rows}) probe"))
            .with_context(|| format!("cannot read the table {table}"))?;
    }
    Ok(())
}
