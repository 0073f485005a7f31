//! The homes of the store's users are private, and no one else's are made differently.

use pwhash_tests::code::SUCCESS;
use pwhash_tests::{Call, Login};

use super::*;

const PROFILE: &str = include_str!("../../../packaging/pam-configs/pwhash-homes");

/// ann's home is in a chroot, and lou is a local user.
fn host_with_no_homes() -> Host {
    let host = host_with(&["ann; uid: 5000"]);
    configure(&host, "[accounts]\nhome = '/var/lib/home/{name}/files'");
    host.sh("mkdir -m 755 /etc/skel /var/lib/home; sed -i s,:/home,:/var/lib/home, /etc/passwd")
        .ok();
    // pam_mkhomedir's helper gets no environment, and must still find the NSS library.
    host.sh("mount -t tmpfs none /var/cache; ldconfig -X /run/lib").ok();
    sync(&host);
    host
}

/// Opens a session for each, with the packaged profile and then `more`.
fn open_sessions(host: &Host, more: &str) {
    let lines = PROFILE.lines().filter(|line| line.starts_with('\t'));
    let profile = String::from_iter(lines.map(|line| format!("session {line}\n")));
    let stack = format!("session required pam_permit.so\n{profile}{more}");
    for name in ["ann", "lou"] {
        host.login(Login::new(Call::OpenSession, "", name, &[]).stack(&stack)).expect(SUCCESS, "");
    }
}

fn homes(host: &Host) -> String {
    host.sh("cd /var/lib/home; find * -printf '%p %U %m\\n'").ok()
}

#[test]
fn the_profile_makes_a_private_home_for_our_user_and_leaves_local_users_to_the_stack() {
    const ANNS: &str = "ann 0 755\nann/files 5000 700\n";
    let host = host_with_no_homes();
    open_sessions(&host, "");
    assert_eq!(homes(&host), ANNS);
    let host = host_with_no_homes();
    open_sessions(&host, "session optional pam_mkhomedir.so\n");
    assert_eq!(homes(&host), format!("{ANNS}lou 1000 755\n"));
}

#[test]
fn check_gives_the_command_that_closes_the_open_homes_of_our_users() {
    let host = host_with_no_homes();
    host.sh("mkhomedir_helper ann; mkhomedir_helper lou").ok();
    let report = host.pwhash(&["check"], "").stdout;
    let (_, advice) = report.split_once("can read files in 1 home").expect(&report);
    host.sh(advice.split('`').nth(1).unwrap()).ok();
    assert_eq!(homes(&host), "ann 0 755\nann/files 5000 700\nlou 1000 755\n");
    assert!(!host.pwhash(&["check"], "").stdout.contains("can read files"));
}

#[test]
fn with_the_sftp_settings_a_record_cannot_choose_a_shell() {
    let host = host_with(&["ann; shell: /bin/sh", "bob"]);
    let settings = "[accounts]\nshell = '/usr/sbin/nologin'\nusers.bob.shell = '/bin/sh'\n";
    for (homes, shells) in [("", "/bin/sh /bin/sh"), ("homes = []", "/usr/sbin/nologin /bin/sh")] {
        configure(&host, &format!("{settings}{homes}"));
        sync(&host);
        assert_eq!(getent(&host, "passwd ann bob | cut -d: -f7 | xargs"), shells);
    }
}

#[test]
fn check_advises_the_profile_only_where_it_is_off() {
    let host = host_with_no_homes();
    let module = pwhash_tests::MODULE;
    host.write("/etc/pam.d/login", format!("auth required {module}\n@include common-session\n"));
    let by_hand = "session optional pam_mkhomedir.so\n";
    let profile =
        format!("session optional {module}\nsession optional pam_mkhomedir.so umask=0077\n");
    for (more, advice) in [("", "--enable pwhash-homes"), (&*profile, "umask=0077` before line 1")]
    {
        host.write("/etc/pam.d/common-session", format!("{by_hand}{more}"));
        assert_has(&host.pwhash(&["check"], "").stdout, advice);
    }
}

#[test]
fn the_profile_makes_no_home_that_is_shared_or_that_another_account_could_redirect() {
    let own = "home = '/var/lib/home/{name}/files'";
    let mapped = "users.ann.home = '/var/lib/home/both'\nusers.bob.home = '/var/lib/home/both'";
    let linked = "home = '/var/lib/link/{name}'";
    for (settings, fields, script, is_made) in [
        ("home = '/var/lib/home/all'", "", ":", false),
        (mapped, "", ":", false),
        (own, "", "chown 33 home", false),
        (own, "", "chmod 1777 home", false),
        (linked, "", "ln -s home link; chmod 775 home", false),
        (linked, "", "ln -s home link", true),
        (own, "; home: /var/lib/home/project", ":", true),
    ] {
        let host = host_with_no_homes();
        edit(&host, &[&format!("ann; uid: 5000{fields}"), "bob"]);
        configure(&host, &format!("[accounts]\n{settings}"));
        host.sh(&format!("cd /var/lib; {script}; pwhash sync")).ok();
        open_sessions(&host, "");
        let made = host.sh("find /var/lib/home -uid 5000").ok();
        assert_eq!(!made.is_empty(), is_made, "{settings}{fields}: {script}");
    }
}
