//! `pwhash user` and `pwhash auth`.

use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use pwhash_tests::{Host, PWHASH, run};
use serde_json::{Value, json};

fn cheap_host() -> Host {
    let host = Host::new();
    host.configure(CHEAP_HASH);
    host
}

#[test]
fn a_users_whole_life_in_every_store_is_seen_by_the_module_and_logged() {
    let host = cheap_host();
    for store in ["/etc/users.db", "/etc/users.json", "/etc/pwhash/users.yml", "/etc/users"] {
        let user = |arguments: &[&str], input| {
            host.pwhash(&[&["--store", store, "user"], arguments].concat(), input)
        };
        let logged = |arguments: &[&str], input, what: &str| {
            host.take_log();
            assert_eq!(user(arguments, input).ok(), "");
            let line = host.take_log();
            assert!(
                line.starts_with("<85>")
                    && line.ends_with(&format!("]: {what}; uid=0 store={store} user=ann\n")),
                "{line}"
            );
        };
        let module = &format!("store={store}");

        logged(&["add", "ann"], "first\n", "user added");
        user(&["add", "bob", "--hash", MD5_CRYPT], "").ok();
        user(&["add", "ann"], "again\n").fails(1, "already exists");
        assert_eq!(host.sh(&format!("stat -c %a {store}")).ok(), "600\n");
        host.auth(module, "ann", "first").expect(SUCCESS, "");

        logged(&["passwd", "ann"], "second\r\n", "user changed (password)");
        host.auth(module, "ann", "first").expect(AUTH_ERR, "");
        host.auth(module, "ann", "second").expect(SUCCESS, "");

        logged(&["disable", "ann"], "", "user disabled");
        host.account(module, "ann").expect(ACCT_EXPIRED, "");
        assert_eq!(user(&["list"], "").ok(), "ann  disabled  argon2id\nbob  active    md5-crypt\n");
        logged(&["enable", "ann"], "", "user enabled");
        host.auth(module, "ann", "second").expect(SUCCESS, "");

        logged(&["set", "ann", "--expires", "2001-02-03"], "", "user changed (expires)");
        host.account(module, "ann").expect(ACCT_EXPIRED, "2001-02-03");
        user(&["set", "ann", "--expires", "", "--must-change"], "").ok();
        host.account(module, "ann").expect(NEW_AUTHTOK_REQD, "");

        logged(&["remove", "ann"], "", "user removed");
        host.auth(module, "ann", "second").expect(USER_UNKNOWN, "");
        host.auth(module, "bob", PASSWORD).expect(SUCCESS, "");
        for action in ["passwd", "disable", "enable", "remove", "show"] {
            user(&[action, "ann"], "x\n").fails(1, "does not exist");
        }
    }
}

#[test]
fn a_store_that_holds_nothing_takes_its_first_user() {
    let host = cheap_host();
    let blank = host.path("/run/blank.db");
    rusqlite::Connection::open(&blank).unwrap().execute_batch("VACUUM").unwrap();
    let blank = std::fs::read(blank).unwrap();
    host.write("/run/source", format!("ann:{SHA1}\n"));
    for (store, start) in [
        ("/etc/users", &b""[..]),
        ("/etc/users.json", b"\n"),
        ("/etc/users.yml", b"# Nothing yet\n---\n"),
        ("/etc/users.yml", b"users:\n"),
        ("/etc/users.db", b""),
        ("/etc/users.db", &blank),
    ] {
        let module = &format!("store={store}");
        for command in [["user", "add", "ann"], ["import", "/run/source", "--replace"]] {
            host.write(store, start);
            host.auth(module, "ann", PASSWORD).expect(AUTHINFO_UNAVAIL, "the file is empty");
            host.pwhash(&[&["--store", store], &command[..]].concat(), PASSWORD).ok();
            host.auth(module, "ann", PASSWORD).expect(SUCCESS, "");
        }
    }
}

#[test]
fn show_gives_every_field_but_the_hash() {
    let host = cheap_host();
    let fields = "--displayname Ann --email ann@example.org --groups dev,ops --uid 5000 --gid 5001 --home /srv/ann --shell /bin/sh \
                  --expires 2999-01-01 --password-changed 2020-02-02 --max-days 90 --inactive-days 7 --must-change";
    host.sh(&format!("pwhash user add ann --hash '{BCRYPT}' {fields}")).ok();
    let shown: Value =
        serde_json::from_str(&host.pwhash(&["user", "show", "ann", "--json"], "").ok()).unwrap();
    let expected = json!({
        "username": "ann", "state": "active", "scheme": "bcrypt", "problem": null, "displayname": "Ann", "email": "ann@example.org",
        "groups": ["dev", "ops"], "uid": 5000, "gid": 5001, "home": "/srv/ann", "shell": "/bin/sh", "disabled": false,
        "expires": "2999-01-01", "password_changed": "2020-02-02", "max_days": 90, "inactive_days": 7, "must_change": true,
        "second_factor": false, "totp": false, "ssh_keys": 0, "app_passwords": 0, "restrictions": [],
        "identity": null, "key_only": false, "refusal": null,
    });
    assert_eq!(shown, expected);
    let text = host.pwhash(&["user", "show", "ann"], "").ok();
    assert!(
        text.starts_with("username:         ann\n")
            && text.contains("dev,ops")
            && !text.contains("$2b$"),
        "{text}"
    );
}

