//! `pwhash hash`, `verify` and `identify`.

use pwhash_tests::Host;
use serde_json::json;

use super::{NEAR_MISS, PASSWORD, SHA1, SHA512_CRYPT, assert_logs_in, json, line, pwhash};

#[test]
fn each_scheme_is_spelt_as_authelia_spells_it_and_logs_in() {
    let host = Host::new();
    host.configure("store = '/etc/users'");
    for (options, start) in [
        ("", "$argon2id$v=19$m=65536,t=3,p=4$"),
        ("--scheme argon2i -m 1MiB -i 4 -p 2", "$argon2i$v=19$m=1024,t=4,p=2$"),
        ("--scheme argon2d -m 64 --key-size 16 --salt-size 8", "$argon2d$v=19$m=64,t=3,p=4$"),
        ("--scheme scrypt -i 6 -r 4 -p 2", "$scrypt$ln=6,r=4,p=2$"),
        ("--scheme yescrypt -i 12", "$y$j9T$"),
        ("--scheme pbkdf2-sha1 -i 10", "$pbkdf2$10$"),
        ("--scheme pbkdf2-sha224 -i 10", "$pbkdf2-sha224$10$"),
        ("--scheme pbkdf2-sha256 -i 10", "$pbkdf2-sha256$10$"),
        ("--scheme pbkdf2-sha384 -i 10", "$pbkdf2-sha384$10$"),
        ("--scheme pbkdf2-sha512 -i 10", "$pbkdf2-sha512$10$"),
        ("--scheme pbkdf2-sha3-256 -i 120000", "$pbkdf2-sha3-256$v=1$i=120000,l=32$"),
        ("--scheme sha256-crypt -i 1000", "$5$rounds=1000$"),
        ("--scheme sha512-crypt -i 1000", "$6$rounds=1000$"),
        ("--scheme bcrypt --cost 4", "$2b$04$"),
        ("--scheme bcrypt-sha256 --cost 4", "$bcrypt-sha256$v=2,t=2b,r=4$"),
    ] {
        let hash = line(pwhash(&host, &format!("hash {options}")));
        assert!(hash.starts_with(start), "{options}: {hash}");
        host.write("/etc/users", format!("ann:{hash}\n"));
        assert_logs_in(&host, "ann");
    }
}

#[test]
fn options_beat_the_settings_which_beat_the_defaults() {
    let host = Host::new();
    host.configure("[hash]\nmemory = '1MiB'\nparallelism = 1\nstyle = 'radiator'");
    for (options, start) in [
        ("", "{argon2}$argon2id$v=19$m=1024,t=3,p=1$"),
        ("--scheme argon2id -i 1", "{argon2}$argon2id$v=19$m=1024,t=1,p=1$"),
        ("--style ldap", "{ARGON2}$argon2id$v=19$m=1024,"),
        ("--style dovecot", "{ARGON2ID}$argon2id$v=19$m=1024,"),
        ("--profile radiator-low", "{argon2}$argon2id$v=19$m=4096,t=2,p=1$"),
        ("--profile fips", "{pbkdf2-sha256}600000$"),
        ("--profile owasp --style htpasswd", "$2y$10$"),
        ("--scheme sha512-crypt -i 1000", "{crypt-sha512}$6$rounds=1000$"),
    ] {
        let hash = line(pwhash(&host, &format!("hash {options}")));
        assert!(hash.starts_with(start), "{options}: {hash}");
    }
}

#[test]
fn a_random_password_is_shown_apart_from_its_hash() {
    let host = Host::new();
    let ran = host.pwhash(&["hash", "--profile", "owasp", "--random"], "");
    let password = ran.stderr.strip_prefix("Random password: ").unwrap().to_owned();
    assert_eq!(password.trim_end().len(), 32);
    host.pwhash(&["verify", &line(ran)], password).ok();

    let made = json(pwhash(&host, "--json hash -m 64 --random --random-length 12"), 0);
    let [hash, password] = ["hash", "password"].map(|key| made[key].as_str().unwrap());
    assert_eq!(password.len(), 12);
    host.pwhash(&["verify", hash], password).ok();
}

