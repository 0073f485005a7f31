//! The verdicts that depend on the account index.

use pwhash_tests::Login;
use pwhash_tests::code::*;

use super::*;

/// Debian's common-account with the packaged profile: all that a login by key meets.
const KEY_LOGIN: &str = "account [success=1 new_authtok_reqd=done default=ignore] pam_unix.so
account requisite pam_deny.so
account required pam_permit.so
account [success=ok new_authtok_reqd=done ignore=ignore user_unknown=ignore module_unknown=ignore default=bad] pam_pwhash.so local_users=none";

fn by_key(host: &Host, name: &str) -> i32 {
    host.write("/etc/shadow", "root:*:::::::\n");
    host.login(Login::account("", name).stack(KEY_LOGIN)).code
}

#[test]
fn an_edit_by_hand_stops_a_key_with_no_sync() {
    let host = published(&["ann", "bob", "cy", "di", "ed"]);
    edit(
        &host,
        &["ann", "bob; disabled: true", "cy; expires: 2001-01-01", "di; disabled: perhaps"],
    );
    assert_eq!(names(&host), "ann bob cy di ed");
    let verdicts = ["ann", "bob", "cy", "di", "ed", "root"].map(|name| by_key(&host, name));
    assert_eq!(verdicts, [SUCCESS, ACCT_EXPIRED, ACCT_EXPIRED, PERM_DENIED, PERM_DENIED, SUCCESS]);
    host.auth("", "ed", "secret").expect(AUTH_ERR, "removed from the store");

    sync(&host);
    host.auth("", "ed", "secret").expect(AUTH_ERR, "removed from the store");
    assert_ne!(by_key(&host, "ed"), SUCCESS);

    user(&host, "retire ed").ok();
    host.auth("", "ed", "secret").expect(USER_UNKNOWN, "not in the store");
    assert_ne!(by_key(&host, "ed"), SUCCESS);
}

#[test]
fn pam_unix_alone_stops_whom_the_index_has_as_disabled_expired_or_not_allowed() {
    let host = host_with(&[
        "ann; groups: [dev]; must_change: true",
        "bob; groups: [dev]; disabled: true",
        "cy; groups: [dev]; expires: 1970-01-01",
        "di; groups: [ops]",
    ]);
    configure(&host, "[accounts]\nallowed_groups = [\"dev\"]");
    sync(&host);
    let by_unix =
        |name| host.login(Login::account("", name).stack("account required pam_unix.so")).code;
    assert_eq!(
        ["ann", "bob", "cy", "di"].map(by_unix),
        [SUCCESS, ACCT_EXPIRED, ACCT_EXPIRED, ACCT_EXPIRED]
    );
    assert_eq!(by_key(&host, "ann"), NEW_AUTHTOK_REQD);
    host.account("", "di").expect(PERM_DENIED, "allowed groups");
    host.auth("", "di", "secret").expect(AUTH_ERR, "allowed groups");
    for password in ["", "*", "x", "secret"] {
        assert_eq!(
            host.login(Login::auth("", "ann", password).stack("auth required pam_unix.so nullok"))
                .code,
            AUTH_ERR
        );
    }
}

#[test]
fn a_broken_store_or_setting_stops_the_indexed_and_nobody_else() {
    let host = published(&["ann"]);
    let verdicts =
        |arguments| ["ann", "nemo", "lou", "root"].map(|name| host.account(arguments, name).code);
    assert_eq!(verdicts(""), [SUCCESS, USER_UNKNOWN, IGNORE, IGNORE]);
    assert_eq!(verdicts("no_such_setting"), [SERVICE_ERR, IGNORE, IGNORE, IGNORE]);
    host.write(STORE, "users: [");
    assert_eq!(verdicts(""), [AUTHINFO_UNAVAIL, IGNORE, IGNORE, IGNORE]);
}

#[test]
fn with_a_damaged_index_the_store_still_decides() {
    let host = published(&["ann", "bob; disabled: true"]);
    host.write(INDEX, "damaged");
    host.auth("", "ann", "secret").expect(SUCCESS, "");
    let verdicts = ["bob", "nemo", "root"].map(|name| host.account("", name).code);
    assert_eq!(verdicts, [ACCT_EXPIRED, PERM_DENIED, IGNORE]);
}

#[test]
fn another_stores_line_does_not_refuse_the_machines_users() {
    let host = published(&["ann"]);
    host.write("/etc/other", format!("zed:{HASH}\n"));
    host.account("store=/etc/other", "ann").expect(USER_UNKNOWN, "not in the store");
}

