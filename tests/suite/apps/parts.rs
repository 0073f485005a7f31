//! The optional parts of a preset's SQL.

use pwhash_backend::app::App;
use pwhash_backend::sql::Parts;
use pwhash_settings::Settings;
use pwhash_store::Options;

use super::*;

impl Site {
    /// Runs `trial` while the reader has the GRANT of a machine that was set up before the preset
    /// had optional parts. SQLite has no GRANT, so this is only for a server.
    pub(super) fn with_old_grant(&self, trial: impl FnOnce()) {
        assert!(self.database.product != Sqlite);
        let grants = self.grants("read");
        let mut revoked = 0;
        for statement in &grants {
            let (columns, rest) = grant::columns_of(statement);
            for column in columns.into_iter().filter(|column| self.is_of_a_part(rest, column)) {
                self.database.run(&grant::revoking(column, rest));
                revoked += 1;
            }
        }
        assert!(revoked > 0, "the site has no optional part");
        trial();
        grants.iter().for_each(|statement| self.database.run(statement));
    }

    /// What `check` says of the GRANT: a line for each finding, with its level, message and cure.
    pub(super) fn grant_findings(&self) -> String {
        let report: Value =
            serde_json::from_str(&self.host.pwhash(&["check", "--json"], "").stdout).unwrap();
        let findings = report.get("findings").unwrap_or(&report).as_array().unwrap().iter();
        let line = |finding: &Value| {
            let words = ["level", "message", "cure"].map(|key| finding[key].as_str().unwrap_or(""));
            words.join(": ") + "\n"
        };
        findings.filter(|finding| finding["subject"] == "grant").map(line).collect()
    }

    /// Whether only an optional part reads this column. Both names are as a GRANT has them, and
    /// `on` is all that follows the columns there.
    pub(super) fn is_of_a_part(&self, on: &str, column: &str) -> bool {
        let mut app = App::named(self.preset.app).unwrap();
        app.prefix = self.plan["table_prefix"].as_str().unwrap_or_default().into();
        let table = on.rsplit(['"', '`']).nth(1).unwrap();
        let column = column.trim_matches(['"', '`']);
        let has = |tables: &pwhash_backend::app::Columns| {
            tables.iter().any(|(name, columns)| {
                app.fill(name).trim_matches('"').eq_ignore_ascii_case(table)
                    && columns.iter().any(|it| it.trim_matches('"').eq_ignore_ascii_case(column))
            })
        };
        app.grant.parts.values().any(has) && !has(&app.grant.read)
    }

    /// One of the preset's statements as the database's owner would run it.
    pub(super) fn with_parts(&self, sql: String) -> String {
        let config = format!("config={}", self.host.path("/etc/pwhash/pwhash.toml").display());
        let parts = Parts::of(&Settings::load(&[&config]).unwrap().options).unwrap();
        let off = parts.probes().filter(|(_, probe)| !self.database.can_run(probe));
        let off = off.map(|(name, _)| name.to_owned()).collect();
        let options = Options { list: Some(sql), ..Options::default() };
        parts.resolve(&options, &off).unwrap().list.unwrap()
    }
}

const QUERY: &str = "
    -- needs bans: SELECT name FROM bans
    -- needs mail: SELECT mail FROM people
    SELECT name AS username, hash AS password,
    -- ?mail mail AS email,
    -- ?bans name IN (SELECT name FROM bans)
    -- !bans FALSE
    AS disabled FROM people WHERE name = :username";

/// A database with the user ann, and SQL whose two parts are off there.
fn with_no_part(product: Product, host: &Host) -> Database {
    let database = Database::new(product, host);
    database.run(&format!(
        "CREATE TABLE people (name varchar(9), hash varchar(99)); INSERT INTO people VALUES ('ann', '{BCRYPT}')"
    ));
    grant_to_reader(&database, "(name, hash) ON people");
    let list = "SELECT name FROM people\n-- ?bans WHERE name NOT IN (SELECT name FROM bans)";
    let store = database.readers_url();
    host.configure(&format!("store = '{store}'\nquery = '''{QUERY}'''\nlist = '''{list}'''\n"));
    database
}

