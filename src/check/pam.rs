//! The machine's PAM stacks: how libpam reads them, and what it would decide.

pub mod blocks;
pub(crate) mod dispatch;
pub(crate) mod fail2ban;
pub(crate) mod faillock;
pub(crate) mod goal;
pub(crate) mod stack;

pub use self::stack::settings_in_stacks;
