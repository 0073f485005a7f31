//! What `init` does only when it is told to.

use pwhash_tests::fixtures::SHA1;
use pwhash_tests::{LOU, PWHASH, run};

use super::*;

#[test]
fn it_never_assumes_who_may_log_in() {
    let host = with_authelia();
    let before = state(&host);
    for words in ["", "--yes", "--dry-run"] {
        let ran =
            init(&host, &format!("{AUTHELIA} {words}")).fails(2, "--group GROUP or --everyone");
        assert_has(&ran.stderr, "dev (1)");
    }
    init(&host, &format!("{AUTHELIA} --group=")).fails(2, "empty");
    assert_eq!(state(&host), before);

    init(&host, &format!("{AUTHELIA} --group deb"))
        .fails(1, "no user of the store is in the group deb");
    assert_shut_out(&host, "ann");
}

#[test]
fn on_a_terminal_it_asks() {
    let (host, who) = (with_authelia(), "or * for everyone: ");
    let before = state(&host);
    assert_eq!(on_a_terminal(&host, AUTHELIA, &[(who, "")]).0, 2);
    assert_eq!(on_a_terminal(&host, AUTHELIA, &[(who, "*"), ("2 users? [y/N] ", "")]).0, 1);
    assert_eq!(state(&host), before);

    let dialogue = [(who, "deb"), (who, "dev"), ("1 user? [y/N] ", "y")];
    let (code, shown) = on_a_terminal(&host, AUTHELIA, &dialogue);
    assert!(code == 0 && shown.contains("The store has no group deb"), "{shown}");
    assert_logs_in(&host, "ann");
    assert_shut_out(&host, "bob");

    let question = "change them, and allow logins for 2 users? [y/N] ";
    assert_eq!(on_a_terminal(&host, "--everyone", &[(question, "n")]).0, 1);
    assert_shut_out(&host, "bob");
    assert_eq!(on_a_terminal(&host, "--everyone", &[(question, "y")]).0, 0);
    assert_logs_in(&host, "bob");
}

#[test]
fn a_dry_run_writes_nothing_and_shows_the_settings_to_come() {
    let host = with_authelia();
    let words = format!("{AUTHELIA} --group dev --yes");
    let before = state(&host);
    assert_has(&init(&host, "--dry-run").ok(), "Nothing was changed");
    assert_has(&init(&host, &format!("{words} --dry-run")).ok(), "allowed_groups = [\"dev\"]");
    let plan = report(&host, &format!("{words} --dry-run"));
    assert_eq!(state(&host), before);

    init(&host, &words).ok();
    assert_eq!(plan["settings"], host.read(SETTINGS));
    let before = state(&host);
    assert_has(&init(&host, "--everyone --dry-run").ok(), "able to log in: ann, bob");
    assert_eq!(state(&host), before);
}

#[test]
fn settings_change_only_with_yes_and_keep_what_still_applies() {
    let host = with_authelia();
    let old = "store = \"/etc/old\"\nunprefixed = \"plaintext\"\n# Ours.\nnodelay = true\n\n[accounts]\nshell = \"/bin/sh\" # too\n";
    write_store(&host, "/etc/old", "cy:secret\n");
    host.configure(old);
    let before = state(&host);
    init(&host, &format!("{AUTHELIA} --group dev")).fails(2, "add --yes");
    assert_eq!(state(&host), before);

    init(&host, &format!("{AUTHELIA} --group dev --yes")).fails(0, "replaces /etc/old");
    let new = host.read(SETTINGS);
    assert_has(&new, "# Ours.\nnodelay = true\n");
    assert_has(&new, "shell = \"/bin/sh\" # too\n");
    assert!(!new.contains("plaintext"), "{new}");
    assert_logs_in(&host, "ann");

    // The same again is no change, and so needs no consent.
    let before = state(&host);
    init(&host, &format!("{AUTHELIA} --group dev")).ok();
    assert_eq!(state(&host), before);
    init(&host, "--everyone --yes").ok();
    assert_eq!(host.read(&format!("{SETTINGS}.bak")), old);
    assert_eq!(host.read(&format!("{SETTINGS}.bak.1")), new);
}

