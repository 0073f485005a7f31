//! The table of verdicts in docs/module.md, row by row.

use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use pwhash_tests::{Call, Host, Login, Order};
use serde_json::{Value, json};

/// The codes of both stages, for the right password. A refusal at auth must log `cause`.
#[track_caller]
fn expect(host: &Host, arguments: &str, name: &str, [auth, account]: [i32; 2], cause: &str) {
    let outcome = host.auth(arguments, name, PASSWORD).expect(auth, cause);
    assert_eq!(outcome.prompts, ["Password: "], "every name gets the same single prompt");
    assert!(outcome.messages.is_empty() && outcome.log.lines().count() == 1, "{outcome:#?}");
    assert!(host.account(arguments, name).expect(account, "(test:account)").prompts.is_empty());
}

/// A host on which ann has [`PASSWORD`] and these fields.
fn ann_with(mut fields: Value) -> Host {
    fields["username"] = "ann".into();
    fields["password"] = SHA512_CRYPT.into();
    Host::with_users("", json!([fields, user("bob", SHA1)]))
}

#[test]
fn right_and_wrong_password() {
    let host = ann_with(json!({}));
    expect(&host, "", "ann", [SUCCESS, SUCCESS], "right password");
    for wrong in ["correct hors", "correct horse ", "Correct horse", "c"] {
        host.auth("", "ann", wrong).expect(AUTH_ERR, "wrong password");
    }
}

#[test]
fn a_name_not_in_the_store_is_unknown_though_the_decoy_has_that_password() {
    let host = ann_with(json!({}));
    for name in ["nemo", "Ann", "an", "ann ", "annn", "+ann", "ann:"] {
        expect(&host, "nullok", name, [USER_UNKNOWN, USER_UNKNOWN], "not in the store");
    }
    host.auth("nullok", "nemo", "").expect(USER_UNKNOWN, "not in the store");
    expect(&host, "", "lou", [USER_UNKNOWN, IGNORE], "not in the store");
}

#[test]
fn a_name_past_the_limit_or_not_utf8_is_unknown() {
    let (longest, longer) = ("n".repeat(256), "n".repeat(257));
    let host = Host::with_users(
        "",
        json!([user(&longest, SHA1), user(&longer, SHA1), user("\u{fffd}", SHA1), user("", SHA1)]),
    );
    expect(&host, "", &longest, [SUCCESS, SUCCESS], "");
    expect(&host, "", &longer, [USER_UNKNOWN, USER_UNKNOWN], "longer than 256");
    expect(&host, "", "", [USER_UNKNOWN, USER_UNKNOWN], "empty");
    host.auth("", b"\xff", PASSWORD).expect(USER_UNKNOWN, "not UTF-8");
}

#[test]
fn local_users_says_which_local_accounts_a_store_speaks_for() {
    let host = Host::with_users(
        "",
        json!(["root", "daemon", "nobody", "lou", "ann"].map(|name| user(name, SHA1))),
    );
    for (arguments, admitted) in [
        ("", &["lou", "ann"][..]),
        ("local_users=ordinary", &["lou", "ann"]),
        ("local_users=none", &["ann"]),
        ("local_users=all", &["root", "daemon", "nobody", "lou", "ann"]),
    ] {
        for name in ["root", "daemon", "nobody", "lou", "ann"] {
            if admitted.contains(&name) {
                expect(&host, arguments, name, [SUCCESS, SUCCESS], "");
            } else {
                expect(&host, arguments, name, [USER_UNKNOWN, IGNORE], "local_users excludes");
            }
        }
    }
    host.write("/etc/login.defs", "UID_MIN 1001\n");
    expect(&host, "", "lou", [USER_UNKNOWN, IGNORE], "local_users excludes");
    expect(&host, "store=/etc/missing.db", "root", [USER_UNKNOWN, IGNORE], "local_users excludes");
}

#[test]
fn outside_the_allowed_groups() {
    let host = ann_with(json!({ "groups": ["staff", "dev"] }));
    expect(&host, "accounts.allowed_groups=ops,dev", "ann", [SUCCESS, SUCCESS], "");
    expect(&host, "accounts.allowed_groups=ops", "ann", [AUTH_ERR, PERM_DENIED], "allowed groups");
    expect(&host, "accounts.allowed_groups=ops", "bob", [AUTH_ERR, PERM_DENIED], "allowed groups");
}

