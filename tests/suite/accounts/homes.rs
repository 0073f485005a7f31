//! A record's home counts only where no user can steer what pam_mkhomedir makes of it.

use pwhash_tests::Login;
use pwhash_tests::code::SUCCESS;

use super::*;

/// A host whose default homes are in /var/lib/home, which a test may write.
fn host_with_homes(users: &[&str], settings: &str, script: &str) -> Host {
    let host = host_with(users);
    configure(&host, &format!("[accounts]\nhome = \"/var/lib/home/{{name}}\"\n{settings}"));
    host.sh(&format!("umask 022; mkdir /var/lib/home; cd /var/lib/home; {script}")).ok();
    host
}

fn home(host: &Host, name: &str) -> String {
    getent(host, &format!("passwd {name} | cut -d: -f6"))
}

#[track_caller]
fn open_session(host: &Host, name: &str) {
    // pam_mkhomedir runs this as root when a session opens.
    host.sh(&format!("mkdir -p /etc/skel; mkhomedir_helper {name}")).ok();
}

#[test]
fn pam_mkhomedir_is_not_led_through_a_users_link() {
    let ann = "ann; uid: 5000";
    let host = host_with_homes(&[ann], "", "mkdir -p /etc/systemd/system");
    sync(&host);
    open_session(&host, "ann");
    let link = ["-s", "/etc/systemd/system", "/var/lib/home/ann/l"];
    pwhash_tests::run(host.command_as(5000, "/bin/ln").args(link), "").ok();

    let asked = "home: /var/lib/home/ann/l/x.service.d";
    edit(&host, &[&format!("{ann}; {asked}"), &format!("eve; uid: 5001; {asked}")]);
    assert_has(&sync(&host), "/etc/systemd/system/x.service.d is not under [accounts] homes");
    for name in ["ann", "eve"] {
        open_session(&host, name);
        assert_eq!(home(&host, name), format!("/var/lib/home/{name}"));
        host.login(Login::account("", name)).expect(SUCCESS, "");
    }
    assert_eq!(host.sh("ls /etc/systemd/system; stat -c %u /var/lib/home/eve").ok(), "5001\n");
}

#[test]
fn by_default_a_home_counts_under_home_and_srv() {
    let host = host_with(&[
        "a; home: /home/pwhash-a",
        "b; home: /srv/pwhash-b",
        "c; home: /tmp/c",
        "d; home: /var/lib/dpkg/d",
        "e; home: /homework",
        "f; home: /",
    ]);
    assert_eq!(sync(&host).matches("is not under [accounts] homes").count(), 4);
    assert_eq!(
        ["a", "b", "c", "d", "e", "f"].map(|name| home(&host, name)),
        ["/home/pwhash-a", "/srv/pwhash-b", "/home/c", "/home/d", "/home/e", "/home/f"]
    );
}

