//! The limits on the memory and time that one hash may use.

use super::recipe::Recipe;
use crate::base::Error;

/// Limits on what one stored value may demand, so that a damaged cost cannot stall the machine.
///
/// The defaults admit every published preset, RFC 9106's 2 GiB among them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// Bytes of memory. 3 GiB by default.
    pub memory: u64,
    /// Seconds of one core's work for the longest password. 20 by default.
    ///
    /// It is estimated from the costs at fixed rates, not measured, so every machine gives the
    /// same answer.
    pub seconds: u32,
}

impl Default for Limits {
    fn default() -> Self {
        Self { memory: 3 << 30, seconds: 20 }
    }
}

impl Limits {
    /// Fails if hashes made by `recipe` would be refused when read back.
    pub fn admit(&self, recipe: &Recipe) -> Result<(), Error> {
        let work = recipe.function.seconds(recipe.salt_length(), recipe.key_length);
        self.enforce(recipe.memory(), work)
    }

    pub(crate) fn enforce(&self, memory: u64, seconds: f64) -> Result<(), Error> {
        if memory > self.memory {
            return Err(Error::MemoryCeiling(self.memory));
        }
        if seconds > f64::from(self.seconds) {
            return Err(Error::WorkCeiling(self.seconds));
        }
        Ok(())
    }
}
