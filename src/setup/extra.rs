//! The outcome of a step without which logins work too, so that its failure undoes nothing.

pub(crate) struct Extra {
    pub(crate) is_done: bool,
    /// What is left for the administrator to do.
    pub(crate) next_step: Option<String>,
    pub(crate) failure: Option<anyhow::Error>,
}

impl Extra {
    pub(crate) const NOT_NEEDED: Self = Self { is_done: false, next_step: None, failure: None };
    pub(crate) const DONE: Self = Self { is_done: true, next_step: None, failure: None };

    pub(crate) fn left(step: String) -> Self {
        Self { next_step: Some(step), ..Self::NOT_NEEDED }
    }

    pub(crate) fn done_but(step: String) -> Self {
        Self { is_done: true, ..Self::left(step) }
    }

    pub(crate) fn failed(error: anyhow::Error, step: String) -> Self {
        Self { failure: Some(error), ..Self::left(step) }
    }
}
