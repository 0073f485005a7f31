//! What the server tells logins while a view is being filled. The listing may be older than those
//! answers, and a login can compare them only with the copy that is about to be replaced.

use std::collections::{BTreeMap, HashSet};
use std::sync::{Mutex, MutexGuard, PoisonError};

use sha2::{Digest, Sha256};

use super::copy::Json;
use super::outdated;

/// The view's service, and each name with a digest of an answer for it.
type Answers = (String, HashSet<(String, [u8; 32])>);

static HEARD: Mutex<Option<Answers>> = Mutex::new(None);

/// Answers are noted for as long as this lives.
pub(super) struct Listener(());

impl Listener {
    pub(super) fn start(service: &str) -> Self {
        *heard() = Some((service.to_owned(), HashSet::new()));
        Self(())
    }

    /// Marks those of `users` of whom a login has heard something else, and then runs `publish`.
    /// A login that comes too late for the first finds the new copy.
    pub(super) fn end<T>(self, users: &BTreeMap<String, Json>, publish: impl FnOnce() -> T) -> T {
        let heard = heard();
        let differs = |(name, answer): &&(String, [u8; 32])| {
            users.get(name).is_some_and(|listed| digest(Some(listed)) != *answer)
        };
        let answers = heard.iter().flat_map(|(_, answers)| answers);
        let names = Vec::from_iter(answers.filter(differs).map(|(name, _)| name.as_str()));
        if !names.is_empty() {
            outdated::mark(&names);
        }
        publish()
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        *heard() = None;
    }
}

/// Call this before opening the copy.
pub(super) fn note(service: &str, name: &str, answer: Option<&Json>) {
    if let Some((_, answers)) = heard().as_mut().filter(|(filled, _)| filled == service) {
        answers.insert((name.to_owned(), digest(answer)));
    }
}

fn heard() -> MutexGuard<'static, Option<Answers>> {
    HEARD.lock().unwrap_or_else(PoisonError::into_inner)
}

fn digest(answer: Option<&Json>) -> [u8; 32] {
    Sha256::digest(answer.map_or("", |json| json.as_str())).into()
}