#[test]
fn what_cannot_be_made_as_asked_is_refused_with_its_cause() {
    let host = Host::new();
    let long = "x".repeat(73);
    for (options, password, cause) in [
        ("--scheme bcrypt", long.as_str(), "at most 72 bytes"),
        ("--profile fips", &long, "at most 64 bytes"),
        ("", "\n", "empty"),
        ("--scheme pbkdf2-sha3-256 -i 119999", PASSWORD, "120000 rounds at least"),
        ("--scheme bcrypt -m 64", PASSWORD, "only Argon2 takes `memory`"),
        ("--scheme argon2id --style htpasswd", PASSWORD, "does not support argon2id"),
        ("--profile fips --style htpasswd", PASSWORD, "does not support pbkdf2-sha256"),
        ("--profile fips --scheme bcrypt", PASSWORD, "no costs for this scheme"),
        ("--scheme scrypt -i 4 --style crypt -k 64", PASSWORD, "key of 32 bytes only"),
        ("-m 100GiB", PASSWORD, "the limit of"),
    ] {
        let words: Vec<_> = ["hash"].into_iter().chain(options.split_whitespace()).collect();
        assert_eq!(host.pwhash(&words, password).fails(2, cause).stdout, "");
    }
    pwhash(&host, "hash -m 64").fails(0, "below OWASP's minimum");
}

#[test]
fn a_fault_in_a_table_names_the_table_once() {
    let host = Host::new();
    for (settings, table, cause) in [
        ("[hash]\nscheme = 'md5'", "[hash]", "`scheme`: expected one of: argon2id,"),
        ("[hash]\nmemory = '64MB'", "[hash]", "`memory`: expected a size"),
        ("[hash]\nscheme = 'argon2id'\nstyle = 'htpasswd'", "[hash]", "the style htpasswd"),
        ("[limits]\nseconds = 0", "[limits]", "`seconds`"),
        ("[schemes.old]\nfunction = 'crc32'", "[schemes.old]", "`function`: expected one of: md5,"),
    ] {
        host.configure(settings);
        let ran = pwhash(&host, "hash").fails(2, cause);
        assert_eq!(ran.stderr.matches(table).count(), 1, "{}", ran.stderr);
    }
}

#[test]
fn verify_tells_yes_from_no_from_could_not_tell() {
    let host = Host::new();
    assert_eq!(host.pwhash(&["verify", SHA1], PASSWORD).ok(), "The password matches.\n");
    assert_eq!(
        json(host.pwhash(&["verify", "--json", SHA1], NEAR_MISS), 1),
        json!({ "matches": false })
    );
    assert_eq!(host.pwhash(&["verify", &format!("!{SHA1}")], PASSWORD).code, 1);
    host.pwhash(&["verify", &SHA1[..20]], PASSWORD).fails(2, "damaged");
    host.pwhash(&["verify", &format!("Digest: {SHA512_CRYPT}")], PASSWORD).fails(2, "label");
    host.pwhash(&["verify", PASSWORD], PASSWORD).fails(2, "unprefixed");
    host.pwhash(&["verify", "--set", "unprefixed=plaintext", PASSWORD], PASSWORD).ok();
}

#[test]
fn a_hash_in_double_quotes_is_said_to_be_eaten_by_the_shell() {
    let host = Host::new();
    for options in [
        "-m 64",
        "--scheme scrypt -i 4",
        "--scheme bcrypt -i 4",
        "--scheme bcrypt -i 10",
        "--scheme pbkdf2-sha512 -i 1000",
        "--scheme sha512-crypt -i 1000",
    ] {
        let hash = line(pwhash(&host, &format!("hash {options}")));
        host.sh(&format!("echo x | pwhash verify \"{hash}\"")).fails(2, "single quotes");
    }
}

#[test]
fn identify_names_scheme_costs_and_strength() {
    let host = Host::new();
    let text = host.pwhash(&["identify", SHA512_CRYPT], "").ok();
    for part in
        ["scheme    sha512-crypt", "costs     rounds=5000", "strength  low (0.01x", "rehash    yes"]
    {
        assert!(text.contains(part), "{text}");
    }
    let hash = line(pwhash(&host, "hash --style dovecot"));
    let found = json(host.pwhash(&["--json", "identify", &hash], ""), 0);
    let expected = json!({
        "scheme": "argon2id", "format": "dovecot-argon2", "style": "dovecot", "costs": { "m": 65536, "t": 3, "p": 4 },
        "memory_bytes": 67_108_864, "salt_bytes": 32, "key_bytes": 32, "strength": "good", "margin": 16.0 / 3.0,
        "needs_rehash": false, "refused": null,
    });
    assert_eq!(found, expected);
    let found =
        json(host.pwhash(&["--json", "identify", &hash.replace("t=3", "t=3000000000")], ""), 1);
    assert!(found["refused"].as_str().unwrap().contains("the limit of"));
}
