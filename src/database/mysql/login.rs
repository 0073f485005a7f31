//! MySQL's handshake: TLS, and then the account's authentication plugin.

use mysql_common::auth::plugins::{AuthProc, ChallengeResponsePlugin, Context};
use mysql_common::constants::CapabilityFlags as Flags;
use mysql_common::packets::{
    AuthPlugin, AuthSwitchRequest, HandshakePacket, HandshakeResponse, SslRequest,
};

use super::errors::Report;
use super::packets::{self, END, ERROR, LONGEST, MORE_AUTHENTICATION, OK, decode, encode};
use crate::connect::{Encryption, Login};
use crate::connection::Outcome;
use crate::failure::Failure;
use crate::wire::Wire;

/// Multi-statements and LOAD DATA LOCAL are deliberately left out.
const WANTED: Flags = NEEDED
    .union(Flags::CLIENT_LONG_PASSWORD)
    .union(Flags::CLIENT_LONG_FLAG)
    .union(Flags::CLIENT_TRANSACTIONS)
    .union(Flags::CLIENT_PLUGIN_AUTH_LENENC_CLIENT_DATA);
const NEEDED: Flags = Flags::CLIENT_PROTOCOL_41
    .union(Flags::CLIENT_SECURE_CONNECTION)
    .union(Flags::CLIENT_PLUGIN_AUTH)
    .union(Flags::CLIENT_CONNECT_WITH_DB)
    .union(Flags::CLIENT_FOUND_ROWS);

const UTF8MB4_GENERAL_CI: u8 = 45;
/// Any release that has utf8mb4. Reading the real one would compile a regular expression.
const SERVER_VERSION: (u16, u16, u16) = (5, 7, 0);

pub(super) fn greet(mut wire: Wire, login: &Login) -> Outcome<Wire> {
    let (packet, mut number) = packets::receive(&mut wire)?;
    if packet[0] == ERROR {
        return Err(Failure::broken(Report::read(&packet).at_login()));
    }
    let greeting: HandshakePacket = decode(&packet, ())?;
    let offered = greeting.capabilities();
    if !offered.contains(NEEDED) {
        return Err(Failure::broken("the server is too old"));
    }
    let mut flags = WANTED & (offered | Flags::CLIENT_LONG_PASSWORD);
    if login.encryption != Encryption::Off && offered.contains(Flags::CLIENT_SSL) {
        flags |= Flags::CLIENT_SSL;
        let request = SslRequest::new(flags, LONGEST as u32, UTF8MB4_GENERAL_CI);
        packets::send(&mut wire, number, &encode(&request));
        (wire, number) = (login.start_tls(wire)?, number.wrapping_add(1));
    } else {
        login.do_without_tls()?;
    }

    let mut facts = Facts {
        password: &login.credentials.password,
        is_unix: wire.is_unix(),
        is_tls: wire.tls().is_some(),
        nonce: greeting.nonce(),
    };
    // The server names its default, and asks for the account's own plugin afterwards.
    let first = match greeting.auth_plugin() {
        Some(AuthPlugin::CachingSha2Password) => AuthPlugin::CachingSha2Password,
        _ => AuthPlugin::MysqlNativePassword,
    };
    let mut plugin = start(&first, login)?;
    let response = HandshakeResponse::new(
        respond(&mut plugin, &facts, &facts.nonce)?,
        SERVER_VERSION,
        Some(login.credentials.user.as_bytes()),
        login.url.database.as_ref().map(String::as_bytes),
        Some(first),
        flags,
        None,
        LONGEST as u32,
    );
    packets::send(&mut wire, number, &encode(&response));
    // The response is still in the outbox. No plugin lets a server prove that it knows the password.
    login.peer.vouch(&mut wire)?;
    loop {
        let (packet, number) = packets::receive(&mut wire)?;
        let response = match &packet[..] {
            [OK, ..] => return Ok(wire),
            [ERROR, ..] => return Err(Report::read(&packet).at_login()),
            [END] => return Err(unsupported(&AuthPlugin::MysqlOldPassword)),
            [END, ..] => {
                let switch: AuthSwitchRequest = decode(&packet, ())?;
                plugin = start(&switch.auth_plugin(), login)?;
                facts.nonce = switch.plugin_data().to_vec();
                respond(&mut plugin, &facts, &facts.nonce)?
            }
            [MORE_AUTHENTICATION, challenge @ ..] | challenge => {
                respond(&mut plugin, &facts, challenge)?
            }
        };
        response.iter().for_each(|response| packets::send(&mut wire, number, response));
    }
}

fn start(plugin: &AuthPlugin, login: &Login) -> Outcome<AuthProc> {
    match plugin {
        AuthPlugin::MysqlClearPassword if !login.is_verified() => Err(Failure::broken(
            "the server wants the password in clear text, which needs sslmode=verify-full or verify-ca",
        )),
        AuthPlugin::MysqlClearPassword
        | AuthPlugin::MysqlNativePassword
        | AuthPlugin::CachingSha2Password
        | AuthPlugin::Sha256Password
        | AuthPlugin::Ed25519 => plugin.init().map_err(Failure::broken),
        _ => Err(unsupported(plugin)),
    }
}

fn unsupported(plugin: &AuthPlugin) -> Failure {
    let name = String::from_utf8_lossy(plugin.as_bytes());
    Failure::Broken(format!(
        "the authentication plugin {name:.64} is not supported; give the database account a different plugin"
    ))
}

fn respond(plugin: &mut AuthProc, facts: &Facts, challenge: &[u8]) -> Outcome<Option<Vec<u8>>> {
    let response = plugin.run(facts, challenge).map_err(|_| Failure::unexpected())?;
    Ok(response.data().map(<[u8]>::to_vec))
}

/// What a plugin may ask about.
struct Facts<'a> {
    password: &'a [u8],
    is_unix: bool,
    is_tls: bool,
    nonce: Vec<u8>,
}

impl Context for &Facts<'_> {
    fn pass(&self) -> &[u8] {
        self.password
    }

    fn is_ipc_transport(&self) -> bool {
        self.is_unix
    }

    fn is_tls_transport(&self) -> bool {
        self.is_tls
    }

    fn scramble(&self) -> &[u8] {
        &self.nonce
    }

    fn server_key_pem(&self) -> Option<&[u8]> {
        None
    }
}
