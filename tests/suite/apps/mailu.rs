//! From Mailu's core/admin/mailu: models.py, internal/nginx.py and configuration.py. passlib 1.7.4
//! made the hashes that are written out here.

use super::*;

pub(super) static PRESET: Preset = Preset {
    app: "mailu",
    realm: None,
    tables: r#"
        CREATE TABLE domain (name varchar(80) PRIMARY KEY, created_at date NOT NULL, signup_enabled boolean NOT NULL DEFAULT false);
        CREATE TABLE "user" (email varchar(255) PRIMARY KEY, domain_name varchar(80) NOT NULL, password varchar(255) NOT NULL,
            displayed_name varchar(160) NOT NULL DEFAULT '', global_admin boolean NOT NULL DEFAULT false,
            enabled boolean NOT NULL DEFAULT true, enable_imap boolean NOT NULL DEFAULT true, enable_pop boolean NOT NULL DEFAULT true,
            change_pw_next_login boolean NOT NULL DEFAULT false, created_at date NOT NULL);
        CREATE TABLE alternative (name varchar(80));
        CREATE TABLE "fetch" (id integer);
        CREATE TABLE token (id integer PRIMARY KEY, user_email varchar(255), password varchar(255), ip varchar(255));
        INSERT INTO domain (name, created_at) VALUES ('a.org', '2020-01-02'), ('b.org', '2020-01-03'), ('mailu-admin', '2020-01-04')"#,
    add: r#"INSERT INTO "user" (email, domain_name, created_at, password) VALUES ('{name}', 'a.org', '{year}-02-03',
        '$bcrypt-sha256$v=2,t=2b,r=4$YkUzg9IwU0DoEfCi1bSOdu$j3zdZ8QDQ6aC7DBMmFQ5VQeKKlOITBy')"#,
    users: &[
        ("ann@a.org", Admitted, ""),
        (
            "boss@b.org",
            Admitted,
            r#"UPDATE "user" SET global_admin = true, domain_name = 'b.org' WHERE email = '{name}'"#,
        ),
        (
            "sly@mailu-admin",
            Admitted,
            r#"UPDATE "user" SET domain_name = 'mailu-admin' WHERE email = '{name}'"#,
        ),
        ("off@a.org", Disabled, r#"UPDATE "user" SET enabled = false WHERE email = '{name}'"#),
        (
            "fresh@a.org",
            MustChange,
            r#"UPDATE "user" SET change_pw_next_login = true WHERE email = '{name}'"#,
        ),
        (
            "blf@a.org",
            Admitted,
            r#"UPDATE "user" SET password = '{BLF-CRYPT}{bcrypt}' WHERE email = '{name}'"#,
        ),
        (
            "pbkdf2@a.org",
            Admitted,
            r#"UPDATE "user" SET password = '{PBKDF2}$pbkdf2-sha512$1000$zJkzhlDKOWeMcY7ROue89w$vahI7Zdx99GMYyCuPvSob/hb0DunviJQ5Y.L70Ghm8zHyykVcywY7xdT3V5oP0jDKg2Pn2dn/cPn1I658urRog'
            WHERE email = '{name}'"#,
        ),
        (
            "ssha@a.org",
            Admitted,
            r#"UPDATE "user" SET password = '{SSHA512}i8+zrb5qR1T3f0/lwgv8jLVdXrzrZgvDOAsDQd61LP4Cm7PLS9RVUCZzaV5C7OedDFEAmzvtJEOSUE7rlWgyDEFIqfXemzNG'
            WHERE email = '{name}'"#,
        ),
        // We could read these, but Mailu does not.
        (
            "plain@a.org",
            NoPassword,
            r#"UPDATE "user" SET password = '{PLAIN}correct horse' WHERE email = '{name}'"#,
        ),
        (
            "lower@a.org",
            NoPassword,
            r#"UPDATE "user" SET password = '{blf-crypt}{bcrypt}' WHERE email = '{name}'"#,
        ),
    ],
    names: ("\"user\"", "email"),
    identity: Some("ann@a.org:20010203000000"),
    groups: &[
        ("ann@a.org", &["a.org"]),
        ("boss@b.org", &["b.org", "mailu-admin"]),
        ("sly@mailu-admin", &[]),
    ],
    // They are tried below, because the query needs a service.
    group_identities: &[],
    rules: &[
        ("\"user\"", "enabled"),
        ("\"user\"", "enable_imap"),
        ("\"user\"", "change_pw_next_login"),
    ],
    changes_passwords: false,
};

