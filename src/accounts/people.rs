//! Whom each Linux name belongs to. `matching` finds those people in the store again at each sync.

mod binding;
mod fingerprint;
mod matching;

pub(crate) use self::binding::{Binding, Bindings};
pub use self::fingerprint::FINGERPRINT_KEY;
pub(crate) use self::fingerprint::Fingerprints;
pub use self::matching::Adoption;
pub(crate) use self::matching::{Claimant, Matcher, Outcome};
