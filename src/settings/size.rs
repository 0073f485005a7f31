//! Sizes of memory, as they are written.

use serde::Deserialize;

#[derive(Clone, Debug, Deserialize)]
#[serde(untagged, expecting = "expected a number of KiB, or a size such as \"64MiB\"")]
pub(crate) enum Size {
    Kib(u32),
    WithUnit(String),
}

/// Reads `256MiB`, `2 GiB`, `512M` and the like. Zero is refused.
pub fn parse_size(text: &str) -> Option<u64> {
    let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit())?);
    let shift = match unit.trim_start() {
        "KiB" | "K" => 10,
        "MiB" | "M" => 20,
        "GiB" | "G" => 30,
        "TiB" | "T" => 40,
        _ => return None,
    };
    number.parse::<u64>().ok()?.checked_mul(1 << shift).filter(|bytes| *bytes > 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_size_needs_its_unit() {
        let sizes =
            ["3KiB", "256MiB", "2 G", "1TiB", "256", "0MiB", "MiB", "1MB", "99999999999TiB"]
                .map(parse_size);
        assert_eq!(
            sizes,
            [
                Some(3072),
                Some(268435456),
                Some(2147483648),
                Some(1099511627776),
                None,
                None,
                None,
                None,
                None
            ]
        );
    }
}
