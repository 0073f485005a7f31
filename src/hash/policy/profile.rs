//! Costs that others have published.

use super::recipe::Recipe;
use super::scheme::{Costs, Scheme};
use crate::base::{BAD_COSTS, Error};

keywords! {
    /// A published set of costs.
    pub enum Profile {
        /// RFC 9106's first choice: 2 GiB.
        Rfc9106 = "rfc9106",
        /// RFC 9106's second choice: 64 MiB.
        Rfc9106LowMemory = "rfc9106-low-memory",
        /// Authelia's name for RFC 9106's first choice.
        Recommended = "recommended",
        /// Authelia's name for RFC 9106's second choice.
        LowMemory = "low-memory",
        /// OWASP's minimum for Argon2id, scrypt, bcrypt or PBKDF2.
        Owasp = "owasp",
        LibsodiumInteractive = "libsodium-interactive",
        LibsodiumModerate = "libsodium-moderate",
        LibsodiumSensitive = "libsodium-sensitive",
        RadiatorLow = "radiator-low",
        RadiatorMedium = "radiator-medium",
        RadiatorHigh = "radiator-high",
        /// PBKDF2 with SHA-256 or SHA-512, for sites bound to FIPS-approved algorithms.
        Fips = "fips",
    }
}

const MIB: u64 = 1 << 20;

impl Profile {
    /// The profile's costs for `scheme`, or for the scheme that the profile prefers.
    pub fn recipe(self, scheme: Option<Scheme>) -> Result<Recipe, Error> {
        use Scheme::*;
        let scheme = scheme.unwrap_or(if self == Self::Fips { Pbkdf2Sha256 } else { Argon2id });
        let argon2 = |memory, passes, lanes| argon2(scheme, memory, passes, lanes);
        let libsodium = |opslimit, mib| Recipe::libsodium(scheme, opslimit, mib * MIB);
        let iterations = |count| {
            Recipe::new(scheme).with(&Costs { iterations: Some(count), ..Costs::default() })
        };
        match (self, scheme) {
            (Self::Rfc9106 | Self::Recommended, Argon2id) => argon2(2 << 20, 1, 4),
            (Self::Rfc9106LowMemory | Self::LowMemory, Argon2id) => argon2(65_536, 3, 4),
            (Self::Owasp, Argon2id) => argon2(19_456, 2, 1),
            (Self::Owasp, Scrypt) => iterations(17),
            (Self::Owasp, Bcrypt | BcryptSha256) => iterations(10),
            (Self::Owasp, Pbkdf2Sha1) => iterations(1_400_000),
            (Self::Owasp | Self::Fips, Pbkdf2Sha256) => iterations(600_000),
            (Self::Owasp | Self::Fips, Pbkdf2Sha512) => iterations(220_000),
            (Self::LibsodiumInteractive, Argon2id) => libsodium(2, 64),
            (Self::LibsodiumModerate, Argon2id) => libsodium(3, 256),
            (Self::LibsodiumSensitive, Argon2id) => libsodium(4, 1024),
            (Self::LibsodiumInteractive, Argon2i) => libsodium(4, 32),
            (Self::LibsodiumModerate, Argon2i) => libsodium(6, 128),
            (Self::LibsodiumSensitive, Argon2i) => libsodium(8, 512),
            (Self::LibsodiumInteractive, Scrypt) => libsodium(524_288, 16),
            (Self::LibsodiumSensitive, Scrypt) => libsodium(33_554_432, 1024),
            (Self::RadiatorLow, Argon2id) => argon2(4096, 2, 1),
            (Self::RadiatorMedium, Argon2id) => argon2(16_384, 2, 1),
            (Self::RadiatorHigh, Argon2id) => argon2(16_384, 3, 1),
            _ => Err(Error::Parameters("the profile has no costs for this scheme")),
        }
    }
}

fn argon2(scheme: Scheme, memory_kib: u64, passes: u64, lanes: u32) -> Result<Recipe, Error> {
    Recipe::new(scheme).with(&Costs {
        memory: Some(narrow(memory_kib)?),
        iterations: Some(narrow(passes)?),
        parallelism: Some(lanes),
        ..Costs::default()
    })
}

fn narrow(cost: u64) -> Result<u32, Error> {
    cost.try_into().or(Err(Error::Parameters(BAD_COSTS)))
}

impl Recipe {
    /// The costs that libsodium picks for `opslimit` and `memlimit` (in bytes), for Argon2id,
    /// Argon2i or scrypt.
    pub fn libsodium(scheme: Scheme, opslimit: u64, memlimit: u64) -> Result<Self, Error> {
        match scheme {
            Scheme::Argon2id | Scheme::Argon2i => argon2(scheme, memlimit / 1024, opslimit, 1),
            Scheme::Scrypt => {
                // With r = 8, a unit of N takes 1 KiB and 32 operations a lane. N is as large as
                // both limits allow, and lanes use up the operations that memory leaves over.
                let affordable = opslimit.max(32_768) / 32;
                let bound_by_operations = opslimit.max(32_768) < memlimit / 32;
                let most = if bound_by_operations { affordable } else { memlimit / 1024 };
                let log_n = most.max(2).ilog2();
                let lanes = if bound_by_operations { 1 } else { affordable >> log_n };
                let (iterations, parallelism) = (Some(log_n), Some(narrow(lanes)?));
                Self::new(scheme).with(&Costs { iterations, parallelism, ..Costs::default() })
            }
            _ => Err(Error::Parameters("libsodium has only argon2id, argon2i and scrypt")),
        }
    }
}
