//! New hashes: what is written, what is refused, and what replaces what.

use super::conventions::password;
use crate::{
    Comparison, Costs, Error, Hash, Limits, Parser, Profile, Recipe, Scheme, Strength, Style,
};

fn iterations(scheme: Scheme, count: u32) -> Result<Recipe, Error> {
    Recipe::new(scheme).with(&Costs { iterations: Some(count), ..Costs::default() })
}

fn argon2id(memory: u32, passes: u32) -> Recipe {
    let costs = Costs { memory: Some(memory), iterations: Some(passes), ..Costs::default() };
    Recipe::default().with(&costs).unwrap()
}

fn cheap(scheme: Scheme) -> Recipe {
    let little_memory = Recipe::new(scheme).with(&Costs { memory: Some(32), ..Costs::default() });
    let few_rounds =
        || [4, 1000, 120_000].into_iter().find_map(|count| iterations(scheme, count).ok());
    little_memory.ok().or_else(few_rounds).unwrap()
}

/// A hash with these costs. No password is known for it.
fn stored(start: &str) -> Hash {
    let end = match &start[..3] {
        "$2b" => ".".repeat(53),
        _ => format!("c2FsdHNhbHRzYWx0c2FsdA${}", "A".repeat(43)),
    };
    Parser::default().parse(&format!("{start}${end}")).expect(start)
}

#[test]
fn every_style_writes_each_of_its_schemes_so_that_it_reads_back() {
    let (right, wrong) = (password(b"p\xe4ss word"), password(b"p\xe4ss wore"));
    for &style in Style::ALL {
        for &scheme in style.schemes() {
            let recipe = cheap(scheme);
            let text = recipe.hash(&right, style).unwrap();
            let hash = Parser::default().parse(&text).expect(&text);
            assert_eq!(
                [hash.verify(&right), hash.verify(&wrong)],
                [Ok(Comparison::Match), Ok(Comparison::Mismatch)],
                "{}",
                *text
            );
            assert_eq!(hash.name(), scheme.word());
            // Else each login would write a new hash.
            assert!(!hash.needs_rehash(&recipe), "{}", *text);
            assert_ne!(recipe.hash(&right, style).unwrap(), text, "the salt is not fresh");
        }
    }
}

#[test]
fn a_salt_is_as_long_as_the_key_and_32_bytes_at_least() {
    let lengths = |recipe: Recipe| {
        let hash =
            Parser::default().parse(&recipe.hash(&password(b"x"), Style::Pwhash).unwrap()).unwrap();
        (hash.salt_length(), hash.key_length())
    };
    let long_key = Costs { key_length: Some(48), ..Costs::default() };
    assert_eq!(lengths(cheap(Scheme::Argon2id)), (32, 32));
    assert_eq!(lengths(cheap(Scheme::Scrypt).with(&long_key).unwrap()), (48, 48));
    assert_eq!(lengths(cheap(Scheme::Pbkdf2Sha1)), (32, 20));
    assert_eq!(lengths(cheap(Scheme::Pbkdf2Sha512)), (64, 64));
    assert_eq!(lengths(cheap(Scheme::Sha512Crypt)), (16, 64));
}

#[test]
fn a_password_that_would_equal_another_is_refused() {
    for (scheme, most) in [
        (Scheme::Bcrypt, 72),
        (Scheme::Pbkdf2Sha1, 64),
        (Scheme::Pbkdf2Sha256, 64),
        (Scheme::Pbkdf2Sha512, 128),
        (Scheme::Pbkdf2Sha3_256, 136),
    ] {
        let hash = |length| cheap(scheme).hash(&password(vec![b'x'; length]), Style::Pwhash);
        assert!(hash(most).is_ok());
        assert_eq!(hash(most + 1), Err(Error::PasswordUnfit { scheme: scheme.word(), most }));
    }
    assert!(cheap(Scheme::BcryptSha256).hash(&password([b'x'; 1024]), Style::Pwhash).is_ok());
    assert_eq!(
        cheap(Scheme::Bcrypt).hash(&password(b"a\0b"), Style::Pwhash),
        Err(Error::PasswordHasNul)
    );
}

#[test]
fn a_cost_that_the_scheme_lacks_or_forbids_is_refused() {
    let none = Costs::default();
    for (scheme, costs) in [
        (Scheme::Bcrypt, Costs { memory: Some(64), ..none }),
        (Scheme::Bcrypt, Costs { salt_length: Some(32), ..none }),
        (Scheme::Bcrypt, Costs { iterations: Some(3), ..none }),
        (Scheme::Argon2id, Costs { block_size: Some(8), ..none }),
        (Scheme::Argon2id, Costs { key_length: Some(15), ..none }),
        (Scheme::Argon2id, Costs { memory: Some(31), ..none }),
        (Scheme::Scrypt, Costs { iterations: Some(65_536), ..none }),
        (Scheme::Pbkdf2Sha256, Costs { key_length: Some(64), ..none }),
        (Scheme::Pbkdf2Sha3_256, Costs { iterations: Some(119_999), ..none }),
    ] {
        assert!(Recipe::new(scheme).with(&costs).is_err(), "{scheme} {costs:?}");
    }
}

