//! From an application's directory or settings file to a store that is a file.

use super::*;

const HOME: &str = "/var/lib/chat";
const CONFIG: &str = "/var/lib/chat/homeserver.yaml";
const STORE: &str = "/var/lib/chat/homeserver.db";

/// Synapse's tables, with the user ann.
pub(super) fn synapse() -> String {
    format!(
        "CREATE TABLE users (name text UNIQUE, password_hash text, creation_ts bigint, admin smallint DEFAULT 0,
            is_guest smallint DEFAULT 0, appservice_id text, user_type text, deactivated smallint DEFAULT 0,
            shadow_banned bool, approved bool, locked bool DEFAULT false, suspended bool DEFAULT false);
        CREATE TABLE profiles (user_id text, displayname text);
        CREATE TABLE account_validity (user_id text, expiration_ts_ms bigint);
        CREATE TABLE access_tokens (token text);
        INSERT INTO users (name, password_hash, creation_ts) VALUES ('@ann:a.org', '{BCRYPT}', 1700000000);"
    )
}

fn write_database(host: &Host, path: &str) {
    write_store(host, path, "");
    rusqlite::Connection::open(host.path(path)).unwrap().execute_batch(&synapse()).unwrap();
}

fn write_config(host: &Host, path: &str, database: &str) {
    let text = format!(
        "server_name: a.org\ndatabase:\n  name: sqlite3\n  args:\n    database: {database}\n"
    );
    host.write(path, text);
}

/// A Synapse of www-data's, whose settings give `database` as the path of [`STORE`].
fn with_synapse(database: &str) -> Host {
    let host = installed();
    write_database(&host, STORE);
    write_config(&host, CONFIG, database);
    host.sh(&format!("chown -R www-data: {HOME}")).ok();
    host
}

#[test]
fn a_directory_or_a_settings_file_leads_to_the_store() {
    for (path, database) in
        [(HOME, STORE), (CONFIG, "homeserver.db"), ("../var/lib/chat/", "/data/homeserver.db")]
    {
        let host = with_synapse(database);
        let done = report(&host, &format!("{path} --everyone"));
        assert_eq!((&done["app"], &done["store"]), (&json!("synapse"), &json!(STORE)));
        assert_has(&host.read(SETTINGS), &format!("app_config = \"{CONFIG}\""));
        assert_eq!(done["started_service"], true);
        assert_logs_in(&host, "ann");
        assert_has(&init(&host, &format!("{path} --everyone")).ok(), "needs no change");
    }
    init(&with_synapse(STORE), &format!("{HOME} --everyone --app gitea"))
        .fails(2, "no settings file of gitea");
}

#[test]
fn debians_directories_lead_to_the_settings_in_etc() {
    let (host, store) = (installed(), "/var/lib/matrix-synapse/homeserver.db");
    write_database(&host, store);
    write_config(&host, "/etc/matrix-synapse/homeserver.yaml", store);
    let done = report(&host, "/var/lib/matrix-synapse --everyone --dry-run");
    assert_eq!(done["app_config"], "/etc/matrix-synapse/homeserver.yaml");
}

#[test]
fn several_sites_are_listed_or_offered() {
    let host = installed();
    for site in ["a", "b"] {
        let text = format!("<?php define('DB_NAME', '{site}'); define('DB_HOST', 'db-{site}');");
        host.write(&format!("/etc/wordpress/config-{site}.php"), text);
    }
    let listed = init(&host, "/etc/wordpress --everyone").fails(2, "several sites").stderr;
    assert_has(&listed, "`pwhash init /etc/wordpress/config-b.php --app wordpress`");
    let dialogue = [("Enter a number: ", "2"), ("or a socket: ", "")];
    let (code, shown) = on_a_terminal(&host, "/etc/wordpress --everyone", &dialogue);
    assert!(code == 2 && shown.contains("does not know the host db-b"), "{shown}");
}

#[test]
fn with_no_argument_a_terminal_is_offered_what_is_in_the_usual_places() {
    for (number, question, store) in
        [("1", "1 user? [y/N] ", STORE), ("2", "toml? [y/N] ", "/var/lib/pwhash/users.db")]
    {
        let host = installed();
        write_database(&host, STORE);
        write_config(&host, "/etc/matrix-synapse/homeserver.yaml", STORE);
        host.write("/etc/gitea/app.ini", "[database]\n");
        host.chmod("/etc/gitea/app.ini", 0o666);
        let (code, shown) =
            on_a_terminal(&host, "--everyone", &[("Enter a number: ", number), (question, "y")]);
        assert_has(&shown, "not offered: /etc/gitea/app.ini: world-writable");
        assert!(code == 0 && shown.contains("1. Synapse (/etc/matrix-synapse/"), "{shown}");
        assert_has(&host.read(SETTINGS), store);
    }
}

