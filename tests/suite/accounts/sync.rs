//! When the index is written, and when it is left alone.

use std::io::{Read, Write};
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixListener;
use std::{fs, thread};

use pwhash_tests::code::SUCCESS;
use pwhash_tests::{LOU, Login, PWHASH, run};
use serde_json::{Value, json};

use super::*;

#[test]
fn once_there_is_an_index_every_write_refreshes_it() {
    let host = Host::new();
    let user =
        |arguments: &[&str]| host.pwhash(&[&["user"], arguments].concat(), "").fails(0, "").stderr;
    user(&["add", "ann", "--hash", HASH]);
    assert!(!host.path(INDEX).exists());
    assert_eq!(
        host.pwhash(&["sync"], "").ok(),
        format!("ann: account added with the uid {ANN}\n{INDEX}: 1 user and 0 groups, published\n")
    );

    assert_has(
        &user(&["add", "bob", "--hash", HASH, "--groups", "dev,sudo"]),
        "group sudo is left out",
    );
    assert_eq!(host.sh("id -Gn bob").ok(), "bob dev\n");
    assert!(!user(&["disable", "ann"]).contains("left out"));
    assert_eq!(getent(&host, "shadow ann"), "ann:!*::::::1:");
    user(&["remove", "ann"]);
    user(&["retire", "ann"]);
    assert_eq!(names(&host), "bob");
    user(&["remove", "bob"]);
    assert_eq!(getent(&host, "shadow"), "bob:!*::::::1:");
}

#[test]
fn a_write_refreshes_it_by_the_machines_settings_and_not_by_its_own_options() {
    let host = published(&["ann"]);
    user(&host, "add bob --set accounts.home=/elsewhere").ok();
    assert_has(&getent(&host, "passwd bob"), ":/home/bob:");
}

#[test]
fn a_new_password_leaves_it_alone() {
    let host = published(&["ann"]);
    edit(&host, &["ann", "bob"]);
    let passwd = Login::passwd("hash.scheme=sha512-crypt", "ann", &["new secret", "new secret"]);
    host.login(passwd).expect(SUCCESS, "");
    user(&host, &format!("passwd ann --hash '{HASH}'")).ok();
    assert_eq!(names(&host), "ann");
    user(&host, "set ann --displayname Ann").ok();
    assert_eq!(names(&host), "ann bob");
}

#[test]
fn removing_the_last_user_of_any_store_disables_their_account() {
    for store in ["users.json", "users.yml", "users.htpasswd"] {
        let host = Host::new();
        host.configure(&format!("store = \"/etc/pwhash/{store}\""));
        host.sh(&format!(
            "pwhash user add ann --hash '{HASH}'; pwhash sync; id ann; pwhash user remove ann"
        ))
        .ok();
        assert_eq!(enabled(&host), "", "{store}");
    }
}

#[test]
fn a_refresh_that_fails_leaves_the_change_stored_and_says_so() {
    let host = published(&["ann"]);
    host.write(LEDGER, "damaged\n");
    host.pwhash(&["user", "disable", "ann"], "")
        .fails(0, "the change was saved, but the account index is stale");
    assert_has(&host.read(STORE), "disabled: true");
}

#[test]
fn no_other_store_or_settings_feed_it() {
    let host = published(&["ann"]);
    host.pwhash(&["--store", "/etc/other.db", "user", "add", "bob", "--hash", HASH], "").ok();
    host.pwhash(&["--store", "/etc/other.db", "sync"], "").fails(2, "not this machine's store");
    host.pwhash(&["--set", "accounts.gid=0", "sync"], "")
        .fails(2, "these [accounts] settings are not this machine's");
    assert_has(
        &host.pwhash(&["--store", "/etc/other.db", "sync", "--dry-run"], "").ok(),
        "would be published",
    );
    assert_eq!(names(&host), "ann");
    assert_eq!(allocations(&host), format!("user {ANN} ann\n"));
}

#[test]
fn an_empty_broken_or_missing_store_never_empties_it() {
    let host = published(&["ann"]);
    for text in
        ["", "users: [", "users:\n", "users:\n  ann:\n    disabled: perhaps\n", "users: {}\n"]
    {
        host.write(STORE, text);
        host.pwhash(&["sync"], "").fails(2, STORE);
        assert_eq!(enabled(&host), "ann", "{text}");
    }
    host.pwhash(&["sync", "--allow-empty"], "").ok();
    assert_eq!(enabled(&host), "");

    let host = published(&["ann"]);
    fs::remove_file(host.path(STORE)).unwrap();
    host.pwhash(&["sync", "--allow-empty"], "").fails(2, STORE);
    assert_eq!(enabled(&host), "ann");
}

