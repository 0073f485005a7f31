//! The sections in which finding the user is nearly all of the time. It is always the last one.

use std::ffi::{CStr, CString, c_char, c_int};
use std::fs::{self, File};
use std::process::{Command, Stdio};

use pwhash_tests::MODULE;
use pwhash_tests::fixtures::{MD5_CRYPT, SHA1};

use crate::contest::stored;
use crate::login::{Service, pwhash};
use crate::machine;
use crate::table::{self, figure, grouped};
use crate::timing::race;
use crate::users::{make, name};
use crate::work::{PASSWORD, Work};

pub(crate) fn against_pwdfile() {
    table::start("Finding the user", &["login", "ms", "the other, ms", "ratio"]);
    let row = |label: &str, logins: [(Service, usize); 2]| {
        let [ours, theirs] = logins.map(|(service, user)| move || service.admit(&name(user)));
        table::pair(label, &race(21, &[&ours, &theirs]));
    };
    let ours = |ending, users, hash| {
        (Service::ours(&format!("store={}", make(ending, users, hash))), users)
    };
    // md5-crypt is the cheapest hash with a prefix that pam_pwdfile reads too.
    let sha256_crypt = stored(Work::Sha256Crypt(5000)).replace("rounds=5000$", "");
    for (label, ending, hash) in [
        ("flat file, 100,000 `$1$` lines", "txt", MD5_CRYPT),
        ("flat file, 100,000 `$5$` lines", "txt", &sha256_crypt),
        ("SQLite, 100,000 users", "db", MD5_CRYPT),
    ] {
        let pwdfile = format!("pam_pwdfile.so pwdfile={}", make("txt", 100_000, hash));
        let logins = [ours(ending, 100_000, hash), (Service::new(&pwdfile), 100_000)];
        row(&format!("{label}, beside pam_pwdfile"), logins);
    }
    let logins = [1_000_000, 1000].map(|users| ours("db", users, MD5_CRYPT));
    row("SQLite, 1,000,000 users, beside 1,000", logins);
    table::end();
}

/// sshd, login and su load the module anew for each login.
pub(crate) fn first_login() {
    table::start("A new process's first login", &["store", "ms", "pam_unix, ms", "ratio"]);
    let (user, store) = (name(1), make("txt", 1, MD5_CRYPT));
    let passwd = fs::read_to_string("/etc/passwd").unwrap();
    fs::write("/etc/passwd", format!("{passwd}unix:x:2000:2000::/:/bin/sh\n")).unwrap();
    fs::write("/etc/shadow", format!("unix:{MD5_CRYPT}:20000::::::\n")).unwrap();
    fs::create_dir_all("/etc/pam.d").unwrap();
    fs::write("/etc/pam.d/other", "").unwrap();
    let pamtester = |user: String, module: &str| {
        fs::write(format!("/etc/pam.d/{user}"), format!("auth required {module}\n")).unwrap();
        fs::write("/run/password", format!("{PASSWORD}\n")).unwrap();
        move || {
            let mut command = Command::new("/usr/bin/pamtester");
            command.args([&user, &user, "authenticate"]);
            command.stdin(File::open("/run/password").unwrap());
            assert!(
                command.stdout(Stdio::null()).stderr(Stdio::null()).status().unwrap().success()
            );
        }
    };
    let (ours, theirs) = (pamtester(user, MODULE), pamtester("unix".into(), "pam_unix.so"));
    fs::create_dir_all("/etc/pwhash").unwrap();
    fs::write("/etc/pwhash/pwhash.toml", format!("store = '{store}'\n")).unwrap();
    let nsswitch = fs::read_to_string("/etc/nsswitch.conf").unwrap();
    fs::write("/etc/nsswitch.conf", nsswitch.replace(" pwhash", "")).unwrap();
    table::pair("flat file, md5-crypt", &race(501, &[&ours, &theirs]));
    fs::write("/etc/nsswitch.conf", nsswitch).unwrap();
    pwhash(&["sync"]);
    table::pair("the same, with accounts from libnss_pwhash", &race(501, &[&ours, &theirs]));
    table::end();
}

