//! No change to one record takes away what another holds, and the command refuses such a change.

use pwhash_tests::postgres::{Server, psql};

use super::*;

fn everything(host: &Host) -> String {
    [getent(host, "passwd"), getent(host, "group")].join("\n")
}

#[test]
fn of_names_that_differ_in_case_the_holder_stays() {
    for (holder, newcomer) in [("ann", "Ann"), ("Ann", "ann"), ("Zoë", "ZOË")] {
        let held = format!("{holder}; groups: [{holder}s]");
        let host = published(&[&held]);
        let before = everything(&host);
        edit(&host, &[newcomer, &held]);
        assert_has(
            &sync(&host),
            &format!("user {newcomer} is left out: its name differs only in case from {holder}"),
        );
        assert_eq!(everything(&host), before);

        edit(&host, &[&held, &format!("bob; groups: [{newcomer}s]")]);
        assert_has(
            &sync(&host),
            &format!("group {newcomer}s is left out: its name differs only in case from {holder}s"),
        );
        assert_eq!(
            host.sh(&format!("id -Gn bob; id -Gn {holder}")).ok(),
            format!("bob\n{holder} {holder}s\n")
        );
    }
}

#[test]
fn with_no_holder_the_settings_decide_and_then_lower_case() {
    let host = host_with(&["ANN", "ann; groups: [Dev, dev, OPS, ops]", "Bob", "bob", "CY"]);
    configure(&host, "[accounts]\nusers.Bob = {}\nusers.cy = {}\ngroups.OPS = 5000");
    assert_has(
        &sync(&host),
        "user CY is left out: its name differs only in case from cy in [accounts]",
    );
    assert_eq!(names(&host), "Bob ann");
    assert_eq!(host.sh("id -Gn ann").ok(), "ann OPS dev\n");
}

#[test]
fn an_edit_by_hand_takes_nothing_from_a_holder() {
    let holders =
        ["ann", "uma; uid: 5000", "vic; uid: 5001; gid: 6000", "wes; uid: 5002; home: /srv/w"];
    for newcomer in [
        "a; uid: 5000".to_owned(),
        format!("a; uid: {ANN}"),
        format!("a; gid: {ANN}"),
        "a; gid: 5000".into(),
        "a; gid: 6000".into(),
        "a; uid: 6000".into(),
        "a; home: /srv/w".into(),
        "a; home: /home/ann".into(),
        "a; groups: [ann, UMA]".into(),
    ] {
        let host = published(&holders);
        let before = everything(&host);
        edit(&host, &[&holders[..], &[&newcomer]].concat());
        sync(&host);
        let after = everything(&host);
        for line in before.lines() {
            assert!(after.lines().any(|it| it == line), "{newcomer} took {line}:\n{after}");
        }
        let uids = getent(&host, "passwd | cut -d: -f3 | sort | uniq -d");
        let homes = getent(&host, "passwd | cut -d: -f6 | sort | uniq -d");
        assert_eq!(uids + &homes, "", "{newcomer}");
        assert_has(&host.pwhash(&["sync"], "").ok(), "up to date");
    }
}

#[test]
fn a_uid_in_the_settings_is_kept_for_its_name() {
    let host = host_with(&["ann", "eve; uid: 5000"]);
    configure(&host, "accounts.users.bob.uid = 5000");
    assert_has(&sync(&host), "user eve is left out: [accounts.users] gives its uid 5000 to bob");
}

#[test]
fn a_user_does_not_inherit_the_name_of_a_group_that_has_emptied() {
    let host = published(&["dev", "ann; groups: [dev]"]);
    user(&host, "remove ann").ok();
    assert_eq!(host.sh("id -Gn dev").ok(), "dev~user\n");
}

#[test]
fn the_command_refuses_a_change_that_asks_for_what_another_holds() {
    let host =
        published(&["ann; groups: [dev]", "u1; uid: 5000; home: /srv/one", "zed; home: /home/z"]);
    let before = (host.read(STORE), everything(&host), host.read(LEDGER));
    for (words, cause) in [
        ("add u2 --uid 5000", "another user also has the uid 5000"),
        ("set ann --uid 5000", "another user also has the uid 5000"),
        (&format!("set u1 --uid {ANN}"), "was allocated to another name"),
        ("add Ann", "its name differs only in case from ann"),
        ("add u2 --home /srv/one", "it is the home of user u1"),
        ("set u1 --home /home/ann/x", "it is inside the home of user ann"),
        ("add z", "its default home /home/z is the home of user zed"),
        ("set u1 --groups DEV", "its name differs only in case from dev"),
        ("add u2 --groups ann", "user ann's own group already has that name"),
    ] {
        user(&host, words).fails(2, cause).fails(2, "nothing was changed");
    }
    host.write(
        "/etc/more.yml",
        format!("users:\n  bob:\n    password: '{HASH}'\n  U1:\n    password: '{HASH}'\n"),
    );
    host.pwhash(&["import", "/etc/more.yml"], "").fails(2, "differs only in case from u1");
    assert_eq!((host.read(STORE), everything(&host), host.read(LEDGER)), before);
}

#[test]
fn the_command_allows_what_harms_nobody() {
    let host = published(&["ann", "u1; uid: 5000", "u2; uid: 5001", "u3; uid: 5001"]);
    for words in [
        "set u2 --groups dev",
        "set ann --groups ann",
        "set u1 --groups ann",
        "add bob --gid 5000",
        "set u1 --uid 5002",
        "set u3 --uid 5000",
    ] {
        user(&host, words).ok();
    }
    assert_eq!(names(&host), "ann bob u1 u2 u3");

    // Without accounts, as in a mail server's file, users may share a uid and differ in case.
    let host = host_with(&["ann; uid: 5000"]);
    user(&host, "add Ann --uid 5000").ok();
}

#[test]
fn of_commands_that_race_for_a_uid_one_gets_it() {
    let host = published(&["ann"]);
    host.sh(&format!(
        "for u in a b c d; do pwhash user add $u --uid 5000 --hash '{HASH}' & done; wait"
    ))
    .ok();
    assert_eq!(host.read(STORE).matches("5000").count(), 1);
    assert_eq!(names(&host).split(' ').count(), 2);
}

#[test]
fn a_databases_table_of_ids_hands_out_no_uid_that_is_anothers() {
    let (server, host) = (Server::start(""), Host::new());
    let settings = "timeout = 60\naccounts.users.ann.uid = 1900000000";
    host.configure(&format!("store = \"{}\"\n{}", server.url(), with_large_ids(settings)));
    user(&host, "add ann").ok();
    user(&host, "add bob").ok();
    user(&host, "add uma --uid 1900000001").ok();
    sync(&host);
    psql(
        &server.url(),
        "INSERT INTO pwhash_ids (kind, name, id) VALUES ('user', 'a', 1900000000), ('user', 'b', 1900000001)",
    );
    for name in ["a", "b"] {
        let values = format!("('{name}', '{HASH}')");
        psql(&server.url(), &format!("INSERT INTO users (username, password) VALUES {values}"));
    }
    assert_eq!(sync(&host).matches("is another user's uid").count(), 2);
    assert_eq!(names(&host), "ann bob uma");
}
