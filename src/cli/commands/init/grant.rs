//! The least rights that a database account needs, as statements for its server.

use anyhow::Result;
use pwhash_settings::Settings;
use pwhash_settings::apps::database_of;
use pwhash_store::Location;
use serde::Serialize;

use super::apps::App;
use super::catalogue;
use crate::context::Context;

#[derive(Default, Serialize)]
pub(super) struct Grant {
    /// For logins and accounts.
    pub(super) read: Vec<String>,
    /// Only for changing passwords.
    pub(super) write: Vec<String>,
}

/// `None` for a file, and for the administrator's own `query`, whose tables we do not know.
pub(super) fn least(
    context: &Context,
    settings: &Settings,
    app: Option<&App>,
) -> Result<Option<Grant>> {
    let app = app.filter(|app| !app.grant.select.is_empty());
    if matches!(settings.store, Location::File(_))
        || app.is_none() && settings.options.query.is_some()
    {
        return Ok(None);
    }
    let (server, mut grant) = (Server::ask(context, settings)?, Grant::default());
    match app {
        Some(app) => {
            let select = app.grant.select.iter();
            grant.read.extend(select.map(|table| server.grant("SELECT", &app.fill(table))));
            let update = app.grant.update.iter();
            grant
                .write
                .extend(update.map(|(table, columns)| server.update(&app.fill(table), columns)));
        }
        None => {
            grant.read.push(server.grant("SELECT", "users"));
            if catalogue::tables(context, settings)?.iter().any(|table| table == "pwhash_schema") {
                grant.read.push(server.grant("SELECT", "pwhash_schema"));
            }
            // A new password may also change `must_change` and `password_changed`.
            grant.write.push(server.grant("UPDATE", "users"));
        }
    }
    if settings.options.keeps_ids {
        grant.read.push(server.grant("SELECT, INSERT", "pwhash_ids"));
    }
    Ok(Some(grant))
}

/// How this server spells names.
struct Server {
    mark: &'static str,
    /// What goes before a table's name.
    database: String,
    account: String,
}

impl Server {
    fn ask(context: &Context, settings: &Settings) -> Result<Self> {
        let one = |sql| Ok::<_, anyhow::Error>(catalogue::names(context, settings, sql)?.concat());
        if database_of(&settings.store) == "postgresql" {
            let account = quoted("\"", &one("SELECT current_user")?);
            return Ok(Self { mark: "\"", database: String::new(), account });
        }
        let account = one("SELECT CURRENT_USER()")?;
        let (user, host) = account.rsplit_once('@').unwrap_or((&account, "%"));
        Ok(Self {
            mark: "`",
            database: format!("{}.", quoted("`", &one("SELECT DATABASE()")?)),
            account: format!("{}@{}", quoted("`", user), quoted("`", host)),
        })
    }

    fn grant(&self, rights: &str, table: &str) -> String {
        let Self { database, account, .. } = self;
        format!("GRANT {rights} ON {database}{} TO {account};", self.name(table))
    }

    fn update(&self, table: &str, columns: &[String]) -> String {
        let columns = Vec::from_iter(columns.iter().map(|column| self.name(column)));
        self.grant(&format!("UPDATE ({})", columns.join(", ")), table)
    }

    /// Always in quotes, since some applications have a table `user`.
    fn name(&self, name: &str) -> String {
        quoted(self.mark, name)
    }
}

fn quoted(mark: &str, name: &str) -> String {
    format!("{mark}{}{mark}", name.replace(mark, &mark.repeat(2)))
}
