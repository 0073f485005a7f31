//! What `check`, `user show` and `user list` say of restrictions.

use pwhash_tests::fixtures::*;
use pwhash_tests::postgres::{Server, psql};
use serde_json::{Value, json};

use super::*;
use crate::mysql::SHARED;

#[test]
fn check_names_ignored_fields_that_look_like_restrictions_or_misspellings() {
    let odd = ["frozen", "is_revoked", "disabeld", "bannedUntil", "status", "mustchange"];
    let harmless = ["id", "name", "created_at", "last_login", "clock", "banner", "given_name"];
    let keys = [&odd[..], &harmless].concat();
    let sql = format!(
        "CREATE TABLE users (username, password, {}); INSERT INTO users VALUES ('ann', '{SHA1}'{})",
        keys.join(", "),
        ", 1".repeat(keys.len())
    );
    let (host, _database) = host_with_tables(&sql, "");
    let mut ann = user("ann", SHA1);
    keys.iter().for_each(|key| ann[key] = 1.into());
    host.write("/etc/users.json", json!([ann]).to_string());
    for store in ["/etc/site.db", "/etc/users.json"] {
        let report = host.pwhash(&["--store", store, "check"], "").stdout;
        for key in &keys {
            assert_eq!(report.contains(&format!("`{key}`, in 1")), odd.contains(key), "{report}");
        }
        assert!(report.contains("a misspelling of `disabled`"), "{report}");
    }
}

#[test]
fn check_names_such_columns_in_every_database_with_and_without_a_query() {
    let sql = format!(
        "CREATE TABLE users (username varchar(9), password text, frozen int, hits int);
        INSERT INTO users VALUES ('ann', '{SHA1}', 1, 1)"
    );
    let ((host, _file), postgres) = (host_with_tables(&sql, ""), Server::start(""));
    psql(&postgres.url(), &sql);
    SHARED.sql("mysql", &format!("CREATE DATABASE unread; USE unread; {sql}"));
    for store in ["/etc/site.db".to_owned(), postgres.url(), SHARED.url("unread")] {
        let query = |columns| {
            format!("query = 'SELECT password, {columns} FROM users WHERE username = :username'")
        };
        for (query, expected) in [
            (String::new(), &["`frozen`, in 1 record, is ignored"][..]),
            (query("frozen, hits"), &["`frozen`, in the result of `query`, is ignored"]),
            (query("frozen AS disabled"), &[]),
        ] {
            host.configure(&format!("store = '{store}'\n{query}"));
            let report = host.pwhash(&["check"], "").stdout;
            let found = report.lines().filter_map(|line| line.strip_prefix("warning  field: "));
            let found: Vec<_> = found.map(|it| it.split(", and").next().unwrap()).collect();
            assert!(found == expected && report.contains("ok       store"), "{store}: {report}");
        }
    }
}

#[test]
fn check_names_whom_we_refuse_for_a_restriction_and_the_waiver() {
    let host = host_with_case("dovecot-users", "");
    let check = |words: &[&str]| host.pwhash(&[&["check"], words].concat(), "").stdout;
    let report = check(&[]);
    assert!(report.contains("warning  user: noauth is refused"), "{report}");
    assert!(report.contains("add \"noauthenticate\" to the setting `waive`"), "{report}");
    assert!(!report.contains("nets is refused"), "{report}");
    assert!(check(&["noauth"]).contains("PROBLEM  user: noauth is refused"));
    assert!(check(&["nets"]).contains("only as allow_nets=192.0.2.0/24 allows"));
    assert!(!check(&["--set", "waive=noauthenticate"]).contains("is refused"));
}

#[test]
fn show_and_list_give_restrictions_and_the_second_factor() {
    let host = host_with_case("dovecot-users", "");
    let user = |words: &[&str]| host.pwhash(&[&["user"], words].concat(), "").ok();
    let shown: Value = serde_json::from_str(&user(&["show", "nets", "--json"])).unwrap();
    assert_eq!(shown["restrictions"], json!(["allow_nets=192.0.2.0/24"]));
    assert_eq!(shown["second_factor"], false);
    assert!(user(&["show", "nets"]).contains("restrictions:     allow_nets=192.0.2.0/24\n"));
    assert!(user(&["list"]).contains("  noauthenticate\n"));

    for (field, value) in [("second_factor", json!(true)), ("totp", json!("GEZDGNBVGY3TQOJQ"))] {
        let ann = json!({ "username": "ann", "password": SHA1, field: value });
        let host = Host::with_users("", json!([ann]));
        let shown = host.pwhash(&["user", "show", "ann"], "").ok();
        assert!(
            shown.contains(&format!("{:18}true\n", format!("{field}:"))) && !shown.contains("GEZD"),
            "{shown}"
        );
        assert!(host.pwhash(&["user", "list"], "").ok().ends_with(&format!("  {field}\n")));
        let is_refused =
            host.pwhash(&["check"], "").stdout.contains("ann cannot log in by password");
        assert_eq!(is_refused, field == "second_factor");
    }
}

#[test]
fn mysqls_old_format_is_a_hash_to_every_command() {
    // MySQL's PASSWORD('password').
    let hash = "*2470C0C06DEE42FD1618BB99005ADCA2EC9D1E19";
    let host = Host::with_users("unprefixed = 'mysql'\nhash.memory = 64", json!([]));
    host.pwhash(&["user", "add", "ann", "--hash", hash], "").ok();
    assert!(host.pwhash(&["user", "list"], "").ok().contains("active"));
    assert!(host.pwhash(&["check", "ann"], "").stdout.contains("ann is in good standing"));
    assert!(host.pwhash(&["wrap", "--yes"], "").ok().contains("Protected 1 user"));
    host.pwhash(&["auth", "ann"], "password").ok();
}
