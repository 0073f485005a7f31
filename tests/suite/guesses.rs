//! `guess_limit`. The rules over hours are in the unit tests of the tally.

use std::ops::Range;

use pwhash_tests::code::*;
use pwhash_tests::fixtures::*;
use pwhash_tests::{Driver, Host, LOU, Login, MAY, Order, Outcome, WWW_DATA};
use serde_json::json;

const HOME: &str = "192.0.2.1";
const STRANGER: &str = "198.51.100.1";
const WAITS: &str = "too many wrong passwords";
const TABLE: &str = "/var/lib/pwhash/guesses";

fn host_with(settings: &str) -> Host {
    let users = json!(["ann", "bob", "lou"].map(|name| user(name, SHA1)));
    Host::with_users(&format!("{settings}\n{CHEAP_HASH}"), users)
}

fn right(name: &str, address: &str) -> Login {
    Login::auth("", name, PASSWORD).at(address)
}

/// Tries a different wrong password for each number, in the place of the one in `login`.
fn guess(driver: &mut Driver, login: &Login, numbers: Range<u32>) -> Vec<Outcome> {
    let wrong = |number| Login { answers: vec![format!("typo-{number}").into()], ..login.clone() };
    numbers.map(|number| driver.run(wrong(number))).collect()
}

fn looked_at(outcomes: &[Outcome]) -> usize {
    outcomes.iter().filter(|outcome| !outcome.log.contains(WAITS)).count()
}

/// A program of root's that `uid` has started, as su is.
fn su(host: &Host, uid: u32) -> Driver<'_> {
    let mut setpriv = host.command("setpriv");
    Driver::start(host, setpriv.args([&format!("--ruid={uid}"), "/run/built/pam-driver"]))
}

#[test]
fn after_ten_wrong_passwords_that_address_waits_for_that_name_and_ever_longer() {
    let host = host_with("");
    let (sshd, login) = (&mut host.driver(), right("ann", STRANGER));
    assert_eq!(looked_at(&guess(sshd, &login, 0..200)), 10);
    let refused = sshd.run(login.clone()).expect(AUTH_ERR, WAITS);
    assert!(refused.messages.is_empty() && refused.delay > 0 && !refused.log.contains("right"));
    sshd.run(right("ann", HOME)).expect(SUCCESS, "");
    sshd.run(right("bob", STRANGER)).expect(SUCCESS, "");
    sshd.run(Login::account("", "ann").at(STRANGER)).expect(SUCCESS, "");
    sshd.run(login.clone()).expect(AUTH_ERR, WAITS);

    let mut shift = 0;
    for (number, wait) in (200..).zip([60, 120, 240, 480, 900, 900]) {
        sshd.order::<()>(&Order::ShiftClock(shift + wait / 2));
        sshd.run(login.clone()).expect(AUTH_ERR, WAITS);
        shift += wait;
        sshd.order::<()>(&Order::ShiftClock(shift));
        assert_eq!(looked_at(&guess(sshd, &login, number..number + 1)), 1);
    }
    sshd.order::<()>(&Order::ShiftClock(shift + 900));
    sshd.run(login.clone()).expect(SUCCESS, "");
    assert_eq!(looked_at(&guess(sshd, &login, 300..320)), 10);
    sshd.order::<()>(&Order::ShiftClock(-86_400));
    sshd.run(login).expect(SUCCESS, "");
}

#[test]
fn the_setting_moves_the_limit_or_turns_it_off() {
    for (limit, expected) in [(3, 3), (25, 25), (0, 50)] {
        let host = host_with(&format!("guess_limit = {limit}"));
        assert_eq!(looked_at(&guess(&mut host.driver(), &right("ann", HOME), 0..50)), expected);
        assert_eq!(host.path(TABLE).exists(), limit > 0);
    }
}

#[test]
fn guesses_that_run_at_once_are_counted_one_by_one() {
    let host = Host::with_users("", json!([user("ann", BCRYPT)]));
    let mut drivers = [(); 24].map(|()| host.driver());
    for (number, driver) in drivers.iter_mut().enumerate() {
        driver.send(&Order::Login(Login::auth("", "ann", format!("typo-{number}"))));
    }
    drivers.iter_mut().for_each(|driver| assert_eq!(driver.reply::<Outcome>().code, AUTH_ERR));
    assert_eq!(host.take_log().matches(WAITS).count(), 14);
}

