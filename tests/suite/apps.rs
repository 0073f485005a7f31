//! The presets, on tables that are written from each application's own definitions. They have the
//! columns that a preset reads, with the application's types. docker-test runs the applications
//! that can be installed.

mod app_passwords;
mod authelia;
mod authentik;
mod database;
mod django;
mod drupal;
mod froxlor;
mod gitea;
mod grafana;
mod grant;
mod jellyfin;
mod joomla;
mod keycloak;
mod laravel;
mod mailcow;
mod mailu;
mod mattermost;
mod mediawiki;
mod messages;
mod nextcloud;
mod parts;
mod postfixadmin;
mod redmine;
mod spellings;
mod synapse;
mod wordpress;

use std::collections::BTreeSet;

use pwhash_tests::code::*;
use pwhash_tests::fixtures::{BCRYPT, PASSWORD, SEED, with_code};
use pwhash_tests::{Host, Login, MODULE, run};
use serde_json::{Value, json};

use Verdict::*;
use database::{Database, Product, Product::*};

/// What the right password and an SSH key come to.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Verdict {
    Admitted,
    MustChange,
    SecondFactor,
    /// Admitted with the code that oathtool gives for [`SEED`] and these arguments.
    OneTimeCode(&'static str),
    NoPassword,
    Disabled,
    LeftOut,
}

struct Preset {
    app: &'static str,
    /// What `init` has to be told.
    realm: Option<&'static str>,
    tables: &'static str,
    /// Adds an ordinary user with [`PASSWORD`], given `{id}` and `{name}`. Each id has its own
    /// `{guid}` and `{year}`.
    add: &'static str,
    /// Each one's name, verdict, and the SQL that sets them apart. The first is an ordinary user,
    /// ann.
    users: &'static [(&'static str, Verdict, &'static str)],
    /// The table and column of the users' names.
    names: (&'static str, &'static str),
    /// The first user's, which is the same in every database.
    identity: Option<&'static str>,
    /// All the groups of some users, in order.
    groups: &'static [(&'static str, &'static [&'static str])],
    /// The identity of each of those groups that has one.
    group_identities: &'static [(&'static str, &'static str)],
    /// Tables and columns that hold a rule, so that a login must not do without them.
    rules: &'static [(&'static str, &'static str)],
    changes_passwords: bool,
}

impl Preset {
    /// The SQL that adds a user, and then runs `more`.
    fn adding(&self, id: u32, name: &str, more: &str) -> String {
        format!("{};\n{more}", self.add)
            .trim_end_matches([';', '\n'])
            .replace("{id}", &id.to_string())
            .replace("{guid}", &format!("00000000-0000-4000-8000-{id:012}"))
            .replace("{year}", &(2000 + id).to_string())
            .replace("{name}", name)
            .replace("{bcrypt}", &BCRYPT.replace("$2b$", "$2y$"))
    }

    fn file(&self) -> String {
        let path = format!("{}/../apps/{}.toml", env!("CARGO_MANIFEST_DIR"), self.app);
        std::fs::read_to_string(path).unwrap()
    }
}

/// A host that logs in a preset's users, with no more rights in the database than `[grant]` gives.
struct Site {
    preset: &'static Preset,
    host: Host,
    database: Database,
    /// What `init` reported to the database's owner.
    plan: Value,
}

impl Site {
    /// Makes the site, and tries what every preset has to do.
    fn tried(preset: &'static Preset, product: Product) -> Self {
        let site = Self::new(preset, product);
        site.init_recognises_it();
        for (name, verdict, _) in preset.users {
            site.expect(name, *verdict);
        }
        site.host.auth("", "lou", PASSWORD).expect(USER_UNKNOWN, "local_users");
        site.spellings_are_taken();
        site.groups_are_carried();
        site.groups_have_their_identities();
        site.members_are_found();
        site.another_schema_is_a_fault();
        site.the_grant_is_exact();
        site.changes_are_left_to_the_application();
        if !preset.changes_passwords {
            site.passwd_names_the_application();
        }
        if preset.identity.is_some() {
            Self::new(preset, product).an_account_stays_with_its_person();
        } else {
            assert_eq!(site.shown(site.first())["identity"], Value::Null);
        }
        site
    }

    fn new(preset: &'static Preset, product: Product) -> Self {
        Self::on_release(preset, product, "")
    }

    /// `changes` is the SQL that turns the tables into those of another release.
    fn on_release(preset: &'static Preset, product: Product, changes: &str) -> Self {
        let host = crate::init::installed();
        let database = Database::new(product, &host);
        let mut sql = preset.tables.to_owned();
        for (id, (name, _, more)) in (1..).zip(preset.users) {
            sql += &format!(";\n{}", preset.adding(id, name, more));
        }
        database.run(format!("{sql};\n{changes}").trim_end_matches([';', '\n']));
        let mut site = Self { preset, host, database, plan: Value::Null };
        site.plan = site.dry_run(&site.database.owners_url());
        site.grants("read").iter().for_each(|statement| site.database.run(statement));
        site.use_app(preset.app);
        site
    }

