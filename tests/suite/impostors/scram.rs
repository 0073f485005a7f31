//! An ordinary account's PostgreSQL, which has to prove that it is the server.

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;

use super::*;

const RELAYED: &str = "could be relayed";

#[test]
fn it_is_enough_unless_there_is_a_server_to_relay_it_to() {
    let server = postgres::Server::start("");
    let site = Site::postgresql(&server);
    ask_for(&server, "scram-sha-256");
    let _stranger = site.listen(LOU, "127.0.0.1:7000");
    site.admits("localhost:7000", "");
    site.host.write("/etc/db", "wrong");
    site.expect("localhost:7000", "", AUTHINFO_UNAVAIL, "password authentication failed");
    site.host.write("/etc/db", SECRET);

    let real = site.listen(WWW_DATA, "[::1]:7001");
    let _impostor = site.relay(LOU, "127.0.0.1:7001", "[::1]:7001");
    site.refuses("127.0.0.1:7001", "", RELAYED);
    drop(real);
    let _impostor = site.listen(LOU, "127.0.0.1:7002");
    site.refuses("127.0.0.1:7002,127.0.0.1:7003", "", RELAYED);
    // A pooler is down, and the server behind it is not.
    site.host.sh("install -d -o www-data /run/postgresql").ok();
    let _real = site.listen(WWW_DATA, "/run/postgresql/.s.PGSQL.5432");
    let _impostor = site.listen(LOU, "127.0.0.1:6432");
    site.refuses("127.0.0.1:6432", "", RELAYED);

    // Whoever passes on a TLS connection can neither read nor change it.
    let options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=db \
        -addext subjectAltName=DNS:localhost -keyout data/server.key -out data/server.crt";
    run(server.command("openssl").args(options.split(' ')), "").ok();
    server.configure("ssl = on");
    server.control("restart");
    let _tunnel = site.relay(LOU, "127.0.0.1:7004", &format!("{}:{}", server.address, server.port));
    site.admits("localhost:7004", "");
    site.expect("localhost:7004", "channel_binding=disable", AUTHINFO_UNAVAIL, RELAYED);
    ask_for(&server, "password");
    site.expect("localhost:7004", "", AUTHINFO_UNAVAIL, "does not use scram-sha-256");
    site.admits(
        "localhost:7004",
        &format!("sslrootcert={}/data/server.crt", server.folder.display()),
    );
}

/// One of the server's messages about authentication.
fn say(client: &mut UnixStream, code: u32, text: &str) {
    let length = 8 + text.len() as u32;
    let message = [b"R", &length.to_be_bytes()[..], &code.to_be_bytes(), text.as_bytes()].concat();
    client.write_all(&message).unwrap();
}

/// A message that starts with `tag` bytes before its length.
fn hear(client: &mut UnixStream, tag: usize) -> String {
    let mut header = vec![0; tag + 4];
    client.read_exact(&mut header).unwrap();
    let mut body = vec![0; u32::from_be_bytes(header[tag..].try_into().unwrap()) as usize - 4];
    client.read_exact(&mut body).unwrap();
    String::from_utf8_lossy(&body).into_owned()
}

#[test]
fn only_a_whole_exchange_at_the_usual_cost_counts() {
    let directory = tempfile::tempdir().unwrap();
    let site = Site::new("postgresql", format!("{}/none", directory.path().display()));
    let listener = site.socket_for_all("/run/script");
    let _impostor = site.relay(LOU, "127.0.0.1:5432", "/run/script");
    let signature = format!("v={}=", "A".repeat(43));
    // The iterations to ask for, if any, and the message that follows.
    for (iterations, (code, text), cause) in [
        (None, (0, ""), "unexpected reply"),
        (None, (3, ""), "unexpected reply"),
        (Some(4096), (0, ""), "unexpected reply"),
        (Some(4096), (3, ""), "unexpected reply"),
        (Some(4096), (12, &*signature), "SCRAM verification error"),
        (Some(4095), (0, ""), "too few iterations"),
    ] {
        let script = || {
            let client = &mut listener.accept().unwrap().0;
            hear(client, 0);
            say(client, 10, "SCRAM-SHA-256\0\0");
            let nonce = hear(client, 1).split_once(",r=").unwrap().1.to_owned();
            if let Some(count) = iterations {
                say(client, 11, &format!("r={nonce}x,s=c2FsdA==,i={count}"));
            }
            if iterations != Some(4095) {
                iterations.inspect(|_| assert!(hear(client, 1).contains(",p=")));
                say(client, code, text);
            }
            let mut rest = Vec::new();
            client.read_to_end(&mut rest).unwrap();
            assert_eq!(rest, b"");
        };
        std::thread::scope(|scope| {
            scope.spawn(script);
            site.expect("127.0.0.1", "sslmode=disable", AUTHINFO_UNAVAIL, cause);
        });
    }
}
