//! From an application's directory to a database account that `init` creates.

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use pwhash_tests::{mysql, postgres};

use super::servers::Product::{self, Mysql, Postgres};
use super::sites::synapse;
use super::*;

const HOME: &str = "/var/lib/site";
const THEIRS: &str = "hush'@/hush";

/// These two log every statement, and know their administrators as Debian's do.
static MARIADB: LazyLock<mysql::Server> = LazyLock::new(|| {
    let server = mysql::Server::start();
    let log = server.directory.join("statements");
    server.sql(
        "mysql",
        &format!("SET GLOBAL general_log_file = '{}', general_log = 1", log.display()),
    );
    server
});
static POSTGRESQL: LazyLock<postgres::Server> = LazyLock::new(|| {
    let server = postgres::Server::start("log_statement = all");
    let rules = "local all pwhash trust\nlocal all all peer map=here\nhost all all 127.0.0.0/8 scram-sha-256\n";
    std::fs::write(server.folder.join("data/pg_hba.conf"), rules).unwrap();
    let names = "here daemon postgres\nhere www-data by_uid\n";
    std::fs::write(server.folder.join("data/pg_ident.conf"), names).unwrap();
    server.control("restart");
    postgres::psql(&server.url(), "CREATE ROLE postgres SUPERUSER LOGIN; CREATE ROLE by_uid LOGIN");
    server
});

/// WordPress on MariaDB or Synapse on PostgreSQL, with the user ann and an account of its own.
struct Site {
    host: Host,
    product: Product,
    name: String,
    /// Free names are taken in order, so one test has the servers at a time.
    _turn: MutexGuard<'static, ()>,
}

impl Site {
    fn new(product: Product) -> Self {
        static TURN: Mutex<()> = Mutex::new(());
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
        let name = format!("site{}", COUNT.fetch_add(1, Ordering::Relaxed));
        let site = Self { host: installed(), product, name: name.clone(), _turn };
        site.add_database(&name);
        site.configure(&name, &name, THEIRS, &site.socket());
        // Only init is told whose the server is, and it sees no other server of that account.
        let (directory, owner) = (site.directory(), site.owner());
        site.host.write(
            "/run/passwd",
            format!("{}{owner}:x:1:1::/:/bin/false\n", site.host.read("/etc/passwd")),
        );
        site.host.write(
            "/run/init",
            format!(
                "set -e; mkdir -p /run/server; mount --bind {0} /run/server; mount -t tmpfs none /tmp; mkdir {0}
                mount --bind /run/server {0}; mount --bind /run/passwd /etc/passwd; exec pwhash init \"$@\"",
                directory.display()
            ),
        );
        site
    }

    fn owner(&self) -> &str {
        if matches!(self.product, Mysql) { "mysql" } else { "postgres" }
    }

    fn directory(&self) -> PathBuf {
        match self.product {
            Mysql => MARIADB.directory.clone(),
            Postgres => POSTGRESQL.folder.clone(),
        }
    }

    fn socket(&self) -> String {
        match self.product {
            Mysql => format!("localhost:{}", MARIADB.socket()),
            Postgres => format!("{}:{}", POSTGRESQL.folder.display(), POSTGRESQL.port),
        }
    }

    fn port(&self) -> String {
        match self.product {
            Mysql => format!("{}:{}", MARIADB.address, MARIADB.port),
            Postgres => format!("{}:{}", POSTGRESQL.address, POSTGRESQL.port),
        }
    }

    /// With an account of that name, which owns it.
    fn add_database(&self, name: &str) {
        let password = THEIRS.replace('\'', "''");
        match self.product {
            Mysql => MARIADB.sql("mysql", &format!(
                "CREATE DATABASE {name}; GRANT ALL ON {name}.* TO {name} IDENTIFIED BY '{password}'; USE {name};
                CREATE TABLE blog_users (ID int, user_login varchar(60), user_pass text, display_name text,
                    user_email text, user_status int, user_activation_key text, user_registered datetime);
                CREATE TABLE blog_usermeta (umeta_id int, user_id int, meta_key text, meta_value text);
                INSERT INTO blog_users VALUES (1, 'ann', '{BCRYPT}', 'A', '', 0, '', '2026-01-01');
                INSERT INTO blog_usermeta VALUES (1, 1, 'blog_capabilities', 'a:1:{{s:6:\"editor\";b:1;}}');"
            )),
            Postgres => postgres::psql(&POSTGRESQL.url(), &format!(
                "CREATE ROLE {name} LOGIN PASSWORD '{password}'; CREATE DATABASE {name} OWNER {name};
                REVOKE ALL ON DATABASE {name} FROM PUBLIC;\n\\c {name}\nSET ROLE {name}; {}",
                synapse()
            )),
        };
    }

