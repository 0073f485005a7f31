//! Application passwords. apps/app_passwords.rs tries those of the applications.

use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use pwhash_tests::{Host, Login, WWW_DATA, run};
use serde_json::{Value, json};

use crate::accounts::check::{assert_fits, findings, write_stack};

const ON: &str = "app_passwords";

/// Ann has these fields besides, and the application password `phone`.
fn ann(fields: Value) -> Value {
    let mut ann =
        json!({ "username": "ann", "password": SHA1, "app_passwords": ["label=it {PLAIN}phone"] });
    ann.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    json!([ann, user("bob", SHA1)])
}

fn manage(host: &Host, words: &[&str]) -> pwhash_tests::Ran {
    host.pwhash(&[&["user", "app-password"], words].concat(), "")
}

#[test]
fn in_every_kind_of_store_one_works_until_it_is_revoked() {
    let (postgres, mysql) =
        (crate::postgres::database(""), crate::mysql::Database::new("SELECT 1"));
    for store in ["/etc/users.json", "/etc/users.yml", "/etc/users.db", &postgres, &mysql.url] {
        let host = Host::new();
        host.configure(&format!("store = '{store}'"));
        host.pwhash(&["user", "add", "ann", "--hash", SHA1], "").ok();
        let [phone, other] = [&["add", "ann", "my phone"][..], &["add", "ann"]]
            .map(|words| manage(&host, words).ok().trim().to_owned());
        assert!(phone.len() == 24 && phone != other, "{phone} {other}");
        manage(&host, &["add", "ann", "my phone"]).fails(1, "already has one");
        assert_eq!(manage(&host, &["list", "ann"]).ok(), "my phone\n1\n");
        assert!(!host.pwhash(&["export"], "").ok().contains(&phone));

        host.auth("", "ann", &phone).expect(AUTH_ERR, "wrong password");
        host.auth(ON, "ann", &phone).expect(SUCCESS, "right application password (my%20phone)");
        host.auth(ON, "ann", PASSWORD).expect(SUCCESS, "right password");
        host.auth(ON, "ann", "guess").expect(AUTH_ERR, "wrong password");

        manage(&host, &["remove", "ann"]).fails(1, "`my phone`, `1`");
        manage(&host, &["remove", "ann", "my phone"]).ok();
        host.auth(ON, "ann", &phone).expect(AUTH_ERR, "wrong password");
        host.auth(ON, "ann", &other).expect(SUCCESS, "");
        manage(&host, &["remove", "ann"]).ok();
        host.auth(ON, "ann", &other).expect(AUTH_ERR, "wrong password");
    }
}

#[test]
fn version_1_of_the_field_is_read_as_its_sample_has_it() {
    let host = Host::with_users("", json!([]));
    host.write(STORE, include_str!("../samples/app-passwords-v1.json"));
    host.auth(ON, "ann", "V8zDCJb1k7mqfLwURcuWTBq9").expect(SUCCESS, "(my%20phone)");
    host.auth(ON, "ann", "every word").expect(SUCCESS, "(full)");
}

#[test]
fn a_released_database_gains_the_column_and_keeps_its_version() {
    for (sample, version) in [("users-v1.db", 1), ("users-v2.db", 2)] {
        let (host, store) = (Host::new(), "/var/lib/pwhash/users.db");
        host.write(
            store,
            std::fs::read(format!("{}/samples/{sample}", env!("CARGO_MANIFEST_DIR"))).unwrap(),
        );
        host.chmod(store, 0o600);
        let before = host.pwhash(&["export"], "").ok();
        host.pwhash(&["user", "add", "newcomer", "--hash", SHA1], "").ok();
        let password = manage(&host, &["add", "newcomer"]).ok();
        host.auth(ON, "newcomer", password.trim()).expect(SUCCESS, "");
        host.pwhash(&["user", "remove", "newcomer"], "").ok();
        assert_eq!(host.pwhash(&["export"], "").ok(), before);
        let database = rusqlite::Connection::open(host.path(store)).unwrap();
        assert_eq!(database.query_row("PRAGMA user_version", [], |row| row.get(0)), Ok(version));
    }
}

