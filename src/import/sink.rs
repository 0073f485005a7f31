//! What the reader of another program's export does with the users that it finds.

use pwhash_store::{Damaged, Entry, Secret};
use zeroize::Zeroizing;

use crate::standing::Standing;

pub trait Sink {
    fn take(&mut self, entry: Entry);

    /// Takes a user with the restrictions that the other program puts on them.
    fn take_foreign(&mut self, user: Result<Standing, Damaged>);

    /// Notes an entry that the source itself does not count as a user. That is not an error.
    fn skip(&mut self, name: Option<String>, cause: &str);

    /// Notes that a record has something for which no store has a field.
    fn leave(&mut self, key: &str);
}

/// Prefixes `value` with a tag such as `{PLAIN}`, so that it is read correctly without `unprefixed`.
pub(crate) fn tagged(tag: &str, value: &str) -> Secret {
    Secret::new(&Zeroizing::new([tag, value].concat()))
}
