//! Argon2's parameters.

/// The three kinds of Argon2, numbered as in RFC 9106.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Argon2Variant {
    D = 0,
    I = 1,
    Id = 2,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Argon2 {
    pub variant: Argon2Variant,
    /// 16 or 19.
    pub version: u32,
    /// At least 8 for each lane.
    pub memory_kib: u32,
    pub passes: u32,
    pub lanes: u32,
}