    /// Writes the application's settings, as www-data.
    fn configure(&self, database: &str, user: &str, password: &str, host: &str) {
        let host = if matches!(self.product, Postgres) && user != "by_uid" && host == self.socket()
        {
            &self.port()
        } else {
            host
        };
        let (file, text) = match self.product {
            Mysql => ("wp-config.php", format!(
                "<?php define('DB_NAME', '{database}'); define('DB_USER', '{user}'); define('DB_PASSWORD', \"{password}\");
                define('DB_HOST', '{host}'); $table_prefix = 'blog_';"
            )),
            Postgres => ("homeserver.yaml", format!(
                "server_name: a.org\ndatabase:\n  name: psycopg2\n  args: {}\n",
                json!({"dbname": database, "user": user, "password": password, "host": host})
            )),
        };
        self.host.write(&format!("{HOME}/{file}"), text);
        self.host.sh(&format!("chown -R www-data: {HOME}")).ok();
    }

    #[track_caller]
    fn sql(&self, sql: &str) -> String {
        match self.product {
            Mysql => MARIADB.sql(&self.name, sql),
            Postgres => postgres::psql(&format!("{}&dbname={}", POSTGRESQL.url(), self.name), sql),
        }
    }

    /// Each account with its password's hash.
    fn accounts(&self) -> String {
        self.sql(match self.product {
            Mysql => "SELECT user, host, priv FROM mysql.global_priv ORDER BY 1, 2",
            Postgres => "SELECT rolname, rolpassword FROM pg_authid ORDER BY 1",
        })
    }

    /// What `account` may do with the tables.
    fn rights(&self, account: &str) -> String {
        self.sql(&format!(
            "SELECT DISTINCT privilege_type, table_name FROM information_schema.column_privileges
            WHERE grantee IN ('{account}', '''{account}''@''localhost''') ORDER BY 1, 2"
        ))
    }

    /// Whatever comes of it, the application's password is neither shown nor saved.
    fn init(&self, words: &str) -> Ran {
        let ran = self.host.sh(&format!("sh /run/init {HOME} --everyone {words}"));
        let saved = self.host.sh("grep -rl hush /etc/pwhash /var/lib/pwhash || :").ok();
        assert!(!format!("{ran:?}").contains("hush") && saved.is_empty(), "{ran:?}{saved}");
        ran
    }

    /// Returns the new account's name.
    #[track_caller]
    fn set_up(&self, words: &str) -> String {
        let done: Value =
            serde_json::from_str(&self.init(&format!("--yes --json {words}")).ok()).unwrap();
        assert_eq!(done["new_account"]["created"], true, "{done:#}");
        assert_logs_in(&self.host, "ann");
        done["new_account"]["name"].as_str().unwrap().to_owned()
    }

    /// Asserts that `job` changes neither the machine nor the server's accounts.
    #[track_caller]
    fn unchanged_by(&self, job: impl FnOnce()) {
        let before = (state(&self.host), self.accounts());
        job();
        assert_eq!((state(&self.host), self.accounts()), before);
    }
}

fn on_both(test: fn(Site)) {
    [Mysql, Postgres].into_iter().for_each(|product| test(Site::new(product)));
}

