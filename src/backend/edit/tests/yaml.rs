use yaml_rust2::{Yaml, YamlLoader};

use super::Scratch;
use crate::conformance::user;
use pwhash_store::{Record, Secret};

const MERGED: &str = "\
staff: &staff
  groups: [staff]
  disabled: yes
more: &more {shell: /bin/sh, groups: [other]}
users:
  ann: &ann
    <<: [*staff, *more]
    password: &hash $6$salt$3
    disabled: no
  bob: *ann
  cy:
    password: *hash
    <<: *staff
";

#[test]
fn every_shape_gives_the_same_record() {
    for text in [
        "%YAML 1.2\n--- # Users\nusers:\n\n  # Ann\n  ann:   \n      password: $6$salt$3  # old\n      groups:\n...\n",
        "users:\r\n  'ann':\r\n    \"password\" : '$6$salt$3'\r\n    email: ~\r\n    groups: []",
        "users: {ann: {password: \"$6$salt$3\", disabled: off,},}",
        "{\"users\":{\"ann\":{\"password\":\"$6$salt$3\"}}}",
        "users:\n- username: ann\n  password: !!str $6$salt$3\n-\n  username: bob\nother: 1",
        "- {username: ann, password: $6$salt$3}",
        "users:\n  ann:\n    note: |\n      bob:\n        password: no\n    password: |\n      $6$salt$3\n",
        "users:\n  ann:\n    password: \"$6$\\\n      salt\\x243\"\n    address:\n      - a: [b, {c: d}]\n        e: f\n",
    ] {
        let file = Scratch::yaml(text);
        assert_eq!(file.get("ann"), user("ann"), "{text}");
    }
}

#[test]
fn names_are_as_written_and_a_tagged_hash_needs_no_quotes() {
    let file = Scratch::yaml(
        "users:\n  007: {password: 0123}\n  no: {password: no}\n  null:\n  1.10:\n    password: {SSHA}a+b=\n",
    );
    for (name, stored) in [("007", "0123"), ("no", "no"), ("null", ""), ("1.10", "{SSHA}a+b=")] {
        assert_eq!(file.get(name).password.expose(), stored);
    }
    assert_eq!((file.entry("7"), file.entry("false")), (None, None));
}

#[test]
fn own_keys_beat_merged_ones_and_an_earlier_merge_a_later() {
    let file = Scratch::yaml(MERGED);
    let ann = Record { groups: vec!["staff".into()], shell: Some("/bin/sh".into()), ..user("ann") };
    assert_eq!(file.get("ann"), ann);
    assert_eq!(file.get("bob"), Record { username: "bob".into(), ..ann.clone() });
    assert_eq!(
        file.get("cy"),
        Record { username: "cy".into(), disabled: true, shell: None, ..ann }
    );
}

#[test]
fn an_edit_overrides_what_is_merged_and_never_reaches_another_user() {
    let file = Scratch::yaml(MERGED);
    for refused in [
        file.edit("ann", |ann| ann.password = Secret::new("new")),
        file.edit("ann", |ann| ann.disabled = true),
        file.remove("ann"),
    ] {
        assert!(refused.unwrap_err().to_string().contains("anchor"));
    }
    file.edit("bob", |bob| bob.disabled = true).unwrap();
    file.edit("cy", |cy| {
        (cy.password, cy.groups, cy.disabled) = (Secret::new("new"), Vec::new(), false)
    })
    .unwrap();
    let edited =
        MERGED.replace("bob: *ann", "bob: {<<: *ann, disabled: true}").replace("*hash", "\"new\"");
    assert_eq!(file.text(), edited + "    groups: null\n    disabled: false\n");
}

#[test]
fn an_authelia_file_keeps_its_comments_and_a_new_user_gets_a_displayname() {
    let before = "---\nusers:\n    ann:\n        password: 'old' # since May\n        groups:\n        - a # one\n        - b\n        # two\n        - c\n\n# The end\n...\n";
    let file = Scratch::yaml(before);
    file.edit("ann", |ann| {
        (ann.password, ann.groups) = (Secret::new("new"), ["a", "c", "no"].map(String::from).into())
    })
    .unwrap();
    file.add(user("007"));
    let added = "- c\n        - \"no\"\n    \"007\":\n        displayname: \"007\"\n        password: \"$6$salt$3\"\n";
    assert_eq!(
        file.text(),
        before.replace("'old'", "\"new\"").replace("        - b\n", "").replace("- c\n", added)
    );
}

