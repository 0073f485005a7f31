//! Columns that are not in utf8mb4.

use super::*;
use crate::postgres::encodings::{a_lacked_name_is_unknown, readers};

#[test]
fn a_name_that_the_character_set_lacks_is_an_unknown_user() {
    for set in ["latin1", "utf8mb3"] {
        let database = Database::new(&format!(
            "CREATE TABLE users (username varchar(20) PRIMARY KEY, password text) CHARSET {set};
            INSERT INTO users VALUES ('ann', '$ann'), ('zoë', '$zoe')"
        ));
        a_lacked_name_is_unknown(&database.url);
        // These names are asked for in one statement.
        let [_, by_query, _] = readers("SELECT 'ann' UNION SELECT 'zoë' UNION SELECT '\u{1f511}'");
        let all = everyone(&mut *open_with(&database.url, &by_query));
        assert_eq!(all, [Ok(user("ann", "$ann")), Ok(user("zoë", "$zoe"))]);
    }
}

#[test]
fn a_byte_that_is_not_utf8_fails_its_own_user_at_most() {
    let database = Database::new(
        "CREATE TABLE users (username blob, password blob, `groups` blob);
        INSERT INTO users VALUES ('hash', x'24e9', NULL), (x'e9', '$ann', NULL), ('ann', '$ann', CONCAT('dev,', x'e9'))",
    );
    let mut store = open(&database.url);
    let ann = record(&mut *store, "ann");
    assert_eq!(ann.groups[0], "dev");
    assert_eq!(everyone(&mut *store).into_iter().flatten().collect::<Vec<_>>(), [ann]);
    assert!(store.find("bob").unwrap().decoys.iter().map(|it| it.expose()).eq(["$ann"; 4]));
}
