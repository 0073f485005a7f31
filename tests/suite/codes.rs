//! One-time codes. The right ones come from oathtool. A period may end in the middle of a test, so
//! only the codes of this period and of the next are sure to serve.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use pwhash_tests::{Host, LOU, Login, Order, WWW_DATA};
use serde_json::json;

const EITHER: &str = "wrong password or one-time code";

fn host_with(settings: &str, totp: &str) -> Host {
    let ann = json!({ "username": "ann", "password": SHA1, "totp": totp });
    Host::with_users(&format!("{settings}\n{CHEAP_HASH}"), json!([ann, user("bob", SHA1)]))
}

fn answer(steps: i32) -> String {
    with_code(&format!("--totp -b {SEED}"), steps)
}

#[test]
fn the_code_follows_the_password_at_one_prompt_and_serves_once() {
    let (host, now) = (host_with("", SEED), answer(0));
    let outcome = host.auth("", "ann", &now).expect(SUCCESS, "right password");
    assert_eq!(outcome.prompts, ["Password: "]);
    host.auth("", "ann", &now).expect(AUTH_ERR, EITHER);
    host.auth("", "ann", answer(1)).expect(SUCCESS, "");
    host.auth("", "bob", PASSWORD).expect(SUCCESS, "");
    host.auth("", "bob", answer(0)).expect(AUTH_ERR, "wrong password");
}

#[test]
fn of_many_logins_at_once_with_one_code_one_gets_in() {
    let (host, answer) = (host_with("", SEED), answer(1));
    let mut drivers = [(); 6].map(|()| host.driver());
    let order = Order::Login(Login::auth("", "ann", &answer));
    drivers.iter_mut().for_each(|driver| driver.send(&order));
    let mut codes = drivers.each_mut().map(|driver| driver.reply::<pwhash_tests::Outcome>().code);
    codes.sort_unstable();
    assert_eq!(codes, [SUCCESS, AUTH_ERR, AUTH_ERR, AUTH_ERR, AUTH_ERR, AUTH_ERR]);
}

#[test]
fn no_refusal_tells_which_half_was_wrong() {
    let (host, right) = (host_with("", SEED), answer(1));
    let wrong_password = right.replace("horse", "mouse");
    for answer in [&wrong_password, PASSWORD, &answer(5), &right[PASSWORD.len()..], ""] {
        let outcome = host.auth("", "ann", answer).expect(AUTH_ERR, EITHER);
        assert!(outcome.messages.is_empty() && outcome.delay > 0, "{outcome:?}");
        assert!(!outcome.log.contains(SEED) && !outcome.log.contains(&right[PASSWORD.len()..]));
    }
    // The wrong password did not spend the code.
    host.auth("", "ann", right).expect(SUCCESS, "");
}

#[test]
fn wrong_codes_bring_a_wait_and_wrong_passwords_do_not() {
    let host = host_with("", SEED);
    for _ in 0..5 {
        host.auth("", "ann", "guess000000").expect(AUTH_ERR, EITHER);
    }
    host.auth("", "ann", answer(0)).expect(SUCCESS, "");
    for steps in 10..13 {
        host.auth("", "ann", answer(steps)).expect(AUTH_ERR, EITHER);
    }
    host.auth("", "ann", answer(1)).expect(AUTH_ERR, EITHER);
    assert!(host.pwhash(&["check"], "").stdout.contains("`pwhash user unlock ann`"));
    host.pwhash(&["user", "totp", "ann", "--unlock"], "").ok();
    host.auth("", "ann", answer(1)).expect(SUCCESS, "");
}

#[test]
fn a_uri_sets_the_digits_the_period_and_the_algorithm() {
    for (parameters, arguments) in [
        ("digits=8", "--totp -d 8"),
        ("period=120&digits=7", "--totp -s 120 -d 7"),
        ("algorithm=SHA256", "--totp=sha256"),
        ("algorithm=SHA512&issuer=x", "--totp=sha512"),
    ] {
        let host = host_with("", &format!("otpauth://totp/x:ann?secret={SEED}&{parameters}"));
        host.auth("", "ann", answer(0)).expect(AUTH_ERR, EITHER);
        host.auth("", "ann", with_code(&format!("{arguments} -b {SEED}"), 0)).expect(SUCCESS, "");
    }
}

#[test]
fn a_seed_that_cannot_be_read_refuses_its_user_and_check_says_why() {
    for totp in ["?", "AAAA", &format!("otpauth://totp/x?secret={SEED}&digits=0")] {
        let host = host_with("", totp);
        for answer in [PASSWORD, &answer(0)] {
            host.auth("", "ann", answer).expect(AUTH_ERR, EITHER);
        }
        assert!(host.pwhash(&["check"], "").stdout.contains("`totp` cannot be used"));
    }
}

#[test]
fn a_code_that_cannot_be_recorded_does_not_serve() {
    let host = host_with("", SEED);
    host.write("/var/lib/pwhash/codes", "");
    for answer in [&answer(0), "guess000000"] {
        host.auth("", "ann", answer).expect(AUTHINFO_UNAVAIL, "cannot record the one-time code");
    }
}

#[test]
fn a_stack_that_ignores_the_second_factor_takes_the_password_alone() {
    let host = host_with("", SEED);
    host.auth("second_factor=ignore", "ann", PASSWORD).expect(SUCCESS, "");
    host.auth("second_factor=ignore", "ann", answer(0)).expect(AUTH_ERR, "wrong password");
    host.account("", "ann").expect(SUCCESS, "");
}

