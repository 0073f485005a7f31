//! An ordinary account that listens where the database server should be. Each test has a network of
//! its own, in which a relay of some account's leads to a real server's Unix socket.

mod scram;

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use nix::sched::{CloneFlags, unshare};
use pwhash_tests::code::*;
use pwhash_tests::fixtures::{PASSWORD, SHA1};
use pwhash_tests::postgres::psql;
use pwhash_tests::{Host, LOU, Running, WWW_DATA, mysql, postgres, run};

use crate::idle::eventually;

const NOBODY: u32 = 65_534;
const SECRET: &str = postgres::Server::PASSWORD;
const POSING: &str = "listens there, and could be posing as the database server";

/// A host, and a server that has ann.
struct Site {
    host: Host,
    scheme: &'static str,
    socket: String,
}

fn sh(script: &str) {
    run(Command::new("sh").args(["-ec", script]).env("PATH", "/usr/sbin:/usr/bin:/sbin:/bin"), "")
        .ok();
}

fn table() -> String {
    format!("CREATE TABLE users AS SELECT 'ann' AS username, '{SHA1}' AS password")
}

impl Site {
    /// From here on, this thread and its children see no other test's ports.
    fn new(scheme: &'static str, socket: String) -> Site {
        unshare(CloneFlags::CLONE_NEWNET).unwrap();
        sh("ip link set lo up; ip address add 192.0.2.1/32 dev lo");
        let host = Host::new();
        host.write("/etc/hosts", "::1 localhost\n127.0.0.1 localhost\n");
        host.write("/etc/host.conf", "multi on\n");
        host.write("/etc/db", SECRET);
        host.chmod("/etc/db", 0o600);
        let directory = std::path::Path::new(&socket).parent().unwrap().display();
        sh(&format!("chmod 755 {directory}"));
        Site { host, scheme, socket }
    }

    fn postgresql(server: &postgres::Server) -> Site {
        psql(&server.url(), &table());
        Site::new("postgresql", format!("{}/.s.PGSQL.{}", server.folder.display(), server.port))
    }

    fn mysql(server: &mysql::Server) -> Site {
        server.sql("mysql", &format!("CREATE DATABASE postgres; USE postgres; {}", table()));
        Site::new("mysql", server.socket())
    }

    fn listen(&self, uid: u32, address: &str) -> Running {
        self.relay(uid, address, &self.socket)
    }

    fn relay(&self, uid: u32, from: &str, to: &str) -> Running {
        let mut relay = self.host.command_as(uid, "relay");
        // An earlier relay keeps the old file.
        let _ = fs::remove_file(self.host.path("/run/heard"));
        let heard = fs::File::create(self.host.path("/run/heard")).unwrap();
        relay.args([from, to]).stdout(heard).stderr(Stdio::piped());
        let (mut relay, mut line) = (Running(relay.spawn().unwrap()), String::new());
        BufReader::new(relay.0.stderr.as_mut().unwrap()).read_line(&mut line).unwrap();
        assert_eq!(line, "listening\n");
        relay
    }

    /// All that the latest relay has been sent.
    fn heard(&self) -> Vec<u8> {
        fs::read(self.host.path("/run/heard")).unwrap()
    }

    fn url(&self, hosts: &str, parameters: &str) -> String {
        format!("{}://pwhash@{hosts}/postgres?{parameters}", self.scheme)
    }

    #[track_caller]
    fn expect(&self, hosts: &str, parameters: &str, code: i32, cause: &str) {
        let url = self.url(hosts, parameters);
        self.host.configure(&format!("store = '{url}'\npassword_file = '/etc/db'\ntimeout = 60"));
        self.host.auth("", "ann", PASSWORD).expect(code, cause);
    }

    #[track_caller]
    fn admits(&self, hosts: &str, parameters: &str) {
        self.expect(hosts, parameters, SUCCESS, "");
    }

    /// The latest relay must have got no answer to a request for the password.
    #[track_caller]
    fn refuses(&self, hosts: &str, parameters: &str, cause: &str) {
        self.expect(hosts, parameters, AUTHINFO_UNAVAIL, cause);
        let heard = self.heard();
        match self.scheme {
            "mysql" => assert!(heard.len() <= 1, "{heard:?}"),
            _ => assert!(heard.ends_with(b"application_name\0pwhash\0\0"), "{heard:?}"),
        }
    }

