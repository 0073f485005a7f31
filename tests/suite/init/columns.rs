//! The columns that logins would ignore.

use pwhash_tests::fixtures::with_code;

use super::servers::{IN_A_URL, Product, Site, grants};
use super::*;

const FERRY: &str = "Ferry-7-lamp";
const STATUS: &str = include_str!("../../cases/status-column.sql");
const NO_SERVICE: &str = "--set serve.sync_seconds=0";

fn with_tables(sql: &str) -> Host {
    let host = installed();
    write_store(&host, "/etc/site.db", "");
    rusqlite::Connection::open(host.path("/etc/site.db")).unwrap().execute_batch(sql).unwrap();
    host
}

/// The option for this setting that `init` advises, as a shell takes it.
#[track_caller]
fn advised(ran: &Ran, key: &str) -> String {
    let line = ran.stderr.lines().find(|line| line.starts_with(&format!("  --set {key}=")));
    line.unwrap_or_else(|| panic!("{ran:#?}")).to_owned()
}

#[test]
fn init_stops_at_a_status_column_and_its_advice_admits_only_the_active_user() {
    let sites = [Product::Mysql, Product::Postgres].map(|product| {
        let site = Site::new(product, STATUS);
        let shown =
            init(&installed(), &format!("{} --everyone --app none", site.url(IN_A_URL))).stderr;
        site.sql(&grants(&shown)[0].concat());
        site.url(IN_A_URL)
    });
    for store in sites.into_iter().chain(["/etc/site.db".into()]) {
        let host = with_tables(STATUS);
        host.write("/etc/group", host.read("/etc/group") + "users:x:100:\n");
        let init = |more: &str| {
            host.sh(&format!("pwhash init '{store}' --everyone --yes {NO_SERVICE} {more}"))
        };
        let before = state(&host);
        let stopped = init("").fails(2, "may decide who can log in: status");
        assert_eq!(state(&host), before);
        assert_has(&stopped.stdout, "Ignored columns: homedir, status");
        assert_has(&stopped.stderr, "The values of status are: A, N");
        assert_eq!(stopped.stdout.matches("`gid = 100` under [accounts]").count(), 1);

        let query = advised(&stopped, "query").replace("VALUE", "A");
        init(&format!("{query} --dry-run")).fails(1, "none of them can log in");
        assert_eq!([init(&query).code, host.pwhash(&["check"], "").code], [1, 1]);
        init("--set accounts.gid=100").ok();
        assert_eq!(host.sh("id -g ann").ok(), "100\n");
        host.auth("", "ann", FERRY).expect(SUCCESS, "");
        host.account("", "bob").expect(ACCT_EXPIRED, "disabled");
    }
}

#[test]
fn the_advised_query_keeps_the_locks_and_one_that_drops_them_stops_init() {
    let host = with_tables(include_str!("../../cases/laravel.sql"));
    let init = |more: &str| host.sh(&format!("pwhash init /etc/site.db --everyone {more}"));
    let stopped = init("--json").fails(2, "log in: email_verified_at");
    let report: Value = serde_json::from_str(&stopped.stdout).unwrap();
    assert_eq!(report["ignored_columns"], json!(["email_verified_at", "id", "name"]));
    assert_eq!(report["admitted"], json!(["ann"]));

    let bare = "--set query='SELECT username, password FROM users WHERE username = :username'";
    init(bare).fails(2, "log in: deleted_at, email_verified_at, two_factor_secret");
    let all = "--set query='SELECT * FROM users WHERE username = :username'";
    init(all).fails(2, "log in: email_verified_at\n");

    init(&format!("{} {NO_SERVICE}", advised(&stopped, "query"))).ok();
    let codes = || ["ann", "bob", "cy"].map(|name| host.auth("", name, FERRY).code);
    assert_eq!(codes(), [SUCCESS, AUTH_ERR, AUTH_ERR]);
    let database = rusqlite::Connection::open(host.path("/etc/site.db")).unwrap();
    database.execute_batch("UPDATE users SET email_verified_at = NULL").unwrap();
    assert_eq!(codes(), [AUTH_ERR; 3]);
}

