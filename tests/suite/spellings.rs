//! `login_names`. apps/spellings.rs tries each preset.

use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use pwhash_tests::{Host, Login, WWW_DATA, run};
use serde_json::{Value, json};

use crate::accounts::check::{assert_fits, findings, write_stack};

pub(crate) const BOTH: &str = "login_names=any_case,email";

/// The password is the name.
fn person(name: &str, email: &str) -> Value {
    json!({ "username": name, "password": format!("{{PLAIN}}{name}"), "email": email })
}

fn people(settings: &str, others: &[Value]) -> Host {
    let own = [person("ann", "Ann.Lee@example.org"), person("Zoë", "zoe@example.org")];
    Host::with_users(settings, json!([&own[..], others].concat()))
}

/// Expects a login, and gives the name that is handed back.
#[track_caller]
fn as_whom(host: &Host, arguments: &str, typed: &str, password: &str) -> String {
    host.auth(arguments, typed, password).expect(SUCCESS, "").user
}

#[track_caller]
fn nobody(host: &Host, arguments: &str, typed: &str, password: &str, cause: &str) {
    assert_eq!(host.auth(arguments, typed, password).expect(USER_UNKNOWN, cause).user, typed);
}

#[test]
fn only_the_spellings_that_the_stack_names_are_taken() {
    let host = people("", &[]);
    for (arguments, taken) in [
        ("", [false, false]),
        ("login_names=any_case", [true, false]),
        ("login_names=email", [false, true]),
        (BOTH, [true, true]),
    ] {
        assert_eq!(as_whom(&host, arguments, "ann", "ann"), "ann");
        for (typed, is_taken) in ["ANN", "ann.lee@EXAMPLE.org"].into_iter().zip(taken) {
            match is_taken {
                true => assert_eq!(as_whom(&host, arguments, typed, "ann"), "ann"),
                false => nobody(&host, arguments, typed, "ann", "not in the store"),
            }
        }
    }
    host.auth("login_names=mail", "ann", "ann").expect(SERVICE_ERR, "any_case");
}

#[test]
fn only_a_right_password_hands_the_name_back() {
    let host = people("", &[]);
    host.auth(BOTH, "ANN", "ann").expect(SUCCESS, "user=ann");
    let wrong = host.auth(BOTH, "ANN", "guess").expect(AUTH_ERR, "ANN stands for ann");
    assert_eq!(wrong.user, "ANN");
    assert_eq!(host.account(BOTH, "ANN").expect(SUCCESS, "").user, "ANN");
}

#[test]
fn every_kind_of_store_is_searched() {
    let host = people("", &[]);
    let (postgres, mysql) =
        (crate::postgres::database(""), crate::mysql::Database::new("SELECT 1"));
    for store in ["/etc/users.yml", "/etc/users.db", &postgres, &mysql.url] {
        host.pwhash(&["--store", store, "import", STORE], "").ok();
        let query = "[query=SELECT username, password FROM users WHERE username = :username]";
        let by_email = "[email_query=SELECT username FROM users WHERE lower(email) = :email]";
        let own_sql = (!store.ends_with("yml")).then(|| format!("{query} {by_email}"));
        for sql in [String::new()].into_iter().chain(own_sql) {
            let arguments = format!("{BOTH} [store={store}] {sql}");
            for (typed, name) in [("ANN", "ann"), ("ann.lee@example.org", "ann"), ("ZOË", "Zoë")]
            {
                assert_eq!(as_whom(&host, &arguments, typed, name), name, "{arguments}");
            }
            for typed in ["zoe", "ANN ", "A%", "a_n", "' OR '1'='1"] {
                nobody(&host, &arguments, typed, "ann", "not in the store");
            }
        }
    }
    host.write("/etc/users", "Dana:{PLAIN}secret\n");
    assert_eq!(as_whom(&host, &format!("{BOTH} store=/etc/users"), "dana", "secret"), "Dana");
    nobody(&host, &format!("{BOTH} store=/etc/users"), "dana@example.org", "secret", "");
}

