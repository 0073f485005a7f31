//! Logins that depend on `pwhash serve`: those of a program that is not root, such as nginx, and
//! those that the settings send there.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use nix::unistd::{User, geteuid};
use pwhash_protocol::SOCKET;
use pwhash_settings::{DEFAULT_CONFIG, Settings};
use pwhash_store::Location;

use super::findings::{Findings, Level, USE_SUDO, closest, quoted};
use super::usage::Usage;
use crate::daemon;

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

/// What keeps every login of a service from working.
pub(super) struct Obstacle {
    pub(super) message: String,
    fix: String,
}

pub(super) fn check(usage: &Usage, findings: &mut Findings) {
    let settings = &usage.settings;
    let mut report =
        |obstacle: Obstacle| findings.problem("service", obstacle.message, obstacle.fix);
    let reason = settings.needs_service();
    reason.iter().filter_map(|reason| unanswered(settings, reason)).for_each(&mut report);
    usage.services.iter().flat_map(|service| obstacles(service, settings)).for_each(report);

    for service in usage.services.iter().filter(|it| caller(it).is_some() && !geteuid().is_root()) {
        findings.unknown("service", format!("cannot tell what {service} may read"), USE_SUDO);
    }
    if settings.feeds_index {
        check_verifiers(settings, findings);
    }
}

/// Says what the service does for this machine, if the settings give it something to do.
pub(super) fn describe(settings: &Settings, has_index: bool, findings: &mut Findings) {
    let serve = &settings.serve;
    let syncs = has_index && matches!(settings.store, Location::Server(_));
    let is_used = syncs || !serve.verifiers.is_empty() || settings.needs_service().is_some();
    if !is_used || !findings.is_clean("service") {
        return;
    }
    if !daemon::is_listening(settings.options.timeout) {
        let message = "it is not running, so new users, and users who lose a group, cannot log in until the next `pwhash sync`";
        return findings.warning(
            "service",
            message,
            format!("run `{}`", daemon::start_command(daemon::ALWAYS)),
        );
    }
    let mut message = String::from("it is running");
    if !serve.verifiers.is_empty() {
        message += &format!("; it checks passwords for {}", serve.verifiers.join(", "));
    }
    if serve.cache_seconds > 0 {
        message += &format!("; it caches correct passwords for {} seconds", serve.cache_seconds);
    }
    if syncs && serve.sync_seconds > 0 {
        message += &format!("; it looks for new users every {} seconds", serve.sync_seconds);
    }
    findings.ok("service", message);
}

/// The account that calls PAM for `service`, if we know that it is not root.
pub(super) fn caller(service: &str) -> Option<User> {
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
fn account(name: &str) -> Option<User> {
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

/// Why `service` cannot check any password, although root could.
pub(super) fn obstacles(service: &str, settings: &Settings) -> Vec<Obstacle> {
    let Some(user) = caller(service).filter(|_| geteuid().is_root()) else { return Vec::new() };
    let (name, is_server) = (&user.name, matches!(settings.store, Location::Server(_)));
    let store = match &settings.store {
        Location::File(path) => Some(path),
        Location::Server(_) => settings.options.password_file.as_ref(),
    };
    let denied =
        [Some(&settings.file), store].into_iter().flatten().find(|it| is_denied(&user, it));
    let reason = match denied {
        Some(path) => format!("cannot read {}", path.display()),
        None if is_server && settings.feeds_index => {
            "does not connect to the database itself".into()
        }
        None if settings.needs_service().is_some() => "must ask `pwhash serve`".into(),
        None => return Vec::new(),
    };
    let reason = format!("{service} runs as {name}, which {reason}");
    if let Some(path) = denied.filter(|it| {
        !settings.feeds_index || **it == settings.file && *it != Path::new(DEFAULT_CONFIG)
    }) {
        let file = quoted(path.display());
        let fix = if path.parent().is_some_and(|it| !fs::metadata(it).is_ok_and(|it| is_open(&it)))
        {
            format!("let {name} read {file} and enter the directories above it")
        } else {
            format!(
                "if no other group needs the file, run `chgrp {} {file} && chmod g+r {file}`",
                user.gid
            )
        };
        let message =
            format!("{reason}, and `pwhash serve` answers only for the store in {DEFAULT_CONFIG}");
        return vec![Obstacle { message, fix }];
    }

    // The service goes by the settings file, whatever the stack's line says.
    let verifiers = Settings::load(&[]).map(|it| it.serve.verifiers).unwrap_or_default();
    let is_verifier = verifiers.iter().filter_map(|it| account(it)).any(|it| it.uid == user.uid);
    let unlisted = (!is_verifier).then(|| {
        let kept = verifiers.iter().filter(|it| account(it).is_some());
        let list: Vec<_> = kept.chain([name]).map(|it| format!("{it:?}")).collect();
        Obstacle {
            message: format!("{reason}, and {name} is not in `verifiers`"),
            fix: format!(
                "in {DEFAULT_CONFIG}, set `verifiers = [{}]` under [serve]",
                list.join(", ")
            ),
        }
    });
    unlisted.into_iter().chain(unanswered(settings, &reason)).collect()
}

fn is_open(directory: &fs::Metadata) -> bool {
    std::os::unix::fs::MetadataExt::mode(directory) & 0o001 != 0
}

/// Why the service gives no answer to a login that needs it for `reason`.
fn unanswered(settings: &Settings, reason: &str) -> Option<Obstacle> {
    if settings.has_own_groups {
        return Some(Obstacle {
            message: format!("{reason}, and `pwhash serve` cannot apply a stack's allowed_groups"),
            fix: "remove accounts.allowed_groups from the stack's lines, and limit the service with `account required pam_succeed_if.so user ingroup GROUP`".into(),
        });
    }
    // The offline copy must be kept fresh between logins, which a service started on demand does not do.
    let unit = if settings.serve.offline_hours > 0 { daemon::ALWAYS } else { daemon::ON_DEMAND };
    (!daemon::is_listening(settings.options.timeout)).then(|| Obstacle {
        message: format!("{reason}, and nothing listens on {SOCKET}"),
        fix: format!("run `{}`", daemon::start_command(unit)),
    })
}

/// Verifiers are listed for some program, even if we do not know its stack.
fn check_verifiers(settings: &Settings, findings: &mut Findings) {
    let verifiers = &settings.serve.verifiers;
    if verifiers.is_empty() || findings.has_problem("service") {
        return;
    }
    let unknown: Vec<_> = verifiers.iter().filter(|name| account(name).is_none()).collect();
    let level = if unknown.len() == verifiers.len() { Level::Problem } else { Level::Warning };
    let passwd = fs::read_to_string("/etc/passwd").unwrap_or_default();
    for name in unknown {
        let file = settings.file.display();
        let fix = match closest(name, passwd.lines().filter_map(|line| line.split(':').next())) {
            Some(meant) => {
                format!("if you meant {meant}, in {file}, replace `{name}` with `{meant}`")
            }
            None => format!("in {file}, name the account that the calling program runs as"),
        };
        let message = format!("`verifiers` names {name}, but there is no such account");
        findings.add(level, "service", message, fix);
    }
    if let Some(it) =
        unanswered(settings, "`verifiers` is set").filter(|_| !settings.has_own_groups)
    {
        findings.warning("service", it.message, it.fix);
    }
}
