//! docs/recipes.md, followed word for word on stores that are laid out as each program's are.

use pwhash_tests::Host;
use pwhash_tests::code::*;

use super::HASH;
use crate::init::{self, installed};

const PAGE: &str = include_str!("../../../docs/recipes.md");

/// The first block of code in `text`.
fn block<'a>(text: &'a str, language: &str) -> &'a str {
    text.split_once(&format!("```{language}\n")).unwrap().1.split_once("```").unwrap().0
}

/// Runs the recipe's commands, giving each the password `right`.
fn follow(host: &Host, title: &str) {
    let section = PAGE.split_once(&format!("\n## {title}\n")).unwrap().1;
    for command in block(section, "sh").lines() {
        // htpasswd reads a password from a pipe only when it is told to.
        host.sh(&format!("echo right | {}", command.replace("htpasswd -v", "htpasswd -iv"))).ok();
    }
}

#[test]
fn authelia() {
    let (host, store) = (installed(), "/etc/authelia/users_database.yml");
    host.write(store, format!("---\nusers:\n  ann:\n    disabled: false\n    displayname: \"Ann\"\n    password: \"{HASH}\"\n    groups: [dev]\n...\n"));
    host.write("/etc/authelia/configuration.yml", format!("access_control:\n  default_policy: one_factor\nauthentication_backend:\n  file:\n    path: {store}\nstorage:\n  local:\n    path: /var/lib/authelia/db.sqlite3\n"));
    host.write("/var/lib/authelia/db.sqlite3", "");
    let tables = "CREATE TABLE totp_configurations (username, algorithm, digits, period, secret);
        CREATE TABLE webauthn_credentials (username); CREATE TABLE duo_devices (username);
        CREATE TABLE banned_user (username, expires, expired, revoked)";
    let database = rusqlite::Connection::open(host.path("/var/lib/authelia/db.sqlite3"));
    database.unwrap().execute_batch(tables).unwrap();
    follow(&host, "Authelia");
    assert_eq!(host.read("/etc/pwhash/pwhash.toml"), block(PAGE, "toml"));
    host.auth("", "bob", "right").expect(SUCCESS, "");
    assert!(
        host.read(store).contains("  bob:\n    displayname: \"Bob\"\n    password: \"$argon2id$")
    );
}

#[test]
fn radiator() {
    let (host, store) = (installed(), "/var/lib/radiator/users.json");
    let hash =
        "{pbkdf2-sha256}1000$MDEyMzQ1Njc4OWFiY2RlZg==$yO5+EniegYJB3JzJstoZPhw0HZud1JKXXUafF2aXWtI=";
    host.write(store, format!(r#"{{"users": [{{"username": "ann", "password": "{hash}"}}]}}"#));
    follow(&host, "Radiator");
    host.auth("", "ann", "right").expect(SUCCESS, "");
    assert!(host.read(store).contains(r#""password": "{argon2}$argon2id$"#));
}

#[test]
fn fusionauth() {
    let host = installed();
    let ann = serde_json::json!({
        "email": "ann@example.org", "active": true, "encryptionScheme": "salted-pbkdf2-hmac-sha256", "factor": 1000,
        "salt": "MDEyMzQ1Njc4OWFiY2RlZg==", "password": "yO5+EniegYJB3JzJstoZPhw0HZud1JKXXUafF2aXWtI=",
    });
    host.write("/var/lib/fusionauth/users.json", format!(r#"{{"users": [{ann}]}}"#));
    follow(&host, "FusionAuth");
    host.auth("", "ann@example.org", "right").expect(SUCCESS, "");
}

#[test]
fn dovecot() {
    let (host, store) = (installed(), "/etc/dovecot/users");
    host.write(store, "ann:abuq21xu6EMNI:5000:5000::/srv/mail/ann::\n");
    follow(&host, "Dovecot");
    host.auth("", "ann", "right").expect(SUCCESS, "");
    host.account("", "bob").expect(ACCT_EXPIRED, "");
    assert!(host.read(store).ends_with(":5001:5001::/srv/mail/bob::nologin\n"));
}

#[test]
fn django() {
    let (host, store) = (installed(), "/var/lib/site/db.sqlite3");
    host.write(store, "");
    let site = rusqlite::Connection::open(host.path(store)).unwrap();
    let hash = "pbkdf2_sha256$1000$0123456789abcdef$yO5+EniegYJB3JzJstoZPhw0HZud1JKXXUafF2aXWtI=";
    site.execute_batch(&init::django(hash)).unwrap();
    follow(&host, "Django");
    host.auth("", "ann", "right").expect(SUCCESS, "");
    host.auth("", "cy", "right").expect(AUTH_ERR, "disabled");
    let stored: String = site
        .query_row("SELECT password FROM auth_user WHERE id = 1", [], |row| row.get(0))
        .unwrap();
    assert!(stored != hash && stored.len() <= 128, "{stored}");
}

#[test]
fn htpasswd() {
    let host = installed();
    host.sh("mkdir /etc/apache2; htpasswd -cbd /etc/apache2/.htpasswd ann right").ok();
    follow(&host, "htpasswd");
    host.auth("", "ann", "right").expect(SUCCESS, "");
    host.auth("", "bob", "right").expect(SUCCESS, "");
}
