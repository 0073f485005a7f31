//! Makes the settings: an application's defaults, the file over them, and the arguments over that.

use std::fmt::Display;
use std::io;
use std::mem::replace;
use std::path::{Path, PathBuf};
use std::time::Duration;

use pwhash_core::{Conventions, Password};
use pwhash_store::policy::{Attempt, explained};
use pwhash_store::url::looks_like_url;
use pwhash_store::{Extras, Location, Options, Preset, Secret};

use crate::arguments::Arguments;
use crate::error::{Reason, SettingsError};
use crate::file::{self, DEFAULT_CONFIG};
use crate::keys::{Keys, store_keys};
use crate::rules::kept::{self, Kept};
use crate::rules::{Reading, Rule};
use crate::settings::{Settings, Source};
use crate::store_name::{Likeness, StoreName};
use crate::table::{self, Accounts, Table, keys_of, text_at};
use crate::values::{Size, parse_size};
use crate::{app_store, apps};

/// The keys that hold SQL.
const STATEMENTS: [&str; 8] = [
    "query",
    "update",
    "list",
    "name_query",
    "group_query",
    "member_query",
    "case_query",
    "email_query",
];

type Result<T> = std::result::Result<T, SettingsError>;

impl Settings {
    /// Reads module arguments, and the file that they name or the default one.
    pub fn load(arguments: &[&str]) -> Result<Self> {
        Self::read(arguments, Accounts::Whole)?.unless_denied()
    }

    /// As [`Self::load`], but a default file that we may not read is left to the service: use the
    /// result only with `pwhash_login::decide_or_ask`.
    pub fn load_for_module(arguments: &[&str]) -> Result<Self> {
        Self::read(arguments, Accounts::AllowedGroups)
    }

    /// The settings that `config=FILE` would give if that file held `text`. A `reading` of
    /// `app_config` stands in for that of the last sync.
    pub fn from_text(file: &Path, text: &str, reading: Option<Reading>) -> Result<Self> {
        let table = file::parse(file, text.as_bytes(), Accounts::Whole)?;
        let source = Source { file: file.into(), ..Source::default() };
        Self::combine(table, Table::new(), Accounts::Whole, source, reading)?.unless_denied()
    }

    fn read(words: &[&str], accounts: Accounts) -> Result<Self> {
        let Arguments { config, table: over, warnings } = Arguments::read(words)?;
        let path = absolute("config", config.unwrap_or(DEFAULT_CONFIG).as_ref())?;
        let own_keys = config.is_none().then(|| table::dotted_keys(&over));
        let bytes = file::read(&path, config.is_some())?;
        let source = Source {
            file: path.clone(),
            warnings,
            is_file_denied: bytes.is_err(),
            denial_remark: bytes.as_ref().err().cloned().unwrap_or_default(),
            own_keys,
            ..Source::default()
        };
        let bytes = bytes.unwrap_or_default();
        let table = file::parse(&path, &bytes, accounts)?;
        let settings = Self::combine(table, over, accounts, source, None)?;
        settings.ensure_app_store_is_read()?;
        Ok(settings)
    }

    fn combine<'a>(
        mut table: Table<'a>,
        over: Table<'a>,
        accounts: Accounts,
        mut source: Source,
        reading: Option<Reading>,
    ) -> Result<Self> {
        let is_named_by_config = source.own_keys.is_none();
        let machines =
            if is_named_by_config { Choice::of_machine() } else { Some(Choice::of(&table)) };
        apply_arguments(&mut table, over);
        let ours = Choice::of(&table);
        let likeness = machines.as_ref().map(|it| it.store.likeness(&ours.store));
        let preset = apply_defaults_of_app(&mut table, &ours.store.location)?;
        // The file was already checked, so any error here is in an argument.
        let keys = keys_of(&table, accounts).map_err(|error| {
            SettingsError::new(format!(
                "bad argument: {}",
                error.to_string().trim().replace('\n', " ")
            ))
        })?;

        let rules = reading.unwrap_or_else(|| last_reading(&keys, &mut source));
        let (mut options, mut conventions) = (options(&keys, &rules)?, conventions(&keys, &rules)?);
        if let Some(path) = &keys.pepper_file {
            conventions.pepper = read_secret("pepper_file", path, &mut source)?;
        }
        if let Some(path) = &keys.totp_key_file {
            let key = read_secret("totp_key_file", path, &mut source)?;
            let key = key.as_ref().and_then(|key| str::from_utf8(key.as_bytes()).ok());
            options.totp_key = key.map(Secret::new);
        }
        options.preset = preset;
        options.app_store = app_store::of(&keys, &ours.store.location, &options)?;
        let bad_hash = |cause| SettingsError::new(format!("[hash]: {cause}")).with(Reason::Hash);
        Ok(Self {
            store: match &ours.store.location {
                Location::File(path) => Location::File(absolute("store", path)?),
                url => url.clone(),
            },
            options,
            conventions,
            rules,
            recipe: keys.hash.recipe().map_err(bad_hash)?,
            style: keys.hash.style().map_err(bad_hash)?,
            memory_budget: keys.memory_budget.as_ref().map(budget_bytes).transpose()?,
            store_name: ours.store,
            source,
            likeness: likeness.unwrap_or(Likeness::Unrelated),
            has_other_groups: machines.is_none_or(|it| it.groups != ours.groups),
            keys,
        })
    }

    fn unless_denied(self) -> Result<Self> {
        let Some(cause) = self.source.denied() else { return Ok(self) };
        Err(SettingsError::new(cause).with(Reason::Denied))
    }
}

