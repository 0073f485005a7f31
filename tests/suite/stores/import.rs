//! `pwhash import` and `pwhash export`. The foreign hashes are of `right`, made by Python's hashlib,
//! libxcrypt and the reference `argon2` command.

mod keycloak;
mod ldif;

use std::fs;

use pwhash_tests::code::*;
use pwhash_tests::{Host, Ran};
use serde_json::{Value, json};

use super::{HASH, STORES, argument, host_with_ann, many, user};

fn import(host: &Host, name: &str, text: &str, flags: &[&str]) -> Ran {
    let path = format!("/run/{name}");
    host.write(&path, text.replace("HASH", HASH));
    host.pwhash(&[&["import", &path], flags].concat(), "")
}

fn users(host: &Host, store: &str) -> Value {
    let text = host.pwhash(&["--store", store, "export"], "").ok();
    serde_json::from_str::<Value>(&text).unwrap()["users"].take()
}

fn imported(host: &Host) -> Value {
    users(host, "/var/lib/pwhash/users.db")
}

/// What becomes of an imported user who gives the password `pw-test-1`.
#[derive(Clone, Copy, Debug)]
enum Fate {
    Admitted,
    MustChange,
    /// By a date, with this cause in the log.
    Expired(&'static str),
    /// With this reason in the report.
    Disabled(&'static str),
    SecondFactor,
    LeftOut,
}

/// Imports `text` into a new host, and puts each user to the module.
fn judge(name: &str, text: &str, flags: &[&str], fates: &[(&str, Fate)]) -> (Host, String) {
    let host = Host::new();
    host.configure(pwhash_tests::fixtures::CHEAP_HASH);
    let report = import(&host, name, text, flags).ok();
    for &(user, fate) in fates {
        let line =
            |kind| report.lines().find(|line| line.starts_with(&format!("{kind}: {user}: ")));
        let (auth, cause, account) = match fate {
            Fate::Admitted => (SUCCESS, "", Some(SUCCESS)),
            Fate::MustChange => (SUCCESS, "", Some(NEW_AUTHTOK_REQD)),
            Fate::Expired(cause) => (AUTH_ERR, cause, None),
            Fate::Disabled(reason) => {
                let is_named = line("taken as disabled").is_some_and(|line| line.contains(reason));
                assert!(is_named, "{user}: {reason}: {report}");
                (AUTH_ERR, "disabled", Some(ACCT_EXPIRED))
            }
            Fate::SecondFactor => {
                assert!(report.contains("`second_factor` is set"), "{report}");
                host.auth("second_factor=ignore", user, "pw-test-1").expect(SUCCESS, "");
                (AUTH_ERR, "second_factor", Some(SUCCESS))
            }
            Fate::LeftOut => {
                assert!(line("left out").is_some(), "{user}: {report}");
                (USER_UNKNOWN, "", None)
            }
        };
        host.auth("", user, "pw-test-1").expect(auth, cause);
        if let Some(code) = account {
            host.account("", user).expect(code, "");
        }
    }
    (host, report)
}

#[test]
fn a_user_with_a_second_factor_is_disabled_where_the_flag_cannot_be_kept() {
    let entry = "dn: uid=ann,dc=x\nuid: ann\nentryUUID: 1\nuserPassword: {CRYPT}HASH\noathTOTPToken: cn=t\n";
    let host = Host::new();
    let report = import(&host, "a.ldif", entry, &["--store", "/run/flat"]).ok();
    assert!(report.contains("taken as disabled: ann: a password alone is not enough"), "{report}");
    host.account(&argument("/run/flat"), "ann").expect(ACCT_EXPIRED, "disabled");
}

#[test]
fn replacing_takes_away_the_groups_and_the_password_that_a_directory_or_a_realm_no_longer_has() {
    let ldif = |password: &str, member: &str| {
        format!(
            "dn: uid=ann,dc=x\nuid: ann\nentryUUID: 1\n{password}\ndn: cn=admins,dc=x\ncn: admins\n\
            objectClass: groupOfNames\n{member}: uid=ann,dc=x\n"
        )
    };
    let realm = |credentials: Value, groups: Value| {
        let ann = json!({ "username": "ann", "enabled": true, "credentials": credentials, "groups": groups });
        json!({ "realm": "site", "enabled": true, "users": [ann] }).to_string()
    };
    let (line, list) = ("userPassword: right\n", || json!([{ "value": "right" }]));
    for [whole, no_group, no_password] in [
        [ldif(line, "member"), ldif(line, "member;deleted"), ldif("", "member;deleted")],
        [realm(list(), json!(["/admins"])), realm(list(), json!([])), realm(json!([]), json!([]))],
    ] {
        for store in ["/run/to.db", "/run/to.json", "/run/to.yml"] {
            let host = Host::new();
            host.configure("hash.style = 'pwhash'");
            let replace = |text| import(&host, "dump", text, &["--store", store, "--replace"]).ok();
            replace(&whole);
            // One of our own stores says nothing by leaving a field out.
            assert!(replace(r#"[{"username": "ann"}]"#).contains("1 unchanged"));
            assert_eq!(users(&host, store)[0]["groups"], json!(["admins"]));
            assert!(replace(&no_group).contains("1 replaced"));
            assert_eq!(users(&host, store)[0]["groups"], Value::Null);
            host.auth(&argument(store), "ann", "right").expect(SUCCESS, "");
            assert!(replace(&no_password).contains("1 replaced"));
            host.auth(&argument(store), "ann", "right").expect(AUTH_ERR, "");
            assert!(replace(&no_password).contains("1 unchanged"));
        }
    }
}

#[test]
fn users_go_through_every_store_with_each_hash_and_field_unchanged() {
    let host = Host::new();
    let all = json!([
        { "username": "ann", "displayname": "Ann \"A\"", "password": HASH, "email": "a@example.org", "groups": ["dev", "no"],
          "expires": "2099-01-31", "password_changed": "2020-02-29", "max_days": 99999, "inactive_days": 7, "must_change": true,
          "uid": 5000, "gid": 5001, "home": "/srv/ann", "shell": "/bin/sh" },
        { "username": "zo\u{eb}", "displayname": "Z", "password": "{fusionauth}salted-md5$1$$AAAAAAAAAAAAAAAAAAAAAA==", "disabled": true },
    ]);
    host.write("/run/0.json", all.to_string());
    for pair in ["/run/0.json", "/run/1.yml", "/run/2.db", "/run/3.json"].windows(2) {
        host.pwhash(&["--store", pair[0], "export", pair[1]], "").ok();
        assert_eq!(users(&host, pair[1]), all, "{pair:?}");
        assert!(
            host.pwhash(&["--store", pair[1], "import", pair[0]], "")
                .ok()
                .ends_with("0 added, 0 replaced, 2 unchanged, 0 not taken\n")
        );
    }
    let report = host.pwhash(&["--store", "/run/3.json", "export", "/run/flat"], "").ok();
    for field in ["displayname", "email", "groups", "uid", "gid", "home", "shell"] {
        assert!(report.contains(&format!("field not taken: {field} (1 record)\n")), "{report}");
    }
    host.account(&argument("/run/flat"), "ann").expect(NEW_AUTHTOK_REQD, "");
    host.account(&argument("/run/flat"), "zo\u{eb}").expect(ACCT_EXPIRED, "");
}

#[test]
fn one_record_that_cannot_be_taken_stops_all_unless_a_part_is_asked_for() {
    let host = host_with_ann();
    host.write(
        "/run/source",
        format!("bob:{HASH}\nno colon\nann:{{SHA}}5en6G6MezRroT3XKqkdPOmY/BfQ=\ncy:a\ncy:b\n"),
    );
    for store in STORES {
        let run = |flags: &[&str]| {
            host.pwhash(&[&["--store", store, "import", "/run/source"], flags].concat(), "")
        };
        let before = fs::read(host.path(store)).unwrap();
        let report = run(&[]).fails(1, "").stdout;
        for line in [
            "not taken: /run/source:2: ",
            "not taken: ann: this user already exists in the target",
            "not taken: cy: /run/source:5: ",
            "nothing was written",
        ] {
            assert!(report.contains(line), "{report}");
        }
        assert!(
            run(&["--partial", "--replace", "--dry-run"])
                .ok()
                .ends_with("dry run: 1 to add, 1 to replace, 0 unchanged, 2 not taken\n")
        );
        assert_eq!(fs::read(host.path(store)).unwrap(), before);
        user(&host, store, &["disable", "ann"]).ok();
        let report: Value =
            serde_json::from_str(&run(&["--partial", "--replace", "--json"]).ok()).unwrap();
        assert_eq!(
            (&report["added"], &report["records_not_taken"][1]["user"]),
            (&json!(1), &json!("cy"))
        );
        let ann = users(&host, store)[0].take();
        assert_eq!(
            (&ann["password"], &ann["disabled"]),
            (&json!("{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ="), &json!(true))
        );
        host.auth(&argument(store), "bob", "right").expect(SUCCESS, "");
    }
}

#[test]
fn a_dry_run_makes_no_store_and_names_what_would_be_left() {
    let host = Host::new();
    let report = import(
        &host,
        "users.yml",
        "users:\n  ann: {password: HASH, given_name: A}\n  bob: {password: secret}\n",
        &["--dry-run"],
    )
    .ok();
    assert!(report.starts_with("field not taken: given_name (1 record)\nwarning: no password will match: the hash has no prefix"), "{report}");
    assert!(!report.contains("secret") && !host.path("/var/lib/pwhash").exists());
}

#[test]
fn a_label_in_a_code_page_is_left_behind_with_a_warning() {
    let host = Host::new();
    host.write("/run/source", b"ann:!:::Ren\xe9e:/srv/ann\n");
    assert!(host.pwhash(&["import", "/run/source"], "").ok().contains(
        "warning: `displayname` contains a control character or is not UTF-8 (1 record: ann)"
    ));
    assert_eq!(
        imported(&host),
        json!([{ "username": "ann", "password": "!", "home": "/srv/ann" }])
    );
}

#[test]
fn a_disabled_user_is_never_copied_to_where_they_would_be_enabled() {
    let host = Host::new();
    let site = rusqlite::Connection::open(host.path("/run/site.db")).unwrap();
    site.execute_batch("CREATE TABLE users (username, password)").unwrap();
    let refused =
        import(&host, "source", "ann:HASH::::::1:\n", &["--store", "/run/site.db"]).fails(1, "");
    assert!(refused.stdout.contains("ann: the target cannot store this `disabled`"), "{refused:?}");
}

#[test]
fn a_terminal_gets_a_progress_bar_and_a_pipe_does_not() {
    let host = Host::new();
    host.write("/run/source", many(2000));
    assert!(
        host.sh("TERM=xterm script -qec 'stty cols 80; pwhash import /run/source' /dev/null")
            .ok()
            .contains("/2,000")
    );
    assert_eq!(host.pwhash(&["export", "/run/copy.db"], "").stderr, "");
}

#[test]
fn a_keycloak_realm_logs_its_users_in() {
    let host = Host::new();
    let salt = "MDEyMzQ1Njc4OWFiY2RlZg==";
    let credential = |key: &str, costs: Value| json!({ "type": "password", "secretData": json!({ "value": key, "salt": salt }).to_string(), "credentialData": costs.to_string() });
    let pbkdf2 = |algorithm: &str, key| {
        credential(key, json!({ "algorithm": algorithm, "hashIterations": 1000 }))
    };
    let parameters = json!({ "hashLength": ["32"], "memory": ["7168"], "type": ["id"], "version": ["1.3"], "parallelism": ["1"] });
    let sha256 =
        "yO5+EniegYJB3JzJstoZPhw0HZud1JKXXUafF2aXWtK9oP6PHrzxTHb2b8DPUhTCBvAwKUR5Mn/wgoT11/gbVg==";
    let credentials = [
        credential(
            "JMVDmt2Yv/nllpiUh5hYGtoNyroVD06r6m3A9C+MgoM=",
            json!({ "algorithm": "argon2", "hashIterations": 5, "additionalParameters": parameters }),
        ),
        pbkdf2(
            "pbkdf2",
            "2Jla2yzhLQyiW6UUH/dZinDb1zt0QBZex37HPlwjAlbzursHrOhSyU5chm5tBEyGC92HZ1DKVB3QJgksMS3UZw==",
        ),
        pbkdf2("pbkdf2-sha256", sha256),
        pbkdf2(
            "pbkdf2-sha512",
            "2fX/sMbcGYBXUwWR4i/FvTQL6K2ZRZAA85Gdm1P2INUyBSR9LdKGHYpJrdLVpxpkQOFdjAFDWgI8hJYGcs4E6A==",
        ),
        json!({ "type": "password", "hashedSaltedValue": sha256, "salt": salt, "algorithm": "pbkdf2-sha256", "hashIterations": 1000 }),
        json!({ "type": "password", "value": "right" }),
    ];
    let mut all: Vec<_> = (0..).zip(&credentials).map(|(n, password)| json!({ "username": format!("user{n}"), "enabled": true, "credentials": [password] })).collect();
    all.push(json!({ "username": "service-account-app", "serviceAccountClientId": "app" }));
    all.push(json!({ "username": "ann", "enabled": false, "firstName": "Ann", "lastName": "A", "groups": ["/dev"], "realmRoles": ["x"],
                     "requiredActions": ["UPDATE_PASSWORD"], "credentials": [{ "type": "otp" }] }));
    let report =
        import(&host, "realm.json", &json!({ "realm": "site", "users": all }).to_string(), &[])
            .ok();
    for left in ["otp credential", "realmRoles", "service account"] {
        assert!(report.contains(&format!("field not taken: {left} (1 record)")), "{report}");
    }
    for number in 0..credentials.len() {
        host.auth("", format!("user{number}"), "right").expect(SUCCESS, "");
        host.auth("", format!("user{number}"), "wrong").expect(AUTH_ERR, "wrong password");
    }
    assert_eq!(
        imported(&host)[0],
        json!({ "username": "ann", "displayname": "Ann A", "password": "", "groups": ["dev"], "disabled": true, "must_change": true, "second_factor": true })
    );
}

const LDIF: &str = "\
version: 1

# A folded
  comment
dn: uid=ann,dc=example
objectClass: posixAccount
uid: ann
cn:: Wm/Dqw==
sn: A
userPassword:: e1NTSEF9UTBkQVVOWWllVUVoOERq
 QXh4ZDFyRTk1OVRWellXeDA=
uidNumber: 5000
homeDirectory: /srv/ann
shadowExpire: 47117

dn: uid=bob,dc=example
UID: bob
userpassword: right

dn: uid=cy,dc=example
uid: cy
userPassword: {CRYPT}HASH
nsAccountLock: TRUE

dn: cn=dev,dc=example
cn: dev
memberUid: ann
member: UID=cy, dc=example
";

#[test]
fn ldif_brings_passwords_ids_groups_and_locks() {
    let host = Host::new();
    let waived = &["--waive=hidden-locks"];
    let report = import(&host, "dump", LDIF, waived).ok();
    assert!(report.contains("field not taken: sn (1 record)"), "{report}");
    assert!(imported(&host)[1]["password"].as_str().unwrap().starts_with("$argon2id$"));
    assert!(import(&host, "dump", LDIF, waived).ok().contains("3 unchanged"));
    host.auth("", "ann", "right").expect(SUCCESS, "");
    host.auth("", "bob", "right").expect(SUCCESS, "");
    let all = imported(&host);
    let ann = json!({ "username": "ann", "displayname": "Zo\u{eb}", "password": all[0]["password"], "groups": ["dev"], "expires": "2099-01-01", "uid": 5000, "home": "/srv/ann" });
    assert_eq!(all[0], ann);
    assert_eq!(
        all[2],
        json!({ "username": "cy", "password": format!("{{CRYPT}}{HASH}"), "groups": ["dev"], "disabled": true })
    );

    import(&host, "dump", "dn: uid=a\nchangetype: delete\n", &[])
        .fails(2, "dump:2: this LDIF file contains changes");
    let search = |result| format!("dn: uid=eve\nuid: eve\n\nsearch: 2\nresult: {result}\n");
    import(&host, "dump", &search("4 Size limit exceeded"), &[]).fails(2, "dump:5: the search");
    assert!(import(&host, "dump", &search("0 Success"), waived).ok().contains("1 added"));
    for passwords in ["userPassword:< file:///etc/passwd", "userPassword: a\nuserPassword: b"] {
        assert!(
            import(&host, "dump", &format!("dn: uid=dee\nuid: dee\n{passwords}\n"), &[])
                .fails(1, "")
                .stdout
                .contains("`userPassword`")
        );
    }
}

#[test]
fn userdb_lines_are_plain_or_hashed_as_the_flag_says() {
    let host = Host::new();
    let (plain, hashed) =
        ("ann\r\n!a\\\\b\\3a \r\n", "bob\nHASH\ncy\nabuq21xu6EMNI\ndee\nb2/LLZJaJEB2I\n\n");
    import(&host, "logins.txt", plain, &[]).fails(2, "--from userdb");
    import(&host, "logins.txt", hashed, &["--from", "userdb"])
        .fails(2, "logins.txt:2: this is a hash");
    import(&host, "logins.txt", "ann\nsecret\nbob\n", &["--from", "userdb"])
        .fails(2, "logins.txt:3: names and passwords must alternate");
    import(&host, "logins.txt", plain, &["--from", "userdb"]).ok();
    import(&host, "logins.txt", hashed, &["--from", "userdb-crypt"]).ok();
    for (name, password, code) in [
        ("ann", "!a\\b: ", SUCCESS),
        ("bob", "right", SUCCESS),
        ("cy", "right", SUCCESS),
        ("cy", "abuq21xu6EMNI", AUTH_ERR),
        // This hash looks like what a shell leaves of a bcrypt one.
        ("dee", "pw24", SUCCESS),
    ] {
        host.auth("", name, password).expect(code, "");
    }
}

#[test]
fn a_shell_that_refuses_logins_is_not_left_behind() {
    let host = Host::new();
    for (shell, code) in [("/usr/sbin/nologin", 1), ("/bin/false", 1), ("/bin/sh", 0)] {
        // A flat line with an expiry has no place for a shell.
        let ann = json!([{ "username": "ann", "password": HASH, "expires": "2099-01-31", "shell": shell }]);
        let ran = import(&host, "in.json", &ann.to_string(), &["--store", "/run/users"]);
        assert_eq!((ran.code, host.path("/run/users").exists()), (code, code == 0), "{ran:#?}");
    }
}
