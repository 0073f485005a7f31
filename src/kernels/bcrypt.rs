//! bcrypt. Its time is the latency of one Blowfish round, so all the work goes into shortening it.

use crate::bcrypt_key::{BcryptKey, keys};
use crate::cpu::{settled, unroll};

/// Blowfish's initial state: the fraction of π.
static PI: [u32; 18 + 4 * 256] = include!(concat!(env!("OUT_DIR"), "/pi.rs"));

/// A 32-bit word with its lower three bytes repeated at the top of 64 bits. Its second byte, the
/// only one on the critical path that took a shift and a mask, then takes a shift alone. The byte
/// between the two copies soaks up the carries of a round's two additions.
type Wide = u64;

fn widen(word: u32) -> Wide {
    u64::from(word) | u64::from(word) << 40
}

const CARRIES: Wide = 0xff << 32;

/// The 18 subkeys, then the four S-boxes.
struct Blowfish([Wide; 18 + 4 * 256]);

impl Blowfish {
    #[inline(always)]
    fn f(&self, x: Wide) -> Wide {
        let s = |table: usize, byte: u8| self.0[18 + 256 * table + usize::from(byte)];
        let (a, b) = (s(0, (x as u32 >> 24) as u8), s(1, (x >> 56) as u8));
        (a.wrapping_add(b) ^ s(2, (x >> 8) as u8)).wrapping_add(s(3, x as u8))
    }

    #[inline(always)]
    fn encrypt(&self, [mut left, mut right]: [Wide; 2]) -> [Wide; 2] {
        left ^= self.0[0];
        unroll!(i in [1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16] {
            (left, right) = (settled(right ^ self.0[i]) ^ self.f(left), left);
        });
        [right ^ self.0[17], left]
    }

    /// Mixes `key` into the subkeys, then replaces the whole state by a chain of encryptions.
    #[inline(always)]
    fn expand(&mut self, key: &[Wide; 18], salt: [[Wide; 2]; 2]) {
        self.0.iter_mut().zip(key).for_each(|(subkey, word)| *subkey ^= word);
        let mut block = [0; 2];
        for i in 0..self.0.len() / 2 {
            block = self.encrypt([block[0] ^ salt[i % 2][0], block[1] ^ salt[i % 2][1]]);
            self.0[2 * i] = settled(block[0] & !CARRIES);
            self.0[2 * i + 1] = block[1] & !CARRIES;
        }
    }

    #[inline(never)]
    fn expand_unsalted(&mut self, key: &[Wide; 18]) {
        self.expand(key, [[0; 2]; 2]);
    }
}

pub(crate) fn hash(cost: u32, salt: &[u8; 16], password: &[u8], reading: BcryptKey) -> [u8; 24] {
    let (first, key) = keys(password, reading);
    let (first, key) = (first.map(widen), key.map(widen));
    let salt: [Wide; 18] =
        std::array::from_fn(|i| widen(u32::from_be_bytes(salt.as_chunks().0[i % 4])));
    let mut state = Blowfish(std::array::from_fn(|i| widen(PI[i])));
    state.expand(&first, [[salt[0], salt[1]], [salt[2], salt[3]]]);
    for _ in 0..1u64 << cost.min(31) {
        state.expand_unsalted(&key);
        state.expand_unsalted(&salt);
    }
    let mut out = *b"OrpheanBeholderScryDoubt";
    for block in out.as_chunks_mut::<4>().0.as_chunks_mut::<2>().0 {
        let text = block.map(|half| widen(u32::from_be_bytes(half)));
        *block = (0..64)
            .fold(text, |text, _| state.encrypt(text))
            .map(|half| (half as u32).to_be_bytes());
    }
    out
}
