//! The constants of SHA-256 and SHA-512, from the first primes.

pub(crate) const START: [u64; 8] = include!(concat!(env!("OUT_DIR"), "/square_roots.rs"));
pub(crate) const START256: [u32; 8] = include!(concat!(env!("OUT_DIR"), "/short_square_roots.rs"));
pub(crate) const K: [u64; 80] = include!(concat!(env!("OUT_DIR"), "/cube_roots.rs"));
pub(crate) const K256: [u32; 64] = include!(concat!(env!("OUT_DIR"), "/short_cube_roots.rs"));
