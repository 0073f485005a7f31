//! The Linux name of a new account, and the names that wait for root.

use super::*;

#[test]
fn each_pattern_names_new_accounts_and_those_that_exist_keep_their_names() {
    let forum = Forum::new("");
    let patterns =
        [("name", "Dana"), ("lower", "john.doe"), ("email", "e@example.org"), ("local", "l")];
    for ((pattern, name), stored) in patterns.into_iter().zip(["Dana", "John Doe", "E", "L"]) {
        forum.configure(&format!("name = '{{{pattern}}}'"));
        forum.register(stored, stored, &[]);
        forum.sql("UPDATE members SET email = name || '@example.org'");
        forum.sync();
        assert!(forum.admits(name, stored), "{name}");
    }
    let names = forum.host.sh("getent -s pwhash passwd | cut -d: -f1 | xargs").ok();
    assert_eq!(names, "Dana john.doe e@example.org l\n");
    assert_eq!(forum.uid("John Doe"), None);
}

#[test]
fn two_new_people_who_would_get_one_name_wait_for_roots_choice() {
    let forum = Forum::new("name = '{lower}'");
    for name in ["John Doe", "JOHN DOE", "ann"] {
        forum.register(name, name, &[]);
    }
    assert_has(&forum.sync(), "another user of the store would also get the name john.doe");
    assert_eq!(forum.uid("john.doe"), None);
    forum.pwhash("user adopt 'John Doe'").ok();
    assert!(forum.admits("john.doe", "John Doe") && !forum.admits("john.doe", "JOHN DOE"));
}

#[test]
fn a_name_that_the_machine_trusts_waits_for_root() {
    let forum = Forum::new("");
    let host = &forum.host;
    host.write("/etc/sudoers", "# ann may not\nOld ALL=(ALL) ALL\n@include more\n");
    host.write("/etc/more", "User_Alias ADMINS = first,second\n");
    host.write("/etc/sudoers.d/x", "%third ALL=ALL\n");
    host.write("/etc/group", host.read("/etc/group") + "adm:x:4:member\n");
    host.write("/etc/cron.d/job", "@daily runner true\n");
    let trusted =
        ["old", "second", "third", "member", "runner", "cronuser", "memcache", "systemd-x"];
    for name in trusted.iter().chain(&["ann"]) {
        forum.register(name, name, &[]);
    }
    let spool = "mount -t tmpfs none /var/spool; mkdir -p /var/spool/cron/crontabs; \
        touch /var/spool/cron/crontabs/cronuser";
    let published = |words: &str| {
        let ran = host.sh(&format!("{spool}; pwhash {words}")).fails(0, "");
        (host.sh("getent -s pwhash passwd | cut -d: -f1 | xargs").ok(), ran.stdout + &ran.stderr)
    };
    assert_eq!(published("init --everyone --yes --set serve.sync_seconds=0").0, "ann\n");
    let warnings = published("sync").1;
    for name in trusted {
        assert_has(&warnings, &format!("`pwhash user adopt {name}`"));
    }
    assert_eq!(published("user adopt --all").0, "ann\n");
    assert_eq!(published("user adopt old").0, "old ann\n");

    // An account that exists is not taken away when root grants it something.
    host.write("/etc/sudoers.d/ann", "ann ALL=ALL\n");
    assert_eq!(published("sync").0, "old ann\n");
}

#[test]
fn what_the_settings_give_a_name_is_not_for_whoever_takes_it_later() {
    let forum = Forum::new("users.boss.uid = 5000");
    forum.register("ann", "ann's", &[]);
    forum.sync();
    forum.register("boss", "eve's", &[]);
    assert_has(&forum.sync(), "the name boss is reserved");
    assert!(forum.uid("boss").is_none() && !forum.admits("boss", "eve's"));
    forum.pwhash("user adopt boss").ok();
    assert_eq!(forum.uid("boss"), Some(5000));
}
