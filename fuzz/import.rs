//! The readers of `pwhash import`: none panics, and no message shows a password, and no user
//! is disabled without a reason.

use pwhash_import::userdb::{self, Passwords};
use pwhash_import::{Sink, Standing, Waiver, keycloak, ldif};
use pwhash_store::{Damaged, Entry};

use crate::{assert_discreet, meter};

/// Looks at each user, and writes nothing.
struct Inspector;

impl Sink for Inspector {
    fn take(&mut self, entry: Entry) {
        entry.err().iter().for_each(assert_discreet);
    }

    fn take_foreign(&mut self, user: Result<Standing, Damaged>) {
        self.take(user.map(|mut standing| {
            standing.disable_for_second_factor();
            standing.settle();
            assert_eq!(standing.record.disabled, !standing.reasons.is_empty());
            standing.reasons.iter().chain(&standing.warnings).for_each(assert_discreet);
            standing.record
        }));
    }

    fn skip(&mut self, _name: Option<String>, _cause: &str) {}

    fn leave(&mut self, _key: &str) {}
}

pub(crate) fn check(input: &[u8]) {
    let text = &*String::from_utf8_lossy(input);
    let file = keycloak::File { place: "file", text };
    let results = meter::within((1 << 20) + 256 * text.len(), 0.5, || {
        let _ = (ldif::is_ldif(text), keycloak::is_realm(text), userdb::is_likely(text));
        [
            ldif::read("file", text, None, &[], &mut Inspector),
            ldif::read("file", text, Some("none"), &Waiver::ALL, &mut Inspector),
            keycloak::read(file, None, &[], &mut Inspector),
            keycloak::read(file, Some(file), &Waiver::ALL, &mut Inspector),
            userdb::read("file", text, Passwords::Plain, &mut Inspector),
            userdb::read("file", text, Passwords::Hashed, &mut Inspector),
        ]
    });
    results.into_iter().filter_map(Result::err).for_each(assert_discreet);
}
