//! A database account for logins, which may only read the columns that they need.
//!
//! The plan is made with the application's `borrowed` account, so that nothing is granted that the
//! writer of its settings could not read. The `administrator` runs the `statements` at the very end.

mod administrator;
mod borrowed;
mod statements;

use anyhow::{Context as _, Result, anyhow, ensure};
use itertools::Itertools;
use nix::unistd::User;
use pwhash_backend::PROGRAM;
use pwhash_backend::app::{App, Columns as Tables};
use pwhash_backend::catalogue::{self, Presence};
use pwhash_backend::sql::Dialect;
use pwhash_core::Password;
use pwhash_settings::Settings;
use pwhash_store::{Extras, Location, Secret};
use serde::Serialize;

use self::administrator::Administrator;
pub(crate) use self::borrowed::Borrowed;
use self::borrowed::ensure_readable;
use self::statements::{Statements, random_password};
use crate::address::Address;
use crate::advised::advised;
use crate::settings_draft::SettingsDraft;
use crate::source::{Slot, address_of};

pub(crate) const NAME: &str = "pwhash";
const PLACEHOLDER: &str = "YOUR-PASSWORD";

#[derive(Serialize)]
pub struct NewAccount {
    pub name: String,
    /// With a placeholder for the password.
    create: String,
    /// For logins and accounts.
    read: Vec<String>,
    /// Only for changing passwords. They are never run.
    write: Vec<String>,
    /// What to run after the statements, where `init` cannot run them itself.
    pub(crate) then_run: Option<String>,
    pub created: bool,
    #[serde(skip)]
    pub(crate) slot: Slot,
    #[serde(skip)]
    work: Option<Work>,
}

struct Work {
    administrator: Administrator,
    statements: Statements,
    routes: Vec<Address>,
    password: Secret,
}

impl NewAccount {
    /// For a database that the settings have no account for. Puts it into the draft.
    pub(crate) fn first(draft: &mut SettingsDraft, app: &App, borrowed: &Borrowed) -> Result<Self> {
        ensure!(
            draft.text("query").is_none() && !app.grant.read.is_empty(),
            "init cannot tell which tables logins need here; make a database account that may read them, and name it with {}URL",
            borrowed.slot.option()
        );
        let administrator =
            Administrator::of(&borrowed.address, &borrowed.settings(draft)?.options);
        Self::plan(draft, app, borrowed, administrator.filter(|it| it.serves(borrowed)))
    }

    /// In place of the settings' account, if that cannot read all that logins need and root can make
    /// another. Other hosts may use the present one, so it stays as it is.
    pub(crate) fn better(
        draft: &mut SettingsDraft,
        app: &App,
        borrowed: &Borrowed,
        is_wanted: impl FnOnce(&str) -> Result<bool>,
    ) -> Result<Option<Self>> {
        let ours = draft.opening(borrowed.slot.key())?;
        let Location::Server(url) = &ours.store else { return Ok(None) };
        let Some(present) = address_of(url) else { return Ok(None) };
        // The application chooses the way to its server, and must not choose other tables.
        let mut borrowed = borrowed.clone();
        let public = (present.dialect == Dialect::Postgres).then(|| "public".to_owned());
        borrowed.address.name.clone_from(&present.name);
        borrowed.address.schema = present.schema.clone().or(public);
        let (theirs, borrowed) = (borrowed.settings(draft)?, &borrowed);
        // Logins do not depend on the application's account, so it need not work here.
        let tables = readable(&theirs, app, ours.keys.extras())
            .ok()
            .filter(|_| draft.text("query").is_none());
        let is_forbidden = |table: &(String, Vec<String>)| {
            let one = [table.clone()].into();
            ensure_readable(&ours, None, &one).is_err()
                && ensure_readable(&theirs, None, &one).is_ok()
        };
        let Some((table, _)) = tables.into_iter().flatten().find(is_forbidden) else {
            return Ok(None);
        };
        let administrator = Administrator::of(&present, &ours.options);
        let Some(administrator) = administrator.filter(|it| it.serves(borrowed)) else {
            return Ok(None);
        };
        if !is_wanted(&format!(
            "the database account in the settings cannot read all that the rules of {} need of the table {table}",
            app.title
        ))? {
            return Ok(None);
        }
        if !app.grant.update.is_empty() {
            draft.warnings.push("the new database account may only read; if users change their passwords from this machine, `pwhash init --dry-run` shows the GRANT for that".into());
        }
        draft.borrow(Some((borrowed.slot.key(), borrowed.url(&borrowed.address))));
        Self::plan(draft, app, borrowed, Some(administrator)).map(Some)
    }