/// The search takes many turns, and the people are in different ones.
#[test]
fn a_large_sqlite_table_is_searched_whole() {
    let host = Host::new();
    let made = "CREATE TABLE users (username text PRIMARY KEY, password text, email text);
        WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 40000)
        INSERT INTO users SELECT 'User' || i, '{PLAIN}secret', i || '@Example.org' FROM n;
        INSERT INTO users VALUES ('uSER7', '{PLAIN}secret', '8@example.org');";
    host.write("/etc/pwhash/app.db", "");
    run(host.command("sqlite3").arg("/etc/pwhash/app.db"), made).ok();
    let ranges = "email_query = 'SELECT username FROM users WHERE rowid BETWEEN :first AND :last AND lower(email) = :email'";
    for search in ["", ranges] {
        host.configure(&format!("store = '/etc/pwhash/app.db'\ntimeout = 60\n{search}"));
        for typed in ["user9999", "9999@example.org"] {
            assert_eq!(as_whom(&host, BOTH, typed, "secret"), "User9999");
        }
        for typed in ["user7", "8@example.org"] {
            nobody(&host, BOTH, typed, "secret", "several people");
        }
    }
}

#[test]
fn a_spelling_that_fits_two_people_admits_neither() {
    let host = people("", &[person("Ann", "other@example.org"), person("bob", "ZOE@example.org")]);
    for (typed, passwords) in [("ANN", ["ann", "Ann"]), ("zoe@example.org", ["Zoë", "bob"])] {
        for password in passwords {
            nobody(&host, BOTH, typed, password, "fits several people");
            assert_eq!(as_whom(&host, BOTH, password, password), password);
        }
    }
    // A program that lowers names would take this Ann for the other.
    nobody(&host, BOTH, "other@example.org", "Ann", "fits several people");
    assert_eq!(as_whom(&host, BOTH, "ann.lee@example.org", "ann"), "ann");
}

#[test]
fn an_address_that_is_a_name_gains_nothing_and_blocks_nobody() {
    let host = Host::new();
    host.configure(&format!("store = '{STORE}'"));
    for address in ["ann", "ANN", "bob@example.org", "BOB@example.org", "root", "x@/../ann"] {
        let others = [person("ann", ""), person("bob@example.org", ""), person("eve", address)];
        host.set_users(json!(others));
        for arguments in [BOTH, "login_names=email"] {
            assert_ne!(host.auth(arguments, address, "eve").code, SUCCESS, "{address}");
        }
        for name in ["ann", "bob@example.org"] {
            assert_eq!(as_whom(&host, BOTH, name, name), name);
            assert_eq!(as_whom(&host, BOTH, &name.to_uppercase(), name), name);
        }
    }
}

#[test]
fn an_address_leads_to_no_name_that_is_a_path() {
    let names = ["./ann", "x/../ann", "..", "ann ", "Mary Ann", "लक्ष्मी"];
    let address = |at: usize| format!("{at}@example.org");
    let others = Vec::from_iter(names.iter().enumerate().map(|(at, it)| person(it, &address(at))));
    let host = people("", &others);
    for (at, name) in names[..4].iter().enumerate() {
        nobody(&host, "login_names=email", &address(at), name, "");
    }
    for (at, name) in names.iter().enumerate().skip(4) {
        assert_eq!(as_whom(&host, "login_names=email", &address(at), name), *name);
    }
}

#[test]
fn only_its_own_stack_gives_spellings_to_a_program_that_keeps_the_typed_name() {
    let host = people("login_names = ['any_case', 'email']", &[person("eve", "boss@example.org")]);
    let admits = |service: &str, arguments: &str| {
        let stack = format!(
            "auth required pam_pwhash.so nodelay {arguments}\naccount required pam_pwhash.so"
        );
        write_stack(&host, service, &stack);
        let arguments = ["/etc/pam.d", service, "boss@example.org"];
        run(host.command("pam-try").args(arguments), "eve").code == 0
    };
    let _service = host.serve();
    for way in ["", "serve.always"] {
        assert!(admits("dovecot", way) && !admits("nginx", way) && !admits("openvpn", way));
        assert!(admits("vsftpd", &format!("{way} login_names=email")));
    }
    assert!(admits("members", "") && admits("jupyterhub", BOTH));
    assert_fits(&findings(&host, &[]), "warning names: …lets members take addresses");
}

