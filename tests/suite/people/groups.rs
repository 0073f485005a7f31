//! A group in the settings is the one that root meant, and counts only while the store grants it.

use pwhash_tests::Outcome;

use super::*;

#[test]
fn a_renamed_group_keeps_its_grants_and_one_that_takes_its_name_has_none() {
    let forum = Forum::published();
    forum.sql("UPDATE teams SET name = 'old ' || name");
    forum.sql("INSERT INTO teams VALUES (3, 200, 'dev'), (4, 200, 'ops')");
    forum.join("bob", "ops");
    forum.register("eve", "eve's", &["dev", "ops"]);
    assert!(forum.admits("ann", "ann's") && !forum.admits("eve", "eve's"));
    assert_has(&forum.sync(), "which is now called old ops and keeps its rights");
    assert_eq!(["ann", "bob"].map(|name| forum.groups(name)), ["ann dev sudo", "bob dev"]);
    assert!(forum.admits("ann", "ann's") && !forum.admits("eve", "eve's"));

    forum.pwhash("group adopt ops").ok();
    assert_eq!(["ann", "bob"].map(|name| forum.groups(name)), ["ann dev", "bob dev sudo"]);
    forum.pwhash("group adopt nothing").fails(1, "does not have exactly one group nothing");
}

#[test]
fn a_group_that_does_not_exist_yet_is_not_allowed_in_advance() {
    let forum = Forum::published();
    forum.pwhash("init --group later --yes").fails(2, "the store has no group later");
    forum.configure("allowed_groups = ['dev', 'later']\ngroups.later = 'sudo'");
    assert_has(&forum.sync(), "group later counts for nothing");
    forum.sql("INSERT INTO teams VALUES (3, 200, 'later')");
    forum.join("bob", "later");
    forum.register("eve", "eve's", &["later"]);
    forum.sync();
    assert!(!forum.admits("eve", "eve's"));
    assert_eq!(forum.groups("bob"), "bob dev");
}

#[test]
fn only_a_name_that_is_exactly_the_same_counts_and_only_named_groups_are_published() {
    let forum = Forum::published();
    for name in ["ops ", " ops", "ops\u{a0}", "OPS", "x,ops", "x\0,ops", "x\",\"ops", "hobby"] {
        forum
            .database
            .execute("INSERT INTO teams (created, name) VALUES (200, ?)", [name])
            .unwrap();
        forum.join("bob", name);
    }
    forum.sync();
    assert_eq!(forum.groups("bob"), "bob dev");
    assert_eq!(
        forum.host.sh("getent -s pwhash group | cut -d: -f1 | sort | xargs").ok(),
        "ann bob dev\n"
    );
    assert!(forum.admits("bob", "bob's"));
}

#[test]
fn pins_hold_for_a_stack_whose_users_have_no_accounts() {
    let (forum, arguments) = (Forum::new(""), "accounts.allowed_groups=ops");
    forum.register("ann", "ann's", &["ops"]);
    forum.host.write("/etc/pam.d/nginx", format!("auth required {MODULE} {arguments}\n"));
    forum.pwhash("sync --groups-only").ok();
    forum.sql(
        "UPDATE teams SET name = 'old' WHERE id = 2; INSERT INTO teams VALUES (3, 200, 'ops')",
    );
    forum.register("eve", "eve's", &["ops"]);
    let driver = &mut forum.host.driver();
    assert!(
        admits(driver, arguments, "ann", "ann's") && !admits(driver, arguments, "eve", "eve's")
    );
    assert_eq!(forum.uid("ann"), None);
}

#[test]
fn no_new_login_has_a_group_that_the_store_has_taken_away() {
    let forum = Forum::published();
    forum.sql("DELETE FROM seats WHERE team = 2");
    forum.host.account("", "ann").expect(PERM_DENIED, "no longer gives the user the group ops");
    assert_has(&forum.sync(), "ann: left the group ops (gid 27)");
    assert!(forum.admits("ann", "ann's"));
    assert_eq!(forum.groups("ann"), "ann dev");
}

#[test]
fn sudo_is_refused_in_a_session_that_still_has_such_a_group() {
    let forum = Forum::published();
    let sudo = |groups: &str| -> Outcome {
        let mut command = forum.host.command("setpriv");
        command.args(["--ruid=40001", "--groups", groups, "/run/built/pam-driver"]);
        Driver::start(&forum.host, &mut command).run(Login::account("", "ann"))
    };
    sudo("27").expect(SUCCESS, "");
    forum.sql("DELETE FROM seats WHERE team = 2");
    sudo("27").expect(PERM_DENIED, "no longer gives the user the group ops");
    forum.sync();
    sudo("27").expect(PERM_DENIED, "this session has the group 27");
    sudo("40001").expect(SUCCESS, "");
}

#[test]
fn init_starts_what_keeps_the_accounts_of_a_database_up_to_date() {
    let forum = Forum::new("[serve]\nsync_seconds = 1");
    forum.register("ann", "ann's", &["dev"]);
    // The service is started from where the package installs it.
    let installed = "mkdir /run/bin; cp /run/built/pwhash /run/bin; \
        mount -t overlay -o lowerdir=/run/bin:/usr/bin overlay /usr/bin";
    let report = forum.host.sh(&format!("{installed}; pwhash init --group dev --yes --json")).ok();
    assert_eq!(serde_json::from_str::<Value>(&report).unwrap()["started_service"], true);
    forum.register("bob", "bob's", &["dev"]);
    forum.host.sh("timeout 60 sh -c 'until getent passwd bob; do sleep 0.1; done'").ok();

    // Each refresh repeats its warnings, and the log has each of them once.
    forum.register("memcache", "eve's", &["dev"]);
    for name in ["cy", "di"] {
        forum.register(name, name, &["dev"]);
        let wait = format!("timeout 60 sh -c 'until getent passwd {name}; do sleep 0.1; done'");
        forum.host.sh(&wait).ok();
    }
    let log = forum.host.take_log();
    assert_eq!(
        log.matches("account warning; cause=\"user memcache is left out").count(),
        1,
        "{log}"
    );
}

#[test]
fn a_damaged_file_of_pins_or_blocks_refuses_logins() {
    for path in ["/var/lib/pwhash/groups", "/var/lib/pwhash/blocks"] {
        let forum = Forum::published();
        forum.host.write(path, "damaged\n");
        forum.host.account("", "ann").expect(AUTHINFO_UNAVAIL, &format!("{path}:1"));
        forum.pwhash("sync").fails(2, &format!("{path}:1"));
    }
}
