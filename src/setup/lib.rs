//! What `pwhash init` knows: it sets up logins from an application's settings, a file or a database URL.
//!
//! [`Plan::make`] builds a `settings_draft`, for which `source` finds the store, `recognise` the
//! application, `account` a database account, `columns` what logins would ignore and `admission` the
//! allowed groups, and adds a `preview` of the result.
//! Nothing is changed before [`Plan::carry_out`]. Questions go through a [`Dialogue`].

#![forbid(unsafe_code)]

mod account;
mod address;
mod admission;
mod advised;
mod app_rules;
mod columns;
mod command_line;
mod dialogue;
mod grant;
mod homes;
mod ids;
mod install;
pub mod names;
mod plan;
mod preview;
mod recognise;
mod report;
mod service;
mod settings_draft;
mod source;
mod sshd;
mod url;

pub use self::advised::Advised;
pub use self::command_line::CommandLine;
pub use self::dialogue::Dialogue;
pub use self::plan::Plan;
pub use self::preview::Preview;
pub use self::report::Report;
