//! Reaching a server: past a host's dead addresses, and with no thread to spare.

use std::io::{BufRead, BufReader};
use std::net::{Ipv4Addr, TcpListener};
use std::process::{Command, Stdio};
use std::thread;

use nix::sched::{CloneFlags, unshare};
use pwhash_tests::code::{AUTHINFO_UNAVAIL, SUCCESS};
use pwhash_tests::fixtures::{PASSWORD, SHA512_CRYPT};
use pwhash_tests::{Host, Running, run};

use super::*;

/// Packets for 2001:db8::2 and 2001:db8::3 leave by a device at whose other end is nobody.
const NETWORK: &str = "ip link set lo up; ip address add 192.0.2.1/32 dev lo
    ip link add dead type veth peer name void; ip link set dead up; ip link set void up
    ip address add 2001:db8::1/64 dev dead nodad
    for host in 2 3; do ip neighbour add 2001:db8::$host lladdr 02:00:00:00:00:09 dev dead; done";

const HOSTS: &str =
    "2001:db8::2 db dead\n2001:db8::3 db dead\n2001:db8::1 mute\n192.0.2.1 db mute\n";

pub(crate) fn table() -> String {
    format!("CREATE TABLE users AS SELECT 'ann' AS username, '{SHA512_CRYPT}' AS password")
}

/// `url` leads to a [`table`] through `socket`. This thread gets a network of its own.
pub(crate) fn dead_addresses_stop_nothing(url: &str, socket: &str) {
    unshare(CloneFlags::CLONE_NEWNET).unwrap();
    run(Command::new("sh").args(["-ec", NETWORK]).env("PATH", "/usr/sbin:/usr/bin:/sbin:/bin"), "")
        .ok();
    let host = Host::new();
    host.write("/etc/hosts", HOSTS);
    host.write("/etc/host.conf", "multi on\n");
    for name in ["db", "mute"] {
        assert!(host.sh(&format!("getent ahosts {name}")).ok().starts_with("2001:db8::"));
    }
    let mut relay = host.command("relay");
    relay.args(["192.0.2.1:7000", socket]).stdout(Stdio::null()).stderr(Stdio::piped());
    let (mut relay, mut line) = (Running(relay.spawn().unwrap()), String::new());
    BufReader::new(relay.0.stderr.as_mut().unwrap()).read_line(&mut line).unwrap();
    assert_eq!(line, "listening\n");
    let _mute = TcpListener::bind("[2001:db8::1]:7000").unwrap();

    for (name, timeout, code, cause) in [
        ("db", 60, SUCCESS, ""),
        ("mute", 6, SUCCESS, ""),
        ("dead", 1, AUTHINFO_UNAVAIL, "dead:7000: no answer in time"),
    ] {
        let url = format!("{url}&host={name}&port=7000&sslmode=disable");
        host.configure(&format!("store = '{url}'\ntimeout = {timeout}"));
        host.auth("", "ann", PASSWORD).expect(code, cause);
    }
}

#[test]
fn each_address_of_a_host_has_its_own_time() {
    let socket = format!("{}/.s.PGSQL.{}", SHARED.folder.display(), SHARED.port);
    dead_addresses_stop_nothing(&database(&table()), &socket);
}

#[test]
fn a_server_is_reached_when_no_thread_can_start() {
    let url = format!("{}&password={}&sslmode=disable", database(&table()), Server::PASSWORD);
    let Server { folder, address, port, .. } = &*SHARED;
    let mute = TcpListener::bind("127.0.0.1:0").unwrap();
    let mute = mute.local_addr().unwrap().port();
    // Only the resolver reads an address in this form, and it asks nobody.
    let name = address.parse::<Ipv4Addr>().unwrap().to_bits();

    // After this, the kernel refuses the calling thread any new one.
    unshare(CloneFlags::CLONE_NEWPID).unwrap();
    assert!(thread::Builder::new().spawn(|| ()).is_err());
    for hosts in [
        format!("host={name}"),
        format!("host=/nowhere,{}", folder.display()),
        format!("host=127.0.0.1,{name}&port={mute},{port}"),
    ] {
        let mut store = open_for(6, &format!("{url}&{hosts}"), &Options::default());
        assert_eq!(record(&mut *store, "ann"), user("ann", SHA512_CRYPT), "{hosts}");
    }
}
