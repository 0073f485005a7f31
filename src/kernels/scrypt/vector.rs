//! The few operations on 128 bits that scrypt and yescrypt are made of.

use crate::memory::Plain;

/// Four 32-bit words, or two 64-bit ones with the lower half first.
pub(crate) trait Vector: Plain {
    fn from_words(words: [u32; 4]) -> Self;
    fn words(self) -> [u32; 4];
    fn xor(self, other: Self) -> Self;
    fn add32(self, other: Self) -> Self;
    fn rotate32(self, left: u32) -> Self;
    /// For each 64-bit word, the product of its halves plus the same word of `other`.
    fn multiply_add64(self, other: Self) -> Self;

    #[inline(always)]
    fn first64(self) -> u64 {
        let [low, high, ..] = self.words();
        u64::from(low) | u64::from(high) << 32
    }

    /// Moves each 32-bit word down by `places`, and the first ones round to the end.
    #[inline(always)]
    fn turn(self, places: usize) -> Self {
        let w = self.words();
        Self::from_words([
            w[places % 4],
            w[(places + 1) % 4],
            w[(places + 2) % 4],
            w[(places + 3) % 4],
        ])
    }
}

// SAFETY: any bits are a word.
unsafe impl Plain for u32 {}

pub(crate) type Portable = [u32; 4];

impl Vector for Portable {
    fn from_words(words: [u32; 4]) -> Self {
        words
    }

    fn words(self) -> [u32; 4] {
        self
    }

    fn xor(self, other: Self) -> Self {
        std::array::from_fn(|i| self[i] ^ other[i])
    }

    fn add32(self, other: Self) -> Self {
        std::array::from_fn(|i| self[i].wrapping_add(other[i]))
    }

    fn rotate32(self, left: u32) -> Self {
        self.map(|word| word.rotate_left(left))
    }

    fn multiply_add64(self, other: Self) -> Self {
        let [first, second] = [0, 2].map(|i| {
            (u64::from(self[i]) * u64::from(self[i + 1])).wrapping_add(other.turn(i).first64())
        });
        [first as u32, (first >> 32) as u32, second as u32, (second >> 32) as u32]
    }
}

#[cfg(target_arch = "x86_64")]
mod sse2 {
    use std::arch::x86_64::*;
    use std::mem::transmute;

    use super::{Plain, Vector};

    // SAFETY: any 16 bytes are a vector.
    unsafe impl Plain for __m128i {}

    impl Vector for __m128i {
        #[inline(always)]
        fn from_words(words: [u32; 4]) -> Self {
            // SAFETY: any 16 bytes are a vector.
            unsafe { transmute(words) }
        }

        #[inline(always)]
        fn words(self) -> [u32; 4] {
            // SAFETY: any 16 bytes are four words.
            unsafe { transmute(self) }
        }

        #[inline(always)]
        fn xor(self, other: Self) -> Self {
            // SAFETY: every x86-64 processor has SSE2.
            unsafe { _mm_xor_si128(self, other) }
        }

        #[inline(always)]
        fn add32(self, other: Self) -> Self {
            // SAFETY: every x86-64 processor has SSE2.
            unsafe { _mm_add_epi32(self, other) }
        }

        #[inline(always)]
        fn rotate32(self, left: u32) -> Self {
            // SAFETY: every x86-64 processor has SSE2.
            unsafe {
                let (left, right) =
                    (_mm_cvtsi32_si128(left as i32), _mm_cvtsi32_si128(32 - left as i32));
                _mm_or_si128(_mm_sll_epi32(self, left), _mm_srl_epi32(self, right))
            }
        }

        #[inline(always)]
        fn multiply_add64(self, other: Self) -> Self {
            // SAFETY: every x86-64 processor has SSE2.
            unsafe { _mm_add_epi64(_mm_mul_epu32(self, _mm_srli_epi64::<32>(self)), other) }
        }
    }
}
