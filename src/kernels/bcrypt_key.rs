//! From a password to bcrypt's key.

/// How bcrypt reads a password's bytes above 127.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BcryptKey {
    /// `$2b$` and `$2y$`.
    Standard,
    /// `$2a$` in libxcrypt: standard, but altered where the key would equal a sign-extended one.
    Guarded,
    /// `$2x$`: the bug of crypt_blowfish before 1.1.
    SignExtended,
}

/// The key of the first expansion and that of all later ones: the password and a NUL, repeated.
pub(crate) fn keys(password: &[u8], reading: BcryptKey) -> ([u32; 18], [u32; 18]) {
    let mut bytes = password.iter().copied().chain([0]).cycle();
    let (mut high, mut difference) = (0, 0);
    let key: [u32; 18] = std::array::from_fn(|_| {
        let (mut right, mut wrong) = (0u32, 0u32);
        for (place, byte) in bytes.by_ref().take(4).enumerate() {
            right = right << 8 | u32::from(byte);
            wrong = wrong << 8 | byte as i8 as u32;
            high |= if place > 0 { byte >> 7 } else { 0 };
        }
        difference |= right ^ wrong;
        if reading == BcryptKey::SignExtended { wrong } else { right }
    });
    let mut first = key;
    first[0] ^=
        u32::from(high & u8::from(difference == 0) & u8::from(reading == BcryptKey::Guarded)) << 16;
    (first, key)
}
