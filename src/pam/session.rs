//! The session stage. It does nothing but tell the stack whether the user has one of our accounts, so
//! that a later line, such as pam_mkhomedir with a strict umask, can apply to those users alone.

use std::path::Path;

use pwhash_index::{Index, Key};
use pwhash_protocol::Code;

use crate::handle::{Handle, Item};

/// By convention this home must never exist.
const NO_HOME: &str = "/nonexistent";

pub(crate) fn open(handle: &Handle) -> Code {
    let name = handle.item(Item::User);
    let account = || Index::open(pwhash_index::PATH).ok()??.user(Key::Name(&name)).ok()?;
    let is_ours = account().is_some_and(|it| !Path::new(&it.home).starts_with(NO_HOME))
        && !pwhash_login::local::is_local(&name);
    if is_ours { Code::Success } else { Code::Ignore }
}
