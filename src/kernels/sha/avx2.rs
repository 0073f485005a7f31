//! The compression functions of SHA-512, and of SHA-256 for processors without the SHA extensions:
//! the rounds in ordinary registers, with BMI2's rotates, while the vector unit extends the message.

use std::arch::x86_64::*;
use std::array::from_fn;
use std::hint::black_box;
use std::mem::transmute;

use super::constants::{K, K256, START, START256};
use crate::cpu::{Avx2, settled, unroll};

/// Declares a compression of whole blocks, and PBKDF2's chain of HMACs, around `$block`.
macro_rules! around {
    ($block:path, $compress:ident, $chain:ident, [$word:ty; $length:literal], $start:expr) => {
        pub(crate) fn $compress(
            avx2: Avx2,
            state: &mut [$word; $length],
            blocks: &[[u8; 16 * size_of::<$word>()]],
        ) {
            for block in blocks {
                let word = |i: usize| <$word>::from_be_bytes(block.as_chunks().0[i]);
                avx2.run(
                    #[inline(always)]
                    || *state = $block(avx2, *state, from_fn(word)),
                );
            }
        }

        /// Given the key's two padded blocks, turns `sum` from U₁ into U₁ ^ … ^ Uₙ for n = `rounds`.
        pub(crate) fn $chain(
            avx2: Avx2,
            pads: &[[u8; 16 * size_of::<$word>()]; 2],
            rounds: u32,
            sum: &mut [u8],
        ) {
            let (mut keys, bits) = ([$start; 2], <$word>::BITS as $word);
            keys.iter_mut().zip(pads).for_each(|(key, pad)| $compress(avx2, key, &[*pad]));
            let [mut digest, mut total] =
                [from_fn(|i| <$word>::from_be_bytes(sum.as_chunks().0[i])); 2];
            avx2.run(
                #[inline(always)]
                || {
                    for _ in 1..rounds {
                        for key in black_box(&keys[..]) {
                            let mut block = [0; 16];
                            block[..$length].copy_from_slice(&digest);
                            (block[$length], block[15]) = (1 << (bits - 1), bits * (16 + $length));
                            digest = $block(avx2, *key, block);
                        }
                        total = from_fn(|i| total[i] ^ digest[i]);
                    }
                },
            );
            sum.copy_from_slice(total.map(<$word>::to_be_bytes).as_flattened());
        }
    };
}

around!(super::sha1::block, compress1, chain1, [u32; 5], super::sha1::START);
around!(block256, compress256, chain256, [u32; 8], START256);
around!(block512, compress512, chain512, [u64; 8], START);

/// SHA-256 and SHA-512 differ in words, constants, message extension, and the rotations of Σ₀ and Σ₁.
macro_rules! compression {
    ($name:ident, $word:ty, $constants:ident, $extend:ident, $sum0:expr, $sum1:expr) => {
        /// It must run under [`Avx2::run`].
        #[inline(always)]
        fn $name(avx2: Avx2, mut state: [$word; 8], block: [$word; 16]) -> [$word; 8] {
            /// The words in a vector.
            const LANES: usize = 16 / size_of::<$word>();

            #[inline(always)]
            fn round(working: &mut [$word; 8], input: $word) {
                let add = |x: $word, y: $word| settled(x.wrapping_add(y).into()) as $word;
                let sum = |x: $word, [i, j, k]: [u32; 3]| x.rotate_right(i) ^ x.rotate_right(j) ^ x.rotate_right(k);
                let [a, b, c, d, e, f, g, h] = *working;
                let choice = ((f ^ g) & e) ^ g;
                let majority = ((a ^ b) & (b ^ c)) ^ b;
                let (sum1, sum0) = (sum(e, $sum1), sum(a, $sum0));
                let t = add(add(h, input), choice).wrapping_add(sum1);
                *working = [add(t, majority).wrapping_add(sum0), a, b, c, d.wrapping_add(t), e, f, g];
            }

            let (mut working, mut inputs) = (state, block);
            unroll!(i in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] { inputs[i] = block[i].wrapping_add($constants[i]); });
            // SAFETY: any 16 bytes are a vector.
            let mut message: [__m128i; 16 / LANES] = unsafe { transmute(block) };
            // Each round takes its input straight from memory, which is cheaper than from a vector.
            let inputs = black_box(&mut inputs).as_chunks_mut::<LANES>().0;
            for constants in $constants[16..].as_chunks::<16>().0 {
                unroll!(i in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] {
                    round(&mut working, inputs[i / LANES][i % LANES]);
                    if i % LANES == LANES - 1 {
                        inputs[i / LANES] = $extend(avx2, &mut message, constants.as_chunks().0[i / LANES]);
                    }
                });
                black_box(&mut *inputs);
            }
            unroll!(i in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] {
                round(&mut working, inputs[i / LANES][i % LANES]);
            });
            unroll!(i in [0 1 2 3 4 5 6 7] {
                let sum = state[i].wrapping_add(working[i]);
                state[i] = if LANES == 2 { settled(sum.into()) as $word } else { sum };
            });
            state
        }
    };
}

