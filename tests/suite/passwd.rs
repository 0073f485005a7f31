//! The password stage.

use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use pwhash_tests::{Driver, Host, LOU, Login, Order};
use serde_json::{Value, json};

const NEW: &str = "Staple-7 battery?";

fn host_with(mut fields: Value) -> Host {
    fields["username"] = "ann".into();
    fields["password"] = SHA512_CRYPT.into();
    Host::with_users(CHEAP_HASH, json!([fields, user("bob", SHA1)]))
}

/// As `passwd` runs for a user: really them, effectively root.
fn setuid(host: &Host) -> Driver<'_> {
    let mut driver = host.driver();
    driver.order::<()>(&Order::SetUids { real: LOU, effective: 0 });
    driver
}

#[test]
fn a_user_proves_the_old_password_and_types_the_new_one_twice() {
    let host = host_with(json!({}));
    let outcome = setuid(&host)
        .run(Login::passwd("", "ann", &[PASSWORD, NEW, NEW]))
        .expect(SUCCESS, "password changed");
    assert_eq!(outcome.prompts, ["Current password: ", "New password: ", "Retype new password: "]);
    assert_eq!(outcome.log.lines().count(), 1);
    host.auth("", "ann", NEW).expect(SUCCESS, "argon2id");
    host.auth("", "ann", PASSWORD).expect(AUTH_ERR, "wrong password");
    assert_eq!(
        host.record("ann").as_object().unwrap().len(),
        2,
        "the record gains no field of ours"
    );
    assert_eq!(host.record("bob"), user("bob", SHA1));
}

#[test]
fn a_wrong_old_password_is_delayed_as_a_login_is() {
    let host = host_with(json!({}));
    let delay = |arguments| {
        setuid(&host).run(Login::passwd(arguments, "ann", &["guess"])).expect(AUTH_ERR, "").delay
    };
    assert!((1_000_000..=3_000_000).contains(&delay("")));
    assert_eq!(delay("nodelay"), 0);
}

#[test]
fn any_sign_of_ageing_has_the_change_dated() {
    for ageing in [json!({ "max_days": 9 }), json!({ "password_changed": "2001-01-01" })] {
        let (host, earliest) = (host_with(ageing), day(0));
        host.login(Login::passwd("", "ann", &[NEW, NEW])).expect(SUCCESS, "");
        assert!(host.record("ann")["password_changed"].as_str().unwrap() >= earliest.as_str());
    }
}

#[test]
fn it_works_in_every_store() {
    let host = Host::new();
    host.configure(CHEAP_HASH);
    for store in ["/etc/users.db", "/etc/users.yml", "/etc/users.json", "/etc/users"] {
        host.pwhash(&["--store", store, "user", "add", "ann"], PASSWORD).ok();
        setuid(&host)
            .run(Login::passwd(&format!("store={store}"), "ann", &[PASSWORD, NEW, NEW]))
            .expect(SUCCESS, "");
        host.auth(&format!("store={store}"), "ann", NEW).expect(SUCCESS, "");
    }
}

#[test]
fn root_needs_no_old_password_even_for_a_locked_one() {
    let host = Host::with_users(CHEAP_HASH, json!([user("ann", "!")]));
    let outcome =
        host.login(Login::passwd("authtok_type=Store", "ann", &[NEW, NEW])).expect(SUCCESS, "");
    assert_eq!(outcome.prompts, ["New Store password: ", "Retype new Store password: "]);
    host.auth("", "ann", NEW).expect(SUCCESS, "");
}