/// Whom a table lets log in.
struct Choice {
    store: StoreName,
    groups: Option<Vec<String>>,
}

impl Choice {
    fn of(table: &Table) -> Self {
        let groups =
            || table.get("accounts")?.get_ref().get("allowed_groups")?.get_ref().as_array();
        let name = |it: &toml::Spanned<table::Value>| it.get_ref().as_str().map(str::to_owned);
        let groups = groups().map(|groups| groups.iter().filter_map(name).collect());
        Self { store: StoreName::of(table), groups }
    }

    fn of_machine() -> Option<Self> {
        let path = Path::new(DEFAULT_CONFIG);
        let bytes = file::read(path, false).ok()?.ok()?;
        Some(Self::of(&file::parse(path, &bytes, Accounts::AllowedGroups).ok()?))
    }
}

fn apply_arguments<'a>(table: &mut Table<'a>, mut over: Table<'a>) {
    let named = |table: &Table| text_at(table, "store").map(Location::new);
    if let (Some(ours), Some(files)) = (named(&over), named(table)) {
        if !ours.is_same(&files) {
            store_keys().for_each(|key| drop(table.remove(key)));
        }
        // A stack may name the file's database without its password and its certificates.
        if matches!(files, Location::Server(_)) && ours == Location::new(&files.to_string()) {
            over.remove("store");
        }
    }
    table::merge(table, over);
}

/// Also says which of the SQL is the application's, if it has any.
fn apply_defaults_of_app(table: &mut Table, store: &Location) -> Result<Option<Preset>> {
    let Some(app) = text_at(table, "app") else { return Ok(None) };
    let name = apps::name_of(app).to_owned();
    let own = replace(table, apps::settings(app, store).map_err(SettingsError::new)?);
    let statements = STATEMENTS.into_iter().filter(|key| !own.contains_key(*key));
    let preset = Preset { app: name, statements: statements.map(str::to_owned).collect() };
    let preset = table.contains_key("query").then_some(preset);
    // The preset's search knows nothing of the users and groups in the administrator's SQL.
    if own.contains_key("query") || own.contains_key("list") {
        table.remove("member_query");
    }
    table::merge(table, own);
    Ok(preset)
}

fn conventions(keys: &Keys, rules: &Reading) -> Result<Conventions> {
    let within = |table: &str, cause: String| SettingsError::new(format!("[{table}]: {cause}"));
    let schemes = keys.schemes.iter().map(|(name, table)| {
        table.scheme(name).map_err(|cause| within(&format!("schemes.{name}"), cause))
    });
    let mut conventions = Conventions::default();
    conventions.parser.limits = keys.limits.limits().map_err(|cause| within("limits", cause))?;
    conventions.parser.legacy_crypt = keys.legacy_crypt;
    conventions.parser.schemes = schemes.collect::<Result<_>>()?;
    conventions.wordpress = keys.convention.is_some();
    let pepper = rules.text(Rule::Pepper, keys);
    conventions.pepper = pepper.and_then(|it| Password::new(it.expose().as_bytes()).ok());
    let told = rules.text(Rule::Unprefixed, keys).map(Secret::expose);
    (conventions.set_unprefixed(keys.unprefixed.as_deref().or(told).unwrap_or("refuse")))
        .map_err(|error| SettingsError::new(format!("`unprefixed`: {error}")))?;
    Ok(conventions)
}

