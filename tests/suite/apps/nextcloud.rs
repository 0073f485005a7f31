//! From Nextcloud's core/Migrations.

use super::*;

static PRESET: Preset = Preset {
    app: "nextcloud",
    realm: None,
    // Not the default prefix, so `init` has to find it.
    tables: "
        [mysql] ALTER DATABASE COLLATE utf8mb4_bin;
        CREATE TABLE nc_users (uid varchar(64) PRIMARY KEY, displayname varchar(64),
            password varchar(255) NOT NULL, uid_lower varchar(64));
        CREATE TABLE nc_preferences (userid varchar(64), appid varchar(32), configkey varchar(64), configvalue text);
        CREATE TABLE nc_group_user (gid varchar(64), uid varchar(64));
        CREATE TABLE nc_twofactor_providers (provider_id varchar(32), uid varchar(64), enabled smallint NOT NULL)",
    add: "INSERT INTO nc_users VALUES ('{name}', NULL, '1|{bcrypt}', '{name}');
        INSERT INTO nc_preferences VALUES ('{name}', 'settings', 'email', '{name}@example.org'),
            ('{name}', 'files', 'enabled', 'false')",
    users: &[
        ("ann", Admitted, "INSERT INTO nc_group_user VALUES ('admin', 'ann'), ('dev', 'ann')"),
        ("comma", Admitted, "INSERT INTO nc_group_user VALUES ('sales', 'comma'), ('x,admin', 'comma')"),
        ("back", Admitted, "INSERT INTO nc_preferences VALUES ('back', 'core', 'enabled', 'true')"),
        ("off", Disabled, "INSERT INTO nc_preferences VALUES ('off', 'core', 'enabled', 'false')"),
        ("unclear", Disabled, "INSERT INTO nc_preferences VALUES ('unclear', 'core', 'enabled', NULL)"),
        ("totp", SecondFactor, "INSERT INTO nc_twofactor_providers VALUES ('totp', 'totp', 1)"),
        ("codes", Admitted, "INSERT INTO nc_twofactor_providers VALUES ('totp', 'codes', 0), ('backup_codes', 'codes', 1)"),
        ("blank", NoPassword, "UPDATE nc_users SET password = '' WHERE uid = 'blank'"),
        ("ldap", LeftOut, "DELETE FROM nc_users WHERE uid = 'ldap'"),
    ],
    names: ("nc_users", "uid"),
    identity: None,
    groups: &[("ann", &["admin", "dev"]), ("back", &[])],
    group_identities: &[],
    rules: &[("nc_preferences", "configvalue"), ("nc_twofactor_providers", "enabled")],
    changes_passwords: false,
};

fn on(product: Product) {
    let site = Site::tried(&PRESET, product);
    site.host.account("accounts.allowed_groups=sales", "comma").expect(SUCCESS, "");
    site.host.account("accounts.allowed_groups=admin", "comma").expect(PERM_DENIED, "");
}

#[test]
fn on_sqlite() {
    on(Sqlite);
}

#[test]
fn on_postgresql() {
    on(Postgres);
}

#[test]
fn on_mysql() {
    on(Mysql);
}
