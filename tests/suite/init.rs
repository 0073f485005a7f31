//! `pwhash init`, from a file or a URL to a login through the module.

mod accounts;
mod admission;
mod columns;
mod consent;
mod files;
mod packaging;
mod servers;
mod sites;
mod strangers;

use std::io::{Read, Write};
use std::process::Stdio;

use pwhash_tests::code::*;
use pwhash_tests::fixtures::{BCRYPT, PASSWORD, SHA512_CRYPT};
use pwhash_tests::{Host, Login, MODULE, Ran, Running};
use serde_json::{Value, json};

const SETTINGS: &str = "/etc/pwhash/pwhash.toml";
const AUTHELIA: &str = "/etc/authelia/users_database.yml";

/// Answers the questions about an Authelia whose own settings are not there.
const WAIVED: &str = "--set waive=enrolments,second_factor_required,passwords_off";

/// A host whose stacks have the module, as after installing the package.
pub(crate) fn installed() -> Host {
    let host = Host::new();
    host.write("/etc/pam.d/app", format!("auth required {MODULE}\naccount required {MODULE}\n"));
    host
}

/// Its Authelia has ann in the group dev, and bob in none.
fn with_authelia() -> Host {
    let host = installed();
    write_authelia(&host, &[("ann", "groups: [dev]"), ("bob", "")]);
    host
}

/// Each user has one more line, and [`PASSWORD`].
fn write_authelia(host: &Host, users: &[(&str, &str)]) {
    let record = |(name, more): &(&str, &str)| {
        format!("  {name}:\n    displayname: A\n    password: \"{SHA512_CRYPT}\"\n    {more}\n")
    };
    write_store(
        host,
        AUTHELIA,
        &format!("users:\n{}", String::from_iter(users.iter().map(record))),
    );
}

fn write_store(host: &Host, path: &str, text: &str) {
    host.write(path, text);
    host.chmod(path, 0o600);
}

/// Django's tables in SQL that every database takes. Ann is in dev, bob in no group, and cy is off.
pub(crate) fn django(hash: &str) -> String {
    format!(
        "CREATE TABLE auth_user (id integer PRIMARY KEY, username varchar(150), password varchar(128),
            email text, first_name text, last_name text, is_active bool, is_staff bool, is_superuser bool,
            date_joined timestamp);
        CREATE TABLE auth_group (id integer, name varchar(150));
        CREATE TABLE auth_user_groups (user_id integer, group_id integer);
        CREATE TABLE django_content_type (app_label varchar(100));
        CREATE TABLE django_session (session_key text);
        INSERT INTO auth_user VALUES (1, 'ann', '{hash}', '', 'A', 'A', true, true, false, '2026-01-01'),
            (2, 'bob', '{hash}', '', 'B', 'B', true, false, false, '2026-01-02'),
            (3, 'cy', '{hash}', '', 'C', 'C', false, false, false, '2026-01-03');
        INSERT INTO auth_group VALUES (1, 'dev');
        INSERT INTO auth_user_groups VALUES (1, 1), (3, 1);"
    )
}

fn with_answers(words: &str) -> String {
    let is_authelia = words.contains(AUTHELIA) || words.contains("--app authelia");
    format!("{words} {}", if is_authelia { WAIVED } else { "" })
}

fn init(host: &Host, words: &str) -> Ran {
    let words = with_answers(words);
    host.pwhash(&Vec::from_iter(["init"].into_iter().chain(words.split_whitespace())), "")
}

#[track_caller]
fn report(host: &Host, words: &str) -> Value {
    serde_json::from_str(&init(host, &format!("{words} --json")).ok()).unwrap()
}

fn on_a_terminal(host: &Host, words: &str, dialogue: &[(&str, &str)]) -> (i32, String) {
    talk(host, &format!("pwhash init {}", with_answers(words)), dialogue)
}

/// Answers each prompt in turn. Gives the exit status and all that the terminal showed.
fn talk(host: &Host, command: &str, dialogue: &[(&str, &str)]) -> (i32, String) {
    let mut script = host.command("script");
    script.args(["-qec", command, "/dev/null"]);
    let mut child = Running(script.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap());
    let (mut keys, mut screen) = (child.0.stdin.take().unwrap(), child.0.stdout.take().unwrap());
    let mut shown = Vec::new();
    for (prompt, answer) in dialogue {
        loop {
            let mut byte = [0];
            let count = screen.read(&mut byte).unwrap();
            assert_eq!(count, 1, "no {prompt:?} in {}", String::from_utf8_lossy(&shown));
            shown.extend(byte);
            if shown.ends_with(prompt.as_bytes()) {
                break;
            }
        }
        writeln!(keys, "{answer}").unwrap();
    }
    screen.read_to_end(&mut shown).unwrap();
    (child.0.wait().unwrap().code().unwrap(), String::from_utf8_lossy(&shown).into())
}

/// The name, mode and content of all that `init` could write.
fn state(host: &Host) -> String {
    let find = "find /etc /var/lib -path /etc/ssl -prune -o -path /etc/alternatives -prune -o";
    host.sh(&format!("{find} -printf '%p %m\\n' -type f -exec cksum {{}} + | sort")).ok()
}

/// The user has an account, and the right password alone passes both stages.
#[track_caller]
fn assert_logs_in(host: &Host, name: &str) {
    host.sh(&format!("getent passwd {name}")).ok();
    host.auth("", name, PASSWORD).expect(SUCCESS, "");
    host.account("", name).expect(SUCCESS, "");
    host.auth("", name, "guess").expect(AUTH_ERR, "wrong password");
}

#[track_caller]
fn assert_shut_out(host: &Host, name: &str) {
    assert_ne!(host.auth("", name, PASSWORD).code, SUCCESS, "{name}");
    assert_ne!(host.account("", name).code, SUCCESS, "{name}");
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "expected {part:?} in:\n{text}");
}
