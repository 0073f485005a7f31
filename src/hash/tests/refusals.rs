//! Values that must be refused, each for its own reason, and those that need a setting.
//!
//! The digests here were made with OpenSSL, and the crypt(3) strings with libxcrypt.

use super::conventions::takes;
use crate::{
    Encoding, Error, Limits, Order, Parser, Password, Recipe, Repeat, Scheme, SiteScheme,
    Unprefixed,
};

const SALT: &str = "c2FsdHNhbHRzYWx0c2FsdA";
const KEY: &str = "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA";

fn reading(unprefixed: Unprefixed) -> Parser {
    Parser { unprefixed, ..Parser::default() }
}

/// Why even the most trusting parser refuses `stored`.
fn refusal(stored: &str) -> Error {
    reading(Unprefixed::Plaintext).parse(stored).expect_err(stored)
}

fn matches(parser: &Parser, stored: &str, password: &[u8]) -> bool {
    takes(&parser.parse(stored).expect(stored), password)
}

#[track_caller]
fn assert_takes_correct_horse(parser: &Parser, stored: &str) {
    assert!(matches(parser, stored, b"correct horse"), "{stored}");
    assert!(!matches(parser, stored, b"correct horsE"), "{stored}");
    assert!(!matches(parser, stored, stored.as_bytes()), "{stored}");
}

#[test]
fn a_locked_value_matches_nothing() {
    for stored in ["", "!", "*", "!!", "*LK*", "!{PLAIN}secret"] {
        assert_eq!(refusal(stored), Error::Locked);
    }
}

#[test]
fn an_unknown_marker_is_never_plain_text() {
    for stored in [
        "{ROT13}x",
        "{PBKDF2_SHA512}x",
        "$md5$a$$b",
        "$gy$j9T$a$b",
        "$ARGON2ID$x",
        "sha1$a$b",
        "pbkdf2_sha512$1$a$b",
    ] {
        assert_eq!(refusal(stored), Error::UnknownFormat, "{stored}");
    }
}

#[test]
fn a_key_that_is_empty_or_short_is_damage() {
    let starts = [
        "$argon2id$v=19$m=8,t=1,p=1$",
        "$scrypt$ln=1,r=1,p=1$",
        "$pbkdf2-sha256$1$",
        "$pbkdf2-sha256$i=1$",
        "{pbkdf2}1$",
        "pbkdf2_sha256$1$",
        "{fusionauth}salted-md5$1$",
        "{fusionauth}salted-pbkdf2-hmac-sha256$1$",
    ];
    for start in starts {
        // The last is 15 bytes.
        for key in ["", "AA", &KEY[..20]] {
            let stored = format!("{start}{SALT}${key}");
            assert!(matches!(refusal(&stored), Error::Damaged { .. }), "{stored}");
        }
    }
    for stored in [
        "{PLAIN}",
        "$plaintext$",
        "{SHA}",
        "{SSHA}",
        "{nthash}",
        "{CRYPT}",
        "{CRYPT}ab",
        "$6$salt$",
        "$1$$",
    ] {
        assert!(matches!(refusal(stored), Error::Damaged { .. }), "{stored}");
    }
}

#[test]
fn a_cost_of_zero_is_damage_and_never_a_default() {
    let starts = [
        "$argon2id$v=19$m=64,t=0,p=1",
        "$argon2id$v=19$m=0,t=1,p=1",
        "$argon2id$v=19$m=64,t=1,p=0",
        "$scrypt$ln=0,r=1,p=1",
        "$scrypt$ln=1,r=0,p=1",
        "$pbkdf2$0",
        "{fusionauth}salted-sha256$0",
    ];
    for start in starts {
        assert!(
            matches!(refusal(&format!("{start}${SALT}${KEY}")), Error::Damaged { .. }),
            "{start}"
        );
    }
}

