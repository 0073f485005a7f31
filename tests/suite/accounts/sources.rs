//! An NSS source that fails is not one that says "no such user". libnss-extrausers stands for a
//! directory: without its files it gives what libnss-ldapd gives without nslcd, UNAVAIL and ENOENT.

use pwhash_tests::code::*;

use super::*;

const SOURCES: &str = "/var/lib/pwhash/sources";
const CLASHING: [&str; 5] =
    ["ann; groups: [staff, dev]", "eve", "Eve", "fay; uid: 5000", "gus; gid: 6000"];

fn host_with_directory(users: &[&str]) -> Host {
    let host = host_with(users);
    host.write(
        "/etc/nsswitch.conf",
        "passwd: files extrausers pwhash\ngroup: files extrausers pwhash\nshadow: files pwhash\n",
    );
    host.write("/var/lib/extrausers/passwd", "eve:x:5000:5000::/:/bin/sh\n");
    host.write("/var/lib/extrausers/group", "staff:x:6000:\n");
    host
}

fn stop(host: &Host) {
    host.sh("mv /var/lib/extrausers /var/lib/away").ok();
}

/// Fails with ELOOP, which is not what a source that nobody has set up gives.
fn damage(host: &Host) {
    stop(host);
    host.sh("ln -s extrausers /var/lib/extrausers").ok();
}

fn start(host: &Host) {
    host.sh("rm -f /var/lib/extrausers; mv /var/lib/away /var/lib/extrausers").ok();
}

#[test]
fn what_a_source_ruled_out_stays_out_and_the_rest_stays_in_while_it_is_down() {
    let more = [
        "Hal; uid: 7000",
        "ida; gid: 7001",
        "jo; gid: 7001; home: /srv/j",
        "kay; uid: 6000",
        "staff",
    ];
    let host = host_with_directory(&[&CLASHING[..], &more].concat());
    sync(&host);
    assert_eq!(names(&host), "Hal ann ida jo kay staff");
    stop(&host);
    let ran = host.pwhash(&["sync"], "").fails(2, "the NSS source extrausers does not answer");
    assert_has(&ran.stdout, "unchanged");
    assert_has(&ran.stderr, "user eve is left out: a local account has that name");
    assert_has(&ran.stderr, "group staff is left out: a local or privileged group has that name");
}

#[test]
fn nothing_new_slips_in_while_it_is_down_but_removals_count() {
    let host = host_with_directory(&["ann", "bob", "cy"]);
    sync(&host);
    stop(&host);
    user(&host, "disable ann").ok();
    user(&host, "remove bob").ok();
    assert_has(&sync(&host), "the NSS source extrausers does not answer");
    for words in ["add eve", "add fay --uid 5000", "add new", "set cy --groups staff"] {
        user(&host, words).fails(0, "does not answer");
    }
    assert_eq!((enabled(&host), host.sh("id -Gn cy").ok()), ("cy".into(), "cy\n".into()));
    assert_eq!(getent(&host, "shadow ann"), "ann:!*::::::1:");
    assert_has(
        &super::check::findings(&host, &[]),
        "problem index: /var/lib/pwhash/accounts is incomplete",
    );

    start(&host);
    sync(&host);
    assert_eq!(names(&host), "ann bob cy new");
}

#[test]
fn while_it_is_down_a_user_keeps_their_home_but_gets_none_that_may_be_named_after_its_user() {
    let ann = "ann; home: /srv/pwhash-one";
    let host = host_with_directory(&[ann, "bob"]);
    sync(&host);
    stop(&host);
    edit(&host, &[ann, "bob; home: /srv/eve"]);
    host.pwhash(&["sync"], "").fails(2, "does not answer");
    assert_eq!(getent(&host, "passwd ann bob | cut -d: -f6"), "/srv/pwhash-one\n/home/bob");
}

