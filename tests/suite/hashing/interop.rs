//! Others verify what we write, and `derive` equals libsodium.

use pwhash_tests::{Host, run};

use super::peers::{hex, libsodium_accepts, libsodium_key, libxcrypt_accepts};
use super::{NEAR_MISS, PASSWORD, json, line, pwhash};

/// Makes a hash with each of `options`, for three passwords, and puts it to `accepts`.
fn assert_accepted(style: &str, options: &[&str], accepts: impl Fn(&Host, &str, &str) -> bool) {
    let host = Host::new();
    let long = "y".repeat(72);
    for options in options {
        let words = format!("hash --style {style} {options}");
        for password in [PASSWORD, "Grüße, 世界", &long] {
            let hash = line(host.pwhash(&words.split_whitespace().collect::<Vec<_>>(), password));
            let wrong = format!("x{}", &password[1..]);
            assert!(accepts(&host, &hash, password) && !accepts(&host, &hash, &wrong), "{hash}");
        }
    }
}

#[test]
fn libxcrypt_verifies_what_we_write() {
    let options = [
        "",
        "--scheme yescrypt -i 8 -r 8",
        "--scheme yescrypt -i 7 -r 100 -p 3",
        "--scheme scrypt -i 8 -r 70 -p 2",
        "--scheme bcrypt --cost 4",
        "--scheme sha256-crypt -i 5000",
        "--scheme sha512-crypt -i 1000 -s 8",
    ];
    assert_accepted("crypt", &options, |_, hash, password| libxcrypt_accepts(hash, password));
}

#[test]
fn libsodium_verifies_what_we_write() {
    let options = [
        "",
        "--profile radiator-low",
        "--scheme argon2id -m 100 -i 1 -p 3 -k 64",
        "--scheme argon2i -m 64 -p 1",
        "--scheme scrypt --profile libsodium-interactive",
    ];
    assert_accepted("libsodium", &options, |_, hash, password| libsodium_accepts(hash, password));
}

fn htpasswd_accepts(host: &Host, user: &str, password: &str) -> bool {
    let ran = run(host.command("htpasswd").args(["-vi", "/etc/htpasswd", user]), password);
    assert!(matches!(ran.code, 0 | 3), "{ran:?}");
    ran.code == 0
}

#[test]
fn htpasswd_verifies_what_we_write() {
    let options = ["--cost 4", "--scheme sha256-crypt -i 1000", "--scheme sha512-crypt -i 6000"];
    assert_accepted("htpasswd", &options, |host, hash, password| {
        host.write("/etc/htpasswd", format!("ann:{hash}\n"));
        htpasswd_accepts(host, "ann", password)
    });
}

#[test]
fn htpasswd_reads_its_file_again_after_wrap_and_a_login() {
    let host = Host::new();
    host.configure("store = '/etc/htpasswd'\nrehash = true");
    run(host.command("htpasswd").args(["-cim", "/etc/htpasswd", "ann"]), PASSWORD).ok();
    pwhash(&host, "wrap --set hash.style=pwhash").ok();
    assert!(!htpasswd_accepts(&host, "ann", PASSWORD));
    super::assert_logs_in(&host, "ann");
    assert!(host.read("/etc/htpasswd").starts_with("ann:$2y$12$"));
    assert!(htpasswd_accepts(&host, "ann", PASSWORD) && !htpasswd_accepts(&host, "ann", NEAR_MISS));
}

#[test]
fn derive_equals_libsodium_for_any_limits_and_length() {
    let host = Host::new();
    let mut random = fastrand::Rng::with_seed(4);
    for scheme in ["argon2id", "argon2i", "scrypt"] {
        for length in [16, 32, 33, 64, 65, 100, 1000, 70_000] {
            let (salt_length, opslimit) = if scheme == "scrypt" {
                (32, random.u64(1..200_000))
            } else {
                (16, random.u64(3..6))
            };
            let salt: Vec<u8> = (0..salt_length).map(|_| random.u8(..)).collect();
            let memlimit = random.usize(8192..4 << 20);
            let words = format!(
                "derive --scheme {scheme} --salt {} --opslimit {opslimit} --memlimit {memlimit} --length {length}",
                hex(&salt)
            );
            let expected = libsodium_key(scheme, PASSWORD, &salt, opslimit, memlimit, length);
            assert!(line(pwhash(&host, &words)) == hex(&expected), "{words}");
        }
    }
}

#[test]
fn derive_defaults_to_libsodiums_interactive_limits_whatever_the_settings() {
    let host = Host::new();
    host.configure("[hash]\nscheme = 'bcrypt'");
    for (option, scheme, salt, opslimit, memlimit) in [
        ("", "argon2id", "s".repeat(16), 2, 64 << 20),
        ("--scheme argon2i", "argon2i", "s".repeat(16), 4, 32 << 20),
        ("--scheme scrypt", "scrypt", "s".repeat(32), 524_288, 16 << 20),
    ] {
        let words = format!("--json derive {option} --salt {salt} --salt-encoding text");
        let expected = libsodium_key(scheme, PASSWORD, salt.as_bytes(), opslimit, memlimit, 32);
        assert_eq!(json(pwhash(&host, &words), 0)["key"], hex(&expected));
    }
}

#[test]
fn derive_writes_raw_bytes_and_base64_as_openssl_does() {
    let host = Host::new();
    let ours = "echo pw | pwhash derive --scheme pbkdf2-sha384 -i 9 --salt 0011223344556677 -l 45";
    let theirs = "openssl kdf -binary -keylen 45 -kdfopt digest:SHA384 -kdfopt pass:pw -kdfopt hexsalt:0011223344556677 -kdfopt iter:9 PBKDF2";
    let expected = line(host.sh(&format!("{theirs} | base64")));
    assert_eq!(line(host.sh(&format!("{ours} --raw | base64"))), expected);
    assert_eq!(line(host.sh(&format!("{ours} --encoding base64"))), expected);
}

#[test]
fn derive_refuses_what_would_give_a_poor_or_unstable_key() {
    let host = Host::new();
    for (options, cause) in [
        ("--salt 00112233", "at least 8 bytes"),
        ("--salt saltsalt", "--salt is not hex"),
        ("--salt 0011223344556677 --length 15", "16 bytes"),
        ("--salt 0011223344556677 --scheme pbkdf2-sha256", "--iterations"),
        ("--salt 0011223344556677 --opslimit 2 --memlimit 64MiB -i 3", "cannot be used with"),
        ("--salt 0011223344556677 --opslimit 2 --memlimit 1TiB", "the limit of"),
    ] {
        assert_eq!(pwhash(&host, &format!("derive {options}")).fails(2, cause).stdout, "");
    }
}
