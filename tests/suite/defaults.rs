//! What is refused when the settings say nothing, and a stack's stricter word through the service.

use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use pwhash_tests::{Host, LOU, Login, Order, WWW_DATA};
use serde_json::json;

const NOT_ROOTS: &str = "others than root can write the store";

#[test]
fn only_a_store_that_root_alone_can_write_speaks_for_a_local_user() {
    for (change, is_roots) in [
        ("true", true),
        ("chgrp www-data users; chmod 640 users", true),
        ("chown www-data users", false),
        ("chgrp www-data users; chmod 660 users", false),
        ("chown www-data .", false),
        ("chmod 1777 .", false),
        ("chown www-data ..", false),
        ("mv users real; ln -s real users; chown -h www-data users", false),
    ] {
        let host = Host::new();
        host.write("/var/lib/app/data/users", format!("lou:{SHA1}\nann:{SHA1}\n"));
        host.configure("store = '/var/lib/app/data/users'");
        host.sh(&format!("cd /var/lib/app/data; {change}")).ok();
        let [(auth, cause), (account, _)] = match is_roots {
            true => [(SUCCESS, ""); 2],
            false => [(USER_UNKNOWN, NOT_ROOTS), (IGNORE, "")],
        };
        host.auth("", "lou", PASSWORD).expect(auth, cause);
        host.account("", "lou").expect(account, cause);
        host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
        host.auth("local_users=ordinary", "lou", PASSWORD).expect(SUCCESS, "");
        host.auth("pwdfile=/var/lib/app/data/users", "lou", PASSWORD).expect(SUCCESS, "");
    }
}

#[test]
fn the_service_judges_the_writers_of_a_store_that_its_caller_cannot_see() {
    let host = Host::new();
    host.write("/var/lib/app/users", format!("lou:{SHA1}\n"));
    host.configure("store = '/var/lib/app/users'");
    host.chmod("/var/lib/app", 0o700);
    let (_service, locker) = (host.serve(), &mut host.driver_as(LOU));
    locker.run(Login::auth("", "lou", PASSWORD)).expect(SUCCESS, "");
    host.sh("chown www-data /var/lib/app").ok();
    locker.run(Login::auth("", "lou", PASSWORD)).expect(USER_UNKNOWN, NOT_ROOTS);
}

#[test]
fn authelias_stock_password_is_refused_with_or_without_the_preset() {
    let host = Host::new();
    let hash = host.pwhash(&["hash", "--scheme", "bcrypt", "--cost", "4"], "authelia").ok();
    let users =
        format!("users:\n  authelia:\n    password: '{}'\n    groups: [dev]\n", hash.trim());
    host.write("/etc/authelia/users_database.yml", users);
    host.configure("store = '/etc/authelia/users_database.yml'");
    for arguments in ["", "app=authelia"] {
        host.auth(arguments, "authelia", "authelia").expect(AUTH_ERR, "stock password");
    }
    host.auth("stock_passwords=", "authelia", "authelia").expect(SUCCESS, "");
    for command in [&["access"][..], &["check", "authelia"]] {
        assert!(host.pwhash(command, "").stdout.contains("stock password"), "{command:?}");
    }
    let change = |new| host.login(Login::passwd("", "authelia", &[new, new]));
    change("authelia").expect(AUTHTOK_ERR, "stock password");
    change(PASSWORD).expect(SUCCESS, "");
    host.auth("", "authelia", PASSWORD).expect(SUCCESS, "");
}

#[test]
fn grafanas_stock_password_is_refused_for_any_of_its_users() {
    let host = Host::new();
    let hash = host.pwhash(&["hash", "--scheme", "bcrypt", "--cost", "4"], "admin").ok();
    let table =
        format!("CREATE TABLE t AS SELECT 'boss' AS username, '{}' AS password", hash.trim());
    rusqlite::Connection::open(host.path("/etc/grafana.db"))
        .unwrap()
        .execute_batch(&table)
        .unwrap();
    host.configure(
        "store = '/etc/grafana.db'\nquery = 'SELECT * FROM t WHERE username = :username'",
    );
    host.auth("", "boss", "admin").expect(SUCCESS, "");
    host.auth("app=grafana", "boss", "admin").expect(AUTH_ERR, "stock password");
}

