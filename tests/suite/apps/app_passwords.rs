//! The applications' own application passwords: from mailcow's functions.auth.inc.php, Mailu's
//! internal/nginx.py, PostfixAdmin's upgrade.php and Nextcloud's PublicKeyTokenProvider.php.

use super::gitea::follow;
use super::*;

const ON: &str = "app_passwords";

impl Site {
    /// Those of `passwords` that log the user in.
    fn taking<'a>(&self, name: &str, passwords: &[&'a str]) -> Vec<&'a str> {
        let mut driver = self.host.driver();
        let arguments = "app_passwords guess_limit=0";
        let works = |password: &&str| {
            let outcome = driver.run(Login::auth(arguments, name, password));
            assert!([SUCCESS, AUTH_ERR].contains(&outcome.code), "{outcome:?}");
            outcome.code == SUCCESS
        };
        passwords.iter().copied().filter(works).collect()
    }
}

#[test]
fn mailcows_are_for_their_protocols() {
    let site = Site::new(&mailcow::PRESET, Mysql);
    site.database.run(
        "INSERT INTO app_passwd (mailbox, password) VALUES ('totp@a.org', '{BLF-CRYPT}{bcrypt}')"
            .replace("{bcrypt}", BCRYPT)
            .as_str(),
    );
    let all = "dovecot imap pop3 sieve smtp webdav other";
    let admitting = || {
        let admits = |service: &&str| {
            let stack = format!(
                "auth required {MODULE} nodelay guess_limit=0 {ON}\naccount required {MODULE}\n"
            );
            site.host.write(&format!("/etc/pam.d/{service}"), stack);
            let mut command = site.host.command("pam-try");
            run(command.args(["/etc/pam.d", service, "totp@a.org"]), PASSWORD).code == 0
        };
        Vec::from_iter(all.split(' ').filter(admits)).join(" ")
    };
    for (change, left) in [
        ("active = 1", all),
        ("eas_access = 0", "dovecot imap pop3 sieve smtp webdav"),
        ("dav_access = 0, smtp_access = 0", "imap pop3 sieve"),
        ("imap_access = 0, sieve_access = 0", "pop3"),
        ("active = 0", ""),
    ] {
        site.database.run(&format!("UPDATE app_passwd SET {change}"));
        assert_eq!(admitting(), left, "{change}");
    }
}

/// passlib made the hashes, of 32 times `1` and 32 times `2`.
#[test]
fn mailus_are_for_their_networks_and_outlast_the_password() {
    let [near, anywhere] = ["1", "2"].map(|digit| digit.repeat(32));
    for product in [Sqlite, Postgres, Mysql] {
        let site = Site::new(&mailu::PRESET, product);
        site.database.run(
            "INSERT INTO token VALUES
            (1, 'ann@a.org', '$pbkdf2-sha256$1$uZdybk0pBSDE2Bvj3LuXEg$.YhLsJMolxxKw75lhHRFfEtu6POCQNILKXN84jrdDv4', '10.0.0.1, 192.0.2.0/24'),
            (2, 'ann@a.org', '$pbkdf2-sha256$1$zhmDUOqdc24tJQRg7D2nlA$AIVfYHQ5hseCu0UMeQXF/oUrj/Klm2OJb4hQYvVGJzc', ''),
            (3, 'ann@a.org', '{PLAIN}plain', NULL)",
        );
        assert_eq!(site.taking("ann@a.org", &[&near, &anywhere, "plain"]), [&near, &anywhere]);
        assert!(site.taking("boss@b.org", &[&anywhere]).is_empty());
        for (token, code) in [(&near, AUTH_ERR), (&anywhere, SUCCESS)] {
            site.host
                .login(Login::auth(ON, "ann@a.org", token).at("198.51.100.1"))
                .expect(code, "");
        }
        let listed = site.host.pwhash(&["user", "app-password", "list", "ann@a.org"], "").ok();
        assert_eq!(listed, "1 (only from 10.0.0.1,192.0.2.0/24)\n2\n");
        site.host.pwhash(&["user", "app-password", "add", "ann@a.org"], "").fails(2, "Mailu");

        follow(&site, "/var/lib/site/mailu.env", "HOSTNAMES=a.org\nAUTH_REQUIRE_TOKENS=True\n");
        assert_eq!(site.taking("ann@a.org", &[PASSWORD, &anywhere]), [&anywhere]);
    }
}

