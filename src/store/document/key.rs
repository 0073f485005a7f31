//! The keys of a user that we read: our own names, and those of FusionAuth's import file.

use crate::Field;

pub const FUSIONAUTH: &str = "{fusionauth}";
/// The `encryptionScheme` of a hash that FusionAuth has no name for. With none at all, FusionAuth
/// would take the hash for the password.
pub const OUR_SCHEME: &str = "pwhash";
pub const MILLISECONDS_A_DAY: i64 = 86_400_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Key {
    Own(Field),
    Scheme,
    Factor,
    Salt,
    Expiry,
    ChangeRequired,
    FullName,
    TwoFactor,
    Id,
}

impl Key {
    const FOREIGN: [Key; 8] = [
        Key::Scheme,
        Key::Factor,
        Key::Salt,
        Key::Expiry,
        Key::ChangeRequired,
        Key::FullName,
        Key::TwoFactor,
        Key::Id,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Key::Own(field) => field.name(),
            Key::Scheme => "encryptionScheme",
            Key::Factor => "factor",
            Key::Salt => "salt",
            Key::Expiry => "expiry",
            Key::ChangeRequired => "passwordChangeRequired",
            Key::FullName => "fullName",
            Key::TwoFactor => "twoFactor",
            Key::Id => "id",
        }
    }

    /// Ignores blanks around the name, or `"disabled ": true` would leave a user enabled.
    pub fn named(name: &str) -> Option<Key> {
        let name = name.trim();
        let foreign = || Key::FOREIGN.into_iter().find(|key| key.name().eq_ignore_ascii_case(name));
        Field::named(name).map(Key::Own).or_else(foreign)
    }
}
