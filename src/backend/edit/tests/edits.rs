//! Any sequence of edits leaves the other records byte for byte.

use std::collections::BTreeMap;
use std::fs;

use fastrand::Rng;

use super::Scratch;
use crate::conformance::user;
use pwhash_store::{Change, Day, ErrorKind, Record, Secret};

/// A file's name, its start, what lies between records, its end, and ways to write the user `@`.
type Shape = (&'static str, &'static str, &'static str, &'static str, &'static [&'static str]);

const OBJECTS: &[&str] = &[
    r#"{"username":"@","password":"p\/q"}"#,
    "{\n\t\"email\" : \"e\",\n\t\"note\": [1.0, {\"username\": \"x\"}],\n\t\"username\": \"@\"\n}",
    r#"{ "active": true, "encryptionScheme": "bcrypt", "salt": "s", "factor": 9, "password": "k", "username": "@" }"#,
];
const SHAPES: [Shape; 7] = [
    (
        "users",
        "# Staff\n\n",
        "\n# Next\n",
        "",
        &[
            "@:$6$s$k",
            " @ :$6$s$k  ",
            "@:$6$s$k:19000:0:99999:7:::",
            "@:{SHA}k:7:7::/home::a=b",
            "@:k:Some Note",
        ],
    ),
    ("users.json", "{\"a\": 1, \"users\": [\n  ", " ,\n  ", "\n], \"z\": {}}", OBJECTS),
    ("users.json", "[", ",", "]\n", OBJECTS),
    (
        "users.json",
        "{\"users\": {",
        ", ",
        "}}",
        &[r#""@": {}"#, r#""@" : {"groups": ["a", "b"], "password": "k", "disabled": false}"#],
    ),
    (
        "users.yml",
        "---\nbase: &base {email: e, groups: [g]}\nusers: # Staff\n",
        "\n\n  # Next\n",
        "\nother: 1",
        &[
            "  @:\n    displayname: Long\n      name\n    password: 'k' # old\n    groups:\n    - a\n    - b # two\n    given_name: x",
            "  \"@\":\n      <<: *base\n      password: >-\n        k\n      groups:",
            "  @: { password: k, email: , uid: 7 }",
            "  @: *base",
            "  @:",
        ],
    ),
    (
        "users.yml",
        "users:\n",
        "\n",
        "",
        &[
            "- email: e\n  username: @\n  password: k",
            "- {username: @}",
            "-\n    username: '@'\n    groups: [a]",
        ],
    ),
    (
        "users.yml",
        "users: {\n  ",
        ",\n  ",
        ",\n}\n",
        &["@: {password: k}", "@: {groups: [a, b], disabled: no}"],
    ),
];

fn alter(random: &mut Rng, record: &mut Record) {
    let text =
        random.choice(["/x", "/a \"b\" #c", "/\\'"]).map(String::from).filter(|_| random.bool());
    match random.u8(..8) {
        0 | 1 => {
            record.password =
                Secret::new(random.choice(["$6$new$k", "{fusionauth}bcrypt$12$s$k", "!"]).unwrap())
        }
        2 => record.disabled ^= true,
        3 => record.expires = random.bool().then_some(Day(20_000)),
        4 => {
            record.groups =
                ["b", "a", "no"][random.usize(..=3)..].iter().map(|name| name.to_string()).collect()
        }
        5 => record.email = text,
        6 => record.home = text,
        _ => record.uid = random.bool().then_some(5000),
    }
}

fn encode(text: &str, encoding: u8) -> Vec<u8> {
    match encoding {
        0 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        1 => format!("\u{feff}{text}").into(),
        _ => text.into(),
    }
}

fn decode(bytes: &[u8], encoding: u8) -> String {
    let text = match encoding {
        0 => String::from_utf16(
            &bytes.as_chunks().0.iter().copied().map(u16::from_le_bytes).collect::<Vec<_>>(),
        )
        .unwrap(),
        _ => String::from_utf8(bytes.into()).unwrap(),
    };
    if encoding < 2 { text.strip_prefix('\u{feff}').unwrap().into() } else { text }
}

fn try_edits(seed: u64) {
    let random = &mut Rng::with_seed(seed);
    let (file_name, start, between, end, ways) = SHAPES[seed as usize % SHAPES.len()];
    let (newline, encoding) = (random.choice(["\n", "\r\n"]).unwrap(), random.u8(..5));
    let names = ["u0", "u1", "u2", "u3", "u4", "u5"];
    let written =
        names[..4].iter().map(|name| (*name, random.choice(ways).unwrap().replace('@', name)));
    let mut untouched: BTreeMap<_, _> = written.collect();
    let text = [start, &Vec::from_iter(untouched.values().cloned()).join(between), end].concat();
    let file = Scratch::with(file_name, encode(&text.replace('\n', newline), encoding));
    let mut model: BTreeMap<_, _> = untouched.keys().map(|name| (*name, file.get(name))).collect();
    for _ in 0..8 {
        let (before, mut next, mut changes) =
            (fs::read(&file.path).unwrap(), model.clone(), Vec::new());
        for name in random.choose_multiple(names, 1 + seed as usize % 3) {
            let mut new = next.get(name).cloned().unwrap_or_else(|| Record {
                displayname: (file_name == "users.yml").then(|| "N".into()),
                ..user(name)
            });
            (0..random.u8(1..4)).for_each(|_| alter(random, &mut new));
            changes.push(match next.insert(name, new.clone()) {
                None => Change::Add(new),
                Some(old) if random.bool() => Change::Replace { old, new },
                Some(_) => Change::Remove(next.remove(name).unwrap().username),
            });
        }
        let case = format!("seed {seed}: {changes:#?} on\n{}", decode(&before, encoding));
        if let Err(error) = file.store().apply(&changes) {
            let message = error.to_string();
            assert!(
                file_name == "users"
                    && error.kind() == ErrorKind::Unsupported
                    && !message.contains("read back"),
                "{message}\n{case}"
            );
            assert_eq!(fs::read(&file.path).unwrap(), before);
            continue;
        }
        model = next;
        untouched.retain(|name, _| changes.iter().all(|change| change.name() != *name));
        let after = decode(&fs::read(&file.path).unwrap(), encoding);
        let case = format!("{case}\ngave\n{after}");
        assert_eq!(after.matches('\n').count(), after.matches(newline).count(), "{case}");
        let comments =
            |text: &str| text.matches("# Next").count() + text.matches("# Staff").count();
        assert_eq!(comments(&after), comments(&text), "{case}");
        untouched.values().fold(after.as_str(), |rest, record| {
            rest.split_once(&record.replace('\n', newline)).expect(&case).1
        });
        let mut records: Vec<_> =
            file.scan().expect(&case).into_iter().map(Result::unwrap).collect();
        records.sort_by(|a, b| a.username.cmp(&b.username));
        assert_eq!(records, Vec::from_iter(model.values().cloned()), "{case}");
        match file_name {
            "users.json" => drop(serde_json::from_str::<serde_json::Value>(&after).expect(&case)),
            "users.yml" => {
                let users =
                    &yaml_rust2::YamlLoader::load_from_str(&after).expect(&case)[0]["users"];
                let count = users.as_hash().map(|map| map.len()).or(users.as_vec().map(Vec::len));
                assert_eq!(count, Some(model.len()), "{case}");
            }
            _ => {}
        }
    }
}

#[test]
fn any_sequence_of_edits_leaves_the_other_records_byte_for_byte() {
    (0..140).for_each(try_edits);
}

#[test]
fn a_file_in_a_code_page_keeps_its_bytes_and_takes_only_ascii() {
    let file = Scratch::yaml(
        b"# \xa9\nusers:\n  zo\xeb: {password: k}\n  ann: {displayname: \xc5nn, password: old}\n",
    );
    file.edit("ann", |ann| ann.password = Secret::new("new")).unwrap();
    assert!(file.refusal("ann", |ann| ann.email = Some("\u{e9}".into())).contains("iconv"));
    assert_eq!(fs::read(&file.path).unwrap(), b"# \xa9\nusers:\n  zo\xeb: {password: k}\n  ann: {displayname: \xc5nn, password: \"new\"}\n");
}

#[test]
fn groups_that_differ_in_a_stray_byte_stay_apart_and_keep_it() {
    let files: [(&str, &[u8], &[u8]); 2] = [
        (
            "users.yml",
            b"users:\n  ann:\n    groups:\n    - caf\xe9\n    - caf\xe8\n",
            b"users:\n  ann:\n    groups:\n    - caf\xe9\n    - caf\xe8\n    - dev\n",
        ),
        (
            "users.json",
            b"[{\"username\": \"ann\", \"groups\": [\"caf\xe9\", \"caf\xe8\"]}]",
            b"[{\"username\": \"ann\", \"groups\": [\"caf\xe9\", \"caf\xe8\", \"dev\"]}]",
        ),
    ];
    for (name, before, after) in files {
        let file = Scratch::with(name, before);
        let groups = file.get("ann").groups;
        assert_ne!(groups[0], groups[1]);
        file.edit("ann", |ann| ann.groups.push("dev".into())).unwrap();
        assert_eq!(fs::read(&file.path).unwrap(), after);
    }
}

#[test]
fn what_another_program_writes_during_an_edit_is_not_overwritten() {
    let file = Scratch::with("users", "ann:a\n");
    let (mut store, path) = (file.store(), file.path.clone());
    store.watch(Box::new(move || fs::write(&path, "ann:a\ncy:c\n").unwrap()));
    assert_eq!(store.apply(&[Change::Add(user("bob"))]).unwrap_err().kind(), ErrorKind::Conflict);
    assert_eq!(file.text(), "ann:a\ncy:c\n");
}

#[test]
fn an_access_control_list_survives_an_edit() {
    const NAME: &str = "system.posix_acl_access";
    // Version 2, then a tag and its rights for the owner, the group, the mask and the others.
    let entries = [(1, 6), (4, 0), (0x10, 4), (0x20, 0)]
        .map(|(tag, rights)| [tag, 0, rights, 0, 255, 255, 255, 255]);
    let (file, list) =
        (Scratch::with("users", "ann:a\n"), [&[2, 0, 0, 0], entries.as_flattened()].concat());
    rustix::fs::setxattr(&file.path, NAME, &list, rustix::fs::XattrFlags::empty()).unwrap();
    file.add(user("bob"));
    let mut kept = [0; 64];
    let length = rustix::fs::getxattr(&file.path, NAME, &mut kept[..]).unwrap();
    assert_eq!(kept[..length], list);
}
