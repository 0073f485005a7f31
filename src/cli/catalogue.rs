//! Names from a database: its tables, its realms, our account.

use anyhow::Result;
use pwhash_settings::Settings;
use pwhash_settings::apps::database_of;

/// The tables and views that a statement can name without a schema. MySQL shows only those on which
/// the account has a privilege.
pub(crate) fn tables(settings: &Settings) -> Result<Vec<String>> {
    let sql = match database_of(&settings.store) {
        "sqlite" => "SELECT name FROM sqlite_schema WHERE type IN ('table', 'view')",
        "postgresql" => {
            "SELECT relname FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace
            WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND nspname = ANY (current_schemas(false))"
        }
        _ => "SELECT table_name FROM information_schema.tables WHERE table_schema = DATABASE()",
    };
    names(settings, sql)
}

/// Whether our PostgreSQL role is a superuser.
pub(crate) fn is_superuser_role(settings: &Settings) -> Result<bool> {
    let sql =
        "SELECT rolname FROM pg_roles WHERE rolname IN (current_user, session_user) AND rolsuper";
    Ok(!names(settings, sql)?.is_empty())
}

/// The values of the only column of `sql`, sorted.
pub(crate) fn names(settings: &Settings, sql: &str) -> Result<Vec<String>> {
    Ok(pwhash_listing::names(&settings.store, &settings.options, pwhash_listing::PROGRAM, sql)?)
}
