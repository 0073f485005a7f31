//! The manual, the man pages and the help agree with the product.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use pwhash_tests::{Host, PWHASH, run};

fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

fn page(path: &str) -> String {
    fs::read_to_string(in_repository(path)).unwrap()
}

/// A generated man page, as `man` shows it on a terminal of 80 columns. Any warning fails the test.
fn man(name: &str) -> String {
    let roff = run(Command::new(in_repository("tools/man.sh")).arg(name), "").ok();
    let mut man = Command::new("man");
    man.args(["--warnings", "-l", "-"]).env("MANWIDTH", "80").env("LC_ALL", "C.UTF-8");
    let shown = run(&mut man, roff);
    assert_eq!(shown.stderr, "", "{name}");
    shown.ok()
}

fn mentions(page: &str, term: &str) -> bool {
    let is_word = |c: char| c.is_alphanumeric() || c == '_' || c == '-';
    page.match_indices(term).any(|(at, _)| {
        !page[..at].ends_with(is_word) && !page[at + term.len()..].starts_with(is_word)
    })
}

/// The command at `path`, its options, and the same for all below it, as `--help` gives them.
fn commands_and_options(host: &Host, path: &[&str]) -> Vec<String> {
    let help = host.pwhash(&[path, &["-h"]].concat(), "").ok();
    let options = help
        .lines()
        .filter(|line| line.trim_start().starts_with('-'))
        .filter_map(|line| line.split([' ', '[', ']']).find(|word| word.starts_with("--")));
    let mut terms: Vec<_> = options.map(str::to_owned).collect();
    let listed = help
        .lines()
        .skip_while(|line| !line.ends_with("ommands:"))
        .take_while(|line| !line.ends_with("ptions:"))
        // A long description continues on lines that are indented further.
        .filter(|line| line.starts_with("  ") && !line.starts_with("   "))
        .filter_map(|line| line.split_whitespace().next());
    for command in listed.filter(|command| *command != "help") {
        let path = [path, &[command]].concat();
        terms.push(path.join(" "));
        terms.extend(commands_and_options(host, &path));
    }
    terms
}

#[test]
fn every_command_and_option_is_in_the_manual_and_the_completions() {
    let (host, manual) = (Host::new(), man("pwhash.1"));
    let terms = commands_and_options(&host, &[]);
    assert!(
        ["user add", "--max-days"].iter().all(|term| terms.contains(&term.to_string())),
        "{terms:?}"
    );
    let missing: Vec<_> = terms.iter().filter(|term| !mentions(&manual, term)).collect();
    assert!(missing.is_empty(), "pwhash(1) lacks {missing:?}");
    for shell in ["bash", "zsh", "fish"] {
        let script = host.pwhash(&["completions", shell], "").ok();
        assert!(
            terms
                .iter()
                .flat_map(|term| term.split(' '))
                .all(|word| script.contains(word.trim_start_matches('-'))),
            "{shell}"
        );
    }
}

#[test]
fn the_help_lists_every_command_once_under_a_heading_with_the_everyday_ones_first() {
    let host = Host::new();
    let page = host.pwhash(&["manpage"], "").ok();
    let sections = page.lines().filter_map(|line| line.strip_prefix(".SS \"pwhash "));
    let mut all = Vec::from_iter(sections.filter_map(|it| it.strip_suffix('"')));
    all.retain(|it| !it.contains(' '));
    all.push("help");
    assert!(all.len() > 20, "{all:?}");
    for ran in [&["help"][..], &["--help"], &["-h"], &[]].map(|it| host.pwhash(it, "")) {
        let help = ran.stdout + &ran.stderr;
        let (_, rest) = help.split_once("Usage: pwhash [OPTIONS] <COMMAND>\n\n").expect(&help);
        let (list, _) = rest.split_once("\n\nOptions:\n").expect(&help);
        assert!(list.starts_with("Everyday commands:\n  init "), "{help}");
        assert_eq!(list.split("\n\n").count(), 4, "{help}");
        let names = list.lines().filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
        assert_eq!(Vec::from_iter(names.filter(|name| !name.is_empty())), all);
    }
}

#[test]
fn every_setting_is_in_the_manual() {
    let (host, settings, module) = (Host::new(), man("pwhash.toml.5"), man("pam_pwhash.8"));
    let rows = page("docs/settings.md");
    let first_cells: String = rows.lines().filter_map(|row| row.split('|').nth(1)).collect();
    for table in [
        "",
        "[hash]",
        "[limits]",
        "[accounts]",
        "[accounts.users.ann]",
        "[serve]",
        "[schemes.shop]",
    ] {
        // The error for an unknown key lists the known ones.
        host.configure(&format!("{table}\nunknown = 1"));
        let error = host.pwhash(&["user", "list"], "").fails(2, "expected").stderr;
        let keys: Vec<_> = error.split('`').skip(3).step_by(2).collect();
        assert!(keys.len() >= 2, "{error}");
        for key in keys {
            assert!(mentions(&settings, key), "pwhash.toml(5) lacks {table} {key}");
            if !rows.contains(&format!("\n## [{key}")) {
                assert!(mentions(&first_cells, key), "docs/settings.md has no row for {key}");
                // The error for an unknown argument sends the reader there.
                assert!(!table.is_empty() || mentions(&module, key), "pam_pwhash(8) lacks {key}");
            }
        }
    }
}

