//! A worker that fails costs one verdict, and the calling program notices nothing else.

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use pwhash_tests::code::*;
use pwhash_tests::{Census, Login, Outcome, WWW_DATA};
use serde_json::{Value, json};

use super::*;

const NEW: &str = "Staple-7 battery?";

/// A calling program whose worker is this shell script.
fn with_worker<'a>(host: &'a Host, script: &str) -> Driver<'a> {
    host.write("/run/fake", format!("#!/bin/sh\n{script}\n"));
    host.chmod("/run/fake", 0o755);
    let start = "mount --bind /run/fake /run/built/pwhash-worker; exec pam-driver";
    Driver::start(host, host.command("sh").args(["-ec", start]))
}

fn framed(message: &Value) -> Vec<u8> {
    let json = message.to_string();
    [&(json.len() as u32).to_be_bytes(), json.as_bytes()].concat()
}

/// A script that greets, says `replies`, and then runs `rest`.
fn saying(host: &Host, replies: &[Value], rest: &str) -> String {
    let all = [json!({ "Ready": 1 })].into_iter().chain(replies.iter().cloned());
    host.write("/run/replies", all.flat_map(|reply| framed(&reply)).collect::<Vec<_>>());
    format!("/bin/cat /run/replies; {rest}")
}

const LISTEN: &str = "exec /bin/cat > /run/heard";
const HANG: &str = "exec /bin/sleep 600";

fn entry(name: &str, fields: Value) -> Value {
    let mut record = json!({
        "username": name, "password": SHA1, "disabled": false, "must_change": false, "groups": []
    });
    record.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    json!({ "Entry": { "Ok": record } })
}

