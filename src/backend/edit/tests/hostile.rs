//! Input made to exhaust the stack, the memory or the clock, and input damaged at random.

use super::Scratch;
use crate::conformance::user;
use pwhash_store::encoding::Text;
use pwhash_store::text::Page;
use pwhash_store::{Change, Format, Record, Secret};

fn on_a_small_stack(test: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(96 * 1024).spawn(test).unwrap().join().unwrap();
}

#[test]
fn deep_nesting_is_refused() {
    on_a_small_stack(|| {
        for level in ["[", "{a: ", "- "] {
            Scratch::yaml(format!("users:\n  ann:\n    x:\n      {}", level.repeat(300_000)))
                .assert_unavailable("too deeply");
        }
        Scratch::json("[".repeat(300_000)).assert_unavailable("too deeply");
        let nested = format!(
            "[{{\"username\": \"ann\", \"groups\": {}{}}}]",
            "[".repeat(20_000),
            "]".repeat(20_000)
        );
        Scratch::json(nested).assert_damaged("ann", "`groups`");
    });
}

#[test]
fn aliases_that_multiply_or_chain_fail_only_their_own_user() {
    on_a_small_stack(|| {
        for (levels, width) in [(30, 10), (20_000, 1)] {
            let level = |n: usize| {
                format!("a{n}: &a{n} {{<<: [{}]}}\n", format!("*a{},", n - 1).repeat(width))
            };
            let anchors: String = (1..=levels).map(level).collect();
            let file = Scratch::yaml(format!(
                "a0: &a0 {{x: y}}\n{anchors}users:\n  bob: *a{levels}\n  ann: {{password: $6$salt$3, extra: *a{levels}}}"
            ));
            file.assert_damaged("bob", "expand to too many values");
            assert_eq!(file.get("ann"), user("ann"));
        }
    });
}

#[test]
fn many_users_who_each_merge_a_large_map_meet_a_limit() {
    let large: String = (0..20_000).map(|n| format!("k{n}: v, ")).collect();
    let users: String = (0..20_000).map(|n| format!("  u{n}: *large\n")).collect();
    Scratch::yaml(format!("large: &large {{{large}}}\nusers:\n{users}"))
        .assert_unavailable("expand to too many values");
    Scratch::yaml(format!("users:\n  ann: [{}]", "a,".repeat(1_100_000)))
        .assert_unavailable("over a million");
    let plain = format!("users:\n  ann:\n    groups: [{}a]\n  bob: x\n", "a,".repeat(1_100_000));
    Scratch::yaml(plain).assert_unavailable("over a million");
}

#[test]
fn a_file_past_a_gibibyte_or_one_that_is_no_file_is_refused_unread() {
    let file = Scratch::json("");
    std::fs::File::options().write(true).open(&file.path).unwrap().set_len((1 << 30) + 1).unwrap();
    file.assert_unavailable("larger than 1 GiB");
    let fifo = Scratch::missing("users");
    rustix::fs::mkfifoat(rustix::fs::CWD, &fifo.path, rustix::fs::Mode::RUSR).unwrap();
    fifo.assert_unavailable("not a regular file");
}

#[test]
fn random_damage_never_panics_a_reader_or_an_editor() {
    let samples = [
        (Format::Flat, "# c\nann:$6$s$k:1:0:9:7::2:\r\nbob:pbkdf2:sha1:1$s$k:7:7:B:/h::nologin\n"),
        (
            Format::Json,
            "{\"users\": [{\"username\": \"ann\", \"password\": \"k\\n\", \"groups\": [\"a\"]}, {\"email\": \"bob\"}]}",
        ),
        (
            Format::Json,
            "{\"users\": {\"ann\": {\"encryptionScheme\": \"b\", \"expiry\": 1}, \"bob\": {}}}",
        ),
        (
            Format::Yaml,
            "---\na: &a {uid: 7}\nusers:\n  ann:\n    <<: *a\n    password: >-\n      k\n    groups:\n    - 'a'\n    - &b b\n  bob: {email: \"\\x41\"} # c\n",
        ),
        (Format::Yaml, "- username: ann\n  password: !!str k\n- {username: bob}\n"),
        (Format::Yaml, "users: [ ]\n"),
    ];
    let signs: Vec<char> = "\n\n\r\t  :-#'\"\\[]{},&*!|>~\u{e9}\0a".chars().collect();
    let (mut random, mut edited) = (fastrand::Rng::with_seed(2), 0);
    for _ in 0..60_000 {
        let (format, sample) = random.choice(samples).unwrap();
        let mut chars: Vec<char> = sample.chars().collect();
        for _ in 0..random.u8(1..4) {
            let at = random.usize(..=chars.len());
            let end = (at + random.choice([0, 0, 1, 1, 4, 100]).unwrap()).min(chars.len());
            chars.splice(at..end, random.choice(&signs).copied().filter(|_| random.bool()));
        }
        let Ok(text) = Text::decode(String::from_iter(chars).into_bytes().into()) else {
            continue;
        };
        let path = "users".as_ref();
        let mut changes = vec![Change::Add(user("new"))];
        let _ = Page::new(path, format, text.as_str()).records(&mut |raw| match (raw.read)(
            &mut |_| (),
        ) {
            Ok(old) if random.bool() => {
                let groups = old.groups.iter().skip(1).cloned().collect();
                let new = Record {
                    password: Secret::new("new"),
                    disabled: true,
                    email: None,
                    groups,
                    ..old.clone()
                };
                changes.push(Change::Replace { old, new });
            }
            Ok(old) => changes.push(Change::Remove(old.username)),
            Err(_) => {}
        });
        let changes = &changes[random.usize(..2)..];
        edited +=
            usize::from(crate::edit::text::edit_text(path, format, &text, changes, &|| ()).is_ok());
    }
    assert!(edited > 10_000, "{edited}");
}
