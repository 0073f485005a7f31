//! A site's own tables, with and without `query`.

use super::*;
use pwhash_backend::{Allocation, IdKind};

const MEMBERS: &str = "
    CREATE TABLE members (login varchar(20), hash varchar(40) UNIQUE, active tinyint, seen int);
    INSERT INTO members (login, hash, active)
    VALUES ('Ann', '$ann', 1), ('bob', '$bob', 0), ('cyd', '$1', 1), ('cyd', '$2', 1);";
const QUERY: &str = r"SELECT hash AS password, NOT active AS disabled # it's theirs
    FROM members WHERE login = :username AND login <> 'it\'s :x' AND login LIKE :username;";
const UPDATE: &str = "UPDATE members SET hash = :password WHERE login = :username";

#[test]
fn a_query_matches_names_exactly_and_an_update_changes_only_a_password() {
    let database = Database::new(MEMBERS);
    let mut store = open_with(&database.url, &site(QUERY, Some(UPDATE), None));
    let ann = record(&mut *store, "Ann");
    assert_eq!(ann, user("Ann", "$ann"));
    assert!(record(&mut *store, "bob").disabled);
    assert!(store.find("cyd").unwrap().entry.unwrap().is_err());
    for name in ["ann", "Ann ", "Änn", "Ann\0", r"\' OR true -- "] {
        let lookup = store.find(name).unwrap();
        assert!(lookup.entry.is_none() && lookup.decoys.len() == 4, "{name}");
    }
    let sound: Vec<_> = everyone(&mut *store).iter().map(Result::is_ok).collect();
    assert_eq!(sound, [true, true, false]);

    store.apply(&[with_hash(&ann, r"$new\'")]).unwrap();
    assert_eq!(database.sql("SELECT hash FROM members WHERE login = 'Ann'"), r"$new\'");
    refused(
        store.apply(&[with_hash(&ann, "$secret")]),
        ErrorKind::Conflict,
        "changed by another process",
    );
    refused(store.apply(&[add("dee", "$secret")]), ErrorKind::Unsupported, "only a password");
}

#[test]
fn a_bad_update_changes_nothing_and_quotes_no_hash() {
    let database =
        Database::new(&format!("{MEMBERS} INSERT INTO members (hash) VALUES ('$secret!')"));
    for (update, kind, cause) in [
        ("seen = length(:password) WHERE login = :username OR 1", ErrorKind::BadQuery, "several"),
        ("hash = :password WHERE login = :username AND 0", ErrorKind::Unsupported, "read back"),
        ("hash = concat(:password, '!') WHERE login = :username", ErrorKind::BadQuery, "unique"),
        ("hash = repeat(:password, 9) WHERE login = :username", ErrorKind::BadQuery, "too long"),
        (
            "seen = :password WHERE login = :username",
            ErrorKind::BadQuery,
            "is not valid for its column",
        ),
        ("hush = :password WHERE login = :username", ErrorKind::BadQuery, "hush"),
    ] {
        let options = site(QUERY, Some(&format!("UPDATE members SET {update}")), None);
        let change = with_hash(&user("Ann", "$ann"), "$secret");
        refused(open_with(&database.url, &options).apply(&[change]), kind, cause);
    }
    let left = database.sql("SELECT group_concat(hash ORDER BY hash), count(seen) FROM members");
    assert_eq!(left, "$1,$2,$ann,$bob,$secret!|0");
}

#[test]
fn a_bad_query_is_named_and_cannot_write() {
    let database = Database::new(&format!(
        "{MEMBERS}\nDELIMITER //\nCREATE FUNCTION wipe() RETURNS int BEGIN DELETE FROM members; RETURN 1; END"
    ));
    for (rest, kind, cause) in [
        ("hash AS password FROM nowhere WHERE", ErrorKind::BadQuery, "`query`"),
        ("hash FROM members WHERE", ErrorKind::BadQuery, "AS password"),
        ("hash AS password FROM members WHERE seen = ? AND", ErrorKind::BadQuery, "`?`"),
        ("hash AS password FROM members WHERE wipe() AND", ErrorKind::Unavailable, "READ ONLY"),
    ] {
        let options = site(&format!("SELECT {rest} login = :username"), None, None);
        refused(open_with(&database.url, &options).find("Ann"), kind, cause);
    }
    assert_eq!(database.sql("SELECT count(*) FROM members"), "4");
}

