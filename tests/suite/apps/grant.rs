//! The GRANT that `init` prints gives the columns that a preset reads, and no others.

use pwhash_backend::Backend;
use pwhash_settings::Settings;

use super::*;

/// The columns of a GRANT SELECT, or `*` for a whole table, and all that follows them.
pub(super) fn columns_of(statement: &str) -> (Vec<&str>, &str) {
    let rest = statement.strip_prefix("GRANT SELECT").unwrap();
    match rest.strip_prefix(" (").and_then(|it| it.split_once(')')) {
        Some((columns, rest)) => (columns.split(", ").collect(), rest),
        None => (vec!["*"], rest),
    }
}

/// The statement that takes back one of [`columns_of`].
pub(super) fn revoking(column: &str, rest: &str) -> String {
    let columns = if column == "*" { String::new() } else { format!(" ({column})") };
    format!("REVOKE SELECT{columns}{}", rest.replace(" TO ", " FROM "))
}

impl Site {
    /// Gives the reader what `init` now prints for `app`, and uses that.
    pub(super) fn regrant(&self, app: &str) {
        self.use_app(app);
        let store = self.database.readers_url();
        let ran = self.host.pwhash(&["init", &store, "--everyone", "--dry-run"], "");
        let shown = ran.stdout + &ran.stderr;
        let statements = shown.lines().filter(|line| line.starts_with("  GRANT SELECT "));
        self.database.run(&String::from_iter(statements));
    }

    #[track_caller]
    pub(super) fn expect_denied(&self, table: &str, column: &str) {
        let is_mysql = self.database.product == Mysql;
        let table = if is_mysql { table.trim_matches('"') } else { table };
        let query =
            format!("[query=SELECT :username AS username, {column} AS password FROM {table}]");
        self.host.auth(&query, self.first(), PASSWORD).expect(AUTHINFO_UNAVAIL, "denied");
    }

    pub(super) fn the_grant_is_exact(&self) {
        if self.database.product == Sqlite {
            return assert!(self.grants("read").is_empty());
        }
        assert!(!self.grant_findings().contains("warning"), "{}", self.grant_findings());
        self.each_column_is_needed();
        let table = self.preset.names.0;
        self.database.run(&format!("ALTER TABLE {table} ADD unneeded varchar(9)"));
        // A preset that grants a whole table reads the columns that a site adds.
        if !self.grants("read").iter().any(|it| it.starts_with("GRANT SELECT ON")) {
            self.expect_denied(table, "unneeded");
            self.the_checksum_and_the_decoys_work(table);
        }
        self.database.run(&format!("ALTER TABLE {table} DROP COLUMN unneeded"));
    }

    fn each_column_is_needed(&self) {
        let mut driver = self.host.driver();
        let stack = format!(
            "auth required {MODULE} login_names=email app_passwords\naccount required {MODULE}\n"
        );
        self.host.write("/etc/pam.d/dovecot", stack);
        for statement in self.grants("read") {
            let (columns, rest) = columns_of(&statement);
            // Only decoys need a row's place.
            for column in columns.into_iter().filter(|it| *it != "\"ctid\"") {
                let revoke = revoking(column, rest);
                self.database.run(&format!("{statement}; {revoke}"));
                let login = driver.run(Login::auth(
                    "login_names=email app_passwords",
                    self.first(),
                    PASSWORD,
                ));
                let is_denied = login.code == AUTHINFO_UNAVAIL && login.log.contains("denied");
                if self.is_of_a_part(rest, column) && !is_denied {
                    login.expect(SUCCESS, "");
                    let advice = self.grant_findings();
                    assert!(
                        advice.contains(if column == "*" { "GRANT" } else { column }),
                        "{revoke}: {advice}"
                    );
                } else {
                    assert!(is_denied, "{revoke}: {login:?}");
                    assert!(login.log.contains("run the GRANT"), "{login:?}");
                    self.assert_names_the_releases(&login.log);
                }
            }
            self.database.run(&statement);
        }
        std::fs::remove_file(self.host.path("/etc/pam.d/dovecot")).unwrap();
    }

    /// Both would fall back to something worse without a word, so they are compared with the owner's.
    fn the_checksum_and_the_decoys_work(&self, table: &str) {
        let config = format!("config={}", self.host.path("/etc/pwhash/pwhash.toml").display());
        let options = Settings::load(&[&config]).unwrap().options;
        let open = |url: String| crate::postgres::open_with(&url, &options);
        let (mut reader, mut owner) =
            (open(self.database.readers_url()), open(self.database.owners_url()));
        for name in ["nemo", "zed", self.first()] {
            let decoys = reader.find(name).unwrap().decoys;
            assert!(!decoys.is_empty() && decoys == owner.find(name).unwrap().decoys, "{name}");
        }

        // The server's counters have no slash.
        let sum = |store: &mut dyn Backend| store.revision().unwrap().filter(|it| it.contains('/'));
        let before = sum(&mut *reader);
        assert_eq!(before.is_some(), sum(&mut *owner).is_some());
        self.database.run(&format!("UPDATE {table} SET unneeded = 'new'"));
        assert_eq!(sum(&mut *open(self.database.readers_url())), before);
        let column = self.preset.names.1;
        let rename =
            |old, new| format!("UPDATE {table} SET {column} = REPLACE({column}, '{old}', '{new}')");
        self.database.run(&rename("ann", "zzz"));
        assert!(before.is_none() || sum(&mut *open(self.database.readers_url())) != before);
        self.database.run(&rename("zzz", "ann"));
    }

    /// For a preset that changes passwords.
    pub(super) fn passwd_needs_only_the_second_grant(&self) {
        self.grants("write").iter().for_each(|statement| self.database.run(statement));
        let passwd = Login::passwd("hash.cost=4", self.first(), &["second one"; 2]);
        self.host.login(passwd).expect(SUCCESS, "");
        self.host.auth("", self.first(), "second one").expect(SUCCESS, "");
    }
}
