//! From MediaWiki's and OATHAuth's tables-generated.sql, with the blocks of 1.43 and both of OATHAuth's
//! schemas. docker-test also runs MediaWiki 1.39, on MariaDB.

use super::*;

const LOCAL_SETTINGS: &str = "/var/lib/site/LocalSettings.php";

// A time is 14 digits, except on PostgreSQL. An expiry here has only the date, which all three compare.
static PRESET: Preset = Preset {
    app: "mediawiki",
    realm: None,
    tables: r#"
        [sqlite]CREATE TABLE "user" (user_id integer PRIMARY KEY, user_name blob NOT NULL UNIQUE, user_real_name blob NOT NULL DEFAULT '',
        [sqlite]    user_password blob NOT NULL, user_email clob, user_registration blob, user_password_expires blob);
        [sqlite]CREATE TABLE user_groups (ug_user integer, ug_group blob, ug_expiry blob, PRIMARY KEY (ug_user, ug_group));
        [sqlite]CREATE TABLE block (bl_target integer NOT NULL, bl_expiry blob NOT NULL, bl_sitewide smallint NOT NULL);
        [sqlite]CREATE TABLE oathauth_users (id integer PRIMARY KEY, module varchar(255) NOT NULL, data blob);
        [sqlite]CREATE TABLE oathauth_types (oat_id integer PRIMARY KEY, oat_name blob NOT NULL);
        [sqlite]CREATE TABLE oathauth_devices (oad_id integer PRIMARY KEY, oad_user integer NOT NULL, oad_type integer NOT NULL, oad_data blob);
        [postgresql]CREATE TABLE "user" (user_id integer PRIMARY KEY, user_name text NOT NULL UNIQUE, user_real_name text NOT NULL DEFAULT '',
        [postgresql]    user_password text NOT NULL, user_email text, user_registration timestamptz, user_password_expires timestamptz);
        [postgresql]CREATE TABLE user_groups (ug_user integer, ug_group text, ug_expiry timestamptz, PRIMARY KEY (ug_user, ug_group));
        [postgresql]CREATE TABLE block (bl_target integer NOT NULL, bl_expiry timestamptz NOT NULL, bl_sitewide smallint NOT NULL);
        [postgresql]CREATE TABLE oathauth_users (id integer PRIMARY KEY, module varchar(255) NOT NULL, data text);
        [postgresql]CREATE TABLE oathauth_types (oat_id integer PRIMARY KEY, oat_name text NOT NULL);
        [postgresql]CREATE TABLE oathauth_devices (oad_id integer PRIMARY KEY, oad_user integer NOT NULL, oad_type integer NOT NULL, oad_data text);
        [mysql]CREATE TABLE "user" (user_id integer PRIMARY KEY, user_name varbinary(255) NOT NULL UNIQUE, user_real_name varbinary(255) NOT NULL DEFAULT '',
        [mysql]    user_password blob NOT NULL, user_email tinytext, user_registration varbinary(14), user_password_expires varbinary(14));
        [mysql]CREATE TABLE user_groups (ug_user integer, ug_group varbinary(255), ug_expiry varbinary(14), PRIMARY KEY (ug_user, ug_group));
        [mysql]CREATE TABLE block (bl_target integer NOT NULL, bl_expiry varbinary(14) NOT NULL, bl_sitewide smallint NOT NULL);
        [mysql]CREATE TABLE oathauth_users (id integer PRIMARY KEY, module varchar(255) NOT NULL, data blob);
        [mysql]CREATE TABLE oathauth_types (oat_id integer PRIMARY KEY, oat_name varbinary(255) NOT NULL);
        [mysql]CREATE TABLE oathauth_devices (oad_id integer PRIMARY KEY, oad_user integer NOT NULL, oad_type integer NOT NULL, oad_data blob);
        CREATE TABLE actor (actor_user integer UNIQUE);
        CREATE TABLE block_target (bt_id integer PRIMARY KEY, bt_user integer);
        INSERT INTO oathauth_types VALUES (1, 'webauthn'), (2, 'totp'), (3, 'recoverycodes')"#,
    add: r#"INSERT INTO "user" (user_id, user_name, user_password, user_registration) VALUES ({id}, '{name}',
        ':pbkdf2:sha512:30:16:c2l4dGVlbiBieXRlIHN0cg==:TJ0qbr9KdLAQdt00NA0PeQ==',
        [sqlite]'{year}0203160506'
        [postgresql]'{year}-02-03 18:05:06+02'
        [mysql]'{year}0203160506'
        );
        INSERT INTO actor VALUES ({id}); INSERT INTO block_target VALUES (100 + {id}, {id})"#,
    users: &[
        (
            "ann",
            Admitted,
            "INSERT INTO user_groups VALUES ({id}, 'sysop', NULL), ({id}, 'ops', '29990101'), ({id}, 'bot', '20200101')",
        ),
        (
            "old",
            Admitted,
            r#"UPDATE "user" SET user_password = '31eb744c2a9c63b2f8bbfbec41fbe864', user_registration = NULL WHERE user_id = {id}"#,
        ),
        ("importer", LeftOut, r#"UPDATE "user" SET user_password = '' WHERE user_id = {id}"#),
        ("Maintenance script", LeftOut, ""),
        ("ghost", Disabled, "DELETE FROM actor WHERE actor_user = {id}"),
        (
            "stale",
            MustChange,
            r#"UPDATE "user" SET user_password_expires = '20200101' WHERE user_id = {id}"#,
        ),
        (
            "current",
            Admitted,
            r#"UPDATE "user" SET user_password_expires = '29990101' WHERE user_id = {id}"#,
        ),
        ("banned", Disabled, "INSERT INTO block VALUES (100 + {id}, 'infinity', 1)"),
        ("suspended", Disabled, "INSERT INTO block VALUES (100 + {id}, '29990101', 1)"),
        ("forgiven", Admitted, "INSERT INTO block VALUES (100 + {id}, '20200101', 1)"),
        ("partial", Admitted, "INSERT INTO block VALUES (100 + {id}, 'infinity', 0)"),
        (
            "coded",
            OneTimeCode("--totp"),
            r#"INSERT INTO oathauth_devices VALUES (1, {id}, 1, '{}'), (2, {id}, 2, '{"secret":"GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ"}'), (3, {id}, 3, '{}')"#,
        ),
        (
            "sealed",
            SecondFactor,
            r#"INSERT INTO oathauth_devices VALUES (4, {id}, 2, '{"secret":"GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ","nonce":"AAAA"}')"#,
        ),
        ("keyed", SecondFactor, "INSERT INTO oathauth_devices VALUES (5, {id}, 1, '{}')"),
        (
            "oldcoded",
            OneTimeCode("--totp"),
            r#"INSERT INTO oathauth_users VALUES ({id}, 'totp', '{"keys":[{"secret":"GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ","scratch_tokens":[]}]}')"#,
        ),
        (
            "oldkeyed",
            SecondFactor,
            r#"INSERT INTO oathauth_users VALUES ({id}, 'webauthn', '{"keys":[{}]}')"#,
        ),
        ("oldempty", SecondFactor, "INSERT INTO oathauth_users VALUES ({id}, 'totp', NULL)"),
    ],
    names: (r#""user""#, "user_name"),
    identity: Some("1:20010203160506"),
    groups: &[("ann", &["ops", "sysop"]), ("current", &[])],
    group_identities: &[],
    rules: &[
        (r#""user""#, "user_password_expires"),
        ("user_groups", "ug_expiry"),
        ("block", "bl_expiry"),
    ],
    changes_passwords: false,
};

fn tried(product: Product) {
    let site = Site::tried(&PRESET, product);
    assert_eq!(site.shown("old")["identity"], "2");
    site.database.run(&PRESET.adding(40, "Bob baker", ""));
    // As on a new machine, where `init` chooses how accounts are named.
    std::fs::remove_file(site.host.path("/etc/pwhash/pwhash.toml")).unwrap();
    let plan = site.dry_run(&site.database.readers_url());
    site.use_app("mediawiki");
    assert!(plan["admitted"].as_array().unwrap().contains(&json!("bob.baker")), "{plan}");

    // The blocks of 1.39. Until a table of blocks can be read, nobody logs in.
    site.database.run(
        "DROP TABLE block; DROP TABLE block_target;
        [sqlite]CREATE TABLE ipblocks (ipb_user integer NOT NULL, ipb_expiry blob NOT NULL);
        [postgresql]CREATE TABLE ipblocks (ipb_user integer NOT NULL, ipb_expiry timestamptz NOT NULL);
        [mysql]CREATE TABLE ipblocks (ipb_user integer NOT NULL, ipb_expiry varbinary(14) NOT NULL);
        INSERT INTO ipblocks VALUES (0, 'infinity'), (8, 'infinity'), (9, '29990101'), (10, '20200101')",
    );
    if product != Sqlite {
        let login = site.host.auth("", "ann", PASSWORD);
        assert!(matches!(login.code, AUTHINFO_UNAVAIL | SERVICE_ERR), "{login:?}");
        site.database.run(
            &site.database.for_reader("GRANT SELECT (ipb_user, ipb_expiry) ON ipblocks TO owner"),
        );
    }
    for (name, verdict) in
        [("ann", Admitted), ("banned", Disabled), ("suspended", Disabled), ("forgiven", Admitted)]
    {
        site.expect(name, verdict);
    }

    // With no table of OATHAuth's in sight, only the wiki's settings can say that nobody has a factor.
    site.database.run("DROP TABLE oathauth_devices");
    site.expect("oldcoded", OneTimeCode("--totp"));
    site.expect("ann", Admitted);
    site.database.run("DROP TABLE oathauth_users");
    site.expect("ann", SecondFactor);
    site.use_app("mediawiki+no_factors");
    site.expect("ann", Admitted);
}

#[test]
fn on_sqlite() {
    tried(Sqlite);
}

#[test]
fn on_postgresql() {
    tried(Postgres);
}

#[test]
fn on_mysql() {
    tried(Mysql);
}

#[test]
fn the_rules_of_local_settings_hold() {
    let site = Site::new(&PRESET, Sqlite);
    let store = site.database.readers_url();
    site.host.configure(&format!(
        "store = '{store}'\napp = 'mediawiki'\napp_config = '{LOCAL_SETTINGS}'\naccounts.everyone = true\n"
    ));
    let (off, factor) = ("password logins turned off", "requires a second factor");
    let (may_be_off, may_need) = ("passwords_off may hold", "second_factor_required may hold");
    let local = "MediaWiki\\Auth\\LocalPasswordPrimaryAuthenticationProvider";
    let unset = format!("unset($wgAuthManagerAutoConfig['primaryauth'][{local}::class]);");
    let unset_by_name = format!("unset($wgAuthManagerAutoConfig['primaryauth']['{local}']);");
    // ann is a sysop, and current is in no group.
    for (line, of_ann, of_current) in [
        ("$wgOATHRequiredForGroups = []; $wgSharedDB = null;", "", ""),
        ("$wgOATHRequiredForGroups[] = 'sysop';", factor, ""),
        ("$wgOATHRequiredForGroups = ['bot', 'user'];", factor, factor),
        ("$wgOATHAuthEnforce2FAForAll = true;", factor, factor),
        ("$wgOATHAuthDatabase = 'central';", factor, factor),
        ("$wgVirtualDomainsMapping['virtual-oathauth'] = ['db' => 'central'];", may_need, may_need),
        (
            "$wgRestrictedGroups['sysop']['memberConditions'] = [APCOND_OATH_HAS2FA];",
            may_need,
            may_need,
        ),
        ("$wgOATHRequiredForGroups = ['old']; $wgAutopromote['old'] = [AGE, 9];", factor, factor),
        ("$wgOATHRequiredForGroups = ['sysop']; $wgAutopromote['old'] = [AGE, 9];", factor, ""),
        ("$wgSharedDB = 'central';", off, off),
        ("wfLoadExtension('CentralAuth');", off, off),
        ("wfLoadExtension('PluggableAuth');", off, off),
        ("wfLoadExtension('PluggableAuth'); $wgPluggableAuth_EnableLocalLogin = false;", off, off),
        ("wfLoadExtension('PluggableAuth'); $wgPluggableAuth_EnableLocalLogin = true;", "", ""),
        ("$wgAuthManagerAutoConfig['primaryauth'] = [];", may_be_off, may_be_off),
        (&unset, may_be_off, may_be_off),
        (&unset_by_name, may_be_off, may_be_off),
    ] {
        site.host.write(LOCAL_SETTINGS, format!("<?php\n$wgDBname = 'site';\n{line}\n"));
        site.host.pwhash(&["sync"], "").ok();
        for (name, cause) in [("ann", of_ann), ("current", of_current)] {
            let login = site.host.auth("", name, PASSWORD);
            let code = if cause.is_empty() { SUCCESS } else { AUTH_ERR };
            assert!(login.code == code && login.log.contains(cause), "{line} {login:?}");
        }
    }

    site.database.run("DROP TABLE oathauth_devices; DROP TABLE oathauth_users");
    for (line, verdict) in [("", Admitted), ("wfLoadExtension('OATHAuth');", SecondFactor)] {
        site.host.write(LOCAL_SETTINGS, format!("<?php\n$wgDBname = 'site';\n{line}\n"));
        site.host.pwhash(&["sync"], "").ok();
        site.expect("ann", verdict);
    }
}

#[test]
fn check_names_the_grant_that_a_newly_loaded_oathauth_needs() {
    let site = Site::new(&PRESET, Mysql);
    site.database.run(
        "REVOKE SELECT (id, module, data) ON oathauth_users FROM {reader};
        REVOKE SELECT (oad_id, oad_user, oad_type, oad_data) ON oathauth_devices FROM {reader}",
    );
    let settings = site.host.read("/etc/pwhash/pwhash.toml");
    site.host.configure(&format!("app_config = '{LOCAL_SETTINGS}'\n{settings}"));
    for (line, is_needed) in [("", false), ("wfLoadExtension('OATHAuth');", true)] {
        site.host.write(LOCAL_SETTINGS, format!("<?php\n$wgDBname = 'site';\n{line}\n"));
        site.host.pwhash(&["sync"], "").ok();
        let advice = site.grant_findings();
        assert_eq!(advice.contains("refuses every password"), is_needed, "{advice}");
    }
}
