//! The ids that a user or a group may get, in order. Machines that run different releases must agree,
//! so this must never change.

use pwhash_backend::IdKind;
use pwhash_index::stable_hash;
use pwhash_settings::values::IdRange;
use pwhash_store::identity;

/// How many candidate ids are derived from one name or identity.
pub(crate) const ATTEMPTS: u32 = 4096;
/// A range of up to this size is then searched from end to end.
pub(crate) const SEARCHED: u32 = 1 << 20;

/// A user or a group that needs an id.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Applicant<'a> {
    pub(crate) kind: IdKind,
    pub(crate) name: &'a str,
    /// Only a user's counts. A group's gid goes with the name that it has here.
    pub(crate) identity: Option<&'a str>,
}

/// How a machine derives ids.
#[derive(Clone, Copy)]
pub(crate) struct Numbering {
    pub(crate) range: IdRange,
    pub(crate) is_by_identity: bool,
}

impl Numbering {
    /// By identity, the first three quarters of the range mirror the application's integer ids, so
    /// that no two people can want the same one. All other ids are hashed into the last quarter.
    pub(crate) fn candidates(self, wanted: Applicant) -> impl Iterator<Item = u32> {
        let range = self.range;
        let mirrored = if self.is_by_identity { range.mirrored() } else { 0 };
        let identity = wanted.identity.filter(|_| self.is_by_identity);
        let own = identity.and_then(|identity| range.mirror(identity::id_of(identity)));

        let (first, size) = (range.first + mirrored, range.size() - mirrored);
        let key = identity.unwrap_or(wanted.name).as_bytes();
        let hashed = (0..ATTEMPTS).map(move |attempt| {
            let seed = 2 * attempt + u32::from(wanted.kind == IdKind::Group);
            first + (stable_hash(seed, key) % u64::from(size)) as u32
        });
        let searched = if range.size() <= SEARCHED { usize::MAX } else { 0 };
        let all = (first..=range.last).chain((range.first..first).rev()).take(searched);
        own.into_iter().chain(hashed).chain(all)
    }
}
