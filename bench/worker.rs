//! What the worker adds to a stage, and what a login costs without it, beside the last release.

use std::fs;
use std::os::unix::fs::chown;

use pwhash_tests::fixtures::SHA1;
use pwhash_tests::{Call, WWW_DATA};

use crate::login::Service;
use crate::stores::{make, name};
use crate::table::{self, figure, verdict};
use crate::timing::race;

const USERS: usize = 1000;
/// `make bench` puts it there.
pub(crate) const RELEASED: &str = "/run/built/released.so";

pub(crate) fn against_the_last_release() {
    table::start("The worker", &["stage and store", "ms", "0.1.0, ms", "added, ms", "target"]);
    for (label, ending, owner, call, most) in [
        ("auth, root's SQLite", "db", 0, Call::Authenticate, 0.0),
        ("auth, root's flat file", "txt", 0, Call::Authenticate, 0.0),
        ("auth, an application's SQLite", "db", WWW_DATA, Call::Authenticate, 5.0),
        ("account, an application's SQLite", "db", WWW_DATA, Call::Account, 5.0),
        ("password, root's SQLite", "db", 0, Call::Chauthtok, 5.0),
        ("password, root's flat file", "txt", 0, Call::Chauthtok, 5.0),
        ("password, an application's SQLite", "db", WWW_DATA, Call::Chauthtok, 5.0),
    ] {
        let directory = format!("/run/{}", label.replace([' ', ',', '\''], ""));
        let store = format!("{directory}/users.{ending}");
        fs::create_dir(&directory).unwrap();
        fs::rename(make(ending, USERS, SHA1), &store).unwrap();
        [&directory, &store].iter().for_each(|path| chown(path, Some(owner), Some(owner)).unwrap());

        let arguments = format!(
            "store={store} hash.scheme=argon2id hash.memory=8 hash.iterations=1 hash.parallelism=1"
        );
        let services =
            [Service::ours(&arguments), Service::new(&format!("{RELEASED} {arguments}"))];
        let [ours, theirs] = services.map(|service| move || service.pass(call, &name(USERS)));
        let times = race(101, &[&ours, &theirs]);
        let [ours, theirs] = [0, 1].map(|index| times[index].median());
        let added = ours - theirs;
        let cells = [figure(ours), figure(theirs), format!("{added:.3}"), verdict(added, most)];
        table::row(&[label, &cells[0], &cells[1], &cells[2], &cells[3]]);
    }
    table::end();
}
