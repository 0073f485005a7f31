//! The users, or the groups, of the files in /etc.

use std::collections::{HashMap, HashSet};
use std::io;
use std::ops::Range;

use pwhash_login::local::{each_line, lowest_id, name_and_id};

#[derive(Default)]
pub(super) struct Files {
    pub(super) id_by_name: HashMap<String, u32>,
    pub(super) lower_case_names: HashSet<String>,
    pub(super) ids: HashSet<u32>,
    /// Sorted by start. Each range is extended to the highest end so far.
    subordinate: Vec<Range<u64>>,
    /// UID_MIN or GID_MIN.
    pub(super) lowest: u32,
}

impl Files {
    pub(super) fn read(accounts: &str, ranges: &str, lowest: &str) -> io::Result<Self> {
        let mut files = Self { lowest: lowest_id(lowest)?, ..Self::default() };
        each_line(accounts, |line| {
            if let Some((name, id)) = name_and_id(line) {
                files.id_by_name.entry(name.to_owned()).or_insert(id);
                files.lower_case_names.insert(name.to_lowercase());
                files.ids.insert(id);
            }
        })?;
        each_line(ranges, |line| {
            let mut numbers = line.split(':').skip(1).map(|number| number.trim().parse::<u64>());
            if let (Some(Ok(start)), Some(Ok(count))) = (numbers.next(), numbers.next()) {
                files.subordinate.push(start..start.saturating_add(count));
            }
        })?;
        files.subordinate.sort_unstable_by_key(|range| range.start);
        let mut highest = 0;
        for range in &mut files.subordinate {
            highest = range.end.max(highest);
            range.end = highest;
        }
        Ok(files)
    }

    pub(super) fn is_subordinate(&self, id: u32) -> bool {
        let started = self.subordinate.partition_point(|range| range.start <= id.into());
        self.subordinate[..started].last().is_some_and(|range| range.contains(&id.into()))
    }
}
