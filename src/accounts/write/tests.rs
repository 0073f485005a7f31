//! What the writer lays out, the reader of `pwhash-index` finds again.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use pwhash_index::holder::{Grant, State};
use pwhash_index::{Cursor, Error, Group, Holder, Index, Key, Membership, User};

use super::file::{holds, replace};
use super::index::IndexBuilder;

const SAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/samples/accounts-v1");

fn user(number: u32) -> User {
    User {
        shares_home: false,
        name: format!("user{number}"),
        uid: 2000 + number,
        gid: 3000 + number,
        disabled: number == 1,
        expires: (number == 2).then_some(20_000),
        gecos: "Zoë ".repeat(number as usize % 90),
        home: format!("/home/user{number}"),
        shell: "/bin/sh".into(),
    }
}

fn staff() -> Group {
    Group { name: "staff".into(), gid: 4000, members: "user0,user2".into() }
}

fn build(numbers: impl IntoIterator<Item = u32>) -> Vec<u8> {
    let mut builder = IndexBuilder::default();
    builder.group(&staff()).unwrap();
    let (name, gids) = ("user2".into(), vec![27, 4000]);
    builder.membership(&Membership { name, gids }).unwrap();
    for number in numbers {
        builder.user(&user(number)).unwrap();
    }
    builder.finish().unwrap()
}

fn open(bytes: &[u8]) -> Result<Index, Error> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    Index::open(&file).map(Option::unwrap)
}

fn list(index: &Index, mut cursor: Cursor) -> Vec<User> {
    let next = || {
        let (user, after) = index.next_user(cursor).ok()??;
        cursor = after;
        Some(user)
    };
    std::iter::from_fn(next).collect()
}

#[test]
fn the_sample_of_version_1_opens() {
    let index = open(&fs::read(SAMPLE).unwrap()).unwrap();
    assert_eq!(list(&index, Cursor::default()), [0, 1, 2].map(user));
    assert_eq!(index.user(Key::Name(b"user1")).unwrap(), Some(user(1)));
    assert_eq!(index.group(Key::Id(4000), 99).unwrap(), Some(staff()));
    let membership = index.membership(b"user2").unwrap().unwrap();
    assert_eq!(membership.gids, [27, 4000]);
}

#[test]
fn the_writer_still_gives_the_bytes_of_version_1() {
    assert!(build(0..3) == fs::read(SAMPLE).unwrap());
}

#[test]
fn the_sample_with_people_opens_and_is_written_back_the_same() {
    let holder = |name: &str, state| Holder {
        name: name.into(),
        state,
        stored: name.into(),
        scope: "gitea".into(),
        ..Holder::default()
    };
    let first = Holder {
        stored: "John Doe".into(),
        identity: Some("7:1767225600".into()),
        grants: vec![Grant { gid: 27, group: "ops@acme".into() }],
        lost: vec![4000],
        ..holder("user0", State::Present)
    };
    let holders = [first, holder("user1", State::Removed), holder("boss", State::Reserved)];
    let mut builder = IndexBuilder::default();
    holders.iter().for_each(|holder| builder.holder(holder).unwrap());
    (0..2).for_each(|number| builder.user(&user(number)).unwrap());
    let bytes = builder.finish().unwrap();
    assert!(bytes == fs::read(format!("{SAMPLE}-people")).unwrap());

    let index = open(&bytes).unwrap();
    assert_eq!(list(&index, Cursor::default()), [0, 1].map(user));
    for holder in holders {
        assert_eq!(index.holder(&holder.name).unwrap(), Some(holder));
    }
    assert_eq!(index.holder("user2").unwrap(), None);
}

#[test]
fn every_user_is_found_by_name_and_id_and_nobody_else_is() {
    for count in [0, 1, 2, 7, 3000] {
        let index = open(&build(0..count)).unwrap();
        for number in 0..count + 50 {
            let (user, known) = (user(number), number < count);
            for key in [Key::Name(user.name.as_bytes()), Key::Id(user.uid)] {
                assert_eq!(index.user(key).unwrap().as_ref(), known.then_some(&user));
                assert_eq!(index.group(key, 99).unwrap().filter(|it| *it != staff()), None);
            }
        }
    }
}

#[test]
fn the_iterators_give_each_entry_of_their_kind_once() {
    let index = open(&fs::read(format!("{SAMPLE}-people")).unwrap()).unwrap();
    assert_eq!(Vec::from_iter(index.users()), [0, 1].map(user));
    assert_eq!((index.holders().count(), index.groups().count()), (3, 0));
    assert_eq!(Vec::from_iter(open(&build(0..3)).unwrap().groups()), [staff()]);
}

#[test]
fn the_order_of_adding_does_not_change_the_file() {
    assert!(build(0..500) == build((0..500).rev()));
}

#[test]
fn a_listing_neither_skips_nor_repeats_when_the_index_is_replaced() {
    let old = open(&build([1, 4, 5, 6])).unwrap();
    let (_, cursor) = old.next_user(Cursor::default()).unwrap().unwrap();
    let (_, cursor) = old.next_user(cursor).unwrap().unwrap();
    for numbers in [vec![0, 1, 2, 4, 5, 6], vec![5, 6], vec![1, 5, 6]] {
        assert_eq!(list(&open(&build(numbers)).unwrap(), cursor), [5, 6].map(user));
    }
}

#[test]
fn no_flipped_bit_yields_a_wrong_user() {
    let good = build(0..3);
    let mut random = fastrand::Rng::with_seed(5);
    for place in 0..good.len() {
        let mut bytes = good.clone();
        bytes[place] ^= 1 << random.u8(..8);
        let Ok(index) = open(&bytes) else { continue };
        let users = [0, 1, 2].map(user);
        assert!(users.starts_with(&list(&index, Cursor::default())));
        for user in users {
            if let Ok(Some(found)) = index.user(Key::Name(user.name.as_bytes())) {
                assert_eq!(found, user, "byte {place}");
            }
        }
    }
}

#[test]
fn a_file_cut_short_or_from_a_later_release_is_refused() {
    let mut bytes = build(0..3);
    for length in 0..bytes.len() {
        assert!(matches!(open(&bytes[..length]), Err(Error::Damaged)));
    }
    bytes[8] = 2;
    assert!(matches!(open(&bytes), Err(Error::Version(2))));
}

#[test]
fn a_field_that_would_forge_a_passwd_line_is_refused() {
    for gecos in ["a:0:0", "a\nroot", "a\0"] {
        let gecos = gecos.into();
        let added = IndexBuilder::default().user(&User { gecos, ..user(0) });
        assert!(added.unwrap_err().to_string().contains("separator"));
    }
}

#[test]
fn a_world_writable_index_is_refused_until_replaced() {
    let directory = tempfile::tempdir().unwrap();
    let (path, bytes) = (directory.path().join("accounts"), build(0..3));
    assert!(Index::open(&path).unwrap().is_none());
    replace(&path, &bytes).unwrap();
    fs::set_permissions(&path, fs::Permissions::from_mode(0o666)).unwrap();
    assert!(matches!(Index::open(&path), Err(Error::WorldWritable)));
    assert!(!holds(&path, &bytes));
    replace(&path, &bytes).unwrap();
    assert!(holds(&path, &bytes) && !holds(&path, &build([0, 1])));
}