#[test]
fn computed_columns_views_and_subqueries_give_users_and_decoys() {
    let Database { url, .. } = Database::new(&format!(
        "{MEMBERS} CREATE VIEW users AS SELECT login AS username, hash AS password FROM members"
    ));
    let computed = "SELECT lower(login) AS username, concat('{x}', hash) AS password FROM members WHERE login = ?";
    let nested = "SELECT * FROM (SELECT login AS username, hash AS password FROM members) m WHERE username = ?";
    let unlisted = open_with(&url, &site(computed, None, None)).scan(&mut drop);
    refused(unlisted, ErrorKind::Unsupported, "set `list`");
    for (mut store, start) in [
        (
            open_with(&url, &site(computed, None, Some("SELECT lower(login) FROM members; # all"))),
            "{x}$",
        ),
        (open_with(&url, &site(nested, None, Some("SELECT login FROM members"))), "$"),
        (open(&url), "$"),
    ] {
        assert_eq!(everyone(&mut *store).len(), 3);
        let decoys = store.find("nemo").unwrap().decoys;
        assert!(decoys.len() == 4 && decoys.iter().all(|hash| hash.expose().starts_with(start)));
    }
    record(&mut *open_with(&url, &site(nested, None, None)), "Ann");
}

#[test]
fn a_scan_gives_what_the_look_ups_give_however_the_query_is_built() {
    let database =
        Database::new(&format!("{MEMBERS} INSERT INTO members (login, hash) VALUES ('ann', '$3')"));
    for (more, tail) in [("", ""), (", group_concat(hash) AS `groups`", ""), ("", "LIMIT 1")] {
        let query = format!(
            "SELECT login AS username, hash AS password {more} FROM members WHERE login = ? {tail}"
        );
        let mut store =
            open_with(&database.url, &site(&query, None, Some("SELECT login FROM members")));
        let singly = ["Ann", "ann", "bob", "cyd"].map(|name| store.find(name).unwrap().entry);
        assert_eq!(
            everyone(&mut *store),
            singly.into_iter().flatten().collect::<Vec<_>>(),
            "{query}"
        );
    }
}

#[test]
fn decoys_come_from_new_rows_as_well_as_old() {
    let database = Database::new(
        "CREATE TABLE users (id int PRIMARY KEY, username varchar(20) UNIQUE, password text)
        SELECT seq AS id, concat('u', seq) AS username, concat(if(seq < 2500, '$old', '$new'), seq) AS password
        FROM seq_1_to_5000",
    );
    let mut store = open(&database.url);
    let decoys = (0..50).flat_map(|n| store.find(&format!("nemo{n}")).unwrap().decoys);
    let new = decoys.filter(|hash| hash.expose().starts_with("$new")).count();
    assert!((40..160).contains(&new), "{new} of 200");
}

#[test]
fn a_sites_table_is_read_and_written_in_its_own_types() {
    let database = Database::new(
        r#"SET sql_mode = ''; CREATE TABLE users (id serial, username varchar(8) CHARSET latin1,
            password binary(12), Disabled bit(1), must_change enum('Y', 'N') DEFAULT 'N', `groups` blob,
            expires timestamp NULL, password_changed datetime, uid decimal(12, 2), max_days double,
            displayname text CHARSET latin1, note char(6) DEFAULT 'theirs');
        SET time_zone = '+02:00'; INSERT INTO users VALUES
            (1, 'zoë', '$zoe', 1, 'Y', '["dev"]', '2000-01-01 01:30', '0000-00-00', 5000, 90, 'Zoë', NULL),
            (2, 'ZOE', '$ZOE', 0, 'N', NULL, NULL, '2020-00-00', NULL, NULL, NULL, NULL),
            (3, 'half', '$half', 0, 'N', NULL, NULL, NULL, 0.5, NULL, NULL, NULL)"#,
    );
    let mut store = open(&database.url);
    let zoe = Record {
        disabled: true,
        must_change: true,
        groups: vec!["dev".into()],
        expires: "1999-12-31".parse().ok(),
        uid: Some(5000),
        max_days: Some(90),
        displayname: Some("Zoë".into()),
        ..user("zoë", "$zoe")
    };
    assert_eq!(record(&mut *store, "zoë"), zoe);
    // A scan gets its rows as text, and a look-up in binary.
    let (sound, damaged): (Vec<_>, Vec<_>) =
        everyone(&mut *store).into_iter().partition(Result::is_ok);
    assert_eq!((sound, damaged.len()), (vec![Ok(zoe.clone())], 2));
    for name in ["zoe", "zoë ", "\u{1f511}", "зоя"] {
        assert!(store.find(name).unwrap().entry.is_none(), "{name}");
    }

    let enabled = Record { disabled: false, expires: None, ..zoe.clone() };
    store
        .apply(&[Change::Replace { old: zoe, new: enabled }, Change::Remove("ZOE".into())])
        .unwrap();
    assert_eq!(database.sql("SELECT id, Disabled + 0, expires FROM users"), "1|0|NULL\n3|0|NULL");
    let must_change = Record { must_change: true, ..user("cyd", "$a-secret-too-long") };
    refused(store.apply(&[Change::Add(must_change)]), ErrorKind::Unsupported, "too long");
    assert_eq!(store.unread().unwrap().counts(), &[("id".into(), 2)].into());
}

