//! Every way in which an owner refuses a user.

use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use pwhash_tests::postgres::{Server, psql};
use pwhash_tests::{Login, WWW_DATA};
use serde_json::json;

use super::*;
use crate::mysql::SHARED;

const ACTIVE: &str = include_str!("../../cases/sql-active.sql");

fn from(address: &str, login: Login) -> Login {
    Login { remote_host: address.into(), ..login }
}

#[test]
fn a_false_or_null_opposite_of_disabled_refuses_in_sql_and_is_what_the_command_writes() {
    let server = Server::start("");
    for column in ["active", "enabled", "is_active"] {
        let sql = ACTIVE.replace("active", column);
        let (host, _database) = host_with_tables(&sql, "");
        psql(&server.url(), &format!("DROP TABLE IF EXISTS users; {sql}"));
        // MySQL takes no `text` for a key.
        let sql = sql.replace("username text", "username varchar(9)");
        SHARED.sql("mysql", &format!("CREATE DATABASE {column}; USE {column}; {sql}"));
        for store in ["/etc/site.db".to_owned(), server.url(), SHARED.url(column)] {
            let user = |words: &[&str]| {
                host.pwhash(&[&["--store", &store, "user"], words].concat(), "").ok()
            };
            let auth = |name| host.auth(&format!("store={store}"), name, PW);
            for name in ["off", "nul"] {
                auth(name).expect(AUTH_ERR, "disabled");
                user(&["enable", name]);
                auth(name).expect(SUCCESS, "");
            }
            user(&["add", "new", "--hash", "{PLAIN}pw-test-1"]);
            auth("new").expect(SUCCESS, "");
            user(&["disable", "new"]);
            auth("new").expect(AUTH_ERR, "disabled");
        }
        assert_eq!(
            psql(&server.url(), &format!("SELECT {column} FROM users WHERE username = 'new'")),
            "f"
        );
    }
}

#[test]
fn a_query_that_negates_a_null_refuses_and_any_other_null_admits() {
    let sql = format!(
        "CREATE TABLE u (username varchar(9), password text, active boolean, live boolean, banned boolean);
        INSERT INTO u VALUES ('on', '{SHA1}', true, true, NULL), ('off', '{SHA1}', false, false, NULL),
            ('nul', '{SHA1}', NULL, NULL, NULL);
        CREATE TABLE bans (name text, active boolean); INSERT INTO bans VALUES ('off', true);"
    );
    let ((host, _database), server) = (host_with_tables(&sql, ""), Server::start(""));
    psql(&server.url(), &sql);
    SHARED.sql("mysql", &format!("CREATE DATABASE negated; USE negated; {sql}"));
    let verdicts = |store: &str, columns: &str| {
        let query =
            format!("SELECT {columns}, username, password FROM u WHERE username = :username");
        host.configure(&format!("store = '{store}'\nquery = '{query}'"));
        ["on", "off", "nul"].map(|name| host.auth("", name, PASSWORD).code)
    };
    for store in ["/etc/site.db".to_owned(), server.url(), SHARED.url("negated")] {
        for (column, null) in [
            ("NOT active AS disabled", AUTH_ERR),
            ("NOT active disabled", AUTH_ERR),
            ("(NOT live) AS disabled", AUTH_ERR),
            ("active = false disabled", AUTH_ERR),
            ("NOT live OR banned AS disabled", AUTH_ERR),
            (
                "true AS disabled, username, password FROM u WHERE false UNION SELECT NOT live",
                AUTH_ERR,
            ),
            ("CASE WHEN active = false THEN 1 END AS disabled", SUCCESS),
            ("(SELECT 1 FROM bans b WHERE b.name = username AND b.active) AS disabled", SUCCESS),
        ] {
            assert_eq!(verdicts(&store, column), [SUCCESS, AUTH_ERR, null], "{store}: {column}");
        }
    }
    let distinct = "DISTINCT ON (username) NOT active AS disabled";
    assert_eq!(verdicts(&server.url(), distinct), [SUCCESS, AUTH_ERR, AUTH_ERR]);
}

