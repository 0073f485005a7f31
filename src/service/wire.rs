//! The service's end of the protocol that [`pwhash_protocol::message`] describes.

use std::io::{self, Write};

use pwhash_core::Password;
use pwhash_protocol::message::{
    Fields, VERSION, WITH_CONTEXT, WITH_TERMS, malformed, read_message, write_message,
};
use pwhash_protocol::{Question, Verdict};
use pwhash_settings::{Settings, Terms};
use pwhash_store::{Channel, Location};

const GREETING: [u8; 4] = [b'P', b'W', b'H', VERSION];

/// A question as the service receives it.
pub struct Request {
    /// The user who started the calling program, such as su or passwd. Trusted only if root sends
    /// it.
    pub started_by: u32,
    /// The store that the module was told to use; empty for the machine's own.
    store: String,
    query: String,
    pub name: String,
    /// The PAM service, the remote host and `second_factor`, if the module has sent them.
    pub context: Option<[String; 3]>,
    pub terms: Terms,
    pub question: Question,
}

impl Request {
    /// Whether the module means the store that `settings` describe.
    pub fn is_for(&self, settings: &Settings) -> bool {
        let same_query = self.query == settings.options.query.as_deref().unwrap_or_default();
        match self.store.as_str() {
            _ if !self.terms.suit(settings) => false,
            "" => settings.feeds_index && (same_query || self.query.is_empty()),
            // Compared as text: the service follows no path that a client names.
            store => Location::new(store).to_string() == settings.store.to_string() && same_query,
        }
    }

    /// Reads the body of a request.
    pub fn decode(body: &[u8]) -> Option<Self> {
        let (&[VERSION, kind, flag @ (0 | 1)], rest) = body.split_first_chunk()? else {
            return None;
        };
        let (uid, rest) = rest.split_first_chunk()?;
        let started_by = u32::from_be_bytes(*uid);
        let (mut fields, flag) = (Fields(rest), flag == 1);
        let (store, query, name) = (fields.text()?, fields.text()?, fields.text()?);
        let context = match kind & WITH_CONTEXT {
            0 => None,
            _ => Some([fields.text()?, fields.text()?, fields.text()?]),
        };
        let terms = match kind & WITH_TERMS {
            0 => Terms::default(),
            _ => serde_json::from_slice(fields.bytes()?).ok()?,
        };
        let question = match kind & !(WITH_CONTEXT | WITH_TERMS) {
            1 => Question::Authenticate { password: password(&mut fields)?, allow_empty: flag },
            2 => Question::Account,
            3 => Question::MayChange { only_expired: flag },
            4 => Question::Change {
                new: password(&mut fields)?,
                old: if flag { Some(password(&mut fields)?) } else { None },
            },
            _ => return None,
        };
        fields.0.is_empty().then_some(Self {
            started_by,
            store,
            query,
            name,
            context,
            terms,
            question,
        })
    }
}

fn password(fields: &mut Fields) -> Option<Password> {
    // libpam cannot pass a NUL, and HMAC would take "a" and "a\0" for one password.
    fields.bytes().filter(|bytes| !bytes.contains(&0)).and_then(|bytes| Password::new(bytes).ok())
}

/// Greets, and reads the request.
pub fn take_request(channel: &mut Channel) -> io::Result<Request> {
    channel.write_all(&GREETING)?;
    Request::decode(&read_message(channel)?).ok_or_else(malformed)
}

pub(crate) fn send_verdict(channel: &mut Channel, verdict: &Verdict) -> io::Result<()> {
    let cause: String = verdict.cause.chars().take(1024).collect();
    write_message(channel, &[verdict.code as u8], &[cause.as_bytes()])
}
