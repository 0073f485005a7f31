//! What every store must do, as tests. A failure is a panic.

use pwhash_store::{Change, Day, ErrorKind, Field, Record, Secret, Value};

use crate::backend::Backend;

/// Runs them all. Each call of `fresh` gives a store that has no users, or is yet to be made.
pub fn run(fresh: &mut dyn FnMut() -> Box<dyn Backend>) {
    for test in [
        each_field_is_written_changed_and_cleared_or_else_refused,
        names_match_exactly_and_stay_text,
        values_stay_text,
        a_batch_is_made_in_order,
        a_batch_that_fails_changes_nothing,
        a_renaming_keeps_the_record_and_takes_no_name_away,
        decoys_are_real_stable_and_spread,
    ] {
        test(&mut *fresh());
    }
}

/// A record that every store holds, but for the `displayname` that YAML adds.
pub fn user(name: &str) -> Record {
    Record {
        username: name.into(),
        password: Secret::new(&format!("$6$salt${}", name.len())),
        ..Record::default()
    }
}

fn add(store: &mut dyn Backend, record: Record) -> Result<(), ErrorKind> {
    store.apply(&[Change::Add(record)]).map_err(|error| error.kind())
}

fn get(store: &mut dyn Backend, name: &str) -> Option<Record> {
    store.find(name).unwrap().entry.map(Result::unwrap)
}

/// Without the name that stands in for a missing `displayname`.
fn bare(record: Record) -> Record {
    Record {
        displayname: record.displayname.clone().filter(|name| *name != record.username),
        ..record
    }
}

fn all(store: &mut dyn Backend) -> Vec<Record> {
    let mut records = Vec::new();
    store.scan(&mut |entry| records.push(bare(entry.unwrap()))).unwrap();
    records.sort_by(|a, b| a.username.cmp(&b.username));
    records
}

fn each_field_is_written_changed_and_cleared_or_else_refused(store: &mut dyn Backend) {
    let text = |text: &'static str| Value::Text(text.into());
    add(store, user("ann")).unwrap();
    for field in Field::ALL {
        let values = match field {
            Field::Username => continue,
            Field::Disabled | Field::MustChange | Field::SecondFactor => {
                [Value::Flag(true), Value::Flag(false)]
            }
            Field::Expires | Field::PasswordChanged => [text("2031-01-31"), text("1999-12-31")],
            Field::MaxDays | Field::InactiveDays => [Value::Number(0), Value::Number(90)],
            Field::Uid | Field::Gid => [Value::Number(1_879_048_192), Value::Number(2000)],
            Field::Groups => [text("dev,007"), text("no,dev")],
            Field::SshKeys | Field::AppPasswords => [text("a,b c\nd e"), text("d e")],
            _ => [text("/a b"), text("/\u{e9}")],
        };
        let mut added = user(field.name());
        field.set(&mut added, &values[0]).unwrap();
        if store.unsupported_fields(&added).unwrap() == [field] {
            assert_eq!(add(store, added).unwrap_err(), ErrorKind::Unsupported);
            continue;
        }
        add(store, added.clone()).unwrap();
        assert_eq!(get(store, field.name()).map(bare), Some(added));
        for value in values.iter().chain([&Value::Null]) {
            let old = get(store, "ann").unwrap();
            let mut new = old.clone();
            field.set(&mut new, value).unwrap();
            store.apply(&[Change::Replace { old, new: new.clone() }]).unwrap();
            assert_eq!(get(store, "ann").map(bare), Some(bare(new)), "{field:?}");
        }
    }
}

fn names_match_exactly_and_stay_text(store: &mut dyn Backend) {
    let mut names = [
        "ann",
        "Ann",
        "anna",
        "a%",
        "007",
        "7",
        "no",
        "null",
        "<<",
        "*a",
        "- b",
        "zo\u{eb}",
        "x' OR '1'='1",
        "\"; DROP TABLE users; --",
        "a\\b",
        "a #b",
    ];
    store.apply(&names.map(|name| Change::Add(user(name)))).unwrap();
    for name in names {
        assert_eq!(get(store, name).map(bare), Some(user(name)));
    }
    for name in [
        "ANN",
        "an",
        "ann ",
        " ann",
        "ann\n",
        "ann:",
        "nn",
        "a_n",
        "%",
        "07",
        "7.0",
        "zoe",
        "zoe\u{308}",
        "",
    ] {
        assert_eq!(get(store, name), None, "{name:?}");
    }
    for name in ["", "a:b", "a\nb", "a\u{1b}b", " a", &"a".repeat(257)] {
        assert_eq!(add(store, user(name)).unwrap_err(), ErrorKind::Unsupported, "{name:?}");
    }
    names.sort_unstable();
    assert_eq!(all(store), names.map(user));
}

