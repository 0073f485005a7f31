//! Seeds that an application keeps encrypted. A query selects one as
//! `otpauth://totp/?cipher=NAME&sealed=HEX`, with any further parameters of the seed.

mod authelia;
mod gitea;
mod nextcloud;
#[cfg(test)]
mod tests;

use data_encoding::HEXLOWER_PERMISSIVE;
use hkdf::Hkdf;
use pwhash_store::{Record, Secret};
use sha2::Sha256;
use zeroize::Zeroizing;

use crate::Seed;

const START: &str = "otpauth://totp/?";
/// Those of a sealed seed's parameters that the open one does not have.
const OF_THE_SEAL: [&str; 3] = ["cipher", "sealed", "id"];

type Plain = Zeroizing<Vec<u8>>;

/// Decrypts seeds with an application's key. A costly key is derived from it once, at its first use.
pub struct Unsealer {
    key: Option<Secret>,
    gitea: gitea::Keys,
    nextcloud: nextcloud::Keys,
}

impl Unsealer {
    pub fn new(key: Option<Secret>) -> Self {
        Self { key, gitea: gitea::Keys::default(), nextcloud: nextcloud::Keys::default() }
    }

    /// If the record's seed is sealed and cannot be opened, its user has a second factor that we
    /// cannot check.
    pub fn unseal(&self, record: &mut Record) {
        let Some(query) = record.totp.expose().strip_prefix(START) else { return };
        let query = Query(query);
        if query.value("cipher").is_some() || query.value("sealed").is_some() {
            let seed = self.open(query, &record.username);
            record.second_factor |= seed.is_none();
            record.totp = seed.unwrap_or_default();
        }
    }

    fn open(&self, query: Query, username: &str) -> Option<Secret> {
        let key = self.key.as_ref()?.expose().as_bytes();
        let sealed = from_hex(query.value("sealed")?.as_bytes())?;
        let plain = match query.value("cipher")? {
            "authelia" => authelia::open(key, &sealed, username),
            "gitea" => self.gitea.open(key, &sealed, query.value("id")),
            "nextcloud" => self.nextcloud.open(key, &sealed),
            _ => None,
        }?;
        let mut uri = Zeroizing::new(String::with_capacity(query.0.len() + START.len()));
        uri.extend([START, "secret=", as_base32(&plain)?]);
        for (name, value) in query.pairs().filter(|(name, _)| !OF_THE_SEAL.contains(name)) {
            uri.extend(["&", name, "=", value]);
        }
        Some(Secret::new(&uri)).filter(|seed| Seed::parse(seed).is_ok())
    }
}

#[derive(Clone, Copy)]
struct Query<'a>(&'a str);

impl<'a> Query<'a> {
    fn pairs(self) -> impl Iterator<Item = (&'a str, &'a str)> {
        self.0.split('&').filter_map(|pair| pair.split_once('='))
    }

    fn value(self, name: &str) -> Option<&'a str> {
        self.pairs().find(|(own, _)| *own == name).map(|(_, value)| value)
    }
}

/// Every application encrypts base32 text. Where the cipher has no check of its own, this is what
/// tells a wrong key.
fn as_base32(plain: &[u8]) -> Option<&str> {
    let text = str::from_utf8(plain).ok()?.trim_end_matches('=');
    let is_digit = |byte: u8| matches!(byte.to_ascii_uppercase(), b'A'..=b'Z' | b'2'..=b'7');
    text.bytes().all(is_digit).then_some(text)
}

fn from_hex(text: &[u8]) -> Option<Vec<u8>> {
    HEXLOWER_PERMISSIVE.decode(text).ok()
}

/// HKDF-SHA256 with no salt.
fn subkey(key: &[u8], purpose: &str) -> Option<Zeroizing<[u8; 32]>> {
    let mut subkey = Zeroizing::new([0; 32]);
    Hkdf::<Sha256>::new(None, key).expand(purpose.as_bytes(), &mut *subkey).ok()?;
    Some(subkey)
}