#[test]
fn max_days_counts_from_today_unless_the_record_has_a_date() {
    let host = Host::with_users(
        "",
        json!([user("ann", SHA1), { "username": "bob", "password": SHA1, "password_changed": "2020-02-02" }]),
    );
    host.sh("pwhash user set ann --max-days 9; pwhash user set bob --max-days 9").ok();
    assert!(host.record("ann")["password_changed"].as_str().unwrap() >= day(-1).as_str());
    assert_eq!(host.record("bob")["password_changed"], "2020-02-02");
}

#[test]
fn bad_input_is_refused_before_a_store_is_made() {
    let host = cheap_host();
    let long = "n".repeat(1025);
    for (arguments, input, cause) in [
        (&["add", "a:b"][..], "x\n", "colon"),
        (&["add", "a\nb"], "x\n", "control character"),
        (&["add", "a\u{85}b"], "x\n", "control character"),
        (&["add", ""], "x\n", "1 to 256"),
        (&["add", &long[..257]], "x\n", "1 to 256"),
        (&["add", "ann"], "", "standard input is empty"),
        (&["add", "ann"], "\n", "password is empty"),
        (&["add", "ann"], &long, "longer than 1024"),
        (&["add", "ann", "--hash", "hunter2"], "", "no prefix"),
        (&["add", "ann", "--hash", ""], "", "--hash is empty"),
        (&["add", "ann", "--home", "home/ann"], "x\n", "absolute"),
        (&["add", "ann", "--displayname", "A\x1b[2J"], "x\n", "control character"),
        (&["add", "ann", "--expires", "tomorrow"], "x\n", "--expires"),
        (&["add", "ann", "--groups", "a:b"], "", "`groups` must not contain"),
        (&["set", "ann"], "", "nothing to set"),
        (&["list"], "", "users.db"),
    ] {
        host.pwhash(&[&["user"], arguments].concat(), input).fails(2, cause);
        assert!(!host.path("/var/lib/pwhash/users.db").exists());
    }
}

#[test]
fn a_stores_text_cannot_command_the_terminal_and_a_damaged_record_is_listed() {
    let users = json!([{ "username": "a\u{1b}[2J", "password": "!" }, { "username": "bob", "password": SHA1, "disabled": "perhaps" }]);
    let host = Host::with_users("", users);
    let ran = host.pwhash(&["user", "list"], "").fails(0, "disabled");
    assert!(!ran.stdout.contains('\x1b') && ran.stdout.contains("damaged"), "{ran:?}");
    host.pwhash(&["user", "enable", "bob"], "").fails(2, "fix the record");
    host.pwhash(&["user", "remove", "bob"], "").ok();
}

#[test]
fn a_new_user_is_spelt_as_most_of_the_store_is() {
    let tagged = format!("{{CRYPT}}{SHA512_CRYPT}");
    let host = Host::with_users(
        CHEAP_HASH,
        json!([user("a", &tagged), user("b", ARGON2ID), user("c", &tagged)]),
    );
    host.sh("echo x | pwhash user add ann; echo x | pwhash user passwd b; echo x | pwhash --set hash.style=authelia user add cyd").ok();
    let starts = |name, marker| host.record(name)["password"].as_str().unwrap().starts_with(marker);
    assert!(
        starts("ann", "{ARGON2}$argon2id$")
            && starts("b", "$argon2id$")
            && starts("cyd", "$argon2id$"),
        "{}",
        host.read(STORE)
    );
}

#[test]
fn a_new_user_or_password_follows_the_majority_or_is_refused_if_that_cannot_be_told() {
    let tagged = format!("{{CRYPT}}{SHA512_CRYPT}");
    let users =
        json!([user("a", &tagged), user("b", ARGON2ID), user("c", ARGON2ID), user("locked", "!")]);
    let host = Host::with_users(CHEAP_HASH, users);
    host.pwhash(&["user", "add", "ann"], "x").ok();
    assert!(host.record("ann")["password"].as_str().unwrap().starts_with("$argon2id$"));

    host.pwhash(&["--store", "/etc/users.db", "import", STORE], "").ok();
    host.configure(&format!(
        "store = '/etc/users.db'\nquery = 'SELECT * FROM users WHERE username = ?'\n\
         update = 'UPDATE users SET password = :password WHERE username = :username'\n\
         list = 'SELECT nonsense'\n{CHEAP_HASH}"
    ));
    host.pwhash(&["user", "passwd", "b"], "x").ok();
    host.pwhash(&["user", "passwd", "locked"], "x").fails(2, "`list`");
}

