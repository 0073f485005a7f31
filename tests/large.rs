//! Applications with many users, of whom twenty are in the group that may log in. Their tables have
//! the columns, the types and the indexes that the applications create.

use std::path::PathBuf;
use std::process::Command;

use crate::fixtures::BCRYPT;
use crate::postgres::psql;
use crate::{mysql, postgres, run};

pub const ALLOWED: usize = 20;

#[derive(Clone, Copy, PartialEq)]
pub enum App {
    Django,
    Gitea,
    WordPress,
}

pub enum Database {
    Sqlite(PathBuf),
    Postgres(postgres::Server),
    Mysql(mysql::Server),
}

pub struct Site {
    pub app: App,
    pub database: Database,
    pub users: usize,
}

const DJANGO: &str = "
CREATE TABLE auth_user (id integer PRIMARY KEY, password varchar(128) NOT NULL, last_login {time},
    is_superuser bool NOT NULL, username varchar(150) NOT NULL UNIQUE, first_name varchar(150) NOT NULL,
    last_name varchar(150) NOT NULL, email varchar(254) NOT NULL, is_staff bool NOT NULL,
    is_active bool NOT NULL, date_joined {time} NOT NULL);
CREATE TABLE auth_group (id integer PRIMARY KEY, name varchar(150) NOT NULL UNIQUE);
CREATE TABLE auth_user_groups (id integer PRIMARY KEY, user_id integer NOT NULL, group_id integer NOT NULL);
CREATE TABLE django_content_type (id integer PRIMARY KEY, app_label varchar(100), model varchar(100));
INSERT INTO auth_group VALUES (1, 'ops'), (2, 'customers');
INSERT INTO auth_user SELECT n, 'pbkdf2_sha256$1000$saltsalt$qQDPSZa3Ormyy9oK1Pu0ZLLwP2Svzmx3yu8OvDdq/J0=', NULL,
    FALSE, 'user' || n, 'First', 'Last', 'user' || n || '@example.com', {allowed}, TRUE, '2020-02-03 16:05:06' FROM {numbers};
INSERT INTO auth_user_groups SELECT n, n, CASE WHEN {allowed} THEN 1 ELSE 2 END FROM {numbers};
CREATE UNIQUE INDEX membership ON auth_user_groups (user_id, group_id);
CREATE INDEX membership_user ON auth_user_groups (user_id);
CREATE INDEX membership_group ON auth_user_groups (group_id)";

/// Everyone is in one team, and there is an organisation for every hundred users.
const GITEA: &str = r#"
CREATE TABLE "user" (id integer PRIMARY KEY, lower_name text NOT NULL UNIQUE, name text NOT NULL UNIQUE,
    full_name text, email text, passwd text, passwd_hash_algo text, must_change_password bool DEFAULT FALSE,
    login_type integer DEFAULT 0, login_source integer DEFAULT 0, type integer, rands text, salt text,
    created_unix integer, last_login_unix integer, is_active bool DEFAULT TRUE, is_admin bool DEFAULT FALSE,
    prohibit_login bool DEFAULT FALSE, avatar text, avatar_email text);
CREATE TABLE org_user (id integer PRIMARY KEY, uid integer, org_id integer, is_public bool);
CREATE TABLE team (id integer PRIMARY KEY, org_id integer, lower_name text, name text);
CREATE TABLE team_user (id integer PRIMARY KEY, org_id integer, team_id integer, uid integer);
CREATE TABLE public_key (id integer PRIMARY KEY, owner_id integer, content text, type integer);
CREATE TABLE two_factor (id integer PRIMARY KEY, uid integer UNIQUE);
CREATE TABLE webauthn_credential (id integer PRIMARY KEY, user_id integer);
INSERT INTO "user" (id, lower_name, name, email, passwd, passwd_hash_algo, type, rands, salt, created_unix, avatar_email)
    SELECT n, 'user' || n, 'user' || n, 'user' || n || '@example.com',
    'db2e922c0c1b0bd7c963da34574c4e284f7b9754040f67007752793453335a310f9b42f50b9e9feb7d90fec436720937eea4',
    'pbkdf2$1000$50', 0, '202122232425262728292a2b2c2d2e2f', '101112131415161718191a1b1c1d1e1f', 1700000000,
    'user' || n || '@example.com' FROM {numbers};
