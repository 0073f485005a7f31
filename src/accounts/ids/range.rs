//! Where new ids come from, and which ids this machine can use at all.

use std::fs;
use std::ops::RangeInclusive;

use pwhash_settings::values::IdRange;

/// From here up, a container's 65,536 ids are reserved for systemd and `nobody`.
const SYSTEMDS: u32 = 60_001;

/// The `setting`, or else the range that the ledger was `last` filled from, if this machine maps it.
pub(crate) fn range_to_use(setting: Option<IdRange>, last: Option<IdRange>) -> IdRange {
    setting.unwrap_or_else(|| {
        let mapped = MappedIds::read();
        last.filter(|last| mapped.covers(*last)).unwrap_or_else(|| mapped.default_range())
    })
}

/// The ids that this user namespace maps both as uids and as gids. No process can use any other.
pub struct MappedIds(Vec<RangeInclusive<u32>>);

impl MappedIds {
    /// A kernel without user namespaces has neither file, and allows all ids.
    pub fn read() -> Self {
        let map = |path| fs::read_to_string(path).unwrap_or_else(|_| "0 0 4294967295".into());
        Self::of(&map("/proc/self/uid_map"), &map("/proc/self/gid_map"))
    }

    fn of(uid_map: &str, gid_map: &str) -> Self {
        let gids = stretches(gid_map);
        let both = stretches(uid_map).into_iter().flat_map(|uids| {
            gids.iter()
                .map(move |gids| *uids.start().max(gids.start())..=*uids.end().min(gids.end()))
        });
        Self(both.filter(|ids| !ids.is_empty()).collect())
    }

    pub fn contains(&self, id: u32) -> bool {
        self.0.iter().any(|ids| ids.contains(&id))
    }

    /// The range for settings that name none.
    pub fn default_range(&self) -> IdRange {
        let usable = self.0.iter().map(|ids| IdRange {
            first: IdRange::LOWEST.max(*ids.start()),
            last: (SYSTEMDS - 1).min(*ids.end()),
        });
        // useradd counts up from the bottom, so we take the upper half.
        let halves = usable
            .filter(|ids| ids.first <= ids.last)
            .map(|ids| IdRange { first: ids.first.midpoint(ids.last), ..ids });
        let fitting = [IdRange::WIDE, IdRange::SMALL].into_iter().find(|ids| self.covers(*ids));
        fitting.or_else(|| halves.max_by_key(|ids| ids.size())).unwrap_or(IdRange::WIDE)
    }

    pub fn covers(&self, range: IdRange) -> bool {
        self.0.iter().any(|ids| ids.contains(&range.first) && ids.contains(&range.last))
    }
}

/// The inner ids of a map, with neighbouring lines joined.
fn stretches(map: &str) -> Vec<RangeInclusive<u32>> {
    let line = |line: &str| {
        let mut numbers = line.split_whitespace().map(|number| number.parse::<u32>().ok());
        let (first, count) = (numbers.next()??, numbers.nth(1)??);
        Some((first, first.checked_add(count.checked_sub(1)?)?))
    };
    let mut lines: Vec<_> = map.lines().filter_map(line).collect();
    lines.sort_unstable();
    let runs = lines.chunk_by(|a, b| a.1.checked_add(1) == Some(b.0));
    runs.map(|run| run[0].0..=run[run.len() - 1].1).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_range_is_one_that_both_maps_hold() {
        for (uids, gids, range) in [
            ("0 0 4294967295", "0 0 4294967295", "1879048192-2147352575"),
            ("0 100000 65536", "0 100000 65536", "40000-49999"),
            ("0 0 4294967295", "0 100000 65536", "40000-49999"),
            ("45000 200000 20536\n0 100000 45000", "0 1000 1\n1 100000 65536", "40000-49999"),
            ("0 1000000 1000000000", "0 1000000 1000000000", "40000-49999"),
            ("0 100000 10001", "0 100000 65536", "5500-10000"),
        ] {
            assert_eq!(MappedIds::of(uids, gids).default_range().to_string(), range);
        }
    }

    #[test]
    fn a_range_holds_no_system_id() {
        for text in ["0-5000", "999-5000", "5000-4999", "5000", "5000-2147483648", "a-b", ""] {
            assert!(IdRange::try_from(text.to_owned()).is_err(), "{text}");
        }
    }
}
