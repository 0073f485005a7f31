//! Files as people save them give the verdicts of clean ones.

use std::fs;

use pwhash_tests::code::*;
use pwhash_tests::{Host, Login};

use super::{HASH, STORES, argument};

const FLAT: &str =
    "# Caf\u{e9} staff\nann:HASH\n\nzo\u{eb}:HASH:a note\n007:HASH\nbob:HASH::::::1:\n";
const JSON: &str = r#"{"users": [
  {"username": "ann", "password": "HASH", "team": {"room": 7}},

  {"username": "zoë", "password": "HASH"},
  {"username": "007", "password": "HASH"},
  {"username": "bob", "password": "HASH", "disabled": true}
]}
"#;
const YAML: &str = "\
# Caf\u{e9} staff
users:
  ann: &ann
    displayname: Ren\u{e9}e
    password: HASH
    groups:

  zo\u{eb}:
    password: 'HASH' # quoted
    given_name: Z
  007: *ann
  bob:
    <<: *ann
    disabled: yes
";

const NO_MARK: &str = "UTF-16 with no byte-order mark";
const AMBIGUOUS: &str = "day and month cannot be told apart";
const ORDERS: [fn(u16) -> [u8; 2]; 2] = [u16::to_le_bytes, u16::to_be_bytes];

fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|c| u8::try_from(c).unwrap()).collect()
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

#[test]
fn every_way_of_saving_a_file_gives_the_same_verdicts() {
    let host = Host::new();
    let mut driver = host.driver();
    for (store, text) in STORES.into_iter().zip([FLAT, JSON, YAML]) {
        let text = text.replace("HASH", HASH);
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let variants: [(&str, Vec<u8>); 8] = [
            ("clean", text.clone().into()),
            ("marked, with CRLF", windows.clone().into()),
            ("UTF-16LE", utf16(&windows, u16::to_le_bytes)),
            ("UTF-16BE", utf16(&windows, u16::to_be_bytes)),
            ("no last newline", text.trim_end().into()),
            ("blank lines", format!("\n\n{}", text.replace('\n', "\n\n")).into()),
            ("trailing blanks", text.replace('\n', " \t\n").into()),
            ("Latin-1", latin1(&text)),
        ];
        // The second name has no ending, so that the content must tell the format.
        for ((variant, bytes), path) in
            variants.iter().flat_map(|variant| [(variant, store), (variant, "/etc/secret")])
        {
            host.write(path, bytes);
            let accented = if *variant == "Latin-1" { USER_UNKNOWN } else { SUCCESS };
            for (name, password, code) in [
                ("ann", "right", SUCCESS),
                ("ann", "right ", AUTH_ERR),
                ("zo\u{eb}", "right", accented),
                ("007", "right", SUCCESS),
                ("7", "right", USER_UNKNOWN),
                ("bob", "right", AUTH_ERR),
            ] {
                let outcome = driver.run(Login::auth(&argument(path), name, password));
                assert_eq!(outcome.code, code, "{store}, {variant}, {name}: {outcome:?}");
            }
            assert_eq!(
                driver.run(Login::account(&argument(path), "bob")).code,
                ACCT_EXPIRED,
                "{store}, {variant}"
            );
        }
    }
}

#[test]
fn utf16_with_no_mark_is_refused_with_its_cause() {
    let host = Host::new();
    for (store, text) in STORES.into_iter().zip([FLAT, JSON, YAML]) {
        for (path, order) in [store, "/etc/secret"].into_iter().zip(ORDERS) {
            let bytes = utf16(&text.replace("HASH", HASH), order);
            host.write(path, &bytes);
            host.auth(&argument(path), "ann", "right").expect(AUTHINFO_UNAVAIL, NO_MARK);
            host.pwhash(&["--set", &argument(path), "user", "disable", "ann"], "")
                .fails(2, NO_MARK);
            assert_eq!(fs::read(host.path(path)).unwrap(), bytes);
        }
    }
}

#[test]
fn an_edit_changes_only_its_own_bytes_however_the_file_was_saved() {
    let host = Host::new();
    let ways: [fn(&str) -> Vec<u8>; 5] = [
        |text| format!("\u{feff}{text}").into(),
        |text| utf16(&format!("\u{feff}{text}"), u16::to_le_bytes),
        |text| utf16(&format!("\u{feff}{text}"), u16::to_be_bytes),
        latin1,
        |text| [b"\xef\xbb\xbf", &latin1(text)[..]].concat(),
    ];
    for (store, text) in STORES.into_iter().zip([FLAT, JSON, YAML]) {
        let text = text.replace("HASH", HASH).replace('\n', "\r\n");
        let edit = |bytes: &[u8]| {
            host.write(store, bytes);
            host.pwhash(&["--set", &argument(store), "user", "enable", "bob"], "").ok();
            host.auth(&argument(store), "bob", "right").expect(SUCCESS, "");
            fs::read(host.path(store)).unwrap()
        };
        let edited = String::from_utf8(edit(text.as_bytes())).unwrap();
        for (number, save) in ways.iter().enumerate() {
            assert_eq!(edit(&save(&text)), save(&edited), "{store}, way {number}");
        }
    }
}

#[test]
fn a_name_or_hash_with_a_stray_byte_matches_nothing() {
    let host = Host::new();
    let store = STORES[0];
    let lines = format!("zo\u{eb}:{HASH}\nzo\u{e9}:{HASH}\nbob:{{PLAIN}}caf\u{e9}\n");
    host.write(store, [latin1(&lines), format!("zo\u{fffd}:{HASH}\n").into()].concat());
    for name in ["zo", "zo\u{eb}", "zo\u{10ffeb}"] {
        host.auth(&argument(store), name, "right").expect(USER_UNKNOWN, "");
    }
    // The two spoilt names do not count as repeats of this one.
    host.auth(&argument(store), "zo\u{fffd}", "right").expect(SUCCESS, "");
    for password in ["caf", "caf\u{e9}", "caf\u{fffd}", "caf\u{10ffe9}"] {
        host.auth(&argument(store), "bob", password).expect(AUTH_ERR, "not UTF-8");
    }
}

