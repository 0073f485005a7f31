//! From the structs in Gitea's models/. Forgejo has the same columns, and more types of user.

use super::*;

const INI: &str = "/etc/gitea/app.ini";
/// That of tests/vectors/sealed-seeds.txt.
pub(super) const KEY: &str = "the key of the site";
pub(super) const CODE: Verdict = OneTimeCode("--totp");

static PRESET: Preset = Preset {
    app: "gitea",
    realm: None,
    tables: r#"
        [mysql] ALTER DATABASE COLLATE utf8mb4_bin;
        CREATE TABLE "user" (id bigint PRIMARY KEY, lower_name varchar(255) NOT NULL, name varchar(255) NOT NULL,
            full_name varchar(255), email varchar(255) DEFAULT '', passwd varchar(255) DEFAULT '',
            passwd_hash_algo varchar(255) DEFAULT '', salt varchar(32), must_change_password bool DEFAULT false,
            login_type integer DEFAULT 0, login_source bigint DEFAULT 0, type integer DEFAULT 0,
            is_active bool DEFAULT true, is_admin bool DEFAULT false, prohibit_login bool DEFAULT false,
            created_unix bigint);
        CREATE TABLE org_user (id integer PRIMARY KEY, uid bigint, org_id bigint);
        CREATE TABLE team (id bigint PRIMARY KEY, org_id bigint, lower_name varchar(255));
        CREATE TABLE team_user (id integer PRIMARY KEY, org_id bigint, team_id bigint, uid bigint);
        CREATE UNIQUE INDEX of_user ON org_user (uid, org_id);
        CREATE INDEX of_org ON team (org_id);
        CREATE UNIQUE INDEX of_team ON team_user (team_id, uid);
        CREATE TABLE email_address (uid bigint, lower_email varchar(255) UNIQUE, is_activated bool);
        CREATE TABLE public_key (owner_id bigint, content text, type integer);
        CREATE TABLE two_factor (id bigint PRIMARY KEY, uid bigint UNIQUE, secret varchar(255), scratch_hash varchar(255));
        CREATE TABLE webauthn_credential (user_id bigint);
        INSERT INTO "user" (id, lower_name, name, type, created_unix) VALUES (100, 'ops', 'Ops', 1, 1600000000),
            (101, 'gitea-admin', 'gitea-admin', 1, 1600000001), (102, 'empty', 'empty', 1, NULL);
        INSERT INTO team VALUES (1, 100, 'owners'), (2, 101, 'owners'), (3, 102, 'owners')"#,
    add: r#"INSERT INTO "user" (id, lower_name, name, created_unix, passwd_hash_algo, salt, passwd)
        VALUES ({id}, '{name}', '{name}', 1700000000, 'pbkdf2$1000$50', '101112131415161718191a1b1c1d1e1f',
        'db2e922c0c1b0bd7c963da34574c4e284f7b9754040f67007752793453335a310f9b42f50b9e9feb7d90fec436720937eea4')"#,
    users: &[
        (
            "ann",
            Admitted,
            "INSERT INTO org_user VALUES ({id}, {id}, 100); INSERT INTO team_user VALUES ({id}, 100, 1, {id})",
        ),
        ("boss", Admitted, r#"UPDATE "user" SET is_admin = true, login_type = 1 WHERE id = {id}"#),
        // An organisation's name must not make its maker an administrator.
        (
            "maker",
            Admitted,
            "INSERT INTO org_user VALUES ({id}, {id}, 101); INSERT INTO team_user VALUES ({id}, 101, 2, {id})",
        ),
        (
            "bcrypt",
            Admitted,
            r#"UPDATE "user" SET passwd_hash_algo = 'bcrypt$4', passwd = '{bcrypt}' WHERE id = {id}"#,
        ),
        (
            "scrypt",
            Admitted,
            r#"UPDATE "user" SET passwd_hash_algo = 'scrypt$16$2$1$50',
            passwd = '3b7553f671e456d4909e8c7c078c98b02055161438143e45b8c847ae6e0d6693d5778bd8fc90962fbe27f7f6a3d4c9cbdac9' WHERE id = {id}"#,
        ),
        (
            "old",
            Admitted,
            r#"UPDATE "user" SET passwd_hash_algo = 'pbkdf2', salt = 'Qw3rTy9uIo',
            passwd = '3098b091c117f59bd33db3f113eecdcf8dc2802cd61bcfcb671e12c4af030ab6bf958a00fddf95730f1f37343d3a537c7ac3' WHERE id = {id}"#,
        ),
        ("inactive", Disabled, r#"UPDATE "user" SET is_active = false WHERE id = {id}"#),
        ("unclear", Disabled, r#"UPDATE "user" SET is_active = NULL WHERE id = {id}"#),
        ("prohibited", Disabled, r#"UPDATE "user" SET prohibit_login = true WHERE id = {id}"#),
        ("fresh", MustChange, r#"UPDATE "user" SET must_change_password = true WHERE id = {id}"#),
        ("totp", SecondFactor, "INSERT INTO two_factor (id, uid) VALUES (7, {id})"),
        (
            "both",
            SecondFactor,
            "INSERT INTO two_factor (id, uid) VALUES (8, {id}); INSERT INTO webauthn_credential VALUES ({id})",
        ),
        ("key", SecondFactor, "INSERT INTO webauthn_credential VALUES ({id})"),
        ("blank", NoPassword, r#"UPDATE "user" SET passwd = '' WHERE id = {id}"#),
        ("org", LeftOut, r#"UPDATE "user" SET type = 1 WHERE id = {id}"#),
        ("bot", LeftOut, r#"UPDATE "user" SET type = 4 WHERE id = {id}"#),
        ("federated", LeftOut, r#"UPDATE "user" SET type = 6 WHERE id = {id}"#),
        ("ldap", LeftOut, r#"UPDATE "user" SET login_type = 2 WHERE id = {id}"#),
        ("sourced", LeftOut, r#"UPDATE "user" SET login_source = 1 WHERE id = {id}"#),
    ],
    names: ("\"user\"", "name"),
    identity: Some("1:1700000000"),
    groups: &[
        ("ann", &["ops", "owners@ops"]),
        ("boss", &["gitea-admin"]),
        ("maker", &["owners@gitea-admin"]),
        ("old", &[]),
    ],
    group_identities: &[
        ("gitea-admin", "gitea-admin"),
        ("ops", "100:1600000000"),
        ("owners@gitea-admin", "2:101:1600000001"),
        ("owners@ops", "1:100:1600000000"),
    ],
    rules: &[
        ("\"user\"", "prohibit_login"),
        ("\"user\"", "login_source"),
        ("two_factor", "uid"),
        ("webauthn_credential", "user_id"),
    ],
    changes_passwords: false,
};

fn on(product: Product) {
    let site = Site::tried(&PRESET, product);
    if product != Sqlite {
        site.expect_denied("two_factor", "scratch_hash");
    }
    assert_eq!(site.groups_named("empty"), ["102"]);
    assert_eq!(site.groups_named("owners@empty"), ["3:102:0"]);
    for name in ["ann", "Ops", "ops ", "owners", "dev@ops"] {
        assert!(site.groups_named(name).is_empty(), "{name}");
    }

    // These are older than her own, but she has joined them later.
    site.flood(
        r#"INSERT INTO "user" (id, lower_name, name, type) SELECT -id, concat('o', id), concat('o', id), 1 FROM {each};
        INSERT INTO org_user SELECT id, 1, -id FROM {each};
        INSERT INTO team SELECT -id, -id, 'flood' FROM {each};
        INSERT INTO team_user SELECT id, -id, -id, 1 FROM {each}"#,
    );
    assert_eq!(site.shown("ann")["groups"].as_array().unwrap().len(), 1000);
    for group in ["ops", "owners@ops"] {
        site.host.account(&format!("accounts.allowed_groups={group}"), "ann").expect(SUCCESS, "");
    }

    let key = |last| {
        format!(
            "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIAABAgMEBQYHCAkKCwwNDg8QERITFBUWFxgZGhscHR4{last}"
        )
    };
    // A user's own, a deploy key, a principal, and another user's.
    for (owner, last, kind) in [(1, 'a', 1), (1, 'b', 1), (1, 'c', 2), (1, 'd', 3), (2, 'e', 1)] {
        let row = format!("({owner}, '{} a, comment', {kind})", key(last));
        site.database.run(&format!("INSERT INTO public_key VALUES {row}"));
    }
    site.host.pwhash(&["sync"], "").ok();
    assert_eq!(
        site.host.pwhash(&["keys", "ann"], "").ok(),
        format!("{}\n{}\n", key('a'), key('b'))
    );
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

/// The value of a column with [`SEED`] in it, which another program has encrypted.
pub(super) fn sealed(name: &str) -> &'static str {
    let mut lines = include_str!("../../vectors/sealed-seeds.txt").lines();
    lines.find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')).unwrap()
}

/// Makes `file` the site's `app_config`, with this text from now on.
pub(super) fn follow(site: &Site, file: &str, text: &str) {
    site.use_app(site.preset.app);
    let ours = site.host.read("/etc/pwhash/pwhash.toml");
    site.host.configure(&format!("app_config = '{file}'\n{ours}"));
    site.host.write(file, text);
    site.host.pwhash(&["sync"], "").ok();
}

fn set_ini(site: &Site, text: &str) {
    follow(site, INI, &format!("[database]\nDB_TYPE = sqlite3\n{text}\n"));
}

fn with_seeds(product: Product) -> Site {
    let site = Site::new(&PRESET, product);
    site.database.run(&format!("UPDATE two_factor SET secret = '{}'", sealed("gitea")));
    set_ini(&site, &format!("[security]\nSECRET_KEY = {KEY}"));
    site
}

fn codes_on(product: Product) {
    let site = with_seeds(product);
    for (name, verdict) in
        [("ann", Admitted), ("totp", CODE), ("both", CODE), ("key", SecondFactor)]
    {
        site.expect(name, verdict);
    }
    if product != Sqlite {
        site.with_old_grant(|| {
            site.expect("ann", Admitted);
            ["totp", "both", "key"].iter().for_each(|name| site.expect(name, SecondFactor));
            assert!(site.grant_findings().contains("one-time codes"), "{}", site.grant_findings());
        });
    }
    let latest = format!("'{}'", sealed("gitea-v2"));
    for (secret, verdict) in [(&*latest, CODE), ("''", SecondFactor), ("NULL", SecondFactor)] {
        site.database.run(&format!("UPDATE two_factor SET secret = {secret}"));
        site.expect("totp", verdict);
    }

    let hex = sealed("forgejo");
    site.database.run(&format!(
        "[postgresql] ALTER TABLE two_factor ALTER secret TYPE bytea USING decode('{hex}', 'hex');
        [mysql] ALTER TABLE two_factor MODIFY secret blob;
        [mysql] UPDATE two_factor SET secret = x'{hex}';
        [sqlite] UPDATE two_factor SET secret = x'{hex}';"
    ));
    site.expect("totp", CODE);
    // Forgejo binds a seed to its row.
    site.expect("both", SecondFactor);
}

#[test]
fn codes_on_sqlite() {
    codes_on(Sqlite);
}

#[test]
fn codes_on_postgresql() {
    codes_on(Postgres);
}

#[test]
fn codes_on_mysql() {
    codes_on(Mysql);
}

#[test]
fn the_key_is_in_app_ini_or_in_the_file_that_it_names() {
    let site = with_seeds(Sqlite);
    site.host.write("/etc/gitea/key", format!("{KEY}\n"));
    for (line, verdict) in [
        ("SECRET_KEY = another key", SecondFactor),
        ("SECRET_KEY =\nSECRET_KEY_URI = file:/etc/gitea/key", CODE),
        ("SECRET_KEY_URI = file:///etc/gitea/key", CODE),
        ("SECRET_KEY_URI = file:/etc/gitea/absent", SecondFactor),
    ] {
        set_ini(&site, &format!("[security]\n{line}"));
        site.expect("totp", verdict);
        site.expect("ann", Admitted);
    }
    let secret = sealed("gitea-with-its-default-key");
    site.database.run(&format!("UPDATE two_factor SET secret = '{secret}'"));
    set_ini(&site, "[security]\nSECRET_KEY =");
    site.expect("totp", CODE);
}

#[test]
fn the_rules_of_either_program_hold() {
    let site = with_seeds(Sqlite);
    let (admitted, no_factor) = ((SUCCESS, ""), (AUTH_ERR, "requires a second factor"));
    for (line, ann, boss) in [
        ("TWO_FACTOR_AUTH =", admitted, admitted),
        ("TWO_FACTOR_AUTH = enforced", no_factor, no_factor),
        ("GLOBAL_TWO_FACTOR_REQUIREMENT = none", admitted, admitted),
        ("GLOBAL_TWO_FACTOR_REQUIREMENT = admin", admitted, no_factor),
        ("GLOBAL_TWO_FACTOR_REQUIREMENT = all", no_factor, no_factor),
    ] {
        set_ini(&site, &format!("[security]\nSECRET_KEY = {KEY}\n{line}"));
        site.host.auth("", "ann", PASSWORD).expect(ann.0, ann.1);
        site.host.auth("", "boss", PASSWORD).expect(boss.0, boss.1);
        site.expect("totp", CODE);
    }
    for key in ["PASSWORD_SIGNIN_FORM", "INTERNAL_SIGNIN", "BASIC_AUTHENTICATION"] {
        set_ini(&site, &format!("[service]\nENABLE_{key} = true"));
        site.expect("ann", Admitted);
        set_ini(&site, &format!("[service]\nENABLE_{key} = Off"));
        site.host.auth("", "ann", PASSWORD).expect(AUTH_ERR, "password logins turned off");
    }
}

#[test]
fn init_finds_the_database_that_app_ini_leaves_to_its_default() {
    let site = with_seeds(Sqlite);
    let settings = format!("[database]\nDB_TYPE = sqlite3\n[security]\nSECRET_KEY = {KEY}\n");
    site.host.sh("cd /var/lib/site && mkdir data && mv site.db data/gitea.db").ok();
    for start in ["WORK_PATH = /var/lib/site", "[server]\nAPP_DATA_PATH = /var/lib/site/data"] {
        site.host.write(INI, format!("{start}\n{settings}"));
        site.host.sh("rm -r /etc/pwhash/pwhash.toml /var/lib/pwhash/*").ok();
        site.host.sh("pwhash init /etc/gitea --everyone --yes --set serve.sync_seconds=0").ok();
        site.expect("totp", CODE);
    }
}
