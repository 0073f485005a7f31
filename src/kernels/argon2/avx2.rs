//! Argon2's compression function in AVX2.
//!
//! A block is 8 rows of 4 vectors. One vector holds four words of a row, which are also two words
//! each of two neighbouring columns. A mixing is one long chain of dependent steps, so several
//! go side by side.

use std::arch::x86_64::*;
use std::hint::black_box;
use std::mem::{MaybeUninit, transmute};

use super::block::{Block, Compress, place};
use crate::cpu::{Avx2, prefetch, unroll};

/// The inputs a, b, c and d of four BLAKE2 mixings.
type Quarter = [__m256i; 4];

pub(crate) struct Compressor {
    avx2: Avx2,
    /// The byte shuffles that rotate each word right by 32, 24 and 16 bits.
    rotations: [__m256i; 3],
}

impl Compressor {
    pub(crate) fn new(avx2: Avx2) -> Self {
        let words = [32, 24, 16].map(|bits| {
            [0x0706_0504_0302_0100_u64, 0x0f0e_0d0c_0b0a_0908].map(|word| word.rotate_right(bits))
        });
        // SAFETY: any 32 bytes are a vector.
        let rotations = words.map(|words| unsafe { transmute([words; 2]) });
        // Were they known to the compiler, it would turn each shuffle into as many as four.
        Self { avx2, rotations: black_box(rotations) }
    }
}

impl Compress for Compressor {
    #[inline(always)]
    fn run(&self, kernel: impl FnOnce()) {
        self.avx2.run(kernel);
    }

    #[inline(always)]
    fn compress(&self, x: &Block, y: &Block, out: &mut Block, early: impl Fn(u64)) {
        let (x, y, out) = (
            x.as_ptr().cast::<__m256i>(),
            y.as_ptr().cast::<__m256i>(),
            out.as_mut_ptr().cast::<__m256i>(),
        );
        let mut rows = MaybeUninit::<[__m256i; 32]>::uninit();
        let rows = rows.as_mut_ptr().cast::<__m256i>();
        // SAFETY: we have AVX2. Every index that is read or written is below 32, the vectors in a
        // block, and the first loop writes all of `rows`.
        unsafe {
            for half in 0..2 {
                let mut v = [[_mm256_setzero_si256(); 4]; 4];
                unroll!(i in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] {
                    let at = 16 * half + place(4 * i) / 4;
                    v[i / 4][i % 4] = _mm256_xor_si256(x.add(at).read_unaligned(), y.add(at).read_unaligned());
                    xor_into(out.add(at), v[i / 4][i % 4]);
                    if i.is_multiple_of(2) {
                        // The block after this one is the next to be written.
                        prefetch(out.wrapping_add(32 + 16 * half + i));
                    }
                });
                self.permute_rows(&mut v);
                rows.add(16 * half).cast::<[Quarter; 4]>().write(v);
            }
            self.columns::<2>(rows, out);
            early(out.cast::<u64>().read());
            self.columns::<6>(rows.add(1), out.add(2));
        }
    }
}

impl Compressor {
    /// The permutation P on four rows, one in each quarter.
    #[inline(always)]
    fn permute_rows(&self, v: &mut [Quarter; 4]) {
        macro_rules! turn {
            ($a:literal, $c:literal) => {
                for [a, _, c, d] in &mut *v {
                    // SAFETY: we have AVX2.
                    unsafe {
                        *a = _mm256_permute4x64_epi64::<$a>(*a);
                        *d = _mm256_permute4x64_epi64::<0b01_00_11_10>(*d);
                        *c = _mm256_permute4x64_epi64::<$c>(*c);
                    }
                }
            };
        }
        self.mix(v);
        // The diagonals are lined up around b, since it is the last to be ready.
        turn!(0b10_01_00_11, 0b00_11_10_01);
        self.mix(v);
        turn!(0b00_11_10_01, 0b10_01_00_11);
    }

    /// XORs P of `N` neighbouring columns of `rows` into `out`. Two columns share two quarters,
    /// one for the even rows and one for the odd.
    ///
    /// # Safety
    /// Each must point into its first row, with `N / 2` vectors or more left in it. `rows` is in
    /// the order of the RFC.
    #[inline(always)]
    unsafe fn columns<const N: usize>(&self, rows: *const __m256i, out: *mut __m256i) {
        // SAFETY: we have AVX2, and the caller vouches for the range.
        unsafe {
            let mut v = [[_mm256_setzero_si256(); 4]; N];
            for (i, v) in v.iter_mut().enumerate() {
                unroll!(j in [0 1 2 3] { v[j] = rows.add(8 * j + 4 * (i % 2) + i / 2).read(); });
            }
            self.mix(&mut v);
            for [[a0, _, c0, d0], [a1, _, c1, d1]] in v.as_chunks_mut().0 {
                (*a0, *a1) = (_mm256_alignr_epi8::<8>(*a0, *a1), _mm256_alignr_epi8::<8>(*a1, *a0));
                (*c0, *c1) = (_mm256_alignr_epi8::<8>(*c1, *c0), _mm256_alignr_epi8::<8>(*c0, *c1));
                (*d0, *d1) = (*d1, *d0);
            }
            self.mix(&mut v);
            for [[a0, _, c0, d0], [a1, _, c1, d1]] in v.as_chunks_mut().0 {
                (*a0, *a1) = (_mm256_alignr_epi8::<8>(*a1, *a0), _mm256_alignr_epi8::<8>(*a0, *a1));
                (*c0, *c1) = (_mm256_alignr_epi8::<8>(*c0, *c1), _mm256_alignr_epi8::<8>(*c1, *c0));
                (*d0, *d1) = (*d1, *d0);
            }
            for (i, v) in v.iter().enumerate() {
                unroll!(j in [0 1 2 3] { xor_into(out.add(8 * j + i), v[j]); });
            }
        }
    }

    /// The function GB on each quarter.
    #[inline(always)]
    fn mix<const N: usize>(&self, v: &mut [Quarter; N]) {
        macro_rules! step {
            ($sum:literal += $term:literal, $x:ident = $turned:literal => $rotated:expr) => {
                for v in &mut *v {
                    let product = _mm256_mul_epu32(v[$sum], v[$term]);
                    let sum = _mm256_add_epi64(v[$sum], v[$term]);
                    v[$sum] = _mm256_add_epi64(sum, _mm256_add_epi64(product, product));
                    let $x = _mm256_xor_si256(v[$turned], v[$sum]);
                    v[$turned] = $rotated;
                }
            };
        }
        let [by32, by24, by16] = self.rotations;
        // SAFETY: we have AVX2.
        unsafe {
            step!(0 += 1, d = 3 => _mm256_shuffle_epi8(d, by32));
            step!(2 += 3, b = 1 => _mm256_shuffle_epi8(b, by24));
            step!(0 += 1, d = 3 => _mm256_shuffle_epi8(d, by16));
            step!(2 += 3, b = 1 => _mm256_or_si256(_mm256_slli_epi64::<1>(b), _mm256_srli_epi64::<63>(b)));
        }
    }
}

/// # Safety
/// The processor must have AVX2, and `target` must be valid.
#[inline(always)]
unsafe fn xor_into(target: *mut __m256i, value: __m256i) {
    // SAFETY: that is the contract.
    unsafe { target.write_unaligned(_mm256_xor_si256(target.read_unaligned(), value)) };
}
