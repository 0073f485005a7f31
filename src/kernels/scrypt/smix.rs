//! SMix, the memory-hard middle of scrypt and yescrypt: fill memory, then wander through it.

use std::mem::swap;

use super::block_mix::{BlockMix, Cell, Pwxform, SBoxes, Salsa8, xor};
use super::vector::{Portable, Vector};
use crate::cpu::{Cpu, prefetch};
use crate::error::Error;
use crate::memory::{Pages, populate};

/// Checked costs: `n` is a power of two below 2³², and in read-write mode at least twice the parts.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    pub(crate) read_write: bool,
    pub(crate) n: usize,
    pub(crate) r: usize,
    pub(crate) t: u64,
}

/// Mixes `parts`, of 128 × r bytes each. In read-write mode, returns the end of the first part as
/// it was once its S-boxes were made, with which yescrypt rekeys the password.
pub(crate) fn smix(cpu: Cpu, shape: Shape, parts: &mut [u8]) -> Result<Option<[u8; 64]>, Error> {
    match cpu {
        // Salsa20 gains AVX-512's rotates. pwxform has none, and only gets worse code.
        #[cfg(target_arch = "x86_64")]
        Cpu { avx512: Some(avx512), .. } if !shape.read_write => avx512.run(
            #[inline(always)]
            || run::<std::arch::x86_64::__m128i>(shape, parts),
        ),
        #[cfg(target_arch = "x86_64")]
        Cpu { avx2: Some(avx2), .. } => avx2.run(
            #[inline(always)]
            || run::<std::arch::x86_64::__m128i>(shape, parts),
        ),
        _ => run::<Portable>(shape, parts),
    }
}

#[inline(always)]
fn run<V: Vector>(shape: Shape, parts: &mut [u8]) -> Result<Option<[u8; 64]>, Error> {
    let Shape { read_write, n, r, t } = shape;
    let (cells, p) = (2 * r, parts.len() / (128 * r));
    let mut scratch = Pages::<Cell<V>>::new(2 * cells)?;
    let mut boxes = Pages::<SBoxes<V>>::new(if read_write { p } else { 0 })?;
    let mut memory = Pages::<Cell<V>>::new(n.checked_mul(cells).ok_or(Error::NoMemory)?)?;
    populate(&raw const memory[..]);

    if !read_write {
        let steps = match t {
            0 => n as u64,
            1 => (3 * n as u64).div_ceil(2).next_multiple_of(2),
            _ => n as u64 * t,
        };
        for part in parts.chunks_exact_mut(128 * r) {
            let mut block = Block::load(part, &mut scratch);
            block.fill(&mut Salsa8, &mut memory, false);
            block.wander(&mut Salsa8, &mut memory, steps, false);
            block.store(part);
        }
        return Ok(None);
    }

    let share = (n / p) as u64;
    let steps = if t <= 1 { (share * (t + 1)).div_ceil(3) } else { share * (t - 1) };
    let (writing, steps) = ((steps / p as u64).next_multiple_of(2), steps.next_multiple_of(2));
    let share = (n / p) & !1;
    let own = |i: usize| i * share..if i + 1 == p { n } else { (i + 1) * share };
    let mut rekey = None;
    for (i, (part, boxes)) in parts.chunks_exact_mut(128 * r).zip(boxes.iter_mut()).enumerate() {
        let mut seed = Block::load(&part[..128], &mut scratch);
        seed.fill(&mut Salsa8, boxes.as_flattened_mut().as_chunks_mut().0, false);
        seed.store(&mut part[..128]);
        rekey = rekey.or(part.last_chunk().copied());

        let memory = &mut memory[own(i).start * cells..own(i).end * cells];
        let (mut block, mut mixer) = (Block::load(part, &mut scratch), Pwxform { boxes, count: 0 });
        block.fill(&mut mixer, memory, true);
        block.wander(&mut mixer, memory, writing, true);
        block.store(part);
    }
    for (i, (part, boxes)) in parts.chunks_exact_mut(128 * r).zip(boxes.iter_mut()).enumerate() {
        // Only its remainders by 3 and by 16 matter.
        let count = ((own(i).len() as u64 + writing) % 48) as usize * (cells % 48);
        let mut block = Block::load(part, &mut scratch);
        block.wander(&mut Pwxform { boxes, count }, &mut memory, steps - writing, false);
        block.store(part);
    }
    Ok(rekey)
}

