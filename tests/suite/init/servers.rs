//! URLs: the GRANT that `init` prints, and the password that it must keep to itself.

use std::sync::atomic::{AtomicUsize, Ordering};

use pwhash_tests::postgres::psql;

use super::*;
use crate::{mysql, postgres};

const SECRET: &str = "hush @/hush";
pub(super) const IN_A_URL: &str = "hush%20%40%2Fhush";

#[derive(Clone, Copy)]
pub(super) enum Product {
    Postgres,
    Mysql,
}

/// A new database, and an account of the same name that has a password and no rights.
pub(super) struct Site {
    product: Product,
    name: String,
}

impl Site {
    pub(super) fn new(product: Product, tables: &str) -> Self {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let name = format!("init{}", COUNT.fetch_add(1, Ordering::Relaxed));
        let database = format!("CREATE DATABASE {name};");
        match product {
            Product::Postgres => psql(
                &postgres::SHARED.url(),
                &format!("{database} CREATE ROLE {name} LOGIN PASSWORD '{SECRET}'"),
            ),
            Product::Mysql => mysql::SHARED
                .sql("mysql", &format!("{database} CREATE USER {name} IDENTIFIED BY '{SECRET}'")),
        };
        let site = Self { product, name };
        site.sql(tables);
        site
    }

    /// As the superuser.
    fn owners_url(&self) -> String {
        match self.product {
            Product::Postgres => format!("{}&dbname={}", postgres::SHARED.url(), self.name),
            Product::Mysql => mysql::SHARED.url(&self.name),
        }
    }

    #[track_caller]
    pub(super) fn sql(&self, sql: &str) -> String {
        match self.product {
            Product::Postgres => psql(&self.owners_url(), sql),
            Product::Mysql => mysql::SHARED.sql(&self.name, sql),
        }
    }

    pub(super) fn url(&self, password: &str) -> String {
        let (scheme, address, port) = match self.product {
            Product::Postgres => ("postgresql", &postgres::SHARED.address, postgres::SHARED.port),
            Product::Mysql => ("mysql", &mysql::SHARED.address, mysql::SHARED.port),
        };
        format!("{scheme}://{0}:{password}@{address}:{port}/{0}", self.name)
    }

    /// Lets the account read Django's tables.
    fn with_django(product: Product) -> Self {
        let site = Self::new(product, &django(BCRYPT));
        for table in ["auth_user", "auth_group", "auth_user_groups", "django_content_type"] {
            site.sql(&format!("GRANT SELECT ON {table} TO {}", site.name));
        }
        site
    }
}

/// The statements for logins, and those for changing passwords.
pub(super) fn grants(shown: &str) -> [Vec<&str>; 2] {
    let (read, write) = shown.split_once("Add these only if").unwrap_or_else(|| panic!("{shown}"));
    // Those after this line are for columns that the tables may lack.
    let read = read.split("Also run each of these").next().unwrap();
    [read, write].map(|text| text.lines().filter(|line| line.starts_with("  GRANT ")).collect())
}

/// Follows what `init` prints to an account with no rights. Returns the host and the first GRANT.
fn follow_the_grant(site: &Site, options: &str) -> (Host, String) {
    let host = installed();
    let words = format!("{} {options}", site.url(IN_A_URL));
    let before = state(&host);
    let shown = init(&host, &words).fails(2, "denied").stderr;
    assert_eq!(state(&host), before);
    let [read, write] = grants(&shown);

    site.sql(&read.concat());
    assert_has(&init(&host, &format!("{words} --dry-run")).ok(), read[0]);
    assert!(!init(&host, &words).ok().contains("GRANT"));
    assert_logs_in(&host, "ann");
    let passwd = || host.login(Login::passwd("", "ann", &["second", "second"]));
    passwd().expect(AUTHTOK_ERR, "denied");
    site.sql(&write.concat());
    passwd().expect(SUCCESS, "");
    host.auth("", "ann", "second").expect(SUCCESS, "");
    (host, read.concat())
}

fn the_grant_for_an_application_is_enough_and_no_more(product: Product, options: &str) {
    let site = Site::new(product, &django(BCRYPT));
    let (host, read) = follow_the_grant(&site, &format!("--group dev {options}"));
    assert_shut_out(&host, "bob");
    assert_shut_out(&host, "cy");
    for statement in read.split_terminator(';') {
        site.sql(&statement.replace("GRANT", "REVOKE").replace(" TO ", " FROM "));
        host.auth("", "ann", "second").expect(AUTHINFO_UNAVAIL, "denied");
        site.sql(statement);
    }
    let tables = "SELECT count(*) FROM information_schema.tables WHERE table_name LIKE 'pwhash%'";
    let here = format!("'{}' IN (table_catalog, table_schema)", site.name);
    assert_eq!(site.sql(&format!("{tables} AND {here}")), "0");
}

