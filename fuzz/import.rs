//! The readers of `pwhash import`: none panics, and no error shows a password.
//!
//! They are part of the command, so their files are compiled here a second time, around a
//! [`Transfer`] that writes nothing.

#[path = "../src/cli/import/keycloak.rs"]
mod keycloak;
#[path = "../src/cli/import/ldif.rs"]
mod ldif;
#[path = "../src/cli/import/userdb.rs"]
mod userdb;

use pwhash_store::{Entry, Secret};

use crate::{assert_discreet, meter};

pub(crate) struct Transfer;

impl Transfer {
    fn leave(&mut self, _key: &str) {}

    fn take(&mut self, entry: Entry) {
        entry.err().iter().for_each(assert_discreet);
    }
}

fn is_unmarked(value: &str) -> bool {
    !value.is_empty() && !value.starts_with(['{', '$'])
}

fn tagged(tag: &str, value: &str) -> Secret {
    Secret::new(&[tag, value].concat())
}

pub(crate) fn check(input: &[u8]) {
    let text = &*String::from_utf8_lossy(input);
    let results = meter::within((1 << 20) + 256 * text.len(), 0.5, || {
        let _ = (ldif::is_ldif(text), keycloak::is_realm(text), userdb::is_likely(text));
        [
            ldif::read("file", text, &mut Transfer),
            keycloak::read("file", text, &mut Transfer),
            userdb::read("file", text, false, &mut Transfer),
            userdb::read("file", text, true, &mut Transfer),
        ]
    });
    results.into_iter().filter_map(Result::err).for_each(assert_discreet);
}
