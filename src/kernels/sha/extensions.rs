//! PBKDF2's chain of HMACs for SHA-1 and SHA-256, kept in the SHA extensions' registers from the
//! first round to the last.

use std::arch::x86_64::*;
use std::mem::transmute;

use super::constants::{K, START};
use crate::cpu::unroll;

/// SHA-1's state is ABCD and E000, SHA-256's is ABEF and CDGH; the first word is the highest.
type State = [__m128i; 2];
type Block = [__m128i; 4];

/// Given the key's two padded blocks, turns `sum` from U₁ into U₁ ^ … ^ Uₙ for n = `rounds`.
#[target_feature(enable = "sha,sse4.1")]
pub(crate) fn chain_sha1(pads: &[[u8; 64]; 2], rounds: u32, sum: &mut [u8]) {
    let [a, b, c, d, e] = super::sha1::START.map(u32::cast_signed);
    let start = [_mm_set_epi32(a, b, c, d), _mm_set_epi32(e, 0, 0, 0)];
    let order = _mm_set_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    let [inner, outer] = [0, 1].map(|pad| sha1(start, load(&pads[pad], order)));
    let (end, length) = (_mm_set_epi32(0, i32::MIN, 0, 0), _mm_set_epi32(0, 0, 0, 8 * (64 + 20)));
    let [abcd, e, ..] = load(sum, order);
    let (mut digest, mut total) = ([abcd, e], [abcd, e]);
    for _ in 1..rounds {
        for key in [inner, outer] {
            digest =
                sha1(key, [digest[0], _mm_or_si128(digest[1], end), _mm_setzero_si128(), length]);
        }
        total = [0, 1].map(|half| _mm_xor_si128(total[half], digest[half]));
    }
    store(total, order, sum);
}

#[inline]
#[target_feature(enable = "sha,sse4.1")]
fn sha1(start: State, mut w: Block) -> State {
    let [mut abcd, mut before] = start;
    unroll!(i in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19] {
        if i >= 4 {
            let partial = _mm_xor_si128(_mm_sha1msg1_epu32(w[0], w[1]), w[2]);
            w = [w[1], w[2], w[3], _mm_sha1msg2_epu32(partial, w[3])];
        }
        let input = if i == 0 { _mm_add_epi32(before, w[0]) } else { _mm_sha1nexte_epu32(before, w[i.min(3)]) };
        before = abcd;
        abcd = match i / 5 {
            0 => _mm_sha1rnds4_epu32::<0>(abcd, input),
            1 => _mm_sha1rnds4_epu32::<1>(abcd, input),
            2 => _mm_sha1rnds4_epu32::<2>(abcd, input),
            _ => _mm_sha1rnds4_epu32::<3>(abcd, input),
        };
    });
    [_mm_add_epi32(abcd, start[0]), _mm_sha1nexte_epu32(before, start[1])]
}

/// As [`chain_sha1`].
#[target_feature(enable = "sha,sse4.1")]
pub(crate) fn chain_sha256(pads: &[[u8; 64]; 2], rounds: u32, sum: &mut [u8]) {
    let [a, b, c, d, e, f, g, h] = START.map(upper);
    let start = [_mm_set_epi32(a, b, e, f), _mm_set_epi32(c, d, g, h)];
    let order = _mm_set_epi8(12, 13, 14, 15, 8, 9, 10, 11, 4, 5, 6, 7, 0, 1, 2, 3);
    let [inner, outer] = [0, 1].map(|pad| sha256(start, load(&pads[pad], order)));
    let (end, length) = (_mm_set_epi32(0, 0, 0, i32::MIN), _mm_set_epi32(8 * (64 + 32), 0, 0, 0));
    let [dcba, hgfe, ..] = load(sum, order);
    let (mut digest, mut total) = ([dcba, hgfe], [dcba, hgfe]);
    for _ in 1..rounds {
        for key in [inner, outer] {
            let [abef, cdgh] =
                sha256(key, [digest[0], digest[1], end, length]).map(|half| _mm_castsi128_ps(half));
            digest = [
                _mm_shuffle_ps::<0b10_11_10_11>(abef, cdgh),
                _mm_shuffle_ps::<0b00_01_00_01>(abef, cdgh),
            ]
            .map(|half| _mm_castps_si128(half));
        }
        total = [0, 1].map(|half| _mm_xor_si128(total[half], digest[half]));
    }
    store(total, order, sum);
}

#[inline]
#[target_feature(enable = "sha,sse4.1")]
fn sha256(start: State, mut w: Block) -> State {
    let [mut abef, mut cdgh] = start;
    unroll!(i in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] {
        if i >= 4 {
            let partial = _mm_add_epi32(_mm_sha256msg1_epu32(w[0], w[1]), _mm_alignr_epi8::<4>(w[3], w[2]));
            w = [w[1], w[2], w[3], _mm_sha256msg2_epu32(partial, w[3])];
        }
        let k = &K[4 * i..];
        let input = _mm_add_epi32(w[i.min(3)], _mm_set_epi32(upper(k[3]), upper(k[2]), upper(k[1]), upper(k[0])));
        cdgh = _mm_sha256rnds2_epu32(cdgh, abef, input);
        abef = _mm_sha256rnds2_epu32(abef, cdgh, _mm_shuffle_epi32::<0b11_10>(input));
    });
    [_mm_add_epi32(abef, start[0]), _mm_add_epi32(cdgh, start[1])]
}

fn upper(word: u64) -> i32 {
    (word >> 32) as i32
}

/// Up to a block of bytes, filled up with zeros, each 16 of them put in `order`.
#[target_feature(enable = "sse4.1")]
fn load(bytes: &[u8], order: __m128i) -> Block {
    let mut block = [0; 64];
    block[..bytes.len()].copy_from_slice(bytes);
    // SAFETY: any 64 bytes are four vectors.
    unsafe { transmute::<[u8; 64], Block>(block) }.map(|part| _mm_shuffle_epi8(part, order))
}

#[target_feature(enable = "sse4.1")]
fn store(digest: [__m128i; 2], order: __m128i, out: &mut [u8]) {
    // SAFETY: two vectors are 32 bytes.
    let bytes: [u8; 32] = unsafe { transmute(digest.map(|half| _mm_shuffle_epi8(half, order))) };
    out.copy_from_slice(&bytes[..out.len()]);
}
