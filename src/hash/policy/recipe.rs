//! The costs of new hashes.

use pwhash_kernels::Argon2Variant;
use zeroize::Zeroizing;

use super::scheme::{Costs, Scheme};
use super::strength::Strength;
use super::style::Style;
use crate::algorithms::{Digest, Function, Iterated, Prehash, SHORTEST_KEY, YESCRYPT_DEFAULTS};
use crate::base::{Error, Flaw, Password, require};

/// The scheme, costs and lengths of new hashes. The default is Argon2id with 64 MiB, 3 passes and
/// 4 lanes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Recipe {
    scheme: Scheme,
    pub(crate) function: Function,
    pub(crate) key_length: usize,
    salt_length: Option<usize>,
}

/// Long enough for any use, and short enough that the value stays within 4,096 bytes.
const LONGEST_FIELD: usize = 1024;
const KEY_LENGTHS: Flaw = "a key must have 16 to 1024 bytes";
const LEAST_SHA3_ROUNDS: u32 = 120_000;

impl Default for Recipe {
    fn default() -> Self {
        Self::new(Scheme::default())
    }
}

impl Recipe {
    /// `scheme` with its default costs, all of which reach the recommended minimum.
    pub fn new(scheme: Scheme) -> Self {
        let argon2 = |variant| (Function::argon2(variant, 19).costing(&[65_536, 3, 4]), 32);
        let pbkdf2 = |digest: Digest, rounds| (Function::Pbkdf2 { digest, rounds }, digest.size());
        let (function, key_length) = match scheme {
            Scheme::Argon2id => argon2(Argon2Variant::Argon2id),
            Scheme::Argon2i => argon2(Argon2Variant::Argon2i),
            Scheme::Argon2d => argon2(Argon2Variant::Argon2d),
            Scheme::Scrypt => (Function::SCRYPT.costing(&[17, 8, 1]), 32),
            Scheme::Yescrypt => (Function::yescrypt(YESCRYPT_DEFAULTS).costing(&[14, 32, 1]), 32),
            Scheme::Pbkdf2Sha1 => pbkdf2(Digest::Sha1, 1_600_000),
            Scheme::Pbkdf2Sha224 => pbkdf2(Digest::Sha224, 900_000),
            Scheme::Pbkdf2Sha256 => pbkdf2(Digest::Sha256, 700_000),
            Scheme::Pbkdf2Sha384 => pbkdf2(Digest::Sha384, 280_000),
            Scheme::Pbkdf2Sha512 => pbkdf2(Digest::Sha512, 310_000),
            Scheme::Pbkdf2Sha3_256 => pbkdf2(Digest::Sha3_256, 210_000),
            Scheme::Sha256Crypt => (Function::Iterated(Iterated::Sha256Crypt, 1_200_000), 32),
            Scheme::Sha512Crypt => (Function::Iterated(Iterated::Sha512Crypt, 500_000), 64),
            Scheme::Bcrypt => (Function::bcrypt(Prehash::None).costing(&[12]), 23),
            Scheme::BcryptSha256 => (Function::bcrypt(Prehash::PasslibV2).costing(&[12]), 23),
        };
        Self { scheme, function, key_length, salt_length: None }
    }

    /// This recipe with `costs` applied. A cost that the scheme does not have is an error.
    pub fn with(&self, costs: &Costs) -> Result<Self, Error> {
        self.clone().apply(costs).map_err(Error::Parameters)
    }

    fn apply(mut self, costs: &Costs) -> Result<Self, Flaw> {
        let given = [
            (costs.iterations, "the scheme takes no `iterations`"),
            (costs.memory, "only Argon2 takes `memory`"),
            (costs.parallelism, "only Argon2, scrypt and yescrypt take `parallelism`"),
            (costs.block_size, "only scrypt and yescrypt take `block_size`"),
        ];
        for (place, (cost, lacking)) in places(&mut self.function).into_iter().zip(given) {
            if let Some(cost) = cost {
                *place.ok_or(lacking)? = cost;
            }
        }
        if let Function::Pbkdf2 { digest: Digest::Sha3_256, rounds } = self.function {
            require(rounds >= LEAST_SHA3_ROUNDS, "pbkdf2-sha3-256 needs 120000 rounds at least")?;
        }
        if let Some(length) = costs.key_length.map(|length| length as usize) {
            let free = matches!(self.function, Function::Argon2(_) | Function::Scrypt(_));
            let allowed = free || length == self.key_length;
            require(allowed, "only Argon2 and scrypt have a choice of key length")?;
            require((SHORTEST_KEY..=LONGEST_FIELD).contains(&length), KEY_LENGTHS)?;
            self.key_length = length;
        }
        if let Some(length) = costs.salt_length.map(|length| length as usize) {
            require((8..=LONGEST_FIELD).contains(&length), "a salt must have 8 to 1024 bytes")?;
            self.salt_length = Some(length);
        }
        self.function.check(self.salt_length(), self.key_length)?;
        Ok(self)
    }

