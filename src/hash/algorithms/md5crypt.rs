//! md5crypt, as FreeBSD defined it, and its two variants.

use md5::{Digest, Md5};
use zeroize::Zeroizing;

use crate::base::Bytes;

keywords! {
    pub(crate) enum Md5Crypt {
        Standard = "standard",
        /// Apache's differs only in the marker that it hashes in.
        Apache = "apache",
        /// What old Linux-PAM computed on big-endian machines. It shares the standard's marker.
        Swapped = "swapped",
    }
}

pub(super) const MD5_START: [u32; 4] = [0x6745_2301, 0xefcd_ab89, 0x98ba_dcfe, 0x1032_5476];

/// The order in which the digest's bytes are written.
const SHUFFLE: [usize; 16] = [12, 6, 0, 13, 7, 1, 14, 8, 2, 15, 9, 3, 5, 10, 4, 11];

impl Md5Crypt {
    pub(crate) fn compute(self, password: &[u8], salt: &[u8]) -> Bytes {
        let marker: &[u8] = match self {
            Self::Apache => b"$apr1$",
            Self::Standard | Self::Swapped => b"$1$",
        };
        let md5 = |parts: &[&[u8]]| match self {
            Self::Swapped => swapped_md5(parts),
            Self::Standard | Self::Apache => {
                Zeroizing::new(parts.iter().fold(Md5::new(), Md5::chain_update).finalize().0)
            }
        };

        let alternate = md5(&[password, salt, password]);
        let mut parts = vec![password, marker, salt];
        parts.extend(password.chunks(16).map(|chunk| &alternate[..chunk.len()]));
        let mut bits = password.len();
        while bits > 0 {
            parts.push(if bits & 1 == 1 { &[0] } else { &password[..1] });
            bits >>= 1;
        }

        let mut digest = md5(&parts);
        for round in 0..1000 {
            let (first, last) = match round % 2 {
                0 => (digest.as_slice(), password),
                _ => (password, digest.as_slice()),
            };
            let salt = if round % 3 == 0 { &[] } else { salt };
            let middle = if round % 7 == 0 { &[] } else { password };
            digest = md5(&[first, salt, middle, last]);
        }
        Bytes::new(SHUFFLE.iter().map(|&index| digest[index]).collect())
    }
}

/// MD5 with the words of the message and of the result, but not of the length, taken big-endian.
fn swapped_md5(parts: &[&[u8]]) -> Zeroizing<[u8; 16]> {
    let length: usize = parts.iter().map(|part| part.len()).sum();
    let padded = (length + 9).next_multiple_of(64);
    let mut message = Bytes::new(Vec::with_capacity(padded));
    message.extend(parts.iter().copied().flatten().chain(&[0x80]));
    message.resize(padded - 8, 0);
    message.chunks_mut(4).for_each(<[u8]>::reverse);
    message.extend((8 * length as u64).to_le_bytes());

    let mut state = Zeroizing::new(MD5_START);
    md5::block_api::compress(&mut state, message.as_chunks().0);
    Zeroizing::new(std::array::from_fn(|i| state[i / 4].to_be_bytes()[i % 4]))
}
