//! The worker has no more rights than whoever could write the store, and the store still works.

use std::fs;
use std::io::{Read, Write};
use std::process::Stdio;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use pwhash_tests::code::*;
use pwhash_tests::postgres::{Server, psql};
use pwhash_tests::{Login, Outcome, PWHASH, WWW_DATA, run};

use super::*;

const NEW: &str = "Staple-7 battery?";

/// How a database and its directory may be owned, and the uid and gid that may then parse it.
const LAYOUTS: [(&str, u32, u32); 19] = [
    ("chown -R www-data:www-data .", WWW_DATA, WWW_DATA),
    ("chown -R www-data:www-data .; chmod -R g+rw .", WWW_DATA, WWW_DATA),
    ("chown -R www-data .", WWW_DATA, NOBODY),
    ("chown -R 4242:4242 .", 4242, 4242),
    ("chown -R 4242:4242 .; chmod -R g+rw .", 4242, 4242),
    ("chown -R 4242:4243 .; chmod -R g+rw .", NOBODY, NOBODY),
    (
        "chown -R www-data:www-data .; chmod -R g+rw .; sed -i '/^www-data/s/$/lou/' /etc/group",
        NOBODY,
        WWW_DATA,
    ),
    ("chown www-data:www-data .", WWW_DATA, WWW_DATA),
    ("chown www-data:www-data users.db", WWW_DATA, WWW_DATA),
    ("chown www-data:www-data users.db; chmod 700 .", WWW_DATA, WWW_DATA),
    (
        "chown -R lou:www-data .; chmod -R g+rw .; sed -i '/^www-data/s/$/lou/' /etc/group",
        NOBODY,
        WWW_DATA,
    ),
    ("chown -R lou:www-data .; chmod -R g+rw .", NOBODY, NOBODY),
    ("chown root:sudo .; chmod 775 .; chown www-data users.db", NOBODY, NOBODY),
    ("chown lou .; chown www-data users.db; chmod 700 .", NOBODY, NOBODY),
    ("chown -R root:www-data .; chmod -R g+rw .", NOBODY, WWW_DATA),
    ("chown -R www-data:www-data .; setfacl -m u:lou:rw users.db", NOBODY, NOBODY),
    ("chmod 1777 .", NOBODY, NOBODY),
    ("chmod 1757 .", NOBODY, NOBODY),
    ("install -o www-data -g www-data /dev/null users.db-shm", WWW_DATA, WWW_DATA),
];

#[test]
fn sqlite_runs_with_the_rights_of_whoever_could_write_the_database() {
    for (layout, uid, gid) in LAYOUTS {
        let host = host_with(DB, layout);
        let (lock, mut driver) = (lock_database(&host), host.driver());
        driver.send(&Order::Login(Login::auth("timeout=60", "ann", PASSWORD)));
        let worker = worker_of(driver.pid(), uid);
        assert_eq!(status(worker, "Gid"), format!("{gid} {gid} {gid} {gid}"), "{layout}");
        assert_eq!(status(worker, "Groups").split(' ').find(|it| *it != gid.to_string()), None);
        assert_eq!(status(worker, "CapPrm"), "0000000000000000");
        assert_eq!(status(worker, "NoNewPrivs"), "1");
        let held = fs::read_dir(format!("/proc/{}/fd", driver.pid())).unwrap().flatten();
        assert!(
            !held.filter_map(|fd| fs::read_link(fd.path()).ok()).any(|it| it.ends_with("users.db"))
        );
        drop(lock);
        assert_eq!(driver.reply::<Outcome>().code, SUCCESS, "{layout}");
    }
}

#[test]
fn passwords_change_in_each_layout_and_the_files_keep_their_owners() {
    let stores = [("users.db", "DELETE"), ("users.db", "WAL"), ("users.yml", "")];
    for ((layout, ..), (name, mode)) in
        LAYOUTS.iter().flat_map(|it| stores.map(|store| (it, store)))
    {
        let (store, layout) = (format!("{APP}/{name}"), layout.replace("users.db", name));
        let host = host_with(&store, &layout);
        if !mode.is_empty() {
            let database = rusqlite::Connection::open(host.path(DB)).unwrap();
            database.pragma_update(None, "journal_mode", mode).unwrap();
        }
        let owners = || host.sh(&format!("stat -c '%u:%g %a' {APP} {store}")).ok();
        let before = owners();
        for (old, new) in [(PASSWORD, NEW), (NEW, PASSWORD)] {
            let changed = setuid(&host).run(Login::passwd("", "ann", &[old, new, new]));
            assert_eq!(changed.code, SUCCESS, "{layout}, {name} {mode}: {}", changed.log);
            host.auth("", "ann", new).expect(SUCCESS, "argon2id");
        }
        assert_eq!(owners(), before, "{layout}");
    }
}

