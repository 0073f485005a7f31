//! The commands that make, judge and strengthen hashes.

mod audit;
mod calibrate;
mod hash;
mod interop;
mod peers;
mod relief;
mod wrap;

use pwhash_tests::code::*;
use pwhash_tests::{Host, Ran};
use serde_json::Value;

const PASSWORD: &str = "correct horse";
const NEAR_MISS: &str = "correct horsE";

// Hashes of PASSWORD, from OpenSSL.
const SHA1: &str = "{SHA}L55TUjtiq8FBorTWAZ0jy6g129A=";
const MD5_CRYPT: &str = "$1$saltsalt$NuzA7WTAelpl95xgBGWN60";
const SHA512_CRYPT: &str = "$6$saltsalt$hRM5XZ86KXEw9UOmjigeVqFgULtFB2sgpC9lXQDfMib3Zgw7mEiUvBJI2EplzfAqxL5Vvwp2scFtv/uamSo5z0";

/// Runs `pwhash` with these words, and [`PASSWORD`] as its input.
fn pwhash(host: &Host, words: &str) -> Ran {
    host.pwhash(&words.split_whitespace().collect::<Vec<_>>(), format!("{PASSWORD}\n"))
}

/// The one line that a successful command prints.
#[track_caller]
fn line(ran: Ran) -> String {
    let output = ran.ok();
    assert_eq!(output.lines().count(), 1, "{output}");
    output.trim_end().to_owned()
}

#[track_caller]
fn json(ran: Ran, code: i32) -> Value {
    assert_eq!(ran.code, code, "{ran:#?}");
    serde_json::from_str(&ran.stdout).unwrap()
}

#[track_caller]
fn assert_logs_in(host: &Host, user: &str) {
    host.auth("", user, NEAR_MISS).expect(AUTH_ERR, "wrong password");
    host.auth("", user, PASSWORD).expect(SUCCESS, "");
}

#[test]
fn the_samples_of_our_own_formats_still_log_in() {
    let host = Host::new();
    let mut driver = host.driver();
    for sample in include_str!("../samples/own-hashes-v1.jsonl").lines() {
        let sample: Value = serde_json::from_str(sample).unwrap();
        let [hash, right, wrong] =
            ["hash", "password", "wrong"].map(|key| sample[key].as_str().unwrap());
        host.write("/etc/users", format!("ann:{hash}\n"));
        let codes = [right, wrong].map(|password| {
            driver.run(pwhash_tests::Login::auth("store=/etc/users", "ann", password)).code
        });
        assert_eq!(codes, [SUCCESS, AUTH_ERR], "{hash}");
    }
}

#[test]
fn the_manuals_site_schemes_log_in_fusionauth_records_and_tagged_values() {
    let page = include_str!("../../docs/formats.md");
    let (_, tables) = page.split_once("```toml\n").unwrap();
    let (tables, _) = tables.split_once("```").unwrap();
    let host = Host::new();
    host.configure(&format!("store = '/etc/users.json'\n{tables}"));
    // The keys are from OpenSSL.
    let salt = "dHdlbHZlIGJ5dGVz";
    let sha512 =
        "Hqv1VZoi1wm1Wz36M2wShyxgqcp9hyUwak8wRwONxOjZ7uEggwwTFOzPb5a5siv/Ztu5Un8C5FywucuEu7TD5w==";
    let pbkdf2 = "gjPuhfZzX1pBPEC2wN2o9rxce/Whsuh40qJ/m582NIM=";
    let users = serde_json::json!({ "users": [
        { "username": "ann", "active": true, "encryptionScheme": "example-salted-sha512", "factor": 3, "salt": salt, "password": sha512 },
        { "username": "bob", "active": true, "encryptionScheme": "example-rfc2898", "factor": 1000, "salt": salt, "password": pbkdf2 },
        { "username": "cyd", "password": format!("{{example-rfc2898}}{salt}${pbkdf2}") },
    ]});
    host.write("/etc/users.json", users.to_string());
    for user in ["ann", "bob", "cyd"] {
        assert_logs_in(&host, user);
    }

    // Once wrapped, they need no table.
    pwhash(&host, "wrap --set hash.style=pwhash").ok();
    host.configure("store = '/etc/users.json'");
    for user in ["ann", "bob", "cyd"] {
        assert_logs_in(&host, user);
    }
}
