//! The DES-based crypt(3) of early Unix, with bigcrypt and BSDi's, which extend it.
//!
//! The salt alters the cipher itself, so no DES crate will do. This follows FIPS 46-3 bit by bit:
//! its tables number bits from 1, highest first.

use zeroize::Zeroizing;

use crate::base::{Bytes, h64_digit, to_h64_digit};

/// Bytes of the password that one segment covers.
pub(crate) const SEGMENT_BYTES: usize = 8;
/// Characters that one segment adds to the hash.
pub(crate) const SEGMENT_CHARACTERS: usize = 11;
/// Segments in the longest bigcrypt hash.
pub(crate) const MOST_SEGMENTS: usize = 16;

/// The characters that follow the salt, for a password cut into at most `segments` pieces.
pub(crate) fn crypt(password: &[u8], salt: &[u8], segments: usize) -> Bytes {
    let mut characters = Bytes::new(Vec::with_capacity(segments * SEGMENT_CHARACTERS));
    let mut salt = salt_bits(salt);
    let empty = password.is_empty().then_some(password);
    for segment in password.chunks(SEGMENT_BYTES).chain(empty).take(segments) {
        let start = characters.len();
        characters.extend(spell(encrypt(key_from(segment), 0, salt, 25)));
        salt = salt_bits(&characters[start..start + 2]);
    }
    characters
}

/// BSDi's extension: a longer salt, a choice of rounds, and the whole password folded into the key.
pub(crate) fn bsdi(password: &[u8], salt: &[u8], rounds: u32) -> Bytes {
    let keys = password.chunks(SEGMENT_BYTES).map(key_from);
    let key = keys.reduce(|key, next| encrypt(key, key, 0, 1) ^ next).unwrap_or(0);
    Bytes::new(spell(encrypt(key, 0, salt_bits(salt), rounds)).collect())
}

fn spell(block: u64) -> impl Iterator<Item = u8> {
    let places = (0..SEGMENT_CHARACTERS).rev();
    places.map(move |place| to_h64_digit((u128::from(block) << 2 >> (6 * place)) as u32) as u8)
}

/// Which of the expansion's 24 pairs of bits these two or four `characters` exchange.
fn salt_bits(characters: &[u8]) -> u64 {
    let digits = characters.iter().rev();
    let salt = digits.fold(0, |salt, &digit| salt << 6 | h64_digit(digit).unwrap_or(0));
    u64::from(salt.reverse_bits() >> 8)
}

/// The low seven bits of each byte.
fn key_from(segment: &[u8]) -> u64 {
    let bytes = segment.iter().zip((0..8).rev());
    bytes.fold(0, |key, (&byte, place)| key | u64::from(byte << 1) << (8 * place))
}

fn encrypt(key: u64, block: u64, salt: u64, times: u32) -> u64 {
    let keys = round_keys(key);
    // The initial permutation is the inverse of the final one.
    let places = FINAL.iter().zip((0..64).rev());
    let block = places.fold(0, |bits, (&to, from)| bits | (block >> from & 1) << (64 - to));
    let (mut left, mut right) = (block >> 32, block & 0xffff_ffff);
    for _ in 0..times {
        for key in keys.iter() {
            (left, right) = (right, left ^ feistel(right, *key, salt));
        }
        (left, right) = (right, left);
    }
    permute(left << 32 | right, 64, &FINAL)
}

fn round_keys(key: u64) -> Zeroizing<[u64; 16]> {
    let chosen = permute(key, 64, &CHOICE_1);
    let mut halves = [chosen >> 28, chosen & 0xfff_ffff];
    Zeroizing::new(SHIFTS.map(|shift| {
        halves = halves.map(|half| (half << shift | half >> (28 - shift)) & 0xfff_ffff);
        permute(halves[0] << 28 | halves[1], 56, &CHOICE_2)
    }))
}

