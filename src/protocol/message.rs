//! The bytes on the service's socket, as both ends write and read them. A connection carries one
//! request and its verdict.
//!
//! ```text
//! service   "PWH", then the version
//! module    length, then: version, kind, flag, uid, store, query, name, PAM service, remote host,
//!           second_factor, the stack's own keys if it has any, the kind's passwords, and a
//!           one-time code that was given apart
//! service   length, then: libpam's code, cause, and the user's one name if another was given
//! ```
//!
//! A length is two bytes and the uid four, big-endian. Version, kind, flag and code are one byte
//! each, and every other field is a length and that many bytes. No field can carry a stored hash.

use std::io::{self, Read, Write};

use pwhash_core::Password;
use pwhash_settings::SecondFactor;
use pwhash_store::Channel;
use zeroize::Zeroizing;

use crate::request::{Credentials, Question, Request, Requester};
use crate::terms::{OwnKeys, Terms};
use crate::verdict::{Code, Verdict};

const VERSION: u8 = 1;
const GREETING: [u8; 4] = [b'P', b'W', b'H', VERSION];

const AUTHENTICATE: u8 = 129;
const ACCOUNT: u8 = 130;
const MAY_CHANGE: u8 = 131;
const CHANGE: u8 = 132;
/// Added to the kind if the stack's own keys follow, as JSON.
const WITH_OWN_KEYS: u8 = 64;
/// Added to the kind if a one-time code follows the current password.
const WITH_CODE: u8 = 32;

const SECOND_FACTORS: [(Option<SecondFactor>, &str); 3] =
    [(None, ""), (Some(SecondFactor::Require), "require"), (Some(SecondFactor::Ignore), "ignore")];
/// No address matches it, and unlike an empty one it does not mean a local login.
const UNKNOWN_HOST: &str = "unknown";
const MAX_MESSAGE_BYTES: usize = 16 * 1024;
const MAX_CAUSE_CHARACTERS: usize = 1024;

/// Waits for the service's greeting, so that no password is sent to a dead socket, then sends.
pub(crate) fn send_request(
    channel: &mut Channel,
    Request { name, question, requester }: &Request,
    terms: &Terms,
) -> io::Result<()> {
    let mut greeting = [0; GREETING.len()];
    channel.read_exact(&mut greeting)?;
    if greeting != GREETING {
        return Err(malformed());
    }
    let (mut kind, flag, new, given) = match question {
        Question::Authenticate { given, allow_empty } => {
            (AUTHENTICATE, *allow_empty, None, Some(given))
        }
        Question::Account => (ACCOUNT, false, None, None),
        Question::MayChange { only_expired } => (MAY_CHANGE, *only_expired, None, None),
        Question::Change { old, new } => (CHANGE, old.is_some(), Some(new), old.as_ref()),
    };
    let second_factor = SECOND_FACTORS.iter().find(|(it, _)| *it == terms.second_factor);
    let mut fields = vec![
        terms.store.as_bytes(),
        terms.query.as_bytes(),
        name,
        requester.service.as_bytes(),
        requester.remote_host.as_deref().unwrap_or(UNKNOWN_HOST).as_bytes(),
        second_factor.ok_or_else(malformed)?.1.as_bytes(),
    ];
    let own_keys = serde_json::to_vec(&terms.own)?;
    if terms.own != OwnKeys::default() {
        kind |= WITH_OWN_KEYS;
        fields.push(&own_keys);
    }
    let code = given.and_then(|it| it.code.as_ref());
    if code.is_some() {
        kind |= WITH_CODE;
    }
    let passwords = [new, given.map(|it| &it.password), code];
    fields.extend(passwords.into_iter().flatten().map(Password::as_bytes));
    let head = [&[VERSION, kind, flag.into()][..], &requester.on_behalf_of.to_be_bytes()];
    write_message(channel, &head.concat(), &fields)
}

/// Greets, and reads the request. Its requester is only what the client claims.
pub fn take_request(channel: &mut Channel) -> io::Result<(Request, Terms)> {
    channel.write_all(&GREETING)?;
    decode_request(&read_message(channel)?).ok_or_else(malformed)
}