/// The running block X, and room for the next.
struct Block<'a, V> {
    x: &'a mut [Cell<V>],
    next: &'a mut [Cell<V>],
}

impl<'a, V: Vector> Block<'a, V> {
    fn load(bytes: &[u8], scratch: &'a mut [Cell<V>]) -> Self {
        let (x, next) = scratch[..bytes.len() / 32].split_at_mut(bytes.len() / 64);
        for (cell, words) in x.iter_mut().zip(bytes.as_chunks::<4>().0.chunks_exact(16)) {
            *cell = [0, 4, 8, 12].map(|vector| {
                V::from_words(
                    [0, 1, 2, 3].map(|i| u32::from_le_bytes(words[(vector + i) * 5 % 16])),
                )
            });
        }
        Self { x, next }
    }

    fn store(&self, bytes: &mut [u8]) {
        for (cell, words) in self.x.iter().zip(bytes.as_chunks_mut::<4>().0.chunks_exact_mut(16)) {
            for (i, word) in cell.map(V::words).as_flattened().iter().enumerate() {
                words[i * 5 % 16] = word.to_le_bytes();
            }
        }
    }

    /// Integerify, modulo the largest power of two that does not exceed `blocks`.
    #[inline(always)]
    fn pick(&self, blocks: usize) -> usize {
        self.x[self.x.len() - 1][0].words()[0] as usize & ((1 << blocks.ilog2()) - 1)
    }

    /// SMix1: writes each block of `memory` in turn, mixing in an earlier one if `look_back`.
    #[inline(always)]
    fn fill(&mut self, mixer: &mut impl BlockMix<V>, memory: &mut [Cell<V>], look_back: bool) {
        let cells = self.x.len();
        for i in 0..memory.len() / cells {
            let (earlier, rest) = memory.split_at_mut(i * cells);
            let (x, saved) = (&self.x[..cells], &mut rest[..cells]);
            if look_back && i > 1 {
                let other = &earlier[(self.pick(i) + i - (1 << i.ilog2())) * cells..][..cells];
                fetch(other);
                let last = xor(x[cells - 1], other[cells - 1]);
                mixer.mix(
                    last,
                    #[inline(always)]
                    |k| {
                        saved[k] = x[k];
                        xor(x[k], other[k])
                    },
                    &mut self.next[..cells],
                );
            } else {
                mixer.mix(
                    x[cells - 1],
                    #[inline(always)]
                    |k| {
                        saved[k] = x[k];
                        x[k]
                    },
                    &mut self.next[..cells],
                );
            }
            swap(&mut self.x, &mut self.next);
        }
    }

    /// SMix2: mixes in a block of `memory` at each of `n` steps, and stores the sum if `keep`.
    #[inline(always)]
    fn wander(&mut self, mixer: &mut impl BlockMix<V>, memory: &mut [Cell<V>], n: u64, keep: bool) {
        let cells = self.x.len();
        let blocks = memory.len() / cells;
        for _ in 0..n {
            let (x, other) = (&self.x[..cells], &mut memory[self.pick(blocks) * cells..][..cells]);
            fetch(other);
            let last = xor(x[cells - 1], other[cells - 1]);
            mixer.mix(
                last,
                #[inline(always)]
                |k| {
                    let sum = xor(x[k], other[k]);
                    if keep {
                        other[k] = sum;
                    }
                    sum
                },
                &mut self.next[..cells],
            );
            swap(&mut self.x, &mut self.next);
        }
    }
}

/// Starts loading the cells that are needed first. The processor's own prefetcher does the rest.
#[inline(always)]
fn fetch<V>(block: &[Cell<V>]) {
    for cell in block.last().into_iter().chain(block.iter().take(16)) {
        prefetch(cell);
    }
}