#[test]
fn one_command_makes_an_account_that_may_only_read() {
    on_both(|site| {
        let old = site.accounts();
        site.unchanged_by(|| {
            let shown = site.init("--dry-run --yes").ok();
            assert_has(&shown, "1 user would be able to log in: ann");
            assert_has(&shown, "  CREATE USER");
            site.init("").fails(2, "add --yes to create the read-only database account");
        });
        let account = site.set_up("");
        // The servers have an account pwhash already, which MariaDB has for another host.
        assert!(account.starts_with("pwhash") && account != "pwhash", "{account}");
        assert!(old.lines().all(|line| site.accounts().contains(line)));
        let tables = match site.product {
            Mysql => "SELECT|blog_usermeta\nSELECT|blog_users",
            Postgres => "SELECT|account_validity\nSELECT|profiles\nSELECT|users",
        };
        assert_eq!(site.rights(&account), tables);

        let password = site.host.read("/etc/pwhash/db.password");
        assert_eq!(site.host.sh("stat -c %a /etc/pwhash/db.password").ok(), "600\n");
        let log =
            site.directory().join(if matches!(site.product, Mysql) { "statements" } else { "log" });
        let log = String::from_utf8_lossy(&std::fs::read(log).unwrap()).into_owned();
        assert!(log.contains("CREATE USER") && !log.contains(password.trim()));

        let (settings, accounts) = (site.host.read(SETTINGS), site.accounts());
        for words in ["", "--yes"] {
            assert_has(&site.init(words).ok(), "needs no change");
        }
        assert_eq!((site.host.read(SETTINGS), site.accounts()), (settings, accounts));
    });
}

#[test]
fn on_a_terminal_one_question_is_enough() {
    let site = Site::new(Mysql);
    let command = format!("sh /run/init {HOME} --group editor");
    let answer = |answer| talk(&site.host, &command, &[("1 user? [y/N] ", answer)]);
    site.unchanged_by(|| assert_eq!(answer("n").0, 1));
    let (code, shown) = answer("y");
    assert!(code == 0 && shown.contains("creates the read-only database account"), "{shown}");
    assert!(!shown.contains("GRANT") && shown.lines().count() < 22, "{shown}");
    assert_has(&site.host.read(SETTINGS), "table_prefix = \"blog_\"");
    assert_logs_in(&site.host, "ann");
}

#[test]
fn the_server_is_found_by_its_port_too() {
    let site = Site::new(Mysql);
    site.configure(&site.name, &site.name, THEIRS, &site.port());
    site.set_up("");
    assert_has(&site.host.read(SETTINGS), &format!("?socket={}", MARIADB.socket()));
    assert_has(&site.init("").ok(), "needs no change");
}

#[test]
fn an_application_that_postgresql_knows_by_its_uid_needs_no_password() {
    let site = Site::new(Postgres);
    site.sql(&format!("GRANT {} TO by_uid", site.name));
    site.configure(&site.name, "by_uid", "", &site.socket());
    site.set_up("");
    assert_has(&site.host.read(SETTINGS), &site.port());
    assert_has(&site.init("").ok(), "needs no change");
}

#[test]
fn a_schema_and_the_owners_search_path_are_only_text_to_the_administrator() {
    let site = Site::new(Postgres);
    let name = &site.name;
    site.sql(&format!(
        r#"ALTER SCHEMA public RENAME TO "a ""b"; SET ROLE {name};
        CREATE FUNCTION "a ""b".pg_backend_pid() RETURNS int LANGUAGE sql
            AS 'SELECT pg_catalog.pg_backend_pid() / (current_user <> ''postgres'')::int';
        ALTER DATABASE {name} SET search_path = "a ""b", pg_catalog"#
    ));
    site.set_up("");
    assert_has(&site.init("").ok(), "needs no change");
}

#[test]
fn the_settings_cannot_lead_root_to_a_database_that_their_account_cannot_read() {
    on_both(|site| {
        let (own, other) = (&site.name, format!("{}_other", site.name));
        site.add_database(&other);
        let administrator = if matches!(site.product, Mysql) { "root" } else { "postgres" };
        for (user, password) in [(own.as_str(), THEIRS), (&other, "wrong"), (administrator, "")] {
            site.configure(&other, user, password, &site.socket());
            site.unchanged_by(|| {
                drop(site.init("--yes").fails(2, "own database account does not work"))
            });
        }
        // An account that may connect, and read only a part.
        site.configure(own, &other, THEIRS, &site.socket());
        site.sql(&match site.product {
            Mysql => format!("GRANT SELECT ON blog_usermeta TO {other}; GRANT SELECT (ID) ON blog_users TO {other}"),
            Postgres => format!("GRANT CONNECT ON DATABASE {own} TO {other}; GRANT SELECT (name) ON users TO {other}"),
        });
        site.unchanged_by(|| drop(site.init("--yes").fails(2, "cannot read all that logins")));
    });
}

