//! Our own tables.

use std::collections::HashSet;
use std::thread;

use super::*;
use pwhash_backend::{Allocation, IdKind};

const SAMPLE: &str = include_str!("../../samples/mysql-v1.sql");

#[test]
fn it_passes_the_tests_of_every_store() {
    pwhash_backend::conformance::run(&mut || open(&Database::new("").url));
}

#[test]
fn a_database_of_version_1_opens_and_a_later_one_is_refused() {
    let database = Database::new(SAMPLE);
    let mut store = open(&database.url);
    let ann = record(&mut *store, "ann");
    assert_eq!(ann.groups, ["dev", "on call"]);
    assert_eq!(ann.expires.unwrap().to_string(), "2099-01-31");
    assert_eq!((ann.uid, ann.max_days, ann.disabled), (Some(4_000_000_000), Some(90), false));
    assert!(record(&mut *store, "bob").disabled);
    let ids = store.shared_ids(0, &[]).unwrap().unwrap();
    assert!(ids.iter().any(|it| (it.kind, it.name.as_str()) == (IdKind::User, "bob")));
    store.apply(&[add("cyd", "$c")]).unwrap();
    record(&mut *store, "cyd");

    database.sql("ALTER TABLE users ADD frozen boolean, COMMENT 'pwhash version 2'");
    refused(store.find("ann"), ErrorKind::Unavailable, "newer pwhash");
    refused(store.apply(&[add("dee", "$d")]), ErrorKind::Unavailable, "newer pwhash");
    let mut reader = open(&database.url_with("SELECT ON users"));
    refused(reader.find("ann"), ErrorKind::Unavailable, "newer pwhash");
}

#[test]
fn an_account_that_may_only_read_logs_users_in_and_learns_their_ids() {
    let database = Database::new(SAMPLE);
    let mut store = open(&database.url_with("SELECT ON *"));
    assert_eq!(store.find("ann").unwrap().decoys.len(), 4);
    assert_eq!(everyone(&mut *store).len(), 2);
    assert!(!store.shared_ids(0, &[]).unwrap().unwrap().is_empty());
    assert!(store.revision().unwrap().is_some());
    refused(store.apply(&[Change::Remove("ann".into())]), ErrorKind::Unsupported, "denied");
}

#[test]
fn many_users_are_written_whole_or_not_at_all_and_give_varied_steady_decoys() {
    let database = Database::new("");
    let mut store = open(&database.url);
    refused(store.find("ann"), ErrorKind::Missing, "add a user");
    let hash = |n| if n % 3 == 0 { format!("!locked{n}") } else { format!("$hash{n}") };
    let mut changes: Vec<_> = (0..4100).map(|n| add(&format!("user{n}"), &hash(n))).collect();
    store.apply(&changes).unwrap();
    assert_eq!(everyone(&mut *store).len(), 4100);

    let (mut other, mut seen) = (open(&database.url), HashSet::new());
    for name in (0..50).map(|n| format!("nemo{n}")) {
        let picked = store.find(&name).unwrap().decoys;
        assert!(picked.len() == 4 && !picked.iter().any(|hash| hash.is_locked()));
        assert_eq!(picked, other.find(&name).unwrap().decoys);
        seen.extend(picked.iter().map(|hash| hash.expose().to_owned()));
    }
    assert!(seen.len() > 80, "{seen:?}");

    changes = changes.iter().map(|change| Change::Remove(change.name().into())).collect();
    changes.push(Change::Remove("nemo".into()));
    refused(store.apply(&changes), ErrorKind::NoSuchUser, "nemo");
    assert_eq!(database.sql("SELECT count(*) FROM users"), "4100");
}

#[test]
fn hosts_that_race_make_the_tables_once_and_agree_on_ids() {
    let database = Database::new("");
    let host = |name: String| {
        let mut store = open(&database.url);
        store.apply(&[add(&name, "$a")]).unwrap();
        let mut known = Vec::new();
        while !known.iter().any(|row: &Allocation| row.name == name) {
            let id = 5000 + known.len() as u32;
            let next_free = [Allocation { kind: IdKind::User, name: name.clone(), id }];
            known = store.shared_ids(known.len(), &next_free).unwrap().unwrap();
        }
        store.apply(&[add("wanted", "$a")]).is_ok()
    };
    let winners = thread::scope(|scope| {
        let hosts: Vec<_> = (0..6).map(|n| scope.spawn(move || host(format!("user{n}")))).collect();
        hosts.into_iter().map(|host| usize::from(host.join().unwrap())).sum::<usize>()
    });
    assert_eq!(winners, 1);
    assert_eq!(database.sql("SELECT count(*), min(id), max(id) FROM pwhash_ids"), "6|5000|5005");
}
