//! A store grants no privilege by itself, and `[accounts]` can grant any.

use super::*;

#[test]
fn each_record_that_would_be_a_privilege_is_left_out_with_its_reason() {
    let cases = [
        ("root", "a local account has that name"),
        ("Lou", "a local account has that name"),
        ("a; uid: 0", "its uid 0 is below UID_MIN"),
        ("b; uid: 1999", "its uid 1999 is below UID_MIN"),
        ("c; uid: 3000", "its uid 3000 belongs to a local account"),
        ("d; uid: 65534", "its uid 65534 is reserved"),
        ("e; uid: 65535", "its uid 65535 is reserved"),
        ("f; uid: 165535", "its uid 165535 is in a range of /etc/subuid"),
        ("g; gid: 27", "its gid 27 is below GID_MIN"),
        ("h; gid: 1001", "its gid 1001 belongs to a local group"),
        ("i; gid: 3333", "its gid 3333 belongs to a local group"),
        ("j; uid: 5000", "another user also has the uid 5000"),
        ("k; uid: 5000", "another user also has the uid 5000"),
        ("l; home: /root/.ssh", "its home is in a system directory"),
        ("m; home: /home/../etc/cron.d", "its home is in a system directory or a hidden directory"),
        ("m1; home: /var/run/systemd/system/ssh.service.d", "its home is in a system directory"),
        ("m2; home: //proc/1/root/etc/cron.d", "its home is in a system directory"),
        ("m3; home: /var/lib/polkit-1/localauthority", "its home is in a system directory"),
        ("o; shell: nologin", "its shell must be an absolute path"),
        ("p; home: '/a:0'", "its home must be an absolute path"),
    ];
    let mut users = cases.map(|(user, _)| user).to_vec();
    users.extend(["ann; uid: 2000", "bob; uid: 165536; home: /srv/bob"]);
    let host = host_with(&users);
    host.write("/etc/login.defs", "UID_MIN 2000\nGID_MIN 1000\n");
    host.write("/etc/subuid", "lou:100000:65536\nmay:110000:10\n");
    host.sh("echo old:x:3000:3333::/:/bin/sh >> /etc/passwd").ok();
    let warnings = sync(&host);
    for (user, cause) in cases {
        assert_has(
            &warnings,
            &format!("user {} is left out: {cause}", user.split(';').next().unwrap()),
        );
    }
    assert_eq!(names(&host), "ann bob");
}

#[test]
fn a_name_that_programs_would_misread_is_left_out() {
    let bad = [
        "'-rf'",
        "'+x'",
        "'1000'",
        "'..'",
        "a/b",
        "'a:b'",
        "'a,b'",
        "'a b'",
        "'%sudo'",
        "'#0'",
        "\"a\\e[2J\"",
    ];
    let host =
        host_with(&[&bad[..], &["zoë", "a.b@example.com; groups: ['x,root', dev ops]"]].concat());
    let warnings = sync(&host);
    assert_eq!(
        warnings.matches("its name is not a valid Unix").count(),
        bad.len() + 1,
        "{warnings}"
    );
    assert!(!warnings.contains('\x1b'));
    assert_eq!(names(&host), "a.b@example.com zoë");
    assert_has(&getent(&host, "group 'dev ops'"), ":a.b@example.com");
}

