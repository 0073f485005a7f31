//! Machines that are not Debian: advice names only the commands that they have.

use super::*;

/// What authselect writes for SSSD with faillock and homes. `+` marks the lines of our profile.
const SHARED: &str = "auth required pam_env.so
auth required pam_faildelay.so delay=1
auth required pam_faillock.so preauth silent
+auth [success=1 default=ignore] pam_localuser.so
+auth [success=done auth_err=die authinfo_unavail=die default=ignore] pam_pwhash.so local_users=none
auth [default=1 ignore=ignore success=ok] pam_usertype.so isregular
auth [default=1 ignore=ignore success=ok] pam_localuser.so
auth sufficient pam_unix.so nullok
auth [default=1 ignore=ignore success=ok] pam_usertype.so isregular
auth sufficient pam_sss.so forward_pass
auth required pam_faillock.so authfail
auth required pam_deny.so
account required pam_faillock.so
account required pam_unix.so
+account [success=done new_authtok_reqd=done ignore=ignore user_unknown=ignore module_unknown=ignore default=bad] pam_pwhash.so local_users=none
account sufficient pam_localuser.so
account sufficient pam_usertype.so issystem
account [default=bad success=ok user_unknown=ignore module_unknown=ignore] pam_sss.so
account required pam_permit.so
password requisite pam_pwquality.so local_users_only
password sufficient pam_unix.so yescrypt shadow nullok use_authtok
+password sufficient pam_pwhash.so local_users=none
password [success=1 default=ignore] pam_localuser.so
password sufficient pam_sss.so use_authtok
password required pam_deny.so
+session [success=ignore default=1] pam_pwhash.so
+session [default=ignore] pam_mkhomedir.so umask=0077
session optional pam_keyinit.so revoke
-session optional pam_systemd.so
session [success=1 default=ignore] pam_succeed_if.so service in crond quiet use_uid
session required pam_unix.so";
const SSHD: &str = "auth substack password-auth\nauth include postlogin
account required pam_nologin.so\naccount include password-auth\npassword include password-auth
session include password-auth\nsession include postlogin";
const PASSWD: &str = "auth include system-auth\naccount include system-auth
password substack system-auth\n-password optional pam_gnome_keyring.so use_authtok
password substack postlogin";
const OTHER: &str = "auth required pam_deny.so\naccount required pam_deny.so
password required pam_deny.so\nsession required pam_deny.so";

/// Takes Debian's commands away, and puts the machine's own in /usr/libexec.
const NOT_DEBIAN: &str = "for it in pam-auth-update start-stop-daemon service; do
        [ ! -e /usr/sbin/$it ] || mount --bind /dev/null /usr/sbin/$it
    done
    mount --bind /var/lib/libexec /usr/libexec";
const INIT: &str =
    "init --everyone --yes --set waive=enrolments,second_factor_required,passwords_off";
const ADD: &str = "run `/usr/libexec/pwhash/authselect add`";

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Authselect,
    NoTool,
}

/// A machine with Fedora's stacks, in which our lines are missing.
fn machine(kind: Kind) -> Machine {
    let machine = Machine::without_stacks();
    let host = &machine.host;
    host.write("/var/lib/libexec/pwhash/authselect", "");
    host.write("/etc/redhat-release", "");
    let login = SSHD.replace("password-auth", "system-auth");
    for (service, stack) in
        [("sshd", SSHD), ("login", &login), ("passwd", PASSWD), ("other", OTHER)]
    {
        write_stack(host, service, stack);
    }
    write_stack(host, "postlogin", "session optional pam_umask.so silent");
    let stock = Vec::from_iter(SHARED.lines().filter(|line| !line.starts_with('+')));
    write_shared(&machine, &stock.join("\n"));
    sync(host);
    if kind == Kind::Authselect {
        machine.sh("mkdir /etc/authselect
            for file in /etc/nsswitch.conf /etc/pam.d/*-auth /etc/pam.d/postlogin; do
                mv $file /etc/authselect/; ln -sr /etc/authselect/${file##*/} $file
            done");
    }
    machine
}

fn write_shared(machine: &Machine, stack: &str) {
    for name in ["password-auth", "system-auth"] {
        write_stack(&machine.host, name, stack);
    }
}

/// Everything that `pwhash` prints there, which must name nothing that only Debian has.
#[track_caller]
fn pwhash(machine: &Machine, arguments: &str) -> String {
    let ran = machine.host.sh(&format!("{NOT_DEBIAN}\npwhash {arguments}"));
    let text = (ran.stdout + &ran.stderr).replace(MODULE, "pam_pwhash.so");
    for debians in ["pam-auth-update", "common-", "start-stop-daemon", "pam.d/sshd;", "service ssh"]
    {
        assert!(!text.contains(debians), "{text}");
    }
    text
}

#[track_caller]
fn assert_clean(text: &str) {
    // After `init` the store is Authelia's, whose remarks on it have nothing to do with the machine.
    let is_fine = |line: &str| ["ok ", " ", "warning  owner"].iter().any(|it| line.starts_with(it));
    assert!(text.lines().all(is_fine), "{text}");
}

