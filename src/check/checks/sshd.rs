//! What sshd's own settings refuse before PAM is asked.

use std::process::Command;

use itertools::Itertools;
use nix::unistd::User;

use crate::advice::USE_SUDO;
use crate::edit::{self, Place};
use crate::findings::{Findings, Level};
use crate::machine::Machine;
use crate::sshd::{Account, CONFIG, Config, Directive, matches, written};

const RELOAD: &str = "then reload sshd";

pub(crate) fn check(machine: &Machine, findings: &mut Findings) {
    let config = &machine.sshd;
    if !machine.uses_sshd() {
        return;
    }
    if let Some(error) = &config.error {
        return findings.unknown("sshd", error, USE_SUDO);
    }
    let use_pam = config.all(&["UsePAM"], None).first().copied();
    if !use_pam.is_some_and(is_yes) {
        let line = "UsePAM yes";
        let (place, edit) = match use_pam {
            Some(it) => (it.place.to_string(), edit::change(&it.place, line)),
            // The end of the file may be inside a Match block.
            None => {
                let top = Place { file: CONFIG.into(), lines: 1..=1 };
                (CONFIG.to_owned(), edit::insert(&top, &[line]))
            }
        };
        let message = format!("{place}: UsePAM is off, so sshd cannot check the store's passwords");
        findings.problem("sshd", message, format!("{edit}, {RELOAD}"));
    }
    let account = machine.name.and_then(|name| User::from_name(name).ok()?);
    let account = account.as_ref().map(Account::of);
    check_methods(config, account.as_ref(), findings);
    if let Some(account) = &account {
        check_service(machine, account, findings);
        for list in [List::Users, List::Groups] {
            list.check_deny(config, account, findings);
            list.check_allow(config, account, findings);
        }
    }
    findings.ok_if_clean("sshd", "UsePAM is on");
}

fn is_yes(directive: &Directive) -> bool {
    directive.value().eq_ignore_ascii_case("yes")
}

fn check_methods(config: &Config, account: Option<&Account>, findings: &mut Findings) {
    let turned_off = |keywords: &[&str], is_on: fn(&Directive) -> bool| {
        let first = config.all(keywords, account).first().copied();
        first.filter(|it| !is_on(it) && !config.possible(keywords, account).into_iter().any(is_on))
    };
    let has_password = |directive: &Directive| {
        let mut methods = directive.values.iter().flat_map(|list| list.split([',', ':']));
        methods.any(|method| ["any", "password", "keyboard-interactive"].contains(&method))
    };
    let interactive = ["KbdInteractiveAuthentication", "ChallengeResponseAuthentication"];
    let mut report = |Directive { place, .. }: &Directive, edit: String| {
        let fix = format!("if logins by password are wanted, {edit}, {RELOAD}");
        findings.warning("sshd", format!("{place}: sshd accepts no passwords"), fix);
    };
    if let Some(it) = turned_off(&["PasswordAuthentication"], is_yes)
        && turned_off(&interactive, is_yes).is_some()
    {
        report(it, edit::change(&it.place, "PasswordAuthentication yes"));
    }
    if let Some(it) = turned_off(&["AuthenticationMethods"], has_password) {
        let line = format!("AuthenticationMethods {} password", it.values.join(" "));
        report(it, edit::change(&it.place, &line));
    }
}

/// A `Match` block can send this user to a stack that does not ask us, although another one does.
fn check_service(machine: &Machine, account: &Account, findings: &mut Findings) {
    let asks_us = |account| machine.sshd.services(account).iter().any(|it| machine.asks_us(it));
    let is_stored = !pwhash_login::local::is_local(account.name.as_bytes());
    if is_stored && asks_us(None) && !asks_us(Some(account)) {
        let service = machine.sshd.services(Some(account)).join(" or ");
        findings.problem(
            "sshd",
            format!(
                "for {}, sshd uses the PAM service {service}, which does not ask pam_pwhash.so",
                account.name
            ),
            "correct PAMServiceName or its Match block, then reload sshd",
        );
    }
}

#[derive(Clone, Copy, PartialEq)]
enum List {
    Users,
    Groups,
}

impl List {
    fn keyword(self, verb: &str) -> String {
        format!("{verb}{}", if self == Self::Users { "Users" } else { "Groups" })
    }

