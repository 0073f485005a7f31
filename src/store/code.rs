//! One-time codes. The worker checks them, since a code that has served must be written down.

use serde::{Deserialize, Serialize};

use crate::Secret;

/// The record of the codes that have served. The worker is opened on it as on a store.
pub const CODES: &str = "/var/lib/pwhash/codes";

#[derive(Clone, Serialize, Deserialize)]
pub struct Attempt {
    pub seed: Secret,
    /// `None` after a wrong password, of which the supposed code may be a part.
    pub code: Option<Secret>,
    /// libpam gives the old password twice, so the code that has just served may do so again.
    pub is_for_change: bool,
}

/// The length of this seed's codes.
pub fn digits_of(seed: &Secret) -> usize {
    let mut parameters = seed.expose().split(['?', '&']);
    parameters.find_map(|it| it.strip_prefix("digits=")?.parse().ok()).unwrap_or(6)
}
