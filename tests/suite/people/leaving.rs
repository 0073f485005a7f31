//! `user retire`, `user block` and `end_sessions`.

use std::os::unix::process::ExitStatusExt;

use pwhash_tests::Running;
use pwhash_tests::fixtures::{BCRYPT, PASSWORD, SHA1};

use super::*;

/// These commands end every process of a uid, so each test that has one needs a range of its own.
fn forum_with(first_id: u32, accounts: &str) -> Forum {
    let forum = Forum::new(&format!("ids = '{first_id}-{}'\n{accounts}", first_id + 99));
    for name in ["ann", "bob", "cy"] {
        forum.register(name, name, &["dev"]);
    }
    forum.sync();
    forum
}

fn session(forum: &Forum, name: &str) -> Running {
    Running(forum.host.command_as(forum.uid(name).unwrap(), "sleep").arg("600").spawn().unwrap())
}

fn was_killed(session: &mut Running) -> bool {
    session.0.try_wait().unwrap().is_some_and(|status| status.signal() == Some(libc::SIGKILL))
}

#[test]
fn retiring_puts_the_files_away_and_the_next_person_gets_another_uid() {
    let forum = forum_with(31000, "");
    let (host, mut session) = (&forum.host, session(&forum, "cy"));
    host.sh("mkdir -m 755 /var/lib/homes; install -d -o cy /var/lib/homes/cy").ok();
    host.write("/var/lib/homes/cy/notes", "private");
    forum.pwhash("user retire cy").fails(1, "cy is still in the store");

    forum.delete("cy");
    forum.register("cy", "another's", &[]);
    let store = std::fs::read(host.path(STORE)).unwrap();
    let spool = "mount -t tmpfs none /var/spool; mkdir -p /var/spool/cron/crontabs; cd /var/spool/cron/crontabs";
    host.sh(&format!("{spool}; echo job > cy; pwhash user retire cy; test ! -e cy")).ok();
    assert!(was_killed(&mut session));
    assert_eq!(host.read("/var/lib/homes/.retired/cy.31003/notes"), "private");
    assert_eq!(host.read("/var/lib/pwhash/retired/cy.31003.crontab"), "job\n");
    assert_eq!(
        host.sh("stat -c %a /var/lib/homes/.retired /var/lib/pwhash/retired").ok(),
        "700\n700\n"
    );
    assert!(!host.path("/var/lib/homes/cy").exists());

    assert!(forum.admits("cy", "another's"));
    assert!(forum.uid("cy").is_some_and(|uid| uid != 31003));
    assert!(store == std::fs::read(host.path(STORE)).unwrap());
}

#[test]
fn retiring_leaves_a_shared_uid_and_a_shared_home_alone() {
    let forum = forum_with(31100, "");
    forum.host.write("/var/lib/site/index.html", "");
    let settings = forum.host.read("/etc/pwhash/pwhash.toml").replace("homes/{name}", "site");
    forum.host.configure(&format!("{settings}\nuid = 31199\ngid = 31199"));
    forum.sync();
    let mut session = session(&forum, "ann");
    forum.delete("cy");
    forum.pwhash("user retire cy").ok();
    forum.pwhash("user block bob --end-sessions").fails(0, "others have the uid 31199 too");
    assert!(!was_killed(&mut session) && forum.host.path("/var/lib/site/index.html").exists());
}

#[test]
fn retiring_an_old_name_leaves_the_files_of_the_renamed_account_alone() {
    let forum = forum_with(31600, "");
    forum.host.sh("mkdir -m 755 /var/lib/homes; install -d -o bob /var/lib/homes/bob").ok();
    forum.pwhash("user rename bob robert").ok();
    forum.pwhash("user retire bob").fails(1, "/var/lib/homes/bob belongs to the account robert");
    forum.host.sh("mv /var/lib/homes/bob /var/lib/homes/robert; pwhash user retire bob").ok();
    assert!(forum.host.path("/var/lib/homes/robert").exists());
}

