//! `pwhash serve`, and the module as its client.

use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::{UnixListener, UnixStream};
use std::time::{Duration, Instant};

use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use pwhash_tests::{Driver, Host, LOU, Login, MAY, Order, Outcome, PWHASH, Running, WWW_DATA, run};
use serde_json::json;

const SOCKET: &str = "/run/pwhash/socket";

fn host_with(settings: &str) -> Host {
    Host::with_users(
        &format!("{settings}\n{CHEAP_HASH}"),
        json!(["lou", "may", "ann"].map(|name| user(name, SHA1))),
    )
}

fn listen_as_root(host: &Host) -> UnixListener {
    host.sh("mkdir -m 755 /run/pwhash").ok();
    let listener = UnixListener::bind(host.path(SOCKET)).unwrap();
    host.chmod(SOCKET, 0o666);
    listener
}

/// Runs `work` on a thread whose sockets bear the credentials of `uid`.
fn as_user<T: Send>(uid: u32, work: impl FnOnce() -> T + Send) -> T {
    let thread = || {
        // SAFETY: it takes no pointer. Unlike libc's wrapper, it changes this thread alone.
        let status = unsafe { libc::syscall(libc::SYS_setresuid, -1, uid, -1) };
        assert_eq!(status, 0);
        work()
    };
    std::thread::scope(|scope| scope.spawn(thread).join().unwrap())
}

#[test]
fn a_user_may_verify_their_own_password_under_no_new_privs() {
    let host = host_with("");
    let mut lou = Driver::start(
        &host,
        host.command_as(LOU, "setpriv").args(["--no-new-privs", "/run/built/pam-driver"]),
    );
    lou.run(Login::auth("", "lou", PASSWORD))
        .expect(AUTHINFO_UNAVAIL, "no verdict from `pwhash serve`");
    let _service = host.serve();
    lou.run(Login::auth("", "lou", PASSWORD))
        .expect(SUCCESS, "auth: PAM_SUCCESS; cause=\"right password (sha1)\" peer_uid=1000");
    lou.run(Login::account("", "lou")).expect(SUCCESS, "");
    let log = lou.run(Login::auth("", "lou", "guess")).expect(AUTH_ERR, "wrong password").log;
    // The service's own line is in the facility authpriv, as a notice.
    assert!(log.lines().any(|it| it.starts_with("<85>") && it.contains("peer_uid=1000")), "{log}");
    assert!(
        run(host.command_as(MAY, PWHASH).args(["auth", "may"]), PASSWORD)
            .ok()
            .contains("right password")
    );
}

#[test]
fn a_user_may_ask_nothing_else() {
    let host = host_with("");
    let (_service, before) = (host.serve(), host.read(STORE));
    host.driver_as(LOU)
        .run(Login::auth("", "may", PASSWORD))
        .expect(AUTH_ERR, "does not let uid 1000 ask");
    host.driver_as(MAY)
        .run(Login::passwd("", "may", &[PASSWORD, "new", "new"]))
        .expect(AUTH_ERR, "change a password");
    host.driver_as(WWW_DATA)
        .run(Login::account("", "ann"))
        .expect(AUTH_ERR, "does not let uid 33 ask");
    host.driver_as(4242)
        .run(Login::auth("", "ann", PASSWORD))
        .expect(AUTHINFO_UNAVAIL, "no verdict");
    assert_eq!(host.read(STORE), before);
}

#[test]
fn a_failure_holds_up_that_users_next_try() {
    let host = host_with("");
    let _service = host.serve();
    let (mut first, mut second) = (host.driver_as(LOU), host.driver_as(LOU));
    let start = Instant::now();
    first.run(Login::auth("nodelay", "lou", "guess")).expect(AUTH_ERR, "");
    second.run(Login::auth("nodelay", "lou", PASSWORD)).expect(SUCCESS, "");
    assert!(start.elapsed() >= Duration::from_secs(2));
}

#[test]
fn a_verifier_may_verify_anyone_and_change_nothing() {
    let host = host_with("[serve]\nverifiers = ['www-data']");
    let _service = host.serve();
    let mut nginx = host.driver_as(WWW_DATA);
    nginx.run(Login::auth("", "ann", PASSWORD)).expect(SUCCESS, "");
    nginx.run(Login::account("", "ann")).expect(SUCCESS, "");
    nginx.run(Login::auth("", "ann", "guess")).expect(AUTH_ERR, "wrong password");
    nginx.run(Login::auth("", "nemo", PASSWORD)).expect(USER_UNKNOWN, "");
    nginx
        .run(Login::passwd("", "ann", &[PASSWORD, "new", "new"]))
        .expect(AUTH_ERR, "change a password");
    host.driver_as(LOU).run(Login::auth("", "ann", PASSWORD)).expect(AUTH_ERR, "does not let");
}