INSERT INTO team SELECT n, {users} + n, 'ops', 'ops' FROM {numbers} WHERE n <= {users} / 100 + 2;
INSERT INTO "user" (id, lower_name, name, type, created_unix) SELECT org_id, 'org' || id, 'org' || id, 1, 1600000000 FROM team;
INSERT INTO team_user SELECT n, NULL, CASE WHEN {allowed} THEN 1 ELSE n / 100 + 2 END, n FROM {numbers};
UPDATE team_user SET org_id = {users} + team_id;
INSERT INTO org_user SELECT id, uid, org_id, FALSE FROM team_user;
CREATE INDEX user_active ON "user" (is_active);
CREATE UNIQUE INDEX org_user_both ON org_user (uid, org_id);
CREATE INDEX org_user_user ON org_user (uid);
CREATE INDEX org_user_org ON org_user (org_id);
CREATE INDEX team_org ON team (org_id);
CREATE UNIQUE INDEX team_user_both ON team_user (team_id, uid);
CREATE INDEX team_user_org ON team_user (org_id);
CREATE INDEX key_owner ON public_key (owner_id);
CREATE INDEX credential_user ON webauthn_credential (user_id)"#;

/// WordPress gives each new user fourteen rows of metadata, of which the twelfth has the roles.
const WORDPRESS: &str = r#"
SET unique_checks = 0, foreign_key_checks = 0;
CREATE TABLE wp_users (ID bigint unsigned AUTO_INCREMENT PRIMARY KEY, user_login varchar(60) NOT NULL,
    user_pass varchar(255) NOT NULL, user_nicename varchar(50) NOT NULL, user_email varchar(100) NOT NULL,
    user_url varchar(100) NOT NULL, user_registered datetime NOT NULL, user_activation_key varchar(255) NOT NULL,
    user_status int NOT NULL, display_name varchar(250) NOT NULL);
CREATE TABLE wp_usermeta (umeta_id bigint unsigned AUTO_INCREMENT PRIMARY KEY, user_id bigint unsigned NOT NULL,
    meta_key varchar(255), meta_value longtext);
INSERT INTO wp_users SELECT n, CONCAT('user', n), '{bcrypt}', CONCAT('user', n), CONCAT('user', n, '@example.com'), '',
    '2020-02-03 16:05:06', '', 0, CONCAT('user', n) FROM {numbers};
INSERT INTO wp_usermeta SELECT seq + 1, n, ELT(seq % 14 + 1, 'nickname', 'first_name', 'last_name', 'description',
    'rich_editing', 'syntax_highlighting', 'comment_shortcuts', 'admin_color', 'use_ssl', 'show_admin_bar_front', 'locale',
    'wp_capabilities', 'wp_user_level', 'dismissed_wp_pointers'),
    CASE WHEN seq % 14 <> 11 THEN 'true' WHEN {allowed} THEN 'a:1:{s:6:"editor";b:1;}' ELSE 'a:1:{s:10:"subscriber";b:1;}' END
    FROM (SELECT seq, seq DIV 14 + 1 AS n FROM seq_0_to_{last_row}) numbers;
ALTER TABLE wp_users ADD KEY (user_login), ADD KEY (user_nicename), ADD KEY (user_email);
ALTER TABLE wp_usermeta ADD KEY (user_id), ADD KEY (meta_key(191));
ANALYZE TABLE wp_users, wp_usermeta"#;