    fn only_a_system_account_may_listen(&self) {
        for (listener, address) in [
            ("127.0.0.1:7000", "localhost:7000"),
            ("[::1]:7000", "localhost:7000"),
            ("[::1]:7000", "[::1]:7000"),
            ("0.0.0.0:7000", "127.0.0.9:7000"),
            ("0.0.0.0:7000", "0.0.0.0:7000"),
            ("0.0.0.0:7000", "192.0.2.1:7000"),
            ("[::]:7000", "127.0.0.1:7000"),
            ("[::ffff:127.0.0.1]:7000", "127.0.0.1:7000"),
            ("127.0.0.1:7000", "[::ffff:127.0.0.1]:7000"),
        ] {
            for uid in [LOU, NOBODY] {
                let _impostor = self.listen(uid, listener);
                self.refuses(address, "sslmode=prefer", &format!("uid {uid} {POSING}"));
            }
            for uid in [0, WWW_DATA] {
                let _server = self.listen(uid, listener);
                self.admits(address, "sslmode=prefer");
            }
        }
        let server = self.listen(LOU, "127.0.0.1:7000");
        self.refuses("localhost:7000", "", "add requirepeer=1000");
        self.refuses("localhost:7000", "requirepeer=may", POSING);
        self.admits("localhost:7000", "requirepeer=lou");
        self.admits("localhost:7000", "requirepeer=1000");
        self.host.write("/etc/login.defs", "UID_MIN 1001\n");
        self.admits("localhost:7000", "");
        self.host.write("/etc/login.defs", "UID_MIN 1000\n");
        drop(server);
    }

    fn nobody_gets_ahead_of_a_running_server(&self) {
        for (ours, theirs) in [("127.0.0.1:7001", "[::1]:7001"), ("[::1]:7001", "127.0.0.1:7001")] {
            let _both = (self.listen(WWW_DATA, ours), self.listen(LOU, theirs));
            self.admits("localhost:7001", "");
            assert_eq!(self.heard(), b"");
            self.admits(&format!("{theirs},{ours}"), "");
        }
    }

    fn a_socket_counts_only_where_not_everyone_could_have_made_it(&self) {
        self.host
            .sh("install -d -o lou /run/lock/lou /run/lou; ln -s lock/lou /run/link; ln -s lou /run/fine")
            .ok();
        for (uid, directory, is_admitted) in [
            (LOU, "/run/lock", false),
            (LOU, "/run/lock/lou", false),
            (LOU, "/run/link", false),
            (LOU, "/run/lou", true),
            (LOU, "/run/fine", true),
            (WWW_DATA, "/run/lock", true),
        ] {
            let path = format!("{directory}/.s.PGSQL.5432");
            let host = format!("host={}", if self.scheme == "mysql" { &path } else { directory });
            let _listener = self.listen(uid, &path);
            if is_admitted {
                self.refuses("", &format!("{host}&requirepeer=may"), POSING);
                self.admits("", &host);
            } else {
                self.refuses("", &host, POSING);
            }
            fs::remove_file(self.host.path(&path)).unwrap();
        }
    }

    fn an_impostor_is_no_answer_for_the_offline_copy(&self) {
        let server = self.listen(WWW_DATA, "127.0.0.1:7002");
        self.host.configure(&format!(
            "store = '{}'\npassword_file = '/etc/db'\ntimeout = 60\n[serve]\noffline_hours = 1",
            self.url("127.0.0.1:7002", "")
        ));
        let _service = self.host.serve();
        eventually("the copy is filled", || {
            let copy = fs::read(self.host.path("/var/lib/pwhash/offline")).unwrap_or_default();
            String::from_utf8_lossy(&copy).contains(SHA1)
        });
        drop(server);
        let _impostor = self.listen(LOU, "127.0.0.1:7002");
        self.host.auth("", "ann", PASSWORD).expect(SUCCESS, "from the offline copy");
        // Nor can it end the outage with an error or with nonsense.
        let _stranger =
            self.relay(LOU, "127.0.0.1:7003", &self.script(b"\x05\0\0\0\xffE\0no".into()));
        let found = pwhash_database::open(&self.url("127.0.0.1:7003", ""), &Default::default());
        let kind = pwhash_store::ErrorKind::Unreachable;
        crate::postgres::refused(found.unwrap().find("ann"), kind, POSING);
    }

    /// A socket that answers every connection with these bytes.
    fn script(&self, bytes: Vec<u8>) -> String {
        use std::io::Write;
        let listener = self.socket_for_all("/run/script");
        std::thread::spawn(move || {
            for mut client in listener.incoming().flatten() {
                let _ = client.write_all(&bytes);
                let _ = std::io::copy(&mut client, &mut std::io::sink());
            }
        });
        "/run/script".into()
    }

