//! From Froxlor's install/froxlor.sql.php, its API commands for customers and FTP accounts, and the
//! files that it writes for ProFTPD and libnss-extrausers.

use pwhash_tests::{Call, Running};

use super::*;

const FERRY: &str = "Ferry-7-lamp";

static PRESET: Preset = Preset {
    app: "froxlor",
    realm: None,
    tables: "
        CREATE TABLE ftp_users (id int(20) PRIMARY KEY, username varchar(255) NOT NULL UNIQUE, uid int(5) NOT NULL, gid int(5) NOT NULL,
            password varchar(255) NOT NULL, homedir varchar(255) NOT NULL, shell varchar(255) NOT NULL DEFAULT '/bin/false',
            login_enabled enum('N', 'Y') NOT NULL DEFAULT 'N', customerid int(11) NOT NULL, KEY (customerid))
            CHARSET utf8 COLLATE utf8_general_ci;
        CREATE TABLE ftp_groups (id int(20) PRIMARY KEY, groupname varchar(60) NOT NULL UNIQUE, gid int(5) NOT NULL,
            customerid int(11) NOT NULL) CHARSET utf8 COLLATE utf8_general_ci;
        CREATE TABLE panel_customers (customerid int(11) unsigned PRIMARY KEY, loginname varchar(50) NOT NULL UNIQUE,
            documentroot varchar(255) NOT NULL, guid int(5) NOT NULL, deactivated tinyint(1) NOT NULL DEFAULT 0,
            shell_allowed tinyint(1) NOT NULL DEFAULT 0) CHARSET utf8 COLLATE utf8_general_ci;
        INSERT INTO panel_customers VALUES (1, 'bakery', '/var/customers/webs/bakery/', 10000, 0, 1),
            (2, 'unpaid', '/var/customers/webs/unpaid/', 10001, 1, 1), (3, 'cheap', '/var/customers/webs/cheap/', 10002, 0, 0);
        INSERT INTO ftp_groups SELECT customerid + 10, loginname, guid, customerid FROM panel_customers",
    // `openssl passwd -6`
    add: "INSERT INTO ftp_users VALUES ({id}, '{name}', 10000, 10000,
        '$6$saltsalt$hRM5XZ86KXEw9UOmjigeVqFgULtFB2sgpC9lXQDfMib3Zgw7mEiUvBJI2EplzfAqxL5Vvwp2scFtv/uamSo5z0',
        '/var/customers/webs/bakery/shop/', '/bin/sh', 'Y', 1)",
    users: &[
        ("ann", Admitted, ""),
        ("bakery", Admitted, ""),
        ("off", Disabled, "UPDATE ftp_users SET login_enabled = 'N' WHERE id = {id}"),
        ("unpaid", Disabled, "UPDATE ftp_users SET customerid = 2, uid = 10001, gid = 10001 WHERE id = {id}"),
        ("cheap", Admitted, "UPDATE ftp_users SET customerid = 3, uid = 10002, gid = 10002 WHERE id = {id}"),
        ("orphan", LeftOut, "UPDATE ftp_users SET customerid = 9 WHERE id = {id}"),
        ("othersuid", LeftOut, "UPDATE ftp_users SET uid = 10002 WHERE id = {id}"),
        ("othersgid", LeftOut, "UPDATE ftp_users SET gid = 10002 WHERE id = {id}"),
    ],
    names: ("ftp_users", "username"),
    identity: Some("1"),
    groups: &[("ann", &["bakery"]), ("cheap", &["cheap"])],
    group_identities: &[("bakery", "11"), ("cheap", "13")],
    rules: &[("ftp_users", "login_enabled"), ("panel_customers", "deactivated"), ("panel_customers", "guid")],
    changes_passwords: false,
};

impl Site {
    /// Gives the warnings.
    #[track_caller]
    fn synced(&self) -> String {
        self.host.pwhash(&["sync"], "").fails(0, "").stderr
    }

    fn passwd(&self, key: &str) -> String {
        self.host.sh(&format!("getent passwd {key} || [ $? = 2 ]")).ok().trim_end().to_owned()
    }

    fn add_settings(&self, more: &str) {
        self.use_app("froxlor");
        self.host.configure(&(self.host.read("/etc/pwhash/pwhash.toml") + more));
    }

    fn set_guid(&self, customer: u32, guid: u32) {
        self.database.run(&format!(
            "UPDATE panel_customers SET guid = {guid} WHERE customerid = {customer};
            UPDATE ftp_users SET uid = {guid}, gid = {guid} WHERE customerid = {customer} AND id < 6"
        ));
    }
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "expected {part:?} in:\n{text}");
}

