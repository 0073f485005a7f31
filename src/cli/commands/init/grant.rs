//! The GRANT statements for the minimum privileges that a database account needs.

use anyhow::Result;
use pwhash_settings::Settings;
use pwhash_settings::apps::database_of;
use pwhash_store::{Location, escape};
use serde::Serialize;

use super::apps::App;
use super::draft::Draft;
use super::url;
use crate::catalogue;

const IDS: &str = "pwhash_ids";
/// The account that the statements create when the URL names a superuser.
const NEW_ACCOUNT: &str = "pwhash";
const PLACEHOLDER: &str = "YOUR-PASSWORD";

#[derive(Serialize)]
pub(super) struct Grant {
    /// The CREATE USER statement, if a new account is needed.
    create: Option<String>,
    /// For logins and accounts.
    read: Vec<String>,
    /// Only for changing passwords.
    write: Vec<String>,
    /// Whether the account in the URL is a superuser.
    pub(super) superuser: bool,
}

impl Grant {
    /// `None` for a file, and for the administrator's own `query`, whose tables we do not know.
    pub(super) fn least(draft: &Draft, app: Option<&App>) -> Result<Option<Self>> {
        let settings = draft.settings_without_app()?;
        let (Location::Server(url), None) = (&settings.store, &settings.options.query) else {
            return Ok(None);
        };
        let server = match database_of(&settings.store) {
            "postgresql" => Server::postgresql(&settings)?,
            _ => Server::mysql(&settings, url)?,
        };
        let (mut read, mut write) = (Vec::new(), Vec::new());
        if let Some(schema) = server.schema.as_deref().filter(|schema| *schema != "public") {
            read.push(server.on_schema("USAGE", schema));
        }
        if let Some(app) = app.filter(|app| app.has_tables()) {
            // The queries do not quote their tables, and PostgreSQL reads such a name in lower case.
            let table_of = |name| match server.schema {
                Some(_) => app.fill(name).to_lowercase(),
                None => app.fill(name),
            };
            read.extend(app.grant.select.iter().map(|it| server.on("SELECT", &table_of(it))));
            for (table, columns) in &app.grant.update {
                let columns = Vec::from_iter(columns.iter().map(|it| quoted(server.mark, it)));
                write
                    .push(server.on(&format!("UPDATE ({})", columns.join(", ")), &table_of(table)));
            }
        } else {
            // MySQL hides everything, even the database, from an account with no privileges.
            let tables = catalogue::tables(&settings).unwrap_or_default();
            let exists = |name: &str| tables.iter().any(|table| table == name);
            read.push(server.on("SELECT", "users"));
            read.extend(exists("pwhash_schema").then(|| server.on("SELECT", "pwhash_schema")));
            // With an application, each host keeps its own ids.
            read.extend(app.is_none().then(|| match &server.schema {
                _ if exists(IDS) => server.on("SELECT, INSERT", IDS),
                Some(schema) => server.on_schema("CREATE", schema),
                None => server.on("SELECT, INSERT, CREATE", IDS),
            }));
            // A new password may also change `must_change` and `password_changed`.
            write.push(server.on("UPDATE", "users"));
        }
        let create = server.superuser.then(|| server.create_account());
        Ok(Some(Self { create, read, write, superuser: server.superuser }))
    }

    pub(super) fn lines(&self) -> Vec<String> {
        let indented = |statement: &String| format!("  {}", escape(statement));
        let mut lines = vec![match self.superuser {
            true => format!(
                "Create a database account for logins with these statements, replacing {PLACEHOLDER}. Then run init again with {NEW_ACCOUNT}@ as the user in the URL:"
            ),
            false => "The database account needs only these privileges:".into(),
        }];
        lines.extend(self.create.iter().chain(&self.read).map(indented));
        if !self.write.is_empty() {
            lines.push("Add these only if users should be able to change their passwords from this machine:".into());
            lines.extend(self.write.iter().map(indented));
        }
        lines
    }
}

/// Our account on this server, and how names are quoted there.
struct Server {
    mark: &'static str,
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
            mark: "\"",
            database: String::new(),
            schema: Some(ask("SELECT coalesce(current_schema(), 'public')")?),
            account: quoted("\"", &user),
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
        let superuser = "SELECT privilege_type FROM information_schema.user_privileges
            WHERE privilege_type = 'SUPER' AND replace(grantee, '''', '') = CURRENT_USER()";
        let superuser = !ask(superuser)?.is_empty();
        let user = if superuser { NEW_ACCOUNT } else { user };
        Ok(Self {
            mark: "`",
            database: format!("{}.", quoted("`", &url::database(url))),
            schema: None,
            account: format!("{}@{}", quoted("`", user), quoted("`", host)),
            superuser,
        })
    }

    fn create_account(&self) -> String {
        let with = if self.schema.is_some() { "PASSWORD" } else { "IDENTIFIED BY" };
        format!("CREATE USER {} {with} '{PLACEHOLDER}';", self.account)
    }

    /// A name is always in quotes, since some applications have a table `user`.
    fn on(&self, rights: &str, table: &str) -> String {
        let Self { mark, database, account, .. } = self;
        format!("GRANT {rights} ON {database}{} TO {account};", quoted(mark, table))
    }

    fn on_schema(&self, right: &str, schema: &str) -> String {
        format!("GRANT {right} ON SCHEMA {} TO {};", quoted(self.mark, schema), self.account)
    }
}

fn quoted(mark: &str, name: &str) -> String {
    format!("{mark}{}{mark}", name.replace(mark, &mark.repeat(2)))
}
