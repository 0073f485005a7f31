//! Who gets an account, and the exit status when nobody can log in.

use pwhash_tests::fixtures::{SHA1, STORE, user};

use super::*;

fn has_account(host: &Host, name: &str) -> bool {
    host.sh(&format!("getent passwd {name}")).code == 0
}

#[test]
fn where_strangers_can_register_a_new_user_waits_for_groups_or_everyone() {
    let host = installed();
    write_store(&host, "/etc/site.db", "");
    let database = rusqlite::Connection::open(host.path("/etc/site.db")).unwrap();
    database.execute_batch(&django(BCRYPT)).unwrap();
    let bare = "store = '/etc/site.db'\napp = 'django'\n[serve]\nsync_seconds = 0\n";
    host.configure(bare);
    assert_logs_in_without_account(&host, "ann");
    host.pwhash(&["sync"], "").fails(0, "`everyone = true`");
    assert!(!has_account(&host, "ann"));
    assert_eq!(host.pwhash(&["check"], "").code, 1);

    init(&host, "--everyone --yes").ok();
    assert_has(&host.read(SETTINGS), "everyone = true");
    assert_logs_in(&host, "bob");

    // These are the settings of a machine that an earlier release set up.
    host.configure(bare);
    let eve = "INSERT INTO auth_user SELECT 4, 'eve', password, '', '', '', true, false, false,
        '2026-01-04' FROM auth_user WHERE id = 1";
    database.execute_batch(eve).unwrap();
    for script in ["pwhash sync", "rm /var/lib/pwhash/accounts; pwhash sync"] {
        host.sh(script).fails(0, "user eve is left out");
        assert_logs_in(&host, "bob");
        assert_logs_in_without_account(&host, "eve");
    }
    for words in [&["access"][..], &["check"], &["check", "eve"]] {
        assert_has(&host.pwhash(words, "").stdout, "`everyone = true`");
    }

    init(&host, "--everyone --yes").ok();
    assert_logs_in(&host, "eve");
    init(&host, "--group dev --yes").ok();
    assert!(!host.read(SETTINGS).contains("everyone"));
}

#[track_caller]
fn assert_logs_in_without_account(host: &Host, name: &str) {
    assert!(!has_account(host, name));
    host.auth("", name, PASSWORD).expect(SUCCESS, "");
    host.account("", name).expect(SUCCESS, "");
}

#[test]
fn init_and_check_fail_whatever_keeps_every_user_out() {
    for (key, value) in [
        ("disabled", json!(true)),
        ("expires", json!("2020-01-01")),
        ("second_factor", json!(true)),
        ("locked", json!(1)),
        ("password", json!("!")),
        ("uid", json!(0)),
        ("username", json!("lou")),
    ] {
        let (host, mut ann) = (installed(), user("ann", BCRYPT));
        ann[key] = value;
        host.set_users(json!([ann]));
        init(&host, &format!("{STORE} --everyone --dry-run")).fails(1, "none of them can log in");
        assert_eq!(init(&host, &format!("{STORE} --everyone")).code, 1, "{key}");
        let checked = host.pwhash(&["check"], "");
        assert_eq!(checked.code, 1, "{key}");
        assert_has(&checked.stdout, &format!("no user of {STORE} can log in"));

        host.set_users(json!([ann, user("bob", BCRYPT)]));
        host.sh("pwhash sync; pwhash check").ok();
    }
}

#[test]
fn a_user_who_can_log_in_only_from_some_addresses_is_somebody() {
    let host = installed();
    write_store(&host, "/etc/users", &format!("ann:{SHA1}::::::allow_nets=192.0.2.0/24\n"));
    init(&host, "/etc/users --everyone").ok();
}

#[test]
fn in_a_store_that_replaces_another_a_namesake_does_not_get_the_account() {
    let host = installed();
    write_store(&host, "/etc/old", &format!("ann:{BCRYPT}\nbob:{BCRYPT}\n"));
    write_store(&host, "/etc/new", &format!("ann:{BCRYPT}\nbob:{SHA512_CRYPT}\n"));
    init(&host, "/etc/old --everyone").ok();
    assert_has(&init(&host, "/etc/new --everyone --yes").ok(), "`pwhash user adopt bob`");
    assert_logs_in(&host, "ann");
    assert_shut_out(&host, "bob");
    host.pwhash(&["user", "adopt", "bob"], "").ok();
    assert_logs_in(&host, "bob");
}

