//! Every costly primitive, raw bytes in and out.
//!
//! Each call picks the widest code that the processor can run, and leaves nothing behind: its
//! working memory is wiped and unmapped, its threads are joined and the stack that it used is
//! overwritten. Nothing here bounds a cost; that is the caller's job.

// Other processors take the portable paths, and leave what serves the vector code unused.
#![cfg_attr(not(target_arch = "x86_64"), allow(dead_code, unused_imports))]

#[doc(hidden)]
pub mod allowance;
mod argon2;
mod bcrypt;
mod cpu;
mod error;
mod memory;
mod scrypt;
mod sha;
#[cfg(test)]
mod tests;

pub use self::argon2::costs::{Argon2, Argon2Variant};
pub use self::bcrypt::BcryptKey;
pub use self::error::Error;
use self::memory::scrubbed;
pub use self::scrypt::Yescrypt;
use self::sha::crypt;
/// For the benchmark, which also times the code for processors with fewer features.
#[doc(hidden)]
pub use self::{argon2::hash as argon2_on, cpu::Cpu, sha::pbkdf2};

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
