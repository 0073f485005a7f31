//! sha256-crypt and sha512-crypt. A round hashes one of eight messages, of which only the last
//! round's digest changes, so each is laid out and padded once.

use sha2::{Sha256, Sha512};

use super::blocks::Sha2;
use crate::cpu::Cpu;

/// A longer password goes to the sha-crypt crate, which needs no room for its messages.
const MAX_PASSWORD: usize = 128;
/// Holds a digest, a salt, the password twice, and the padding.
const MAX_MESSAGE: usize = 384;

pub(crate) fn sha256(cpu: Cpu, password: &[u8], salt: &[u8], rounds: u32) -> [u8; 32] {
    hash::<Sha256, 32>(cpu, password, salt, rounds, sha_crypt::sha256_crypt)
}

pub(crate) fn sha512(cpu: Cpu, password: &[u8], salt: &[u8], rounds: u32) -> [u8; 64] {
    hash::<Sha512, 64>(cpu, password, salt, rounds, sha_crypt::sha512_crypt)
}

fn hash<H: Sha2, const N: usize>(
    cpu: Cpu,
    password: &[u8],
    salt: &[u8],
    rounds: u32,
    any_length: fn(&[u8], &[u8], sha_crypt::Params) -> [u8; N],
) -> [u8; N] {
    let rounds = rounds.clamp(1000, 999_999_999);
    if password.len() > MAX_PASSWORD {
        let params = sha_crypt::Params::new(rounds).expect("the rounds are in range");
        return any_length(password, salt, params);
    }
    let salt = &salt[..salt.len().min(16)];
    let first = first_digest::<H>(password, salt);
    let p = &stand_in::<H>(password, password.len())[..password.len()];
    let s = &stand_in::<H>(salt, 16 + usize::from(first[0]))[..salt.len()];
    let mut messages: [Message; 8] = std::array::from_fn(|shape| Message::new::<H>(shape, p, s));

    let mut digest = [0; N];
    messages[shape(0)].digest().copy_from_slice(&first);
    for round in 0..rounds {
        let (message, mut state) = (&messages[shape(round)], H::START);
        H::compress(cpu, &mut state, &message.bytes[..message.len]);
        H::store(&state, messages[shape(round + 1)].digest());
    }
    digest.copy_from_slice(messages[shape(rounds)].digest());
    digest
}

const DIGEST_LAST: usize = 1;
const WITH_SALT: usize = 2;
const PASSWORD_TWICE: usize = 4;

fn shape(round: u32) -> usize {
    let unless_multiple = |of, flag| if round.is_multiple_of(of) { 0 } else { flag };
    unless_multiple(2, DIGEST_LAST)
        | unless_multiple(3, WITH_SALT)
        | unless_multiple(7, PASSWORD_TWICE)
}

struct Message {
    bytes: [u8; MAX_MESSAGE],
    len: usize,
    digest: std::ops::Range<usize>,
}

impl Message {
    fn new<H: Sha2>(shape: usize, password: &[u8], salt: &[u8]) -> Self {
        let digest = &[0; 64][..H::DIGEST];
        let (first, last) =
            if shape & DIGEST_LAST == 0 { (digest, password) } else { (password, digest) };
        let with = |flag, part| if shape & flag == 0 { &[][..] } else { part };
        let (mut bytes, mut len) = ([0; MAX_MESSAGE], 0);
        for part in [first, with(WITH_SALT, salt), with(PASSWORD_TWICE, password), last] {
            bytes[len..][..part.len()].copy_from_slice(part);
            len += part.len();
        }
        let at = if shape & DIGEST_LAST == 0 { 0 } else { len - H::DIGEST };
        Self { len: H::pad(&mut bytes, len), bytes, digest: at..at + H::DIGEST }
    }

    fn digest(&mut self) -> &mut [u8] {
        &mut self.bytes[self.digest.clone()]
    }
}

/// The specification's digest A.
fn first_digest<H: Sha2>(password: &[u8], salt: &[u8]) -> sha2::digest::Output<H> {
    let other =
        H::new().chain_update(password).chain_update(salt).chain_update(password).finalize();
    let mut hasher = H::new().chain_update(password).chain_update(salt);
    for part in password.chunks(H::DIGEST) {
        hasher.update(&other[..part.len()]);
    }
    let mut bits = password.len();
    while bits > 0 {
        hasher.update(if bits & 1 == 1 { &other[..] } else { password });
        bits >>= 1;
    }
    hasher.finalize()
}

/// The specification's sequences P and S: the digest of `text` repeated `times`, over and over.
fn stand_in<H: Sha2>(text: &[u8], times: usize) -> [u8; MAX_PASSWORD] {
    let digest = (0..times).fold(H::new(), |hasher, _| hasher.chain_update(text)).finalize();
    std::array::from_fn(|i| digest[i % H::DIGEST])
}
