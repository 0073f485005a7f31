//! The GRANT statements for the minimum privileges that a database account needs.

use anyhow::{Result, ensure};
use itertools::Itertools;
use pwhash_backend::app::App;
use pwhash_backend::catalogue::{self, Presence};
use pwhash_backend::query::Sql;
use pwhash_backend::sql::Dialect;
use pwhash_backend::{Grantee, PROGRAM, open_store};
use pwhash_settings::Settings;
use pwhash_store::{Field, Location, Options, Store};
use serde::Serialize;

use crate::settings_draft::SettingsDraft;
use crate::url;

const IDS: &str = "pwhash_ids";
const SCHEMA: &str = "pwhash_schema";
/// The account that the statements create when the URL names a superuser.
const NEW_ACCOUNT: &str = "pwhash";
const CURRENT_SCHEMA: &str = "SELECT coalesce(current_schema(), 'public')";
const PLACEHOLDER: &str = "YOUR-PASSWORD";

#[derive(Serialize)]
pub struct Grant {
    /// The CREATE USER statement, if a new account is needed.
    create: Option<String>,
    /// For logins and accounts.
    read: Vec<String>,
    /// For tables and columns that the server hides, and that this release may lack.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    perhaps: Vec<String>,
    /// Only for changing passwords.
    write: Vec<String>,
    /// Whether the tables are only those that the administrator's own SQL names.
    #[serde(skip)]
    is_for_own_sql: bool,
    /// Whether the account in the URL is a superuser.
    pub(crate) superuser: bool,
}

impl Grant {
    /// `None` for a file.
    pub(crate) fn least(draft: &SettingsDraft, app: Option<&App>) -> Result<Option<Self>> {
        let key = if draft.location("app_store").is_some() { "app_store" } else { "store" };
        let settings = draft.opening(key)?;
        let Location::Server(url) = &settings.store else {
            return Ok(None);
        };
        let dialect = Dialect::of(&settings.store);
        let server = match dialect {
            Dialect::Postgres => Server::postgresql(&settings)?,
            Dialect::Mysql | Dialect::Sqlite => Server::mysql(&settings, url)?,
        };
        let mut read = Vec::from_iter(server.on_own_schema());
        let (mut perhaps, mut write) = (Vec::new(), Vec::new());
        let is_for_own_sql = settings.options.query.is_some();
        if let Some(app) = app.filter(|app| !app.grant.read.is_empty() && !is_for_own_sql) {
            let reads = server.for_preset(&settings, app)?;
            read.extend(reads.certain);
            perhaps = reads.perhaps;
            for (table, columns) in app.spelt(&app.grant.update, dialect) {
                write.push(server.grantee.on_columns("UPDATE", &table, &columns));
            }
        } else {
            // MySQL hides everything, even the database, from an account with no privileges.
            let tables = catalogue::tables(&settings).unwrap_or_default();
            let exists = |name: &str| tables.iter().any(|table| table == name);
            // A GRANT on columns would hide a lock that the table gets later.
            if is_for_own_sql {
                let Options { query, list, name_query, group_query, member_query, .. } =
                    &settings.options;
                let Options { case_query, email_query, .. } = &settings.options;
                let all =
                    [query, list, name_query, group_query, member_query, case_query, email_query];
                let all = all.into_iter().flatten().join("\n");
                let sql = Sql::new("query", &all, dialect)?;
                let named = tables.iter().filter(|table| sql.mentions(table) > 0);
                read.extend(named.map(|table| server.grantee.on("SELECT", table)));
            } else {
                read.push(server.grantee.on("SELECT", "users"));
                read.extend(exists(SCHEMA).then(|| server.grantee.on("SELECT", SCHEMA)));
            }
            // With an application, each host keeps its own ids.
            read.extend(app.is_none().then(|| match &server.schema {
                _ if exists(IDS) => server.grantee.on("SELECT, INSERT", IDS),
                Some(schema) => server.on_schema("CREATE", schema),
                None => server.grantee.on("SELECT, INSERT, CREATE", IDS),
            }));
            let is_ours = || open_store(&settings).is_own_schema().unwrap_or(exists(SCHEMA));
            match &settings.options.update {
                Some(update) => {
                    let head = Sql::new("update", update, dialect)?.without_conditions();
                    write.extend(server.for_update(&settings, &tables, &head));
                }
                None if is_for_own_sql => {}
                None if is_ours() => write.push(server.grantee.on("UPDATE", "users")),
                None => write.push(server.for_passwords(&settings)),
            }
        }
        let create = server.superuser.then(|| server.create_account());
        Ok(Some(Self { create, read, perhaps, write, is_for_own_sql, superuser: server.superuser }))
    }

