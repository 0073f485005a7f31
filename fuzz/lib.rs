//! What must hold for any input to our parsers. Each check panics where it does not.
//!
//! `main.rs` gives the checks to libFuzzer, and `replay.rs` runs them over the saved inputs.

mod app_config;
mod hash;
mod import;
mod index;
mod large;
pub mod meter;
mod oracle;
mod protocol;
#[cfg(test)]
mod replay;
mod script;
mod seeds;
mod settings;
mod store;
mod worker;

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use pwhash_appconfig::syntax::Syntax;
use pwhash_store::Format;

/// Stands for a hash or a database's password in the seeds. No message may show it.
const SECRET: &str = "s3cr3t";

pub struct Target {
    pub name: &'static str,
    /// Takes an input, and an empty directory for its files.
    pub check: fn(&[u8], &Path),
    /// Seeds that are made from our vectors and samples, besides those in `seeds/NAME`.
    derived: fn() -> Vec<Vec<u8>>,
}

#[rustfmt::skip]
pub static TARGETS: [Target; 16] = [
    Target { name: "hash", check: |input, _| hash::check(input), derived: seeds::vectors },
    Target { name: "json", check: |input, folder| store::check(Format::Json, input, folder), derived: Vec::new },
    Target { name: "yaml", check: |input, folder| store::check(Format::Yaml, input, folder), derived: Vec::new },
    Target { name: "flat", check: |input, folder| store::check(Format::Flat, input, folder), derived: Vec::new },
    Target { name: "large", check: large::check, derived: Vec::new },
    Target { name: "settings", check: settings::check, derived: Vec::new },
    Target { name: "index", check: index::check, derived: seeds::index },
    Target { name: "protocol", check: |input, _| protocol::check(input), derived: seeds::messages },
    Target { name: "worker", check: |input, _| worker::check(input), derived: Vec::new },
    Target { name: "import", check: |input, _| import::check(input), derived: Vec::new },
    Target { name: "app-php", check: |input, _| app_config::check(&[Syntax::Php], input), derived: Vec::new },
    Target { name: "app-ini", check: |input, _| app_config::check(&[Syntax::Ini, Syntax::GrafanaIni], input), derived: Vec::new },
    Target { name: "app-yaml", check: |input, _| app_config::check(&[Syntax::Yaml], input), derived: Vec::new },
    Target { name: "app-json", check: |input, _| app_config::check(&[Syntax::Json], input), derived: Vec::new },
    Target { name: "app-env", check: |input, _| app_config::check(&[Syntax::Env, Syntax::LaravelEnv], input), derived: Vec::new },
    Target { name: "app-properties", check: |input, _| app_config::check(&[Syntax::Properties], input), derived: Vec::new },
];

/// The two parts of an input, before and after a line of `%%`.
fn halves(input: &[u8]) -> (&[u8], &[u8]) {
    const BETWEEN: &[u8] = b"\n%%\n";
    match input.windows(BETWEEN.len()).rposition(|at| at == BETWEEN) {
        Some(at) => (&input[..at], &input[at + BETWEEN.len()..]),
        None => (input, &[]),
    }
}

/// Writes a file that only we may write, whatever the umask.
fn put(folder: &Path, name: &str, bytes: &[u8]) -> PathBuf {
    let path = folder.join(name);
    fs::write(&path, bytes).unwrap();
    // A reader waits for a file that was written just now.
    fs::File::open(&path).and_then(|file| file.set_modified(std::time::UNIX_EPOCH)).unwrap();
    fs::set_permissions(&path, fs::Permissions::from_mode(0o600)).unwrap();
    path
}

#[track_caller]
fn assert_discreet(message: impl ToString) {
    let message = message.to_string();
    assert!(!message.contains(SECRET), "a secret is shown: {message}");
}
