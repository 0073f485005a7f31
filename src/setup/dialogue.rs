//! How `init` asks the administrator.

use anyhow::Result;
use pwhash_core::Password;

/// The texts may hold control characters from the store, which whoever shows them must escape.
pub trait Dialogue {
    /// Whether anyone is there to answer. Nothing is asked otherwise.
    fn can_ask(&self) -> bool;

    /// Gives a fact that the next question needs.
    fn explain(&self, fact: &str);

    /// One line, which is empty if there is no answer.
    fn ask(&self, question: &str) -> Result<String>;

    fn confirm(&self, question: &str) -> Result<bool>;

    fn ask_password(&self, prompt: &str) -> Result<Password>;
}

/// Offers a step without which logins work too.
pub(crate) fn is_wanted(purpose: &str, dialogue: &dyn Dialogue) -> bool {
    dialogue.can_ask() && dialogue.confirm(&format!("Do you want to {purpose}?")).unwrap_or(false)
}
