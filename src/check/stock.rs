//! Finds the user that an application is delivered with, if their password was never changed.

use pwhash_core::{Comparison, Password};
use pwhash_settings::Settings;
use pwhash_store::Record;

pub const CAUSE: &str = "the password is the application's stock password, which is refused";

/// A login refuses those passwords for anyone. To find that out here costs a hash for each user, so we
/// try only one who is named like the password, as such users are.
pub(crate) fn is_password_of(settings: &Settings, record: &Record) -> bool {
    let verify = |name: Password| settings.parse(record).and_then(|hash| hash.verify(&name));
    let name = Password::new(record.username.as_bytes());
    name.is_ok_and(|name| settings.is_stock(&name) && verify(name) == Ok(Comparison::Match))
}
