//! Layouts: one description of a format's fields serves to read it and to write it.
//!
//! A layout is text with fields in it, as in `<rounds>$<salt:text>$<key:hex>`. A field is
//! `<NAME:ENCODING:WIDTH>`, of which the last two parts are optional. One with no width runs up to
//! the text that follows it. NAME is one of these:
//!
//! - `salt` or `key`, in an encoding that [`decode`] knows;
//! - a cost, under the function's name for it, in decimal unless it says `hex` or `crypt`;
//! - `i` for `rounds`, `N` for 2^`ln`, `v` for Argon2's version, `l` for the length of the key, or
//!   `k` for a number that is ignored;
//! - a list of numbers such as `m,t,p`, which stands for `m=…,t=…,p=…` in any order;
//! - `yescrypt`, for its packed costs.

use zeroize::Zeroizing;

use super::yescrypt;
use crate::algorithms::Function;
use crate::base::{
    BAD_COSTS, BAD_KEY_LENGTH, BAD_LAYOUT, Bytes, Encoding, Flaw, b64, bf64, fields, h64_number,
    join, number, raw, replace, require, to_bf64, to_h64_digit,
};
use crate::hash::{Hash, Spelling};

/// Starts the layout of a value that is the base64 of some bytes. The rest describes them in hex.
pub(super) const BINARY: &str = "binary ";

pub(crate) struct Fields {
    pub(crate) function: Function,
    pub(crate) salt: Bytes,
    pub(crate) key: Bytes,
}

/// Reads `text` as a hash made by `function`, whose costs it gives.
pub(super) fn read(layout: &str, text: &str, function: Function) -> Result<Hash, Flaw> {
    let Fields { function, salt, key } = Fields::read(layout, text, function)?;
    Hash::new(function, salt, key)
}

/// The text before the first field, and each field's name, encoding and width with the text after it.
fn parts(layout: &str) -> (&str, impl Iterator<Item = (&str, &str, usize, &str)>) {
    let mut pieces = layout.split('<');
    let start = pieces.next().unwrap_or_default();
    let fields = pieces.filter_map(|piece| {
        let (field, after) = piece.split_once('>')?;
        let mut words = field.split(':').chain([""; 2]);
        Some((words.next()?, words.next()?, words.next()?.parse().unwrap_or(0), after))
    });
    (start, fields)
}

impl Fields {
    pub(super) fn read(layout: &str, text: &str, function: Function) -> Result<Self, Flaw> {
        if let Some(layout) = layout.strip_prefix(BINARY) {
            return Self::read(layout, &Encoding::Hex.encode(&b64(text, false)?), function);
        }
        let mut found = Self { function, salt: Bytes::default(), key: Bytes::default() };
        let mut numbers = Vec::new();
        let (start, parts) = parts(layout);
        let mut rest = text.strip_prefix(start).ok_or(BAD_LAYOUT)?;
        for (name, encoding, width, after) in parts {
            let end = match (width, after) {
                (0, "") => rest.len(),
                (0, _) => rest.find(after).ok_or(BAD_LAYOUT)?,
                _ => width,
            };
            let (value, tail) = rest.split_at_checked(end).ok_or(BAD_KEY_LENGTH)?;
            rest = tail.strip_prefix(after).ok_or(BAD_LAYOUT)?;
            match (name, encoding) {
                // Some bcrypt libraries have left stray bits in the salt's last character.
                ("salt", "bcrypt") => found.salt = bf64(value, true)?,
                ("salt", _) => found.salt = decode(encoding, value)?,
                ("key", _) => found.key = decode(encoding, value)?,
                ("yescrypt", _) => found.function = yescrypt::read_costs(value)?,
                (_, "crypt") => numbers.push((name, h64_number(value.as_bytes())?)),
                (_, "hex") => {
                    numbers.push((name, u32::from_str_radix(value, 16).or(Err(BAD_COSTS))?))
                }
                _ if name.contains(',') => numbers.extend(named(name, value)?),
                _ => numbers.push((name, number(value)?)),
            }
        }
        numbers.into_iter().try_for_each(|(name, value)| found.set(name, value))?;
        Ok(found)
    }