compression!(block256, u32, K256, extend256, [2, 13, 22], [6, 11, 25]);
compression!(block512, u64, K, extend512, [28, 34, 39], [14, 18, 41]);

/// Moves the window of 16 message words on by four, and returns those plus their constants.
#[inline(always)]
fn extend256(_: Avx2, message: &mut [__m128i; 4], constants: [u32; 4]) -> [u32; 4] {
    // With a word in both halves of 64 bits, a shift rotates the lower half.
    macro_rules! sigma1 {
        ($twice:expr) => {{
            let rotated = _mm_xor_si128(_mm_srli_epi64::<17>($twice), _mm_srli_epi64::<19>($twice));
            _mm_shuffle_epi32::<0b10_00_10_00>(_mm_xor_si128(rotated, _mm_srli_epi32::<10>($twice)))
        }};
    }
    let [w0, w4, w8, w12] = *message;
    // SAFETY: we hold the proof of AVX2, and any 16 bytes are a vector or four words.
    unsafe {
        let (w1, w9) = (_mm_alignr_epi8::<4>(w4, w0), _mm_alignr_epi8::<4>(w12, w8));
        let right = _mm_xor_si128(_mm_srli_epi32::<7>(w1), _mm_srli_epi32::<18>(w1));
        let left = _mm_xor_si128(_mm_slli_epi32::<25>(w1), _mm_slli_epi32::<14>(w1));
        let sigma0 = _mm_xor_si128(_mm_xor_si128(right, left), _mm_srli_epi32::<3>(w1));
        let early = _mm_add_epi32(_mm_add_epi32(w0, w9), sigma0);
        // The last two words depend on the first two.
        let first = _mm_add_epi32(early, sigma1!(_mm_unpackhi_epi32(w12, w12)));
        let last = _mm_add_epi32(early, sigma1!(_mm_unpacklo_epi32(first, first)));
        let w16 = _mm_blend_epi32::<0b1100>(first, last);
        *message = [w4, w8, w12, w16];
        transmute(_mm_add_epi32(w16, transmute::<[u32; 4], __m128i>(constants)))
    }
}

/// Moves the window of 16 message words on by two, and returns those plus their constants.
#[inline(always)]
fn extend512(_: Avx2, message: &mut [__m128i; 8], constants: [u64; 2]) -> [u64; 2] {
    macro_rules! sigma {
        ($x:expr, $first:literal, $second:literal, $shift:literal) => {{
            let first =
                _mm_or_si128(_mm_srli_epi64::<$first>($x), _mm_slli_epi64::<{ 64 - $first }>($x));
            let second =
                _mm_or_si128(_mm_srli_epi64::<$second>($x), _mm_slli_epi64::<{ 64 - $second }>($x));
            _mm_xor_si128(_mm_xor_si128(first, second), _mm_srli_epi64::<$shift>($x))
        }};
    }
    let [w0, w2, w4, w6, w8, w10, w12, w14] = *message;
    // SAFETY: we hold the proof of AVX2, and any 16 bytes are a vector or two words.
    unsafe {
        let (w1, w9) = (_mm_alignr_epi8::<8>(w2, w0), _mm_alignr_epi8::<8>(w10, w8));
        let early = _mm_add_epi64(_mm_add_epi64(w0, w9), sigma!(w1, 1, 8, 7));
        let w16 = _mm_add_epi64(early, sigma!(w14, 19, 61, 6));
        *message = [w2, w4, w6, w8, w10, w12, w14, w16];
        transmute(_mm_add_epi64(w16, transmute::<[u64; 2], __m128i>(constants)))
    }
}
