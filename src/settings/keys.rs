//! The table of keys. A row makes its key known to the settings file, the module's arguments,
//! `--set` and `pwhash init`. docs/settings.md describes each one.

use std::collections::BTreeMap;
use std::path::PathBuf;

use crate::row::Kind::{self, List, Named, Path, Plain, Text};
use crate::row::table;
use crate::values::{
    CodePrompt, Convention, Directory, GroupMap, Id, IdRange, LocalUsers, LoginName, NamePattern,
    SecondFactor, SharedUid, Size, Template,
};

table! {
    /// The settings as they are written, with an application's defaults filled in.
    #[serde(default)]
    pub struct Keys {
        pub(crate) store: Option<String> => Path;
        /// The application that owns the store.
        pub app: Option<String> => Text, of_the_store;
        pub table_prefix: Option<String> => Text, of_the_store;
        pub realm: Option<String> => Text, of_the_store;
        /// The application's own settings file.
        pub app_config: Option<PathBuf> => Path, of_the_store;
        /// The application's database, where its users are elsewhere. It may hold a password.
        pub app_store: Option<String> => Path, of_the_store;
        pub app_rules: AppRules => AppRules::KIND, of_the_store;
        pub(crate) format: Option<String> => Text, of_the_store;
        pub(crate) query: Option<String> => Text, of_the_store;
        pub(crate) update: Option<String> => Text, of_the_store;
        pub(crate) list: Option<String> => Text, of_the_store;
        pub(crate) name_query: Option<String> => Text, of_the_store;
        pub(crate) group_query: Option<String> => Text, of_the_store;
        pub(crate) member_query: Option<String> => Text, of_the_store;
        pub(crate) case_query: Option<String> => Text, of_the_store;
        pub(crate) email_query: Option<String> => Text, of_the_store;
        pub(crate) timeout: Option<u16> => Plain;
        pub(crate) password_file: Option<PathBuf> => Path, of_the_store;
        pub unprefixed: Option<String> => Text, of_the_store;
        pub pepper_file: Option<PathBuf> => Path, of_the_store;
        pub totp_key_file: Option<PathBuf> => Path, of_the_store;
        pub(crate) convention: Option<Convention> => Text, of_the_store;
        pub second_factor: SecondFactor => Text;
        pub(crate) code_prompt: CodePrompt => Text;
        /// The further spellings of a user's name that the module takes.
        pub login_names: Vec<LoginName> => List, of_the_store;
        /// Whether the stack also takes a user's application passwords.
        pub app_passwords: bool => Plain, of_the_store;
        /// The owner's restrictions that the administrator has chosen to ignore.
        pub waive: Vec<String> => List, of_the_store;
        /// Different wrong passwords for one name from one address, before that address must wait.
        pub guess_limit: u32 = 10 => Plain;
        /// Characters in a password that users set for themselves.
        pub min_length: u16 = 8 => Plain;
        /// The passwords that the application is delivered with. Authelia generates a file with the
        /// default one, and that file is often read without `app`.
        pub stock_passwords: Vec<String> = vec!["authelia".into()] => List, of_the_store;
        pub rehash: bool => Plain, of_the_store;
        pub local_users: LocalUsers => Text, of_the_store;
        pub nullok: bool => Plain;
        pub(crate) memory_budget: Option<Size> => Plain;
        pub nodelay: bool => Plain;
        pub debug: bool => Plain;
        pub quiet: bool => Plain;
        pub use_first_pass: bool => Plain;
        /// Always on: `pam_get_authtok` prompts only when no earlier module has.
        try_first_pass: bool => Plain;
        pub use_authtok: bool => Plain;
        pub authtok_type: Option<String> => Text;
        pub(crate) flock: bool => Plain;
        /// It is rewritten as `flock` before the tables are merged.
        noflock: bool => Plain;
        /// It is rewritten as `store` before the tables are merged.
        pwdfile: Option<String> => Text, of_the_store;
        pub(crate) legacy_crypt: bool => Plain;
        pub hash: HashTable => HashTable::KIND;
        pub(crate) limits: LimitsTable => LimitsTable::KIND;
        /// The module reads only its `allowed_groups`.
        pub accounts: AccountsTable => AccountsTable::KIND;
        pub serve: ServeTable => ServeTable::KIND;
        pub(crate) schemes: BTreeMap<String, SchemeTable> => Named(&SchemeTable::KIND);
    }
}

