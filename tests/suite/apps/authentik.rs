//! From authentik's Django models.

use super::*;

static PRESET: Preset = Preset {
    app: "authentik",
    realm: None,
    tables: "
        CREATE TABLE authentik_core_user (id integer PRIMARY KEY, username varchar(150), password varchar(128), name text DEFAULT '',
            email varchar(254) DEFAULT '', is_active bool DEFAULT true, type text DEFAULT 'internal', path text DEFAULT 'users',
            attributes jsonb DEFAULT '{}', date_joined timestamptz NOT NULL);
        CREATE TABLE authentik_core_group (group_uuid uuid PRIMARY KEY, name text);
        CREATE TABLE authentik_core_user_groups (user_id integer, group_id uuid);
        INSERT INTO authentik_core_group SELECT md5(name)::uuid, name FROM unnest(ARRAY['staff', 'ops', 'night']) name;
        CREATE MATERIALIZED VIEW authentik_core_groupancestry (descendant_id, ancestor_id) AS
            SELECT md5(d)::uuid, md5(a)::uuid FROM (VALUES ('ops', 'staff'), ('night', 'ops'), ('night', 'staff')) pairs (d, a);
        CREATE TABLE authentik_stages_authenticator_duo_duodevice (user_id integer, confirmed bool);
        CREATE TABLE authentik_stages_authenticator_email_emaildevice (user_id integer, confirmed bool);
        CREATE TABLE authentik_stages_authenticator_sms_smsdevice (user_id integer, confirmed bool);
        CREATE TABLE authentik_stages_authenticator_static_staticdevice (user_id integer, confirmed bool);
        CREATE TABLE authentik_stages_authenticator_totp_totpdevice (user_id integer, confirmed bool, t0 bigint DEFAULT 0, id serial,
            key varchar(80) DEFAULT '3132333435363738393031323334353637383930', step smallint DEFAULT 60, digits smallint DEFAULT 8);
        CREATE TABLE authentik_stages_authenticator_webauthn_webauthndevice (user_id integer, confirmed bool);
        -- Django's own tables, less the one of users.
        CREATE TABLE auth_group (id integer, name varchar(150));
        CREATE TABLE django_content_type (app_label varchar(100))",
    add: "INSERT INTO authentik_core_user (id, username, date_joined, password)
        VALUES ({id}, '{name}', '{year}-02-03 18:05:06.9999+02', 'pbkdf2_sha256$1000$saltsalt$qQDPSZa3Ormyy9oK1Pu0ZLLwP2Svzmx3yu8OvDdq/J0=')",
    users: &[
        ("ann", Admitted, "INSERT INTO authentik_core_user_groups VALUES ({id}, md5('ops')::uuid)"),
        ("guest", Admitted, "UPDATE authentik_core_user SET type = 'external' WHERE id = {id}"),
        ("off", Disabled, "UPDATE authentik_core_user SET is_active = false WHERE id = {id}"),
        ("blank", NoPassword, "UPDATE authentik_core_user SET password = '!unusable' WHERE id = {id}"),
        ("duo", SecondFactor, "INSERT INTO authentik_stages_authenticator_duo_duodevice VALUES ({id}, true)"),
        ("email", SecondFactor, "INSERT INTO authentik_stages_authenticator_email_emaildevice VALUES ({id}, true)"),
        ("sms", SecondFactor, "INSERT INTO authentik_stages_authenticator_sms_smsdevice VALUES ({id}, true)"),
        ("codes", SecondFactor, "INSERT INTO authentik_stages_authenticator_static_staticdevice VALUES ({id}, true)"),
        ("totp", OneTimeCode("--totp -s 60 -d 8"), "INSERT INTO authentik_stages_authenticator_totp_totpdevice VALUES ({id}, true)"),
        ("shifted", SecondFactor, "INSERT INTO authentik_stages_authenticator_totp_totpdevice VALUES ({id}, true, 7)"),
        ("key", SecondFactor, "INSERT INTO authentik_stages_authenticator_webauthn_webauthndevice VALUES ({id}, true)"),
        ("enrolling", Admitted, "INSERT INTO authentik_stages_authenticator_totp_totpdevice VALUES ({id}, false)"),
        ("AnonymousUser", LeftOut, ""),
        ("robot", LeftOut, "UPDATE authentik_core_user SET type = 'service_account' WHERE id = {id}"),
        ("outpost", LeftOut, "UPDATE authentik_core_user SET type = 'internal_service_account' WHERE id = {id}"),
        ("ldap", LeftOut, r#"UPDATE authentik_core_user SET attributes = '{"distinguishedName": "cn=ldap"}' WHERE id = {id}"#),
        ("sourced", LeftOut, "UPDATE authentik_core_user SET path = 'goauthentik.io/sources/kerberos' WHERE id = {id}"),
    ],
    names: ("authentik_core_user", "username"),
    identity: Some("1:20010203160506"),
    groups: &[("ann", &["ops", "staff"]), ("guest", &[])],
    group_identities: &[("ops", "e8478978-26ce-b834-6eb5-141f8c23436a"), ("staff", "12532084-65b1-efa8-76f9-82d8a9e73eef")],
    rules: &[("authentik_core_user", "is_active"), ("authentik_core_user", "type"), ("authentik_stages_authenticator_totp_totpdevice", "confirmed")],
    changes_passwords: false,
};

#[test]
fn on_postgresql() {
    let site = Site::tried(&PRESET, Postgres);
    // A later release moves the passwords, and leaves the old ones behind.
    let table = "authentik_stages_password_passworddevice";
    site.database.run(&format!(
        "CREATE TABLE {table} AS SELECT id AS user_id, password, CASE username WHEN 'guest' THEN now() END AS locked_at
            FROM authentik_core_user WHERE username <> 'enrolling'"
    ));
    site.host.auth("", "ann", PASSWORD).expect(AUTHINFO_UNAVAIL, "run the GRANT");
    site.database.run("ALTER TABLE authentik_core_user DROP password");
    site.regrant("authentik");
    for app in ["authentik", "authentik+password_device"] {
        site.use_app(app);
        for (name, verdict) in
            [("ann", Admitted), ("guest", NoPassword), ("enrolling", NoPassword), ("off", Disabled)]
        {
            site.expect(name, verdict);
        }
    }
    site.database.run(&format!("ALTER TABLE {table} DROP locked_at"));
    site.expect_fault("locked_at");
}

/// The table of members has another name, and its later name is that of a link to Django's groups.
const RELEASE_2025_12: &str =
    "ALTER TABLE authentik_core_user_groups RENAME TO authentik_core_user_ak_groups;
    CREATE TABLE authentik_core_user_groups (user_id integer, group_id integer)";
const RELEASE_2025_2: &str = "DROP MATERIALIZED VIEW authentik_core_groupancestry;
    ALTER TABLE authentik_core_group ADD parent_id uuid;
    UPDATE authentik_core_group SET parent_id = md5(CASE name WHEN 'ops' THEN 'staff' WHEN 'night' THEN 'ops' END)::uuid";
const RELEASE_2024_12: &str = "DROP TABLE authentik_stages_authenticator_email_emaildevice";

#[test]
fn on_earlier_releases() {
    let steps = [RELEASE_2025_12, RELEASE_2025_2, RELEASE_2024_12];
    for count in 1..=steps.len() {
        let site = Site::on_release(&PRESET, Postgres, &steps[..count].join(";\n"));
        for (name, verdict) in [("ann", Admitted), ("off", Disabled), ("duo", SecondFactor)] {
            site.expect(name, verdict);
        }
        site.groups_are_carried();
        site.groups_have_their_identities();
        site.members_are_found();
        assert_eq!(site.grant_findings(), "");
        if count < steps.len() {
            site.expect("email", SecondFactor);
            continue;
        }
        // After an upgrade, the old GRANT must not hide a new kind of factor.
        site.database.run(
            "CREATE TABLE authentik_stages_authenticator_email_emaildevice AS SELECT 1 AS user_id, true AS confirmed",
        );
        site.host.auth("", "ann", PASSWORD).expect(AUTHINFO_UNAVAIL, "run the GRANT");
        site.regrant("authentik");
        site.expect("ann", SecondFactor);
    }
}

#[test]
fn init_reads_the_env_file() {
    let text = "AUTHENTIK_SECRET_KEY=k\nPG_DB={reader}\nPG_USER={reader}\nAUTHENTIK_POSTGRESQL__HOST={socket}\nAUTHENTIK_POSTGRESQL__PORT={port}\n";
    Site::new(&PRESET, Postgres).init_starts_from(".env", text);
}
