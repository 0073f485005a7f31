//! A file that its owner is rewriting in place gives no answer until it is whole.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::chown;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use pwhash_tests::code::*;
use pwhash_tests::{Driver, Host, Login, Order, Outcome, WWW_DATA};

use super::HASH;

const KEY: &str =
    "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIAABAgMEBQYHCAkKCwwNDg8QERITFBUWFxgZGhscHR4f";
const OPEN: &str = "another program has it open for writing";
const YAML: &str = "/etc/site/users.yml";

/// The start of a file, which admits ann, and its end, which disables her and adds bob.
fn halves(store: &str) -> (String, String) {
    match store.ends_with(".passwd") {
        true => (format!("ann:{HASH}"), format!("::::::nologin\nbob:{HASH}")),
        false => (
            format!("users:\n  ann:\n    password: '{HASH}'\n    ssh_keys: ['{KEY}']\n"),
            format!("    disabled: true\n  bob:\n    password: '{HASH}'"),
        ),
    }
}

fn host_with(store: &str) -> Host {
    let (host, (start, end)) = (Host::new(), halves(store));
    host.configure(&format!("store = '{store}'"));
    host.write(store, start + &end);
    host.chmod(store, 0o600);
    host
}

/// A writer that stopped halfway, long ago.
fn pause_halfway(host: &Host, store: &str) -> File {
    let mut file = File::create(host.path(store)).unwrap();
    file.write_all(halves(store).0.as_bytes()).unwrap();
    file.set_modified(UNIX_EPOCH).unwrap();
    file
}

fn finish(mut writer: File, store: &str) {
    writer.write_all(halves(store).1.as_bytes()).unwrap();
}

#[test]
fn half_of_a_file_admits_nobody_however_long_its_writer_pauses() {
    for store in [YAML, "/etc/site/users.passwd", "/etc/site/users"] {
        let host = host_with(store);
        let writer = pause_halfway(&host, store);
        host.auth("", "ann", "right").expect(AUTHINFO_UNAVAIL, OPEN);
        finish(writer, store);
        host.auth("", "ann", "right").expect(AUTH_ERR, "disabled");
        host.auth("", "bob", "right").expect(SUCCESS, "");
    }
}

#[test]
fn under_su_the_worker_waits_for_the_writer_since_a_user_could_stop_su_with_the_lease() {
    let host = host_with("/etc/site/users");
    let su = &mut host.driver();
    su.order::<()>(&Order::SetUids { real: pwhash_tests::LOU, effective: 0 });
    let writer = pause_halfway(&host, "/etc/site/users");
    su.run(Login::auth("", "ann", "right")).expect(AUTHINFO_UNAVAIL, OPEN);
    finish(writer, "/etc/site/users");
    su.run(Login::auth("", "bob", "right")).expect(SUCCESS, "");
}

#[test]
fn nor_does_it_give_keys_or_accounts_and_it_is_not_saved() {
    let host = host_with(YAML);
    host.pwhash(&["sync"], "").ok();
    let accounts = || host.sh("getent -s pwhash shadow").ok();
    let before = accounts();
    let writer = pause_halfway(&host, YAML);
    host.account("", "ann").expect(AUTHINFO_UNAVAIL, OPEN);
    assert_eq!(host.pwhash(&["keys", "ann"], "").stdout, "");
    host.pwhash(&["sync"], "").fails(2, OPEN);
    host.pwhash(&["user", "add", "cy", "--hash", HASH], "").fails(2, OPEN);
    assert_eq!((accounts(), host.read(YAML)), (before, halves(YAML).0));
    // Once the writer has gone, these are all that there is.
    drop(writer);
    assert!(host.pwhash(&["keys", "ann"], "").ok().contains(KEY));
}

#[test]
fn the_service_waits_for_the_whole_file_too() {
    let host = host_with(YAML);
    host.configure(&format!("store = '{YAML}'\nserve.verifiers = ['www-data']"));
    let _service = host.serve();
    let login = || host.driver_as(WWW_DATA).run(Login::auth("", "ann", "right")).code;
    let writer = pause_halfway(&host, YAML);
    assert_eq!(login(), AUTHINFO_UNAVAIL);
    finish(writer, YAML);
    assert_eq!(login(), AUTH_ERR);
}

#[test]
fn root_sees_another_accounts_writer_without_the_capability_that_a_container_lacks() {
    let host = host_with(YAML);
    chown(host.path(YAML), Some(WWW_DATA), None).unwrap();
    let mut command = host.command("/usr/bin/setpriv");
    let mut driver =
        Driver::start(&host, command.args(["--bounding-set=-lease", "/run/built/pam-driver"]));
    let writer = pause_halfway(&host, YAML);
    driver.run(Login::auth("", "ann", "right")).expect(AUTHINFO_UNAVAIL, OPEN);
    finish(writer, YAML);
    driver.run(Login::auth("", "bob", "right")).expect(SUCCESS, "");
}

/// A process of `user` that stops as it starts each of its first `waits` waits, so that a writer's
/// next step comes in time on any machine.
fn stopping<'a>(host: &'a Host, user: &str, waits: usize) -> Driver<'a> {
    let strace = format!(
        "-D -u {user} -o /run/trace -e trace=/nanosleep -e inject=/nanosleep:signal=STOP:when=1..{waits}"
    );
    let mut command = host.command("/usr/bin/strace");
    let mut driver =
        Driver::start(host, command.args(strace.split(' ')).arg("/run/built/pam-driver"));
    driver.run(Login::auth("", "bob", "right")).expect(SUCCESS, "");
    driver
}

fn during_wait(host: &Host, driver: &Driver, number: usize, step: impl FnOnce()) {
    let has_stopped = (0..3000).any(|_| {
        std::thread::sleep(Duration::from_millis(10));
        host.read("/run/trace").matches("stopped by SIGSTOP").count() == number
    });
    assert!(has_stopped, "the login did not wait");
    step();
    host.sh(&format!("kill -CONT {}", driver.pid())).ok();
}

fn append_the_rest(host: &Host) {
    finish(File::options().append(true).open(host.path(YAML)).unwrap(), YAML);
}

#[test]
fn a_login_waits_for_a_writer_that_closes_the_file_and_opens_it_again() {
    let host = host_with(YAML);
    let (mut driver, writer) = (stopping(&host, "root", 2), pause_halfway(&host, YAML));
    driver.send(&Order::Login(Login::auth("", "ann", "right")));
    during_wait(&host, &driver, 1, || drop(writer));
    during_wait(&host, &driver, 2, || append_the_rest(&host));
    assert_eq!(driver.reply::<Outcome>().code, AUTH_ERR);
}

#[test]
fn a_reader_that_cannot_see_writers_waits_for_a_fresh_file_to_settle() {
    let host = host_with(YAML);
    host.chmod(YAML, 0o644);
    let mut driver = stopping(&host, "www-data", 1);
    let just_now = SystemTime::now() + Duration::from_millis(900);
    pause_halfway(&host, YAML).set_modified(just_now).unwrap();
    driver.send(&Order::Login(Login::auth("", "ann", "right")));
    during_wait(&host, &driver, 1, || append_the_rest(&host));
    assert_eq!(driver.reply::<Outcome>().code, AUTH_ERR);
}