#[test]
fn a_first_sync_waits_for_it_or_goes_on_when_told_and_checks_later() {
    // More users than a refresh asks about again.
    let many: Vec<String> = (0..400).map(|number| format!("user{number}")).collect();
    let host = host_with_directory(
        &[&CLASHING[..], &many.iter().map(String::as_str).collect::<Vec<_>>()].concat(),
    );
    damage(&host);
    host.pwhash(&["sync"], "").fails(2, "or `pwhash sync --without extrausers` now");
    assert_eq!(names(&host), "");
    host.pwhash(&["sync", "--without", "ldap"], "").fails(2, "has no other source");
    host.pwhash(&["sync", "--without", "extrausers"], "").ok();
    assert_eq!(uid(&host, "fay"), 5000);

    start(&host);
    user(&host, "disable user1").ok();
    assert_eq!(getent(&host, "passwd eve Eve fay gus"), "");
    assert_eq!(host.sh("id -Gn ann").ok(), "ann dev\n");
}

#[test]
fn going_on_without_it_still_keeps_out_what_it_once_had() {
    let host = host_with_directory(&CLASHING);
    sync(&host);
    stop(&host);
    edit(&host, &[&CLASHING[..], &["new"]].concat());
    host.pwhash(&["sync", "--without", "extrausers"], "").ok();
    assert_eq!((names(&host), host.sh("id -Gn ann").ok()), ("ann new".into(), "ann dev\n".into()));
}

#[test]
fn a_name_is_free_once_the_source_says_so_or_is_no_longer_listed() {
    for script in [
        ": > /var/lib/extrausers/passwd",
        "rm -r /var/lib/extrausers; sed -i s/extrausers// /etc/nsswitch.conf",
    ] {
        let host = host_with_directory(&["eve", "fay; uid: 5000"]);
        sync(&host);
        host.sh(script).ok();
        assert_eq!((sync(&host), names(&host)), ("".into(), "eve fay".into()));
        host.auth("local_users=none", "eve", "secret").expect(SUCCESS, "");
    }
}

#[test]
fn a_source_that_nobody_has_set_up_holds_nothing_back() {
    let host = host_with(&["ann; groups: [dev]"]);
    let sources = "files systemd sss extrausers nosuch [NOTFOUND=continue] pwhash";
    host.write("/etc/nsswitch.conf", format!("passwd: {sources}\ngroup: {sources}\n"));
    assert_eq!((sync(&host), names(&host)), ("".into(), "ann".into()));
}

#[test]
fn the_stores_password_does_not_speak_for_a_user_of_a_source_that_is_down() {
    let host = host_with_directory(&["ann", "eve"]);
    host.sh("echo ivy:x:5001:5001::/:/bin/sh >> /var/lib/extrausers/passwd").ok();
    sync(&host);
    stop(&host);
    user(&host, "add ivy").ok();
    host.auth("local_users=none", "eve", "secret").expect(USER_UNKNOWN, "local_users");
    host.auth("local_users=none", "ivy", "secret")
        .expect(AUTHINFO_UNAVAIL, "was down at the last sync");
    host.auth("local_users=none", "ann", "secret").expect(SUCCESS, "");
    host.auth("local_users=none", "nemo", "secret").expect(USER_UNKNOWN, "not in the store");
    host.auth("local_users=ordinary", "eve", "secret").expect(SUCCESS, "");
}

#[test]
fn the_sample_is_obeyed_and_a_damaged_file_stops_the_sync() {
    let host = host_with(&["eve", "fay; uid: 5001", "ann; groups: [dev ops]"]);
    let sample = include_str!("../../samples/sources-v1");
    host.write("/etc/nsswitch.conf", "passwd: files ldap pwhash\ngroup: files ldap pwhash\n");
    host.write(SOURCES, sample);
    host.auth("", "zoë@example.com", "secret")
        .expect(AUTHINFO_UNAVAIL, "was down at the last sync");
    host.pwhash(&["sync", "--without", "ldap"], "").ok();
    assert_eq!((names(&host), host.sh("id -Gn ann").ok()), ("ann".into(), "ann\n".into()));

    host.write(SOURCES, format!("{sample}uid ldap\n"));
    host.pwhash(&["sync"], "").fails(2, "/var/lib/pwhash/sources:10: the line is damaged");
}

#[test]
fn a_record_that_a_source_rules_out_is_no_rival_to_a_new_one() {
    let host = host_with_directory(&["ann", "eve; uid: 7000"]);
    sync(&host);
    user(&host, "add bob --uid 7000").ok();
    assert_eq!(uid(&host, "bob"), 7000);
}
