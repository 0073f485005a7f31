//! What the worker adds to a stage, and what a login costs without it, beside the last release.

use std::fs;
use std::os::unix::fs::chown;

use pwhash_tests::fixtures::SHA1;
use pwhash_tests::{Call, WWW_DATA};

use crate::login::Service;
use crate::stores::{make, name};
use crate::table::{self, figure};
use crate::timing::race;

const USERS: usize = 1000;
/// `make bench` puts it there.
pub(crate) const RELEASED: &str = "/run/built/released.so";

pub(crate) fn against_the_last_release() {
    table::start("The worker", &["stage and store", "ms", "0.2.0, ms", "added, ms"]);
    for (label, ending, owner, call) in [
        ("auth, root's SQLite", "db", 0, Call::Authenticate),
        ("auth, root's flat file", "txt", 0, Call::Authenticate),
        ("auth, an application's SQLite", "db", WWW_DATA, Call::Authenticate),
        ("account, an application's SQLite", "db", WWW_DATA, Call::Account),
        ("password, root's SQLite", "db", 0, Call::Chauthtok),
        ("password, root's flat file", "txt", 0, Call::Chauthtok),
        ("password, an application's SQLite", "db", WWW_DATA, Call::Chauthtok),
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
        table::row(&[label, &figure(ours), &figure(theirs), &format!("{:.3}", ours - theirs)]);
    }
    table::end();
}