    fn plan(
        draft: &mut SettingsDraft,
        app: &App,
        borrowed: &Borrowed,
        administrator: Option<Administrator>,
    ) -> Result<Self> {
        let (theirs, mut address) = (borrowed.settings(draft)?, borrowed.address.clone());
        let tables = readable(&theirs, app, Extras::ALL)?;
        let schema = schema_of(&theirs, &tables)?;
        address.schema = schema.clone().filter(|it| it != "public");
        // Only the administrator's own server may give the proof.
        let guarded = administrator.as_ref().map(|it| borrowed.url(&it.guard(&address)));
        let prover = guarded.map_or(Ok(theirs.clone()), |url| draft.on_server(url.expose()))?;
        ensure_readable(&prover, schema.as_deref(), &tables)
            .with_context(|| format!("nothing was changed, because the application's own database account cannot read all that logins with {} need", app.title))?;

        let (name, host) = match &administrator {
            Some(administrator) => (free_name(&administrator.accounts()?)?, "localhost".to_owned()),
            None => (likely_free_name(&theirs)?, host_of(&theirs)?),
        };
        let statements = Statements::new(&address, &name, &host);
        let mut account = Self {
            create: statements.create(PLACEHOLDER).expose().to_owned(),
            read: statements.read(&tables),
            write: statements.on_columns("UPDATE", &app.spelt(&app.grant.update, address.dialect)),
            name,
            then_run: None,
            created: false,
            slot: borrowed.slot,
            work: None,
        };
        if let Some(administrator) = administrator {
            let (routes, password) = (administrator.routes(&address)?, random_password()?);
            draft.use_password(Password::new(password.expose().as_bytes())?)?;
            address = routes.first().cloned().unwrap_or(address);
            account.work = Some(Work { administrator, statements, routes, password });
        }
        draft.set_url(account.slot.key(), &address.url(&account.name))?;
        Ok(account)
    }

    /// Whether root can make it here.
    pub fn can_be_made(&self) -> bool {
        self.work.is_some()
    }

    pub fn lines(&self) -> Vec<String> {
        let indented = |statement: &String| format!("  {statement}");
        let mut lines = vec![match self.can_be_made() {
            true => {
                "init would create this database account for logins, with a random password:".into()
            }
            false => format!(
                "Create a database account for logins with these statements, replacing {PLACEHOLDER}:"
            ),
        }];
        lines.extend([&self.create].into_iter().chain(&self.read).map(indented));
        if !self.write.is_empty() {
            lines.push("Add these only if users should be able to change their passwords from this machine:".into());
            lines.extend(self.write.iter().map(indented));
        }
        if let Some(command) = &self.then_run {
            lines
                .extend(["Then run this, which asks for that password:".into(), indented(command)]);
        }
        lines
    }

    /// Makes the account and then runs `rest`. If anything fails, the account is dropped again.
    pub(crate) fn create_for<T>(
        &mut self,
        draft: &mut SettingsDraft,
        rest: impl FnOnce(&SettingsDraft) -> Result<T>,
    ) -> Result<T> {
        let work = self.work.as_ref().context("this machine cannot create the database account")?;
        let run = |statements: &[String]| {
            work.administrator.run(statements.iter().map(|it| Secret::new(it)).collect())
        };
        work.create().with_context(|| {
            format!(
                "nothing was changed, because the database account {} cannot be created",
                self.name
            )
        })?;
        let outcome = run(&self.read)
            .and_then(|()| self.connect(work, draft))
            .context("nothing was changed, because the new database account does not work")
            .and_then(|()| rest(draft));
        self.created = outcome.is_ok();
        outcome.map_err(|error| match run(&work.statements.remove()) {
            Ok(()) => error,
            Err(cause) => {
                let advice = format!(
                    "The new database account cannot be dropped again ({cause:#}), so run:"
                );
                advised(error, [advice].into_iter().chain(work.statements.remove()).collect())
            }
        })
    }

