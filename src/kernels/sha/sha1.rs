//! The compression function of SHA-1, for PBKDF2 on processors without the SHA extensions. Eleven
//! words of each block are padding, so the compiler works out much of the schedule in advance.

use crate::cpu::{Avx2, unroll};

pub(crate) const START: [u32; 5] = [0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476, 0xc3d2e1f0];

/// Under [`Avx2::run`] it gains BMI2's rotates.
#[inline(always)]
pub(crate) fn block(_: Avx2, start: [u32; 5], mut w: [u32; 16]) -> [u32; 5] {
    let mut state = start;
    unroll!(tens in [0 1 2 3 4 5 6 7] { unroll!(ones in [0 1 2 3 4 5 6 7 8 9] {
        let (i, [a, b, c, d, e]) = (10 * tens + ones, state);
        if i >= 16 {
            w[i % 16] = (w[i % 16] ^ w[(i + 2) % 16] ^ w[(i + 8) % 16] ^ w[(i + 13) % 16]).rotate_left(1);
        }
        let (mixed, constant) = match i / 20 {
            0 => ((b & c) | (!b & d), 0x5a827999),
            1 => (b ^ c ^ d, 0x6ed9eba1),
            2 => ((b & (c ^ d)) | (c & d), 0x8f1bbcdc),
            _ => (b ^ c ^ d, 0xca62c1d6),
        };
        let early = e.wrapping_add(w[i % 16]).wrapping_add(constant).wrapping_add(mixed);
        state = [early.wrapping_add(a.rotate_left(5)), a, b.rotate_left(30), c, d];
    }); });
    std::array::from_fn(|i| start[i].wrapping_add(state[i]))
}
