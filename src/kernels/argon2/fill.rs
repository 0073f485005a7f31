//! Argon2 (RFC 9106) around its compression function: which block follows from which, on which
//! thread. The time goes to waiting for the reference block, so that is fetched as soon as it is
//! known, and a thread that has two lanes works on one while the other's block arrives.

use std::hint::select_unpredictable;
use std::ops::Range;
use std::ptr::slice_from_raw_parts_mut;

use blake2::digest::block_api::{Buffer, UpdateCore, VariableOutputCore};
use blake2::{Blake2b512, Blake2bVarCore, Digest};

use super::block::{Block, Compress, block, place};
use super::threads::Threads;
use crate::argon2_costs::{Argon2, Argon2Variant};
use crate::cpu::prefetch;
use crate::error::Error;
use crate::memory::{Pages, populate, wipe};

const SLICES: usize = 4;
type Segment = [usize; 3];

/// The costs and lengths must have been checked.
pub(crate) fn hash(
    g: impl Compress,
    mut threads: Threads,
    costs: &Argon2,
    password: &[u8],
    salt: &[u8],
    out: &mut [u8],
) -> Result<(), Error> {
    let lanes = costs.lanes as usize;
    let segment = costs.memory_kib as usize / (SLICES * lanes);
    let lane_len = SLICES * segment;
    let mut blocks = Pages::<Block>::new(lanes * lane_len)?;
    let seed = seed(costs, password, salt, out.len());
    let matrix = Matrix { g, costs, blocks: blocks.as_mut_ptr(), segment, seed };

    let together = if lanes >= 2 * threads.size() { 2 } else { 1 };
    let width = lanes.div_ceil(together);
    let tasks = (costs.passes as usize).checked_mul(SLICES * width).ok_or(Error::Parameters)?;
    threads.for_each(tasks, width, &|task| {
        let (step, first) = (task / width, task % width * together);
        let lanes = first..lanes.min(first + together);
        // SAFETY: the earlier slices are complete, and no other task has these lanes.
        matrix.g.run(
            #[inline(always)]
            || unsafe { matrix.fill(step / SLICES, step % SLICES, lanes) },
        );
    });

    let mut last = [0; 128];
    for lane in 0..lanes {
        // SAFETY: the helpers have ended.
        let block = unsafe { &*matrix.block(lane, lane_len - 1) };
        last.iter_mut().enumerate().for_each(|(word, sum)| *sum ^= block[place(word)]);
    }
    long_hash(&[last.map(u64::to_le_bytes).as_flattened()], out);
    threads.for_each(lanes, lanes, &|lane| {
        // SAFETY: each task has a lane to itself.
        wipe(unsafe { &mut *slice_from_raw_parts_mut(matrix.block(lane, 0), lane_len) });
    });
    blocks.release_wiped();
    Ok(())
}

struct Matrix<'a, G> {
    g: G,
    costs: &'a Argon2,
    blocks: *mut Block,
    /// The blocks that one lane has in one slice: at least 2.
    segment: usize,
    seed: [u8; 64],
}

// SAFETY: the blocks are reached only by unsafe code, whose contract keeps the threads apart.
unsafe impl<G: Sync> Sync for Matrix<'_, G> {}

