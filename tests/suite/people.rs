//! An account is a person, not a name. The store is a forum whose users choose their own names.

mod audit;
mod groups;
mod hosts;
mod identity;
mod leaving;
mod names;
mod random;

use pwhash_tests::code::*;
use pwhash_tests::{Driver, Host, Login, MODULE, Ran};
use serde_json::{Value, json};

const STORE: &str = "/var/lib/forum/forum.db";
const LEDGER: &str = "/var/lib/pwhash/ids";

/// Like many applications on SQLite, it uses the highest id again once that row is deleted.
const TABLES: &str = "
    CREATE TABLE members (id integer PRIMARY KEY, created, name UNIQUE, hash, email, banned DEFAULT 0);
    CREATE TABLE teams (id integer PRIMARY KEY, created, name UNIQUE);
    CREATE TABLE seats (member REFERENCES members ON DELETE CASCADE, team REFERENCES teams ON DELETE CASCADE);";

const QUERIES: &str = r#"
local_users = "none"
list = "SELECT name FROM members"
name_query = "SELECT name FROM members WHERE id = :id"
group_query = "SELECT name, concat_ws(':', id, created) FROM teams WHERE name = :name"
query = """SELECT name AS username, hash AS password, email, banned AS disabled,
  concat_ws(':', id, created) AS identity,
  (SELECT json_group_array(json_object('name', t.name, 'identity', concat_ws(':', t.id, t.created)))
    FROM seats s JOIN teams t ON t.id = s.team WHERE s.member = m.id) AS groups
  FROM members m WHERE name = :username""""#;

/// Members of dev may log in, and members of ops have sudo.
const DEV_AND_OPS: &str = "allowed_groups = ['dev']\ngroups.ops = 'sudo'";

struct Forum {
    host: Host,
    database: rusqlite::Connection,
}

impl Forum {
    /// `accounts` is the body of that table. There are the teams dev and ops, and no members.
    fn new(accounts: &str) -> Self {
        let host = Host::new();
        host.write(STORE, "");
        host.chmod(STORE, 0o600);
        host.write(
            "/etc/pam.d/app",
            format!("auth required {MODULE}\naccount required {MODULE}\n"),
        );
        let forum = Self { database: rusqlite::Connection::open(host.path(STORE)).unwrap(), host };
        forum.sql("PRAGMA synchronous = OFF; PRAGMA foreign_keys = ON");
        forum.sql(TABLES);
        forum.sql("INSERT INTO teams VALUES (1, 100, 'dev'), (2, 100, 'ops')");
        forum.configure(accounts);
        forum
    }

    /// Ann is in dev and ops, bob is in dev, and both have accounts.
    fn published() -> Self {
        let forum = Self::new(DEV_AND_OPS);
        forum.register("ann", "ann's", &["dev", "ops"]);
        forum.register("bob", "bob's", &["dev"]);
        forum.sync();
        forum
    }

    fn configure(&self, accounts: &str) {
        let ids = if accounts.contains("ids =") { "" } else { "ids = '40000-49999'" };
        self.host.configure(&format!(
            "store = '{STORE}'{QUERIES}\n[accounts]\nhome = '/var/lib/homes/{{name}}'\n{ids}\n{accounts}"
        ));
    }

    #[track_caller]
    fn sql(&self, sql: &str) {
        self.database.execute_batch(sql).unwrap();
    }

    /// No two members have the same creation time.
    fn register(&self, name: &str, password: &str, teams: &[&str]) {
        let created = std::time::UNIX_EPOCH.elapsed().unwrap().as_micros().to_string();
        let insert = "INSERT INTO members (created, name, hash) VALUES (?, ?, '{PLAIN}' || ?)";
        self.database.execute(insert, (created, name, password)).unwrap();
        teams.iter().for_each(|team| self.join(name, team));
    }

    fn join(&self, member: &str, team: &str) {
        let insert = "INSERT INTO seats SELECT m.id, t.id FROM members m, teams t WHERE m.name = ? AND t.name = ?";
        assert_eq!(self.database.execute(insert, [member, team]).unwrap(), 1, "{member} {team}");
    }

    fn rename(&self, old: &str, new: &str) {
        let update = "UPDATE members SET name = ? WHERE name = ?";
        assert_eq!(self.database.execute(update, [new, old]).unwrap(), 1, "{old}");
    }

    fn delete(&self, name: &str) {
        assert_eq!(self.database.execute("DELETE FROM members WHERE name = ?", [name]).unwrap(), 1);
    }

    fn back_up(&self) {
        for table in ["members", "teams", "seats"] {
            self.sql(&format!("DROP TABLE IF EXISTS old_{table}"));
            self.sql(&format!("CREATE TABLE old_{table} AS SELECT * FROM {table}"));
        }
    }

    fn restore(&self) {
        for table in ["members", "teams", "seats"] {
            self.sql(&format!(
                "DELETE FROM {table}; INSERT INTO {table} SELECT * FROM old_{table}"
            ));
        }
    }

    fn pwhash(&self, words: &str) -> Ran {
        self.host.sh(&format!("pwhash {words}"))
    }

    /// Returns what it printed, and its warnings.
    #[track_caller]
    fn sync(&self) -> String {
        let ran = self.pwhash("sync").fails(0, "");
        ran.stdout + &ran.stderr
    }

    fn admits(&self, name: &str, password: &str) -> bool {
        admits(&mut self.host.driver(), "", name, password)
    }

    fn uid(&self, name: &str) -> Option<u32> {
        self.host.sh(&format!("id -u '{name}'")).stdout.trim().parse().ok()
    }

    /// The account's groups, in order of name.
    #[track_caller]
    fn groups(&self, name: &str) -> String {
        self.host.sh(&format!("id -Gn {name} | tr ' ' '\\n' | sort | xargs")).ok().trim().into()
    }
}

/// Whether both stages of a login by password say yes.
fn admits(driver: &mut Driver, arguments: &str, name: &str, password: &str) -> bool {
    driver.run(Login::auth(arguments, name, password)).code == SUCCESS
        && driver.run(Login::account(arguments, name)).code == SUCCESS
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "expected {part:?} in:\n{text}");
}
