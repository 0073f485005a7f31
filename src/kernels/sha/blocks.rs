//! SHA-256 and SHA-512 a block at a time, for callers that pad a message once and hash it often.

use sha2::Digest;

use super::constants::{START, START256};
use crate::cpu::Cpu;

pub(crate) trait Sha2: Digest {
    const BLOCK: usize;
    const DIGEST: usize = Self::BLOCK / 2;
    type State: Copy;
    const START: Self::State;

    fn compress(cpu: Cpu, state: &mut Self::State, blocks: &[u8]);
    /// Writes the digest at the start of `out`.
    fn store(state: &Self::State, out: &mut [u8]);

    /// Pads the message of `len` bytes at the start of `buffer`, which is zeros from there on.
    /// Returns the padded length.
    fn pad(buffer: &mut [u8], len: usize) -> usize {
        let end = (len + 1 + Self::BLOCK / 8).next_multiple_of(Self::BLOCK);
        buffer[len] = 0x80;
        buffer[end - 8..end].copy_from_slice(&(8 * len as u64).to_be_bytes());
        end
    }
}

impl Sha2 for sha2::Sha256 {
    const BLOCK: usize = 64;
    type State = [u32; 8];
    const START: [u32; 8] = START256;

    fn compress(cpu: Cpu, state: &mut [u32; 8], blocks: &[u8]) {
        match cpu {
            #[cfg(target_arch = "x86_64")]
            Cpu { avx2: Some(avx2), sha_ni: None, .. } => {
                super::avx2::compress256(avx2, state, blocks.as_chunks().0)
            }
            _ => sha2::block_api::compress256(state, blocks.as_chunks().0),
        }
    }

    fn store(state: &[u32; 8], out: &mut [u8]) {
        out[..32].copy_from_slice(state.map(u32::to_be_bytes).as_flattened());
    }
}

impl Sha2 for sha2::Sha512 {
    const BLOCK: usize = 128;
    type State = [u64; 8];
    const START: [u64; 8] = START;

    fn compress(cpu: Cpu, state: &mut [u64; 8], blocks: &[u8]) {
        match cpu {
            #[cfg(target_arch = "x86_64")]
            Cpu { avx2: Some(avx2), .. } => {
                super::avx2::compress512(avx2, state, blocks.as_chunks().0)
            }
            _ => sha2::block_api::compress512(state, blocks.as_chunks().0),
        }
    }

    fn store(state: &[u64; 8], out: &mut [u8]) {
        out[..64].copy_from_slice(state.map(u64::to_be_bytes).as_flattened());
    }
}
