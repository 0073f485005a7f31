//! A site's own tables, with and without `query`.

use super::*;
use pwhash_backend::{Allocation, IdKind};

const MEMBERS: &str = "
    CREATE TABLE members (login varchar(20), hash text, active boolean, seen int);
    INSERT INTO members VALUES ('Ann', '$ann', true), ('bob', '$bob', false), ('cyd', '$1', true), ('cyd', '$2', true);";
const QUERY: &str = "SELECT hash AS password, NOT active AS disabled FROM members WHERE lower(login) = lower(:username);";

#[test]
fn a_query_matches_names_exactly_and_an_update_changes_only_a_password() {
    let url = database(MEMBERS);
    let mut store = open_with(
        &url,
        &site(QUERY, Some("UPDATE members SET hash = :password WHERE login = :username"), None),
    );
    let ann = record(&mut *store, "Ann");
    assert_eq!(ann, user("Ann", "$ann"));
    assert!(record(&mut *store, "bob").disabled);
    assert!(store.find("cyd").unwrap().entry.unwrap().is_err());
    for name in ["ann", "' OR true --"] {
        let lookup = store.find(name).unwrap();
        assert!(lookup.entry.is_none() && lookup.decoys.len() == 4);
    }
    assert_eq!(
        everyone(&mut *store).iter().map(Result::is_ok).collect::<Vec<_>>(),
        [true, true, false]
    );

    store.apply(&[with_hash(&ann, "$new")]).unwrap();
    assert_eq!(psql(&url, "SELECT login FROM members WHERE hash = '$new'"), "Ann");
    refused(
        store.apply(&[with_hash(&ann, "$secret")]),
        ErrorKind::Conflict,
        "changed by another process",
    );
    refused(store.apply(&[add("dee", "$secret")]), ErrorKind::Unsupported, "only a password");
    refused(
        store.apply(&[Change::Remove("bob".into())]),
        ErrorKind::Unsupported,
        "only a password",
    );
}

#[test]
fn a_bad_update_changes_nothing_and_quotes_no_hash() {
    let url = database(&format!("{MEMBERS} ALTER TABLE members ADD CHECK (hash <> '$secret!')"));
    for (update, kind, cause) in [
        (
            "SET hash = :password WHERE login = :username OR true",
            ErrorKind::BadQuery,
            "several rows",
        ),
        (
            "SET hash = :password WHERE login = :username AND false",
            ErrorKind::Unsupported,
            "read back",
        ),
        (
            "SET hash = :password || '!' WHERE login = :username",
            ErrorKind::BadQuery,
            "check constraint",
        ),
        (
            "SET seen = :password WHERE login = :username",
            ErrorKind::BadQuery,
            "is not valid for its column",
        ),
        ("SET hush = :password WHERE login = :username", ErrorKind::BadQuery, "hush"),
    ] {
        let mut store =
            open_with(&url, &site(QUERY, Some(&format!("UPDATE members {update}")), None));
        refused(store.apply(&[with_hash(&user("Ann", "$ann"), "$secret")]), kind, cause);
    }
    assert_eq!(
        psql(&url, "SELECT string_agg(hash, ' ' ORDER BY hash) FROM members"),
        "$1 $2 $ann $bob"
    );
}

#[test]
fn a_bad_query_is_named_and_cannot_write() {
    let url = database(MEMBERS);
    let find = |query| open_with(&url, &site(query, None, None)).find("Ann");
    refused(
        find("SELECT hash AS password FROM nowhere WHERE login = :username"),
        ErrorKind::BadQuery,
        "`query`",
    );
    refused(
        find("SELECT hash FROM members WHERE login = :username"),
        ErrorKind::BadQuery,
        "AS password",
    );
    let delete = "WITH gone AS (DELETE FROM members WHERE login = :username RETURNING *)
        SELECT login AS username, hash AS password FROM gone";
    refused(find(delete), ErrorKind::Unavailable, "read-only");
}

#[test]
fn computed_columns_and_views_give_users_and_decoys() {
    let url = database(&format!(
        "{MEMBERS} CREATE VIEW users AS SELECT login AS username, hash AS password FROM members"
    ));
    let query = "SELECT lower(login) AS username, '{x}' || hash AS password FROM members WHERE lower(login) = :username";
    refused(
        open_with(&url, &site(query, None, None)).scan(&mut drop),
        ErrorKind::Unsupported,
        "set `list`",
    );
    let listed =
        open_with(&url, &site(query, None, Some("SELECT lower(login) FROM members -- all")));
    for (mut store, real) in [(listed, ["{x}$ann", "{x}$bob"]), (open(&url), ["$ann", "$bob"])] {
        assert_eq!(everyone(&mut *store).len(), 3);
        let decoys = store.find("nemo").unwrap().decoys;
        assert!(decoys.len() == 4 && decoys.iter().all(|hash| real.contains(&hash.expose())));
    }
}

