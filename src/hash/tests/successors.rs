//! A new hash keeps the scheme and format of the old one.

use std::collections::HashSet;

use super::conventions::{password, takes};
use super::vectors::vectors;
use crate::{Conventions, Hash, Limits, Parser, Profile, Recipe, Strength, Successor};

fn successor(hash: &Hash) -> Option<Successor> {
    hash.successor(&Recipe::default(), &Limits::default())
}

/// Returns the new value.
fn assert_succeeds(old: &Hash, next: &Successor, conventions: &Conventions) -> String {
    let stored = next.hash(&password("new pässword")).unwrap().to_string();
    let new = conventions.parse(&stored, None).expect(&stored);
    assert!(takes(&new, "new pässword"), "{stored}");
    assert_eq!(
        (new.format(), new.name(), new.strength()),
        (old.format(), old.name(), Strength::Good)
    );
    assert!(new.costs().iter().zip(old.costs()).all(|(new, old)| new.1 >= old.1), "{stored}");
    assert!(next.improves(old) || old.strength() == Strength::Good, "{stored}");
    assert!(!successor(&new).unwrap().improves(&new), "{stored}");
    stored
}

#[test]
fn every_spelling_that_can_be_good_is_kept() {
    let mut seen = HashSet::new();
    for vector in vectors() {
        let old = vector.parser.parse(&vector.stored).unwrap();
        let Some(next) = successor(&old) else {
            let markers = ["$2x$", "$pwhash-", ":pbkdf2-legacy"];
            let exempt = markers.iter().any(|marker| vector.stored.contains(marker));
            assert!(old.strength() <= Strength::Weak || exempt, "{}", vector.stored);
            continue;
        };
        if seen.insert(next.clone()) {
            let stored = assert_succeeds(&old, &next, &Conventions::default());
            let prefix = &old.spelling.as_ref().unwrap().prefix;
            let marker = vector
                .stored
                .split_inclusive('}')
                .next()
                .filter(|tag| tag.contains('.') && tag.starts_with('{'))
                .unwrap_or(prefix);
            assert!(stored.starts_with(marker) && vector.stored.starts_with(marker), "{stored}");
        }
    }
    assert!(seen.len() > 60);
}

#[test]
fn aspnet_keeps_version_3_and_has_no_good_version_2() {
    let mut aspnet = Conventions::default();
    aspnet.set_unprefixed("aspnet").unwrap();
    let old =
        "AQAAAAIAAYagAAAAEBAREhMUFRYXGBkaGxwdHh/gVALRTJ7QfNycmtn1KzhqbrmGN/fWO310uLmtViXWnA==";
    let old = aspnet.parse(old, None).unwrap();
    assert!(
        assert_succeeds(&old, &successor(&old).unwrap(), &aspnet).starts_with("AQAAAAIABLrwAAAAE")
    );
    let old = "ABAREhMUFRYXGBkaGxwdHh8R+sa9zSOyhijbQMXVz1Nu47YUq+oSmx/ajCiQDvQpDw==";
    assert_eq!(successor(&aspnet.parse(old, None).unwrap()), None);
}

#[test]
fn costs_rise_to_a_good_recipe_never_fall_and_do_not_divide_the_count() {
    let bcrypt =
        |start: &str| Parser::default().parse(&format!("{start}${}", ".".repeat(53))).unwrap();
    let start = |old: &str, wanted: &Recipe, seconds| {
        let next = bcrypt(old).successor(wanted, &Limits { seconds, ..Limits::default() });
        next.unwrap().hash(&password("x")).unwrap()[..6].to_owned()
    };
    let owasp = Profile::Owasp.recipe(Some(crate::Scheme::Bcrypt)).unwrap();
    assert_eq!(start("$2a$04", &Recipe::default(), 20), "$2a$12");
    assert_eq!(start("$2b$4", &owasp, 20), "$2b$10");
    assert_eq!(start("$2y$11", &owasp, 20), "$2y$11");
    assert_eq!(start("$2y$05", &owasp, 0), "$2y$05");
    assert_eq!(successor(&bcrypt("$2b$04")), successor(&bcrypt("$2b$13")));
    assert_ne!(successor(&bcrypt("$2b$12")), successor(&bcrypt("$2a$12")));
}