fn options(keys: &Keys, rules: &Reading) -> Result<Options> {
    let attempts = rules.lockout_attempts(keys).map_or("NULL".into(), |it| it.to_string());
    let sql = |sql: &Option<String>| -> Result<Option<String>> {
        let mut sql = sql.clone();
        if let (Some(sql), Some(_)) = (&mut sql, &keys.app) {
            let is_word = |c: char| c.is_ascii_alphanumeric() || c == '_';
            let is_quotable = |c| !"'\\\0".contains(c);
            apps::fill(sql, "table_prefix", keys.table_prefix.as_deref(), is_word)
                .and_then(|()| apps::fill(sql, "realm", keys.realm.as_deref(), is_quotable))
                .map_err(SettingsError::new)?;
            *sql = sql.replace("{lockout_attempts}", &attempts);
            for option in rules.options(keys) {
                *sql = sql.replace(&format!("-- +{option} "), "");
            }
        }
        Ok(sql)
    };
    let timeout = match keys.timeout {
        None => Options::default().timeout,
        Some(0) => return Err(SettingsError::new("`timeout` must be at least 1 second")),
        Some(seconds) => Duration::from_secs(seconds.into()),
    };
    let format = keys.format.as_deref().map(str::parse).transpose();
    let password_file = keys.password_file.as_ref().map(|path| absolute("password_file", path));
    let member_query = sql(&keys.member_query)?.filter(|_| keys.query.is_some());
    Ok(Options {
        format: format.map_err(|error| SettingsError::new(format!("`format`: {error}")))?,
        query: sql(&keys.query)?,
        update: sql(&keys.update)?,
        list: sql(&keys.list)?,
        name_query: sql(&keys.name_query)?,
        group_query: sql(&keys.group_query)?,
        case_query: sql(&keys.case_query)?,
        email_query: sql(&keys.email_query)?,
        // The offline copy answers for every stack.
        extras: match keys.serve.offline_hours {
            0 => keys.extras(),
            _ => Extras::ALL,
        },
        is_selective: member_query.is_some() && keys.accounts.allowed_groups.is_some(),
        member_query,
        flock: keys.flock,
        timeout,
        password_file: password_file.transpose()?,
        keeps_ids: keys.app.is_none(),
        service: String::new(),
        totp_key: rules.text(Rule::TotpKey, keys).cloned(),
        preset: None,
        app_store: None,
    })
}

/// What the last sync read in `app_config`. The application's file itself is never opened here.
fn last_reading(keys: &Keys, source: &mut Source) -> Reading {
    let app = keys.app.as_deref().filter(|app| apps::has_rules(app));
    let Some((app, path)) = app.zip(keys.app_config.as_ref()) else { return Reading::default() };
    let cause = match Kept::read().map(|kept| kept.take(apps::name_of(app), path)) {
        Ok(Some(reading)) => return reading,
        Ok(None) => format!("no sync has read {} yet", path.display()),
        Err(error) => {
            source.are_rules_denied = error.kind() == io::ErrorKind::PermissionDenied;
            format!("{}: {}", kept::PATH, explained(&error, Attempt::Read(kept::PATH.as_ref())))
        }
    };
    source.rules_lost = Some(cause);
    Reading::default()
}

/// The first line of the file that `key` names. `None` if only the service may read it.
fn read_secret(key: &str, path: &Path, source: &mut Source) -> Result<Option<Password>> {
    let cause = |error: &dyn Display| format!("{key} {}: {error}", path.display());
    let bytes = match file::read_bytes(&absolute(key, path)?) {
        Ok(bytes) => bytes,
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
            source.secret_denied = Some(cause(&explained(&error, Attempt::Read(path))));
            return Ok(None);
        }
        Err(error) => return Err(SettingsError::new(cause(&error))),
    };
    let line = bytes.split(|byte| b"\r\n".contains(byte)).next().filter(|line| !line.is_empty());
    let secret = line.and_then(|line| Password::new(line).ok());
    let bad = || cause(&"its first line must be the secret, of at most 1,024 bytes");
    secret.map(Some).ok_or_else(|| SettingsError::new(bad()))
}

/// Under su and passwd the caller chooses the working directory, and would choose the file.
pub(crate) fn absolute(key: &str, path: &Path) -> Result<PathBuf> {
    if path.is_absolute() && !looks_like_url(&path.to_string_lossy()) {
        Ok(path.to_owned())
    } else {
        let or_url =
            if key.ends_with("store") { " or a postgresql:// or mysql:// URL" } else { "" };
        Err(SettingsError::new(format!("`{key}` must be an absolute path{or_url}")))
    }
}

fn budget_bytes(size: &Size) -> Result<u64> {
    let bytes = if let Size::WithUnit(text) = size { parse_size(text) } else { None };
    bytes.ok_or_else(|| {
        SettingsError::new(
            "`memory_budget` must be a size with its unit, such as \"256MiB\" or \"2GiB\"",
        )
    })
}