#[test]
fn a_table_without_transactions_takes_one_change_at_a_time() {
    let database = Database::new(
        "CREATE TABLE users (username varchar(9), password text) ENGINE = MyISAM;
        INSERT INTO users VALUES ('ann', '$ann'), ('Ann', '$Ann'), ('bob', '$bob')",
    );
    let all = || database.sql("SELECT group_concat(password ORDER BY BINARY username) FROM users");
    let mut store = open(&database.url);
    store.apply(&[with_hash(&user("ann", "$ann"), "$new")]).unwrap();
    store.apply(&[add("cyd", "$cyd")]).unwrap();
    refused(store.apply(&[add("dee", "$d"), add("ann", "$a")]), ErrorKind::Unsupported, "InnoDB");

    let change = |test: &str, old: Record| {
        let query = "SELECT * FROM users WHERE username = :username";
        let update =
            format!("UPDATE users SET password = :password WHERE username {test} :username");
        open_with(&database.url, &site(query, Some(&update), None)).apply(&[with_hash(&old, "$x")])
    };
    refused(change("=", user("Ann", "$Ann")), ErrorKind::BadQuery, "several rows");
    assert_eq!(all(), "$Ann,$new,$bob,$cyd");
    refused(change(">=", user("bob", "$bob")), ErrorKind::BadQuery, "check it for partial changes");
}

#[test]
fn an_applications_database_gets_a_table_of_ids_only_if_that_is_wanted_and_allowed() {
    let database = Database::new(MEMBERS);
    let ann = [Allocation { kind: IdKind::User, name: "Ann".into(), id: 5000 }];
    let options = site(QUERY, None, None);
    for privilege in ["SELECT (login, hash, active) ON members", "SELECT ON *"] {
        let mut reader = open_with(&database.url_with(privilege), &options);
        assert_eq!(reader.find("Ann").unwrap().decoys.len(), 4);
        assert_eq!(everyone(&mut *reader).len(), 3);
        assert_eq!([reader.shared_ids(0, &[]), reader.shared_ids(0, &ann)], [Ok(None), Ok(None)]);
    }
    let mut preset = open_with(&database.url, &Options { keeps_ids: false, ..options.clone() });
    assert_eq!(preset.shared_ids(0, &ann), Ok(None));
    let mut owner = open_with(&database.url, &options);
    assert_eq!(owner.shared_ids(0, &[]), Ok(Some(Vec::new())));
    assert_eq!(database.sql("SHOW TABLES"), "members");
    assert_eq!(owner.shared_ids(0, &ann), Ok(Some(ann.to_vec())));
}

#[test]
fn quotes_and_comments_end_where_the_server_ends_them() {
    let Database { url, .. } = Database::new("");
    let cases = [
        ("'a' # the user's row :x\n", "a"),
        ("'é' -- it's\r:x\n", "é"),
        (r"'it\'s :x'", "it's :x"),
        (r"'a\\'", r"a\"),
        (r#""it's \" :x""#, "it's \" :x"),
        (r"N'it\'s'", "it's"),
        ("concat(1--1, ' :x')", "2 :x"),
        ("'a' /* /* it's */", "a"),
        ("concat('a' /*! , 'b' */ /*M! , 'c' */)", "abc"),
        (r"(SELECT a$1 FROM (SELECT '$$' AS a$1, 1 AS `it's :x\`) t)", "$$"),
    ];
    crate::postgres::assert_read_as_by_the_database(&|options| open_with(&url, options), &cases);
    for tail in [r"'\'", "`", "/*"] {
        let options = site(&format!("SELECT :username {tail}"), None, None);
        refused(pwhash_database::open(&url, &options), ErrorKind::BadQuery, "does not end");
    }
    // The server runs this comment, so it is not trimmed from the list.
    let query = "SELECT :username AS username, '$x' AS password";
    let list = "SELECT 'ann' /*! UNION SELECT 'bob' */; --";
    assert_eq!(everyone(&mut *open_with(&url, &site(query, None, Some(list)))).len(), 2);
}

#[test]
fn a_missing_privilege_has_a_kind_where_the_command_needs_one() {
    let database = Database::new(MEMBERS);
    let url = database.url_with("USAGE ON *.*");
    refused(open(&url).find("Ann"), ErrorKind::DatabaseForbidden, "1044");
    let url = database.url_with("SELECT (login) ON members");
    let query = "SELECT :username AS username, '' AS password";
    let mut store = open_with(&url, &site(query, None, Some("SELECT hash FROM members")));
    refused(store.scan(&mut drop), ErrorKind::ColumnForbidden, "1143");
}
