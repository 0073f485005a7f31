//! What `pwhash check` knows: why a login would fail, and how to fix it. It changes nothing.
//!
//! [`run`] reads the machine and calls the `checks`, which have one file for each subject. A new
//! finding goes into the file of its subject. [`access`] says who can log in, and [`forecast`] what
//! the PAM stacks would make of one login.
//!
//! Advice gets pasted into a root shell. So nothing is deduced from settings or a store that could
//! not be read, and advice that would admit more users starts with "if" or "to".

#![forbid(unsafe_code)]

pub mod access;
pub mod advice;
pub mod app_rules;
mod caller;
mod checks;
pub mod daemon;
mod denials;
mod edit;
mod findings;
pub mod forecast;
mod limits;
mod machine;
pub mod pam;
pub mod platform;
mod reach;
mod run;
mod selinux;
pub mod sshd;
pub mod stock;
mod usage;

pub use self::findings::{Finding, Level};
pub use self::run::run;