    pub fn lines(&self) -> Vec<String> {
        let indented = |statement: &String| format!("  {statement}");
        let mut lines = vec![match self.superuser {
            true => format!(
                "Create a database account for logins with these statements, replacing {PLACEHOLDER}. Then run init again with {NEW_ACCOUNT}@ as the user in the URL:"
            ),
            false => "The database account needs only these privileges:".into(),
        }];
        lines.extend(self.create.iter().chain(&self.read).map(indented));
        if !self.perhaps.is_empty() {
            lines.push("Also run each of these, and ignore an error that says that the table or column does not exist:".into());
            lines.extend(self.perhaps.iter().map(indented));
        }
        if self.is_for_own_sql {
            lines.push("Also grant whatever else your SQL uses, such as functions, or tables that this account cannot see.".into());
        }
        if !self.write.is_empty() {
            lines.push("Add these only if users should be able to change their passwords from this machine:".into());
            lines.extend(self.write.iter().map(indented));
        }
        lines
    }
}

/// Whoever owns a table can put a view in its place, whose functions run with the reader's rights.
/// So a superuser may read only tables that pwhash made.
pub(crate) fn ensure_no_superuser(settings: &Settings) -> Result<()> {
    if !matches!(settings.store, Location::Server(_)) || !catalogue::is_superuser_role(settings)? {
        return Ok(());
    }
    let is_plain = settings.keys.app.is_none() && settings.options.query.is_none();
    ensure!(
        is_plain && open_store(settings).is_own_schema()?,
        "this database account is a superuser, so whoever owns the users' tables could take over the database server; put an account in the URL that may only read them"
    );
    Ok(())
}

/// The settings file may hide the name of the application's account, but only that adds rows.
pub(crate) fn ensure_not_the_applications(settings: &Settings, app: &App) -> Result<()> {
    for table in app.spelt(&app.grant.read, Dialect::of(&settings.store)).keys() {
        ensure!(
            !catalogue::can_insert(settings, table)?,
            "this database account can add to the table {table}, as that of {} can, and init keeps no such password; give init the application's directory, leave the account out of the URL, and it makes one that may only read",
            app.title
        );
    }
    Ok(())
}

/// The statements for what a preset reads.
#[derive(Default)]
struct Reads {
    certain: Vec<String>,
    /// For what only some releases have, where the server hides whether this one does.
    perhaps: Vec<String>,
}

/// Our account on this server.
struct Server {
    grantee: Grantee,
    /// PostgreSQL only.
    schema: Option<String>,
    superuser: bool,
}

impl Server {
    fn postgresql(settings: &Settings) -> Result<Self> {
        let superuser = catalogue::is_superuser_role(settings)?;
        let grantee =
            if superuser { Grantee::postgresql(NEW_ACCOUNT) } else { Grantee::current(settings)? };
        let schema = catalogue::names(settings, CURRENT_SCHEMA)?.concat();
        Ok(Self { grantee, schema: Some(schema), superuser })
    }