#[test]
fn a_rehash_and_a_change_of_password_leave_the_code_out() {
    let (host, new) = (host_with("rehash = true", SEED), "Staple-7 battery?");
    host.auth("", "ann", answer(0)).expect(SUCCESS, "rehashed");
    host.auth("second_factor=ignore", "ann", PASSWORD).expect(SUCCESS, "argon2id");

    let mut passwd = host.driver();
    passwd.order::<()>(&Order::SetUids { real: LOU, effective: 0 });
    passwd.run(Login::passwd("", "ann", &[PASSWORD, new, new])).expect(AUTH_ERR, EITHER);
    // The last login's code may serve one change of password, but no other code may.
    passwd.run(Login::passwd("", "ann", &[&answer(10), new, new])).expect(AUTH_ERR, EITHER);
    let old = answer(1);
    passwd.run(Login::passwd("", "ann", &[&old, new, new])).expect(SUCCESS, "password changed");
    host.auth("second_factor=ignore", "ann", new).expect(SUCCESS, "");
    host.auth("", "ann", old.replace(PASSWORD, new)).expect(AUTH_ERR, EITHER);
}

#[test]
fn a_caller_that_is_not_root_needs_the_service_and_shares_its_record_of_codes() {
    let host = host_with("serve.verifiers = ['www-data']", SEED);
    host.chmod(STORE, 0o644);
    let (mut nginx, answer) = (host.driver_as(WWW_DATA), answer(1));
    nginx.run(Login::auth("", "ann", &answer)).expect(AUTHINFO_UNAVAIL, "pwhash serve");
    let _service = host.serve();
    nginx.run(Login::auth("", "ann", &answer)).expect(SUCCESS, "");
    host.auth("", "ann", &answer).expect(AUTH_ERR, EITHER);
}

/// Answers `pwhash user totp bob` with the code of `steps`. Returns its status and the seed.
pub(crate) fn enrol(host: &Host, name: &str, steps: i32) -> (i32, String) {
    let mut command = host.command(pwhash_tests::PWHASH);
    command.args(["user", "totp", name]).stdin(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    let uri = lines.find(|line| line.starts_with("otpauth://totp/")).unwrap();
    let seed = uri.split(['=', '&']).nth(1).unwrap().to_owned();
    let code = with_code(&format!("--totp -b {seed}"), steps).replace(PASSWORD, "");
    writeln!(child.stdin.take().unwrap(), "{code}").unwrap();
    (child.wait().unwrap().code().unwrap(), seed)
}

#[test]
fn enrolment_saves_a_seed_only_after_a_right_code() {
    let host = host_with("", SEED);
    assert_eq!((enrol(&host, "bob", 5).0, host.record("bob")), (1, user("bob", SHA1)));
    let (status, seed) = enrol(&host, "bob", 0);
    assert_eq!((status, &host.record("bob")["totp"]), (0, &json!(seed)));
    assert!(!host.take_log().contains(&seed));
    for command in [&["user", "show", "bob"][..], &["user", "list", "--json"]] {
        let shown = host.pwhash(command, "").ok();
        assert!(shown.contains("totp") && !shown.contains(&seed), "{shown}");
    }
    host.auth("", "bob", PASSWORD).expect(AUTH_ERR, EITHER);
    host.auth("", "bob", with_code(&format!("--totp -b {seed}"), 1)).expect(SUCCESS, "");
    host.pwhash(&["user", "totp", "bob", "--remove"], "").ok();
    host.auth("", "bob", PASSWORD).expect(SUCCESS, "");

    host.write("/etc/flat", format!("cy:{SHA1}\n"));
    host.pwhash(&["--store", "/etc/flat", "user", "totp", "cy"], "")
        .fails(2, "no place for `totp`");
}

#[test]
fn fusionauths_second_factors_refuse_a_password_alone() {
    for (two_factor, code) in [
        (json!({}), SUCCESS),
        (json!(null), SUCCESS),
        (json!({ "methods": [], "recoveryCodes": [] }), SUCCESS),
        (json!({ "methods": [{ "method": "authenticator" }] }), AUTH_ERR),
        (json!(true), AUTH_ERR),
        (json!("sms"), AUTH_ERR),
    ] {
        let ann = json!({ "username": "ann", "password": SHA1, "twoFactor": two_factor });
        let host = Host::with_users("", json!([ann]));
        host.auth("", "ann", PASSWORD).expect(code, "");
        host.auth("second_factor=ignore", "ann", PASSWORD).expect(SUCCESS, "");
    }
}

/// Puts every time in the user's file of codes off by `seconds`, as if the clock had moved the other way.
fn move_times(host: &Host, seconds: i64) {
    let file =
        host.path("/var/lib/pwhash/codes").read_dir().unwrap().next().unwrap().unwrap().path();
    let text = std::fs::read_to_string(&file).unwrap();
    let moved = text.split_whitespace().map(|word| match word.parse::<i64>() {
        Ok(time @ 1_000_000..) => format!("{:020}", time + seconds),
        _ => word.to_owned(),
    });
    std::fs::write(file, Vec::from_iter(moved).join(" ") + "\n").unwrap();
}

#[test]
fn after_the_clock_is_set_back_right_codes_work_and_used_ones_stay_used() {
    let (host, first) = (host_with("", SEED), answer(1));
    host.auth("", "ann", &first).expect(SUCCESS, "");
    (5..8).for_each(|steps| _ = host.auth("", "ann", answer(steps)).expect(AUTH_ERR, EITHER));
    move_times(&host, 86_400);
    assert!(!host.pwhash(&["check", "ann"], "").stdout.contains("more seconds"));
    let second = answer(0);
    host.auth("", "ann", &second).expect(SUCCESS, "");
    host.auth("", "ann", &second).expect(AUTH_ERR, EITHER);
    move_times(&host, -86_400);
    host.auth("", "ann", &first).expect(AUTH_ERR, EITHER);
}
