//! SHA-512's compression function: the rounds in ordinary registers, with BMI2's rotates, while
//! the vector unit extends the message two words at a time.

use std::arch::x86_64::*;
use std::mem::transmute;

use super::constants::K;
use crate::cpu::{Avx2, settled, unroll};

pub(crate) fn compress(avx2: Avx2, state: &mut [u64; 8], blocks: &[[u8; 128]]) {
    for block in blocks {
        avx2.run(
            #[inline(always)]
            || compress_block(avx2, state, block),
        );
    }
}

#[inline(always)]
fn compress_block(avx2: Avx2, state: &mut [u64; 8], block: &[u8; 128]) {
    let mut message = [[0; 2]; 8];
    let mut inputs = [0; 16];
    unroll!(i in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] {
        message[i / 2][i % 2] = u64::from_be_bytes(block.as_chunks().0[i]);
        inputs[i] = message[i / 2][i % 2].wrapping_add(K[i]);
    });
    // SAFETY: any 16 bytes are a vector.
    let mut message: [__m128i; 8] = unsafe { transmute(message) };
    let mut working = *state;
    // Each round takes its input straight from memory, which is cheaper than from a vector.
    let inputs = std::hint::black_box(&mut inputs).as_chunks_mut::<2>().0;
    for constants in K[16..].as_chunks::<16>().0 {
        unroll!(i in [0 1 2 3 4 5 6 7] {
            round(&mut working, inputs[i][0]);
            round(&mut working, inputs[i][1]);
            inputs[i] = extend(avx2, &mut message, constants.as_chunks().0[i]);
        });
        std::hint::black_box(&mut *inputs);
    }
    unroll!(i in [0 1 2 3 4 5 6 7] {
        round(&mut working, inputs[i][0]);
        round(&mut working, inputs[i][1]);
    });
    unroll!(i in [0 1 2 3 4 5 6 7] {
        state[i] = settled(state[i].wrapping_add(working[i]));
    });
}

#[inline(always)]
fn round(working: &mut [u64; 8], input: u64) {
    let [a, b, c, d, e, f, g, h] = *working;
    let choice = ((f ^ g) & e) ^ g;
    let majority = ((a ^ b) & (b ^ c)) ^ b;
    let sum1 = e.rotate_right(14) ^ e.rotate_right(18) ^ e.rotate_right(41);
    let sum0 = a.rotate_right(28) ^ a.rotate_right(34) ^ a.rotate_right(39);
    let t = settled(settled(h.wrapping_add(input)).wrapping_add(choice)).wrapping_add(sum1);
    *working =
        [settled(t.wrapping_add(majority)).wrapping_add(sum0), a, b, c, d.wrapping_add(t), e, f, g];
}

/// Moves the window of 16 message words on by two, and returns those plus their constants.
#[inline(always)]
fn extend(_: Avx2, message: &mut [__m128i; 8], constants: [u64; 2]) -> [u64; 2] {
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
