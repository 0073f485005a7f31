//! Turns off the parts of SQLite that a database file could otherwise set to work, and that no
//! login needs. .cargo/config.toml leaves them out, but `cargo install --git` does not read it.

use std::ptr;

use rusqlite::{Connection, ffi};

/// SQLite's own flag for reading the samples in `sqlite_stat4`. It has no public name.
const STAT4: u64 = 1 << 11;

/// Call this before the first statement, which reads the schema.
pub(super) fn turn_off(connection: &Connection) {
    // SAFETY: the handle is open and not in use, a null list keeps no module, and this control takes
    // a handle and 64 bits. The JSON tables and the pragmas' tables come back when they are named.
    unsafe {
        ffi::sqlite3_drop_modules(connection.handle(), ptr::null_mut());
        ffi::sqlite3_test_control(ffi::SQLITE_TESTCTRL_OPTIMIZATIONS, connection.handle(), STAT4);
    }
}

#[cfg(test)]
mod tests {
    use super::super::connection::connect;

    /// `make test` also runs this with the SQLite that `cargo install --git` builds.
    #[test]
    fn no_unused_part_of_sqlite_can_be_reached() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let database = connect(file.path(), "mode=rw").unwrap();
        for module in ["fts3", "fts4", "fts5", "rtree", "dbstat"] {
            let create = format!("CREATE VIRTUAL TABLE v USING {module}(id, low, high)");
            let error = database.execute_batch(&create).unwrap_err().to_string();
            assert!(error.contains("no such module"), "{module}: {error}");
        }
        let error = database.execute_batch("SELECT load_extension('/none')").unwrap_err();
        let refusals = ["no such function", "not authorized"];
        assert!(refusals.iter().any(|it| error.to_string().contains(it)), "{error}");

        database.execute_batch("CREATE TABLE t (a UNIQUE); INSERT INTO t VALUES (1)").unwrap();
        database.execute_batch("ANALYZE").unwrap();
        assert!(database.table_exists(None, "sqlite_stat1").unwrap());
        assert!(!database.table_exists(None, "sqlite_stat4").unwrap());

        let count = "SELECT count(*) FROM json_each('[1, 2]')";
        assert_eq!(database.query_row(count, [], |row| row.get(0)), Ok(2));
    }
}