/// Reads the body of a request.
pub fn decode_request(body: &[u8]) -> Option<(Request, Terms)> {
    let (&[VERSION, kind, flag @ (0 | 1)], rest) = body.split_first_chunk()? else {
        return None;
    };
    let (uid, rest) = rest.split_first_chunk()?;
    let (mut fields, flag) = (Fields(rest), flag == 1);
    let (store, query, name) = (fields.text()?, fields.text()?, fields.text()?);
    let requester = Requester {
        service: fields.text()?,
        remote_host: Some(fields.text()?),
        on_behalf_of: u32::from_be_bytes(*uid),
        is_a_user: false,
    };
    let word = fields.text()?;
    let (second_factor, _) = *SECOND_FACTORS.iter().find(|(_, it)| *it == word)?;
    let own = match kind & WITH_OWN_KEYS {
        0 => OwnKeys::default(),
        _ => serde_json::from_slice(fields.bytes()?).ok()?,
    };
    let question = match (kind & !(WITH_OWN_KEYS | WITH_CODE), kind & WITH_CODE != 0) {
        (AUTHENTICATE, has_code) => {
            Question::Authenticate { given: fields.credentials(has_code)?, allow_empty: flag }
        }
        (ACCOUNT, false) => Question::Account,
        (MAY_CHANGE, false) => Question::MayChange { only_expired: flag },
        (CHANGE, false) if !flag => Question::Change { new: fields.password()?, old: None },
        (CHANGE, has_code) if flag => {
            Question::Change { new: fields.password()?, old: Some(fields.credentials(has_code)?) }
        }
        _ => return None,
    };
    let request = Request { name: name.into_bytes(), question, requester };
    fields.0.is_empty().then_some((request, Terms { store, query, second_factor, own }))
}

pub fn send_verdict(channel: &mut Channel, verdict: &Verdict) -> io::Result<()> {
    let cause: String = verdict.cause.chars().take(MAX_CAUSE_CHARACTERS).collect();
    let fields = [&cause].into_iter().chain(&verdict.user).map(String::as_bytes);
    write_message(channel, &[verdict.code as u8], &Vec::from_iter(fields))
}

pub(crate) fn take_verdict(channel: &mut Channel) -> io::Result<Verdict> {
    decode_verdict(&read_message(channel)?).ok_or_else(malformed)
}

/// Reads the body of an answer.
pub fn decode_verdict(body: &[u8]) -> Option<Verdict> {
    let (code, rest) = body.split_first()?;
    let mut fields = Fields(rest);
    // A cause is required, so that a run of zero bytes is not a success.
    let cause = fields.text().filter(|cause| !cause.is_empty())?;
    let is_name = |name: &String| !name.is_empty() && !name.contains('\0');
    let user = if fields.0.is_empty() { None } else { Some(fields.text().filter(is_name)?) };
    fields.0.is_empty().then_some(Verdict { code: Code::from_number(*code)?, cause, user })
}

/// The fields of a message that have not been read yet.
struct Fields<'a>(&'a [u8]);

impl Fields<'_> {
    fn bytes(&mut self) -> Option<&[u8]> {
        let (length, rest) = self.0.split_first_chunk()?;
        let (field, rest) = rest.split_at_checked(u16::from_be_bytes(*length).into())?;
        self.0 = rest;
        Some(field)
    }

    fn text(&mut self) -> Option<String> {
        str::from_utf8(self.bytes()?).ok().map(str::to_owned)
    }

    fn password(&mut self) -> Option<Password> {
        // libpam cannot pass a NUL, and HMAC would take "a" and "a\0" for one password.
        Password::new(self.bytes().filter(|bytes| !bytes.contains(&0))?).ok()
    }

    fn credentials(&mut self, has_code: bool) -> Option<Credentials> {
        let password = self.password()?;
        Some(Credentials { password, code: if has_code { Some(self.password()?) } else { None } })
    }
}

fn write_message(channel: &mut Channel, head: &[u8], fields: &[&[u8]]) -> io::Result<()> {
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

fn read_message(channel: &mut Channel) -> io::Result<Zeroizing<Vec<u8>>> {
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

fn malformed() -> io::Error {
    io::Error::other(
        "the other end does not speak version 1 of the protocol; restart pwhash.service",
    )
}
