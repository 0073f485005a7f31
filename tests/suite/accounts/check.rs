//! `pwhash check`: what it must not complain about, and what it must not advise.

mod advice;
mod auth;
mod daemons;
mod features;
mod machine;
mod platforms;
mod stacks;

use pwhash_tests::{LOU, MODULE, PWHASH, run};
use serde_json::Value;

use self::machine::Machine;
use super::*;

/// What separates a finding from its advice in [`findings`].
const FIX: &str = " => ";

pub(crate) fn write_stack(host: &Host, service: &str, stack: &str) {
    host.write(&format!("/etc/pam.d/{service}"), stack.replace("pam_pwhash.so", MODULE) + "\n");
}

/// What is wrong, one `level subject: message => fix` a line. The exit status must agree with it.
#[track_caller]
pub(crate) fn findings(host: &Host, arguments: &[&str]) -> String {
    let ran = host.pwhash(&[&["--json", "check"], arguments].concat(), "");
    let report: Value = serde_json::from_str(&ran.stdout).unwrap_or_else(|_| panic!("{ran:#?}"));
    let wrong = report["findings"].as_array().unwrap().iter().filter(|it| it["level"] != "ok");
    let line = |it: &Value| {
        let [level, subject, message, cure] =
            ["level", "subject", "message", "cure"].map(|key| it[key].as_str().unwrap());
        format!("{level} {subject}: {message}{FIX}{cure}\n").replace(MODULE, "pam_pwhash.so")
    };
    let lines: String = wrong.map(line).collect();
    let has_problem = lines.lines().any(|line| line.starts_with("problem"));
    assert_eq!((ran.code, report["ok"] == true), (has_problem.into(), !has_problem), "{ran:#?}");
    lines
}

/// Expects a finding that fits the pattern, in which `…` stands for any text.
#[track_caller]
pub(crate) fn assert_fits(findings: &str, pattern: &str) {
    let fits = |line| {
        pattern
            .split('…')
            .try_fold(line, |rest: &str, part| Some(rest.split_once(part)?.1))
            .is_some()
    };
    assert!(findings.lines().any(fits), "expected {pattern:?} in:\n{findings}");
}

#[test]
fn a_working_machine_has_no_findings() {
    let host = Machine::new().host;
    for arguments in [&[][..], &["ann"], &["lou"], &["www-data"], &["--service", "SSHD", "ann"]] {
        assert_eq!(findings(&host, arguments), "");
    }
    let text = host.pwhash(&["check", "ann"], "").ok();
    for subject in
        ["settings", "store", "index", "nss", "user", "account", "shell", "home", "pam", "sshd"]
    {
        assert_has(&text, &format!("ok       {subject}: "));
    }
}

#[test]
fn a_working_service_is_described() {
    let mut machine = Machine::new();
    let text = |machine: &Machine| machine.host.pwhash(&["check"], "").ok();
    assert!(!text(&machine).contains("service:"));
    machine.sh("example nginx; echo 'serve = { verifiers = [\"www-data\"], cache_seconds = 300 }' >> $conf");
    machine.serve();
    assert_has(
        &text(&machine),
        "ok       service: it is running; it checks passwords for www-data; it caches correct passwords for 300 seconds\n",
    );
}

#[test]
fn under_sudo_it_says_that_the_fixes_need_root() {
    let machine = Machine::new();
    let check = || machine.host.sh("SUDO_USER=lou pwhash check ann");
    assert_eq!(check().stderr, "");
    assert_eq!(machine.host.sh("SUDO_USER=lou pwhash check Ann").stderr, "");
    machine.sh("pwhash user disable ann");
    check().fails(1, "make these fixes as root");
}

#[test]
fn a_user_outside_the_allowed_groups_is_promised_no_home() {
    let machine = Machine::new();
    machine.sh("echo 'accounts.allowed_groups = [\"ops\"]' >> $conf");
    let text = machine.host.pwhash(&["check", "ann"], "").stdout;
    assert!(text.contains("PROBLEM  user: ann") && !text.contains(" home: "), "{text}");
}