#[test]
fn a_refused_change_leaves_the_store_as_it_was() {
    let host = host_with(json!({}));
    let before = host.read(STORE);
    let long = "x".repeat(73);
    for (arguments, answers, code, cause) in [
        ("", &["guess", NEW, NEW][..], AUTH_ERR, "wrong password"),
        ("", &[], AUTH_ERR, "no password was given"),
        ("", &[PASSWORD, NEW, "other"], AUTHTOK_ERR, "do not match"),
        ("", &[PASSWORD, "", ""], AUTHTOK_ERR, "empty"),
        ("", &[PASSWORD, PASSWORD, PASSWORD], AUTHTOK_ERR, "same as the old"),
        ("use_authtok", &[PASSWORD, NEW, NEW], AUTHTOK_ERR, "no earlier module"),
        (
            &format!("config=/dev/null store={STORE} hash.style=htpasswd"),
            &[PASSWORD, &long, &long],
            AUTHTOK_ERR,
            "72 bytes",
        ),
        (
            "hash.memory=65536 limits.memory=1MiB",
            &[PASSWORD, NEW, NEW],
            AUTHTOK_ERR,
            "would be refused",
        ),
        ("store=/etc/none.db", &[], TRY_AGAIN, "none.db"),
    ] {
        let outcome =
            setuid(&host).run(Login::passwd(arguments, "ann", answers)).expect(code, cause);
        assert_eq!(outcome.messages.concat().contains(cause), code == AUTHTOK_ERR, "{outcome:#?}");
        assert_eq!(host.read(STORE), before);
    }
}

#[test]
fn a_disabled_user_cannot_change_their_password() {
    setuid(&host_with(json!({ "disabled": true })))
        .run(Login::passwd("", "ann", &[PASSWORD, NEW, NEW]))
        .expect(AUTH_ERR, "disabled");
}

#[test]
fn users_of_other_sources_are_passed_on_without_a_prompt() {
    let host = host_with(json!({}));
    for (arguments, name) in
        [("", "root"), ("", "lou"), ("", "nemo"), ("local_users=none store=/etc/none.db", "lou")]
    {
        assert!(
            setuid(&host)
                .run(Login::passwd(arguments, name, &[]))
                .expect(USER_UNKNOWN, "")
                .prompts
                .is_empty()
        );
    }
}

#[test]
fn the_second_pass_checks_the_old_password_though_the_first_was_skipped() {
    let host = host_with(json!({}));
    let stack = "password sufficient pam_debug.so prechauthtok=success chauthtok=authtok_err\npassword required pam_pwhash.so";
    let change =
        |answers: &[&str]| setuid(&host).run(Login::passwd("", "ann", answers).stack(stack));
    change(&["guess", NEW, NEW]).expect(AUTH_ERR, "wrong password");
    change(&[]).expect(AUTH_ERR, "no password was given");
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
    change(&[PASSWORD, NEW, NEW]).expect(SUCCESS, "");
}

#[test]
fn a_forced_change_asks_even_root_for_the_old_password_and_restarts_the_ageing() {
    for fields in
        [json!({ "must_change": true }), json!({ "password_changed": day(-30), "max_days": 10 })]
    {
        let host = host_with(fields);
        let forced = |answers: &[&str]| {
            host.login(Login::passwd("", "ann", answers).flags(CHANGE_EXPIRED_AUTHTOK))
        };
        forced(&[NEW, NEW, NEW]).expect(AUTH_ERR, "wrong password");
        host.account("", "ann").expect(NEW_AUTHTOK_REQD, "");
        forced(&[PASSWORD, NEW, NEW]).expect(SUCCESS, "");
        host.account("", "ann").expect(SUCCESS, "");
        assert!(host.record("ann")["password_changed"].as_str().unwrap() >= day(-1).as_str());
        assert!(forced(&[]).expect(IGNORE, "has not expired").prompts.is_empty());
    }
}

#[test]
fn behind_pam_pwquality_a_poor_password_is_refused_and_a_good_one_is_typed_once() {
    let host = host_with(json!({}));
    for ours in ["", "use_authtok"] {
        host.set_users(json!([user("ann", SHA512_CRYPT)]));
        let stack = format!(
            "password requisite /run/built/pam_pwquality.so dictcheck=0 minlen=12 retry=1\npassword required pam_pwhash.so {ours}"
        );
        let change =
            |new| setuid(&host).run(Login::passwd("", "ann", &[PASSWORD, new, new]).stack(&stack));
        assert!(change("short").expect(AUTHTOK_ERR, "").messages.concat().contains("shorter"));
        assert!(
            change("correct horsE")
                .expect(AUTHTOK_ERR, "")
                .messages
                .concat()
                .contains("case changes only")
        );
        assert_eq!(change(NEW).expect(SUCCESS, "password changed").prompts.len(), 3);
        host.auth("", "ann", NEW).expect(SUCCESS, "");
    }
}

