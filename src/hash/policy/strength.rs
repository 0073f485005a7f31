//! What a hash costs an attacker: against the recommended minimum, and against another hash.

use pwhash_kernels::{Argon2, Argon2Variant};

use crate::algorithms::{Digest, Fixed, Function, Iterated, two_to};

keywords! {
    /// How well a stored value resists guessing, from worst to best.
    #[derive(PartialOrd, Ord)]
    pub enum Strength {
        /// The password itself.
        Plain = "plain",
        /// An algorithm that no cost makes fit for passwords.
        Weak = "weak",
        /// A suitable algorithm with costs below the recommended minimum.
        Low = "low",
        /// At the recommended minimum or above.
        Good = "good",
    }
}

/// The least memory in any of OWASP's settings. More passes do not make up for less.
const LEAST_MEMORY: f64 = (7 << 20) as f64;

impl Function {
    pub(crate) fn strength(self) -> Strength {
        use Iterated::{Bsdi, OtpMd4, OtpMd5, OtpSha1};
        match self {
            _ if self.is_plain() => Strength::Plain,
            Self::Md5Crypt(_)
            | Self::Phpass { .. }
            | Self::Salted { .. }
            | Self::Nested(_)
            | Self::Hmac(_)
            | Self::Fixed(_)
            | Self::Iterated(Bsdi | OtpMd4 | OtpMd5 | OtpSha1, _) => Strength::Weak,
            _ if self.margin() < 1.0 => Strength::Low,
            _ => Strength::Good,
        }
    }

    /// The cost of a guess as a multiple of the recommended minimum.
    ///
    /// The figures for Argon2id, scrypt, bcrypt and PBKDF2 are those of OWASP's Password Storage
    /// Cheat Sheet, taken as equal to each other. The others are scaled to them.
    pub(crate) fn margin(self) -> f64 {
        let digests = |digest: Digest, count: u32| f64::from(count) / (2.0 * digest.least_rounds());
        let margin = match self {
            Self::Argon2(c) => {
                let least = match c.passes {
                    // One or two passes of Argon2i can be computed in much less memory.
                    1 | 2 if c.variant == Argon2Variant::Argon2i => 4 * 47_104,
                    1 => 47_104,
                    2 => 2 * 19_456,
                    3 | 4 => 3 * 12_288,
                    _ => 5 * 7_168,
                };
                f64::from(c.memory_kib) * f64::from(c.passes) / f64::from(least)
            }
            Self::Scrypt(c) => {
                let least_mib = match c.p {
                    1 | 2 => 128.0,
                    3 | 4 => 3.0 * 32.0,
                    _ => 5.0 * 16.0,
                };
                self.hardness() * f64::from(c.p) / (least_mib * 1_048_576.0)
            }
            // libxcrypt's default is 16 MiB.
            Self::Yescrypt(c) => self.hardness() * (f64::from(c.t) + 1.0) / (16.0 * 1_048_576.0),
            Self::Bcrypt { cost, .. } => 2f64.powi(cost as i32 - 10),
            Self::Pbkdf2 { digest, rounds }
            | Self::Pbkdf2OfMd5 { digest, rounds, .. }
            | Self::Scram { digest, rounds } => f64::from(rounds) / digest.least_rounds(),
            Self::Iterated(Iterated::Sha256Crypt, rounds) => digests(Digest::Sha256, rounds),
            Self::Iterated(Iterated::Sha512Crypt, rounds) => digests(Digest::Sha512, rounds),
            Self::Phpass { digest, rounds, .. } | Self::Salted { digest, rounds, .. } => {
                digests(digest, rounds)
            }
            Self::Md5Crypt(_) => digests(Digest::Md5, 1000),
            Self::Fixed(Fixed::Des | Fixed::BigCrypt) => digests(Digest::Md5, 25),
            Self::Nested(formula) => digests(formula.digest, 1),
            Self::Hmac(digest) => digests(digest, 2),
            Self::Iterated(Iterated::Sha1Crypt, rounds) => {
                f64::from(rounds) / Digest::Sha1.least_rounds()
            }
            Self::Iterated(_, rounds) => digests(Digest::Md5, rounds),
            Self::Fixed(Fixed::Plain | Fixed::Truncated) => 0.0,
            Self::Fixed(_) => digests(Digest::Md5, 1),
        };
        let memory_hard = matches!(self, Self::Argon2(_) | Self::Scrypt(_) | Self::Yescrypt(_));
        let share = self.hardness() / LEAST_MEMORY;
        if memory_hard && share < 1.0 { margin.min(share) } else { margin }
    }

    /// Bytes of memory that an attacker needs for each guess.
    fn hardness(self) -> f64 {
        match self {
            Self::Argon2(costs) => f64::from(costs.memory_kib) * 1024.0,
            Self::Scrypt(c) | Self::Yescrypt(c) => 128.0 * f64::from(c.r) * two_to(c.log_n),
            Self::Bcrypt { .. } => 4096.0,
            _ => 0.0,
        }
    }

    /// Algorithm, memory and work: a replacement may be weaker in none. One number is not enough,
    /// since more work does not make up for less memory, nor either for a worse algorithm.
    fn measures(self) -> [f64; 3] {
        let design = match self {
            Self::Argon2(Argon2 { variant: Argon2Variant::Argon2id, version: 19, .. }) => 2.0,
            Self::Argon2(_) => 1.0,
            _ => 0.0,
        };
        [design, self.hardness(), self.margin()]
    }

    pub(crate) fn is_no_weaker_than(self, other: Self) -> bool {
        let mut pairs = self.measures().into_iter().zip(other.measures());
        pairs.all(|(own, others)| own >= others)
    }

    pub(crate) fn is_stronger_than(self, other: Self) -> bool {
        self.is_no_weaker_than(other) && !other.is_no_weaker_than(self)
    }
}

impl Digest {
    /// The recommended minimum of PBKDF2 rounds.
    fn least_rounds(self) -> f64 {
        match self {
            Self::Md5 => 4_000_000.0,
            Self::Sha1 => 1_400_000.0,
            Self::Sha224 | Self::Sha256 => 600_000.0,
            Self::Sha384 | Self::Sha512 => 220_000.0,
            Self::Sha3_256 => 120_000.0,
        }
    }
}