#[test]
fn the_settings_cannot_move_to_another_database_later() {
    on_both(|site| {
        let other = format!("{}_other", site.name);
        site.add_database(&other);
        site.set_up("");
        let settings = site.host.read(SETTINGS);
        site.configure(&other, &other, THEIRS, &site.socket());
        site.init("--yes").fails(2, "name its new place with --store");
        assert_eq!(site.host.read(SETTINGS), settings);
        site.set_up(&format!("--store {}://{}/{other}", site.owner(), site.port()));
    });
}

#[test]
fn nor_to_other_tables_in_the_same_one() {
    let site = Site::new(Mysql);
    site.set_up("");
    let file = format!("{HOME}/wp-config.php");
    site.host.write(&file, site.host.read(&file).replace("blog_", "shop_"));
    site.init("--yes").fails(2, "add --set table_prefix=shop_");

    // Nor does the choice of users pass to another site.
    site.sql(
        "CREATE TABLE shop_users LIKE blog_users; CREATE TABLE shop_usermeta LIKE blog_usermeta",
    );
    let again = format!("sh /run/init {HOME} --yes --set table_prefix=shop_");
    site.host.sh(&again).fails(2, "choose who may log in");
}

#[test]
fn the_store_as_a_message_shows_it_keeps_its_parameters() {
    let site = Site::new(Mysql);
    let account = site.set_up("");
    let settings = site.host.read(SETTINGS);
    assert_has(&settings, "?socket=");
    site.host.configure(&settings.replace("app_config =", "# ="));
    site.configure(&site.name, &site.name, THEIRS, "db");
    let shown = site.init("--yes").fails(2, "if it is, add --store ").stderr;
    assert_has(&shown, &account);
    site.init(&format!("--yes --store {}", shown.rsplit_once("--store ").unwrap().1)).ok();
    assert_has(&site.host.read(SETTINGS), "?socket=");
    assert_logs_in(&site.host, "ann");
}

#[test]
fn authelias_database_gets_the_account_and_its_users_stay_in_their_file() {
    let site = Site::new(Postgres);
    let name = &site.name;
    site.sql(&format!(
        "SET ROLE {name};
        CREATE TABLE authentication_logs (time timestamptz, successful bool, banned bool, username text, auth_type text);
        CREATE TABLE totp_configurations (username text, algorithm text, digits int, period int, secret bytea);
        CREATE TABLE webauthn_credentials (username text); CREATE TABLE duo_devices (username text);
        CREATE TABLE banned_user (username text, expires timestamptz, expired timestamptz, revoked bool);
        CREATE TABLE migrations (id int, version_after int); INSERT INTO migrations VALUES (1, 21);
        INSERT INTO banned_user VALUES ('bob', NULL, NULL, false)"
    ));
    write_authelia(&site.host, &[("ann", ""), ("bob", "")]);
    let database = json!({"address": format!("tcp://{}", site.port()), "database": name, "username": name, "password": THEIRS});
    site.host.write(
        &format!("{HOME}/configuration.yml"),
        format!("access_control:\n  default_policy: one_factor\nauthentication_backend:\n  file:\n    path: {AUTHELIA}\nstorage:\n  postgres: {database}\n"),
    );
    site.host.sh(&format!("chown www-data: {AUTHELIA}")).ok();
    site.init("--yes").fails(2, "several sites");

    // As 0.2.0 left it, and with settings that hide the name of Authelia's own account.
    let (file, url) = (format!("{HOME}/configuration.yml"), format!("{}/{name}", site.port()));
    let text = site.host.read(&file);
    site.host.write(&file, text.replace("\"username\":\"", "\"username\":\"${HIDDEN}"));
    site.host.configure(&format!("store = '{AUTHELIA}'\napp = 'authelia'"));
    let url = format!("postgresql://{name}:hush%27%40%2Fhush@{url}");
    site.init(&format!("--yes --app authelia --set app_store={url}"))
        .fails(2, "keeps no such password");
    site.host.write(&file, text);

    let account = site.set_up("--app authelia");
    assert_has(&site.host.read(SETTINGS), &format!("app_store = \"postgresql://{account}@"));
    assert_shut_out(&site.host, "bob");
    assert_has(&site.init("--app authelia").ok(), "needs no change");
}

