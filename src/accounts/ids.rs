//! The ids that this machine has allocated, and the order in which new ones are tried.

mod candidates;
mod file;
mod ledger;
mod range;

pub(crate) use self::candidates::{ATTEMPTS, Applicant, Numbering, SEARCHED};
pub(crate) use self::file::IdsFile;
pub use self::file::{LEDGER, machine_pins};
pub(crate) use self::ledger::{Ledger, before_retiring, retired_name};
pub use self::range::MappedIds;
pub(crate) use self::range::range_to_use;