#[test]
fn a_user_who_is_left_out_has_no_account_but_may_be_a_virtual_user() {
    let host = published(&["ann; uid: 5000", "bob; uid: 5000", "lou"]);
    assert_eq!(names(&host), "");
    assert_ne!(by_key(&host, "ann"), SUCCESS);
    host.auth("local_users=none", "ann", "secret").expect(SUCCESS, "");
    host.auth("local_users=none", "lou", "secret").expect(USER_UNKNOWN, "local_users");
    host.auth("", "lou", "secret").expect(SUCCESS, "");
}

#[test]
fn a_local_account_made_later_is_not_ours_in_either_order_of_sources() {
    let host = published(&["ann"]);
    host.sh("echo ann:x:1002:1002::/:/bin/sh >> /etc/passwd").ok();
    for sources in ["files pwhash", "pwhash files"] {
        host.write("/etc/nsswitch.conf", format!("passwd: {sources}\n"));
        host.auth("local_users=none", "ann", "secret").expect(USER_UNKNOWN, "local_users");
    }
}

/// libnss-extrausers stands for a directory such as sssd, or for a cache ahead of our library.
#[test]
fn another_sources_answer_is_ours_only_if_it_repeats_ours() {
    let users = ["ann; uid: 5000; gid: 5000; displayname: Ann", "bob", "eve"];
    let host = published(&users[..2]);
    edit(&host, &users);
    host.write("/etc/nsswitch.conf", "passwd: files extrausers pwhash\n");
    let is_ours = |line: &str| {
        host.write("/var/lib/extrausers/passwd", format!("{line}\n"));
        let outcome = host.auth("local_users=none", &line[..3], "secret");
        assert!(outcome.code == SUCCESS || outcome.log.contains("local_users"), "{outcome:?}");
        outcome.code == SUCCESS
    };
    let [ann, bob] = ["ann", "bob"].map(|name| getent(&host, &format!("passwd {name}")));
    let with = |line: &str, field: usize, value: &str| {
        let mut fields: Vec<_> = line.split(':').collect();
        fields[field] = value;
        fields.join(":")
    };
    assert!(is_ours(&ann));
    for (field, value) in [(1, "*"), (2, "5001"), (3, "5001"), (4, "Eve"), (5, "/"), (6, "/bin/x")]
    {
        assert!(!is_ours(&with(&ann, field, value)), "{value}");
    }
    // An allocated uid can only be ours, whatever else a cache has kept, and with no index too.
    let lines = [with(&bob, 6, "/bin/x"), with(&bob, 1, "*"), "eve:x:5002:5002::/:/bin/sh".into()];
    assert_eq!(lines.each_ref().map(|line| is_ours(line)), [true, false, false]);
    host.write(INDEX, "damaged");
    assert_eq!(lines.each_ref().map(|line| is_ours(line)), [true, false, false]);
}

#[test]
fn login_defs_says_who_is_ordinary_and_what_cannot_be_read_admits_nobody() {
    let host = published(&["ann", "lou", "may", "nfs", "daemon"]);
    host.chmod(STORE, 0o644);
    host.sh("echo nfs:x:4294967294:1::/:/bin/sh >> /etc/passwd").ok();
    let after = |script: &str| {
        host.sh(script).ok();
        let mut driver = host.driver_as(pwhash_tests::MAY);
        ["daemon", "lou", "may", "nfs"].map(|name| driver.run(Login::auth("", name, "secret")).code)
    };
    let by_default = [USER_UNKNOWN, SUCCESS, SUCCESS, USER_UNKNOWN];
    assert_eq!(
        after(r"printf 'UID_MIN 1001\n#UID_MIN 1\nGID_MIN 1\n' > /etc/login.defs"),
        [USER_UNKNOWN, USER_UNKNOWN, SUCCESS, USER_UNKNOWN]
    );
    assert_eq!(after("chmod 600 /etc/login.defs"), by_default);
    assert_eq!(after("rm /etc/login.defs"), by_default);
    assert_eq!(after("mkdir /etc/login.defs")[1], AUTHINFO_UNAVAIL);
    assert_eq!(after("rmdir /etc/login.defs; chmod 600 /etc/passwd"), [AUTHINFO_UNAVAIL; 4]);

    host.sh(&format!("chmod 644 /etc/passwd; chmod 600 {INDEX}")).ok();
    host.driver_as(pwhash_tests::MAY)
        .run(Login::auth("", "ann", "secret"))
        .expect(AUTHINFO_UNAVAIL, INDEX);
}
