//! `[serve] cache_seconds`: caches correct passwords as keyed digests, in memory only.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use hmac::{Hmac, KeyInit, Mac};
use pwhash_core::Password;
use pwhash_login::Check;
use pwhash_protocol::{Request, Verdict};
use pwhash_settings::Settings;
use pwhash_store::Secret;
use sha2::Sha256;

const MOST_ENTRIES: usize = 10_000;

/// The HMAC key is secret, so comparing these need not take constant time.
type Digest = [u8; 32];

pub(crate) struct Cache {
    mac: Hmac<Sha256>,
    entries: Mutex<Entries>,
}

#[derive(Default)]
struct Entries {
    /// When each digest was verified as correct.
    right: HashMap<Digest, Instant>,
    /// The verifications in progress. Concurrent requests for the same digest wait for the result.
    running: HashMap<Digest, Arc<OnceLock<bool>>>,
}

impl Cache {
    pub(crate) fn new() -> anyhow::Result<Self> {
        let mut key = zeroize::Zeroizing::new([0; 32]);
        getrandom::fill(&mut *key)
            .map_err(|error| anyhow::anyhow!("no random numbers: {error}"))?;
        let mac = Hmac::new_from_slice(&*key).map_err(|error| anyhow::anyhow!("{error}"))?;
        Ok(Self { mac, entries: Mutex::default() })
    }

    /// Only a match is shared. After a mismatch each request hashes for itself, as it would for an
    /// unknown name.
    pub(crate) fn recall(
        &self,
        settings: &Settings,
        request: &Request,
        stored: &Secret,
        password: &Password,
        check: Check,
    ) -> Result<bool, Verdict> {
        let (digest, lifetime) =
            (self.digest(settings, request, stored, password), lifetime(settings));
        let shared = {
            let mut entries = self.entries();
            if entries.right.get(&digest).is_some_and(|since| since.elapsed() < lifetime) {
                return Ok(true);
            }
            Arc::clone(entries.running.entry(digest).or_default())
        };
        let mut own = None;
        let is_right = *shared.get_or_init(|| {
            let is_right = *own.insert(check()) == Ok(true);
            let mut entries = self.entries();
            entries.running.remove(&digest);
            if is_right {
                entries.remember(digest);
            }
            is_right
        });
        own.unwrap_or_else(|| if is_right { Ok(true) } else { check() })
    }

    /// Removes expired entries from memory.
    pub(crate) fn sweep(&self, settings: &Settings) {
        self.entries().right.retain(|_, since| since.elapsed() < lifetime(settings));
    }

    /// A keyed digest of everything that the answer depends on.
    fn digest(
        &self,
        settings: &Settings,
        request: &Request,
        stored: &Secret,
        password: &Password,
    ) -> Digest {
        let conventions = format!("{:?}", settings.conventions);
        let pepper = settings.conventions.pepper.as_ref().map_or(&[][..], Password::as_bytes);
        let parts = [
            conventions.as_bytes(),
            pepper,
            &request.name,
            // From elsewhere, a quick answer would pick the right guess out of many at once.
            request.requester.remote_host.as_deref().unwrap_or_default().as_bytes(),
            stored.expose().as_bytes(),
            password.as_bytes(),
        ];
        let mac = parts.iter().fold(self.mac.clone(), |mac, part| {
            mac.chain_update((part.len() as u64).to_be_bytes()).chain_update(part)
        });
        mac.finalize().into_bytes().into()
    }

    fn entries(&self) -> MutexGuard<'_, Entries> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Entries {
    fn remember(&mut self, digest: Digest) {
        self.right.insert(digest, Instant::now());
        if self.right.len() > MOST_ENTRIES
            && let Some((&oldest, _)) = self.right.iter().min_by_key(|(_, since)| **since)
        {
            self.right.remove(&oldest);
        }
    }
}

fn lifetime(settings: &Settings) -> Duration {
    Duration::from_secs(settings.keys.serve.cache_seconds.into())
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;
    use std::sync::atomic::{AtomicUsize, Ordering};

    use super::*;

    fn settings(more: &str) -> Settings {
        Settings::load(&["config=/dev/null", "serve.cache_seconds=600", more]).unwrap()
    }

    fn ask(
        cache: &Cache,
        with: &Settings,
        parts: [&str; 3],
        check: Check,
    ) -> Result<bool, Verdict> {
        let [name, stored, password] = parts;
        let (stored, password) = (Secret::new(stored), Password::new(password.as_bytes()).unwrap());
        cache.recall(with, &Request::for_account(name), &stored, &password, check)
    }

    /// Whether a hash was run, which would have said `is_right`.
    fn hashes(cache: &Cache, settings: &Settings, parts: [&str; 3], is_right: bool) -> bool {
        let ran = std::cell::Cell::new(false);
        let check = || Ok(!ran.replace(true) && is_right);
        assert_eq!(ask(cache, settings, parts, &check), Ok(is_right));
        ran.get()
    }

    #[test]
    fn only_the_same_right_password_for_the_same_name_hash_and_settings_is_spared() {
        let (cache, usual) = (Cache::new().unwrap(), settings("debug"));
        assert!(hashes(&cache, &usual, ["ann", "$a", "pw"], true));
        assert!(!hashes(&cache, &usual, ["ann", "$a", "pw"], true));
        for parts in
            [["bob", "$a", "pw"], ["ann", "$b", "pw"], ["ann", "$a", "x"], ["ann", "$ap", "w"]]
        {
            assert!(hashes(&cache, &usual, parts, false) && hashes(&cache, &usual, parts, false));
        }
        for other in ["unprefixed=plaintext", "convention=wordpress", "serve.cache_seconds=0"] {
            assert!(hashes(&cache, &settings(other), ["ann", "$a", "pw"], false), "{other}");
        }
        cache.sweep(&usual);
        assert!(!hashes(&cache, &usual, ["ann", "$a", "pw"], true));
        cache.sweep(&settings("serve.cache_seconds=0"));
        assert!(cache.entries().right.is_empty() && cache.entries().running.is_empty());
    }

    #[test]
    fn the_oldest_entry_makes_room() {
        let (cache, usual) = (Cache::new().unwrap(), settings("debug"));
        for number in 0..=MOST_ENTRIES {
            assert!(hashes(&cache, &usual, [&number.to_string(), "$a", "pw"], true));
        }
        assert_eq!(cache.entries().right.len(), MOST_ENTRIES);
        assert!(!hashes(&cache, &usual, ["1", "$a", "pw"], true));
        assert!(hashes(&cache, &usual, ["0", "$a", "pw"], true));
    }

    #[test]
    fn requests_at_once_share_a_right_hash_and_no_wrong_one() {
        for (is_right, expected) in [(true, 1), (false, 8)] {
            let (cache, usual) = (Cache::new().unwrap(), settings("debug"));
            let (start, runs) = (Barrier::new(8), AtomicUsize::new(0));
            let check = || {
                runs.fetch_add(1, Ordering::Relaxed);
                std::thread::sleep(Duration::from_millis(50));
                Ok(is_right)
            };
            let request = || {
                start.wait();
                assert_eq!(ask(&cache, &usual, ["ann", "$a", "pw"], &check), Ok(is_right));
            };
            std::thread::scope(|scope| (0..8).for_each(|_| drop(scope.spawn(request))));
            assert_eq!(runs.into_inner(), expected);
        }
    }
}
