//! A link gives its owner no more than they had.

use pwhash_tests::code::*;
use pwhash_tests::{WWW_DATA, run};

use super::*;

const NAMES: [&str; 3] = ["users", "users.yml", "users.db"];

/// Root's own store with `ann` is /var/lib/private/NAME. The machine's store is [`APP`]/NAME, in
/// www-data's directory, where www-data has run `script` with that name as `$1`.
fn after_the_owner_runs(name: &str, script: &str) -> Host {
    let host = host_with(&format!("/var/lib/private/{name}"), "chown www-data:www-data .");
    host.configure(&format!("store = \"{APP}/{name}\"\n{CHEAP_HASH}"));
    let script = format!("cd {APP}; {script}");
    run(host.command_as(WWW_DATA, "sh").args(["-ec", &script, "-", name]), "").ok();
    host
}

#[track_caller]
fn add_bob(host: &Host) -> pwhash_tests::Ran {
    host.pwhash(&["user", "add", "bob", "--hash", SHA1], "")
}

#[test]
fn the_owners_link_to_roots_file_is_neither_read_nor_written() {
    let scripts = [
        "ln -s /var/lib/private/$1 $1",
        "ln -s ../private hop; ln -s hop/$1 $1",
        "ln -s /proc/self/root/var/lib/private/$1 $1",
    ];
    for (name, script) in NAMES.into_iter().zip(scripts).chain(NAMES.map(|name| (name, scripts[0])))
    {
        let (host, private) =
            (after_the_owner_runs(name, script), format!("/var/lib/private/{name}"));
        let before = fs::read(host.path(&private)).unwrap();
        host.auth("", "ann", PASSWORD).expect(AUTHINFO_UNAVAIL, "the link's owner may not read");
        add_bob(&host).fails(2, "the link's owner may not");
        host.pwhash(&["sync"], "").fails(2, "the link's owner may not read");
        assert_eq!(fs::read(host.path(&private)).unwrap(), before);
    }
}

#[test]
fn a_link_in_the_middle_of_the_path_counts_too() {
    let host = after_the_owner_runs("users", "ln -s ../private data");
    let store = format!("store={APP}/data/users");
    host.auth(&store, "ann", PASSWORD).expect(AUTHINFO_UNAVAIL, "the link /var/lib/app/data leads");
    // Its advice is safe to take once the administrator has looked at the link.
    host.sh(&format!("chown -h root {APP}/data")).ok();
    host.auth(&store, "ann", PASSWORD).expect(SUCCESS, "");
}

#[test]
fn a_link_to_a_public_file_serves_logins_but_no_change() {
    for name in NAMES {
        let host = after_the_owner_runs(name, "ln -s /var/lib/private/$1 $1");
        host.chmod(&format!("/var/lib/private/{name}"), 0o644);
        host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
        add_bob(&host).fails(2, "the link's owner may not write");
        host.chmod("/var/lib/private", 0o700);
        host.auth("", "ann", PASSWORD).expect(AUTHINFO_UNAVAIL, "the link's owner may not read");
    }
}

#[test]
fn a_link_to_nowhere_makes_no_file_where_its_owner_could_not() {
    for name in NAMES {
        let host = after_the_owner_runs(name, "ln -s /etc/cron.d/$1 $1");
        add_bob(&host).fails(2, "the link's owner may not write");
        assert!(!host.path("/etc/cron.d").exists());
    }
}

#[test]
fn a_hard_link_to_roots_file_is_refused() {
    for name in NAMES {
        let host = after_the_owner_runs(name, "true");
        // The kernel lets the owner do this only where fs.protected_hardlinks is off.
        host.sh(&format!("ln /var/lib/private/{name} {APP}/")).ok();
        host.auth("", "ann", PASSWORD).expect(AUTHINFO_UNAVAIL, "hard link");
        add_bob(&host).fails(2, "hard link");
    }
}

#[test]
fn links_in_the_place_of_our_lock_our_draft_or_a_journal_are_not_followed() {
    let plant =
        "for file in .$1.pwhash-lock .$1.pwhash-new $1-journal; do ln -s /etc/victim $file; done";
    for name in NAMES {
        let host = after_the_owner_runs(name, plant);
        host.sh(&format!("cp -p /var/lib/private/{name} {APP}/")).ok();
        add_bob(&host).fails(2, "");
        assert!(!host.path("/etc/victim").exists());
    }
}

#[test]
fn links_that_give_nothing_new_still_work() {
    let layouts = [
        // Root's link, in the application's directory.
        "ln -s /var/lib/private/$N $N",
        // Root's file there.
        "cp -p /var/lib/private/$N .",
        // The application's link to its own file, and to one that its group may write.
        "mkdir v2; cp /var/lib/private/$N v2; ln -s v2/$N $N; chown -Rh www-data .",
        "chgrp www-data ../private/$N; chmod 660 ../private/$N; ln -s ../private/$N $N; chown -h www-data $N",
        // A Kubernetes secret.
        "chown root .; chmod 1777 .; mkdir ..v1; cp -p ../private/$N ..v1; ln -s ..v1 ..data; ln -s ..data/$N $N",
    ];
    for (name, layout) in NAMES.into_iter().flat_map(|name| layouts.map(|layout| (name, layout))) {
        let host = after_the_owner_runs(name, "true");
        host.sh(&format!("cd {APP}; N={name}; {layout}")).ok();
        let added = add_bob(&host);
        assert_eq!(added.code, 0, "{name}, {layout}: {added:?}");
        for user in ["ann", "bob"] {
            host.auth("", user, PASSWORD).expect(SUCCESS, "");
        }
    }
}
