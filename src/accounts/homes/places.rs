//! The directories in which a home is allowed, regardless of other users.

use std::path::{Path, PathBuf};

use pwhash_settings::AccountsTable;

use super::route::Tracer;

const DEFAULT_BASE: &str = "/home";
const DEFAULT_HOMES: [&str; 2] = ["/home", "/srv"];
/// No home may be where root reads configuration or programs, nor under the standard symlinks that
/// lead there, such as /var/run and /proc/1/root. The exception is under a base that the
/// administrator put in one of these.
const SYSTEM_DIRECTORIES: &str = "/bin /boot /etc /lib /lib32 /lib64 /libx32 /proc /root /run /sbin \
    /sys /usr /var/lib/polkit-1 /var/lib/pwhash /var/lock /var/run /var/spool/cron";

/// A directory that holds homes.
#[derive(Clone)]
pub(super) struct Base {
    /// As written in the settings.
    pub(super) named: PathBuf,
    /// With its links followed.
    pub(super) real: PathBuf,
}

pub(super) struct Places {
    /// `[accounts] homes`
    for_records: Vec<Base>,
    /// The base of `[accounts] home`. `None` where that gives everyone the same home.
    pub(super) for_defaults: Option<Base>,
}

impl Places {
    pub(super) fn new(table: &AccountsTable, tracer: &Tracer) -> Self {
        let base = |path: &str| Base { named: path.into(), real: tracer.trace(path.as_ref()).end };
        let for_defaults =
            table.home.as_ref().map_or(Some(DEFAULT_BASE), |home| home.base()).map(base);
        let for_records = match &table.homes {
            Some(homes) => homes.iter().map(|directory| base(&directory.0)).collect(),
            None => {
                // `home = "/{name}"` must not allow homes everywhere.
                let of_home = for_defaults.clone().filter(|base| base.real != Path::new("/"));
                DEFAULT_HOMES.map(base).into_iter().chain(of_home).collect()
            }
        };
        Self { for_records, for_defaults }
    }

    /// The innermost directory of `homes` that `path` is under.
    pub(super) fn base_of(&self, path: &Path) -> Option<&Path> {
        let bases = self.for_records.iter().flat_map(|base| [&*base.named, &*base.real]);
        bases.filter(|base| path.starts_with(base)).max_by_key(|base| base.components().count())
    }

    /// A base at or under `real`. The owner of that home would control the path to other homes.
    pub(super) fn base_within(&self, real: &Path) -> Option<&Path> {
        let mut bases = self.for_records.iter().chain(&self.for_defaults);
        bases.find(|base| base.real.starts_with(real)).map(|base| &*base.named)
    }
}

/// Is `home` in a system or hidden directory, not counting the administrator's `base`?
pub(super) fn is_sensitive(home: &Path, base: Option<&Path>) -> bool {
    let base = base.filter(|base| home.starts_with(base)).unwrap_or(Path::new("/"));
    let mut chosen = home.iter().skip(base.iter().count());
    SYSTEM_DIRECTORIES
        .split(' ')
        .any(|system| home.starts_with(system) && !base.starts_with(system))
        || chosen.any(|part| part.as_encoded_bytes().starts_with(b"."))
}
