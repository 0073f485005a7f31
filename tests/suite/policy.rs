//! Denials by SELinux and AppArmor. Files stand in for what their kernels show, and what denies
//! access in their place is an ACL or a mount, of which owner and mode know nothing either.

use pwhash_tests::fixtures::*;
use pwhash_tests::{Host, LOU, MODULE};

const SSHD_T: &str = "system_u:system_r:sshd_t:s0-s0:c0.c1023\0";
const BLAME: &str = "; SELinux probably denied this to the domain sshd_t, so run `pwhash check`";
const STORE: &str = "/etc/site/users.passwd";
const ENFORCING: &str = "mount --bind /run/fs /sys/fs";

fn enforcing() -> Host {
    let host = Host::new();
    host.write("/run/fs/selinux/enforce", "1");
    host.write("/run/attr/current", SSHD_T);
    host.write(STORE, format!("ann:{SHA1}\n"));
    host.configure(&format!("store = '{STORE}'\nnodelay = true\n"));
    host.write("/etc/pam.d/sshd", format!("auth required {MODULE}\naccount required {MODULE}\nsession optional pam_mkhomedir.so umask=0077\n"));
    host
}

/// The log of a login in a confined process of `uid`, after `script`.
fn log_of(host: &Host, uid: u32, script: &str) -> String {
    host.write("/run/password", PASSWORD);
    let ran = host.sh(&format!(
        "deny() {{ setfacl -m u:{uid}:- $1; }}
        {ENFORCING}; mount --bind /run/attr /proc/$$/attr; {script}
        exec setpriv --reuid={uid} --regid={uid} --clear-groups pam-try /etc/pam.d sshd ann < /run/password"
    ));
    assert!(ran.stderr.contains("authentication"), "{ran:#?}");
    ran.stderr
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "expected {part:?} in:\n{text}");
}

#[test]
fn the_log_blames_the_policy_for_each_thing_that_a_login_opens() {
    let denied = format!("Permission denied (os error 13){BLAME}");
    for (uid, script, cause) in [
        (LOU, format!("deny {STORE}"), format!("{STORE}: cannot open it: {denied}")),
        (LOU, "deny /etc/site".into(), format!("{STORE}: cannot open it: {denied}")),
        (LOU, "deny /etc/pwhash/pwhash.toml".into(), format!("toml: permission denied{BLAME}")),
        (LOU, "pwhash sync; deny /var/lib/pwhash/accounts".into(), format!("accounts: {denied}")),
        (
            LOU,
            "echo secret > /etc/pepper; echo \"pepper_file = '/etc/pepper'\" >> /etc/pwhash/pwhash.toml; deny /etc/pepper".into(),
            format!("/etc/pepper: {denied}"),
        ),
        (
            LOU,
            format!("chmod 600 {STORE}; mkdir -p /run/pwhash; deny /run/pwhash"),
            format!("/run/pwhash/socket: {denied}"),
        ),
        (
            0,
            "echo \"store = 'postgresql://pwhash@%2Frun/app'\" > /etc/pwhash/pwhash.toml
            mount --bind -o noexec /run/built/pwhash-worker /run/built/pwhash-worker".into(),
            format!("cannot start /usr/libexec/pwhash/worker: {denied}"),
        ),
    ] {
        assert_has(&log_of(&enforcing(), uid, &script), &cause);
    }
}

