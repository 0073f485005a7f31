use std::fs;

use rusqlite::Connection;

use super::Scratch;
use crate::conformance::user;
use pwhash_store::{Change, Day, ErrorKind, Record, Secret};

fn connect(file: &Scratch) -> Connection {
    Connection::open(&file.path).unwrap()
}

fn database(sql: &str) -> Scratch {
    let file = Scratch::with("site.db", "");
    connect(&file).execute_batch(sql).unwrap();
    file
}

#[test]
fn databases_of_versions_1_and_2_open_and_a_later_one_is_refused() {
    let file = Scratch::with("users.db", include_bytes!("../../../../tests/samples/users-v1.db"));
    let ann = Record {
        username: "ann".into(),
        password: Secret::new("{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ="),
        disabled: false,
        expires: Some(Day(24_855)),
        password_changed: Some(Day(11_016)),
        max_days: Some(90),
        inactive_days: Some(14),
        must_change: true,
        displayname: Some("Ann".into()),
        email: Some("ann@example.org".into()),
        groups: vec!["dev".into(), "ops".into()],
        uid: Some(5000),
        gid: Some(5001),
        home: Some("/home/ann".into()),
        shell: Some("/bin/sh".into()),
        ..Record::default()
    };
    assert_eq!(file.get("ann"), ann);
    let second = Scratch::with("users.db", include_bytes!("../../../../tests/samples/users-v2.db"));
    let key =
        "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIAABAgMEBQYHCAkKCwwNDg8QERITFBUWFxgZGhscHR4f ann";
    let totp = Secret::new("GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ");
    let later = Record { second_factor: true, totp, ssh_keys: vec![key.into()], ..ann };
    assert_eq!(second.get("ann"), later);
    file.add(user("bob"));
    connect(&file).execute_batch("PRAGMA user_version = 3").unwrap();
    file.assert_unavailable("a newer pwhash");
    assert_eq!(file.remove("bob").unwrap_err().kind(), ErrorKind::Unavailable);
}

#[test]
fn a_sites_table_is_read_exactly_and_keeps_its_schema() {
    let file = database(
        "PRAGMA user_version = 7; CREATE TABLE users (id INTEGER PRIMARY KEY, USERNAME TEXT COLLATE NOCASE, password BLOB, disabled);
         INSERT INTO users VALUES (1, 'ann', CAST('$6$salt$3' AS BLOB), NULL), (2, 'ANN', NULL, 'yes'), (3, 'bob', 'a', 0), (4, 'bob', 'b', 0), (5, 'cy', 'a', 2)",
    );
    assert_eq!((file.get("ann"), file.entry("Ann")), (user("ann"), None));
    file.assert_damaged("bob", "several rows");
    file.assert_damaged("cy", "`disabled`");
    file.remove("ANN").unwrap();
    assert!(file.refusal("ann", |ann| ann.uid = Some(7)).contains("no column for `uid`"));
    let sql = "SELECT group_concat(sql) || user_version FROM sqlite_schema, pragma_user_version";
    let schema = || connect(&file).query_row(sql, [], |row| row.get::<_, String>(0)).unwrap();
    let before = schema();
    file.store()
        .apply(&Vec::from_iter((0..200).map(|n| Change::Add(user(&n.to_string())))))
        .unwrap();
    assert_eq!((file.get("ann"), schema()), (user("ann"), before));
    assert_eq!(
        Vec::from_iter(file.store().unread().unwrap().counts().clone()),
        [("id".to_owned(), 204)]
    );
}

#[test]
fn any_schema_is_read_by_query_and_written_by_update() {
    let mut file = database(
        "CREATE TABLE people (login, hash, live); INSERT INTO people VALUES ('ann', '$6$salt$3', 1), ('bob', '$6$b', 0)",
    );
    file.options.query = Some(
        "SELECT hash AS password, NOT live AS disabled FROM people WHERE login LIKE :username"
            .into(),
    );
    assert_eq!(
        (file.get("ann"), file.get("bob").disabled, file.entry("%"), file.entry("ANN")),
        (user("ann"), true, None, None)
    );
    assert!(!file.store().find("nobody").unwrap().decoys.is_empty());
    let change = |file: &Scratch| file.edit("ann", |ann| ann.password = Secret::new("'; --"));
    assert_eq!(change(&file).unwrap_err().kind(), ErrorKind::Unsupported);
    file.options.update =
        Some("UPDATE people SET hash = :password WHERE login = :username OR 1".into());
    assert_eq!(change(&file).unwrap_err().kind(), ErrorKind::BadQuery);
    file.options.update = Some("UPDATE people SET hash = :password WHERE login = :username".into());
    change(&file).unwrap();
    assert_eq!(
        [file.get("ann").password.expose(), file.get("bob").password.expose()],
        ["'; --", "$6$b"]
    );
    file.options.query = Some(
        "WITH x AS (SELECT 1) DELETE FROM people WHERE login = ? RETURNING hash AS password".into(),
    );
    assert_eq!(file.store().find("ann").unwrap_err().kind(), ErrorKind::BadQuery);
}

#[test]
fn a_replaced_or_removed_hash_is_gone_from_the_disk() {
    for mode in ["DELETE", "WAL"] {
        let file = database(&format!(
            "PRAGMA journal_mode = {mode}; CREATE TABLE users (username, password)"
        ));
        let owner = connect(&file);
        owner.execute_batch("SELECT * FROM users").unwrap();
        for name in ["ann", "bob", "cy"] {
            file.add(Record {
                password: Secret::new(&"OLD-HASH".repeat(if name == "cy" { 0 } else { 400 })),
                ..user(name)
            });
        }
        file.edit("ann", |ann| ann.password = Secret::new("new")).unwrap();
        file.remove("bob").unwrap();
        for entry in fs::read_dir(file.folder.path()).unwrap() {
            assert_eq!(
                memchr::memmem::find(&fs::read(entry.unwrap().path()).unwrap(), b"OLD-HASH"),
                None,
                "{mode}"
            );
        }
    }
}

#[test]
fn reading_a_wal_database_sees_its_log_and_makes_no_file() {
    let file = database(
        "PRAGMA journal_mode = WAL; CREATE TABLE users (username, password); INSERT INTO users VALUES ('ann', '$6$salt$3')",
    );
    let stamp = || fs::metadata(file.folder.path()).unwrap().modified().unwrap();
    fs::File::open(file.folder.path()).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
    assert_eq!((file.get("ann"), stamp()), (user("ann"), std::time::UNIX_EPOCH));
    let owner = connect(&file);
    owner
        .execute_batch(
            "INSERT INTO users VALUES ('bob', '$6$salt$3'); BEGIN IMMEDIATE; DELETE FROM users",
        )
        .unwrap();
    assert_eq!(file.get("bob"), user("bob"));
}

#[test]
fn a_table_without_row_numbers_and_a_view_give_decoys_too() {
    for table in [
        "users (username PRIMARY KEY, password) WITHOUT ROWID; INSERT INTO users",
        "t (a, b); CREATE VIEW users AS SELECT a AS username, '$' || substr(b, 2) AS password FROM t; INSERT INTO t",
    ] {
        let file = database(&format!("CREATE TABLE {table} VALUES ('ann', '$6$salt$3')"));
        assert_eq!(file.store().find("nobody").unwrap().decoys[0].expose(), "$6$salt$3");
    }
}