#[test]
fn an_extra_field_that_empties_the_name_refuses_as_in_dovecot() {
    let host = Host::new();
    let code = |extras: &str| {
        host.write("/etc/users", format!("ann:{SHA1}::::::{extras}\n"));
        host.auth("store=/etc/users", "ann", PASSWORD).code
    };
    assert_eq!(["user=", "user", "username=", "a=b user= c=d"].map(code), [AUTH_ERR; 4]);
    assert_eq!(["user=bob", "userdb_user=", "domain="].map(code), [SUCCESS; 3]);
}

#[test]
fn a_null_opposite_of_disabled_refuses_in_json_and_yaml() {
    let host = host_with_case("null-flag.json", "");
    host.write(
        "/etc/users.yml",
        format!("users:\n  cy:\n    password: '{{PLAIN}}{PW}'\n    is_active:\n"),
    );
    for (arguments, name) in [("", "ann"), ("", "bob"), ("store=/etc/users.yml", "cy")] {
        host.auth(arguments, name, PW).expect(AUTH_ERR, "disabled");
        host.account(arguments, name).expect(ACCT_EXPIRED, "disabled");
    }
}

#[test]
fn dovecots_limits_hold_unless_they_are_waived_by_name() {
    let host = host_with_case("dovecot-users", "");
    for (name, limit) in [
        ("nets", "allow_nets"),
        ("realnets", "allow_real_nets"),
        ("delay", "delay_until"),
        ("noauth", "noauthenticate"),
    ] {
        host.login(from("198.51.100.1", Login::auth("", name, PW))).expect(AUTH_ERR, limit);
        host.login(from("198.51.100.1", Login::account("", name))).expect(PERM_DENIED, limit);
        host.login(from("198.51.100.1", Login::auth("waive=other", name, PW)))
            .expect(AUTH_ERR, limit);
        host.login(from("198.51.100.1", Login::auth(&format!("waive={limit}"), name, PW)))
            .expect(SUCCESS, "");
    }
}

#[test]
fn an_address_limit_is_checked_against_the_remote_host_also_through_the_service() {
    let host = Host::new();
    let extras =
        "userdb_mail=maildir:~/mail allow_nets=192.0.2.0/25,2001:db8::/32,local,::1 delay_until=1";
    host.write("/etc/users", format!("ann:{SHA1}:vmail:vmail::%h::{extras}\n"));
    host.chmod("/etc/users", 0o600);
    host.configure("store = '/etc/users'\n[serve]\nverifiers = ['www-data']");
    let _service = host.serve();
    for mut driver in [host.driver(), host.driver_as(WWW_DATA)] {
        let mut code = |address| driver.run(from(address, Login::auth("", "ann", PASSWORD))).code;
        assert_eq!(
            ["192.0.2.127", "::ffff:192.0.2.1", "2001:db8::7", "::1", ""].map(&mut code),
            [SUCCESS; 5]
        );
        assert_eq!(
            ["192.0.2.128", "2001:db9::7", "::c000:201", "example.com", "local"].map(code),
            [AUTH_ERR; 5]
        );
    }
}

#[test]
fn pure_ftpds_limits_hold() {
    let host = host_with_case("pureftpd.passwd", "");
    let code =
        |name, address| host.login(from(address, Login::auth("", name, "tulip-Ferry7"))).code;
    assert_eq!([code("ann", "198.51.100.1"), code("far", "192.0.2.9")], [SUCCESS; 2]);
    assert_eq!([code("far", "198.51.100.1"), code("far", "")], [AUTH_ERR; 2]);

    let line =
        |name, limits| format!("{name}:{SHA1}:5500:5500::/srv/./:10:10:::5::1000:{limits}\n");
    let lines = [
        ("deny", ":::192.0.2.0/24:"),
        ("named", ":::example.com:"),
        ("hours", "::::0000-2359"),
        ("local", "10.0.0.1::::"),
    ];
    host.write("/etc/pureftpd.passwd", lines.map(|(name, limits)| line(name, limits)).concat());
    let auth = |name, address| host.login(from(address, Login::auth("", name, PASSWORD)));
    auth("deny", "198.51.100.1").expect(SUCCESS, "");
    for (name, limit) in [
        ("deny", "deny_nets"),
        ("named", "deny_nets"),
        ("hours", "hours"),
        ("local", "allow_local"),
    ] {
        auth(name, "192.0.2.9").expect(AUTH_ERR, limit);
    }
}

