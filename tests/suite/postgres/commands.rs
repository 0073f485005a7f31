//! The command, the service and the module, on hosts whose store is PostgreSQL.

use std::{thread, time::Instant};

use pwhash_tests::code::*;
use pwhash_tests::{Host, LOU, Login};

use super::*;

/// From `openssl passwd -1 -salt saltsalt old-horse`.
const WEAK: &str = "$1$saltsalt$N9tjQhaUyBZSDarDlKfnG0";

fn host_on(url: &str) -> Host {
    let host = Host::new();
    configure(&host, url);
    host
}

fn configure(host: &Host, url: &str) {
    let cheap = "[hash]\nprofile = 'owasp'";
    host.configure(&format!("store = '{url}'\ntimeout = 60\n[serve]\nsync_seconds = 1\n{cheap}"));
}

#[track_caller]
fn eventually(holds: impl Fn() -> bool) {
    let end = Instant::now() + PATIENT;
    while !holds() {
        assert!(Instant::now() < end, "it never came true");
        thread::sleep(Duration::from_millis(100));
    }
}

#[test]
fn users_are_managed_and_checked() {
    let url = database("");
    let host = host_on(&url);
    let pwhash = |line: &str, input: &str| host.pwhash(&line.split(' ').collect::<Vec<_>>(), input);
    pwhash("user list", "").fails(2, "add a user");
    pwhash("user add ann --groups dev,ops", "first\n").ok();
    pwhash("user passwd ann", "second\n").ok();
    pwhash("user set ann --email ann@example.com --expires 2099-01-31", "").ok();
    assert_eq!(
        psql(&url, "SELECT groups, email, expires FROM users"),
        "{dev,ops}|ann@example.com|2099-01-31"
    );
    assert!(pwhash("user show ann", "").ok().contains("ann@example.com"));
    assert_eq!([pwhash("auth ann", "first\n").code, pwhash("auth ann", "second\n").code], [1, 0]);
    pwhash("user disable ann", "").ok();
    assert_eq!(pwhash("auth ann", "second\n").code, 1);
    pwhash("user enable ann", "").ok();

    pwhash(&format!("user add bob --hash {WEAK}"), "").ok();
    let audit = pwhash("audit", "");
    assert!(audit.code == 1 && audit.stdout.contains("bob"), "{audit:?}");
    pwhash("wrap --yes", "").ok();
    assert_ne!(psql(&url, "SELECT password FROM users WHERE username = 'bob'"), WEAK);
    pwhash("auth bob", "old-horse\n").ok();

    pwhash("sync", "").ok();
    assert!(!pwhash("check ann", "").stdout.contains("pwhash.service"));
    pwhash("user remove bob", "").ok();
    assert!(!pwhash("user list", "").ok().contains("bob"));
    pwhash("user retire bob", "").ok();
    assert_eq!(host.sh("getent passwd bob").code, 2);
}

#[test]
fn a_query_that_cannot_be_listed_still_serves_logins_and_new_passwords() {
    let url = database("CREATE TABLE members AS SELECT 'Ann' AS login, '!' AS hash");
    let host = Host::new();
    host.configure(&format!(
        "store = '{url}'\ntimeout = 60\nhash.profile = 'owasp'
        query = 'SELECT lower(login) AS username, hash AS password FROM members WHERE lower(login) = :username'
        update = 'UPDATE members SET hash = :password WHERE lower(login) = :username'"
    ));
    host.pwhash(&["user", "passwd", "ann"], "first\n").ok();
    host.pwhash(&["auth", "ann"], "first\n").ok();
    let findings = host.pwhash(&["check"], "").stdout;
    assert!(findings.contains("warning  store: ") && findings.contains("set `list`"), "{findings}");
}

#[test]
fn a_host_moves_from_a_file_with_its_uids_and_back() {
    let (url, host) = (database(""), Host::new());
    host.pwhash(&["user", "add", "ann", "--hash", WEAK, "--groups", "dev"], "").ok();
    host.pwhash(&["user", "add", "bob", "--hash", WEAK, "--max-days", "90"], "").ok();
    host.pwhash(&["sync"], "").ok();
    let (accounts, users) = (host.sh("id ann; id bob").ok(), host.pwhash(&["export"], "").ok());

    host.pwhash(&["--store", &url, "import", "/var/lib/pwhash/users.db", "--dry-run"], "").ok();
    assert_eq!(psql(&url, "SELECT to_regclass('users')"), "");
    host.pwhash(&["--store", &url, "import", "/var/lib/pwhash/users.db"], "").ok();
    configure(&host, &url);
    host.pwhash(&["sync"], "").ok();
    assert_eq!(host.sh("id ann; id bob").ok(), accounts);
    assert_eq!(host.pwhash(&["export"], "").ok(), users);

    host.pwhash(&["export", "/run/back.db"], "").ok();
    assert_eq!(host.pwhash(&["--store", "/run/back.db", "export"], "").ok(), users);
}