pub(crate) fn json_and_yaml() {
    table::start(
        "JSON and YAML",
        &["store", "file, MB", "login, ms", "ms for each MB", "peak memory, MB"],
    );
    for (format, ending) in [("JSON", "json"), ("YAML", "yml")] {
        for users in [1000, 10_000, 100_000] {
            let path = make(ending, users, SHA1);
            let size = fs::metadata(&path).unwrap().len() as f64 / 1e6;
            let service = Service::ours(&format!("store={path}"));
            let ours = || service.admit(&name(users));
            let times = race(21, &[&ours]);
            table::row(&[
                &format!("{format}, {} users", grouped(users)),
                &figure(size),
                &figure(times[0].median()),
                &figure(times[0].median() / size),
                &format!("{:.1}", peak_megabytes(ours)),
            ]);
        }
    }
    table::end();
}

/// How far `work` raises this process's resident memory at its highest.
fn peak_megabytes(work: impl Fn()) -> f64 {
    let peak = || {
        machine::field("/proc/self/status", "VmHWM")
            .unwrap()
            .trim_end_matches(" kB")
            .parse::<f64>()
            .unwrap()
            * 1024e-6
    };
    // SAFETY: it only gives free memory back, which would otherwise be reused unseen.
    unsafe { libc::malloc_trim(0) };
    // This number resets the peak.
    fs::write("/proc/self/clear_refs", "5").unwrap();
    let before = peak();
    work();
    (peak() - before).max(0.0)
}

pub(crate) fn against_libnss_cache() {
    const USERS: usize = 1_000_000;
    fs::create_dir_all("/etc/pwhash").unwrap();
    fs::write("/etc/pwhash/pwhash.toml", format!("store = \"{}\"\n", make("txt", USERS, SHA1)))
        .unwrap();
    pwhash(&["sync"]);

    // libnss-cache searches an index of sorted lines of one length: name, NUL, offset, NUL.
    let (mut passwd, mut index) = (String::new(), String::new());
    for number in 1..=USERS {
        let (name, id) = (name(number), 100_000 + number);
        index += &format!("{name}\0{:\0<10}\n", passwd.len());
        passwd += &format!("{name}:x:{id}:{id}::/home/{name}:/bin/bash\n");
    }
    fs::write("/etc/passwd.cache", passwd).unwrap();
    fs::write("/etc/passwd.cache.ixname", index).unwrap();

    const BATCH: usize = 100;
    let names: Vec<_> = (0..BATCH).map(|i| CString::new(name(USERS - i * 9973)).unwrap()).collect();
    let times = race(21, &[&|| look_up(c"pwhash", &names), &|| look_up(c"cache", &names)]);
    let [ours, theirs] = [0, 1].map(|i| times[i].median() * 1e3 / BATCH as f64);
    assert!(theirs < 5000.0, "libnss-cache is reading its whole file, not its index");
    let ratio = times[0].ratio(&times[1]);
    table::start("getpwnam", &["users", "ours, µs", "libnss-cache, µs", "ratio"]);
    table::row(&[&grouped(USERS), &figure(ours), &figure(theirs), &format!("{ratio:.2}")]);
    table::end();
}

fn look_up(source: &CStr, names: &[CString]) {
    unsafe extern "C" {
        /// What `getent --service` uses to ask one source alone.
        fn __nss_configure_lookup(database: *const c_char, sources: *const c_char) -> c_int;
    }
    // SAFETY: all are C strings, and a section has one thread.
    unsafe {
        assert_eq!(__nss_configure_lookup(c"passwd".as_ptr(), source.as_ptr()), 0);
        for name in names {
            assert!(!libc::getpwnam(name.as_ptr()).is_null(), "{source:?} does not know {name:?}");
        }
    }
}
