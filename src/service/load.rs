//! What the command gives the service, which keeps no settings of its own.

use anyhow::Result;
use pwhash_settings::Settings;

/// Reads the settings afresh.
pub(crate) type Load<'a> = &'a (dyn Fn() -> Result<Settings> + Sync);

/// Work that is done before each refresh of the account index. It may fail, with a cause for the log.
pub(crate) type Chore<'a> = &'a (dyn Fn() -> Result<()> + Sync);
