//! PostgreSQL's handshake: TLS, and then a password, SCRAM, or nothing at all.

use bytes::Buf;
use fallible_iterator::FallibleIterator;
use postgres_protocol::authentication::{md5_hash, sasl};
use postgres_protocol::message::{backend::Message, frontend};

use super::binding::certificate_digest;
use super::errors;
use super::session::{Session, receive};
use crate::connect::{Encryption, Login};
use crate::connection::{Connection, Outcome};
use crate::failure::{Failure, Objection};
use crate::url::ChannelBinding;
use crate::wire::Wire;

/// PostgreSQL's default. An impostor would ask for fewer, to make our proof cheaper to crack.
const FEWEST_ITERATIONS: u32 = 4096;

pub(crate) fn log_in(mut wire: Wire, login: &Login) -> Outcome<Box<dyn Connection>> {
    if login.encryption != Encryption::Off {
        frontend::ssl_request(&mut wire.outbox);
        wire.receive(1)?;
        match wire.inbox.get_u8() {
            b'S' => wire = login.start_tls(wire)?,
            b'N' => login.do_without_tls()?,
            _ => return Err(Failure::unexpected()),
        }
    }
    let url = login.url;
    let parameters = [
        ("client_encoding", Some("UTF8")),
        ("user", Some(login.credentials.user.as_str())),
        ("database", url.database.as_deref()),
        ("options", url.options.as_deref()),
        ("application_name", Some(url.application_name.as_str())),
    ];
    let parameters = parameters.into_iter().filter_map(|(key, value)| Some((key, value?)));
    frontend::startup_message(parameters, &mut wire.outbox)?;
    authenticate(&mut wire, login)?;
    let (mut process, mut converts_text) = (0, true);
    loop {
        match next(&mut wire).map_err(Failure::final_word)? {
            Message::BackendKeyData(key) => process = key.process_id(),
            Message::ParameterStatus(status) => {
                if status.name()? == "server_encoding" {
                    converts_text = !matches!(status.value()?, "UTF8" | "SQL_ASCII");
                }
            }
            Message::ReadyForQuery(_) => {
                return Ok(Box::new(Session::new(wire, process, converts_text)));
            }
            _ => return Err(Failure::unexpected()),
        }
    }
}

fn next(wire: &mut Wire) -> Outcome<Message> {
    match receive(wire)? {
        Message::ErrorResponse(report) => Err(errors::failure(&report)),
        message => Ok(message),
    }
}

fn authenticate(wire: &mut Wire, login: &Login) -> Outcome<()> {
    let (user, wanted) = (login.credentials.user.as_bytes(), login.url.channel_binding);
    let password = || match login.credentials.password.as_slice() {
        [] => Err(Failure::Server(
            Objection::Password,
            "the server wants a password; set `password_file`".into(),
        )),
        password => Ok(password),
    };
    let unbound = || Failure::broken("the server does not use channel binding");
    wire.receive(1)?;
    let vouched = login.peer.vouch(wire);
    // A server that turns us away may have closed its socket already, so its reason comes first.
    let request = next(wire)?;
    let doubt = match vouched {
        Err(doubt) if !login.peer.may_prove_itself() => return Err(doubt),
        vouched => vouched.err(),
    };
    let refuse = |conduct: &str| match &doubt {
        Some(doubt) => Err(Failure::Unproven(format!("{conduct}, and {doubt}"))),
        None => Ok(()),
    };
    if !matches!(request, Message::AuthenticationSasl(_)) {
        refuse("the server does not use scram-sha-256")?;
    }
    check_method(&request, login)?;
    match request {
        Message::AuthenticationSasl(offer) => {
            let offers = |name| offer.mechanisms().any(|it| Ok(it == name));
            let end_point = wire.tls().filter(|_| wanted != ChannelBinding::Disable);
            let (mechanism, binding) = match end_point.and_then(certificate_digest) {
                Some(digest) if offers(sasl::SCRAM_SHA_256_PLUS)? => {
                    (sasl::SCRAM_SHA_256_PLUS, sasl::ChannelBinding::tls_server_end_point(digest))
                }
                _ if wanted == ChannelBinding::Require => return Err(unbound()),
                // Saying that we could have bound lets the server notice a stripped offer.
                Some(_) => (sasl::SCRAM_SHA_256, sasl::ChannelBinding::unrequested()),
                None => (sasl::SCRAM_SHA_256, sasl::ChannelBinding::unsupported()),
            };
            if !offers(mechanism)? {
                return Err(unsupported());
            }
            if doubt.is_some() && mechanism == sasl::SCRAM_SHA_256 && login.could_be_relayed() {
                refuse(
                    "without TLS and channel binding a login could be relayed to another server",
                )?;
            }
            let exchange = sasl::ScramSha256::new(password()?, binding);
            scram(wire, mechanism, exchange, || refuse("the server asks for too few iterations"))?;
            login.peer.trust();
        }
        _ if wanted == ChannelBinding::Require => return Err(unbound()),
        Message::AuthenticationOk => return Ok(()),
        Message::AuthenticationCleartextPassword => {
            frontend::password_message(password()?, &mut wire.outbox)?;
        }
        Message::AuthenticationMd5Password(challenge) => {
            let response = md5_hash(user, password()?, challenge.salt());
            frontend::password_message(response.as_bytes(), &mut wire.outbox)?;
        }
        _ => return Err(unsupported()),
    }
    match next(wire)? {
        Message::AuthenticationOk => Ok(()),
        _ => Err(Failure::unexpected()),
    }
}

/// Applies `require_auth` to the server's first request, before anything is sent in answer.
fn check_method(request: &Message, login: &Login) -> Outcome<()> {
    let method = match request {
        Message::AuthenticationOk => "none",
        Message::AuthenticationCleartextPassword => "password",
        Message::AuthenticationMd5Password(_) => "md5",
        Message::AuthenticationSasl(_) => "scram-sha-256",
        _ => return Err(unsupported()),
    };
    match login.url.require_auth.allow(method) {
        true => Ok(()),
        false => Err(Failure::Broken(format!(
            "the server's authentication method is `{method}`, which require_auth does not allow"
        ))),
    }
}

fn unsupported() -> Failure {
    Failure::broken(
        "the server requires an authentication method that pwhash does not support; use scram-sha-256",
    )
}

/// Succeeds only if the server proves that it knows the password too.
fn scram(
    wire: &mut Wire,
    mechanism: &str,
    mut scram: sasl::ScramSha256,
    if_cheap: impl FnOnce() -> Outcome<()>,
) -> Outcome<()> {
    frontend::sasl_initial_response(mechanism, scram.message(), &mut wire.outbox)?;
    let Message::AuthenticationSaslContinue(challenge) = next(wire)? else {
        return Err(Failure::unexpected());
    };
    if iterations(challenge.data()).is_none_or(|count| count < FEWEST_ITERATIONS) {
        if_cheap()?;
    }
    scram.update(challenge.data())?;
    frontend::sasl_response(scram.message(), &mut wire.outbox)?;
    let Message::AuthenticationSaslFinal(proof) = next(wire)? else {
        return Err(Failure::unexpected());
    };
    Ok(scram.finish(proof.data())?)
}

/// The server's first message is `r=NONCE,s=SALT,i=COUNT`.
fn iterations(challenge: &[u8]) -> Option<u32> {
    str::from_utf8(challenge).ok()?.split(',').nth(2)?.strip_prefix("i=")?.parse().ok()
}
