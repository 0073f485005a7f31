//! What a server keeps for a SASL mechanism. The password itself can be checked against it too.

use zeroize::Zeroizing;

use super::digest::{Digest, md4};
use super::md5crypt::MD5_START;
use crate::base::Bytes;

/// StoredKey and then ServerKey (RFC 5802).
pub(super) fn scram(digest: Digest, password: &[u8], salt: &[u8], rounds: u32) -> Bytes {
    let mut salted = Bytes::new(vec![0; digest.size()]);
    digest.pbkdf2(password, salt, rounds, &mut salted);
    let stored = digest.of(&[&digest.hmac(&salted, b"Client Key")]);
    [&stored[..], &digest.hmac(&salted, b"Server Key")].concat().into()
}

/// MD5's state after HMAC's outer key block, and then after its inner one.
pub(super) fn cram_md5(password: &[u8]) -> Bytes {
    let mut key = Bytes::new(Vec::with_capacity(32));
    for pad in Digest::Md5.pads(password).iter().rev() {
        let mut state = Zeroizing::new(MD5_START);
        md5::block_api::compress(&mut state, pad.as_chunks().0);
        key.extend(state.iter().flat_map(|word| word.to_le_bytes()));
    }
    key
}

/// The one-time password with this sequence number (RFC 2289). With no `digest` it uses MD4.
pub(super) fn otp(digest: Option<Digest>, password: &[u8], seed: &[u8], sequence: u32) -> Bytes {
    let step = |input: Bytes| {
        let long = digest.map_or_else(|| md4(&mut input.iter().copied()), |it| it.of(&[&input]));
        let mut folded = Bytes::new(vec![0; 8]);
        // SHA-1's words are taken little-endian.
        let flip = if digest == Some(Digest::Sha1) { 3 } else { 0 };
        long.iter().enumerate().for_each(|(place, byte)| folded[(place % 8) ^ flip] ^= byte);
        folded
    };
    (0..=sequence).fold([seed, password].concat().into(), |previous, _| step(previous))
}
