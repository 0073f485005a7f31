//! From a URL to a connection that has logged in.

mod cluster;
mod credentials;
mod dial;
mod login;
mod peer;
mod race;
mod time;

pub(crate) use self::cluster::Cluster;
pub(crate) use self::login::{Encryption, LogIn, Login};