#[test]
fn the_man_pages_have_a_name_line_fit_a_terminal_and_show_no_markup() {
    for name in ["pwhash.1", "pwhash.toml.5", "pam_pwhash.8", "nss_pwhash.8"] {
        let text = man(name);
        let title = name.rsplit_once('.').unwrap().0;
        assert!(text.contains(&format!("NAME\n       {title} - ")), "{text}");
        assert!(text.contains("\nSEE ALSO\n"), "{text}");
        for line in text.lines() {
            assert!(line.chars().count() <= 80, "{name}: {line}");
            assert!(!["](", "**", "|--", ".md#"].iter().any(|it| line.contains(it)), "{line}");
        }
    }
    let verdicts = man("pam_pwhash.8").split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(verdicts.contains("has been reached. auth: AUTH_ERR account: ACCT_EXPIRED"));
}

#[test]
fn the_man_pages_keep_every_word_of_their_markdown() {
    let words = |text: &str| -> HashSet<String> {
        text.split(|c: char| !c.is_alphanumeric() && c != '_').map(str::to_lowercase).collect()
    };
    for (name, source) in
        [("pwhash.toml.5", "settings"), ("pam_pwhash.8", "module"), ("nss_pwhash.8", "accounts")]
    {
        let (shown, source) = (words(&man(name)), page(&format!("docs/{source}.md")));
        // Not the title, the heads of tables, the languages of code blocks or the targets of links.
        let lines: Vec<_> = source.lines().skip(1).collect();
        let body = lines.windows(2).filter(|it| !it[1].starts_with("|--")).map(|it| it[0]);
        for line in body.chain(lines.last().copied()).filter(|line| !line.starts_with("```")) {
            let mut parts = line.split("](");
            let start = parts.next().unwrap().to_owned();
            let text = parts.fold(start, |text, it| text + " " + it.split_once(')').unwrap().1);
            assert!(words(&text).is_subset(&shown), "{name} lacks part of: {line}");
        }
    }
}

#[test]
fn a_permission_error_says_to_use_sudo_unless_the_caller_is_root() {
    const LOU: u32 = 1000;
    let host = Host::new();
    host.pwhash(&["user", "add", "ann"], "secret").ok();
    let as_lou = |line: &str| run(host.command_as(LOU, PWHASH).args(line.split(' ')), "secret");
    let says_sudo_once = |lines: &[&str]| {
        for line in lines {
            let error = as_lou(line).fails(2, "sudo").stderr;
            assert_eq!(error.matches("sudo").count(), 1, "{line}: {error}");
        }
    };
    says_sudo_once(&["user list", "user add bob", "audit", "export", "sync", "serve", "init"]);
    // A store that lou may read but not write, a file that lou may not create, and private settings.
    host.chmod("/var/lib/pwhash/users.db", 0o644);
    says_sudo_once(&["user disable ann", "export /etc/copy.json"]);
    let error = as_lou("user show nobody-at-all").stderr;
    assert!(!error.is_empty() && !error.contains("sudo"), "{error}");
    host.configure("");
    host.chmod("/etc/pwhash/pwhash.toml", 0o600);
    says_sudo_once(&["user list", "--config /etc/pwhash/pwhash.toml hash"]);

    // Root without its capabilities gets the same error from the kernel, and sudo would not help.
    host.sh("chown lou /etc/pwhash/pwhash.toml").ok();
    let line = "setpriv --bounding-set=-all pwhash --config /etc/pwhash/pwhash.toml user list";
    let error = host.sh(line).fails(2, "Permission denied").stderr;
    assert!(!error.contains("run this command with sudo"), "{error}");
}

#[test]
fn every_link_between_pages_leads_to_a_file_and_a_heading() {
    let pages = fs::read_dir(in_repository("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut broken = Vec::new();
    for path in pages
        .filter(|path| path.extension().is_some_and(|ending| ending == "md"))
        .chain(["README.md", "apps/README.md"].map(in_repository))
    {
        let text = fs::read_to_string(&path).unwrap();
        for link in text
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split(')').next())
            .filter(|link| !link.contains("://"))
        {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            let is_anchor = |heading: &str| {
                let kept = heading
                    .trim_start_matches(['#', ' '])
                    .replace(|c: char| !c.is_alphanumeric() && !" _-".contains(c), "");
                heading.starts_with('#') && kept.to_lowercase().replace(' ', "-") == anchor
            };
            if !target.exists()
                || !anchor.is_empty()
                    && !fs::read_to_string(&target).unwrap().lines().any(is_anchor)
            {
                broken.push(format!("{}: {link}", path.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn every_test_that_the_security_page_names_exists() {
    let text = page("docs/security.md");
    let named: Vec<_> =
        text.split('`').skip(1).step_by(2).filter_map(|name| name.split_once("::")).collect();
    assert!(named.len() > 10);
    for (file, test) in named {
        assert!(
            page(&format!("tests/suite/{file}.rs")).contains(&format!("fn {test}()")),
            "{file}::{test}"
        );
    }
}
