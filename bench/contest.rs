//! Our side of a race between hashes, and the race itself.

use pwhash_kernels::{Argon2, Argon2Variant, Cpu, argon2_on};

use crate::chart::Bar;
use crate::login::{Service, pwhash};
use crate::peers::{self, Peer};
use crate::table::{self, figure};
use crate::timing::{race, time};
use crate::work::{PASSWORD, SALT, Work};

pub(crate) const ROUNDS: usize = 21;

/// Logs in a user of the default store, whose hash a peer made.
pub(crate) fn login(work: Work, name: &str) -> impl Fn() + use<> {
    pwhash(&["user", "add", name, "--hash", &stored(work)]);
    let (service, name) = (Service::ours(""), name.to_owned());
    move || service.admit(&name)
}

/// Our bare hash, which must give libargon2's key.
pub(crate) fn bare_argon2(cpu: Cpu, work: Work) -> impl Fn() {
    let Work::Argon2id { m, t, p } = work else { panic!("{work} is not Argon2") };
    let costs = Argon2 {
        variant: Argon2Variant::Argon2id,
        version: 19,
        memory_kib: m,
        passes: t,
        lanes: p,
    };
    let expected = (peers::argon2(work).expect("install bench/packages.txt").hash)();
    move || {
        let mut key = [0; 32];
        argon2_on(cpu, &costs, PASSWORD.as_bytes(), SALT.as_bytes(), &mut key).unwrap();
        assert_eq!(key[..], expected);
    }
}

pub(crate) fn stored(work: Work) -> String {
    let peers = peers::all(work);
    let peer = peers
        .first()
        .unwrap_or_else(|| panic!("no library does {work}: install bench/packages.txt"));
    work.stored(&(peer.hash)())
}

/// The peers that might be the fastest. The others would only make the race longer.
pub(crate) fn contenders(work: Work) -> Vec<Peer> {
    let best_of_three = |peer: &Peer| (0..3).map(|_| time(|| peer.run())).fold(f64::MAX, f64::min);
    let peers: Vec<_> =
        peers::all(work).into_iter().map(|peer| (best_of_three(&peer), peer)).collect();
    let best = peers.iter().map(|(time, _)| *time).fold(f64::MAX, f64::min);
    peers.into_iter().filter(|(time, _)| *time < 1.3 * best).map(|(_, peer)| peer).collect()
}

/// Races `ours` with `peers`, and prints a row about it and the fastest of them.
pub(crate) fn compare(label: String, ours: &dyn Fn(), peers: &[Peer]) -> Bar {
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
    ]);
    Bar { label, peer: peer.name, ratio }
}