    /// Leaves the draft with the first route that the server allows.
    fn connect(&self, work: &Work, draft: &mut SettingsDraft) -> Result<()> {
        let (key, mut failure) = (self.slot.key(), None);
        draft.borrow(None);
        for route in &work.routes {
            draft.set_url(key, &route.url(&self.name))?;
            match catalogue::tables(&draft.opening(key)?) {
                Ok(_) => return Ok(()),
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        let cure = match work.administrator.address.dialect {
            Dialect::Postgres => format!(
                "; pg_hba.conf must let {} log in from this machine with scram-sha-256",
                self.name
            ),
            _ => String::new(),
        };
        Err(anyhow!("{}{cure}", failure.context("the server has no address")?))
    }
}

impl Work {
    fn create(&self) -> Result<()> {
        let Self { administrator, statements, password, .. } = self;
        let takes_a_hash = administrator.address.dialect == Dialect::Postgres
            || !administrator.ask(MARIADB_TAKES_A_HASH)?.is_empty();
        let statement = match takes_a_hash {
            true => statements.create_by_hash(password.expose()),
            false => statements.create(password.expose()),
        };
        // A server's error may quote the statement.
        let hide = |error: anyhow::Error| {
            anyhow!(format!("{error:#}").replace(password.expose(), PLACEHOLDER))
        };
        administrator.run(vec![statement]).map_err(hide)
    }
}

/// With a plugin that judges passwords, MariaDB must see the password itself.
const MARIADB_TAKES_A_HASH: &str = "SELECT 'yes' FROM DUAL WHERE VERSION() LIKE '%MariaDB%' AND NOT EXISTS (
    SELECT 1 FROM information_schema.plugins WHERE plugin_type = 'PASSWORD VALIDATION' AND plugin_status = 'ACTIVE')";

/// A server may let a process log in as the account that has its user's name, so no user here may have it.
fn free_name(taken: &[String]) -> Result<String> {
    let mut names =
        [NAME.to_owned()].into_iter().chain((2..10_000).map(|it| format!("{NAME}{it}")));
    let is_free = |name: &String| {
        !taken.iter().any(|it| it.eq_ignore_ascii_case(name))
            && matches!(User::from_name(name), Ok(None))
    };
    names.find(is_free).context("cannot find an unused name for the database account")
}

/// Pasted statements go on after an error, and must not add to an account that exists. MySQL shows
/// its accounts only to an administrator.
fn likely_free_name(settings: &Settings) -> Result<String> {
    if Dialect::of(&settings.store) == Dialect::Postgres {
        return free_name(&catalogue::names(settings, "SELECT rolname FROM pg_roles")?);
    }
    let number = getrandom::u32().map_err(|error| anyhow!("cannot make a name: {error}"))?;
    Ok(format!("{NAME}_{number:08x}"))
}

/// The schema in which PostgreSQL finds the application's tables.
fn schema_of(settings: &Settings, tables: &Tables) -> Result<Option<String>> {
    let (Dialect::Postgres, Some((table, _))) =
        (Dialect::of(&settings.store), tables.first_key_value())
    else {
        return Ok(None);
    };
    let literal = table.replace('\\', r"\\").replace('\'', "''");
    let sql = format!(
        "SELECT nspname FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace
        WHERE pg_class.oid = to_regclass(quote_ident(E'{literal}'))"
    );
    let found = catalogue::names(settings, &sql)?.pop();
    found.map(Some).with_context(|| format!("{} has no table {table}", settings.store))
}

/// The hosts from which MySQL admits the application's account, and so this machine.
fn host_of(settings: &Settings) -> Result<String> {
    if Dialect::of(&settings.store) == Dialect::Postgres {
        return Ok(String::new());
    }
    let account = catalogue::names(settings, "SELECT CURRENT_USER()")?.concat();
    Ok(account.rsplit_once('@').map_or("%", |(_, host)| host).to_owned())
}

/// All that logins with these `extras` read, as far as this release of the application has it.
fn readable(settings: &Settings, app: &App, extras: Extras) -> Result<Tables> {
    let dialect = Dialect::of(&settings.store);
    let has = |tables: &Tables| -> Result<bool> {
        Ok(catalogue::presence(settings, PROGRAM, tables)? == Presence::Present)
    };
    let mut all = Tables::new();
    for (table, columns) in app.spelt(&app.grant.read, dialect) {
        for column in &columns {
            let name = column.trim_end_matches('?').to_owned();
            if name == *column || has(&[(table.clone(), vec![name.clone()])].into())? {
                all.entry(table.clone()).or_default().push(name);
            }
        }
    }
    let parts = app.grant.parts.iter().filter(|(name, _)| extras.want(name));
    for part in parts.map(|(_, tables)| app.spelt(tables, dialect)) {
        if has(&part)? {
            part.into_iter()
                .for_each(|(table, columns)| all.entry(table).or_default().extend(columns));
        }
    }
    Ok(all)
}

/// For a statement. `None` is the whole table.
fn listed(columns: &[String], dialect: Dialect) -> Option<String> {
    let list = columns.iter().unique().map(|it| dialect.quote(it)).join(", ");
    columns.iter().all(|it| it != "*").then_some(list)
}