#[test]
fn a_sites_table_is_read_and_written_in_its_own_types() {
    let url = database(
        r#"CREATE TABLE users (id serial, username varchar(8), password char(12), "Disabled" smallint, groups jsonb,
            expires timestamptz, password_changed date, uid int, note text DEFAULT 'theirs');
        INSERT INTO users VALUES (0, 'ann', '$ann', 1, '["dev"]', '1999-12-31 23:30-00', 'infinity', 5000)"#,
    );
    let mut store = open(&url);
    let ann = Record {
        disabled: true,
        groups: vec!["dev".into()],
        expires: "1999-12-31".parse().ok(),
        uid: Some(5000),
        ..user("ann", "$ann")
    };
    assert_eq!(record(&mut *store, "ann"), ann);

    let bob =
        Record { username: "bob".into(), groups: vec!["a\"b".into(), "{c}".into()], ..ann.clone() };
    let enabled = Record { disabled: false, expires: None, ..ann.clone() };
    store.apply(&[Change::Add(bob), Change::Replace { old: ann, new: enabled }]).unwrap();
    let rows = psql(
        &url,
        r#"SET timezone = 'UTC'; SELECT id, "Disabled", groups, expires, note FROM users ORDER BY id"#,
    );
    assert_eq!(
        rows,
        "0|0|[\"dev\"]||theirs\n1|1|[\"a\\\"b\", \"{c}\"]|1999-12-31 00:00:00+00|theirs"
    );

    refused(
        store.apply(&[add("cyd", "$a-secret-too-long")]),
        ErrorKind::Unsupported,
        "is not valid for its column",
    );
    let homed = Record { home: Some("/srv".into()), ..user("cyd", "$c") };
    assert_eq!(store.unsupported_fields(&homed).unwrap(), [pwhash_store::Field::Home]);
    refused(store.apply(&[Change::Add(homed)]), ErrorKind::Unsupported, "`home`");
    assert_eq!(psql(&url, "SELECT to_regclass('pwhash_schema')"), "");
    assert_eq!(store.unread().unwrap().counts(), &[("id".into(), 2), ("note".into(), 2)].into());
}

#[test]
fn a_column_added_later_counts_on_a_kept_connection() {
    let url = database("CREATE TABLE users AS SELECT 'ann' AS username, '$ann' AS password");
    let mut store = open(&url);
    // From the second look-up on, the statement is a prepared one.
    assert!(!record(&mut *store, "ann").disabled && !record(&mut *store, "ann").disabled);
    psql(&url, "ALTER TABLE users ADD disabled boolean DEFAULT true");
    assert!(record(&mut *store, "ann").disabled);
}

#[test]
fn an_applications_database_gets_a_table_of_ids_only_if_that_is_wanted_and_allowed() {
    let url =
        database(&format!("{MEMBERS} CREATE ROLE guest LOGIN; GRANT SELECT ON members TO guest"));
    psql(&url, &format!("GRANT USAGE ON SCHEMA {} TO guest", psql(&url, "SELECT current_schema")));
    let ann = [Allocation { kind: IdKind::User, name: "Ann".into(), id: 5000 }];
    let options = site(QUERY, None, None);
    let mut guest = open_with(&format!("{url}&user=guest"), &options);
    assert_eq!([guest.shared_ids(0, &[]), guest.shared_ids(0, &ann)], [Ok(None), Ok(None)]);
    let mut preset = open_with(&url, &Options { keeps_ids: false, ..options.clone() });
    assert_eq!(preset.shared_ids(0, &ann), Ok(None));
    assert_eq!(psql(&url, "SELECT to_regclass('pwhash_ids')"), "");
    assert_eq!(open_with(&url, &options).shared_ids(0, &ann), Ok(Some(ann.to_vec())));
    assert_eq!(preset.shared_ids(0, &[]), Ok(None));
}

#[test]
fn quotes_and_comments_end_where_the_server_ends_them() {
    let url = database("");
    let cases = [
        (r"'a\'", r"a\"),
        ("'it''s :x ?'", "it's :x ?"),
        (r"E'it\'s :x'", "it's :x"),
        (r"E'\xc3\xa9\303\251\ud83d\ude00'", "éé😀"),
        (r"U&'\00e9 :x'", "é :x"),
        ("$$it's :x$$", "it's :x"),
        ("$q$ $$ ' :x $1 $q$", " $$ ' :x $1 "),
        ("'é' /* a /* it's */ :x */", "é"),
        ("'a' ||/* it's */ 'b'", "ab"),
        ("'a' ||--it's\r'b'", "ab"),
        ("(5 # 1)::text", "4"),
        ("('{\"k\": 1}'::jsonb ? 'k')::text", "true"),
        ("(SELECT (t)._a$1 FROM (SELECT 'a' AS _a$1, 1 AS \"it's :x\") t)", "a"),
        ("(ARRAY['a', 'b'])[2]", "b"),
    ];
    assert_read_as_by_the_database(&|options| open_with(&url, options), &cases);
    for tail in ["'", "\"", "/* /* */", "$$", r"E'\'"] {
        let options = site(&format!("SELECT :username {tail}"), None, None);
        refused(pwhash_database::open(&url, &options), ErrorKind::BadQuery, "does not end");
    }
}
