//! What `check` says about a PAM stack, compared with what libpam does with it.

use super::machine::Machine;
use super::*;

#[test]
fn on_random_stacks_it_predicts_libpam_and_its_advice_fixes_them() {
    let mut machine = Machine::new();
    let controls = [
        "required",
        "requisite",
        "sufficient",
        "optional",
        "[success=1 default=ignore]",
        "[success=2 user_unknown=ignore default=bad]",
        "[success=done default=die]",
        "[default=ok]",
        "[success=ok default=reset]",
    ];
    let logins = |machine: &Machine| {
        [("ann", "secret"), ("lou", "secret"), ("ann", "guess"), ("lou", "guess")]
            .map(|(name, password)| machine.logs_in("sshd", name, password))
    };
    let mut random = fastrand::Rng::with_seed(5);
    for _ in 0..40 {
        let mut modules = vec!["pwhash", "unix"];
        modules.extend(["permit", "deny"].into_iter().filter(|_| random.bool()));
        random.shuffle(&mut modules);
        let line = |module| format!("auth {} pam_{module}.so\n", random.choice(controls).unwrap());
        let stack = modules.into_iter().map(line).collect::<String>() + "@include common-account";
        write_stack(&machine.host, "sshd", &stack);
        let found = findings(&machine.host, &[]);
        let says = |text| found.contains(text);

        let [ann, lou, ann_guesses, lou_guesses] = logins(&machine);
        let admits_ann = !says("the store's users are") && !says("everyone");
        // A stack that admits any password may do so without asking the store.
        assert!(admits_ann == ann || ann && ann_guesses, "{stack}\n{found}");
        assert_eq!(!says("local users are") && !says("everyone"), lou, "{stack}\n{found}");
        assert_eq!(says("wrong password"), ann_guesses || lou_guesses, "{stack}\n{found}");

        if let Some((_, advice)) = found.trim_end().split_once(FIX) {
            assert!(machine.follow(advice), "{stack}\n{found}");
            assert_eq!(logins(&machine), [true, true, false, false], "{stack}\n{found}");
        }
    }
}

/// `check` cannot tell for whom pam_succeed_if succeeds, so its advice must be safe for both answers.
#[test]
fn on_random_stacks_with_a_condition_its_advice_admits_no_guess_and_locks_nobody_out() {
    let mut machine = Machine::new();
    machine.sh("fail2ban");
    let controls =
        ["required", "sufficient", "[success=1 default=ignore]", "[success=2 default=ignore]"];
    let conditions = ["succeed_if.so user = lou", "succeed_if.so user = ann"];
    let logins = |machine: &Machine, password| {
        ["ann", "lou"].map(|name| machine.logs_in("sshd", name, password))
    };
    let (mut random, mut followed) = (fastrand::Rng::with_seed(16), 0);
    for _ in 0..150 {
        let ours = random.choice(["pwhash.so", "pwhash.so use_first_pass"]).unwrap();
        let mut modules = vec![ours, "unix.so", random.choice(conditions).unwrap()];
        modules.extend(["permit.so", "deny.so"].into_iter().filter(|_| random.bool()));
        random.shuffle(&mut modules);
        let line = |module| format!("auth {} pam_{module}\n", random.choice(controls).unwrap());
        let stack = modules.into_iter().map(line).collect::<String>() + "@include common-account";
        write_stack(&machine.host, "sshd", &stack);
        let found = findings(&machine.host, &[]);
        let (right, wrong) = (logins(&machine, "secret"), logins(&machine, "guess"));
        assert!(!found.contains("replace the auth lines"), "{stack}\n{found}");
        let advice = found.lines().next().and_then(|it| it.split_once(FIX));
        if advice.is_some_and(|(_, advice)| machine.follow(advice)) {
            followed += 1;
            let (now_right, now_wrong) = (logins(&machine, "secret"), logins(&machine, "guess"));
            for user in 0..2 {
                assert!(
                    now_right[user] || !right[user] || wrong[user],
                    "locked out: {stack}\n{found}"
                );
                assert!(wrong[user] || !now_wrong[user], "a guess works: {stack}\n{found}");
            }
        }
    }
    assert!(followed > 10, "only {followed} stacks got exact advice");
}

