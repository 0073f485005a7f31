//! Authelia's users are in a file, and their second factors and bans are in its database.

use pwhash_tests::fixtures::SHA512_CRYPT;
use pwhash_tests::{LOU, WWW_DATA};

use super::*;

const USERS: &str = "/etc/authelia/users_database.yml";
const CONFIG: &str = "/etc/authelia/configuration.yml";
const KEY: &str = "a key that only these tests use";
/// [`SEED`] under [`KEY`], as 4.39.20 seals it. Python's `cryptography` made it.
const SEALED: &str = "000102030405060708090a0b339935e525ac07f5e7410e30f554f318584bcfa648bea85769ac655d25e6e0e9018aa3b9d0efec91dd3f94e9c2e64737";
const RULES: &str = "--set app_rules.passwords_off=no --set app_rules.second_factor_required=no";
const NAMES: &str = "ann bob Bob cy dan eve fay gus hal ida jo kim lea max ned";

/// Those of 4.38.
const TABLES: &str = "
    CREATE TABLE totp_configurations (id integer, username varchar(100) NOT NULL UNIQUE, issuer varchar(100),
        algorithm varchar(6) NOT NULL DEFAULT 'SHA1', digits integer NOT NULL DEFAULT 6,
        period integer NOT NULL DEFAULT 30, secret {bytes} NOT NULL) {options};
    CREATE TABLE webauthn_credentials (id integer, username varchar(100) NOT NULL, kid varchar(512)) {options};
    CREATE TABLE duo_devices (id integer, username varchar(100) NOT NULL UNIQUE, device varchar(32)) {options};
    CREATE TABLE authentication_logs (id integer, time {time} NOT NULL DEFAULT CURRENT_TIMESTAMP,
        successful boolean NOT NULL, banned boolean NOT NULL DEFAULT FALSE, username varchar(100) NOT NULL,
        auth_type varchar(8) NOT NULL DEFAULT '1FA', remote_ip varchar(39)) {options};
    CREATE TABLE migrations (id integer, version_after integer NOT NULL, application_version varchar(128));
    INSERT INTO migrations (id, version_after) VALUES (1, 15);
    INSERT INTO totp_configurations (username, secret) VALUES ('bob', {sealed}), ('fay', {sealed}), ('gus', {damaged});
    INSERT INTO totp_configurations (username, secret, algorithm, digits, period) VALUES ('cy', {sealed}, 'SHA256', 8, 60);
    INSERT INTO webauthn_credentials (username) VALUES ('dan'), ('dan'), ('fay');
    INSERT INTO duo_devices (username) VALUES ('eve');
    INSERT INTO authentication_logs (username, successful, time) VALUES
        ('lea', TRUE, {-4}), ('lea', FALSE, {-3}), ('lea', FALSE, {-2}), ('lea', FALSE, {-1}),
        ('max', FALSE, {-4}), ('max', FALSE, {-3}), ('max', TRUE, {-2}), ('max', FALSE, {-1}),
        ('ned', FALSE, {-60}), ('ned', FALSE, {-2}), ('ned', FALSE, {-1})";

/// What 4.39 adds.
const BANS: &str = "
    CREATE TABLE banned_user (id integer, expires {time} NULL DEFAULT NULL, expired {time} NULL DEFAULT NULL,
        revoked boolean NOT NULL DEFAULT FALSE, username varchar(100) NOT NULL, reason varchar(100)) {options};
    INSERT INTO migrations (id, version_after) VALUES (2, 20);
    INSERT INTO banned_user (username, expires, expired, revoked) VALUES ('hal', {+60}, NULL, FALSE),
        ('hal', {-60}, NULL, FALSE), ('ida', NULL, NULL, FALSE), ('jo', {-60}, NULL, FALSE), ('kim', {+60}, {-1}, TRUE)";

struct Authelia {
    host: Host,
    database: Database,
}

impl Authelia {
    /// With the tables of 4.39, and a machine that reads them.
    fn new(product: Product) -> Self {
        let site = Self::of_4_38(product);
        site.run(BANS);
        site.grant("[grant.parts.bans]");
        site
    }