    fn socket_for_all(&self, path: &str) -> std::os::unix::net::UnixListener {
        let _ = fs::remove_file(self.host.path(path));
        let listener = std::os::unix::net::UnixListener::bind(self.host.path(path)).unwrap();
        self.host.chmod(path, 0o777);
        listener
    }

    /// As Docker and Podman publish a port when they use no proxy.
    fn a_port_that_root_forwards_to_a_container_works(&self) {
        let container = std::thread::scope(|scope| {
            let inside = scope.spawn(|| {
                unshare(CloneFlags::CLONE_NEWNET).unwrap();
                self.listen(LOU, "0.0.0.0:7004")
            });
            inside.join().unwrap()
        });
        sh(&format!(
            "ip link add outer type veth peer name inner netns {0}
            ip address add 198.51.100.1/24 dev outer; ip link set outer up
            nsenter -n -t {0} sh -ec 'ip address add 198.51.100.2/24 dev inner; ip link set inner up'
            echo 1 > /proc/sys/net/ipv4/conf/outer/route_localnet
            nft 'add table ip t; add chain ip t out {{ type nat hook output priority -100; }}
                add chain ip t post {{ type nat hook postrouting priority 100; }}
                add rule ip t out tcp dport 7004 dnat to 198.51.100.2
                add rule ip t out tcp dport 7005 redirect to 7006
                add rule ip t post oifname outer masquerade'",
            container.0.id()
        ));
        self.admits("localhost:7004", "");
        self.admits("192.0.2.1:7004", "sslmode=disable");
        // A listener that no packet reaches changes nothing.
        let _bypassed = self.listen(LOU, "127.0.0.1:7004");
        self.admits("127.0.0.1:7004", "");
        // Here the other end is on this machine, but not in the kernel's table under our address.
        let _hidden = self.listen(LOU, "127.0.0.1:7006");
        self.refuses("127.0.0.1:7005", "", "cannot tell which account");
    }

    fn try_everything(&self) {
        self.only_a_system_account_may_listen();
        self.nobody_gets_ahead_of_a_running_server();
        self.a_socket_counts_only_where_not_everyone_could_have_made_it();
        self.a_port_that_root_forwards_to_a_container_works();
        self.an_impostor_is_no_answer_for_the_offline_copy();
    }
}

fn ask_for(server: &postgres::Server, method: &str) {
    let rules = format!("local all all {method}\nhost all all all {method}");
    fs::write(server.folder.join("data/pg_hba.conf"), rules).unwrap();
    server.control("restart");
}

#[test]
fn on_postgresql() {
    let server = postgres::Server::start("password_encryption = md5");
    psql(&server.url(), &format!("ALTER ROLE pwhash PASSWORD '{SECRET}'"));
    let site = Site::postgresql(&server);
    for method in ["trust", "md5", "password"] {
        ask_for(&server, method);
        let _impostor = site.listen(LOU, "127.0.0.1:5432");
        site.refuses("localhost", "", "does not use scram-sha-256");
    }
    site.try_everything();
}

#[test]
fn on_mysql() {
    Site::mysql(&mysql::Server::start()).try_everything();
}

#[test]
fn a_socket_that_only_looks_like_the_servers_is_not_asked_for_its_roles() {
    let server = postgres::Server::start("");
    let site = Site::postgresql(&server);
    psql(&server.url(), "CREATE ROLE postgres LOGIN");
    let host = &site.host;
    host.write("/etc/passwd", host.read("/etc/passwd") + "postgres:x:70:70::/:/bin/sh\n");
    host.write("/etc/users", format!("ann:{SHA1}\n"));
    host.chmod("/etc/users", 0o600);
    host.configure("store = '/etc/users'\napp = 'htpasswd'");
    host.sh("install -d -o lou /run/lou").ok();
    // What a check of the path sees if the socket is swapped just after it.
    let impostor = site.listen(LOU, "/run/lou/.s.PGSQL.5432");
    host.sh("chown postgres /run/lou/.s.PGSQL.5432").ok();
    host.pwhash(&["sync"], "").fails(0, POSING);
    assert!(!String::from_utf8_lossy(&site.heard()).contains("pg_roles"));

    drop(impostor);
    let _server = site.listen(70, "/run/lock/.s.PGSQL.5432");
    host.sh("pwhash sync; getent passwd ann").ok();
    assert!(String::from_utf8_lossy(&site.heard()).contains("pg_roles"));
}
