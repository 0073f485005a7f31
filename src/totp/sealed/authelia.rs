//! Authelia's `totp_configurations.secret`: a nonce, and then AES-256-GCM.

use aes_gcm::aead::{Aead, Payload};
use aes_gcm::{Aes256Gcm, KeyInit};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::{Plain, subkey};

const PURPOSE: &str = "authelia:kdf:storage:encryption_key:v1";
const COLUMN: &str = "authelia:storage:totp_configurations:secret";

/// Nothing in the value says which schema wrote it, but only the right form passes the tag.
pub(super) fn open(key: &[u8], sealed: &[u8], username: &str) -> Option<Plain> {
    let (nonce, msg) = sealed.split_first_chunk::<12>()?;
    let decrypt = |key: &[u8; 32], context: &str| {
        let payload = Payload { msg, aad: context.as_bytes() };
        Aes256Gcm::new(key.into()).decrypt(nonce.into(), payload).ok().map(Zeroizing::new)
    };
    let (hashed, derived) = (Zeroizing::new(Sha256::digest(key).into()), subkey(key, PURPOSE)?);
    // Up to schema 24, in schema 25, and from schema 26.
    decrypt(&hashed, "")
        .or_else(|| decrypt(&derived, COLUMN))
        .or_else(|| decrypt(&derived, &format!("{COLUMN}:{username}")))
}