#[test]
fn on_a_terminal_init_asks_about_each_column_even_an_empty_one() {
    let host = with_tables(&format!(
        "CREATE TABLE users (username, password, status, locked_until, role, created_at, banned);
        INSERT INTO users (username, password, status, banned)
            VALUES ('ann', '{BCRYPT}', 1, 0), ('bob', '{BCRYPT}', 3, 0), ('cy', '{BCRYPT}', 1, 1)"
    ));
    let (words, question) = (format!("/etc/site.db --everyone {NO_SERVICE}"), "to ignore it: ");
    let before = state(&host);
    assert_eq!(on_a_terminal(&host, &words, &[(question, "")]).0, 2);
    assert_eq!(on_a_terminal(&host, &format!("{words} --yes"), &[]).0, 2);
    assert_eq!(state(&host), before);

    let dialogue = [(question, "empty"), (question, "*"), (question, "1"), ("[y/N] ", "y")];
    let (code, shown) = on_a_terminal(&host, &words, &dialogue);
    assert_eq!(code, 0, "{shown}");
    assert_has(&host.read(SETTINGS), r#"waive = ["role"]"#);
    assert_logs_in(&host, "ann");
    assert_shut_out(&host, "bob");
    assert_shut_out(&host, "cy");
}

#[test]
fn radiators_fields_are_asked_about_because_each_site_chooses_them() {
    let host = installed();
    let ann = json!({ "username": "ann", "password": BCRYPT, "status": "on", "firstName": "A" });
    write_store(&host, "/etc/radiator/users.json", &json!({ "users": [ann] }).to_string());
    let words = "/etc/radiator/users.json --everyone";
    let stopped = init(&host, words).fails(2, "may decide who can log in: status\n");
    assert_has(&stopped.stdout, "Application: Radiator");
    init(&host, &format!("{words} {}", advised(&stopped, "waive"))).ok();
    assert_logs_in(&host, "ann");
    assert!(!host.pwhash(&["check"], "").ok().contains("`status`"));
}

#[test]
fn the_advised_query_obeys_a_lock_that_the_table_gets_later_whatever_flags_it_has() {
    for flags in ["", ", 1 AS active", ", 1 AS active, 1 AS enabled, 1 AS is_active"] {
        let row = |name, status| {
            format!(
                "SELECT '{name}' AS username, '{BCRYPT}' AS password, {status} AS status{flags}"
            )
        };
        let rows = [row("ann", 1), row("bob", 1), row("cy", 2)].join(" UNION ");
        let host = with_tables(&format!("CREATE TABLE users AS {rows}"));
        let init = |more: &str| host.sh(&format!("pwhash init /etc/site.db --everyone {more}"));
        init(&format!("{} {NO_SERVICE}", advised(&init(""), "query").replace("VALUE", "1"))).ok();
        let database = rusqlite::Connection::open(host.path("/etc/site.db")).unwrap();
        let ban = "ALTER TABLE users ADD banned_at; UPDATE users SET banned_at = 1 WHERE username = 'bob'";
        database.execute_batch(ban).unwrap();
        assert_logs_in(&host, "ann");
        assert_shut_out(&host, "bob");
        assert_shut_out(&host, "cy");
    }
}

#[test]
fn check_and_export_notice_a_lock_that_a_query_leaves_out() {
    let host = with_tables(include_str!("../../cases/laravel.sql"));
    let query = "query = 'SELECT username, password FROM users WHERE username = :username AND EXISTS (SELECT * FROM users)'";
    let lost = ["deleted_at", "email_verified_at", "two_factor_secret"];
    host.configure(&format!("store = '/etc/site.db'\n{query}"));
    let report = host.pwhash(&["check"], "").stdout;
    lost.iter().for_each(|name| assert_has(&report, &format!("`{name}` looks like a restriction")));
    let refused = host.pwhash(&["export"], "").fails(2, &format!("waive={}", lost.join(",")));
    assert_eq!(refused.stdout, "");

    host.configure(&format!("store = '/etc/site.db'\n{query}\nwaive = {lost:?}"));
    assert!(!host.pwhash(&["check"], "").stdout.contains("restriction"));
    assert_has(&host.pwhash(&["export"], "").ok(), "bob");
}

const MATTERMOST: &str = include_str!("../../cases/mattermost.sql");
const DIS_SEED: &str = "JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP";

/// Bob has one wrong password on record, and then signs in through another service.
fn assert_mattermosts_rules_hold(host: &Host) {
    let database = rusqlite::Connection::open(host.path("/etc/site.db")).unwrap();
    database.execute_batch("UPDATE users SET failedattempts = 1 WHERE id = 'b'").unwrap();
    let codes = ["ann", "bob", "cy", "di"].map(|name| host.auth("", name, FERRY).code);
    assert_eq!(codes, [SUCCESS, SUCCESS, AUTH_ERR, AUTH_ERR]);
    let answer = with_code(&format!("--totp -b {DIS_SEED}"), 0).replace(PASSWORD, FERRY);
    host.auth("", "di", answer).expect(SUCCESS, "");
    database.execute_batch("UPDATE users SET authservice = 'saml' WHERE id = 'b'").unwrap();
    host.auth("", "bob", FERRY).expect(AUTH_ERR, "disabled");
}

#[test]
fn the_advice_for_mattermosts_table_gives_its_own_rules() {
    let host = with_tables(MATTERMOST);
    let init = |more: &str| host.sh(&format!("pwhash init /etc/site.db --everyone {more}"));
    let stopped = init("").fails(2, "authservice, failedattempts");
    let waived = init(&format!("{} --dry-run", advised(&stopped, "waive"))).ok();
    assert_has(&waived, "u.mfasecret AS totp");
    assert!(!format!("{stopped:?}{waived}").contains(DIS_SEED));
    init(&format!("{} {NO_SERVICE}", advised(&stopped, "query").replace("VALUE", ""))).ok();
    assert_mattermosts_rules_hold(&host);
}

#[test]
fn on_a_terminal_the_answers_may_be_an_empty_value_a_limit_and_codes() {
    let host = with_tables(MATTERMOST);
    let (words, question) = (format!("/etc/site.db --everyone {NO_SERVICE}"), "to ignore it: ");
    assert_eq!(on_a_terminal(&host, &words, &[(question, "''"), (question, "0")]).0, 2);
    let dialogue = [(question, "''"), (question, "10"), ("codes? [y/N] ", "y"), ("[y/N] ", "y")];
    let (code, shown) = on_a_terminal(&host, &words, &dialogue);
    assert!(code == 0 && !shown.contains(DIS_SEED), "{shown}");
    assert_mattermosts_rules_hold(&host);
    let database = rusqlite::Connection::open(host.path("/etc/site.db")).unwrap();
    database.execute_batch("UPDATE users SET failedattempts = 10").unwrap();
    host.auth("", "ann", FERRY).expect(AUTH_ERR, "disabled");
}