#[test]
fn no_spelling_leads_to_a_local_account_that_the_store_does_not_speak_for() {
    let others =
        [person("root", "r@example.org"), person("lou", "l@example.org"), person("May", "")];
    let host = people("serve.verifiers = ['www-data']", &others);
    let _service = host.serve();
    for uid in [0, WWW_DATA] {
        let mut driver = host.driver_as(uid);
        let strict = format!("{BOTH} local_users=none");
        for (typed, password) in [
            ("ROOT", "root"),
            ("r@example.org", "root"),
            ("LOU", "lou"),
            ("l@example.org", "lou"),
            ("MAY", "May"),
        ] {
            let outcome =
                driver.run(Login::auth(&strict, typed, password)).expect(USER_UNKNOWN, "");
            assert_eq!(outcome.user, typed);
        }
        assert_eq!(driver.run(Login::auth(BOTH, "LOU", "lou")).expect(SUCCESS, "").user, "lou");
        driver.run(Login::auth("", "ANN", "ann")).expect(USER_UNKNOWN, "");
    }
}

#[test]
fn all_spellings_share_one_count_of_guesses_and_one_block() {
    let host = people("guess_limit = 3", &[]);
    for typed in ["ANN", "Ann", "ann.lee@example.org"] {
        host.auth(BOTH, typed, format!("guess {typed}")).expect(AUTH_ERR, "wrong password");
    }
    for typed in ["ann", "aNN"] {
        host.auth(BOTH, typed, "ann").expect(AUTH_ERR, "too many wrong passwords");
    }
    host.pwhash(&["user", "block", "Zoë"], "").ok();
    host.auth(BOTH, "zoe@example.org", "Zoë").expect(AUTH_ERR, "blocked");
}

#[test]
fn the_name_is_the_accounts_and_nss_knows_no_other() {
    const SECRET: &str = "Ferry-7-lamp";
    let host = Host::with_users("accounts.name = '{lower}'", json!([]));
    host.write(STORE, include_str!("../cases/letter-case.json"));
    host.pwhash(&["sync"], "").ok();
    for typed in ["dana", "Dana", "DANA"] {
        assert_eq!(as_whom(&host, BOTH, typed, SECRET), "dana");
    }
    assert_eq!(as_whom(&host, "", "Dana", SECRET), "Dana");
    assert_eq!(host.sh("getent passwd dana Dana DANA | cut -d: -f1").ok(), "dana\n");

    // The name stays with its account, which has lost its person.
    host.set_users(json!([person("DANA", "d@example.org"), person("ann", ""), person("bob", "")]));
    for typed in ["dana", "Dana", "d@example.org"] {
        assert_ne!(host.auth(BOTH, typed, "DANA").code, SUCCESS, "{typed}");
    }
}

#[test]
fn check_and_auth_say_which_the_one_name_is() {
    let host = people("", &[person("bob", "zoe@example.org")]);
    let stack = |arguments| {
        format!("auth required pam_pwhash.so {arguments}\naccount required pam_pwhash.so")
    };
    write_stack(&host, "mail", &stack(""));
    assert_fits(
        &findings(&host, &["ANN"]),
        "problem user: ANN is not in the store, but ann is…log in as ann",
    );

    write_stack(&host, "mail", &stack(BOTH));
    let said = host.pwhash(&["check", "ann.lee@example.org"], "").ok();
    assert!(said.contains("stands for ann in mail; sshd, su and sudo take only ann"), "{said}");
    assert!(said.contains("ann is in good standing"), "{said}");
    assert_fits(&findings(&host, &["zoe@example.org"]), "problem user: …fits several people");
    let said = host.pwhash(&["--json", "auth", "--service", "mail", "ANN"], "ann\n").ok();
    assert_eq!(serde_json::from_str::<Value>(&said).unwrap()["user"], "ann");

    let deny =
        "auth required pam_listfile.so item=user sense=deny file=/etc/ftpusers onerr=succeed";
    write_stack(&host, "mail", &format!("{deny}\n{}", stack(BOTH)));
    assert_fits(
        &findings(&host, &[]),
        "problem names: …pam_listfile.so goes by the name as it is typed",
    );
}

#[test]
fn a_broken_search_leaves_exact_names_working() {
    let host = people("", &[]);
    host.pwhash(&["export", "/etc/users.db"], "").ok();
    host.configure("store = '/etc/users.db'\nlogin_names = ['any_case']\ncase_query = 'SELECT gone FROM users WHERE gone = :name'");
    write_stack(&host, "mail", "auth required pam_pwhash.so\naccount required pam_pwhash.so");
    assert_eq!(as_whom(&host, "", "ann", "ann"), "ann");
    host.auth("", "ANN", "ann").expect(SERVICE_ERR, "gone");
    assert_fits(&findings(&host, &[]), "problem names: …case_query");
}
