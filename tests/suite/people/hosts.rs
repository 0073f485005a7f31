//! Several hosts give one person one uid, and never share one.

use pwhash_tests::fixtures::{BCRYPT, SHA1};
use pwhash_tests::postgres::{Server, psql};

use super::*;

#[test]
fn new_hosts_agree_whatever_groups_each_allows() {
    let more = "INSERT INTO auth_group VALUES (2, 'web'), (3, 'ops');
        WITH RECURSIVE n(id) AS (SELECT 10 UNION ALL SELECT id + 1 FROM n WHERE id < 600)
        INSERT INTO auth_user (id, username, date_joined) SELECT id, 'u' || id, '2026-01-01' FROM n;
        INSERT INTO auth_user_groups SELECT id, 2 FROM auth_user WHERE id BETWEEN 10 AND 400;
        INSERT INTO auth_user_groups SELECT id, 3 FROM auth_user WHERE id > 200";
    for (group, ids) in [("web", 10..=400), ("ops", 201..=600)] {
        let host = Host::new();
        host.write(STORE, "");
        let site = rusqlite::Connection::open(host.path(STORE)).unwrap();
        site.execute_batch(&(crate::init::django(BCRYPT) + more)).unwrap();
        host.configure(&format!(
            "store = '{STORE}'\napp = 'django'\n[accounts]\nids = '40000-49999'\nallowed_groups = ['{group}']"
        ));
        host.pwhash(&["sync"], "").ok();
        let expected = String::from_iter(ids.map(|id| format!("u{id}:{}\n", 40000 + id)));
        assert_eq!(host.sh("getent -s pwhash passwd | cut -d: -f1,3").ok(), expected);
    }
}

#[test]
fn a_copy_of_the_ledger_brings_its_range_and_its_people() {
    let (old, new) = (Forum::new("ids = '5000-5999'"), Forum::new(""));
    new.host.configure(&new.host.read("/etc/pwhash/pwhash.toml").replace("ids =", "# "));
    for forum in [&old, &new] {
        forum.sql(
            "INSERT INTO members (id, created, name, hash) VALUES (7, 100, 'ann', '{PLAIN}a')",
        );
    }
    old.sync();
    new.host.write(LEDGER, old.host.read(LEDGER));
    new.rename("ann", "anna");
    new.register("bob", "bob's", &[]);
    new.sync();
    assert_eq!(["ann", "anna", "bob"].map(|name| new.uid(name)), [Some(5007), None, Some(5008)]);
}

#[test]
fn a_copy_of_the_ledger_brings_its_pins_but_not_roots_yes_to_a_name() {
    let forum = Forum::published();
    let host = &forum.host;
    forum.sql("UPDATE teams SET name = 'old ' || name");
    assert_has(&forum.sync(), "group ops has been renamed: it is now called old ops");
    forum.sql("INSERT INTO teams VALUES (3, 200, 'ops')");
    forum.join("bob", "ops");
    host.write("/etc/sudoers", "ann ALL=(ALL) ALL\n");

    // The same machine, when it has lost its index.
    host.sh("rm /var/lib/pwhash/accounts; pwhash sync").ok();
    assert!(forum.admits("ann", "ann's") && forum.uid("ann").is_some());

    host.sh("cd /var/lib/pwhash; rm accounts groups ids.key").ok();
    forum.pwhash("init --group dev --yes --set serve.sync_seconds=0").ok();
    for _ in 0..2 {
        assert_has(&forum.sync(), "user ann is left out: /etc/sudoers mentions that name");
        host.sh("rm /var/lib/pwhash/accounts").ok();
    }
    forum.sync();
    assert_eq!((forum.uid("ann"), forum.groups("bob")), (None, "bob dev".into()));
    forum.pwhash("user adopt ann").ok();
    assert_eq!((forum.uid("ann"), forum.groups("ann")), (Some(40001), "ann dev sudo".into()));
    assert_has(
        &forum.pwhash("init --group dev --dry-run").ok(),
        "in the mapped group ops, which gives the local group sudo (1): ann\n",
    );
}

#[test]
fn a_stack_that_spells_the_server_differently_has_the_same_people() {
    let (server, host) = (Server::start(""), Host::new());
    psql(&server.url(), &crate::init::django(BCRYPT));
    host.configure(&format!(
        "store = '{}'\napp = 'django'\naccounts.everyone = true",
        server.url()
    ));
    host.pwhash(&["sync"], "").ok();
    let Server { address, port, .. } = &server;
    let arguments = format!(
        "store=postgresql://pwhash:{}@{address}:{port}/postgres app=django",
        Server::PASSWORD
    );
    host.account(&arguments, "ann").expect(SUCCESS, "");
    psql(
        &server.url(),
        "DELETE FROM auth_user WHERE id = 1; UPDATE auth_user SET username = 'ann' WHERE id = 2",
    );
    for database in ["/postgres ", "/postgre%73 "] {
        let arguments = arguments.replace("/postgres ", database);
        host.account(&arguments, "ann").expect(PERM_DENIED, "not the person");
    }

    // It may be another server too, where the id of the machine's group is another group's.
    psql(
        &server.url(),
        "UPDATE auth_group SET name = 'customers'; UPDATE auth_user SET is_active = true, username = 'eve' WHERE id = 3",
    );
    host.account(&format!("{arguments} accounts.allowed_groups=dev"), "eve")
        .expect(PERM_DENIED, "allowed groups");
}

#[test]
fn with_a_shared_table_of_ids_each_host_retires_a_user_for_itself() {
    let (server, hosts) = (Server::start(""), [Host::new(), Host::new()]);
    for (host, name) in hosts.iter().zip(["ann", "bob"]) {
        host.configure(&format!(
            "store = '{}'\ntimeout = 60\n[accounts]\nids = '31500-31599'",
            server.url()
        ));
        host.sh(&format!("pwhash user add {name} --hash '{BCRYPT}'; pwhash sync")).ok();
    }
    let uids = || hosts.each_ref().map(|host| host.sh("pwhash sync >&2; id -u ann").ok());
    let [first, _] = uids();
    hosts[0].sh(&format!("pwhash user remove ann; pwhash user add ann --hash '{SHA1}'")).ok();
    let [second, kept] = uids();
    assert!(second != first && kept == first);
    assert_ne!(hosts[1].account("", "ann").code, SUCCESS);

    hosts[1].sh("pwhash user retire ann").ok();
    assert_eq!(uids(), [second.clone(), second]);
    hosts[1].account("", "ann").expect(SUCCESS, "");
}
