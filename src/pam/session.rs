//! The session stage. It does nothing but tell the stack whether the user has one of our accounts, with
//! a home that root can safely make, so that a later pam_mkhomedir applies to those users alone.

use pwhash_index::{Index, Key};
use pwhash_protocol::Code;

use crate::handle::{Handle, Item};

pub(crate) fn open(handle: &Handle) -> Code {
    let name = handle.item(Item::User);
    let account = || Index::open(pwhash_index::PATH).ok()??.user(Key::Name(&name)).ok()?;
    let is_ours =
        account().is_some_and(|it| it.may_get_home()) && !pwhash_login::local::is_local(&name);
    if is_ours { Code::Success } else { Code::Ignore }
}
