//! An error that comes with lines of advice, such as the GRANT statements that would cure it.

/// Found by downcasting an error of this crate. The advice is shown before the error.
#[derive(Debug, thiserror::Error)]
#[error("{error:#}")]
pub struct Advised {
    pub advice: Vec<String>,
    pub error: anyhow::Error,
}

pub(crate) fn advised(error: anyhow::Error, advice: Vec<String>) -> anyhow::Error {
    anyhow::Error::new(Advised { advice, error })
}
