//! The sections in which the hash is nearly all of the time.

use pwhash_kernels::{Argon2, Argon2Variant, argon2_without_avx512};
use pwhash_tests::code::{AUTH_ERR, USER_UNKNOWN};

use crate::chart::{self, Bar};
use crate::login::{Service, pwhash};
use crate::peers::{self, Peer};
use crate::table::{self, figure, verdict};
use crate::timing::{race, rate, time};
use crate::work::{DEFAULT, PASSWORD, SALT, TARGETS, Work};

const ROUNDS: usize = 21;

/// Logs in a user of the default store, whose hash a peer made.
fn login(work: Work, name: &str) -> impl Fn() + use<> {
    pwhash(&["user", "add", name, "--hash", &stored(work)]);
    let (service, name) = (Service::ours(""), name.to_owned());
    move || service.admit(&name)
}

fn stored(work: Work) -> String {
    let peers = peers::all(work);
    let peer = peers
        .first()
        .unwrap_or_else(|| panic!("no library does {work}: install bench/packages.txt"));
    work.stored(&(peer.hash)())
}

/// The peers that might be the fastest. The others would only make the race longer.
fn contenders(work: Work) -> Vec<Peer> {
    let best_of_three = |peer: &Peer| (0..3).map(|_| time(|| peer.run())).fold(f64::MAX, f64::min);
    let peers: Vec<_> =
        peers::all(work).into_iter().map(|peer| (best_of_three(&peer), peer)).collect();
    let best = peers.iter().map(|(time, _)| *time).fold(f64::MAX, f64::min);
    peers.into_iter().filter(|(time, _)| *time < 1.3 * best).map(|(_, peer)| peer).collect()
}

/// Races `ours` with `peers`, and prints a row about it and the fastest of them.
fn compare(label: String, ours: &dyn Fn(), peers: &[Peer], target: f64) -> Bar {
    let hashes: Vec<_> = peers.iter().map(|peer| || peer.run()).collect();
    let contestants: Vec<_> = hashes.iter().map(|hash| hash as &dyn Fn()).chain([ours]).collect();
    let mut times = race(ROUNDS, &contestants);
    let ours = times.pop().unwrap();
    let (theirs, peer) =
        times.iter().zip(peers).min_by(|a, b| a.0.median().total_cmp(&b.0.median())).unwrap();
    let ratio = ours.ratio(theirs);
    table::row(&[
        &label,
        &figure(ours.median()),
        peer.name,
        &figure(theirs.median()),
        &format!("{ratio:.2}"),
        &verdict(ratio, target),
    ]);
    Bar { label, peer: peer.name, ratio, target }
}

pub(crate) fn against_peers() {
    table::start(
        "A login beside a bare hash",
        &["hash", "login, ms", "fastest peer", "its hash, ms", "ratio", "target"],
    );
    let rows = TARGETS.iter().enumerate();
    let bars = rows.map(|(i, &(work, target))| {
        compare(work.to_string(), &login(work, &format!("user{i}")), &contenders(work), target)
    });
    chart::draw(&bars.collect::<Vec<_>>(), &crate::machine());
    table::end();
}

/// No hash may get slower from one release to the next.
pub(crate) fn against_the_last_release() {
    table::start("Each hash beside 0.1.0", &["hash", "login, ms", "0.1.0, ms", "ratio"]);
    let released = Service::new(crate::worker::RELEASED);
    for (i, &(work, _)) in TARGETS.iter().enumerate() {
        let name = format!("user{i}");
        let times = race(ROUNDS, &[&login(work, &name), &|| released.admit(&name)]);
        let [ours, theirs] = [0, 1].map(|at| figure(times[at].median()));
        table::row(&[
            &work.to_string(),
            &ours,
            &theirs,
            &format!("{:.2}", times[0].ratio(&times[1])),
        ]);
    }
    table::end();
}

pub(crate) fn argon2_with_less() {
    table::start(
        "Argon2id on a plainer machine",
        &["hash", "ours, ms", "peer", "its hash, ms", "ratio", "target"],
    );
    let works = TARGETS.map(|(work, _)| work).into_iter().filter_map(|work| match work {
        Work::Argon2id { m, t, p } => Some((
            work,
            Argon2 { variant: Argon2Variant::Id, version: 19, memory_kib: m, passes: t, lanes: p },
        )),
        _ => None,
    });
    let sodium = |work| [peers::sodium(work).expect("install bench/packages.txt")];
    // The module cannot be told to use less than the processor has, so these are bare hashes.
    for (work, costs) in works.clone().filter(|_| crate::has_feature("avx2")) {
        let peer = sodium(work);
        let expected = (peer[0].hash)();
        let hash = || {
            let mut key = [0; 32];
            argon2_without_avx512(&costs, PASSWORD.as_bytes(), SALT.as_bytes(), &mut key).unwrap();
            assert_eq!(key[..], expected);
        };
        compare(format!("{work}, AVX2 alone"), &hash, &peer, 1.0);
    }
    // SAFETY: this option takes numbers only.
    let outcome = unsafe { libc::prctl(libc::PR_SET_THP_DISABLE, 1usize, 0usize, 0usize, 0usize) };
    assert_eq!(outcome, 0);
    for (i, (work, _)) in works.enumerate() {
        compare(
            format!("{work}, no huge pages"),
            &login(work, &format!("user{i}")),
            &sodium(work),
            1.0,
        );
    }
    table::end();
}

pub(crate) fn under_load() {
    table::start(
        "With every core busy",
        &["hash", "logins a second", "fastest peer", "its hashes a second"],
    );
    let works = TARGETS.map(|(work, _)| work).into_iter();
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
        &["store and hash", "unknown name, ms", "wrong password, ms", "difference", "target"],
    );
    let small = Work::Argon2id { m: 4096, t: 2, p: 1 };
    for (format, ending, work) in [
        ("SQLite", "db", DEFAULT),
        ("flat", "txt", small),
        ("JSON", "json", Work::Sha512Crypt(5000)),
        ("YAML", "yml", Work::Bcrypt(10)),
    ] {
        let service =
            Service::ours(&format!("store={}", crate::stores::make(ending, 100, &stored(work))));
        let user = crate::stores::name(50);
        let times = race(
            ROUNDS,
            &[&|| service.attempt("stranger", "guess", USER_UNKNOWN), &|| {
                service.attempt(&user, "guess", AUTH_ERR)
            }],
        );
        let difference = times[0].ratio(&times[1]) - 1.0;
        let verdict = if difference.abs() <= 0.1 { "10%, met" } else { "10%, **missed**" };
        table::row(&[
            &format!("{format}, {work}"),
            &figure(times[0].median()),
            &figure(times[1].median()),
            &format!("{:+.1}%", 100.0 * difference),
            verdict,
        ]);
    }
    table::end();
}
