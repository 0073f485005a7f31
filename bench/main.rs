//! `make bench`: whole logins through libpam, timed beside the programs that they compete with.
//! It prints Markdown, the tables of docs/speed.md. Arguments name the sections to run.

mod chart;
mod contest;
mod hashes;
mod large;
mod login;
mod machine;
mod peers;
mod plainer;
mod service;
mod stores;
mod table;
mod timing;
mod users;
mod work;
mod worker;

use std::path::Path;
use std::process::ExitCode;

use pwhash_tests::Host;

const SECTIONS: [(&str, fn()); 15] = [
    ("hashes", hashes::against_peers),
    ("command", hashes::against_the_command),
    ("argon2", plainer::argon2_with_less),
    ("pbkdf2", plainer::pbkdf2_without_sha_ni),
    ("load", hashes::under_load),
    ("unknown", hashes::unknown_name),
    ("stores", stores::against_pwdfile),
    ("first", stores::first_login),
    ("text", stores::json_and_yaml),
    ("worker", worker::with_and_without),
    ("heap", worker::with_a_large_heap),
    ("nss", stores::against_libnss_cache),
    ("service", service::on_databases),
    ("cache", service::with_a_cache),
    ("large", large::beside_busy_sites),
];

/// This program as a scratch machine sees it. Sections write to /etc, so they run only from here.
const ON_SCRATCH_MACHINE: &str = "/run/built/pwhash-bench";

fn main() -> ExitCode {
    let wanted: Vec<String> = std::env::args().skip(1).collect();
    let names = SECTIONS.map(|(name, _)| name);
    if let Some(unknown) = wanted.iter().find(|name| !names.contains(&name.as_str())) {
        eprintln!("There is no section {unknown:?}. Choose from: {}", names.join(" "));
        return ExitCode::from(2);
    }
    let sections = SECTIONS
        .iter()
        .filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|wanted| wanted == name));
    if std::env::current_exe().unwrap() == Path::new(ON_SCRATCH_MACHINE) {
        sections.for_each(|(_, section)| section());
        return ExitCode::SUCCESS;
    }
    println!("{}\n", machine::description());
    let mut outcome = ExitCode::SUCCESS;
    for (name, _) in sections {
        if !Host::new().command(ON_SCRATCH_MACHINE).arg(name).status().unwrap().success() {
            eprintln!("The section {name} failed.");
            outcome = ExitCode::FAILURE;
        }
    }
    outcome
}
