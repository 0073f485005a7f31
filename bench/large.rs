//! What it costs a large and busy application that twenty of its users may log in.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use pwhash_backend::Backend;
use pwhash_settings::Settings;
use pwhash_tests::large::{App, Database, Site};
use pwhash_tests::{PWHASH, WWW_DATA, mysql, postgres};

use crate::login::pwhash;
use crate::service::serve;
use crate::table::{self, figure, grouped};
use crate::timing::{race, time};

const DIRECTORY: &str = "/var/lib/site";
const FILE: &str = "/var/lib/site/site.db";
const NEW_MEMBERS: usize = 2;

/// One way of setting a site up.
struct Case {
    label: &'static str,
    app: App,
    database: fn() -> Database,
    /// A group other than the site's usual one.
    group: Option<&'static str>,
    /// The application's own search for the group, where it has no index for that.
    search: Option<&'static str>,
}

const CASES: [Case; 6] = [
    Case { label: "Django, SQLite", app: App::Django, database: sqlite, group: None, search: None },
    Case {
        label: "Django's staff, SQLite",
        app: App::Django,
        database: sqlite,
        group: Some("django-staff"),
        search: Some("SELECT username FROM auth_user WHERE is_staff"),
    },
    Case { label: "Gitea, SQLite", app: App::Gitea, database: sqlite, group: None, search: None },
    Case {
        label: "Django, PostgreSQL",
        app: App::Django,
        database: postgresql,
        group: None,
        search: None,
    },
    Case {
        label: "Gitea, PostgreSQL",
        app: App::Gitea,
        database: postgresql,
        group: None,
        search: None,
    },
    Case {
        label: "WordPress, MariaDB",
        app: App::WordPress,
        database: mariadb,
        group: None,
        search: Some(
            "SELECT user_login FROM wp_users JOIN wp_usermeta ON ID = user_id
            WHERE meta_key = 'wp_capabilities' AND meta_value LIKE '%\"editor\"%'",
        ),
    },
];

/// In the application's own directory, with a rollback journal.
fn sqlite() -> Database {
    fs::create_dir(DIRECTORY).unwrap();
    fs::write(FILE, "").unwrap();
    for path in [DIRECTORY, FILE] {
        std::os::unix::fs::chown(path, Some(WWW_DATA), Some(WWW_DATA)).unwrap();
    }
    Database::Sqlite(FILE.into())
}

fn postgresql() -> Database {
    Database::Postgres(postgres::Server::start(""))
}

/// With room for the tables in memory, as a site of this size needs.
fn mariadb() -> Database {
    let server = mysql::Server::start();
    server.stop();
    server.run("--innodb-buffer-pool-size=3G --innodb-log-file-size=1G");
    Database::Mysql(server)
}

pub(crate) fn beside_busy_sites() {
    table::start(
        "Twenty allowed users of a busy site",
        &[
            "site",
            "users",
            "sync, ms",
            "its reading, ms",
            "plain search, ms",
            "init, s",
            "check, s",
            "new member, s",
            "our share of a core, %",
            "site's longest wait, ms",
        ],
    );
    for case in CASES {
        for users in [1000, 100_000, 1_000_000] {
            for state in [DIRECTORY, "/etc/pwhash", "/var/lib/pwhash"] {
                let _ = fs::remove_dir_all(state);
            }
            measure(&case, &Site::new(case.app, (case.database)(), users));
        }
    }
    table::end();
}

fn measure(case: &Case, site: &Site) {
    // Or the kernel would still be writing the new tables out.
    nix::unistd::sync();
    let (store, group) =
        (site.add_reader().unwrap_or(FILE.into()), case.group.unwrap_or(site.group()));
    // The scratch machine has no PAM stacks, so the check that ends `init` finds fault with it.
    let quietly =
        |words: &[&str]| time(|| drop(Command::new(PWHASH).args(words).output().unwrap()));
    let words = ["init", &store, "--group", group, "--set", "serve.sync_seconds=0"];
    let init = quietly(&[&words, site.answers()].concat());
    assert!(has_account(&site.member(1)), "`init` has failed");
    let check = quietly(&["check"]);

    let settings = Settings::load(&[]).unwrap();
    let members = pwhash_accounts::relevant::members(
        &settings,
        &pwhash_accounts::machine_pins(&settings).unwrap(),
    );
    let kept = std::cell::RefCell::new(pwhash_backend::open_store(&settings));
    let read = || _ = kept.borrow_mut().select(&members, &mut drop).unwrap();
    let times = race(5, &[&|| pwhash(&["sync"]), &read]);
    drop(kept);
    let search = case.search.map(|sql| {
        let times = race(5, &[&|| drop(site.run(sql)), &|| drop(site.run("SELECT 1"))]);
        figure((times[0].median() - times[1].median()).max(0.0))
    });

    let config = "/etc/pwhash/pwhash.toml";
    fs::write(config, fs::read_to_string(config).unwrap().replace("sync_seconds = 0", "")).unwrap();
    let Busy { new_member, share, longest_wait } = while_busy(site);
    table::row(&[
        case.label,
        &grouped(site.users),
        &figure(times[0].median()),
        &figure(times[1].median()),
        &search.unwrap_or("indexed".into()),
        &figure(init / 1e3),
        &figure(check / 1e3),
        &figure(new_member / 1e3),
        &figure(share),
        &longest_wait.map_or("no lock".into(), figure),
    ]);
}

