//! What owners do to a password, and which values they can load.

use serde_json::Value;

use crate::{Comparison, Conventions, Error, Hash, Parser, Password, Recipe, Scheme, SiteScheme};
use crate::{Limits, Style, Unprefixed};

pub(super) fn password(bytes: impl AsRef<[u8]>) -> Password {
    Password::new(bytes.as_ref()).unwrap()
}

pub(super) fn takes(hash: &Hash, typed: impl AsRef<[u8]>) -> bool {
    hash.verify(&password(typed)).unwrap() == Comparison::Match
}

fn conventions_of(row: &Value) -> Conventions {
    let pepper = row["pepper"].as_str().map(password);
    let mut conventions = Conventions::default();
    (conventions.pepper, conventions.wordpress) = (pepper, row["wordpress"] == true);
    conventions.set_unprefixed(row["unprefixed"].as_str().unwrap_or("refuse")).unwrap();
    conventions
}

#[test]
fn each_vector_verifies_with_its_convention_only_and_also_when_wrapped() {
    let cheap = Recipe::libsodium(Scheme::Argon2id, 1, 8192).unwrap();
    for line in include_str!("../../../tests/vectors/conventions.jsonl").lines() {
        let row: Value = serde_json::from_str(line).unwrap();
        let [stored, right, wrong] =
            ["hash", "password", "wrong"].map(|key| row[key].as_str().unwrap());
        let conventions = conventions_of(&row);
        let hash = conventions.parse(stored, row["user"].as_str()).expect(stored);
        let wrapped = conventions.parse(&hash.wrap(&cheap).unwrap(), None).unwrap();
        for hash in [hash, wrapped] {
            assert!(takes(&hash, right) && !takes(&hash, wrong), "{stored}");
        }
        let without = Conventions::default().parse(stored, Some("bob"));
        assert!(!without.is_ok_and(|hash| takes(&hash, right)), "{stored}");
    }
}

#[test]
fn digest_md5_without_a_name_is_an_error() {
    let hash = Parser::default().parse("{DIGEST-MD5}a693a7af8cb50396ecb3ef82425747a8").unwrap();
    assert!(
        hash.verify(&password("tulip-Ferry7")).is_err() && hash.wrap(&Recipe::default()).is_err()
    );
}

#[test]
fn mysql_leaves_other_locks_alone_and_every_older_word_is_taken() {
    let mut conventions = Conventions::default();
    for &word in Unprefixed::ALL {
        conventions.set_unprefixed(word.word()).unwrap();
        assert_eq!(conventions.parser.unprefixed, word);
    }
    assert!(conventions.set_unprefixed("oracle").is_err());
    conventions.set_unprefixed("mysql").unwrap();
    let hex = "B67617DB09269E0F10305498AB0CF93FE643AB3D";
    for stored in ["*".into(), "*LK*".into(), format!("!*{hex}"), format!("*{hex}00")] {
        assert_eq!(conventions.parse(&stored, None).unwrap_err(), Error::Locked);
    }
    assert_eq!(conventions.parse(hex, None).unwrap_err(), Error::NoMarker);
}

#[test]
fn new_hashes_follow_the_conventions() {
    let recipe = Recipe::libsodium(Scheme::Argon2id, 1, 8192).unwrap();
    let mut conventions = Conventions::default();
    (conventions.pepper, conventions.wordpress) = (Some(password("+pepper")), true);
    let bare = |typed| {
        let stored = conventions.hash(&recipe, &password(typed), Style::Authelia).unwrap();
        Parser::default().parse(&stored).unwrap()
    };
    assert!(takes(&bare(" it's\\\n"), "it\\'s\\\\+pepper"));
    // Blanks must not pass for the empty password, which a login refuses by its length.
    assert!(takes(&bare("  "), "  +pepper"));
    assert!(takes(&conventions.parse("{PLAIN} it's", None).unwrap(), " it's"));
}

#[test]
fn a_wordpress_hash_is_succeeded_as_wordpress_would_and_not_rehashed_on_a_guess() {
    let old = Parser::default()
        .parse("$wp$2y$04$lx4rO4tbTeGqaOWhHLADseoo.Zf7F/HiiIq31gZFf0xdch8MAXrRW")
        .unwrap();
    assert!(!old.reads_whole(&password("it's-pw ")) && old.reads_whole(&password("plain")));
    let new = old
        .successor(&Recipe::default(), &Limits::default())
        .unwrap()
        .hash(&password("a\"b "))
        .unwrap();
    let mut wordpress = Conventions::default();
    wordpress.wordpress = true;
    assert!(takes(&wordpress.parse(&new, None).unwrap(), "a\"b"));
}

#[test]
fn a_newer_marker_takes_nothing_from_a_site_scheme_or_from_plain_text() {
    let schemes = ["otp", "crypt.b64"].map(|name| SiteScheme::new(name, "md5".parse().unwrap()));
    assert!(schemes.iter().all(|scheme| scheme.check().is_ok()));
    let parser =
        Parser { schemes: schemes.into(), unprefixed: Unprefixed::Plaintext, ..Parser::default() };
    for tag in ["{OTP}", "{CRYPT.B64}"] {
        assert!(takes(
            &parser.parse(&format!("{tag}1mzUgIPVshMC2YziqAAFYw==")).unwrap(),
            "tulip-Ferry7"
        ));
    }
    for plain in ["1|abc", "3|$", "a{CLEAR}b", "{CLEA"] {
        assert!(takes(&parser.parse(plain).unwrap(), plain));
    }
}