#[test]
fn a_cost_of_billions_is_refused_before_any_work() {
    let (memory, work) = (Error::MemoryCeiling(3 << 30), Error::WorkCeiling(20));
    let wrap =
        |function| format!("$pwhash-wrap$v=1$${function}$32${SALT}$argon2id$v=19$m=8,t=1,p=1");
    for (start, error) in [
        ("$argon2id$v=19$m=4000000000,t=1,p=1", &memory),
        ("$argon2id$v=19$m=64,t=4000000000,p=1", &work),
        ("$scrypt$ln=63,r=8,p=1", &memory),
        ("$scrypt$ln=1,r=1,p=1000000000", &memory),
        ("$scrypt$ln=16,r=8,p=1000", &work),
        ("$pbkdf2-sha256$4000000000", &work),
        ("{fusionauth}salted-sha256$4000000000", &work),
        (&wrap("pbkdf2,sha1,4000000000"), &work),
        (&wrap("scrypt,40,8,1"), &memory),
    ] {
        assert_eq!(&refusal(&format!("{start}${SALT}${KEY}")), error, "{start}");
    }
    let dots = |count| ".".repeat(count);
    assert_eq!(refusal(&format!("$2b$31${}", dots(53))), work);
    assert_eq!(refusal(&format!("$6$rounds=999999999$salt${}", dots(86))), work);
    assert_eq!(refusal(&format!("$P$S{}", dots(30))), work);
    assert_eq!(refusal(&format!("$y$jZT$salt${}", dots(43))), memory);
    // A long key multiplies the rounds of PBKDF2.
    assert_eq!(refusal(&format!("$pbkdf2$2000000${SALT}${}", "A".repeat(4000))), work);
}

#[test]
fn the_ceilings_hold_at_their_edges() {
    let parser = Parser { limits: Limits { memory: 64 << 10, seconds: 1 }, ..Parser::default() };
    let argon2 = |kib| parser.parse(&format!("$argon2id$v=19$m={kib},t=1,p=1${SALT}${KEY}"));
    assert!(argon2(64).is_ok() && argon2(65).is_err());
    let plain = |length: usize| parser.parse(&format!("{{PLAIN}}{}", "x".repeat(length - 7)));
    assert!(plain(4096).is_ok() && plain(4097).is_err());
    assert!(Password::new(&[b'x'; 1024]).is_ok());
    assert_eq!(Password::new(&[b'x'; 1025]), Err(Error::PasswordTooLong));
}

#[test]
fn a_wrapped_hash_takes_the_work_of_both_its_steps_and_the_memory_of_the_larger() {
    let parse = |stored: String| Parser::default().parse(&stored);
    let argon2 = |kib, passes| format!("$argon2id$v=19$m={kib},t={passes},p=1${SALT}${KEY}");
    let wrap = |inner, outer| parse(format!("$pwhash-wrap$v=1$${inner}{outer}"));
    let (bcrypt, scrypt) = (format!("bcrypt,2b,18,none$23${SALT}"), "scrypt,17,8,1$32$");

    // Each of the two takes more than half of the limit.
    let old = parse(format!("$2b$18${}", ".".repeat(53))).unwrap();
    let costly = argon2(1 << 20, 16);
    assert!(parse(costly.clone()).is_ok());
    assert_eq!(wrap(&*bcrypt, &costly).unwrap_err(), Error::WorkCeiling(20));
    let cheap = argon2(1 << 16, 3);
    let sum = old.seconds() + parse(cheap.clone()).unwrap().seconds();
    assert_eq!(wrap(&bcrypt, &cheap).unwrap().seconds(), sum);

    // Argon2id runs on each of the two keys that a byte-swapped md5crypt may have.
    let once = wrap("md5-crypt,standard$16$c2FsdA", &costly).unwrap();
    let swapped = "md5-crypt,swapped$16$c2FsdA";
    assert_eq!(wrap(swapped, &costly).unwrap_err(), Error::WorkCeiling(20));
    let twice = wrap(swapped, &cheap).unwrap().seconds();
    assert_eq!(twice, 2.0 * parse(cheap.clone()).unwrap().seconds());

    assert_eq!((once.memory() >> 20, wrap(scrypt, &cheap).unwrap().memory() >> 20), (1024, 128));
}

