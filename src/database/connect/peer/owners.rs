//! The accounts that may run a database server on this machine without proving anything.

use nix::unistd::{User, geteuid};
use pwhash_login::local::lowest_id;
use pwhash_store::{Error, ErrorKind};

/// nobody, which many unrelated programs share, and which also stands for any unmapped uid.
const NOBODY: u32 = 65_534;

#[derive(Clone, Copy)]
pub(crate) enum Owners {
    /// Root, the system accounts, and the caller, who has the password anyway.
    Usual { uid_min: u32, caller: u32 },
    /// Root, and the account in `requirepeer`.
    Named(u32),
}

impl Owners {
    /// Needs the caller's privileges.
    pub(crate) fn read(requirepeer: Option<&str>) -> Result<Owners, Error> {
        let unavailable = |cause: String| Error::new(ErrorKind::Unavailable, cause);
        let Some(account) = requirepeer else {
            let uid_min = lowest_id("UID_MIN")
                .map_err(|error| unavailable(format!("cannot read login.defs: {error}")))?;
            return Ok(Owners::Usual { uid_min, caller: geteuid().as_raw() });
        };
        let uid = account.parse().ok();
        let uid = uid.or_else(|| Some(User::from_name(account).ok()??.uid.as_raw()));
        uid.map(Owners::Named).ok_or_else(|| {
            unavailable("the store's URL: requirepeer must be a uid or an account's name".into())
        })
    }

    pub(super) fn include(self, uid: u32) -> bool {
        match self {
            Owners::Usual { uid_min, caller } => uid < uid_min.min(NOBODY) || uid == caller,
            Owners::Named(named) => uid == 0 || uid == named,
        }
    }

    pub(super) fn are_named(self) -> bool {
        matches!(self, Owners::Named(_))
    }
}
