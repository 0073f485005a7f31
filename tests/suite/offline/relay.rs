//! Stands between a host and its database server.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum State {
    Passing,
    Stalling,
    Refusing,
    /// Delays whatever has this text in it until the state changes, and passes the rest.
    Holding(&'static str),
}

pub(super) struct Relay {
    pub(super) port: u16,
    state: Mutex<State>,
    held: AtomicUsize,
}

impl Relay {
    pub(super) fn to(server: (String, u16)) -> Arc<Self> {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = listener.local_addr().unwrap().port();
        let relay = Arc::new(Self { port, state: Mutex::new(State::Passing), held: 0.into() });
        let shared = Arc::clone(&relay);
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let Ok(server) = TcpStream::connect(&server) else { return };
                let there = (client.try_clone().unwrap(), server.try_clone().unwrap());
                for (from, to) in [there, (server, client)] {
                    let relay = Arc::clone(&shared);
                    thread::spawn(move || relay.pass(from, to));
                }
            }
        });
        relay
    }

    pub(super) fn set(&self, state: State) {
        *self.state.lock().unwrap() = state;
    }

    /// How many messages it has delayed so far.
    pub(super) fn held(&self) -> usize {
        self.held.load(Relaxed)
    }

    fn state(&self) -> State {
        *self.state.lock().unwrap()
    }

    fn pass(&self, mut from: TcpStream, mut to: TcpStream) {
        let mut bytes = [0; 16384];
        while self.state() != State::Refusing
            && let Ok(length @ 1..) = from.read(&mut bytes)
        {
            let bytes = &bytes[..length];
            if let State::Holding(text) = self.state()
                && String::from_utf8_lossy(bytes).contains(text)
            {
                self.held.fetch_add(1, Relaxed);
                while self.state() == State::Holding(text) {
                    thread::sleep(Duration::from_millis(20));
                }
            }
            let is_lost = matches!(self.state(), State::Stalling | State::Refusing);
            if !is_lost && to.write_all(bytes).is_err() {
                break;
            }
        }
        let _ = (from.shutdown(Shutdown::Both), to.shutdown(Shutdown::Both));
    }
}
