//! From Nextcloud's core/Migrations, and those of its app twofactor_totp.

use super::gitea::{CODE, KEY, follow, sealed};
use super::*;

const CONFIG: &str = "/var/lib/cloud/config/config.php";

pub(super) static PRESET: Preset = Preset {
    app: "nextcloud",
    realm: None,
    // Not the default prefix, so `init` has to find it.
    tables: "
        [mysql] ALTER DATABASE COLLATE utf8mb4_bin;
        CREATE TABLE nc_users (uid varchar(64) PRIMARY KEY, displayname varchar(64),
            password varchar(255) NOT NULL, uid_lower varchar(64));
        CREATE TABLE nc_preferences (userid varchar(64), appid varchar(32), configkey varchar(64), configvalue text);
        CREATE TABLE nc_group_user (gid varchar(64), uid varchar(64));
        CREATE TABLE nc_twofactor_providers (provider_id varchar(32), uid varchar(64), enabled smallint NOT NULL);
        CREATE TABLE nc_appconfig (appid varchar(32), configkey varchar(64), configvalue text);
        CREATE TABLE nc_twofactor_totp_secrets (user_id varchar(64) UNIQUE, secret text, state integer, algorithm varchar(10));
        CREATE TABLE nc_authtoken (id bigint PRIMARY KEY, uid varchar(64), token varchar(200), type smallint, expires integer,
            scope text, password_invalid boolean);
        INSERT INTO nc_appconfig VALUES ('password_policy', 'expiration', '90'), ('password_policy', 'enabled', 'yes'),
            ('twofactor_totp', 'enabled', 'yes'), ('files', 'enabled', 'no'), ('files', 'expiration', '1')",
    add: "INSERT INTO nc_users VALUES ('{name}', NULL, '1|{bcrypt}', '{name}');
        INSERT INTO nc_preferences VALUES ('{name}', 'settings', 'email', '{name}@example.org'),
            ('{name}', 'files', 'enabled', 'false')",
    users: &[
        ("ann", Admitted, "INSERT INTO nc_group_user VALUES ('admin', 'ann'), ('dev', 'ann')"),
        ("comma", Admitted, "INSERT INTO nc_group_user VALUES ('sales', 'comma'), ('x,admin', 'comma')"),
        ("back", Admitted, "INSERT INTO nc_preferences VALUES ('back', 'core', 'enabled', 'true')"),
        ("off", Disabled, "INSERT INTO nc_preferences VALUES ('off', 'core', 'enabled', 'false')"),
        ("unclear", Disabled, "INSERT INTO nc_preferences VALUES ('unclear', 'core', 'enabled', NULL)"),
        (
            "totp",
            SecondFactor,
            "INSERT INTO nc_twofactor_providers VALUES ('totp', 'totp', 1);
            INSERT INTO nc_twofactor_totp_secrets VALUES ('totp', NULL, 2, NULL)",
        ),
        (
            "both",
            SecondFactor,
            "INSERT INTO nc_twofactor_providers VALUES ('totp', 'both', 1), ('webauthn', 'both', 1);
            INSERT INTO nc_twofactor_totp_secrets VALUES ('both', NULL, 2, 'sha256')",
        ),
        // Nextcloud adds the provider's row at the next login.
        ("unlisted", SecondFactor, "INSERT INTO nc_twofactor_totp_secrets VALUES ('unlisted', NULL, 2, '')"),
        ("lost", SecondFactor, "INSERT INTO nc_twofactor_providers VALUES ('totp', 'lost', 1)"),
        (
            "key",
            SecondFactor,
            "INSERT INTO nc_twofactor_providers VALUES ('totp', 'key', 0), ('webauthn', 'key', 1);
            INSERT INTO nc_twofactor_totp_secrets VALUES ('key', NULL, 2, NULL)",
        ),
        ("begun", Admitted, "INSERT INTO nc_twofactor_totp_secrets VALUES ('begun', NULL, 1, NULL)"),
        (
            "recent",
            Admitted,
            "INSERT INTO nc_preferences VALUES ('recent', 'password_policy', 'pwd_last_updated', {now} - 90 * 86400 + 3600)",
        ),
        (
            "expired",
            MustChange,
            "INSERT INTO nc_preferences VALUES ('expired', 'password_policy', 'pwd_last_updated', {now} - 90 * 86400)",
        ),
        ("undated", Admitted, "INSERT INTO nc_preferences VALUES ('undated', 'password_policy', 'pwd_last_updated', '0')"),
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

/// In the form in which Nextcloud writes it.
pub(super) fn set_config(site: &Site, entries: &str) {
    let start = "<?php\n$CONFIG = array (\n  'instanceid' => 'oc1',\n  'passwordsalt' => 'salt',";
    follow(site, CONFIG, &format!("{start}\n  'secret' => '{KEY}',\n  {entries}\n);\n"));
}

fn set_seeds(site: &Site, form: &str) {
    site.database.run(&format!("UPDATE nc_twofactor_totp_secrets SET secret = '{}'", sealed(form)));
}

fn set_appconfig(site: &Site, app: &str, key: &str, value: &str) {
    site.database.run(&format!(
        "UPDATE nc_appconfig SET configvalue = '{value}' WHERE appid = '{app}' AND configkey = '{key}'"
    ));
}

fn parts_on(product: Product) {
    let site = Site::new(&PRESET, product);
    set_config(&site, "");
    site.expect("totp", SecondFactor);
    for form in ["nextcloud-1", "nextcloud-2", "nextcloud-3"] {
        set_seeds(&site, form);
        site.expect("totp", CODE);
    }
    site.expect("both", OneTimeCode("--totp=sha256"));
    site.expect("unlisted", CODE);
    site.expect("key", SecondFactor);
    site.expect("begun", Admitted);
    if product != Sqlite {
        site.with_old_grant(|| {
            ["totp", "both", "key"].iter().for_each(|name| site.expect(name, SecondFactor));
            ["ann", "expired"].iter().for_each(|name| site.expect(name, Admitted));
            let findings = site.grant_findings();
            assert!(findings.contains("expired passwords still work"), "{findings}");
        });
    }

    for (days, verdict) in [("0", Admitted), ("", Admitted), ("91", Admitted), ("30", MustChange)] {
        set_appconfig(&site, "password_policy", "expiration", days);
        site.expect("expired", verdict);
    }
    set_appconfig(&site, "password_policy", "enabled", "no");
    site.expect("expired", Admitted);
    set_appconfig(&site, "twofactor_totp", "enabled", "no");
    site.expect("totp", SecondFactor);
    set_appconfig(&site, "twofactor_totp", "enabled", "yes");

    // An older release of the app, and a site that never had it.
    site.database.run("ALTER TABLE nc_twofactor_totp_secrets DROP COLUMN algorithm");
    site.expect("totp", CODE);
    site.database.run("DROP TABLE nc_twofactor_totp_secrets");
    site.expect("totp", SecondFactor);
    site.expect("ann", Admitted);
}

#[test]
fn codes_and_expiry_on_sqlite() {
    parts_on(Sqlite);
}

#[test]
fn codes_and_expiry_on_postgresql() {
    parts_on(Postgres);
}

#[test]
fn codes_and_expiry_on_mysql() {
    parts_on(Mysql);
}

#[test]
fn a_second_factor_is_enforced_for_the_groups_that_config_php_names() {
    let site = Site::new(&PRESET, Sqlite);
    set_seeds(&site, "nextcloud-3");
    for (enforced, groups, excluded, refused) in [
        ("'false'", "", "", &[][..]),
        ("'true'", "", "", &["ann", "comma", "back"]),
        ("true", "0 => 'other', 1 => 'dev',", "", &["ann"]),
        ("'true'", "", "0 => 'sales',", &["ann", "back"]),
        ("'true'", "0 => 'sales',", "0 => 'sales',", &["comma"]),
    ] {
        let entries = format!(
            "'twofactor_enforced' => {enforced}, 'twofactor_enforced_groups' => array ({groups}),
            'twofactor_enforced_excluded_groups' => array ({excluded}),"
        );
        set_config(&site, &entries);
        for name in ["ann", "comma", "back"] {
            let login = site.host.auth("", name, PASSWORD);
            match refused.contains(&name) {
                true => login.expect(AUTH_ERR, "requires a second factor"),
                false => login.expect(SUCCESS, ""),
            };
        }
        site.expect("totp", CODE);
    }
}

#[test]
fn the_files_beside_config_php_override_it() {
    let site = Site::new(&PRESET, Sqlite);
    let beside = |name: &str, php: &str| {
        site.host.write(&CONFIG.replace("config.php", name), format!("<?php\n{php}\n"));
        set_config(&site, "'hide_login_form' => true, 'token_auth_enforced' => false,");
        site.host.auth("", "ann", PASSWORD)
    };
    // As in the Docker image, this computes only what is no rule.
    let cache = "if (getenv('CACHE')) { $CONFIG = ['redis' => ['host' => getenv('CACHE')]]; }";
    beside("cache.config.php", cache).expect(SUCCESS, "");
    for (mode, code, cause) in [("true", AUTH_ERR, "turned off"), ("false", SUCCESS, "")] {
        beside("1.config.php", &format!("$CONFIG = ['maintenance' => {mode}];"))
            .expect(code, cause);
    }
    let tokens = |value| format!("$CONFIG = ['token_auth_enforced' => {value}];");
    beside("config.sample.php", &tokens("true")).expect(SUCCESS, "");
    beside("2.config.php", &tokens("true")).expect(AUTH_ERR, "password logins turned off");
    beside("10.config.php", &tokens("false")).expect(SUCCESS, "");
    beside("11.config.php", &tokens("getenv('TOKENS')")).expect(AUTH_ERR, "passwords_off may hold");
}

#[test]
fn init_needs_only_the_directory_unless_a_variable_overrides_a_rule() {
    let site = Site::new(&PRESET, Sqlite);
    set_seeds(&site, "nextcloud-3");
    set_config(
        &site,
        "'datadirectory' => '/var/lib/site', 'dbtype' => 'sqlite3', 'dbname' => 'site',
        'dbtableprefix' => 'nc_', 'twofactor_enforced' => 'true',",
    );
    site.host.sh("rm -r /etc/pwhash/pwhash.toml /var/lib/pwhash/*").ok();
    let init = "pwhash init /var/lib/cloud --everyone --yes --set serve.sync_seconds=0";
    // The tests that run meanwhile see this variable too, so it is one that seldom counts.
    let variable = "NC_twofactor_enforced_excluded_groups";
    site.host.sh(&format!("{variable}=dev {init}")).fails(2, &format!("{variable} overrides"));
    site.host.sh(init).ok();
    site.host.auth("", "ann", PASSWORD).expect(AUTH_ERR, "requires a second factor");
    site.expect("totp", CODE);
}