#[test]
fn each_home_that_a_user_could_steer_gives_way_to_the_default_with_its_reason() {
    let cases = [
        ("open/x", "/var/lib/home/open is writable by users other than root"),
        ("sticky/x", "/var/lib/home/sticky is writable by users other than root"),
        ("team/x", "/var/lib/home/team is writable by users other than root"),
        ("team/sub/x", "/var/lib/home/team is writable by users other than root"),
        ("web/x", "/var/lib/home/web belongs to uid 33"),
        ("web", "/var/lib/home/web belongs to uid 33"),
        ("open", "/var/lib/home/open is world-writable"),
        ("file", "/var/lib/home/file is not a directory"),
        ("later/l/x", "/var/lib/home/later/l does not exist"),
        ("out", "/etc/cron.d is not under [accounts] homes"),
        ("out/x", "/etc/cron.d/x is not under [accounts] homes"),
        ("mays/x", "/var/lib/home/mays belongs to uid 1001"),
        ("loop", "the symlink /var/lib/home/loop cannot be resolved"),
        ("", "/var/lib/home/ is a base directory for all users' homes"),
        ("zed", "it is the home of user zed"),
        ("zed/x", "it is inside the home of user zed"),
        ("alias", "it is the home of user zed"),
        ("staff/kim", "it is the home of the local account kim"),
        ("staff/kim/x", "it is inside the home of the local account kim"),
        ("staff", "it contains the home of the local account kim"),
        ("kept/x", "it is inside the home of user absent"),
    ];
    let record = |(number, (path, _))| format!("u{number}; home: /var/lib/home/{path}");
    let users: Vec<String> =
        cases.into_iter().enumerate().map(record).chain(["zed".into()]).collect();
    let host = host_with_homes(
        &users.iter().map(String::as_str).collect::<Vec<_>>(),
        "users.absent.home = \"/var/lib/home/kept\"",
        "mkdir -m 777 open; mkdir -m 1777 sticky; mkdir -m 775 team; mkdir team/sub web plain
        chown 33 web; touch file; ln -s /etc/cron.d out; ln -s plain mays; chown -h 1001 mays
        ln -s loop loop; ln -s ../home/zed alias
        echo kim:x:1002:1002::/var/lib/home/staff/kim:/bin/sh >> /etc/passwd",
    );
    let warnings = sync(&host);
    for (number, (path, cause)) in cases.into_iter().enumerate() {
        let (name, default) = (format!("u{number}"), format!("/var/lib/home/u{number}"));
        assert_has(
            &warnings,
            &format!(
                "user {name} does not get the home /var/lib/home/{path}, and gets {default} instead: {cause}"
            ),
        );
        assert_eq!(home(&host, &name), default);
    }
    assert_has(&host.pwhash(&["sync"], "").ok(), "up to date");
}

#[test]
fn roots_directories_and_links_and_the_users_own_directory_count() {
    let paths = [
        "/var/lib/a/team/new",
        "/var/lib/a/own",
        "/var/lib/a/jail",
        "/var/lib/link/x",
        "/var/lib/missing/x",
        "/var/lib/a/tmp/roots/x",
    ];
    let users: Vec<String> =
        (0..).zip(paths).map(|(n, path)| format!("u{n}; uid: 500{n}; home: {path}")).collect();
    let host = host_with_homes(
        &users.iter().map(String::as_str).collect::<Vec<_>>(),
        r#"homes = ["/var/lib/a", "/var/lib/link", "/var/lib/missing"]"#,
        "cd ..; mkdir -p a/team a/own a/jail a/tmp/roots real; chown 5001 a/own; chmod 1777 a/tmp; ln -s real link",
    );
    assert_eq!(sync(&host), "");
    assert_eq!([0, 1, 2, 3, 4, 5].map(|n| home(&host, &format!("u{n}"))), paths);
}

#[test]
fn homes_replaces_the_default_list_and_a_users_entry_has_no_limit() {
    let users = ["ann; home: /srv/ann", "bob; home: /tmp/bob", "cy"];
    let settings = "homes = []\nusers.bob.home = \"/tmp/bob\"\nusers.cy.home = \"/home/lou\"";
    let host = host_with_homes(&users, settings, "");
    assert_eq!(sync(&host).lines().count(), 1);
    assert_eq!(
        ["ann", "bob", "cy"].map(|name| home(&host, name)),
        ["/var/lib/home/ann", "/tmp/bob", "/home/lou"]
    );
    for wrong in ["home", "/home/{name}"] {
        configure(&host, &format!("accounts.homes = [\"{wrong}\"]"));
        host.pwhash(&["sync"], "").fails(2, "expected an absolute path");
    }
}

#[test]
fn a_name_does_not_lead_its_default_home_into_anothers() {
    let host = host_with_homes(
        &["ann", "kimberly", "staff", "web"],
        "",
        "mkdir web ann; chown 33 web; chown 7000 ann
        echo kim:x:1002:1002::/var/lib/home/kimberly:/bin/sh >> /etc/passwd
        echo lee:x:1003:1003::/var/lib/home/staff/lee:/bin/sh >> /etc/passwd",
    );
    let warnings = sync(&host);
    assert_has(&warnings, "/var/lib/home/kimberly is the home of the local account kim");
    assert_has(&warnings, "/var/lib/home/staff contains the home of the local account lee");
    assert_has(&warnings, "/var/lib/home/web belongs to uid 33");
    assert_eq!(names(&host), "ann");

    let host = host_with(&["ann", "polkit-1"]);
    configure(&host, "accounts.home = \"/var/lib/{name}\"");
    assert_has(&sync(&host), "its default home /var/lib/polkit-1 is in a system directory");
    assert_eq!(names(&host), "ann");
}

