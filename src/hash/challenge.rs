//! Server relief: the client does the costly hash, and the server a cheap one of the result.
//!
//! One lane and a 16-byte seed are what libsodium's `crypto_pwhash` takes, so it can be the client.

use pwhash_kernels::{Argon2, Argon2Variant};

use crate::algorithms::{Digest, Function};
use crate::base::{Encoding, Error, Flaw, Password, random_bytes};
use crate::policy::{Recipe, Strength};

pub(crate) const SEED_BYTES: usize = 16;
pub(crate) const ANSWER_BYTES: usize = 32;

/// The costs and the seed with which a client turns a password into its answer. It is no secret.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Challenge {
    pub(crate) function: Function,
    pub(crate) seed: [u8; SEED_BYTES],
}

impl Challenge {
    /// A challenge with a fresh seed, and the memory and passes of `recipe`, which must be Argon2id.
    pub fn new(recipe: &Recipe) -> Result<Self, Error> {
        let mut function = recipe.function;
        if let Function::Argon2(costs) = &mut function {
            costs.lanes = 1;
        }
        Self::checked(function, &random_bytes(SEED_BYTES)?).map_err(Error::Parameters)
    }

    /// A challenge with these costs for a name that has none. Its seed is the same each time, and
    /// to anyone without `key` looks like a real one.
    pub fn for_unknown(&self, name: &str, key: &[u8]) -> Result<Self, Error> {
        let seed = Digest::Sha256.hmac(key, name.as_bytes());
        Self::checked(self.function, &seed[..SEED_BYTES]).map_err(Error::Parameters)
    }

    /// The client's work: what to send in place of `password`.
    pub fn answer(&self, password: &Password) -> Result<Password, Error> {
        let key = self.function.compute(password.as_bytes(), &self.seed, ANSWER_BYTES)?;
        Password::new(Encoding::Hex.encode(&key).as_bytes())
    }

    /// How well the client's work resists guessing.
    pub fn strength(&self) -> Strength {
        self.function.strength()
    }

    pub(crate) fn checked(function: Function, seed: &[u8]) -> Result<Self, Flaw> {
        let Function::Argon2(Argon2 { variant: Argon2Variant::Argon2id, version: 19, .. }) =
            function
        else {
            return Err("server relief uses argon2id only");
        };
        function.check(seed.len(), ANSWER_BYTES)?;
        Ok(Self { function, seed: seed.try_into().or(Err("the seed is not 16 bytes"))? })
    }
}