#[test]
fn a_store_with_no_place_for_one_prints_none() {
    let host = Host::new();
    host.write("/etc/users", format!("ann:{SHA1}\n"));
    host.configure("store = '/etc/users'");
    assert_eq!(manage(&host, &["add", "ann"]).fails(2, "has no place").stdout, "");
}

#[test]
fn one_needs_no_code_but_stops_with_its_user() {
    let host = Host::with_users("", json!([]));
    for fields in
        [json!({ "totp": SEED }), json!({ "second_factor": true }), json!({ "password": "!" })]
    {
        host.set_users(ann(fields));
        host.auth(ON, "ann", "phone").expect(SUCCESS, "");
        host.auth(ON, "ann", PASSWORD).expect(AUTH_ERR, "");
        host.auth(ON, "bob", "phone").expect(AUTH_ERR, "");
    }
    for fields in
        [json!({ "disabled": true }), json!({ "expires": day(0) }), json!({ "banned": 1 })]
    {
        host.set_users(ann(fields));
        host.auth(ON, "ann", "phone").expect(AUTH_ERR, "");
    }
    host.set_users(ann(json!({})));
    host.auth("app_passwords accounts.allowed_groups=dev", "ann", "phone")
        .expect(AUTH_ERR, "allowed groups");
    host.pwhash(&["user", "block", "ann"], "").ok();
    host.auth(ON, "ann", "phone").expect(AUTH_ERR, "blocked");
}

#[test]
fn one_changes_no_password() {
    let host = Host::with_users(
        "app_passwords = true\nrehash = true\nserve.always = true",
        ann(json!({ "must_change": true })),
    );
    let _service = host.serve();
    for arguments in ["", ON, "serve.always=false"] {
        let change = Login::passwd(arguments, "ann", &["phone", "second one", "second one"]);
        let refused =
            host.login(change.flags(CHANGE_EXPIRED_AUTHTOK)).expect(AUTH_ERR, "wrong password");
        assert_eq!(refused.prompts.len(), 1);
        host.auth(&format!("{ON} {arguments}"), "ann", "phone").expect(SUCCESS, "");
    }
    assert_eq!(host.record("ann")["password"], SHA1);
}

#[test]
fn only_its_own_stack_opens_a_shell_to_them() {
    let host = Host::with_users("app_passwords = true", ann(json!({})));
    let admits = |service: &str, arguments: &str| {
        let stack = format!(
            "auth required pam_pwhash.so nodelay {arguments}\naccount required pam_pwhash.so"
        );
        write_stack(&host, service, &stack);
        run(host.command("pam-try").args(["/etc/pam.d", service, "ann"]), "phone").code == 0
    };
    host.pwhash(&["auth", "ann"], "phone").fails(1, "");
    assert!(!host.pwhash(&["access"], "").ok().contains("application password"));
    let _service = host.serve();
    for way in ["", "serve.always"] {
        assert!(admits("dovecot", way));
        assert!(host.pwhash(&["access"], "").ok().contains("application password"));
        let others = ["sshd", "login", "su-l", "sudo", "systemd-run0", "openvpn", "unheard-of"];
        assert!(!others.iter().any(|service| admits(service, way)));
    }
    assert_fits(
        &findings(&host, &[]),
        "warning app-passwords: /etc/pwhash/pwhash.toml sets app_passwords",
    );
    assert!(admits("sshd", ON));
    assert_fits(&findings(&host, &[]), "warning app-passwords: …opens sshd with no one-time code");
}

