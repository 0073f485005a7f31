//! The sections in which the hash is nearly all of the time.

use std::process::Command;

use pwhash_kernels::Cpu;
use pwhash_tests::code::{AUTH_ERR, USER_UNKNOWN};
use pwhash_tests::{PWHASH, run};

use crate::contest::{ROUNDS, bare_argon2, compare, contenders, login, stored};
use crate::login::Service;
use crate::table::{self, figure};
use crate::timing::{race, rate};
use crate::work::{ALL, DEFAULT, PASSWORD, Work};
use crate::{chart, machine, peers, users};

pub(crate) fn against_peers() {
    table::start(
        "A login beside a bare hash",
        &["hash", "login, ms", "fastest peer", "its hash, ms", "ratio"],
    );
    let rows = ALL.iter().enumerate();
    let bars = rows.map(|(i, &work)| {
        compare(work.to_string(), &login(work, &format!("user{i}")), &contenders(work))
    });
    chart::draw(&bars.collect::<Vec<_>>(), &machine::description());
    table::end();
}

/// A login should cost no more than the command, which has to start a process too.
pub(crate) fn against_the_command() {
    table::start("The default Argon2id", &["work", "ms", "libsodium, ms", "ratio"]);
    let (hash, sodium) = (stored(DEFAULT), peers::sodium(DEFAULT).unwrap());
    let verify = || drop(run(Command::new(PWHASH).args(["verify", &hash]), PASSWORD).ok());
    let bare = bare_argon2(Cpu::detect(), DEFAULT);
    let works: [(&str, &dyn Fn()); 3] = [
        ("a login", &login(DEFAULT, "user")),
        ("`pwhash verify`", &verify),
        ("the bare hash", &bare),
    ];
    for (label, work) in works {
        let times = race(ROUNDS, &[work, &|| sodium.run()]);
        table::pair(label, &times);
    }
    table::end();
}

pub(crate) fn under_load() {
    table::start(
        "With every core busy",
        &["hash", "logins a second", "fastest peer", "its hashes a second"],
    );
    let works = ALL.into_iter();
    for (i, work) in works
        .filter(|work| matches!(work, Work::Argon2id { .. } | Work::Yescrypt | Work::Bcrypt(_)))
        .enumerate()
    {
        let (login, peers) = (login(work, &format!("user{i}")), peers::all(work));
        let mut rates = vec![Vec::new(); 1 + peers.len()];
        for _ in 0..3 {
            rates[0].push(rate(&login));
            peers
                .iter()
                .zip(&mut rates[1..])
                .for_each(|(peer, rates)| rates.push(rate(&|| peer.run())));
        }
        rates.iter_mut().for_each(|rates| rates.sort_by(f64::total_cmp));
        let (theirs, peer) =
            rates[1..].iter().zip(&peers).max_by(|a, b| a.0[1].total_cmp(&b.0[1])).unwrap();
        table::row(&[&work.to_string(), &figure(rates[0][1]), peer.name, &figure(theirs[1])]);
    }
    table::end();
}

pub(crate) fn unknown_name() {
    table::start(
        "An unknown name beside a wrong password",
        &["store and hash", "unknown name, ms", "wrong password, ms", "difference"],
    );
    let small = Work::Argon2id { m: 4096, t: 2, p: 1 };
    for (format, ending, work) in [
        ("SQLite", "db", DEFAULT),
        ("flat", "txt", small),
        ("JSON", "json", Work::Sha512Crypt(5000)),
        ("YAML", "yml", Work::Bcrypt(10)),
    ] {
        let service = Service::ours(&format!("store={}", users::make(ending, 100, &stored(work))));
        let user = users::name(50);
        let times = race(
            ROUNDS,
            &[&|| service.attempt("stranger", "guess", USER_UNKNOWN), &|| {
                service.attempt(&user, "guess", AUTH_ERR)
            }],
        );
        let difference = times[0].ratio(&times[1]) - 1.0;
        table::row(&[
            &format!("{format}, {work}"),
            &figure(times[0].median()),
            &figure(times[1].median()),
            &format!("{:+.1}%", 100.0 * difference),
        ]);
    }
    table::end();
}
