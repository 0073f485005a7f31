//! Real accounts: the NSS library, `pwhash sync`, ids, and `pwhash check`.

pub(crate) mod check;
mod grants;
mod homes;
mod ids;
mod life;
mod nss;
mod privacy;
mod ranges;
mod rivals;
mod sources;
mod sync;
mod verdicts;

use pwhash_tests::{Host, Ran};

const STORE: &str = "/etc/pwhash/users.yml";
const INDEX: &str = "/var/lib/pwhash/accounts";
const LEDGER: &str = "/var/lib/pwhash/ids";
/// `openssl passwd -6 -salt accounts secret`
const HASH: &str = "$6$accounts$7nMLgvRKvM7NaR4i0sbJHzEqyHRn7Hr3SCGjL1OBqsR4/ddbLekQkfpddtcQC2iMUKYiif8XjCqS6mS4FMwWT/";

// By the formula in docs/file-formats.md, worked out independently of our code.
const ANN: u32 = 2_059_010_520;
const BOB: u32 = 2_047_288_861;
const DEV: u32 = 2_066_862_350;

/// A host whose store holds `users`, as for [`edit`]. Nothing is published yet.
fn host_with(users: &[&str]) -> Host {
    let host = Host::new();
    configure(&host, "");
    edit(&host, users);
    host
}

fn published(users: &[&str]) -> Host {
    let host = host_with(users);
    sync(&host);
    host
}

/// Writes settings that name the store.
fn configure(host: &Host, more: &str) {
    host.configure(&format!("store = \"{STORE}\"\n{}\n", with_large_ids(more)));
}

/// An ordinary user's tests have only 65,536 ids, where the large range is not the default.
fn with_large_ids(settings: &str) -> String {
    const IDS: &str = "ids = '1879048192-2147352575'";
    let maps_all = std::fs::read_to_string("/proc/self/uid_map").unwrap().contains("4294967295");
    match settings.split_once("[accounts]\n") {
        _ if maps_all || settings.contains("ids =") => settings.to_owned(),
        Some((before, after)) => format!("{before}[accounts]\n{IDS}\n{after}"),
        None => format!("accounts.{IDS}\n{settings}"),
    }
}

/// Rewrites the store as an editor would. Each user is a name, then perhaps `; field: value` several times,
/// and has the password "secret".
fn edit(host: &Host, users: &[&str]) {
    let record = |user: &&str| {
        let (name, fields) = user.split_once("; ").unwrap_or((user, ""));
        format!("  {name}:\n    password: \"{HASH}\"\n    {}\n", fields.replace("; ", "\n    "))
    };
    host.write(STORE, format!("users:\n{}", users.iter().map(record).collect::<String>()));
    host.chmod(STORE, 0o600);
}

/// Returns the warnings.
#[track_caller]
fn sync(host: &Host) -> String {
    host.pwhash(&["sync"], "").fails(0, "").stderr
}

/// Our own source's answer, or nothing.
fn getent(host: &Host, query: &str) -> String {
    host.sh(&format!("getent -s pwhash {query} || [ $? = 2 ]")).ok().trim_end().to_owned()
}

/// `pwhash user` with these words, and a hash for a new user.
fn user(host: &Host, words: &str) -> Ran {
    let hash = if words.starts_with("add ") { format!("--hash '{HASH}'") } else { String::new() };
    host.sh(&format!("pwhash user {words} {hash}"))
}

#[track_caller]
fn uid(host: &Host, name: &str) -> u32 {
    host.sh(&format!("id -u {name}")).ok().trim().parse().unwrap()
}

/// The names of the published users, in order of name.
fn names(host: &Host) -> String {
    getent(host, "passwd | cut -d: -f1 | sort").replace('\n', " ")
}

/// The same, without the accounts that are disabled, as a former user's is.
fn enabled(host: &Host) -> String {
    getent(host, "shadow | sed /:1:$/d | cut -d: -f1 | sort").replace('\n', " ")
}

/// The lines of the ledger that allocate an id.
fn allocations(host: &Host) -> String {
    host.sh(&format!("grep -E '^(user|group) ' {LEDGER}")).ok()
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "expected {part:?} in:\n{text}");
}