#[test]
fn the_settings_file_may_have_a_mark_and_is_refused_as_utf16() {
    let host = Host::new();
    host.write(STORES[0], format!("ann:{HASH}\n"));
    let settings = format!("\u{feff}store = {:?}\r\n", STORES[0]);
    host.configure(&settings);
    host.auth("", "ann", "right").expect(SUCCESS, "");
    for (text, order) in
        [&settings, settings.trim_start_matches('\u{feff}')].into_iter().zip(ORDERS)
    {
        host.write("/etc/pwhash/pwhash.toml", utf16(text, order));
        host.auth("", "ann", "right").expect(SERVICE_ERR, "UTF-16; save the file as UTF-8");
    }
}

#[test]
fn a_date_is_read_in_any_form_that_tells_day_from_month() {
    let host = Host::new();
    let [_, json, yaml, _] = STORES;
    for (date, code, cause) in [
        ("31 Jan 2099", SUCCESS, ""),
        ("2099/01/31", SUCCESS, ""),
        ("31 Jan 2001", ACCT_EXPIRED, ""),
        ("2001/01/31", ACCT_EXPIRED, ""),
        ("01/02/2099", PERM_DENIED, AMBIGUOUS),
    ] {
        host.write(yaml, format!("users:\n  ann:\n    password: {HASH}\n    expires: {date}\n"));
        host.account(&argument(yaml), "ann").expect(code, cause);
    }
    host.write(json, JSON.replace("HASH", HASH));
    let set = |date| {
        host.pwhash(&["--set", &argument(json), "user", "set", "ann", "--expires", date], "")
    };
    set("01/02/2031").fails(2, AMBIGUOUS);
    set("31 Jan 2031").ok();
    assert!(host.read(json).contains(r#""expires": "2031-01-31""#));
}

#[test]
fn what_is_ambiguous_is_refused_with_file_line_and_cause() {
    let host = Host::new();
    let [flat, json, yaml, _] = STORES;
    host.write(
        flat,
        format!("ann:{HASH}\nbob:Digest: {HASH}\ncy:{HASH}\ncy:{HASH}\ndee:=19=65536,t=3,p=4\n"),
    );
    host.write(json, format!("[{{\"username\": \"ann\", \"password\": \"{HASH}\"}},\n{{\"username\": \"bob\", \"password\": \"{HASH}\", \"expires\": \"01/02/2099\"}},\n{{\"username\": \"cy\", \"password\": \"Digest: {HASH}\"}}]"));
    host.write(yaml, format!("users:\n  ann: {{password: {HASH}}}\n  bob:\n    password: {HASH}\n    disabled: nein\n  cy:\n    password: =19=65536,t=3,p=4\n"));
    for (store, name, line, cause) in [
        (flat, "bob", 2, "the label"),
        (flat, "cy", 4, "the same name"),
        (flat, "dee", 5, "a shell"),
        (json, "bob", 2, "not a date"),
        (json, "cy", 3, "the label"),
        (yaml, "bob", 3, "neither true nor false"),
        (yaml, "cy", 6, "a shell"),
    ] {
        let refused = host.auth(&argument(store), name, "right").expect(AUTH_ERR, cause);
        refused.expect(AUTH_ERR, &format!("{store}:{line}: "));
        host.auth(&argument(store), "ann", "right").expect(SUCCESS, "");
    }
    host.account(&argument(yaml), "bob").expect(PERM_DENIED, "");
}

#[test]
fn what_comes_before_a_colon_in_a_spoilt_hash_is_never_the_password() {
    let host = Host::new();
    for stored in [
        "pbkdf2:sha256:600000",
        "scrypt:32768:8:1",
        "scrypt:327",
        " pbkdf2:sha256:1$salt$00",
        "\"pbkdf2:sha256:1$salt$00\"",
        "Digest:$6$salt$key",
    ] {
        host.write(STORES[0], format!("ann:{stored}\n"));
        let (word, _) = stored.split_once(':').unwrap();
        let arguments = argument(STORES[0]) + " unprefixed=plaintext";
        host.auth(&arguments, "ann", word).expect(AUTH_ERR, "users:1: ");
    }
}

#[test]
fn shadow_lines_bring_their_ageing_and_dovecot_lines_their_ids() {
    let host = Host::new();
    let lines = [
        "ann:HASH:19000:0:99999:7:::",
        "bob:HASH:19000:0:90:7:::",
        "cy:HASH:19000:0:90:7:1::",
        "dee:HASH:::::19000:19000:",
        "eve:{MD5-CRYPT}HASH:5000:5001::/srv/eve::a=b",
    ];
    host.write(STORES[0], lines.join("\n").replace("HASH", HASH));
    for (name, code) in [
        ("ann", SUCCESS),
        ("bob", NEW_AUTHTOK_REQD),
        ("cy", AUTHTOK_EXPIRED),
        ("dee", ACCT_EXPIRED),
    ] {
        host.account(&argument(STORES[0]), name).expect(code, "");
    }
    host.configure(&format!("store = {:?}", STORES[0]));
    host.auth("", "eve", "right").expect(SUCCESS, "");
    assert_eq!(
        host.sh("pwhash sync >&2; getent passwd eve | cut -d: -f3,4,6").ok(),
        "5000:5001:/srv/eve\n"
    );
}
