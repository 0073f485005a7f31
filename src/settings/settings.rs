//! The settings in force: the arguments laid over the file, each value checked.

use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use pwhash_core::{Parser, Recipe, Style};
use pwhash_store::url::looks_like_url;
use pwhash_store::{Location, Options};

use crate::accounts::AccountsTable;
use crate::size::{Size, parse_size};
use crate::table::{self, Keys, LocalUsers, ServeTable, SettingsError, Table, text_at};
use crate::{arguments, file};

pub const DEFAULT_CONFIG: &str = "/etc/pwhash/pwhash.toml";
pub const DEFAULT_STORE: &str = "/var/lib/pwhash/users.db";

/// The keys that describe the file's own store, and so do not carry over to another.
const STORE_KEYS: [&str; 8] =
    ["format", "query", "update", "list", "password_file", "unprefixed", "local_users", "rehash"];

#[derive(Clone)]
pub struct Settings {
    pub store: Location,
    pub options: Options,
    pub parser: Parser,
    pub recipe: Recipe,
    pub style: Option<Style>,
    pub rehash: bool,
    pub local_users: LocalUsers,
    pub nullok: bool,
    /// In bytes.
    pub memory_budget: Option<u64>,
    /// The user for whom root works: who started su or sudo, or the service's client.
    pub on_behalf_of: u32,
    pub accounts: AccountsTable,
    pub serve: ServeTable,
    /// Whether this is the machine's own store, from which the account index is made.
    pub feeds_index: bool,
    /// Whether `allowed_groups` is not the machine's. The service goes by the machine's settings
    /// alone, and would admit whom these shut out.
    pub has_own_groups: bool,
    pub nodelay: bool,
    pub debug: bool,
    pub use_first_pass: bool,
    pub use_authtok: bool,
    pub authtok_type: Option<String>,
    /// Arguments that were passed over.
    pub warnings: Vec<String>,
    /// The machine's settings file is closed to us, so only the service can decide.
    pub file_denied: bool,
    pub store_named: bool,
}

impl Settings {
    /// Reads module arguments, and the file that they name or the default one.
    pub fn load(arguments: &[&str]) -> Result<Self, SettingsError> {
        let settings = Self::load_for_module(arguments)?;
        if settings.file_denied {
            return Err(SettingsError(format!(
                "{DEFAULT_CONFIG}: permission denied: run this as root"
            )));
        }
        Ok(settings)
    }

    /// As [`Self::load`], but a default file that we may not read is left to the service: use the
    /// result only with `pwhash_login::decide_or_ask`.
    pub fn load_for_module(arguments: &[&str]) -> Result<Self, SettingsError> {
        let (mut over, warnings) = arguments::read(arguments)?;
        let config = match over.remove("config").as_ref().map(|path| path.get_ref().as_str()) {
            Some(Some(path)) => Some(absolute("config", path.into())?),
            Some(None) => return Err(SettingsError("`config` needs a path".into())),
            None => None,
        };
        let path = config.as_deref().unwrap_or(Path::new(DEFAULT_CONFIG));
        let file = file::read(path, config.is_some())?;
        let file_denied = file.is_none();
        let bytes = file.unwrap_or_default();
        let mut table = file::parse(path, &bytes)?;
        let machine = match config {
            None => Some(Users::of(&table)),
            Some(_) => Users::of_machine(),
        };

        if let (Some(ours), Some(theirs)) = (named_store(&over), named_store(&table))
            && !ours.is_same(&theirs)
        {
            STORE_KEYS.into_iter().for_each(|key| drop(table.remove(key)));
        }
        // A stack may name the file's database without its password and its certificates.
        if let Some(theirs @ Location::Server(_)) = named_store(&table)
            && text_at(&over, "store") == Some(&theirs.to_string())
        {
            over.remove("store");
        }
        table::merge(&mut table, over);
        let Users { store, query, allowed_groups } = Users::of(&table);
        let feeds_index =
            machine.as_ref().is_some_and(|it| it.store.is_same(&store) && it.query == query);
        let has_own_groups = allowed_groups.is_some()
            && machine.is_none_or(|it| it.allowed_groups != allowed_groups);
        // The file was checked by itself, so what is wrong here is an argument.
        let keys = Keys::of(&table).map_err(|error| {
            let cause = error.to_string();
            SettingsError(format!("bad argument: {}", cause.trim_end().replace('\n', " ")))
        })?;
        let settings = Self::from_keys(keys, store)?;
        Ok(Self { feeds_index, has_own_groups, warnings, file_denied, ..settings })
    }

