//! The report of an import or export: what was copied, and what was not.

use std::collections::BTreeMap;

use pwhash_backend::Unread;
use pwhash_backend::survey::Problem;
use zeroize::Zeroizing;

#[derive(Default)]
pub struct Report {
    /// Whether the users were written, or would be if this were no dry run.
    pub goes_ahead: bool,
    pub written: bool,
    pub added: usize,
    pub replaced: usize,
    pub unchanged: usize,
    pub fields: Unread,
    /// Users whom the source's owner refuses.
    pub disabled: Vec<Problem>,
    /// Entries that the source itself does not count as users.
    pub skipped: Vec<Problem>,
    /// Entries that cannot be copied.
    pub refused: Vec<Problem>,
    /// Each warning, and the users whom it concerns.
    pub warnings: BTreeMap<String, Vec<String>>,
    /// The warnings that the change to the target gave.
    pub after_writing: Vec<String>,
    /// The users, if they were wanted as text.
    pub text: Option<Zeroizing<String>>,
}

impl Report {
    pub(crate) fn warn(&mut self, warning: String, name: &str) {
        self.warnings.entry(warning).or_default().push(name.to_owned());
    }
}
