//! Every path that this processor can run, against the RustCrypto crates.

use fastrand::Rng;

#[cfg(not(feature = "off"))]
use crate::argon2::{fill, portable::Portable, threads::Threads};
use crate::cpu::Cpu;
use crate::{Argon2, Argon2Variant, BcryptKey, Error, Yescrypt};

fn bytes(rng: &mut Rng, len: impl std::ops::RangeBounds<usize>) -> Vec<u8> {
    (0..rng.usize(len)).map(|_| rng.u8(..)).collect()
}

fn argon2_oracle(costs: &Argon2, password: &[u8], salt: &[u8], len: usize) -> Vec<u8> {
    use ::argon2::{Block, Params};
    let params = Params::new(costs.memory_kib, costs.passes, costs.lanes, Some(len)).unwrap();
    let (blocks, mut out) = (vec![Block::new(); params.block_count()], vec![0; len]);
    let oracle = ::argon2::Argon2::new(costs.variant, costs.version.try_into().unwrap(), params);
    oracle.hash_password_into_with_memory(password, salt, &mut out, blocks).unwrap();
    out
}

fn argon2_costs(rng: &mut Rng) -> Argon2 {
    let lanes = rng.u32(1..=9);
    // The smallest segments, and those that need several blocks of addresses.
    let spare = if rng.bool() { 12 } else { 1200 };
    Argon2 {
        variant: [Argon2Variant::Argon2d, Argon2Variant::Argon2i, Argon2Variant::Argon2id]
            [rng.usize(..3)],
        version: if rng.bool() { 16 } else { 19 },
        memory_kib: 8 * lanes + rng.u32(..spare * lanes),
        passes: rng.u32(1..=3),
        lanes,
    }
}

#[test]
fn argon2_agrees_with_the_crate() {
    let mut rng = Rng::with_seed(1);
    for len in 4..=200 {
        let (costs, password, salt) =
            (argon2_costs(&mut rng), bytes(&mut rng, ..300), bytes(&mut rng, 8..200));
        let expected = argon2_oracle(&costs, &password, &salt, len);
        for cpu in Cpu::all() {
            let mut out = vec![0; len];
            crate::argon2::hash(cpu, &costs, &password, &salt, &mut out).unwrap();
            assert_eq!(out, expected, "{cpu:?} {costs:?}");
        }
        #[cfg(not(feature = "off"))]
        {
            let (threads, mut out) = (rng.usize(2..=6), vec![0; len]);
            fill::hash(Portable, Threads::new(threads), &costs, &password, &salt, &mut out)
                .unwrap();
            assert_eq!(out, expected, "{threads} threads, {costs:?}");
        }
    }
}

#[test]
fn argon2_refuses_what_the_algorithm_does_not_allow() {
    let good = Argon2 {
        variant: Argon2Variant::Argon2id,
        version: 19,
        memory_kib: 16,
        passes: 1,
        lanes: 2,
    };
    for cpu in Cpu::all() {
        let hash = |costs, salt, key| {
            crate::argon2::hash(cpu, &costs, b"", &vec![0; salt], &mut vec![0; key])
        };
        assert_eq!(hash(good, 8, 4), Ok(()));
        let refusals = [
            hash(good, 7, 4),
            hash(good, 8, 3),
            hash(Argon2 { version: 18, ..good }, 8, 4),
            hash(Argon2 { memory_kib: 15, ..good }, 8, 4),
            hash(Argon2 { passes: 0, ..good }, 8, 4),
            hash(Argon2 { lanes: 0, ..good }, 8, 4),
            hash(Argon2 { lanes: 1 << 29, ..good }, 8, 4),
        ];
        assert_eq!(refusals, [Err(Error::Parameters); 7]);
    }
}

#[test]
fn pbkdf2_agrees_with_the_crate() {
    type Ours = fn(Cpu, &[u8], &[u8], u32, &mut [u8]);
    type Oracle = fn(&[u8], &[u8], u32, &mut [u8]);
    let pairs: [(Ours, Oracle); 3] = [
        (crate::sha::pbkdf2::sha1, ::pbkdf2::pbkdf2_hmac::<sha1::Sha1>),
        (crate::sha::pbkdf2::sha256, ::pbkdf2::pbkdf2_hmac::<sha2::Sha256>),
        (crate::sha::pbkdf2::sha512, ::pbkdf2::pbkdf2_hmac::<sha2::Sha512>),
    ];
    let mut rng = Rng::with_seed(2);
    for (digest, (ours, oracle)) in pairs.into_iter().enumerate() {
        for len in 0..300 {
            let (password, salt, rounds) =
                (bytes(&mut rng, len..=len), bytes(&mut rng, ..300), rng.u32(..40));
            let mut expected = bytes(&mut rng, ..200);
            oracle(&password, &salt, rounds, &mut expected);
            for cpu in Cpu::all() {
                let mut out = vec![0xff; expected.len()];
                ours(cpu, &password, &salt, rounds, &mut out);
                assert_eq!(out, expected, "{cpu:?}, digest {digest}, {len} bytes, {rounds} rounds");
            }
        }
    }
}