#[test]
fn an_application_that_holds_its_log_open_sees_our_change_and_we_see_its() {
    let host = applications_host();
    let application = rusqlite::Connection::open(host.path(DB)).unwrap();
    application.pragma_update(None, "journal_mode", "WAL").unwrap();
    application
        .execute("INSERT INTO users (username, password) VALUES ('bob', ?1)", [SHA1])
        .unwrap();
    host.auth("", "bob", PASSWORD).expect(SUCCESS, "");
    host.pwhash(&["user", "disable", "bob"], "").ok();
    let sql = "SELECT disabled FROM users WHERE username = 'bob'";
    assert!(application.query_row(sql, [], |row| row.get::<_, bool>(0)).unwrap());
}

#[test]
fn what_is_only_in_the_log_counts_in_every_layout() {
    let shared = [
        "chown -R lou:www-data .; chmod 770 .; chmod 660 users.db",
        "chown -R lou:www-data .; chmod 775 .; chmod 664 users.db",
        "chown -R root:www-data .; chmod 2770 .; chmod 660 users.db",
        "chown -R www-data:sudo .; chmod 770 .; chmod 660 users.db",
        "setfacl -m u:www-data:rwx .; setfacl -m u:www-data:rw users.db",
    ];
    let own = LAYOUTS.map(|(layout, ..)| (layout, 0));
    for (layout, uid) in own.into_iter().chain(shared.map(|layout| (layout, WWW_DATA))) {
        let host =
            host_with(DB, &format!("sqlite3 users.db 'PRAGMA journal_mode = WAL'; {layout}"));
        // First the application finds the files that a login has left, and then it makes its own.
        host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
        for (disabled, code) in [(1, AUTH_ERR), (0, SUCCESS)] {
            let mut sqlite = host.command_as(uid, "sqlite3");
            sqlite.args(["-bail", DB]).stdin(Stdio::piped()).stdout(Stdio::piped());
            let mut sqlite = sqlite.spawn().unwrap();
            let sql = format!("UPDATE users SET disabled = {disabled}; SELECT 1;");
            writeln!(sqlite.stdin.as_ref().unwrap(), "{sql}").unwrap();
            sqlite.stdout.as_mut().unwrap().read_exact(&mut [0]).expect(layout);
            let outcome = host.auth("", "ann", PASSWORD);
            assert_eq!(outcome.code, code, "{layout}: {}", outcome.log);
            host.pwhash(&["user", "set", "ann", "--max-days", &format!("9{disabled}")], "").ok();
            assert!(sqlite.wait().unwrap().success(), "{layout}");
        }
    }
}

#[test]
fn an_application_that_keeps_closing_its_log_is_never_shut_out_and_nor_are_we() {
    let script = "until [ -e /run/done ]; do
        sqlite3 -bail -cmd '.timeout 60000' users.db 'UPDATE users SET max_days = random() & 255' || exit
    done";
    for modes in
        ["chmod 775 .; chmod 644 users.db", "chmod 664 users.db", "chown root .; chmod 770 ."]
    {
        let shared = "chown -R www-data:www-data .; sed -i '/^www-data/s/$/lou/' /etc/group";
        let host = host_with(DB, &format!("{shared}; {modes}"));
        rusqlite::Connection::open(host.path(DB))
            .unwrap()
            .pragma_update(None, "journal_mode", "WAL")
            .unwrap();
        let mut application = host.command_as(WWW_DATA, "sh");
        application.args(["-c", &format!("cd {APP} && {script}")]);
        let mut application = pwhash_tests::Running(application.spawn().unwrap());
        let mut driver = host.driver();
        for _ in 0..60 {
            driver.run(Login::auth("timeout=60", "ann", PASSWORD)).expect(SUCCESS, "");
        }
        host.write("/run/done", "");
        assert!(application.0.wait().unwrap().success(), "{modes}");
        assert_eq!(host.sh(&format!("find {APP} -type f ! -user www-data")).ok(), "");
    }
}

#[test]
fn a_directory_that_its_owner_cannot_reach_from_the_root_still_serves() {
    // As in a Docker volume.
    let store = "/var/lib/app/volume/users.db";
    let host = host_with(store, "chown -R 4242:4242 volume; chmod 700 .");
    host.login(Login::passwd("", "ann", &[NEW, NEW])).expect(SUCCESS, "");
    host.auth("", "ann", NEW).expect(SUCCESS, "");
}

#[test]
fn the_command_and_the_service_use_the_worker_too() {
    let host = applications_host();
    for arguments in [&["sync"][..], &["user", "disable", "ann"], &["user", "enable", "ann"]] {
        let lock = lock_database(&host);
        let mut command = host.command(PWHASH);
        let command = command.args(arguments).stdout(Stdio::piped()).stderr(Stdio::piped());
        let child = command.spawn().unwrap();
        worker_of(child.id(), WWW_DATA);
        drop(lock);
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success(), "{output:?}");
    }
    host.configure(&format!("store = \"{DB}\"\n[serve]\nverifiers = [\"lou\"]\nsync_seconds = 0"));
    let (service, lock, mut driver) = (host.serve(), lock_database(&host), host.driver_as(LOU));
    driver.send(&Order::Login(Login::auth("", "ann", PASSWORD)));
    worker_of(service.0.id(), WWW_DATA);
    drop(lock);
    assert_eq!(driver.reply::<Outcome>().code, SUCCESS);
}

