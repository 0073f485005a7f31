//! Computes the constants of Blowfish and SHA-2 from their definitions, as arrays to be included.

use std::path::PathBuf;
use std::{env, fs, io};

use num_bigint::BigUint;

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=build.rs");
    let directory = PathBuf::from(env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?);
    let write = |name, words: Vec<u64>| fs::write(directory.join(name), format!("{words:?}"));
    // The first 64 bits of the fraction of each prime's square or cube root.
    let roots = |degree: u32| {
        let primes = (2u32..).filter(|number| (2..*number).all(|factor| number % factor != 0));
        let roots =
            primes.map(move |prime| (BigUint::from(prime) << (64 * degree)).nth_root(degree));
        roots.map(|root| root.to_u64_digits()[0])
    };
    write("square_roots.rs", roots(2).take(8).collect())?;
    write("short_square_roots.rs", roots(2).take(8).map(|root| root >> 32).collect())?;
    write("cube_roots.rs", roots(3).take(80).collect())?;
    write("short_cube_roots.rs", roots(3).take(64).map(|root| root >> 32).collect())?;

    // π/2 is the sum of n! / (3 × 5 × … × (2n + 1)). Two spare words take the rounding errors.
    let words = 18 + 4 * 256;
    let (mut term, mut pi) = (BigUint::from(2u8) << (32 * (words + 2)), BigUint::ZERO);
    for n in 1..32 * (words + 3) {
        pi += &term;
        term = term * n / (2 * n + 1);
    }
    write("pi.rs", pi.iter_u32_digits().rev().skip(1).take(words).map(u64::from).collect())
}