impl<G: Compress> Matrix<'_, G> {
    fn block(&self, lane: usize, column: usize) -> *mut Block {
        self.blocks.wrapping_add(lane * SLICES * self.segment + column)
    }

    /// Computes one slice of one or two lanes.
    ///
    /// # Safety
    /// No other thread may be at work on these lanes, or on any other slice.
    #[inline(always)]
    unsafe fn fill(&self, pass: usize, slice: usize, lanes: Range<usize>) {
        let independent = match self.costs.variant {
            Argon2Variant::Argon2d => false,
            Argon2Variant::Argon2i => true,
            Argon2Variant::Argon2id => pass == 0 && slice < SLICES / 2,
        };
        let overwrite = pass > 0 && self.costs.version == 0x10;
        let start = slice * self.segment;
        let first = if pass == 0 && slice == 0 { 2 } else { 0 };
        for lane in lanes.clone().filter(|_| pass == 0) {
            let segment = slice_from_raw_parts_mut(self.block(lane, start), self.segment);
            populate(segment);
            for column in 0..first {
                // SAFETY: the block is in our own segment.
                unsafe { *self.block(lane, column) = self.first_block(lane, column) };
            }
        }

        let mut addresses = [[0; 128]; 2];
        for offset in first..self.segment {
            let column = start + offset;
            let before = column.checked_sub(1).unwrap_or(SLICES * self.segment - 1);
            for (lane, addresses) in lanes.clone().zip(&mut addresses) {
                let reference =
                    |offset, random| self.reference([pass, lane, slice], offset, random);
                // SAFETY: these are two different blocks of our own lane.
                let (previous, current) =
                    unsafe { (&*self.block(lane, before), &mut *self.block(lane, column)) };
                let mut random = previous[0];
                if independent {
                    if offset == first || offset % 128 == 0 {
                        self.addresses(addresses, [pass, lane, slice], offset / 128 + 1);
                    }
                    random = addresses[place(offset % 128)];
                    fetch(reference(offset + 1, addresses[place((offset + 1) % 128)]));
                }
                // In the first pass the block is still zeros.
                if overwrite {
                    *current = [0; 128];
                }
                // SAFETY: it is never the current block, nor in another lane's part of this slice.
                let other = unsafe { &*reference(offset, random) };
                self.g.compress(
                    previous,
                    other,
                    current,
                    #[inline(always)]
                    |random| {
                        if !independent {
                            fetch(reference(offset + 1, random));
                        }
                    },
                );
            }
        }
    }

    /// The block that `random` picks for the one at `offset` in a segment (RFC 9106, 3.4.2).
    #[inline(always)]
    fn reference(&self, [pass, lane, slice]: Segment, offset: usize, random: u64) -> *const Block {
        let other = if pass == 0 && slice == 0 {
            lane
        } else {
            ((random >> 32) as u32 % self.costs.lanes) as usize
        };
        let (oldest, complete) =
            if pass == 0 { (0, slice) } else { ((slice + 1) % SLICES, SLICES - 1) };
        let complete = complete * self.segment;
        let choices = select_unpredictable(
            other == lane,
            complete + offset - 1,
            complete - usize::from(offset == 0),
        );
        let back = (choices as u64 * (u64::from(random as u32).pow(2) >> 32)) >> 32;
        let column = oldest * self.segment + choices - 1 - back as usize;
        self.block(other, column.min(column.wrapping_sub(SLICES * self.segment)))
    }

    /// The next 128 numbers for a segment whose references may not depend on the password.
    fn addresses(&self, out: &mut Block, [pass, lane, slice]: Segment, counter: usize) {
        let blocks = self.costs.lanes as usize * SLICES * self.segment;
        let Argon2 { passes, variant, .. } = *self.costs;
        let header = [pass, lane, slice, blocks, passes as usize, variant as usize, counter];
        *out = block(header.map(|field| field as u64));
        for _ in 0..2 {
            let input = std::mem::replace(out, [0; 128]);
            self.g.run(
                #[inline(always)]
                || self.g.compress(&[0; 128], &input, out, |_| ()),
            );
        }
    }

    fn first_block(&self, lane: usize, column: usize) -> Block {
        let mut bytes = [[0; 8]; 128];
        let [column, lane] = [column, lane].map(|number| (number as u32).to_le_bytes());
        long_hash(&[&self.seed, &column, &lane], bytes.as_flattened_mut());
        block(bytes.map(u64::from_le_bytes))
    }
}

/// Starts loading a block. A wrong guess, as at the end of a segment, does no harm.
#[inline(always)]
fn fetch(block: *const Block) {
    (0..16).for_each(|line| prefetch(block.wrapping_byte_add(64 * line)));
}

/// H₀, with no secret key and no associated data.
fn seed(costs: &Argon2, password: &[u8], salt: &[u8], out_len: usize) -> [u8; 64] {
    let Argon2 { variant, version, memory_kib, passes, lanes } = *costs;
    let header = [lanes, out_len as u32, memory_kib, passes, version, variant as u32];
    let mut hasher = Blake2b512::new().chain_update(header.map(u32::to_le_bytes).as_flattened());
    for field in [password, salt, &[], &[]] {
        hasher.update((field.len() as u32).to_le_bytes());
        hasher.update(field);
    }
    hasher.finalize().into()
}

/// H′: BLAKE2b stretched to any length.
fn long_hash(parts: &[&[u8]], mut out: &mut [u8]) {
    let length = (out.len() as u32).to_le_bytes();
    let mut digest = blake2b(out.len().min(64), &length, parts);
    while out.len() > 64 {
        out[..32].copy_from_slice(&digest[..32]);
        out = &mut out[32..];
        digest = blake2b(out.len().min(64), &digest, &[]);
    }
    out.copy_from_slice(&digest[..out.len()]);
}

fn blake2b(len: usize, first: &[u8], rest: &[&[u8]]) -> [u8; 64] {
    let mut core = Blake2bVarCore::new(len).expect("the length is at most 64");
    let (mut buffer, mut digest) = (Buffer::<Blake2bVarCore>::new(first), Default::default());
    for part in rest {
        buffer.digest_blocks(part, |blocks| core.update_blocks(blocks));
    }
    core.finalize_variable_core(&mut buffer, &mut digest);
    digest.into()
}