#[test]
fn what_is_unclear_is_refused_with_its_line() {
    for (keys, cause) in [
        ("disabled: maybe", "`disabled`"),
        ("disabled: ''", "`disabled`"),
        ("password: !$6$s$k", "quotes"),
        ("<<: 7", "not a map"),
        ("disabled:true", "not a map"),
    ] {
        Scratch::yaml(format!("users:\n  bob:\n    {keys}\n")).assert_damaged("bob", cause);
    }
    for (text, cause) in [
        (
            "users:\n  ann:\n\u{a0}\u{a0}disabled: true",
            "users.yml:3: not YAML that we can read: a no-break space",
        ),
        ("people: {}", "no `users`"),
        ("users: {}\nusers: {}", "users.yml:2: `users` is given twice"),
        ("users: {}\n---\nusers: {}", "users.yml:3"),
        ("users:\n\tann: {}", "users.yml:2: not YAML that we can read: a tab"),
        ("users:\n  ann:\n    password: a\n     disabled: true", "users.yml:4"),
        ("users:\n  ann:\n    password: a\n   disabled: true", "users.yml:4"),
        ("users:\n  ann:\n    password: a\n    disabled:true", "users.yml:4"),
        (
            "users:\n  ann:\n    password: Digest: $6$s$k",
            "users.yml:3: not YAML that we can read: the hash was pasted with the label",
        ),
        ("users:\n  ann: {password: $argon2id$v=19$m=8,t=1,p=1$s$k}", "put a hash in quotes"),
        ("users:\n  ann:\n    password: \"$6$s", "users.yml:3"),
        ("users:\n  ann: &a {<<: *a}", "no anchor"),
        ("a: &a {ann: {}}\nusers:\n  <<: *a", "whole users"),
    ] {
        Scratch::yaml(text).assert_unavailable(cause);
    }
}

#[test]
fn scalars_read_as_in_an_independent_parser() {
    let mut random = fastrand::Rng::with_seed(1);
    let pieces = [
        "a",
        "$6$",
        " ",
        "  ",
        "\n      ",
        "\n\n      ",
        "\r\n      ",
        "''",
        "\\\\",
        "\\\"",
        "\\n",
        "\\u00e9",
        "\\\n       ",
        "#",
        " #",
        ":",
        ": ",
        "-",
        ",",
        "[",
        "}",
        "\u{e9}",
        "\t",
        "*",
        "&",
    ];
    let mut agreed = 0;
    for _ in 0..4000 {
        let inside: String =
            (0..random.usize(..6)).map(|_| random.choice(pieces).unwrap()).collect();
        let (open, close) = random
            .choice([("", ""), ("'", "'"), ("\"", "\""), (">-\n      ", ""), ("|-\n      ", "")])
            .unwrap();
        let text =
            format!("users:\n  ann:\n    password: {open}x{inside}x{close}\n    disabled: true\n");
        let theirs = YamlLoader::load_from_str(&text)
            .ok()
            .map(|documents| documents[0]["users"]["ann"].clone());
        let ours =
            Scratch::yaml(&text).store().find("ann").ok().and_then(|lookup| lookup.entry?.ok());
        match (ours, theirs) {
            (Some(ours), Some(theirs)) => {
                assert_eq!(
                    (Some(ours.password.expose()), Yaml::Boolean(ours.disabled)),
                    (theirs["password"].as_str(), theirs["disabled"].clone()),
                    "{text:?}"
                );
                agreed += 1;
            }
            // A block of uneven lines is the one scalar that we refuse.
            (None, Some(_)) => assert!(open.len() > 1, "{text:?}"),
            (Some(_), None) => assert!(inside.contains('\t'), "{text:?}"),
            (None, None) => {}
        }
    }
    assert!(agreed > 3000, "{agreed}");
}