#[test]
fn a_slip_in_pasting_is_named_whatever_unprefixed_says() {
    let hash = format!("$argon2id$v=19$m=64,t=1,p=1${SALT}${KEY}");
    for (stored, cause) in [
        (format!("Digest: {hash}"), "label"),
        (format!("'{hash}'"), "quotes"),
        (format!(" {hash}"), "spaces"),
        (format!("alice:{hash}"), "other text"),
        // What bash leaves of Argon2, scrypt, PBKDF2, SHA-crypt and bcrypt in double quotes.
        ("=19=65536,t=3,p=4+D8PX5d".into(), "shell"),
        ("{argon2}=19=65536,t=3,p=4".into(), "shell"),
        ("=16,r=8,p=1/5d".into(), "shell"),
        ("-sha51210000.x".into(), "shell"),
        ("=50000.6nhPO4z7".into(), "shell"),
        ("=19=65536,t=3,p=4$+D8PX5d".into(), "shell"),
        ("b2/F01cqLCIu".into(), "shell"),
        ("y-bash5".into(), "shell"),
        (format!("b2{}", "x".repeat(52)), "shell"),
        (format!("b2$.{}", "x".repeat(52)), "shell"),
    ] {
        for &unprefixed in Unprefixed::ALL {
            let error = reading(unprefixed).parse(&stored).expect_err(&stored).to_string();
            assert!(error.contains(cause), "{stored} as {unprefixed}: {error}");
        }
    }
}

#[test]
fn a_des_hash_that_looks_like_an_eaten_bcrypt_still_verifies() {
    assert!(matches(&reading(Unprefixed::Crypt), "b2/LLZJaJEB2I", b"pw24"));
}

#[test]
fn an_unmarked_value_is_what_unprefixed_says_and_else_refused() {
    for (unprefixed, stored) in [
        (Unprefixed::Md5, "3cb4e732631f47e6eb961f34554b7cde"),
        (Unprefixed::Sha1, "2F9E53523B62ABC141A2B4D6019D23CBA835DBD0"),
        (Unprefixed::Sha256, "4104d36f8da2c254349f85836793ebe029e0c957063a34c91c2e9203187b5631"),
        (
            Unprefixed::Sha512,
            "VraY3v7bWkNbY0r+MyC7rz/c2SC2xQOkRvx7endrKY1HnRumqLYXgI6wv1ec6aldZoNHvKtxSQhayTyyeZUZew==",
        ),
        (Unprefixed::NtHash, "cfc43211ba8dc470832267827cac1407"),
        (Unprefixed::Crypt, "abhfCpXqd4GrInxrhqmWdyeY"),
    ] {
        assert_takes_correct_horse(&reading(unprefixed), stored);
        assert_takes_correct_horse(&reading(unprefixed), &format!(" {stored}\t"));
        assert_eq!(Parser::default().parse(stored).unwrap_err(), Error::NoMarker);
    }
}

#[test]
fn plain_text_matches_whole_and_exactly() {
    let parser = reading(Unprefixed::Plaintext);
    for password in [" Pa$s ", "b2b", "bush7", "=1", "$money", "{x"] {
        assert!(matches(&parser, password, password.as_bytes()));
    }
    for near in ["Pa$s", " pa$s ", " Pa$s", " Pa$s  ", ""] {
        assert!(!matches(&parser, " Pa$s ", near.as_bytes()), "{near:?}");
    }
}

#[test]
fn bytes_that_are_not_utf8_are_a_password_and_a_nul_is_not() {
    let parser = Parser::default();
    let stored = "$6$salt$MyswOFxJJoJLtJ4CK3g6.6nhPO4z7DAmpJTsq/b78CpYroir7ilkD4mpNWKJj7uyb2P0rgGkzA/ca.owWvq9m/";
    assert!(matches(&parser, stored, b"\xff\xfe") && !matches(&parser, stored, b"\xfe\xff"));
    // One of the few passwords for which `$2a$` differs from `$2b$`.
    let stored = "$2a$04$abcdefghijklmnopqrstuuZQhQBRpiYJCaQFgyHlB.t/F01cqLCIu";
    assert!(matches(&parser, stored, b"\xff\xff\xa3"));
    assert!(!matches(&parser, &stored.replace("$2a", "$2b"), b"\xff\xff\xa3"));
    let stored = "{pbkdf2-sha1}1000$dHdlbHZlIGJ5dGVz$gjPuhfZzX1pBPEC2wN2o9rxce/Whsuh40qJ/m582NIM=";
    assert!(
        matches(&parser, stored, b"correct horse") && !matches(&parser, stored, b"correct horse\0")
    );
}

