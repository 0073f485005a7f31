//! Running a function: from a password and a salt to the key.

use pwhash_kernels as kernels;
use zeroize::Zeroizing;

use super::des::{self, MOST_SEGMENTS};
use super::digest::{Digest, Order, Repeat, md4, nthash, sha1_crypt, wordpress_fast};
use super::function::{Fixed, Function, Iterated, Prehash};
use super::md5crypt::Md5Crypt;
use super::sasl;
use crate::base::{BAD_COSTS, Bytes, Encoding, Error, Flaw, to_bf64};

/// One use of a function: all that is needed to compute a stored key again from the password.
#[derive(Clone)]
pub(crate) struct Derivation {
    pub(crate) function: Function,
    pub(crate) salt: Bytes,
    pub(crate) length: usize,
}

impl Derivation {
    pub(crate) fn new(function: Function, salt: Bytes, length: usize) -> Result<Self, Flaw> {
        function.check(salt.len(), length)?;
        Ok(Self { function, salt, length })
    }

    pub(crate) fn seconds(&self) -> f64 {
        self.function.seconds(self.salt.len(), self.length)
    }

    /// Another function that may have made the key: byte-swapped md5crypt cannot be told from the
    /// standard one.
    pub(crate) fn twin(&self) -> Option<Function> {
        (self.function == Function::Md5Crypt(Md5Crypt::Swapped))
            .then_some(Function::Md5Crypt(Md5Crypt::Standard))
    }

    /// The keys of which one must be the stored key.
    pub(crate) fn candidates(&self, password: &[u8]) -> Result<Vec<Bytes>, Error> {
        let functions = [self.function].into_iter().chain(self.twin());
        functions.map(|function| function.compute(password, &self.salt, self.length)).collect()
    }
}

impl Function {
    /// The key, in the order in which formats write its bytes. `length` counts only for the
    /// algorithms that have a choice.
    pub(crate) fn compute(self, input: &[u8], salt: &[u8], length: usize) -> Result<Bytes, Error> {
        let mut key = Bytes::default();
        key.try_reserve_exact(length).or(Err(Error::NoMemory))?;
        key.resize(length, 0);
        match self {
            Self::Argon2(costs) => kernels::argon2(&costs, input, salt, &mut key)?,
            Self::Scrypt(c) | Self::Yescrypt(c) => kernels::yescrypt(&c, input, salt, &mut key)?,
            Self::Bcrypt { cost, key: setup, prehash } => {
                let input = prehash.apply(input, salt);
                let salt = salt.try_into().or(Err(Error::Parameters(BAD_COSTS)))?;
                let whole = Zeroizing::new(kernels::bcrypt(cost, salt, &input, setup));
                key = whole[..23].to_vec().into();
            }
            Self::Pbkdf2 { digest, rounds } => digest.pbkdf2(input, salt, rounds, &mut key),
            Self::Pbkdf2OfMd5 { digest, rounds, md5_salt } => {
                let salts = salt.split_at_checked(md5_salt as usize);
                let (md5_salt, salt) = salts.ok_or(Error::Parameters(BAD_COSTS))?;
                let mut md5 = Encoding::Hex.encode(&Digest::Md5.of(&[input]));
                if !md5_salt.is_empty() {
                    md5 = Encoding::Hex.encode(&Digest::Md5.of(&[md5_salt, b"-", md5.as_bytes()]));
                }
                digest.pbkdf2(md5.as_bytes(), salt, rounds, &mut key);
            }
            Self::Nested(formula) => key = formula.compute(input, salt),
            Self::Scram { digest, rounds } => key = sasl::scram(digest, input, salt, rounds),
            Self::Phpass { digest, rounds, md5_first } => {
                let md5 = md5_first.then(|| Encoding::Hex.encode(&Digest::Md5.of(&[input])));
                let input = md5.as_ref().map_or(input, |md5| md5.as_bytes());
                key = digest.iterate(&[salt, input], rounds, Repeat::Digest, input);
                key.truncate(length);
            }
            Self::Salted { digest, order, rounds, repeat } => {
                let first =
                    if order == Order::PasswordSalt { [input, salt] } else { [salt, input] };
                key = digest.iterate(&first, rounds.saturating_sub(1), repeat, &[]);
            }
            Self::Hmac(digest) => key = digest.hmac(salt, input),
            Self::Md5Crypt(variant) => key = variant.compute(input, salt),
            Self::Iterated(algorithm, rounds) => key = algorithm.compute(input, salt, rounds),
            Self::Fixed(algorithm) => key = algorithm.compute(input, salt, length),
        }
        Ok(key)
    }
}

impl Iterated {
    fn compute(self, password: &[u8], salt: &[u8], rounds: u32) -> Bytes {
        let (right, left) = (<[usize]>::rotate_right, <[usize]>::rotate_left);
        match self {
            Self::Sha256Crypt => shuffle(kernels::sha256_crypt(password, salt, rounds), right),
            Self::Sha512Crypt => shuffle(kernels::sha512_crypt(password, salt, rounds), left),
            Self::Sha1Crypt => sha1_crypt(password, salt, rounds),
            Self::Bsdi => des::bsdi(password, salt, rounds),
            Self::OtpMd4 => sasl::otp(None, password, salt, rounds),
            Self::OtpMd5 => sasl::otp(Some(Digest::Md5), password, salt, rounds),
            Self::OtpSha1 => sasl::otp(Some(Digest::Sha1), password, salt, rounds),
        }
    }
}

impl Fixed {
    fn compute(self, password: &[u8], salt: &[u8], length: usize) -> Bytes {
        match self {
            Self::Des => des::crypt(password, salt, 1),
            Self::BigCrypt => des::crypt(password, salt, MOST_SEGMENTS),
            Self::NtHash => nthash(password),
            Self::NtCrypt => md4(&mut password.iter().flat_map(|&byte| [byte, 0])),
            Self::Md4 => md4(&mut password.iter().copied()),
            Self::CramMd5 => sasl::cram_md5(password),
            Self::WordPressFast => wordpress_fast(password),
            Self::Plain => password.to_vec().into(),
            Self::Truncated => password[..length.min(password.len())].to_vec().into(),
        }
    }
}

impl Prehash {
    fn apply(self, password: &[u8], salt: &[u8]) -> Bytes {
        let text = match self {
            Self::None => return password.to_vec().into(),
            Self::PasslibV1 => Encoding::Base64.encode(&Digest::Sha256.of(&[password])),
            Self::PasslibV2 => {
                Encoding::Base64.encode(&Digest::Sha256.hmac(to_bf64(salt).as_bytes(), password))
            }
            Self::Django => Encoding::Hex.encode(&Digest::Sha256.of(&[password])),
            Self::WordPress => {
                Encoding::Base64.encode(&Digest::Sha384.hmac(b"wp-sha384", password))
            }
        };
        text.as_bytes().to_vec().into()
    }
}

/// SHA-crypt writes a byte from each third of the digest in turn, rotating the three a step
/// further each time, and ends with the bytes left over.
fn shuffle<const N: usize>(digest: [u8; N], rotate: fn(&mut [usize], usize)) -> Bytes {
    let digest = Zeroizing::new(digest);
    let third = N / 3;
    let mut key = Bytes::new(Vec::with_capacity(N));
    for step in 0..third {
        let mut group = [step, step + third, step + 2 * third];
        rotate(&mut group, step % 3);
        key.extend(group.iter().rev().map(|&index| digest[index]));
    }
    key.extend(&digest[3 * third..]);
    key
}
