//! Server relief: the client does the costly hash, and the server a cheap one of the result.
//!
//! ```text
//! challenge  $pwhash-relief$v=1$argon2id$v=19$m=KiB,t=N,p=1$seed
//! answer     32 bytes of Argon2id(password, seed), in lower-case hex
//! stored     the challenge, `$`, and SHA-256(answer, seed)
//! ```
//!
//! One lane and a 16-byte seed are what libsodium's `crypto_pwhash` takes, so it can be the client.

use std::fmt;

use pwhash_kernels::{Argon2, Argon2Variant};
use zeroize::Zeroizing;

use crate::alg_digest::Digest;
use crate::encoding::{b64, join, to_b64};
use crate::error::{BAD_LAYOUT, Flaw, require};
use crate::function::Function;
use crate::hash::Input;
use crate::parser::Found;
use crate::password::random_bytes;
use crate::{Encoding, Error, Hash, Limits, Password, Recipe, fmt_argon2, wrap};

pub(crate) const MARKER: &str = "$pwhash-relief$";
const SEED_BYTES: usize = 16;
const ANSWER_BYTES: usize = 32;

/// The costs and the seed with which a client turns a password into its answer. It is no secret.
///
/// ```
/// use pwhash_core::{Challenge, Limits, Parser, Password, Profile, Comparison};
///
/// let password = Password::new(b"correct horse")?;
/// let new = Challenge::new(&Profile::Owasp.recipe(None)?)?;
/// let stored = new.store(&new.answer(&password)?)?;
///
/// // The server sends the challenge, and takes the client's answer as the password.
/// let hash = Parser::default().parse(&stored)?;
/// let sent = hash.challenge().expect("a relief hash").to_string();
/// let answer = Challenge::parse(&sent, &Limits::default())?.answer(&password)?;
/// assert_eq!(hash.verify(&answer)?, Comparison::Match);
/// assert_eq!(hash.verify(&password)?, Comparison::Mismatch);
/// # Ok::<(), pwhash_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Challenge {
    costs: Argon2,
    seed: [u8; SEED_BYTES],
}

impl Challenge {
    /// A challenge with a fresh seed, and the memory and passes of `recipe`, which must be Argon2id.
    pub fn new(recipe: &Recipe) -> Result<Self, Error> {
        let Function::Argon2(costs) = recipe.function else {
            return Err(Error::Parameters(ONLY_ARGON2ID));
        };
        Self::checked(Argon2 { lanes: 1, ..costs }, &random_bytes(SEED_BYTES)?)
            .map_err(Error::Parameters)
    }

    /// Reads a challenge as a client receives it, and holds it to `limits`.
    pub fn parse(text: &str, limits: &Limits) -> Result<Self, Error> {
        let body = text.strip_prefix(MARKER).ok_or("it does not start with $pwhash-relief$");
        let challenge = (body.and_then(Self::read))
            .map_err(|flaw| Error::Damaged { format: "relief", flaw })?;
        let function = challenge.function();
        limits.enforce(function.memory(), function.seconds(SEED_BYTES, ANSWER_BYTES))?;
        Ok(challenge)
    }

    /// A challenge with these costs for a name that has none. Its seed is the same each time, and
    /// to anyone without `key` looks like a real one.
    pub fn for_unknown(&self, name: &str, key: &[u8]) -> Result<Self, Error> {
        let mut seed = Digest::Sha256.hmac(key, name.as_bytes())?;
        seed.truncate(SEED_BYTES);
        Self::checked(self.costs, &seed).map_err(Error::Parameters)
    }

    /// The client's work: what to send in place of `password`.
    pub fn answer(&self, password: &Password) -> Result<Password, Error> {
        let key = self.function().compute(password.as_bytes(), &self.seed, ANSWER_BYTES)?;
        Password::new(Encoding::Hex.encode(&key).as_bytes())
    }

    /// The stored value that takes `answer` as its password.
    pub fn store(&self, answer: &Password) -> Result<Zeroizing<String>, Error> {
        // A password given here by mistake would be stored under one fast digest.
        let answer = answer.as_bytes();
        let hex = answer.iter().all(|digit| matches!(digit, b'0'..=b'9' | b'a'..=b'f'));
        if !hex || answer.len() != 2 * ANSWER_BYTES {
            return Err(Error::Parameters("an answer is 64 lower-case hex digits"));
        }
        let key = Function::digest(Digest::Sha256).compute(answer, &self.seed, 32)?;
        Ok(join(&[&self.to_string(), "$", &to_b64(&key)]))
    }

    /// How well the client's work resists guessing.
    pub fn strength(&self) -> crate::Strength {
        self.function().strength()
    }

    pub(crate) fn function(&self) -> Function {
        Function::Argon2(self.costs)
    }

    fn read(body: &str) -> Result<Self, Flaw> {
        let setting = format!("${}", wrap::version_1(body)?);
        let (costs, seed) = fmt_argon2::parse_setting(&setting)?;
        Self::checked(costs, &seed)
    }

    fn checked(costs: Argon2, seed: &[u8]) -> Result<Self, Flaw> {
        require(costs.variant == Argon2Variant::Id && costs.version == 19, ONLY_ARGON2ID)?;
        Function::Argon2(costs).check(seed.len(), ANSWER_BYTES)?;
        Ok(Self { costs, seed: seed.try_into().or(Err("the seed is not 16 bytes"))? })
    }
}

const ONLY_ARGON2ID: Flaw = "server relief uses argon2id only";

impl fmt::Display for Challenge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{MARKER}v=1{}", fmt_argon2::write_setting(self.costs, &self.seed))
    }
}

pub(crate) fn read(found: Found<'_>) -> Result<Hash, Flaw> {
    let (challenge, key) = found.body.rsplit_once('$').ok_or(BAD_LAYOUT)?;
    let challenge = Challenge::read(challenge)?;
    let hash =
        Hash::new(Function::digest(Digest::Sha256), challenge.seed.to_vec().into(), b64(key)?)?;
    Ok(hash.reading(Input::Relief(challenge)))
}
