//! Argon2's compression function in AVX-512, with the whole block in 16 registers.
//!
//! Vector 4i + j holds the jth quarter of rows 2i and 2i + 1. So four neighbouring vectors are the
//! inputs for two rows, and four that lie four apart are those for two columns.

use std::arch::x86_64::*;

use super::block::{Block, Compress};
use crate::cpu::{Avx512, prefetch, unroll};

/// The inputs a, b, c and d of eight BLAKE2 mixings.
type Quarter = [__m512i; 4];

impl Compress for Avx512 {
    #[inline(always)]
    fn run(&self, kernel: impl FnOnce()) {
        Avx512::run(*self, kernel);
    }

    #[inline(always)]
    fn compress(&self, x: &Block, y: &Block, out: &mut Block, early: impl Fn(u64)) {
        let (x, y) = (x.as_ptr().cast::<__m512i>(), y.as_ptr().cast::<__m512i>());
        let out = out.as_mut_ptr().cast::<__m512i>();
        // SAFETY: we have AVX-512, and every index that is read or written is below 16, the vectors
        // in a block.
        unsafe {
            let mut rows = [[_mm512_setzero_si512(); 4]; 4];
            unroll!(i in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] {
                rows[i / 4][i % 4] = _mm512_xor_si512(x.add(i).read_unaligned(), y.add(i).read_unaligned());
                xor_into(out.add(i), rows[i / 4][i % 4]);
                // The block after this one is the next to be written.
                prefetch(out.wrapping_add(16 + i));
            });
            // Where each word of a vector finds the next of its row, or of its column.
            self.permute(&mut rows, [1, 2, 3, 0, 5, 6, 7, 4]);
            let down = [1, 4, 3, 6, 5, 0, 7, 2];
            let column = |j: usize| [rows[0][j], rows[1][j], rows[2][j], rows[3][j]];
            let (mut first, mut rest) = ([column(0)], [column(1), column(2), column(3)]);
            self.permute(&mut first, down);
            unroll!(i in [0 1 2 3] { xor_into(out.add(4 * i), first[0][i]); });
            early(out.cast::<u64>().read());
            self.permute(&mut rest, down);
            unroll!(i in [0 1 2 3 4 5 6 7 8 9 10 11] {
                xor_into(out.add(4 * (i % 4) + 1 + i / 4), rest[i / 4][i % 4]);
            });
        }
    }
}

impl Avx512 {
    /// The permutation P, twice in each quarter.
    #[inline(always)]
    fn permute<const N: usize>(self, v: &mut [Quarter; N], next: [usize; 8]) {
        let second = next.map(|word| next[word]);
        let previous = second.map(|word| next[word]);
        self.mix(v);
        // The diagonals are lined up around b, since it is the last to be ready.
        self.turn(v, [previous, next, second]);
        self.mix(v);
        self.turn(v, [next, previous, second]);
    }

    /// Reorders the words of a, c and d.
    #[inline(always)]
    fn turn<const N: usize>(self, v: &mut [Quarter; N], orders: [[usize; 8]; 3]) {
        for v in v {
            unroll!(i in [0 1 2] {
                let input = &mut v[[0, 2, 3][i]];
                // SAFETY: we have AVX-512, and eight words are a vector.
                *input = unsafe { _mm512_permutexvar_epi64(_mm512_loadu_si512(orders[i].as_ptr().cast()), *input) };
            });
        }
    }

    /// The function GB on each quarter.
    #[inline(always)]
    fn mix<const N: usize>(self, v: &mut [Quarter; N]) {
        macro_rules! step {
            ($sum:literal += $term:literal, $turned:literal >>= $bits:literal) => {
                for v in &mut *v {
                    let product = _mm512_mul_epu32(v[$sum], v[$term]);
                    let sum = _mm512_add_epi64(v[$sum], v[$term]);
                    v[$sum] = _mm512_add_epi64(sum, _mm512_add_epi64(product, product));
                    v[$turned] = _mm512_ror_epi64::<$bits>(_mm512_xor_si512(v[$turned], v[$sum]));
                }
            };
        }
        // SAFETY: we have AVX-512.
        unsafe {
            step!(0 += 1, 3 >>= 32);
            step!(2 += 3, 1 >>= 24);
            step!(0 += 1, 3 >>= 16);
            step!(2 += 3, 1 >>= 63);
        }
    }
}

/// # Safety
/// The processor must have AVX-512, and `target` must be valid.
#[inline(always)]
unsafe fn xor_into(target: *mut __m512i, value: __m512i) {
    // SAFETY: that is the contract.
    unsafe { target.write_unaligned(_mm512_xor_si512(target.read_unaligned(), value)) };
}
