//! Custom schemes that are given as a formula. The stored values are from Python's hashlib.

use crate::{
    Comparison, Costs, Encoding, Limits, Order, Parser, Password, Recipe, SiteFunction, SiteScheme,
    Strength,
};

const REDMINE: &str = "sha1(salt + hex(sha1(password)))";
const OF_REDMINE: &str =
    "{site}5f0c2a9e7b1d4c3688aa10de42f7b9c1$3d402d72631a04c77b65a15b85e383dc7baa0602";

fn scheme(formula: &str) -> SiteScheme {
    let scheme = SiteScheme::new("site", SiteFunction::from_formula(formula).unwrap());
    SiteScheme { hash_encoding: Encoding::Hex, ..scheme }
}

fn parser(formula: &str) -> Parser {
    scheme(formula).check().unwrap();
    Parser { schemes: vec![scheme(formula)], ..Parser::default() }
}

#[test]
fn a_formula_gives_its_verdicts_and_keeps_them_when_wrapped() {
    let cheap = Costs { memory: Some(32), iterations: Some(1), ..Costs::default() };
    let recipe = Recipe::default().with(&cheap).unwrap();
    let opencart = "sha1(salt + hex(sha1(salt + hex(sha1(password)))))";
    let mixed = " sha256 ( sha3-256(password)+'$: ,' + base64(md5(salt+password)) + salt ) ";
    for (formula, stored, password) in [
        (REDMINE, OF_REDMINE, "Ferry-7-lamp"),
        (opencart, "{site}Zk3q9Lm2x$a3ecc2e445921a620a098590dec57e2275eeb3f6", "tulip-Ferry7"),
        (
            mixed,
            "{site}NaCl$46c1fb119f4e4cc0c6c025deea090065763edeee0d29a27dde781f6a647bab59",
            "tulip-Ferry7",
        ),
    ] {
        let hash = parser(formula).parse(stored).unwrap();
        assert_eq!(hash.strength(), Strength::Weak);
        assert!(hash.needs_rehash(&Recipe::default()));
        assert!(hash.successor(&Recipe::default(), &Limits::default()).is_none());
        let wrapped = hash.wrap(&recipe).unwrap();
        assert!(!wrapped.contains([':', ' ', '\'']), "{}", *wrapped);
        for hash in [hash, Parser::default().parse(&wrapped).unwrap()] {
            let verdict = |text: &str| hash.verify(&Password::new(text.as_bytes()).unwrap());
            assert_eq!(verdict(password), Ok(Comparison::Match), "{formula}");
            assert_eq!(verdict(&password[1..]), Ok(Comparison::Mismatch), "{formula}");
        }
    }
}

#[test]
fn a_bad_formula_is_refused_with_its_cause() {
    let deep = format!("{}password{}", "md5(".repeat(100_000), ")".repeat(100_000));
    let long = format!("md5(password + '{}')", "x".repeat(30));
    for (formula, cause) in [
        ("sha1(salt + hex(sha1(salt)))", "does not use `password`"),
        ("sha1('password')", "does not use `password`"),
        ("password", "must be one digest"),
        ("hex(sha1(password))", "must be one digest"),
        ("sha1(password) + salt", "must be one digest"),
        ("", "expected password, salt"),
        ("sha1()", "expected password, salt"),
        ("sha1(password + pepper)", "expected password, salt"),
        ("sha1(password + é)", "expected password, salt"),
        ("sha1 password", "expected ("),
        ("sha1(password salt)", "expected + or )"),
        ("sha1(password", "expected + or )"),
        ("sha1(hex(password))", "take one digest"),
        ("sha1(hex(md5(password) + salt))", "take one digest"),
        ("sha1(password + 'a)", "closing '"),
        ("sha1(password + '')", "not empty"),
        (&deep, "more than 32 parts"),
        (&long, "more than 32 parts"),
    ] {
        let error = SiteFunction::from_formula(formula).unwrap_err().to_string();
        assert!(error.contains(cause), "{formula:.40}: {error}");
    }
}

#[test]
fn what_a_formula_would_ignore_is_refused() {
    assert!(SiteScheme { iterations: 2, ..scheme(REDMINE) }.check().is_err());
    assert!(SiteScheme { order: Order::SaltPassword, ..scheme(REDMINE) }.check().is_err());
    assert!(parser(REDMINE).parse(&OF_REDMINE.replace('}', "}2$")).is_err());
    assert!(parser(REDMINE).parse(&OF_REDMINE[..OF_REDMINE.len() - 2]).is_err());
}
