//! PBKDF2 and SHA-crypt, and the compression functions under them.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod blocks;
mod constants;
pub(crate) mod crypt;
#[cfg(target_arch = "x86_64")]
mod extensions;
pub mod pbkdf2;
#[cfg(target_arch = "x86_64")]
mod sha1;
