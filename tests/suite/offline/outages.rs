//! What starts an outage, and what ends one.

use super::site::LISTED;
use super::*;

const OUTAGE: &str = "/run/pwhash/outage";

#[test]
fn a_slow_listing_is_no_outage() {
    let site = Site::with(&["ann", "bob", LISTED]);
    site.configure("timeout = 2", 1);
    let _service = site.serve();
    site.relay.set(State::Holding(LISTED));
    site.disable("bob");
    await_log(&site.host, "the offline copy is not being refreshed");
    assert!(!site.host.path(OUTAGE).exists());
    site.host.auth("", "bob", PASSWORD).expect(AUTH_ERR, "account disabled");
    assert!(is_online(&site.host));
    let found = site.host.pwhash(&["check"], "").stdout;
    assert!(found.contains("the offline copy is") && !found.contains("logins now come"), "{found}");
}

#[test]
fn a_password_change_that_times_out_is_no_outage() {
    let site = Site::with(&["ann", "bob"]);
    site.configure("timeout = 2", 3600);
    let _service = site.serve();
    site.relay.set(State::Holding("UPDATE"));
    let change = site.host.login(Login::passwd("", "bob", &["second"; 2]));
    assert!(change.code != SUCCESS && site.relay.held() > 0, "{change:?}");
    // The watcher would soon end an outage, but would log it.
    assert!(!site.host.path(OUTAGE).exists() && !change.log.contains("now depend on"));
    site.cut_off();
    site.copy_admits("ann");
}

#[test]
fn an_outage_ends_while_the_checksum_and_the_listing_hang() {
    let site = Site::with(&["ann", "bob"]);
    site.sql("CREATE TABLE delay AS SELECT 0 AS seconds");
    let settings = "timeout = 600\nquery = 'SELECT * FROM users WHERE username = :username'
list = 'SELECT username FROM users, pg_sleep((SELECT seconds FROM delay))'";
    site.configure(settings, 1);
    let service = site.serve();
    site.cut_off();
    site.copy_admits("ann");
    drop(service);
    site.sql("UPDATE delay SET seconds = 600");
    site.disable("bob");
    let _service = site.host.serve();
    site.reconnect();
    let sleepers = "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'";
    eventually("a refresh hangs", || site.sql(sleepers) != "0");
    site.host.auth("", "bob", PASSWORD).expect(AUTH_ERR, "account disabled");

    // This time the refresh has been hanging since before the outage.
    site.cut_off();
    site.copy_admits("ann");
    site.copy_refuses("bob");
    site.reconnect();
}

#[test]
fn logins_that_wait_for_a_connection_when_an_outage_starts_use_the_copy_too() {
    let site = Site::with(&["ann"]);
    site.configure("timeout = 2", 3600);
    let _service = site.serve();
    let mut drivers = Vec::from_iter((0..12).map(|_| site.host.driver()));
    site.relay.set(State::Stalling);
    let login = pwhash_tests::Order::Login(Login::auth("", "ann", PASSWORD));
    drivers.iter_mut().for_each(|driver| driver.send(&login));
    let codes = drivers.iter_mut().map(|driver| driver.reply::<pwhash_tests::Outcome>().code);
    assert_eq!(Vec::from_iter(codes), [SUCCESS; 12], "{}", site.host.take_log());
}

#[test]
fn the_copy_has_spellings_and_application_passwords() {
    let site = Site::with(&["ann"]);
    site.sql("ALTER TABLE users ADD email text DEFAULT 'ann@example.org', ADD app_passwords text DEFAULT '{PLAIN}phone'");
    site.configure("", 1);
    let _service = site.serve();
    site.cut_off();
    for typed in ["ANN", "Ann@example.org"] {
        let login = site.host.auth("app_passwords login_names=any_case,email", typed, "phone");
        assert_eq!(login.expect(SUCCESS, FROM_COPY).user, "ann");
    }
}
