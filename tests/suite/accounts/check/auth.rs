//! `pwhash auth` and `--service`, compared with what libpam does.

use pwhash_tests::fixtures::{PASSWORD, SEED, SHA1, with_code};

use super::machine::Machine;
use super::*;

const SERVICES: [&str; 4] = ["sshd", "sudo", "vsftpd", "nginx"];

#[test]
fn with_a_service_it_agrees_with_libpam_and_without_one_it_names_those_that_differ() {
    let machine = Machine::new();
    machine.sh("ftp_store vic; example sshd; lock_all; example nginx
        stack vsftpd \"auth required $us pwdfile=/etc/ftp.passwd\" 'account required pam_permit.so'
        for name in may bob eve; do pwhash user add $name --hash $hash; done
        pwhash user disable eve; guess sshd bob
        printf '  new:\\n    password: %s\\n' $hash >> $store");
    // may is also a local account, bob is locked out of sshd, and new has no account yet.
    for name in ["ann", "may", "bob", "eve", "new", "vic", "nemo"] {
        let plain = machine.host.pwhash(&["--json", "auth", name], "secret");
        let report: Value = serde_json::from_str(&plain.stdout).unwrap();
        let differences = report["differences"].as_array().unwrap();
        for service in SERVICES {
            let ran = machine.host.pwhash(&["auth", "--service", service, name], "secret");
            let is_admitted = machine.logs_in(service, name, "secret");
            assert_eq!(ran.code, i32::from(!is_admitted), "{service}, {name}: {ran:#?}");
            let is_named =
                differences.iter().any(|it| it["services"].to_string().contains(service));
            assert_eq!(is_named, is_admitted != (plain.code == 0), "{service}: {report:#}");
        }
    }
    let warning = "sshd, su, sudo would refuse this login: may is a local account";
    machine.host.pwhash(&["auth", "may"], "secret").fails(0, warning);
    let locked = machine.host.pwhash(&["auth", "--service", "sshd", "bob"], "secret");
    assert_has(&locked.stdout, "stack: refused: pam_faillock has locked bob out");
}

#[test]
fn with_an_empty_file_for_pam_localuser_a_namesake_uses_the_stores_password() {
    let machine = Machine::new();
    machine.sh("pwhash user add may --hash $hash; echo 'may:!:::::::' >> /etc/shadow
        sed -i s/local_users=none/local_users=ordinary/ /etc/pam.d/common-auth");
    for is_admitted in [false, true] {
        let ran = machine.host.pwhash(&["auth", "--service", "sudo", "may"], "secret");
        assert_eq!(ran.code, i32::from(!is_admitted), "{ran:#?}");
        assert_eq!(machine.logs_in("sudo", "may", "secret"), is_admitted);
        assert!(machine.logs_in("sudo", "lou", "secret"));
        machine.sh("sed -i 's,pam_localuser.so,& file=/dev/null,' /etc/pam.d/common-auth");
    }
}

#[test]
fn it_is_silent_when_the_stacks_agree() {
    let machine = Machine::new();
    for (name, password, code) in [("ann", "secret", 0), ("ann", "guess", 1), ("nemo", "secret", 1)]
    {
        let ran = machine.host.pwhash(&["auth", name], password);
        assert_eq!((ran.code, ran.stderr.as_str()), (code, ""));
    }
}

#[test]
fn a_one_time_code_is_used_once_and_a_stack_that_ignores_it_is_named() {
    let machine = Machine::new();
    machine.sh(&format!(
        "pwhash user add tom --hash '{SHA1}'; echo '    totp: {SEED}' >> $store
        stack vsftpd \"auth required $us second_factor=ignore\" \"account required $us\""
    ));
    let ran = machine.host.pwhash(&["auth", "tom"], with_code(&format!("--totp -b {SEED}"), 0));
    ran.fails(0, "warning: vsftpd would check the password with another store or other settings");
    machine.host.pwhash(&["auth", "--service", "vsftpd", "tom"], PASSWORD).ok();
}

#[test]
fn a_service_must_exist_and_takes_no_other_settings() {
    let host = Machine::new().host;
    for command in ["auth", "check"] {
        let with =
            |more: &[&str]| host.pwhash(&[&[command, "ann", "--service"], more].concat(), "x");
        with(&["ssh"]).fails(2, "no PAM service called ssh in /etc/pam.d; the services that use");
        with(&["sshd", "--set", "nullok"]).fails(2, "cannot be used with");
    }
    write_stack(&host, "cups", "auth required pam_unix.so");
    host.pwhash(&["auth", "--service", "cups", "ann"], "secret").fails(2, "has no auth line");
    assert_fits(&findings(&host, &["--service", "cups"]), "problem pam: cups does not ask");
}

#[test]
fn check_with_a_service_looks_only_at_that_stack_and_its_store() {
    let machine = Machine::new();
    machine.sh("ftp_store vic; echo > /etc/pwhash/ftp.toml; example nginx
        line=\"required $us config=/etc/pwhash/ftp.toml pwdfile=/etc/ftp.passwd\"
        stack vsftpd \"auth $line\" \"account $line\"");
    let check = |service, name| findings(&machine.host, &["--service", service, name]);
    assert_eq!(check("sshd", "ann") + &check("vsftpd", "vic"), "");
    assert_fits(&check("nginx", "ann"), "problem service: nginx runs as www-data");
    assert_fits(&check("sshd", "vic"), "problem user: vic is not in the store");
    assert_fits(
        &check("vsftpd", "ann"),
        "problem user: ann is not…pwhash --config /etc/pwhash/ftp.toml --store /etc/ftp.passwd user add ann",
    );
    machine.sh("echo stor = 1 >> $conf");
    assert_eq!(check("vsftpd", "vic"), "");
}