#[test]
fn a_new_password_that_we_refuse_is_kept_from_later_modules() {
    let host = host_with(json!({}));
    let stack = "password optional pam_pwhash.so hash.memory=65536 limits.memory=1MiB\npassword required pam_pwhash.so use_authtok";
    host.login(Login::passwd("", "ann", &[NEW, NEW]).stack(stack))
        .expect(AUTHTOK_ERR, "no earlier module");
}

#[test]
fn a_store_that_its_owner_keeps_locked_is_busy() {
    let host = Host::new();
    host.configure(CHEAP_HASH);
    host.pwhash(&["user", "add", "ann"], PASSWORD).ok();
    let owner = rusqlite::Connection::open(host.path("/var/lib/pwhash/users.db")).unwrap();
    owner.execute_batch("BEGIN IMMEDIATE").unwrap();
    host.login(Login::passwd("", "ann", &[NEW, NEW])).expect(AUTHTOK_LOCK_BUSY, "");
}

/// A host whose store is a flat file with one line for ann.
fn flat_host(settings: &str, line: &str) -> Host {
    let host = Host::new();
    host.configure(&format!("store = '/etc/users'\n{settings}"));
    host.write("/etc/users", format!("ann:{line}\n"));
    host
}

#[test]
fn a_new_password_keeps_the_lock_that_tells_apache_of_a_disabled_user() {
    let host = flat_host("app = 'htpasswd'", BCRYPT);
    host.pwhash(&["user", "disable", "ann"], "").ok();
    host.login(Login::passwd("", "ann", &[NEW, NEW])).expect(SUCCESS, "");
    assert!(host.read("/etc/users").starts_with("ann:!$2y$"));
    host.pwhash(&["user", "enable", "ann"], "").ok();
    host.auth("", "ann", NEW).expect(SUCCESS, "");
}

#[test]
fn a_new_password_removes_any_other_lock() {
    for (settings, fields) in [("hash.style = 'htpasswd'", ""), ("", "::::::nologin")] {
        let host = flat_host(settings, &format!("!{BCRYPT}{fields}"));
        host.login(Login::passwd("", "ann", &[NEW, NEW])).expect(SUCCESS, "");
        assert!(host.read("/etc/users").starts_with("ann:$"), "{}", host.read("/etc/users"));
    }
}

#[test]
fn a_new_scheme_in_a_flat_file_of_crypt_hashes_is_one_that_crypt_reads() {
    let host = flat_host("hash.scheme = 'argon2id'", SHA512_CRYPT);
    host.login(Login::passwd("", "ann", &[NEW, NEW])).expect(SUCCESS, "");
    assert!(host.read("/etc/users").starts_with("ann:$y$"), "{}", host.read("/etc/users"));
}

#[test]
fn costs_in_the_settings_replace_the_higher_ones_of_the_same_scheme() {
    let host = flat_host("hash.memory = '32MiB'", ARGON2ID);
    host.login(Login::passwd("", "ann", &[NEW, NEW])).expect(SUCCESS, "");
    assert!(host.read("/etc/users").contains("$m=32768,"), "{}", host.read("/etc/users"));
}

#[test]
fn argon2s_costs_change_no_other_schemes_marker() {
    for costs in ["hash.memory = '128MiB'", "hash.iterations = 4"] {
        let host = flat_host(costs, &BCRYPT.replace("$2b$", "$2a$"));
        host.login(Login::passwd("", "ann", &[NEW, NEW])).expect(SUCCESS, "");
        assert!(host.read("/etc/users").starts_with("ann:$2a$1"), "{}", host.read("/etc/users"));
    }
}

#[test]
fn a_password_that_wordpress_might_not_accept_is_refused() {
    let (phpass, quoted) = ("$P$BsaltsaltAAAAAAAAAAAAAAAAAAAAA.", "it's mine");
    let change = |host: &Host, new| host.login(Login::passwd("", "ann", &[new, new]));
    let host = flat_host("", phpass);
    change(&host, quoted).expect(AUTHTOK_ERR, "convention=wordpress");
    change(&host, NEW).expect(SUCCESS, "");
    let host = flat_host("convention = 'wordpress'", phpass);
    change(&host, "    ").expect(AUTHTOK_ERR, "only spaces");
    change(&host, quoted).expect(SUCCESS, "");
}