    fn set(&mut self, name: &str, value: u32) -> Result<(), Flaw> {
        match (name, &mut self.function) {
            ("k", _) => {}
            ("l", _) => require(value as usize == self.key.len(), BAD_KEY_LENGTH)?,
            ("i", _) => self.set("rounds", value)?,
            ("N", _) if value.is_power_of_two() => self.set("ln", value.ilog2())?,
            ("v", Function::Argon2(costs)) => costs.version = value,
            (_, function) => {
                let place = function.costs_mut().into_iter().find(|cost| cost.0 == name);
                *place.ok_or(BAD_COSTS)?.1 = value;
            }
        }
        Ok(())
    }

    fn get(&self, name: &str) -> u64 {
        let cost = self.function.costs().into_iter().find(|cost| cost.0 == name);
        match name {
            "l" => self.key.len() as u64,
            "i" => self.get("rounds"),
            "N" => 1 << self.get("ln"),
            _ => cost.map_or(0, |(_, value)| value.into()),
        }
    }

    pub(super) fn write(&self, layout: &str) -> Zeroizing<String> {
        if let Some(layout) = layout.strip_prefix(BINARY) {
            let bytes = Encoding::Hex.decode(&self.write(layout));
            return Encoding::Base64.encode(&bytes.unwrap_or_default());
        }
        let (start, parts) = parts(layout);
        parts.fold(join(&[start]), |text, (name, encoding, width, after)| {
            let digit = |place| to_h64_digit((self.get(name) >> (6 * place)) as u32);
            let pairs = name.split(',').map(|name| format!("{name}={}", self.get(name)));
            let value = match (name, encoding, self.function) {
                ("salt", ..) => encode(encoding, &self.salt),
                ("key", ..) => encode(encoding, &self.key),
                ("yescrypt", _, Function::Yescrypt(costs)) => yescrypt::write_costs(costs).into(),
                (_, "crypt", _) => (0..width).map(digit).collect::<String>().into(),
                (_, "hex", _) => format!("{:0width$x}", self.get(name)).into(),
                _ if name.contains(',') => pairs.collect::<Vec<_>>().join(",").into(),
                _ => format!("{:0width$}", self.get(name)).into(),
            };
            join(&[&text, &value, after])
        })
    }

    /// The whole stored value.
    pub(crate) fn spell(&self, spelling: &Spelling) -> Zeroizing<String> {
        let text = join(&[&spelling.prefix, &self.write(&spelling.layout)]);
        match (&spelling.encoded, text.split_once('}')) {
            (Some((tag, encoding)), Some((_, body))) => {
                join(&[tag, &encoding.encode(body.as_bytes())])
            }
            _ => text,
        }
    }
}

/// Each of `names` must be in `text` once, and nothing else.
fn named<'a>(names: &'a str, text: &str) -> Result<Vec<(&'a str, u32)>, Flaw> {
    require(text.split(',').count() == names.split(',').count(), BAD_LAYOUT)?;
    let value = |name| text.split(',').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='));
    names.split(',').map(|name| Ok((name, number(value(name).ok_or(BAD_LAYOUT)?)?))).collect()
}

/// The words of [`Encoding`], and these. Those that differ only in writing are told in [`encode`].
fn decode(encoding: &str, text: &str) -> Result<Bytes, Flaw> {
    match encoding {
        "b64" | "ab64" => b64(text, false),
        "HEX" => Encoding::Hex.read(text),
        "bcrypt" => bf64(text, false),
        // Base64 that may have been shortened in the middle of a byte.
        "cut" => b64(text, true),
        "gitea" if text.len() == 10 => Ok(raw(text)),
        "gitea" => Encoding::Hex.read(text),
        "halves" => {
            let [first, second] = fields(text, ',')?.map(|half| b64(half, false));
            let (first, second) = (first?, second?);
            require(first.len() == second.len(), BAD_KEY_LENGTH)?;
            Ok([&first[..], &second].concat().into())
        }
        word => word.parse::<Encoding>().or(Err(BAD_LAYOUT))?.read(text),
    }
}

fn encode(encoding: &str, bytes: &[u8]) -> Zeroizing<String> {
    match encoding {
        "b64" => join(&[Encoding::Base64.encode(bytes).trim_end_matches('=')]),
        // This is passlib's variant.
        "ab64" => replace(&encode("b64", bytes), '+', '.'),
        "HEX" => Encoding::Hex.encode(bytes).to_ascii_uppercase().into(),
        "bcrypt" => to_bf64(bytes),
        "halves" => {
            let (first, second) = bytes.split_at(bytes.len() / 2);
            join(&[&encode("base64", first), ",", &encode("base64", second)])
        }
        word => word.parse().unwrap_or(Encoding::Base64).encode(bytes),
    }
}
