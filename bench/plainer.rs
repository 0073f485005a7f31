//! Hashes as a machine with fewer features runs them. The module cannot be told to use less than
//! the processor has, so most of these are bare hashes.

use std::fs;

use pwhash_kernels::{Cpu, pbkdf2};

use crate::contest::{bare_argon2, compare, contenders, login};
use crate::work::{ALL, DEFAULT, PASSWORD, SALT, Sha, Work};
use crate::{machine, peers, table};

const COLUMNS: [&str; 5] = ["hash", "ours, ms", "peer", "its hash, ms", "ratio"];

pub(crate) fn argon2_with_less() {
    table::start("Argon2id on a plainer machine", &COLUMNS);
    let works = ALL.into_iter().filter(|work| matches!(work, Work::Argon2id { .. }));
    let sodium = |work| [peers::sodium(work).expect("install bench/packages.txt")];
    // Debian builds libargon2 from its portable source.
    let portable = |label| {
        let (hash, peer) = (bare_argon2(Cpu::default(), DEFAULT), peers::argon2(DEFAULT).unwrap());
        compare(format!("{DEFAULT}, {label}"), &hash, &[peer]);
    };
    for work in works.clone().filter(|_| machine::has_feature("avx2")) {
        let hash = bare_argon2(Cpu { avx512: None, ..Cpu::detect() }, work);
        compare(format!("{work}, AVX2 alone"), &hash, &sodium(work));
    }
    portable("portable");
    // SAFETY: this option takes numbers only.
    let outcome = unsafe { libc::prctl(libc::PR_SET_THP_DISABLE, 1usize, 0usize, 0usize, 0usize) };
    assert_eq!(outcome, 0);
    portable("portable, no huge pages");
    for (i, work) in works.enumerate() {
        compare(format!("{work}, no huge pages"), &login(work, &format!("user{i}")), &sodium(work));
    }
    table::end();
}

pub(crate) fn pbkdf2_without_sha_ni() {
    // Each library reads its switch when it is loaded.
    fs::create_dir_all("/etc/gcrypt").unwrap();
    fs::write("/etc/gcrypt/hwf.deny", "intel-shaext\n").unwrap();
    // SAFETY: a section has one thread.
    unsafe {
        std::env::set_var("OPENSSL_ia32cap", ":~0x20000000");
        std::env::set_var("NETTLE_FAT_OVERRIDE", "none");
    }
    table::start("PBKDF2 without SHA-NI", &COLUMNS);
    for work in ALL {
        let Work::Pbkdf2(sha @ (Sha::Sha1 | Sha::Sha256), rounds) = work else { continue };
        let (kernel, peers) = ([pbkdf2::sha1, pbkdf2::sha256][sha as usize], contenders(work));
        let (cpu, expected) = (Cpu { sha_ni: None, ..Cpu::detect() }, (peers[0].hash)());
        let hash = || {
            let mut key = vec![0; work.key_len()];
            kernel(cpu, PASSWORD.as_bytes(), SALT.as_bytes(), rounds, &mut key);
            assert_eq!(key, expected);
        };
        compare(work.to_string(), &hash, &peers);
    }
    table::end();
}
