//! A long reading of an SQLite file lets the application commit. One transaction of the writer
//! changes both the first and the last user, so a reader who sees them differ has let go in between.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use pwhash_store::path::{Access, StorePath};
use pwhash_store::reader::Reader;
use pwhash_store::{Entry, Options, Wanted};
use rusqlite::Connection;

use crate::idle::eventually;

const USERS: usize = 20_000;
const QUERY: &str = "SELECT username, password, email FROM users WHERE username = :username";

/// The ids have a wide gap. Every name has a twin in capitals, which the collation puts beside it.
fn make(directory: &Path) -> (StorePath, Connection) {
    let file = directory.join("site.db");
    let writer = Connection::open(&file).unwrap();
    let sql = format!(
        "PRAGMA synchronous = OFF;
        CREATE TABLE users (id integer PRIMARY KEY, username text COLLATE NOCASE, password text, email text);
        WITH RECURSIVE numbers (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM numbers WHERE n + 1 < {USERS})
        INSERT INTO users SELECT n + (n > 100) * (1 << 50), format(iif(n % 2, 'U%06d', 'u%06d'), n / 2), '$a', '0' FROM numbers;
        CREATE INDEX names ON users (username)"
    );
    writer.execute_batch(&sql).unwrap();
    writer.busy_timeout(Duration::from_secs(60)).unwrap();
    (StorePath::find(&file, Access::Read).unwrap(), writer)
}

fn beside_a_writer(writer: Connection, mut has_let_go: impl FnMut() -> bool) {
    struct Stop<'a>(&'a AtomicBool);
    impl Drop for Stop<'_> {
        fn drop(&mut self) {
            self.0.store(true, Ordering::Relaxed);
        }
    }
    let is_over = &AtomicBool::new(false);
    thread::scope(|scope| {
        let _stop = Stop(is_over);
        scope.spawn(move || {
            let ends =
                "UPDATE users SET email = ?1 WHERE id IN (0, (SELECT max(id) - 1 FROM users))";
            let mut random = fastrand::Rng::with_seed(22);
            while !is_over.load(Ordering::Relaxed) {
                writer.execute(ends, [random.bool()]).unwrap();
                thread::sleep(Duration::from_millis(7));
            }
        });
        eventually("the writer commits during a reading", &mut has_let_go);
    });
}

fn scan(path: &StorePath, options: &Options) -> Vec<Entry> {
    let reader = Reader::new(StorePath::find(&path.given, Access::Read).unwrap(), options).unwrap();
    let mut entries = Vec::new();
    pwhash_backend::file::scan(&reader, &mut |entry| entries.push(entry)).unwrap();
    entries
}

#[test]
fn during_a_list_of_all_users_which_still_has_each_of_them_once() {
    for query in [None, Some(QUERY.to_owned())] {
        let directory = tempfile::tempdir().unwrap();
        let ((path, writer), options) =
            (make(directory.path()), Options { query, ..Options::default() });
        writer.execute("INSERT INTO users VALUES (-1, 'u005000', '$b', '0')", []).unwrap();
        beside_a_writer(writer, || {
            let entries = scan(&path, &options);
            assert_eq!(entries.len(), USERS);
            let damaged = Vec::from_iter(entries.iter().filter_map(|entry| entry.as_ref().err()));
            assert_eq!(damaged.len(), 1);
            assert_eq!(damaged[0].username.as_deref(), Some("u005000"));
            let email =
                |name| &entries.iter().flatten().find(|it| it.username == name).unwrap().email;
            email("u000000") != email("u009999")
        });
    }
}

#[test]
fn during_a_search_that_has_no_index() {
    let directory = tempfile::tempdir().unwrap();
    let (path, writer) = make(directory.path());
    // The random bytes make each row slow, so that the search takes several turns on any machine.
    let search = "SELECT username FROM users WHERE id BETWEEN :first AND :last
        AND email || substr(hex(randomblob(1000)), 1, 0) = :name";
    let options = Options {
        query: Some(QUERY.into()),
        member_query: Some(search.into()),
        ..Options::default()
    };
    let reader = Reader::new(path, &options).unwrap();
    let members = |name: &str| {
        let (wanted, mut count) = ([Wanted::Members { name: name.into(), id: None }], 0);
        pwhash_backend::sqlite::select(&reader, &wanted, &mut |_| count += 1).unwrap();
        count
    };
    assert_eq!((members("0"), members("1")), (USERS, 0));
    beside_a_writer(writer, || members("1") == 1);
}
