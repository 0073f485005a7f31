//! Argon2's parameters and memory, and the choice between our kernel and the argon2 crate.

#[cfg(target_arch = "x86_64")]
pub(crate) mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod block;
pub(crate) mod costs;
pub(crate) mod fill;
pub(crate) mod threads;

use argon2::{Algorithm, Params, Version};

use self::costs::{Argon2, Argon2Variant};
use self::threads::Threads;
use crate::cpu::Cpu;
use crate::error::Error;
use crate::memory::{Pages, populate};

pub(crate) fn hash(
    cpu: Cpu,
    costs: &Argon2,
    password: &[u8],
    salt: &[u8],
    out: &mut [u8],
) -> Result<(), Error> {
    let version = Version::try_from(costs.version).map_err(|_| Error::Parameters)?;
    let params = Params::new(costs.memory_kib, costs.passes, costs.lanes, Some(out.len()))
        .map_err(|_| Error::Parameters)?;
    if salt.len() < argon2::MIN_SALT_LEN || u32::try_from(salt.len().max(password.len())).is_err() {
        return Err(Error::Parameters);
    }
    match cpu {
        #[cfg(target_arch = "x86_64")]
        Cpu { avx512: Some(g), .. } => fill::hash(g, threads(costs), costs, password, salt, out),
        #[cfg(target_arch = "x86_64")]
        Cpu { avx2: Some(avx2), .. } => {
            let g = avx2::Compressor::new(avx2);
            fill::hash(g, threads(costs), costs, password, salt, out)
        }
        _ => {
            let algorithm = match costs.variant {
                Argon2Variant::D => Algorithm::Argon2d,
                Argon2Variant::I => Algorithm::Argon2i,
                Argon2Variant::Id => Algorithm::Argon2id,
            };
            let mut blocks = Pages::<argon2::Block>::new(params.block_count())?;
            populate(&raw const blocks[..]);
            argon2::Argon2::new(algorithm, version, params)
                .hash_password_into_with_memory(password, salt, out, &mut blocks[..])
                .map_err(|_| Error::Parameters)
        }
    }
}

/// One thread a lane, as far as there are cores, and none that has too little to do: a thread is
/// started for each quarter of each pass, at the price of about a thousand blocks.
fn threads(costs: &Argon2) -> Threads {
    Threads::new(match costs.lanes.min(costs.memory_kib / 4096) {
        0 | 1 => 1,
        wanted => {
            std::thread::available_parallelism().map_or(1, |cores| cores.get().min(wanted as usize))
        }
    })
}
