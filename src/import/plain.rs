//! Hashes the plain-text passwords in another program's export, so that they never reach the store.

use pwhash_backend::{open_store, survey};
use pwhash_core::{Comparison, Password};
use pwhash_login::{Method, Occasion, method_for};
use pwhash_protocol::Requester;
use pwhash_settings::Settings;
use pwhash_store::{Record, Secret};

pub(crate) struct Hasher {
    method: Method,
    is_dry_run: bool,
    /// A dry run writes nothing, so its first hash stands for all.
    stand_in: Option<Secret>,
}

impl Hasher {
    pub(crate) fn new(settings: &Settings, is_dry_run: bool) -> anyhow::Result<Self> {
        let store = &mut open_store(settings);
        let method = method_for(settings, store, None, Occasion::NewPassword, survey::hashes)?;
        Ok(Self { method, is_dry_run, stand_in: None })
    }

    /// Keeps the hash of the target's `old` record if it matches, so that a second import changes nothing.
    pub(crate) fn protect(
        &mut self,
        settings: &Settings,
        record: &mut Record,
        old: Option<&Record>,
    ) -> Result<(), String> {
        let Some(password) = settings.parse(record).ok().and_then(|hash| hash.plain_text()) else {
            return Ok(());
        };
        record.password = match old.and_then(|old| hash_of(settings, old, &password)) {
            Some(hash) => hash,
            None => self.hash(settings, &password)?,
        };
        Ok(())
    }

    fn hash(&mut self, settings: &Settings, password: &Password) -> Result<Secret, String> {
        if let Some(hash) = &self.stand_in {
            return Ok(hash.clone());
        }
        let hash = pwhash_login::new_hash(settings, &Requester::default(), password, &self.method)
            .map_err(|refusal| {
                format!("its plain-text password cannot be hashed: {}", refusal.cause)
            })?;
        self.stand_in = self.is_dry_run.then(|| hash.clone());
        Ok(hash)
    }
}

fn hash_of(settings: &Settings, record: &Record, password: &Password) -> Option<Secret> {
    let stored = record.password.expose().trim_start_matches('!');
    let hash = settings.conventions.parse(stored, Some(&record.username)).ok()?;
    let is_same = hash.reads_whole(password) && hash.verify(password) == Ok(Comparison::Match);
    is_same.then(|| Secret::new(stored))
}
