//! Text files, SQLite files and the default store.

use pwhash_tests::fixtures::{DES_CRYPT, SHA1};

use super::*;

#[test]
fn with_no_store_it_makes_the_default_one() {
    let host = installed();
    let shown = init(&host, "").ok();
    assert_has(&shown, "Created the store /var/lib/pwhash/users.db");
    assert_has(&shown, "pwhash user add NAME");
    assert_eq!(
        host.sh("stat -c %a /var/lib/pwhash/users.db; pwhash --json user list").ok(),
        "600\n[]\n"
    );
    host.pwhash(&["user", "add", "ann", "--hash", BCRYPT], "").ok();
    assert_logs_in(&host, "ann");

    init(&host, "").fails(2, "--group GROUP or --everyone");
    assert_has(&init(&host, "--everyone").ok(), "needs no change");
    assert_logs_in(&host, "ann");
}

#[test]
fn each_kind_of_file_is_recognised_by_its_content_and_keeps_its_style_of_hash() {
    let salt = "MDEyMzQ1Njc4OWFiY2RlZg==";
    let key = "cBg8D2DungRB9k76szThf5ehfyBz991ay6PT8Srwk4M=";
    let fusionauth = json!({"users": [{
        "username": "ann", "active": true, "encryptionScheme": "salted-pbkdf2-hmac-sha256",
        "factor": 1000, "salt": salt, "password": key,
    }]});
    let radiator = json!({"users": [{"username": "ann", "password": format!("{{pbkdf2-sha256}}1000${salt}${key}")}]});
    let authelia =
        format!("users:\n  ann:\n    displayname: A\n    password: \"{SHA512_CRYPT}\"\n");
    for (app, file, text, new_hash) in [
        ("authelia", "users.yml", authelia, "\"$argon2id$"),
        ("radiator", "users.json", radiator.to_string(), "\"{argon2}$argon2id$"),
        ("fusionauth", "users.json", fusionauth.to_string(), "\"salted-pbkdf2-hmac-sha"),
        (
            "dovecot",
            "users",
            format!("ann:{{SHA512-CRYPT}}{SHA512_CRYPT}::::::\n"),
            "ann:{ARGON2ID}",
        ),
        ("htpasswd", "users", format!("ann:{SHA1}\n"), "ann:$2y$"),
    ] {
        let (host, store) = (installed(), format!("/var/lib/site/{file}"));
        write_store(&host, &store, &text);
        let (answers, waive) = match app {
            "authelia" => (
                WAIVED,
                "waive = [\"enrolments\", \"second_factor_required\", \"passwords_off\"]\n",
            ),
            _ => ("", ""),
        };
        init(&host, &format!("{store} --everyone {answers}")).ok();
        let settings = format!(
            "store = \"{store}\"\nlocal_users = \"none\"\n{waive}app = \"{app}\"\n\n[accounts]\neveryone = true\nids = \"40000-49999\"\nname = \"{{lower}}\"\n"
        );
        assert_eq!((host.read(SETTINGS), host.read(&store)), (settings, text));
        assert_logs_in(&host, "ann");
        host.login(Login::passwd("", "ann", &["second", "second"])).expect(SUCCESS, "");
        assert_has(&host.read(&store), new_hash);
        host.auth("", "ann", "second").expect(SUCCESS, "");
    }
}

#[test]
fn the_note_on_fusionauths_second_factors_says_what_a_login_does() {
    let (host, store) = (installed(), "/var/lib/fusionauth/users.json");
    let user = |name, methods| {
        json!({
            "username": name, "active": true, "encryptionScheme": "pwhash", "password": BCRYPT,
            "twoFactor": { "methods": methods },
        })
    };
    let users = [user("ann", json!([])), user("bob", json!([{ "method": "authenticator" }]))];
    write_store(&host, store, &json!({ "users": users }).to_string());
    let text = init(&host, &format!("{store} --everyone --dry-run")).ok();
    assert_has(&text, "A user with a two-factor method cannot log in by password.");
    init(&host, &format!("{store} --everyone")).ok();
    assert_logs_in(&host, "ann");
    host.auth("", "bob", PASSWORD).expect(AUTH_ERR, "second factor");
}

