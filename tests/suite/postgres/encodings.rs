//! Databases that are not in UTF-8.

use pwhash_store::identity::Search;
use pwhash_tests::Host;
use pwhash_tests::code::*;
use pwhash_tests::fixtures::{PASSWORD, SHA512_CRYPT};

use super::*;

/// The URL of a new database on the shared server, after `sql` has run in it.
fn in_encoding(encoding: &str, sql: &str) -> String {
    let name = encoding.to_lowercase();
    psql(&SHARED.url(), &format!("CREATE DATABASE {name} TEMPLATE template0 ENCODING {encoding}"));
    let url = format!("{}&dbname={name}", SHARED.url());
    psql(&url, sql);
    url
}

/// The ways to read `users`: as it is, by a query, and with decoys from a list of names.
pub(crate) fn readers(list: &str) -> [Options; 3] {
    let query = |sql| {
        site(&format!("SELECT {sql} FROM users WHERE username = :username"), None, Some(list))
    };
    [Options::default(), query("*"), query("username, concat(password, '') AS password")]
}

fn sound_names(store: &mut dyn Backend) -> Vec<String> {
    everyone(store).into_iter().flatten().map(|record| record.username).collect()
}

/// `users` has ann and zoë, and cannot hold Cyrillic or an emoji.
pub(crate) fn a_lacked_name_is_unknown(url: &str) {
    for options in readers("SELECT username FROM users") {
        let by_name = Some("SELECT username, 1 FROM users WHERE username = :name".into());
        let mut store = open_with(url, &Options { group_query: by_name, ..options });
        let mut decoys = Vec::new();
        for number in 0..20 {
            let lookup = store.find(&format!("зоя\u{1f511}{number}")).unwrap();
            assert!(lookup.entry.is_none() && lookup.decoys.len() == 4);
            decoys.push(lookup.decoys[0].expose().to_owned());
        }
        decoys.sort();
        decoys.dedup();
        assert_eq!(decoys, ["$ann", "$zoe"]);
        assert_eq!(record(&mut *store, "zoë"), user("zoë", "$zoe"));
        assert_eq!(store.search(Search::GroupByName, "\u{1f511}").unwrap(), []);
        assert_eq!(store.search(Search::GroupByName, "zoë").unwrap().len(), 1);
    }
}

#[test]
fn a_name_that_the_encoding_lacks_is_an_unknown_user() {
    let url = in_encoding(
        "LATIN1",
        "CREATE TABLE users (username text, password text);
        INSERT INTO users VALUES ('ann', '$ann'), ('zoë', '$zoe')",
    );
    a_lacked_name_is_unknown(&url);

    // Each name in a list is looked up in one batch. This list gives UTF-8, as bytes.
    let list = r"SELECT convert_to(username, 'UTF8') FROM users UNION SELECT '\xd18f' UNION SELECT '\xd18e'";
    let [_, by_query, _] = readers(list);
    assert_eq!(sound_names(&mut *open_with(&url, &by_query)), ["ann", "zoë"]);
    refused(open(&url).apply(&[add("зоя", "$secret")]), ErrorKind::Unavailable, "encoding");
}

#[test]
fn a_byte_that_is_not_utf8_fails_its_own_user_at_most() {
    let url = in_encoding(
        "SQL_ASCII",
        &format!(
            r"SET client_encoding = SQL_ASCII;
            CREATE TABLE users (username text, password text, displayname text, groups text[]);
            INSERT INTO users VALUES ('hash', E'$\xe9', NULL, NULL), (E'andr\xe9', '{SHA512_CRYPT}', NULL, NULL),
                ('ann', '{SHA512_CRYPT}', E'Ann\xe9e', ARRAY['dev', E'caf\xe9']), ('zoë', '{SHA512_CRYPT}', NULL, NULL)"
        ),
    );
    for options in readers("SELECT username FROM users") {
        let mut store = open_with(&url, &options);
        assert_eq!(sound_names(&mut *store), ["ann", "zoë"]);
        let damaged = store.find("hash").unwrap().entry.unwrap().unwrap_err();
        assert!(damaged.to_string().contains("not UTF-8"), "{damaged}");
        for name in ["andré", "andr\u{10ffe9}", "bob", "cyd", "dan"] {
            let lookup = store.find(name).unwrap();
            assert!(lookup.entry.is_none());
            assert_eq!(lookup.decoys, vec![Secret::new(SHA512_CRYPT); 4]);
        }
        // Unlike the server's counters, a checksum outlasts a write to another table.
        let before = store.revision().unwrap();
        psql(&url, "CREATE TABLE other (); DROP TABLE other");
        assert_eq!(store.revision().unwrap(), before);
    }

    let mut store = open(&url);
    let ann = record(&mut *store, "ann");
    assert_eq!((ann.displayname.as_deref(), &*ann.groups[0]), (Some("Ann\u{fffd}e"), "dev"));
    let fewer = Record { groups: ann.groups[1..].into(), ..ann.clone() };
    let change = Change::Replace { old: ann.clone(), new: fewer };
    refused(store.apply(&[change]), ErrorKind::Unsupported, "not UTF-8");

    let host = Host::new();
    host.configure(&format!("store = '{url}'\ntimeout = 60"));
    host.pwhash(&["sync"], "").ok();
    assert!(host.sh("id -Gn ann").ok().contains("dev"));
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
    host.auth("", "bob", PASSWORD).expect(USER_UNKNOWN, "");
    store.apply(&[with_hash(&ann, "$new")]).unwrap();
    let kept =
        r"SELECT password FROM users WHERE groups[2] = E'caf\xe9' AND displayname = E'Ann\xe9e'";
    assert_eq!(psql(&url, kept), "$new");
}
