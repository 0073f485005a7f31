//! `pwhash wrap`, and the rehash that follows it.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::FromRawFd;
use std::process::Stdio;
use std::ptr;
use std::time::Duration;

use pwhash_tests::code::*;
use pwhash_tests::{Host, PWHASH, Running};
use serde_json::json;

use super::peers::libsodium_accepts;
use super::{MD5_CRYPT, PASSWORD, SHA1, SHA512_CRYPT, assert_logs_in, json, line, pwhash};

const WRAPPED: &str = "$pwhash-wrap$v=1$";

fn host_with(users: &str) -> Host {
    let host = Host::new();
    host.configure("store = '/etc/users'\n[hash]\nstyle = 'pwhash'\nprofile = 'owasp'");
    host.write("/etc/users", users);
    host
}

fn hash_of(host: &Host, user: &str) -> String {
    let users = host.read("/etc/users");
    users.lines().find_map(|line| line.strip_prefix(user)?.strip_prefix(':')).unwrap().to_owned()
}

fn schemes(host: &Host) -> Vec<String> {
    let report = json(pwhash(host, "--json audit"), 0);
    report["schemes"]
        .as_array()
        .unwrap()
        .iter()
        .map(|row| row["scheme"].as_str().unwrap().into())
        .collect()
}

#[test]
fn in_every_store_a_wrapped_hash_logs_in_and_then_gives_way_to_a_direct_one() {
    // A flat file of crypt(3) strings may have readers that know no Argon2.
    for (store, direct) in [
        ("users.db", "argon2id"),
        ("users.json", "argon2id"),
        ("users.yml", "argon2id"),
        ("users.txt", "yescrypt"),
    ] {
        let host = Host::new();
        host.configure(&format!("store = '/etc/pwhash/{store}'\n[hash]\nprofile = 'owasp'"));
        host.pwhash(&["user", "add", "ann", "--hash", MD5_CRYPT], "").ok();
        assert_eq!(pwhash(&host, "audit").code, 1);

        assert!(pwhash(&host, "wrap").ok().ends_with("Protected 1 user.\n"));
        assert!(host.take_log().contains("user changed (password)"));
        let bytes = std::fs::read(host.path(&format!("/etc/pwhash/{store}"))).unwrap();
        assert!(!String::from_utf8_lossy(&bytes).contains(&MD5_CRYPT[12..]), "{store}");
        assert_logs_in(&host, "ann");
        host.auth("", "ann", MD5_CRYPT).expect(AUTH_ERR, "wrong password");
        assert_eq!(schemes(&host), ["wrapped-md5-crypt"]);

        host.auth("rehash", "ann", PASSWORD).expect(SUCCESS, "rehashed");
        assert_eq!(schemes(&host), [direct]);
        assert_logs_in(&host, "ann");
    }
}

#[test]
fn a_wrapped_hash_is_argon2id_of_the_old_digest() {
    let host = host_with(&format!("ann:{SHA1}\n"));
    pwhash(&host, "wrap").ok();
    let hash = hash_of(&host, "ann");
    let outer = hash
        .strip_prefix("$pwhash-wrap$v=1$htpasswd$digest,sha1,1,password-salt,digest$20$")
        .unwrap();
    host.sh(&format!("printf '{PASSWORD}' | openssl sha1 -binary > /run/digest")).ok();
    assert!(libsodium_accepts(outer, std::fs::read(host.path("/run/digest")).unwrap()));
}

#[test]
fn only_what_is_wanting_changes_and_a_dry_run_changes_nothing() {
    let host = host_with("");
    let kept = format!("# staff\nann:{}\nnil:*\n", line(pwhash(&host, "hash")));
    let users = format!(
        "{kept}bob:{{PLAIN}}{PASSWORD}\ncyd:{SHA1}\ndan:!{MD5_CRYPT}\neve:{SHA512_CRYPT}\n"
    );
    host.write("/etc/users", &users);
    let chosen = json!({ "plaintext": 1, "sha1": 1, "md5-crypt": 1, "sha512-crypt": 1 });
    let expected = json!({ "dry_run": true, "chosen": chosen, "written": 0, "skipped": [] });
    assert_eq!(json(pwhash(&host, "--json wrap --dry-run"), 0), expected);
    assert_eq!(host.read("/etc/users"), users);

    assert_eq!(json(pwhash(&host, "--json wrap --min-strength low"), 0)["written"], 3);
    assert_eq!(hash_of(&host, "eve"), SHA512_CRYPT);
    assert_eq!(json(pwhash(&host, "--json wrap"), 0)["written"], 1);
    assert_eq!(line(pwhash(&host, "wrap")), "Nothing to wrap.");

    assert!(host.read("/etc/users").starts_with(&kept));
    assert!(hash_of(&host, "bob").starts_with("$argon2id$"));
    assert!(hash_of(&host, "dan").starts_with(&format!("!{WRAPPED}")));
    host.auth("", "dan", PASSWORD).expect(AUTH_ERR, "locked");
    host.write("/etc/users", host.read("/etc/users").replace(":!", ":"));
    for user in ["ann", "bob", "cyd", "dan", "eve"] {
        assert_logs_in(&host, user);
    }
}

