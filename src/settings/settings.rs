//! The effective settings: the file, overridden by the arguments, with every value checked.

use std::io;
use std::mem::{replace, take};
use std::path::{Path, PathBuf};
use std::time::Duration;

use pwhash_core::{Conventions, Hash, Password, Recipe, Style};
use pwhash_store::url::looks_like_url;
use pwhash_store::{Location, Options, Record};
use serde::de::{Deserialize, IntoDeserializer};

use crate::size::{Size, parse_size};
use crate::table::{
    self, Keys, LocalUsers, SecondFactor, ServeTable, SettingsError, Table, text_at,
};
use crate::terms::Terms;
use crate::users::{Users, named_store};
use crate::{apps, arguments, file};

pub const DEFAULT_CONFIG: &str = "/etc/pwhash/pwhash.toml";
pub const DEFAULT_STORE: &str = "/var/lib/pwhash/users.db";

/// The keys that describe the file's own store, and so do not carry over to another.
const STORE_KEYS: &str = "app convention format group_query list local_users member_query \
    name_query password_file pepper_file query realm rehash stock_passwords table_prefix unprefixed update waive";

const GUESS_LIMIT: u32 = 10;
const MIN_LENGTH: u16 = 8;
/// Authelia generates a file with this password, and that file is often read without `app`.
const STOCK_PASSWORD: &str = "authelia";

type KeepAccounts = fn(&mut Table) -> Result<Option<toml::Table>, toml::de::Error>;

#[derive(Clone)]
pub struct Settings {
    pub store: Location,
    pub options: Options,
    /// The application that owns the store.
    pub app: Option<String>,
    pub conventions: Conventions,
    pub recipe: Recipe,
    /// Whether `[hash]` or `app` names a scheme, a profile or a style.
    pub names_a_format: bool,
    pub style: Option<Style>,
    pub local_users: LocalUsers,
    pub second_factor: SecondFactor,
    /// The owner's restrictions that the administrator has chosen to ignore.
    pub waive: Vec<String>,
    /// Different wrong passwords for one name from one address, before that address must wait.
    pub guess_limit: u32,
    /// Characters in a password that users set for themselves.
    pub min_length: u16,
    /// The passwords that the application is delivered with. None of them logs anyone in.
    pub stock_passwords: Vec<String>,
    /// What the stack sets for itself, and so must tell the service.
    pub terms: Terms,
    /// In bytes.
    pub memory_budget: Option<u64>,
    /// The user for whom root works: who started su or sudo, or the service's client.
    pub on_behalf_of: u32,
    /// The PAM service that asks; empty for the command.
    pub service: String,
    /// PAM's remote host, which is empty for a local login; `None` where it is not known.
    pub remote_host: Option<String>,
    /// Whether an ordinary user, and not a daemon, runs the program that names `remote_host`.
    pub is_asked_by_a_user: bool,
    /// `None` allows everyone, and an empty list allows nobody.
    pub allowed_groups: Option<Vec<String>>,
    /// `[accounts]` as written in `file` and the arguments. [`Self::load_for_module`] drops it.
    pub accounts: Option<toml::Table>,
    pub file: PathBuf,
    pub serve: ServeTable,
    /// Whether this is the machine's own store, from which the account index is made.
    pub feeds_index: bool,
    /// Whether its users are the people who have accounts. They also are if a stack reads the
    /// machine's application with other options.
    pub has_machines_people: bool,
    /// Whether its groups are the machine's too. That takes the very same store, since another one's
    /// groups may have the same ids.
    pub has_machines_groups: bool,
    /// Whether `allowed_groups` is not the machine's. The service reads only the machine's
    /// settings, so it would accept users that this list refuses.
    pub has_own_groups: bool,
    /// Warnings about ignored arguments.
    pub warnings: Vec<String>,
    /// We may not read the machine's settings file, so only the service can decide.
    pub file_denied: bool,
    /// The error, if we may not read the pepper file.
    pepper_denied: Option<String>,
    pub store_named: bool,
    /// Its public fields are the settings that need no checking.
    pub keys: Keys,
}

impl Settings {
    /// Reads module arguments, and the file that they name or the default one.
    pub fn load(arguments: &[&str]) -> Result<Self, SettingsError> {
        let settings = Self::read(arguments, |table| {
            table
                .remove("accounts")
                .map(|it| toml::Table::deserialize(it.into_deserializer()))
                .transpose()
        })?;
        match settings.denied() {
            Some(cause) => Err(SettingsError(format!("{cause}; run this as root, with sudo"))),
            None => Ok(settings),
        }
    }

    /// As [`Self::load`], but a default file that we may not read is left to the service: use the
    /// result only with `pwhash_login::decide_or_ask`.
    pub fn load_for_module(arguments: &[&str]) -> Result<Self, SettingsError> {
        Self::read(arguments, |_| Ok(None))
    }

