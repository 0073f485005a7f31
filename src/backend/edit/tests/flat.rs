use super::Scratch;
use crate::conformance::user;
use pwhash_store::{Day, Record, Secret};

fn with_tail(tail: &str) -> Scratch {
    Scratch::with("users", format!("ann:$6$salt$3{tail}\n"))
}

#[test]
fn later_fields_count_only_in_a_known_layout() {
    let ann = || user("ann");
    let (home, shell) = (Some("/home/ann".to_owned()), Some("/bin/sh".to_owned()));
    for (tail, record) in [
        (
            ":19000:0:90:7:14:20000:",
            Record {
                password_changed: Some(Day(19_000)),
                max_days: Some(90),
                inactive_days: Some(14),
                expires: Some(Day(20_000)),
                ..ann()
            },
        ),
        (":0:0:-1:7:::", Record { must_change: true, ..ann() }),
        ("::::::1:", Record { disabled: true, ..ann() }),
        ("::::::0", Record { expires: Some(Day(0)), ..ann() }),
        (
            ":5000:5001:Ann:/home/ann:/bin/sh",
            Record {
                uid: Some(5000),
                gid: Some(5001),
                displayname: Some("Ann".into()),
                home: home.clone(),
                shell,
                ..ann()
            },
        ),
        (
            ":5000:5001::/home/ann::userdb_mail=mbox:~/mail",
            Record { uid: Some(5000), gid: Some(5001), home: home.clone(), ..ann() },
        ),
        (":vmail:vmail::/home/ann", Record { home, ..ann() }),
        ("::::::nologin reason=gone", Record { disabled: true, ..ann() }),
        ("::::7::20000::", Record { expires: Some(Day(20_000)), ..ann() }),
        (":::::::", ann()),
        (":Ann Example", ann()),
        (":0:0", ann()),
        (":a:b:c:d:e:f:g", ann()),
    ] {
        assert_eq!(with_tail(tail).get("ann"), record, "{tail}");
    }
    with_tail(":19000:0:90:7::2020-01-01:")
        .assert_damaged("ann", "users:1: `expires` is not a number of days");
}

#[test]
fn blanks_go_from_around_a_hash_but_never_from_plain_text() {
    let file = Scratch::with("users", " a : $6$s$k \t\nb: pass \nc:{PLAIN}pass \nd:  \n#e:x\n");
    for (name, stored) in [("a", "$6$s$k"), ("b", " pass "), ("c", "{PLAIN}pass "), ("d", "")] {
        assert_eq!(file.get(name).password.expose(), stored);
    }
    assert_eq!((file.entry("e"), file.entry("#e")), (None, None));
}

#[test]
fn a_hash_that_holds_colons_is_read_whole_even_if_locked_or_spoilt() {
    for hash in [
        "scrypt:8:1:1$s$0f",
        "{PBKDF2}HMACSHA1:1000:c2FsdA==:AAAA",
        "!pbkdf2:sha256:9$s$0f",
        "'pbkdf2:sha256:9$s$0f'",
        "pbkdf2:sha256$s$0f",
        "pbkdf2:sha256:600000",
        "scrypt:32768:8:1",
    ] {
        let file = Scratch::with("users", format!("ann:{hash}\nbob:{hash}::::::1:\n"));
        assert_eq!(file.get("ann").password.expose(), hash);
        let bob = Record { password: Secret::new(hash), disabled: true, ..user("bob") };
        assert_eq!(file.get("bob"), bob);
    }
    let padded = Scratch::with("users", "ann: scrypt:8:1:1$s$0f \n");
    assert_eq!(padded.get("ann").password.expose(), "scrypt:8:1:1$s$0f");
}

#[test]
fn a_line_is_found_wherever_a_buffer_ends_and_a_repeat_however_far() {
    for padding in 65_505..65_537 {
        let file = Scratch::with(
            "users",
            format!(
                "x:$1${}\nann:$6$salt$3\nbob:1\n{}bob:2",
                "k".repeat(padding),
                "# joann:ann:\n".repeat(6000)
            ),
        );
        assert_eq!(file.get("ann"), user("ann"));
        file.assert_damaged("bob", "users:6004: an earlier record has the same name");
    }
}

#[test]
fn a_damaged_line_fails_its_own_user_alone() {
    let file = Scratch::with(
        "users",
        b"ann:$6$salt$3\nbob:Digest: $6$s$k\nhalf-a-hash\ncy:a\0b\nzo\xeb:$6$s$k\ndee:\xe9\n",
    );
    assert_eq!(file.get("ann"), user("ann"));
    file.assert_damaged("bob", "users:2: the hash was pasted with the label");
    file.assert_damaged("cy", "users:4");
    file.assert_damaged("dee", "users:6: `password` is not UTF-8");
    assert_eq!((file.entry("half-a-hash"), file.entry("zo\u{eb}")), (None, None));
    Scratch::with("users", "ann:a\rbob:b\r").assert_unavailable("LF or CRLF");
}

#[test]
fn disabling_follows_the_layout_and_enabling_restores_the_line() {
    for (tail, disabled) in [
        ("", "::::::nologin=pwhash6"),
        ("::::::", ":::::: nologin=pwhash0"),
        (":5000:5000", ":5000:5000::::nologin=pwhash4"),
        (":5000:5000:::::", ":5000:5000:::: : nologin=pwhash0"),
        (":::::::", ":::::: : nologin=pwhash0"),
        (":5000:5000::/home/ann:::", ":5000:5000::/home/ann:: : nologin"),
        (":Ann Example", ":Ann Example:::::nologin=pwhash5"),
        (":19000:0:99999:7::20000:", ":19000:0:99999:7::1:20000"),
        (
            ":5000:5000::/home/ann::userdb_mail=mbox:~/mail",
            ":5000:5000::/home/ann::userdb_mail=mbox:~/mail nologin",
        ),
    ] {
        let file = with_tail(tail);
        file.edit("ann", |ann| ann.disabled = true).unwrap();
        assert_eq!(file.text(), with_tail(disabled).text());
        file.edit("ann", |ann| ann.disabled = false).unwrap();
        assert_eq!(file.text(), with_tail(tail).text());
    }
}

#[test]
fn a_line_keeps_to_one_layout_and_the_refusal_names_what_cannot_join_it() {
    let dovecot = with_tail(":5000:5000::/home/ann").edit("ann", |ann| ann.must_change = true);
    assert!(dovecot.unwrap_err().to_string().contains("no field for expiry or ageing"));
    let shadow = with_tail(":19000::::::").edit("ann", |ann| ann.uid = Some(5000));
    assert!(shadow.unwrap_err().to_string().contains("cannot hold this user's `uid`"));
}

#[test]
fn fields_in_no_known_layout_are_kept_and_so_take_no_expiry() {
    let file = with_tail(":Ann Example");
    assert!(file.refusal("ann", |ann| ann.expires = Some(Day(20_000))).contains("no known layout"));
    file.edit("ann", |ann| ann.password = Secret::new("new")).unwrap();
    assert_eq!(file.text(), "ann:new:Ann Example\n");
}
