//! The rules in an application's own settings file, and how little that file can make us do.

use pwhash_tests::code::*;
use pwhash_tests::fixtures::{BCRYPT, PASSWORD, SEED, with_code};
use pwhash_tests::{Host, Login, WWW_DATA};

const INI: &str = "/var/lib/site/app.ini";
const RULES: &str = "/var/lib/pwhash/rules";
const ENFORCED: &str = "[security]\nTWO_FACTOR_AUTH = enforced\n";
const NO_FORM: &str = "[service]\nENABLE_PASSWORD_SIGNIN_FORM = false\n";

/// The users are in a plain table, so that only the application's file is on trial. Ann has only a
/// password, bob has one-time codes too, and cy is an administrator.
fn site(app: &str, file: &str, more: &str) -> Host {
    let host = crate::init::installed();
    host.sh("install -d -o www-data -g www-data /var/lib/site").ok();
    rusqlite::Connection::open(host.path("/var/lib/users.db"))
        .unwrap()
        .execute_batch(&format!(
            "CREATE TABLE people (username, password, totp, groups);
            INSERT INTO people VALUES ('ann', '{BCRYPT}', NULL, '[\"dev\"]'), ('bob', '{BCRYPT}', '{SEED}', '[]'),
                ('cy', '{BCRYPT}', NULL, '[\"gitea-admin\"]')"
        ))
        .unwrap();
    host.configure(&format!(
        "store = '/var/lib/users.db'\napp = '{app}'\napp_config = '{file}'\naccounts.everyone = true\n\
        query = 'SELECT * FROM people WHERE username = :username'\nlist = 'SELECT username FROM people'\n\
        group_query = 'SELECT :name, 1 WHERE false'\n{more}"
    ));
    host
}

fn gitea(ini: &str) -> Host {
    let host = site("gitea", INI, "");
    change(&host, ini);
    host
}

fn save(host: &Host, path: &str, text: &str) {
    host.write(path, text);
    host.sh(&format!("chown www-data:www-data {path}; chmod 600 {path}")).ok();
}

fn save_ini(host: &Host, ini: &str) {
    save(host, INI, &format!("[database]\nDB_TYPE = sqlite3\nPASSWD = the-apps-own\n{ini}"));
}

/// Gives what the sync said about the rules.
fn change(host: &Host, ini: &str) -> String {
    save_ini(host, ini);
    sync(host)
}

fn sync(host: &Host) -> String {
    let ran = host.pwhash(&["sync"], "");
    assert_eq!(ran.code, 0, "{ran:?}");
    ran.stderr
}

fn about_rules(host: &Host) -> String {
    let found: serde_json::Value =
        serde_json::from_str(&host.pwhash(&["check", "--json"], "").stdout).unwrap();
    let all = found["findings"].as_array().unwrap().iter();
    let line = |it: &serde_json::Value| format!("{} {} {}", it["level"], it["message"], it["cure"]);
    all.filter(|it| it["subject"] == "rules").map(line).collect()
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "expected {part:?} in:\n{text}");
}

#[test]
fn a_required_second_factor_counts_from_the_next_sync() {
    let host = gitea("");
    save_ini(&host, ENFORCED);
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
    assert_has(&about_rules(&host), "has changed since the last sync");

    assert_has(&sync(&host), "the rule second_factor_required is now on");
    host.auth("", "ann", PASSWORD).expect(AUTH_ERR, "requires a second factor");
    host.account("", "ann").expect(SUCCESS, "");
    host.auth("", "bob", with_code(&format!("--totp -b {SEED}"), 0)).expect(SUCCESS, "");
    for lifted in ["second_factor=ignore", "waive=second_factor_required"] {
        host.auth(lifted, "ann", PASSWORD).expect(SUCCESS, "");
    }
    host.auth("app_rules.second_factor_required=no", "ann", PASSWORD).expect(AUTH_ERR, "requires");
    assert_has(
        &about_rules(&host),
        "\"ok\" \"logins follow /var/lib/site/app.ini, which has second",
    );
    assert_has(&host.pwhash(&["access"], "").ok(), "requires a second factor");
    assert_has(&host.pwhash(&["check", "ann"], "").stdout, "set up an authenticator app");

    change(&host, "[security]\nGLOBAL_TWO_FACTOR_REQUIREMENT = admin\n");
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
    host.auth("", "cy", PASSWORD).expect(AUTH_ERR, "requires a second factor");
}