#[test]
fn every_default_is_good_and_every_profile_is_within_the_ceilings() {
    for &scheme in Scheme::ALL {
        assert_eq!(Recipe::new(scheme).strength(), Strength::Good, "{scheme}");
        let profiles = Profile::ALL.iter().filter_map(|profile| profile.recipe(Some(scheme)).ok());
        for recipe in profiles.chain([Recipe::new(scheme)]) {
            assert_eq!(Limits::default().admit(&recipe), Ok(()), "{recipe:?}");
        }
    }
}

#[test]
fn each_of_owasps_settings_is_good_and_a_step_below_is_low() {
    for (good, low) in [
        ("$argon2id$v=19$m=47104,t=1,p=1", "$argon2id$v=19$m=47103,t=1,p=1"),
        ("$argon2id$v=19$m=19456,t=2,p=1", "$argon2id$v=19$m=19455,t=2,p=1"),
        ("$argon2id$v=19$m=12288,t=3,p=1", "$argon2id$v=19$m=12287,t=3,p=1"),
        ("$argon2id$v=19$m=9216,t=4,p=1", "$argon2id$v=19$m=9215,t=4,p=1"),
        ("$argon2id$v=19$m=7168,t=5,p=1", "$argon2id$v=19$m=7167,t=500,p=1"),
        ("$scrypt$ln=17,r=8,p=1", "$scrypt$ln=16,r=8,p=1"),
        ("$scrypt$ln=16,r=8,p=2", "$scrypt$ln=15,r=8,p=2"),
        ("$scrypt$ln=15,r=8,p=3", "$scrypt$ln=14,r=8,p=4"),
        ("$scrypt$ln=13,r=8,p=10", "$scrypt$ln=13,r=8,p=9"),
        ("$2b$10", "$2b$09"),
        ("$pbkdf2$1400000", "$pbkdf2$1399999"),
        ("$pbkdf2-sha256$600000", "$pbkdf2-sha256$599999"),
        ("$pbkdf2-sha512$220000", "$pbkdf2-sha512$219999"),
    ] {
        assert_eq!(
            [stored(good).strength(), stored(low).strength()],
            [Strength::Good, Strength::Low],
            "{good}"
        );
    }
}

#[test]
fn a_rehash_strengthens_and_never_weakens() {
    let bcrypt = |cost| iterations(Scheme::Bcrypt, cost).unwrap();
    let argon2 = "$argon2id$v=19$m=65536,t=3,p=4";
    for (old, target, expected) in [
        (argon2, argon2id(65_536, 4), true),
        (argon2, argon2id(131_072, 3), true),
        (argon2, argon2id(65_536, 3), false),
        (argon2, argon2id(32_768, 100), false),
        (argon2, argon2id(131_072, 1), false),
        (argon2, bcrypt(18), false),
        ("$argon2i$v=19$m=65536,t=3,p=4", Recipe::default(), true),
        ("$argon2id$m=65536,t=3,p=4", Recipe::default(), true),
        ("$scrypt$ln=20,r=8,p=1", Recipe::default(), false),
        ("$2b$12", Recipe::default(), true),
        ("$2b$16", Recipe::default(), false),
        ("$2b$10", bcrypt(12), true),
        ("$2b$12", bcrypt(10), false),
        ("$pbkdf2-sha256$1000", Profile::Fips.recipe(None).unwrap(), true),
        ("$pbkdf2-sha256$600000", argon2id(64, 1), false),
    ] {
        assert_eq!(stored(old).needs_rehash(&target), expected, "{old} by {target:?}");
    }
}

#[test]
fn a_wrapped_hash_gives_way_to_a_sound_direct_one_in_every_style() {
    let wrapped = stored("$pwhash-wrap$v=1$$nthash$16$$argon2id$v=19$m=65536,t=3,p=4");
    for &style in Style::ALL {
        assert!(wrapped.needs_rehash(&Recipe::default().within(style)), "{style}");
    }
    assert!(!wrapped.needs_rehash(&argon2id(19_456, 2)));
    assert!(!wrapped.needs_rehash(&iterations(Scheme::Bcrypt, 9).unwrap()));
}

#[test]
fn pbkdf2_with_sha3_agrees_with_openssl() {
    let key = cheap(Scheme::Pbkdf2Sha3_256)
        .derive(&password(b"correct horse"), b"twelve bytes", 32)
        .unwrap();
    assert_eq!(
        *crate::Encoding::Base64.encode(&key),
        "M3v6MjJk6MUwPN5ZsndgzAupFIlasFXNCHv+3lQz0zo="
    );
}
