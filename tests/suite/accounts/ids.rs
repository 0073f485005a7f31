//! An allocated id never changes, is never reused, and collides with nothing.

use pwhash_tests::postgres::{Server, psql};

use super::*;

/// Two names whose first choice is the same id, that id, and the second choice of each.
const TWINS: [&str; 2] = ["u17247", "u18050"];
const CONTESTED: u32 = 1_993_491_411;
const SECOND: [u32; 2] = [2_019_082_718, 1_986_900_905];

#[test]
fn hosts_agree_whatever_the_order_of_the_store() {
    for users in [TWINS, [TWINS[1], TWINS[0]]] {
        let host = published(&users);
        assert_eq!(TWINS.map(|name| uid(&host, name)), [CONTESTED, SECOND[1]]);
    }
}

#[test]
fn a_removed_users_id_is_kept_for_that_name_alone() {
    let host = published(&[TWINS[1]]);
    edit(&host, &[TWINS[0], &format!("thief; uid: {CONTESTED}")]);
    assert_has(
        &sync(&host),
        &format!("user thief is left out: its uid {CONTESTED} was allocated to another name"),
    );
    edit(&host, &TWINS);
    sync(&host);
    assert_eq!(TWINS.map(|name| uid(&host, name)), [SECOND[0], CONTESTED]);
}

#[test]
fn a_returning_user_may_name_their_old_id() {
    let host = published(&["ann", "bob"]);
    user(&host, "remove ann").ok();
    user(&host, &format!("add ann --uid {ANN}")).ok();
    assert_eq!(uid(&host, "ann"), ANN);
}

#[test]
fn a_lost_ledger_is_rebuilt_from_the_index() {
    let host = published(&[TWINS[1]]);
    std::fs::remove_file(host.path(LEDGER)).unwrap();
    edit(&host, &TWINS);
    sync(&host);
    assert_eq!(TWINS.map(|name| uid(&host, name)), [SECOND[0], CONTESTED]);
}

#[test]
fn an_id_that_the_machine_uses_is_passed_over() {
    let second_choice = 2_051_480_234;
    for (file, line) in [
        ("passwd", format!("x:x:{ANN}:1::/:/bin/sh")),
        ("group", format!("x:x:{ANN}:")),
        ("subuid", format!("lou:{ANN}:1")),
        ("subgid", format!("lou:{}:10", ANN - 9)),
    ] {
        let host = host_with(&["ann"]);
        host.sh(&format!("echo {line} >> /etc/{file}")).ok();
        sync(&host);
        assert_eq!(uid(&host, "ann"), second_choice, "{file}");
    }
    for fields in [format!("uid: {ANN}"), format!("uid: {ANN}; gid: 5000")] {
        assert_eq!(uid(&published(&["ann", &format!("bob; {fields}")]), "ann"), second_choice);
    }
}

#[test]
fn an_id_that_the_machine_takes_later_shuts_its_user_out_until_it_is_free() {
    let host = published(&["ann"]);
    edit(&host, &["ann", "bob"]);
    host.write("/etc/subuid", "lou:1000000:4000000000\n");
    let warnings = sync(&host);
    assert_has(
        &warnings,
        &format!("user ann is left out: its allocated id {ANN} is in a range of /etc/subuid"),
    );
    assert_has(&warnings, "user bob is left out: /etc/subuid or /etc/subgid covers the range");
    host.write("/etc/subuid", "");
    sync(&host);
    assert_eq!(uid(&host, "ann"), ANN);
}

#[test]
fn the_sample_ledger_is_obeyed_and_a_damaged_one_stops_the_sync() {
    let (host, sample) = (host_with(&["ann"]), include_str!("../../samples/ids-v1"));
    host.write(LEDGER, sample);
    sync(&host);
    assert_eq!(uid(&host, "ann"), 1_879_048_192);

    let damaged = format!("{sample}user 0 bob\n");
    host.write(LEDGER, &damaged);
    edit(&host, &["ann", "bob"]);
    host.pwhash(&["sync"], "").fails(2, "/var/lib/pwhash/ids:6: the id is outside");
    assert_eq!((enabled(&host), host.read(LEDGER)), ("ann".into(), damaged));
}

#[test]
fn a_database_keeps_the_ids_of_all_hosts_and_those_from_before_the_move() {
    let server = Server::start("");
    let (old, new) = (published(&[TWINS[1]]), Host::new());
    for host in [&old, &new] {
        host.configure(&format!(
            "store = \"{}\"\n{}",
            server.url(),
            with_large_ids("timeout = 60")
        ));
    }
    for name in TWINS {
        old.pwhash(&["user", "add", name, "--hash", HASH], "").ok();
    }
    sync(&new);
    for host in [&old, &new] {
        assert_eq!(TWINS.map(|name| uid(host, name)), [SECOND[0], CONTESTED]);
    }
    assert_eq!(allocations(&old), allocations(&new));

    let apart = published(&[TWINS[0]]);
    apart.configure(&format!("store = \"{}\"\n{}", server.url(), with_large_ids("timeout = 60")));
    // A refresh shows few of its warnings, so it leaves such a change to a sync.
    apart
        .pwhash(&["user", "add", "ann", "--hash", HASH], "")
        .fails(0, "overrides it; run `pwhash sync`");
    assert_eq!(uid(&apart, TWINS[0]), CONTESTED);
    assert_has(&sync(&apart), &format!("user u17247 had the id {CONTESTED} on this machine"));
    assert_eq!(uid(&apart, TWINS[0]), SECOND[0]);

    psql(&server.url(), &format!("UPDATE pwhash_ids SET id = 1000 WHERE id = {CONTESTED}"));
    new.pwhash(&["sync"], "").fails(2, "the id is outside the allowed range");
    assert_eq!(uid(&new, TWINS[1]), CONTESTED);
}
