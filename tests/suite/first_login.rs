//! The one line of a stack, with no settings.

use pwhash_tests::code::*;
use pwhash_tests::{Call, Host, Login};

#[test]
fn one_line_and_no_settings_log_a_user_in_from_the_default_store() {
    let host = Host::new();
    host.pwhash(&["user", "add", "ann"], "correct horse\n").ok();
    assert_eq!(host.sh("stat -c %a /var/lib/pwhash/users.db").ok(), "600\n");

    let login = |password| {
        host.login(Login::auth("", "ann", password).stack("auth required pam_pwhash.so"))
    };
    let right =
        login("correct horse").expect(SUCCESS, "pam_pwhash(test:auth): authentication success");
    assert_eq!(right.prompts, ["Password: "]);
    login("correct horsE").expect(AUTH_ERR, "authentication failure");
}

#[test]
fn setcred_succeeds_whatever_else_is_wrong() {
    let outcome = Host::new().login(Login::new(Call::Setcred, "no_such_setting", "nemo", &[]));
    assert_eq!((outcome.code, outcome.log.as_str()), (SUCCESS, ""));
}

#[test]
fn a_local_account_is_left_to_other_modules() {
    Host::new().account("", "root").expect(IGNORE, "account ignored");
}
