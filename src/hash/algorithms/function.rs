//! Every algorithm, with its costs: a function from a password and a salt to a key.

use pwhash_kernels::{Argon2, Argon2Variant, BcryptKey, Yescrypt};

use super::des::{MOST_SEGMENTS, SEGMENT_BYTES, SEGMENT_CHARACTERS};
use super::digest::{Digest, Order, Repeat};
use super::formula::Formula;
use super::md5crypt::Md5Crypt;
use crate::base::{BAD_COSTS, BAD_KEY_LENGTH, Flaw, require};

/// If the stored key sets the output length, a shorter key would match too many passwords.
pub(crate) const SHORTEST_KEY: usize = 16;
pub(crate) const BCRYPT_PASSWORD_BYTES: usize = 72;
/// The only flavour of yescrypt's read-write mode that libxcrypt has.
pub(crate) const YESCRYPT_DEFAULTS: u32 = 0xb6;

/// `Scrypt` is yescrypt's classic mode, and `Hmac` is keyed with the salt. With `md5_first`, the
/// input of `Phpass` is the password's MD5 in hex: Drupal 7's upgrade of Drupal 6.
/// `Pbkdf2OfMd5` is MediaWiki's upgrade of its MD5, whose salt is the first `md5_salt` bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Function {
    Argon2(Argon2),
    Scrypt(Yescrypt),
    Yescrypt(Yescrypt),
    Bcrypt { cost: u32, key: BcryptKey, prehash: Prehash },
    Pbkdf2 { digest: Digest, rounds: u32 },
    Pbkdf2OfMd5 { digest: Digest, rounds: u32, md5_salt: u32 },
    Scram { digest: Digest, rounds: u32 },
    Phpass { digest: Digest, rounds: u32, md5_first: bool },
    Salted { digest: Digest, order: Order, rounds: u32, repeat: Repeat },
    Nested(Formula),
    Hmac(Digest),
    Md5Crypt(Md5Crypt),
    Iterated(Iterated, u32),
    Fixed(Fixed),
}

keywords! {
    /// The algorithms whose only parameter is a count of rounds.
    pub(crate) enum Iterated {
        Sha256Crypt = "sha256-crypt",
        Sha512Crypt = "sha512-crypt",
        /// NetBSD's chain of HMAC-SHA1.
        Sha1Crypt = "sha1-crypt",
        Bsdi = "bsdi-crypt",
        OtpMd4 = "otp-md4",
        OtpMd5 = "otp-md5",
        OtpSha1 = "otp-sha1",
    }
}

keywords! {
    /// The algorithms that have no parameter.
    pub(crate) enum Fixed {
        Des = "des-crypt",
        BigCrypt = "bigcrypt",
        NtHash = "nthash",
        /// The NT hash of crypt(3), which takes each byte for a character.
        NtCrypt = "nt-crypt",
        Md4 = "md4",
        CramMd5 = "cram-md5",
        /// BLAKE2b under a fixed key, which WordPress uses for random secrets.
        WordPressFast = "wordpress-fast",
        Plain = "plaintext",
        /// As many bytes of the password as the key has.
        Truncated = "truncated-plaintext",
    }
}

keywords! {
    /// What shortens a password before bcrypt, which would ignore its end.
    pub(crate) enum Prehash {
        None = "none",
        PasslibV1 = "passlib-1",
        PasslibV2 = "passlib-2",
        Django = "django",
        WordPress = "wordpress",
    }
}

// Where a constructor takes no cost, it is zero, which `check` refuses until it is set.
impl Function {
    pub(crate) const SCRYPT: Self = Self::Scrypt(Yescrypt { flags: 0, log_n: 0, r: 0, p: 0, t: 0 });

    pub(crate) fn yescrypt(flags: u32) -> Self {
        Self::Yescrypt(Yescrypt { flags, log_n: 0, r: 0, p: 0, t: 0 })
    }

    pub(crate) fn argon2(variant: Argon2Variant, version: u32) -> Self {
        Self::Argon2(Argon2 { variant, version, memory_kib: 0, passes: 0, lanes: 0 })
    }

    pub(crate) fn bcrypt(prehash: Prehash) -> Self {
        Self::Bcrypt { cost: 0, key: BcryptKey::Standard, prehash }
    }