#[test]
fn postgresql_grant_for_an_application() {
    the_grant_for_an_application_is_enough_and_no_more(Product::Postgres, "");
}

#[test]
fn mysql_grant_for_an_application() {
    // MySQL shows an account with no rights no tables to recognise.
    let site = Site::new(Product::Mysql, &django(BCRYPT));
    init(&installed(), &format!("{} --everyone", site.url(IN_A_URL))).fails(2, "add --app");
    the_grant_for_an_application_is_enough_and_no_more(Product::Mysql, "--app django");
}

#[test]
fn the_grant_covers_the_tables_of_plugins() {
    let devices = "CREATE TABLE otp_static_staticdevice (user_id integer, confirmed bool);
        INSERT INTO otp_static_staticdevice VALUES (2, true)";
    let site = Site::new(Product::Postgres, &(django(BCRYPT) + devices));
    let (host, _) = follow_the_grant(&site, "--everyone --app django+otp_static");
    assert_ne!(host.auth("", "bob", PASSWORD).code, SUCCESS);
}

#[test]
fn the_grant_for_a_plain_table_and_for_our_own_is_enough() {
    for product in [Product::Postgres, Product::Mysql] {
        let table = format!(
            "CREATE TABLE users (username varchar(64) PRIMARY KEY, password text);
            INSERT INTO users VALUES ('ann', '{BCRYPT}')"
        );
        follow_the_grant(&Site::new(product, &table), "--everyone --app none");

        let (site, first) = (Site::new(product, ""), installed());
        let url = site.owners_url();
        init(&first, &format!("{url} --everyone")).fails(2, "user add NAME");
        first.pwhash(&["--store", &url, "user", "add", "ann", "--hash", BCRYPT], "").ok();
        let shown = init(&first, &format!("{url} --everyone")).fails(0, "is a superuser").stdout;
        assert_has(&grants(&shown)[0][0].replace(['`', '"'], ""), "users TO pwhash");
        // The second host has to allocate this one's id.
        site.sql(&format!("INSERT INTO users (username, password) VALUES ('bob', '{BCRYPT}')"));
        assert_logs_in(&follow_the_grant(&site, "--everyone --app none").0, "bob");
    }
}

#[test]
fn a_table_prefix_is_found_and_one_of_several_must_be_chosen() {
    let tables = |prefix: &str| {
        format!(
            "CREATE TABLE {prefix}users (ID int, user_login varchar(60), user_pass text, display_name text,
                user_email text, user_status int, user_activation_key text, user_registered datetime);
            CREATE TABLE {prefix}usermeta (umeta_id int, user_id int, meta_key text, meta_value text);
            INSERT INTO {prefix}users VALUES (1, 'ann', '{BCRYPT}', 'A', '', 0, '', '2026-01-01');
            INSERT INTO {prefix}usermeta VALUES (1, 1, '{prefix}capabilities', 'a:1:{{s:6:\"editor\";b:1;}}');"
        )
    };
    let site = Site::new(Product::Mysql, &tables("blog_"));
    let words = format!("{} --group editor --dry-run", site.owners_url());
    let plan = report(&installed(), &words);
    assert_eq!((&plan["app"], &plan["table_prefix"]), (&json!("wordpress"), &json!("blog_")));
    site.sql(&tables("shop_"));
    init(&installed(), &words).fails(2, "blog_, shop_; choose one with --set table_prefix=");
    follow_the_grant(&site, "--group editor --app wordpress --set table_prefix=shop_");
}

