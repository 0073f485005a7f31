//! Limits the connections and the password guesses of each connected uid.

use std::collections::HashMap;
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use nix::sys::socket::{getsockopt, sockopt};
use pwhash_protocol::{Code, Verdict};

const ROOT_CONNECTIONS: usize = 1024;
const VERIFIER_CONNECTIONS: usize = 128;
const USER_CONNECTIONS: usize = 4;
/// The limit for all other users together, so that root can always connect.
const OTHERS_CONNECTIONS: usize = 2048;
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(2);

/// When a uid's next request may start. Its connections share this, so the reference count is their
/// number.
type Pause = Arc<Mutex<Option<Instant>>>;

#[derive(Default)]
pub(crate) struct Peers(Mutex<HashMap<u32, Pause>>);

/// The process at the other end of one connection, from SO_PEERCRED.
pub(crate) struct Peer {
    pub(crate) uid: u32,
    pub(crate) pid: i32,
    /// The uid whose connections and memory budget this counts against.
    pub(crate) charged_to: u32,
    /// How many connections that uid had before this one.
    earlier: usize,
    pause: Pause,
}

impl Peers {
    /// Accepts the connection unless its uid has too many. This must not block on an NSS lookup, so
    /// it applies the verifiers' limit to everyone. [`Peer::has_room`] applies the users' limit.
    pub(crate) fn admit(&self, stream: &UnixStream) -> Option<Peer> {
        let credentials = getsockopt(stream, sockopt::PeerCredentials).ok()?;
        self.place(credentials.uid(), credentials.pid())
    }

    /// Counts the connection of a setuid program against the user who started it, and not root.
    pub(crate) fn charge(&self, peer: Peer, started_by: u32) -> Option<Peer> {
        if peer.uid != 0 || started_by == 0 {
            return Some(peer);
        }
        Some(Peer { uid: 0, ..self.place(started_by, peer.pid)? })
    }

    fn place(&self, uid: u32, pid: i32) -> Option<Peer> {
        let mut pauses = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let left = |pause: &Pause| remaining(*pause.lock().unwrap_or_else(PoisonError::into_inner));
        pauses.retain(|_, pause| connections(pause) > 0 || !left(pause).is_zero());
        let others = pauses.iter().filter(|(uid, _)| **uid != 0);
        let others: usize = others.map(|(_, pause)| connections(pause)).sum();
        let pause = pauses.entry(uid).or_default();
        let earlier = connections(pause);
        let room = match uid {
            0 => earlier < ROOT_CONNECTIONS,
            _ => earlier < VERIFIER_CONNECTIONS && others < OTHERS_CONNECTIONS,
        };
        room.then(|| Peer { uid, pid, charged_to: uid, earlier, pause: Arc::clone(pause) })
    }
}

impl Peer {
    /// Whether an ordinary user may have this many connections.
    pub(crate) fn has_room(&self) -> bool {
        self.earlier < USER_CONNECTIONS
    }

    /// Runs one user's requests one at a time, with a pause after one that failed. The pause delays
    /// the next request rather than the answer, since an attacker would not wait for the answer.
    pub(crate) fn slowed(&self, request: impl FnOnce() -> Verdict) -> Verdict {
        let mut paused_until = self.pause.lock().unwrap_or_else(PoisonError::into_inner);
        std::thread::sleep(remaining(*paused_until));
        let verdict = request();
        if matches!(verdict.code, Code::AuthErr | Code::UserUnknown) {
            *paused_until = Some(Instant::now() + PAUSE_AFTER_FAILURE);
        }
        verdict
    }
}

/// The map holds one reference itself.
fn connections(pause: &Pause) -> usize {
    Arc::strong_count(pause) - 1
}

fn remaining(until: Option<Instant>) -> Duration {
    until.map_or(Duration::ZERO, |until| until.saturating_duration_since(Instant::now()))
}