    fn read(arguments: &[&str], keep: KeepAccounts) -> Result<Self, SettingsError> {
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
            STORE_KEYS.split_whitespace().for_each(|key| drop(table.remove(key)));
        }
        // A stack may name the file's database without its password and its certificates.
        if let Some(theirs @ Location::Server(_)) = named_store(&table)
            && text_at(&over, "store") == Some(&theirs.to_string())
        {
            over.remove("store");
        }
        let arguments = over.clone();
        table::merge(&mut table, over);
        let users = Users::of(&table);
        let feeds_index = machine.as_ref().is_some_and(|it| it.is_same(&users));
        let like_machines = machine.as_ref().filter(|it| it.is_same_application(&users));
        let has_machines_people = feeds_index || like_machines.is_some();
        let has_machines_groups =
            feeds_index || like_machines.is_some_and(|it| it.store.is_same(&users.store));
        let Users { store, allowed_groups, .. } = users;
        let has_own_groups = allowed_groups.is_some()
            && machine.is_none_or(|it| it.allowed_groups != allowed_groups);
        if let Some(app) = text_at(&table, "app").map(|app| apps::settings(app, &store)) {
            let own = replace(&mut table, app?);
            // The preset's search knows nothing of the users and groups in the administrator's SQL.
            if own.contains_key("query") || own.contains_key("list") {
                table.remove("member_query");
            }
            table::merge(&mut table, own);
        }
        // The file was already checked, so any error here is in an argument.
        let bad_argument = |error: toml::de::Error| {
            SettingsError(format!("bad argument: {}", error.to_string().trim().replace('\n', " ")))
        };
        let keys = Keys::of(&table).map_err(bad_argument)?;
        let (accounts, file) = (keep(&mut table).map_err(bad_argument)?, path.to_owned());
        let settings = Self::from_keys(keys, store)?;
        // With a settings file of its own, the stack has chosen even the defaults.
        let terms = Terms::of(&settings, |key| config.is_some() || table::has(&arguments, key));
        Ok(Self {
            terms,
            accounts,
            file,
            feeds_index,
            has_machines_people,
            has_machines_groups,
            has_own_groups,
            warnings,
            file_denied,
            ..settings
        })
    }

    /// Why this process must leave its questions to the service, without trying the store.
    pub fn needs_service(&self) -> Option<String> {
        match self.store {
            _ if self.denied().is_some() => self.denied(),
            _ if !self.feeds_index => None,
            _ if self.serve.always => Some("[serve] always is set".into()),
            Location::Server(_) if self.serve.offline_hours > 0 => {
                Some("[serve] offline_hours is set".into())
            }
            Location::Server(_) if !nix::unistd::geteuid().is_root() => {
                Some("only root may connect to the database".into())
            }
            _ => None,
        }
    }

    fn denied(&self) -> Option<String> {
        let file = self.file_denied.then(|| format!("{DEFAULT_CONFIG}: permission denied"));
        file.or_else(|| self.pepper_denied.clone())
    }

    /// Reads a record's hash as the store's owner does.
    pub fn parse(&self, record: &Record) -> Result<Hash, pwhash_core::Error> {
        self.conventions.parse(record.password.expose(), Some(&record.username))
    }

    pub fn is_stock(&self, password: &Password) -> bool {
        let mut stock = self.stock_passwords.iter().flat_map(|it| Password::new(it.as_bytes()));
        stock.any(|stock| stock == *password)
    }

    /// Is one of these `groups` among `allowed_groups`?
    pub fn admits(&self, groups: &[String]) -> bool {
        let allowed = self.allowed_groups.as_ref();
        allowed.is_none_or(|allowed| groups.iter().any(|it| allowed.contains(it)))
    }

    /// The application and realm to which the store's identities belong, such as `keycloak/staff`.
    /// It is empty without `app`.
    pub fn scope(&self) -> String {
        let app = self.app.as_deref().map(apps::name_of).unwrap_or_default();
        match self.keys.realm.as_ref().filter(|_| !app.is_empty()) {
            Some(realm) => format!("{app}/{}", pwhash_store::escape(realm)),
            None => app.to_owned(),
        }
    }

    /// Whether the application's ordinary users can create or rename groups.
    pub fn has_open_groups(&self) -> bool {
        self.options.query.is_some() && self.options.group_query.is_some()
    }

    /// Whether users outside `allowed_groups` get no account at all, and not just a disabled one.
    pub fn has_strangers(&self) -> bool {
        self.app.is_some() || self.options.is_selective
    }

    /// Whether the application would not accept a password that we had changed.
    pub fn is_read_only(&self) -> bool {
        self.app.is_some() && self.options.query.is_some() && self.options.update.is_none()
    }

    /// Binds `:service` to this name. The options stay unchanged if the query does not use it.
    pub fn set_service(&mut self, service: &str) {
        self.service = service.to_owned();
        if self.options.query.as_ref().is_some_and(|query| query.contains(":service")) {
            self.options.service = service.to_owned();
        }
    }

    fn from_keys(mut keys: Keys, store: Location) -> Result<Self, SettingsError> {
        let within = |table: &str, cause: String| SettingsError(format!("[{table}]: {cause}"));
        let schemes = keys.schemes.iter().map(|(name, table)| {
            table.scheme(name).map_err(|cause| within(&format!("schemes.{name}"), cause))
        });
        if keys.timeout == Some(0) {
            return Err(SettingsError("`timeout` must be at least 1 second".into()));
        }
        let mut conventions = Conventions::default();
        conventions.parser.limits =
            keys.limits.limits().map_err(|cause| within("limits", cause))?;
        conventions.parser.legacy_crypt = keys.legacy_crypt;
        conventions.parser.schemes = schemes.collect::<Result<_, _>>()?;
        conventions.wordpress = keys.convention.is_some();
        (conventions.set_unprefixed(keys.unprefixed.as_deref().unwrap_or("refuse")))
            .map_err(|error| SettingsError(format!("`unprefixed`: {error}")))?;
        let mut pepper_denied = None;
        if let Some(path) =
            keys.pepper_file.take().map(|path| absolute("pepper_file", path)).transpose()?
        {
            let cause = |error| format!("pepper_file {}: {error}", path.display());
            match read_pepper(&path) {
                Ok(pepper) => conventions.pepper = Some(pepper),
                Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                    pepper_denied = Some(cause(error))
                }
                Err(error) => return Err(SettingsError(cause(error))),
            }
        }
        let statements = [
            &mut keys.query,
            &mut keys.update,
            &mut keys.list,
            &mut keys.name_query,
            &mut keys.group_query,
            &mut keys.member_query,
        ];
        for sql in statements.into_iter().flatten().filter(|_| keys.app.is_some()) {
            let is_word = |c: char| c.is_ascii_alphanumeric() || c == '_';
            apps::fill(sql, "table_prefix", keys.table_prefix.as_deref(), is_word)?;
            apps::fill(sql, "realm", keys.realm.as_deref(), |c| !"'\\\0".contains(c))?;
        }
        let member_query = keys.member_query.take().filter(|_| keys.query.is_some());
        Ok(Self {
            store: match store {
                Location::File(path) => Location::File(absolute("store", path)?),
                url => url,
            },
            options: Options {
                format: (keys.format.as_deref().map(str::parse).transpose())
                    .map_err(|error| SettingsError(format!("`format`: {error}")))?,
                query: keys.query.take(),
                update: keys.update.take(),
                list: keys.list.take(),
                name_query: keys.name_query.take(),
                group_query: keys.group_query.take(),
                is_selective: member_query.is_some() && keys.accounts.allowed_groups.is_some(),
                member_query,
                flock: keys.flock,
                keeps_ids: keys.app.is_none(),
                service: String::new(),
                timeout: (keys.timeout.map(u64::from))
                    .map_or(Options::default().timeout, Duration::from_secs),
                password_file: (keys
                    .password_file
                    .take()
                    .map(|path| absolute("password_file", path)))
                .transpose()?,
            },
            conventions,
            recipe: keys.hash.recipe().map_err(|cause| within("hash", cause))?,
            style: keys.hash.style().map_err(|cause| within("hash", cause))?,
            names_a_format: keys.hash.names_a_format(),
            app: keys.app.take(),
            second_factor: keys.second_factor,
            waive: take(&mut keys.waive),
            guess_limit: keys.guess_limit.unwrap_or(GUESS_LIMIT),
            min_length: keys.min_length.unwrap_or(MIN_LENGTH),
            stock_passwords: keys.stock_passwords.take().unwrap_or(vec![STOCK_PASSWORD.into()]),
            terms: Terms::default(),
            service: String::new(),
            remote_host: None,
            is_asked_by_a_user: false,
            pepper_denied,
            local_users: keys.local_users,
            memory_budget: keys.memory_budget.take().map(budget_bytes).transpose()?,
            on_behalf_of: 0,
            allowed_groups: keys.accounts.allowed_groups.take(),
            accounts: None,
            file: PathBuf::new(),
            serve: take(&mut keys.serve),
            feeds_index: false,
            has_machines_people: false,
            has_machines_groups: false,
            has_own_groups: false,
            warnings: Vec::new(),
            file_denied: false,
            store_named: keys.store.take().is_some(),
            keys,
        })
    }
}

/// The file's first line.
fn read_pepper(path: &Path) -> io::Result<Password> {
    let bytes = file::read_bytes(path)?;
    let line = bytes.split(|byte| b"\r\n".contains(byte)).next().filter(|line| !line.is_empty());
    (line.and_then(|line| Password::new(line).ok())).ok_or_else(|| {
        io::Error::other("its first line must be the pepper, of at most 1,024 bytes")
    })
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

fn budget_bytes(size: Size) -> Result<u64, SettingsError> {
    let bytes = if let Size::WithUnit(text) = size { parse_size(&text) } else { None };
    bytes.ok_or_else(|| {
        SettingsError(
            "`memory_budget` must be a size with its unit, such as \"256MiB\" or \"2GiB\"".into(),
        )
    })
}
