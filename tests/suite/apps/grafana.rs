//! From Grafana's pkg/services/sqlstore/migrations.

use super::*;

static PRESET: Preset = Preset {
    app: "grafana",
    realm: None,
    tables: r#"
        CREATE TABLE "user" (id integer PRIMARY KEY, login varchar(190) NOT NULL, email varchar(190) NOT NULL,
            name varchar(255), password varchar(255), salt varchar(50), is_admin bool DEFAULT false,
            is_disabled bool DEFAULT false, is_service_account bool DEFAULT false);
        CREATE TABLE user_auth (user_id bigint, auth_module varchar(190));
        CREATE TABLE org_user (org_id bigint, user_id bigint, role varchar(20));
        CREATE TABLE team (id integer, name varchar(190), org_id bigint);
        CREATE TABLE team_member (team_id bigint, user_id bigint);
        CREATE TABLE login_attempt (username varchar(190), created integer);
        INSERT INTO team VALUES (1, 'ops', 1), (2, 'ops', 2), (3, 'x,grafana-admin', 1)"#,
    add: r#"INSERT INTO "user" (id, login, email, salt, password) VALUES ({id}, '{name}', '{name}@example.org', 'Qw3rTy9uIo',
        '3098b091c117f59bd33db3f113eecdcf8dc2802cd61bcfcb671e12c4af030ab6bf958a00fddf95730f1f37343d3a537c7ac3')"#,
    users: &[
        (
            "ann",
            Admitted,
            "INSERT INTO org_user VALUES (1, {id}, 'Editor'); INSERT INTO team_member VALUES (1, {id}), (3, {id})",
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
    groups: &[
        ("ann", &["org-editor", "team-ops"]),
        ("guest", &["org-admin@2", "team-ops@2"]),
        ("boss", &["grafana-admin"]),
    ],
    rules: &[
        ("\"user\"", "is_disabled"),
        ("\"user\"", "is_service_account"),
        ("login_attempt", "created"),
    ],
    changes_passwords: false,
};

#[test]
fn on_sqlite() {
    Site::tried(&PRESET, Sqlite);
}

#[test]
fn on_postgresql() {
    Site::tried(&PRESET, Postgres);
}

#[test]
fn on_mysql() {
    Site::tried(&PRESET, Mysql);
}
