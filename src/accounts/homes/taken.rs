//! The homes assigned so far, and which of them overlap a new one.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Occupant<'a> {
    Local(&'a str),
    Ours(&'a str),
    /// The one home that `[accounts] home` gives to everyone.
    Everyone,
}

/// Paths have their links followed. As keys they are bytes that end in a slash, which compare
/// much faster than paths do, and start with the keys of the directories above.
#[derive(Default)]
pub(super) struct Taken<'a>(BTreeMap<Box<[u8]>, Occupant<'a>>);

impl<'a> Taken<'a> {
    pub(super) fn insert(&mut self, home: &Path, occupant: Occupant<'a>) {
        self.0.insert(key(home), occupant);
    }

    /// Whether `home` "is", "is inside" or "contains" another user's home, and whose.
    /// A home at or above `base`, as the `/` of many system accounts, does not count.
    pub(super) fn overlap(
        &self,
        user: &str,
        home: &Path,
        base: &Path,
    ) -> Option<(&'static str, Occupant<'a>)> {
        let own = key(home);
        let above = home.ancestors().skip(1).take_while(|path| !base.starts_with(path));
        let above = above.filter_map(|path| Some(("is inside", *self.0.get(&key(path))?)));
        let from_here = self.0.range::<[u8], _>((Bound::Included(&*own), Bound::Unbounded));
        let below = from_here.take_while(|(path, _)| path.starts_with(&own));
        let below =
            below.map(|(path, occupant)| (if *path == own { "is" } else { "contains" }, *occupant));
        above
            .chain(below)
            .find(|(_, occupant)| !matches!(occupant, Occupant::Ours(name) if *name == user))
    }
}

fn key(path: &Path) -> Box<[u8]> {
    let bytes = path.as_os_str().as_bytes();
    [bytes.strip_suffix(b"/").unwrap_or(bytes), b"/"].concat().into()
}
