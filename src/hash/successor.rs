//! New hashes in the scheme and format of an old one, so that the application can read them.

use pwhash_kernels::BcryptKey;
use zeroize::Zeroizing;

use crate::algorithms::{Function, Iterated};
use crate::base::{Error, Password};
use crate::generate::Plan;
use crate::hash::{Hash, Spelling};
use crate::policy::{Limits, Recipe, Scheme, Strength};

/// Makes hashes like the one that [`Hash::successor`] was called on, with the same
/// [`Conventions`](crate::Conventions).
///
/// Two are equal if they have the same scheme and format, whatever their costs, so that the
/// commonest in a store can be counted.
#[derive(Clone, Debug)]
pub struct Successor(Plan);

impl Hash {
    /// How to make a hash in this one's scheme and format. There is none if these cannot be
    /// [`Good`](Strength::Good), or if the hash is wrapped, for relief, or joined from columns.
    ///
    /// Costs below the scheme's defaults are raised to them, or to those of `wanted` if that is a
    /// good recipe for the same scheme. No cost is lowered, and none is raised past `limits`.
    pub fn successor(&self, wanted: &Recipe, limits: &Limits) -> Option<Successor> {
        let (spelling, mut old) = (self.spelling.clone()?, self.derivation.function);
        if let Function::Argon2(costs) = &mut old {
            costs.version = 19;
        }
        let scheme = scheme_for_costs(old)?;
        let least = match wanted.scheme() == scheme && wanted.strength() == Strength::Good {
            // Django refuses more than 32 MiB unless it is told otherwise. These are its own costs.
            _ if self.format == "django-scrypt" => Function::SCRYPT.costing(&[14, 8, 5]),
            true => wanted.function,
            false => Recipe::new(scheme).function,
        };
        let mut raised = old;
        for ((name, cost), (_, least)) in raised.costs_mut().into_iter().zip(least.costs()) {
            // Argon2's lanes add no work, and some applications compute only one.
            if name != "p" || !matches!(old, Function::Argon2(_)) {
                *cost = least.max(*cost);
            }
        }
        let (salt_length, key_length) = (self.salt_length().max(16), self.key_length());
        let fits = raised.check(salt_length, key_length).is_ok()
            && limits.enforce(raised.memory(), raised.seconds(salt_length, key_length)).is_ok();
        let function = if fits && old.margin() < least.margin() { raised } else { old };
        let preparation = self.preparation.clone();
        Some(Successor(Plan { scheme, function, salt_length, key_length, spelling, preparation }))
    }
}

/// The scheme whose costs suit `function`, if any costs make it good.
fn scheme_for_costs(function: Function) -> Option<Scheme> {
    match function {
        Function::Bcrypt { key: BcryptKey::SignExtended, .. } => None,
        Function::Bcrypt { .. } => function.name().parse().ok().or(Some(Scheme::Bcrypt)),
        Function::Scram { digest, .. } => Function::pbkdf2(digest).name().parse().ok(),
        Function::Iterated(Iterated::Sha1Crypt, _) => Some(Scheme::Pbkdf2Sha1),
        _ => function.name().parse().ok(),
    }
}

impl Successor {
    /// Hashes `password` with a fresh salt. One that the scheme would confuse with another is refused.
    pub fn hash(&self, password: &Password) -> Result<Zeroizing<String>, Error> {
        self.0.hash(password)
    }

    /// Whether these hashes are stronger than `old`, so that a rehash is worthwhile.
    pub fn improves(&self, old: &Hash) -> bool {
        old.challenge().is_none() && self.0.function.is_stronger_than(old.derivation.function)
    }

    /// Bytes of memory that one hash maps.
    pub fn memory(&self) -> u64 {
        self.0.function.memory()
    }

    fn kind(&self) -> (Scheme, &Spelling) {
        (self.0.scheme, &self.0.spelling)
    }
}

impl PartialEq for Successor {
    fn eq(&self, other: &Self) -> bool {
        self.kind() == other.kind()
    }
}

impl Eq for Successor {}

impl std::hash::Hash for Successor {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.kind().hash(state);
    }
}
