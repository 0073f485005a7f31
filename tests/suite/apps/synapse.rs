//! From Synapse's storage/schema/main. docker-test also runs Synapse.

use super::*;

static PRESET: Preset = Preset {
    app: "synapse",
    realm: None,
    tables: r#"
        CREATE TABLE users (name text UNIQUE, password_hash text, creation_ts bigint, admin smallint NOT NULL DEFAULT 0,
            is_guest smallint NOT NULL DEFAULT 0, appservice_id text, user_type text, deactivated smallint NOT NULL DEFAULT 0,
            shadow_banned bool, approved bool, locked bool NOT NULL DEFAULT false, suspended bool NOT NULL DEFAULT false);
        CREATE TABLE profiles (user_id text, displayname text);
        CREATE TABLE user_threepids (user_id text, medium text, address text);
        CREATE TABLE account_validity (user_id text, expiration_ts_ms bigint);
        [postgresql] ALTER TABLE users ALTER name TYPE text COLLATE "C""#,
    add: "INSERT INTO users (name, password_hash, creation_ts) VALUES ('@{name}:a.org:8448', '{bcrypt}', 1700000000 + {id})",
    users: &[
        ("ann", Admitted, ""),
        ("boss", Admitted, "UPDATE users SET admin = 1 WHERE name LIKE '@{name}:%'"),
        ("off", Disabled, "UPDATE users SET deactivated = 1 WHERE name LIKE '@{name}:%'"),
        ("guest", LeftOut, "UPDATE users SET is_guest = 1 WHERE name LIKE '@{name}:%'"),
    ],
    names: ("users", "name"),
    identity: Some("ann:1700000001"),
    groups: &[("ann", &[]), ("boss", &["synapse-admin"])],
    group_identities: &[],
    rules: &[("users", "deactivated"), ("users", "creation_ts")],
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
