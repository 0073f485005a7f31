//! Whether root may move a former user's home.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use pwhash_login::local::find_in_lines;
use pwhash_settings::AccountsTable;

use super::places::Places;
use super::route::Tracer;
use crate::published::Published;
use crate::sessions::is_shared_uid;

pub(crate) enum Unmovable {
    /// It is not this user's alone, and so it stays.
    Shared(String),
    /// Another user could redirect the move.
    Unsafe(String),
}

pub(crate) struct Move {
    /// The home, with its links resolved.
    pub(crate) home: PathBuf,
    /// Where it is put away. That is above any directory named after the user, such as an SFTP
    /// user's chroot.
    pub(crate) base: PathBuf,
}

pub(crate) fn plan_move(
    home: &Path,
    name: &str,
    uid: Option<u32>,
    table: &AccountsTable,
    published: &Published,
) -> Result<Move, Unmovable> {
    let tracer = Tracer::new();
    let end = tracer.trace(home).end;
    let is_within = |other: &str| tracer.trace(other.as_ref()).end.starts_with(&end);
    let local = find_in_lines("/etc/passwd", |line| match Vec::from_iter(line.split(':'))[..] {
        [user, _, _, _, _, other, ..] if other.starts_with('/') && is_within(other) => {
            Some(user.to_owned())
        }
        _ => None,
    });
    let ours = || {
        published
            .users()
            .find(|user| user.name != name && is_within(&user.home))
            .map(|user| user.name)
    };
    if let Some(user) = local.map_err(|error| Unmovable::Unsafe(error.to_string()))?.or_else(ours) {
        return Err(Unmovable::Shared(format!("{user} also has a home there")));
    }
    if Places::new(table, &tracer).base_within(&end).is_some() {
        return Err(Unmovable::Shared("it holds other users' homes".into()));
    }
    let named = end.ancestors().filter(|path| path.file_name().is_some_and(|it| it == name)).last();
    let owner = end.symlink_metadata().map_err(|error| Unmovable::Unsafe(error.to_string()))?.uid();
    if named.is_none() && (Some(owner) != uid || is_shared_uid(table, published, owner)) {
        return Err(Unmovable::Shared(format!(
            "it belongs to uid {owner}, and is not named after the user"
        )));
    }
    // The user's own mode for the home does not matter, only the way to it.
    let mut parents = home.parent().into_iter().chain(end.parent());
    if let Some(weakness) = parents.find_map(|it| tracer.trace(&it.join("-")).weakness(None)) {
        return Err(Unmovable::Unsafe(weakness));
    }
    let base = named.unwrap_or(&end).parent().unwrap_or(Path::new("/")).to_owned();
    Ok(Move { home: end, base })
}