#[test]
fn a_condition_that_keeps_the_stores_users_from_pam_unix_is_no_fault() {
    let machine = Machine::new();
    machine.sh("fail2ban; stack sshd 'auth [success=1 default=ignore] pam_succeed_if.so uid < 40000' \
        \"auth sufficient $us\" 'auth required pam_unix.so' 'auth required pam_permit.so' '@include common-account'");
    assert_eq!(findings(&machine.host, &[]), "");
}

#[test]
fn advice_does_not_move_use_first_pass_before_the_module_that_prompts() {
    let mut machine = Machine::new();
    machine.sh(
        "fail2ban; stack sshd 'auth sufficient pam_unix.so' \"auth sufficient $us use_first_pass\" \
        'auth required pam_deny.so' '@include common-account'",
    );
    let found = findings(&machine.host, &[]);
    assert_fits(&found, "warning pam: /etc/pam.d/sshd:1: pam_unix.so comes first");
    machine.follow(found.split_once(FIX).unwrap().1);
    assert!(machine.logs_in("sshd", "ann", "secret"), "{found}");
}

/// Each block, in a service for which it is advised. The verdicts are for ann and lou.
#[test]
fn each_block_that_is_advised_gives_the_right_verdicts() {
    let lax = "\"auth sufficient $us\" 'auth required pam_permit.so'";
    for (service, damage, block, admitted) in [
        (
            "sudo",
            "sed -i '/pam_pwhash/s/success=2/success=1/' /etc/pam.d/common-auth".to_owned(),
            "`pam-auth-update --force`",
            [true, true],
        ),
        (
            "sudo",
            "sed -i /pam_pwhash/d /etc/pam.d/common-account".into(),
            "`pam-auth-update --force`",
            [true, true],
        ),
        (
            "sudo",
            "sed -i \"1i auth required $us\" /etc/pam.d/sudo".into(),
            "with `@include common-auth`",
            [true, true],
        ),
        (
            "sudo",
            "sed -i '1i account sufficient pam_unix.so' /etc/pam.d/sudo".into(),
            "with `@include common-account`",
            [true, true],
        ),
        (
            "sudo",
            format!("stack sudo {lax} '@include common-account'"),
            "auth lines with those of …/sshd",
            [true, true],
        ),
        (
            "sudo",
            "stack sudo '@include common-auth' 'account required pam_deny.so'".into(),
            "account lines with those of …/sshd",
            [true, true],
        ),
        (
            "ftp",
            format!("stack ftp {lax} \"account required $us\""),
            "auth lines with those of …/vsftpd",
            [true, false],
        ),
        (
            "ftp",
            "stack ftp \"auth required $us\" 'account required pam_deny.so'".into(),
            "account lines with those of …/vsftpd",
            [true, false],
        ),
    ] {
        let mut machine = Machine::new();
        machine.sh(&damage);
        let found = findings(&machine.host, &["--service", service]);
        assert_fits(&found, block);
        assert!(machine.follow(found.trim_end().split_once(FIX).unwrap().1), "{found}");
        assert_eq!(findings(&machine.host, &["--service", service]), "", "{found}");
        let logins = |password| ["ann", "lou"].map(|it| machine.logs_in(service, it, password));
        assert_eq!([logins("secret"), logins("guess")], [admitted, [false, false]], "{found}");
        machine.sh("pwhash user disable ann");
        assert!(!machine.logs_in(service, "ann", "secret"), "{found}");
    }
}

/// The fault in sshd with these auth lines is found, and no block is to replace them.
#[track_caller]
fn assert_left_to_root(lines: &[&str], finding: &str) {
    let mut machine = Machine::new();
    let auth = String::from_iter(lines.iter().map(|line| format!("auth {line}\n")));
    write_stack(&machine.host, "sshd", &(auth + "@include common-account"));
    let found = findings(&machine.host, &[]);
    assert_fits(&found, &format!("{finding}…on the model of …/pam.d/sshd"));
    assert!(!found.lines().any(|line| machine.follow(line.split_once(FIX).unwrap().1)), "{found}");
}

