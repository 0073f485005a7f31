//! What a hash costs us in memory and time.

use pwhash_kernels::Yescrypt;

use super::digest::{Digest, Repeat};
use super::function::{Function, Iterated};
use crate::base::LONGEST_PASSWORD;

impl Function {
    /// Bytes of memory that `compute` maps.
    pub(crate) fn memory(self) -> u64 {
        let scrypt = |Yescrypt { log_n, r, p, .. }| {
            let blocks = 2u64.saturating_pow(log_n).saturating_add(u64::from(p) + 2);
            blocks.saturating_mul(128 * u64::from(r))
        };
        match self {
            Self::Argon2(costs) => u64::from(costs.memory_kib) << 10,
            Self::Scrypt(c) => scrypt(c),
            // Each lane also has 12 KiB of S-boxes.
            Self::Yescrypt(c) => scrypt(c).saturating_add(u64::from(c.p) * 12_288),
            _ => 0,
        }
    }

    /// Seconds that `compute` takes at worst on one ordinary core, for a salt and a key of these
    /// lengths. Floating point, because a product of stored costs can overflow any integer.
    pub(crate) fn seconds(self, salt: usize, key: usize) -> f64 {
        let password = LONGEST_PASSWORD;
        let scrypt = |Yescrypt { log_n, r, p, t, .. }| {
            let blocks = f64::from(r) * f64::from(p);
            // PBKDF2 fills the lanes from the salt, then reads them again for each part of the key.
            let edges = 4.0 * Digest::Sha256.nanos(salt + 64) + key.div_ceil(32) as f64 * 200.0;
            blocks * (two_to(log_n) * (f64::from(t) + 1.0) * 250.0 + edges)
        };
        // The time of `rounds` digests of `bytes` each.
        let digests = |rounds: u32, digest: Digest, bytes| f64::from(rounds) * digest.nanos(bytes);
        let hmacs = |rounds, digest: Digest| 2.0 * digests(rounds, digest, digest.size());
        let sha_crypt =
            |digest: Digest, rounds| digests(rounds, digest, 2 * password + salt + digest.size());
        let nanos = match self {
            Self::Argon2(c) => {
                let blocks = f64::from(c.memory_kib) * f64::from(c.passes);
                blocks * 700.0 + f64::from(c.lanes) * 15_000.0
            }
            Self::Scrypt(c) => scrypt(c),
            Self::Yescrypt(c) => scrypt(c) + f64::from(c.p) * 50_000.0,
            Self::Bcrypt { cost, .. } => two_to(cost) * 55_000.0,
            Self::Pbkdf2 { digest, rounds } | Self::Pbkdf2OfMd5 { digest, rounds, .. } => {
                key.div_ceil(digest.size()) as f64 * hmacs(rounds, digest)
            }
            Self::Scram { digest, rounds } => hmacs(rounds, digest),
            Self::Iterated(Iterated::Sha256Crypt, rounds) => sha_crypt(Digest::Sha256, rounds),
            Self::Iterated(Iterated::Sha512Crypt, rounds) => sha_crypt(Digest::Sha512, rounds),
            Self::Phpass { digest, rounds, .. } => {
                digests(rounds, digest, digest.size() + password)
            }
            Self::Salted { digest, rounds, repeat, .. } => {
                digests(rounds, digest, digest.size() * if repeat == Repeat::Hex { 4 } else { 1 })
            }
            Self::Iterated(Iterated::Sha1Crypt, rounds) => hmacs(rounds, Digest::Sha1),
            Self::Iterated(Iterated::Bsdi, rounds) => f64::from(rounds) * 1500.0,
            // One-time passwords take a short digest and two allocations a round.
            Self::Iterated(_, rounds) => f64::from(rounds) * 250.0,
            // These have no cost parameter, and take milliseconds at most.
            Self::Md5Crypt(_) | Self::Nested(_) | Self::Hmac(_) | Self::Fixed(_) => 0.0,
        };
        nanos / 1e9
    }
}

/// `powf` would make every calling program load libm.
pub(crate) fn two_to(power: u32) -> f64 {
    2f64.powi(power.min(1024) as i32)
}

impl Digest {
    /// Nanoseconds to digest `bytes`, padding included.
    fn nanos(self, bytes: usize) -> f64 {
        let block = match self {
            Self::Md5 | Self::Sha1 | Self::Sha224 | Self::Sha256 => 100.0,
            Self::Sha384 | Self::Sha512 => 250.0,
            Self::Sha3_256 => 600.0,
        };
        (bytes + 17).div_ceil(self.block()) as f64 * block
    }
}
