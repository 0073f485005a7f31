//! The account index: a listing ends, a look-up gives what was asked for, and no entry can forge a
//! line of passwd.

use std::collections::BTreeMap;
use std::path::Path;

use pwhash_accounts::IndexBuilder;
use pwhash_index::format::{HEADER, RECORD_HEAD, checksum};
use pwhash_index::{Cursor, Group, Index, Key, User};

use crate::{meter, put};

pub(crate) fn check(input: &[u8], directory: &Path) {
    for file in [input.to_vec(), sealed(input.to_vec())] {
        if let Ok(index) = Index::open(put(directory, "accounts", &file)) {
            let index = index.unwrap();
            let heap = 4096 + 64 * file.len();
            let (users, groups) = meter::within(heap, 0.5, || read(&index, &file));
            rebuild(users, groups, directory);
        }
    }
}

/// Fixes the file's length and checksums, which a fuzzer could not guess.
fn sealed(mut file: Vec<u8>) -> Vec<u8> {
    fn number(file: &[u8], at: usize) -> Option<usize> {
        Some(u32::from_le_bytes(*file.get(at..)?.first_chunk()?) as usize)
    }
    if file.len() < HEADER {
        return file;
    }
    let length = (file.len() as u32).to_le_bytes();
    file[28..32].copy_from_slice(&length);
    let sum = checksum(&file[..32]).to_le_bytes();
    file[32..HEADER].copy_from_slice(&sum);
    let (mut at, table) = (HEADER, number(&file, 24));
    while let Some(body) = number(&file, at + 4).filter(|_| Some(at) < table)
        && let Some(record) = file.get_mut(at..at + RECORD_HEAD + body)
    {
        let sum = checksum(&record[4..]).to_le_bytes();
        record[..4].copy_from_slice(&sum);
        at += record.len();
    }
    file
}

fn list<T>(most: usize, next: impl Fn(Cursor) -> Option<(T, Cursor)>) -> Vec<T> {
    let all = std::iter::successors(next(Cursor::default()), |(_, cursor)| next(*cursor));
    let entries: Vec<T> = all.take(most + 1).map(|(entry, _)| entry).collect();
    assert!(entries.len() <= most, "a listing never ends");
    entries
}

fn read(index: &Index, file: &[u8]) -> (Vec<User>, Vec<Group>) {
    let most = file.len() / RECORD_HEAD;
    let users = list(most, |at| index.next_user(at).ok()?);
    let groups = list(most, |at| index.next_group(at, 1024).ok()?);
    assert!(index.users().eq(users.iter().cloned()));
    // A cursor from an index that has since been replaced.
    let stale = Cursor(u64::from_le_bytes(*file.last_chunk().unwrap()));
    let _ = (index.next_user(stale), index.next_group(stale, 16));

    let mut keys = vec![("root", 0)];
    let mut texts = Vec::new();
    for user in &users {
        keys.push((&user.name, user.uid));
        texts.extend([&user.name, &user.gecos, &user.home, &user.shell]);
    }
    for group in &groups {
        keys.push((&group.name, group.gid));
        texts.extend([&group.name, &group.members]);
    }
    assert!(texts.iter().all(|text| !text.contains([':', '\n', '\0'])));
    for (name, id) in keys {
        let (by_name, by_id) = (Key::Name(name.as_bytes()), Key::Id(id));
        let user = |key| index.user(key).ok().flatten();
        let group = |key| index.group(key, 1024).ok().flatten();
        let membership = index.membership(name.as_bytes()).ok().flatten();
        assert!(user(by_name).is_none_or(|user| user.name == name));
        assert!(user(by_id).is_none_or(|user| user.uid == id));
        assert!(group(by_name).is_none_or(|group| group.name == name));
        assert!(group(by_id).is_none_or(|group| group.gid == id));
        assert!(membership.is_none_or(|membership| membership.name == name));
    }
    (users, groups)
}

/// Whatever the writer takes, the reader finds again.
fn rebuild(users: Vec<User>, groups: Vec<Group>, directory: &Path) {
    let mut users = BTreeMap::from_iter(users.into_iter().map(|it| (it.name.clone(), it)));
    let mut groups = BTreeMap::from_iter(groups.into_iter().map(|it| (it.name.clone(), it)));
    let mut builder = IndexBuilder::default();
    users.retain(|_, user| builder.user(user).is_ok());
    groups.retain(|_, group| builder.group(group).is_ok());
    let path = put(directory, "accounts", &builder.finish().unwrap());
    let index = Index::open(path).unwrap().unwrap();
    let listed = list(users.len(), |at| index.next_user(at).unwrap());
    assert_eq!(listed.len(), users.len());
    for (name, user) in users {
        assert!(index.user(Key::Id(user.uid)).unwrap().is_some());
        assert_eq!(index.user(Key::Name(name.as_bytes())).unwrap(), Some(user));
    }
    for (name, group) in groups {
        let found = index.group(Key::Name(name.as_bytes()), usize::MAX);
        assert_eq!(found.unwrap(), Some(group));
    }
}
