//! The GRANT statements for the minimum privileges that a database account needs.

use anyhow::{Result, ensure};
use itertools::Itertools;
use pwhash_backend::app::App;
use pwhash_backend::query::Sql;
use pwhash_backend::sql::Dialect;
use pwhash_backend::{catalogue, open_store};
use pwhash_settings::Settings;
use pwhash_store::{Field, Location, Options, Store};
use serde::Serialize;

use crate::settings_draft::SettingsDraft;
use crate::url;

const IDS: &str = "pwhash_ids";
const SCHEMA: &str = "pwhash_schema";
/// The account that the statements create when the URL names a superuser.
const NEW_ACCOUNT: &str = "pwhash";
const PLACEHOLDER: &str = "YOUR-PASSWORD";

#[derive(Serialize)]
pub struct Grant {
    /// The CREATE USER statement, if a new account is needed.
    create: Option<String>,
    /// For logins and accounts.
    read: Vec<String>,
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
        let settings = draft.settings_without_app()?;
        let Location::Server(url) = &settings.store else {
            return Ok(None);
        };
        let dialect = Dialect::of(&settings.store);
        let server = match dialect {
            Dialect::Postgres => Server::postgresql(&settings)?,
            Dialect::Mysql | Dialect::Sqlite => Server::mysql(&settings, url)?,
        };
        let (mut read, mut write) = (Vec::new(), Vec::new());
        if let Some(schema) = server.schema.as_deref().filter(|schema| *schema != "public") {
            read.push(server.on_schema("USAGE", schema));
        }
        let is_for_own_sql = settings.options.query.is_some();
        if let Some(app) = app.filter(|app| app.has_tables() && !is_for_own_sql) {
            for (table, columns) in &app.grant.read {
                let table = server.fold(&app.fill(table));
                let columns = columns.iter().filter_map(|name| match name.strip_suffix('?') {
                    Some(name) => catalogue::has_column(&settings, &table, name).then_some(name),
                    None => Some(name),
                });
                read.push(server.on_columns("SELECT", &table, columns.map(|it| server.fold(it))));
            }
            for (table, columns) in &app.grant.update {
                let table = server.fold(&app.fill(table));
                write.push(server.on_columns(
                    "UPDATE",
                    &table,
                    columns.iter().map(|it| server.fold(it)),
                ));
            }
        } else {
            // MySQL hides everything, even the database, from an account with no privileges.
            let tables = catalogue::tables(&settings).unwrap_or_default();
            let exists = |name: &str| tables.iter().any(|table| table == name);
            // A GRANT on columns would hide a lock that the table gets later.
            if is_for_own_sql {
                let Options { query, list, name_query, group_query, member_query, .. } =
                    &settings.options;
                let all = [query, list, name_query, group_query, member_query];
                let all = all.into_iter().flatten().join("\n");
                let sql = Sql::new("query", &all, dialect)?;
                let named = tables.iter().filter(|table| sql.mentions(table) > 0);
                read.extend(named.map(|table| server.on("SELECT", table)));
            } else {
                read.push(server.on("SELECT", "users"));
                read.extend(exists(SCHEMA).then(|| server.on("SELECT", SCHEMA)));
            }
            // With an application, each host keeps its own ids.
            read.extend(app.is_none().then(|| match &server.schema {
                _ if exists(IDS) => server.on("SELECT, INSERT", IDS),
                Some(schema) => server.on_schema("CREATE", schema),
                None => server.on("SELECT, INSERT, CREATE", IDS),
            }));
            let is_ours = || open_store(&settings).is_own_schema().unwrap_or(exists(SCHEMA));
            match &settings.options.update {
                Some(update) => {
                    let head = Sql::new("update", update, dialect)?.without_conditions();
                    write.extend(server.for_update(&settings, &tables, &head));
                }
                None if is_for_own_sql => {}
                None if is_ours() => write.push(server.on("UPDATE", "users")),
                None => write.push(server.for_passwords(&settings)),
            }
        }
        let create = server.superuser.then(|| server.create_account());
        Ok(Some(Self { create, read, write, is_for_own_sql, superuser: server.superuser }))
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

/// Our account on this server, and how names are quoted there.
struct Server {
    dialect: Dialect,
    /// What goes before a table's name.
    database: String,
    /// PostgreSQL only.
    schema: Option<String>,
    account: String,
    superuser: bool,
}

impl Server {
    fn postgresql(settings: &Settings) -> Result<Self> {
        let ask = |sql| catalogue::names(settings, sql).map(|names| names.concat());
        let superuser = catalogue::is_superuser_role(settings)?;
        let user = if superuser { NEW_ACCOUNT.into() } else { ask("SELECT current_user")? };
        Ok(Self {
            dialect: Dialect::Postgres,
            database: String::new(),
            schema: Some(ask("SELECT coalesce(current_schema(), 'public')")?),
            account: Dialect::Postgres.quote(&user),
            superuser,
        })
    }

    fn mysql(settings: &Settings, url: &str) -> Result<Self> {
        // The one database that every account may open.
        let mut settings = settings.clone();
        settings.store = Location::Server(url::with(url, "dbname", b"information_schema"));
        let ask = |sql| catalogue::names(&settings, sql).map(|names| names.concat());
        let account = ask("SELECT CURRENT_USER()")?;
        let (user, host) = account.rsplit_once('@').unwrap_or((&account, "%"));
        let superuser = catalogue::is_superuser_role(&settings)?;
        let user = if superuser { NEW_ACCOUNT } else { user };
        Ok(Self {
            dialect: Dialect::Mysql,
            database: format!("{}.", Dialect::Mysql.quote(&url::database(url))),
            schema: None,
            account: format!("{}@{}", Dialect::Mysql.quote(user), Dialect::Mysql.quote(host)),
            superuser,
        })
    }

    fn create_account(&self) -> String {
        let with = if self.schema.is_some() { "PASSWORD" } else { "IDENTIFIED BY" };
        format!("CREATE USER {} {with} '{PLACEHOLDER}';", self.account)
    }

    /// A name is always in quotes, since some applications have a table `user`.
    fn on(&self, rights: &str, table: &str) -> String {
        let Self { dialect, database, account, .. } = self;
        format!("GRANT {rights} ON {database}{} TO {account};", dialect.quote(table))
    }

    /// The `columns` are spelt as in the catalogue.
    fn on_columns(
        &self,
        right: &str,
        table: &str,
        columns: impl IntoIterator<Item = String>,
    ) -> String {
        let columns = columns.into_iter().map(|it| self.dialect.quote(&it)).join(", ");
        self.on(&format!("{right} ({columns})"), table)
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
        self.on_columns("UPDATE", "users", columns)
    }

    /// For the columns that the administrator's own `update` sets.
    fn for_update(&self, settings: &Settings, tables: &[String], head: &Sql) -> Vec<String> {
        let statement = |table: &String| {
            let mut columns = catalogue::columns(settings, table).ok()?;
            columns.retain(|column| head.mentions(column) > 0);
            (!columns.is_empty()).then(|| self.on_columns("UPDATE", table, columns))
        };
        tables.iter().filter(|table| head.mentions(table) > 0).filter_map(statement).collect()
    }

    /// The queries do not quote their names, and PostgreSQL reads such a name in lower case.
    fn fold(&self, name: &str) -> String {
        if self.schema.is_some() { name.to_lowercase() } else { name.to_owned() }
    }

    fn on_schema(&self, right: &str, schema: &str) -> String {
        format!("GRANT {right} ON SCHEMA {} TO {};", self.dialect.quote(schema), self.account)
    }
}
