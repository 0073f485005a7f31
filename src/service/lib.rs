//! `pwhash serve`: authenticates for calling programs that cannot read the store themselves.
//!
//! Each connection gets a thread, and the settings are read afresh for each request.

#![forbid(unsafe_code)]

mod cache;
mod connection;
pub mod offline;
pub mod pace;
mod peers;
mod pool;
mod refresh;

use std::convert::Infallible;
use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixListener;
use std::thread;
use std::time::Duration;

use anyhow::{Context as _, Result, ensure};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use pwhash_accounts::log::{self, Severity};
use pwhash_login::make_run_dir;
use pwhash_protocol::SOCKET;
use pwhash_store::{Channel, escape_field};

use self::cache::Cache;
use self::connection::Shared;
use self::peers::Peers;
pub use self::pool::Pool;
use self::refresh::{Chore, Load};

/// Serves forever. `announce` gets a line for the administrator once the socket is listening.
pub fn run(load: Load, chore: Chore, announce: impl FnOnce(&str)) -> Result<Infallible> {
    // Under systemd, bad settings must not stop the service. Each request then fails at once,
    // instead of waiting on a socket that nobody answers.
    let (listener, store) = match listenfd::ListenFd::from_env().take_unix_listener(0)? {
        Some(listener) => {
            (listener, load().map(|settings| settings.store.to_string()).unwrap_or_default())
        }
        None => {
            let store = load()?.store.to_string();
            (listen().with_context(|| format!("cannot listen on {SOCKET}"))?, store)
        }
    };
    listener.set_nonblocking(false)?;
    // Passwords pass through this process, and each connection takes a few descriptors.
    nix::sys::prctl::set_dumpable(false)?;
    let (_, most) = getrlimit(Resource::RLIMIT_NOFILE)?;
    setrlimit(Resource::RLIMIT_NOFILE, most, most)?;

    let greeting = format!("listening on {SOCKET}; store={}", escape_field(store.as_bytes()));
    announce(&greeting);
    log::send(Severity::LOG_INFO, [greeting]);

    let shared =
        &Shared { load, peers: Peers::default(), pool: Pool::default(), cache: Cache::new()? };
    thread::scope(|scope| {
        scope.spawn(|| refresh::forever(load, chore, &shared.pool, &shared.cache));
        scope.spawn(|| offline::keep::forever(load, &shared.pool));
        loop {
            let Ok((stream, _)) = listener.accept() else {
                // Out of descriptors or memory. Running requests will release some.
                thread::sleep(Duration::from_millis(50));
                continue;
            };
            // If the client is over its limit or no thread can be started, the connection is
            // closed.
            if let Some(peer) = shared.peers.admit(&stream) {
                let _ = thread::Builder::new()
                    .spawn_scoped(scope, move || connection::serve(shared, peer, stream));
            }
        }
    })
}

fn listen() -> Result<UnixListener> {
    ensure!(
        nix::unistd::geteuid().is_root(),
        "the service must run as root, or the PAM module will not trust it; use sudo"
    );
    let other = Channel::connect(SOCKET, Duration::from_secs(1));
    ensure!(
        other.is_err_and(|error| error.kind() != std::io::ErrorKind::WouldBlock),
        "another service is listening there"
    );
    make_run_dir();
    // Bind under a temporary name, so that no client sees the socket before its mode is set.
    let draft = format!("{SOCKET}.{}", std::process::id());
    let _ = fs::remove_file(&draft);
    let listener = UnixListener::bind(&draft)?;
    fs::set_permissions(&draft, Permissions::from_mode(0o666))?;
    fs::rename(&draft, SOCKET)?;
    Ok(listener)
}
