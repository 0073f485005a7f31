//! Message digests, and the schemes that are little more than a loop around one.

use hmac::{Hmac, KeyInit, Mac, SimpleHmac};
use pbkdf2::{pbkdf2, pbkdf2_hmac};
use sha2::Digest as _;
use zeroize::Zeroizing;

use crate::base::{Bytes, Encoding};

keywords! {
    pub(crate) enum Digest {
        Md5 = "md5",
        Sha1 = "sha1",
        Sha224 = "sha224",
        Sha256 = "sha256",
        Sha384 = "sha384",
        Sha512 = "sha512",
        Sha3_256 = "sha3-256",
    }
}

keywords! {
    /// What a salted digest reads first.
    #[derive(Default)]
    pub enum Order {
        #[default]
        PasswordSalt = "password-salt",
        SaltPassword = "salt-password",
    }
}

keywords! {
    /// What each later iteration of a salted digest reads.
    #[derive(Default)]
    pub enum Repeat {
        /// The bytes of the previous digest.
        #[default]
        Digest = "digest",
        /// The previous digest in lower-case hex.
        Hex = "hex",
    }
}

/// Evaluates `$body` with `$type` naming the digest's type.
#[rustfmt::skip]
macro_rules! with_type {
    ($digest:expr, $type:ident => $body:expr) => {
        match $digest {
            Digest::Md5 => { type $type = md5::Md5; $body }
            Digest::Sha1 => { type $type = sha1::Sha1; $body }
            Digest::Sha224 => { type $type = sha2::Sha224; $body }
            Digest::Sha256 => { type $type = sha2::Sha256; $body }
            Digest::Sha384 => { type $type = sha2::Sha384; $body }
            Digest::Sha512 => { type $type = sha2::Sha512; $body }
            Digest::Sha3_256 => { type $type = sha3::Sha3_256; $body }
        }
    };
}

const ANY_KEY: &str = "HMAC takes a key of any length";

impl Digest {
    /// Bytes of output.
    pub(crate) fn size(self) -> usize {
        with_type!(self, D => D::output_size())
    }

    /// Bytes of input that one compression reads.
    pub(crate) fn block(self) -> usize {
        with_type!(self, D => <D as sha2::digest::common::BlockSizeUser>::block_size())
    }

    /// The digest of `parts`, one after the other.
    pub(crate) fn of(self, parts: &[&[u8]]) -> Bytes {
        self.iterate(parts, 0, Repeat::Digest, &[])
    }

    /// The digest of `first`, then `times` times the digest of the previous one and `tail`.
    pub(super) fn iterate(self, first: &[&[u8]], times: u32, repeat: Repeat, tail: &[u8]) -> Bytes {
        with_type!(self, D => {
            let mut state = D::new();
            first.iter().for_each(|part| state.update(part));
            let mut digest = Zeroizing::new(state.finalize_reset().0);
            for _ in 0..times {
                match repeat {
                    Repeat::Digest => state.update(digest.as_slice()),
                    Repeat::Hex => state.update(Encoding::Hex.encode(digest.as_slice())),
                }
                state.update(tail);
                *digest = state.finalize_reset().0;
            }
            digest.to_vec().into()
        })
    }

    /// HMAC's inner and outer key blocks (RFC 2104).
    pub(super) fn pads(self, key: &[u8]) -> [Bytes; 2] {
        let key = if key.len() > self.block() { self.of(&[key]) } else { key.to_vec().into() };
        let byte = |place| key.get(place).unwrap_or(&0);
        [0x36, 0x5c].map(|pad| Bytes::new((0..self.block()).map(|at| byte(at) ^ pad).collect()))
    }

    /// For single calls, where the hmac crate's code for each digest would gain nothing.
    pub(crate) fn hmac(self, key: &[u8], message: &[u8]) -> Bytes {
        let [inner, outer] = self.pads(key);
        self.of(&[&outer, &self.of(&[&inner, message])])
    }

    pub(super) fn pbkdf2(self, password: &[u8], salt: &[u8], rounds: u32, key: &mut [u8]) {
        let derive = match self {
            Self::Sha1 => pwhash_kernels::pbkdf2_sha1,
            Self::Sha256 => pwhash_kernels::pbkdf2_sha256,
            Self::Sha512 => pwhash_kernels::pbkdf2_sha512,
            Self::Md5 => pbkdf2_hmac::<md5::Md5>,
            Self::Sha224 => pbkdf2_hmac::<sha2::Sha224>,
            Self::Sha384 => pbkdf2_hmac::<sha2::Sha384>,
            // `pbkdf2_hmac` does not take a sponge.
            Self::Sha3_256 => |password: &_, salt: &_, rounds, key: &mut _| {
                pbkdf2::<SimpleHmac<sha3::Sha3_256>>(password, salt, rounds, key).expect(ANY_KEY)
            },
        };
        derive(password, salt, rounds, key);
    }
}

/// MD4 of the password in UTF-16LE.
///
/// A byte that is not UTF-8 becomes a lone surrogate, which no text holds. Replacing it with
/// U+FFFD would make all such bytes equal to each other and to that character.
pub(crate) fn nthash(password: &[u8]) -> Bytes {
    let units = password.utf8_chunks().flat_map(|chunk| {
        let escaped = chunk.invalid().iter().map(|&byte| 0xdc00 | u16::from(byte));
        chunk.valid().encode_utf16().chain(escaped)
    });
    md4(&mut units.flat_map(u16::to_le_bytes))
}

pub(crate) fn md4(bytes: &mut dyn Iterator<Item = u8>) -> Bytes {
    let mut state = md4::Md4::new();
    bytes.for_each(|byte| state.update([byte]));
    Zeroizing::new(state.finalize().0).to_vec().into()
}

/// NetBSD's sha1crypt, in the order of writing: threes reversed, the last filled up with byte 0.
pub(crate) fn sha1_crypt(password: &[u8], salt: &[u8], rounds: u32) -> Bytes {
    let keyed = Hmac::<sha1::Sha1>::new_from_slice(password).expect(ANY_KEY);
    let first = keyed.clone().chain_update(salt).chain_update(format!("$sha1${rounds}"));
    let last = (1..rounds).fold(first.finalize(), |digest, _| {
        keyed.clone().chain_update(digest.as_bytes()).finalize()
    });
    let order = (0..21).map(|place| (place / 3 * 3 + 2 - place % 3) % 20);
    Bytes::new(order.map(|index| last.as_bytes()[index]).collect())
}

/// An empty result, which matches no key, stands for an error that a key of this length cannot cause.
pub(crate) fn wordpress_fast(password: &[u8]) -> Bytes {
    let mac =
        blake2::Blake2bMac::<blake2::digest::consts::U30>::new_from_slice(b"wp_fast_hash_6.8+");
    let key = mac.map(|mac| mac.chain_update(password).finalize().into_bytes().to_vec());
    key.unwrap_or_default().into()
}
