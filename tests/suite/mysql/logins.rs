//! The module, the service and the command, whose workers have given up root.

use pwhash_tests::code::*;
use pwhash_tests::fixtures::{CHEAP_HASH, PASSWORD, SHA512_CRYPT};
use pwhash_tests::{Host, Login};

use super::*;

fn host_with(settings: &str) -> Host {
    let host = Host::new();
    host.configure(&format!("timeout = 60\n{settings}\n{CHEAP_HASH}"));
    host
}

#[test]
fn root_needs_no_password_on_the_socket_and_users_move_in_and_out() {
    let database = Database::new("");
    let host =
        host_with(&format!("store = 'mysql:///{}?socket={}'", database.name, SHARED.socket()));
    host.write("/etc/old.passwd", format!("ann:{SHA512_CRYPT}\nbob:{SHA512_CRYPT}\n"));
    host.pwhash(&["import", "/etc/old.passwd"], "").ok();
    host.pwhash(&["user", "add", "cyd", "--groups", "dev"], "first\n").ok();
    host.pwhash(&["user", "disable", "bob"], "").ok();
    host.pwhash(&["sync"], "").ok();
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
    host.auth("", "ann", "guess").expect(AUTH_ERR, "wrong password");
    assert_ne!(host.auth("", "bob", PASSWORD).code, SUCCESS);
    host.login(Login::passwd("", "cyd", &["second one", "second one"])).expect(SUCCESS, "");
    host.auth("", "cyd", "second one").expect(SUCCESS, "");
    let uid = database.sql("SELECT id FROM pwhash_ids WHERE kind = 'user' AND name = 'cyd'");
    assert_eq!(host.sh("id -u cyd").ok().trim(), uid);

    host.pwhash(&["export", "/etc/new.json"], "").ok();
    host.pwhash(&["--store", "/etc/new.json", "auth", "cyd"], "second one\n").ok();
}

#[test]
fn the_service_outlives_a_restart_and_a_new_password_and_a_stall_ends_at_the_deadline() {
    let server = Server::start();
    let table =
        format!("CREATE TABLE d.users SELECT 'ann' AS username, '{SHA512_CRYPT}' AS password");
    server.sql("mysql", &format!("CREATE DATABASE d; {table}"));
    let service = "[serve]\nalways = true\nsync_seconds = 0";
    let by_socket = format!("store = 'mysql:///d?socket={}'", server.socket());
    let by_tcp = format!(
        "store = 'mysql://pam@{}:{}/d'\npassword_file = '/etc/db'",
        server.address, server.port
    );
    for store in [&by_socket, &by_tcp] {
        let host = host_with(&format!("{store}\n{service}"));
        let _service = host.serve();
        for password in ["first", "second"] {
            server.stop();
            server.run("");
            server.sql("d", &format!("GRANT SELECT ON * TO pam IDENTIFIED BY '{password}'"));
            host.write("/etc/db", password);
            host.chmod("/etc/db", 0o600);
            host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
        }
    }

    let host = Host::new();
    host.configure(&format!("{by_socket}\ntimeout = 1"));
    server.while_stalled(|| {
        host.auth("", "ann", PASSWORD).expect(AUTHINFO_UNAVAIL, "in time");
        host.auth("local_users=none", "lou", PASSWORD).expect(USER_UNKNOWN, "a local account");
    });
    server.stop();
    host.auth("", "ann", PASSWORD).expect(AUTHINFO_UNAVAIL, "No such file");
}

#[test]
fn pam_mysql_and_this_module_agree_on_one_table() {
    let database = Database::new(&format!(
        "CREATE TABLE members (login varchar(20), hash varchar(200), active tinyint, status int);
        INSERT INTO members VALUES ('ann', '{SHA512_CRYPT}', 1, 0), ('off', '{SHA512_CRYPT}', 0, 0),
            ('expired', '{SHA512_CRYPT}', 1, 1), ('stale', '{SHA512_CRYPT}', 1, 2), ('none', NULL, 1, 0)"
    ));
    // As docs/mysql.md translates them.
    let theirs = format!(
        "pam_mysql.so user=pwhash passwd={} host={} db={} table=members usercolumn=login \
        passwdcolumn=hash statcolumn=status crypt=1 [where=active = 1]",
        Server::PASSWORD,
        SHARED.socket(),
        database.name
    );
    let host = Host::new();
    host.configure(&format!(
        "store = '{}'\ntimeout = 60
        query = '''SELECT login AS username, hash AS password, status & 1 AS disabled,
            status & 2 > 0 AS must_change FROM members WHERE login = :username AND (active = 1)'''
        update = 'UPDATE members SET hash = :password WHERE login = :username'",
        database.url
    ));
    let admits = |module: &str, name: &str, password: &str| {
        let stack = format!("auth required {module}\naccount required {module}\n");
        let stages = [Login::auth("", name, password), Login::account("", name)];
        stages.into_iter().all(|stage| host.login(stage.stack(&stack)).code == SUCCESS)
    };
    let agree = |right: &str| {
        for name in ["ann", "off", "expired", "stale", "none", "nemo", "ann' OR '1"] {
            for password in [PASSWORD, "it's \"new\"", ""] {
                let verdicts = [&theirs, "pam_pwhash.so"].map(|it| admits(it, name, password));
                assert_eq!(verdicts, [name == "ann" && password == right; 2], "{name} {password}");
            }
        }
    };
    agree(PASSWORD);
    host.login(Login::passwd("", "ann", &["it's \"new\""; 2])).expect(SUCCESS, "");
    agree("it's \"new\"");
}

#[test]
fn an_apostrophe_in_a_comment_does_not_hide_the_service() {
    let database = Database::new(&format!(
        "CREATE TABLE people SELECT 'ann' AS name, '{SHA512_CRYPT}' AS hash"
    ));
    let query = "SELECT name AS username, hash AS password FROM people # the user's row
        WHERE name = :username AND :service <> 'ftp'";
    let store = format!("store = 'mysql:///{}?socket={}'", database.name, SHARED.socket());
    let host = host_with(&format!("{store}\nquery = '''{query} '''"));
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
}
