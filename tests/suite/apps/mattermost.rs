//! From Mattermost's server/channels: db/migrations, and app/authentication.go and login.go.

use super::*;

const CONFIG: &str = "/var/lib/mattermost/config/config.json";

static PRESET: Preset = Preset {
    app: "mattermost",
    realm: None,
    tables: "
        CREATE TABLE Users (Id varchar(26) PRIMARY KEY, CreateAt bigint, DeleteAt bigint DEFAULT 0, Username varchar(64) UNIQUE,
            Password varchar(128), AuthData varchar(128) UNIQUE, AuthService varchar(32) DEFAULT '', Email varchar(128) UNIQUE,
            EmailVerified boolean DEFAULT true, FirstName varchar(64) DEFAULT '', LastName varchar(64) DEFAULT '',
            Roles varchar(256) DEFAULT 'system_user', FailedAttempts integer DEFAULT 0, MfaActive boolean DEFAULT false,
            MfaSecret varchar(128) DEFAULT '', RemoteId varchar(26));
        CREATE TABLE Teams (Id varchar(26) PRIMARY KEY, CreateAt bigint, DeleteAt bigint, Name varchar(64) UNIQUE,
            AllowOpenInvite boolean);
        CREATE TABLE TeamMembers (TeamId varchar(26) NOT NULL, UserId varchar(26) NOT NULL, DeleteAt bigint, PRIMARY KEY (TeamId, UserId));
        CREATE TABLE Bots (UserId varchar(26) PRIMARY KEY);
        INSERT INTO Teams VALUES ('t1', 1600000000001, 0, 'ops', false), ('t2', 1600000000002, 1700000000000, 'archived', false),
            ('t3', 1600000000003, 0, 'left', false), ('t4', 1600000000004, 0, 'open', true)",
    add: "INSERT INTO Users (Id, CreateAt, Username, Email, Password)
        VALUES ('u{id}', 170000000{year}, '{name}', '{id}@example.org', '{bcrypt}')",
    users: &[
        ("ann", Admitted, "INSERT INTO TeamMembers VALUES ('t1', 'u{id}', 0), ('t2', 'u{id}', 0), ('t3', 'u{id}', 1700000000000),
            ('t4', 'u{id}', 0)"),
        ("boss", Admitted, "UPDATE Users SET Roles = 'system_user system_admin', RemoteId = '' WHERE Id = 'u{id}'"),
        ("clerk", Admitted, "UPDATE Users SET Roles = 'system_user_manager' WHERE Id = 'u{id}'"),
        // Python's hashlib made it.
        ("pbkdf2", Admitted, "UPDATE Users SET Password = '$pbkdf2$f=SHA256,w=1000,l=32$KCkqKywtLi8wMTIzNDU2Nw$lwohcX4wFBTJzBasku2vkm0Kj1Hd1woNeqx2DoAGA4g' WHERE Id = 'u{id}'"),
        ("off", Disabled, "UPDATE Users SET DeleteAt = 1790000000000 WHERE Id = 'u{id}'"),
        ("unverified", Disabled, "UPDATE Users SET EmailVerified = false WHERE Id = 'u{id}'"),
        ("guest", Disabled, "UPDATE Users SET Roles = 'system_guest' WHERE Id = 'u{id}'"),
        ("nine", Admitted, "UPDATE Users SET FailedAttempts = 9 WHERE Id = 'u{id}'"),
        ("ten", NoPassword, "UPDATE Users SET FailedAttempts = 10 WHERE Id = 'u{id}'"),
        (
            "codes",
            OneTimeCode("--totp"),
            "UPDATE Users SET MfaActive = true, MfaSecret = 'GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ' WHERE Id = 'u{id}'",
        ),
        ("enrolling", Admitted, "UPDATE Users SET MfaSecret = 'GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ' WHERE Id = 'u{id}'"),
        ("seedless", SecondFactor, "UPDATE Users SET MfaActive = true WHERE Id = 'u{id}'"),
        ("saml", LeftOut, "UPDATE Users SET AuthService = 'saml' WHERE Id = 'u{id}'"),
        ("linked", LeftOut, "UPDATE Users SET AuthData = '77' WHERE Id = 'u{id}'"),
        ("remote", LeftOut, "UPDATE Users SET RemoteId = 'r1' WHERE Id = 'u{id}'"),
        ("robot", LeftOut, "INSERT INTO Bots VALUES ('u{id}')"),
    ],
    names: ("Users", "Username"),
    identity: Some("u1:1700000002001"),
    groups: &[
        ("ann", &["system_user", "team-ops"]),
        ("boss", &["system_admin", "system_user"]),
        ("clerk", &["system_user_manager"]),
    ],
    group_identities: &[
        ("system_admin", "system_admin"),
        ("system_user", "system_user"),
        ("system_user_manager", "system_user_manager"),
        ("team-ops", "t1:1600000000001"),
    ],
    rules: &[("Users", "DeleteAt"), ("Users", "FailedAttempts"), ("Users", "MfaActive"), ("Users", "RemoteId"), ("Bots", "UserId")],
    changes_passwords: false,
};

fn on(product: Product) {
    let site = Site::tried(&PRESET, product);
    for name in ["team-archived", "team-open", "team-OPS", "xxxxxops", "ops"] {
        assert!(site.groups_named(name).is_empty(), "{name}");
    }
    for (option, unverified, guest) in
        [("unverified", Admitted, Disabled), ("guests", Disabled, Admitted)]
    {
        site.use_app(&format!("mattermost+{option}"));
        site.expect("unverified", unverified);
        site.expect("guest", guest);
        site.expect("off", Disabled);
    }

    site.flood(
        "INSERT INTO Teams SELECT CONCAT('n', id), 1700000000000 + id, 0, CONCAT('n', id), false FROM {each};
        INSERT INTO TeamMembers SELECT CONCAT('n', id), 'u1', 0 FROM {each}",
    );
    assert_eq!(site.shown("ann")["groups"].as_array().unwrap().len(), 501);
    site.host.account("accounts.allowed_groups=team-ops", "ann").expect(SUCCESS, "");

    site.database.run(
        "CREATE TABLE Configurations (Id varchar(26) PRIMARY KEY, Value text NOT NULL, Active boolean UNIQUE);
        INSERT INTO Configurations VALUES ('c1', '{}', true)",
    );
    site.regrant("mattermost");
    site.expect("ann", NoPassword);
    let advice = site.host.pwhash(&["check", "ann"], "").stdout;
    assert!(advice.contains("needs the option database_settings"), "{advice}");
    site.expect_denied("Configurations", "Value");
    site.use_app("mattermost+database_settings");
    site.expect("ann", Admitted);
    site.expect("ten", NoPassword);

    // A config.json that Mattermost no longer uses answers nothing.
    let settings = site.host.read("/etc/pwhash/pwhash.toml");
    site.host.write("/etc/mattermost/config.json", config("").to_string());
    site.host.configure(&format!("app_config = '/etc/mattermost/config.json'\n{settings}"));
    site.host.pwhash(&["init", "--everyone", "--yes"], "").fails(2, "app_rules.passwords_off=yes");
}

#[test]
fn on_postgresql() {
    on(Postgres);
}

#[test]
fn on_mysql() {
    on(Mysql);
}

/// The parts of config.json that matter here, as Mattermost writes them at first.
fn config(source: &str) -> Value {
    json!({
        "ServiceSettings": {
            "SiteURL": "https://chat.example.org",
            "MaximumLoginAttempts": 10,
            "EnableMultifactorAuthentication": false,
            "EnforceMultifactorAuthentication": false,
        },
        "SqlSettings": {"DriverName": "postgres", "DataSource": source, "DataSourceReplicas": []},
        "EmailSettings": {
            "EnableSignUpWithEmail": true,
            "EnableSignInWithEmail": true,
            "EnableSignInWithUsername": true,
            "RequireEmailVerification": false,
        },
    })
}

#[test]
fn the_rules_follow_config_json_unless_the_environment_moves_them() {
    let site = Site::new(&PRESET, Postgres);
    let (host, mut config) = (&site.host, config(""));
    host.configure(&format!("app_config = '{CONFIG}'\n{}", host.read("/etc/pwhash/pwhash.toml")));
    let mut set = |section: &str, key: &str, value: Value| {
        config[section][key] = value;
        host.write(CONFIG, config.to_string());
        host.pwhash(&["sync"], "").ok();
        host.auth("", "ann", PASSWORD)
    };
    set("ServiceSettings", "MaximumLoginAttempts", json!(9)).expect(SUCCESS, "");
    site.expect("nine", NoPassword);
    set("ServiceSettings", "MaximumLoginAttempts", json!(11)).expect(SUCCESS, "");
    site.expect("ten", Admitted);

    site.expect("unverified", Admitted);
    set("EmailSettings", "RequireEmailVerification", json!(true)).expect(SUCCESS, "");
    site.expect("unverified", Disabled);

    set("EmailSettings", "EnableSignInWithUsername", json!(false)).expect(SUCCESS, "");
    set("EmailSettings", "EnableSignInWithEmail", json!(false)).expect(AUTH_ERR, "turned off");
    set("EmailSettings", "EnableSignInWithUsername", json!(true)).expect(SUCCESS, "");

    set("ServiceSettings", "EnforceMultifactorAuthentication", json!(true)).expect(SUCCESS, "");
    set("ServiceSettings", "EnableMultifactorAuthentication", json!(true))
        .expect(AUTH_ERR, "requires a second factor");
    site.expect("codes", OneTimeCode("--totp"));
    set("ServiceSettings", "EnforceMultifactorAuthentication", json!(false)).expect(SUCCESS, "");

    for variable in ["MM_CONFIG", "MM_EMAILSETTINGS_ENABLESIGNINWITHEMAIL"] {
        host.write(
            &CONFIG.replace("config.json", "mattermost.environment"),
            format!("{variable}='x'\n"),
        );
        host.pwhash(&["sync"], "").ok();
        host.auth("", "ann", PASSWORD).expect(AUTH_ERR, &format!("variable {variable} overrides"));
    }
}

#[test]
fn init_starts_from_mattermosts_directory_but_not_from_a_stale_file() {
    let site = Site::new(&PRESET, Postgres);
    let (host, store) = (&site.host, site.database.readers_url());
    let name = site.database.rows("SELECT current_database()");
    site.database.run(&format!(
        "CREATE ROLE {name}own LOGIN; GRANT ALL ON ALL TABLES IN SCHEMA public TO {name}own"
    ));
    let source = store
        .replace(&format!("postgresql://{name}@"), &format!("postgres://{name}own:theirs@"))
        + "&connect_timeout=10&binary_parameters=yes";
    let mut config = config(&source);
    config["ServiceSettings"]["MaximumLoginAttempts"] = json!(5);
    host.write(CONFIG, serde_json::to_string_pretty(&config).unwrap());
    host.sh("rm /etc/pwhash/pwhash.toml; chown -R www-data: /var/lib/mattermost").ok();
    let plan = site.dry_run("/var/lib/mattermost");
    assert_eq!(plan["app"], "mattermost");
    assert!(plan["store"].as_str().unwrap().contains(&name), "{plan}");

    let init = |more: &str| {
        let words = "/var/lib/mattermost --group system_user --yes --set serve.sync_seconds=0";
        host.sh(&format!("pwhash init {words} {more}"))
    };
    let variables = CONFIG.replace("config.json", "mattermost.environment");
    host.write(&variables, "MM_CONFIG='postgres://mmuser@/elsewhere'\n");
    init("").fails(2, "MM_CONFIG");
    let given = format!("--store '{store}'");
    init(&given).fails(2, "--set app_rules.second_factor_required=");
    std::fs::remove_file(host.path(&variables)).unwrap();
    init(&given).ok();
    site.expect("ann", Admitted);
    site.expect("nine", NoPassword);
}
