//! No command writes what the owner cannot load, and each says what the owner ignores or erases.

use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;

use super::*;

const AUTHELIA: &str = "hash.style = 'authelia'";
const CASE: &str = "/etc/authelia-users.yml";
/// `openssl passwd -apr1 -salt saltsalt 'correct horse'`
const APR1: &str = "$apr1$saltsalt$EGVZDNN6gOqijy.tv9axG/";

fn host_with_lines(settings: &str, lines: &str) -> Host {
    let host = Host::new();
    host.write("/etc/users", lines);
    host.configure(&format!("store = '/etc/users'\n{settings}"));
    host
}

#[test]
fn nothing_is_written_that_stops_authelia_loading_its_file() {
    let host = host_with_case("authelia-users.yml", AUTHELIA);
    let before = host.read(CASE);
    let relief = host.pwhash(&["--set", "hash.memory=64", "relief", "hash"], PW).ok();
    for hash in ["!", APR1, SHA1, relief.trim()] {
        for [action, name] in [["add", "new"], ["passwd", "ann"], ["set", "ann"]] {
            host.pwhash(&["user", action, name, "--hash", hash], "")
                .fails(2, "Authelia cannot decode");
        }
    }
    host.pwhash(&["wrap", "--yes"], "").fails(2, "cannot read a wrapped hash");
    host.pwhash(&["wrap", "--dry-run"], "").fails(2, "cannot read a wrapped hash");
    host.write("/etc/more", format!("dan:{APR1}\neve:{BCRYPT}\n"));
    for words in [&["import", "/etc/more"][..], &["--store", "/etc/more", "export", CASE]] {
        let report = host.pwhash(words, "").fails(1, "").stdout;
        assert!(report.contains("not taken: dan: Authelia cannot decode"), "{report}");
    }
    assert_eq!(host.read(CASE), before);

    host.pwhash(&["import", "/etc/more", "--partial"], "").ok();
    host.auth("", "eve", PASSWORD).expect(SUCCESS, "");
    for name in ["ann", "bob", "cy"] {
        host.pwhash(&["user", "remove", name], "").ok();
    }
    host.pwhash(&["user", "remove", "nemo"], "").fails(1, "does not exist");
    host.pwhash(&["user", "remove", "eve"], "").fails(2, "a file with no users");
    host.pwhash(&["--set", "hash.style=pwhash", "user", "add", "key", "--hash", "!"], "").ok();
    let report = host.pwhash(&["check"], "").stdout;
    assert!(report.contains("would then load no users at all (1 user: key)"), "{report}");
}

#[test]
fn an_export_goes_by_the_style_that_is_given_for_it() {
    let host = host_with_lines("", &format!("dan:{APR1}\n"));
    host.pwhash(&["--set", "hash.style=authelia", "export", "/etc/out.yml"], "").fails(1, "");
    assert!(!host.path("/etc/out.yml").exists());
    host.pwhash(&["export", "/etc/out.yml"], "").ok();
}

#[test]
fn what_authelia_erases_is_said_where_it_is_set_or_found() {
    for (settings, warns) in [(AUTHELIA, true), ("", true), ("hash.style = 'pwhash'", false)] {
        let host = host_with_case("authelia-users.yml", settings);
        let report = host.pwhash(&["check"], "").stdout;
        let found: Vec<_> = report.lines().filter(|it| it.contains("Authelia ignores")).collect();
        assert_eq!(found.len(), usize::from(warns), "{report}");
        for part in ["`expires`", "`uid`", "`shell`", "`must_change`", "(2 users: bob, cy)"] {
            assert!(found.iter().all(|line| line.contains(part)), "{report}");
        }
        let dry_run = ["--store", "/etc/authelia.yml", "import", CASE, "--dry-run"];
        let report = host.pwhash(&dry_run, "").ok();
        assert_eq!(report.contains("password there (2 records: bob, cy)"), warns, "{report}");
        for (words, warning) in [
            (&["user", "set", "ann", "--expires", "2099-01-01"][..], "erases it"),
            (&["user", "disable", "ann"], "watch: true"),
            (&["user", "remove", "bob"], "watch: true"),
        ] {
            let ran = host.pwhash(words, "");
            assert_eq!((ran.code, ran.stderr.contains(warning)), (0, warns), "{ran:#?}");
        }
        let ran = host.pwhash(&["user", "set", "cy", "--email", "cy@example.org"], "");
        assert!(
            ran.stderr.ends_with("cy: changed\n") && !ran.stderr.contains("warning"),
            "{ran:#?}"
        );
    }
}

