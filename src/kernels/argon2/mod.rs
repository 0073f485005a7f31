//! Argon2: chooses the compression function and the number of threads.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod block;
pub(crate) mod fill;
pub(crate) mod portable;
pub(crate) mod threads;

use self::threads::Threads;
use crate::allowance::few_tasks;
use crate::argon2_costs::Argon2;
use crate::cpu::Cpu;
use crate::error::Result;

pub fn hash(cpu: Cpu, costs: &Argon2, password: &[u8], salt: &[u8], out: &mut [u8]) -> Result<()> {
    costs.check(password, salt, out.len())?;
    match cpu {
        #[cfg(target_arch = "x86_64")]
        Cpu { avx512: Some(g), .. } => fill::hash(g, threads(costs), costs, password, salt, out),
        #[cfg(target_arch = "x86_64")]
        Cpu { avx2: Some(avx2), .. } => {
            let g = avx2::Compressor::new(avx2);
            fill::hash(g, threads(costs), costs, password, salt, out)
        }
        _ => fill::hash(portable::Portable, threads(costs), costs, password, salt, out),
    }
}

/// One thread a lane, as far as there are cores, and at most one for each 4 MiB. A program
/// that has few tasks keeps them all.
fn threads(costs: &Argon2) -> Threads {
    let wanted = costs.lanes.min(costs.memory_kib / 4096) as usize;
    let cores = || std::thread::available_parallelism().map_or(1, usize::from);
    Threads::new(if wanted > 1 && few_tasks().is_none() { wanted.min(cores()) } else { 1 })
}
