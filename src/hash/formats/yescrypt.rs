//! The costs in a `$y$` string.

use pwhash_kernels::Yescrypt;

use crate::algorithms::Function;
use crate::base::{BAD_LAYOUT, Flaw, h64_digit, require, to_h64_digit};

pub(super) fn read_costs(text: &str) -> Result<Function, Flaw> {
    let digits = &mut text.bytes();
    let flags = match read_packed(digits)? {
        flavour @ 0..2 => flavour,
        flavour => (flavour - 2).saturating_mul(4).saturating_add(2),
    };
    let (log_n, r) = (read_packed(digits)? + 1, read_packed(digits)? + 1);
    let present = if digits.len() > 0 { read_packed(digits)? + 1 } else { 0 };
    require(present < 4, "it needs a ROM or has been upgraded, which libxcrypt does not support")?;
    let p = if present & 1 != 0 { read_packed(digits)? + 2 } else { 1 };
    let t = if present & 2 != 0 { read_packed(digits)? + 1 } else { 0 };
    require(digits.len() == 0, BAD_LAYOUT)?;
    Ok(Function::Yescrypt(Yescrypt { flags, log_n, r, p, t }))
}

pub(super) fn write_costs(Yescrypt { flags, log_n, r, p, t }: Yescrypt) -> String {
    let flavour = if flags < 2 { flags } else { 2 + flags / 4 };
    let present = u32::from(p > 1) + 2 * u32::from(t > 0);
    let optional = [present.checked_sub(1), p.checked_sub(2), t.checked_sub(1)];
    let mut text = String::new();
    for value in [flavour, log_n - 1, r - 1].into_iter().chain(optional.into_iter().flatten()) {
        write_packed(&mut text, value);
    }
    text
}

/// yescrypt packs a number into one to six characters. The first tells how many follow: these
/// are its ranges for none, one, two and so on.
const FIRST_DIGITS: [std::ops::Range<u32>; 6] = [0..48, 48..56, 56..60, 60..62, 62..63, 63..64];

fn read_packed(digits: &mut impl Iterator<Item = u8>) -> Result<u32, Flaw> {
    let mut next = || h64_digit(digits.next().ok_or(BAD_LAYOUT)?);
    let first = next()?;
    let mut shorter = 0;
    for (more, range) in FIRST_DIGITS.iter().enumerate() {
        if range.contains(&first) {
            let value = (0..more)
                .try_fold(first - range.start, |value, _| next().map(|digit| value << 6 | digit));
            return Ok(shorter + value?);
        }
        shorter += (range.end - range.start) << (6 * more);
    }
    Err(BAD_LAYOUT)
}

fn write_packed(text: &mut String, mut value: u32) {
    for (more, range) in FIRST_DIGITS.iter().enumerate() {
        let count = (range.end - range.start) << (6 * more);
        if value < count {
            text.push(to_h64_digit(range.start + (value >> (6 * more))));
            text.extend((0..more).rev().map(|place| to_h64_digit(value >> (6 * place))));
            return;
        }
        value -= count;
    }
}
