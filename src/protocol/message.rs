//! What the module and the service say to each other: one question and verdict per connection.
//!
//! ```text
//! service   "PWH", then the highest version that it speaks (1)
//! module    length, then: version, kind, flag, uid, store, query, name, and the kind's passwords
//! service   length, then: libpam's code, cause
//! ```
//!
//! With 128 added to the kind, three more fields follow the name: the PAM service, the remote host,
//! and the stack's `second_factor`. With 64 added too, the stack's [`Terms`] follow them as JSON.
//!
//! [`Terms`]: pwhash_settings::Terms
//!
//! A length is two bytes and the uid four, big-endian. Version, kind, flag and code are one byte
//! each, and every other field is a length and that many bytes. No field can carry a stored hash.

use std::io::{self, Read, Write};

use pwhash_core::Password;
use pwhash_settings::{SecondFactor, Settings};
use pwhash_store::Channel;
use zeroize::Zeroizing;

use crate::question::Question;
use crate::verdict::{Code, Verdict};

pub const VERSION: u8 = 1;
pub const WITH_CONTEXT: u8 = 128;
pub const WITH_TERMS: u8 = 64;
/// No address matches it, and unlike an empty one it does not mean a local login.
const UNKNOWN_HOST: &str = "unknown";
const MAX_MESSAGE_BYTES: usize = 16 * 1024;

/// The fields of a message that have not been read yet.
pub struct Fields<'a>(pub &'a [u8]);

impl Fields<'_> {
    pub fn bytes(&mut self) -> Option<&[u8]> {
        let (length, rest) = self.0.split_first_chunk()?;
        let (field, rest) = rest.split_at_checked(u16::from_be_bytes(*length).into())?;
        self.0 = rest;
        Some(field)
    }

    pub fn text(&mut self) -> Option<String> {
        str::from_utf8(self.bytes()?).ok().map(str::to_owned)
    }
}

/// Waits for the service's greeting, so that no password is sent to a dead socket, then sends.
pub(crate) fn send_request(
    channel: &mut Channel,
    settings: &Settings,
    name: &str,
    question: &Question,
) -> io::Result<()> {
    let mut greeting = [0; 4];
    channel.read_exact(&mut greeting)?;
    if !matches!(greeting, [b'P', b'W', b'H', (VERSION..)]) {
        return Err(malformed());
    }
    let (kind, flag, passwords) = match question {
        Question::Authenticate { password, allow_empty } => {
            (1, *allow_empty, [Some(password), None])
        }
        Question::Account => (2, false, [None, None]),
        Question::MayChange { only_expired } => (3, *only_expired, [None, None]),
        Question::Change { old, new } => (4, old.is_some(), [Some(new), old.as_ref()]),
    };
    let is_machines =
        if settings.file_denied { !settings.store_named } else { settings.feeds_index };
    let store = if is_machines { String::new() } else { settings.store.to_string() };
    // The machine's own query is left out, since the service may be of a release with newer presets.
    let is_machines_query = is_machines && !settings.file_denied;
    let query =
        settings.options.query.as_deref().filter(|_| !is_machines_query).unwrap_or_default();
    let mut fields = vec![store.as_bytes(), query.as_bytes(), name.as_bytes()];
    let second_factor = match settings.second_factor {
        _ if settings.file_denied && !settings.terms.sets_second_factor => "",
        SecondFactor::Require => "require",
        SecondFactor::Ignore => "ignore",
    };
    let host = settings.remote_host.as_deref().unwrap_or(UNKNOWN_HOST);
    fields.extend([&settings.service, host, second_factor].map(str::as_bytes));
    let terms = (!settings.terms.is_empty()).then(|| serde_json::to_vec(&settings.terms));
    let terms = terms.transpose()?;
    fields.extend(terms.as_deref());
    let kind = kind | WITH_CONTEXT | if terms.is_some() { WITH_TERMS } else { 0 };
    fields.extend(passwords.into_iter().flatten().map(Password::as_bytes));
    let head = [&[VERSION, kind, flag.into()][..], &settings.on_behalf_of.to_be_bytes()];
    write_message(channel, &head.concat(), &fields)
}

pub(crate) fn take_verdict(channel: &mut Channel) -> io::Result<Verdict> {
    decode_verdict(&read_message(channel)?).ok_or_else(malformed)
}

pub fn write_message(channel: &mut Channel, head: &[u8], fields: &[&[u8]]) -> io::Result<()> {
    let length = head.len() + fields.iter().map(|field| 2 + field.len()).sum::<usize>();
    if length > MAX_MESSAGE_BYTES {
        return Err(io::Error::other("the request is longer than 16 KiB"));
    }
    let mut message = Zeroizing::new(Vec::with_capacity(2 + length));
    message.extend((length as u16).to_be_bytes());
    message.extend(head);
    for field in fields {
        message.extend((field.len() as u16).to_be_bytes());
        message.extend(*field);
    }
    channel.write_all(&message)
}

pub fn read_message(channel: &mut Channel) -> io::Result<Zeroizing<Vec<u8>>> {
    let mut length = [0; 2];
    channel.read_exact(&mut length)?;
    let length = usize::from(u16::from_be_bytes(length));
    if length > MAX_MESSAGE_BYTES {
        return Err(malformed());
    }
    let mut body = Zeroizing::new(vec![0; length]);
    channel.read_exact(&mut body)?;
    Ok(body)
}

/// Reads the body of an answer.
pub fn decode_verdict(body: &[u8]) -> Option<Verdict> {
    let (code, rest) = body.split_first()?;
    let mut fields = Fields(rest);
    // A cause is required, so that a run of zero bytes is not a success.
    let cause = fields.text().filter(|cause| !cause.is_empty())?;
    fields.0.is_empty().then_some(Verdict { code: Code::from_number(*code)?, cause })
}

pub fn malformed() -> io::Error {
    io::Error::other(
        "the other end does not speak version 1 of the protocol; restart pwhash.service",
    )
}
