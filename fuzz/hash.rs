//! A stored value: no wrong password passes, and none costs more than was estimated.

use std::sync::LazyLock;

use pwhash_core::{
    Challenge, Comparison, Conventions, Costs, Encoding, Hash, Limits, Parser, Password, Recipe,
    SiteScheme, Strength, Unprefixed,
};

use crate::meter;

const LIMITS: Limits = Limits { memory: 4 << 20, seconds: 1 };
/// Costlier hashes are only parsed. They are estimated by the same formulas as the cheap ones.
const WORTH_RUNNING: f64 = 0.025;
/// It is not UTF-8, so no input can contain it as plain text.
const WRONG: &[u8] = b"\xffwr0ng\xfe\x9c!guess\xc0#";

static PARSERS: LazyLock<Vec<Parser>> = LazyLock::new(|| {
    use Unprefixed::*;
    let site = |name, function: &str, salt_encoding, hash_encoding| {
        let mut scheme = SiteScheme::new(name, function.parse().unwrap());
        (scheme.salt_encoding, scheme.hash_encoding) = (salt_encoding, hash_encoding);
        scheme
    };
    let parser = |unprefixed| Parser {
        limits: LIMITS,
        unprefixed,
        legacy_crypt: unprefixed == Crypt,
        schemes: vec![
            site("shop", "md5", Encoding::Text, Encoding::Hex),
            site("keyed", "hmac-sha1", Encoding::Hex, Encoding::Base64),
            site("slow", "pbkdf2-sha256", Encoding::Base64, Encoding::Base64),
        ],
    };
    [Refuse, Plaintext, Crypt, Md5, Sha1, Sha256, Sha512, NtHash].map(parser).into()
});

pub(crate) fn check(input: &[u8]) {
    let Ok(stored) = str::from_utf8(input) else {
        return;
    };
    let _ = Challenge::parse(stored, &LIMITS);
    for word in ["aspnet", "mysql"] {
        let mut conventions = Conventions::default();
        conventions.parser.limits = LIMITS;
        conventions.set_unprefixed(word).unwrap();
        let hash = conventions.parse(stored, Some("ann@example.org"));
        if let Some(hash) = hash.ok().filter(|hash| hash.format() == "unprefixed") {
            examine(&conventions.parser, &hash, stored);
        }
    }
    let readings: Vec<_> =
        meter::within(1 << 20, 0.1, || PARSERS.iter().map(|parser| parser.parse(stored)).collect());
    let strict = readings[0].as_ref().ok();
    for (parser, reading) in PARSERS.iter().zip(&readings) {
        let Ok(hash) = reading else {
            assert!(strict.is_none(), "`unprefixed` spoilt a marked hash");
            continue;
        };
        assert!(!stored.starts_with(['!', '*']), "a locked value was read");
        if let Some(strict) = strict {
            let facts = |hash: &Hash| (hash.format(), hash.fingerprint());
            assert_eq!(facts(hash), facts(strict), "`unprefixed` beat a marker");
        } else {
            let closed = |open, close| stored.starts_with(open) && stored[1..].contains(close);
            assert!(!closed('{', '}') && !closed('$', '$'), "a marker was missed");
        }
        let is_new = strict.is_none_or(|_| {
            parser.unprefixed == Unprefixed::Refuse
                || (parser.legacy_crypt && stored.contains("$1$"))
        });
        if is_new {
            examine(parser, hash, stored);
        }
    }
}

fn examine(parser: &Parser, hash: &Hash, stored: &str) {
    assert!(hash.memory() <= LIMITS.memory && hash.seconds() <= f64::from(LIMITS.seconds));
    assert!(hash.margin() >= 0.0);
    let _ = (hash.strength(), hash.needs_rehash(&Recipe::default()));
    let _ = hash.successor(&Recipe::default(), &LIMITS).map(|next| next.improves(hash));

    let costs =
        Costs { iterations: Some(1), memory: Some(8), parallelism: Some(1), ..Costs::default() };
    if let Ok(wrapped) = hash.wrap(&Recipe::default().with(&costs).unwrap()) {
        let again = Parser::default().parse(&wrapped);
        assert!(again.expect("a wrapped hash must be readable").is_wrapped());
    }

    if hash.seconds() > WORTH_RUNNING {
        return;
    }
    // Trying each of them on every input would leave little time for the parsers.
    let longest = WRONG.repeat(Password::MAX_BYTES / WRONG.len());
    let guess = match stored.len() % 8 {
        0 => &longest,
        // Whoever has seen the store knows this one.
        1 if hash.strength() != Strength::Plain && stored.len() <= Password::MAX_BYTES => {
            stored.as_bytes()
        }
        _ => WRONG,
    };
    let guess = Password::new(guess).unwrap();
    // The counters slow our own code, and some functions have a fixed cost that is not estimated.
    let seconds = 0.05 + 10.0 * hash.seconds();
    let verdict =
        meter::within(hash.memory() as usize + (1 << 20), seconds, || hash.verify(&guess));
    if hash.name() == "digest-md5" {
        return assert!(verdict.is_err(), "it was verified without a name");
    }
    assert_eq!(verdict, Ok(Comparison::Mismatch), "{:?}", parser.unprefixed);
}