#[test]
fn on_mysql() {
    let site = Site::tried(&PRESET, Mysql);
    assert_eq!(site.synced(), "");
    // The main account is neither the first row nor the shortest name.
    assert_eq!(site.passwd("10000"), "bakery:x:10000:10000::/var/customers/webs/bakery:/bin/sh");
    assert_eq!(site.passwd("ann"), "ann:x:10000:10000::/var/customers/webs/bakery/shop:/bin/sh");
    assert_eq!(site.passwd("cheap"), "cheap:x:10002:10002::/var/customers/webs/cheap:/bin/false");
    for settings in ["", "accounts.allowed_groups = ['bakery']\n"] {
        site.add_settings(settings);
        assert_eq!(site.synced(), "");
        let groups = site.host.sh("id -Gn ann; id -Gn bakery; getent group bakery").ok();
        assert_eq!(groups, "bakery\nbakery\nbakery:*:10000:\n");
    }
    site.host.account("", "cheap").expect(PERM_DENIED, "none of the allowed groups");

    // As in version 2.2.
    site.database.run("ALTER TABLE panel_customers DROP COLUMN shell_allowed");
    site.use_app("froxlor");
    assert_eq!(site.shown("cheap")["shell"], "/bin/sh");
    site.expect("unpaid", Disabled);
}

#[test]
fn a_copy_of_ftp_users_alone_shares_a_uid_only_with_the_preset_or_by_hand() {
    let host = crate::init::installed();
    let database = Database::new(Mysql, &host);
    database.run(include_str!("../../cases/froxlor.sql"));
    let sync = |settings: &str| {
        host.sh("rm -f /var/lib/pwhash/accounts /var/lib/pwhash/ids").ok();
        host.configure(&format!("store = '{}'\n{settings}", database.readers_url()));
        host.pwhash(&["sync"], "").fails(0, "").stderr
    };
    let names = "for name in web1 web1ftp1; do setpriv --reuid $(id -u $name) whoami; done";
    database.run(&database.for_reader("GRANT SELECT ON ftp_users TO x"));

    let query = "query = 'SELECT username, password, uid, gid FROM ftp_users WHERE username = :username'\n\
        list = 'SELECT username FROM ftp_users'\n";
    let warnings = sync(query);
    for name in ["web1", "web1ftp1"] {
        assert_has(&warnings, &format!("{name} is left out: another user also has the uid 10000"));
    }
    sync(&format!("{query}[accounts.users]\nweb1ftp1.uid = 10000\nweb1.uid = 10000"));
    assert_eq!(host.sh(names).ok(), "web1\nweb1\n");

    for order in ["", "UPDATE ftp_users SET id = 10 - id"] {
        database.run(&format!("SELECT 1; {order}"));
        assert_eq!(sync("app = 'froxlor'"), "");
        assert_eq!(host.sh(names).ok(), "web1\nweb1\n");
        for name in ["web1", "web1ftp1", "web2"] {
            host.auth("", name, FERRY).expect(SUCCESS, "");
            host.account("", name).expect(SUCCESS, "");
        }
        host.auth("", "web3", FERRY).expect(AUTH_ERR, "disabled");
    }
}

#[test]
fn no_customer_gets_a_uid_that_is_or_was_anothers() {
    let site = Site::new(&PRESET, Mysql);
    site.host.sh("echo eve:x:5000:5000::/:/bin/sh >> /etc/passwd").ok();
    for (guid, cause) in [
        (0, "its uid 0 is below UID_MIN"),
        (5000, "its uid 5000 belongs to a local account"),
        (10002, "its main account bakery is left out"),
    ] {
        site.set_guid(1, guid);
        assert_has(&site.synced(), &format!("user ann is left out: {cause}"));
        assert_eq!(site.passwd("ann bakery"), "");
        assert_has(&site.passwd("10002"), "cheap:");
    }

    // A customer leaves, and Froxlor gives their number to the next.
    site.set_guid(1, 32600);
    site.synced();
    site.database.run("DELETE FROM ftp_users WHERE username = 'bakery'");
    assert_has(&site.synced(), "user ann is left out: its main account bakery");
    site.database.run("DELETE FROM ftp_users WHERE customerid = 1");
    site.set_guid(3, 32600);
    assert_has(&site.synced(), "user cheap is left out: its uid 32600 was allocated to another");
    assert_has(&site.passwd("32600"), "bakery:");
    site.host.pwhash(&["user", "retire", "bakery"], "").ok();
    assert_has(&site.synced(), "user cheap is left out: its uid 32600 was allocated to another");
    assert_eq!(site.passwd("32600"), "");
}

#[test]
fn accounts_that_froxlor_publishes_itself_stay_its_own() {
    let site = Site::new(&PRESET, Mysql);
    let sources = "passwd: files extrausers pwhash\ngroup: files extrausers pwhash\n";
    site.host.write("/etc/nsswitch.conf", sources);
    site.host.write("/var/lib/extrausers/passwd", "bakery:x:10000:10000:Theirs:/:/bin/sh\n");
    site.host.write("/var/lib/extrausers/group", "bakery:x:10000:bakery,www-data\n");
    let warnings = site.synced();
    assert_has(&warnings, "user bakery is left out: a local account has that name");
    assert_has(&warnings, "user ann is left out: its uid 10000 belongs to a local account");
    assert_has(&site.passwd("10000"), "Theirs");
    site.host.auth("", "bakery", PASSWORD).expect(USER_UNKNOWN, "local_users");
}