#[test]
fn each_of_dovecots_line_forms_is_disabled_with_its_own_word_and_restored() {
    let host = host_with_case("dovecot-users", "");
    let before = host.read("/etc/dovecot-users");
    for name in ["colons", "two", "seven"] {
        host.pwhash(&["user", "disable", name], "").ok();
        host.auth("", name, PW).expect(AUTH_ERR, "disabled");
        let text = host.read("/etc/dovecot-users");
        let line = text.lines().find(|line| line.starts_with(name)).unwrap();
        let extras = line.splitn(8, ':').nth(7).unwrap();
        assert!(!extras.starts_with(':'), "Dovecot skips what follows an empty column: {line}");
        assert!(extras.split(' ').any(|extra| extra.starts_with("nologin=")), "{line}");
        host.pwhash(&["user", "enable", name], "").ok();
        host.auth("", name, PW).expect(SUCCESS, "");
    }
    assert_eq!(host.read("/etc/dovecot-users"), before);
    assert!(!host.pwhash(&["user", "show", "seven"], "").ok().contains("password_changed"));
}

#[test]
fn a_second_factor_refuses_a_password_alone_unless_the_stack_ignores_it() {
    let users = json!([{ "username": "ann", "password": SHA1, "second_factor": true }]);
    let host = Host::with_users("[serve]\nverifiers = ['www-data']", users);
    let _service = host.serve();
    for mut driver in [host.driver(), host.driver_as(WWW_DATA)] {
        driver.run(Login::auth("", "ann", PASSWORD)).expect(AUTH_ERR, "second_factor");
        driver.run(Login::auth("second_factor=ignore", "ann", PASSWORD)).expect(SUCCESS, "");
        driver.run(Login::auth("second_factor=ignore", "ann", "guess")).expect(AUTH_ERR, "wrong");
        driver.run(Login::account("", "ann")).expect(SUCCESS, "");
    }
}

#[test]
fn a_query_sees_the_services_name_also_through_the_service() {
    let sql = format!(
        "CREATE TABLE u AS SELECT 'ann' AS n, '{SHA1}' AS p, 'test' AS s UNION SELECT 'bob', '{SHA1}', 'imap'"
    );
    let settings = "query = 'SELECT n AS username, p AS password, s = :service AS active FROM u WHERE n = :username'
        [serve]\nverifiers = ['www-data']";
    let (host, _database) = host_with_tables(&sql, settings);
    host.chmod("/etc/site.db", 0o600);
    let _service = host.serve();
    for mut driver in [host.driver(), host.driver_as(WWW_DATA)] {
        assert_eq!(
            ["ann", "bob"].map(|name| driver.run(Login::auth("", name, PASSWORD)).code),
            [SUCCESS, AUTH_ERR]
        );
    }
}

#[test]
fn our_own_database_gains_the_later_columns_only_when_a_record_needs_them() {
    let host = Host::new();
    host.write("/var/lib/pwhash/users.db", include_bytes!("../../samples/users-v1.db"));
    let database = rusqlite::Connection::open(host.path("/var/lib/pwhash/users.db")).unwrap();
    let version =
        || database.query_row("PRAGMA user_version", [], |row| row.get::<_, i32>(0)).unwrap();
    host.pwhash(&["user", "add", "plain", "--hash", SHA1], "").ok();
    let before = host.pwhash(&["export"], "").ok();
    assert_eq!(version(), 1);
    host.write(
        "/etc/more.json",
        json!([{ "username": "more", "password": SHA1, "second_factor": true }]).to_string(),
    );
    host.pwhash(&["import", "/etc/more.json"], "").ok();
    assert_eq!(version(), 2);
    host.auth("", "more", PASSWORD).expect(AUTH_ERR, "second_factor");
    host.pwhash(&["user", "remove", "more"], "").ok();
    assert_eq!(host.pwhash(&["export"], "").ok(), before);
}
