//! What sshd's own settings refuse before PAM has a say. `Match` blocks are not followed.

use std::ffi::CString;
use std::path::{Path, PathBuf};
use std::{fs, io};

use nix::unistd::{Group, User, getgrouplist};

use super::Machine;
use super::findings::Findings;
use super::stack::Stage;

pub(crate) const CONFIG: &str = "/etc/ssh/sshd_config";
/// sshd's own limit.
const DEEPEST_INCLUDE: usize = 16;

struct Directive {
    place: String,
    /// In lower case.
    keyword: String,
    values: Vec<String>,
}

pub(super) fn check(machine: &Machine, findings: &mut Findings) {
    let services = &machine.services;
    let asks_us = services.has("sshd") && services.our_line("sshd", Stage::Auth).is_some();
    if !(machine.has_index || asks_us) || !Path::new(CONFIG).exists() {
        return;
    }
    let mut directives = Vec::new();
    if let Err(error) = read(Path::new(CONFIG), 0, &mut directives) {
        return findings.unknown(
            "sshd",
            format!("{CONFIG}, or a file that it includes: {error}"),
            "run this as root",
        );
    }
    // The first value counts.
    let first =
        |keywords: &[&str]| directives.iter().find(|it| keywords.contains(&it.keyword.as_str()));
    let is_yes =
        |it: &Directive| it.values.first().is_some_and(|value| value.eq_ignore_ascii_case("yes"));

    let use_pam = first(&["usepam"]);
    if !use_pam.is_some_and(is_yes) {
        let place = use_pam.map_or(CONFIG, |it| &it.place);
        let message = format!(
            "{place}: UsePAM is off, so the store's passwords fail and keys go by the index alone"
        );
        findings.problem("sshd", message, "write there, then reload sshd: UsePAM yes");
    }
    let interactive = first(&["kbdinteractiveauthentication", "challengeresponseauthentication"]);
    if let Some(password) = first(&["passwordauthentication"]).filter(|it| !is_yes(it))
        && !interactive.is_none_or(is_yes)
    {
        let cure =
            "if passwords are wanted, write there and reload sshd: PasswordAuthentication yes";
        findings.warning("sshd", format!("{}: sshd takes no passwords", password.place), cure);
    }
    if let Some(user) = machine.name.and_then(|name| User::from_name(name).ok()?) {
        let names = std::slice::from_ref(&user.name);
        check_lists(&directives, &user.name, ["AllowUsers", "DenyUsers"], names, findings);
        check_lists(
            &directives,
            &user.name,
            ["AllowGroups", "DenyGroups"],
            &groups_of(&user),
            findings,
        );
    }
    findings.ok_if_clean("sshd", "UsePAM is on");
}

/// The first word of what sshd takes for this keyword, which is given in lower case.
pub(crate) fn value_in_force(keyword: &str) -> Option<String> {
    let mut directives = Vec::new();
    read(Path::new(CONFIG), 0, &mut directives).ok()?;
    directives.into_iter().find(|it| it.keyword == keyword)?.values.into_iter().next()
}

fn check_lists(
    directives: &[Directive],
    user: &str,
    [allow, deny]: [&str; 2],
    names: &[String],
    findings: &mut Findings,
) {
    let all = |keyword: &str| {
        directives.iter().filter(|it| it.keyword.eq_ignore_ascii_case(keyword)).collect::<Vec<_>>()
    };
    let fits =
        |pattern: &str| names.iter().any(|name| matches(pattern.as_bytes(), name.as_bytes()));
    // `user@host` admits the user from somewhere, and does not deny them from everywhere.
    let allows = |pattern: &String| {
        fits(pattern) || pattern.rsplit_once('@').is_some_and(|(user, _)| fits(user))
    };
    if let Some(it) = all(deny).iter().find(|it| it.values.iter().any(|pattern| fits(pattern))) {
        findings.problem(
            "sshd",
            format!("{}: {deny} shuts {user} out", it.place),
            "change the list, then reload sshd",
        );
    }
    if let [it, ..] = all(allow)[..]
        && !all(allow).iter().flat_map(|it| &it.values).any(allows)
    {
        let cure = format!("add one of these, then reload sshd: {}", names.join(" "));
        findings.problem("sshd", format!("{}: {allow} leaves {user} out", it.place), cure);
    }
}

fn groups_of(user: &User) -> Vec<String> {
    let gids = CString::new(&*user.name).ok().and_then(|name| getgrouplist(&name, user.gid).ok());
    gids.into_iter().flatten().filter_map(|gid| Some(Group::from_gid(gid).ok()??.name)).collect()
}

fn read(path: &Path, depth: usize, directives: &mut Vec<Directive>) -> io::Result<()> {
    let text = fs::read(path)?;
    for (line, number) in String::from_utf8_lossy(&text).lines().zip(1..) {
        let words =
            line.split(|c: char| c.is_whitespace() || c == '=').filter(|word| !word.is_empty());
        let mut words = words
            .take_while(|word| !word.starts_with('#'))
            .map(|word| word.trim_matches('"').to_owned());
        let Some(keyword) = words.next().map(|word| word.to_ascii_lowercase()) else {
            continue;
        };
        match keyword.as_str() {
            "match" => break,
            "include" if depth < DEEPEST_INCLUDE => {
                words
                    .flat_map(|pattern| glob(&pattern))
                    .try_for_each(|file| read(&file, depth + 1, directives))?;
            }
            _ => directives.push(Directive {
                place: format!("{}:{number}", path.display()),
                keyword,
                values: words.collect(),
            }),
        }
    }
    Ok(())
}

/// The files that an `Include` names, with wildcards in the last part only.
fn glob(pattern: &str) -> Vec<PathBuf> {
    let pattern = Path::new("/etc/ssh").join(pattern);
    let entries = pattern.parent().and_then(|folder| fs::read_dir(folder).ok());
    let paths = entries.into_iter().flatten().flatten().map(|entry| entry.path());
    let fits = |path: &PathBuf| {
        matches(pattern.as_os_str().as_encoded_bytes(), path.as_os_str().as_encoded_bytes())
    };
    let mut files: Vec<_> = paths.filter(|path| path.is_file()).filter(fits).collect();
    files.sort();
    files
}

/// With the wildcards `*` and `?`.
fn matches(pattern: &[u8], text: &[u8]) -> bool {
    match (pattern, text) {
        ([b'*', rest @ ..], _) => (0..=text.len()).any(|skipped| matches(rest, &text[skipped..])),
        ([wanted, pattern @ ..], [found, text @ ..]) => {
            (wanted == found || *wanted == b'?') && matches(pattern, text)
        }
        _ => pattern.is_empty() && text.is_empty(),
    }
}