/// Each process sees the same stand-in here, so that the worker is confined too.
#[test]
fn the_worker_blames_the_policy_for_what_it_opens() {
    const CONFINE_ALL: &str =
        "mount -t tmpfs none /proc; mkdir /proc/self; cp -r /run/attr /proc/self/
        ln -s /run/built/pwhash /proc/self/exe";
    let host = enforcing();
    host.sh("mkdir /etc/app /run/db; pwhash --store /etc/app/users.db user add ann --hash '!'
        chown -R daemon /etc/app; chmod 777 /etc/app; chmod 644 /etc/app/users.db; chown lou /etc/app/users.db")
        .ok();
    for (denied, command, cause) in [
        ("/etc/app", "--store /etc/app/users.db user disable ann", "/etc/app/users.db: "),
        (
            "/run/db",
            "--store postgresql://pwhash@%2Frun%2Fdb/app user list",
            "/run/db/.s.PGSQL.5432",
        ),
    ] {
        let ran = host.sh(&format!(
            "setfacl -m u:lou:{} {denied}; {ENFORCING}; {CONFINE_ALL}
            setpriv --reuid=lou --regid=lou --clear-groups pwhash {command}",
            if denied == "/etc/app" { "rx" } else { "-" }
        ));
        assert_has(&ran.fails(2, BLAME).stderr, cause);
    }
}

/// The file has no permissions until the worker starts, and this root cannot override that.
#[test]
fn a_confined_root_leaves_a_file_that_it_may_not_read_to_the_worker() {
    let host = enforcing();
    host.write("/run/password", PASSWORD);
    host.write("/run/wrapper", format!("#!/bin/sh\n/bin/chmod 600 {STORE}\nexec /run/worker\n"));
    host.sh(&format!("chmod 0 {STORE}; chmod +x /run/wrapper; touch /run/worker")).ok();
    let log_in = |state: &str| {
        host.write("/run/fs/selinux/enforce", state);
        host.sh(&format!(
            "{ENFORCING}; mount --bind /run/attr /proc/$$/attr
            mount --bind /run/built/pwhash-worker /run/worker
            mount --bind /run/wrapper /run/built/pwhash-worker
            exec setpriv --bounding-set=-dac_override,-dac_read_search pam-try /etc/pam.d sshd ann < /run/password"
        ))
    };
    log_in("0").fails(1, "Permission denied");
    log_in("1").ok();
}

#[test]
fn the_policy_is_blamed_only_when_it_is_the_likely_cause() {
    let deny = format!("deny {STORE}");
    let by_mode = format!(
        "{STORE}: cannot open it: Permission denied (os error 13); check the owner and mode"
    );
    let apparmor = "AppArmor probably denied this to the profile /usr/sbin/vsftpd,";
    for (label, script, cause) in [
        (SSHD_T, format!("chmod 600 {STORE}"), by_mode.as_str()),
        (SSHD_T, "chmod 700 /etc/site".into(), &by_mode),
        (SSHD_T, format!("{deny}; printf 0 > /run/fs/selinux/enforce"), &by_mode),
        (SSHD_T, format!("{deny}; deny /run/fs/selinux"), BLAME),
        (
            SSHD_T,
            format!("{deny}; deny /run/attr/current"),
            "SELinux probably denied this to this process",
        ),
        ("unconfined_u:unconfined_r:unconfined_t:s0\0", deny.clone(), &by_mode),
        ("/usr/sbin/vsftpd (enforce)\n", format!("{deny}; rm -r /run/fs/selinux"), apparmor),
        ("/usr/sbin/vsftpd (complain)\n", format!("{deny}; rm -r /run/fs/selinux"), &by_mode),
        ("unconfined\n", format!("{deny}; rm -r /run/fs/selinux"), &by_mode),
    ] {
        let host = enforcing();
        host.write("/run/attr/current", label);
        assert_has(&log_of(&host, LOU, &script), cause);
    }
}

/// A machine whose policy has our module. Its `restorecon` and `stat` say what two files hold.
fn with_the_module() -> Host {
    let host = enforcing();
    host.write("/etc/selinux/config", "SELINUX=enforcing\nSELINUXTYPE=targeted\n");
    host.write(CONTEXTS, "/var/lib/pwhash(/.*)? system_u:object_r:pwhash_var_lib_t:s0\n");
    host.write("/run/libexec/pwhash/selinux", "");
    host.write("/run/module/apparmor/parameters/enabled", "N\n");
    host.write("/run/log/audit/audit.log", "");
    host.write("/run/wrong", "");
    host.write("/run/label", "system_u:object_r:home_root_t:s0\n");
    host.write(
        "/run/bin/restorecon",
        "#!/bin/sh\n[ $1 = -n ] && shift 4 && for it; do grep -F \" $it\" /run/wrong; done\n",
    );
    host.write("/run/bin/stat", "#!/bin/sh\ncat /run/label\n");
    host.sh("chmod +x /run/bin/*; pwhash sync").ok();
    host
}

const CONTEXTS: &str = "/etc/selinux/targeted/contexts/files/file_contexts";

fn check(host: &Host) -> String {
    let mounts = "mount --bind /run/libexec /usr/libexec; mount --bind /run/log /var/log
        mount --bind /run/module /sys/module";
    host.sh(&format!("{ENFORCING}; {mounts}; PATH=/run/bin:$PATH pwhash check ann")).stdout
}

#[test]
fn check_finds_a_missing_module_and_wrong_labels_and_promises_no_home_in_vain() {
    const PROMISE: &str = "/home/ann will be created at the first login";
    const ADD: &str = "\n         fix: run `/usr/libexec/pwhash/selinux add`";
    let host = with_the_module();
    let text = check(&host);
    assert_has(&text, "ok       selinux: SELinux is enforcing, and our policy module is loaded");
    assert_has(&text, PROMISE);
    // The first SFTP login gives /srv/sftp this type.
    host.write("/run/label", "system_u:object_r:pwhash_home_t:s0\n");
    assert_has(&check(&host), PROMISE);

    host.write("/run/wrong", "Would relabel /var/lib/pwhash/accounts from a to b\n");
    host.write("/run/label", "system_u:object_r:default_t:s0\n");
    let text = check(&host);
    assert_has(&text, &format!("/var/lib/pwhash/accounts lacks its label{ADD}"));
    assert_has(
        &text,
        "SELinux will not let a login create it, because /home has the type default_t",
    );
    assert!(!text.contains(PROMISE), "{text}");

    host.write(CONTEXTS, "/var/lib(/.*)? system_u:object_r:var_lib_t:s0\n");
    let text = check(&host);
    assert_has(&text, "PROBLEM  selinux: SELinux is enforcing and our policy module is not loaded");
    assert_has(&text, &format!("create it, because our policy module is not loaded{ADD}"));

    host.write("/run/fs/selinux/enforce", "0");
    let text = check(&host);
    assert!(text.contains(PROMISE) && !text.contains("SELinux"), "{text}");
}

#[test]
fn check_asks_the_kernel_whether_the_worker_may_read_the_store() {
    let host = with_the_module();
    host.write("/run/fs/selinux/class/file/index", "6");
    host.write("/run/fs/selinux/class/file/perms/read", "2");
    let question = "system_u:system_r:pwhash_worker_t:s0 system_u:object_r:home_root_t:s0 6";
    for (allowed, is_closed) in [("12", false), ("fd", true)] {
        // The question overwrites the blanks, and what follows it is read as the answer.
        let answer = format!("{:100}{allowed} ffffffff 0 ffffffff 1 0", "");
        host.write("/run/fs/selinux/access", answer);
        let text = check(&host);
        let found =
            format!("SELinux does not let pwhash_worker_t read {STORE}, because {STORE} has");
        assert_eq!(text.contains(&found), is_closed, "{text}");
        assert!(host.read("/run/fs/selinux/access").starts_with(question));
    }
}

#[test]
fn check_reports_the_recent_denials_that_concern_us() {
    let (host, now) = (with_the_module(), pwhash_store::unix_time());
    let inode = host.sh(&format!("stat -c %i {STORE}")).ok();
    let avc = |age, name: &str, inode: &str, permissive| {
        format!(
            "type=AVC msg=audit({}.123:7): avc:  denied  {{ read }} for  pid=9 comm=\"sshd\" name=\"{name}\" dev=\"vda\" ino={} \
            scontext=system_u:system_r:sshd_t:s0 tcontext=system_u:object_r:var_t:s0 tclass=file permissive={permissive}\n",
            now - age,
            inode.trim()
        )
    };
    let denial = avc(60, "users.passwd", &inode, 0);
    let load = format!("type=MAC_POLICY_LOAD msg=audit({now}.1:8): auid=0 lsm=selinux res=1\n");
    for (log, is_reported) in [
        (denial.clone(), true),
        (denial + &load, false),
        (avc(7200, "users.passwd", &inode, 0), false),
        (avc(60, "users.passwd", &inode, 1), false),
        (avc(60, "users.passwd", "1", 0), false),
        (avc(60, "index.html", &inode, 0), false),
    ] {
        host.write("/run/log/audit/audit.log", &log);
        let found =
            "SELinux denied `read` on the file users.passwd, of type var_t, to the domain sshd_t";
        let text = check(&host);
        assert_eq!(
            (text.contains(found), text.contains("SELinux denied")),
            (is_reported, is_reported),
            "{log}{text}"
        );
    }

    host.sh("rm -r /run/fs/selinux; echo Y > /run/module/apparmor/parameters/enabled").ok();
    let record = |name| {
        format!(
            "5,1,2,-;audit: type=1400 audit({now}.1:9): apparmor=\"DENIED\" operation=\"open\" profile=\"vsftpd\" name=\"{name}\" pid=9 comm=\"vsftpd\"\n"
        )
    };
    host.write("/dev/kmsg", record(STORE) + &record("/etc/motd"));
    let text = check(&host);
    assert_has(&text, &format!("AppArmor denied `open` on {STORE} to the profile vsftpd"));
    assert!(!text.contains("motd"), "{text}");
}