#[test]
fn the_owner_cannot_trace_the_worker_and_the_user_of_su_cannot_signal_it() {
    for (layout, uid) in [("chown -R www-data:www-data .", WWW_DATA), ("true", 0)] {
        let host = host_with(DB, layout);
        let (lock, mut su) = (lock_database(&host), setuid(&host));
        su.send(&Order::Login(Login::auth("timeout=60", "ann", PASSWORD)));
        let worker = worker_of(su.pid(), uid);
        let try_as =
            |uid, script: String| run(host.command_as(uid, "sh").args(["-c", &script]), "");
        try_as(LOU, format!("kill -0 {worker}")).fails(1, "not permitted");
        try_as(WWW_DATA, format!("cat /proc/{worker}/environ")).fails(1, "denied");
        drop(lock);
        assert_eq!(su.reply::<Outcome>().code, SUCCESS);
    }
}

#[test]
fn a_stopped_su_or_passwd_holds_up_nobody() {
    // This query keeps the database locked for long enough to stop the caller meanwhile.
    let slow = "[query=WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 3000000) \
        SELECT username, password FROM users WHERE username = :username AND (SELECT count(*) FROM n)] timeout=60";
    let host = host_with(DB, "true");
    let mut su = setuid(&host);
    su.send(&Order::Login(Login::auth(slow, "ann", PASSWORD)));
    let probe = rusqlite::Connection::open(host.path(DB)).unwrap();
    probe.busy_timeout(Duration::ZERO).unwrap();
    while probe.execute_batch("BEGIN EXCLUSIVE; COMMIT").is_ok() {
        std::thread::sleep(Duration::from_millis(2));
    }
    let pid = Pid::from_raw(su.pid().cast_signed());
    kill(pid, Signal::SIGSTOP).unwrap();
    host.pwhash(&["user", "add", "bob", "--hash", SHA1], "").ok();
    host.auth("", "bob", PASSWORD).expect(SUCCESS, "");
    kill(pid, Signal::SIGCONT).unwrap();
    assert_eq!(su.reply::<Outcome>().code, SUCCESS);
}

#[test]
fn root_logs_in_from_postgresql_with_no_service_by_peer_authentication_and_as_nobody() {
    let server = Server::start("");
    psql(&server.url(), "CREATE ROLE root SUPERUSER LOGIN");
    let rules = server.folder.join("data/pg_hba.conf");
    fs::write(&rules, format!("local all root peer\n{}", fs::read_to_string(&rules).unwrap()))
        .unwrap();
    server.control("restart");
    let host = host_with(&server.url().replace("pwhash@", ""), "true");
    assert_eq!(
        psql(&server.url(), "SELECT tableowner FROM pg_tables WHERE tablename = 'users'"),
        "root"
    );
    setuid(&host).run(Login::passwd("", "ann", &[PASSWORD, NEW, NEW])).expect(SUCCESS, "");
    host.auth("", "ann", NEW).expect(SUCCESS, "");

    let query =
        "[query=SELECT username, password FROM users, pg_sleep(1) WHERE username = :username]";
    let mut driver = host.driver();
    driver.send(&Order::Login(Login::account(&format!("{query} timeout=60"), "ann")));
    worker_of(driver.pid(), NOBODY);
    assert_eq!(driver.reply::<Outcome>().code, SUCCESS);
}

#[test]
fn a_caller_that_is_not_root_reads_in_place_and_gains_nothing() {
    let host = applications_host();
    host.driver_as(WWW_DATA).run(Login::auth("", "ann", PASSWORD)).expect(SUCCESS, "");
    host.driver_as(LOU).run(Login::auth("", "ann", PASSWORD)).expect(AUTHINFO_UNAVAIL, "denied");
    host.chmod(DB, 0o644);
    let disable = |uid| run(host.command_as(uid, PWHASH).args(["user", "disable", "ann"]), "");
    disable(LOU).fails(2, "read-only");
    disable(WWW_DATA).ok();
}

#[test]
fn the_modules_sqlite_loads_no_extension_and_has_no_full_text_search() {
    let host = host_with(DB, "true");
    let query = |test: &str| {
        let query = format!(
            "[query=SELECT username, password FROM users WHERE username = :username AND {test}]"
        );
        host.auth(&query, "ann", PASSWORD)
    };
    query("load_extension('/none')").expect(SERVICE_ERR, "no such function");
    query("NOT EXISTS (SELECT 1 FROM pragma_compile_options WHERE compile_options GLOB 'ENABLE_FTS*')")
        .expect(SUCCESS, "");
}
