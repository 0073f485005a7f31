//! The build script: computes the fraction of π, which is Blowfish's initial state.

use std::{env, fs, io, path::Path};

/// The 18 subkeys and the four S-boxes.
const WORDS: usize = 18 + 4 * 256;

/// Digits in base 2³², the whole part first. Two spare digits take the rounding errors.
type Number = [i64; 1 + WORDS + 2];

fn divide(number: Number, divisor: i64) -> Number {
    let mut remainder = 0;
    number.map(|digit| {
        let dividend = (remainder << 32) + digit;
        remainder = dividend % divisor;
        dividend / divisor
    })
}

fn main() -> io::Result<()> {
    // Machin's formula: π = 16 arctan(1/5) − 4 arctan(1/239).
    let mut pi: Number = [0; _];
    for (factor, x) in [(16, 5), (-4, 239)] {
        let mut power: Number = [0; _];
        power[0] = factor * x;
        for odd in (1..16 * pi.len() as i64).step_by(2) {
            power = divide(power, if odd == 1 { x * x } else { -x * x });
            pi.iter_mut().zip(divide(power, odd)).for_each(|(sum, digit)| *sum += digit);
        }
    }
    for place in (1..pi.len()).rev() {
        pi[place - 1] += pi[place] >> 32;
    }
    println!("cargo::rerun-if-changed=bcrypt/pi.rs");
    let directory = env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?;
    let words = pi.map(|digit| digit as u32);
    fs::write(Path::new(&directory).join("pi.rs"), format!("{:?}", &words[1..=WORDS]))
}
