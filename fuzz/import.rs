//! The readers of `pwhash import`: none panics, and no message shows a password, and no user
//! is disabled without a reason.
//!
//! They are part of the command, so their files are compiled here a second time, around a
//! [`Transfer`] that writes nothing.

#[path = "../src/cli/import"]
mod readers {
    pub(super) mod keycloak;
    pub(super) mod ldif;
    pub(super) mod standing;
    pub(super) mod userdb;

    use pwhash_store::{Damaged, Entry, Secret};

    use self::standing::Standing;
    use crate::assert_discreet;

    pub(crate) struct Transfer;

    impl Transfer {
        fn leave(&mut self, _key: &str) {}

        fn skip(&mut self, _name: Option<String>, _cause: &str) {}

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
    }

    fn tagged(tag: &str, value: &str) -> Secret {
        Secret::new(&[tag, value].concat())
    }
}

use self::readers::standing::Waiver;
use self::readers::{Transfer, keycloak, ldif, userdb};
use crate::{assert_discreet, meter};

pub(crate) fn check(input: &[u8]) {
    let text = &*String::from_utf8_lossy(input);
    let file = keycloak::File { place: "file", text };
    let waived = [
        Waiver::Inactivity,
        Waiver::LogonLimits,
        Waiver::Actions,
        Waiver::Flow,
        Waiver::HiddenLocks,
    ];
    let results = meter::within((1 << 20) + 256 * text.len(), 0.5, || {
        let _ = (ldif::is_ldif(text), keycloak::is_realm(text), userdb::is_likely(text));
        [
            ldif::read("file", text, None, &[], &mut Transfer),
            ldif::read("file", text, Some("none"), &waived, &mut Transfer),
            keycloak::read(file, None, &[], &mut Transfer),
            keycloak::read(file, Some(file), &waived, &mut Transfer),
            userdb::read("file", text, false, &mut Transfer),
            userdb::read("file", text, true, &mut Transfer),
        ]
    });
    results.into_iter().filter_map(Result::err).for_each(assert_discreet);
}
