//! As `advice`, for findings whose login needs more than a password or a file: one-time codes, the
//! offline copy and a move to SQLite.

use pwhash_tests::fixtures::{PASSWORD, SEED, with_code};
use pwhash_tests::postgres;

use super::*;
use crate::idle::eventually;

/// The advice of the one finding that there is, which must fit the pattern.
#[track_caller]
fn only_advice(machine: &Machine, pattern: &str) -> String {
    let found = findings(&machine.host, &["ann"]);
    assert_fits(&found, pattern);
    assert_eq!(found.lines().count(), 1, "{found}");
    found.trim_end().split_once(FIX).unwrap().1.to_owned()
}

#[track_caller]
fn assert_is_repaired(machine: &Machine, anns_answer: &str) {
    assert_eq!(findings(&machine.host, &["ann"]), "");
    assert!(machine.logs_in("sshd", "ann", anns_answer));
    assert!(!machine.logs_in("sshd", "ann", "guess"));
    assert!(machine.logs_in("sudo", "lou", "secret"));
}

fn answer(seed: &str, steps: i32) -> String {
    with_code(&format!("--totp -b {seed}"), steps).replace(PASSWORD, "secret")
}

#[test]
fn a_wait_after_wrong_codes_is_ended() {
    let mut machine = Machine::new();
    machine.sh(&format!("echo '    totp: {SEED}' >> $store"));
    for steps in [10, 11, 12, 1] {
        assert!(!machine.logs_in("sshd", "ann", &answer(SEED, steps)));
    }
    let advice = only_advice(&machine, "problem user: ann gave the right password with wrong");
    assert!(machine.follow(&advice));
    assert_is_repaired(&machine, &answer(SEED, 1));
}

#[test]
fn a_damaged_seed_is_replaced() {
    let machine = Machine::new();
    machine.sh("echo '    totp: not-base32!' >> $store");
    assert!(!machine.logs_in("sshd", "ann", "secret"));
    only_advice(&machine, "problem user: …`totp` cannot be used…run `pwhash user totp ann`");
    let (_, seed) = crate::codes::enrol(&machine.host, "ann", 0);
    assert_is_repaired(&machine, &answer(&seed, 1));
}

#[test]
fn a_missing_offline_copy_is_made() {
    let (mut machine, server) = (Machine::new(), postgres::Server::start(""));
    let url = server.url();
    machine.sh(&format!("pwhash --store '{url}' import $store"));
    let role = "CREATE ROLE reader LOGIN; GRANT ALL ON ALL TABLES IN SCHEMA public TO reader";
    postgres::psql(&url, role);
    let url = url.replace("pwhash@", "reader@");
    machine.sh(&format!(
        "sed -i \"1c store = '{url}'\" $conf; echo serve.offline_hours = 2 >> $conf; chmod 600 $conf"
    ));
    let found = findings(&machine.host, &["ann"]);
    assert_fits(&found, "warning offline: nobody can log in without a database server");
    let line = found.lines().find(|line| line.starts_with("warning offline")).unwrap();
    assert!(machine.follow(line.split_once(FIX).unwrap().1));
    let is_missing = || findings(&machine.host, &["ann"]).contains("warning offline");
    eventually("the copy is filled", || !is_missing());
    assert_is_repaired(&machine, "secret");
}

/// The file takes hundreds of times as long to read as its SHA-1 hash takes to verify.
#[test]
fn a_large_file_is_moved_to_sqlite() {
    let mut machine = Machine::new();
    machine.sh("pwhash user passwd ann --hash '{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ='
        { echo other:; seq -f '  - {a: %g}' 200000; } >> $store");
    let uid = uid(&machine.host, "ann");
    let advice = only_advice(&machine, "warning speed: each login spends");
    assert!(machine.follow(&advice));
    assert_is_repaired(&machine, "secret");
    assert_has(&machine.host.read("/etc/pwhash/pwhash.toml"), "/var/lib/pwhash/users.db");
    assert_eq!(super::uid(&machine.host, "ann"), uid);
}