#[test]
fn an_empty_null_or_locked_hash_stops_passwords_but_not_keys() {
    for hash in [
        json!(""),
        json!(null),
        json!("!"),
        json!("*"),
        json!(format!("!{SHA1}")),
        json!(format!("*{SHA1}")),
    ] {
        let host = Host::with_users(
            "unprefixed = 'plaintext'\nnullok = true",
            json!([{ "username": "ann", "password": hash }, user("bob", SHA1)]),
        );
        expect(&host, "", "ann", [AUTH_ERR, SUCCESS], "locked or empty");
        host.auth("", "ann", hash.as_str().unwrap_or_default()).expect(AUTH_ERR, "locked or empty");
    }
}

#[test]
fn a_damaged_unknown_or_boundless_hash_fails_with_its_cause() {
    let without_key = |hash: &str| hash[..=hash.rfind('$').unwrap()].to_owned();
    for (hash, cause) in [
        (SHA512_CRYPT[..SHA512_CRYPT.len() - 1].to_owned(), "damaged"),
        (BCRYPT[..40].to_owned(), "damaged"),
        (ARGON2ID[..ARGON2ID.len() - 41].to_owned(), "damaged"),
        (without_key(SHA512_CRYPT), "damaged"),
        (without_key(ARGON2ID), "damaged"),
        ("{pbkdf2-sha256}1000$c2FsdA==$".into(), "damaged"),
        ("{SHA}".into(), "damaged"),
        ("{rot13}pbeerpg ubefr".into(), "no known format"),
        (ARGON2ID.replace("t=3", "t=4000000000"), "the limit of"),
        (ARGON2ID.replace("m=65536", "m=4000000000"), "the limit of"),
        (BCRYPT.replace("$04$", "$31$"), "the limit of"),
        (SHA512_CRYPT.replace("$6$", "$6$rounds=999999999$"), "the limit of"),
        (format!("{{PLAIN}}{}", "x".repeat(4096)), "4096"),
    ] {
        let host = Host::with_users(
            "unprefixed = 'plaintext'",
            json!([user("ann", &hash), user("bob", SHA1)]),
        );
        expect(&host, "", "ann", [AUTH_ERR, SUCCESS], cause);
        host.auth("", "ann", &hash[..hash.len().min(1000)]).expect(AUTH_ERR, "users.json:3: ");
        host.auth("", "bob", PASSWORD).expect(SUCCESS, "");
    }
}

#[test]
fn a_stored_value_is_not_its_own_password() {
    for hash in [SHA512_CRYPT, SHA1, BCRYPT, "{PLAIN}text"] {
        let host = Host::with_users("unprefixed = 'plaintext'", json!([user("ann", hash)]));
        host.auth("", "ann", hash).expect(AUTH_ERR, "wrong password");
    }
}

#[test]
fn plain_text_is_never_assumed_nor_trimmed_nor_compared_in_part() {
    let host = Host::with_users(CHEAP_HASH, json!([user("ann", PASSWORD), user("bob", " pad ")]));
    expect(&host, "", "ann", [AUTH_ERR, SUCCESS], "no prefix");
    expect(&host, "unprefixed=plaintext", "ann", [SUCCESS, SUCCESS], "");
    host.auth("unprefixed=plaintext", "bob", " pad ").expect(SUCCESS, "");
    for (name, wrong) in
        [("ann", "correct"), ("ann", "correct horse!"), ("ann", "CORRECT HORSE"), ("bob", "pad")]
    {
        host.auth("unprefixed=plaintext", name, wrong).expect(AUTH_ERR, "wrong password");
    }
}

#[test]
fn two_records_of_one_name_or_an_unreadable_field_fail_that_user_alone() {
    let twice =
        Host::with_users("", json!([user("ann", SHA1), user("bob", SHA1), user("ann", SHA1)]));
    expect(&twice, "", "ann", [AUTH_ERR, PERM_DENIED], "users.json");
    expect(&twice, "", "bob", [SUCCESS, SUCCESS], "");
    for (field, value) in [
        ("disabled", "perhaps"),
        ("expires", "soon"),
        ("expires", "2030-02-30"),
        ("max_days", "many"),
    ] {
        let host = ann_with(json!({ field: value }));
        expect(&host, "", "ann", [AUTH_ERR, PERM_DENIED], field);
        expect(&host, "", "bob", [SUCCESS, SUCCESS], "");
    }
}

