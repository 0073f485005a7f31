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
            let (columns, rest) =
                statement.strip_prefix("GRANT SELECT (").and_then(|it| it.split_once(')')).unwrap();
            let mut columns = Vec::from_iter(columns.split(", "));
            columns.retain(|column| self.is_of_a_part(rest, column));
            if !columns.is_empty() {
                let from = rest.replace(" TO ", " FROM ");
                self.database.run(&format!("{statement}; REVOKE SELECT ({}){from}", columns.join(", ")));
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
                app.fill(name).eq_ignore_ascii_case(table)
                    && columns.iter().any(|it| it.eq_ignore_ascii_case(column))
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