#[test]
fn names_and_addresses_that_authelias_search_would_refuse_earn_a_warning() {
    let host = host_with_case("authelia-users.yml", AUTHELIA);
    host.pwhash(&["user", "set", "ann", "--email", "a@example.org"], "").ok();
    host.pwhash(&["user", "set", "bob", "--email", "A@example.org"], "").fails(0, "(ann, bob)");
    host.pwhash(&["user", "add", "Dan", "--hash", BCRYPT], "").fails(0, "a capital letter (Dan)");
    let report = host.pwhash(&["check"], "").stdout;
    assert!(report.contains("share an email address or a name (2 users: ann, bob)"), "{report}");
}

#[test]
fn a_user_is_disabled_for_apache_by_a_lock_that_enable_takes_away() {
    let lines = format!("ann:{APR1}\nbob:!{APR1}\ncy:!\ndan:\n");
    let host = host_with_lines("hash.style = 'htpasswd'", &lines);
    let each = |action| {
        for name in ["ann", "bob", "cy", "dan"] {
            host.pwhash(&["user", action, name], "").ok();
        }
    };
    each("disable");
    each("disable");
    assert!(host.read("/etc/users").starts_with(&format!("ann:!{APR1}:")));
    each("enable");
    each("enable");
    assert_eq!(host.read("/etc/users"), lines);

    host.write(
        "/etc/more.json",
        format!(r#"[{{"username":"eve","password":"{APR1}","disabled":true}}]"#),
    );
    host.pwhash(&["import", "/etc/more.json"], "").ok();
    assert!(host.read("/etc/users").contains(&format!("eve:!{APR1}:")));
    assert!(host.pwhash(&["import", "/etc/more.json"], "").ok().contains("1 unchanged"));
}

#[test]
fn check_finds_a_disabled_user_whom_apache_still_admits_and_its_advice_locks_them() {
    let host = host_with_lines("", &format!("ann:{APR1}::::::nologin=pwhash6\n"));
    let is_found = || host.pwhash(&["check"], "").stdout.contains("Apache still lets");
    assert!(is_found());
    host.pwhash(&["user", "disable", "ann"], "").ok();
    assert!(!is_found() && host.read("/etc/users").starts_with(&format!("ann:!{APR1}:")));
}

#[test]
fn dovecot_gets_no_date_for_a_uid_and_check_finds_whom_it_still_admits() {
    let lines = format!("ann:{SHA1}\nold:{SHA1}::::::1:\naged:{SHA1}:19000::90::::\n");
    let host = host_with_lines("hash.style = 'dovecot'", &lines);
    for option in ["--max-days=9", "--must-change", "--uid=0"] {
        host.pwhash(&["user", "set", "ann", option], "").fails(2, "Dovecot");
    }
    assert_eq!(host.read("/etc/users"), lines);
    let report = host.pwhash(&["check"], "").stdout;
    for part in ["by shadow's expiry (1 user: old)", "reads it as the uid (1 user: aged)"] {
        assert!(report.contains(part), "{report}");
    }
    host.pwhash(&["user", "set", "ann", "--expires=2099-01-01"], "").fails(0, "Dovecot ignores");
    host.pwhash(&["user", "disable", "ann"], "").ok();
    host.pwhash(&["user", "set", "ann", "--expires="], "").ok();
    assert!(host.read("/etc/users").starts_with(&format!("ann:{SHA1}::::::nologin=")));
}

#[test]
fn a_disabled_line_keeps_dovecots_word_when_it_gains_expiry_or_ageing() {
    for option in ["--expires=2099-01-01", "--max-days=9", "--must-change"] {
        let host = host_with_lines("", &format!("ann:{SHA1}\nbob:{SHA1}\n"));
        let user = |words: &[&str]| host.pwhash(&[&["user"], words].concat(), "").ok();
        user(&["disable", "ann"]);
        for option in [option, "--expires=2098-01-01"] {
            user(&["set", "ann", option]);
            user(&["set", "bob", option]);
            let text = host.read("/etc/users");
            let extras = text.lines().next().unwrap().splitn(8, ':').nth(7).unwrap();
            assert!(extras.starts_with("1:") && extras.ends_with(" nologin=pwhash0"), "{text}");
            host.auth("", "ann", PASSWORD).expect(AUTH_ERR, "disabled");
        }
        user(&["enable", "ann"]);
        let text = host.read("/etc/users");
        let (ann, bob) = text.trim_end().split_once('\n').unwrap();
        assert_eq!(ann.replacen("ann", "bob", 1), bob);
    }
}

#[test]
fn wrap_protects_an_owners_plain_text_and_leaves_its_hashes() {
    let lines = format!("ann:{{PLAIN}}{PW}\nbob:{SHA1}\n");
    let host = host_with_lines("hash.style = 'dovecot'\nhash.memory = 64", &lines);
    host.pwhash(&["wrap", "--yes"], "").fails(1, "bob: Dovecot cannot read a wrapped hash");
    let text = host.read("/etc/users");
    assert!(text.starts_with("ann:{ARGON2ID}") && text.ends_with(&format!("bob:{SHA1}\n")));
}