    fn of_4_38(product: Product) -> Self {
        let host = crate::init::installed();
        let record = |name| {
            format!(
                "  {name}:\n    displayname: A\n    password: \"{SHA512_CRYPT}\"\n    groups: [dev]\n"
            )
        };
        host.write(USERS, format!("users:\n{}", String::from_iter(NAMES.split(' ').map(record))));
        host.write("/etc/pwhash/key", KEY);
        let site = Self { database: Database::new(product, &host), host };
        site.run(TABLES);
        site.grant("[grant.select]");
        site.configure("totp_key_file = 'key'");
        site
    }

    fn configure(&self, more: &str) {
        self.host.configure(&format!(
            "store = '{USERS}'\napp = 'authelia'\napp_store = '{}'\naccounts.everyone = true\n\
            hash.scheme = 'bcrypt'\nhash.cost = 4\n{more}",
            self.database.readers_url()
        ));
    }

    /// `{-1}` is a minute ago. In SQLite it is in a zone that makes the text itself misleading.
    fn run(&self, sql: &str) {
        let product = self.database.product;
        let bytes = |hex: &str| match product {
            Postgres => format!("decode('{hex}', 'hex')"),
            Sqlite | Mysql => format!("X'{hex}'"),
        };
        let mut sql = sql
            .replace("{bytes}", if product == Postgres { "bytea" } else { "blob" })
            .replace("{time}", if product == Postgres { "timestamptz" } else { "timestamp" })
            .replace("{options}", ["", "", "COLLATE utf8mb4_unicode_520_ci"][product as usize])
            .replace("{sealed}", &bytes(SEALED))
            .replace("{damaged}", &bytes(&SEALED.replace("3399", "3398")));
        for minutes in [-60, -4, -3, -2, -1, 60] {
            let (hours, zone) = if minutes < 0 { (11, "+11:00") } else { (-11, "-11:00") };
            let time = match product {
                Sqlite => format!(
                    "datetime('now', '{minutes} minutes', '{hours} hours') || '.123456789{zone}'"
                ),
                Postgres | Mysql => format!("now() + INTERVAL '{minutes}' MINUTE"),
            };
            sql = sql.replace(&format!("{{{minutes:+}}}"), &time);
        }
        self.database.run(&sql);
    }

    /// Gives the reader what this section of the preset lists, and no more.
    fn grant(&self, section: &str) {
        let preset = include_str!("../../../apps/authelia.toml");
        let lines = preset.split_once(section).unwrap().1.split("\n\n").next().unwrap().lines();
        for (table, columns) in lines.filter_map(|line| line.split_once(" = ")) {
            let grant =
                format!("GRANT SELECT ({}) ON {table} TO ", columns.replace(['[', ']'], ""));
            if self.database.product != Sqlite {
                self.database.run(&self.database.for_reader(&grant));
            }
        }
    }

    #[track_caller]
    fn logs_in(&self, name: &str, arguments: &str) {
        // Several users have this seed.
        let _ = std::fs::remove_dir_all(self.host.path("/var/lib/pwhash/codes"));
        let answer = with_code(&format!("{arguments} -b {SEED}"), 0);
        self.host.auth("", name, answer).expect(SUCCESS, "");
    }

    #[track_caller]
    fn json(&self, words: &[&str]) -> Value {
        serde_json::from_str(&self.host.pwhash(words, "").ok()).unwrap()
    }
}

