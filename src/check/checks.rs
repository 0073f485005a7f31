//! One file for each subject. Each has a function `check`, which adds to the findings.

pub(crate) mod app_passwords;
pub(crate) mod app_rules;
mod factors;
pub(crate) mod files;
pub(crate) mod grant;
mod groups;
mod homes;
mod ids;
pub(crate) mod index;
mod ldap;
pub(crate) mod lockout;
pub(crate) mod nobody;
mod nss;
mod offline;
mod owner;
pub(crate) mod pam;
pub(crate) mod policy;
mod restrictions;
pub(crate) mod service;
mod session;
pub(crate) mod spelling;
pub(crate) mod sshd;
mod stacks;
pub(crate) mod store;
pub(crate) mod user;