    fn use_app(&self, app: &str) {
        let mut toml = format!("store = \"{}\"\napp = \"{app}\"\n", self.database.readers_url());
        for key in ["table_prefix", "realm"].into_iter().filter(|key| self.plan[key].is_string()) {
            toml += &format!("{key} = {}\n", self.plan[key]);
        }
        self.host.configure(&(toml + "accounts.everyone = true\n"));
    }

    #[track_caller]
    fn dry_run(&self, store: &str) -> Value {
        let realm = self.preset.realm.map(|realm| format!("realm={realm}"));
        let mut words = vec!["init", store, "--everyone", "--dry-run", "--json"];
        words.extend(realm.iter().flat_map(|realm| ["--set", realm]));
        serde_json::from_str(&self.host.pwhash(&words, "").ok()).unwrap()
    }

    /// The `read` or `write` statements, for the reader in place of the owner.
    fn grants(&self, which: &str) -> Vec<String> {
        let statements = self.plan["grant"][which].as_array().into_iter().flatten();
        statements.map(|statement| self.database.for_reader(statement.as_str().unwrap())).collect()
    }

    fn first(&self) -> &'static str {
        self.preset.users[0].0
    }

    #[track_caller]
    fn expect(&self, name: &str, verdict: Verdict) {
        let (auth, cause, account) = match verdict {
            Admitted => (SUCCESS, "right password", SUCCESS),
            MustChange if !self.preset.changes_passwords => {
                (AUTH_ERR, "password in its application", AUTHTOK_EXPIRED)
            }
            MustChange => (SUCCESS, "right password", NEW_AUTHTOK_REQD),
            SecondFactor => (AUTH_ERR, "has a second factor", SUCCESS),
            OneTimeCode(_) => (AUTH_ERR, "or one-time code", SUCCESS),
            NoPassword => (AUTH_ERR, "locked", SUCCESS),
            Disabled => (AUTH_ERR, "account disabled", ACCT_EXPIRED),
            LeftOut => (USER_UNKNOWN, "not in the store", USER_UNKNOWN),
        };
        let mut driver = self.host.driver();
        driver.run(Login::auth("", name, PASSWORD)).expect(auth, cause);
        driver.run(Login::account("", name)).expect(account, "");
        if let OneTimeCode(arguments) = verdict {
            // Several users have this seed.
            std::fs::remove_dir_all(self.host.path("/var/lib/pwhash/codes")).unwrap();
            let answer = with_code(&format!("{arguments} -b {SEED}"), 0);
            driver.run(Login::auth("", name, answer)).expect(SUCCESS, "");
        }
        // The waiver admits those with a second factor, and nobody else.
        let waived = if matches!(verdict, SecondFactor | OneTimeCode(_)) { SUCCESS } else { auth };
        driver.run(Login::auth("second_factor=ignore", name, PASSWORD)).expect(waived, "");
        if waived == SUCCESS {
            driver
                .run(Login::auth("second_factor=ignore", name, "guess"))
                .expect(AUTH_ERR, "wrong password");
        }
    }

    #[track_caller]
    fn shown(&self, name: &str) -> Value {
        let shown = self.host.pwhash(&["user", "show", name, "--json"], "").ok();
        serde_json::from_str(&shown).unwrap()
    }

    /// The preset's `query` or `group_query` for this database, with the parts that it has.
    fn statement(&self, key: &str) -> Option<String> {
        let file = self.preset.file();
        let within = |section: &str| {
            let section = file.split_once(&format!("\n{section}"))?.1.split("\n[").next()?;
            section.split_once(&format!("\n{key} = '''"))?.1.split("'''").next()
        };
        let sql = within(self.database.product.section()).or_else(|| within("[settings]"))?;
        let fill = |sql: String, key: &str| {
            sql.replace(&format!("{{{key}}}"), self.plan[key].as_str().unwrap_or_default())
        };
        let sql = ["table_prefix", "realm"].into_iter().fold(sql.to_owned(), fill);
        Some(self.with_parts(sql.replace("{lockout_attempts}", "NULL")))
    }

    /// The identities that `group_query` finds for exactly this name.
    #[track_caller]
    fn groups_named(&self, name: &str) -> Vec<String> {
        let sql = self.statement("group_query").unwrap().replace(":name", &format!("'{name}'"));
        let rows = self.database.rows(&sql);
        let identities = rows.lines().filter_map(|row| row.strip_prefix(name)?.strip_prefix('|'));
        let mut identities = Vec::from_iter(identities.map(str::to_owned));
        identities.sort();
        identities
    }

    /// Those of `services` that let the user in.
    fn admitting<'a>(&self, name: &str, services: &'a str) -> Vec<&'a str> {
        let admits = |service: &&str| {
            let stack = format!("auth required {MODULE} nodelay\naccount required {MODULE}\n");
            self.host.write(&format!("/etc/pam.d/{service}"), stack);
            let ran =
                run(self.host.command("pam-try").args(["/etc/pam.d", service, name]), PASSWORD);
            assert!(ran.code == 0 || ran.stderr.contains("account disabled"), "{ran:?}");
            ran.code == 0
        };
        services.split(' ').filter(admits).collect()
    }

    fn init_recognises_it(&self) {
        // Settings would tell `init` the application.
        std::fs::remove_file(self.host.path("/etc/pwhash/pwhash.toml")).unwrap();
        let plan = self.dry_run(&self.database.readers_url());
        self.use_app(self.preset.app);
        assert_eq!(plan["app"], self.preset.app);
        for (name, verdict, _) in self.preset.users {
            let refused = plan["refused"].as_array().unwrap().iter().find(|it| it["user"] == *name);
            let is_admitted = plan["admitted"].as_array().unwrap().contains(&json!(name));
            let expected = match verdict {
                MustChange if !self.preset.changes_passwords => (false, Some("restricted")),
                Admitted | MustChange | OneTimeCode(_) => (true, None),
                SecondFactor => (false, Some("second_factor")),
                NoPassword => (false, Some("no_usable_hash")),
                Disabled => (false, Some("disabled")),
                LeftOut => (false, None),
            };
            let reason = refused.and_then(|it| it["reason"].as_str());
            assert_eq!((is_admitted, reason), expected, "{name}: {plan}");
        }
    }

    /// `file` is within the application's directory, and `text` names the database for [`Database::fill`].
    fn init_starts_from(&self, file: &str, text: &str) {
        std::fs::remove_file(self.host.path("/etc/pwhash/pwhash.toml")).unwrap();
        self.host.write(&format!("/var/lib/site/{file}"), self.database.fill(text));
        let plan = self.dry_run("/var/lib/site");
        assert_eq!(plan["app"], self.preset.app);
        assert!(plan["admitted"].as_array().unwrap().contains(&json!(self.first())), "{plan}");
    }

    fn groups_are_carried(&self) {
        for (name, expected) in self.preset.groups {
            let groups: Option<Vec<String>> =
                serde_json::from_value(self.shown(name)["groups"].take()).unwrap();
            let mut groups = groups.unwrap_or_default();
            groups.sort();
            assert_eq!(groups, *expected, "{name}");
            let within =
                |group| self.host.account(&format!("accounts.allowed_groups={group}"), name);
            within("others").expect(PERM_DENIED, "none of the allowed groups");
            for group in *expected {
                within(group).expect(SUCCESS, "");
            }
        }
    }

    fn groups_have_their_identities(&self) {
        if self.preset.group_identities.is_empty() {
            return;
        }
        let (query, mut found) = (self.statement("query").unwrap(), BTreeSet::new());
        for (user, _) in self.preset.groups {
            let query = query.replace(":username", &format!("'{user}'"));
            let list = self.database.rows(&format!("SELECT q.groups FROM ({query}) q"));
            // A NULL is no JSON, and no groups.
            for group in serde_json::from_str::<Vec<Value>>(&list).unwrap_or_default() {
                let text = |key: &str| group[key].as_str().expect(&list).to_owned();
                found.insert((text("name"), text("identity")));
            }
        }
        let found = Vec::from_iter(found.iter().map(|(name, it)| (name.as_str(), it.as_str())));
        assert_eq!(found, self.preset.group_identities);
        if self.statement("group_query").is_some() {
            let store = self.database.readers_url();
            for (name, identity) in found {
                assert_eq!(self.groups_named(name), [identity]);
                // Here `init` runs the statement itself, with the reader's rights.
                self.host.pwhash(&["init", &store, "--group", name, "--dry-run"], "").ok();
            }
            self.host
                .pwhash(&["init", &store, "--group", "absent", "--dry-run"], "")
                .fails(2, "the store has no group absent");
        }
    }

    /// By the group's name, and by its id alone, with the reader's rights.
    fn members_are_found(&self) {
        // Jellyfin's users cannot be found by their ids, so all of them are read.
        if self.preset.app == "jellyfin" {
            return;
        }
        let is_found = |user: &str, group: &str| {
            let allowed = format!("accounts.allowed_groups={group}");
            let words = ["--set", &allowed, "sync", "--dry-run", "--json"];
            let report: Value = serde_json::from_str(&self.host.pwhash(&words, "").ok()).unwrap();
            report["changes"].as_array().unwrap().iter().any(|change| change["user"] == user)
        };
        let mut tried = 0;
        for (user, groups) in self.preset.groups {
            for group in *groups {
                assert!(is_found(user, group), "{user} in {group}");
                tried += 1;
                let mut identities = self.preset.group_identities.iter();
                let Some((_, identity)) = identities.find(|it| it.0 == *group && it.0 != it.1)
                else {
                    continue;
                };
                let old = if group.contains('@') { "old@name" } else { "old" };
                let scope = self.preset.realm.map(|realm| format!("/{realm}")).unwrap_or_default();
                let pin = format!("\t{}{scope}\t{old}\t{identity}\tnamed", self.preset.app);
                self.host.write("/var/lib/pwhash/groups", format!("pwhash-groups 1\n{pin}\n"));
                assert!(is_found(user, old), "{user} in the renamed {group}");
                std::fs::remove_file(self.host.path("/var/lib/pwhash/groups")).unwrap();
            }
        }
        assert!(tried > 0);
    }

    /// The newcomer has the same password, so that only the identity tells the two apart.
    fn an_account_stays_with_its_person(&self) {
        let (name, (table, column)) = (self.first(), self.preset.names);
        assert_eq!(self.shown(name)["identity"].as_str(), self.preset.identity);
        let follows_a_rename = self.preset.file().contains("\nname_query = ");
        self.host.pwhash(&["sync"], "").ok();
        self.database
            .run(&format!("UPDATE {table} SET {column} = REPLACE({column}, 'ann', 'zoe')"));
        if follows_a_rename {
            self.expect(name, Admitted);
        }
        self.database.run(&self.preset.adding(30, name, ""));
        if follows_a_rename {
            self.expect(name, Admitted);
            self.database.run(&format!("DELETE FROM {table} WHERE {column} = 'zoe'"));
        }
        let mut driver = self.host.driver();
        driver.run(Login::auth("", name, PASSWORD)).expect(AUTH_ERR, "not the person");
        driver.run(Login::account("", name)).expect(PERM_DENIED, "not the person");
    }

    #[track_caller]
    /// Runs `sql` with `{each}` as a table of 1,100 new ids, in its column `id`.
    fn flood(&self, sql: &str) {
        let ids = Vec::from_iter((1000..2100).map(|id| format!("SELECT {id} AS id")));
        for ids in ids.chunks(100) {
            self.database.run(&sql.replace("{each}", &format!("({}) n", ids.join(" UNION ALL "))));
        }
    }

    fn expect_fault(&self, cause: &str) {
        let login = self.host.auth("", self.first(), PASSWORD).expect(SERVICE_ERR, cause);
        messages::assert_no_word_of_sql(&login.log);
    }

    fn another_schema_is_a_fault(&self) {
        for (table, column) in self.preset.rules {
            let rename = |old, new| format!("ALTER TABLE {table} RENAME COLUMN {old} TO {new}");
            self.database.run(&rename(*column, "renamed"));
            // PostgreSQL folds a name that is not in quotes.
            let is_folded = self.database.product == Postgres;
            self.expect_fault(&if is_folded { column.to_lowercase() } else { column.to_string() });
            if (*table, *column) == self.preset.rules[0] {
                self.commands_name_the_releases();
            }
            self.database.run(&rename("renamed", *column));
        }
    }

    fn passwd_names_the_application(&self) {
        assert!(self.grants("write").is_empty());
        let cause = format!("it belongs to {}, so change it there", self.preset.app);
        self.host
            .login(Login::passwd("", self.first(), &["second", "second"]))
            .expect(AUTHTOK_ERR, &cause);
        let login = self.host.auth("rehash", self.first(), PASSWORD).expect(SUCCESS, "");
        assert!(!login.log.contains("rehashed"), "{login:?}");
        self.expect(self.first(), Admitted);
    }
}

#[test]
fn every_preset_is_in_the_manual() {
    let repository = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let manual = std::fs::read_to_string(repository.join("docs/apps.md")).unwrap();
    let error = Host::new().pwhash(&["--set", "app=unknown", "user", "list"], "");
    let error = error.fails(2, "must be one of ").stderr;
    for app in error.split_once("must be one of ").unwrap().1.trim().split(", ") {
        let row = manual.lines().find(|line| line.starts_with(&format!("| [`{app}`]")));
        let row = row.unwrap_or_else(|| panic!("docs/apps.md lacks {app}"));
        let file = std::fs::read_to_string(repository.join(format!("apps/{app}.toml"))).unwrap();
        assert!(file.contains("[settings]\nlocal_users = \"none\"\n"), "{app}");
        assert_eq!(
            row.contains("| the application"),
            file.contains("tested = \"running\""),
            "{app}"
        );
    }
}
