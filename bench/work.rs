//! The hashes that are timed, and how each is written down.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;

pub(crate) use pwhash_tests::fixtures::PASSWORD;
pub(crate) const SALT: &str = "saltsaltsaltsalt";

#[derive(Clone, Copy)]
pub(crate) enum Sha {
    Sha1,
    Sha256,
    Sha512,
}

#[derive(Clone, Copy)]
pub(crate) enum Work {
    Argon2id {
        m: u32,
        t: u32,
        p: u32,
    },
    Pbkdf2(Sha, u32),
    Sha256Crypt(u32),
    Sha512Crypt(u32),
    Scrypt {
        log_n: u8,
        r: u32,
    },
    /// With Debian's default costs.
    Yescrypt,
    Bcrypt(u32),
}

/// The default for new hashes.
pub(crate) const DEFAULT: Work = Work::Argon2id { m: 65536, t: 3, p: 4 };

pub(crate) const ALL: [Work; 11] = [
    DEFAULT,
    Work::Argon2id { m: 16384, t: 2, p: 1 },
    Work::Argon2id { m: 4096, t: 2, p: 1 },
    Work::Pbkdf2(Sha::Sha1, 1_300_000),
    Work::Pbkdf2(Sha::Sha256, 600_000),
    Work::Pbkdf2(Sha::Sha512, 210_000),
    Work::Sha512Crypt(50_000),
    Work::Sha256Crypt(50_000),
    Work::Scrypt { log_n: 16, r: 8 },
    Work::Yescrypt,
    Work::Bcrypt(10),
];

impl Work {
    pub(crate) fn key_len(self) -> usize {
        match self {
            Self::Pbkdf2(sha, _) => [20, 32, 64][sha as usize],
            _ => 32,
        }
    }

    /// What crypt(3) takes, if it has this algorithm.
    pub(crate) fn crypt_setting(self) -> Option<String> {
        let digit =
            |value: u32| char::from(b"./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"[value as usize]);
        match self {
            Self::Sha256Crypt(rounds) => Some(format!("$5$rounds={rounds}${SALT}")),
            Self::Sha512Crypt(rounds) => Some(format!("$6$rounds={rounds}${SALT}")),
            Self::Scrypt { log_n, r } => {
                Some(format!("$7${}{}..../....{SALT}", digit(log_n.into()), digit(r)))
            }
            Self::Yescrypt => Some(format!("$y$j9T${SALT}")),
            Self::Bcrypt(cost) => Some(format!("$2b${cost:02}${SALT}salts.")),
            Self::Argon2id { .. } | Self::Pbkdf2(..) => None,
        }
    }

    /// A peer's result as a store holds it.
    pub(crate) fn stored(self, result: &[u8]) -> String {
        let tail = format!("{}${}", STANDARD_NO_PAD.encode(SALT), STANDARD_NO_PAD.encode(result));
        match self {
            Self::Argon2id { m, t, p } => format!("$argon2id$v=19$m={m},t={t},p={p}${tail}"),
            Self::Pbkdf2(sha, rounds) => format!(
                "$pbkdf2{}${rounds}${}",
                ["", "-sha256", "-sha512"][sha as usize],
                tail.replace('+', ".")
            ),
            Self::Scrypt { log_n, r } if result.len() == self.key_len() => {
                format!("$scrypt$ln={log_n},r={r},p=1${tail}")
            }
            _ => String::from_utf8_lossy(result).into_owned(),
        }
    }
}

impl fmt::Display for Work {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        use crate::table::grouped;
        match *self {
            Self::Argon2id { m, t, p } => write!(f, "Argon2id m={m} t={t} p={p}"),
            Self::Pbkdf2(sha, rounds) => write!(
                f,
                "PBKDF2-SHA{}, {} rounds",
                [1, 256, 512][sha as usize],
                grouped(rounds as usize)
            ),
            Self::Sha256Crypt(rounds) => {
                write!(f, "sha256-crypt, {} rounds", grouped(rounds as usize))
            }
            Self::Sha512Crypt(rounds) => {
                write!(f, "sha512-crypt, {} rounds", grouped(rounds as usize))
            }
            Self::Scrypt { log_n, r } => write!(f, "scrypt ln={log_n} r={r} p=1"),
            Self::Yescrypt => write!(f, "yescrypt j9T"),
            Self::Bcrypt(cost) => write!(f, "bcrypt, cost {cost}"),
        }
    }
}