fn feistel(half: u64, key: u64, salt: u64) -> u64 {
    let ring = (half & 1) << 33 | half << 1 | half >> 31;
    let expanded = (0..8).fold(0, |bits, group| bits << 6 | (ring >> (28 - 4 * group)) & 63);
    let exchanged = (expanded >> 24 ^ expanded) & salt;
    let input = expanded ^ (exchanged << 24 | exchanged) ^ key;
    let output = BOXES.iter().zip((0..8).rev()).fold(0, |bits, (rows, place)| {
        let six = input >> (6 * place) & 63;
        let row = rows[(six >> 4 & 2 | six & 1) as usize];
        bits << 4 | (row >> (60 - 4 * (six >> 1 & 15))) & 15
    });
    permute(output, 32, &PERMUTATION)
}

fn permute(input: u64, width: u8, table: &[u8]) -> u64 {
    (table.iter()).fold(0, |bits, &bit| bits << 1 | (input >> (width - bit)) & 1)
}

const SHIFTS: [u32; 16] = [1, 1, 2, 2, 2, 2, 2, 2, 1, 2, 2, 2, 2, 2, 2, 1];

const CHOICE_1: [u8; 56] = [
    57, 49, 41, 33, 25, 17, 9, 1, 58, 50, 42, 34, 26, 18, 10, 2, 59, 51, 43, 35, 27, 19, 11, 3, 60,
    52, 44, 36, 63, 55, 47, 39, 31, 23, 15, 7, 62, 54, 46, 38, 30, 22, 14, 6, 61, 53, 45, 37, 29,
    21, 13, 5, 28, 20, 12, 4,
];

const CHOICE_2: [u8; 48] = [
    14, 17, 11, 24, 1, 5, 3, 28, 15, 6, 21, 10, 23, 19, 12, 4, 26, 8, 16, 7, 27, 20, 13, 2, 41, 52,
    31, 37, 47, 55, 30, 40, 51, 45, 33, 48, 44, 49, 39, 56, 34, 53, 46, 42, 50, 36, 29, 32,
];

const PERMUTATION: [u8; 32] = [
    16, 7, 20, 21, 29, 12, 28, 17, 1, 15, 23, 26, 5, 18, 31, 10, 2, 8, 24, 14, 32, 27, 3, 9, 19,
    13, 30, 6, 22, 11, 4, 25,
];

const FINAL: [u8; 64] = [
    40, 8, 48, 16, 56, 24, 64, 32, 39, 7, 47, 15, 55, 23, 63, 31, 38, 6, 46, 14, 54, 22, 62, 30,
    37, 5, 45, 13, 53, 21, 61, 29, 36, 4, 44, 12, 52, 20, 60, 28, 35, 3, 43, 11, 51, 19, 59, 27,
    34, 2, 42, 10, 50, 18, 58, 26, 33, 1, 41, 9, 49, 17, 57, 25,
];

/// The eight S-boxes. Each number is a row, and each of its hex digits a column.
#[rustfmt::skip]
const BOXES: [[u64; 4]; 8] = [
    [0xe4d12fb83a6c5907, 0x0f74e2d1a6cb9538, 0x41e8d62bfc973a50, 0xfc8249175b3ea06d],
    [0xf18e6b34972dc05a, 0x3d47f28ec01a69b5, 0x0e7ba4d158c6932f, 0xd8a13f42b67c05e9],
    [0xa09e63f51dc7b428, 0xd709346a285ecbf1, 0xd6498f30b12c5ae7, 0x1ad069874fe3b52c],
    [0x7de3069a1285bc4f, 0xd8b56f03472c1ae9, 0xa690cb7df13e5284, 0x3f06a1d8945bc72e],
    [0x2c417ab6853fd0e9, 0xeb2c47d150fa3986, 0x421bad78f9c5630e, 0xb8c71e2d6f09a453],
    [0xc1af92680d34e75b, 0xaf427c9561de0b38, 0x9ef528c3704a1db6, 0x432c95fabe17608d],
    [0x4b2ef08d3c975a61, 0xd0b7491ae35c2f86, 0x14bdc37eaf680592, 0x6bd814a7950fe23c],
    [0xd2846fb1a93e50c7, 0x1fd8a374c56b0e92, 0x7b419ce206adf358, 0x21e74a8dfc90356b],
];