#[test]
fn the_sample_of_version_1_is_understood_and_no_password_is_sent() {
    let sample = include_str!("../../samples/worker-v1.txt");
    let said = |mark| sample.lines().filter_map(move |line| line.strip_prefix(mark));
    let replies: Vec<Value> = said("< ").skip(1).map(|json| json.parse().unwrap()).collect();
    let host = applications_host();
    with_worker(&host, &saying(&host, &replies, LISTEN))
        .run(Login::auth("", "ann", PASSWORD))
        .expect(SUCCESS, "");
    assert!(
        !String::from_utf8_lossy(&fs::read(host.path("/run/heard")).unwrap()).contains(PASSWORD)
    );

    let (mut ours, theirs) = std::os::unix::net::UnixStream::pair().unwrap();
    let requests = said("> ").flat_map(|json| framed(&json.parse().unwrap()));
    std::io::Write::write_all(&mut ours, &requests.collect::<Vec<_>>()).unwrap();
    let stdin = std::os::fd::OwnedFd::from(theirs);
    assert!(host.command("pwhash-worker").stdin(stdin).status().unwrap().success());
    let mut answer = Vec::new();
    std::io::Read::read_to_end(&mut ours, &mut answer).unwrap();
    assert!(answer.ends_with(&framed(&json!("Done"))));
    assert!(String::from_utf8_lossy(&answer).contains(r#"{"Entry":{"Ok":{"username":"ann""#));
}

#[test]
fn a_worker_that_lies_gives_a_fault() {
    let (host, ann, done) = (applications_host(), entry("ann", json!({})), json!("Done"));
    let decoy = json!({ "Decoy": SHA1 });
    for replies in [
        vec![entry("bob", json!({})), done.clone()],
        vec![ann.clone(), ann.clone(), done.clone()],
        vec![entry("ann", json!({ "is_root": true })), done.clone()],
        vec![entry("ann", json!({ "expires": i64::MAX })), done.clone()],
        vec![entry("ann", json!({ "groups": vec!["g"; 1025] })), done.clone()],
        vec![entry("ann", json!({ "home": "x".repeat(2 << 20) })), done.clone()],
        [vec![ann.clone()], vec![decoy; 5], vec![done.clone()]].concat(),
        vec![ann.clone(), json!("Tick"), done],
        vec![ann, json!("Yes")],
    ] {
        with_worker(&host, &saying(&host, &replies, HANG))
            .run(Login::auth("", "ann", PASSWORD))
            .expect(AUTHINFO_UNAVAIL, "it sent an invalid reply");
    }
}

#[test]
fn a_worker_of_another_version_is_not_asked() {
    let host = applications_host();
    let replies = [json!({ "Ready": 2 }), entry("ann", json!({})), json!("Done")];
    host.write("/run/replies", replies.iter().flat_map(framed).collect::<Vec<_>>());
    with_worker(&host, &format!("/bin/cat /run/replies; {HANG}"))
        .run(Login::auth("", "ann", PASSWORD))
        .expect(AUTHINFO_UNAVAIL, "it sent an invalid reply");
}

#[test]
fn a_worker_that_hangs_or_ends_early_gives_a_fault_and_is_gone_afterwards() {
    let host = applications_host();
    let ann = [entry("ann", json!({}))];
    for (greets, rest, cause) in [
        (false, HANG, "no answer in time"),
        (false, "exit", "cannot start"),
        (true, HANG, "the worker failed: no answer in time"),
        (true, "/bin/sleep 0.3", "the worker failed"),
    ] {
        let rest = format!("echo $$ > /run/pid; {rest}");
        let mut driver =
            with_worker(&host, &if greets { saying(&host, &ann, &rest) } else { rest });
        driver.run(Login::auth("timeout=2", "ann", PASSWORD)).expect(AUTHINFO_UNAVAIL, cause);
        assert_eq!(status(host.read("/run/pid").trim().parse().unwrap(), "Name"), "");
        assert_eq!(children(driver.pid()), [0; 0]);
    }
}

#[test]
fn a_worker_that_is_killed_in_a_change_loses_nothing() {
    let host = applications_host();
    // With a reader at work, the worker writes its journal and then waits to commit.
    let reader = rusqlite::Connection::open(host.path(DB)).unwrap();
    reader.execute_batch("BEGIN; SELECT * FROM users").unwrap();
    let mut driver = host.driver();
    driver.send(&Order::Login(Login::passwd("", "ann", &[NEW, NEW])));
    while !fs::metadata(host.path(&format!("{DB}-journal"))).is_ok_and(|it| it.len() > 0) {
        std::thread::sleep(Duration::from_millis(2));
    }
    kill(Pid::from_raw(worker_of(driver.pid(), WWW_DATA).cast_signed()), Signal::SIGKILL).unwrap();
    let outcome: Outcome = driver.reply();
    assert!(outcome.code == AUTHTOK_ERR && outcome.messages[0].contains("the worker failed"));
    drop(reader);
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
    host.login(Login::passwd("", "ann", &[NEW, NEW])).expect(SUCCESS, "");
}

#[test]
fn with_no_worker_the_service_answers_and_without_that_only_a_rehash_is_skipped() {
    let host = applications_host();
    let mut driver = with_worker(&host, "exit");
    let login = Login::auth("", "ann", PASSWORD);
    driver.run(login.clone()).expect(AUTHINFO_UNAVAIL, "cannot start /usr/libexec/pwhash/worker");
    driver.run(Login::account("", "root")).expect(IGNORE, "");
    let service = host.serve();
    driver.run(login).expect(SUCCESS, "");
    driver.run(Login::passwd("", "ann", &[NEW, NEW])).expect(SUCCESS, "");
    drop(service);

    host.write("/etc/users", format!("ann:{SHA1}\n"));
    driver
        .run(Login::auth("store=/etc/users rehash", "ann", PASSWORD))
        .expect(SUCCESS, "not rehashed");
}

#[test]
fn a_rehash_neither_waits_for_a_lock_nor_lists_the_store() {
    let host = host_with(DB, "true");
    let database = rusqlite::Connection::open(host.path(DB)).unwrap();
    database.execute("UPDATE users SET password = ?1", [MD5_CRYPT]).unwrap();
    host.pwhash(&["sync"], "").ok();
    let index_lock = fs::File::open(host.path("/var/lib/pwhash/ids.lock")).unwrap();
    index_lock.lock().unwrap();
    database.execute_batch("BEGIN IMMEDIATE").unwrap();
    host.auth("rehash", "ann", PASSWORD)
        .expect(SUCCESS, "not rehashed: /var/lib/app/users.db: another program");
    database.execute_batch("COMMIT").unwrap();
    host.auth("rehash", "ann", PASSWORD).expect(SUCCESS, "; rehashed\"");

    // Plain text has no style to follow, and a listing would fail, as `list` names no table.
    let site = "[query=SELECT * FROM users WHERE username = :username] [list=SELECT 1 FROM none] \
        [update=UPDATE users SET password = :password WHERE username = :username]";
    database.execute("UPDATE users SET password = ?1", [PASSWORD]).unwrap();
    host.auth(&format!("rehash unprefixed=plaintext {site}"), "ann", PASSWORD)
        .expect(SUCCESS, "; rehashed");
}

#[test]
fn the_host_sees_no_child_signal_or_descriptor_whatever_it_does_with_sigchld() {
    let host = applications_host();
    for habit in ["default", "ignore", "reap"] {
        let mut driver = host.driver();
        driver.order::<()>(&Order::Sigchld(habit.into()));
        // The first login opens the socket to syslog, which libc keeps.
        driver.order::<Outcome>(&Order::Login(Login::auth("", "ann", PASSWORD)));
        let before: Census = driver.order(&Order::Census);
        let order =
            Order::Repeat { login: Login::auth("", "ann", PASSWORD), threads: 4, times_each: 25 };
        assert_eq!(driver.order::<Vec<i32>>(&order), [SUCCESS]);
        let after: Census = driver.order(&Order::Census);
        assert_eq!(
            (after.descriptors, after.threads, after.child_signals),
            (before.descriptors, 1, 0)
        );
        assert_eq!(children(driver.pid()), [0; 0]);
    }
}

#[test]
fn a_thread_that_is_cancelled_finishes_its_call_first() {
    let host = applications_host();
    for arguments in ["", "store=/etc/none"] {
        let expected = host.auth(arguments, "ann", PASSWORD).code;
        let order = Order::Cancelled(
            Login::auth(arguments, "ann", PASSWORD)
                .stack(&format!("auth required pam_pwhash.so {arguments}")),
        );
        assert_eq!(host.driver().order::<Outcome>(&order).code, expected);
    }
}