#[test]
fn a_match_that_ignored_part_of_the_password_is_known_as_such() {
    let whole = |stored, password: &[u8]| {
        assert!(matches(&Parser::default(), stored, password));
        Parser::default().parse(stored).unwrap().reads_whole(&Password::new(password).unwrap())
    };
    let bcrypt = "$2b$04$abcdefghijklmnopqrstuuBzzIgyKkz7xMWYSzkIjUSnxEQFQ0WNe";
    assert!(!whole(bcrypt, &[b'a'; 80]) && !whole(bcrypt, &[b'a'; 72]));
    assert!(!whole("{CRYPT}abhfCpXqd4GrI", b"correct mule"));
    assert!(!whole("{CRYPT}b2/LLZJaJEB2I", b"\xf0w24") && whole("{CRYPT}b2/LLZJaJEB2I", b"pw24"));
}

#[test]
fn byte_swapped_md5crypt_needs_legacy_crypt() {
    // pam_pwdfile takes this one with `legacy_crypt`, and not without.
    let swapped = "$1$saltsalt$LEDA0p4xrcdgYcUJ4OSQa1";
    let legacy = Parser { legacy_crypt: true, ..Parser::default() };
    assert_takes_correct_horse(&legacy, swapped);
    let standard = "$1$saltsalt$NuzA7WTAelpl95xgBGWN60";
    assert_takes_correct_horse(&legacy, standard);
    assert!(!matches(&Parser::default(), swapped, b"correct horse"));
    let cheap = Recipe::libsodium(Scheme::Argon2id, 1, 8192).unwrap();
    for stored in [swapped, standard] {
        let wrapped = legacy.parse(stored).unwrap().wrap(&cheap).unwrap();
        assert_takes_correct_horse(&Parser::default(), &wrapped);
    }
}

#[test]
fn a_site_scheme_reads_tagged_values_and_fusionauth_records() {
    let scheme = |name, function: &str| SiteScheme::new(name, function.parse().unwrap());
    let schemes = vec![
        SiteScheme { salt_encoding: Encoding::Base64, iterations: 3, ..scheme("a", "sha512") },
        SiteScheme { order: Order::SaltPassword, ..scheme("b", "md5") },
        SiteScheme { salt_encoding: Encoding::Base64, ..scheme("c", "pbkdf2-sha1") },
        SiteScheme { hash_encoding: Encoding::Hex, ..scheme("d", "hmac-sha1") },
        SiteScheme {
            hash_encoding: Encoding::Hex,
            repeat: Repeat::Hex,
            iterations: 2,
            ..scheme("e", "sha1")
        },
    ];
    assert!(schemes.iter().all(|scheme| scheme.check().is_ok()));
    let parser = Parser { schemes, ..Parser::default() };
    for stored in [
        "{A}dHdlbHZlIGJ5dGVz$Hqv1VZoi1wm1Wz36M2wShyxgqcp9hyUwak8wRwONxOjZ7uEggwwTFOzPb5a5siv/Ztu5Un8C5FywucuEu7TD5w==",
        "{b}2$NaCl$/IHkN/KpU7agGiI9y/EXxQ==",
        "{fusionauth}b$2$NaCl$/IHkN/KpU7agGiI9y/EXxQ==",
        "{fusionauth}c$1000$dHdlbHZlIGJ5dGVz$gjPuhfZzX1pBPEC2wN2o9rxce/Whsuh40qJ/m582NIM=",
        "{d}NaCl$e100f4d3d032fbc1563a0abd70c80f8ce43538b7",
        "{e}5a6bb1c4e6452e11b24382f77b45268fcb4d112c",
    ] {
        assert_takes_correct_horse(&parser, stored);
        assert!(reading(Unprefixed::Plaintext).parse(stored).is_err());
    }
    assert_eq!(
        parser.parse("{b}4000000000$NaCl$/IHkN/KpU7agGiI9y/EXxQ==").unwrap_err(),
        Error::WorkCeiling(20)
    );
    for unusable in [
        scheme("ssha", "md5"),
        scheme("bcrypt", "md5"),
        scheme("a}b", "md5"),
        SiteScheme { iterations: 2, ..scheme("f", "hmac-md5") },
    ] {
        assert!(unusable.check().is_err(), "{unusable:?}");
    }
}