impl Site {
    /// The users are `user1` and so on, each with the usual password.
    pub fn new(app: App, database: Database, users: usize) -> Self {
        let (numbers, time, after) = match &database {
            Database::Sqlite(_) => {
                (format!("(SELECT value AS n FROM generate_series(1, {users}))"), "datetime", "")
            }
            Database::Postgres(_) => {
                (format!("generate_series(1, {users}) n"), "timestamptz", "VACUUM ANALYZE;")
            }
            Database::Mysql(server) => {
                server.sql("mysql", "CREATE DATABASE site COLLATE utf8mb4_unicode_520_ci");
                (format!("(SELECT seq AS n FROM seq_1_to_{users}) numbers"), "datetime", "")
            }
        };
        let tables = [DJANGO, GITEA, WORDPRESS][app as usize]
            .replace("{numbers}", &numbers)
            .replace("{time}", time)
            .replace("{allowed}", &format!("n % {} = 0", users / ALLOWED))
            .replace("{users}", &users.to_string())
            .replace("{last_row}", &(14 * users - 1).to_string())
            .replace("{bcrypt}", &BCRYPT.replace("$2b$", "$2y$"));
        let site = Self { app, database, users };
        site.run(&format!("{tables}; {after}"));
        site
    }

    /// The options that answer `init`'s questions, since there is only the database.
    pub fn answers(&self) -> &'static [&'static str] {
        match self.app {
            App::Gitea => &["--set", "waive=second_factor_required,passwords_off"],
            _ => &[],
        }
    }

    /// The group that has an index, where the application has one for any.
    pub fn group(&self) -> &'static str {
        ["ops", "ops@org1", "editor"][self.app as usize]
    }

    /// The name of one of the allowed users, from 1 to [`ALLOWED`].
    pub fn member(&self, number: usize) -> String {
        format!("user{}", number * (self.users / ALLOWED))
    }

    /// Puts the user with this id in the group. In Django they become staff too.
    pub fn enrol(&self, id: usize) {
        let org = self.users + 1;
        self.run(&match self.app {
            App::Django => format!(
                "UPDATE auth_user_groups SET group_id = 1 WHERE id = {id};
                UPDATE auth_user SET is_staff = TRUE WHERE id = {id}"
            ),
            App::Gitea => format!(
                "UPDATE org_user SET org_id = {org} WHERE id = {id};
                UPDATE team_user SET org_id = {org}, team_id = 1 WHERE id = {id}"
            ),
            App::WordPress => format!(
                r#"UPDATE wp_usermeta SET meta_value = 'a:1:{{s:6:"editor";b:1;}}'
                WHERE user_id = {id} AND meta_key = 'wp_capabilities'"#
            ),
        });
    }

    /// What the application writes when a user logs in to it. It differs for each `turn`.
    pub fn write(&self, turn: usize) -> String {
        let id = turn * 7919 % self.users + 1;
        match self.app {
            App::Django => format!(
                "UPDATE auth_user SET last_login = '{}-01-01' WHERE id = {id}",
                2000 + turn % 5000
            ),
            App::Gitea => format!(r#"UPDATE "user" SET last_login_unix = {turn} WHERE id = {id}"#),
            App::WordPress => {
                format!("INSERT INTO wp_usermeta VALUES (NULL, {id}, 'session_tokens', '{turn}')")
            }
        }
    }

    /// As the application. The rows have `|` between their columns.
    #[track_caller]
    pub fn run(&self, sql: &str) -> String {
        match &self.database {
            Database::Sqlite(path) => {
                let script = format!(".timeout 60000\nPRAGMA synchronous = OFF; {sql};");
                run(Command::new("sqlite3").arg("-bail").arg(path), script).ok()
            }
            Database::Postgres(server) => psql(&server.url(), sql),
            Database::Mysql(server) => server.sql("site", sql),
        }
    }

    /// The URL of a new account that may only read. `None` for SQLite.
    pub fn add_reader(&self) -> Option<String> {
        match &self.database {
            Database::Sqlite(_) => None,
            Database::Postgres(server) => {
                self.run("CREATE ROLE reader LOGIN; GRANT SELECT ON ALL TABLES IN SCHEMA public TO reader");
                Some(server.url().replace("//pwhash@", "//reader@"))
            }
            Database::Mysql(server) => {
                self.run("CREATE USER reader; GRANT SELECT ON site.* TO reader");
                Some(format!("mysql://reader@/site?socket={}", server.socket()))
            }
        }
    }
}