fn enrolments_and_bans_hold(product: Product) {
    let site = Authelia::new(product);
    let host = &site.host;
    for name in ["ann", "jo", "kim", "lea"] {
        host.auth("", name, PASSWORD).expect(SUCCESS, "");
    }
    for (name, arguments) in
        [("bob", "--totp"), ("fay", "--totp"), ("cy", "--totp=sha256 -d8 -s60")]
    {
        host.auth("", name, PASSWORD).expect(AUTH_ERR, "or one-time code");
        site.logs_in(name, arguments);
    }
    for name in ["dan", "eve", "gus"] {
        host.auth("", name, PASSWORD).expect(AUTH_ERR, "has a second factor");
        host.auth("second_factor=ignore", name, PASSWORD).expect(SUCCESS, "");
        host.auth("waive=enrolments", name, PASSWORD).expect(AUTH_ERR, "has a second factor");
    }
    for name in ["hal", "ida"] {
        host.auth("", name, PASSWORD).expect(AUTH_ERR, "banned is set");
        host.account("", name).expect(PERM_DENIED, "banned is set");
        host.auth("waive=banned", name, PASSWORD).expect(SUCCESS, "");
    }
    // Only MySQL takes Bob for bob, in Authelia as here.
    host.auth("", "Bob", PASSWORD).expect(if product == Mysql { AUTH_ERR } else { SUCCESS }, "");
    host.auth("", "nemo' OR ''='", PASSWORD).expect(USER_UNKNOWN, "not in the store");

    let listed = site.json(&["user", "list", "--json"]);
    let with = |is_set: fn(&Value) -> bool| {
        let users = listed.as_array().unwrap().iter().filter(|it| is_set(it));
        let names = BTreeSet::from_iter(users.map(|it| it["username"].as_str().unwrap()));
        Vec::from_iter(names).join(" ")
    };
    let with_codes = if product == Mysql { "Bob bob cy fay" } else { "bob cy fay" };
    assert_eq!(with(|it| it["totp"] == true), with_codes);
    assert_eq!(with(|it| it["second_factor"] == true), "dan eve gus");
    assert_eq!(with(|it| it["restrictions"][0].is_string()), "hal ida");

    // A name that is not in the file costs the same lookup, and so fails in the same way.
    site.run("DROP TABLE duo_devices");
    for name in ["ann", "nemo"] {
        let outcome = host.auth("", name, PASSWORD);
        assert!(matches!(outcome.code, SERVICE_ERR | AUTHINFO_UNAVAIL), "{name}");
    }
    host.pwhash(&["user", "list"], "").fails(2, "app_store: ");
}

#[test]
fn sqlite() {
    enrolments_and_bans_hold(Sqlite);
}

#[test]
fn postgresql() {
    enrolments_and_bans_hold(Postgres);
}

#[test]
fn mysql() {
    enrolments_and_bans_hold(Mysql);
}

#[test]
fn before_4_39_three_recent_failures_are_a_ban() {
    for product in [Sqlite, Postgres, Mysql] {
        let Authelia { host, .. } = Authelia::of_4_38(product);
        host.auth("", "lea", PASSWORD).expect(AUTH_ERR, "banned is set");
        host.auth("", "dan", PASSWORD).expect(AUTH_ERR, "has a second factor");
        for name in ["ann", "max", "ned"] {
            host.auth("", name, PASSWORD).expect(SUCCESS, "");
        }
    }
}

#[test]
fn bans_that_an_upgrade_brings_are_not_overlooked_for_lack_of_a_grant() {
    for product in [Postgres, Mysql] {
        let site = Authelia::of_4_38(product);
        site.run(BANS);
        assert_ne!(site.host.auth("", "ida", PASSWORD).code, SUCCESS);
        let report = site.host.pwhash(&["check"], "").stdout;
        assert!(report.contains("GRANT SELECT") && report.contains("banned_user"), "{report}");
    }
}

#[test]
fn a_missing_or_replaced_database_admits_nobody() {
    let site = Authelia::new(Sqlite);
    let (host, file) = (&site.host, site.database.readers_url());
    for damage in [format!("cp {USERS} {file}"), format!(": > {file}"), format!("rm {file}")] {
        host.sh(&damage).ok();
        let outcome = host.auth("", "ann", PASSWORD);
        assert!(matches!(outcome.code, SERVICE_ERR | AUTHINFO_UNAVAIL), "{damage}");
        host.pwhash(&["sync"], "").fails(2, "app_store: ");
    }
    // Root can still shut a user out.
    host.pwhash(&["--set", "app_store=", "user", "disable", "ann"], "").ok();
}

#[test]
fn a_ban_counts_at_once_and_leaves_the_account_as_it_is() {
    let site = Authelia::new(Sqlite);
    let host = &site.host;
    host.pwhash(&["sync"], "").ok();
    site.run("INSERT INTO banned_user (username) VALUES ('ann')");
    host.auth("", "ann", PASSWORD).expect(AUTH_ERR, "banned is set");
    assert_eq!(site.json(&["sync", "--json"])["changes"], json!([]));
    let report = host.pwhash(&["check", "ann"], "").fails(1, "").stdout;
    assert!(report.contains("banned is set"), "{report}");
    let access = host.pwhash(&["access"], "").ok();
    let row = |name| access.lines().find(|line| line.starts_with(name)).unwrap();
    assert!(row("ann ").contains("banned") && row("dan ").contains("second factor"), "{access}");

    host.pwhash(&["export", "/etc/out.json", "--partial"], "");
    let exported = |name| host.auth("store=/etc/out.json", name, PASSWORD);
    exported("ann").expect(USER_UNKNOWN, "");
    exported("bob").expect(AUTH_ERR, "or one-time code");
    exported("dan").expect(AUTH_ERR, "has a second factor");
    exported("jo").expect(SUCCESS, "");
}

