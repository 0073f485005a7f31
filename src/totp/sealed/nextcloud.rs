//! Nextcloud's `twofactor_totp_secrets.secret`: `CIPHERTEXT|IV|MAC`, and then `|2` or `|3` in the
//! later forms. The cipher is AES-128-CBC, with the key that phpseclib makes of a password.

use std::sync::OnceLock;

use aes::Aes128;
use aes::cipher::block_padding::Pkcs7;
use aes::cipher::{BlockModeDecrypt, KeyIvInit};
use data_encoding::HEXLOWER;
use hkdf::Hkdf;
use hmac::{Hmac, KeyInit, Mac};
use sha1::Sha1;
use sha2::{Digest, Sha512};
use zeroize::Zeroizing;

use super::{Plain, from_hex};

type AesKey = Zeroizing<[u8; 16]>;

#[derive(Default)]
pub(super) struct Keys {
    /// For the third form.
    split: OnceLock<Option<Pair>>,
    /// For the first two.
    whole: OnceLock<Pair>,
    of_no_secret: OnceLock<AesKey>,
}

struct Pair {
    cipher: AesKey,
    /// Hex digits.
    mac: Zeroizing<String>,
}

impl Keys {
    pub(super) fn open(&self, secret: &[u8], sealed: &[u8]) -> Option<Plain> {
        let fields = Vec::from_iter(sealed.split(|byte| *byte == b'|'));
        let (&[body, written_iv, mac], form) = fields.split_first_chunk()?;
        let whole = || self.whole.get_or_init(|| Pair::new(secret, secret));
        let (keys, iv) = match form {
            [] => (whole(), written_iv.to_vec()),
            [b"2"] => (whole(), from_hex(written_iv)?),
            [b"3"] => {
                (self.split.get_or_init(|| Pair::split(secret)).as_ref()?, from_hex(written_iv)?)
            }
            _ => return None,
        };
        let right = Hmac::<Sha512>::new_from_slice(keys.mac.as_bytes()).ok()?;
        right.chain_update(body).chain_update(written_iv).verify_slice(&from_hex(mac)?).ok()?;

        let body = from_hex(body)?;
        decrypt(&keys.cipher, &iv, &body).or_else(|| {
            // Nextcloud tries again with an empty secret. Its MAC is still that of the real one,
            // and the third form cannot be made from an empty one.
            let may_retry = !matches!(form, [b"3"]);
            let key = may_retry.then(|| self.of_no_secret.get_or_init(|| aes_key(b"")))?;
            decrypt(key, &iv, &body)
        })
    }
}

impl Pair {
    fn new(for_cipher: &[u8], for_mac: &[u8]) -> Self {
        let digest = Sha512::new_with_prefix(for_mac).chain_update("a").finalize();
        let digest: Zeroizing<[u8; 64]> = Zeroizing::new(digest.into());
        Self { cipher: aes_key(for_cipher), mac: Zeroizing::new(HEXLOWER.encode(&*digest)) }
    }

    fn split(secret: &[u8]) -> Option<Self> {
        let mut material = Zeroizing::new([0; 64]);
        Hkdf::<Sha512>::new(None, secret).expand(b"", &mut *material).ok()?;
        let (for_cipher, for_mac) = material.split_at(32);
        Some(Self::new(for_cipher, for_mac))
    }
}

fn aes_key(password: &[u8]) -> AesKey {
    let mut key = AesKey::default();
    pbkdf2::pbkdf2_hmac::<Sha1>(password, b"phpseclib", 1000, &mut *key);
    key
}

fn decrypt(key: &AesKey, iv: &[u8], body: &[u8]) -> Option<Plain> {
    let cipher = cbc::Decryptor::<Aes128>::new_from_slices(&**key, iv).ok()?;
    let mut plain = Zeroizing::new(body.to_vec());
    let length = cipher.decrypt_padded::<Pkcs7>(&mut plain).ok()?.len();
    plain.truncate(length);
    Some(plain)
}
