//! `pwhash relief`: the client computes the expensive hash, and sends the result as its password.

use std::fs::{self, File, Permissions};
use std::io::{ErrorKind, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, ensure};
use pwhash_backend::{Backend, open_store};
use pwhash_core::{Challenge, Password, Zeroizing};
use pwhash_settings::Settings;
use pwhash_store::{Secret, Store};
use serde_json::json;

use crate::context::Context;
use crate::costs::{self, MinStrength};
use crate::prompt;

const DEFAULT_KEY_FILE: &str = "/var/lib/pwhash/relief.key";
const KEY_BYTES: std::ops::RangeInclusive<usize> = 32..=1024;

/// Server relief: let the client compute the expensive hash, and the server a cheap one
///
/// The server gives the client a challenge. The client computes an answer from the challenge and the
/// password, and sends that answer as its password. PAM cannot carry the challenge, so your
/// application must send it.
#[derive(clap::Subcommand)]
pub(crate) enum Step {
    /// On the server: print a challenge with a new random seed, for a new password
    New,
    /// On the server: print the value to store, for `pwhash user add --hash`
    Hash {
        /// Read the client's answer to this challenge, instead of the password
        #[arg(long, value_name = "CHALLENGE")]
        answer_to: Option<String>,
    },
    /// On the server: print a user's challenge; an unknown name gets a realistic fake one
    Challenge {
        /// The user's name
        name: String,
        /// The secret key from which the challenges for unknown names are derived; created if missing
        #[arg(long, value_name = "FILE", default_value = DEFAULT_KEY_FILE)]
        key_file: PathBuf,
    },
    /// On the client: print the answer to send instead of the password
    Answer {
        /// The server's challenge, in single quotes
        challenge: String,
        #[command(flatten)]
        least: MinStrength,
    },
}

pub(crate) fn run(context: &Context, step: Step) -> Result<()> {
    let settings = context.settings()?;
    let limits = &settings.conventions.parser.limits;
    let (key, text) = match step {
        Step::New => ("challenge", new_challenge(&settings)?.to_string().into()),
        Step::Hash { answer_to: None } => {
            let challenge = new_challenge(&settings)?;
            ("hash", challenge.store(&challenge.answer(&prompt::new_password()?)?)?)
        }
        Step::Hash { answer_to: Some(challenge) } => {
            ("hash", Challenge::parse(&challenge, limits)?.store(&prompt::password()?)?)
        }
        Step::Challenge { name, key_file } => {
            ("challenge", challenge_of(&settings, &name, &key_file)?.to_string().into())
        }
        Step::Answer { challenge, least } => {
            let challenge = Challenge::parse(&challenge, limits)?;
            // A malicious server could ask for low costs, and then crack the answer cheaply.
            ensure!(
                challenge.strength() >= least.min_strength,
                "the challenge's costs are below OWASP's minimum; if you trust the server, add --min-strength low"
            );
            let answer = challenge.answer(&prompt::password()?)?;
            ("answer", Zeroizing::new(str::from_utf8(answer.as_bytes())?.to_owned()))
        }
    };
    context.print(&json!({ key: *text }), || say!("{}", *text))
}

fn new_challenge(settings: &Settings) -> Result<Challenge> {
    let recipe = costs::argon2id(settings);
    settings.conventions.parser.limits.admit(&recipe)?;
    costs::warn_if_low(&recipe);
    Ok(Challenge::new(&recipe)?)
}

/// The fake challenge is computed for every name, so that timing and errors do not reveal who exists.
fn challenge_of(settings: &Settings, name: &str, key_file: &Path) -> Result<Challenge> {
    let read = |stored: &Secret| {
        settings.conventions.parse(stored.expose(), None).ok()?.challenge().cloned()
    };
    let mut store = open_store(settings);
    let lookup = store.find(name)?;
    // Its costs are a real user's, which may be older than those of the settings.
    let mut model = lookup.decoys.iter().find_map(read);
    if model.is_none() {
        let scanned =
            store.scan(&mut |entry| model = model.take().or_else(|| read(&entry.ok()?.password)));
        scanned.or_else(|error| error.unless(pwhash_store::ErrorKind::Unsupported, ()))?;
    }
    let model = model.map_or_else(|| Challenge::new(&costs::argon2id(settings)), Ok)?;
    let key = read_key(key_file).with_context(|| key_file.display().to_string())?;
    let stand_in = model.for_unknown(name, &key)?;
    Ok(lookup.entry.and_then(|entry| read(&entry.ok()?.password)).unwrap_or(stand_in))
}

fn read_key(path: &Path) -> Result<Zeroizing<Vec<u8>>> {
    if !path.try_exists()? {
        make_key(path).context("cannot create the key file; --key-file chooses another one")?;
    }
    let file = File::open(path)?;
    let mode = file.metadata()?.permissions().mode();
    ensure!(mode & 0o007 == 0, "the key file is accessible to all users; run `chmod o=` on it");
    let room = KEY_BYTES.end() + 1;
    let mut key = Zeroizing::new(Vec::with_capacity(room));
    file.take(room as u64).read_to_end(&mut key)?;
    ensure!(
        KEY_BYTES.contains(&key.len()),
        "the key file must contain 32 to 1024 bytes; delete it, and a new key will be created"
    );
    Ok(key)
}

/// Creates the key atomically. If several processes race, they all end up with the same key.
fn make_key(path: &Path) -> Result<()> {
    let path = std::path::absolute(path)?;
    let directory = path.parent().context("the path has no parent directory")?;
    if path == Path::new(DEFAULT_KEY_FILE) && fs::create_dir(directory).is_ok() {
        // Ignore the umask: the account index is in this directory too, and everyone must read it.
        fs::set_permissions(directory, Permissions::from_mode(0o755))?;
    }
    let mut file = tempfile::NamedTempFile::new_in(directory)?;
    file.write_all(Password::random(64)?.as_bytes())?;
    file.as_file().sync_all()?;
    match file.persist_noclobber(&path) {
        Err(failure) if failure.error.kind() != ErrorKind::AlreadyExists => {
            Err(failure.error.into())
        }
        _ => Ok(File::open(directory)?.sync_all()?),
    }
}
