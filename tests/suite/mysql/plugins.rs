//! MySQL's own plugins, which Debian's server lacks, and requests that we must not grant. The
//! server is a script here.

use std::io::{Read, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::process::Command;
use std::thread;

use pwhash_tests::run;

use super::*;

const NONCE: &[u8; 20] = b"abcdefghijklmnopqrst";
const OK: &[u8] = b"\0\0\0\x02\0\0\0";
/// From Python's hashlib: SHA256(p) XOR SHA256(SHA256(SHA256(p)) + nonce).
const SHA2_SCRAMBLE: &str = "d6f8a8ec2331d7a1e30336c55796e2c627b85151ad5bd00eb37f47fd0626bb23";

struct Script {
    socket: UnixStream,
    number: u8,
}

impl Script {
    fn say(&mut self, packet: &[u8]) {
        let header = packet.len() as u32 | u32::from(self.number) << 24;
        self.socket.write_all(&[&header.to_le_bytes(), packet].concat()).unwrap();
        self.number += 1;
    }

    fn hear(&mut self) -> Vec<u8> {
        let mut header = [0; 4];
        self.socket.read_exact(&mut header).unwrap();
        let mut packet = vec![0; u32::from_le_bytes(header) as usize & 0xff_ffff];
        self.socket.read_exact(&mut packet).unwrap();
        self.number = header[3] + 1;
        packet
    }

    fn switch_to(&mut self, plugin: &str) {
        self.say(&[b"\xfe", plugin.as_bytes(), b"\0", NONCE, b"\0"].concat());
    }

    fn rest(&mut self) -> String {
        let mut rest = Vec::new();
        let _ = self.socket.read_to_end(&mut rest);
        String::from_utf8_lossy(&rest).into_owned()
    }

    /// Lets the client in, and fails its first statement in words that show it got that far.
    fn admit(&mut self) {
        self.say(OK);
        assert!(self.hear().starts_with(b"\x03SET NAMES"));
        self.say(b"\xff\x28\x04#42000admitted");
        self.rest();
    }
}

/// `script` gets the client's answer to the greeting of a MySQL 8.
#[track_caller]
fn ends_in(cause: &str, script: impl FnOnce(&mut Script, Vec<u8>) + Send) {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("socket");
    let listener = UnixListener::bind(&path).unwrap();
    thread::scope(|scope| {
        scope.spawn(|| {
            let greet = || {
                let mut server = Script { socket: listener.accept().unwrap().0, number: 0 };
                let flags = b"\0\xff\xf7\xff\x02\0\xff\x00\x15\0\0\0\0\0\0\0\0\0\0";
                let (start, end) = (b"\x0a8.4.0\0\x01\0\0\0", b"\0caching_sha2_password\0");
                server.say(&[start, &NONCE[..8], flags, &NONCE[8..], end].concat());
                let response = server.hear();
                (server, response)
            };
            let (mut server, response) = greet();
            script(&mut server, response);
            // A client that got in tries once more, and is told the same.
            if cause == "admitted" || cause == "local file" {
                let (mut again, _) = greet();
                again.say(&[b"\xff\x28\x04#42000", cause.as_bytes()].concat());
            }
        });
        let url = format!("mysql://ann:{}@/d?socket={}", Server::PASSWORD, path.display());
        refused(open(&url).find("ann"), ErrorKind::Unavailable, cause);
    });
}

#[test]
fn caching_sha2_password_works_from_the_servers_cache_and_without_it() {
    ends_in("admitted", |server, response| {
        let digits: String = response.iter().map(|byte| format!("{byte:02x}")).collect();
        assert!(digits.contains(SHA2_SCRAMBLE));
        server.say(b"\x01\x03");
        server.admit();
    });
    ends_in("admitted", |server, _| {
        server.say(b"\x01\x04");
        assert_eq!(server.hear(), format!("{}\0", Server::PASSWORD).as_bytes());
        server.admit();
    });
}

#[test]
fn sha256_password_is_encrypted_with_the_servers_key() {
    let directory = tempfile::tempdir().unwrap();
    let openssl = |line: &str, input: &[u8]| {
        run(Command::new("openssl").current_dir(&directory).args(line.split(' ')), input).ok()
    };
    openssl("genrsa -out key 2048", b"");
    ends_in("admitted", |server, _| {
        server.switch_to("sha256_password");
        assert_eq!(server.hear(), [1]);
        server.say(format!("\x01{}", openssl("rsa -in key -pubout", b"")).as_bytes());
        let masked =
            openssl("pkeyutl -decrypt -inkey key -pkeyopt rsa_padding_mode:oaep", &server.hear());
        let password: Vec<_> = masked.bytes().zip(NONCE).map(|(byte, mask)| byte ^ mask).collect();
        assert_eq!(password, format!("{}\0", Server::PASSWORD).as_bytes());
        server.admit();
    });
}

#[test]
fn an_unverified_server_gets_no_password_through_a_clear_text_or_weak_plugin() {
    for (plugin, cause) in [
        ("mysql_clear_password", "needs sslmode=verify-full"),
        ("dialog", "dialog is not supported"),
        ("mysql_old_password", "mysql_old_password is not supported"),
    ] {
        ends_in(cause, |server, _| {
            server.switch_to(plugin);
            assert_eq!(server.rest(), "");
        });
    }
}

#[test]
fn a_server_gets_no_local_file() {
    ends_in("local file", |server, response| {
        assert_eq!(response[0] & 0x80, 0, "CLIENT_LOCAL_FILES");
        server.say(OK);
        server.hear();
        server.say(b"\xfb/etc/passwd");
        assert!(!server.rest().contains("root:"));
    });
}
