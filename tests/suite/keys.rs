//! SSH keys in the store. The keys and their fingerprints come from ssh-keygen.

use pwhash_tests::Host;
use pwhash_tests::fixtures::*;
use serde_json::{Value, json};

/// Makes /etc/NAME.pub, and returns its type and its key.
fn new_key(host: &Host, name: &str, kind: &str) -> String {
    host.sh(&format!("ssh-keygen -q -t {kind} -N '' -C '{name} at home' -f /etc/{name}")).ok();
    host.read(&format!("/etc/{name}.pub")).replace(&format!(" {name} at home\n"), "")
}

fn keys(host: &Host, name: &str) -> String {
    host.pwhash(&["keys", "--", name], "").ok()
}

#[test]
fn keys_are_added_listed_and_removed_in_each_kind_of_store() {
    let host = Host::new();
    let [a, b, c] = [("a", "ed25519"), ("b", "ecdsa"), ("c", "rsa -b 1024")]
        .map(|(name, kind)| new_key(&host, name, kind));
    let fingerprint = host.sh("ssh-keygen -lf /etc/b.pub | cut -d' ' -f2").ok();
    for ending in ["db", "json", "yml"] {
        host.configure(&format!("store = 'users.{ending}'"));
        let key =
            |words: &[&str], input: &str| host.pwhash(&[&["user", "key"], words].concat(), input);
        host.pwhash(&["user", "add", "ann", "--hash", "!"], "").fails(0, "Created the new store");
        host.pwhash(&["sync"], "").ok();
        key(&["add", "ann", "/etc/a.pub"], "").ok();
        key(&["add", "ann"], &format!("# two more\n{b}\n\n{c}\nrestrict {a}\n")).ok();
        assert_eq!(keys(&host, "ann"), format!("restrict {a}\n{b}\n{c}\n"));
        assert!(key(&["list", "ann"], "").ok().contains(&format!("{} {b}\n", fingerprint.trim())));

        key(&["add", "ann", "/etc/a"], "").fails(2, "private key");
        key(&["add", "ann"], &format!("{a}\ncert-authority {b}")).fails(2, "key 2: its option");
        key(&["add", "nemo", "/etc/a.pub"], "").fails(1, "does not exist");
        key(&["remove", "ann", fingerprint.trim()], "").ok();
        key(&["remove", "ann", "/etc/b.pub"], "").fails(1, "has no such key");
        key(&["remove", "ann", "/etc/c.pub"], "").ok();
        assert_eq!(keys(&host, "ann"), format!("restrict {a}\n"));
    }
}

#[test]
fn nobody_gets_a_key_whom_the_account_stage_refuses_or_who_has_no_account_of_ours() {
    let host = Host::with_users("[accounts]\nallowed_groups = ['dev']\nusers.may = {}", json!([]));
    let key = new_key(&host, "a", "ed25519");
    let record = |(name, mut fields): (&str, Value)| {
        (fields["username"], fields["ssh_keys"]) = (json!(name), json!([key]));
        fields.as_object_mut().unwrap().entry("groups").or_insert(json!(["dev"]));
        fields
    };
    let admitted =
        [("ann", json!({})), ("old", json!({ "must_change": true, "second_factor": true }))];
    let mut refused = ["root", "lou", "may", "Root", "-x", "later", "removed", "local"]
        .map(|name| (name, json!({})))
        .to_vec();
    refused.extend([
        ("off", json!({ "disabled": true })),
        ("gone", json!({ "expires": day(-1) })),
        ("other", json!({ "groups": ["ops"] })),
        ("thief", json!({ "uid": 1000 })),
        ("damaged", json!({ "disabled": "perhaps" })),
    ]);
    let all = || admitted.iter().chain(&refused).cloned();
    host.set_users(all().filter(|(name, _)| *name != "later").map(record).collect());
    host.pwhash(&["sync"], "").ok();
    host.set_users(all().filter(|(name, _)| *name != "removed").map(record).collect());
    host.sh("echo local:x:1002:1002::/:/bin/sh >> /etc/passwd").ok();
    for (name, _) in &admitted {
        assert_eq!(keys(&host, name), format!("{key}\n"), "{name}");
    }
    for (name, _) in &refused {
        assert_eq!(keys(&host, name), "", "{name}");
    }

    host.write(STORE, "{");
    assert_eq!(host.pwhash(&["keys", "ann"], "").fails(2, "cannot check whether").stdout, "");
    assert_eq!(keys(&host, "lou"), "");
}

#[test]
fn each_entry_is_one_key_with_options_that_only_restrict() {
    let host = Host::new();
    let (key, other) = (new_key(&host, "a", "ed25519"), new_key(&host, "b", "ed25519"));
    host.sh("ssh-keygen -q -s /etc/a -I b /etc/b.pub").ok();
    let kept = [
        format!("restrict,pty {key}"),
        format!(r#"from="192.0.2.0/24,!192.0.2.7",NO-PTY {key}"#),
        format!(r#"command="echo \"a b\",environment=x",expiry-time="20300101" {key}"#),
        format!(r#"command="{}" {key}"#, "x".repeat(16_000)),
    ];
    let dropped = [
        format!("{key}\n{other}"),
        format!("{key} \r{other}"),
        format!(r#"environment="LD_PRELOAD=/tmp/x" {key}"#),
        format!(r#"command="a\\",environment="b=c" {key}"#),
        format!(r#"command="a"environment="b=c" {key}"#),
        format!(r#"command="open {key}"#),
        format!(r#"restrict,tunnel="0" {key}"#),
        format!(r#"pty="yes" {key}"#),
        format!("from {key}"),
        format!("restrict,,pty {key}"),
        format!("restrict pty {key}"),
        format!("cert-authority {key}"),
        format!("no-touch-required {key}"),
        key.replace("ssh-ed25519", "ssh-rsa"),
        key[..key.len() - 4].to_owned(),
        host.read("/etc/b-cert.pub").trim_end().to_owned(),
        format!(r#"command="{}" {key}"#, "x".repeat(16_400)),
        // A well-formed key of the type new@example.org.
        "new@example.org AAAAD25ld0BleGFtcGxlLm9yZwAAAAFr".to_owned(),
    ];
    let entries = [&dropped[..], &kept, &[format!("{other} a comment, {key}")]].concat();
    let expected = format!("{}\n{other}\n", kept.join("\n"));

    host.set_users(json!([{ "username": "ann", "ssh_keys": entries }]));
    let database = rusqlite::Connection::open(host.path("/etc/users.db")).unwrap();
    let table = "CREATE TABLE t AS SELECT 'ann' AS username, '!' AS password, ?1 AS ssh_keys";
    database.execute(table, [json!(entries).to_string()]).unwrap();
    let query =
        "query = 'SELECT * FROM t WHERE username = :username'\nlist = 'SELECT username FROM t'";
    for settings in [format!("store = '{STORE}'"), format!("store = '/etc/users.db'\n{query}")] {
        host.configure(&settings);
        host.pwhash(&["sync"], "").ok();
        assert_eq!(keys(&host, "ann"), expected);
        assert!(host.pwhash(&["check"], "").stdout.contains("SSH key 3 of ann is not used"));
    }
}