    /// The algorithm.
    pub fn scheme(&self) -> Scheme {
        self.scheme
    }

    /// The costs, as [`with`](Self::with) takes them. Lengths are given only if they were chosen.
    pub fn costs(&self) -> Costs {
        let [iterations, memory, parallelism, block_size] =
            places(&mut { self.function }).map(|place| place.copied());
        let chosen = self.key_length != Self::new(self.scheme).key_length;
        let key_length = chosen.then_some(self.key_length as u32);
        let salt_length = self.salt_length.map(|length| length as u32);
        Costs { iterations, memory, parallelism, block_size, key_length, salt_length }
    }

    /// Bytes of memory that one hash maps.
    pub fn memory(&self) -> u64 {
        self.function.memory()
    }

    /// How well this recipe's hashes resist guessing.
    pub fn strength(&self) -> Strength {
        self.function.strength()
    }

    /// The cost of a guess as a multiple of the recommended minimum.
    pub fn margin(&self) -> f64 {
        self.function.margin()
    }

    /// This recipe if `style` supports it, and otherwise the best that the style allows.
    pub fn within(&self, style: Style) -> Self {
        if style.spells(self.scheme) {
            return self.clone();
        }
        let is_pbkdf2 = |recipe: &Self| matches!(recipe.function, Function::Pbkdf2 { .. });
        let recipes = || style.schemes().iter().map(|&scheme| Self::new(scheme));
        // A site that asks for PBKDF2 is probably required to use it, as under FIPS.
        let kindred = recipes().find(|recipe| is_pbkdf2(recipe) && is_pbkdf2(self));
        let mut best = kindred.or_else(|| recipes().next()).unwrap_or_default();
        // yescrypt stands in for Argon2 with the same memory, within libxcrypt's 16 MiB to 1 GiB.
        if let (Function::Yescrypt(c), Function::Argon2(_)) = (&mut best.function, self.function) {
            c.log_n = (self.memory() / 4096).clamp(1 << 12, 1 << 18).ilog2();
        }
        best
    }

    /// Derives a key of `length` bytes, 16 or more, with Argon2, scrypt or PBKDF2.
    pub fn derive(
        &self,
        password: &Password,
        salt: &[u8],
        length: usize,
    ) -> Result<Zeroizing<Vec<u8>>, Error> {
        use Function::{Argon2, Pbkdf2, Scrypt};
        let derives = matches!(self.function, Argon2(_) | Scrypt(_) | Pbkdf2 { .. });
        let length_fits = (SHORTEST_KEY..=u32::MAX as usize).contains(&length);
        require(derives, "only Argon2, scrypt and PBKDF2 derive keys")
            .and(require(salt.len() >= 8, "a salt must have at least 8 bytes"))
            .and(require(length_fits, "a key must have 16 bytes to 4 GiB"))
            .map_err(Error::Parameters)?;
        self.function.compute(password.as_bytes(), salt, length)
    }

    /// As chosen, or else 32 bytes or the key's length, whichever is more, where the format allows.
    pub(crate) fn salt_length(&self) -> usize {
        self.salt_length.unwrap_or(match self.function {
            Function::Bcrypt { .. } | Function::Iterated(..) => 16,
            _ => self.key_length.max(32),
        })
    }
}

/// Where `function` has what [`Costs`] calls iterations, memory, parallelism and block size.
fn places(function: &mut Function) -> [Option<&mut u32>; 4] {
    match function {
        Function::Argon2(c) => {
            [Some(&mut c.passes), Some(&mut c.memory_kib), Some(&mut c.lanes), None]
        }
        Function::Scrypt(c) | Function::Yescrypt(c) => {
            [Some(&mut c.log_n), None, Some(&mut c.p), Some(&mut c.r)]
        }
        other => [other.costs_mut().pop().map(|(_, rounds)| rounds), None, None, None],
    }
}
