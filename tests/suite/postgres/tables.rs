//! Our own tables.

use std::collections::HashSet;
use std::thread;

use super::*;
use pwhash_backend::{Allocation, Backend, IdKind};

const SAMPLE: &str = include_str!("../../samples/postgresql-v1.sql");

#[test]
fn it_passes_the_tests_of_every_store() {
    pwhash_backend::conformance::run(&mut || open(&database("")));
}

#[test]
fn the_first_user_makes_the_tables_and_a_refused_one_does_not() {
    let mut store = open(&database(""));
    refused(store.apply(&[add("ann", "$a"), add("ann", "$b")]), ErrorKind::Exists, "taken");
    refused(store.find("ann"), ErrorKind::Missing, "add a user");
    assert!(
        store
            .unsupported_fields(&Record { uid: Some(5000), ..user("ann", "$a") })
            .unwrap()
            .is_empty()
    );
    store.apply(&[add("ann", "$a")]).unwrap();
    assert_eq!(record(&mut *store, "ann"), user("ann", "$a"));
}

#[test]
fn a_database_of_version_1_opens_and_a_later_one_is_refused() {
    let url = database(SAMPLE);
    let mut store = open(&url);
    let ann = record(&mut *store, "ann");
    assert_eq!(ann.groups, ["dev", "on call"]);
    assert_eq!(ann.expires.unwrap().to_string(), "2099-01-31");
    assert_eq!((ann.uid, ann.max_days, ann.disabled), (Some(4_000_000_000), Some(90), false));
    assert!(record(&mut *store, "bob").disabled);
    let bob = Allocation { kind: IdKind::User, name: "bob".into(), id: 1_900_000_000 };
    assert!(store.shared_ids(0, &[]).unwrap().unwrap().contains(&bob));
    store.apply(&[add("cyd", "$c")]).unwrap();

    psql(&url, "UPDATE pwhash_schema SET version = 3; ALTER TABLE users ADD frozen boolean");
    refused(store.find("ann"), ErrorKind::Unavailable, "newer pwhash");
    refused(store.apply(&[add("dee", "$d")]), ErrorKind::Unavailable, "newer pwhash");
}

#[test]
fn version_2_comes_only_with_a_field_that_needs_it() {
    let url = database(SAMPLE);
    let mut store = open(&url);
    let version = || psql(&url, "SELECT version FROM pwhash_schema");
    store.apply(&[add("cyd", "$c")]).unwrap();
    assert_eq!(version(), "1");
    let old = record(&mut *store, "ann");
    let ssh_keys = ["ssh-ed25519 AAAA one", "ssh-ed25519 BBBB two"].map(String::from).into();
    let new = Record { totp: Secret::new("JBSWY3DPEHPK3PXP"), ssh_keys, ..old.clone() };
    assert!(store.unsupported_fields(&new).unwrap().is_empty());
    store.apply(&[Change::Replace { old, new: new.clone() }]).unwrap();
    assert_eq!(version(), "2");
    assert_eq!(record(&mut *store, "ann"), new);

    let mut sample = open(&database(include_str!("../../samples/postgresql-v2.sql")));
    assert_eq!(record(&mut *sample, "ann"), new);
    assert!(record(&mut *sample, "bob").second_factor);
}

#[test]
fn a_role_that_may_only_read_logs_users_in_and_learns_their_ids() {
    let url = database(&format!(
        "{SAMPLE}; CREATE ROLE reader LOGIN; GRANT SELECT ON users, pwhash_ids, pwhash_schema TO reader"
    ));
    psql(&url, &format!("GRANT USAGE ON SCHEMA {} TO reader", psql(&url, "SELECT current_schema")));
    let mut store = open(&format!("{url}&user=reader"));
    assert_eq!(store.find("ann").unwrap().decoys.len(), 4);
    assert_eq!(everyone(&mut *store).len(), 2);
    assert_eq!(store.shared_ids(0, &[]).unwrap().unwrap().len(), 3);
    refused(
        store.apply(&[Change::Remove("ann".into())]),
        ErrorKind::Unavailable,
        "permission denied",
    );
}

#[test]
fn text_stays_text() {
    let url = database("");
    let mut store = open(&url);
    let odd = ["NULL", r#"a"b\c\"#, "{x}", "'; DROP TABLE users; --", "$1", "Zoë"];
    let records = odd.map(|text| Record {
        groups: odd.map(String::from).into(),
        home: Some(text.into()),
        ..user(text, text)
    });
    store.apply(&records.clone().map(Change::Add)).unwrap();
    for wanted in &records {
        assert_eq!(&record(&mut *store, &wanted.username), wanted);
    }
    assert_eq!(
        psql(&url, "SELECT DISTINCT array_to_string(groups, ' ') FROM users"),
        odd.join(" ")
    );
    assert!(store.find("NULL\0").unwrap().entry.is_none());
    refused(store.apply(&[Change::Remove("NULL\0".into())]), ErrorKind::NoSuchUser, "no such user");
}

#[test]
fn many_users_are_written_whole_or_not_at_all_and_give_varied_steady_decoys() {
    let url = database("");
    let mut store = open(&url);
    let hash = |n| {
        if n % 3 == 0 { format!("!locked{n}") } else { format!("$hash{n}") }
    };
    let mut changes: Vec<_> = (0..4000).map(|n| add(&format!("user{n}"), &hash(n))).collect();
    store.apply(&changes).unwrap();
    assert_eq!(everyone(&mut *store).len(), 4000);

    let decoys = |store: &mut dyn Backend, n| store.find(&format!("nemo{n}")).unwrap().decoys;
    let (mut other, mut seen) = (open(&url), HashSet::new());
    for n in 0..50 {
        let picked = decoys(&mut *store, n);
        assert!(picked.len() == 4 && !picked.iter().any(Secret::is_locked));
        assert_eq!(picked, decoys(&mut *other, n));
        seen.extend(picked.iter().map(|hash| hash.expose().to_owned()));
    }
    assert!(seen.len() > 150, "{seen:?}");

    changes = changes.iter().map(|change| Change::Remove(change.name().into())).collect();
    changes.push(Change::Remove("nemo".into()));
    refused(store.apply(&changes), ErrorKind::NoSuchUser, "nemo");
    assert_eq!(psql(&url, "SELECT count(*) FROM users"), "4000");
}

#[test]
fn hosts_that_race_make_the_tables_once_and_agree_on_ids() {
    let url = database("");
    let host = |name: String| {
        let mut store = open(&url);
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
    assert_eq!(psql(&url, "SELECT count(*), min(id), max(id) FROM pwhash_ids"), "6|5000|5005");
}