#[test]
fn many_addresses_get_a_hundred_guesses_and_stop_neither_a_known_one_nor_the_console() {
    let host = host_with("");
    let sshd = &mut host.driver();
    sshd.run(right("ann", HOME)).expect(SUCCESS, "");
    // As after a reboot.
    host.sh("rm -rf /run/pwhash").ok();
    let from = |number| guess(sshd, &right("ann", &format!("203.0.113.{number}")), 0..3);
    assert_eq!(looked_at(&Vec::from_iter((0..100).flat_map(from))), 100);
    sshd.run(right("ann", STRANGER)).expect(AUTH_ERR, "new addresses must wait");
    assert_eq!(looked_at(&guess(sshd, &right("ann", HOME), 0..2)), 2);
    sshd.run(right("ann", HOME)).expect(SUCCESS, "");
    sshd.run(right("ann", "")).expect(SUCCESS, "");
    su(&host, LOU).run(right("ann", "")).expect(SUCCESS, "");
}

#[test]
fn one_network_of_ipv6_and_both_spellings_of_ipv4_are_one_address() {
    for (first, second, other) in [
        ("2001:db8:0:1::1", "2001:db8:0:1:ffff::2%eth0", "2001:db8:0:2::1"),
        ("::ffff:198.51.100.1", STRANGER, "::ffff:198.51.100.2"),
        ("Host.example.org", "host.example.org", "example.org"),
    ] {
        let host = host_with("");
        guess(&mut host.driver(), &right("ann", first), 0..10);
        host.login(right("ann", second)).expect(AUTH_ERR, WAITS);
        host.login(right("ann", other)).expect(SUCCESS, "");
    }
}

#[test]
fn a_users_su_has_its_own_count_whatever_address_and_limits_it_has() {
    let host = host_with("");
    let mays = &mut su(&host, MAY);
    let from = |number| guess(mays, &right("ann", &format!("10.0.0.{number}")), number..number + 1);
    assert_eq!(looked_at(&Vec::from_iter((0..20).flat_map(from))), 10);
    host.login(right("ann", "")).expect(SUCCESS, "");
    host.login(right("ann", "10.0.0.1")).expect(SUCCESS, "");

    let lous = &mut su(&host, LOU);
    lous.run(right("ann", "")).expect(SUCCESS, "");
    // The driver writes the stack, which is shorter than this.
    lous.order::<()>(&Order::Limit { resource: libc::RLIMIT_FSIZE, value: 4096 });
    assert_eq!(looked_at(&guess(lous, &right("ann", ""), 0..20)), 10);
    assert_eq!(looked_at(&guess(&mut host.driver(), &right("ann", ""), 0..20)), 10);
}

#[test]
fn many_users_su_never_makes_a_first_sudo_or_the_console_wait() {
    let host = host_with("");
    let wrong_su = |uid| guess(&mut su(&host, uid), &right("lou", ""), 0..10);
    assert_eq!(looked_at(&Vec::from_iter((2000..2012).flat_map(wrong_su))), 100);
    su(&host, MAY).run(right("lou", "")).expect(AUTH_ERR, WAITS);
    su(&host, LOU).run(right("lou", "")).expect(SUCCESS, "");
    host.login(right("lou", "")).expect(SUCCESS, "");
}

#[test]
fn the_old_password_in_passwd_is_a_guess_too() {
    let host = host_with("");
    let passwd = &mut su(&host, LOU);
    let change = Login::passwd("", "lou", &[PASSWORD, "long enough", "long enough"]);
    assert_eq!(looked_at(&guess(passwd, &change, 0..12)), 10);
    passwd.run(change).expect(AUTH_ERR, WAITS);
}

