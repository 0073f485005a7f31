//! Recognises a hash that we have seen before, without keeping it.
//!
//! The fingerprints are in a world-readable file. A plain digest of an unsalted hash could be cracked
//! like the hash itself, so they are made with a key that only root can read.

use std::{fs, io};

use anyhow::Result;
use hmac::{Hmac, KeyInit, Mac};
use pwhash_store::Secret;
use sha2::Sha256;
use zeroize::Zeroizing;

use super::binding::Bindings;
use crate::error::in_file;
use crate::write::file;

/// The secret with which the ledger's fingerprints of hashes are made.
pub const FINGERPRINT_KEY: &str = "/var/lib/pwhash/ids.key";
const KEY_BYTES: usize = 32;

pub(crate) struct Fingerprints {
    keyed: Hmac<Sha256>,
    /// A new key, until it is written.
    unsaved: Option<Zeroizing<Vec<u8>>>,
}

impl Fingerprints {
    /// Without the key, a new one is made. No earlier fingerprint then matches, which is safe.
    pub(crate) fn open() -> Result<Self> {
        use io::ErrorKind::{NotFound, PermissionDenied};
        let failed = |error| in_file(FINGERPRINT_KEY, error);
        let (key, is_new) = match fs::read(FINGERPRINT_KEY).map(Zeroizing::new) {
            Ok(key) if key.len() == KEY_BYTES => (key, false),
            Err(error) if ![NotFound, PermissionDenied].contains(&error.kind()) => {
                return Err(failed(error));
            }
            _ => {
                let mut key = Zeroizing::new(vec![0; KEY_BYTES]);
                getrandom::fill(&mut key)
                    .map_err(|error| failed(io::Error::other(error.to_string())))?;
                (key, true)
            }
        };
        let keyed = Hmac::new_from_slice(&key).map_err(|error| failed(io::Error::other(error)))?;
        Ok(Self { keyed, unsaved: is_new.then_some(key) })
    }

    /// Whether this machine had no key yet.
    pub(crate) fn is_new(&self) -> bool {
        self.unsaved.is_some()
    }

    /// `None` for a locked or empty password, which many users may share.
    pub(crate) fn of(&self, hash: &Secret) -> Option<u64> {
        (!hash.is_locked()).then(|| self.digest(b"hash ", hash.expose().as_ref()))
    }

    /// Masks each fingerprint with its Linux name, so that the file does not show which users have the
    /// same unsalted hash. A second call takes the masks off.
    pub(crate) fn toggle_masks(&self, bindings: &mut Bindings) {
        for (name, binding) in bindings {
            if let Some(fingerprint) = &mut binding.fingerprint {
                *fingerprint ^= self.digest(b"name ", name.as_bytes());
            }
        }
    }

    fn digest(&self, label: &[u8], text: &[u8]) -> u64 {
        let digest = self.keyed.clone().chain_update(label).chain_update(text).finalize();
        digest.into_bytes().iter().take(8).fold(0, |number, byte| number << 8 | u64::from(*byte))
    }

    /// The caller holds the lock.
    pub(crate) fn write(&mut self) -> Result<()> {
        let Some(key) = self.unsaved.take() else { return Ok(()) };
        file::replace_private(FINGERPRINT_KEY, &key)
    }
}