#[test]
fn postfixadmins_work_from_version_4_unless_they_are_turned_off() {
    for product in [Sqlite, Postgres, Mysql] {
        let table = "CREATE TABLE mailbox_app_password (id integer PRIMARY KEY, username varchar(255), password_hash varchar(255))";
        let site = Site::on_release(&postfixadmin::PRESET, product, table);
        if product == Mysql {
            // The table takes the database's collation, and `mailbox` has one of its own.
            site.database.run("ALTER TABLE mailbox_app_password CONVERT TO CHARACTER SET latin1");
        }
        site.database.run("INSERT INTO mailbox_app_password VALUES (1, 'ann@a.org', '{PLAIN}old'), (2, 'ann@a.org', NULL), (3, 'off@a.org', '{PLAIN}off')");
        assert_eq!(site.taking("ann@a.org", &["old", "off", PASSWORD]), ["old", PASSWORD]);
        assert!(site.taking("off@a.org", &["off"]).is_empty());
        // However many the user adds, the record stays small.
        site.flood(
            "INSERT INTO mailbox_app_password SELECT id, 'ann@a.org', '{PLAIN}new' FROM {each}",
        );
        assert_eq!(site.taking("ann@a.org", &["old", "new"]), ["new"]);

        for (word, code) in [("YES", SUCCESS), ("NO", AUTH_ERR)] {
            follow(
                &site,
                "/etc/postfixadmin/config.inc.php",
                &format!("<?php $CONF['app_passwords'] = '{word}';"),
            );
            site.host.auth(ON, "ann@a.org", "new").expect(code, "application password");
        }
        site.database.run("DROP TABLE mailbox_app_password");
        assert_eq!(site.taking("ann@a.org", &["new", PASSWORD]), [PASSWORD]);
    }
}

#[test]
fn nextclouds_are_neither_sessions_nor_spent() {
    let rows = [
        ("keyed", "1, NULL, NULL, NULL"),
        ("older", "1, 0, '{\"filesystem\":true}', false"),
        ("timely", "1, {now} + 600, '', false"),
        ("expired", "1, {now} - 1, NULL, false"),
        ("the-secret-of-a-federated-share1", "1, NULL, NULL, false"),
        ("session", "0, NULL, NULL, false"),
        ("wiped", "2, NULL, NULL, false"),
        ("invalid", "1, NULL, NULL, true"),
        ("fileless", "1, NULL, '{\"filesystem\":false}', false"),
    ];
    let passwords = rows.map(|(password, _)| password);
    for product in [Sqlite, Postgres, Mysql] {
        let site = Site::new(&nextcloud::PRESET, product);
        for (id, (password, rest)) in rows.iter().enumerate() {
            let secret = if *password == "older" { "" } else { gitea::KEY };
            let sum =
                run(&mut std::process::Command::new("sha512sum"), format!("{password}{secret}"))
                    .ok();
            site.database.run(&format!(
                "INSERT INTO nc_authtoken VALUES ({id}, 'ann', '{}', {rest})",
                &sum[..128]
            ));
        }
        nextcloud::set_config(
            &site,
            "'token_auth_enforced' => true, 'twofactor_enforced' => 'true'",
        );
        assert_eq!(site.taking("ann", &[&passwords[..], &[PASSWORD]].concat()), passwords[..3]);
        site.host.auth("", "ann", "keyed").expect(AUTH_ERR, "turned off");
        nextcloud::set_config(&site, "'maintenance' => true");
        site.host.auth(ON, "ann", "keyed").expect(AUTH_ERR, "app_passwords_off");
    }
}

#[test]
fn without_the_grant_only_a_stack_that_takes_them_is_told() {
    let site = Site::new(&nextcloud::PRESET, Postgres);
    site.database.run("REVOKE ALL ON nc_authtoken FROM {reader}; REVOKE SELECT (uid_lower) ON nc_users FROM {reader}");
    assert_eq!(site.grant_findings(), "");
    let stack =
        format!("auth required {MODULE} {ON} login_names=any_case\naccount required {MODULE}\n");
    site.host.write("/etc/pam.d/app", stack);
    let advice = site.grant_findings();
    assert!(
        advice.contains("application passwords do not work") && advice.contains("uid_lower"),
        "{advice}"
    );
    site.host.auth("app_passwords login_names=any_case", "ANN", PASSWORD).expect(SUCCESS, "");
}

/// docker-test has those of an earlier WordPress. PHP's sodium made this hash.
#[test]
fn wordpresss_are_typed_with_or_without_blanks() {
    let site = Site::new(&wordpress::PRESET, Mysql);
    let array = r#"a:1:{i:0;a:3:{s:4:"name";s:4:"Zoë";s:8:"password";s:49:"$generic$KAIIbdXS8I4UCIFrxusMhtLCNue-FIcxhzUKYonM";s:7:"last_ip";N;}}"#;
    site.database.run(&format!(
        "INSERT INTO wp_usermeta VALUES (NULL, 1, '_application_passwords', '{array}')"
    ));
    let right = ["tulipFerry7tulipFerry7xy", "tuli pFer ry7t ulip Ferr y7xy"];
    assert_eq!(site.taking("ann", &[right[0], right[1], "tulipFerry7", "-"]), right);
    site.host.auth("", "ann", right[0]).expect(AUTH_ERR, "wrong password");
}
