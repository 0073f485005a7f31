//! An application with far more users than may log in here. `make bench` has the times.

mod turns;

use pwhash_tests::code::*;
use pwhash_tests::fixtures::PASSWORD;
use pwhash_tests::large::{ALLOWED, App, Database, Site};
use pwhash_tests::{Host, mysql, postgres};
use serde_json::Value;

const FILE: &str = "/var/lib/site/site.db";

fn on_sqlite(app: App, users: usize) -> (Host, Site) {
    let host = crate::init::installed();
    host.write(FILE, "");
    let site = Site::new(app, Database::Sqlite(host.path(FILE)), users);
    (host, site)
}

/// Runs `init`, and returns its report.
#[track_caller]
fn set_up(host: &Host, site: &Site, group: &str) -> Value {
    let store = site.add_reader().unwrap_or(FILE.into());
    let words = ["init", &store, "--group", group, "--set", "serve.sync_seconds=0", "--json"];
    serde_json::from_str(&host.pwhash(&[&words, site.answers()].concat(), "").ok()).unwrap()
}

fn has_account(host: &Host, name: &str) -> bool {
    host.sh(&format!("getent -s pwhash passwd {name}")).code == 0
}

/// `spoil` damages the record of user4999, so that every command that reads it says so.
fn only_those_who_matter_are_read(host: &Host, site: &Site, group: &str, spoil: &str) {
    site.run(spoil);
    let report = set_up(host, site, group);
    assert_eq!(report["admitted"].as_array().unwrap().len(), ALLOWED, "{report}");
    assert_eq!(report["has_more_refused"], true);
    assert!(report["check"].to_string().contains("a sample of the rest"), "{report}");
    assert!(!report.to_string().contains("user4999"));
    host.auth("", site.member(ALLOWED), PASSWORD).expect(SUCCESS, "");

    site.enrol(4998);
    let synced = host.pwhash(&["sync"], "");
    assert!(synced.stdout.contains("user4998: account added"), "{synced:?}");
    assert!(!synced.stderr.contains("user4999"), "{synced:?}");
    let shown = host.pwhash(&["user", "show", "user4999"], "");
    assert!(shown.stderr.contains("`groups` is"), "{shown:?}");
}

const SPOIL_DJANGO: &str = "
    INSERT INTO auth_group SELECT id + 10, 'g' || id FROM auth_user WHERE id <= 1100;
    INSERT INTO auth_user_groups SELECT -id, 4999, id FROM auth_group WHERE id > 10";

#[test]
fn django_on_sqlite_by_a_group_and_by_a_flag() {
    for group in ["ops", "django-staff"] {
        // The flag is searched for in several ranges.
        let (host, site) = on_sqlite(App::Django, 20_000);
        only_those_who_matter_are_read(&host, &site, group, SPOIL_DJANGO);
    }
}

#[test]
fn django_on_postgresql() {
    let site = Site::new(App::Django, Database::Postgres(postgres::Server::start("")), 5000);
    only_those_who_matter_are_read(&crate::init::installed(), &site, "ops", SPOIL_DJANGO);
}

#[test]
fn wordpress_is_searched_once_for_a_sync_and_not_at_all_for_a_check_for_changes() {
    const USERS: usize = 5000;
    let host = crate::init::installed();
    let site = Site::new(App::WordPress, Database::Mysql(mysql::Server::start()), USERS);
    set_up(&host, &site, site.group());
    let rows_read = |work: &mut dyn FnMut()| {
        let counters = || -> usize {
            let rows = site.run("SHOW GLOBAL STATUS LIKE 'Handler_read%'");
            rows.lines().map(|row| row.split_once('|').unwrap().1.parse::<usize>().unwrap()).sum()
        };
        let before = counters();
        work();
        counters() - before
    };
    let of_sync = rows_read(&mut || drop(host.pwhash(&["sync"], "").ok()));
    assert!((USERS..3 * USERS).contains(&of_sync), "{of_sync}");

    let config = format!("config={}", host.path("/etc/pwhash/pwhash.toml").display());
    let settings = pwhash_settings::Settings::load(&[&config]).unwrap();
    let mut store = pwhash_database::open(&settings.store.to_string(), &settings.options).unwrap();
    let before = store.revision().unwrap();
    site.run(&site.write(1));
    let of_check = rows_read(&mut || assert_ne!(store.revision().unwrap(), before));
    assert!(of_check < USERS / 2, "{of_check}");
}