#[test]
fn it_shows_whose_home_or_shell_would_change() {
    let host = with_authelia();
    let first = init(&host, &format!("{AUTHELIA} --group dev --set accounts.shell=/bin/sh")).ok();
    assert!(!first.contains("a different"), "{first}");
    assert_eq!(report(&host, "--everyone --dry-run")["altered"], json!([]));

    // bob is new, so nothing changes for him.
    let words =
        "--everyone --dry-run --set accounts.home=/srv/{name} --set accounts.shell=/bin/false";
    assert_has(
        &init(&host, words).ok(),
        "1 user would get a different home directory, and their files would not be moved:
  ann: /srv/ann instead of /home/ann
1 user would get a different shell:
  ann: /bin/false instead of /bin/sh\n",
    );
    assert_eq!(
        report(&host, words)["altered"][0],
        json!({"user": "ann", "field": "home", "old": "/home/ann", "new": "/srv/ann"})
    );
}

#[test]
fn a_single_changed_home_is_not_hidden_behind_a_count() {
    for (count, ending) in [(4, "u4 instead of /home/u4\n"), (5, "/home/u3\n  and 2 more,")] {
        let (host, store) = (installed(), "/etc/apache2/.htpasswd");
        write_store(
            &host,
            store,
            &String::from_iter((1..=count).map(|n| format!("u{n}:{SHA1}\n"))),
        );
        assert_has(&init(&host, &format!("{store} --everyone")).ok(), "Local users: not affected");
        let words = "--everyone --dry-run --set accounts.home=/srv/{name}";
        assert_has(&init(&host, words).ok(), ending);
    }
}

#[test]
fn settings_that_it_cannot_parse_are_left_alone_and_not_quoted() {
    let host = with_authelia();
    host.configure("nodelay = true\nstore = \"mysql://u:secret@/db\n");
    let ran = init(&host, &format!("{AUTHELIA} --everyone --yes")).fails(2, "pwhash.toml:2");
    assert!(!ran.stderr.contains("secret"), "{ran:?}");
}

#[test]
fn if_the_accounts_cannot_be_published_it_takes_its_changes_back() {
    for settings in [None, Some("nodelay = true\n")] {
        let host = with_authelia();
        settings.inspect(|settings| host.configure(settings));
        host.sh("mkdir /var/lib/pwhash").ok();
        let before = state(&host);
        let read_only = "mount -o bind,ro /var/lib/pwhash /var/lib/pwhash";
        host.sh(&format!("{read_only}; pwhash init {AUTHELIA} --everyone --yes {WAIVED}"))
            .fails(2, "nothing was changed");
        assert_eq!(state(&host), before);
    }
}

#[test]
fn only_root_sets_the_machine_up() {
    let host = with_authelia();
    host.chmod(AUTHELIA, 0o644);
    let as_lou = |more: &[&str]| {
        run(host.command_as(LOU, PWHASH).args(["init", AUTHELIA, "--everyone"]).args(more), "")
    };
    as_lou(&[]).fails(2, "with sudo");
    assert_has(&as_lou(&["--dry-run"]).ok(), "able to log in: ann, bob");
}

#[test]
fn the_old_stores_hash_table_does_not_carry_into_an_application() {
    let store = "/var/lib/site/htpasswd";
    for (old, option, new_hash) in [
        ("[hash]\niterations = 4\n", "", None),
        ("hash = { scheme = \"argon2id\", memory = \"32MiB\" }\n", "", None),
        (
            "hash.scheme = \"argon2id\"\n",
            "--set hash.scheme=bcrypt --set hash.cost=6",
            Some("$2y$06$"),
        ),
        (
            "[hash]\nmemory = \"32MiB\"\n",
            "--set hash.scheme=bcrypt --set hash.cost=6",
            Some("$2y$06$"),
        ),
    ] {
        let host = installed();
        write_store(&host, store, &format!("ann:{SHA512_CRYPT}\n"));
        host.configure(old);
        let ran = init(&host, &format!("{store} --everyone --yes {option}")).fails(0, "[hash]");
        assert_has(
            &ran.stderr,
            if old.starts_with("hash.") { "override those of" } else { "are removed" },
        );
        host.login(Login::passwd("", "ann", &["second", "second"])).expect(SUCCESS, "");
        match new_hash {
            Some(start) => assert_has(&host.read(store), start),
            None => assert!(!host.read(SETTINGS).replace("pwhash", "").contains("hash"), "{old}"),
        }
    }

    let host = installed();
    write_store(&host, store, &format!("ann:{SHA512_CRYPT}\n"));
    host.configure("[hash]\niterations = 4\n");
    assert_has(
        &init(&host, &format!("{store} --everyone --app none --dry-run")).ok(),
        "iterations = 4",
    );
    init(&host, &format!("{store} --everyone --dry-run --set hash.scheme=argon2id"))
        .fails(2, "the preset htpasswd");
}