#[test]
fn two_hosts_share_users_ids_and_passwords_through_their_services() {
    let url = database("");
    let (a, b) = (host_on(&url), host_on(&url));
    a.pwhash(&["user", "add", "ann"], "first\n").ok();
    a.pwhash(&["sync"], "").ok();
    // An id that no host would pick by itself.
    psql(&url, "INSERT INTO pwhash_ids VALUES ('user', 'bob', 1900000077)");
    b.pwhash(&["sync"], "").ok();
    b.auth("", "ann", "first").expect(SUCCESS, "");
    b.driver_as(LOU).run(Login::auth("", "ann", "first")).expect(AUTHINFO_UNAVAIL, "only root");
    b.account("", "root").expect(IGNORE, "");

    let _services = [a.serve(), b.serve()];
    b.auth("", "ann", "first").expect(SUCCESS, "");
    b.auth("", "nemo", "first").expect(USER_UNKNOWN, "");
    b.login(Login::passwd("", "ann", &["second", "second"])).expect(SUCCESS, "");
    a.auth("", "ann", "first").expect(AUTH_ERR, "wrong password");
    a.auth("", "ann", "second").expect(SUCCESS, "");

    a.pwhash(&["user", "add", "bob", "--hash", WEAK], "").ok();
    eventually(|| b.sh("id -u bob").stdout == "1900000077\n");
    psql(&url, "UPDATE users SET disabled = true");
    b.account("", "bob").expect(ACCT_EXPIRED, "disabled");
}

#[test]
fn another_schema_of_one_database_is_another_store() {
    let (host, other) = (host_on(&database("")), database(""));
    host.pwhash(&["user", "add", "ann", "--hash", WEAK], "").ok();
    host.pwhash(&["sync"], "").ok();
    host.pwhash(&["--store", &other, "user", "add", "bob", "--hash", WEAK], "").ok();
    assert_eq!(host.sh("getent -s pwhash passwd | cut -d: -f1").ok(), "ann\n");
    let _service = host.serve();
    host.auth("", "ann", "old-horse").expect(SUCCESS, "");
    host.auth(&format!("store={other}"), "ann", "old-horse").expect(USER_UNKNOWN, "");
    host.auth(&format!("store={other}"), "bob", "old-horse").expect(SUCCESS, "");
}

#[test]
fn the_service_reads_every_user_again_only_after_a_change() {
    let server = Server::start("log_statement = all\nautovacuum = off");
    let host = host_on(&server.url());
    let logged =
        |sql| std::fs::read_to_string(server.folder.join("log")).unwrap().matches(sql).count();
    let (scan, poll) = ("CURSOR FOR SELECT * FROM users", "pg_current_snapshot");
    host.pwhash(&["user", "add", "ann", "--hash", WEAK], "").ok();
    host.pwhash(&["sync"], "").ok();
    // A file that has only just been written counts as changing.
    host.sh("touch -d '1 hour ago' /etc/passwd /etc/group /etc/login.defs /etc/nsswitch.conf").ok();
    let _service = host.serve();
    eventually(|| logged(poll) >= 3);
    let (scans, polls) = (logged(scan), logged(poll));
    psql(&server.url(), "CREATE TABLE posts AS SELECT 'news'");
    eventually(|| logged(poll) >= polls + 3);
    assert_eq!(logged(scan), scans);
    psql(&server.url(), "UPDATE users SET username = 'bob'");
    eventually(|| host.sh("getent passwd bob").code == 0);
}

#[test]
fn the_password_in_a_url_is_never_shown() {
    let host = host_on(&format!(
        "postgresql://pwhash:wrong-secret@{}:{}/postgres",
        SHARED.address, SHARED.port
    ));
    let _service = host.serve();
    let mut shown =
        host.auth("debug", "ann", "first").expect(AUTHINFO_UNAVAIL, "authentication failed").log;
    for command in ["user list", "auth ann", "audit", "sync", "check", "--json check", "export"] {
        let ran = host.pwhash(&command.split(' ').collect::<Vec<_>>(), "first\n");
        let output = ran.stdout + &ran.stderr;
        assert!(ran.code != 0 && output.contains("authentication failed"), "{command}: {output}");
        shown += &output;
    }
    shown += &host.take_log();
    assert!(!shown.contains("secret"), "{shown}");
}
