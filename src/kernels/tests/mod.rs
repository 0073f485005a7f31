mod host;
mod oracles;

use crate::cpu::Cpu;

impl Cpu {
    /// Every path that this processor can run, the portable one first.
    fn all() -> Vec<Self> {
        let plain_vectors = Self { avx2: Self::detect().avx2, ..Self::default() };
        let mut all = vec![Self::default(), plain_vectors, Self::detect()];
        all.dedup();
        all
    }
}
