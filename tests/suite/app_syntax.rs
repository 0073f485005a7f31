//! An application's settings file as people write and save it, from the file to the login.

use pwhash_tests::Host;
use pwhash_tests::code::*;
use pwhash_tests::fixtures::{BCRYPT, PASSWORD};

const CONFIG: &str = "/var/lib/site/config.php";
const OPEN: &str = "<?php\n$CONFIG = array (\n  'instanceid' => 'café',\n);\n";
const ENFORCE: &str = "$CONFIG['twofactor_enforced'] = 'true';\n";
const REQUIRED: &str = "requires a second factor";

/// Ann has only a password, in a plain table, so that only Nextcloud's files are on trial.
fn nextcloud() -> Host {
    let host = crate::init::installed();
    host.sh("install -d -o www-data -g www-data /var/lib/site").ok();
    let users = format!("CREATE TABLE people AS SELECT 'ann' AS username, '{BCRYPT}' AS password");
    rusqlite::Connection::open(host.path("/var/lib/users.db"))
        .unwrap()
        .execute(&users, [])
        .unwrap();
    host.configure(&format!(
        "store = '/var/lib/users.db'\napp = 'nextcloud'\napp_config = '{CONFIG}'\n\
        accounts.everyone = true\nquery = 'SELECT * FROM people WHERE username = :username'\n\
        list = 'SELECT username FROM people'\ngroup_query = 'SELECT :name, 1 WHERE false'\n"
    ));
    host
}

/// Saves the file as the application's account would, and syncs.
fn save(host: &Host, path: &str, bytes: impl AsRef<[u8]>) {
    std::fs::write(host.path(path), bytes).unwrap();
    host.sh(&format!("chown www-data:www-data {path}; chmod 600 {path}")).ok();
    assert_eq!(host.pwhash(&["sync"], "").code, 0);
}

#[test]
fn a_rule_holds_however_the_file_is_saved() {
    let host = nextcloud();
    let forms: [fn(&str) -> Vec<u8>; 3] = [
        |text| text.trim_end().into(),
        |text| format!("\u{feff}{}?>\r\n", text.replace('\n', "\r\n")).into(),
        |text| text.chars().map(|letter| u8::try_from(letter).unwrap()).collect(),
    ];
    for form in forms {
        save(&host, CONFIG, form(OPEN));
        host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
        save(&host, CONFIG, form(&format!("{OPEN}{ENFORCE}")));
        host.auth("", "ann", PASSWORD).expect(AUTH_ERR, REQUIRED);
    }
    let marked = format!("\u{feff}{OPEN}");
    save(&host, CONFIG, Vec::from_iter(marked.encode_utf16().flat_map(u16::to_le_bytes)));
    host.auth("", "ann", PASSWORD).expect(AUTH_ERR, "save it as UTF-8");
}

#[test]
fn a_rule_holds_in_a_later_or_an_included_file() {
    let host = nextcloud();
    let optional = "if (file_exists(__DIR__ . '/more.php')) { require 'more.php'; }";
    save(&host, CONFIG, format!("{OPEN}{optional}"));
    let mail = "<?php if (getenv('SMTP_HOST')) { $CONFIG = ['mail_smtpmode' => 'smtp']; }";
    save(&host, "/var/lib/site/smtp.config.php", mail);
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "");

    for name in ["more.php", "z.config.php"] {
        let path = format!("/var/lib/site/{name}");
        save(&host, &path, format!("<?php {ENFORCE}"));
        host.auth("", "ann", PASSWORD).expect(AUTH_ERR, REQUIRED);
        save(&host, &path, format!("<?php\nif (getenv('MFA')) {ENFORCE}"));
        host.auth("", "ann", PASSWORD)
            .expect(AUTH_ERR, &format!("line 2 of {path} has a condition"));
        save(&host, &path, "<?php");
        host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
    }
}

#[test]
fn a_file_that_cannot_be_followed_admits_no_password() {
    let host = nextcloud();
    for (code, cause) in [
        ("include getenv('MORE');", "includes a file whose path is not known"),
        ("eval(getenv('MORE'));", "has code that may change it"),
        ("$CONFIG['dbpassword'] = 'unclosed", "is not valid PHP"),
        (&"[".repeat(500_000), CONFIG),
    ] {
        save(&host, CONFIG, OPEN);
        host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
        save(&host, CONFIG, format!("{OPEN}{code}"));
        host.auth("", "ann", PASSWORD).expect(AUTH_ERR, cause);
    }
}