    /// `None` if the pattern does not fit the account, and otherwise whether it fits from every
    /// host. In a list of users, an `@` separates the name from a host.
    fn fit(self, pattern: &str, account: &Account) -> Option<bool> {
        match self {
            Self::Users => {
                let is_last = pattern.matches('@').count() > 1 && splits_at_the_last_at_sign();
                let parts =
                    if is_last { pattern.rsplit_once('@') } else { pattern.split_once('@') };
                let (user, host) = parts.unwrap_or((pattern, "*"));
                matches(user, &account.name).then_some(host == "*")
            }
            Self::Groups => account.groups.iter().any(|it| matches(pattern, it)).then_some(true),
        }
    }

    /// The pattern that fits this account and as few others as possible.
    fn entry(self, account: &Account) -> Option<String> {
        match self {
            Self::Users if account.name.contains('@') && splits_at_the_last_at_sign() => {
                Some(format!("{}@*", account.name))
            }
            Self::Users => Some(account.name.replace('@', "?")),
            Self::Groups => account.groups.first().cloned(),
        }
    }

    fn names_only(self, pattern: &str, account: &Account) -> bool {
        self == Self::Users && pattern.strip_suffix("@*").unwrap_or(pattern) == account.name
    }

    fn check_deny(self, config: &Config, account: &Account, findings: &mut Findings) {
        let (keyword, name) = (self.keyword("Deny"), &account.name);
        for directive in config.all(&[&keyword], Some(account)) {
            let (fitting, kept): (Vec<_>, Vec<_>) =
                directive.values.iter().partition(|it| self.fit(it, account) == Some(true));
            if fitting.is_empty() {
                continue;
            }
            let edit = rewritten(directive, &keyword, kept);
            let others = match fitting.iter().find(|it| !self.names_only(it, account)) {
                Some(pattern) => format!(" and everyone else who matches {}", written(pattern)),
                None => String::new(),
            };
            findings.add(
                level(config, &keyword, account),
                "sshd",
                format!("{}: {keyword} refuses {name}", directive.place),
                format!("if {name}{others} should log in over SSH, {edit}, {RELOAD}"),
            );
        }
    }

    fn check_allow(self, config: &Config, account: &Account, findings: &mut Findings) {
        let (keyword, name) = (self.keyword("Allow"), &account.name);
        let directives = config.all(&[&keyword], Some(account));
        let patterns = || directives.iter().flat_map(|it| &it.values);
        let Some(directive) = directives.first() else { return };
        if patterns().any(|it| self.fit(it, account).is_some()) {
            return;
        }
        let mut message = format!("{}: {keyword} does not include {name}", directive.place);
        if self == Self::Users && name.contains('@') {
            message += "; sshd reads what follows an @ as a host name";
        }
        let fix =
            self.entry(account).map_or("add the user to one of those groups".into(), |entry| {
                let who = match self {
                    Self::Users if entry.contains('?') => {
                        format!("{name} and everyone else who matches {entry}")
                    }
                    Self::Users => name.clone(),
                    Self::Groups => format!("the members of {entry}"),
                };
                let edit = rewritten(
                    directive,
                    &keyword,
                    directive.values.iter().chain([&entry]).collect(),
                );
                format!("if {who} should log in over SSH, {edit}, {RELOAD}")
            });
        findings.add(level(config, &keyword, account), "sshd", message, fix);
    }
}

/// OpenSSH 9.9 and later do. Earlier versions split at the first, so no pattern can spell out a name
/// that has one.
fn splits_at_the_last_at_sign() -> bool {
    let version = || {
        let ask = |program| Command::new(program).arg("-V").output().ok();
        let text = String::from_utf8(ask("sshd").or_else(|| ask("/usr/sbin/sshd"))?.stderr).ok()?;
        let mut numbers = text.split_once("OpenSSH_")?.1.split(|c: char| !c.is_ascii_digit());
        Some((numbers.next()?.parse::<u32>().ok()?, numbers.next()?.parse::<u32>().ok()?))
    };
    version().is_some_and(|version| version >= (9, 9))
}

/// A block for certain clients may replace the list.
fn level(config: &Config, keyword: &str, account: &Account) -> Level {
    if config.possible(&[keyword], Some(account)).is_empty() {
        Level::Problem
    } else {
        Level::Warning
    }
}

fn rewritten(directive: &Directive, keyword: &str, patterns: Vec<&String>) -> String {
    if patterns.is_empty() {
        return edit::comment_out(&directive.place);
    }
    let patterns = patterns.into_iter().map(|it| written(it)).join(" ");
    edit::change(&directive.place, &format!("{keyword} {patterns}"))
}