#[test]
fn a_path_tells_the_application_and_doubt_is_left_to_the_administrator() {
    let (host, store) = (installed(), "/etc/dovecot/users");
    write_store(&host, store, &format!("ann:{DES_CRYPT}\n"));
    assert_eq!(report(&host, &format!("{store} --everyone --dry-run"))["app"], "dovecot");
    write_store(&host, store, &format!("ann:{DES_CRYPT}\nbob:{SHA1}\n"));
    init(&host, &format!("{store} --everyone")).fails(2, "--app dovecot or --app htpasswd");
    let plain = report(&host, &format!("{store} --everyone --app none --dry-run"));
    assert_eq!((&plain["app"], &plain["admitted"]), (&Value::Null, &json!(["bob"])));
    init(&host, &format!("{store} --everyone --app htpasswd")).ok();
    assert_logs_in(&host, "ann");
}

#[test]
fn it_shows_who_would_be_admitted_and_the_module_agrees() {
    let host = installed();
    let users = [
        ("ann", "groups: [dev]"),
        ("bob", "groups: [guests]"),
        ("cy", "groups: [dev]\n    disabled: true"),
        ("di", "groups: [dev]\n    expires: 2001-01-01"),
        ("eve", "groups: [dev]\n    second_factor: true"),
        ("fay", "groups: [ops]"),
        ("lou", "groups: [dev]"),
        ("root", "groups: [dev]"),
    ];
    write_authelia(&host, &users);
    let shown = init(&host, &format!("--group dev --group ops {AUTHELIA}")).ok();
    for line in [
        "Application: Authelia",
        "2 users would be able to log in: ann, fay",
        "disabled (1): cy",
        "expired (1): di",
        "not in an allowed group (1): bob",
        "cannot be given an account (2): lou, root",
        "second factor (1): eve",
        "accounts of 5 users, of whom 2 can log in",
    ] {
        assert_has(&shown, line);
    }
    for (name, _) in users {
        let admits = host.auth("", name, PASSWORD).code == SUCCESS;
        assert_eq!(admits, ["ann", "fay"].contains(&name), "{name}");
    }
}

#[test]
fn an_sqlite_file_of_another_account_is_recognised_by_its_tables() {
    let (host, store) = (installed(), "/var/lib/site/db.sqlite3");
    write_store(&host, store, "");
    rusqlite::Connection::open(host.path(store)).unwrap().execute_batch(&django(BCRYPT)).unwrap();
    host.sh("chown -R www-data: /var/lib/site").ok();
    let before = std::fs::read(host.path(store)).unwrap();

    init(&host, store).fails(2, "Django may let anyone register");
    let done = report(&host, "../var/lib/site/db.sqlite3 --group dev");
    assert_eq!((&done["app"], &done["admitted"]), (&json!("django"), &json!(["ann"])));
    assert_eq!((&done["grant"], &done["check"]["ok"]), (&Value::Null, &json!(true)));
    assert_logs_in(&host, "ann");
    assert_shut_out(&host, "bob");
    assert_shut_out(&host, "cy");
    assert!(std::fs::read(host.path(store)).unwrap() == before);
}

#[test]
fn unknown_tables_need_a_query_which_is_then_kept() {
    let (host, store) = (installed(), "/var/lib/site/site.db");
    write_store(&host, store, "");
    let sql = format!(
        "CREATE TABLE members (login, hash); INSERT INTO members VALUES ('ann', '{BCRYPT}')"
    );
    rusqlite::Connection::open(host.path(store)).unwrap().execute_batch(&sql).unwrap();
    init(&host, &format!("{store} --everyone")).fails(2, "it has members");
    init(&host, &format!("{store} --everyone --app django")).fails(2, "no such table");
    let query =
        "query=SELECT login AS username, hash AS password FROM members WHERE login = :username";
    host.pwhash(&["init", store, "--everyone", "--set", query], "").ok();
    assert_logs_in(&host, "ann");
}

