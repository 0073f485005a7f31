use data_encoding::{BASE64, HEXLOWER, HEXUPPER};

use super::*;

const VECTORS: &str = include_str!("../../../tests/vectors/sealed-seeds.txt");
const KEY: &str = "the key of the site";
const SEED: &str = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ";
const WITH_A_TAG: [&str; 8] = [
    "forgejo",
    "nextcloud-1",
    "nextcloud-2",
    "nextcloud-3",
    "nextcloud-no-secret",
    "authelia-24",
    "authelia-25",
    "authelia-26",
];

fn column(name: &str) -> Vec<u8> {
    let value = VECTORS.lines().find_map(|it| it.strip_prefix(name)?.strip_prefix(' ')).unwrap();
    let is_hex = name == "forgejo" || name.starts_with("authelia");
    if is_hex { from_hex(value.as_bytes()).unwrap() } else { value.into() }
}

fn uri_of(name: &str, column: &[u8]) -> String {
    let cipher = name.split('-').next().unwrap().replace("forgejo", "gitea");
    format!("{START}cipher={cipher}&sealed={}&id=7", HEXUPPER.encode(column))
}

fn uri(name: &str) -> String {
    uri_of(name, &column(name))
}

fn with_key(key: &str) -> Unsealer {
    Unsealer::new(Some(Secret::new(key)))
}

/// The user's seed. If there is none, they must have a factor that we cannot check.
fn unsealed(seeds: &Unsealer, username: &str, totp: &str) -> Option<String> {
    let mut record =
        Record { username: username.into(), totp: Secret::new(totp), ..Record::default() };
    seeds.unseal(&mut record);
    assert_eq!(record.second_factor, record.totp.expose().is_empty(), "{totp}");
    (!record.second_factor).then(|| record.totp.expose().to_owned())
}

#[test]
fn each_form_opens_with_its_key_alone() {
    let (right, wrong, none) = (with_key(KEY), with_key("another key"), Unsealer::new(None));
    let giteas = "L77O3LCZUOVNHA5SHFNKSALL2QP5IIBES2KF4QICXMOSQPULQW6TCSIYNXRVMBBC";
    for name in WITH_A_TAG.into_iter().chain(["gitea", "gitea-v2", "gitea-itself"]) {
        let seed = if name == "gitea-itself" { giteas } else { SEED };
        assert_eq!(unsealed(&right, "ann", &uri(name)), Some(format!("{START}secret={seed}")));
        assert_eq!(unsealed(&wrong, "ann", &uri(name)), None, "{name}");
        assert_eq!(unsealed(&none, "ann", &uri(name)), None, "{name}");
    }
}

#[test]
fn no_wrong_key_gets_a_seed_out_of_the_cipher_with_no_tag() {
    let uri = uri("gitea");
    for number in 0..2000 {
        assert_eq!(unsealed(&with_key(&number.to_string()), "ann", &uri), None);
    }
}

#[test]
fn a_changed_or_shortened_value_does_not_open() {
    let seeds = with_key(KEY);
    for name in WITH_A_TAG {
        let column = column(name);
        // Nextcloud's last digit only chooses the form.
        for at in 0..column.len() - 1 {
            let mut changed = column.clone();
            changed[at] ^= 1;
            assert_eq!(unsealed(&seeds, "ann", &uri_of(name, &changed)), None, "{name} {at}");
            assert_eq!(unsealed(&seeds, "ann", &uri_of(name, &column[..at])), None, "{name} {at}");
        }
    }
    let only_iv = BASE64.encode(&[0; 16]);
    for column in ["", "AAAA", &only_iv, "v2:", "v2:zz", "v3:00"] {
        assert_eq!(unsealed(&seeds, "ann", &uri_of("gitea", column.as_bytes())), None);
    }
}

#[test]
fn a_seed_that_is_bound_to_its_row_opens_in_no_other() {
    let seeds = with_key(KEY);
    assert_eq!(unsealed(&seeds, "bob", &uri("authelia-26")), None);
    for id in ["&id=8", "&id=", ""] {
        assert_eq!(unsealed(&seeds, "ann", &uri("forgejo").replace("&id=7", id)), None);
    }
}

#[test]
fn what_is_no_usable_seed_leaves_a_second_factor() {
    let (seeds, good) = (with_key(KEY), uri("gitea"));
    for totp in [
        uri("gitea-short"),
        uri("gitea-not-base32"),
        uri("nextcloud-no-secret-in-mac"),
        good.replace("cipher=gitea", "cipher=other"),
        good.replace("cipher=gitea&", ""),
        good.replace("sealed=", "sealed=0"),
        format!("{good}&secret={SEED}"),
        format!("{good}&algorithm=md5"),
        format!("{START}cipher=gitea&secret={SEED}"),
    ] {
        assert_eq!(unsealed(&seeds, "ann", &totp), None, "{totp}");
    }
}

#[test]
fn the_other_parameters_and_the_other_seeds_stay() {
    let (seeds, rest) = (with_key(KEY), "&digits=8&period=60&algorithm=SHA256");
    let sealed = HEXLOWER.encode(&column("authelia-24"));
    let totp = format!("{START}cipher=authelia&sealed={sealed}{rest}");
    let open = format!("{START}secret={SEED}{rest}");
    for (totp, seed) in [(&*totp, &*open), (&open, &open), (SEED, SEED)] {
        assert_eq!(unsealed(&seeds, "ann", totp).as_deref(), Some(seed));
    }

    let mut record = Record { second_factor: true, totp: Secret::new(&totp), ..Record::default() };
    seeds.unseal(&mut record);
    assert!(record.second_factor);
}