#[test]
fn the_administrators_default_stands_with_a_warning_or_for_everyone() {
    let host = host_with_homes(&["ann", "bob"], "", "chown 33 .");
    assert_has(
        &sync(&host),
        "pam_mkhomedir cannot safely create the default homes: /var/lib/home belongs to uid 33",
    );
    assert_eq!(names(&host), "ann bob");
    configure(&host, "accounts.home = \"/srv/shared\"");
    assert_eq!(sync(&host), "");
    assert_eq!(["ann", "bob"].map(|name| home(&host, name)), ["/srv/shared"; 2]);
}

#[test]
fn the_holder_of_a_home_keeps_it_from_a_newcomer_above_below_or_on_it() {
    let zed = "zed; home: /var/lib/home/team/z";
    let host = host_with_homes(&[zed], "", "mkdir team");
    sync(&host);
    let rivals = [
        "a; home: /var/lib/home/team",
        "b; home: /var/lib/home/team/z",
        "c; home: /var/lib/home/team/z/c",
        "team",
    ];
    edit(&host, &[&rivals[..], &[zed]].concat());
    assert_has(&sync(&host), "user team is left out: its default home /var/lib/home/team contains");
    assert_eq!(
        ["a", "b", "c", "zed"].map(|name| home(&host, name)),
        ["a", "b", "c", "team/z"].map(|path| format!("/var/lib/home/{path}"))
    );
}

#[test]
fn a_home_named_after_a_directorys_user_does_not_count() {
    let host = host_with_homes(&["ann; home: /var/lib/home/eve"], "", "");
    host.write("/etc/nsswitch.conf", "passwd: files extrausers pwhash\ngroup: files pwhash\n");
    host.write("/var/lib/extrausers/passwd", "eve:x:5000:5000::/var/lib/home/eve:/bin/sh\n");
    assert_has(&sync(&host), "it is named after the local account eve");
    assert_eq!(home(&host, "ann"), "/var/lib/home/ann");
}

#[test]
fn a_user_who_has_an_account_does_not_move_into_anothers_home() {
    let zed = "zed; home: /var/lib/home/team";
    let host = host_with_homes(&["abe", zed], "", "");
    sync(&host);
    edit(&host, &["abe; home: /var/lib/home/team", zed]);
    assert_has(&sync(&host), "user abe does not get the home /var/lib/home/team");
    assert_eq!(home(&host, "zed"), "/var/lib/home/team");
}

#[test]
fn a_command_does_not_take_the_home_of_a_record_that_is_not_published_yet() {
    let host = host_with_homes(&["ann"], "", "");
    sync(&host);
    edit(&host, &["ann", "zed; home: /var/lib/home/abe"]);
    user(&host, "add abe").fails(2, "its default home /var/lib/home/abe is the home of user zed");
}

#[test]
fn a_default_home_may_hold_the_users_own_old_files_but_not_a_removed_users() {
    let host = host_with_homes(&["ann", "bob"], "ids = '40000-49999'", "");
    sync(&host);
    let [ann, bob] = ["ann", "bob"].map(|name| uid(&host, name));
    edit(&host, &["cy"]);
    sync(&host);
    host.sh(&format!("cd /var/lib/home; mkdir ann di; chown {ann} ann; chown {bob} di")).ok();
    edit(&host, &["ann; uid: 5000", "di"]);
    assert_has(&sync(&host), &format!("/var/lib/home/di contains files of uid {bob}"));
    assert_eq!(enabled(&host), "ann");
}

#[test]
fn a_records_home_is_not_judged_if_it_is_the_default_or_the_settings_override_it() {
    let users = ["ann; home: /var/lib/home/ann", "bob; home: /etc/bob"];
    let host = host_with_homes(&users, "homes = []\nusers.bob.home = '/srv/bob'", "");
    assert_eq!(sync(&host), "");
    assert_eq!(["ann", "bob"].map(|name| home(&host, name)), ["/var/lib/home/ann", "/srv/bob"]);
}
