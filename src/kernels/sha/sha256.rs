//! SHA-256's compression function for processors without the SHA extensions, laid out as
//! `sha512.rs` is, with the message extended four words at a time.

use std::arch::x86_64::*;
use std::hint::black_box;
use std::mem::transmute;

use super::constants::K256;
use crate::cpu::{Avx2, settled, unroll};

pub(crate) fn compress(avx2: Avx2, state: &mut [u32; 8], blocks: &[[u8; 64]]) {
    for block in blocks {
        avx2.run(
            #[inline(always)]
            || compress_block(avx2, state, block),
        );
    }
}

#[inline(always)]
fn compress_block(avx2: Avx2, state: &mut [u32; 8], block: &[u8; 64]) {
    let (mut message, mut inputs) = ([0; 16], [0; 16]);
    unroll!(i in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] {
        message[i] = u32::from_be_bytes(block.as_chunks().0[i]);
        inputs[i] = message[i].wrapping_add(K256[i]);
    });
    // SAFETY: any 16 bytes are a vector.
    let mut message: [__m128i; 4] = unsafe { transmute(message) };
    let mut working = *state;
    let inputs = black_box(&mut inputs).as_chunks_mut::<4>().0;
    for constants in K256[16..].as_chunks::<16>().0 {
        unroll!(i in [0 1 2 3] {
            unroll!(j in [0 1 2 3] { round(&mut working, inputs[i][j]); });
            inputs[i] = extend(avx2, &mut message, constants.as_chunks().0[i]);
        });
        black_box(&mut *inputs);
    }
    unroll!(i in [0 1 2 3] {
        unroll!(j in [0 1 2 3] { round(&mut working, inputs[i][j]); });
    });
    unroll!(i in [0 1 2 3 4 5 6 7] {
        state[i] = state[i].wrapping_add(working[i]);
    });
}

#[inline(always)]
fn round(working: &mut [u32; 8], input: u32) {
    let add = |x: u32, y: u32| settled(x.wrapping_add(y).into()) as u32;
    let [a, b, c, d, e, f, g, h] = *working;
    let choice = ((f ^ g) & e) ^ g;
    let majority = ((a ^ b) & (b ^ c)) ^ b;
    let sum1 = e.rotate_right(6) ^ e.rotate_right(11) ^ e.rotate_right(25);
    let sum0 = a.rotate_right(2) ^ a.rotate_right(13) ^ a.rotate_right(22);
    let t = add(add(h, input), choice).wrapping_add(sum1);
    *working = [add(t, majority).wrapping_add(sum0), a, b, c, d.wrapping_add(t), e, f, g];
}

/// Moves the window of 16 message words on by four, and returns those plus their constants.
#[inline(always)]
fn extend(_: Avx2, message: &mut [__m128i; 4], constants: [u32; 4]) -> [u32; 4] {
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
