//! Secret bytes: how they are stored, generated and compared.

use std::fmt;

use sha2::{Digest, Sha512};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::error::{Error, LONGEST_PASSWORD};

pub(crate) type Bytes = Zeroizing<Vec<u8>>;

/// A password: any bytes, never trimmed or normalised, wiped when dropped.
#[derive(Clone)]
pub struct Password(Bytes);

impl Password {
    /// The longest password. The work of some schemes grows with its length.
    pub const MAX_BYTES: usize = LONGEST_PASSWORD;

    /// Copies `bytes`, or fails with [`Error::PasswordTooLong`].
    pub fn new(bytes: &[u8]) -> Result<Self, Error> {
        if bytes.len() > Self::MAX_BYTES {
            return Err(Error::PasswordTooLong);
        }
        Ok(Self(bytes.to_vec().into()))
    }

    /// Generates `length` random ASCII letters and digits.
    pub fn random(length: usize) -> Result<Self, Error> {
        if length > Self::MAX_BYTES {
            return Err(Error::PasswordTooLong);
        }
        random_letters(length).map(Self)
    }

    /// The password itself.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

impl PartialEq for Password {
    fn eq(&self, other: &Self) -> bool {
        same(&self.0, &other.0)
    }
}

impl Eq for Password {}

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Password(..)")
    }
}

/// Compares in constant time. Going through digests hides whether the lengths agree, which is
/// itself a secret for plain text.
pub(crate) fn same(left: &[u8], right: &[u8]) -> bool {
    let [left, right] = [left, right].map(|bytes| Zeroizing::new(Sha512::digest(bytes).0));
    left.ct_eq(&*right).into()
}

pub(crate) fn random_bytes(length: usize) -> Result<Bytes, Error> {
    let mut bytes = Bytes::new(vec![0; length]);
    getrandom::fill(&mut bytes).map_err(|_| Error::NoRandomness)?;
    Ok(bytes)
}

/// Letters and digits, each equally likely.
pub(crate) fn random_letters(length: usize) -> Result<Bytes, Error> {
    let mut letters = Bytes::new(Vec::with_capacity(length));
    while letters.len() < length {
        let drawn = random_bytes(256)?;
        let usable = drawn.iter().filter(|byte| byte.is_ascii_alphanumeric());
        let missing = length - letters.len();
        letters.extend(usable.take(missing));
    }
    Ok(letters)
}