    fn mysql(settings: &Settings, url: &str) -> Result<Self> {
        // The one database that every account may open.
        let mut settings = settings.clone();
        settings.store = Location::Server(url::with(url, "dbname", b"information_schema"));
        let account = catalogue::names(&settings, "SELECT CURRENT_USER()")?.concat();
        let (user, host) = account.rsplit_once('@').unwrap_or((&account, "%"));
        let superuser = catalogue::is_superuser_role(&settings)?;
        let user = if superuser { NEW_ACCOUNT } else { user };
        let grantee = Grantee::mysql(&url::database(url), user, host);
        Ok(Self { grantee, schema: None, superuser })
    }

    fn create_account(&self) -> String {
        let with = if self.schema.is_some() { "PASSWORD" } else { "IDENTIFIED BY" };
        format!("CREATE USER {} {with} '{PLACEHOLDER}';", self.grantee.account)
    }

    /// For the columns that every release has, and for those others that this one has.
    fn for_preset(&self, settings: &Settings, app: &App) -> Result<Reads> {
        let (mut reads, dialect) = (Reads::default(), self.grantee.dialect);
        let select = |table: &str, all: &[String]| self.grantee.on_columns("SELECT", table, all);
        for (table, columns) in app.spelt(&app.grant.read, dialect) {
            let mut certain = Vec::new();
            for name in columns {
                let Some(name) = name.strip_suffix('?').map(str::to_owned) else {
                    certain.push(name);
                    continue;
                };
                // A row's place is PostgreSQL's own column.
                if name == "ctid" && dialect != Dialect::Postgres {
                    continue;
                }
                let one = [(table.clone(), vec![name.clone()])].into();
                match catalogue::presence(settings, PROGRAM, &one)? {
                    Presence::Present => certain.push(name),
                    Presence::Hidden => reads.perhaps.push(select(&table, &[name])),
                    Presence::Absent => {}
                }
            }
            reads.certain.extend((!certain.is_empty()).then(|| select(&table, &certain)));
        }
        for (name, tables) in &app.grant.parts {
            let tables = app.spelt(tables, dialect);
            let statements = tables.iter().map(|(table, columns)| select(table, columns));
            match catalogue::presence(settings, PROGRAM, &tables)? {
                Presence::Absent => {}
                Presence::Hidden if !app.has_in_every_release(name) => {
                    reads.perhaps.extend(statements)
                }
                _ => reads.certain.extend(statements),
            }
        }
        Ok(reads)
    }

    /// For the columns of a table `users` that a new password changes.
    fn for_passwords(&self, settings: &Settings) -> String {
        use Field::{MustChange, Password, PasswordChanged};
        let mut columns = catalogue::columns(settings, "users").unwrap_or_default();
        columns
            .retain(|it| matches!(Field::named(it), Some(Password | PasswordChanged | MustChange)));
        if columns.is_empty() {
            columns.push(Password.name().into());
        }
        self.grantee.on_columns("UPDATE", "users", &columns)
    }

    /// For the columns that the administrator's own `update` sets.
    fn for_update(&self, settings: &Settings, tables: &[String], head: &Sql) -> Vec<String> {
        let statement = |table: &String| {
            let mut columns = catalogue::columns(settings, table).ok()?;
            columns.retain(|column| head.mentions(column) > 0);
            (!columns.is_empty()).then(|| self.grantee.on_columns("UPDATE", table, &columns))
        };
        tables.iter().filter(|table| head.mentions(table) > 0).filter_map(statement).collect()
    }

    /// Every account may use the schema `public`.
    fn on_own_schema(&self) -> Option<String> {
        let schema = self.schema.as_deref().filter(|schema| *schema != "public")?;
        Some(self.on_schema("USAGE", schema))
    }

    fn on_schema(&self, right: &str, schema: &str) -> String {
        let Grantee { dialect, account, .. } = &self.grantee;
        format!("GRANT {right} ON SCHEMA {} TO {account};", dialect.quote(schema))
    }
}