#[test]
fn other_callers_ask_the_service_whose_cache_hides_no_change() {
    for product in [Sqlite, Postgres] {
        let site = Authelia::new(product);
        let host = &site.host;
        site.configure("[serve]\nverifiers = ['lou']\ncache_seconds = 600");
        let mut driver = host.driver_as(LOU);
        let mut auth = |arguments: &str, name| driver.run(Login::auth(arguments, name, PASSWORD));
        auth("", "ann").expect(AUTHINFO_UNAVAIL, "");
        let _service = host.serve();
        for name in ["ann", "jo", "ann", "jo"] {
            auth("", name).expect(SUCCESS, "");
        }
        site.run("INSERT INTO banned_user (username) VALUES ('ann'); INSERT INTO duo_devices (username) VALUES ('jo')");
        auth("", "ann").expect(AUTH_ERR, "banned is set");
        auth("", "jo").expect(AUTH_ERR, "has a second factor");
        let other = "app_store=postgresql:///other?host=/nowhere";
        auth(other, "kim").expect(AUTHINFO_UNAVAIL, "configured for another store");
    }
}

#[test]
fn edits_of_the_file_write_nothing_from_the_database() {
    let site = Authelia::new(Sqlite);
    let host = &site.host;
    let without_hashes = || {
        let file = host.read(USERS);
        String::from_iter(file.lines().filter(|line| !line.contains("password:")))
    };
    let before = without_hashes();
    let code = with_code(&format!("--totp -b {SEED}"), 0);
    host.auth("rehash", "bob", code).expect(SUCCESS, "; rehashed");
    for name in ["bob", "dan", "hal"] {
        host.login(Login::passwd("", name, &["a new password"; 2])).expect(SUCCESS, "");
        host.auth("second_factor=ignore waive=banned", name, "a new password").expect(SUCCESS, "");
        host.pwhash(&["user", "passwd", name], "another one").ok();
    }
    host.pwhash(&["user", "totp", "bob", "--remove"], "")
        .fails(2, "application keeps the one-time");
    host.pwhash(&["user", "totp", "ann"], "").fails(2, "");
    assert_eq!(without_hashes(), before);

    host.pwhash(&["user", "disable", "bob"], "").ok();
    host.account("", "bob").expect(ACCT_EXPIRED, "disabled");
    assert!(!host.read(USERS).contains("totp"));

    // A seed that `user totp` once put in the file still counts, and can be removed.
    host.write(USERS, host.read(USERS).replace("  ann:\n", &format!("  ann:\n    totp: {SEED}\n")));
    host.pwhash(&["user", "passwd", "ann"], PASSWORD).ok();
    site.logs_in("ann", "--totp");
    host.pwhash(&["user", "totp", "ann", "--remove"], "").ok();
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
}

#[test]
fn the_rules_of_its_settings_hold() {
    let site = Authelia::new(Sqlite);
    let host = &site.host;
    site.configure(&format!("app_config = '{CONFIG}'"));
    let change = |more: &str| {
        host.write(
            CONFIG,
            format!("storage:\n  encryption_key: '{KEY}'\n  local:\n    path: /nowhere\n{more}"),
        );
        std::os::unix::fs::chown(host.path(CONFIG), Some(WWW_DATA), None).unwrap();
        host.pwhash(&["sync"], "").ok();
    };
    change("access_control:\n  default_policy: one_factor\n");
    host.auth("", "ann", PASSWORD).expect(SUCCESS, "");
    site.logs_in("bob", "--totp");
    for policy in ["two_factor", "${POLICY}", "deny", "~"] {
        change(&format!("access_control:\n  default_policy: {policy}\n"));
        host.auth("", "ann", PASSWORD).expect(AUTH_ERR, "second_factor_required");
        site.logs_in("bob", "--totp");
    }
    change("totp:\n  disable: true\n");
    host.auth("", "bob", PASSWORD).expect(AUTH_ERR, "has a second factor");
    change("authentication_backend:\n  ldap:\n    address: ldap://localhost\n");
    host.auth("", "ann", PASSWORD).expect(AUTH_ERR, "password logins turned off");
}

