//! Builds an index in the format that [`pwhash_index::format`] describes.

use std::collections::HashSet;
use std::ops::Range;

use anyhow::{Result, anyhow, bail};
use pwhash_index::format::{
    HEADER, MAGIC, Part, RECORD_HEAD, SHARED, SLOT, VERSION, checksum, has_separator, slot_and_tag,
};
use pwhash_index::{Group, Holder, Key, Membership, User};

/// Collects entries in any order; the same entries always give the same bytes. Names must be
/// unique within each kind.
#[derive(Default)]
pub struct IndexBuilder {
    bytes: Vec<u8>,
    records: Vec<Record>,
    /// The hashes of the names that come first among the users with their uid.
    foremost: HashSet<u64>,
}

struct Record {
    part: Part,
    id: u32,
    name_hash: u64,
    place: Range<usize>,
}

impl Record {
    fn key_hashes(&self) -> impl Iterator<Item = u64> {
        let by_id = matches!(self.part, Part::Users | Part::Groups)
            .then(|| Key::Id(self.id).hash(self.part));
        [self.name_hash].into_iter().chain(by_id)
    }
}

impl IndexBuilder {
    pub fn user(&mut self, user: &User) -> Result<()> {
        let numbers = [user.gid, user.disabled.into(), user.expires.map_or(0, |day| day.max(1))];
        let mut texts = vec![&*user.gecos, &user.home, &user.shell];
        texts.extend(user.shares_home.then_some(SHARED));
        self.add(Part::Users, user.uid, &user.name, &numbers, &texts)
    }

    /// Makes this user the one that a lookup of their uid finds, if several have it.
    pub(crate) fn name_uid_after(&mut self, name: &str) {
        self.foremost.insert(Key::Name(name.as_bytes()).hash(Part::Users));
    }

    pub fn group(&mut self, group: &Group) -> Result<()> {
        self.add(Part::Groups, group.gid, &group.name, &[], &[&group.members])
    }

    pub fn membership(&mut self, membership: &Membership) -> Result<()> {
        self.add(Part::Memberships, 0, &membership.name, &membership.gids, &[])
    }

    pub fn holder(&mut self, holder: &Holder) -> Result<()> {
        let Holder { name, state, stored, scope, identity, grants, lost } = holder;
        let mut numbers = vec![*state as u32, narrow(grants.len())?];
        numbers.extend(grants.iter().map(|grant| grant.gid));
        numbers.push(narrow(lost.len())?);
        numbers.extend(lost);
        let stored = if stored == name { "" } else { stored };
        let mut texts = vec![stored, scope, identity.as_deref().unwrap_or_default()];
        texts.extend(grants.iter().map(|grant| grant.group.as_str()));
        self.add(Part::People, 0, name, &numbers, &texts)
    }

    /// Every kind of body is a name, then numbers, then texts.
    fn add(
        &mut self,
        part: Part,
        id: u32,
        name: &str,
        numbers: &[u32],
        texts: &[&str],
    ) -> Result<()> {
        // NSS never shows a holder's texts.
        let splits = |text: &&str| {
            if part == Part::People { text.contains('\0') } else { has_separator(text) }
        };
        if name.is_empty() || has_separator(name) || texts.iter().any(splits) {
            bail!("the entry {name:?} has no name, or a separator in a field");
        }
        let start = self.bytes.len();
        put_numbers(&mut self.bytes, &[0, 0, id]);
        put_text(&mut self.bytes, name);
        put_numbers(&mut self.bytes, numbers);
        texts.iter().for_each(|text| put_text(&mut self.bytes, text));

        let record = &mut self.bytes[start..];
        let body = narrow(record.len() - RECORD_HEAD)?;
        record[4..8].copy_from_slice(&body.to_le_bytes());
        let sum = checksum(&record[4..]);
        record[..4].copy_from_slice(&sum.to_le_bytes());

        let name_hash = Key::Name(name.as_bytes()).hash(part);
        self.records.push(Record { part, id, name_hash, place: start..self.bytes.len() });
        Ok(())
    }

    /// The whole file.
    pub fn finish(mut self) -> Result<Vec<u8>> {
        // Of several records with one key, a lookup finds the first.
        self.records.sort_unstable_by_key(|record| {
            (record.part, record.id, !self.foremost.contains(&record.name_hash), record.name_hash)
        });
        let keys = self.records.iter().flat_map(Record::key_hashes).count();
        // A third of the slots stay free, which keeps the runs short.
        let slots = keys + keys / 2 + 1;

        let mut bounds = [HEADER; 5];
        for record in &self.records {
            for bound in &mut bounds[record.part as usize..] {
                *bound += record.place.len();
            }
        }
        bounds[4] += slots * SLOT;
        narrow(bounds[4])?;

        let mut file = Vec::with_capacity(bounds[4]);
        file.extend(MAGIC);
        put_numbers(&mut file, &[VERSION]);
        put_numbers(&mut file, &bounds.map(|bound| bound as u32));
        file.extend(checksum(&file).to_le_bytes());
        for record in &self.records {
            file.extend_from_slice(&self.bytes[record.place.clone()]);
        }
        drop(self.bytes);
        file.resize(bounds[4], 0);

        let (table, _) = file[bounds[3]..].as_chunks_mut::<SLOT>();
        let mut offset = HEADER as u32;
        for record in &self.records {
            for hash in record.key_hashes() {
                let (mut slot, tag) = slot_and_tag(hash, slots);
                while table[slot] != [0; SLOT] {
                    slot = (slot + 1) % slots;
                }
                table[slot] = (u64::from(offset) << 32 | u64::from(tag)).to_le_bytes();
            }
            offset += record.place.len() as u32;
        }
        Ok(file)
    }
}

fn put_numbers(out: &mut Vec<u8>, numbers: &[u32]) {
    out.extend(numbers.iter().flat_map(|number| number.to_le_bytes()));
}

fn put_text(out: &mut Vec<u8>, text: &str) {
    out.extend_from_slice(text.as_bytes());
    out.push(0);
}

fn narrow(length: usize) -> Result<u32> {
    length.try_into().map_err(|_| anyhow!("the account index would be larger than 4 GiB"))
}
