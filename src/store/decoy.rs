//! Chooses decoys: real hashes that are verified for an unknown name, so that it takes as long.
//!
//! The choice must be the same on every try, or the varying time would reveal an unknown name. It
//! must also be unpredictable, so it is keyed with stored hashes, the store's only secret.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

use crate::Secret;

pub(crate) const DECOYS: usize = 4;

/// A digest that is the same in every process.
pub fn mix(parts: impl Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one(parts)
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
pub(crate) struct Draw {
    key: u64,
    winners: Vec<(u64, Secret)>,
}

impl Draw {
    pub(crate) fn new(name: &str) -> Self {
        Draw { key: mix(name), winners: Vec::new() }
    }

    /// The digest of the record whose text (with its hash) is `secret`, if it is winning so far.
    pub(crate) fn lot(&self, secret: &str) -> Option<u64> {
        // SipHash would take as long as the parsing. Nobody sees this digest, or the salt in it.
        let fold = |lot: u64, word: &[u8; 8]| {
            let product = u128::from(lot ^ u64::from_le_bytes(*word)) * 0x9e37_79b9_7f4a_7c15;
            product as u64 ^ (product >> 64) as u64
        };
        let (words, rest) = secret.as_bytes().as_chunks();
        let lot = words.iter().fold(self.key, fold);
        let lot = rest.iter().fold(lot, |lot, byte| fold(lot, &[*byte; 8]));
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