fn grant_to_reader(database: &Database, what: &str) {
    if database.product != Sqlite {
        database.run(&database.for_reader(&format!("GRANT SELECT {what} TO owner")));
    }
}

#[test]
fn a_part_counts_once_it_exists_and_may_be_read() {
    for product in [Sqlite, Postgres, Mysql] {
        let host = Host::new();
        let database = with_no_part(product, &host);
        let is_listed = || host.pwhash(&["user", "list"], "").ok().contains("ann");
        host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
        assert!(is_listed());
        database.run("CREATE TABLE bans (name varchar(9)); INSERT INTO bans VALUES ('ann')");
        if product != Sqlite {
            host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
        }
        grant_to_reader(&database, "(name) ON bans");
        host.auth("", "ann", PASSWORD).expect(AUTH_ERR, "account disabled");
        assert!(!is_listed());

        database.run("ALTER TABLE people ADD mail varchar(9) DEFAULT 'a@b.org'");
        let has_mail = || host.pwhash(&["user", "show", "ann"], "").ok().contains("a@b.org");
        assert_eq!(has_mail(), product == Sqlite);
        grant_to_reader(&database, "(mail) ON people");
        assert!(has_mail());
    }
}

#[test]
fn any_other_fault_of_a_probe_fails_the_login() {
    for product in [Sqlite, Postgres, Mysql] {
        let host = Host::new();
        let store = with_no_part(product, &host).readers_url();
        let query = QUERY.replace("SELECT mail FROM people", "SELECT name FROM people WHERE");
        host.configure(&format!("store = '{store}'\nquery = '''{query}'''\n"));
        let login = host.auth("", "ann", PASSWORD);
        assert!(login.code != SUCCESS && login.log.contains("syntax"), "{login:?}");
    }
}

#[test]
fn a_required_part_is_off_only_if_it_is_missing() {
    let host = Host::new();
    let database = with_no_part(Postgres, &host);
    let (store, query) = (database.readers_url(), QUERY.replace("needs mail", "requires mail"));
    host.configure(&format!("store = '{store}'\nquery = '''{query}'''\n"));
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
    database.run("ALTER TABLE people ADD mail varchar(9)");
    host.auth("", "ann", PASSWORD).expect(AUTHINFO_UNAVAIL, "denied");
    grant_to_reader(&database, "(mail) ON people");
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
}

#[test]
fn parts_work_for_an_account_that_may_not_use_the_procedural_language() {
    let host = Host::new();
    let database = with_no_part(Postgres, &host);
    database.run(
        "REVOKE USAGE ON LANGUAGE plpgsql FROM PUBLIC; CREATE TABLE bans AS SELECT 'ann' AS name",
    );
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
    grant_to_reader(&database, "(name) ON bans");
    host.auth("", "ann", PASSWORD).expect(AUTH_ERR, "account disabled");
}

#[test]
fn a_kept_connection_notices_a_part_that_comes_or_goes() {
    let list = "SELECT name FROM people";
    let options =
        Options { query: Some(QUERY.into()), list: Some(list.into()), ..Options::default() };
    for product in [Postgres, Mysql] {
        let database = with_no_part(product, &Host::new());
        database.run("CREATE TABLE bans (name varchar(9)); INSERT INTO bans VALUES ('ann')");
        let mut store = crate::postgres::open_with(&database.readers_url(), &options);
        let is_banned = |store: &mut dyn pwhash_backend::Backend| {
            store.find("ann").unwrap().entry.unwrap().unwrap().disabled
        };
        assert!(!is_banned(&mut *store));
        let before = store.revision().unwrap();
        grant_to_reader(&database, "(name) ON bans");
        assert_ne!(store.revision().unwrap(), before);
        assert!(is_banned(&mut *store));
        database.run("DROP TABLE bans");
        assert!(!is_banned(&mut *store));
    }
}
