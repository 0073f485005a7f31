//! `code_prompt=separate`.

use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use pwhash_tests::{Call, Host, Login, WWW_DATA};
use serde_json::json;

const SEPARATE: &str = "code_prompt=separate";
const PROMPTS: [&str; 2] = ["Password: ", "One-time code: "];

fn host() -> Host {
    let ann = json!({ "username": "ann", "password": SHA1, "totp": SEED, "must_change": true });
    let users = json!([ann, user("bob", SHA1), user("off", "!")]);
    Host::with_users(&format!("serve.verifiers = ['www-data']\n{CHEAP_HASH}"), users)
}

fn code(steps: i32) -> String {
    with_code(&format!("--totp -b {SEED}"), steps)[PASSWORD.len()..].to_owned()
}

fn answering(name: &str, password: &str, code: &str) -> Login {
    Login::new(Call::Authenticate, SEPARATE, name, &[password.as_bytes(), code.as_bytes()])
}

#[test]
fn every_name_gets_both_prompts() {
    let host = host();
    for (name, expected) in [
        ("ann", AUTH_ERR),
        ("bob", SUCCESS),
        ("off", AUTH_ERR),
        ("nemo", USER_UNKNOWN),
        ("root", USER_UNKNOWN),
    ] {
        assert_eq!(host.login(answering(name, PASSWORD, "")).expect(expected, "").prompts, PROMPTS);
    }
    assert_eq!(host.login(answering("bob", "guess", "1")).expect(AUTH_ERR, "").prompts, PROMPTS);
    for arguments in ["", "code_prompt=separate second_factor=ignore"] {
        assert_eq!(host.auth(arguments, "bob", PASSWORD).expect(SUCCESS, "").prompts, PROMPTS[..1]);
    }
    host.auth(SEPARATE, "bob", PASSWORD).expect(AUTH_ERR, "got no answer");
}

#[test]
fn the_verdict_does_not_tell_which_answer_was_wrong() {
    let host = host();
    let right = code(0);
    let [first, second] = [("guess", &*right), (PASSWORD, "12345")].map(|(password, code)| {
        let outcome = host.login(answering("ann", password, code)).expect(AUTH_ERR, "");
        (
            outcome.log.split_once("cause=").unwrap().1.to_owned(),
            outcome.messages,
            outcome.delay > 0,
        )
    });
    assert_eq!(first, second);
    // The wrong password has not used the code up, but a login does.
    host.login(answering("ann", PASSWORD, &right)).expect(SUCCESS, "");
    host.login(answering("ann", PASSWORD, &right)).expect(AUTH_ERR, "");
}

#[test]
fn a_program_with_one_answer_gives_the_joined_form_twice() {
    let (host, joined) = (host(), PASSWORD.to_owned() + &code(0));
    host.login(answering("ann", PASSWORD, PASSWORD)).expect(AUTH_ERR, "");
    host.login(answering("ann", &joined, "")).expect(AUTH_ERR, "");
    host.login(answering("ann", &joined, &joined)).expect(SUCCESS, "");
    host.login(answering("bob", PASSWORD, PASSWORD)).expect(SUCCESS, "");
}

#[test]
fn the_code_reaches_the_service_and_the_command() {
    let host = host();
    let _service = host.serve();
    let mut driver = host.driver_as(WWW_DATA);
    driver.run(answering("ann", PASSWORD, "")).expect(AUTH_ERR, "or one-time code");
    driver.run(answering("ann", PASSWORD, &code(0))).expect(SUCCESS, "");
    host.pwhash(&["--set", SEPARATE, "auth", "ann"], format!("{PASSWORD}\n{}\n", code(1))).ok();
}

#[test]
fn a_password_change_asks_for_the_code_once() {
    let host = host();
    let change = |code: &str| {
        let answers = [PASSWORD, code, "second one", "second one"];
        host.login(Login::passwd(SEPARATE, "ann", &answers).flags(CHANGE_EXPIRED_AUTHTOK))
    };
    assert_eq!(change("").expect(AUTH_ERR, "or one-time code").prompts.len(), 2);
    let prompts = change(&code(0)).expect(SUCCESS, "new hash stored").prompts;
    assert_eq!((prompts.len(), &*prompts[1]), (4, PROMPTS[1]));
    host.auth("second_factor=ignore", "ann", "second one").expect(SUCCESS, "");
}

#[test]
fn openvpns_static_challenge() {
    let host = host();
    host.write(STORE, include_str!("../cases/separate-code.json"));
    let code = with_code("--totp -b JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP", 0);
    host.login(answering("ann", "Ferry-7-lamp", &code[PASSWORD.len()..])).expect(SUCCESS, "");
}
