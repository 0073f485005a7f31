//! `KERNELS=off`: modules that take the place of ours, and leave the hashing to RustCrypto's crates.
//! Those look at the processor themselves, allocate nothing and start no thread.

pub(crate) mod argon2 {
    use argon2::Block;

    use crate::argon2_costs::Argon2;
    use crate::cpu::Cpu;
    use crate::error::{Error, Result};
    use crate::memory::{Pages, Plain};

    // SAFETY: a block is 128 words, aligned to 64 bytes.
    unsafe impl Plain for Block {}

    pub fn hash(
        _: Cpu,
        costs: &Argon2,
        password: &[u8],
        salt: &[u8],
        out: &mut [u8],
    ) -> Result<()> {
        let (version, params) = costs.check(password, salt, out.len())?;
        // Memory that the crate allocated itself would be neither wiped nor left out of core dumps.
        let mut blocks = Pages::<Block>::new(params.block_count())?;
        argon2::Argon2::new(costs.variant, version, params)
            .hash_password_into_with_memory(password, salt, out, &mut *blocks)
            .or(Err(Error::Parameters))
    }
}

pub(crate) mod bcrypt {
    use crate::bcrypt_key::{BcryptKey, keys};

    /// The bcrypt crate is this loop too, but cannot read keys as `$2a$` and `$2x$` do.
    pub(crate) fn hash(
        cost: u32,
        salt: &[u8; 16],
        password: &[u8],
        reading: BcryptKey,
    ) -> [u8; 24] {
        let (first, key) = keys(password, reading);
        let (first, key) = (first.map(u32::to_be_bytes), key.map(u32::to_be_bytes));
        let mut state = blowfish::Blowfish::bc_init_state();
        state.salted_expand_key(salt, first.as_flattened());
        for _ in 0..1u64 << cost.min(31) {
            state.bc_expand_key(key.as_flattened());
            state.bc_expand_key(salt);
        }
        let mut out = *b"OrpheanBeholderScryDoubt";
        for block in out.as_chunks_mut::<4>().0.as_chunks_mut::<2>().0 {
            let text = block.map(u32::from_be_bytes);
            *block = (0..64).fold(text, |text, _| state.bc_encrypt(text)).map(u32::to_be_bytes);
        }
        out
    }
}

pub(crate) mod crypt {
    use sha_crypt::{Params, sha256_crypt, sha512_crypt};

    use crate::cpu::Cpu;

    pub(crate) fn sha256(_: Cpu, password: &[u8], salt: &[u8], rounds: u32) -> [u8; 32] {
        sha256_crypt(password, salt, params(rounds))
    }

    pub(crate) fn sha512(_: Cpu, password: &[u8], salt: &[u8], rounds: u32) -> [u8; 64] {
        sha512_crypt(password, salt, params(rounds))
    }

    fn params(rounds: u32) -> Params {
        Params::new(rounds.clamp(Params::ROUNDS_MIN, Params::ROUNDS_MAX))
            .expect("the rounds are in range")
    }
}

pub mod pbkdf2 {
    use pbkdf2::pbkdf2_hmac;

    use crate::cpu::Cpu;

    pub fn sha1(_: Cpu, password: &[u8], salt: &[u8], rounds: u32, out: &mut [u8]) {
        pbkdf2_hmac::<sha1::Sha1>(password, salt, rounds, out);
    }

    pub fn sha256(_: Cpu, password: &[u8], salt: &[u8], rounds: u32, out: &mut [u8]) {
        pbkdf2_hmac::<sha2::Sha256>(password, salt, rounds, out);
    }

    pub(crate) fn sha512(_: Cpu, password: &[u8], salt: &[u8], rounds: u32, out: &mut [u8]) {
        pbkdf2_hmac::<sha2::Sha512>(password, salt, rounds, out);
    }
}
