//! Every costly primitive, raw bytes in and out.
//!
//! Each call picks the widest code that the processor can run, and leaves nothing behind: its
//! working memory is wiped and unmapped, its threads are joined and the stack that it used is
//! overwritten. Nothing here bounds a cost; that is the caller's job.
//!
//! The feature `off` leaves out our Argon2, PBKDF2, SHA-crypt and bcrypt, and calls crates instead.

// Other processors and the crates leave what serves the vector code and the threads unused.
#![cfg_attr(any(feature = "off", not(target_arch = "x86_64")), allow(dead_code, unused_imports))]

#[doc(hidden)]
pub mod allowance;
#[cfg(not(feature = "off"))]
mod argon2;
mod argon2_costs;
#[cfg(not(feature = "off"))]
mod bcrypt;
mod bcrypt_key;
mod cpu;
mod error;
mod memory;
#[cfg(feature = "off")]
mod off;
mod scrypt;
#[cfg(not(feature = "off"))]
mod sha;
#[cfg(test)]
mod tests;

pub use self::argon2_costs::{Argon2, Argon2Variant};
pub use self::bcrypt_key::BcryptKey;
pub use self::error::Error;
use self::memory::scrubbed;
#[cfg(feature = "off")]
use self::off::{self as sha, argon2, bcrypt};
pub use self::scrypt::Yescrypt;
use self::sha::crypt;
/// For the benchmark, which also times the code for processors with fewer features.
#[doc(hidden)]
pub use self::{argon2::hash as argon2_on, cpu::Cpu, sha::pbkdf2};

/// `make install` and administrators search a built file for this text.
#[used]
static BUILD: &str = if cfg!(feature = "off") { "KERNELS=off" } else { "KERNELS=on" };

/// Argon2, for a salt of at least 8 bytes and a key of at least 4.
pub fn argon2(costs: &Argon2, password: &[u8], salt: &[u8], out: &mut [u8]) -> Result<(), Error> {
    scrubbed(|| argon2::hash(Cpu::detect(), costs, password, salt, out))
}

/// yescrypt without a ROM or hash upgrades, for a key of 32 bytes; or in its classic mode scrypt,
/// for any key. The `p` parts run in turn, in the same 128 × `r` × N bytes.
pub fn yescrypt(costs: &Yescrypt, secret: &[u8], salt: &[u8], out: &mut [u8]) -> Result<(), Error> {
    scrubbed(|| scrypt::hash(Cpu::detect(), costs, secret, salt, out))
}

pub fn pbkdf2_sha1(password: &[u8], salt: &[u8], rounds: u32, out: &mut [u8]) {
    scrubbed(|| pbkdf2::sha1(Cpu::detect(), password, salt, rounds, out));
}

pub fn pbkdf2_sha256(password: &[u8], salt: &[u8], rounds: u32, out: &mut [u8]) {
    scrubbed(|| pbkdf2::sha256(Cpu::detect(), password, salt, rounds, out));
}

pub fn pbkdf2_sha512(password: &[u8], salt: &[u8], rounds: u32, out: &mut [u8]) {
    scrubbed(|| pbkdf2::sha512(Cpu::detect(), password, salt, rounds, out));
}

/// The digest of `$5$`, before its bytes are shuffled. As that format demands, the salt is cut to
/// 16 bytes and the rounds are brought within 1,000 to 999,999,999.
pub fn sha256_crypt(password: &[u8], salt: &[u8], rounds: u32) -> [u8; 32] {
    scrubbed(|| crypt::sha256(Cpu::detect(), password, salt, rounds))
}

/// As [`sha256_crypt`], for `$6$`.
pub fn sha512_crypt(password: &[u8], salt: &[u8], rounds: u32) -> [u8; 64] {
    scrubbed(|| crypt::sha512(Cpu::detect(), password, salt, rounds))
}

/// bcrypt with 2^`cost` rounds, over the first 72 bytes of the password.
pub fn bcrypt(cost: u32, salt: &[u8; 16], password: &[u8], key: BcryptKey) -> [u8; 24] {
    scrubbed(|| bcrypt::hash(cost, salt, password, key))
}