#[test]
fn bad_input_names_its_cause_and_changes_nothing() {
    let host = with_authelia();
    write_store(&host, "/etc/broken.yml", "users: [");
    let before = state(&host);
    for (words, cause) in [
        ("/etc/absent.yml", "No such file"),
        ("/etc/broken.yml", "/etc/broken.yml"),
        ("/etc/authelia", "/etc/authelia"),
        ("--app wordpress", "URL of the store of WordPress"),
        ("STORE --app nonesuch", "one of authelia"),
        ("STORE --app wordpress", "is a text file"),
        ("STORE --set stor=1", "stor"),
        ("STORE --set accounts.allowed_groups=dev", "as --group"),
        ("STORE --store /etc/broken.yml", "only once"),
        ("STORE --group dev", "cannot be used with"),
        ("ldap://localhost", "must be a path, or"),
    ] {
        init(&host, &format!("{} --everyone", words.replace("STORE", AUTHELIA))).fails(2, cause);
    }
    assert_eq!(state(&host), before);
}

#[test]
fn control_characters_from_a_store_are_escaped() {
    let host = installed();
    write_authelia(&host, &[("ann", "groups: [\"a\\e[2Jb\"]"), ("\"b\\e[2Job\"", "")]);
    for words in ["", "--everyone --dry-run", "--group dev --dry-run"] {
        let Ran { stdout, stderr, .. } = init(&host, &format!("{AUTHELIA} {words}"));
        let shown = stdout + &stderr;
        assert!(shown.contains("[2J") && !shown.contains('\x1b'), "{shown:?}");
    }
}

#[test]
fn other_settings_than_the_machines_publish_no_accounts() {
    let host = installed();
    write_authelia(&host, &[("ann", ""), ("lou", "")]);
    let done = report(&host, &format!("{AUTHELIA} --everyone --config /etc/ftp/pwhash.toml"));
    assert_eq!(done["admitted"], json!(["ann"]));
    host.auth("config=/etc/ftp/pwhash.toml", "ann", PASSWORD).expect(SUCCESS, "");
    host.auth("config=/etc/ftp/pwhash.toml", "lou", PASSWORD).expect(USER_UNKNOWN, "");
    assert!(!host.path(SETTINGS).exists());
    assert_eq!(host.sh("ls /var/lib/pwhash").ok(), "guesses\n");
}

#[test]
fn the_exit_status_is_that_of_check() {
    let host = with_authelia();
    host.sh("rm /etc/pam.d/app").ok();
    let ran = init(&host, &format!("{AUTHELIA} --everyone")).fails(1, "the settings were saved");
    assert_has(&ran.stdout, "pam-auth-update --enable pwhash");
    assert_logs_in(&host, "ann");
}

#[test]
fn an_empty_value_for_a_list_is_saved_as_an_empty_list() {
    let host = with_authelia();
    let plan = report(&host, &format!("{AUTHELIA} --everyone --dry-run --set accounts.homes="));
    assert_has(plan["settings"].as_str().unwrap(), "homes = []\n");
}

#[test]
fn a_value_has_one_type_for_init_and_for_every_other_command() {
    let host = with_authelia();
    let set = "--set accounts.homes= --set accounts.users.a.b.shell=/bin/sh --set authtok_type=007";
    let plan = report(&host, &format!("{AUTHELIA} --everyone --dry-run {set}"));
    assert_has(
        plan["settings"].as_str().unwrap(),
        "[accounts.users.\"a.b\"]\nshell = \"/bin/sh\"\n",
    );
    assert_has(plan["settings"].as_str().unwrap(), "authtok_type = \"007\"\n");
    assert_has(&host.sh(&format!("pwhash --store {AUTHELIA} {set} user list")).ok(), "ann");
}

#[test]
fn it_needs_no_directory_for_temporary_files() {
    let host = with_authelia();
    host.sh(&format!("TMPDIR=/missing pwhash init {AUTHELIA} --everyone {WAIVED}")).ok();
    assert_logs_in(&host, "ann");
}