    pub(crate) fn pbkdf2(digest: Digest) -> Self {
        Self::Pbkdf2 { digest, rounds: 0 }
    }

    /// One digest of the password and the salt, if there is one.
    pub(crate) fn digest(digest: Digest, order: Order) -> Self {
        Self::Salted { digest, order, rounds: 1, repeat: Repeat::Digest }
    }

    pub(crate) fn name(self) -> String {
        match self {
            Self::Argon2(costs) => costs.variant.as_str().into(),
            Self::Scrypt(_) => "scrypt".into(),
            Self::Yescrypt(_) => "yescrypt".into(),
            Self::Bcrypt { prehash: Prehash::None, .. } => "bcrypt".into(),
            Self::Bcrypt { prehash: Prehash::WordPress, .. } => "bcrypt-sha384".into(),
            Self::Bcrypt { .. } => "bcrypt-sha256".into(),
            Self::Pbkdf2 { digest, .. } => format!("pbkdf2-{digest}"),
            Self::Pbkdf2OfMd5 { digest, .. } => format!("pbkdf2-{digest}-of-md5"),
            Self::Nested(formula) => format!("nested-{}", formula.digest),
            Self::Scram { digest, .. } => format!("scram-{digest}"),
            Self::Phpass { digest, .. } => format!("phpass-{digest}"),
            Self::Salted { digest, .. } => digest.word().into(),
            Self::Hmac(digest) => format!("hmac-{digest}"),
            Self::Md5Crypt(Md5Crypt::Apache) => "apr1".into(),
            Self::Md5Crypt(_) => "md5-crypt".into(),
            Self::Iterated(algorithm, _) => algorithm.word().into(),
            Self::Fixed(algorithm) => algorithm.word().into(),
        }
    }

    /// The costs that can be chosen, under the names that the algorithm gives them.
    pub(crate) fn costs_mut(&mut self) -> Vec<(&'static str, &mut u32)> {
        match self {
            Self::Argon2(Argon2 { memory_kib, passes, lanes, .. }) => {
                vec![("m", memory_kib), ("t", passes), ("p", lanes)]
            }
            Self::Scrypt(Yescrypt { log_n, r, p, .. }) => vec![("ln", log_n), ("r", r), ("p", p)],
            Self::Yescrypt(Yescrypt { log_n, r, p, t, .. }) => {
                vec![("ln", log_n), ("r", r), ("p", p), ("t", t)]
            }
            Self::Bcrypt { cost, .. } => vec![("cost", cost)],
            Self::Pbkdf2 { rounds, .. }
            | Self::Pbkdf2OfMd5 { rounds, .. }
            | Self::Scram { rounds, .. }
            | Self::Phpass { rounds, .. }
            | Self::Salted { rounds, .. }
            | Self::Iterated(_, rounds) => vec![("rounds", rounds)],
            Self::Nested(_) | Self::Hmac(_) | Self::Md5Crypt(_) | Self::Fixed(_) => Vec::new(),
        }
    }

    pub(crate) fn costs(mut self) -> Vec<(&'static str, u32)> {
        self.costs_mut().into_iter().map(|(name, cost)| (name, *cost)).collect()
    }

    /// This function with these costs, in the order of [`costs`](Self::costs).
    pub(crate) fn costing(mut self, costs: &[u32]) -> Self {
        self.costs_mut().into_iter().zip(costs).for_each(|((_, place), cost)| *place = *cost);
        self
    }

    /// Whether the key is the password itself, or its start.
    pub(crate) fn is_plain(self) -> bool {
        matches!(self, Self::Fixed(Fixed::Plain | Fixed::Truncated))
    }

