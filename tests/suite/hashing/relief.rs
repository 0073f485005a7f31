//! `pwhash relief`.

use pwhash_tests::code::*;
use pwhash_tests::{Host, run};

use super::peers::{hex, libsodium_key};
use super::{NEAR_MISS, PASSWORD, SHA1, json, line, pwhash};

const COSTS: &str = "$pwhash-relief$v=1$argon2id$v=19$m=19456,t=2,p=1$";

fn host() -> Host {
    let host = Host::new();
    host.configure("rehash = true\n[hash]\nprofile = 'owasp'");
    let hash = line(pwhash(&host, "relief hash"));
    host.pwhash(&["user", "add", "ann", "--hash", &hash], "").ok();
    host
}

fn challenge(host: &Host, name: &str) -> String {
    line(host.pwhash(&["relief", "challenge", name], ""))
}

fn answer(host: &Host, challenge: &str, password: &str) -> String {
    line(host.pwhash(&["relief", "answer", challenge], password))
}

#[test]
fn the_module_takes_the_answer_and_nothing_else() {
    let host = host();
    let sent = challenge(&host, "ann");
    let right = answer(&host, &sent, PASSWORD);
    host.auth("", "ann", &right).expect(SUCCESS, "relief");
    for wrong in [PASSWORD, &sent, &answer(&host, &sent, NEAR_MISS)] {
        host.auth("", "ann", wrong).expect(AUTH_ERR, "wrong password");
    }
    assert_eq!(line(pwhash(&host, "wrap")), "Nothing to wrap.");
    pwhash(&host, "audit").ok();
    assert_eq!(challenge(&host, "ann"), sent, "neither rehash nor wrap may touch it");
}

#[test]
fn libsodium_can_be_the_client_and_the_server_never_sees_the_password() {
    let host = host();
    let sent =
        json(pwhash(&host, "--json relief new"), 0)["challenge"].as_str().unwrap().to_owned();
    let seed = sent.strip_prefix(COSTS).unwrap();
    run(host.command("sh").args(["-c", "base64 -d > /run/seed"]), format!("{seed}==")).ok();
    let seed = std::fs::read(host.path("/run/seed")).unwrap();
    let answer = hex(&libsodium_key("argon2id", PASSWORD, &seed, 2, 19_456 << 10, 32));

    let enrol = |input: &str| host.pwhash(&["relief", "hash", "--answer-to", &sent], input);
    enrol(PASSWORD).fails(2, "64 lower-case hex digits");
    let hash = line(enrol(&answer));
    assert!(!hash.contains(&answer));
    host.pwhash(&["user", "add", "bob", "--hash", &hash], "").ok();
    assert_eq!(challenge(&host, "bob"), sent);
    assert_eq!(self::answer(&host, &sent, PASSWORD), answer);
    host.auth("", "bob", &answer).expect(SUCCESS, "");
}

#[test]
fn an_unknown_name_gets_a_stable_keyed_seed_that_looks_real() {
    let host = host();
    // Real users keep their old costs, so false challenges must too, even among other hashes.
    host.configure("");
    for n in 0..12 {
        host.pwhash(&["user", "add", &format!("other{n}"), "--hash", SHA1], "").ok();
    }
    let names = ["ann", "nemo", "nemo2", "nemo3", "other1"];
    let first = names.map(|name| challenge(&host, name));
    for (index, sent) in first.iter().enumerate() {
        assert_eq!(sent.strip_prefix(COSTS).map(str::len), Some(22), "{sent}");
        assert!(!first[..index].contains(sent));
    }
    assert_eq!(names.map(|name| challenge(&host, name)), first);
    host.auth("", "nemo", answer(&host, &first[1], PASSWORD)).expect(USER_UNKNOWN, "");
    assert_eq!(host.sh("stat -c %a /var/lib/pwhash/relief.key").ok(), "600\n");

    let with_other_key =
        |name| line(pwhash(&host, &format!("relief challenge {name} --key-file /etc/other.key")));
    assert_eq!(with_other_key("ann"), first[0]);
    assert_ne!(with_other_key("nemo"), first[1]);
}

#[test]
fn a_bad_key_fails_known_and_unknown_names_alike() {
    let host = host();
    for (key, mode, cause) in [
        ("k".repeat(31), 0o600, "32 to 1024 bytes"),
        ("k".repeat(32), 0o644, "accessible to all users"),
    ] {
        host.write("/var/lib/pwhash/relief.key", key);
        host.chmod("/var/lib/pwhash/relief.key", mode);
        for name in ["ann", "nemo"] {
            host.pwhash(&["relief", "challenge", name], "").fails(2, cause);
        }
    }
}

#[test]
fn the_client_refuses_a_challenge_that_is_too_cheap_too_costly_or_newer() {
    let host = host();
    let sent = challenge(&host, "ann");
    for (from, to, cause) in [
        ("m=19456", "m=8", "below OWASP's minimum"),
        ("t=2", "t=2000000", "the limit of"),
        ("v=1$", "v=2$", "newer pwhash"),
    ] {
        host.pwhash(&["relief", "answer", &sent.replace(from, to)], PASSWORD).fails(2, cause);
    }
    host.pwhash(
        &["relief", "answer", "--min-strength", "low", &sent.replace("m=19456", "m=8")],
        PASSWORD,
    )
    .ok();
}
