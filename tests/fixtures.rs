//! Hashes that other implementations made, and stores that hold them.

use serde_json::{Value, json};

use crate::Host;

pub const PASSWORD: &str = "correct horse";
/// Of [`PASSWORD`], by libxcrypt.
pub const SHA512_CRYPT: &str = "$6$saltsalt$hRM5XZ86KXEw9UOmjigeVqFgULtFB2sgpC9lXQDfMib3Zgw7mEiUvBJI2EplzfAqxL5Vvwp2scFtv/uamSo5z0";
pub const MD5_CRYPT: &str = "$1$saltsalt$NuzA7WTAelpl95xgBGWN60";
pub const DES_CRYPT: &str = "abhfCpXqd4GrI";
pub const BCRYPT: &str = "$2b$04$abcdefghijklmnopqrstuujydOTSfIH/d5oUHpsygqV5X9xJLQc6e";
/// Of [`PASSWORD`], by OpenSSL. It costs next to nothing.
pub const SHA1: &str = "{SHA}L55TUjtiq8FBorTWAZ0jy6g129A=";
/// Of [`PASSWORD`], by the reference `argon2` command, at the default costs: 64 MiB, four lanes.
pub const ARGON2ID: &str = "$argon2id$v=19$m=65536,t=3,p=4$c2FsdHNhbHRzYWx0c2FsdA$LeZbD3UAKvUcACx9il4XPtXtFiDX3/ScRE4eQjOYNyM";

/// The machine's store after [`Host::with_users`].
pub const STORE: &str = "/etc/pwhash/users.json";
/// A `[hash]` table for tests that write a hash and do not care which.
pub const CHEAP_HASH: &str =
    "[hash]\nscheme = 'argon2id'\nmemory = 64\niterations = 1\nparallelism = 1\n";

impl Host {
    /// A host whose own store, which only root may read, is a JSON file of `users`.
    /// `settings` go into the settings file too.
    pub fn with_users(settings: &str, users: Value) -> Self {
        let host = Self::new();
        host.configure(&format!("store = \"{STORE}\"\n{settings}"));
        host.set_users(users);
        host
    }

    /// Edits that store by hand.
    pub fn set_users(&self, users: Value) {
        self.write(STORE, format!("{:#}\n", json!({ "users": users })));
        self.chmod(STORE, 0o600);
    }

    /// The record of `name` in that store.
    pub fn record(&self, name: &str) -> Value {
        let store: Value = serde_json::from_str(&self.read(STORE)).unwrap();
        store["users"]
            .as_array()
            .unwrap()
            .iter()
            .find(|user| user["username"] == name)
            .unwrap()
            .clone()
    }
}

/// A record for [`Host::with_users`].
pub fn user(name: &str, hash: &str) -> Value {
    json!({ "username": name, "password": hash })
}

/// The date so many days from today, in UTC.
pub fn day(offset: i32) -> String {
    let mut date = std::process::Command::new("date");
    crate::run(date.args(["-u", "+%F", "-d", &format!("{offset} days")]), "").ok().trim().to_owned()
}

/// The key of RFC 6238's examples, in base32.
pub const SEED: &str = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ";

/// [`PASSWORD`], and then the code that oathtool gives for these arguments in `steps` half minutes.
pub fn with_code(arguments: &str, steps: i32) -> String {
    let mut oathtool = std::process::Command::new("oathtool");
    oathtool.args(arguments.split(' ')).arg(format!("--now={} seconds", steps * 30));
    PASSWORD.to_owned() + crate::run(&mut oathtool, "").ok().trim()
}