#[test]
fn nothing_done_to_a_sub_account_touches_the_customers_processes_or_files() {
    let site = Site::new(&PRESET, Mysql);
    let host = &site.host;
    site.set_guid(1, 32610);
    site.database.run(
        "UPDATE panel_customers SET documentroot = REPLACE(documentroot, 'customers', 'lib');
        UPDATE ftp_users SET homedir = REPLACE(homedir, 'customers', 'lib')",
    );
    site.add_settings("accounts.homes = ['/var/lib/webs']\naccounts.end_sessions = true\n");
    site.synced();
    // Root makes no home inside the customer's, even before that exists.
    assert_eq!((gets_a_home(host, "bakery"), gets_a_home(host, "ann")), (true, false));
    host.sh("mkdir -m 755 /var/lib/webs; install -d -o 32610 /var/lib/webs/bakery").ok();

    host.sh("ln -s /etc /var/lib/webs/bakery/shop").ok();
    assert_has(&site.synced(), "it does not lead into /var/lib/webs/bakery");
    assert_has(&site.passwd("ann"), ":/home/ann:");
    host.sh("cd /var/lib/webs/bakery; rm shop; install -d -o 32610 shop").ok();
    assert_eq!(site.synced(), "");

    let mut session = Running(host.command_as(32610, "sleep").arg("600").spawn().unwrap());
    host.pwhash(&["user", "block", "ann", "--end-sessions"], "").fails(0, "were not ended");
    host.pwhash(&["user", "unblock", "ann"], "").ok();
    site.database.run("DELETE FROM ftp_users WHERE username = 'off'");
    host.pwhash(&["user", "retire", "off"], "").ok();
    site.database.run("UPDATE ftp_users SET login_enabled = 'N' WHERE username = 'bakery'");
    site.synced();
    site.expect("ann", Admitted);
    assert!(session.0.try_wait().unwrap().is_none());
    assert!(host.path("/var/lib/webs/bakery/shop").is_dir());

    site.database.run("UPDATE panel_customers SET deactivated = 1");
    site.synced();
    assert!(session.0.try_wait().unwrap().is_some());
}

/// Whether the session line of the profile for homes goes on to pam_mkhomedir.
fn gets_a_home(host: &Host, name: &str) -> bool {
    let login = Login::new(Call::OpenSession, "", name, &[]);
    host.login(login.stack("session required pam_pwhash.so\n")).code == SUCCESS
}

#[test]
fn a_sub_account_does_not_get_round_a_block() {
    let site = Site::new(&PRESET, Mysql);
    site.synced();
    site.host.pwhash(&["user", "block", "bakery"], "").ok();
    site.database.run(&PRESET.adding(20, "bakeryftp2", ""));
    assert_has(&site.synced(), "its main account bakery is blocked");
    assert_eq!(site.passwd("ann bakeryftp2"), "");
    site.host.pwhash(&["user", "unblock", "bakery"], "").ok();
    assert_eq!(site.host.sh("id -u ann; id -u bakeryftp2").ok(), "10000\n10000\n");
}

#[test]
fn init_starts_from_froxlors_directory() {
    let site = Site::new(&PRESET, Mysql);
    let (host, store) = (&site.host, site.database.readers_url());
    let name = site.database.mysql("SELECT DATABASE()");
    let socket = crate::mysql::SHARED.socket();
    site.database.run(&format!(
        "CREATE USER {name}own IDENTIFIED BY 'it''s theirs'; GRANT ALL ON {name}.* TO {name}own"
    ));
    host.write(
        "/var/lib/froxlor/lib/userdata.inc.php",
        format!(
            "<?php\n// autogenerated froxlor file\n\n$sql = [\n\t'debug' => false,\n\t'host' => 'localhost',\n\
            \t'socket' => '{socket}',\n\t'user' => '{name}own',\n\t'password' => <<<'EOT'\nit's theirs\nEOT,\n\t'db' => '{name}',\n];\n\
            $sql_root = [\n\t'0' => [\n\t\t'caption' => 'Default',\n\t\t'user' => 'root',\n\t],\n];\n"
        ),
    );
    host.sh("rm /etc/pwhash/pwhash.toml; chown -R www-data: /var/lib/froxlor").ok();
    let plan = site.dry_run("/var/lib/froxlor");
    assert_eq!(plan["app"], "froxlor");
    assert_has(plan["store"].as_str().unwrap(), &format!("/{name}"));
    assert!(plan["admitted"].as_array().unwrap().contains(&json!("ann")), "{plan}");

    let more = "--group bakery --yes --set serve.sync_seconds=0";
    host.sh(&format!("pwhash init /var/lib/froxlor --store '{store}' {more}")).ok();
    site.expect("ann", Admitted);
    assert_eq!(
        host.sh("id ann").ok(),
        "uid=10000(bakery) gid=10000(bakery) groups=10000(bakery)\n"
    );
}