#[test]
fn the_same_wrong_password_counts_once() {
    let host = Host::with_users("", json!([user("ann", BCRYPT)]));
    let dovecot = &mut host.driver();
    for _ in 0..60 {
        assert_eq!(looked_at(&guess(dovecot, &right("ann", HOME), 0..3)), 3);
        assert_eq!(looked_at(&guess(dovecot, &right("nemo", HOME), 0..3)), 3);
    }
    dovecot.run(right("ann", HOME)).expect(SUCCESS, "");
}

#[test]
fn an_unknown_name_waits_like_a_known_one_and_is_still_passed_on() {
    let host = host_with("");
    let outcomes = guess(&mut host.driver(), &right("nemo", STRANGER), 0..20);
    assert_eq!(looked_at(&outcomes), 10);
    assert!(outcomes.iter().all(|it| it.code == USER_UNKNOWN && it.messages.is_empty()));
}

#[test]
fn a_flood_of_names_takes_little_room_and_frees_nobody() {
    let host = host_with("");
    let sshd = &mut host.driver();
    guess(sshd, &right("ann", STRANGER), 0..10);
    for number in 0..3000 {
        sshd.run(Login::auth("", format!("name{number}"), "typo-0")).expect(USER_UNKNOWN, "");
    }
    sshd.run(right("ann", STRANGER)).expect(AUTH_ERR, WAITS);
    let table = std::fs::metadata(host.path(TABLE)).unwrap();
    assert!(std::os::unix::fs::MetadataExt::blocks(&table) * 512 < 600 << 10);
    assert_eq!(host.sh("cd /var/lib/pwhash; stat -c '%n %a' *").ok(), "guesses 600\n");
}

#[test]
fn what_is_kept_of_a_wrong_password_depends_on_a_key_that_is_on_no_disk() {
    let host = host_with("");
    let (sshd, login) = (&mut host.driver(), right("ann", STRANGER));
    guess(sshd, &login, 0..5);
    let table = std::fs::read(host.path(TABLE)).unwrap();
    for text in ["typo", "ann", STRANGER].map(|text| format!("{text}\0").into_bytes()) {
        assert!(!table.windows(text.len()).any(|window| window == text));
    }
    host.sh("rm /run/pwhash/guesses.key").ok();
    assert_eq!(looked_at(&guess(sshd, &login, 5..20)), 10);
}

#[test]
fn a_right_login_from_a_known_address_writes_nothing() {
    let host = host_with("");
    host.login(right("ann", HOME)).expect(SUCCESS, "");
    host.sh(&format!("touch -d @1 {TABLE}")).ok();
    host.login(right("ann", HOME)).expect(SUCCESS, "");
    assert_eq!(host.sh(&format!("stat -c %Y {TABLE}")).ok(), "1\n");
}

#[test]
fn state_that_cannot_be_written_refuses_nobody_and_is_logged() {
    let host = host_with("");
    guess(&mut host.driver(), &right("ann", HOME), 0..10);
    let read_only = "mount -o bind,ro /var/lib/pwhash /var/lib/pwhash; exec pam-driver";
    let sshd = &mut Driver::start(&host, host.command("/bin/sh").args(["-ec", read_only]));
    let remark = "guesses are not limited: /var/lib/pwhash/guesses: Read-only file system";
    sshd.run(right("ann", HOME)).expect(SUCCESS, remark);
    sshd.run(Login::auth("", "ann", "typo")).expect(AUTH_ERR, remark);

    host.write(TABLE, "damaged");
    host.login(right("ann", HOME)).expect(SUCCESS, "");
    assert_eq!(looked_at(&guess(&mut host.driver(), &right("ann", HOME), 0..12)), 10);
}