fn on(site: Site) {
    for (flags, left) in [
        ("enable_imap = true", "sshd dovecot imap pop3 smtp"),
        ("enable_imap = false", "sshd pop3 smtp"),
        ("enable_imap = true, enable_pop = false", "sshd imap smtp"),
    ] {
        site.database.run(&format!(r#"UPDATE "user" SET {flags}"#));
        assert_eq!(site.admitting("ann@a.org", "sshd dovecot imap pop3 smtp").join(" "), left);
    }

    // A stranger may register a domain again.
    assert_eq!(site.groups_named("a.org"), ["a.org:20200102000000"]);
    assert_eq!(site.groups_named("mailu-admin"), ["mailu-admin"]);
    let settings = site.host.read("/etc/pwhash/pwhash.toml");
    site.host.configure(&(settings + "accounts.allowed_groups = ['a.org', 'mailu-admin']"));
    site.host.pwhash(&["sync"], "").ok();
    site.expect("ann@a.org", Admitted);
    for change in ["signup_enabled = true", "signup_enabled = false, created_at = '2026-01-01'"] {
        site.database.run(&format!("UPDATE domain SET {change}"));
        site.host.account("", "ann@a.org").expect(PERM_DENIED, "none of the allowed groups");
    }
    site.expect("boss@b.org", Admitted);
}

#[test]
fn on_sqlite() {
    on(Site::tried(&PRESET, Sqlite));
}

#[test]
fn on_postgresql() {
    on(Site::tried(&PRESET, Postgres));
}

/// MySQL hides from the reader the tables by which `init` knows Mailu.
#[test]
fn on_mysql() {
    let site = Site::new(&PRESET, Mysql);
    assert_eq!(site.plan["app"], "mailu");
    PRESET.users.iter().for_each(|(name, verdict, _)| site.expect(name, *verdict));
    site.spellings_are_taken();
    site.groups_are_carried();
    site.members_are_found();
    site.another_schema_is_a_fault();
    site.the_grant_is_exact();
    on(site);
    Site::new(&PRESET, Mysql).an_account_stays_with_its_person();
}

#[test]
fn a_copy_of_the_users_alone_takes_tokens_only_where_the_stack_does() {
    let host = crate::init::installed();
    let database = Database::new(Sqlite, &host);
    database.run(include_str!("../../cases/mailu.sql"));
    host.configure(&format!("store = '{}'\napp = 'mailu'", database.readers_url()));
    host.auth("", "ann@example.org", "Ferry-7-lamp").expect(SUCCESS, "");
    host.auth("", "ann@example.org", "1".repeat(32)).expect(AUTH_ERR, "wrong password");
    for password in ["Ferry-7-lamp".into(), "1".repeat(32), "2".repeat(32)] {
        host.auth("app_passwords", "ann@example.org", password).expect(SUCCESS, "");
    }
    host.auth("", "bob@example.org", "Ferry-7-lamp").expect(AUTH_ERR, "disabled");
}

#[test]
fn init_starts_from_mailus_directory_and_required_tokens_turn_passwords_off() {
    let site = Site::new(&PRESET, Sqlite);
    let (host, file) = (&site.host, "/var/lib/site/mailu.env");
    let settings = "# Mailu main configuration file\nSECRET_KEY=0123456789ABCDEF\nDOMAIN=a.org\nHOSTNAMES=mail.a.org\n\
        TLS_FLAVOR=letsencrypt\nAUTH_RATELIMIT_IP=5/hour\nRELAYNETS=\nWELCOME_BODY=Welcome, if you can read this, it's set up!\n";
    host.sh("rm /etc/pwhash/pwhash.toml; cd /var/lib/site; mkdir data; mv site.db data/main.db")
        .ok();
    host.write(file, format!("{settings}SQLALCHEMY_DATABASE_URI=sqlite:////data/main.db\n"));
    assert_eq!(site.dry_run("/var/lib/site")["store"], "/var/lib/site/data/main.db");

    host.write(file, settings);
    host.sh("pwhash init /var/lib/site --group a.org --yes --set serve.sync_seconds=0").ok();
    site.expect("ann@a.org", Admitted);
    host.sh("id ann@a.org").ok();
    host.account("", "boss@b.org").expect(PERM_DENIED, "none of the allowed groups");
    for (word, code) in [("True", AUTH_ERR), ("No", SUCCESS), ("0", AUTH_ERR), ("", SUCCESS)] {
        host.write(file, format!("{settings}AUTH_REQUIRE_TOKENS={word}\n"));
        host.pwhash(&["sync"], "").ok();
        host.auth("", "ann@a.org", PASSWORD).expect(code, "");
    }
}
