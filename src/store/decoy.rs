//! Chooses decoys: real hashes that are verified for an unknown name, so that it takes as long.
//!
//! The choice must be the same on every try, or the varying time would reveal an unknown name. It
//! must also be unpredictable, so it is keyed with stored hashes, the store's only secret.

use std::hash::{DefaultHasher, Hash, Hasher};

use crate::Secret;

pub(crate) const DECOYS: usize = 4;

fn mix(parts: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    parts.hash(&mut hasher);
    hasher.finish()
}

/// Four places below `count` (rows, or bytes of a file) at which to take the next real hash.
/// `key` is the store's first one. As the store grows at its end, most places stay.
pub fn places(key: &Secret, name: &str, count: u64) -> [u64; DECOYS] {
    std::array::from_fn(|pick| {
        // Jump consistent hashing (Lamping and Veach, 2014).
        let mut place = 0u64;
        for step in 0u32.. {
            let chance = u128::from(mix((key.expose(), name, pick, step)) >> 32) + 1;
            match u64::try_from(((u128::from(place) + 1) << 32) / chance) {
                Ok(next) if next.max(place + 1) < count => place = next.max(place + 1),
                _ => break,
            }
        }
        place
    })
}

/// Picks decoys from a store that is read whole: the four records with the lowest digests win.
pub(crate) struct Draw<'a> {
    name: &'a str,
    winners: Vec<(u64, Secret)>,
}

impl<'a> Draw<'a> {
    pub(crate) fn new(name: &'a str) -> Self {
        Draw { name, winners: Vec::new() }
    }

    /// The digest of the record whose text (with its hash) is `secret`, if it is winning so far.
    pub(crate) fn lot(&self, secret: &str) -> Option<u64> {
        let lot = mix((secret, self.name));
        self.winners.get(DECOYS - 1).is_none_or(|(last, _)| lot < *last).then_some(lot)
    }

    pub(crate) fn enter(&mut self, lot: u64, hash: Secret) {
        if hash.suits_as_decoy() {
            let rank = self.winners.partition_point(|(other, _)| *other <= lot);
            self.winners.insert(rank, (lot, hash));
            self.winners.truncate(DECOYS);
        }
    }

    pub(crate) fn winners(self) -> Vec<Secret> {
        self.winners.into_iter().map(|(_, hash)| hash).collect()
    }
}