#[test]
fn sha_crypt_agrees_with_the_crate() {
    let mut rng = Rng::with_seed(3);
    for len in (0..=135).chain([128; 20]) {
        let (password, salt, rounds) =
            (bytes(&mut rng, len..=len), bytes(&mut rng, ..24), rng.u32(990..1100));
        let params = ::sha_crypt::Params::new(rounds.max(1000)).unwrap();
        let expected = (
            ::sha_crypt::sha256_crypt(&password, &salt, params),
            ::sha_crypt::sha512_crypt(&password, &salt, params),
        );
        for cpu in Cpu::all() {
            let out = (
                crate::sha::crypt::sha256(cpu, &password, &salt, rounds),
                crate::sha::crypt::sha512(cpu, &password, &salt, rounds),
            );
            assert_eq!(out, expected, "{cpu:?}, {len} bytes, {rounds} rounds");
        }
    }
}

#[test]
fn scrypt_agrees_with_the_crate() {
    let mut rng = Rng::with_seed(4);
    for len in 1..150 {
        let (log_n, r, p) = (rng.u8(1..9), rng.u32(1..20), rng.u32(1..5));
        let (password, salt, mut expected) =
            (bytes(&mut rng, ..200), bytes(&mut rng, ..100), vec![0; len]);
        ::scrypt::scrypt(
            &password,
            &salt,
            &::scrypt::Params::new(log_n, r, p).unwrap(),
            &mut expected,
        )
        .unwrap();
        for cpu in Cpu::all() {
            let mut out = vec![0; len];
            crate::scrypt::hash(
                cpu,
                &Yescrypt { flags: 0, log_n: log_n.into(), r, p, t: 0 },
                &password,
                &salt,
                &mut out,
            )
            .unwrap();
            assert_eq!(out, expected, "{cpu:?} ln={log_n} r={r} p={p}");
        }
    }
}

#[test]
fn yescrypt_agrees_with_the_crate() {
    use ::yescrypt::{Mode, Params};
    let mut rng = Rng::with_seed(5);
    let mut cases: Vec<_> = (0..400)
        .map(|_| (rng.usize(..5), rng.u32(..9), rng.u32(1..12), rng.u32(1..7), rng.u32(..4)))
        .collect();
    // On both sides of the size from which the password is hashed twice.
    cases.extend([(2, 12, 32, 1, 0), (2, 12, 31, 1, 0), (2, 13, 49, 3, 1), (2, 7, 1024, 1, 0)]);
    for (mode, log_n, r, p, t) in cases {
        let (flags, mode) = [(0, Mode::Classic), (1, Mode::Worm), (0xb6, Mode::Rw)][mode.min(2)];
        let costs = Yescrypt { flags, log_n, r, p, t };
        let (password, salt, mut key) = (bytes(&mut rng, ..200), bytes(&mut rng, ..100), [0; 32]);
        let expected = Params::new_with_all_params(mode, 1 << log_n, r, p, t, 0)
            .and_then(|params| ::yescrypt::yescrypt(&password, &salt, &params, &mut key))
            .map(|()| key)
            .map_err(|_| Error::Parameters);
        for cpu in Cpu::all() {
            let mut out = [0; 32];
            let out = crate::scrypt::hash(cpu, &costs, &password, &salt, &mut out).map(|()| out);
            assert_eq!(out, expected, "{cpu:?} {costs:?}");
        }
    }
}

#[test]
fn scrypt_and_yescrypt_refuse_impossible_costs() {
    let scrypt = |log_n, r, p, len| {
        crate::yescrypt(&Yescrypt { flags: 0, log_n, r, p, t: 0 }, b"", b"", &mut vec![0; len])
    };
    let yescrypt = |flags, p| {
        crate::yescrypt(&Yescrypt { flags, log_n: 4, r: 1, p, t: 0 }, b"", b"", &mut [0; 32])
    };
    let refusals = [
        scrypt(4, 0, 1, 1),
        scrypt(4, 1, 0, 1),
        scrypt(4, 1, 1, 0),
        scrypt(200, 1, 1, 1),
        scrypt(4, 1 << 16, 1 << 16, 1),
        yescrypt(2, 1),
        yescrypt(0xb6, 0),
    ];
    assert_eq!(refusals, [Err(Error::Parameters); 7]);
}

#[test]
fn bcrypt_agrees_with_the_blowfish_crate() {
    let mut rng = Rng::with_seed(6);
    for len in 0..80 {
        let (password, cost) = (bytes(&mut rng, len..=len), rng.u32(..5));
        let salt: [u8; 16] = std::array::from_fn(|_| rng.u8(..));
        let key = [&password[..], &[0]].concat();
        let mut state = blowfish::Blowfish::bc_init_state();
        state.salted_expand_key(&salt, &key);
        for _ in 0..1 << cost {
            state.bc_expand_key(&key);
            state.bc_expand_key(&salt);
        }
        let text = [[*b"Orph", *b"eanB"], [*b"ehol", *b"derS"], [*b"cryD", *b"oubt"]];
        let expected = text.map(|block| {
            (0..64)
                .fold(block.map(u32::from_be_bytes), |block, _| state.bc_encrypt(block))
                .map(u32::to_be_bytes)
        });
        assert_eq!(
            crate::bcrypt(cost, &salt, &password, BcryptKey::Standard),
            expected.as_flattened().as_flattened(),
            "{len} bytes"
        );
    }
}
