//! `pwhash check`: each finding, with its level and its cure.

use pwhash_tests::{LOU, MODULE, PWHASH, run};
use serde_json::Value;

use super::*;

/// A host on which `check` has nothing to say against ann.
pub(super) fn healthy() -> Host {
    let host = host_with(&["ann; groups: [dev]; shell: /bin/sh; home: /var/lib/ann"]);
    host.configure(&format!("store = \"{STORE}\"\naccounts.homes = [\"/var/lib\"]\n"));
    sync(&host);
    write_stack(
        &host,
        "sshd",
        "auth required pam_pwhash.so\naccount required pam_pwhash.so\nsession required pam_mkhomedir.so",
    );
    host.write("/etc/ssh/sshd_config", "Include sshd_config.d/*.conf\nUsePAM yes\n");
    host
}

pub(super) fn write_stack(host: &Host, service: &str, stack: &str) {
    host.write(&format!("/etc/pam.d/{service}"), stack.replace("pam_pwhash.so", MODULE) + "\n");
}

/// What is amiss, one `level subject: message; cure` a line. The exit status must agree with it.
#[track_caller]
pub(super) fn findings(host: &Host, arguments: &[&str]) -> String {
    let ran = host.pwhash(&[&["--json", "check"], arguments].concat(), "");
    let report: Value = serde_json::from_str(&ran.stdout).unwrap_or_else(|_| panic!("{ran:#?}"));
    let amiss = report["findings"].as_array().unwrap().iter().filter(|it| it["level"] != "ok");
    let line = |it: &Value| {
        let [level, subject, message, cure] =
            ["level", "subject", "message", "cure"].map(|key| it[key].as_str().unwrap());
        format!("{level} {subject}: {message}; {cure}\n").replace(MODULE, "pam_pwhash.so")
    };
    let lines: String = amiss.map(line).collect();
    let has_problem = lines.lines().any(|line| line.starts_with("problem"));
    assert_eq!((ran.code, report["ok"] == true), (has_problem.into(), !has_problem), "{ran:#?}");
    lines
}

/// Runs each script on a healthy host, and expects a finding that fits the pattern, where `…` is
/// any text.
#[track_caller]
fn each_is_found(arguments: &[&str], cases: &[(&str, &str)]) {
    for (script, pattern) in cases {
        let host = healthy();
        host.sh(&format!("store={STORE} conf=/etc/pwhash/pwhash.toml; {script}")).ok();
        assert_fits(&findings(&host, arguments), pattern);
    }
}

#[track_caller]
pub(super) fn assert_fits(findings: &str, pattern: &str) {
    let fits = |line| {
        pattern
            .split('…')
            .try_fold(line, |rest: &str, part| Some(rest.split_once(part)?.1))
            .is_some()
    };
    assert!(findings.lines().any(fits), "expected {pattern:?} in:\n{findings}");
}

#[test]
fn a_healthy_host_has_no_findings() {
    let host = healthy();
    assert_eq!(findings(&host, &[]) + &findings(&host, &["ann"]), "");
    let text = host.pwhash(&["check", "ann"], "").ok();
    for subject in
        ["settings", "store", "index", "nss", "user", "account", "shell", "home", "pam", "sshd"]
    {
        assert_has(&text, &format!("ok       {subject}: "));
    }
    assert!(!findings(&host, &["lou"]).contains("problem"));
}

#[test]
fn settings_store_and_modes() {
    each_is_found(
        &[],
        &[
            (
                "echo stor=1 >> $conf",
                "problem settings: /etc/pwhash/pwhash.toml:3: unknown field `stor`",
            ),
            ("echo serve.always=true >> $conf", "problem service: …nothing listens"),
            (
                "sed -i '1s/$/ serve.always accounts.allowed_groups=dev/' /etc/pam.d/sshd",
                "problem service: …a stack's allowed_groups",
            ),
            ("rm $store", "problem store: /etc/pwhash/users.yml…pwhash user add"),
            ("echo 'users: [' > $store", "problem store: /etc/pwhash/users.yml"),
            ("chmod 666 $store", "problem store: …chmod o-w"),
            (
                "echo '    disabled: perhaps' >> $store",
                "problem record: user ann: /etc/pwhash/users.yml:",
            ),
            (
                "sed -i 's/[$]6[$]/{NEW}/' $store",
                "problem record: user ann: …no known format…pwhash user passwd ann",
            ),
            (
                "chmod 644 $store",
                "warning files: anyone may read…chmod o-rwx /etc/pwhash/users.yml",
            ),
            ("chmod 777 /etc/pwhash", "problem files: …chmod o-w /etc/pwhash"),
            ("echo > $conf; chmod 777 /etc/pwhash", "problem files: …chmod o-w /etc/pwhash"),
            ("chmod 666 /var/lib/pwhash/ids", "problem files: …chmod o-w /var/lib/pwhash/ids"),
            (
                "sed -i '1s,$, store=postgresql:///x?host=/run/none,' /etc/pam.d/sshd",
                "problem store: …/run/none",
            ),
            ("chmod 700 /var/lib/pwhash", "problem files: …chmod o+x /var/lib/pwhash"),
            ("chown 1000 /var/lib/pwhash", "problem files: …chown root:root /var/lib/pwhash"),
            (
                "echo 'store = \"postgresql:///x?host=/run/none\"' > $conf",
                "problem store: …/run/none",
            ),
        ],
    );
}

