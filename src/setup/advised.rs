//! An error that comes with lines of advice, such as the GRANT statements that would cure it.

use std::fmt;

/// Found by downcasting an error of this crate. The advice is shown before the error.
#[derive(Debug)]
pub struct Advised {
    pub advice: Vec<String>,
    pub error: anyhow::Error,
}

pub(crate) fn advised(error: anyhow::Error, advice: Vec<String>) -> anyhow::Error {
    anyhow::Error::new(Advised { advice, error })
}

impl fmt::Display for Advised {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#}", self.error)
    }
}

impl std::error::Error for Advised {}