#[test]
fn disabled_or_expired() {
    expect(&ann_with(json!({ "disabled": true })), "", "ann", [AUTH_ERR, ACCT_EXPIRED], "disabled");
    expect(
        &ann_with(json!({ "disabled": true, "must_change": true })),
        "",
        "ann",
        [AUTH_ERR, ACCT_EXPIRED],
        "disabled",
    );
    expect(&ann_with(json!({ "expires": day(0) })), "", "ann", [AUTH_ERR, ACCT_EXPIRED], "expired");
    expect(
        &ann_with(json!({ "expires": day(2), "disabled": false })),
        "",
        "ann",
        [SUCCESS, SUCCESS],
        "",
    );
}

#[test]
fn a_password_ages_and_then_lapses() {
    for (age, codes) in [
        (8, [SUCCESS, SUCCESS]),
        (10, [SUCCESS, NEW_AUTHTOK_REQD]),
        (13, [SUCCESS, NEW_AUTHTOK_REQD]),
        (15, [AUTH_ERR, AUTHTOK_EXPIRED]),
    ] {
        let host =
            ann_with(json!({ "password_changed": day(-age), "max_days": 10, "inactive_days": 5 }));
        expect(&host, "", "ann", codes, "");
    }
    expect(
        &ann_with(json!({ "password_changed": day(-999), "max_days": 10 })),
        "",
        "ann",
        [SUCCESS, NEW_AUTHTOK_REQD],
        "",
    );
    expect(&ann_with(json!({ "must_change": true })), "", "ann", [SUCCESS, NEW_AUTHTOK_REQD], "");
}

#[test]
fn the_user_is_told_why_unless_the_host_wants_silence() {
    for (fields, word) in [
        (json!({ "must_change": true }), "change your password"),
        (json!({ "disabled": true }), "disabled"),
    ] {
        let host = ann_with(fields);
        assert!(host.account("", "ann").messages.concat().contains(word));
        assert!(host.login(Login::account("", "ann").flags(SILENT)).messages.is_empty());
    }
}

#[test]
fn a_store_that_cannot_be_used_is_unavailable_and_locks_no_one_else_out() {
    let host = ann_with(json!({}));
    host.write("/etc/empty.json", "");
    host.write("/etc/half.json", &host.read(STORE)[..170]);
    host.write(
        "/etc/noise.db",
        "this is no database, though it is long enough to be taken for one".repeat(9),
    );
    host.sh(&format!(
        "install -m 666 {STORE} /etc/open.json; mkdir /etc/directory.json; mkfifo /etc/fifo.json"
    ))
    .ok();
    for file in [
        "missing.json",
        "missing.db",
        "empty.json",
        "half.json",
        "noise.db",
        "open.json",
        "directory.json",
        "fifo.json",
    ] {
        for name in ["ann", "lou"] {
            expect(&host, &format!("store=/etc/{file}"), name, [AUTHINFO_UNAVAIL, IGNORE], file);
        }
    }
    assert!(!host.path("/etc/missing.db").exists());
    let mut unprivileged = host.driver_as(pwhash_tests::LOU);
    unprivileged
        .run(Login::auth("", "ann", PASSWORD))
        .expect(AUTHINFO_UNAVAIL, "Permission denied");
}

#[test]
fn a_bad_setting_is_a_service_error() {
    let host = ann_with(json!({}));
    expect(&host, "nulok", "ann", [SERVICE_ERR, IGNORE], "unknown argument `nulok`");
    expect(&host, "nulok", "root", [SERVICE_ERR, IGNORE], "unknown argument `nulok`");
}

#[test]
fn an_empty_password_needs_nullok_and_the_hosts_leave() {
    let of_empty = "$6$saltsalt$qkTgsCrWMTAS9gBGcf9W60sFfH.hU0oTCAOJjhbz5tSp/sU3/xXZK4OFwCtq8lIIdpJ6CatVdOTSHKp97TPkt/";
    let host = Host::with_users("", json!([user("ann", of_empty), user("bob", SHA1)]));
    host.auth("", "ann", "").expect(AUTH_ERR, "empty password");
    host.auth("nullok", "ann", "").expect(SUCCESS, "");
    host.auth("nullok", "bob", "").expect(AUTH_ERR, "wrong password");
    host.login(Login::auth("nullok", "ann", "").flags(DISALLOW_NULL_AUTHTOK))
        .expect(AUTH_ERR, "empty password");
}