table! {
    /// `[app_rules]`: the administrator's answers, where the application's settings file gives none.
    #[derive(PartialEq, serde::Serialize)]
    #[serde(default)]
    pub struct AppRules {
        pub second_factor_required: Option<bool> => Plain;
        /// If it is not empty, `second_factor_required` is only for these.
        pub second_factor_groups: Vec<String> => List;
        pub passwords_off: Option<bool> => Plain;
        pub app_passwords_off: Option<bool> => Plain;
        pub passwords_expire: Option<bool> => Plain;
        pub second_factors_offered: Option<bool> => Plain;
        pub verified_email_required: Option<bool> => Plain;
        pub lockout_attempts: Option<u32> => Plain;
    }
}

table! {
    /// `[hash]`: how new hashes are made.
    #[serde(default)]
    pub struct HashTable {
        pub(crate) scheme: Option<String> => Text;
        pub(crate) profile: Option<String> => Text;
        pub(crate) style: Option<String> => Text;
        #[serde(alias = "cost")]
        pub(crate) iterations: Option<u32> => Plain;
        /// In KiB if it has no unit, as in Authelia and in the hash itself.
        pub(crate) memory: Option<Size> => Plain;
        pub(crate) parallelism: Option<u32> => Plain;
        pub(crate) block_size: Option<u32> => Plain;
        pub(crate) key_length: Option<u32> => Plain;
        pub(crate) salt_length: Option<u32> => Plain;
    }
}

table! {
    /// `[limits]`: the most memory and time that one stored hash may use.
    #[serde(default)]
    pub(crate) struct LimitsTable {
        pub(crate) memory: Option<String> => Text;
        pub(crate) seconds: Option<u32> => Plain;
    }
}

table! {
    /// `[schemes.NAME]`: a site's own digest.
    pub(crate) struct SchemeTable {
        pub(crate) function: Option<String> => Text;
        pub(crate) formula: Option<String> => Text;
        pub(crate) order: Option<String> => Text;
        pub(crate) iterations: Option<u32> => Plain;
        pub(crate) repeat: Option<String> => Text;
        pub(crate) salt_encoding: Option<String> => Text;
        pub(crate) hash_encoding: Option<String> => Text;
    }
}

table! {
    /// `[accounts]`, which takes precedence over the store.
    #[derive(PartialEq)]
    #[serde(default)]
    pub struct AccountsTable {
        /// If absent, everyone may log in. If empty, nobody may.
        pub allowed_groups: Option<Vec<String>> => List;
        /// The Linux name of a new account.
        pub name: NamePattern => Text;
        /// Stands in for `allowed_groups` where the application may let anyone register.
        pub everyone: bool => Plain;
        /// Whether a sync ends the processes of users who may no longer log in.
        pub end_sessions: bool => Plain;
        pub home: Option<Template> => Text;
        /// Where a record's home may be. The default is /home, /srv and the base of `home`.
        pub homes: Option<Vec<Directory>> => List;
        pub shell: Option<Template> => Text;
        /// The range for new ids. The default is a range that this machine's user namespace maps.
        pub ids: Option<IdRange> => Text;
        /// The one uid of all users who have none under `users`.
        pub uid: Option<SharedUid> => Plain;
        /// The primary group of a record that names none. Without it each user has a group of their own.
        pub gid: Option<Id> => Plain;
        pub users: BTreeMap<String, UserMap> => Named(&UserMap::KIND);
        pub groups: BTreeMap<String, GroupMap> => Named(&Plain);
    }
}

table! {
    /// One entry of `[accounts.users]`. It overrides the record, and may grant what a record may not.
    #[derive(PartialEq)]
    #[serde(default)]
    pub struct UserMap {
        pub uid: Option<Id> => Plain;
        pub gid: Option<Id> => Plain;
        pub home: Option<Template> => Text;
        pub shell: Option<Template> => Text;
    }
}

table! {
    /// `[serve]`.
    #[serde(default)]
    pub struct ServeTable {
        /// Accounts that may verify anyone's password.
        pub verifiers: Vec<String> => List;
        /// The time between two refreshes of the account index; 0 for none.
        pub sync_seconds: u32 = 10 => Plain;
        /// Whether the module leaves the machine's store to the service even where it could read it.
        pub always: bool => Plain;
        pub cache_seconds: u32 => Plain;
        pub offline_hours: u32 => Plain;
    }
}

/// The keys that describe one store, and so do not carry over to another.
pub fn store_keys() -> impl Iterator<Item = &'static str> {
    Keys::KIND.rows().iter().filter(|row| row.is_of_the_store).map(|row| row.key)
}
