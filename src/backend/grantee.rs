//! An account on a database server, and how a GRANT to it is written.

use pwhash_settings::Settings;
use pwhash_store::Error;

use crate::catalogue;
use crate::sql::Dialect;

pub struct Grantee {
    pub dialect: Dialect,
    /// In quotes, as a statement names it.
    pub account: String,
    /// What goes before a table's name.
    database: String,
}

impl Grantee {
    pub fn postgresql(user: &str) -> Self {
        let dialect = Dialect::Postgres;
        Self { dialect, account: dialect.quote(user), database: String::new() }
    }

    pub fn mysql(database: &str, user: &str, host: &str) -> Self {
        let dialect = Dialect::Mysql;
        let account = format!("{}@{}", dialect.quote(user), dialect.quote(host));
        Self { dialect, account, database: format!("{}.", dialect.quote(database)) }
    }

    /// The account with which the settings read their store.
    pub fn current(settings: &Settings) -> Result<Self, Error> {
        let ask = |sql| catalogue::names(settings, sql).map(|names| names.concat());
        if Dialect::of(&settings.store) == Dialect::Postgres {
            return Ok(Self::postgresql(&ask("SELECT current_user")?));
        }
        let account = ask("SELECT CURRENT_USER()")?;
        let (user, host) = account.rsplit_once('@').unwrap_or((&account, "%"));
        Ok(Self::mysql(&ask("SELECT DATABASE()")?, user, host))
    }

    /// A name is always in quotes, since some applications have a table `user`.
    pub fn on(&self, rights: &str, table: &str) -> String {
        let Self { dialect, database, account } = self;
        format!("GRANT {rights} ON {database}{} TO {account};", dialect.quote(table))
    }

    /// The names are spelt as in the catalogue.
    pub fn on_columns(&self, right: &str, table: &str, columns: &[String]) -> String {
        if columns.iter().any(|column| column == "*") {
            return self.on(right, table);
        }
        let columns = Vec::from_iter(columns.iter().map(|it| self.dialect.quote(it))).join(", ");
        self.on(&format!("{right} ({columns})"), table)
    }
}
