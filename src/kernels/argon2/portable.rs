//! Argon2's compression function on ordinary 64-bit words, for every processor.

use super::block::{Block, Compress, place};
use crate::cpu::unroll;

pub(crate) struct Portable;

impl Compress for Portable {
    #[inline(always)]
    fn compress(&self, x: &Block, y: &Block, out: &mut Block, early: impl Fn(u64)) {
        let mut rows: Block = std::array::from_fn(|i| x[i] ^ y[i]);
        out.iter_mut().zip(&rows).for_each(|(out, word)| *out ^= word);
        for row in 0..8 {
            permute(&mut rows, |i| place(16 * row) + place(i));
        }
        for column in 0..8 {
            permute(&mut rows, |i| place(2 * column) + place(16 * (i / 2) + i % 2));
            if column == 0 {
                early(out[0] ^ rows[0]);
            }
        }
        out.iter_mut().zip(&rows).for_each(|(out, word)| *out ^= word);
    }
}

/// The permutation P on the 16 words at `at(0)` to `at(15)`: four columns, then four diagonals.
#[inline(always)]
fn permute(block: &mut Block, at: impl Fn(usize) -> usize) {
    let add = |x: u64, y: u64| {
        x.wrapping_add(y).wrapping_add((u64::from(x as u32) * u64::from(y as u32)) << 1)
    };
    unroll!(i in [0 1 2 3 4 5 6 7] {
        let places = [0, 1, 2, 3].map(|row| at(4 * row + (i + row * (i / 4)) % 4));
        let [mut a, mut b, mut c, mut d] = places.map(|place| block[place]);
        for [first, second] in [[32, 24], [16, 63]] {
            a = add(a, b);
            d = (d ^ a).rotate_right(first);
            c = add(c, d);
            b = (b ^ c).rotate_right(second);
        }
        places.into_iter().zip([a, b, c, d]).for_each(|(place, word)| block[place] = word);
    });
}