#[test]
fn only_an_application_that_has_such_a_database_takes_the_setting() {
    let Authelia { host, .. } = Authelia::new(Sqlite);
    host.configure(&format!("store = '{USERS}'"));
    for (arguments, cause) in [
        ("app_store=/var/lib/site/site.db", "needs `app`"),
        ("app_store=/var/lib/site/site.db app=dovecot", "no such database"),
        ("app_store=site.db app=authelia", "must be an absolute path"),
        ("app_store=/a.db app=authelia store=postgresql:///a?host=/nowhere", "must be a file"),
    ] {
        host.auth(arguments, "ann", PASSWORD).expect(SERVICE_ERR, cause);
    }
}

#[test]
fn a_new_init_does_not_do_without_the_database_unasked() {
    let site = Authelia::new(Sqlite);
    let host = &site.host;
    let init = |more: &str| {
        let _ = std::fs::remove_file(host.path("/etc/pwhash/pwhash.toml"));
        host.sh(&format!("pwhash init {USERS} --group dev {RULES} {more}"))
    };
    let shown = init("").fails(2, "--set app_store=").stderr;
    assert!(shown.contains("--set waive=enrolments"), "{shown}");
    assert!(!host.path("/etc/pwhash/pwhash.toml").exists());

    let given = format!("--set app_store={}", site.database.readers_url());
    let plan: Value = serde_json::from_str(&init(&format!("{given} --json")).stdout).unwrap();
    for (name, reason) in [("dan", "second_factor"), ("hal", "restricted")] {
        let refused = plan["refused"].as_array().unwrap().iter().find(|it| it["user"] == name);
        assert_eq!(refused.unwrap()["reason"], reason);
    }
    host.auth("", "dan", PASSWORD).expect(AUTH_ERR, "has a second factor");

    init("--set waive=enrolments");
    host.auth("", "dan", PASSWORD).expect(SUCCESS, "");

    for (answer, recorded) in
        [("none", "waive = [\"enrolments\"]"), ("/var/lib/site/site.db", "app_store")]
    {
        std::fs::remove_file(host.path("/etc/pwhash/pwhash.toml")).unwrap();
        let command =
            format!("pwhash init {USERS} --group dev {RULES} --set totp_key_file=/etc/pwhash/key");
        let mut script = host.command("script");
        let shown =
            run(script.args(["-qec", &command, "/dev/null"]), format!("{answer}\ny\nn\nn\n"))
                .stdout;
        assert!(shown.contains("the database of Authelia?"), "{shown}");
        assert!(host.read("/etc/pwhash/pwhash.toml").contains(recorded), "{shown}");
    }

    // As 0.2.0 left it.
    host.configure(&format!("store = '{USERS}'\napp = 'authelia'\naccounts.everyone = true"));
    let again = host.sh(&format!("pwhash init {USERS} --group dev --yes"));
    assert!(host.read("/etc/pwhash/pwhash.toml").contains("allowed_groups"), "{again:?}");
    host.auth("", "dan", PASSWORD).expect(SUCCESS, "");
}

#[test]
fn init_takes_the_users_the_key_and_the_grant_from_its_settings() {
    for (product, section) in [(Postgres, "postgres"), (Mysql, "mysql")] {
        let site = Authelia::new(product);
        let host = &site.host;
        std::fs::remove_file(host.path("/etc/pwhash/pwhash.toml")).unwrap();
        host.write(
            CONFIG,
            format!(
                "access_control:\n  default_policy: one_factor\n\
                authentication_backend:\n  file:\n    path: /config/users_database.yml\n\
                storage:\n  encryption_key: {KEY}\n  {section}:\n    address: unix:///nowhere\n    \
                database: authelia\n    username: authelia\n"
            ),
        );
        let given = format!("app_store={}", site.database.readers_url());
        let words = ["init", "/etc/authelia", "--group", "dev", "--set", &given, "--json"];
        let plan = site.json(&[&words[..], &["--dry-run"]].concat());
        let grant = plan["grant"]["read"].to_string();
        assert!(grant.contains("totp_configurations") && grant.contains("banned_user"), "{plan}");
        host.pwhash(&words, "");
        site.logs_in("cy", "--totp=sha256 -d8 -s60");
        host.auth("", "ida", PASSWORD).expect(AUTH_ERR, "banned is set");
    }
}