#[test]
fn no_block_replaces_a_condition() {
    assert_left_to_root(
        &[
            "requisite pam_succeed_if.so uid >= 1000",
            "required pam_pwhash.so",
            "required pam_unix.so",
            "required pam_succeed_if.so user != ann",
        ],
        "problem pam: /etc/pam.d/sshd:2: everyone is locked out",
    );
}

#[test]
fn no_block_replaces_a_limit_to_local_users() {
    assert_left_to_root(
        &["required pam_localuser.so", "include common-auth"],
        "problem pam: …the store's users are refused",
    );
}

#[test]
fn no_advice_allows_an_empty_password() {
    for damage in [
        "sed -i '1i auth required pam_unix.so' /etc/pam.d/sudo",
        "sed -i 's/ nullok//; /pam_pwhash/s/success=2/success=1/' /etc/pam.d/common-auth",
    ] {
        let mut machine = Machine::new();
        machine.sh("useradd -p '' emp");
        assert!(machine.logs_in("sudo", "emp", ""));
        machine.sh(damage);
        let found = findings(&machine.host, &["--service", "sudo"]);
        assert_fits(&found, "problem pam: …the store's users are refused");
        machine.follow(found.trim_end().split_once(FIX).unwrap().1);
        assert!(!machine.logs_in("sudo", "emp", ""), "{found}");
    }
}

#[test]
fn a_fault_in_another_shared_file_does_not_bring_nullok_back() {
    let machine = Machine::new();
    machine.sh("sed -i '1i account requisite pam_deny.so' /etc/pam.d/common-account");
    let is_forced = || findings(&machine.host, &["--service", "sudo"]).contains("--force");
    assert!(is_forced());
    machine.sh("sed -i 's/ nullok//' /etc/pam.d/common-auth");
    assert!(!is_forced());
}

#[test]
fn a_block_that_admits_more_users_is_advised_only_on_a_condition() {
    for lines in [
        "\"auth required $us\" \"account required $us\"",
        "'auth requisite pam_deny.so' '@include common-auth' '@include common-account'",
    ] {
        let machine = Machine::new();
        machine.sh(&format!("stack sshd {lines}"));
        let found = findings(&machine.host, &["--service", "sshd"]);
        assert_fits(&found, "…unless that is intended, in /etc/pam.d/sshd, replace");
    }
}

#[test]
fn no_block_replaces_a_lockout() {
    assert_left_to_root(
        &[
            "required pam_faillock.so preauth silent",
            "sufficient pam_unix.so",
            "required pam_faillock.so authfail",
            "required pam_deny.so",
            "sufficient pam_pwhash.so",
        ],
        "problem pam: /etc/pam.d/sshd:5: the store's users are refused by pam_deny.so",
    );
}