#[test]
fn a_password_in_the_url_goes_to_a_private_file_and_nowhere_else() {
    for product in [Product::Postgres, Product::Mysql] {
        let (site, host) = (Site::with_django(product), installed());
        let url = site.url(IN_A_URL);
        let run = |words: &str, code| {
            let ran = init(&host, words);
            let shown = format!("{ran:?}{}", host.take_log());
            assert!(ran.code == code && !shown.contains("hush"), "{words}: {shown}");
            assert_eq!(
                host.sh("find /etc/pwhash -type f -perm /077 -exec grep -l hush {} + || :").ok(),
                ""
            );
        };
        let before = state(&host);
        run(&format!("{url} --everyone --dry-run"), 0);
        run(&format!("{url} --everyone --dry-run --json"), 0);
        for mistake in [
            url.clone(),
            format!("{url} {url} --everyone"),
            format!("{url} --group {url}"),
            format!("{url} --everyone --app {url}"),
            format!("{url} --everyone --set {url}"),
            format!("{url} --everyone --set stor={url}"),
            format!("{url}x --everyone"),
            format!("x{url} --everyone"),
            format!("{} --everyone", site.url("hush-wrong")),
            format!("{} --everyone", site.url("hush/hush")),
            format!("{}&password={IN_A_URL} --everyone", site.url("")),
        ] {
            run(&mistake, 2);
        }
        assert_eq!(state(&host), before);

        run(&format!("{url} --group dev"), 0);
        assert_eq!(host.read("/etc/pwhash/db.password"), format!("{SECRET}\n"));
        assert_logs_in(&host, "ann");
        run(&format!("{}?password={IN_A_URL} --group dev", site.url("")), 0);

        // It also leaves settings that were written by hand, and their backup is private.
        host.configure(&format!("store = \"{url}\"\napp = \"django\"\n"));
        run("--everyone --yes --json", 0);
        assert_logs_in(&host, "bob");
    }
}

#[test]
fn a_missing_password_is_asked_for_or_read_from_a_file() {
    for product in [Product::Postgres, Product::Mysql] {
        let (site, host) = (Site::with_django(product), installed());
        let words = format!("{} --group dev --yes", site.url(""));
        let advice = init(&host, &words).fails(2, "--set password_file=FILE").stderr;
        assert_has(&advice, &format!(":///{} --everyone --dry-run\n", site.name));
        let prompt = format!("/{}: ", site.name);
        let dialogue = [("Password for", "wrong"), ("Password for", SECRET)];
        let (code, shown) = on_a_terminal(&host, &words, &dialogue);
        assert!(code == 0 && shown.contains(&prompt), "{shown}");
        assert_logs_in(&host, "ann");

        let host = installed();
        write_store(&host, "/run/secret", SECRET);
        init(&host, &format!("{words} --set password_file=secret")).ok();
        assert_has(&host.read(SETTINGS), "password_file = \"/run/secret\"");
        assert_logs_in(&host, "ann");
    }
}

#[test]
fn what_a_superuser_is_shown_makes_an_account_that_works() {
    for product in [Product::Postgres, Product::Mysql] {
        let (site, host) = (Site::new(product, &django(BCRYPT)), installed());
        let shown = init(&host, &format!("{} --group dev --dry-run", site.owners_url())).ok();
        let statements = shown.lines().filter(|it| it.starts_with("  ") && it.ends_with(';'));
        // The shared servers have an account pwhash already.
        let name = format!("new_{}", site.name);
        let sql = String::from_iter(statements).replace("pwhash", &name);
        site.sql(&sql.replace("YOUR-PASSWORD", SECRET));
        let url = match product {
            Product::Postgres => site.url(IN_A_URL).replace("//", "//new_"),
            Product::Mysql => {
                format!(
                    "mysql://{name}:{IN_A_URL}@/{}?socket={}",
                    site.name,
                    mysql::SHARED.socket()
                )
            }
        };
        let shown = init(&host, &format!("{url} --group dev")).ok();
        assert!(!shown.contains("CREATE USER") && !shown.contains("is a superuser"), "{shown}");
        assert_logs_in(&host, "ann");
    }
}

#[test]
fn a_superuser_is_not_saved_for_tables_that_are_not_ours() {
    let plain = format!("CREATE TABLE users AS SELECT 'ann' AS username, '{BCRYPT}' AS password");
    let query = "query=SELECT username, password FROM auth_user WHERE username = :username";
    for product in [Product::Postgres, Product::Mysql] {
        let (site, host) = (Site::new(product, &(django(BCRYPT) + &plain)), installed());
        let (url, before) = (site.owners_url(), state(&host));
        for more in [&["--app", "django"], &["--app", "none"], &["--set", query]] {
            let words = [&["init", &url, "--group", "dev", "--yes"], &more[..]].concat();
            host.pwhash(&words, "").fails(2, "is a superuser, so whoever owns");
        }
        // An account that can make itself one is no better.
        site.sql(&match product {
            Product::Postgres => format!("GRANT pwhash TO {}", site.name),
            Product::Mysql => format!("GRANT SELECT, UPDATE ON *.* TO {}", site.name),
        });
        let words = format!("{} --group dev", site.url(IN_A_URL));
        assert_has(&init(&host, &words).fails(2, "is a superuser").stderr, "CREATE USER");
        assert_eq!(state(&host), before);

        // Settings that have one already go on working.
        host.configure(&format!(
            "store = '{url}'\napp = 'django'\n[accounts]\nallowed_groups = ['dev']"
        ));
        host.pwhash(&["sync"], "").ok();
        assert_logs_in(&host, "ann");
    }
}

