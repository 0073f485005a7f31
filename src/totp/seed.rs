//! The field `totp`, and the codes that follow from it.

use data_encoding::{BASE32_NOPAD, Encoding, HEXLOWER, HEXUPPER};
use hmac::{Hmac, KeyInit, Mac};
use percent_encoding::percent_decode_str;
use pwhash_store::Secret;
use pwhash_store::code::{Algorithm, Key, Parameters};
use sha1::Sha1;
use sha2::{Digest, Sha256, Sha512};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

/// Many applications give out 80 bits, though the RFC asks for more.
const SHORTEST_KEY: usize = 10;

/// It has no `Debug`, and its key is wiped.
pub struct Seed {
    key: Zeroizing<Vec<u8>>,
    algorithm: Algorithm,
    digits: usize,
    period: u64,
}

impl Seed {
    /// Reads base32, or an `otpauth://totp/` URI. The error quotes nothing of the text.
    pub fn parse(text: &Secret) -> Result<Self, &'static str> {
        let Parameters { key, algorithm, digits, period } = Parameters::parse(text)?;
        let key = match key {
            Key::Base32(text) => decode(&BASE32_NOPAD, text)?,
            Key::Hex(text) => decode(&HEXUPPER, text)?,
        };
        if key.len() < SHORTEST_KEY {
            return Err("its secret is shorter than 80 bits");
        }
        Ok(Self { key, algorithm, digits, period })
    }

    /// The second at which the period of `code` ends. Clocks differ, so the periods before and
    /// after `now` count too.
    pub fn period_of(&self, code: &Secret, now: u64) -> Option<u64> {
        let step = now / self.period;
        let steps = [step.saturating_sub(1), step, step + 1];
        let matches = steps.map(|step| self.is_code_of(code, step));
        let (step, _) = steps.into_iter().zip(matches).rfind(|(_, matches)| *matches)?;
        Some((step + 1) * self.period)
    }

    /// The most by which the period of an accepted code ends after now.
    pub(crate) fn reach(&self) -> u64 {
        2 * self.period
    }

    /// Whether `code` is that of the period which ends at this second.
    pub(crate) fn is_code_until(&self, code: &Secret, end: u64) -> bool {
        self.is_code_of(code, end.saturating_sub(1) / self.period)
    }

    /// Identifies the key in the directory of used codes, whatever its user is called.
    pub(crate) fn fingerprint(&self) -> String {
        HEXLOWER.encode(&Sha256::new_with_prefix("pwhash codes").chain_update(&self.key).finalize())
    }

    fn is_code_of(&self, code: &Secret, step: u64) -> bool {
        let right = match self.algorithm {
            Algorithm::Sha1 => self.number::<Hmac<Sha1>>(step),
            Algorithm::Sha256 => self.number::<Hmac<Sha256>>(step),
            Algorithm::Sha512 => self.number::<Hmac<Sha512>>(step),
        };
        right.is_some_and(|number| {
            let (number, width) = (number % 10_u32.pow(self.digits as u32), self.digits);
            let right = Zeroizing::new(format!("{number:0width$}"));
            right.as_bytes().ct_eq(code.expose().as_bytes()).into()
        })
    }

    /// RFC 4226's dynamic truncation.
    fn number<M: Mac + KeyInit>(&self, step: u64) -> Option<u32> {
        let mac = M::new_from_slice(&self.key).ok()?.chain_update(step.to_be_bytes());
        let digest = mac.finalize().into_bytes();
        let four = digest.get(usize::from(digest.last()? & 0xf)..)?.first_chunk()?;
        Some(u32::from_be_bytes(*four) & 0x7fff_ffff)
    }
}

/// Applications differ in case, spaces and padding.
fn decode(encoding: &Encoding, text: &str) -> Result<Zeroizing<Vec<u8>>, &'static str> {
    const UNREADABLE: &str = "its secret is not base32";
    let mut plain = Zeroizing::new(Vec::with_capacity(text.len()));
    let bytes = percent_decode_str(text).filter(|byte| !b" =".contains(byte));
    plain.extend(bytes.map(|byte| byte.to_ascii_uppercase()));
    let mut lenient = encoding.specification();
    lenient.check_trailing_bits = false;
    let lenient = lenient.encoding().map_err(|_| UNREADABLE)?;
    lenient.decode(&plain).map(Zeroizing::new).map_err(|_| UNREADABLE)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_values_of_rfc_6238_are_accepted_in_their_periods_alone() {
        for (time, codes) in [
            (59, ["94287082", "46119246", "90693936"]),
            (1_111_111_109, ["07081804", "68084774", "25091201"]),
            (1_111_111_111, ["14050471", "67062674", "99943326"]),
            (1_234_567_890, ["89005924", "91819424", "93441116"]),
            (2_000_000_000, ["69279037", "90698825", "38618901"]),
            (20_000_000_000, ["65353130", "77737706", "47863826"]),
        ] {
            let algorithms = [("SHA1", 20), ("SHA256", 32), ("sha512", 64)];
            for ((algorithm, length), code) in algorithms.into_iter().zip(codes.map(Secret::new)) {
                let key = BASE32_NOPAD.encode(&b"1234567890".repeat(7)[..length]);
                let uri = format!("otpauth://totp/a?secret={key}&digits=8&algorithm={algorithm}");
                let seed = Seed::parse(&Secret::new(&uri)).unwrap();
                let end = Some(time / 30 * 30 + 30);
                let at = [time - 30, time, time + 30, time + 60];
                assert_eq!(at.map(|now| seed.period_of(&code, now)), [end, end, end, None]);
                assert_eq!(seed.period_of(&Secret::new(&code.expose()[2..]), time), None);
            }
        }
    }

    #[test]
    fn every_spelling_of_a_key_gives_one_code_and_one_fingerprint() {
        let seeds = [
            "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ",
            "gezd gnbv gy3t qojq gezd gnbv gy3t qojq====",
            "otpauth://totp/Example:ann?issuer=Example&secret=GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ%3D",
            "otpauth://totp/?hex=3132333435363738393031323334353637383930&digits=6&period=30",
        ]
        .map(|text| Seed::parse(&Secret::new(text)).unwrap());
        for seed in &seeds {
            assert_eq!(seed.period_of(&Secret::new("287082"), 59), Some(60));
            assert_eq!(seed.fingerprint(), seeds[0].fingerprint());
        }
    }

    #[test]
    fn an_unclear_seed_is_refused_with_its_cause() {
        let uri = |rest| format!("otpauth://totp/a?secret=GEZDGNBVGY3TQOJQ&{rest}");
        for (text, cause) in [
            ("not base 32!".into(), "base32"),
            ("GEZDGNBV".into(), "shorter"),
            ("otpauth://totp/a".into(), "shorter"),
            ("otpauth://hotp/a?secret=GEZDGNBVGY3TQOJQ".into(), "type"),
            (uri("digits=1"), "digits"),
            (uri("digits=six"), "digits"),
            (uri("digits=6&digits=8"), "digits"),
            (uri("period=0"), "period"),
            (uri("algorithm=MD5"), "algorithm"),
            (uri("hex=00"), "two secrets"),
        ] {
            assert!(Seed::parse(&Secret::new(&text)).err().unwrap().contains(cause), "{text}");
        }
    }
}