#[test]
fn a_shared_file_with_a_second_factor_is_not_written_again() {
    let mut machine = Machine::new();
    machine.sh("sed -i '/pam_pwhash/s/success=2/success=1/' /etc/pam.d/common-auth
        echo auth required pam_listfile.so item=user sense=deny file=/none onerr=succeed >> /etc/pam.d/common-auth");
    let found = findings(&machine.host, &[]);
    assert_fits(&found, "problem pam: …the store's users are refused…undo the edit");
    assert!(!machine.follow(found.split_once(FIX).unwrap().1), "{found}");
}

#[test]
fn local_users_get_back_in_after_only_our_line_was_deleted() {
    let mut machine = Machine::new();
    machine.sh("sed -i /pam_pwhash/d /etc/pam.d/common-auth");
    assert!(!machine.logs_in("sudo", "lou", "secret"));
    let found = findings(&machine.host, &[]);
    assert_fits(&found, "problem pam: /etc/pam.d/common-auth:…local users are locked out");
    machine.follow(found.lines().next().unwrap().split_once(FIX).unwrap().1);
    assert_eq!(["secret", "guess"].map(|it| machine.logs_in("sudo", "lou", it)), [true, false]);
}

#[test]
fn advice_never_lets_a_user_skip_a_second_factor_or_a_lockout() {
    // pam_listfile stands for any module that may refuse a user who knows the password.
    let guard = "required pam_listfile.so item=user sense=deny file=/etc/banned onerr=fail";
    let (ours, unix) = ("required pam_pwhash.so", "required pam_unix.so");
    for lines in [[ours, unix, guard], [guard, ours, unix], [unix, guard, ours]] {
        assert_left_to_root(&lines, "problem pam: …everyone is locked out");
    }
}

#[test]
fn advice_never_skips_a_second_factor_that_jumps_over_pam_deny() {
    let factor = "auth [success=1 default=ignore] pam_listfile.so item=user sense=deny file=/etc/banned onerr=fail
        auth requisite pam_deny.so\nauth required pam_permit.so\n@include common-account";
    for passwords in [
        "auth required pam_pwhash.so\n@include common-auth",
        "auth required pam_pwhash.so\nauth required pam_unix.so",
    ] {
        let mut machine = Machine::new();
        machine.sh("pam-auth-update --disable pwhash; example vsftpd; echo ann > /etc/banned");
        write_stack(&machine.host, "sshd", &format!("{passwords}\n{factor}"));
        let found = findings(&machine.host, &["--service", "sshd"]);
        assert_fits(&found, "problem pam: /etc/pam.d/sshd:1: everyone is locked out");
        for line in found.lines() {
            machine.follow(line.split_once(FIX).unwrap().1);
            assert!(!machine.logs_in("sshd", "ann", "secret"), "{found}");
        }
    }
}

#[test]
fn use_first_pass_is_no_problem_after_a_module_that_prompts() {
    let machine = Machine::new();
    machine.sh("sed -i '/pam_pwhash/s/$/ use_first_pass/' /etc/pam.d/common-auth");
    let ran = machine.host.pwhash(&["auth", "--service", "sshd", "ann"], "secret\n");
    assert!(ran.code == 1 && ran.stdout.contains("refused: use_first_pass is set"), "{ran:#?}");
    machine.sh("sed -i '1i auth optional pam_unix.so' /etc/pam.d/sshd");
    assert!(machine.logs_in("sshd", "ann", "secret"));
    assert_eq!(findings(&machine.host, &["--service", "sshd"]), "");
}

#[test]
fn advice_keeps_a_lines_arguments_and_hides_its_password() {
    let machine = Machine::new();
    machine.sh("sed -i \"1i auth required $us accounts.allowed_groups=dev\" /etc/pam.d/sshd");
    assert_fits(
        &findings(&machine.host, &[]),
        "problem pam: /etc/pam.d/sshd:1: local users are refused…arguments must keep their effect",
    );
    machine.sh("sed -i '1s,$, store=postgresql://u:hunter2@/x?host=/run/none,' /etc/pam.d/sshd");
    let found = findings(&machine.host, &[]);
    assert!(found.contains("/etc/pam.d/sshd:1") && !found.contains("hunter2"), "{found}");
}

#[test]
fn an_include_loop_ends() {
    let machine = Machine::new();
    machine.sh("echo @include sshd >> /etc/pam.d/sshd");
    assert_fits(&findings(&machine.host, &[]), "problem pam: …includes itself…comment out line 4");
}

#[test]
fn pam_unix_before_us_is_a_warning_where_fail2ban_would_count_it() {
    let machine = Machine::new();
    machine.sh("sed -i '1i auth sufficient pam_unix.so' /etc/pam.d/sshd");
    assert_eq!(findings(&machine.host, &[]), "");
    machine.host.write("/etc/fail2ban/jail.conf", "");
    let found = findings(&machine.host, &[]);
    assert!(
        found.starts_with("warning pam: /etc/pam.d/sshd:1: pam_unix.so comes first"),
        "{found}"
    );
    assert_eq!(found.lines().count(), 1, "{found}");
}

#[test]
fn the_stacks_that_we_ship_have_no_findings() {
    let mut machine = Machine::new();
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../pam.d")).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_name().unwrap().to_str().unwrap();
        write_stack(&machine.host, name, &std::fs::read_to_string(&path).unwrap());
    }
    machine.sh("echo 'serve.verifiers = [\"www-data\"]' >> $conf");
    machine.host.write("/etc/fail2ban/jail.conf", "");
    machine.serve();
    assert_eq!(findings(&machine.host, &["ann"]), "");
    assert_has(&machine.host.pwhash(&["check"], "").ok(), "nginx, openvpn");
}
