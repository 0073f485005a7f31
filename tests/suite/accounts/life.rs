//! Renaming a user, changing their groups, and what the commands say of their account.

use pwhash_tests::{mysql, postgres};

use super::*;

#[test]
fn a_renamed_user_keeps_the_ids_the_password_and_what_we_do_not_know() {
    let host = host_with(&["ann; groups: [dev] # the first; pet: cat", "bob"]);
    configure(&host, "[accounts]\nhome = '/var/lib/homes/{name}'");
    host.write("/var/lib/homes/ann/notes", "");
    sync(&host);
    let before = host.read(STORE);
    user(&host, "rename ann anna").fails(0, "mv -T /var/lib/homes/ann /var/lib/homes/anna");
    assert_eq!(host.read(STORE), before.replace("  ann:", "  anna:"));
    assert_eq!(
        host.sh("id anna").ok(),
        format!("uid={ANN}(anna) gid={ANN}(anna) groups={ANN}(anna),{DEV}(dev)\n")
    );
    assert_eq!(["anna", "ann"].map(|name| host.auth("", name, "secret").code), [0, 10]);
    assert_has(
        &user(&host, "show anna").ok(),
        &format!("uid={ANN} gid={ANN} home=/var/lib/homes/anna shell=/bin/"),
    );

    host.sh("mv -T /var/lib/homes/ann /var/lib/homes/anna").ok();
    user(&host, "add ann").ok();
    assert_ne!(uid(&host, "ann"), ANN);
    assert_eq!(uid(&host, "anna"), ANN);
}

#[test]
fn a_renamed_users_files_are_not_the_home_of_the_next_with_that_name() {
    let host = host_with(&["ann; uid: 5000"]);
    configure(&host, "[accounts]\nhome = '/var/lib/homes/{name}'");
    host.sh("mkdir -m 755 /var/lib/homes && install -d -o 5000 /var/lib/homes/ann").ok();
    sync(&host);
    user(&host, "rename ann anna").ok();
    user(&host, "add ann").fails(2, "has left the home /var/lib/homes/ann");
    // The files may also be moved first.
    host.sh("mv /var/lib/homes/ann /var/lib/homes/anne").ok();
    user(&host, "rename anna anne").ok();
    user(&host, "add ann").ok();
}

#[test]
fn a_renaming_that_would_cost_an_account_or_an_id_is_refused() {
    let host = published(&["ann", "bob", "cy", "dee"]);
    user(&host, "remove cy").ok();
    configure(&host, "[accounts.users]\ndee = { uid = 5000 }");
    let before = (host.read(STORE), host.read(LEDGER));
    for (names, code, cause) in [
        ("ann bob", 1, "`bob` already exists"),
        ("nemo eve", 1, "`nemo` does not exist"),
        ("ann Bob", 2, "differs only in case"),
        ("ann lou", 2, "a local account has that name"),
        ("ann 007", 2, "not a valid Unix user name"),
        ("ann cy", 2, "is reserved for an earlier user named cy"),
        ("dee eve", 2, "[accounts.users] has an entry for dee"),
    ] {
        user(&host, &format!("rename {names}")).fails(code, cause);
        assert_eq!((host.read(STORE), host.read(LEDGER)), before);
    }
    user(&host, "rename ann Ann").ok();
    assert_eq!(uid(&host, "Ann"), ANN);
}

#[test]
fn every_host_of_a_database_keeps_a_renamed_users_id() {
    let (postgres, mysql) = (postgres::Server::start(""), mysql::Server::start());
    mysql.sql("mysql", "CREATE DATABASE d");
    for url in [postgres.url(), mysql.url("d")] {
        let hosts = [Host::new(), Host::new()];
        for (host, name) in hosts.iter().zip(["ann", "bob"]) {
            host.configure(&format!("store = \"{url}\"\ntimeout = 60"));
            user(host, &format!("add {name}")).ok();
            sync(host);
        }
        let id = uid(&hosts[0], "ann");
        user(&hosts[0], "rename ann anna").ok();
        // Any change refreshes that host's index.
        assert_eq!(user(&hosts[1], "add cy").fails(0, "").stderr, "cy: added\n");
        assert_eq!(hosts.each_ref().map(|host| uid(host, "anna")), [id, id]);
    }
}

#[test]
fn one_group_is_added_or_dropped() {
    let host = published(&["ann; groups: [dev, ops]"]);
    user(&host, "set ann --add-group web --add-group dev --drop-group ops").ok();
    assert_eq!(host.sh("id -Gn ann | tr ' ' '\\n' | sort").ok(), "ann\ndev\nweb\n");
    user(&host, "set ann --drop-group ops").fails(0, "unchanged");
}

#[test]
fn a_removal_and_a_new_uid_say_what_is_left() {
    let host = host_with(&["ann", "bob"]);
    configure(&host, "[accounts]\nhome = '/var/lib/homes/{name}'");
    host.write("/var/lib/homes/ann/notes", "");
    sync(&host);
    let with_crontab = |words| {
        let spool = "mount -t tmpfs none /var/spool && mkdir -p /var/spool/cron/crontabs";
        host.sh(&format!("{spool} && touch /var/spool/cron/crontabs/ann && pwhash user {words}"))
    };
    let told = with_crontab("set ann --uid 5000")
        .fails(0, "The home directory /var/lib/homes/ann is left");
    assert_has(&told.stderr, &format!("find / -xdev -uid {ANN} -exec chown -h 5000 {{}} +"));
    let told =
        with_crontab("remove ann").fails(0, "The crontab /var/spool/cron/crontabs/ann is left");
    assert_has(&told.stderr, "find / -xdev -uid 5000\n");
    assert!(!user(&host, "set bob --shell /bin/sh").fails(0, "changed").stderr.contains("left"));
}
