//! From the migrations of Laravel, Fortify and spatie/laravel-permission.

use pwhash_tests::WWW_DATA;

use super::*;

static PRESET: Preset = Preset {
    app: "laravel",
    realm: None,
    tables: "
        CREATE TABLE users (id bigint PRIMARY KEY, name varchar(255) NOT NULL, email varchar(255) NOT NULL UNIQUE,
            email_verified_at timestamp NULL, password varchar(255), two_factor_secret text, two_factor_recovery_codes text,
            two_factor_confirmed_at timestamp NULL, remember_token varchar(100), current_team_id bigint,
            created_at {datetime}, updated_at timestamp NULL, deleted_at timestamp NULL);
        CREATE TABLE roles (id bigint PRIMARY KEY, name varchar(255), guard_name varchar(255), created_at {datetime}, UNIQUE (name, guard_name));
        CREATE TABLE model_has_roles (role_id bigint, model_type varchar(255), model_id bigint, PRIMARY KEY (role_id, model_id, model_type));
        INSERT INTO roles VALUES (1, 'editor', 'web', '2020-01-02 03:04:05'), (2, 'ops', 'web', NULL), (3, 'root', 'admin', NULL)",
    add: r"INSERT INTO users (id, name, email, email_verified_at, password, created_at)
            VALUES ({id}, 'A B', '{name}', '2024-01-01 00:00:00', '{bcrypt}', '{year}-02-03 16:05:06');
        [sqlite] INSERT INTO model_has_roles VALUES (1, 'App\Models\User', {id})
        [postgresql] INSERT INTO model_has_roles VALUES (1, 'App\Models\User', {id})
        [mysql] INSERT INTO model_has_roles VALUES (1, 'App\\Models\\User', {id})
        ; SELECT 1",
    users: &[
        ("ann", Admitted, "INSERT INTO model_has_roles VALUES (2, 'team', {id}), (3, 'user', {id})"),
        ("bob@example.org", Admitted, "INSERT INTO model_has_roles VALUES (2, 'user', {id})"),
        ("unverified", LeftOut, "UPDATE users SET email_verified_at = NULL WHERE id = {id}"),
        ("social", NoPassword, "UPDATE users SET password = NULL WHERE id = {id}"),
        (
            "enrolled",
            SecondFactor,
            "UPDATE users SET two_factor_secret = 'eyJpdiI6', two_factor_confirmed_at = '2025-01-01 00:00:00' WHERE id = {id}",
        ),
        // Fortify asks for the code at once, unless the site has turned confirmation on.
        ("unconfirmed", SecondFactor, "UPDATE users SET two_factor_secret = 'eyJpdiI6' WHERE id = {id}"),
    ],
    names: ("users", "email"),
    identity: Some("1:20010203160506"),
    groups: &[("ann", &["editor"]), ("bob@example.org", &["editor", "ops"])],
    group_identities: &[("editor", "1:20200102030405"), ("ops", "2")],
    rules: &[],
    changes_passwords: false,
};

/// [`Site::new`] for an application that `init` has to be told about.
fn new_site(product: Product) -> Site {
    let host = crate::init::installed();
    let database = Database::new(product, &host);
    database.run(PRESET.tables);
    for (id, (name, _, more)) in (1..).zip(PRESET.users) {
        database.run(&PRESET.adding(id, name, more));
    }
    let mut site = Site { preset: &PRESET, host, database, plan: Value::Null };
    let owners = site.database.owners_url();
    let words = ["init", &owners, "--app", "laravel", "--everyone", "--dry-run", "--json"];
    site.plan = serde_json::from_str(&site.host.pwhash(&words, "").ok()).unwrap();
    site.grants("read").iter().for_each(|statement| site.database.run(statement));
    site.use_app("laravel");
    site
}

#[track_caller]
fn expect_locked_by(site: &Site, name: &str, column: &str) {
    site.host.auth("", name, PASSWORD).expect(AUTH_ERR, column);
    assert_ne!(site.host.account("", name).code, SUCCESS);
}

