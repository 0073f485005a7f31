//! One-time codes: how a record writes its seed, and an attempt to use a code. The worker computes
//! the codes, since each used one must be recorded on disk.

use serde::{Deserialize, Serialize};

use crate::Secret;

const USUAL_DIGITS: usize = 6;
const USUAL_PERIOD: u64 = 30;
const BAD_DIGITS: &str = "its digits are not 6, 7 or 8";

#[derive(Clone, Serialize, Deserialize)]
pub struct Attempt {
    pub seed: Secret,
    /// `None` after a wrong password, since the supposed code may be part of that password.
    pub code: Option<Secret>,
    /// libpam passes the old password twice, so a password change may reuse the last code.
    pub is_for_change: bool,
}

/// The field `totp`, with its key still as it is written.
pub struct Parameters<'a> {
    pub key: Key<'a>,
    pub algorithm: Algorithm,
    pub digits: usize,
    /// In seconds.
    pub period: u64,
}

pub enum Key<'a> {
    Base32(&'a str),
    /// For SQL queries, which can encode bytes as hex but not as base32.
    Hex(&'a str),
}

#[derive(Clone, Copy)]
pub enum Algorithm {
    Sha1,
    Sha256,
    Sha512,
}

impl<'a> Parameters<'a> {
    /// Reads base32, or an `otpauth://totp/` URI. The error quotes nothing of the text.
    pub fn parse(seed: &'a Secret) -> Result<Self, &'static str> {
        let mut parameters = Self {
            key: Key::Base32(seed.expose()),
            algorithm: Algorithm::Sha1,
            digits: USUAL_DIGITS,
            period: USUAL_PERIOD,
        };
        let Some(uri) = seed.expose().strip_prefix("otpauth://") else {
            return Ok(parameters);
        };
        if !uri.starts_with("totp/") {
            return Err("its URI is not of the type totp");
        }
        parameters.key = Key::Base32("");
        let mut digits = None;
        let (_, query) = uri.split_once('?').unwrap_or_default();
        for (name, value) in query.split('&').filter_map(|it| it.split_once('=')) {
            let has_key = !matches!(parameters.key, Key::Base32("") | Key::Hex(""));
            match name {
                "secret" | "hex" if has_key => return Err("it has two secrets"),
                "secret" => parameters.key = Key::Base32(value),
                "hex" => parameters.key = Key::Hex(value),
                "algorithm" => parameters.algorithm = Algorithm::named(value)?,
                "digits" => {
                    let is_valid =
                        |it: &usize| (6..=8).contains(it) && digits.unwrap_or(*it) == *it;
                    parameters.digits = value.parse().ok().filter(is_valid).ok_or(BAD_DIGITS)?;
                    digits = Some(parameters.digits);
                }
                "period" => {
                    let period = value.parse().ok().filter(|period| (1..=600).contains(period));
                    parameters.period = period.ok_or("its period is not 1 to 600 seconds")?;
                }
                _ => {}
            }
        }
        Ok(parameters)
    }
}

impl Algorithm {
    fn named(name: &str) -> Result<Self, &'static str> {
        match name.to_ascii_uppercase().as_str() {
            "SHA1" => Ok(Self::Sha1),
            "SHA256" => Ok(Self::Sha256),
            "SHA512" => Ok(Self::Sha512),
            _ => Err("its algorithm is not SHA1, SHA256 or SHA512"),
        }
    }
}

/// The length of this seed's codes. A seed that cannot be read accepts no code of any length.
pub fn digits_of(seed: &Secret) -> usize {
    Parameters::parse(seed).map_or(USUAL_DIGITS, |it| it.digits)
}