#[test]
fn an_outage_is_no_guess_in_any_of_the_example_stacks() {
    for stack in ["openvpn", "vsftpd", "nginx", "sshd", "login"] {
        let host = host_with("");
        host.pwhash(&["sync"], "").ok();
        let path = format!("{}/../pam.d/{stack}", env!("CARGO_MANIFEST_DIR"));
        let text = std::fs::read_to_string(path).unwrap();
        let lines = text.split_inclusive('\n').filter(|line| line.starts_with("auth"));
        let lines = String::from_iter(lines).replace("faillock.so", "faillock.so dir=/run/lock");
        let (daemon, login) = (&mut host.driver(), right("ann", HOME).stack(&lines));
        host.sh(&format!("mv {STORE} /etc/away")).ok();
        assert!(guess(daemon, &login, 0..20).iter().all(|it| it.code == AUTHINFO_UNAVAIL));
        host.sh(&format!("mv /etc/away {STORE}")).ok();
        daemon.run(login.clone()).expect(SUCCESS, "");
        assert_eq!(looked_at(&guess(daemon, &login.clone().at(STRANGER), 0..20)), 10, "{stack}");
        daemon.run(login).expect(SUCCESS, "");
    }
}

#[test]
fn the_service_shares_the_count_and_its_cache_is_no_way_round() {
    let host = host_with("[serve]\nverifiers = ['www-data']\ncache_seconds = 600");
    let _service = host.serve();
    let (nginx, login) = (&mut host.driver_as(WWW_DATA), right("ann", STRANGER));
    nginx.run(login.clone()).expect(SUCCESS, "");
    guess(&mut host.driver(), &login, 0..4);
    assert_eq!(looked_at(&guess(nginx, &login, 4..200)), 6);
    nginx.run(login).expect(AUTH_ERR, WAITS);
    nginx.run(Login::auth("guess_limit=0", "ann", PASSWORD).at(STRANGER)).expect(AUTH_ERR, WAITS);
    nginx.run(right("ann", HOME)).expect(SUCCESS, "");
    assert_eq!(looked_at(&guess(nginx, &Login::auth("guess_limit=2", "bob", ""), 0..5)), 2);
}

#[test]
fn a_program_that_is_not_root_and_reads_the_store_has_the_limit_too() {
    for is_name_taken in [false, true] {
        let host = host_with("");
        host.chmod(STORE, 0o644);
        if is_name_taken {
            host.sh("cd /dev/shm; touch pwhash-33.guesses pwhash-33.guesses.key; chown may *").ok();
        }
        let (apache, login) = (&mut host.driver_as(WWW_DATA), right("ann", STRANGER));
        assert_eq!(looked_at(&guess(apache, &login, 0..20)), 10);
        apache.run(login.clone()).expect(AUTH_ERR, WAITS);
        host.pwhash(&["user", "unlock", "ann"], "").ok();
        apache.run(login).expect(SUCCESS, "");
    }
}

#[test]
fn check_reports_a_wait_and_unlock_ends_it_for_passwords_and_codes() {
    let ann = json!({ "username": "ann", "password": SHA1, "totp": SEED });
    let host = Host::with_users("", json!([ann]));
    let answer = |steps| Login::auth("", "ann", with_code(&format!("--totp -b {SEED}"), steps));
    let sshd = &mut host.driver();
    (5..8).for_each(|steps| _ = sshd.run(answer(steps)).expect(AUTH_ERR, "one-time code"));
    for number in 0..9 {
        sshd.run(Login::auth("", "ann", format!("typo-{number}-123456"))).expect(AUTH_ERR, "code");
    }
    sshd.run(answer(1)).expect(AUTH_ERR, WAITS);
    assert!(host.pwhash(&["check", "ann"], "").stdout.contains("run `pwhash user unlock ann`"));
    host.pwhash(&["user", "unlock", "nemo"], "").fails(1, "does not exist");
    host.pwhash(&["user", "unlock", "ann"], "").ok();
    assert!(!host.pwhash(&["check", "ann"], "").stdout.contains("unlock"));
    sshd.run(answer(1)).expect(SUCCESS, "");
}

#[test]
fn roots_pwhash_auth_neither_counts_nor_waits() {
    for settings in ["", "serve.always = true"] {
        let host = host_with(settings);
        let _service = host.serve();
        for number in 0..12 {
            assert_eq!(host.pwhash(&["auth", "ann"], format!("typo-{number}")).code, 1);
        }
        host.pwhash(&["auth", "ann"], PASSWORD).ok();
        assert!(!host.path(TABLE).exists());
    }
}