    /// Why this process must leave its questions to the service, without trying the store.
    pub fn needs_service(&self) -> Option<String> {
        match self.store {
            _ if self.file_denied => Some(format!("{DEFAULT_CONFIG}: permission denied")),
            _ if !self.feeds_index => None,
            _ if self.serve.always => Some("[serve] always is set".into()),
            Location::Server(_) if !nix::unistd::geteuid().is_root() => {
                Some("only root connects to the machine's database".into())
            }
            _ => None,
        }
    }

    fn from_keys(keys: Keys, store: Location) -> Result<Self, SettingsError> {
        let within = |table: &str, cause: String| SettingsError(format!("[{table}]: {cause}"));
        let schemes = keys.schemes.iter().map(|(name, table)| {
            table.scheme(name).map_err(|cause| within(&format!("schemes.{name}"), cause))
        });
        if keys.timeout == Some(0) {
            return Err(SettingsError("`timeout` must be at least 1 second".into()));
        }
        Ok(Self {
            store: match store {
                Location::File(path) => Location::File(absolute("store", path)?),
                url => url,
            },
            options: Options {
                format: parsed("format", keys.format)?,
                query: keys.query,
                update: keys.update,
                list: keys.list,
                flock: keys.flock,
                keeps_ids: true,
                timeout: (keys.timeout.map(u64::from))
                    .map_or(Options::default().timeout, Duration::from_secs),
                password_file: (keys.password_file.map(|path| absolute("password_file", path)))
                    .transpose()?,
            },
            parser: Parser {
                limits: keys.limits.limits().map_err(|cause| within("limits", cause))?,
                unprefixed: parsed("unprefixed", keys.unprefixed)?.unwrap_or_default(),
                legacy_crypt: keys.legacy_crypt,
                schemes: schemes.collect::<Result<_, _>>()?,
            },
            recipe: keys.hash.recipe().map_err(|cause| within("hash", cause))?,
            style: keys.hash.style().map_err(|cause| within("hash", cause))?,
            rehash: keys.rehash,
            local_users: keys.local_users,
            nullok: keys.nullok,
            memory_budget: keys.memory_budget.map(budget_bytes).transpose()?,
            on_behalf_of: 0,
            accounts: keys.accounts,
            serve: keys.serve,
            feeds_index: false,
            has_own_groups: false,
            nodelay: keys.nodelay,
            debug: keys.debug,
            use_first_pass: keys.use_first_pass,
            use_authtok: keys.use_authtok,
            authtok_type: keys.authtok_type,
            warnings: Vec::new(),
            file_denied: false,
            store_named: keys.store.is_some(),
        })
    }
}

fn named_store(table: &Table) -> Option<Location> {
    text_at(table, "store").map(Location::new)
}

/// What decides which users there are: another query over one database is another store.
struct Users {
    store: Location,
    query: Option<String>,
    allowed_groups: Option<Vec<String>>,
}

impl Users {
    fn of_machine() -> Option<Self> {
        let path = Path::new(DEFAULT_CONFIG);
        Some(Self::of(&file::parse(path, &file::read(path, false).ok()??).ok()?))
    }

    fn of(table: &Table) -> Self {
        let groups =
            || table.get("accounts")?.get_ref().get("allowed_groups")?.get_ref().as_array();
        let name =
            |group: &toml::Spanned<table::Value>| group.get_ref().as_str().map(str::to_owned);
        Self {
            store: named_store(table).unwrap_or_else(|| Location::new(DEFAULT_STORE)),
            query: text_at(table, "query").map(str::to_owned),
            allowed_groups: groups().map(|groups| groups.iter().filter_map(name).collect()),
        }
    }
}

/// Under su and passwd the caller chooses the working directory, and would choose the file.
fn absolute(key: &str, path: PathBuf) -> Result<PathBuf, SettingsError> {
    if path.is_absolute() && !looks_like_url(&path.to_string_lossy()) {
        Ok(path)
    } else {
        let or_url = if key == "store" { " or a postgresql:// or mysql:// URL" } else { "" };
        Err(SettingsError(format!("`{key}` must be an absolute path{or_url}")))
    }
}

fn parsed<T: FromStr<Err: std::fmt::Display>>(
    key: &str,
    text: Option<String>,
) -> Result<Option<T>, SettingsError> {
    text.map(|text| text.parse().map_err(|error| SettingsError(format!("`{key}`: {error}"))))
        .transpose()
}

fn budget_bytes(size: Size) -> Result<u64, SettingsError> {
    let bytes = if let Size::WithUnit(text) = size { parse_size(&text) } else { None };
    bytes.ok_or_else(|| {
        SettingsError(
            "`memory_budget` must be a size with its unit, such as \"256MiB\" or \"2GiB\"".into(),
        )
    })
}