#[test]
fn a_damaged_hash_is_named_and_the_rest_are_wrapped() {
    let host = host_with(&format!("ann:$6$cut$short\nbob:{SHA1}\n"));
    pwhash(&host, "wrap").fails(1, "skipped ann: damaged");
    assert_eq!(hash_of(&host, "ann"), "$6$cut$short");
    assert!(hash_of(&host, "bob").starts_with(WRAPPED));
}

#[test]
fn a_store_that_cannot_be_written_ends_it_with_the_cause() {
    let host = host_with(&format!("ann:{SHA1}\n"));
    let ran = pwhash_tests::run(host.command_as(pwhash_tests::LOU, PWHASH).arg("wrap"), "");
    ran.fails(2, "stopped after 0 of 1 user: /etc/");
    assert_eq!(hash_of(&host, "ann"), SHA1);
}

#[test]
fn it_can_be_killed_and_run_again() {
    const USERS: usize = 2000;
    let host = host_with(&(0..USERS).map(|n| format!("u{n}:{SHA1}\n")).collect::<String>());
    // One hash at a time, which takes minutes in all on any machine.
    host.configure(
        "store = '/etc/users'\nmemory_budget = '64MiB'\n[hash]\nstyle = 'pwhash'\niterations = 8\nparallelism = 1",
    );
    let wrapped = || host.read("/etc/users").matches(WRAPPED).count();
    let mut first = Running(
        host.command(PWHASH).args(["wrap", "--yes"]).stdout(Stdio::null()).spawn().unwrap(),
    );
    while wrapped() == 0 {
        assert_eq!(first.0.try_wait().unwrap(), None);
        std::thread::sleep(Duration::from_millis(20));
    }
    drop(first);
    let (done, before) = (wrapped(), host.read("/etc/users"));
    assert!(done < USERS && before.lines().count() == USERS);
    assert_logs_in(&host, "u1999");

    host.configure("store = '/etc/users'\n[hash]\nstyle = 'pwhash'\nmemory = 32");
    assert_eq!(json(pwhash(&host, "--json wrap"), 0)["written"], USERS - done);
    let after = host.read("/etc/users");
    assert!(before.lines().filter(|line| line.contains(WRAPPED)).all(|line| after.contains(line)));
    assert_eq!(wrapped(), USERS);
    assert_logs_in(&host, "u0");
    assert_logs_in(&host, "u1999");
}

/// Runs `pwhash wrap` on a terminal, and calls `reply` once it has asked. Gives the exit status
/// and all that the terminal showed.
fn on_a_terminal(host: &Host, reply: impl FnOnce() -> &'static str) -> (i32, String) {
    let (mut ours, mut theirs) = (0, 0);
    // SAFETY: `openpty` fills in two new descriptors, which nothing else owns.
    let (mut terminal, theirs) = unsafe {
        assert_eq!(
            libc::openpty(&mut ours, &mut theirs, ptr::null_mut(), ptr::null(), ptr::null()),
            0
        );
        (File::from_raw_fd(ours), File::from_raw_fd(theirs))
    };
    let mut command = host.command(PWHASH);
    command
        .arg("wrap")
        .env("TERM", "xterm")
        .stdin(theirs.try_clone().unwrap())
        .stdout(theirs.try_clone().unwrap())
        .stderr(theirs);
    let mut child = Running(command.spawn().unwrap());
    drop(command);

    let mut shown = Vec::new();
    while !shown.ends_with(b"[y/N] ") {
        let mut byte = [0];
        terminal.read_exact(&mut byte).unwrap();
        shown.extend(byte);
    }
    terminal.write_all(reply().as_bytes()).unwrap();
    // A terminal whose other end has closed gives an error in place of an end.
    let _ = terminal.read_to_end(&mut shown);
    (child.0.wait().unwrap().code().unwrap(), String::from_utf8_lossy(&shown).into())
}

#[test]
fn on_a_terminal_it_warns_and_asks_first() {
    let host = host_with(&format!("ann:{SHA1}\n"));
    let (code, shown) = on_a_terminal(&host, || "\n");
    assert!(code == 1 && shown.contains("Only pam_pwhash can read"), "{shown}");
    assert_eq!(hash_of(&host, "ann"), SHA1);
    let (code, shown) = on_a_terminal(&host, || "y\n");
    assert!(code == 0 && shown.contains("wrapping") && shown.contains("1/1"), "{shown}");
    assert!(hash_of(&host, "ann").starts_with(WRAPPED));
}

#[test]
fn a_record_changed_or_removed_meanwhile_is_left_alone() {
    let host = host_with(
        &["ann", "bob", "cyd", "dan", "eve"].map(|user| format!("{user}:{SHA1}\n")).concat(),
    );
    pwhash(&host, "wrap --dry-run").fails(0, "5 users have the same password: ann, bob, cyd");
    let (code, shown) = on_a_terminal(&host, || {
        host.pwhash(&["user", "passwd", "bob"], "a new one").ok();
        host.pwhash(&["user", "remove", "dan"], "").ok();
        "y\n"
    });
    assert!(
        code == 1
            && shown.contains("bob: the record changed")
            && shown.contains("Protected 3 users."),
        "{shown}"
    );
    host.auth("", "bob", "a new one").expect(SUCCESS, "");
    host.auth("", "dan", PASSWORD).expect(USER_UNKNOWN, "");
    assert_eq!(host.read("/etc/users").matches(WRAPPED).count(), 3);
}
