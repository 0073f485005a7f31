//! The account that calls PAM for a service, and what keeps it from checking any password.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::{Command, Stdio};

use itertools::Itertools;
use nix::unistd::{User, geteuid};
use pwhash_protocol::SOCKET;
use pwhash_settings::{DEFAULT_CONFIG, Settings};
use pwhash_store::Location;

use crate::advice::quoted;
use crate::daemon;
use crate::findings::{Findings, Level};

/// Programs that call PAM without being root: the usual name of the service, and of the account.
const UNPRIVILEGED: [(&str, &[&str]); 5] = [
    ("nginx", NGINX),
    ("apache", APACHE),
    ("apache2", APACHE),
    ("httpd", APACHE),
    ("postgresql", &["postgres"]),
];
const NGINX: &[&str] = &["www-data", "nginx"];
const APACHE: &[&str] = &["www-data", "apache"];

/// The account that calls PAM for `service`, if we know that it is not root.
pub(crate) fn caller(service: &str) -> Option<User> {
    let is_nginx =
        service == "nginx" || nginx_values("auth_pam_service_name").iter().any(|it| it == service);
    let mut names = if is_nginx { nginx_values("user") } else { Vec::new() };
    let usual =
        UNPRIVILEGED.iter().find(|(name, _)| *name == if is_nginx { "nginx" } else { service });
    names.extend(usual?.1.iter().map(|name| name.to_string()));
    names.iter().find_map(|name| account(name)).filter(|user| !user.uid.is_root())
}

/// The first argument of each `directive` in the usual places of nginx's configuration.
fn nginx_values(directive: &str) -> Vec<String> {
    let directories = ["", "conf.d", "sites-enabled", "snippets"];
    let directories = directories.map(|it| fs::read_dir(Path::new("/etc/nginx").join(it)));
    let files = directories.into_iter().flatten().flatten().flatten().map(|entry| entry.path());
    let mut values = Vec::new();
    for text in files.filter(|it| it.is_file()).filter_map(|it| fs::read_to_string(it).ok()) {
        let lines = text.lines().map(|line| line.split('#').next().unwrap_or_default());
        for statement in lines.flat_map(|line| line.split([';', '{', '}'])) {
            if let [name, value, ..] = statement.split_whitespace().collect::<Vec<_>>()[..]
                && name == directive
            {
                values.push(value.trim_matches(['"', '\'']).to_owned());
            }
        }
    }
    values
}

/// As the service looks a verifier up: the name must match exactly.
pub(crate) fn account(name: &str) -> Option<User> {
    User::from_name(name).ok().flatten().filter(|user| user.name == name)
}

/// Asks the kernel, so that groups, ACLs and directories all count. Only root can.
fn is_denied(user: &User, path: &Path) -> bool {
    let mut test = Command::new("setpriv");
    test.arg(format!("--reuid={}", user.uid)).arg(format!("--regid={}", user.gid));
    test.args(["--init-groups", "test", "-r"]).arg(path).stdin(Stdio::null());
    // Without setpriv we cannot tell, and the private store that we recommend is the likely case.
    path.exists() && !test.output().is_ok_and(|it| it.status.success())
}

/// Reports why `service` cannot check any password, although root could.
pub(crate) fn check_access(service: &str, settings: &Settings, findings: &mut Findings) {
    let Some(user) = caller(service).filter(|_| geteuid().is_root()) else { return };
    let (name, is_server) = (&user.name, settings.server().is_some());
    let store = match &settings.store {
        Location::File(path) => Some(path),
        Location::Server(_) => settings.options.password_file.as_ref(),
    };
    let denied =
        [Some(&settings.source.file), store].into_iter().flatten().find(|it| is_denied(&user, it));
    let reason = match denied {
        Some(path) => format!("cannot read {}", path.display()),
        None if is_server && settings.is_machines_store() => {
            "does not connect to the database itself".into()
        }
        None if settings.needs_service().is_some() => "must ask `pwhash serve`".into(),
        None => return,
    };
    let reason = format!("{service} runs as {name}, which {reason}");
    if let Some(path) = denied.filter(|it| {
        !settings.is_machines_store()
            || **it == settings.source.file && *it != Path::new(DEFAULT_CONFIG)
    }) {
        let file = quoted(path.display());
        let is_open = |directory| fs::metadata(directory).is_ok_and(|it| it.mode() & 0o001 != 0);
        let fix = if !path.parent().is_none_or(is_open) {
            format!("let {name} read {file} and enter the directories above it")
        } else {
            format!(
                "if no other group needs the file, run `chgrp {} {file} && chmod g+r {file}`",
                user.gid
            )
        };
        let message =
            format!("{reason}, and `pwhash serve` answers only for the store in {DEFAULT_CONFIG}");
        return findings.problem("service", message, fix);
    }

    // The service goes by the settings file, whatever the stack's line says.
    let verifiers = Settings::load(&[]).map(|it| it.keys.serve.verifiers).unwrap_or_default();
    if !verifiers.iter().filter_map(|it| account(it)).any(|it| it.uid == user.uid) {
        let kept = verifiers.iter().filter(|it| account(it).is_some());
        let list = kept.chain([name]).map(|it| format!("{it:?}")).join(", ");
        let fix = format!("in {DEFAULT_CONFIG}, set `verifiers = [{list}]` under [serve]");
        findings.problem("service", format!("{reason}, and {name} is not in `verifiers`"), fix);
    }
    check_answer(settings, &reason, Level::Problem, findings);
}

/// Reports why the service gives no answer to a login that needs it for `why`.
pub(crate) fn check_answer(settings: &Settings, why: &str, level: Level, findings: &mut Findings) {
    if settings.has_own_groups() {
        let message = format!("{why}, and `pwhash serve` cannot apply a stack's allowed_groups");
        let fix = "remove accounts.allowed_groups from the stack's lines, and limit the service with `account required pam_succeed_if.so user ingroup GROUP`";
        findings.add(level, "service", message, fix);
    } else if !daemon::is_listening(settings.options.timeout) {
        // The offline copy must be kept fresh between logins, which a service started on demand does not do.
        let unit =
            if settings.keys.serve.offline_hours > 0 { daemon::ALWAYS } else { daemon::ON_DEMAND };
        let fix = format!("run `{}`", daemon::start_command(unit));
        findings.add(level, "service", format!("{why}, and nothing listens on {SOCKET}"), fix);
    }
}
