//! What someone gains by registering in an application: no local account, no name and no id.

use super::*;

#[test]
fn a_namesake_of_a_local_account_logs_in_only_where_the_settings_say_so() {
    let host = installed();
    write_authelia(&host, &[("ann", ""), ("lou", "")]);
    let by_hand = format!("store = \"{AUTHELIA}\"\napp = \"authelia\"\n");
    host.configure(&by_hand);
    host.auth("", "lou", PASSWORD).expect(USER_UNKNOWN, "local_users");

    host.configure(&format!("{by_hand}local_users = \"ordinary\"\n"));
    init(&host, "--everyone --yes").fails(0, "can log in as that account");
    host.auth("", "lou", PASSWORD).expect(SUCCESS, "");

    host.configure(&format!("store = \"{AUTHELIA}\"\n"));
    init(&host, "--everyone --app none --yes").ok();
    host.auth("", "lou", PASSWORD).expect(USER_UNKNOWN, "local_users");
}

#[test]
fn users_outside_the_groups_take_no_name_and_no_id() {
    let host = installed();
    let strangers = [("dana", ""), ("author", ""), ("redis", "groups: [guests]")];
    let with = |dana| [&strangers[..], &[("Dana", dana)]].concat();
    write_authelia(&host, &with("groups: [dev, author]"));
    init(&host, &format!("{AUTHELIA} --group dev")).ok();
    assert_logs_in(&host, "dana");
    assert_has(&host.sh("id dana").ok(), "(author)");
    for entry in ["passwd Dana", "passwd author", "passwd redis", "group redis", "group guests"] {
        assert_eq!(host.sh(&format!("getent {entry}")).code, 2, "{entry}");
    }
    // Dana and her two groups.
    assert_eq!(host.sh("grep -cE '^(user|group) ' /var/lib/pwhash/ids").ok(), "3\n");
    let findings = host.pwhash(&["check", "redis"], "").stdout;
    assert!(findings.contains("allowed groups") && !findings.contains("NSS does"), "{findings}");

    // An account outlives the membership, so that its files keep their owner's name.
    let uid = host.sh("id -u dana").ok();
    write_authelia(&host, &with(""));
    host.pwhash(&["sync"], "").ok();
    assert_eq!(host.sh("id -u dana").ok(), uid);
    assert_shut_out(&host, "dana");

    // A store of strangers alone is not an empty one.
    write_authelia(&host, &strangers[1..]);
    host.pwhash(&["sync"], "").ok();
    assert_has(&host.read("/var/lib/pwhash/ids"), "person\tdana\tremoved\tDana\t");

    init(&host, "--group dev --app none --yes")
        .fails(1, "no user of the store is in the group dev");
    host.sh("getent passwd redis").ok();
}

#[test]
fn only_those_who_get_accounts_decide_the_range_of_ids() {
    let (host, names) = (installed(), Vec::from_iter((0..5001).map(|n| format!("guest{n}"))));
    let strangers = names.iter().map(|name| (name.as_str(), ""));
    write_authelia(&host, &Vec::from_iter(strangers.chain([("ann", "groups: [dev]")])));
    for (words, is_small) in [("--group dev", true), ("--group dev --app none", false)] {
        let plan = report(&host, &format!("{AUTHELIA} {words} --dry-run"));
        assert_eq!(plan["settings"].as_str().unwrap().contains("40000-49999"), is_small, "{words}");
    }
}
