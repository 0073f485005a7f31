//! From Grafana's pkg/services/sqlstore/migrations.

use super::*;

static PRESET: Preset = Preset {
    app: "grafana",
    realm: None,
    tables: r#"
        CREATE TABLE "user" (id integer PRIMARY KEY, login varchar(190) NOT NULL, email varchar(190) NOT NULL,
            name varchar(255), password varchar(255), salt varchar(50), is_admin bool DEFAULT false,
            is_disabled bool DEFAULT false, is_service_account bool DEFAULT false, created {datetime} NOT NULL);
        CREATE TABLE user_auth (user_id bigint, auth_module varchar(190));
        CREATE TABLE org_user (org_id bigint, user_id bigint, role varchar(20));
        CREATE TABLE team (id integer, name varchar(190), org_id bigint, created {datetime} NOT NULL);
        CREATE TABLE team_member (team_id bigint, user_id bigint);
        CREATE TABLE login_attempt (username varchar(190), created integer);
        INSERT INTO team VALUES (1, 'ops', 1, '2020-01-02 13:04:05'), (2, 'ops', 2, '2020-01-02 13:04:06'),
            (3, 'x,grafana-admin', 1, '2020-01-02 13:04:07'), (4, 'leer ä', 3, '2020-01-02 13:04:08');
        [sqlite] UPDATE team SET created = created || '.99969982 +0330 +0330 m=+6.696806080' WHERE id = 2"#,
    add: r#"INSERT INTO "user" (id, login, email, created, salt, password)
        VALUES ({id}, '{name}', '{name}@example.org', '{year}-02-03 16:05:06', 'Qw3rTy9uIo',
        '3098b091c117f59bd33db3f113eecdcf8dc2802cd61bcfcb671e12c4af030ab6bf958a00fddf95730f1f37343d3a537c7ac3')"#,
    users: &[
        (
            "ann",
            Admitted,
            "INSERT INTO org_user VALUES (1, {id}, 'Editor'); INSERT INTO team_member VALUES (1, {id})",
        ),
        (
            "guest",
            Admitted,
            "INSERT INTO org_user VALUES (2, {id}, 'Admin'); INSERT INTO team_member VALUES (2, {id})",
        ),
        (
            "boss",
            Admitted,
            r#"UPDATE "user" SET is_admin = true, is_service_account = NULL WHERE id = {id}"#,
        ),
        ("comma", Admitted, "INSERT INTO team_member VALUES (3, {id})"),
        ("off", Disabled, r#"UPDATE "user" SET is_disabled = true WHERE id = {id}"#),
        (
            "five",
            NoPassword,
            "INSERT INTO login_attempt VALUES ('five', {now}), ('five', {now}), ('five', {now}),
            ('five', {now}), ('five@example.org', {now})",
        ),
        (
            "four",
            Admitted,
            "INSERT INTO login_attempt VALUES ('four', {now}), ('four', {now}), ('four', {now}),
            ('four', {now}), ('four', {now} - 310)",
        ),
        ("blank", NoPassword, r#"UPDATE "user" SET password = '' WHERE id = {id}"#),
        ("robot", LeftOut, r#"UPDATE "user" SET is_service_account = true WHERE id = {id}"#),
        ("ldap", LeftOut, "INSERT INTO user_auth VALUES ({id}, 'ldap')"),
    ],
    names: ("\"user\"", "login"),
    identity: Some("1:20010203160506"),
    groups: &[
        ("ann", &["org-editor", "team-ops"]),
        ("guest", &["org-admin@2", "team-ops@2"]),
        ("boss", &["grafana-admin"]),
    ],
    group_identities: &[
        ("grafana-admin", "grafana-admin"),
        ("org-admin@2", "org-admin@2"),
        ("org-editor", "org-editor"),
        ("team-ops", "1:20200102130405"),
        ("team-ops@2", "2:20200102130406"),
    ],
    rules: &[
        ("\"user\"", "is_disabled"),
        ("\"user\"", "is_service_account"),
        ("login_attempt", "created"),
    ],
    changes_passwords: false,
};

fn on(product: Product) -> Site {
    let site = Site::tried(&PRESET, product);
    assert_eq!(site.shown("comma")["groups"], json!(["team-x,grafana-admin"]));
    site.host.account("accounts.allowed_groups=grafana-admin", "comma").expect(PERM_DENIED, "");

    // None of these has a member.
    for name in ["org-viewer", "org-none", "org-editor@2", "org-admin@3"] {
        assert_eq!(site.groups_named(name), [name]);
    }
    assert_eq!(site.groups_named("team-leer ä@3"), ["4:20200102130408"]);
    for name in ["org-viewer@1", "org-viewer@4", "org-owner", "team-Ops", "team-ops ", "ops"] {
        assert!(site.groups_named(name).is_empty(), "{name}");
    }
    // A team in the first organisation can spell the name of one in another.
    site.database.run("INSERT INTO team VALUES (5, 'ops@2', 1, '2021-01-02 13:04:05')");
    assert_eq!(site.groups_named("team-ops@2"), ["2:20200102130406", "5:20210102130405"]);

    site.flood(&format!(
        "INSERT INTO org_user SELECT id, 1, 'Viewer' FROM {{each}};
        INSERT INTO team SELECT id, '{}', id, '2022-01-02 13:04:05' FROM {{each}};
        INSERT INTO team_member SELECT id, 1 FROM {{each}}",
        "\u{1}".repeat(100)
    ));
    assert_eq!(site.shown("ann")["groups"].as_array().unwrap().len(), 1000);
    site.host.account("accounts.allowed_groups=team-ops", "ann").expect(SUCCESS, "");
    site
}

#[test]
fn on_sqlite() {
    let site = on(Sqlite);
    // Some of SQLite's functions end a text at a NUL.
    for (start, end) in [("x", ",grafana-admin"), ("ops", "x")] {
        let sql = format!("UPDATE team SET name = '{start}' || char(0) || '{end}' WHERE id = 3");
        site.database.run(&sql);
        assert_eq!(site.shown("comma")["groups"], json!([format!("team-{start}\0{end}")]));
        for group in ["grafana-admin", "team-ops", "team-x"] {
            let allowed = format!("accounts.allowed_groups={group}");
            site.host.account(&allowed, "comma").expect(PERM_DENIED, "");
        }
        assert_eq!(site.groups_named("team-ops"), ["1:20200102130405"]);
    }
}

#[test]
fn on_postgresql() {
    on(Postgres);
}

#[test]
fn on_mysql() {
    on(Mysql);
}

#[test]
fn the_lockout_follows_grafana_ini_unless_the_environment_overrides_it() {
    let site = Site::new(&PRESET, Sqlite);
    let (host, file) = (&site.host, "/etc/grafana/grafana.ini");
    host.configure(&format!("app_config = '{file}'\n{}", host.read("/etc/pwhash/pwhash.toml")));
    for (line, four, five) in [
        (";brute_force_login_protection_max_attempts = 9", Admitted, NoPassword),
        ("brute_force_login_protection_max_attempts = 3", NoPassword, NoPassword),
        ("disable_brute_force_login_protection = true", Admitted, Admitted),
    ] {
        host.write(file, format!("[auth.basic]\n[security]\n{line}\n"));
        host.pwhash(&["sync"], "").ok();
        site.expect("four", four);
        site.expect("five", five);
    }

    host.write("/etc/default/grafana-server", "GF_AUTH_DISABLE_LOGIN_FORM=true\n");
    host.pwhash(&["sync"], "").ok();
    let cause = "the environment variable GF_AUTH_DISABLE_LOGIN_FORM overrides";
    host.auth("", "ann", PASSWORD).expect(AUTH_ERR, cause);
    let init = ["init", &site.database.readers_url(), "--everyone", "--yes"];
    host.pwhash(&init, "").fails(2, "--set app_rules.passwords_off=yes");
    host.pwhash(&[&init[..], &["--set", "app_rules.passwords_off=no"]].concat(), "");
    site.expect("ann", Admitted);
}