#[test]
fn with_authselect_one_command_is_advised_and_its_stacks_pass() {
    let machine = machine(Kind::Authselect);
    machine.sh("sed -i 's/ pwhash//' /etc/authselect/nsswitch.conf");
    let text = pwhash(&machine, "check ann");
    assert_has(&text, &format!("does not list pwhash for passwd\n         fix: {ADD}\n"));
    assert_has(&text, &format!("to let the store's users use every service, {ADD}; "));
    assert_has(&pwhash(&machine, "check --service sshd"), &format!("by password, {ADD}"));
    assert_has(
        &pwhash(&machine, INIT),
        "first login, run `sudo /usr/libexec/pwhash/authselect add`",
    );

    machine.sh("sed -i '/^hosts/!s/$/ pwhash/' /etc/authselect/nsswitch.conf");
    write_shared(&machine, &SHARED.replace('+', ""));
    let text = pwhash(&machine, "check ann");
    assert_clean(&text);
    assert_has(&text, "the module is in place for login, passwd, sshd\n");
    assert_has(&text, "will be created at the first login");
    assert_has(&pwhash(&machine, INIT), "Each user gets a home directory");
    assert!(machine.logs_in("sshd", "ann", "secret") && machine.logs_in("sshd", "lou", "secret"));
    assert!(!machine.logs_in("sshd", "ann", "guess"));
}

#[test]
fn faults_in_fedoras_stacks_are_found() {
    let machine = machine(Kind::Authselect);
    let sound = SHARED.replace('+', "");
    let without = |start| {
        Vec::from_iter(SHARED.lines().filter(|it| !it.starts_with(start)))
            .join("\n")
            .replace('+', "")
    };
    let with_oddjob = without("+session") + "\nsession optional pam_oddjob_mkhomedir.so";
    for (stack, fault, advice) in [
        (without("+session"), "sshd does not create it", ADD),
        (with_oddjob, "will be created at the first login", ""),
        (without("+password"), "in passwd, the store's users are refused", ADD),
        (without("+account"), "has no account line for pam_pwhash.so", "`authselect check`"),
        (
            sound
                .replace("auth required pam_deny.so", "auth required pam_permit.so")
                .replace("auth_err=die", ""),
            "the stack admits a wrong password",
            "`authselect check`",
        ),
        (
            sound.replace(
                "ignore] pam_pwhash.so local_users=none",
                "ignore] pam_pwhash.so use_first_pass",
            ),
            "no earlier module asks for the password",
            "authselect writes that file, so make the change in a profile of your own",
        ),
    ] {
        write_shared(&machine, &stack);
        let text = pwhash(&machine, "check ann");
        assert_has(&text, fault);
        assert_has(&text, advice);
    }
    write_shared(&machine, &sound);
    write_stack(&machine.host, "sshd", &format!("auth requisite pam_unix.so\n{SSHD}"));
    assert_has(
        &pwhash(&machine, "check"),
        "the store's users are refused by pam_unix.so at /etc/pam.d/sshd:1",
    );
}

#[test]
fn with_no_tool_the_lines_are_advised_and_they_work() {
    let machine = machine(Kind::NoTool);
    let text = pwhash(&machine, "check ann");
    assert!(!text.contains("authselect"), "{text}");
    let (_, advice) = text
        .split_once("in /etc/pam.d/password-auth and /etc/pam.d/system-auth, add")
        .expect(&text);
    let advised = Vec::from_iter(advice.lines().next().unwrap().split('`').skip(1).step_by(2));
    let mut stack = machine.host.read("/etc/pam.d/system-auth");
    for (stage, before) in [
        ("auth", "auth [default=1"),
        ("account", "account required"),
        ("password", "password sufficient"),
    ] {
        let lines: String =
            advised.iter().filter(|it| it.starts_with(stage)).flat_map(|it| [it, "\n"]).collect();
        stack = stack.replacen(before, &(lines + before), 1);
    }
    write_shared(&machine, &stack);
    assert_clean(&pwhash(&machine, "check"));
    assert!(machine.logs_in("sshd", "ann", "secret") && machine.logs_in("sshd", "lou", "secret"));
    assert!(!machine.logs_in("sshd", "ann", "guess"));

    let homes = "`session [default=ignore] pam_mkhomedir.so umask=0077`";
    assert_has(&pwhash(&machine, "check ann"), homes);
    assert_has(&pwhash(&machine, INIT), homes);
}

#[test]
fn without_systemd_or_debians_helper_the_advised_command_starts_the_service() {
    let machine = machine(Kind::NoTool);
    machine.sh("echo 'serve.always = true' >> $conf");
    let text = pwhash(&machine, "check");
    let (_, advice) = text.split_once("/run/pwhash/socket\n         fix: run `").expect(&text);
    machine.sh(advice.split('`').next().unwrap());
    machine.sh("timeout 20 sh -c 'until [ -S /run/pwhash/socket ]; do sleep 0.1; done'");
    assert_has(&pwhash(&machine, "check"), "service: it is running");
}

#[test]
fn mysqls_socket_and_the_group_for_sudo_are_fedoras() {
    let machine = machine(Kind::NoTool);
    let text = pwhash(&machine, "--store mysql://pwhash@/app user list");
    assert_has(&text, "/var/lib/mysql/mysql.sock");
    machine.sh("sed -i s/^sudo/wheel/ /etc/group; echo 'accounts.groups.dev = \"sudo\"' >> $conf");
    assert_has(&pwhash(&machine, "sync"), "map it to wheel");
}

#[test]
fn a_pam_auth_update_that_cannot_disable_is_told_to_remove() {
    let machine = Machine::new();
    machine.sh("sed -i '/^auth.*pam_unix/i auth [success=2 auth_err=die default=ignore] pam_ldap.so try_first_pass' /etc/pam.d/common-auth
        sed s/--disable/--other/ /usr/sbin/pam-auth-update > /run/older");
    assert_has(&findings(&machine.host, &[]), "`pam-auth-update --disable pwhash-ldap-first`");
    let older = machine.host.sh("mount --bind /run/older /usr/sbin/pam-auth-update; pwhash check");
    assert_has(&older.stdout, "`pam-auth-update --remove pwhash-ldap-first`");
}
