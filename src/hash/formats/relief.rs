//! The texts of server relief.
//!
//! ```text
//! challenge  $pwhash-relief$v=1$argon2id$v=19$m=KiB,t=N,p=1$seed
//! answer     32 bytes of Argon2id(password, seed), in lower-case hex
//! stored     the challenge, `$`, and SHA-256(answer, seed)
//! ```

use std::fmt;

use pwhash_kernels::Argon2Variant;
use zeroize::Zeroizing;

use super::layout::Fields;
use super::marked::{Marked, version_1};
use crate::algorithms::{Digest, Function, Order};
use crate::base::{BAD_LAYOUT, Bytes, Error, Flaw, Password, b64, join};
use crate::challenge::{ANSWER_BYTES, Challenge, SEED_BYTES};
use crate::hash::{Hash, Input};
use crate::policy::Limits;

pub(super) const MARKER: &str = "$pwhash-relief$";
const LAYOUT: &str = "argon2id$v=19$<m,t,p>$<salt:b64>";

impl Challenge {
    /// Reads a challenge as a client receives it, and checks it against `limits`.
    pub fn parse(text: &str, limits: &Limits) -> Result<Self, Error> {
        let body = text.strip_prefix(MARKER).ok_or("it does not start with $pwhash-relief$");
        let damaged = |flaw| Error::Damaged { format: "relief", flaw };
        let challenge = body.and_then(Self::read).map_err(damaged)?;
        let function = challenge.function;
        limits.enforce(function.memory(), function.seconds(SEED_BYTES, ANSWER_BYTES))?;
        Ok(challenge)
    }

    /// The stored value that takes `answer` as its password.
    pub fn store(&self, answer: &Password) -> Result<Zeroizing<String>, Error> {
        // A password given here by mistake would be stored under one fast digest.
        let answer = answer.as_bytes();
        let hex = answer.iter().all(|digit| matches!(digit, b'0'..=b'9' | b'a'..=b'f'));
        if !hex || answer.len() != 2 * ANSWER_BYTES {
            return Err(Error::Parameters("an answer is 64 lower-case hex digits"));
        }
        let fields = self.fields(Digest::Sha256.of(&[answer, &self.seed]));
        Ok(join(&[&self.to_string(), &fields.write("$<key:b64>")]))
    }

    fn read(body: &str) -> Result<Self, Flaw> {
        let fields =
            Fields::read(LAYOUT, version_1(body)?, Function::argon2(Argon2Variant::Argon2id, 19))?;
        Self::checked(fields.function, &fields.salt)
    }

    fn fields(&self, key: Bytes) -> Fields {
        Fields { function: self.function, salt: self.seed.to_vec().into(), key }
    }
}

impl fmt::Display for Challenge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{MARKER}v=1${}", *self.fields(Bytes::default()).write(LAYOUT))
    }
}

pub(super) fn read(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let (challenge, key) = marked.body.rsplit_once('$').ok_or(BAD_LAYOUT)?;
    let challenge = Challenge::read(challenge)?;
    let function = Function::digest(Digest::Sha256, Order::PasswordSalt);
    let hash = Hash::new(function, challenge.seed.to_vec().into(), b64(key, false)?)?;
    Ok(hash.reading(Input::Relief(challenge)))
}