fn values_stay_text(store: &mut dyn Backend) {
    for (index, value) in [
        " plain ",
        "007",
        "null",
        "\"'\\",
        "a # b",
        "\u{2028}\u{1f511}",
        "{SSHA}a+/=",
        "*",
        "",
        "pbkdf2:sha256:9$s$0f",
        "a:b",
        "a\nb:c",
    ]
    .into_iter()
    .enumerate()
    {
        let record = Record { password: Secret::new(value), ..user(&format!("user{index}")) };
        let held = store.unsupported_fields(&record).unwrap().is_empty();
        assert!(held || value.starts_with(['a']), "{value:?}");
        assert_eq!(add(store, record.clone()).is_ok(), held, "{value:?}");
        assert_eq!(get(store, &record.username).map(bare), held.then_some(record));
    }
}

fn a_batch_is_made_in_order(store: &mut dyn Backend) {
    store.apply(&["ann", "bob", "cy"].map(|name| Change::Add(user(name)))).unwrap();
    let old = get(store, "ann").unwrap();
    let first = Record { disabled: true, ..old.clone() };
    let second = Record { expires: Some(Day(20_000)), ..first.clone() };
    let bob = Record { password: Secret::new("!"), ..user("bob") };
    let changes = [
        Change::Replace { old, new: first.clone() },
        Change::Remove("bob".into()),
        Change::Add(user("dee")),
        Change::Replace { old: first, new: second.clone() },
        Change::Add(bob.clone()),
        Change::Remove("dee".into()),
        Change::Remove("cy".into()),
    ];
    store.apply(&changes).unwrap();
    assert_eq!(all(store), [bare(second), bob]);
    store.apply(&["ann", "bob"].map(|name| Change::Remove(name.into()))).unwrap();
    assert_eq!((get(store, "ann"), all(store)), (None, Vec::new()));
    add(store, user("eve")).unwrap();
    assert_eq!(all(store), [user("eve")]);
}

fn a_batch_that_fails_changes_nothing(store: &mut dyn Backend) {
    add(store, user("ann")).unwrap();
    let ann = get(store, "ann").unwrap();
    let stale = Record { password: Secret::new("$6$old"), ..ann.clone() };
    for (last, kind) in [
        (Change::Add(user("ann")), ErrorKind::Exists),
        (Change::Add(user("bob")), ErrorKind::Exists),
        (Change::Remove("cy".into()), ErrorKind::NoSuchUser),
        (Change::Replace { old: user("cy"), new: user("cy") }, ErrorKind::NoSuchUser),
        (Change::Replace { old: stale, new: ann.clone() }, ErrorKind::Conflict),
        (Change::Replace { old: ann.clone(), new: user("cy") }, ErrorKind::Unsupported),
    ] {
        assert_eq!(store.apply(&[Change::Add(user("bob")), last]).unwrap_err().kind(), kind);
        assert_eq!(all(store), [user("ann")]);
    }
}

fn a_renaming_keeps_the_record_and_takes_no_name_away(store: &mut dyn Backend) {
    let ann = Record { disabled: true, ..user("ann") };
    store.apply(&[Change::Add(ann), Change::Add(user("bob"))]).unwrap();
    let renamed = |old: &Record, name: &str| Change::Replace {
        old: old.clone(),
        new: Record { username: name.into(), ..old.clone() },
    };
    let mut old = get(store, "ann").unwrap();
    for name in ["Ann", "no", "x' \"y\\", "007", "zo\u{eb}"] {
        store.apply(&[renamed(&old, name)]).unwrap();
        assert_eq!(get(store, &old.username), None);
        old.username = name.into();
        assert_eq!(get(store, name).as_ref(), Some(&old));
    }
    for (name, kind) in [("bob", ErrorKind::Exists), ("a:b", ErrorKind::Unsupported)] {
        assert_eq!(store.apply(&[renamed(&old, name)]).unwrap_err().kind(), kind);
    }
    assert_eq!(all(store), [user("bob"), bare(old)]);
}

fn decoys_are_real_stable_and_spread(store: &mut dyn Backend) {
    let record = |index: u32| {
        let hash = if index.is_multiple_of(2) {
            format!("!$6$locked{index}")
        } else {
            format!("$6$real{index}")
        };
        Change::Add(Record { password: Secret::new(&hash), ..user(&format!("user{index}")) })
    };
    store.apply(&(0..40).map(record).collect::<Vec<_>>()).unwrap();
    let mut firsts = std::collections::BTreeSet::new();
    for name in (20..60).map(|index| format!("user{index}")) {
        let decoys = store.find(&name).unwrap().decoys;
        assert!(
            (1..=4).contains(&decoys.len())
                && decoys.iter().all(|decoy| decoy.expose().starts_with("$6$real"))
        );
        assert_eq!(store.find(&name).unwrap().decoys, decoys);
        firsts.insert(decoys[0].expose().to_owned());
    }
    assert!(firsts.len() > 5, "{firsts:?}");
}