#[test]
fn with_passwords_off_only_keys_work() {
    let host = gitea(NO_FORM);
    for arguments in ["", "second_factor=ignore", "waive=second_factor_required"] {
        host.auth(arguments, "ann", PASSWORD).expect(AUTH_ERR, "password logins turned off");
    }
    host.account("", "ann").expect(SUCCESS, "");
    host.auth("waive=passwords_off", "ann", PASSWORD).expect(SUCCESS, "");
}

#[test]
fn an_answer_about_one_setting_does_not_lift_what_another_says() {
    let (file, answers) = (
        "/var/lib/site/LocalSettings.php",
        "app_rules.second_factor_required=no app_rules.passwords_off=no",
    );
    let host = site("mediawiki", file, "");
    let change = |more: &str| {
        let unknown = "$wgOATHAuthEnforce2FAForAll = getenv('A'); $wgSharedDB = getenv('B');";
        save(&host, file, &format!("<?php $wgDBname = 'site'; {unknown} {more}"));
        sync(&host);
    };
    change("$wgOATHRequiredForGroups = ['dev'];");
    host.auth(answers, "ann", PASSWORD).expect(AUTH_ERR, "requires a second factor");
    host.auth(answers, "cy", PASSWORD).expect(SUCCESS, "");
    host.auth("app_rules.passwords_off=no", "cy", PASSWORD).expect(AUTH_ERR, "may hold");
    change("require __DIR__ . '/rules.php';");
    host.auth(answers, "cy", PASSWORD).expect(AUTH_ERR, "requires a file that is missing");
    change("wfLoadExtension('CentralAuth');");
    host.auth(answers, "cy", PASSWORD).expect(AUTH_ERR, "password logins turned off");
}

#[test]
fn debians_mediawiki_may_include_a_file_of_its_own_directory() {
    let host = site("mediawiki", "/etc/mediawiki/LocalSettings.php", "");
    host.write("/var/lib/mediawiki/extensions/X.php", "<?php $wgOATHRequiredForGroups = ['dev'];");
    let settings = r#"<?php $wgDBname = 'site'; require_once "$IP/extensions/X.php";"#;
    host.write("/etc/mediawiki/LocalSettings.php", settings);
    sync(&host);
    host.auth("", "ann", PASSWORD).expect(AUTH_ERR, "requires a second factor");
    host.auth("", "cy", PASSWORD).expect(SUCCESS, "");
}

#[test]
fn later_files_are_those_beside_a_link_that_are_not_hidden() {
    let host = site("nextcloud", "/var/lib/site/config.php", "");
    host.write("/etc/cloud/config.php", "<?php $CONFIG = ['instanceid' => 'a'];");
    host.sh("ln -s /etc/cloud/config.php /var/lib/site/config.php").ok();
    for (name, code) in [(".old.config.php", SUCCESS), ("z.config.php", AUTH_ERR)] {
        let path = format!("/var/lib/site/{name}");
        host.write(&path, "<?php $CONFIG = ['token_auth_enforced' => true];");
        host.sh(&format!("chmod 644 {path} /etc/cloud/config.php")).ok();
        sync(&host);
        host.auth("", "ann", PASSWORD)
            .expect(code, if code == SUCCESS { "" } else { "turned off" });
    }
}

