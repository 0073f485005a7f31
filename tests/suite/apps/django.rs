//! From django.contrib.auth's models. docker-test also runs Django, with django-otp.

use super::*;

static PRESET: Preset = Preset {
    app: "django",
    realm: None,
    tables: "
        CREATE TABLE auth_user (id integer PRIMARY KEY, username varchar(150) UNIQUE, password varchar(128), email varchar(254) DEFAULT '',
            first_name varchar(150) DEFAULT '', last_name varchar(150) DEFAULT '', is_active bool DEFAULT true,
            is_staff bool DEFAULT false, is_superuser bool DEFAULT false, date_joined {datetime} NOT NULL);
        [postgresql] ALTER TABLE auth_user ALTER date_joined TYPE timestamptz;
        [mysql] ALTER TABLE auth_user MODIFY date_joined datetime(6) NOT NULL;
        CREATE TABLE auth_group (id integer PRIMARY KEY, name varchar(150));
        [mysql] ALTER TABLE auth_group CONVERT TO CHARSET latin1;
        CREATE TABLE auth_user_groups (user_id integer, group_id integer);
        CREATE TABLE django_content_type (app_label varchar(100));
        INSERT INTO auth_group VALUES (1, 'dev'), (2, 'django-staff'), (3, 'django-superuser'), (4, 'Django-Staff'), (5, 'büro')",
    add: "INSERT INTO auth_user (id, username, password, date_joined)
        VALUES ({id}, '{name}', 'pbkdf2_sha256$1000$saltsalt$qQDPSZa3Ormyy9oK1Pu0ZLLwP2Svzmx3yu8OvDdq/J0=',
        [sqlite] '{year}-02-03 16:05:06.999999'
        [postgresql] '{year}-02-03 18:05:06.999999+02'
        [mysql] '{year}-02-03 16:05:06.999999'
        )",
    users: &[
        ("ann", Admitted, "INSERT INTO auth_user_groups VALUES ({id}, 1), ({id}, 5)"),
        ("boss", Admitted, "UPDATE auth_user SET is_staff = true, is_superuser = true WHERE id = {id}"),
        ("poser", Admitted, "INSERT INTO auth_user_groups VALUES ({id}, 2), ({id}, 3), ({id}, 4)"),
        ("off", Disabled, "UPDATE auth_user SET is_active = false WHERE id = {id}"),
        ("blank", NoPassword, "UPDATE auth_user SET password = '!unusable' WHERE id = {id}"),
    ],
    names: ("auth_user", "username"),
    identity: Some("1:20010203160506"),
    groups: &[("ann", &["büro", "dev"]), ("boss", &["django-staff", "django-superuser"]), ("poser", &["Django-Staff"])],
    group_identities: &[
        ("Django-Staff", "4"),
        ("büro", "5"),
        ("dev", "1"),
        ("django-staff", "django-staff"),
        ("django-superuser", "django-superuser"),
    ],
    rules: &[("auth_user", "is_active"), ("auth_user", "date_joined"), ("django_content_type", "app_label")],
    changes_passwords: true,
};

/// With the tables of django-otp's plugins.
fn on_a_server(product: Product) {
    let site = Site::tried(&PRESET, product);
    let tables = ["totp", "hotp", "static", "email"].map(|it| format!("otp_{it}_{it}device"));
    for table in &tables {
        site.database.run(&format!(
            r#"CREATE TABLE {table} (user_id integer, confirmed bool, id integer DEFAULT 1, name text,
                "key" varchar(80) DEFAULT '3132333435363738393031323334353637383930',
                step integer DEFAULT 30, digits integer DEFAULT 6, t0 bigint DEFAULT 0)"#
        ));
    }
    for (table, option) in tables.iter().zip(["otp_totp", "otp_hotp", "otp_static", "otp_email"]) {
        site.regrant(&format!("django+{option}"));
        site.database.run(&format!("INSERT INTO {table} (user_id, confirmed) VALUES (2, true)"));
        site.expect("ann", Admitted);
        let has_codes = option == "otp_totp";
        site.expect("boss", if has_codes { OneTimeCode("--totp") } else { SecondFactor });
        site.expect_denied(table, &if has_codes { "name".into() } else { format!("{table}.key") });
    }
    site.passwd_needs_only_the_second_grant();
}

#[test]
fn on_sqlite() {
    Site::tried(&PRESET, Sqlite);
}

#[test]
fn on_postgresql() {
    on_a_server(Postgres);
}

#[test]
fn on_mysql() {
    on_a_server(Mysql);
}
