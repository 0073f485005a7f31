//! One file per subcommand, each with its arguments and its `run`.

pub(crate) mod access;
pub(crate) mod audit;
pub(crate) mod auth;
pub(crate) mod calibrate;
pub(crate) mod check;
pub(crate) mod derive;
pub(crate) mod export;
pub(crate) mod group;
pub(crate) mod hash;
pub(crate) mod identify;
pub(crate) mod import;
pub(crate) mod init;
pub(crate) mod keys;
pub(crate) mod relief;
pub(crate) mod serve;
pub(crate) mod sync;
pub(crate) mod user;
pub(crate) mod verify;
pub(crate) mod wrap;