#[test]
fn a_file_that_is_gone_empty_or_unread_admits_no_password() {
    let host = site("gitea", INI, "");
    save_ini(&host, "");
    host.auth("", "ann", PASSWORD).expect(AUTH_ERR, "no sync has read /var/lib/site/app.ini");
    assert_has(&about_rules(&host), "run `pwhash sync --groups-only`");

    let answers = "app_rules.passwords_off=no app_rules.second_factor_required=no";
    for (damage, cause) in [
        (format!("rm {INI}"), "No such file"),
        (format!(": > {INI}"), "has none of the settings of Gitea"),
        (format!("chmod o+w {INI}"), "world-writable"),
        (format!("rm {INI}; mkfifo {INI}"), "not a regular file"),
        (format!("truncate -s 2M {INI}"), "at most 1 MiB"),
    ] {
        host.sh(&format!("rm -f {INI}")).ok();
        change(&host, "");
        host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
        host.sh(&damage).ok();
        assert_has(&sync(&host), "is no longer known");
        host.auth("", "ann", PASSWORD).expect(AUTH_ERR, cause);
        host.auth(answers, "ann", PASSWORD).expect(AUTH_ERR, cause);
        host.account("", "ann").expect(SUCCESS, "");
        assert_has(&about_rules(&host), "\"problem\" \"the rule passwords_off is assumed to hold");
    }

    change(&host, "");
    host.write(RULES, "{");
    host.auth("", "ann", PASSWORD).expect(AUTH_ERR, "it is damaged");
    let copy: serde_json::Value = serde_json::from_str(&host.pwhash(&["export"], "").ok()).unwrap();
    assert_eq!(copy["users"][0]["second_factor"], true, "{copy}");
    sync(&host);
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
}

#[test]
fn the_file_cannot_make_us_read_what_its_writer_may_not() {
    let host = gitea("");
    host.write("/etc/roots.key", "only-for-root");
    host.write(
        "/var/lib/roots.ini",
        "[database]\nDB_TYPE = mysql\n[security]\nSECRET_KEY = only-for-root\n",
    );
    host.sh("chmod 600 /etc/roots.key /var/lib/roots.ini").ok();
    save(&host, "/var/lib/site/own.key", "its-own-key\n");
    change(&host, "[security]\nSECRET_KEY_URI = file:/var/lib/site/own.key\n");
    assert_has(&host.read(RULES), "\"its-own-key\"");

    let link = "ln -s /etc/roots.key /var/lib/site/link; chown -h www-data /var/lib/site/link";
    host.sh(link).ok();
    for path in ["/etc/roots.key", "/var/lib/site/link", "../../../etc/roots.key", "/dev/zero"] {
        change(&host, &format!("[security]\nSECRET_KEY_URI = file:{path}\n"));
        assert_has(&host.read(RULES), "the file that security.SECRET_KEY_URI names cannot be read");
    }
    for link in [
        format!("ln -sf /var/lib/roots.ini {INI}; chown -h www-data {INI}"),
        format!("ln -f /var/lib/roots.ini {INI}"),
    ] {
        host.sh(&link).ok();
        sync(&host);
        assert!(!host.read(RULES).contains("only-for-root"));
        host.auth("", "ann", PASSWORD).expect(AUTH_ERR, "link");
    }
}

#[test]
fn a_file_that_roots_file_includes_gains_none_of_roots_rights() {
    let host = site("postfixadmin", "/etc/site/config.inc.php", "");
    let start = "<?php $CONF['database_tables'] = []; $CONF['password_expiration'] = 'YES';";
    host.write("/etc/site/config.inc.php", format!("{start} require '/var/lib/site/local.php';"));
    host.write("/etc/site/roots.php", "<?php $CONF['encrypt'] = 'cleartext';");
    save(&host, "/var/lib/site/local.php", "<?php require '/etc/site/roots.php';");
    for (mode, is_read) in [(0o644, true), (0o600, false)] {
        host.chmod("/etc/site/roots.php", mode);
        sync(&host);
        assert_eq!(host.read(RULES).contains("plaintext"), is_read, "{}", host.read(RULES));
    }
}

#[test]
fn the_file_is_not_run_and_cannot_name_another_store() {
    let host = site("postfixadmin", "/var/lib/site/config.inc.php", "");
    save(
        &host,
        "/var/lib/site/config.inc.php",
        "<?php $CONF['database_tables'] = []; touch('/var/lib/site/ran');
        $CONF['database_type'] = 'sqlite'; $CONF['database_name'] = '/var/lib/site/other.db';
        $CONF['database_password'] = 'the-apps-own'; $CONF['password_expiration'] = getenv('EXPIRY');",
    );
    sync(&host);
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
    assert_has(
        &about_rules(&host),
        "passwords_expire is assumed to hold: $CONF.password_expiration is not",
    );
    assert!(!host.path("/var/lib/site/ran").exists());
    host.sh("! grep -rl -e other.db -e the-apps-own /var/lib/pwhash /etc/pwhash").ok();
}