#[test]
fn a_block_on_a_former_users_name_covers_whoever_waits_for_it() {
    let forum = forum_with(31700, "name = '{lower}'");
    forum.delete("cy");
    forum.register("CY", "another's", &[]);
    forum.pwhash("user block cy").fails(0, "also covers the store's CY");
    forum.pwhash("user retire cy").ok();
    assert!(!forum.admits("cy", "another's"));
    forum.pwhash("user unblock cy").ok();
    assert!(forum.admits("cy", "another's"));
}

#[test]
fn a_block_follows_the_person_and_not_the_name() {
    let forum = forum_with(31200, "");
    let mut sessions = ["ann", "bob"].map(|name| session(&forum, name));
    forum.pwhash("user block ann").ok();
    forum.pwhash("user block bob --end-sessions").ok();
    assert_eq!(sessions.each_mut().map(was_killed), [false, true]);
    assert_has(&forum.host.take_log(), "user blocked; uid=0 user=ann");
    forum.rename("ann", "anna");
    for _ in 0..2 {
        assert!(!forum.admits("ann", "ann") && !forum.admits("anna", "ann"));
        forum.host.account("", "ann").expect(ACCT_EXPIRED, "blocked");
        forum.sync();
    }
    assert_eq!(forum.host.sh("getent shadow ann").ok(), "ann:!*::::::1:\n");
    forum.pwhash("user unblock ann").ok();
    assert!(forum.admits("ann", "ann") && forum.admits("cy", "cy"));
}

#[test]
fn a_block_needs_no_account_and_no_store_for_someone_who_has_one() {
    let forum = Forum::new("");
    forum.register("ann", "ann's", &[]);
    forum.pwhash("user block ann").ok();
    forum.rename("ann", "anna");
    forum.register("ann", "another's", &[]);
    assert!(!forum.admits("anna", "ann's") && forum.admits("ann", "another's"));

    let forum = Forum::published();
    forum
        .host
        .sh(&format!("mv {STORE} /run/away; pwhash user block bob; mv /run/away {STORE}"))
        .ok();
    assert!(!forum.admits("bob", "bob's"));
}

#[test]
fn end_sessions_ends_those_of_users_who_are_refused_and_no_others() {
    let forum = forum_with(31300, "");
    forum.register("di", "di", &["dev"]);
    forum.sync();
    let mut sessions = ["ann", "bob", "cy", "di"].map(|name| session(&forum, name));
    forum.delete("bob");
    forum.sql("UPDATE members SET banned = 1 WHERE name = 'cy'");
    forum.sql("UPDATE members SET banned = 'perhaps' WHERE name = 'di'");
    forum.sync();
    assert_eq!(sessions.each_mut().map(was_killed), [false; 4]);
    forum.configure("ids = '31300-31399'\nend_sessions = true");
    assert_has(&forum.sync(), "bob: sessions ended");
    assert_eq!(sessions.each_mut().map(was_killed), [false, true, true, true]);
}

#[test]
fn root_adds_a_former_name_to_our_own_store_as_a_new_person_or_the_same() {
    let host = Host::new();
    host.configure("[accounts]\nhome = '/var/lib/homes/{name}'\nids = '31400-31499'");
    let add = |words: &str| host.sh(&format!("pwhash user add {words}"));
    let uid = || host.sh("id -u ann").ok();
    add(&format!("ann --hash '{BCRYPT}'; pwhash sync; mkdir -p /var/lib/homes/ann")).ok();
    let first = uid();
    host.sh("pwhash user remove ann").ok();
    add(&format!("ann --hash '{SHA1}'")).fails(2, "has left the home /var/lib/homes/ann");
    add(&format!("ann --hash '{SHA1}' --adopt")).ok();
    assert_eq!(uid(), first);

    host.sh("pwhash user remove ann; rmdir /var/lib/homes/ann").ok();
    add(&format!("ann --hash '{BCRYPT}'")).ok();
    assert_ne!(uid(), first);
    assert!(admits(&mut host.driver(), "", "ann", PASSWORD));
}