#[test]
fn a_display_name_forges_no_field_and_no_order_to_pam_umask() {
    let host = published(&[r#"ann; displayname: "A:0\nroot,pri=-20"; shell: /bin/sh"#]);
    assert_eq!(
        getent(&host, "passwd ann"),
        format!("ann:x:{ANN}:{ANN}:A 0 root,pri -20:/home/ann:/bin/sh")
    );
}

#[test]
fn a_local_or_privileged_group_is_left_out_in_any_case() {
    let refused =
        ["sudo", "wheel", "admin", "docker", "lxd", "libvirt", "www-data", "WHEEL", "Root"];
    let host = host_with(&[&format!("ann; groups: [dev, {}]", refused.join(", "))]);
    let warnings = sync(&host);
    for group in refused {
        assert_has(&warnings, &format!("group {group} is left out"));
    }
    assert_eq!(host.sh("id -Gn ann").ok(), "ann dev\n");
}

#[test]
fn a_user_does_not_get_a_group_by_being_named_like_it() {
    let host = published(&["admin", "sudo", "Dev", "ann; groups: [dev]"]);
    assert_eq!(
        host.sh("for u in admin sudo Dev; do id -Gn $u; done").ok(),
        "admin~user\nsudo~user\nDev~user\n"
    );
}

#[test]
fn the_settings_grant_what_a_record_may_not() {
    let host = host_with(&[
        "ann; uid: 5; groups: [admins, wheel, gone]",
        "bob; gid: 27",
        "lou; groups: [dev]",
        "cy; uid: 900",
    ]);
    configure(
        &host,
        r#"[accounts.users]
        ann = { uid = 900, gid = 33, home = "/usr/{name}", shell = "/bin/false" }
        lou = {}
        [accounts.groups]
        admins = "sudo"
        wheel = 5000
        gone = "no-such-group""#,
    );
    let warnings = sync(&host);
    assert_has(&warnings, "maps it to no-such-group, which is not a local group");
    assert_has(&warnings, "user cy is left out");
    assert_eq!(warnings.lines().count(), 2, "{warnings}");
    assert_eq!(getent(&host, "passwd ann"), "ann:x:900:33::/usr/ann:/bin/false");
    assert_eq!(
        host.sh("id -Gn ann; id -gn bob; id -Gn lou").ok(),
        "www-data sudo wheel\nsudo\nlou sudo dev\n"
    );
    assert_eq!(names(&host), "ann bob");
}

#[test]
fn a_group_that_is_mapped_to_a_local_gid_gets_no_second_name() {
    let host = host_with(&["ann; groups: [admins]"]);
    configure(&host, "accounts.groups.admins = 27");
    assert_eq!(sync(&host), "");
    assert_eq!(host.sh("id -Gn ann").ok(), "ann sudo\n");
    assert_eq!(getent(&host, "group admins"), "");
}

#[test]
fn a_local_account_loses_the_groups_of_a_disabled_record() {
    let host = host_with(&["may; groups: [admins, dev]"]);
    configure(&host, "[accounts]\nusers.may = {}\ngroups.admins = \"sudo\"");
    sync(&host);
    assert_eq!(host.sh("id -Gn may").ok(), "may sudo dev\n");
    host.pwhash(&["user", "disable", "may"], "").ok();
    assert_eq!(host.sh("id -Gn may; getent group dev").ok(), format!("may\ndev:*:{DEV}:\n"));
}

#[test]
fn a_record_beats_the_defaults_and_the_defaults_fill_the_rest() {
    let host = host_with(&["ann", "bob; uid: 5000; gid: 6000; home: /srv/b; shell: /bin/dash"]);
    configure(&host, "[accounts]\nhome = \"/srv/{name}\"\nshell = \"/bin/sh\"\ngid = 33");
    assert_eq!(sync(&host), "");
    assert_eq!(
        getent(&host, "passwd ann bob"),
        format!("ann:x:{ANN}:33::/srv/ann:/bin/sh\nbob:x:5000:6000::/srv/b:/bin/dash")
    );
    assert_eq!(getent(&host, "group"), "bob:*:6000:");
}

#[test]
fn a_record_with_only_a_uid_gets_that_gid_unless_it_is_local() {
    let host = host_with(&["ann; uid: 5000", "bob; uid: 5001"]);
    host.sh("echo disk:x:5000: >> /etc/group").ok();
    sync(&host);
    assert_eq!(host.sh("id -g ann; id -g bob").ok(), format!("{ANN}\n5001\n"));
}

/// libnss-extrausers stands for a directory such as sssd: it has no line in /etc/passwd.
#[test]
fn the_accounts_of_another_nss_source_count_as_local() {
    let host = host_with(&[
        "ann; groups: [staff, dev]",
        "eve",
        "fay; uid: 5000",
        "gus; gid: 6000",
        "late",
    ]);
    host.write(
        "/etc/nsswitch.conf",
        "passwd: files extrausers pwhash\ngroup: files extrausers pwhash\n",
    );
    host.write(
        "/var/lib/extrausers/passwd",
        format!("eve:x:5000:5000::/:/bin/sh\nsquatter:*:{ANN}:5000::/:/bin/sh\n"),
    );
    host.write("/var/lib/extrausers/group", "staff:x:6000:\n");
    assert_eq!(uid(&host, "eve"), 5000, "libnss-extrausers is not installed");
    assert_eq!(sync(&host).lines().count(), 4);
    assert_eq!(names(&host), "ann late");
    assert_ne!(uid(&host, "ann"), ANN);
    assert_eq!(host.sh("id -Gn ann").ok(), "ann dev\n");
    assert_has(&host.pwhash(&["sync"], "").ok(), "up to date");

    host.sh("echo late:x:5001:5001::/:/bin/sh >> /var/lib/extrausers/passwd").ok();
    assert_has(&sync(&host), "user late is left out");
}