#[test]
fn only_the_services_own_settings_and_store_apply() {
    let host = host_with("[serve]\nverifiers = ['www-data']");
    host.set_users(json!([user("root", SHA1), user("text", "text"), user("ann", SHA1)]));
    host.sh(&format!("cp {STORE} /etc/other.json")).ok();
    let _service = host.serve();
    let mut nginx = host.driver_as(WWW_DATA);
    nginx.run(Login::auth("local_users=all", "root", PASSWORD)).expect(USER_UNKNOWN, "local_users");
    nginx.run(Login::auth("unprefixed=plaintext", "text", "text")).expect(AUTH_ERR, "no prefix");
    nginx
        .run(Login::auth("store=/etc/other.json", "ann", PASSWORD))
        .expect(AUTHINFO_UNAVAIL, "another store");
    nginx.run(Login::auth(&format!("store={STORE}"), "ann", PASSWORD)).expect(SUCCESS, "");

    host.chmod("/etc/pwhash/pwhash.toml", 0o600);
    nginx.run(Login::auth("", "ann", PASSWORD)).expect(SUCCESS, "");
    nginx
        .run(Login::auth("[query=SELECT 1]", "ann", PASSWORD))
        .expect(AUTHINFO_UNAVAIL, "another store");
    host.configure("nonsense = 1");
    nginx.run(Login::auth("", "ann", PASSWORD)).expect(SERVICE_ERR, "nonsense");
}

#[test]
fn the_service_gives_the_file_and_line_of_a_damaged_hash() {
    let host = host_with("[serve]\nverifiers = ['www-data']");
    host.set_users(json!([user("ann", "$6$cut")]));
    let _service = host.serve();
    host.driver_as(WWW_DATA)
        .run(Login::auth("", "ann", PASSWORD))
        .expect(AUTH_ERR, "users.json:3: ");
}

#[test]
fn a_stacks_own_allowed_groups_are_never_passed_over() {
    let settings = "[serve]\nverifiers = ['www-data']\n[accounts]\nallowed_groups = ['dev', 'ops']";
    let host = host_with(settings);
    host.set_users(json!([{ "username": "ann", "password": SHA1, "groups": ["dev"] }]));
    host.write("/etc/ops.toml", format!("store = '{STORE}'\naccounts.allowed_groups = ['ops']"));
    let _service = host.serve();
    let mut nginx = host.driver_as(WWW_DATA);
    for mode in [0o644, 0o600] {
        host.chmod("/etc/pwhash/pwhash.toml", mode);
        nginx.run(Login::auth("", "ann", PASSWORD)).expect(SUCCESS, "");
        for arguments in ["accounts.allowed_groups=ops", "config=/etc/ops.toml"] {
            nginx
                .run(Login::auth(arguments, "ann", PASSWORD))
                .expect(AUTHINFO_UNAVAIL, "allowed_groups");
        }
    }
}

#[test]
fn the_module_sends_nothing_to_a_listener_that_is_not_roots() {
    let host = host_with("");
    host.sh("mkdir -m 777 /run/pwhash").ok();
    let impostor = as_user(MAY, || UnixListener::bind(host.path(SOCKET)).unwrap());
    host.chmod(SOCKET, 0o666);
    host.driver_as(LOU)
        .run(Login::auth("", "lou", PASSWORD))
        .expect(AUTHINFO_UNAVAIL, "is not root");
    assert_eq!(impostor.accept().unwrap().0.read(&mut [0]).unwrap(), 0);
    run(host.command_as(MAY, PWHASH).arg("serve"), "").fails(2, "root");
}

#[test]
fn it_takes_its_socket_as_systemd_passes_it_and_refuses_to_start_twice() {
    let host = host_with("");
    let mut activate = host.command("sh");
    activate.args(["-c", "LISTEN_PID=$$ LISTEN_FDS=1 exec pwhash serve 3<&0 2> /dev/null"]);
    let _service = Running(activate.stdin(OwnedFd::from(listen_as_root(&host))).spawn().unwrap());
    host.driver_as(LOU).run(Login::auth("", "lou", PASSWORD)).expect(SUCCESS, "");
    host.pwhash(&["serve"], "").fails(2, "another service");
}

