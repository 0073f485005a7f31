//! `relay FROM TO`: passes each connection from one address or socket path on to another, so that
//! a test can have a listener of any account's. What clients send is copied to standard output.

use std::fs::File;
use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::net::{UnixListener, UnixStream};
use std::thread;

use nix::sys::socket::{Shutdown, shutdown};

fn main() -> io::Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [from, to] = &arguments[..] else { panic!("usage: relay FROM TO") };
    let accept: Box<dyn Fn() -> io::Result<OwnedFd>> = if from.starts_with('/') {
        let listener = UnixListener::bind(from)?;
        Box::new(move || Ok(listener.accept()?.0.into()))
    } else {
        let listener = TcpListener::bind(from)?;
        Box::new(move || Ok(listener.accept()?.0.into()))
    };
    io::stderr().write_all(b"listening\n")?;
    loop {
        let client = File::from(accept()?);
        let server = File::from(match to.starts_with('/') {
            true => OwnedFd::from(UnixStream::connect(to)?),
            false => TcpStream::connect(to)?.into(),
        });
        pass(client.try_clone()?, server.try_clone()?, io::stdout());
        pass(server, client, io::sink());
    }
}

fn pass(mut from: File, mut to: File, mut copy: impl Write + Send + 'static) {
    thread::spawn(move || {
        let mut bytes = [0; 16384];
        while let Ok(length @ 1..) = from.read(&mut bytes)
            && copy.write_all(&bytes[..length]).and_then(|()| copy.flush()).is_ok()
            && to.write_all(&bytes[..length]).is_ok()
        {}
        let _ = shutdown(to.as_raw_fd(), Shutdown::Both);
    });
}
