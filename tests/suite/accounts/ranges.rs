//! `[accounts] ids`, and one uid or one group for all. docker-test tries a user namespace.

use super::*;

#[test]
fn a_range_is_used_to_its_last_id_and_is_then_a_clear_error() {
    let host = host_with(&["a", "b", "c"]);
    configure(&host, "[accounts]\nids = '1000-1004'");
    sync(&host);
    let before = getent(&host, "passwd");
    assert_eq!(getent(&host, "passwd | cut -d: -f3"), "1002\n1003\n1004");
    user(&host, "add d").fails(2, "no id from 1000-1004 is free");
    user(&host, "set a --add-group dev").fails(2, "no id from 1000-1004 is free");
    user(&host, "add d --uid 5000").ok();

    edit(&host, &["a", "b", "c", "e"]);
    host.pwhash(&["sync"], "").fails(2, "the range of ids is full");
    assert_has(
        &host.pwhash(&["check"], "").fails(1, "").stdout,
        "PROBLEM  ids: the range of ids is full",
    );
    assert_eq!(getent(&host, "passwd a b c e | sort -r"), before);

    configure(&host, "[accounts]\nids = '7000-7000'");
    sync(&host);
    assert!(getent(&host, "passwd").starts_with(&before));
    assert_eq!(uid(&host, "e"), 7000);
}

#[test]
fn the_ledger_keeps_the_ids_of_an_earlier_range_and_version() {
    let host = published(&["ann"]);
    configure(&host, "[accounts]\nids = '40000-49999'");
    user(&host, "add bob").ok();
    // By the formula in docs/file-formats.md.
    assert_eq!(allocations(&host), format!("user 41325 bob\nuser {ANN} ann\n"));

    let (host, sample) =
        (host_with(&["ann; groups: [dev]", "bob"]), include_str!("../../samples/ids-v2"));
    host.write(LEDGER, sample);
    sync(&host);
    assert_eq!(host.sh("id -G ann; id -u bob").ok(), "40000 49999\n1879048192\n");
    assert_eq!(allocations(&host), sample.replace("pwhash-ids 2\n", ""));
}

#[test]
fn a_bad_range_or_a_uid_of_0_is_refused_with_its_line() {
    let host = host_with(&["ann"]);
    for (line, cause) in [("ids = '0-999'", "expected a range"), ("uid = 0", "a uid of 0")] {
        host.configure(&format!("store = '{STORE}'\n[accounts]\n{line}"));
        host.pwhash(&["sync"], "").fails(2, &format!("pwhash.toml:3: {cause}"));
    }
}

#[test]
fn everyone_can_be_put_in_one_local_group() {
    let host = host_with(&["ann; groups: [dev]", "bob"]);
    for (group, gid) in [("'www-data'", 33), ("6000", 6000)] {
        configure(&host, &format!("[accounts.groups]\n'*' = {group}"));
        assert_eq!(sync(&host), "");
        assert_eq!(
            host.sh("id -G ann; id -G bob").ok(),
            format!("{ANN} {gid} {DEV}\n{BOB} {gid}\n")
        );
    }
    configure(&host, "[accounts.groups]\n'*' = 'nothing'");
    edit(&host, &["ann; groups: [nothing]"]);
    assert_has(&sync(&host), "user ann is left out: everyone must be in the group");
    assert_eq!(getent(&host, "passwd") + &getent(&host, "group"), "");
}

#[test]
fn everyone_can_share_one_uid_and_still_has_their_own_password_and_home() {
    let host = host_with(&["ann", "bob; uid: 5000; disabled: true", "cy", "root"]);
    configure(&host, "local_users = 'none'\n[accounts]\nuid = 33\ngid = 33\nusers.cy.uid = 6000");
    sync(&host);
    let entries = getent(&host, "passwd | cut -d: -f1,3,4,6 | sort");
    assert_eq!(entries, "ann:33:33:/home/ann\nbob:33:33:/home/bob\ncy:6000:33:/home/cy");
    assert_eq!(
        ["ann", "bob", "www-data"].map(|name| host.auth("", name, "secret").code),
        [0, 7, 10]
    );
}
