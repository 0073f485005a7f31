//! Why a hash was not computed.

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("not enough memory for this hash")]
    NoMemory,
    #[error("the algorithm does not allow these costs or lengths")]
    Parameters,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;
