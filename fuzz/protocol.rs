//! The service's protocol: each message has exactly one encoding that is accepted.
//!
//! The input is a message, from its length on.

use std::io::Write;
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::sync::LazyLock;
use std::time::Duration;

use pwhash_core::Password;
use pwhash_protocol::message::{decode_request, decode_verdict, take_request};
use pwhash_protocol::{Question, Request, Terms};
use pwhash_settings::Settings;
use pwhash_store::Channel;

use crate::meter;

const LONGEST_MESSAGE: usize = 16 * 1024;

static SETTINGS: LazyLock<Settings> =
    LazyLock::new(|| Settings::load(&["config=/dev/null", "store=/srv/users.db"]).unwrap());

fn field(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u16).to_be_bytes(), bytes].concat()
}

pub(crate) fn check(input: &[u8]) {
    let body = input.get(2..).unwrap_or_default();
    if let Some(verdict) = decode_verdict(body) {
        let user = verdict.user.as_ref().map(|it| field(it.as_bytes())).unwrap_or_default();
        let spelling = [vec![verdict.code as u8], field(verdict.cause.as_bytes()), user];
        assert_eq!(body, spelling.concat());
        assert!(body.iter().any(|byte| *byte != 0), "zeros are a success");
    }
    if let Some((request, terms)) = decode_request(body) {
        examine(&request, &terms, body);
    }

    let (mut client, service) = UnixStream::pair().unwrap();
    client.write_all(input).unwrap();
    client.shutdown(Shutdown::Write).unwrap();
    let mut channel = Channel::new(service, Duration::from_secs(600));
    let taken = meter::within(3 * LONGEST_MESSAGE, f64::INFINITY, || take_request(&mut channel));
    let framed = split_field(input).filter(|(body, _)| body.len() <= LONGEST_MESSAGE);
    let expected = framed.and_then(|(body, _)| decode_request(body));
    assert_eq!(taken.ok().map(|(it, _)| it.name), expected.map(|(it, _)| it.name));
}

fn split_field(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (length, rest) = bytes.split_first_chunk()?;
    rest.split_at_checked(u16::from_be_bytes(*length).into())
}

fn examine(request: &Request, terms: &Terms, body: &[u8]) {
    let (kind, flag, new, given) = match &request.question {
        Question::Authenticate { given, allow_empty } => (1, *allow_empty, None, Some(given)),
        // This kind has no use for its flag.
        Question::Account => (2, body[2] == 1, None, None),
        Question::MayChange { only_expired } => (3, *only_expired, None, None),
        Question::Change { old, new } => (4, old.is_some(), Some(new), old.as_ref()),
    };
    let code = given.and_then(|it| it.code.as_ref());
    let (kind, passwords) =
        (kind + 32 * u8::from(code.is_some()), [new, given.map(|it| &it.password), code]);
    let (store, rest) = split_field(&body[7..]).unwrap();
    let (query, rest) = split_field(rest).unwrap();
    let requester = &request.requester;
    let mut spelling = vec![1, 128 + kind + (body[1] & 64), flag.into()];
    spelling.extend(requester.on_behalf_of.to_be_bytes());
    let host = requester.remote_host.as_ref().unwrap();
    let named = [&request.name, requester.service.as_bytes(), host.as_bytes()].map(field).concat();
    let (second_factor, rest) = split_field(&rest[named.len()..]).unwrap();
    assert!(matches!(second_factor, b"" | b"require" | b"ignore"));
    spelling.extend([field(store), field(query), named, field(second_factor)].concat());
    // JSON has many spellings.
    let has_own_keys = body[1] & 64 != 0;
    if has_own_keys {
        spelling.extend(field(split_field(rest).unwrap().0));
    }
    for password in passwords.into_iter().flatten().map(Password::as_bytes) {
        assert!(password.len() <= Password::MAX_BYTES && !password.contains(&0));
        spelling.extend(field(password));
    }
    assert_eq!(body, spelling);
    let is_ours = store == b"/srv/users.db" && query.is_empty();
    assert!(store.is_empty() || has_own_keys && is_ours || terms.suit(&SETTINGS) == is_ours);
}