#[test]
fn through_the_service_a_revoked_one_stops_in_spite_of_the_cache() {
    let host = Host::with_users(
        "[serve]\nverifiers = ['www-data']\ncache_seconds = 300",
        ann(json!({ "totp": SEED })),
    );
    let _service = host.serve();
    let mut driver = host.driver_as(WWW_DATA);
    driver.run(Login::auth(ON, "ann", "phone")).expect(SUCCESS, "(it)");
    // A remembered answer has no label.
    driver.run(Login::auth(ON, "ann", "phone")).expect(SUCCESS, "right application password\"");
    driver.run(Login::auth("", "ann", "phone")).expect(AUTH_ERR, "");
    host.set_users(ann(json!({ "totp": SEED, "app_passwords": ["{PLAIN}other"] })));
    driver.run(Login::auth(ON, "ann", "phone")).expect(AUTH_ERR, "");
}

/// The user's own hash sees no difference between these guesses, or there is no such hash.
#[test]
fn every_guess_at_one_counts() {
    for fields in
        [json!({ "totp": SEED }), json!({ "password": "!" }), json!({ "second_factor": true })]
    {
        let host = Host::with_users("guess_limit = 3", json!([ann(fields)[0]]));
        for guess in ["phone1", "phone2", "phone3"] {
            host.auth(ON, "ann", guess).expect(AUTH_ERR, "");
        }
        host.auth(ON, "ann", "phone").expect(AUTH_ERR, "too many wrong passwords");
        host.login(Login::auth(ON, "ann", "phone").at("192.0.2.8")).expect(SUCCESS, "");
    }
}

#[test]
fn only_the_newest_are_tried() {
    let host = Host::with_users("", json!([]));
    write_stack(
        &host,
        "mail",
        "auth required pam_pwhash.so app_passwords\naccount required pam_pwhash.so",
    );
    let [oldest, newer] = ["old", "new"].map(|password| {
        host.pwhash(&["hash", "--scheme", "bcrypt", "--cost", "8"], password).ok().trim().to_owned()
    });
    for (oldest, newer, most, cause) in [
        ("{PLAIN}old", "{PLAIN}new", 100, "100 newer ones"),
        (&oldest, &newer, 10, "10 newer ones with slow hashes"),
    ] {
        for (count, code) in [(most, SUCCESS), (most + 1, AUTH_ERR)] {
            let mut entries = vec![newer; count];
            entries[0] = oldest;
            host.set_users(ann(json!({ "app_passwords": entries })));
            host.auth(ON, "ann", "old").expect(code, "");
        }
        host.auth(ON, "ann", "new").expect(SUCCESS, "");
        assert!(
            manage(&host, &["list", "ann"])
                .ok()
                .starts_with(&format!("#1 (does not work: the user has {cause})\n#2\n"))
        );
        assert_fits(&findings(&host, &["ann"]), &format!("warning app-passwords: …{cause}"));
    }
}

#[test]
fn an_entry_can_be_limited_and_a_bad_one_spoils_no_other() {
    let entries = [
        "allow_nets=192.0.2.0/24,::1 {PLAIN}near",
        "until=1 {PLAIN}late",
        "$2y$broken",
        "bare",
        "{PLAIN}fine",
    ];
    let host = Host::with_users("", ann(json!({ "app_passwords": entries })));
    for (password, remote_host, code) in [
        ("near", "192.0.2.7", SUCCESS),
        ("near", "198.51.100.1", AUTH_ERR),
        ("near", "", AUTH_ERR),
        ("late", "192.0.2.7", AUTH_ERR),
        ("bare", "192.0.2.7", AUTH_ERR),
        ("", "192.0.2.7", AUTH_ERR),
        ("fine", "", SUCCESS),
    ] {
        host.login(Login::auth(ON, "ann", password).at(remote_host)).expect(code, "");
    }
    host.set_users(ann(json!({ "app_passwords": true })));
    host.auth(ON, "ann", "phone").expect(AUTH_ERR, "`app_passwords` is not a list of hashes");
}

#[test]
fn access_shows_them_once_a_stack_takes_them() {
    let host = Host::with_users("", ann(json!({ "second_factor": true })));
    assert!(!host.pwhash(&["access"], "").ok().contains("application password"));
    write_stack(&host, "mail", "auth required pam_pwhash.so app_passwords");
    assert!(host.pwhash(&["access"], "").ok().contains("application password"));
}