    /// Whether the algorithm is defined for these costs and these lengths of salt and key.
    pub(crate) fn check(self, salt: usize, key: usize) -> Result<(), Flaw> {
        use {Fixed::*, Iterated::*};
        let scrypt = |Yescrypt { log_n, r, p, .. }| {
            (1..64).contains(&log_n) && (1..1 << 30).contains(&(u64::from(r) * u64::from(p)))
        };
        let sha_crypt = |rounds| (1000..=999_999_999).contains(&rounds);
        let long = key >= SHORTEST_KEY;
        let (costs_fit, salt_fits, key_fits) = match self {
            Self::Argon2(c) => {
                let lanes_fit = (1..1 << 24).contains(&c.lanes) && c.memory_kib / 8 >= c.lanes;
                (lanes_fit && c.passes > 0 && matches!(c.version, 16 | 19), salt >= 8, long)
            }
            Self::Scrypt(c) => (scrypt(c), true, long),
            Self::Yescrypt(c) => {
                let mode_fits = match c.flags {
                    0 => c.t == 0,
                    1 => true,
                    YESCRYPT_DEFAULTS => c.log_n < 64 && (1 << c.log_n) >= 4 * u64::from(c.p),
                    _ => false,
                };
                (mode_fits && c.log_n >= 2 && scrypt(c), salt <= 64, key == 32)
            }
            Self::Bcrypt { cost, .. } => ((4..=31).contains(&cost), salt == 16, key == 23),
            Self::Pbkdf2 { rounds, .. } => (rounds > 0, true, long),
            Self::Pbkdf2OfMd5 { rounds, md5_salt, .. } => {
                (rounds > 0, salt >= md5_salt as usize, long)
            }
            Self::Nested(formula) => (true, true, key == formula.digest.size()),
            Self::Scram { digest, rounds } => (rounds > 0, true, key == 2 * digest.size()),
            Self::Iterated(OtpMd4 | OtpMd5 | OtpSha1, _) => (true, salt <= 16, key == 8),
            Self::Iterated(Sha256Crypt, rounds) => (sha_crypt(rounds), salt <= 16, key == 32),
            Self::Iterated(Sha512Crypt, rounds) => (sha_crypt(rounds), salt <= 16, key == 64),
            Self::Md5Crypt(_) => (true, salt <= 8, key == 16),
            Self::Fixed(Des) => (true, salt == 2, key == SEGMENT_CHARACTERS),
            Self::Fixed(BigCrypt) => {
                let segments = (2..=MOST_SEGMENTS).contains(&(key / SEGMENT_CHARACTERS));
                (true, salt == 2, segments && key.is_multiple_of(SEGMENT_CHARACTERS))
            }
            Self::Phpass { digest, rounds, .. } => (rounds > 0, true, key == digest.size().min(32)),
            Self::Salted { digest, rounds, .. } => (rounds > 0, true, key == digest.size()),
            Self::Hmac(digest) => (true, true, key == digest.size()),
            Self::Iterated(Bsdi, rounds) => (rounds > 0, salt == 4, key == SEGMENT_CHARACTERS),
            Self::Iterated(Sha1Crypt, rounds) => (rounds > 0, salt <= 64, key == 21),
            Self::Fixed(NtHash | NtCrypt | Md4) => (true, salt == 0, key == 16),
            Self::Fixed(CramMd5) => (true, salt == 0, key == 32),
            Self::Fixed(WordPressFast) => (true, salt == 0, key == 30),
            Self::Fixed(Plain | Truncated) => (true, salt == 0, key > 0),
        };
        require(costs_fit, BAD_COSTS)?;
        require(salt_fits, "the salt is too short or too long for the algorithm")?;
        require(key_fits, BAD_KEY_LENGTH)
    }

    /// Whether the algorithm reads all of `password`, so that no other password gives its key.
    pub(crate) fn reads_whole(self, password: &[u8]) -> bool {
        // A password exactly at the limit may be the prefix of a longer one that was set.
        let below = |limit| password.len() < limit;
        match self {
            Self::Fixed(Fixed::Truncated) => false,
            Self::Fixed(Fixed::Des) => below(SEGMENT_BYTES) && password.is_ascii(),
            Self::Fixed(Fixed::BigCrypt) => {
                below(SEGMENT_BYTES * MOST_SEGMENTS) && password.is_ascii()
            }
            Self::Iterated(Iterated::Bsdi, _) => password.is_ascii(),
            // In `$2x$`, a byte with its high bit set overwrites those before it.
            Self::Bcrypt { prehash: Prehash::None, key, .. } => {
                below(BCRYPT_PASSWORD_BYTES)
                    && (key != BcryptKey::SignExtended || password.is_ascii())
            }
            _ => true,
        }
    }
}