#[test]
fn a_search_may_take_longer_than_a_lookup() {
    let sites = [
        (App::Django, Database::Postgres(postgres::Server::start("")), "pg_sleep(1.5) IS NOT NULL"),
        (App::WordPress, Database::Mysql(mysql::Server::start()), "sleep(1.5) = 0"),
    ];
    for (app, database, slowly) in sites {
        let (host, site) = (crate::init::installed(), Site::new(app, database, 20));
        set_up(&host, &site, site.group());
        let search = format!("member_query=SELECT 'user1' WHERE :name <> '' AND {slowly}");
        host.pwhash(&["--set", "timeout=1", "--set", &search, "sync", "--dry-run"], "").ok();
    }
}

#[test]
fn people_are_followed_out_of_the_group_and_under_new_names() {
    let (host, site) = on_sqlite(App::Gitea, 5000);
    set_up(&host, &site, site.group());
    site.run(
        r#"DELETE FROM team_user WHERE uid IN (4750, 5000);
        UPDATE "user" SET name = 'zoe', lower_name = 'zoe' WHERE id = 5000;
        UPDATE team SET lower_name = 'renamed' WHERE id = 1"#,
    );
    site.enrol(4999);
    let changes = host.pwhash(&["sync"], "").ok();
    for change in
        ["user4750: disabled", "user5000: now called zoe", "user4999: account added", "21 users"]
    {
        assert!(changes.contains(change), "{change}: {changes}");
    }
    assert!(!changes.contains("removed"), "{changes}");
    host.auth("", "user4999", PASSWORD).expect(SUCCESS, "");
}

#[test]
fn a_custom_query_is_not_searched_with_the_presets_statement() {
    let (host, site) = on_sqlite(App::Django, 20);
    let query =
        "SELECT username, password, 'mine' AS groups FROM auth_user WHERE username = :username";
    let settings = format!(
        "store = '{FILE}'\napp = 'django'\nquery = \"{query}\"\naccounts.allowed_groups = ['mine']\n"
    );
    host.configure(&settings);
    host.pwhash(&["sync"], "").ok();
    assert!(has_account(&host, &site.member(1)));

    let host = crate::init::installed();
    host.write(FILE, std::fs::read(site_file(&site)).unwrap());
    let search = "member_query = \"SELECT 'user7' WHERE :name = 'mine'\"\n";
    host.configure(&(settings.replace("app = 'django'\n", "") + search));
    assert!(host.pwhash(&["sync"], "").ok().contains("1 user and"));
    assert!(has_account(&host, "user7"));
}

fn site_file(site: &Site) -> &std::path::Path {
    let Database::Sqlite(path) = &site.database else { panic!("it is on a server") };
    path
}