struct Busy {
    new_member: f64,
    share: f64,
    longest_wait: Option<f64>,
}

/// Each new member joins just after a sync, which is the worst moment.
fn while_busy(site: &Site) -> Busy {
    let is_over = AtomicBool::new(false);
    thread::scope(|scope| {
        let writer = scope.spawn(|| write(site, &is_over));
        let service = serve();
        let join = |id: usize| {
            site.enrol(id);
            time(|| {
                while !has_account(&format!("user{id}")) {
                    thread::sleep(Duration::from_millis(50));
                }
            })
        };
        join(1);
        // So that the worker of that sync has ended, and its time is counted.
        thread::sleep(Duration::from_millis(100));
        let (began, used) = (Instant::now(), processor_seconds(service.0.id()));
        let new_member = (2..2 + NEW_MEMBERS).map(join).fold(0.0, f64::max);
        thread::sleep(Duration::from_millis(100));
        let share =
            100.0 * (processor_seconds(service.0.id()) - used) / began.elapsed().as_secs_f64();
        is_over.store(true, Ordering::Relaxed);
        Busy { new_member, share, longest_wait: writer.join().unwrap() }
    })
}

/// On SQLite it commits a hundred times a second, and returns its longest wait for a lock. On a server, a
/// reader blocks no writer.
fn write(site: &Site, is_over: &AtomicBool) -> Option<f64> {
    let turns = (0..).take_while(|_| !is_over.load(Ordering::Relaxed));
    let Database::Sqlite(path) = &site.database else {
        for turn in turns {
            site.run(&site.write(turn));
            thread::sleep(Duration::from_millis(500));
        }
        return None;
    };
    let mut connection = rusqlite::Connection::open(path).unwrap();
    connection.execute_batch("PRAGMA synchronous = OFF").unwrap();
    // These are SQLite's own pauses. A commit that needs none has not waited for us, however slow it is.
    let has_waited = Arc::new(AtomicBool::new(false));
    let flag = Arc::clone(&has_waited);
    let pause = move |tries: i32| {
        let milliseconds = [1, 2, 5, 10, 15, 20, 25, 25, 25, 50, 50].get(tries as usize);
        thread::sleep(Duration::from_millis(*milliseconds.unwrap_or(&100)));
        flag.store(true, Ordering::Relaxed);
        true
    };
    connection.busy_handler(Some(pause)).unwrap();
    let commit = |turn| {
        thread::sleep(Duration::from_millis(10));
        let took = time(|| _ = connection.execute(&site.write(turn), []).unwrap());
        if has_waited.swap(false, Ordering::Relaxed) { took } else { 0.0 }
    };
    turns.map(commit).reduce(f64::max)
}

fn has_account(name: &str) -> bool {
    let name = std::ffi::CString::new(name).unwrap();
    // SAFETY: it is a C string, the result is not read, and no other thread looks up users.
    !unsafe { libc::getpwnam(name.as_ptr()) }.is_null()
}

/// Of a process, of its children that have ended, and of those that still run.
fn processor_seconds(pid: u32) -> f64 {
    let Ok(status) = fs::read_to_string(format!("/proc/{pid}/stat")) else { return 0.0 };
    let fields = status.rsplit_once(") ").unwrap().1.split(' ');
    let ticks: u64 = fields.skip(11).take(4).map(|field| field.parse::<u64>().unwrap()).sum();
    let threads =
        Path::new(&format!("/proc/{pid}/task")).read_dir().into_iter().flatten().flatten();
    let children =
        threads.filter_map(|thread| fs::read_to_string(thread.path().join("children")).ok());
    let children = String::from_iter(children);
    let running =
        children.split_whitespace().map(|child| processor_seconds(child.parse().unwrap()));
    ticks as f64 / 100.0 + running.sum::<f64>()
}