fn each_sites_own_columns_can_only_refuse(site: &Site) {
    let run = |sql: &str| site.database.run(sql);
    run("UPDATE users SET deleted_at = '2026-06-01 10:00:00' WHERE id = 2");
    expect_locked_by(site, "bob@example.org", "deleted_at");

    for (column, kind, value, cause) in [
        ("banned_at", "{datetime}", "'2026-06-01 10:00:00'", "banned_at"),
        ("is_suspended", "boolean DEFAULT false", "true", "suspended"),
        ("is_active", "boolean DEFAULT true", "false", "disabled"),
    ] {
        run(&format!("ALTER TABLE users ADD {column} {kind}"));
        site.expect("ann", Admitted);
        run(&format!("UPDATE users SET {column} = {value} WHERE id = 1"));
        expect_locked_by(site, "ann", cause);
        run(&format!("ALTER TABLE users DROP COLUMN {column}"));
    }

    let before = site.shown("ann");
    for column in ["username", "uid", "home", "shell", "groups", "ssh_keys", "identity"] {
        run(&format!(r#"ALTER TABLE users ADD "{column}" varchar(20) DEFAULT '/root'"#));
    }
    assert_eq!(site.shown("ann"), before);
    run(&format!("ALTER TABLE users ADD totp varchar(40) DEFAULT '{SEED}'"));
    site.expect("ann", SecondFactor);
    run("ALTER TABLE users DROP COLUMN totp");

    run("ALTER TABLE users ADD status varchar(9) DEFAULT 'pending'");
    let store = site.database.readers_url();
    let init = |more: &[&str]| {
        site.host.pwhash(&[&["init", &store, "--everyone", "--dry-run"], more].concat(), "")
    };
    let stopped = init(&[]).fails(2, "may decide who can log in: status\n");
    let advice = stopped.stderr.split_whitespace().find(|it| it.starts_with("waive=")).unwrap();
    init(&["--set", advice]).ok();
    let report = site.host.pwhash(&["check"], "").stdout;
    assert!(report.contains("`status`") && !report.contains("`email_verified_at`"), "{report}");
}

fn every_rule_holds(product: Product) {
    let site = new_site(product);
    for (name, verdict, _) in PRESET.users {
        site.expect(name, *verdict);
    }
    site.groups_are_carried();
    site.members_are_found();
    site.passwd_names_the_application();
    site.use_app("laravel+unverified");
    site.expect("unverified", Admitted);
    each_sites_own_columns_can_only_refuse(&site);

    // With teams, a role holds only within one of them.
    site.database.run("ALTER TABLE model_has_roles ADD tenant_id bigint DEFAULT 7");
    site.host
        .account("accounts.allowed_groups=editor", "ann")
        .expect(PERM_DENIED, "allowed groups");
    site.database.run("DROP TABLE model_has_roles");
    site.expect("ann", Admitted);

    new_site(product).an_account_stays_with_its_person();
}

#[test]
fn on_sqlite() {
    every_rule_holds(Sqlite);
}

#[test]
fn on_postgresql() {
    every_rule_holds(Postgres);
}

#[test]
fn on_mysql() {
    every_rule_holds(Mysql);
}

#[test]
fn a_user_with_a_uuid_is_followed_through_a_rename() {
    let site = new_site(Postgres);
    site.database.run(
        "DROP TABLE model_has_roles; ALTER TABLE users ALTER id TYPE uuid USING CAST(md5(email) AS uuid)",
    );
    site.host.pwhash(&["sync"], "").ok();
    site.database.run("UPDATE users SET email = 'zoe' WHERE email = 'ann'");
    site.expect("ann", Admitted);
}

const ENV: &str = r#"APP_NAME="Ferry Desk"
APP_KEY=base64:bm90IGEgcmVhbCBrZXk=

DB_CONNECTION=sqlite
# DB_HOST=127.0.0.1
# DB_DATABASE=laravel

REDIS_PASSWORD=null
MAIL_FROM_NAME="${APP_NAME}"
"#;

#[test]
fn init_starts_from_the_projects_directory_and_takes_no_plain_table_for_it() {
    const FILE: &str = "/var/lib/desk/database/database.sqlite";
    let host = crate::init::installed();
    host.write("/var/lib/desk/.env", ENV);
    host.write(FILE, "");
    let database = rusqlite::Connection::open(host.path(FILE)).unwrap();
    database.execute_batch(include_str!("../../cases/laravel.sql")).unwrap();
    database
        .execute_batch("CREATE TABLE migrations (id); CREATE TABLE password_reset_tokens (email)")
        .unwrap();
    host.sh(&format!("chown -R {WWW_DATA}:{WWW_DATA} /var/lib/desk")).ok();

    let plain =
        ["init", FILE, "--everyone", "--dry-run", "--json", "--set", "waive=email_verified_at"];
    let plan: Value = serde_json::from_str(&host.pwhash(&plain, "").ok()).unwrap();
    assert_eq!((&plan["app"], &plan["admitted"]), (&Value::Null, &json!(["ann"])));

    host.pwhash(
        &["init", "/var/lib/desk", "--everyone", "--yes", "--set", "serve.sync_seconds=0"],
        "",
    )
    .ok();
    let log_in = |name| host.auth("", name, "Ferry-7-lamp");
    log_in("ann@example.org").expect(SUCCESS, "");
    log_in("bob@example.org").expect(AUTH_ERR, "deleted_at");
    log_in("cy@example.org").expect(AUTH_ERR, "second factor");
}