#[test]
fn unusual_but_working_setups_have_no_findings() {
    const SFTP: &str = "echo sftp:x:900: >> /etc/group; sed -i /shell:/d $store
        printf '%s\\n' 'accounts.shell = \"/usr/sbin/nologin\"' 'accounts.groups.\"*\" = \"sftp\"' >> $conf
        sed s,/srv/sftp,/var/lib/home, /run/examples/sftp.conf > /etc/ssh/sshd_config.d/a.conf";
    for (name, script) in [
        (
            "ann",
            "sshd 'AllowUsers lou' 'AllowUsers a*@192.0.2.*' 'AllowGroups dev' 'Match User lou' 'DenyUsers *'",
        ),
        (
            "ann",
            "sshd 'DenyUsers ann@192.0.2.1' 'AllowGroups sudo' 'Match User ann' 'AllowGroups dev'",
        ),
        ("ann", "sed -i 's/dev/Site Admins/' $store; sshd 'AllowGroups \"Site Admins\"'"),
        ("ann", "sed -i 's/dev/Site/' $store; sshd 'DenyGroups \"Site Admins\"'"),
        (
            "ann",
            "sshd 'PasswordAuthentication no' 'KbdInteractiveAuthentication no' 'Match Group dev' 'PasswordAuthentication yes'",
        ),
        ("ann", "sshd 'PAMServiceName login'; stack sshd 'auth required pam_unix.so'"),
        (
            "a@b.example",
            "pwhash user add a@b.example --hash $hash; sshd 'DenyUsers a@b.example' 'AllowUsers a?b.example'",
        ),
        ("ann", "echo 'initgroups: files [SUCCESS=continue] pwhash' >> /etc/nsswitch.conf"),
        ("ann", "example sshd; echo guess | pam-try /etc/pam.d sshd ann || true"),
        ("ann", "sed -i '/^shadow/d; /^passwd/s/pwhash/# pwhash/' /etc/nsswitch.conf"),
        ("root", "example sshd; guess sshd root"),
        ("ann", "example nginx; chgrp www-data $store; chmod 640 $store"),
        (
            "ann",
            "echo > /etc/shells; stack chsh 'auth required pam_shells.so' '@include common-auth'",
        ),
        ("ann", &format!("{SFTP}; sed -i '/home:/s,$,/files,' $store; mkdir /var/lib/home/ann")),
        (
            "ann",
            &format!(
                "{SFTP}; mkdir /var/lib/home/ann; echo 'accounts.users.ann.home = \"/\"' >> $conf"
            ),
        ),
        (
            "vic",
            "ftp_store vic; example vsftpd; example sshd; sed -i 's,pam_pwhash.so$,& pwdfile=/etc/ftp.passwd,' /etc/pam.d/vsftpd",
        ),
    ] {
        let machine = Machine::new();
        machine.sh(&format!("{script}\npwhash sync"));
        assert_eq!(findings(&machine.host, &[name]), "", "{script}");
        assert!(machine.logs_in("sudo", "ann", "secret"), "{script}");
    }
}

#[test]
fn one_fault_is_one_finding() {
    for script in [
        "echo stor = 1 >> $conf",
        "echo 'accounts.shel = 1' >> $conf",
        "rm $store",
        "sed -i 's/local_users=/local_user=/' /etc/pam.d/common-auth",
        "sed -i '/pam_pwhash/s/success=2/success=1/' /etc/pam.d/common-auth",
    ] {
        let machine = Machine::new();
        machine.sh(script);
        let found = findings(&machine.host, &["ann"]);
        assert_eq!(found.lines().count(), 1, "{found}");
    }
}

#[test]
fn a_name_with_an_at_sign_is_matched_as_the_installed_sshd_matches_it() {
    let machine = Machine::new();
    machine.sh("pwhash user add a@b.example --hash $hash");
    for (version, pattern, advised) in [
        ("9.2", "a@b.example", Some("a?b.example")),
        ("9.2", "a@b.example@*", Some("a?b.example")),
        ("10.0p2", "a@b.example", Some("a@b.example@*")),
        ("10.0p2", "a@b.example@*", None),
    ] {
        machine.host.write("/run/bin/sshd", format!("#!/bin/sh\necho OpenSSH_{version} >&2\n"));
        machine.sh(&format!("chmod +x /run/bin/sshd; sshd 'AllowUsers {pattern}'"));
        let ran = machine.host.sh("PATH=/run/bin:$PATH pwhash check a@b.example");
        assert_eq!(ran.code, i32::from(advised.is_some()), "{ran:#?}");
        advised.inspect(|it| assert_has(&ran.stdout, &format!("`AllowUsers {pattern} {it}`")));
    }
}

#[test]
fn nginx_is_found_under_the_service_and_account_that_its_configuration_names() {
    let machine = Machine::new();
    machine.sh("cp /run/examples/nginx /etc/pam.d/members");
    assert_eq!(findings(&machine.host, &[]), "");
    machine.host.write("/etc/nginx/nginx.conf", "# user lou;\nuser daemon;\n");
    machine
        .host
        .write("/etc/nginx/sites-enabled/a", "location / { auth_pam_service_name \"members\"; }");
    assert_fits(&findings(&machine.host, &[]), "problem service: members runs as daemon");
}

#[test]
fn a_local_namesake_is_not_in_good_standing_while_the_stack_skips_the_store() {
    let machine = Machine::new();
    machine.sh("pwhash user add may --hash $hash; echo 'accounts.users.may = {}' >> $conf");
    assert_fits(&findings(&machine.host, &["may"]), "warning user: may is also a local account");
    machine.sh("sed -i 's/ local_users=none//' /etc/pam.d/common-*; pwhash sync");
    assert!(!machine.logs_in("sshd", "may", "secret"));
    assert_fits(
        &findings(&machine.host, &["may"]),
        "problem user: no service accepts…local account",
    );
}

