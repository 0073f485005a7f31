//! What can be chosen about a new hash.

keywords! {
    /// The algorithms in which new hashes are made.
    #[derive(Default)]
    pub enum Scheme {
        #[default]
        Argon2id = "argon2id",
        Argon2i = "argon2i",
        Argon2d = "argon2d",
        Scrypt = "scrypt",
        Yescrypt = "yescrypt",
        Pbkdf2Sha1 = "pbkdf2-sha1",
        Pbkdf2Sha224 = "pbkdf2-sha224",
        Pbkdf2Sha256 = "pbkdf2-sha256",
        Pbkdf2Sha384 = "pbkdf2-sha384",
        Pbkdf2Sha512 = "pbkdf2-sha512",
        Pbkdf2Sha3_256 = "pbkdf2-sha3-256",
        Sha256Crypt = "sha256-crypt",
        Sha512Crypt = "sha512-crypt",
        Bcrypt = "bcrypt",
        BcryptSha256 = "bcrypt-sha256",
    }
}

/// Changes to a recipe, under the names that Authelia gives them. `None` leaves a value alone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Costs {
    /// Argon2's passes, log2 of N for scrypt and yescrypt, bcrypt's cost, or rounds.
    pub iterations: Option<u32>,
    /// Argon2's memory in KiB.
    pub memory: Option<u32>,
    /// Lanes of Argon2, scrypt or yescrypt.
    pub parallelism: Option<u32>,
    /// `r` of scrypt or yescrypt.
    pub block_size: Option<u32>,
    /// Bytes of key, for Argon2 and scrypt.
    pub key_length: Option<u32>,
    /// Bytes of salt.
    pub salt_length: Option<u32>,
}
