//! The input of every stage.

use pwhash_core::Password;
use pwhash_index::Holder;
use pwhash_protocol::{Question, Requester, Verdict};
use pwhash_settings::Settings;
use pwhash_store::{Caller, Error, Secret};

use crate::local::Origin;

/// Hashes a password, and says whether it is right for a stored value.
pub type Check<'a> = &'a dyn Fn() -> Result<bool, Verdict>;
/// Gives the answer of a [`Check`], which the service may remember.
pub type Recall<'a> = &'a dyn Fn(&Secret, &Password, Check) -> Result<bool, Verdict>;
pub const AFRESH: Recall = &|_, _, check| check();

/// A request whose name is valid, with what this machine knows about that name.
pub(crate) struct Case<'a> {
    pub(crate) settings: &'a Settings,
    pub(crate) caller: Caller,
    pub(crate) recall: Recall<'a>,
    pub(crate) name: &'a str,
    pub(crate) question: &'a Question,
    pub(crate) requester: &'a Requester,
    pub(crate) origin: Origin,
    /// Whom the name belongs to, if it is or was an account's.
    pub(crate) holder: Option<Holder>,
    /// Whether this is a local account that `local_users` excludes. The store then has a say only in
    /// the groups that it gives the account.
    pub(crate) is_excluded: bool,
    /// Why we cannot tell who may write the store, where that decides `is_excluded`.
    pub(crate) obstacle: Option<Error>,
}