#[test]
fn a_host_that_only_a_container_knows_is_a_question() {
    on_both(|site| {
        site.configure(&site.name, &site.name, THEIRS, "db");
        site.init("--yes").fails(2, "does not know the host db; add --store URL");
        let command = format!("sh /run/init {HOME} --everyone --dry-run");
        let (code, shown) = talk(&site.host, &command, &[("or a socket: ", &site.port())]);
        assert!(code == 0 && shown.contains("able to log in: ann"), "{shown}");
        // The application's own account is not saved even from here.
        site.set_up(&format!("--store {0}://{1}@{2}/{1}", site.owner(), site.name, site.port()));
        assert_has(&site.init("").ok(), "needs no change");
    });
}

#[test]
fn the_applications_account_is_not_kept_where_its_settings_hide_the_name() {
    on_both(|site| {
        site.configure(&site.name, "${HIDDEN}", "", &site.socket());
        let password = "hush%27%40%2Fhush";
        let url = format!("{0}://{1}:{password}@{2}/{1}", site.owner(), site.name, site.port());
        site.unchanged_by(|| {
            drop(site.init(&format!("--yes --store {url}")).fails(2, "keeps no such password"))
        });
    });
}

#[test]
fn if_a_later_step_fails_the_account_is_dropped() {
    on_both(|site| {
        site.host.sh("mkdir /var/lib/pwhash").ok();
        let read_only = "mount -o bind,ro /var/lib/pwhash /var/lib/pwhash";
        let command = format!("{read_only}; sh /run/init {HOME} --everyone --yes");
        site.unchanged_by(|| drop(site.host.sh(&command).fails(2, "Read-only file system")));
    });
}

#[test]
fn an_account_that_lacks_a_grant_is_replaced_and_not_altered() {
    let site = Site::new(Mysql);
    let first = site.set_up("");
    let columns = format!(
        "SELECT table_name, column_name, column_priv FROM mysql.columns_priv WHERE user = '{first}' ORDER BY 1, 2"
    );
    let before = site.sql(&columns);
    site.sql("ALTER TABLE blog_users ADD spam int DEFAULT 0, ADD deleted int DEFAULT 0");
    site.init("").fails(2, "add --yes to create a new one");
    let second = site.set_up("");
    assert_ne!(first, second);
    assert_eq!(site.sql(&columns), before);
    assert_has(&site.init("").ok(), "needs no change");
}

#[test]
fn where_root_is_no_administrator_it_prints_the_statements_and_one_command() {
    on_both(|site| {
        // Without /run/init, the socket's owner is not the server's account.
        let words = format!("{HOME} --everyone --yes");
        let mut shown = String::new();
        site.unchanged_by(|| {
            shown = init(&site.host, &words).fails(2, "root cannot create").stderr
        });
        // The servers have an account pwhash already, so these would fail for that name.
        let shown = shown.replace("YOUR-PASSWORD", "ours").replace("sudo pwhash", "");
        site.sql(&String::from_iter(shown.lines().filter(|it| it.ends_with(';'))));
        let command = shown.lines().find(|it| it.starts_with("   init ")).expect(&shown);
        let dialogue = [("Password for", "ours"), ("1 user? [y/N] ", "y")];
        let (code, shown) = talk(&site.host, &format!("pwhash {command}"), &dialogue);
        assert_eq!(code, 0, "{shown}");
        assert_logs_in(&site.host, "ann");
    });
}