#[test]
fn a_name_to_which_sshd_or_subuid_gives_something_waits_for_root() {
    let host = installed();
    host.write("/etc/ssh/sshd_config", "Include sshd_config.d/*.conf\nUsePAM yes\n");
    host.write("/etc/ssh/sshd_config.d/a.conf", "Match Address ::1 user deploy,ci # ann\n");
    host.write("/etc/subuid", "former:100000:65536\n");
    let names = ["ann", "ci", "former"];
    host.set_users(Value::from_iter(names.map(|name| user(name, BCRYPT))));
    host.configure(&format!("store = '{STORE}'\napp = 'radiator'"));
    host.pwhash(&["sync"], "").fails(0, "a.conf has a `Match User` for that name");
    assert_eq!(names.map(|name| has_account(&host, name)), [true, false, false]);
}

#[test]
fn in_any_store_that_another_account_can_write_a_name_in_sudoers_waits_for_root() {
    for store in ["/etc/site/users", "/etc/site/users.db"] {
        let host = installed();
        host.write("/etc/sudoers", "ann ALL=(ALL) ALL\ndeploy ALL=(ALL) ALL\n");
        let add = |name| format!("pwhash --store {store} user add {name} --hash '{BCRYPT}'");
        host.sh(&format!("mkdir -m 755 /etc/site; {}", add("ann"))).ok();
        init(&host, &format!("{store} --everyone")).ok();

        host.sh(&format!("chown -R 33:33 /etc/site; {}; {}", add("deploy"), add("bob"))).ok();
        host.pwhash(&["sync"], "").fails(0, "`pwhash user adopt deploy`");
        assert_eq!(["ann", "bob", "deploy"].map(|it| has_account(&host, it)), [true, true, false]);
        host.pwhash(&["user", "adopt", "deploy"], "").ok();
        assert_logs_in(&host, "deploy");
    }
}

#[test]
fn there_a_new_group_that_sudoers_names_waits_for_the_settings() {
    let host = installed();
    let set_groups = |groups: &[&str]| {
        let users = json!([{ "username": "eve", "password": BCRYPT, "groups": groups }]);
        host.write("/etc/site/users.json", users.to_string());
        host.sh("chown -R 33:33 /etc/site; chmod 600 /etc/site/*").ok();
    };
    let groups = || host.sh("id -Gn eve | tr ' ' '\\n' | sort | xargs").ok();
    set_groups(&["old"]);
    init(&host, "/etc/site/users.json --everyone").ok();
    host.write(
        "/etc/sudoers",
        "%old ALL=(ALL) ALL\n%ops ALL=(ALL) ALL\n%web\\ admins ALL=(ALL) ALL\n",
    );

    set_groups(&["old", "Ops", "web admins", "team"]);
    host.pwhash(&["sync"], "").fails(0, "/etc/sudoers mentions that name");
    assert_eq!(groups(), "eve old team\n");
    // A lost index neither admits a refused group nor takes away one that was published.
    host.sh("rm /var/lib/pwhash/accounts; pwhash sync").fails(0, "");
    assert_eq!(groups(), "eve old team\n");
    let settings = host.read("/etc/pwhash/pwhash.toml");
    host.configure(&format!("{settings}\n[accounts.groups]\nOps = 5000"));
    host.pwhash(&["sync"], "").ok();
    assert_eq!(groups(), "Ops eve old team\n");
}

#[test]
fn a_moved_store_keeps_the_accounts_of_users_whose_hash_is_newer_than_the_last_sync() {
    let host = installed();
    let set = |verb, name, hash| host.pwhash(&["user", verb, name, "--hash", hash], "").ok();
    init(&host, "").ok();
    set("add", "ann", SHA1);
    set("add", "bob", BCRYPT);
    set("passwd", "ann", BCRYPT);
    host.sh("cp -p /var/lib/pwhash/users.db /etc/moved.db").ok();
    set("passwd", "bob", SHA512_CRYPT);
    for last in ["--dry-run", "--yes"] {
        let plan = report(&host, &format!("/etc/moved.db --everyone {last}"));
        assert_eq!(plan["admitted"], json!(["ann", "bob"]));
    }
    assert_logs_in(&host, "ann");
    assert_logs_in(&host, "bob");
}

#[test]
fn init_and_check_fail_if_the_shell_of_every_user_is_missing() {
    let host = installed();
    write_store(&host, "/etc/users", &format!("ann:{BCRYPT}\n"));
    let ran = init(&host, "/etc/users --everyone --set accounts.shell=/bin/absent").fails(1, "");
    assert_has(&ran.stdout, "can log in: the shell is not a program (1)");
    assert_eq!(host.pwhash(&["check"], "").code, 1);
    host.pwhash(&["check", "--service", "app"], "").ok();
    init(&host, "--everyone --yes --set accounts.shell=/usr/sbin/nologin").ok();
}
