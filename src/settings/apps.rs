//! `app`: the default settings from an application's file in apps/.

use pwhash_store::Location;

use crate::table::{Table, Value, merge};

/// Each application's name and file. apps/README.md describes the files.
pub const APPS: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/apps.rs"));
const PRESETS: &[Preset] = include!(concat!(env!("OUT_DIR"), "/presets.rs"));
const DATABASES: [&str; 3] = ["sqlite", "postgresql", "mysql"];

/// What a login needs of an application's file.
struct Preset {
    name: &'static str,
    has_rules: bool,
    text: &'static str,
}

/// Whether the application's own settings file can decide who logs in.
pub fn has_rules(app: &str) -> bool {
    PRESETS.iter().any(|preset| preset.name == name_of(app) && preset.has_rules)
}

/// Whether the application keeps its users' second factors and bans apart from the users.
pub fn has_app_store(app: &str) -> bool {
    DATABASES.iter().any(|database| app_store_query(app, database).is_some())
}

/// The statement for an `app_store` in this kind of `database`.
pub(crate) fn app_store_query(app: &str, database: &str) -> Option<String> {
    let preset = PRESETS.iter().find(|preset| preset.name == name_of(app))?;
    let file = Table::parse(preset.text).ok()?.into_inner();
    Some(file.get("app_store")?.get_ref().get(database)?.get_ref().as_str()?.to_owned())
}

/// The section of an application's file that applies to `store`, if that is a database.
pub fn database_of(store: &Location) -> &'static str {
    match store {
        Location::File(_) => "sqlite",
        Location::Server(url) if url.starts_with("postgres") => "postgresql",
        Location::Server(_) => "mysql",
    }
}

/// The application in a value of `app`, without the options that follow it.
pub fn name_of(app: &str) -> &str {
    app.split_once('+').map_or(app, |(name, _)| name)
}

/// The file's `[settings]`, with its section for this kind of database over them. `app` is the
/// application's name, and then a `+` and a name for each of its plugins.
pub(crate) fn settings(app: &str, store: &Location) -> Result<Table<'static>, String> {
    let mut names = app.split('+');
    let name = names.next().unwrap_or_default();
    let Preset { text, .. } = PRESETS.iter().find(|it| it.name == name).ok_or_else(|| {
        let known = Vec::from_iter(PRESETS.iter().map(|it| it.name)).join(", ");
        format!("`app` must be one of {known}")
    })?;
    let mut file =
        Table::parse(text).map_err(|error| format!("{name}.toml: {error}"))?.into_inner();
    let has_databases = DATABASES.iter().any(|database| file.contains_key(*database));
    let mut take = |section| match file.remove(section)?.into_inner() {
        Value::Table(table) => Some(table),
        _ => None,
    };
    let (mut settings, database) = (take("settings").unwrap_or_default(), database_of(store));
    match take(database) {
        Some(section) => merge(&mut settings, section),
        None if has_databases => {
            return Err(format!("`app`: {name} does not keep its users in {database}"));
        }
        None => {}
    }
    names.try_for_each(|plugin| switch_on(&mut settings, name, plugin))?;
    Ok(settings)
}

/// Uncomments the lines of `query` that start with `-- +PLUG_IN`. No statement can name a
/// table that only some installations have.
fn switch_on(settings: &mut Table, name: &str, plugin: &str) -> Result<(), String> {
    let mark = format!("-- +{plugin} ");
    match settings.get_mut("query").map(|query| query.get_mut()) {
        Some(Value::String(sql)) if sql.contains(&mark) => *sql = sql.replace(&mark, "").into(),
        _ => return Err(format!("`app`: `{plugin}` is not a plugin of {name}")),
    }
    Ok(())
}

/// Fills `{key}` in an application's SQL. The value must be `allowed`, since it is not quoted.
pub(crate) fn fill(
    sql: &mut String,
    key: &str,
    value: Option<&str>,
    allowed: fn(char) -> bool,
) -> Result<(), String> {
    let placeholder = format!("{{{key}}}");
    if sql.contains(&placeholder) {
        let value = value.ok_or_else(|| format!("this application needs the setting `{key}`"))?;
        if !value.chars().all(allowed) {
            return Err(format!(
                "`{key}` contains a character that is not safe in SQL; check its value"
            ));
        }
        *sql = sql.replace(&placeholder, value);
    }
    Ok(())
}
