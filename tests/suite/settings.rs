//! Module arguments and the settings file.

use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use pwhash_tests::{Driver, Host, Login};
use serde_json::json;

#[test]
fn arguments_beat_the_file() {
    let host = Host::with_users("local_users = 'none'\nnodelay = true", json!([user("lou", SHA1)]));
    assert_eq!(host.auth("", "lou", PASSWORD).expect(USER_UNKNOWN, "local_users").delay, 0);
    assert_ne!(
        host.auth("local_users=all nodelay=false", "lou", "guess").expect(AUTH_ERR, "wrong").delay,
        0
    );
}

#[test]
fn what_the_file_says_of_its_own_store_does_not_apply_to_another() {
    let host = Host::with_users(
        "format = 'json'\nunprefixed = 'plaintext'\nlocal_users = 'all'\nrehash = true",
        json!([user("ann", "text")]),
    );
    let other = format!("ann:text\nroot:{SHA1}\nbob:{SHA1}\n");
    host.write("/etc/other", &other);
    host.auth("store=/etc/other", "ann", "text").expect(AUTH_ERR, "no prefix");
    host.auth("store=/etc/other", "root", PASSWORD).expect(USER_UNKNOWN, "local_users");
    host.auth("store=/etc/other", "bob", PASSWORD).expect(SUCCESS, "");
    assert_eq!(host.read("/etc/other"), other);

    host.sh(&format!("ln -s {STORE} /etc/same")).ok();
    host.auth("store=/etc/same rehash=off", "ann", "text").expect(SUCCESS, "");
}

#[test]
fn config_names_another_file_whose_paths_start_at_its_directory() {
    let host = Host::with_users("nonsense = 1", json!([]));
    host.write("/etc/ftp/settings.toml", "store = 'users'");
    host.write("/etc/ftp/users", format!("ann:{SHA1}\n"));
    host.auth("config=/etc/ftp/settings.toml", "ann", PASSWORD).expect(SUCCESS, "");
    host.auth("config=/etc/ftp/missing.toml", "ann", PASSWORD)
        .expect(SERVICE_ERR, "/etc/ftp/missing.toml");
}

#[test]
fn a_mistake_in_the_file_is_named_with_its_line_and_never_quoted() {
    let host = Host::new();
    for (text, cause) in [
        ("debug = true\nstroe = 'x'", "pwhash.toml:2: unknown field `stroe`"),
        ("[hash]\n\nmemroy = 1", "pwhash.toml:3: unknown field `memroy`"),
        ("\nstore = 'postgresql://pam:hunter2@db/users", "pwhash.toml:2"),
        ("store = 'postgersql://pam:hunter2@db/users'", "`store` must be"),
        ("store = 'postgresql:/pam:hunter2@db/users'", "`store` must be"),
        ("store = 'host=db user=pam password=hunter2'", "`store` must be"),
        ("store = 'host=db password = hunter2'", "`store` must be"),
        ("store = 'pam:hunter2@db/users'", "`store` must be"),
        ("rehash = 'maybe'", "pwhash.toml:1"),
    ] {
        host.configure(text);
        assert!(!host.auth("", "ann", PASSWORD).expect(SERVICE_ERR, cause).log.contains("hunter2"));
    }
}

#[test]
fn a_bad_argument_is_named() {
    let host = Host::with_users("", json!([user("ann", SHA1)]));
    for (argument, cause) in [
        ("format=xml", "`format`"),
        ("unprefixed=rot13", "`unprefixed`"),
        ("local_users=some", "local_users"),
        ("memory_budget=256", "`memory_budget`"),
        ("timeout=0", "`timeout`"),
        ("store=users.json", "absolute"),
        ("config=pwhash.toml", "absolute"),
        ("config", "needs a path"),
        ("store", "store"),
        ("use_first_pass=no", "takes no value"),
        ("use_authtok=false", "takes no value"),
        ("hash.memroy=1", "memroy"),
        ("postgresql://pam:hunter2@db/users", "unknown argument"),
    ] {
        assert!(
            !host
                .auth(argument, "ann", PASSWORD)
                .expect(SERVICE_ERR, cause)
                .log
                .contains("hunter2")
        );
    }
}

