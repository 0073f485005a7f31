//! The scripts that run the command at an upgrade, and at the start of the SFTP container.

use super::*;

#[test]
fn an_upgrade_names_open_homes_and_stacks_that_lock_users_out() {
    let host = installed();
    let postinst = include_str!("../../../packaging/debian/postinst");
    host.write("/run/postinst", postinst.replace("/usr/libexec/pwhash/", ""));
    for program in ["pam-auth-update", "deb-systemd-helper", "selinux"] {
        host.write(&format!("/run/stubs/{program}"), "#!/bin/sh\n");
    }
    let upgrade = |from: &str| {
        let script = "chmod +x /run/stubs/*; PATH=/run/stubs:$PATH sh /run/postinst configure";
        host.sh(&format!("{script} {from} 2>&1")).ok()
    };
    write_store(&host, "/etc/users", &format!("ann:{BCRYPT}\n"));
    init(&host, "/etc/users --everyone --set accounts.home=/var/lib/{name} --set accounts.users.ann.uid=5000").ok();
    host.write("/etc/pam.d/sshd", include_str!("../../../pam.d/sshd"));
    let shown = upgrade("0.2.0");
    assert!(!shown.contains("chmod") && !shown.contains("pam_faillock"), "{shown}");

    host.sh("install -d -m 755 -o ann /var/lib/ann").ok();
    host.write(
        "/etc/pam.d/vsftpd",
        "auth required pam_faillock.so preauth\nauth required pam_pwhash.so\n",
    );
    let shown = upgrade("0.2.0");
    assert_has(&shown, "`chmod go= /var/lib/ann`");
    assert_has(&shown, "in /etc/pam.d/vsftpd, a stranger or an outage");
    assert_eq!(host.sh("stat -c %a /var/lib/ann").ok(), "755\n");
    assert_eq!(upgrade("0.3.0"), "");
}

#[test]
fn an_sftp_container_that_was_set_up_starts_although_init_stops() {
    let host = installed();
    host.write("/run/set-up", include_str!("../../../packaging/sftp/set-up.sh"));
    let start = |words: &str| {
        host.sh(&format!("rm -rf /etc/pwhash; sh /run/set-up /etc/users.json {words}"))
    };
    let write_users = |more: &str| {
        let ann = json!({ "username": "ann", "password": BCRYPT, more: "A" });
        let bob = json!({ "username": "bob", "password": BCRYPT, "banned": more == "status" });
        write_store(&host, "/etc/users.json", &json!([ann, bob]).to_string());
    };
    write_users("status");
    start("--everyone").fails(2, "may decide who can log in");
    write_users("name");
    start("--everyone").ok();

    write_users("status");
    start("--group absent").fails(2, "");
    start("--everyone").fails(0, "the settings of the last start").fails(0, "log in: status");
    assert_logs_in(&host, "ann");
    assert_shut_out(&host, "bob");
}
