//! Settings: what loads is usable, nothing unsafe turns itself on, and no error shows a password.
//!
//! The input is the file, then a line of `%%`, then an argument a line. In both, `URL` stands for
//! a database's address with its password.

use std::path::Path;

use pwhash_core::{Comparison, Password, Style, Unprefixed};
use pwhash_settings::{LocalUsers, Settings};
use pwhash_store::Location;

use crate::{SECRET, assert_discreet, halves, meter, put};

pub(crate) fn check(input: &[u8], folder: &Path) {
    let url = format!("postgresql://pam:{SECRET}@db/users");
    let (file, arguments) = halves(input);
    let whole = String::from_utf8_lossy(input);
    if whole.contains(SECRET) {
        return;
    }
    let file =
        str::from_utf8(file).map_or(file.into(), |text| text.replace("URL", &url).into_bytes());
    let config = format!("config={}", put(folder, "pwhash.toml", &file).display());
    let arguments = String::from_utf8_lossy(arguments).replace("URL", &url);
    // No input may lead to another file of this machine.
    let others = arguments.lines().filter(|word| !word.starts_with("config"));
    let arguments: Vec<&str> = [config.as_str()].into_iter().chain(others).collect();

    let heap = (1 << 20) + 1024 * input.len();
    let settings = match meter::within(heap, 0.5, || Settings::load(&arguments)) {
        Ok(settings) => settings,
        Err(error) => return assert_discreet(error),
    };
    settings.source.warnings.iter().for_each(assert_discreet);
    assert_discreet(&settings.store);
    assert!(!matches!(&settings.store, Location::File(path) if path.is_relative()));
    assert!(!settings.options.timeout.is_zero());

    // An escape can produce any word.
    let says = |word| whole.contains(word) || whole.contains('\\');
    assert!(!settings.keys.nullok || says("nullok"));
    assert!(settings.conventions.parser.unprefixed != Unprefixed::Plaintext || says("plaintext"));
    assert!(settings.keys.local_users != LocalUsers::All || says("all") || says("pwdfile"));
    if arguments.last() == Some(&"nullok=no") && !arguments.contains(&"pwdfile") {
        assert!(!settings.keys.nullok, "the file beat an argument");
    }

    let style = settings.style.unwrap_or(Style::Pwhash);
    let recipe = settings.recipe.within(style);
    let password = Password::new(b"correct horse").unwrap();
    let is_cheap = recipe.memory() <= 1 << 20 && recipe.margin() < 0.005;
    if is_cheap
        && recipe.costs().parallelism.is_none_or(|lanes| lanes < 100)
        && settings.conventions.parser.limits.admit(&recipe).is_ok()
        && let Ok(stored) = recipe.hash(&password, style)
    {
        let verdict =
            settings.conventions.parse(&stored, None).and_then(|hash| hash.verify(&password));
        assert_eq!(verdict, Ok(Comparison::Match), "a new hash locks its user out");
    }
}