#[test]
fn passwd_leaves_bcrypt_for_argon2id_only_in_our_own_table() {
    let plain = format!(
        "CREATE TABLE users (username varchar(64), password text); INSERT INTO users VALUES ('ann', '{BCRYPT}')"
    );
    for product in [Product::Postgres, Product::Mysql] {
        for (tables, scheme) in [("", "$argon2id$"), (&*plain, "$2b$")] {
            let (site, host) = (Site::new(product, tables), installed());
            host.configure(&format!("store = '{}'\ntimeout = 60", site.owners_url()));
            if tables.is_empty() {
                host.pwhash(&["user", "add", "ann", "--hash", BCRYPT], "").ok();
            }
            host.login(Login::passwd("", "ann", &["second one"; 2])).expect(SUCCESS, "");
            assert!(site.sql("SELECT password FROM users").starts_with(scheme), "{scheme}");
        }
    }
}

#[test]
fn check_warns_of_a_postgresql_superuser() {
    let (site, host) = (Site::with_django(Product::Postgres), installed());
    init(&host, &format!("{} --group dev", site.url(IN_A_URL))).ok();
    assert!(!host.pwhash(&["check"], "").ok().contains("superuser"));
    site.sql(&format!("ALTER ROLE {} SUPERUSER", site.name));
    assert_has(
        &host.pwhash(&["check"], "").ok(),
        "warning  store: the database role is a superuser",
    );
}

#[test]
fn in_a_table_that_is_not_ours_the_grant_lets_only_the_password_be_changed() {
    let table = format!(
        "CREATE TABLE users (username varchar(64) PRIMARY KEY, password text, must_change bool, admin bool);
        INSERT INTO users VALUES ('ann', '{BCRYPT}', false, false)"
    );
    for product in [Product::Postgres, Product::Mysql] {
        let words = format!("{} --everyone --dry-run", Site::new(product, &table).owners_url());
        let shown = init(&installed(), &words).ok().replace(['`', '"'], "");
        assert_has(&grants(&shown)[1].concat(), "GRANT UPDATE (must_change, password) ON");
    }
}

#[test]
fn with_a_query_a_superuser_is_shown_how_to_make_an_account_too() {
    let query =
        "query=SELECT username, password, is_active FROM auth_user WHERE username = :username";
    let update = "update=UPDATE auth_user SET password = :password WHERE username = :username";
    for product in [Product::Postgres, Product::Mysql] {
        let (site, host) = (Site::new(product, &django(BCRYPT)), installed());
        let init = |url: &str, last| {
            host.pwhash(&["init", url, "--everyone", "--set", query, "--set", update, last], "")
        };
        let shown = init(&site.owners_url(), "--dry-run").fails(0, "is a superuser").stdout;
        let refused = init(&site.owners_url(), "--yes").fails(2, "CREATE USER").stderr;
        assert!(shown.contains("CREATE USER") && grants(&shown) == grants(&refused), "{shown}");
        for statement in grants(&shown).concat() {
            let (rights, _) = statement.rsplit_once(" TO ").unwrap();
            site.sql(&format!("{rights} TO {}", site.name));
        }
        init(&site.url(IN_A_URL), "--yes").ok();
        assert_logs_in(&host, "ann");
        host.login(Login::passwd("", "ann", &["second one"; 2])).expect(SUCCESS, "");
    }
}

#[test]
fn the_advice_of_audit_names_the_grant_that_it_needs() {
    let (site, host) = (Site::with_django(Product::Postgres), installed());
    init(&host, &format!("{} --group dev", site.url(IN_A_URL))).ok();
    let report = host.pwhash(&["audit"], "").fails(1, "").stdout;
    let (_, rest) = report.split_once("grant it the UPDATE that `").expect(&report);
    site.sql(&grants(&host.sh(rest.split('`').next().unwrap()).ok())[1].concat());
    host.pwhash(&["user", "passwd", "ann"], "second one\n").ok();
}