#[test]
fn a_damaged_record_costs_only_its_own_account() {
    let host = host_with(&["ann; groups: [dev]", "bob; expires: soon"]);
    let report: Value = serde_json::from_str(&host.pwhash(&["sync", "--json"], "").ok()).unwrap();
    let warning = &report["warnings"][0];
    assert_eq!(
        json!([
            report["users"],
            report["groups"],
            report["changed"],
            warning["kind"],
            warning["name"]
        ]),
        json!([1, 1, true, "record", "bob"])
    );
    assert_eq!(names(&host), "ann");
}

#[test]
fn it_is_rewritten_only_when_it_differs() {
    let host = published(&["ann"]);
    let inodes = || [INDEX, LEDGER].map(|path| fs::metadata(host.path(path)).unwrap().ino());
    let before = inodes();
    assert_has(&host.pwhash(&["sync"], "").ok(), "up to date");
    assert_eq!(inodes(), before);
    host.write(INDEX, "damaged");
    sync(&host);
    assert_eq!(uid(&host, "ann"), ANN);
}

#[test]
fn modes_owe_nothing_to_the_umask_and_a_crashs_leftovers_are_cleared() {
    for umask in ["000", "777"] {
        let host = host_with(&["ann"]);
        host.sh(&format!("umask {umask}; pwhash sync; cd /var/lib/pwhash; rm ids accounts; touch ids.new accounts.new; pwhash sync")).ok();
        let modes = host.sh("cd /var/lib/pwhash; stat -c '%n %a' . *").ok();
        assert_eq!(modes, ". 755\naccounts 644\nids 644\nids.key 600\nids.lock 600\n", "{umask}");
    }
}

#[test]
fn a_dry_run_and_an_unprivileged_run_write_nothing() {
    let host = host_with(&["ann"]);
    host.pwhash(&["sync", "--dry-run"], "").ok();
    run(host.command_as(LOU, PWHASH).arg("sync"), "").fails(2, "run `sudo pwhash sync`");
    assert!(!host.path("/var/lib/pwhash").exists());
}

#[test]
fn writers_that_race_all_end_up_in_the_index() {
    let host = published(&["ann"]);
    host.sh(&format!("for u in a b c d e f; do pwhash user add $u --hash '{HASH}' & done; wait"))
        .ok();
    assert_eq!(names(&host), "a ann b c d e f");
    assert_eq!(allocations(&host).lines().count(), 7);
}

#[test]
fn print_store_gives_a_path_and_never_a_url() {
    let host = host_with(&["ann"]);
    assert_eq!(host.pwhash(&["sync", "--print-store"], "").ok(), format!("{STORE}\n"));
    host.configure("store = \"postgresql:///users\"");
    assert_eq!(host.pwhash(&["sync", "--print-store"], "").ok(), "");
}

#[test]
fn nscd_is_told_to_forget_and_its_refusal_is_a_warning() {
    let host = published(&["ann"]);
    fs::create_dir(host.path("/run/nscd")).unwrap();
    let nscd = UnixListener::bind(host.path("/run/nscd/socket")).unwrap();
    let requests = thread::spawn(move || {
        [0, libc::EPERM].map(|answer| {
            let (mut stream, mut request) = (nscd.accept().unwrap().0, [0; 99]);
            let length = stream.read(&mut request).unwrap();
            stream.write_all(&answer.to_ne_bytes()).unwrap();
            request[..length].to_vec()
        })
    });
    edit(&host, &["ann", "bob"]);
    assert_has(
        &sync(&host),
        "nscd may still have old users and groups in its cache: Operation not permitted",
    );
    // The request_header of glibc's nscd-client.h: version 2, INVALIDATE, the key's length.
    let request =
        |key: &[u8]| [&[2, 10, key.len() as i32].map(i32::to_ne_bytes).concat(), key].concat();
    assert_eq!(requests.join().unwrap(), [request(b"passwd\0"), request(b"group\0")]);
}