#[test]
fn a_user_needs_eight_characters_and_root_does_not() {
    for settings in ["", "serve.always = true"] {
        let host =
            Host::with_users(&format!("{settings}\n{CHEAP_HASH}"), json!([user("lou", SHA1)]));
        let (_service, passwd) = (host.serve(), &mut host.driver());
        passwd.order::<()>(&Order::SetUids { real: LOU, effective: 0 });
        let mut change =
            |arguments, new| passwd.run(Login::passwd(arguments, "lou", &[PASSWORD, new, new]));
        for short in ["a", "1234567", "äöüäöüä"] {
            let refused = change("", short).expect(AUTHTOK_ERR, "shorter than 8 characters");
            assert!(refused.messages.concat().contains("shorter than 8 characters"));
        }
        change("min_length=12", "12345678901").expect(AUTHTOK_ERR, "shorter than 12");
        change("", "äöüäöüäö").expect(SUCCESS, "");
        host.login(Login::passwd("", "lou", &["a", "a"])).expect(SUCCESS, "");
    }
}

#[test]
fn a_stack_that_is_stricter_than_the_machine_stays_so_through_the_service() {
    let host = Host::new();
    let lax = "store = '/etc/users'\nunprefixed = 'plaintext'\nwaive = ['allow_nets']\n\
               second_factor = 'ignore'\n[serve]\nverifiers = ['www-data']";
    host.configure(lax);
    host.write("/etc/own.toml", "store = '/etc/users'");
    let _service = host.serve();
    let flat = |line: String| format!("{line}\n");
    let json = |user| json!({ "users": [user] }).to_string();
    let cases = [
        (
            "second_factor=require",
            json(json!({ "username": "ann", "password": SHA1, "totp": SEED })),
        ),
        ("unprefixed=refuse", flat(format!("ann:{PASSWORD}"))),
        ("waive=hours", flat(format!("ann:{SHA1}::::::allow_nets=10.0.0.0/8"))),
        ("limits.memory=1MiB", flat(format!("ann:{ARGON2ID}"))),
    ];
    for mode in [0o644, 0o600] {
        host.chmod("/etc/pwhash/pwhash.toml", mode);
        let nginx = &mut host.driver_as(WWW_DATA);
        for (argument, store) in &cases {
            host.write("/etc/users", store);
            host.chmod("/etc/users", 0o600);
            nginx.run(Login::auth("", "ann", PASSWORD)).expect(SUCCESS, "peer_uid=33");
            nginx.run(Login::auth(argument, "ann", PASSWORD)).expect(AUTH_ERR, "peer_uid=33");
            if !argument.starts_with("limits") {
                let own = Login::auth("config=/etc/own.toml", "ann", PASSWORD);
                nginx.run(own).expect(AUTH_ERR, "peer_uid=33");
            }
        }
        let stock = Login::auth(&format!("[stock_passwords={PASSWORD}]"), "ann", PASSWORD);
        nginx.run(stock).expect(AUTH_ERR, "stock password");
        nginx.run(Login::auth("app=htpasswd", "ann", PASSWORD)).expect(AUTHINFO_UNAVAIL, "`app`");
    }
}

#[test]
fn the_service_does_not_answer_for_another_part_of_the_application() {
    let host = Host::new();
    host.configure("store = '/etc/cloud.db'\napp = 'nextcloud'\nserve.verifiers = ['www-data']");
    host.chmod("/etc/pwhash/pwhash.toml", 0o600);
    let (_service, nginx) = (host.serve(), &mut host.driver_as(WWW_DATA));
    for (argument, cause) in [
        ("table_prefix=oc_", "cloud.db"),
        ("table_prefix=st_", "another store"),
        ("realm=staff", "another store"),
    ] {
        let log =
            nginx.run(Login::auth(argument, "ann", PASSWORD)).expect(AUTHINFO_UNAVAIL, cause).log;
        assert_eq!(log.contains("another store"), cause == "another store", "{log}");
    }
}

#[test]
fn only_root_is_told_the_cause_of_a_system_error() {
    let host = Host::with_users("", json!([user("lou", SHA1)]));
    host.write(STORE, "{");
    let (_service, passwd) = (host.serve(), &mut host.driver());
    let told = host.login(Login::passwd("", "lou", &[])).expect(TRY_AGAIN, STORE).messages;
    assert!(told.concat().contains(STORE));
    passwd.order::<()>(&Order::SetUids { real: LOU, effective: 0 });
    let told = passwd.run(Login::passwd("", "lou", &[])).expect(TRY_AGAIN, STORE).messages;
    assert!(told.concat().contains("system log") && !told.concat().contains(STORE), "{told:?}");
    let asked = pwhash_tests::run(host.command_as(LOU, "pwhash").args(["auth", "lou"]), PASSWORD);
    assert!(
        asked.stdout.contains("system log") && !asked.stdout.contains("users.json:"),
        "{asked:?}"
    );
}
