//! Stores as people save, mount, edit and move them.

mod import;
mod messy;
mod mounts;
mod recipes;
mod rewrites;
mod writes;

use pwhash_tests::Host;
use pwhash_tests::code::*;

/// `openssl passwd -1 -salt salt right`
const HASH: &str = "$1$salt$I7mUw4uf7gbe.mLJ1fX2S.";
const FOLDER: &str = "/var/lib/site";
const STORES: [&str; 4] = [
    "/var/lib/site/users",
    "/var/lib/site/users.json",
    "/var/lib/site/users.yml",
    "/var/lib/site/users.db",
];

fn argument(store: &str) -> String {
    format!("store={store}")
}

fn user(host: &Host, store: &str, arguments: &[&str]) -> pwhash_tests::Ran {
    host.pwhash(&[&["--store", store, "user"], arguments].concat(), "")
}

/// A host on which each of [`STORES`] has `ann`, whose password is `right`.
fn host_with_ann() -> Host {
    let host = Host::new();
    for store in STORES {
        user(&host, store, &["add", "ann", "--hash", HASH]).ok();
    }
    host
}

/// `user0` and so on, as a flat file.
fn many(count: usize) -> String {
    (0..count).map(|number| format!("user{number}:{HASH}\n")).collect()
}

#[test]
fn a_store_of_100_000_users_serves_its_last_in_every_format() {
    let host = Host::new();
    host.write(STORES[0], many(100_000));
    for store in STORES {
        if store != STORES[0] {
            assert_eq!(
                host.pwhash(&["--store", store, "import", STORES[0]], "").ok(),
                "100000 added, 0 replaced, 0 unchanged, 0 not taken\n"
            );
        }
        host.auth(&argument(store), "user99999", "right").expect(SUCCESS, "");
        host.auth(&argument(store), "user100000", "right").expect(USER_UNKNOWN, "");
    }
}