#[test]
fn a_path_that_is_missing_or_could_be_two_files_is_a_question() {
    let host = with_synapse("/data/other.db");
    init(&host, &format!("{HOME} --everyone --yes"))
        .fails(2, "no file /data/other.db; add --store PATH");
    let dialogue = [("on this machine? ", STORE)];
    assert_eq!(on_a_terminal(&host, &format!("{HOME} --everyone --dry-run"), &dialogue).0, 0);

    write_config(&host, CONFIG, "/data/homeserver.db");
    write_database(&host, "/var/lib/chat/data/homeserver.db");
    init(&host, &format!("{HOME} --everyone --yes")).fails(2, "could be");
    for words in [format!("{HOME} --store {STORE}"), format!("{STORE} --set app_config={CONFIG}")] {
        let done = report(&host, &format!("{words} --everyone"));
        assert_eq!((&done["store"], &done["app_config"]), (&json!(STORE), &json!(CONFIG)));
    }
    // The answer is kept.
    assert_has(&init(&host, &format!("{HOME} --everyone")).ok(), "needs no change");
}

#[test]
fn a_store_alone_gets_the_settings_that_name_it() {
    let host = with_synapse(STORE);
    assert_eq!(report(&host, &format!("{STORE} --everyone --dry-run"))["app_config"], CONFIG);
    write_database(&host, "/var/lib/chat/copy.db");
    let plan = report(&host, "/var/lib/chat/copy.db --everyone --dry-run");
    assert_eq!(plan["app_config"], Value::Null);
    let shown = init(&host, "/var/lib/chat/copy.db --everyone --dry-run").ok();
    assert_has(&shown, "--set app_rules.passwords_off=yes, or =no");
}

#[test]
fn the_settings_cannot_name_a_file_that_their_writer_could_not_use() {
    let other = "/var/lib/other/users.db";
    let host = with_synapse(other);
    write_database(&host, other);
    host.chmod(other, 0o644);
    let before = state(&host);
    init(&host, &format!("{HOME} --everyone --yes")).fails(2, "not open to everyone who can write");
    // Nor does it help that the file itself is root's.
    host.sh(&format!("chown root: {CONFIG}")).ok();
    init(&host, &format!("{HOME} --everyone --yes")).fails(2, "not open to everyone who can write");
    assert_eq!(state(&host), before);
    init(&host, &format!("{HOME} --store {other} --everyone")).ok();
}

#[test]
fn whoever_writes_an_included_file_is_a_writer_too() {
    let (host, included) = (installed(), "/etc/matrix-synapse/conf.d/database.yaml");
    write_database(&host, STORE);
    host.write("/etc/matrix-synapse/homeserver.yaml", "server_name: a.org\n");
    write_config(&host, included, STORE);
    init(&host, "/etc/matrix-synapse --everyone --dry-run").ok();
    host.sh(&format!("chown www-data: {included}")).ok();
    init(&host, "/etc/matrix-synapse --everyone --yes")
        .fails(2, "not open to everyone who can write");
}

#[test]
fn the_settings_cannot_move_the_store_later() {
    let (host, other) = (with_synapse(STORE), "/var/lib/chat/other.db");
    init(&host, &format!("{HOME} --everyone")).ok();
    write_database(&host, other);
    write_config(&host, CONFIG, other);
    host.sh(&format!("chown www-data: {other}")).ok();
    let settings = host.read(SETTINGS);
    for path in [HOME, CONFIG] {
        init(&host, &format!("{path} --everyone --yes"))
            .fails(2, "name its new place with --store");
    }
    assert_eq!(host.read(SETTINGS), settings);
    init(&host, &format!("{HOME} --store {other} --everyone --yes")).ok();
    assert_has(&host.read(SETTINGS), other);
}

