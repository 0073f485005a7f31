//! PBKDF2 (RFC 8018). After the first round every HMAC hashes one digest, so the key's pads are
//! hashed once and the padding never changes.

use pbkdf2::pbkdf2_hmac;
use sha1::Sha1;
use sha2::{Sha256, Sha512};

use crate::cpu::Cpu;

pub fn sha1(cpu: Cpu, password: &[u8], salt: &[u8], rounds: u32, out: &mut [u8]) {
    match cpu {
        #[cfg(target_arch = "x86_64")]
        Cpu { sha_ni: Some(_), .. } => derive::<Sha1, 64>(password, salt, out, |pads, sum| {
            // SAFETY: we hold the proof of its features.
            unsafe { super::extensions::chain_sha1(pads, rounds, sum) }
        }),
        #[cfg(target_arch = "x86_64")]
        Cpu { avx2: Some(avx2), .. } => derive::<Sha1, 64>(password, salt, out, |pads, sum| {
            super::avx2::chain1(avx2, pads, rounds, sum)
        }),
        _ => pbkdf2_hmac::<Sha1>(password, salt, rounds, out),
    }
}

pub fn sha256(cpu: Cpu, password: &[u8], salt: &[u8], rounds: u32, out: &mut [u8]) {
    match cpu {
        #[cfg(target_arch = "x86_64")]
        Cpu { sha_ni: Some(_), .. } => derive::<Sha256, 64>(password, salt, out, |pads, sum| {
            // SAFETY: we hold the proof of its features.
            unsafe { super::extensions::chain_sha256(pads, rounds, sum) }
        }),
        #[cfg(target_arch = "x86_64")]
        Cpu { avx2: Some(avx2), .. } => derive::<Sha256, 64>(password, salt, out, |pads, sum| {
            super::avx2::chain256(avx2, pads, rounds, sum)
        }),
        _ => pbkdf2_hmac::<Sha256>(password, salt, rounds, out),
    }
}

pub(crate) fn sha512(cpu: Cpu, password: &[u8], salt: &[u8], rounds: u32, out: &mut [u8]) {
    match cpu {
        #[cfg(target_arch = "x86_64")]
        Cpu { avx2: Some(avx2), .. } => derive::<Sha512, 128>(password, salt, out, |pads, sum| {
            super::avx2::chain512(avx2, pads, rounds, sum)
        }),
        _ => pbkdf2_hmac::<Sha512>(password, salt, rounds, out),
    }
}

/// Computes U₁ for each part of the key, and has `chain` turn it into that part.
fn derive<H: hmac::EagerHash, const BLOCK: usize>(
    password: &[u8],
    salt: &[u8],
    out: &mut [u8],
    chain: impl Fn(&[[u8; BLOCK]; 2], &mut [u8]),
) {
    let mut key = [0; BLOCK];
    if password.len() > BLOCK {
        let digest = H::digest(password);
        key[..digest.len()].copy_from_slice(&digest);
    } else {
        key[..password.len()].copy_from_slice(password);
    }
    let pads = [0x36, 0x5c].map(|pad| key.map(|byte| byte ^ pad));
    let salted = H::new().chain_update(pads[0]).chain_update(salt);
    for (part, number) in out.chunks_mut(<H as sha2::Digest>::output_size()).zip(1u32..) {
        let inner = salted.clone().chain_update(number.to_be_bytes()).finalize();
        let mut sum = H::new().chain_update(pads[1]).chain_update(inner).finalize();
        chain(&pads, &mut sum);
        part.copy_from_slice(&sum[..part.len()]);
    }
}