#[test]
fn a_service_that_dies_stalls_or_babbles_gives_no_verdict() {
    let host = host_with("timeout = 1");
    let listener = listen_as_root(&host);
    let mut lou = host.driver_as(LOU);
    let success = b"PWH\x01\x00\x05\x00\x00\x02ok";
    let mut play = |speech: &[u8], hang_up: bool| {
        lou.send(&Order::Login(Login::auth("", "lou", PASSWORD)));
        let (mut stream, _) = listener.accept().unwrap();
        stream.write_all(speech).unwrap();
        if hang_up {
            stream.shutdown(std::net::Shutdown::Write).unwrap();
        }
        lou.reply::<Outcome>().code
    };
    assert_eq!(play(success, true), SUCCESS);
    assert_eq!(play(b"", false), AUTHINFO_UNAVAIL);
    for cut in 0..success.len() {
        assert_eq!(play(&success[..cut], true), AUTHINFO_UNAVAIL);
    }
    for babble in [
        &b"PWH\x00\x00\x05\x00\x00\x02ok"[..],
        b"PWH\x02\x00\x05\x00\x00\x02ok",
        b"PWH\x01\x00\x03\0\0\0",
        b"PWH\x01\x00\x05\x01\x00\x02ok",
        b"PWH\x01\x00\x06\x00\x00\x02ok!",
        b"PWH\x01\xff\xff",
    ] {
        assert_eq!(play(babble, true), AUTHINFO_UNAVAIL);
    }

    // The caller survives though the other end is gone when we write: SIGPIPE would kill it.
    lou.send(&Order::Login(Login::auth("", "lou", PASSWORD)));
    let (mut stream, _) = listener.accept().unwrap();
    stream.shutdown(std::net::Shutdown::Read).unwrap();
    stream.write_all(b"PWH\x01").unwrap();
    assert_eq!(lou.reply::<Outcome>().code, AUTHINFO_UNAVAIL);
}

/// Sends `request` as root, and gives all that comes back.
fn exchange(host: &Host, request: &[u8]) -> Vec<u8> {
    let (mut stream, mut reply) = (UnixStream::connect(host.path(SOCKET)).unwrap(), Vec::new());
    stream.write_all(request).unwrap();
    // A service that hangs up on unread bytes resets the connection.
    let _ = stream.read_to_end(&mut reply);
    reply
}

/// The bytes of a sample's lines that start with `mark`.
fn messages(sample: &str, mark: char) -> Vec<Vec<u8>> {
    let byte = |hex| u8::from_str_radix(hex, 16).unwrap();
    let lines = sample.lines().filter_map(|line| line.strip_prefix(mark));
    lines.map(|line| line.split_whitespace().map(byte).collect()).collect()
}

#[test]
fn a_request_that_does_not_say_where_it_comes_from_gets_no_verdict() {
    let host = host_with("min_length = 5");
    let _service = host.serve();
    let requests = messages(include_str!("../samples/protocol-v1.txt"), '>');
    assert_eq!(requests.len(), 6);
    for request in requests {
        assert_eq!(exchange(&host, &request), b"PWH\x01");
    }
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
}

#[test]
fn version_1_of_the_protocol_is_answered_as_its_sample_has_it() {
    let host = host_with("min_length = 6");
    let _service = host.serve();
    let sample = concat!(
        include_str!("../samples/protocol-v1-spellings.txt"),
        include_str!("../samples/protocol-v1-context.txt"),
        include_str!("../samples/protocol-v1-kinds.txt")
    );
    let (requests, replies) = (messages(sample, '>'), messages(sample, '<'));
    assert_eq!((requests.len(), replies.len()), (10, 10));
    assert!(exchange(&host, &requests[0]).ends_with(b"\0\x03ann"));
    for (request, reply) in requests.iter().zip(&replies) {
        let got = exchange(&host, request);
        assert_eq!([&got[..4], &got[6..7]].concat(), *reply, "{}", String::from_utf8_lossy(&got));
        assert!(!String::from_utf8_lossy(&got).contains(&SHA1[5..]));
    }
    host.auth("", "ann", "reset").expect(SUCCESS, "");
}

