//! Nested digests, such as `sha1(salt + hex(sha1(password)))`.

use super::digest::Digest;
use crate::base::{Bytes, Encoding, Flaw, require};

/// A digest takes two steps, and a name or a quoted character takes one. Only a digest can be
/// encoded, so this also bounds the depth and the bytes that are read.
const MOST_STEPS: usize = 32;

const TOO_LONG: Flaw =
    "it has more than 32 parts; a digest counts as two, and a quoted character as one";
const NOT_A_DIGEST: Flaw = "it must be one digest, such as sha1(salt + password); \
    `hash_encoding` says how the result is written";
const NOT_A_PART: Flaw = "expected password, salt, 'text', hex(…), base64(…), or a digest: \
    md5, sha1, sha224, sha256, sha384, sha512 or sha3-256";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Step {
    Password,
    Salt,
    Character(u8),
    /// Starts a digest's input.
    Open,
    /// Replaces all since the matching `Open` with its digest.
    Close(Digest, Option<Encoding>),
}

/// It has a fixed size because a `Function` is copied.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Formula {
    steps: [Option<Step>; MOST_STEPS],
    /// The outermost digest.
    pub(crate) digest: Digest,
}

impl Formula {
    pub(crate) fn read(text: &str) -> Result<Self, Flaw> {
        let mut reader = Reader { rest: text, steps: Vec::new() };
        reader.part()?;
        let Some(&Step::Close(digest, None)) = reader.steps.last() else {
            return Err(NOT_A_DIGEST);
        };
        require(reader.rest.trim_ascii().is_empty(), NOT_A_DIGEST)?;
        let uses_password = reader.steps.contains(&Step::Password);
        require(uses_password, "it does not use `password`, so every password would match")?;
        Ok(Self { steps: std::array::from_fn(|place| reader.steps.get(place).copied()), digest })
    }

    /// The shortest text that [`read`](Self::read) turns into this formula.
    pub(crate) fn text(self) -> String {
        let parts = self.evaluate(|step, inner: Vec<String>| match step {
            Step::Close(digest, None) => format!("{digest}({})", inner.join("+")),
            Step::Close(digest, Some(code)) => format!("{code}({digest}({}))", inner.join("+")),
            Step::Character(byte) => format!("'{}'", char::from(byte)),
            Step::Salt => "salt".into(),
            Step::Password | Step::Open => "password".into(),
        });
        parts.unwrap_or_default()
    }

    pub(super) fn compute(self, password: &[u8], salt: &[u8]) -> Bytes {
        let key = self.evaluate(|step, inner: Vec<Bytes>| match step {
            Step::Close(digest, encoding) => {
                let bytes = digest.of(&Vec::from_iter(inner.iter().map(|part| &part[..])));
                match encoding {
                    Some(encoding) => encoding.encode(&bytes).as_bytes().to_vec().into(),
                    None => bytes,
                }
            }
            Step::Character(byte) => vec![byte].into(),
            Step::Salt => salt.to_vec().into(),
            Step::Password | Step::Open => password.to_vec().into(),
        });
        key.unwrap_or_default()
    }

    /// The outermost digest's value. `value` gets each step but `Open`, with a digest's parts.
    fn evaluate<T>(self, value: impl Fn(Step, Vec<T>) -> T) -> Option<T> {
        let (mut parts, mut starts) = (Vec::new(), Vec::new());
        for step in self.steps.into_iter().flatten() {
            match step {
                Step::Open => starts.push(parts.len()),
                Step::Close(..) => {
                    let inner = parts.split_off(starts.pop()?);
                    parts.push(value(step, inner));
                }
                _ => parts.push(value(step, Vec::new())),
            }
        }
        parts.pop()
    }
}

struct Reader<'a> {
    rest: &'a str,
    steps: Vec<Step>,
}

impl<'a> Reader<'a> {
    fn part(&mut self) -> Result<(), Flaw> {
        if self.takes('\'') {
            return self.quoted();
        }
        match self.word() {
            "password" => self.push(Step::Password),
            "salt" => self.push(Step::Salt),
            "hex" => self.encoded(Encoding::Hex),
            "base64" => self.encoded(Encoding::Base64),
            name => self.digest(name.parse().or(Err(NOT_A_PART))?, None),
        }
    }

    fn quoted(&mut self) -> Result<(), Flaw> {
        let (text, rest) = self.rest.split_once('\'').ok_or("a closing ' is missing")?;
        self.rest = rest;
        require(!text.is_empty() && text.is_ascii(), "quoted text must be ASCII, and not empty")?;
        text.bytes().try_for_each(|byte| self.push(Step::Character(byte)))
    }

    fn encoded(&mut self, encoding: Encoding) -> Result<(), Flaw> {
        const ONE_DIGEST: Flaw = "hex and base64 take one digest, as in hex(sha1(password))";
        require(self.takes('('), ONE_DIGEST)?;
        let digest = self.word().parse().or(Err(ONE_DIGEST))?;
        self.digest(digest, Some(encoding))?;
        require(self.takes(')'), ONE_DIGEST)
    }

    fn digest(&mut self, digest: Digest, encoding: Option<Encoding>) -> Result<(), Flaw> {
        require(self.takes('('), "expected ( after a digest's name")?;
        self.push(Step::Open)?;
        self.part()?;
        while self.takes('+') {
            self.part()?;
        }
        require(self.takes(')'), "expected + or ) after a part")?;
        self.push(Step::Close(digest, encoding))
    }

    fn push(&mut self, step: Step) -> Result<(), Flaw> {
        self.steps.push(step);
        require(self.steps.len() <= MOST_STEPS, TOO_LONG)
    }

    fn takes(&mut self, sign: char) -> bool {
        let rest = self.rest.trim_ascii_start().strip_prefix(sign);
        self.rest = rest.unwrap_or(self.rest);
        rest.is_some()
    }

    fn word(&mut self) -> &'a str {
        let text = self.rest.trim_ascii_start();
        let end = text.find(|c: char| !c.is_ascii_alphanumeric() && c != '-');
        let (word, rest) = text.split_at(end.unwrap_or(text.len()));
        self.rest = rest;
        word
    }
}
