//! Tells whoever runs plain `cargo test` which tests that leaves out.

const NOTICE: &str = "\
note: `cargo test` runs only the unit and documentation tests. `make test` also runs:
  - tests/suite: logins, accounts and commands through the real libpam, glibc and database servers.
    It needs the release build, mount namespaces and the packages in tools/packages.txt.
  - the saved inputs of the fuzz targets, and the check of the module's size.
  To run a part of tests/suite: make test ONLY=verdicts::
";

#[expect(clippy::print_stderr, reason = "the notice is all that this program is for")]
fn main() {
    if !std::env::args().any(|argument| argument == "--list") {
        eprintln!("{NOTICE}");
    }
}