#[test]
fn index_and_nsswitch() {
    each_is_found(
        &[],
        &[
            ("sed -i s/ann/bob/ $store", "problem index: …is stale; pwhash sync"),
            ("echo > /var/lib/pwhash/accounts", "problem index: …damaged; pwhash sync"),
            ("echo > /var/lib/pwhash/ids", "problem index: …/var/lib/pwhash/ids:1"),
            ("rm /var/lib/pwhash/accounts", "warning index: there is no account index…pwhash sync"),
            ("sed -i s/dev/sudo/ $store; pwhash sync", "warning index: group sudo is left out"),
            (
                "sed -i '/^shadow/s/pwhash/# pwhash/' /etc/nsswitch.conf",
                "problem nss: …shadow: files pwhash",
            ),
            (
                "echo 'initgroups: files' >> /etc/nsswitch.conf",
                "problem nss: …initgroups: files pwhash",
            ),
            (
                "sed -i 's/files /&[NOTFOUND=return] /' /etc/nsswitch.conf",
                "problem nss: [NOTFOUND=return]…passwd: files pwhash",
            ),
            (
                "sed -i 's/files pwhash/pwhash files/' /etc/nsswitch.conf",
                "warning nss: pwhash comes before…group: files pwhash",
            ),
        ],
    );
}

#[test]
fn a_library_that_glibc_cannot_load() {
    let host = healthy();
    // Emptied rather than removed, so that an installed copy cannot stand in for it.
    host.sh("rm /run/lib/libnss_pwhash.so.2; echo > /run/lib/libnss_pwhash.so.2").ok();
    assert_fits(&findings(&host, &[]), "problem nss: glibc does not find ann…libnss_pwhash.so.2");
}

#[test]
fn one_users_record_account_shell_and_home() {
    each_is_found(
        &["ann"],
        &[
            ("sed -i s/ann:/Ann:/ $store", "problem user: ann is not in the store"),
            (
                "pwhash user disable ann",
                "problem user: ann: account disabled; pwhash user enable ann",
            ),
            (
                "pwhash user set ann --expires 2001-01-01",
                "problem user: …expired on 2001-01-01…--expires",
            ),
            (
                "pwhash user set ann --must-change",
                "warning user: ann: a password change is demanded",
            ),
            ("echo 'accounts.allowed_groups = []' >> $conf", "problem user: …allowed groups"),
            ("echo '    expires: soon' >> $store", "problem user: ann: /etc/pwhash/users.yml:"),
            ("sed -i 's/[$]6[$]/!&/' $store", "warning user: …only keys work"),
            ("sed -i 's/[$]6[$]/{NEW}/' $store", "problem user: …no known format"),
            ("pwhash user set ann --uid 0", "problem account: …below UID_MIN…[accounts.users.ann]"),
            ("rm /var/lib/pwhash/accounts", "problem account: NSS does not know ann…pwhash sync"),
            ("pwhash user set ann --shell /bin/none", "problem shell: /bin/none is not a program"),
            (
                "pwhash user set ann --shell /bin/false",
                "warning shell: /bin/false ends every session",
            ),
            ("echo > /etc/shells", "warning shell: …echo /bin/sh >> /etc/shells"),
            ("sed -i /mkhomedir/d /etc/pam.d/sshd", "warning home: …pam_mkhomedir.so"),
            ("touch /var/lib/ann", "problem home: /var/lib/ann is not a folder"),
            (
                "mkdir '/var/lib/a;b'; pwhash user set ann --home '/var/lib/a;b'",
                "warning home: …belongs to uid 0…'/var/lib/a;b'",
            ),
        ],
    );
}

#[test]
fn another_users_damaged_record_is_no_problem_for_this_one() {
    let host = healthy();
    host.sh(&format!("printf '  bob:\\n    disabled: perhaps\\n' >> {STORE}")).ok();
    let findings = findings(&host, &["ann"]);
    assert!(
        findings.starts_with("warning record: user bob") && findings.lines().count() == 1,
        "{findings}"
    );
}

#[test]
fn sshds_own_settings() {
    let add = |lines: &str| {
        format!("cd /etc/ssh; mkdir sshd_config.d; printf '{lines}\\n' > sshd_config.d/a.conf")
    };
    each_is_found(
        &["ann"],
        &[
            (
                "echo > /etc/ssh/sshd_config",
                "problem sshd: /etc/ssh/sshd_config: UsePAM is off…UsePAM yes",
            ),
            (&add("usepam=no"), "problem sshd: /etc/ssh/sshd_config.d/a.conf:1: UsePAM is off"),
            (
                &add("PasswordAuthentication no\\nKbdInteractiveAuthentication no"),
                "warning sshd: …takes no passwords",
            ),
            (&add("AllowUsers lou an"), "problem sshd: …AllowUsers leaves ann out"),
            (&add("DenyGroups d?v"), "problem sshd: …DenyGroups shuts ann out"),
        ],
    );
    let host = healthy();
    host.sh(&add(
        "AllowUsers lou\\nAllowUsers a*@192.0.2.*\\nAllowGroups dev\\nMatch User lou\\nDenyUsers *",
    ))
    .ok();
    assert_eq!(findings(&host, &["ann"]), "");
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

/// The read costs thousands of times what the hash does, so no machine's speed can turn this.
#[test]
fn a_store_that_costs_more_than_its_hash_is_advised_into_sqlite() {
    let host = Host::new();
    configure(&host, "");
    let users = (0..20_000).map(|number| {
        format!("  u{number}:\n    password: '{{SHA}}L55TUjtiq8FBorTWAZ0jy6g129A='\n")
    });
    host.write(STORE, format!("users:\n{}", users.collect::<String>()));
    assert_fits(&findings(&host, &[]), "warning speed: …import /etc/pwhash/users.yml");
}

#[test]
fn a_user_who_may_not_read_the_store_is_told_that_it_could_not_tell() {
    let ran = run(healthy().command_as(LOU, PWHASH).arg("check"), "").fails(2, "could not check");
    assert_has(&ran.stdout, "cure: run this as root");
}
