//! Formats turn text into a function, a salt and a key, and back.

pub(crate) mod argon2;
pub(crate) mod bcrypt;
mod columns;
pub(crate) mod crypt;
pub(crate) mod custom;
pub(crate) mod detect;
mod digest;
pub(crate) mod fusionauth;
pub(crate) mod layout;
pub(crate) mod marked;
mod mediawiki;
pub(crate) mod pbkdf2;
mod relief;
pub(crate) mod scrypt;
pub(crate) mod table;
mod tagged;
pub(crate) mod unmarked;
mod wrap;
mod yescrypt;