#[test]
fn a_new_password_ends_the_wait_also_after_the_store_has_moved() {
    let host = host_with("");
    host.sh(&format!("cp -p {STORE} /etc/first.json")).ok();
    host.configure("store = '/etc/first.json'");
    guess(&mut host.driver(), &right("ann", HOME), 20..21);
    host.configure(&format!("store = '{STORE}'"));
    host.login(right("ann", HOME)).expect(SUCCESS, "");
    guess(&mut host.driver(), &right("ann", HOME), 0..10);
    host.set_users(json!([user("ann", BCRYPT)]));
    assert!(!host.pwhash(&["check", "ann"], "").stdout.contains("unlock"));
    host.login(right("ann", HOME)).expect(SUCCESS, "");
}

#[test]
fn a_guess_at_a_persons_other_hash_is_no_new_password() {
    let host = Host::new();
    let table =
        format!("CREATE TABLE t AS SELECT 'ann' AS name, '{SHA1}' AS web, '{BCRYPT}' AS mail");
    rusqlite::Connection::open(host.path("/etc/site.db")).unwrap().execute_batch(&table).unwrap();
    host.configure("store = '/etc/site.db'");
    let sshd = &mut host.driver();
    let by_turns = |number: u32| {
        let column = ["web", "mail"][number as usize % 2];
        let query = format!("[query=SELECT {column} AS password FROM t WHERE name = :username]");
        guess(sshd, &Login::auth(&query, "ann", ""), number..number + 1)
    };
    assert_eq!(looked_at(&Vec::from_iter((0..30).flat_map(by_turns))), 10);
}

#[test]
fn nothing_is_kept_or_logged_by_the_service_of_an_unknown_name_with_no_address() {
    let host = host_with("serve.always = true");
    let _service = host.serve();
    let log = host.login(right("Tr0ub4dor", "")).expect(USER_UNKNOWN, "peer_uid=0").log;
    assert!(
        log.lines().any(|it| it.contains("peer_uid=0") && it.ends_with("user=UNKNOWN")),
        "{log}"
    );
    let before = std::fs::read(host.path(TABLE)).unwrap();
    host.login(right("another", "")).expect(USER_UNKNOWN, "");
    let tags = |table: &[u8]| table.chunks(1024).filter(|slot| slot[..16] != [0; 16]).count();
    assert_eq!(tags(&std::fs::read(host.path(TABLE)).unwrap()), tags(&before));
}

#[test]
fn a_user_who_stops_the_count_with_a_hard_limit_is_refused() {
    let host = host_with("");
    let mut limited = host.command("prlimit");
    limited.args([
        "--fsize=4096",
        "setpriv",
        "--bounding-set=-sys_resource",
        &format!("--ruid={MAY}"),
    ]);
    let mays = &mut Driver::start(&host, limited.arg("/run/built/pam-driver"));
    mays.run(right("ann", "")).expect(AUTH_ERR, "ulimit -f");
    mays.run(Login::auth("", "ann", "typo")).expect(AUTH_ERR, "ulimit -f");
}

#[test]
fn the_count_follows_the_person_under_another_name() {
    let person = |name| json!([{ "username": name, "password": SHA1, "identity": "7:1" }]);
    let host = Host::with_users("", person("ann"));
    guess(&mut host.driver(), &right("ann", STRANGER), 0..10);
    host.set_users(person("anna"));
    host.login(right("anna", STRANGER)).expect(AUTH_ERR, WAITS);
}

#[test]
fn the_sample_of_version_1_is_read() {
    let host = host_with("");
    let sample = concat!(env!("CARGO_MANIFEST_DIR"), "/samples/guesses-v1.tar.gz");
    host.sh(&format!("cd /; tar --no-same-owner -xf {sample}")).ok();
    let sshd = &mut host.driver();
    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs() as i64;
    // At this time ann had logged in from home, and ten strangers had just guessed ten times each.
    sshd.order::<()>(&Order::ShiftClock(1_800_000_010 - now));
    sshd.run(right("ann", "203.0.113.0")).expect(AUTH_ERR, "this address");
    sshd.run(right("ann", STRANGER)).expect(AUTH_ERR, "new addresses");
    sshd.run(right("ann", HOME)).expect(SUCCESS, "");
}