#[test]
fn a_pepper_comes_from_the_file_and_only_root_can_read_it() {
    let host = site("synapse", "/var/lib/site/homeserver.yaml", "");
    let (start, pepper) = PASSWORD.split_at(8);
    let yaml = format!("server_name: a.org\npassword_config:\n  pepper: \"{pepper}\"\n");
    save(&host, "/var/lib/site/homeserver.yaml", &yaml);
    sync(&host);
    host.auth("", "ann", start).expect(SUCCESS, "");
    host.auth("", "ann", PASSWORD).expect(AUTH_ERR, "wrong password");
    assert_eq!(host.sh(&format!("stat -c '%U %a' {RULES}")).ok(), "root 600\n");

    host.sh("install -d -o www-data /var/lib/site/conf.d").ok();
    for off in [
        "password_config: {enabled: only_for_reauth}",
        "matrix_authentication_service: {enabled: true}",
    ] {
        save(&host, "/var/lib/site/conf.d/later.yaml", off);
        sync(&host);
        host.auth("", "ann", start).expect(AUTH_ERR, "password logins turned off");
    }
}

#[test]
fn check_says_when_no_service_follows_the_file() {
    let host = gitea("");
    let check = || host.pwhash(&["check"], "").stdout;
    assert_has(&check(), "not running, so a change in the application's settings");
    let _service = host.serve();
    assert_has(&check(), "service: it is running");
}

#[test]
fn a_program_that_is_not_root_gets_the_rules_through_the_service_which_follows_the_file() {
    let host = site(
        "gitea",
        INI,
        "serve = { verifiers = ['www-data'], cache_seconds = 300, sync_seconds = 1 }",
    );
    change(&host, "");
    let mut driver = host.driver_as(WWW_DATA);
    let mut login = |arguments| driver.run(Login::auth(arguments, "ann", PASSWORD));
    login("").expect(AUTHINFO_UNAVAIL, RULES);
    let _service = host.serve();
    login("").expect(SUCCESS, "");
    // The service does not know a stack's stricter answers, and must not overlook them.
    login("app_rules.passwords_off").expect(AUTHINFO_UNAVAIL, "");

    save_ini(&host, NO_FORM);
    let is_refused = (0..300).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(100));
        login("").code == AUTH_ERR
    });
    assert!(is_refused);
}

#[test]
fn virtual_users_get_the_rules_and_no_accounts() {
    let host = site("gitea", INI, "");
    let settings = host.read("/etc/pwhash/pwhash.toml");
    host.configure(&settings.replace(&format!("app_config = '{INI}'"), ""));
    save_ini(&host, ENFORCED);
    let advice = about_rules(&host);
    assert_has(&advice, "set `app_config` to the path of its ");
    assert!(!advice.contains("pwhash init"), "{advice}");
    host.configure(&settings);
    host.pwhash(&["sync", "--groups-only"], "").ok();
    host.auth("", "ann", PASSWORD).expect(AUTH_ERR, "requires a second factor");
    assert_ne!(host.sh("getent -s pwhash passwd ann").code, 0);
}

#[test]
fn answers_stand_in_for_a_file_on_another_host() {
    let host = gitea("");
    let settings =
        host.read("/etc/pwhash/pwhash.toml").replace(&format!("app_config = '{INI}'"), "");
    host.configure(&settings);
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
    assert_has(&about_rules(&host), "no effect: second_factor_required, passwords_off");
    host.write("/etc/gitea/app.ini", "");
    assert_has(&about_rules(&host), "run `pwhash init /etc/gitea/app.ini`");

    let answers =
        "passwords_off = false\nsecond_factor_required = true\nsecond_factor_groups = ['dev']";
    host.configure(&format!("{settings}\n[app_rules]\n{answers}"));
    assert_eq!(about_rules(&host), "");
    host.auth("", "ann", PASSWORD).expect(AUTH_ERR, "requires a second factor");
    host.auth("", "cy", PASSWORD).expect(SUCCESS, "");
}