#[test]
fn a_settings_file_that_anyone_may_write_or_that_would_block_is_refused() {
    let host = Host::with_users("", json!([user("ann", SHA1)]));
    host.chmod("/etc/pwhash/pwhash.toml", 0o646);
    host.auth("", "ann", PASSWORD).expect(SERVICE_ERR, "anyone may write");
    host.sh("mkfifo /etc/fifo.toml; truncate -s 2M /etc/large.toml").ok();
    for file in ["fifo", "large"] {
        host.auth(&format!("config=/etc/{file}.toml"), "ann", PASSWORD)
            .expect(SERVICE_ERR, "regular file of at most");
    }
}

#[test]
fn the_table_limits_lowers_the_limits() {
    let host = Host::with_users(
        "[limits]\nmemory = '32MiB'",
        json!([user("ann", ARGON2ID), user("bob", SHA1)]),
    );
    host.auth("", "ann", PASSWORD).expect(AUTH_ERR, "limit of 32 MiB");
    host.auth("limits.memory=64MiB", "ann", PASSWORD).expect(SUCCESS, "");
}

#[test]
fn an_earlier_modules_password_is_used_and_use_first_pass_insists_on_one() {
    let host = Host::with_users("", json!([user("ann", SHA1)]));
    for arguments in ["", "try_first_pass", "use_first_pass"] {
        let stack =
            format!("auth optional pam_unix.so nodelay\nauth required pam_pwhash.so {arguments}");
        assert_eq!(
            host.login(Login::auth("", "ann", PASSWORD).stack(&stack))
                .expect(SUCCESS, "")
                .prompts
                .len(),
            1
        );
    }
    assert!(
        host.auth("use_first_pass", "ann", PASSWORD)
            .expect(AUTH_ERR, "no earlier module")
            .prompts
            .is_empty()
    );
    host.configure(&format!("store = '{STORE}'\nuse_first_pass = true"));
    assert!(
        host.auth("", "ann", PASSWORD).expect(AUTH_ERR, "no earlier module").prompts.is_empty()
    );
}

#[test]
fn the_environment_changes_nothing() {
    let host = Host::with_users("", json!([user("ann", SHA1)]));
    let mut command = host.command("/run/built/pam-driver");
    command.envs([
        ("TZ", "Pacific/Kiritimati"),
        ("RUST_MIN_STACK", "1"),
        ("RUST_BACKTRACE", "full"),
        ("HOME", "/nowhere"),
        ("SQLITE_TMPDIR", "/nowhere"),
    ]);
    host.set_users(json!([{ "username": "ann", "password": ARGON2ID, "expires": day(2) }]));
    Driver::start(&host, &mut command).run(Login::auth("", "ann", PASSWORD)).expect(SUCCESS, "");
}

#[test]
fn an_argument_reaches_a_key_of_one_user_even_if_the_name_has_a_dot() {
    let host = Host::with_users("", json!([user("ann", SHA1), user("j.doe", SHA1)]));
    host.auth("accounts.users.ann.uid=1500", "ann", PASSWORD).expect(SUCCESS, "");
    host.auth("accounts.users.j.doe.shell=/bin/sh", "ann", PASSWORD).expect(SUCCESS, "");
    let sync = host.pwhash(&["--set", "accounts.users.j.doe.uid=many", "sync"], "");
    assert!(sync.code == 2 && sync.stderr.contains("j.doe.uid"), "{sync:?}");
}

#[test]
fn a_stray_legacy_byte_in_the_file_is_found_by_its_line() {
    let host = Host::new();
    host.write("/etc/pwhash/pwhash.toml", b"rehash = true\n# Caf\xe9\n");
    host.auth("", "ann", PASSWORD).expect(SERVICE_ERR, "pwhash.toml:2: this line is not UTF-8");
}