#[test]
fn noise_gets_the_greeting_and_no_more() {
    let host = host_with("");
    let _service = host.serve();
    for noise in [
        &b"\xff\xff"[..],
        b"\x00\x00",
        b"\x00\x03\x02\x02\x00",
        b"\x00\x16\x01\x89\x00\0\0\0\0\0\0\0\0\0\x03ann\0\0\0\0\0\0",
        b"\x00\x17\x01\x82\x00\0\0\0\0\0\0\0\0\0\x03ann\0\0\0\0\0\0!",
        b"\x00\x20half",
    ] {
        assert_eq!(exchange(&host, noise), b"PWH\x01");
    }
}

#[test]
fn a_user_who_floods_the_socket_with_idle_connections_starves_nobody() {
    let host = host_with("");
    let _service = host.serve();
    let flood =
        as_user(MAY, || [(); 200].map(|()| UnixStream::connect(host.path(SOCKET)).unwrap()));
    let greeted = flood.iter().filter(|stream| (&**stream).read(&mut [0; 4]).unwrap() > 0).count();
    // Four at a time; on a slow machine the first four may time out while the flood still comes.
    assert!((4..=16).contains(&greeted), "{greeted}");
    host.driver_as(LOU).run(Login::auth("", "lou", PASSWORD)).expect(SUCCESS, "");
}

#[test]
fn with_always_even_root_asks_and_a_users_su_spends_that_users_budget() {
    let host = Host::with_users("[serve]\nalways = true", json!([user("ann", ARGON2ID)]));
    host.write("/etc/other", format!("bob:{SHA1}\n"));
    host.auth("store=/etc/other", "bob", PASSWORD).expect(SUCCESS, "");
    host.auth("", "ann", PASSWORD).expect(AUTHINFO_UNAVAIL, "[serve] always");
    let _service = host.serve();
    let mut su = host.command("setpriv");
    su.args([&format!("--ruid={LOU}"), "/run/built/pam-driver"]);
    Driver::start(&host, &mut su)
        .run(Login::auth("", "ann", PASSWORD))
        .expect(SUCCESS, "peer_uid=0");
    assert_eq!(host.sh("cd /run/pwhash; ls budget*").ok(), format!("budget-{LOU}\n"));
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "peer_uid=0");
    assert!(host.path("/run/pwhash/budget-0").exists());
    host.sh(&format!("ln -s {STORE} /etc/same.json")).ok();
    host.auth("store=/etc/same.json", "ann", PASSWORD).expect(SUCCESS, "peer_uid=0");
}

#[test]
fn it_keeps_the_account_index_fresh() {
    let host = host_with("[serve]\nsync_seconds = 1");
    host.pwhash(&["sync"], "").ok();
    let _service = host.serve();
    host.set_users(json!([user("cyd", SHA1)]));
    host.sh("timeout 60 sh -c 'until getent passwd cyd; do sleep 0.1; done'").ok();
    assert_eq!(host.sh("getent shadow ann").ok(), "ann:!*::::::1:\n");
}

#[test]
fn a_new_hash_and_a_damaged_records_line_are_the_same_as_without_it() {
    let host = Host::new();
    let change =
        |name| host.login(Login::passwd("", name, &["second", "second"])).expect(SUCCESS, "");
    let configure = |store| host.configure(&format!("store = '{store}'\nserve.always = true"));
    configure("/etc/own.db");
    host.pwhash(&["user", "add", "ann", "--hash", BCRYPT], "").ok();
    let _service = host.serve();
    change("ann");
    assert!(host.pwhash(&["export"], "").ok().contains("$argon2id$"));

    configure("/etc/site.db");
    let table = format!(
        "CREATE TABLE users (username, password); INSERT INTO users VALUES ('ann', '{BCRYPT}'), ('bob', '!')"
    );
    rusqlite::Connection::open(host.path("/etc/site.db")).unwrap().execute_batch(&table).unwrap();
    change("ann");
    change("bob");
    assert_eq!(host.pwhash(&["export"], "").ok().matches("$2b$12$").count(), 2);

    configure("/etc/users");
    host.write("/etc/users", format!("ann:{BCRYPT}\nbob:$6$damaged\n"));
    let log = host.auth("", "bob", PASSWORD).log;
    assert!(log.contains("/etc/users:2"), "{log}");
}
