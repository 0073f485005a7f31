//! Renames, deletions and returns: each row of the table in docs/people.md.

use pwhash_tests::fixtures::{BCRYPT, PASSWORD, SHA512_CRYPT};

use super::*;

#[test]
fn a_renamed_person_keeps_their_account_before_and_after_a_sync() {
    let forum = Forum::published();
    let uid = forum.uid("ann");
    for (old, new) in [("ann", "Ann"), ("Ann", "anna")] {
        forum.rename(old, new);
        assert!(forum.admits("ann", "ann's"));
        assert_has(&forum.sync(), &format!("ann: now called {new} in the store"));
        assert!(forum.admits("ann", "ann's"));
        assert_eq!((forum.uid("ann"), forum.uid(new)), (uid, None));
    }
    forum.pwhash("user rename ann anna").ok();
    assert_eq!((forum.uid("anna"), forum.uid("ann")), (uid, None));
    assert!(forum.admits("anna", "ann's"));

    // Files and sudoers may still mention the old name.
    forum.register("ann", "another's", &["dev"]);
    assert_has(&forum.sync(), "the name ann is reserved");
    assert!(!forum.admits("ann", "another's"));
}

#[test]
fn two_people_who_swap_names_keep_their_own_accounts() {
    let forum = Forum::published();
    for (old, new) in [("ann", "x"), ("bob", "ann"), ("x", "bob")] {
        forum.rename(old, new);
    }
    for _ in 0..2 {
        assert!(forum.admits("ann", "ann's") && forum.admits("bob", "bob's"));
        assert!(!forum.admits("ann", "bob's") && !forum.admits("bob", "ann's"));
        forum.sync();
    }
    assert_eq!(forum.groups("bob"), "bob dev");
}

#[test]
fn whoever_takes_a_former_users_name_is_refused_at_once() {
    let forum = Forum::published();
    let uid = forum.uid("ann");
    forum.delete("ann");
    forum.rename("bob", "ann");
    for _ in 0..2 {
        forum.host.auth("", "ann", "bob's").expect(AUTH_ERR, "not the person whom this name");
        forum.host.account("", "ann").expect(PERM_DENIED, "not the person whom this name");
        assert!(forum.admits("bob", "bob's"));
        forum.sync();
    }
    assert_eq!((forum.uid("ann"), forum.groups("ann")), (uid, "ann".into()));
}

#[test]
fn a_new_person_with_the_same_id_and_name_waits_until_root_adopts_them() {
    let forum = Forum::published();
    let uid = forum.uid("bob");
    forum.delete("bob");
    forum.register("bob", "another's", &["dev"]);
    assert!(!forum.admits("bob", "another's"));
    assert_has(
        &forum.sync(),
        "run `pwhash user adopt bob`, and otherwise `pwhash user retire bob`",
    );
    assert!(!forum.admits("bob", "another's"));
    assert_has(&forum.pwhash("check bob").stdout, "pwhash user adopt bob");

    forum.pwhash("user adopt bob").ok();
    assert!(forum.admits("bob", "another's"));
    assert_eq!(forum.uid("bob"), uid);
}

#[test]
fn adoption_takes_no_account_from_its_person_and_all_gives_no_trusted_name() {
    let forum = Forum::published();
    forum.rename("ann", "anna");
    forum.delete("bob");
    forum.host.write("/etc/sudoers", "bob ALL=(ALL) ALL\n");
    for name in ["ann", "bob"] {
        forum.register(name, "eve's", &["dev"]);
    }
    forum.pwhash("user adopt ann").fails(1, "the account ann belongs to the store's user anna");
    forum.register("cy", "cy's", &["dev"]);
    forum.sync();
    forum.delete("cy");
    forum.register("cy", "eve's", &[]);
    forum.pwhash("user adopt --all").fails(0, "the account bob belongs to a former user");
    forum.join("cy", "dev");
    forum.sync();
    assert!(forum.admits("ann", "ann's") && !forum.admits("cy", "eve's"));
    assert!(!forum.admits("ann", "eve's") && !forum.admits("bob", "eve's"));
}

#[test]
fn a_person_who_returns_with_a_restore_has_their_account_again() {
    let forum = Forum::published();
    let uid = forum.uid("ann");
    forum.back_up();
    forum.delete("ann");
    assert_has(&forum.sync(), "ann: removed from the store; disabled");
    forum.restore();
    assert_has(&forum.sync(), "ann: in the store again; enabled");
    assert!(forum.admits("ann", "ann's"));
    assert_eq!((forum.uid("ann"), forum.groups("ann")), (uid, "ann dev sudo".into()));
}

