//! With no `app` in the settings, the commands still recognise a store's owner.

use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;

use super::*;

const APACHES: &str = "/etc/apache2/.htpasswd";
const UNREADABLE: &str = "cannot read a wrapped hash";

fn on(host: &Host, store: &str, words: &str) -> pwhash_tests::Ran {
    host.sh(&format!("echo '{PASSWORD}' | pwhash --store {store} {words}"))
}

#[test]
fn apaches_file_stays_readable_to_apache_whatever_is_run() {
    // The first is known by its name, and the second by its hashes.
    for store in [APACHES, "/etc/nginx/staff"] {
        let host = Host::new();
        host.write(store, "");
        host.sh(&format!("htpasswd -bm {store} ann '{PASSWORD}'")).ok();
        host.write("/etc/more", format!("eve:{ARGON2ID}\n"));
        let before = host.read(store);
        for words in ["wrap", "wrap --yes"] {
            on(&host, store, words).fails(2, UNREADABLE).fails(2, "--set hash.style=pwhash");
        }
        on(&host, store, &format!("user add eve --hash '{ARGON2ID}'")).fails(2, "Apache cannot");
        assert!(on(&host, store, "import /etc/more").fails(1, "").stdout.contains("Apache cannot"));
        on(&host, "/etc/more", &format!("export {store}")).fails(1, "Apache's htpasswd");
        assert_eq!(host.read(store), before);

        on(&host, store, "user disable ann").fails(0, "style = \"pwhash\"");
        assert!(host.read(store).starts_with("ann:!$apr1$"));
        on(&host, store, "user enable ann").ok();
        on(&host, store, "user add bob").ok();
        host.sh(&format!("for n in ann bob; do htpasswd -vb {store} $n '{PASSWORD}'; done")).ok();

        on(&host, store, "--set hash.style=pwhash wrap").ok();
        assert!(host.read(store).starts_with("ann:$pwhash-wrap$"));
    }
}

#[test]
fn a_file_with_the_signs_of_two_applications_only_loses_users_until_the_style_decides() {
    let host = Host::new();
    host.write("/etc/users", format!("ann:{SHA1}\nbob:{{PLAIN}}x\ncy:{SHA1}\ndi:{SHA1}\n"));
    on(&host, "/etc/users", "user remove cy").ok();
    on(&host, "/etc/users", "user disable ann").ok();
    host.account("store=/etc/users", "ann").expect(ACCT_EXPIRED, "disabled");
    assert!(
        host.read("/etc/users").starts_with("ann:!") && !host.read("/etc/users").contains("cy:")
    );
    on(&host, "/etc/users", "user enable ann").fails(2, "add `--set hash.style=htpasswd`");
    on(&host, "/etc/users", "--set hash.style=htpasswd user enable ann").ok();
    host.auth("store=/etc/users", "ann", PASSWORD).expect(SUCCESS, "");
    on(&host, "/etc/users", "user list").ok();
}

#[test]
fn a_hash_or_a_password_that_a_login_would_refuse_is_not_set() {
    let host = Host::new();
    host.write(APACHES, format!("ann:{SHA1}\n"));
    host.configure(&format!(
        "store = '{APACHES}'\napp = 'htpasswd'\nstock_passwords = ['{PASSWORD}']"
    ));
    for words in ["user add kay", "user passwd ann"] {
        host.sh(&format!("pwhash {words} --hash '!'")).fails(2, "--hash '*'");
        host.sh(&format!("echo '{PASSWORD}' | pwhash {words}")).fails(2, "stock password");
    }
    assert_eq!(host.read(APACHES), format!("ann:{SHA1}\n"));
    host.sh("pwhash user add kay --hash '*'").ok();
    host.account("", "kay").expect(SUCCESS, "");
}

#[test]
fn without_a_terminal_only_our_own_store_is_wrapped_unasked() {
    let table =
        format!("CREATE TABLE users AS SELECT 'ann' AS username, '{MD5_CRYPT}' AS password");
    let (host, _database) = host_with_tables(&table, "");
    host.write("/etc/users", format!("ann:{MD5_CRYPT}\n"));
    for store in ["/etc/users", "/etc/site.db"] {
        on(&host, store, "wrap").fails(2, "add --yes");
        assert!(on(&host, store, "export").ok().contains(MD5_CRYPT));
        assert!(on(&host, store, "wrap --yes").ok().contains("Protected 1 user"));
    }
    for store in ["/etc/own.db", "/etc/pwhash/users"] {
        on(&host, store, &format!("user add ann --hash '{MD5_CRYPT}'")).ok();
        assert!(on(&host, store, "wrap").ok().contains("Protected 1 user"));
    }
}

