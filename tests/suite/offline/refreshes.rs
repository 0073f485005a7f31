//! Logins during a refresh, and refreshes from a table that is being restored.

use super::site::LISTED;
use super::*;

const KEPT: &str = "the store has none of its users";

#[test]
fn what_a_login_hears_outlasts_an_older_listing() {
    for is_first_fill in [true, false] {
        let site = Site::with(&["ann", "late", "gone", LISTED]);
        site.configure("timeout = 60", 3600);
        if !is_first_fill {
            drop(site.serve());
        }
        site.add("brief", SHA1, "dev");
        site.relay.set(State::Holding(LISTED));
        let _service = site.host.serve();
        eventually("the listing is on its way", || site.relay.held() > 0);
        site.disable("late");
        site.remove("gone");
        site.remove("brief");
        for name in ["late", "gone", "brief"] {
            assert_ne!(site.host.auth("", name, PASSWORD).code, SUCCESS);
        }
        assert_eq!(site.host.path(COPY).exists(), !is_first_fill);
        site.relay.set(State::Passing);
        site.await_users("ann brief gone late sentinel");
        site.cut_off();
        site.copy_admits("ann");
        ["late", "gone", "brief"].into_iter().for_each(|name| site.copy_refuses(name));
    }
}

#[test]
fn a_copy_that_another_program_has_locked_is_kept_and_answers() {
    let site = Site::with(&["ann", "bob", "cy"]);
    site.configure("timeout = 5", 3600);
    let _service = site.serve();
    let other = rusqlite::Connection::open(site.host.path(COPY)).unwrap();
    other.execute_batch("BEGIN EXCLUSIVE").unwrap();
    site.disable("bob");
    site.disable("cy");
    site.host.auth("", "bob", PASSWORD).expect(AUTH_ERR, "account disabled");
    // A stack that does not use the copy itself.
    site.host.write(
        "/etc/pwhash/pwhash.toml",
        site.host.read("/etc/pwhash/pwhash.toml") + "\nalways = true",
    );
    site.host.auth("serve.offline_hours=0", "cy", PASSWORD).expect(AUTH_ERR, "account disabled");
    site.cut_off();
    site.copy_admits("ann");
    site.copy_refuses("bob");
    site.copy_refuses("cy");
}

#[test]
fn an_empty_table_does_not_empty_the_copy() {
    let site = Site::with(&["ann", "bob"]);
    site.configure("timeout = 30", 1);
    let _service = site.serve();
    site.sql("TRUNCATE users");
    await_log(&site.host, KEPT);
    site.host.auth("", "bob", PASSWORD).expect(USER_UNKNOWN, "");
    site.cut_off();
    site.copy_admits("ann");
    site.copy_refuses("bob");
}

#[test]
fn users_who_are_all_removed_leave_the_copy_unless_the_table_is_empty() {
    let site = Site::with(&["ann", "bob"]);
    site.add("out", MD5_CRYPT, "guests");
    site.configure("timeout = 30\naccounts.allowed_groups = ['dev']", 1);
    let _service = site.serve();
    site.sql("DELETE FROM users WHERE groups = 'dev'");
    site.await_users("");
    site.add("ann", SHA1, "dev");
    site.await_users("ann");

    site.sql("TRUNCATE users");
    await_log(&site.host, KEPT);
    site.await_users("ann");
    site.add("out", MD5_CRYPT, "guests");
    site.await_users("");

    site.sql(&format!(
        "INSERT INTO users VALUES ('ann', '{SHA1}', false, 'dev'), ('bob', '{SHA1}', false, 'dev')"
    ));
    site.await_users("ann bob");
    site.sql("UPDATE users SET groups = 'guests'");
    site.await_users("");
}

#[test]
fn a_damaged_copy_and_that_of_another_query_are_replaced_and_the_log_says_why() {
    let site = Site::with(&["ann"]);
    site.configure("timeout = 30", 1);
    site.host
        .write(COPY, "This is no SQLite file, though it is long enough for a header. ".repeat(9));
    let _service = site.host.serve();
    await_log(&site.host, "deleted; cause=\"/var/lib/pwhash/offline: file is not a database");
    site.configure("timeout = 30\nquery = 'SELECT * FROM users WHERE username = :username'", 1);
    await_log(&site.host, "deleted; cause=\"the offline copy was made for another store or query");
    site.cut_off();
    site.copy_admits("ann");
}

/// Ten times the two waits for the lock would be longer than this test waits.
#[test]
fn a_wait_for_a_lock_does_not_put_the_next_refresh_off() {
    let site = Site::with(&["ann", "bob"]);
    site.configure("timeout = 15", 1);
    let _service = site.serve();
    let (url, holder) = (site.server.url(), "FROM pg_stat_activity WHERE wait_event = 'PgSleep'");
    std::thread::scope(|scope| {
        let lock = "BEGIN; LOCK users; DELETE FROM users WHERE username = 'bob';
            DO $$ BEGIN PERFORM pg_sleep(100); EXCEPTION WHEN query_canceled THEN END $$; COMMIT";
        scope.spawn(|| psql(&url, lock));
        eventually("the table is locked", || site.sql(&format!("SELECT count(*) {holder}")) == "1");
        // Without a write, the service would not look at the table.
        site.sql("CREATE TABLE other ()");
        await_log(&site.host, "the offline copy is not being refreshed");
        site.sql(&format!("SELECT pg_cancel_backend(pid) {holder}"));
    });
    site.await_users("ann");
}

#[test]
fn with_a_search_for_members_the_copy_is_filled_from_that() {
    let site = Site::with(&["ann", "unfound"]);
    site.add("out", SHA1, "guests");
    let settings = r#"timeout = 30
        query = "SELECT * FROM users WHERE username = :username"
        member_query = "SELECT username FROM users WHERE groups = :name AND username <> 'unfound'"
        accounts.allowed_groups = ['dev']"#;
    site.configure(settings, 1);
    let _service = site.serve();
    site.await_users("ann");
    site.sql("TRUNCATE users");
    await_log(&site.host, KEPT);
    site.add("out", SHA1, "guests");
    site.await_users("");
}
