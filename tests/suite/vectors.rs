//! Every vector, all mixed in one store, through the module.

use pwhash_tests::code::*;
use pwhash_tests::{Host, Login, Vector};
use serde_json::{Value, json};

/// User N has vector N.
fn each_accepts_its_password_and_refuses_its_near_miss(
    host: &Host,
    store: &str,
    vectors: &[Vector],
) {
    assert!(vectors.len() > 550);
    let mut driver = host.driver();
    for (number, vector) in vectors.iter().enumerate() {
        let arguments = format!("store={store} {}", vector.arguments());
        let [right, wrong] = [&vector.password, &vector.wrong]
            .map(|password| driver.run(Login::auth(&arguments, format!("u{number}"), password)));
        assert_eq!(right.code, SUCCESS, "{}: {}", vector.stored(), right.log);
        assert!(
            wrong.code == AUTH_ERR && wrong.log.contains("wrong password"),
            "{}: {}",
            vector.stored(),
            wrong.log
        );
    }
}

#[test]
fn in_json_with_fusionauth_records_as_they_are_exported() {
    let (host, vectors) = (Host::new(), Vector::all());
    let users = vectors.iter().enumerate().map(|(number, vector)| {
        let mut user = vector
            .record
            .clone()
            .map_or_else(|| json!({ "password": vector.stored() }), Value::Object);
        user["username"] = format!("u{number}").into();
        user["active"] = true.into();
        user
    });
    host.write("/etc/users.json", json!({ "users": users.collect::<Vec<_>>() }).to_string());
    each_accepts_its_password_and_refuses_its_near_miss(&host, "/etc/users.json", &vectors);
}

#[test]
fn in_yaml() {
    let (host, vectors) = (Host::new(), Vector::all());
    let users = vectors.iter().enumerate().map(|(number, vector)| {
        format!("  u{number}:\n    password: {}\n", json!(vector.stored()))
    });
    host.write("/etc/users.yml", format!("users:\n{}", users.collect::<String>()));
    each_accepts_its_password_and_refuses_its_near_miss(&host, "/etc/users.yml", &vectors);
}

#[test]
fn in_a_flat_file_unless_plain_text_holds_its_separator() {
    let (host, mut vectors) = (Host::new(), Vector::all());
    vectors.retain(|vector| {
        !(vector.password.contains(':') && vector.stored().ends_with(&vector.password))
    });
    let lines = vectors
        .iter()
        .enumerate()
        .map(|(number, vector)| format!("u{number}:{}\n", vector.stored()));
    host.write("/etc/users", lines.collect::<String>());
    each_accepts_its_password_and_refuses_its_near_miss(&host, "/etc/users", &vectors);
}

#[test]
fn in_sqlite_with_the_values_of_applications() {
    let (host, mut vectors) = (Host::new(), Vector::all());
    vectors.extend(Vector::of_applications());
    let database = rusqlite::Connection::open(host.path("/etc/users.db")).unwrap();
    database
        .execute_batch("BEGIN; CREATE TABLE users (username TEXT PRIMARY KEY, password TEXT)")
        .unwrap();
    for (number, vector) in vectors.iter().enumerate() {
        database
            .execute("INSERT INTO users VALUES (?, ?)", [format!("u{number}"), vector.stored()])
            .unwrap();
    }
    database.execute_batch("COMMIT").unwrap();
    each_accepts_its_password_and_refuses_its_near_miss(&host, "/etc/users.db", &vectors);
}
