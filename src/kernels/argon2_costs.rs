//! Argon2's parameters.

/// Its variants are numbered as in RFC 9106.
pub use argon2::Algorithm as Argon2Variant;
use argon2::{Params, Version};

use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Argon2 {
    pub variant: Argon2Variant,
    /// 16 or 19.
    pub version: u32,
    /// At least 8 for each lane.
    pub memory_kib: u32,
    pub passes: u32,
    pub lanes: u32,
}

impl Argon2 {
    /// Has the argon2 crate check the costs and the lengths, and returns the costs as it takes them.
    pub(crate) fn check(
        &self,
        password: &[u8],
        salt: &[u8],
        out_len: usize,
    ) -> Result<(Version, Params)> {
        if salt.len() < argon2::MIN_SALT_LEN
            || u32::try_from(salt.len().max(password.len())).is_err()
        {
            return Err(Error::Parameters);
        }
        let version = Version::try_from(self.version).or(Err(Error::Parameters))?;
        let params = Params::new(self.memory_kib, self.passes, self.lanes, Some(out_len));
        Ok((version, params.or(Err(Error::Parameters))?))
    }
}