const DJANGO: &str =
    "pbkdf2_sha256$1000$0123456789abcdef$yO5+EniegYJB3JzJstoZPhw0HZud1JKXXUafF2aXWtI=";
const QUERY: &str = "query = 'SELECT username, password FROM auth_user WHERE username = :username'";
const UPDATE: &str =
    "update = 'UPDATE auth_user SET password = :password WHERE username = :username'";

#[test]
fn a_database_is_recognised_by_its_tables_or_by_radiators_hashes() {
    let (django, _database) =
        host_with_tables(&crate::init::django(DJANGO), &format!("{QUERY}\n{UPDATE}"));
    django.pwhash(&["wrap", "--yes"], "").fails(2, "Django cannot read a wrapped hash");

    let hash =
        "{pbkdf2-sha256}1000$MDEyMzQ1Njc4OWFiY2RlZg==$yO5+EniegYJB3JzJstoZPhw0HZud1JKXXUafF2aXWtI=";
    let table = format!("CREATE TABLE users AS SELECT 'ann' AS username, '{hash}' AS password");
    let (radiator, _database) = host_with_tables(&table, "");
    radiator.pwhash(&["wrap", "--yes"], "").fails(2, UNREADABLE);
    radiator.pwhash(&["user", "add", "bob", "--hash", "!"], "").fails(2, "plain-text password");
}

/// Does what `audit` says for each user whom it lists, and returns all that it said.
fn follow_audit(host: &Host, store: &str, password: &str) -> String {
    let report = on(host, store, "audit").fails(1, "").stdout;
    let mut advice = "";
    for line in report.lines().skip_while(|line| !line.ends_with(": failed")).skip(1) {
        let Some((name, _)) = line.strip_prefix("  ").and_then(|it| it.split_once(':')) else {
            advice = line;
            continue;
        };
        if let Some((_, rest)) = advice.split_once("run `") {
            let command = rest.split('`').next().unwrap().replace("NAME", name);
            host.sh(&format!("echo '{password}' | {command}")).ok();
        } else {
            assert!(advice.contains("set `rehash`"), "{report}");
            host.auth(&format!("store={store} rehash"), name, password).expect(SUCCESS, "rehashed");
        }
    }
    on(host, store, "audit").ok();
    report
}

#[test]
fn following_the_advice_of_audit_makes_it_pass_and_keeps_the_owners_format() {
    let host = Host::new();
    host.write(APACHES, format!("ann:{SHA1}\nbob:{BCRYPT}\ncy:!{MD5_CRYPT}\n"));
    let report = follow_audit(&host, APACHES, PASSWORD);
    assert!(!report.contains("wrap") && report.contains("user passwd NAME"), "{report}");
    host.sh(&format!("for n in ann bob cy; do htpasswd -vb {APACHES} $n '{PASSWORD}'; done")).ok();

    host.write("/etc/dovecot/users", format!("ann:{{PLAIN}}{PASSWORD}\nbob:{MD5_CRYPT}\n"));
    follow_audit(&host, "/etc/dovecot/users", PASSWORD);
    assert!(!host.read("/etc/dovecot/users").contains("pwhash-wrap"));

    host.write("/etc/users", format!("ann:{MD5_CRYPT}\n"));
    assert!(follow_audit(&host, "/etc/users", PASSWORD).contains("if no other program reads"));
    on(&host, "/etc/own.db", &format!("user add ann --hash '{SHA1}'")).ok();
    assert!(follow_audit(&host, "/etc/own.db", PASSWORD).contains("own.db wrap`"));

    let (django, _database) = host_with_tables(&crate::init::django(DJANGO), "app = 'django'");
    assert!(!follow_audit(&django, "/etc/site.db", "right").contains("rehash"));
}

#[test]
fn audit_advises_no_write_to_a_store_that_is_read_only() {
    let (host, _database) = host_with_tables(&crate::init::django(DJANGO), QUERY);
    let report = host.pwhash(&["audit"], "").fails(1, "").stdout;
    assert!(report.contains("changed in the application") && !report.contains('`'), "{report}");
    assert!(report.contains("first strengthen the application's own hash setting"), "{report}");
    host.pwhash(&["wrap", "--yes"], "").fails(2, "read-only");
}
