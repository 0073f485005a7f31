//! scrypt (RFC 7914) and yescrypt, around SMix. The crates of those names serve only as the tests'
//! oracles: they abort when memory is short, and do not wipe it.

mod block_mix;
mod smix;
mod vector;

use hmac::{Hmac, KeyInit, Mac};
use pbkdf2::pbkdf2_hmac;
use sha2::{Digest, Sha256};

use self::smix::{Shape, smix};
use crate::cpu::Cpu;
use crate::error::{Error, Result};
use crate::memory::Pages;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Yescrypt {
    /// 0 for classic scrypt, 1 for write-once, 0xb6 for the read-write mode of `$y$j`.
    pub flags: u32,
    pub log_n: u32,
    pub r: u32,
    pub p: u32,
    pub t: u32,
}

const CLASSIC: u32 = 0;
const WRITE_ONCE: u32 = 1;
const READ_WRITE: u32 = 0xb6;

pub(crate) fn hash(
    cpu: Cpu,
    costs: &Yescrypt,
    password: &[u8],
    salt: &[u8],
    out: &mut [u8],
) -> Result<()> {
    let shape = shape(costs)?;
    if shape.n == 1 || out.is_empty() || (costs.flags != CLASSIC && out.len() != 32) {
        return Err(Error::Parameters);
    }
    if costs.flags == CLASSIC {
        let mut parts = parts(shape, costs.p, password, salt)?;
        smix(cpu, shape, &mut parts)?;
        pbkdf2_hmac::<Sha256>(password, &parts, 1, out);
        return Ok(());
    }
    // yescrypt's body, which lets go of the password before the long part.
    let keyed = |shape, label: &[u8], password: &[u8]| {
        let mut parts = parts(shape, costs.p, &hmac(label, password), salt)?;
        let (mut key, mut out) = ([0; 32], [0; 32]);
        key.copy_from_slice(&parts[..32]);
        if let Some(rekey) = smix(cpu, shape, &mut parts)? {
            key = hmac(&rekey, &key);
        }
        pbkdf2_hmac::<Sha256>(&key, &parts, 1, &mut out);
        Ok(out)
    };
    // A large hash starts with one a 64th of its size, so that memory soon depends on a costly value.
    let share = shape.n / costs.p as usize;
    let is_large = shape.read_write && share >= 0x100 && share.saturating_mul(shape.r) >= 0x20000;
    let small = Shape { n: shape.n >> 6, t: 0, ..shape };
    let prehash = is_large.then(|| keyed(small, b"yescrypt-prehash", password)).transpose()?;
    let key = keyed(shape, b"yescrypt", prehash.as_ref().map_or(password, |key| key))?;
    out.copy_from_slice(&Sha256::digest(hmac(&key, b"Client Key")));
    Ok(())
}

fn shape(costs: &Yescrypt) -> Result<Shape> {
    let Yescrypt { flags, log_n, r, p, t } = *costs;
    let read_write = flags == READ_WRITE;
    let valid = matches!(flags, CLASSIC | WRITE_ONCE | READ_WRITE)
        && log_n < 32
        && (1..1 << 30).contains(&(u64::from(r) * u64::from(p)))
        && (!read_write || (1 << log_n) / p >= 2);
    valid
        .then(|| Shape { read_write, n: 1 << log_n, r: r as usize, t: t.into() })
        .ok_or(Error::Parameters)
}

fn parts(shape: Shape, p: u32, password: &[u8], salt: &[u8]) -> Result<Pages<u8>> {
    let mut parts = Pages::new((shape.r * p as usize).checked_mul(128).ok_or(Error::NoMemory)?)?;
    pbkdf2_hmac::<Sha256>(password, salt, 1, &mut parts);
    Ok(parts)
}

fn hmac(key: &[u8], message: &[u8]) -> [u8; 32] {
    let mac = Hmac::<Sha256>::new_from_slice(key).expect("HMAC takes a key of any length");
    mac.chain_update(message).finalize().into_bytes().into()
}
