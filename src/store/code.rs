//! One-time codes. The worker checks them, since each used code must be recorded on disk.

use serde::{Deserialize, Serialize};

use crate::Secret;

/// The directory of used codes. A worker is started on it as if it were a store.
pub const CODES: &str = "/var/lib/pwhash/codes";

#[derive(Clone, Serialize, Deserialize)]
pub struct Attempt {
    pub seed: Secret,
    /// `None` after a wrong password, since the supposed code may be part of that password.
    pub code: Option<Secret>,
    /// libpam passes the old password twice, so a password change may reuse the last code.
    pub is_for_change: bool,
}

/// The length of this seed's codes.
pub fn digits_of(seed: &Secret) -> usize {
    let mut parameters = seed.expose().split(['?', '&']);
    parameters.find_map(|it| it.strip_prefix("digits=")?.parse().ok()).unwrap_or(6)
}
