//! What the worker adds to a stage, and what a login costs without it.

use std::fs;
use std::hint::black_box;
use std::os::unix::fs::chown;

use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::signal::{SigSet, Signal};
use nix::sys::time::TimeValLike;
use pwhash_tests::fixtures::SHA1;
use pwhash_tests::{Call, WWW_DATA};

use crate::login::Service;
use crate::table::{self, figure};
use crate::timing::{Times, race};
use crate::users::{make, name};

const USERS: usize = 1000;

/// The module on a new store, which `owner` owns.
fn on_new_store(label: &str, ending: &str, owner: u32) -> Service {
    let directory = format!("/run/{}", label.replace([' ', ',', '\''], ""));
    let store = format!("{directory}/users.{ending}");
    fs::create_dir(&directory).unwrap();
    fs::rename(make(ending, USERS, SHA1), &store).unwrap();
    [&directory, &store].iter().for_each(|path| chown(path, Some(owner), Some(owner)).unwrap());

    let arguments = format!(
        "store={store} hash.scheme=argon2id hash.memory=8 hash.iterations=1 hash.parallelism=1"
    );
    Service::ours(&arguments)
}

pub(crate) fn with_and_without() {
    table::start("The worker", &["stage and store", "ms"]);
    for (label, ending, owner, call) in [
        ("auth, root's SQLite", "db", 0, Call::Authenticate),
        ("auth, root's flat file", "txt", 0, Call::Authenticate),
        ("auth, an application's SQLite", "db", WWW_DATA, Call::Authenticate),
        ("account, an application's SQLite", "db", WWW_DATA, Call::Account),
        ("password, root's SQLite", "db", 0, Call::Chauthtok),
        ("password, root's flat file", "txt", 0, Call::Chauthtok),
        ("password, an application's SQLite", "db", WWW_DATA, Call::Chauthtok),
    ] {
        let service = on_new_store(label, ending, owner);
        let times = race(101, &[&|| service.pass(call, &name(USERS))]);
        table::row(&[label, &figure(times[0].median())]);
    }
    table::end();
}

/// What a login through the worker costs a calling program that has a large heap.
pub(crate) fn with_a_large_heap() {
    const ROUNDS: usize = 7;
    let service = on_new_store("heap", "db", WWW_DATA);
    // Most heaps are made of small pages, and each of them adds to the cost of a copy.
    nix::sys::prctl::set_thp_disable(true).unwrap();
    let round = |_| {
        [0, 600_000_000].map(|bytes| {
            let _heap = black_box(vec![1_u8; bytes]);
            let plain = cpu_of_a_login(&service);
            // A program that might read this signal from a descriptor needs a keeper.
            let child = SigSet::from(Signal::SIGCHLD);
            child.thread_block().unwrap();
            let with_keeper = cpu_of_a_login(&service);
            child.thread_unblock().unwrap();
            [plain, with_keeper]
        })
    };
    let rounds = Vec::from_iter((0..ROUNDS).map(round));
    table::start(
        "The calling program's heap",
        &["CPU of a login through the worker", "small heap, ms", "600 MB heap, ms", "ratio"],
    );
    for (way, label) in ["pam_pwhash", "pam_pwhash, with a keeper"].into_iter().enumerate() {
        let times = |heap: usize| Times(rounds.iter().map(|round| round[heap][way]).collect());
        let (small, large) = (times(0), times(1));
        let ratio = format!("{:.2}", large.ratio(&small));
        table::row(&[label, &figure(small.median()), &figure(large.median()), &ratio]);
    }
    table::end();
}

/// In milliseconds, with that of the processes that the login starts.
fn cpu_of_a_login(service: &Service) -> f64 {
    const LOGINS: u32 = 30;
    let microseconds = || -> i64 {
        let usages = [UsageWho::RUSAGE_SELF, UsageWho::RUSAGE_CHILDREN].map(getrusage);
        usages
            .iter()
            .flatten()
            .map(|it| (it.user_time() + it.system_time()).num_microseconds())
            .sum()
    };
    service.admit(&name(USERS));
    let before = microseconds();
    (0..LOGINS).for_each(|_| service.admit(&name(USERS)));
    (microseconds() - before) as f64 / 1e3 / f64::from(LOGINS)
}