#[test]
fn a_shifted_creation_time_needs_the_same_id_name_and_hash() {
    let forum = Forum::published();
    forum.sql("UPDATE members SET created = created + 3600");
    forum.sql("UPDATE members SET hash = '{PLAIN}new' WHERE name = 'bob'");
    forum.sync();
    assert!(forum.admits("ann", "ann's") && !forum.admits("bob", "new"));
}

#[test]
fn users_who_are_numbered_anew_wait_for_one_command() {
    let forum = Forum::published();
    let uids = || ["ann", "bob"].map(|name| forum.uid(name));
    let before = uids();
    forum.sql("DELETE FROM members");
    forum.register("bob", "bob's", &["dev"]);
    forum.register("ann", "ann's", &["dev"]);
    forum.sync();
    assert!(!forum.admits("ann", "ann's") && !forum.admits("bob", "bob's"));
    forum.pwhash("user adopt --all").ok();
    assert!(forum.admits("ann", "ann's") && forum.admits("bob", "bob's"));
    assert_eq!(uids(), before);
}

#[test]
fn without_a_creation_time_an_id_needs_its_name_or_its_hash() {
    let forum = Forum::new(DEV_AND_OPS);
    for name in ["ann", "bob", "cy"] {
        forum.register(name, name, &["dev"]);
    }
    forum.sql("UPDATE members SET created = NULL");
    forum.sync();
    forum.rename("ann", "anna");
    forum.sql("UPDATE members SET hash = '{PLAIN}new' WHERE name IN ('bob', 'cy')");
    forum.rename("cy", "eve");
    assert!(!forum.admits("cy", "new"));
    assert_has(&forum.sync(), "it has the id of the account cy");
    assert!(forum.admits("ann", "ann") && forum.admits("bob", "new") && !forum.admits("cy", "new"));
    forum.pwhash("user adopt eve").ok();
    assert!(forum.admits("cy", "new"));
}

#[test]
fn without_identities_a_removed_name_must_return_with_its_hash() {
    let host = Host::new();
    host.configure("store = '/etc/users.htpasswd'");
    let sync = |lines: &str| {
        host.write("/etc/users.htpasswd", format!("bob:{SHA512_CRYPT}\n{lines}"));
        host.pwhash(&["sync"], "").ok();
        admits(&mut host.driver(), "", "ann", PASSWORD)
    };
    let (first, second) = (format!("ann:{SHA512_CRYPT}\n"), format!("ann:{BCRYPT}\n"));
    assert_eq!([&*first, "", &second, &first, &second].map(sync), [true, false, false, true, true]);

    // Another spelling is the same name.
    let respelt = [&first, &second].map(|line| line.replace("ann", "Ann"));
    assert_eq!([&*respelt[1], "", &respelt[0]].map(sync), [true, false, false]);
    host.pwhash(&["sync"], "").fails(0, "run `pwhash user adopt ann`");
    host.pwhash(&["user", "adopt", "ann"], "").ok();
    assert!(sync(&respelt[0]));

    // The ledger is world-readable, so it must not show that two users have one hash.
    sync(&first);
    assert_eq!(host.sh(&format!("grep ^person {LEDGER} | cut -f7 | sort -u | wc -l")).ok(), "2\n");
}

#[test]
fn fusionauths_id_is_an_identity() {
    let host = Host::new();
    host.configure("store = '/etc/users.json'\napp = 'fusionauth'\naccounts.everyone = true");
    let write = |id: &str| {
        let ann = json!({
            "id": id, "username": "ann", "active": true, "encryptionScheme": "salted-pbkdf2-hmac-sha256",
            "factor": 1000, "salt": "MDEyMzQ1Njc4OWFiY2RlZg==", "password": "yO5+EniegYJB3JzJstoZPhw0HZud1JKXXUafF2aXWtI=",
        });
        host.write("/etc/users.json", json!({ "users": [ann] }).to_string());
    };
    write("00000000-0000-0000-0000-000000000001");
    host.pwhash(&["sync"], "").ok();
    host.account("", "ann").expect(SUCCESS, "");
    write("00000000-0000-0000-0000-000000000002");
    host.account("", "ann").expect(PERM_DENIED, "not the person");
    assert_has(&host.pwhash(&["export"], "").stderr, "identity");
}

#[test]
fn the_first_sync_after_an_upgrade_binds_the_accounts_and_moves_nothing() {
    let forum = Forum::new("name = '{lower}'");
    for name in ["Dana", "ann", "gone"] {
        forum.register(name, name, &[]);
    }
    forum.host.write(LEDGER, "pwhash-ids 2\nuser 45001 Dana\nuser 45002 ann\n");
    forum.sync();
    assert_eq!(
        ["Dana", "ann", "dana"].map(|name| forum.uid(name)),
        [Some(45001), Some(45002), None]
    );
    forum.delete("ann");
    forum.rename("gone", "ann");
    assert!(forum.admits("Dana", "Dana") && !forum.admits("ann", "gone"));
}
