//! `two_factor.secret`, in Gitea's two forms and in that of Forgejo 10 and later.

use std::sync::OnceLock;

use aes::cipher::{BlockCipherEncrypt, KeyIvInit};
use aes::{Aes128, Aes256};
use argon2::{Algorithm, Argon2, Block, Params, Version};
use chacha20poly1305::aead::{Aead, Payload};
use chacha20poly1305::{KeyInit, XChaCha20Poly1305};
use data_encoding::BASE64;
use md5::{Digest, Md5};
use zeroize::Zeroizing;

use super::{Plain, from_hex, subkey};

#[derive(Default)]
pub(super) struct Keys {
    stretched: OnceLock<Option<Zeroizing<[u8; 32]>>>,
}

impl Keys {
    /// `id` is that of the row.
    pub(super) fn open(&self, key: &[u8], sealed: &[u8], id: Option<&str>) -> Option<Plain> {
        // Forgejo's random bytes could start like either other form, but only it has a tag.
        if let Some(plain) = id.and_then(|id| open_forgejos(key, sealed, id.parse().ok()?)) {
            return Some(plain);
        }
        if let Some(hex) = sealed.strip_prefix(b"v2:") {
            let sealed = from_hex(hex)?;
            let key = self.stretched.get_or_init(|| stretch(key)).as_deref()?;
            return open_cfb::<Aes256>(key, &sealed);
        }
        let key: Zeroizing<[u8; 16]> = Zeroizing::new(Md5::digest(key).into());
        open_cfb::<Aes128>(&*key, &BASE64.decode(sealed).ok()?)
    }
}

fn open_forgejos(key: &[u8], sealed: &[u8], id: i64) -> Option<Plain> {
    let (nonce, msg) = sealed.split_first_chunk::<24>()?;
    let context = [b"secret:".as_slice(), &id.to_be_bytes()].concat();
    let cipher = XChaCha20Poly1305::new_from_slice(&*subkey(key, "totp")?).ok()?;
    cipher.decrypt(nonce.into(), Payload { msg, aad: &context }).ok().map(Zeroizing::new)
}

/// CFB has no tag. But what it encrypts is base64 of at least 16 digits of base32, and a wrong key
/// gives that less than once in 2^90 times.
fn open_cfb<C: BlockCipherEncrypt + KeyInit>(key: &[u8], sealed: &[u8]) -> Option<Plain> {
    let (iv, body) = sealed.split_at_checked(16)?;
    let mut text = Zeroizing::new(body.to_vec());
    cfb_mode::Decryptor::<C>::new_from_slices(key, iv).ok()?.decrypt(&mut text);
    BASE64.decode(&text).ok().map(Zeroizing::new)
}

fn stretch(key: &[u8]) -> Option<Zeroizing<[u8; 32]>> {
    let costs = Params::new(64 << 10, 3, 4, Some(32)).ok()?;
    let mut memory = Zeroizing::new(vec![Block::new(); costs.block_count()]);
    let mut stretched = Zeroizing::new([0; 32]);
    Argon2::new(Algorithm::Argon2id, Version::V0x13, costs)
        .hash_password_into_with_memory(key, b"gitea-secret", &mut *stretched, &mut *memory)
        .ok()?;
    Some(stretched)
}
