//! Handles one connection: checks what the peer may ask, and answers.

use std::os::unix::net::UnixStream;
use std::time::Duration;

use nix::unistd::User;
use pwhash_accounts::log::{self, Severity};
use pwhash_login::local::is_local;
use pwhash_login::{AFRESH, Recall, decide, failed};
use pwhash_protocol::message::{send_verdict, take_request};
use pwhash_protocol::{Code, Question, Request, Terms, Verdict};
use pwhash_settings::Settings;
use pwhash_store::{Channel, escape_cause, escape_field};

use crate::cache::Cache;
use crate::offline::Fallback;
use crate::peers::{Peer, Peers};
use crate::pool::Pool;
use crate::refresh::Load;

/// The timeout for reading the request, and again for sending the verdict.
const TALK_TIME: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Root,
    /// Listed in `[serve] verifiers`.
    Verifier,
    User,
}

/// What outlives a request.
pub(crate) struct Shared<'a> {
    pub(crate) load: Load<'a>,
    pub(crate) peers: Peers,
    pub(crate) pool: Pool,
    pub(crate) cache: Cache,
}

pub(crate) fn serve(shared: &Shared, peer: Peer, stream: UnixStream) {
    let settings = (shared.load)();
    let Some(role) = role(&peer, settings.as_ref().ok()) else {
        return;
    };
    if role == Role::User && !peer.has_room() {
        return;
    }
    let mut channel = Channel::new(stream, TALK_TIME);
    let Ok((mut request, terms)) = take_request(&mut channel) else {
        return;
    };
    let Some(peer) = shared.peers.charge(peer, request.requester.on_behalf_of) else {
        return;
    };
    request.requester.on_behalf_of = peer.charged_to;
    request.requester.is_a_user = role != Role::Verifier && peer.charged_to != 0;
    let answer = || answer(settings, shared, &peer, role, &request, &terms);
    let verdict = if role == Role::User { peer.slowed(answer) } else { answer() };
    report(&peer, &request, &verdict);
    let verdict = if role == Role::User { verdict.for_a_user() } else { verdict };
    channel.allow(TALK_TIME);
    // A client that has gone needs no verdict.
    let _ = send_verdict(&mut channel, &verdict);
}

/// `None` for a uid with no account. It has no password to verify, and with subordinate ids one
/// user could connect as thousands of uids.
fn role(peer: &Peer, settings: Option<&Settings>) -> Option<Role> {
    let verifiers = settings.map_or(&[][..], |settings| &settings.keys.serve.verifiers);
    if peer.uid == 0 {
        Some(Role::Root)
    } else if verifiers.iter().any(|name| is_account_of(peer, name)) {
        Some(Role::Verifier)
    } else {
        User::from_uid(peer.uid.into()).ok().flatten().map(|_| Role::User)
    }
}

fn is_account_of(peer: &Peer, name: &str) -> bool {
    // Some NSS sources ignore case, and the store does not.
    User::from_name(name).is_ok_and(|user| {
        user.is_some_and(|user| user.name == name && user.uid.as_raw() == peer.uid)
    })
}

fn answer(
    settings: anyhow::Result<Settings>,
    shared: &Shared,
    peer: &Peer,
    role: Role,
    request: &Request,
    terms: &Terms,
) -> Verdict {
    let Request { name, question, requester } = request;
    let mut settings = match settings {
        Ok(settings) => settings,
        Err(error) => return failed(name, question, Code::ServiceErr.because(error)),
    };
    let only_reads = matches!(question, Question::Authenticate { .. } | Question::Account);
    let allowed = match role {
        Role::Root => true,
        Role::Verifier => only_reads,
        Role::User => {
            only_reads && str::from_utf8(name).is_ok_and(|name| is_account_of(peer, name))
        }
    };
    if !allowed {
        let right = if only_reads {
            "ask about another user; to allow that, add its user name to `verifiers` in [serve]"
        } else {
            "change a password"
        };
        return Code::AuthErr.because(format!("the service does not let uid {} {right}", peer.uid));
    }
    if !terms.suit(&settings) {
        return failed(
            name,
            question,
            Code::AuthinfoUnavail.because("the service is configured for another store or `app`"),
        );
    }
    settings.bind_service(&requester.service);
    terms.apply(&mut settings, role == Role::Root);
    let cached: Recall =
        &|stored, password, check| shared.cache.recall(&settings, request, stored, password, check);
    let is_cached =
        settings.keys.serve.cache_seconds > 0 && matches!(question, Question::Authenticate { .. });
    let recall = if is_cached { cached } else { AFRESH };
    let mut store = Fallback::new(&settings, &shared.pool);
    let verdict = decide(&settings, pwhash_backend::PROGRAM, recall, &mut store, request);
    verdict.and(&store.note())
}

/// The module logs the verdict too, but a client need not be the module.
fn report(peer: &Peer, request: &Request, verdict: &Verdict) {
    let stage = match request.question {
        Question::Authenticate { .. } => "auth",
        Question::Account => "account",
        Question::MayChange { .. } => "password check",
        Question::Change { .. } => "password change",
    };
    let levels = [Severity::LOG_ERR, Severity::LOG_NOTICE];
    let severity = levels.into_iter().find(|level| *level as u8 == verdict.code.priority());
    // At a terminal's `login:` prompt, people sometimes type their password.
    let is_typed_here = request.requester.remote_host.as_deref() == Some("");
    let is_nobodys = verdict.code == Code::UserUnknown && !is_local(&request.name);
    let name = if is_typed_here && is_nobodys { b"UNKNOWN" } else { &request.name[..] };
    let (cause, user) = (escape_cause(&verdict.cause), escape_field(name));
    let Peer { uid, pid, .. } = peer;
    log::send(
        severity.unwrap_or(Severity::LOG_INFO),
        [format!(
            "{stage}: {}; cause=\"{cause}\" peer_uid={uid} peer_pid={pid} user={user}",
            verdict.code
        )],
    );
}