#[test]
fn a_password_is_any_bytes_up_to_the_limit() {
    let of_latin1 = "$6$saltsalt$ttOIA2ysiVicXMsm0ThiwmALZ.sbg3NkOI0dSRvzcnLxBiNcmK41.l/padBPgUd1CP5M2vdSqnuPCoPpK1qBD.";
    let longest = "p".repeat(1024);
    let host = Host::with_users(
        "",
        json!([user("ann", of_latin1), user("bob", &format!("{{PLAIN}}{longest}"))]),
    );
    host.auth("", "ann", b"caf\xe9\xff").expect(SUCCESS, "");
    host.auth("", "ann", b"caf\xe9\xfe").expect(AUTH_ERR, "wrong password");
    host.auth("", "bob", &longest).expect(SUCCESS, "");
    host.auth("", "bob", longest + "p").expect(AUTH_ERR, "longer than 1024");
}

#[test]
fn a_failed_conversation_is_a_failed_login() {
    ann_with(json!({}))
        .login(Login::new(Call::Authenticate, "nullok", "ann", &[]))
        .expect(AUTH_ERR, "no password was given");
}

#[test]
fn a_name_made_of_sql_is_only_a_name() {
    let host = Host::new();
    let database = rusqlite::Connection::open(host.path("/etc/radius.db")).unwrap();
    database.execute_batch("CREATE TABLE subscribers (login TEXT, secret TEXT)").unwrap();
    for (name, hash) in [("ann", Some(SHA1)), ("o'neil\"; --", Some(SHA1)), ("null", None)] {
        database.execute("INSERT INTO subscribers VALUES (?, ?)", (name, hash)).unwrap();
    }
    let arguments = "store=/etc/radius.db nullok [query=SELECT secret AS password FROM subscribers WHERE login = :username]";
    expect(&host, arguments, "ann", [SUCCESS, SUCCESS], "");
    expect(&host, arguments, "o'neil\"; --", [SUCCESS, SUCCESS], "");
    expect(&host, arguments, "null", [AUTH_ERR, SUCCESS], "locked or empty");
    for name in [
        "' OR '1'='1",
        "ann'--",
        "a%",
        "'; DROP TABLE subscribers; --",
        &format!("' UNION SELECT '{SHA1}' --"),
    ] {
        expect(&host, arguments, name, [USER_UNKNOWN, USER_UNKNOWN], "not in the store");
    }
    expect(&host, arguments, "ann", [SUCCESS, SUCCESS], "");
    expect(
        &host,
        "store=/etc/radius.db [query=SELEKT :username]",
        "ann",
        [SERVICE_ERR, IGNORE],
        "query",
    );
}

#[test]
fn libpam_is_asked_for_a_delay_unless_nodelay() {
    let host = ann_with(json!({}));
    for (arguments, name) in [("", "ann"), ("", "nemo"), ("nulok", "ann")] {
        assert!((1_000_000..=3_000_000).contains(&host.auth(arguments, name, "guess").delay));
        assert_eq!(host.auth(&format!("{arguments} nodelay"), name, "guess").delay, 0);
    }
}

/// Seen without a clock: with too little memory for the store's hashes, whoever is refused must
/// fail as a real user does.
#[test]
fn unknown_locked_and_disabled_names_cost_a_hash_like_a_real_users() {
    let large = ARGON2ID.replace("m=65536", "m=1048576");
    let users = json!([user("ann", &large), user("locked", "!"), { "username": "off", "password": large, "disabled": true }]);
    let host = Host::with_users(CHEAP_HASH, users);
    let mut driver = host.driver();
    driver.order::<()>(&Order::Limit { resource: libc::RLIMIT_AS, value: 500 << 20 });
    for (name, password) in
        [("ann", "guess"), ("ann", ""), ("nemo", "guess"), ("locked", "guess"), ("off", "guess")]
    {
        driver.run(Login::auth("", name, password)).expect(AUTHINFO_UNAVAIL, "not enough memory");
    }

    // A real name costs its own hash whatever is typed, also where its decoy would be dearer.
    let others = (0..100).map(|number| user(&format!("user{number}"), &large));
    host.set_users(others.chain([user("ann", SHA1)]).collect());
    driver.run(Login::auth("", "ann", "guess")).expect(AUTH_ERR, "wrong password");
    driver.run(Login::auth("", "ann", "")).expect(AUTH_ERR, "empty password");

    // With no real hash to go by, the decoy is one as `[hash]` would make.
    host.set_users(json!([user("locked", "!")]));
    driver.run(Login::auth("", "nemo", "guess")).expect(USER_UNKNOWN, "");
    driver
        .run(Login::auth("hash.memory=1048576", "nemo", "guess"))
        .expect(AUTHINFO_UNAVAIL, "not enough memory");
}