#[test]
fn a_machine_with_only_the_store_gains_the_settings_with_the_command_that_check_names() {
    let (host, other) = (installed(), "/var/lib/chat/other.db");
    let config = "/etc/matrix-synapse/homeserver.yaml";
    for path in [STORE, other] {
        write_database(&host, path);
    }
    let groups = "accounts.allowed_groups = ['synapse-admin']";
    host.configure(&format!("store = '{STORE}'\napp = 'synapse'\n{groups}\n"));
    for (database, cause) in [(other, "does not name"), ("/none.db", "does not tell whether")] {
        write_config(&host, config, database);
        init(&host, &format!("{config} --yes")).fails(2, cause);
    }
    write_config(&host, config, STORE);
    host.pwhash(&["sync", "--allow-empty"], "").ok();
    assert_has(&host.pwhash(&["check"], "").stdout, &format!("run `pwhash init {config}`"));
    host.sh(&format!("pwhash init {config} --yes"));
    for line in [groups, STORE, config] {
        assert_has(&host.read(SETTINGS), line);
    }
}

#[test]
fn another_sites_rules_are_not_put_on_the_store_in_use() {
    let host = with_synapse(STORE);
    init(&host, &format!("{HOME} --everyone")).ok();
    write_config(&host, "/var/lib/second/homeserver.yaml", "/data/none.db");
    init(&host, "/var/lib/second --yes").fails(2, "does not tell whether it is for");
}

#[test]
fn whoever_made_a_link_to_the_settings_is_a_writer_too() {
    let host = with_synapse(STORE);
    host.sh(&format!(
        "chmod 755 {HOME}; chmod 644 {CONFIG}; chmod 600 {STORE}; mkdir /var/lib/sly
        ln -s {CONFIG} /var/lib/sly; chown -hR daemon: /var/lib/sly"
    ))
    .ok();
    init(&host, "/var/lib/sly --everyone --yes").fails(2, "not open to everyone who can write");
}

#[test]
fn a_containers_path_that_this_machine_has_too_is_a_question() {
    let host = with_synapse("/var/lib/homeserver.db");
    write_database(&host, "/var/lib/homeserver.db");
    init(&host, &format!("{HOME} --everyone --yes")).fails(2, "could be");
}

#[test]
fn the_file_above_counts_only_for_a_directory_of_wordpress() {
    let host = installed();
    let settings = "<?php define('DB_NAME', 'a'); define('DB_HOST', 'db-a');";
    host.write("/var/lib/blog/wp-config.php", settings);
    host.sh("mkdir -p /var/lib/blog/shop /var/lib/blog/html/wp-admin").ok();
    init(&host, "/var/lib/blog/shop --everyone").fails(2, "has no settings file");
    init(&host, "/var/lib/blog/html --everyone").fails(2, "does not know the host db-a");
    init(&host, "/var/lib/blog/html --everyone --store mysql:///a?socket=/none")
        .fails(2, "does not give the application's database account");
}

#[test]
fn the_rules_that_hold_get_one_line_and_the_notes_wait_for_a_dry_run() {
    let host = with_synapse(STORE);
    host.write(CONFIG, host.read(CONFIG) + "password_config:\n  pepper: hush\n");
    assert_has(&init(&host, &format!("{HOME} --everyone --dry-run")).ok(), "Notes:");
    let shown = init(&host, &format!("{HOME} --everyone")).ok();
    assert_has(&shown, "Its rules: its pepper is used\n");
    assert!(!["Notes:", "\nok ", "hush"].iter().any(|it| shown.contains(it)), "{shown}");
    assert!(shown.ends_with("\nTry it: sudo pwhash auth ann\n"), "{shown}");
}

#[test]
fn a_users_file_is_the_store_and_its_database_goes_beside_it() {
    let host = with_authelia();
    host.write(
        "/etc/authelia/configuration.yml",
        "access_control:\n  default_policy: one_factor\nauthentication_backend:\n  file:\n    path: /config/users_database.yml\nstorage:\n  local:\n    path: /config/db.sqlite3\n",
    );
    write_store(&host, "/etc/authelia/db.sqlite3", "");
    let tables = "CREATE TABLE authentication_logs (time, successful, banned, username, auth_type);
        CREATE TABLE totp_configurations (username, algorithm, digits, period, secret);
        CREATE TABLE webauthn_credentials (username); CREATE TABLE duo_devices (username);
        INSERT INTO duo_devices VALUES ('bob')";
    rusqlite::Connection::open(host.path("/etc/authelia/db.sqlite3"))
        .unwrap()
        .execute_batch(tables)
        .unwrap();
    for path in [AUTHELIA, "/etc/authelia"] {
        let done: Value =
            serde_json::from_str(&host.pwhash(&["init", path, "--everyone", "--json"], "").ok())
                .unwrap();
        assert_eq!(
            (&done["store"], &done["app_store"]),
            (&json!(AUTHELIA), &json!("/etc/authelia/db.sqlite3"))
        );
        assert_eq!(done["admitted"], json!(["ann"]));
    }
}