#[test]
fn a_half_restored_table_refuses_its_missing_users_and_keeps_their_names() {
    let (host, site) = on_sqlite(App::Django, 5000);
    set_up(&host, &site, "ops");
    let (last, first) = (site.member(ALLOWED), site.member(1));
    let entry = host.sh(&format!("getent -s pwhash passwd {last}")).ok();
    let uid = entry.split(':').nth(2).unwrap();
    site.run("CREATE TABLE backup AS SELECT * FROM auth_user");

    // In the first state no allowed user is left, but the table is not empty.
    for (restored, words) in [(100, "20 of 20 people"), (1000, "")] {
        site.run(&format!(
            "DELETE FROM auth_user; INSERT INTO auth_user SELECT * FROM backup WHERE id <= {restored}"
        ));
        host.auth("", &last, PASSWORD).expect(AUTH_ERR, "removed from the store");
        let synced = host.pwhash(&["sync"], "");
        let log = host.take_log();
        assert_eq!(log.contains("accounts lost"), !words.is_empty(), "{log}");
        assert!(log.contains(words) && synced.stderr.contains(words), "{synced:?}");
        assert_eq!(host.sh(&format!("getent -s pwhash passwd {uid}")).ok(), entry);
    }
    host.auth("", &first, PASSWORD).expect(SUCCESS, "");

    site.run("DELETE FROM auth_user");
    host.pwhash(&["sync"], "").fails(2, "has no valid record");
    site.run("INSERT INTO auth_user SELECT * FROM backup");
    host.pwhash(&["sync"], "").ok();
    host.auth("", &last, PASSWORD).expect(SUCCESS, "");
    host.account("", &last).expect(SUCCESS, "");
}

#[test]
fn a_mapped_group_is_pinned_although_none_of_its_members_is_allowed() {
    let (host, site) = on_sqlite(App::Django, 5000);
    site.run("INSERT INTO auth_group VALUES (3, 'admins'); INSERT INTO auth_user_groups VALUES (-1, 4999, 3)");
    let mapping = "accounts.groups.admins=4321";
    host.pwhash(
        &["init", FILE, "--group", "ops", "--set", mapping, "--set", "serve.sync_seconds=0"],
        "",
    )
    .ok();
    site.run(
        "UPDATE auth_group SET name = 'former' WHERE id = 3; INSERT INTO auth_group VALUES (4, 'admins');
        INSERT INTO auth_user_groups VALUES (-2, 5000, 4)",
    );
    let synced = host.pwhash(&["sync"], "");
    assert!(synced.stderr.contains("group admins counts for nothing"), "{synced:?}");
    assert!(!host.sh("id -G user5000").ok().contains("4321"));
}

#[test]
fn without_name_query_a_renamed_outsider_is_not_taken_for_removed() {
    let (host, site) = on_sqlite(App::Django, 20);
    host.configure(&format!(
        r#"store = '{FILE}'
        query = """SELECT username, password, id || ':1' AS identity, iif(is_staff, 'ops', '') AS groups
            FROM auth_user WHERE username = :username"""
        member_query = "SELECT username FROM auth_user WHERE is_staff AND :name = 'ops'"
        accounts.allowed_groups = ['ops']"#
    ));
    host.pwhash(&["sync"], "").ok();
    site.run("UPDATE auth_user SET username = 'zoe', is_staff = FALSE WHERE id = 7");
    let changes = host.pwhash(&["sync"], "").ok();
    assert!(changes.contains("now called zoe") && !changes.contains("removed"), "{changes}");
}

#[test]
fn an_adoption_does_not_go_to_whoever_is_in_the_sample() {
    let (host, site) = on_sqlite(App::Django, 5000);
    site.run("UPDATE auth_user SET username = 'zoe.smith' WHERE id = 5000");
    set_up(&host, &site, "ops");
    site.run(
        "DELETE FROM auth_user WHERE id = 5000;
        UPDATE auth_user SET username = 'Zoe.Smith' WHERE id = 1;
        UPDATE auth_user SET username = 'zoe smith' WHERE id = 4999",
    );
    let refused = host.pwhash(&["user", "adopt", "zoe.smith"], "");
    assert!(refused.code != 0 && refused.stderr.contains("no user of the store"), "{refused:?}");
    let adopted = host.pwhash(&["user", "adopt", "zoe smith"], "");
    assert!(adopted.stderr.contains("zoe.smith: in the store again"), "{adopted:?}");
}

#[test]
fn members_are_found_in_every_range_of_their_memberships() {
    let (host, site) = on_sqlite(App::Django, 5000);
    site.run("UPDATE auth_user_groups SET id = id * 1000000 WHERE group_id = 1");
    set_up(&host, &site, "ops");
    assert!(host.pwhash(&["sync"], "").ok().contains("20 users"));
}