#[test]
fn writers_of_one_record_all_land() {
    let host = Host::with_users("", json!([user("ann", SHA1)]));
    let fields = [
        ("displayname", "Ann"),
        ("email", "a@example.org"),
        ("home", "/a"),
        ("shell", "/b"),
        ("expires", "2999-01-01"),
    ];
    std::thread::scope(|scope| {
        for (field, value) in fields {
            let host = &host;
            scope.spawn(move || {
                host.pwhash(&["user", "set", "ann", &format!("--{field}"), value], "").ok()
            });
        }
    });
    let record = host.record("ann");
    assert!(fields.iter().all(|(field, value)| record[field] == *value), "{record}");
}

#[test]
fn on_a_terminal_the_password_is_typed_twice_and_not_shown() {
    let host = cheap_host();
    // `script` gives the command a terminal, and each line is typed once its prompt is there.
    let typed = |second: &str| {
        host.sh(&format!(
            ": > screen; type_after() {{ until grep -q \"$1\" screen; do sleep 0.05; done; sleep 0.3; echo \"$2\"; }}
             {{ type_after New hunter2; type_after Retype {second}; }} | script -qec 'pwhash user add ann' /dev/null > screen"
        ))
    };
    assert_eq!(typed("hunter3").code, 2);
    assert!(host.read("/run/screen").contains("do not match"));
    typed("hunter2").ok();
    assert!(!host.read("/run/screen").contains("hunter"));
    host.auth("", "ann", "hunter2").expect(SUCCESS, "");
}

#[test]
fn auth_gives_the_modules_decision_with_its_reason() {
    let users = json!([user("ann", SHA1), user("text", "text"), { "username": "old", "password": SHA1, "must_change": true }]);
    let host = Host::with_users("", users);
    for (arguments, password, code, said) in [
        (
            &["ann"][..],
            PASSWORD,
            0,
            "auth: PAM_SUCCESS: right password (sha1)\naccount: PAM_SUCCESS: account in good standing\n",
        ),
        (&["ann"], "guess", 1, "auth: PAM_AUTH_ERR: wrong password\n"),
        (&["nemo"], PASSWORD, 1, "auth: PAM_USER_UNKNOWN: not in the store\n"),
        (&["old"], PASSWORD, 0, "account: PAM_NEW_AUTHTOK_REQD"),
        (&["text"], "text", 1, "no prefix"),
        (&["text", "--set", "unprefixed=plaintext"], "text", 0, "PAM_SUCCESS"),
        (&["ann", "--store", "none.db"], PASSWORD, 2, "auth: PAM_AUTHINFO_UNAVAIL: /run/none.db"),
        (&["ann", "--json"], "guess", 1, "\"admitted\": false"),
    ] {
        let ran = host.pwhash(&[&["auth"], arguments].concat(), password);
        assert!(ran.code == code && ran.stdout.contains(said), "{ran:#?}");
    }
}

#[test]
fn a_result_that_cannot_be_written_is_no_success() {
    let host = Host::with_users("", json!([user("ann", SHA1)]));
    run(host.command("sh").args(["-c", &format!("{PWHASH} user list > /dev/full")]), "")
        .fails(2, "standard output");
}

#[test]
fn a_value_that_radiator_would_take_for_the_password_is_refused() {
    let tagged = format!("{{crypt-sha512}}{SHA512_CRYPT}");
    for (stored, is_refused) in [(tagged.as_str(), true), (SHA512_CRYPT, false)] {
        let host = Host::with_users("", json!([user("ann", stored)]));
        for arguments in [&["wrap", "--dry-run"][..], &["user", "add", "bob", "--hash", "!"]] {
            let ran = host.pwhash(arguments, "");
            let outcome = (ran.code != 0, ran.stderr.contains("the store of Radiator"));
            assert_eq!(outcome, (is_refused, is_refused), "{ran:#?}");
        }
    }
}

#[test]
fn a_guessed_command_points_to_the_right_one_and_changes_nothing() {
    let host = cheap_host();
    host.pwhash(&["user", "add", "ann", "--hash", BCRYPT], "").ok();
    let before = host.pwhash(&["export"], "").ok();
    for (guess, right) in [
        ("passwd", "user passwd"),
        ("passwd ann", "user passwd"),
        ("--store user passwd ann", "user passwd"),
        ("useradd -m -G dev bob", "user add"),
        ("userdel ann", "user remove"),
        ("ls", "user list"),
        ("help passwd", "user passwd"),
        ("user help lock", "user disable"),
        ("status", "check"),
        ("user delete ann", "user remove"),
        ("user del ann", "user remove"),
        ("user --json rm ann", "user remove"),
        ("user lock ann", "user disable"),
        ("unlock ann", "user unlock"),
        ("user ls", "user list"),
        ("user key rm ann", "user key remove"),
    ] {
        let ran = host.pwhash(&Vec::from_iter(guess.split(' ')), "secret\n");
        assert_eq!(ran.fails(2, &format!("run `pwhash {right}")).stdout, "", "{guess}");
        host.pwhash(&Vec::from_iter(right.split(' ').chain(["--help"])), "").ok();
    }
    assert_eq!(host.pwhash(&["export"], "").ok(), before);

    // Other mistakes keep the usual message, with its list of similar commands.
    host.pwhash(&["user", "remvoe", "ann"], "").fails(2, "'remove'");
    host.pwhash(&["relief", "rm"], "").fails(2, "unrecognized subcommand");
}
