//! The SQL that makes an account for logins, and that takes it back.

use anyhow::{Result, anyhow};
use data_encoding::{BASE32_NOPAD, HEXUPPER};
use pwhash_backend::sql::Dialect;
use pwhash_store::Secret;
use sha1::{Digest, Sha1};
use zeroize::Zeroizing;

use super::{Tables, listed};
use crate::address::Address;

/// 160 random bits. Its ending satisfies a server that wants every kind of character.
pub(super) fn random_password() -> Result<Secret> {
    let mut bytes = Zeroizing::new([0; 20]);
    getrandom::fill(&mut *bytes).map_err(|error| anyhow!("cannot make a password: {error}"))?;
    let letters = Zeroizing::new(BASE32_NOPAD.encode(&*bytes));
    Ok(Secret::new(&Zeroizing::new([&letters, "-aZ7"].concat())))
}

pub(super) struct Statements {
    dialect: Dialect,
    /// These three are quoted.
    account: String,
    database: String,
    /// What goes before a table's name: its schema, or MySQL's database.
    parent: String,
}

impl Statements {
    /// `host` is where MySQL lets the account log in from.
    pub(super) fn new(address: &Address, name: &str, host: &str) -> Self {
        let (dialect, quote) = (address.dialect, |it| address.dialect.quote(it));
        let (account, parent) = match dialect {
            Dialect::Postgres => (quote(name), address.schema.as_deref().unwrap_or("public")),
            _ => (format!("{}@{}", quote(name), quote(host)), address.name.as_str()),
        };
        Self { dialect, account, database: quote(&address.name), parent: quote(parent) }
    }

    /// It fails if the account exists. `password` must need no escapes.
    pub(super) fn create(&self, password: &str) -> Secret {
        let with = if self.dialect == Dialect::Postgres { "PASSWORD" } else { "IDENTIFIED BY" };
        Secret::new(&Zeroizing::new(format!("CREATE USER {} {with} '{password}';", self.account)))
    }

    /// The same with only a hash of the password, which is all that the server's logs then get.
    /// MySQL hides a password there by itself, and has not this form of MariaDB's.
    pub(super) fn create_by_hash(&self, password: &str) -> Secret {
        if self.dialect == Dialect::Postgres {
            return self.create(&postgres_protocol::password::scram_sha_256(password.as_bytes()));
        }
        let hash = HEXUPPER.encode(&Sha1::digest(Sha1::digest(password)));
        Secret::new(&format!("CREATE USER {} IDENTIFIED BY PASSWORD '*{hash}';", self.account))
    }

    /// All that reading `tables` takes.
    pub(super) fn read(&self, tables: &Tables) -> Vec<String> {
        let Self { account, database, parent, .. } = self;
        let mut statements = Vec::new();
        if self.dialect == Dialect::Postgres {
            statements.push(format!("GRANT CONNECT ON DATABASE {database} TO {account};"));
            statements.push(format!("GRANT USAGE ON SCHEMA {parent} TO {account};"));
        }
        statements.extend(self.on_columns("SELECT", tables));
        statements
    }

    pub(super) fn on_columns(&self, right: &str, tables: &Tables) -> Vec<String> {
        let Self { dialect, account, parent, .. } = self;
        let statement = |(table, columns): (&String, &Vec<String>)| {
            let columns =
                listed(columns, *dialect).map(|it| format!(" ({it})")).unwrap_or_default();
            format!("GRANT {right}{columns} ON {parent}.{} TO {account};", dialect.quote(table))
        };
        tables.iter().map(statement).collect()
    }

    pub(super) fn remove(&self) -> Vec<String> {
        let revoke =
            (self.dialect == Dialect::Postgres).then(|| format!("DROP OWNED BY {};", self.account));
        revoke.into_iter().chain([format!("DROP USER {};", self.account)]).collect()
    }
}
