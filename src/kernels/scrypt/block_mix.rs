//! The two BlockMix functions: scrypt's, on Salsa20/8, and yescrypt's, on pwxform.

use super::vector::Vector;
use crate::cpu::{settled, unroll};

/// 64 bytes, with word 5i mod 16 in place i, so that each vector is a diagonal of Salsa20's matrix.
/// A block is an even number of cells.
pub(crate) type Cell<V> = [V; 4];

#[inline(always)]
pub(crate) fn xor<V: Vector>(x: Cell<V>, y: Cell<V>) -> Cell<V> {
    [x[0].xor(y[0]), x[1].xor(y[1]), x[2].xor(y[2]), x[3].xor(y[3])]
}

pub(crate) trait BlockMix<V: Vector> {
    /// Mixes a block into `out`. `read` is called once for each of its cells, in order; `last` is
    /// its last cell.
    fn mix(&mut self, last: Cell<V>, read: impl FnMut(usize) -> Cell<V>, out: &mut [Cell<V>]);
}

pub(crate) struct Salsa8;

impl<V: Vector> BlockMix<V> for Salsa8 {
    #[inline(always)]
    fn mix(&mut self, mut x: Cell<V>, mut read: impl FnMut(usize) -> Cell<V>, out: &mut [Cell<V>]) {
        for i in 0..out.len() {
            x = salsa(xor(x, read(i)), 8);
            out[i / 2 + i % 2 * (out.len() / 2)] = x;
        }
    }
}

#[inline(always)]
fn salsa<V: Vector>(input: Cell<V>, rounds: usize) -> Cell<V> {
    let [mut a, mut b, mut c, mut d] = input;
    for _ in 0..rounds {
        b = b.xor(a.add32(d).rotate32(7));
        c = c.xor(b.add32(a).rotate32(9));
        d = d.xor(c.add32(b).rotate32(13));
        a = a.xor(d.add32(c).rotate32(18));
        // Columns become rows, and rows columns.
        (b, c, d) = (d.turn(1), c.turn(2), b.turn(3));
    }
    [a.add32(input[0]), b.add32(input[1]), c.add32(input[2]), d.add32(input[3])]
}

pub(crate) type SBoxes<V> = [[V; 256]; 3];

pub(crate) struct Pwxform<'a, V> {
    pub(crate) boxes: &'a mut SBoxes<V>,
    /// The cells transformed so far, which say what each box is for and where to write next.
    pub(crate) count: usize,
}

impl<V: Vector> BlockMix<V> for Pwxform<'_, V> {
    #[inline(always)]
    fn mix(&mut self, mut x: Cell<V>, mut read: impl FnMut(usize) -> Cell<V>, out: &mut [Cell<V>]) {
        let [mut s2, mut s1, mut s0] = self.boxes.each_mut();
        for _ in 0..self.count % 3 {
            (s0, s1, s2) = (s2, s0, s1);
        }
        for (i, out) in out.iter_mut().enumerate() {
            x = xor(x, read(i));
            let written = &mut s2[self.count % 16 * 16..][..16];
            unroll!(round in [0 1 2 3 4 5] {
                unroll!(j in [0 1 2 3] {
                    // One mask gives both offsets, in bytes. Indexing would take three more steps.
                    let offsets = settled(x[j].first64() & 0x0ff0_0000_0ff0);
                    let (low, high) = (offsets as u32 as usize, (offsets >> 32) as usize);
                    // SAFETY: each is a multiple of 16, a vector's size, and less than 256 of them.
                    let (add, flip) = unsafe { (*s0.as_ptr().byte_add(low), *s1.as_ptr().byte_add(high)) };
                    x[j] = x[j].multiply_add64(add).xor(flip);
                    if (1..5).contains(&round) {
                        written[4 * (round - 1) + j] = x[j];
                    }
                });
            });
            *out = x;
            (s0, s1, s2) = (s2, s0, s1);
            self.count += 1;
        }
        out[out.len() - 1] = salsa(x, 2);
    }
}