#[test]
fn a_refusal_by_only_one_service_is_a_warning() {
    let machine = Machine::new();
    machine.sh("pwhash user add bob --hash $hash --groups ftp
        stack vsftpd \"auth required $us accounts.allowed_groups=ftp\" \"account required $us\"");
    assert_fits(&findings(&machine.host, &["ann"]), "warning user: for vsftpd: ann: ");
    assert_fits(&findings(&machine.host, &["--service", "vsftpd", "ann"]), "problem user: ann: ");
}

#[test]
fn a_store_that_we_cannot_write_gets_no_advice_to_run_pwhash_user() {
    let host = Host::new();
    let database = rusqlite::Connection::open(host.path("/etc/site.db")).unwrap();
    let rows = format!("('ann', '{{NEW}}x', 0), ('bob', '{HASH}', 1), ('cy', '!', 0)");
    let sql = format!("CREATE TABLE people (name, hash, off); INSERT INTO people VALUES {rows}");
    database.execute_batch(&sql).unwrap();
    host.configure(
        "store = '/etc/site.db'\napp = 'gitea'\nlist = 'SELECT name AS username FROM people'
        query = 'SELECT hash AS password, off AS disabled FROM people WHERE name = :username'",
    );
    for (name, task) in [
        ("ann", "set a new password"),
        ("bob", "enable the user"),
        ("cy", "set a new password"),
        ("nemo", "add the user"),
    ] {
        let found = findings(&host, &[name]);
        assert_fits(&found, &format!(" user: {name}…{FIX}{task} in gitea"));
        assert!(!found.contains("pwhash user"), "{found}");
    }
}

#[test]
fn another_users_damaged_record_is_no_problem_for_this_one() {
    let machine = Machine::new();
    machine.sh("printf '  bob:\\n    disabled: perhaps\\n' >> $store");
    let found = findings(&machine.host, &["ann"]);
    assert!(found.starts_with("warning record: user bob") && found.lines().count() == 1, "{found}");
}

#[test]
fn the_packages_script_keeps_every_sources_groups_and_can_be_undone() {
    let machine = Machine::new();
    let script = include_str!("../../../packaging/libexec/nsswitch");
    machine.host.write("/run/nsswitch", script);
    machine.sh("echo staff:x:50:ann >> /etc/group");
    for line in ["initgroups: files", "initgroups:files [NOTFOUND=return] db # no pwhash here"] {
        let before = format!("passwd: files\ngroup: files # local\nshadow:  files\n{line}\n");
        // Release 0.1.0 put pwhash last.
        for start in
            [before.clone(), before.replace("initgroups: files", "initgroups: files pwhash")]
        {
            machine.host.write("/etc/nsswitch.conf", start);
            machine.sh("sh /run/nsswitch add; sh /run/nsswitch add");
            assert_eq!(machine.host.sh("id -Gn ann | xargs -n1 | sort").ok(), "ann\ndev\nstaff\n");
            assert_eq!(findings(&machine.host, &[]), "");
            machine.sh("sh /run/nsswitch remove");
            assert_eq!(machine.host.read("/etc/nsswitch.conf"), before);
        }
    }
}

#[test]
fn a_store_that_only_a_stack_names_is_checked_as_that_stack_reads_it() {
    let host = Host::new();
    host.write("/etc/ftp.passwd", "ann:abNANd1rDfiNc\nbob:{NEW}x\n");
    host.chmod("/etc/ftp.passwd", 0o600);
    write_stack(
        &host,
        "vsftpd",
        "auth required pam_pwhash.so \\\n  pwdfile /etc/ftp.passwd\naccount required pam_permit.so",
    );
    let findings = findings(&host, &[]);
    assert_fits(
        &findings,
        "problem record: user bob…pwhash --store /etc/ftp.passwd user passwd bob",
    );
    assert_eq!(findings.lines().count(), 1, "{findings}");
}

/// The read costs thousands of times what the hash does, so this holds on any machine.
#[test]
fn a_store_that_costs_more_than_its_hash_is_advised_into_sqlite() {
    let host = Host::new();
    configure(&host, "");
    let users = (0..100_000).map(|number| {
        format!("  u{number}: {{password: '{{SHA}}L55TUjtiq8FBorTWAZ0jy6g129A=', uid: ~}}\n")
    });
    host.write(STORE, format!("users:\n{}", users.collect::<String>()));
    assert_fits(&findings(&host, &[]), "warning speed: …import /etc/pwhash/users.yml");
}

#[test]
fn a_user_who_cannot_read_the_store_is_told_to_use_sudo() {
    let ran = run(Machine::new().host.command_as(LOU, PWHASH).arg("check"), "")
        .fails(2, "could not check");
    assert_has(&ran.stdout, "fix: run this command with sudo");
}
